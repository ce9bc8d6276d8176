"""Conformal prediction under symmetry.

Declare a group under which the data and the sampling keep their law; symconf finds the orbits,
calibrates within them, and says which guarantee holds. Heavy dependencies load on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from symconf import conformal, groups, verify
from symconf.conformal import Guarantee, pvalue, threshold
from symconf.errors import InputError, LimitError, SymconfError, SymconfWarning
from symconf.groups import GroupAction

if TYPE_CHECKING:
    from symconf import arrays, clusters, cyclic, datasets, engine, evaluation, io, masks
    from symconf.engine import FullOrbitConformal, OrbitConformal

__version__ = "0.2.0"

__all__ = [
    "FullOrbitConformal",
    "GroupAction",
    "Guarantee",
    "InputError",
    "LimitError",
    "OrbitConformal",
    "SymconfError",
    "SymconfWarning",
    "arrays",
    "clusters",
    "conformal",
    "cyclic",
    "datasets",
    "engine",
    "evaluation",
    "groups",
    "io",
    "masks",
    "pvalue",
    "threshold",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name in ("OrbitConformal", "FullOrbitConformal"):
        return getattr(importlib.import_module("symconf.engine"), name)
    if name in __all__:
        return importlib.import_module(f"symconf.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
