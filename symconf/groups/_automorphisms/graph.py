"""The coloured graph that the searches take, and what they give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symconf.utils import Ints


@dataclass(frozen=True, eq=False)
class Coloured:
    """Nodes with colours, and distinct arcs with kinds; no loops. An edge is two arcs."""

    colours: Ints
    tail: Ints
    head: Ints
    kind: Ints

    def __len__(self) -> int:
        return len(self.colours)


class Found(NamedTuple):
    """Generators, as arrays of images, and the order of their group."""

    generators: list[Ints]
    order: int


def numbered(*columns: Ints) -> Ints:
    """One number from 0 for each distinct combination of the columns' values."""
    return np.asarray(np.unique(np.array(columns), axis=1, return_inverse=True)[1].ravel())


def simple_graph(colours: Ints, tail: Ints, head: Ints, kind: Ints) -> Coloured:
    """Parallel arcs become one arc of a kind of its own, and loops become part of a colour."""
    arcs, counts = np.unique(np.array([tail, head, kind]), axis=1, return_counts=True)
    pairs, pair = np.unique(arcs[:2], axis=1, return_inverse=True)
    pair, merged = pair.ravel(), np.zeros(pairs.shape[1], dtype=np.int64)
    place = np.arange(len(pair)) - np.searchsorted(pair, pair)
    for k in range(place.max(initial=-1) + 1):  # the k-th kind that occurs between each pair
        further = np.zeros((2, len(merged)), dtype=np.int64)
        further[:, pair[place == k]] = arcs[2, place == k], counts[place == k]
        merged = numbered(merged, *further)
    loop, loops = pairs[0] == pairs[1], np.full(len(colours), -1)
    loops[pairs[0, loop]] = merged[loop]
    return Coloured(numbered(colours, loops), pairs[0, ~loop], pairs[1, ~loop], merged[~loop])
