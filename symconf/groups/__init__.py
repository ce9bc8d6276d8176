"""Index sets, group actions and their orbits. This layer knows nothing of data."""

from symconf.groups._action import GroupAction
from symconf.groups._align import align
from symconf.groups._automorphisms import automorphisms
from symconf.groups._build import from_cycles, from_sympy, generated_on, read_point
from symconf.groups._element import Element
from symconf.groups._orbitals import exchange_family, orbital_graph, transposed_orbital
from symconf.groups._points import Points
from symconf.groups._products import alternating, direct_product, grid, wreath_product
from symconf.groups._shifts import cyclic, dihedral, torus
from symconf.groups._symmetric import symmetric, symmetric_product

__all__ = [
    "Element",
    "GroupAction",
    "Points",
    "align",
    "alternating",
    "automorphisms",
    "cyclic",
    "dihedral",
    "direct_product",
    "exchange_family",
    "from_cycles",
    "from_sympy",
    "generated_on",
    "grid",
    "orbital_graph",
    "read_point",
    "symmetric",
    "symmetric_product",
    "torus",
    "transposed_orbital",
    "wreath_product",
]
