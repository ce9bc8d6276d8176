"""Exact optimal transport between equally many points: solved once, then repaired.

The cost is the squared distance; unsquared, the optimum is far from unique. Up to terms that no
assignment changes, that is minus the inner product, which the duals here refer to.

POT solves a few hundred of the points. Each doubling starts from the duals of the level before,
and is finished by augmenting paths: far faster than one dense solve, and with no n x n array.
"""

from __future__ import annotations

import copy
import warnings
from functools import cached_property
from typing import Self

import numpy as np

from symconf.arrays._row_column.augment import Tiles
from symconf.errors import SymconfError
from symconf.utils import Floats, Ints, keyed_uniform

_MAX_ITERATIONS = 10**9
_DIRECT = 300


class Assignment:
    """An optimal matching of ``points`` to ``reference``: point i goes to ``column[i]``."""

    def __init__(self, points: Floats, reference: Floats) -> None:
        self.points, self._reference = points.copy(), np.ascontiguousarray(reference.T)
        order = np.lexsort(points.T)  # so that nothing depends on how the points were listed
        column, self.dual = _solve(points[order], reference)
        self.column: Ints = column[np.argsort(order)]

    @cached_property
    def _tiles(self) -> Tiles:
        return Tiles(self._reference, self.dual)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._tiles = self._tiles
        twin.points, twin.column, twin.dual = (
            self.points.copy(),
            self.column.copy(),
            self.dual.copy(),
        )
        return twin

    def move_to(self, points: Floats) -> None:
        """Restore optimality for new positions, by one shortest augmenting path a moved point."""
        moved = np.flatnonzero((points != self.points).any(axis=1))
        self.points[moved] = points[moved]
        self._tiles.rematch(self.points, self.column, self.dual, moved)


def _solve(points: Floats, reference: Floats) -> tuple[Ints, Floats]:
    """The matching of sorted points, and the reference's duals.

    Any duals would do to start from. Those of every second point keep the paths short.
    """
    n = len(points)
    if n <= _DIRECT:
        return _solve_directly(points, reference)
    shuffled = np.argsort(keyed_uniform(0, "transport", np.arange(n)))
    few, targets = points[::2].copy(), reference[np.lexsort(reference.T)[::2]]
    column, dual = _solve(few, targets)
    dual = _extend(few, (few * targets[column]).sum(axis=1) + dual[column], reference)
    column = np.arange(n)
    Tiles(reference.T, dual).rematch(points, column, dual, shuffled)
    return column, dual


def _solve_directly(points: Floats, reference: Floats) -> tuple[Ints, Floats]:
    import ot

    ones = np.ones(len(points))
    with warnings.catch_warnings():  # POT only warns of failure, and returns a wrong plan
        warnings.simplefilter("ignore")
        plan, log = ot.emd(ones, ones, ot.dist(points, reference), _MAX_ITERATIONS, log=True)
    column = plan.argmax(axis=1)
    if log["result_code"] != 1 or len(np.unique(column)) < len(points):
        raise SymconfError(
            f"the transport solver did not reach its optimum ({log['warning']}); "
            "use combine='mean', which needs none"
        )
    return column, (log["v"] - (reference**2).sum(axis=1)) / 2


def _extend(points: Floats, gains: Floats, reference: Floats) -> Floats:
    """The largest duals at which no point gains more from any reference point than it does."""
    parts = np.array_split(reference, -(-len(reference) // 64))
    return np.concatenate([(gains - part @ points.T).min(axis=1) for part in parts])
