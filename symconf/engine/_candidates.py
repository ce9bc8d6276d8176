"""Full conformal with any score function, by trying each of a fixed list of candidates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symconf.conformal import Ranker, above_alpha, merge_ties
from symconf.engine._answer import Ranking
from symconf.engine._dataset import Dataset
from symconf.engine._full import Accepted
from symconf.errors import InputError, LimitError
from symconf.learning import Task
from symconf.utils import Floats, Ints, as_floats

ROUNDING = 1e-10
"""Scores this close, relative to the largest, count as tied: sums depend on their order."""


@dataclass(frozen=True, eq=False)
class CandidateRoute:
    """Every response is replaced by its nearest candidate, the query's by each in turn.

    The true response then gives the very scores of its nearest candidate, so the set is exactly
    valid. Rows with no usable response get a typical value of their orbit, and are not ranked.

    Attributes:
        data: The data.
        task: Their responses.
        values: The candidates: rising numbers, or the labels.
        nonconformity: From a value for each row, in the shape of ``y``, to a score for each.
        max_fits: The most calls of that function for one request.
    """

    data: Dataset
    task: Task
    values: NDArray[Any]
    nonconformity: Callable[[NDArray[Any]], Any]
    max_fits: int

    @cached_property
    def _edges(self) -> Floats:
        return np.asarray((self.values[1:] + self.values[:-1]) / 2)

    def _nearest(self, y: Any) -> Ints:
        if self.task.outcomes.classes is not None:
            return np.asarray(y).astype(np.int64)
        return np.asarray(np.searchsorted(self._edges, y))

    @cached_property
    def filled(self) -> Ints:
        """Each row's candidate number, when no query is added."""
        labelled, orbits = self.data.labelled, self.data.orbits
        codes = np.zeros(len(labelled), dtype=np.int64)
        codes[labelled] = self._nearest(self.task.y[labelled])
        for orbit in np.unique(orbits[~labelled]):
            inside = orbits == orbit
            codes[inside & ~labelled] = self._typical(codes[inside & labelled])
        return codes

    def _typical(self, codes: Ints) -> int:
        """The commonest label, or the lower median."""
        if not len(codes):
            return len(self.values) // 2
        if self.task.outcomes.classes is not None:
            return int(np.bincount(codes).argmax())
        return int(np.sort(codes)[(len(codes) - 1) // 2])

    def scores(self, codes: Ints, used: Ints) -> Floats:
        """The checked scores of the ``used`` rows, when each row has this candidate."""
        output = self.nonconformity(self.values[codes].reshape(self.data.shape))
        scores = as_floats(
            np.ravel(output),
            "the score function's output",
            size=len(codes),
            allow_nan=True,
            allow_inf=True,
        )
        if (blank := np.isnan(scores[used])).any():
            point = self.data.action.points[self.data.positions[used[blank.argmax()]]]
            raise InputError(f"the score function gave NaN at {point!r}")
        return scores[used]

    def peers(self, query: int) -> Ints:
        return np.flatnonzero(self.data.labelled & (self.data.orbits == self.data.orbits[query]))

    def _tally(self, query: int, code: int) -> tuple[Ints, Ints]:
        """The p-value of one candidate, as its numerator and its denominator."""
        peers, codes = self.peers(query), self.filled.copy()
        # The filling must see the query as it sees its peers.
        unknown = ~self.data.labelled & (self.data.orbits == self.data.orbits[query])
        codes[unknown] = self._typical(np.append(codes[peers], code))
        codes[query] = code
        scores = self.scores(codes, np.append(peers, query))
        own = scores[-1:] - tolerance(scores)
        alike = codes[peers] == code if self.task.outcomes.by_class else slice(None)
        return Ranker(scores[:-1][alike]).tally(own)

    def pvalue(self, query: int, y: float) -> float:
        above, size = self._tally(query, int(self._nearest(y)))
        return float(above[0] / size[0])

    def accepted(self, query: int, alpha: Fraction) -> Accepted:
        above, size = np.hstack([self._tally(query, code) for code in range(len(self.values))])
        kept = above_alpha(above, size, alpha)
        pvalues = above / size
        if self.task.outcomes.classes is not None:
            return pvalues / pvalues.sum(), kept.tolist()
        cuts = np.concatenate([[-np.inf], self._edges, [np.inf]])
        cells = zip(cuts[:-1][kept].tolist(), cuts[1:][kept].tolist(), strict=True)
        return float(np.median(self.values[pvalues == pvalues.max()])), list(cells)

    def ranking(self) -> Ranking:
        rows = np.flatnonzero(self.data.labelled)
        scores = self.scores(self.filled, rows)
        strata = self.task.outcomes.strata(np.zeros_like(rows), self.filled[rows])
        for orbit in np.unique(self.data.orbits[rows]):
            inside = (self.data.orbits[rows] == orbit) & np.isfinite(scores)
            scores[inside] = merge_ties(scores[inside], tolerance(scores[inside]) / 2)
        return Ranking(rows, scores, strata)

    def check_work(self, n_queries: int, *, whole_sets: bool) -> None:
        calls = n_queries * (len(self.values) if whole_sets else 1)
        if calls > self.max_fits:
            raise LimitError(
                f"{calls:,} calls of the score function are past max_fits={self.max_fits:,}; raise "
                "that, take fewer candidates, or use OrbitConformal, which fits once"
            )


def tolerance(scores: Floats) -> float:
    """The difference between these scores that rounding can explain."""
    return ROUNDING * float(np.abs(scores[np.isfinite(scores)]).max(initial=0.0))
