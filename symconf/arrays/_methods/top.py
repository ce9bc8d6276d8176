"""Picking the queries with the highest predictions, and the calibration pairs like them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from symconf.arrays._data.pairs import Pairs
from symconf.utils import Bools, Floats, keyed_uniform

Heights = Callable[[Pairs], Floats]


@dataclass(frozen=True)
class Cut:
    """The best query that was left out. A pair above it would have been picked in a query's place.

    Equal heights are ordered by a seeded number that belongs to the pair.
    """

    heights: Heights
    seed: int
    height: float
    tie_break: float

    def passed_by(self, pairs: Pairs) -> Bools:
        """Which pairs lie above the cut."""
        height = self.heights(pairs)
        wins_tie = _tie_breaks(pairs, self.seed) > self.tie_break
        return np.asarray((height > self.height) | ((height == self.height) & wins_tie))


def pick_top(
    chunks: Iterable[Pairs], heights: Heights, k: int, seed: int
) -> tuple[Pairs, Cut | None]:
    """The ``k`` highest pairs, highest first, and the cut below them; None if none is left out."""
    best: Pairs | None = None
    height = np.zeros(0)
    for pairs in chunks:
        height = np.append(height, heights(pairs))
        best = pairs if best is None else Pairs.concatenate([best, pairs])
        kept = np.lexsort((-_tie_breaks(best, seed), -height))[: k + 1]
        best, height = best[kept], height[kept]
    assert best is not None  # there is at least one chunk
    if len(best) <= k:
        return best, None
    return best[:k], Cut(heights, seed, height[k], _tie_breaks(best, seed)[k])


def _tie_breaks(pairs: Pairs, seed: int) -> Floats:
    return keyed_uniform(seed, "top", pairs.keys)
