"""Row-column conformal prediction."""

from __future__ import annotations

import logging
from fractions import Fraction
from typing import Any

import numpy as np

from symconf.arrays._base import Answer
from symconf.arrays._combine import Mean, Transport
from symconf.arrays._data import DyadicData
from symconf.arrays._lines import Lines
from symconf.arrays._pairs import Pairs
from symconf.arrays._split_based import SplitBased
from symconf.arrays._splits import Split
from symconf.arrays._top import Cut
from symconf.conformal import Guarantees, PredictionSets, Score, above_alpha, invert, points_needed
from symconf.errors import LimitError
from symconf.groups import GroupAction
from symconf.utils import Bools, Floats, Ints, RandomState, check_option, warn

MAX_TRANSPORT = 10_000
MAX_WORK = 10**11
_AUTO_WORK = 10**8
_AUTO_TRANSPORT = 1_500


class RowColumnConformal(SplitBased):
    """Rank each score within its row and its column, and calibrate on those two ranks.

    Sets adapt to nodes whose errors are large or small. The guarantee is that of
    `SplitConformal`: finite-sample, on average over the pairs, and not node by node.

    Args:
        estimator: As in `SplitConformal`.
        combine: ``"transport"`` scores a pair by optimal transport of its ranks to a reference,
            for up to 10,000 calibration pairs in an orbit. ``"mean"`` averages the ranks, at any
            size. ``"auto"`` takes transport only for small problems; see ``combine_``.
        reference: ``"disc"`` is a spiral on the disc inscribed in the unit square, ``"lattice"``
            the good lattice points (n; 1, 89) on it. Or your own: a function of n, or an array
            whose first n rows are used. A point's norm is its score.
        split: As in `SplitConformal`.
        score: As in `SplitConformal`, but with one tail.
        prefit: As in `SplitConformal`.
        train_size: As in `SplitConformal`; half by default, as each row needs calibration pairs.
        n_blocks: As in `SplitConformal`.
        network_covariates: As in `SplitConformal`.
        bounds: As in `SplitConformal`.
        class_conditional: As in `SplitConformal`.
        check_withheld: As in `SplitConformal`.
        random_state: As in `SplitConformal`.
        n_jobs: As in `SplitConformal`.

    Attributes:
        combine_: ``"transport"`` or ``"mean"``: the one that was taken.

    >>> import symconf as sc
    >>> data = sc.datasets.dyadic_regression(60, random_state=0).data.withhold([0, 1])
    >>> model = RowColumnConformal(combine="mean", random_state=0).fit(data)
    >>> model.predict(alpha=0.2).guarantee.kind.tolist()
    ['finite-sample', 'finite-sample']
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        combine: str = "auto",
        reference: Any = "disc",
        split: str = "edge",
        score: str | Score = "auto",
        prefit: bool = False,
        train_size: float | str = 0.5,
        n_blocks: int = 4,
        network_covariates: Any = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        class_conditional: bool = True,
        check_withheld: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    def _make_split(self, data: DyadicData) -> Split:
        check_option(self.combine, "combine", ("auto", "transport", "mean"))
        split = super()._make_split(data)
        # Sizes count queries and calibration pairs alike, so the choice treats them alike.
        orbits = Pairs.at(data, np.flatnonzero(split.ranked)).orbits(split.action)
        self._largest = int(np.unique(orbits, return_counts=True)[1].max(initial=0))
        queries, self.combine_ = int(data.withheld.sum()), self.combine
        if self.combine == "auto":
            small = self._largest <= _AUTO_TRANSPORT and queries * self._largest**2 <= _AUTO_WORK
            self.combine_ = "transport" if small else "mean"
            logging.getLogger("symconf").info(
                f"row and column ranks are combined by {self.combine_}"
            )
        self._check_work(0)
        return split

    def _check_work(self, queries: int) -> None:
        if self.combine_ == "transport" and (
            self._largest > MAX_TRANSPORT or queries * self._largest**2 > MAX_WORK
        ):
            raise LimitError(
                f"transport is limited to {MAX_TRANSPORT:,} pairs in an orbit and to "
                f"{MAX_WORK:.0e} for queries x pairs squared, but there are {self._largest:,} "
                f"pairs{f' and {queries:,} queries' * (queries > 0)}; use combine='mean' "
                "(--combine mean)"
            )

    def _calibrate(self) -> None:
        super()._calibrate()
        pairs = self._calibrating
        self._orbits = self._batch(pairs).orbits
        self._lines = Lines(pairs, self._orbits, self._calibration_scores())
        strata = self._outcomes.strata(self._orbits, self._responses(pairs))
        self._combiner: Mean | Transport
        if self.combine_ == "mean":
            self._combiner = Mean(self._lines, strata)
        else:
            self._combiner = Transport(
                self._lines, self._orbits, strata, self.reference, pairs.data.directed, self.n_jobs
            )

    def _uncovered_rows(self, data: DyadicData) -> Bools:
        """All: a doubtful peer shifts the ranks of others, so no extreme score makes it safe."""
        return data.withheld

    def _answer(self, pairs: Pairs, cut: Cut | None = None) -> Answer:
        self._check_work(len(pairs))
        batch, lines, outcomes = self._batch(pairs), self._lines, self._outcomes
        spans = lines.spans(pairs, batch.orbits)

        def tally(y: Any) -> Ints:
            states = lines.state_of(self._calibration.scores(y, batch)[:, 0])
            return self._combiner.tally(
                spans, batch.orbits, states, outcomes.strata(batch.orbits, y)
            )

        def pvalues(y: Any) -> Floats:
            y = outcomes.candidates(y, len(pairs))
            above, size = tally(y)
            return outcomes.settle(y, above / size)

        def sets(alpha: Fraction, claims: Guarantees) -> PredictionSets:
            counts = outcomes.count_peers(
                alpha, self._calibration.ranker, batch.orbits, None, claims
            )
            if outcomes.classes:
                tallies = (tally(np.full(len(pairs), k)) for k in range(len(outcomes.classes)))
                accepted: Any = np.column_stack([above_alpha(a, b, alpha) for a, b in tallies])
            else:
                limits = lines.threshold_below(
                    self._combiner.first_rejected(spans, batch.orbits, alpha)
                )
                accepted = invert(self.score_, limits[:, None], batch.forecast)
                if (thin := (limits == np.inf) & (counts >= points_needed(alpha))).any():
                    warn(
                        f"{thin.sum():,} of {len(pairs):,} sets are infinite: their row or column "
                        f"has too few calibration pairs (as few as {spans[1][:, thin].min()}) for "
                        "any rank in it to be extreme; SplitConformal (--method split) has no "
                        "such need"
                    )
            return outcomes.sets(
                batch.forecast.point,
                accepted,
                alpha=alpha,
                counts=counts,
                claims=claims,
                queries=pairs.names,
            )

        return Answer(sets, pvalues)

    def _complete_scores(self) -> tuple[GroupAction, Ints, Floats]:
        return self._split.action, self._calibrating.row, self._combiner.scores
