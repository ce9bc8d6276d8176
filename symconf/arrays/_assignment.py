"""Optimal transport between equally many points: solved once by POT, then repaired.

The cost is the squared distance; unsquared, the optimum is far from unique. Up to terms that no
assignment changes, that is minus the inner product, which the duals here refer to.
"""

from __future__ import annotations

import copy
import warnings
from typing import Any, Self

import numba
import numpy as np

from symconf.errors import SymconfError
from symconf.utils import Floats, Ints

_MAX_ITERATIONS = 10**9


class Assignment:
    """An optimal matching of ``points`` to ``reference``: point i goes to ``column[i]``."""

    def __init__(self, points: Floats, reference: Floats) -> None:
        import ot

        self.points, self._reference = points.copy(), np.ascontiguousarray(reference.T)
        order, ones = np.lexsort(points.T), np.ones(len(points))
        with warnings.catch_warnings():  # POT only warns of failure, and returns a wrong plan
            warnings.simplefilter("ignore")
            plan, log = ot.emd(
                ones, ones, ot.dist(points[order], reference), _MAX_ITERATIONS, log=True
            )
        self.column: Ints = plan.argmax(axis=1)[np.argsort(order)]
        if log["result_code"] != 1 or len(np.unique(self.column)) < len(points):
            raise SymconfError(
                f"the transport solver did not reach its optimum ({log['warning']}); "
                "use combine='mean', which needs none"
            )
        self.dual: Floats = (log["v"] - (reference**2).sum(axis=1)) / 2

    def copy(self) -> Self:
        twin = copy.copy(self)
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
        _repair(self.points, self._reference[0], self._reference[1], self.column, self.dual, moved)


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _repair(points: Any, ax: Any, ay: Any, column: Any, dual: Any, moved: Any) -> None:
    n = len(column)
    row = np.empty(n, np.int64)
    row[column] = np.arange(n)
    row[column[moved]] = -1
    distance, settled, barred = np.empty(n), np.empty(n), np.empty(n)
    previous, visited = np.empty(n, np.int64), np.empty(n, np.int64)
    # Distances are kept positive, so that their bits order as integers do and the loop vectorises.
    bits = distance.view(np.int64)
    for start in moved:
        distance[:] = np.inf
        barred[:] = dual
        i, count, j = start, 0, 0
        base = 1.0 + np.max(points[i, 0] * ax + points[i, 1] * ay + dual)
        while True:
            x, y = points[i, 0], points[i, 1]
            for k in range(n):
                through = base - x * ax[k] - y * ay[k] - barred[k]
                better = through < distance[k]
                previous[k] = i if better else previous[k]
                distance[k] = through if better else distance[k]
            least = bits[0]
            for k in range(n):
                least = min(least, bits[k])
            j = 0
            for k in range(n):
                j = max(j, k if bits[k] == least else 0)
            settled[j], visited[count] = distance[j], j
            if row[j] < 0:
                break
            distance[j], barred[j], i, count = np.inf, -np.inf, row[j], count + 1
            base = settled[j] + points[i, 0] * ax[j] + points[i, 1] * ay[j] + dual[j]
        for k in visited[:count]:
            dual[k] += settled[k] - settled[j]
        while True:
            i = previous[j]
            row[j] = i
            j, column[i] = column[i], j
            if i == start:
                break
