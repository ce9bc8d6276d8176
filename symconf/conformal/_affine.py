"""Exact full conformal sets, where every residual is an affine function of the candidate."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symconf.conformal._ranker import Ranker
from symconf.utils import Floats, Ints

Intervals = list[tuple[float, float]]


@dataclass(frozen=True)
class AffineResiduals:
    """The absolute residuals ``|offset + slope * y|`` of one orbit; the query's comes last.

    A linear smoother refitted with a candidate y has residuals of this form, so the set is found
    by sweeping over the points where two of them cross, with no grid.

    Attributes:
        offset: The residuals at y = 0.
        slope: Their change for each unit of y.
        tolerance: Residuals this close count as tied, so that rounding cannot narrow a set.

    >>> AffineResiduals(np.array([1.0, 2, 3, 0]), np.array([0.0, 0, 0, 1])).accepted(Fraction(1, 2))
    [(-2.0, 2.0)]
    """

    offset: Floats
    slope: Floats
    tolerance: float = 0.0

    def pvalue(self, y: float) -> float:
        """The p-value of a candidate."""
        scores = np.abs(self.offset + self.slope * y)
        return float(Ranker(scores[:-1]).pvalues(scores[-1:] - self.tolerance)[0])

    def accepted(self, alpha: Fraction) -> Intervals:
        """The candidates with a p-value above ``alpha``, as disjoint intervals."""
        needed, offset, slope = (
            math.floor(alpha * len(self.offset)),
            self.offset[-1],
            self.slope[-1],
        )
        if needed == 0 or abs(slope) < 1e-9:  # too few points, or the fit follows any candidate
            return [(-np.inf, np.inf)]
        # In terms of the query's own residual t, the others are |c + d t| with c >= 0.
        d = self.slope[:-1] / slope
        c = self.offset[:-1] - d * offset
        c, d = np.abs(c), np.where(c < 0, -d, d)
        pieces = []
        for side in (-1, 1):
            # Twice the tolerance, so that the set holds all that `pvalue` accepts.
            for ends in _sweep(c, side * d, 2 * self.tolerance, needed):
                low, high = sorted(float((side * t - offset) / slope) for t in ends)
                pieces.append((low, high))
        return union(pieces)


def _sweep(c: Floats, d: Floats, tolerance: float, needed: int) -> Intervals:
    """The t >= 0 at which at least ``needed`` of the ``|c + d t| + tolerance`` reach t."""
    with np.errstate(divide="ignore", invalid="ignore"):  # each falls short on an open interval
        start = np.where(d < 1 - 1e-9, (c + tolerance) / (1 - d), np.inf)
        # The mirror image of the query's own residual is tied with it throughout.
        start[(c <= tolerance) & (d < -1 + 1e-9)] = np.inf
        if d.min() >= -1:
            return [(0.0, float(np.partition(start, -needed)[-needed]))]
        end = np.where(d < -1, (c - tolerance) / (-d - 1), np.inf)
    proper = start < end
    start, end = np.sort(start[proper]), np.sort(end[proper])
    cuts = np.unique(np.concatenate([[0.0], start, end[end < np.inf]]))
    over, spare = np.searchsorted(end, cuts, "right"), len(c) - needed
    on_cut, after = (
        np.searchsorted(start, cuts, side) - over <= spare for side in ("left", "right")
    )
    begins, ends = on_cut & ~np.append(False, after[:-1]), np.append(on_cut & ~after, after[-1])
    return list(zip(cuts[begins], np.append(cuts, np.inf)[ends], strict=True))


def merge_ties(scores: Floats, tolerance: float) -> Floats:
    """Scores in which those that differ by rounding alone are equal."""
    order, merged = np.argsort(scores), np.empty(len(scores))
    starts = np.diff(scores[order], prepend=-np.inf) > tolerance
    merged[order] = scores[order][starts][np.cumsum(starts) - 1]
    return merged


def union(intervals: Iterable[tuple[float, float]]) -> Intervals:
    """Closed intervals, merged where they meet and without the empty ones."""
    merged: Intervals = []
    for low, high in sorted(pair for pair in intervals if pair[0] <= pair[1]):
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], high)
        else:
            merged.append((low, high))
    return merged


def as_pieces(sets: Sequence[Iterable[tuple[float, float]]]) -> tuple[Ints, Floats, Floats]:
    """Each query's intervals, merged and in the form that `Outcomes.sets` takes."""
    merged = [union(intervals) for intervals in sets]
    low, high = np.array([pair for each in merged for pair in each], dtype=float).reshape(-1, 2).T
    return np.arange(len(merged)).repeat([len(each) for each in merged]), low, high
