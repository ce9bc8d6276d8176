"""Index sets, group actions and their orbits. This layer knows nothing of data."""

from symconf.groups._action import GroupAction
from symconf.groups._element import Element
from symconf.groups._points import Points
from symconf.groups._shifts import cyclic, dihedral, torus
from symconf.groups._symmetric import symmetric, symmetric_product

__all__ = [
    "Element",
    "GroupAction",
    "Points",
    "cyclic",
    "dihedral",
    "symmetric",
    "symmetric_product",
    "torus",
]
