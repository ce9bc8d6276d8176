"""Random sampling mechanisms, each with the action that it is invariant under."""

from symconf.masks._chance import Chance
from symconf.masks._mask import Mask
from symconf.masks._pairs import (
    graphon,
    hyperedges,
    induced_subgraph,
    promising,
    ranked_node,
    snowball,
)
from symconf.masks._points import bernoulli, fixed_size, stride, window

__all__ = [
    "Chance",
    "Mask",
    "bernoulli",
    "fixed_size",
    "graphon",
    "hyperedges",
    "induced_subgraph",
    "promising",
    "ranked_node",
    "snowball",
    "stride",
    "window",
]
