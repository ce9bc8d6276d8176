"""Full conformal prediction for sampled pairs."""

from __future__ import annotations

from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from symconf.arrays._base import Answer, ArrayConformal
from symconf.arrays._data import DyadicData
from symconf.arrays._features import STRUCTURAL, Features, choose_covariates
from symconf.arrays._full_routes import ClosedForm, Refit, Table
from symconf.arrays._learner import Recipe
from symconf.arrays._linear import design, is_linear
from symconf.arrays._pairs import Pairs
from symconf.arrays._strata import Strata, find_strangers, lines
from symconf.conformal import (
    LAC,
    Absolute,
    Guarantees,
    PredictionSets,
    Score,
    as_pieces,
    fits_perfectly,
    forecast_with,
    points_needed,
)
from symconf.errors import LimitError
from symconf.groups import GroupAction
from symconf.utils import (
    Bools,
    Floats,
    Ints,
    RandomState,
    as_floats,
    check_count,
    parallel_map,
    warn,
)

MAX_WORK = 2_000_000_000


class FullConformal(ArrayConformal):
    """Refit with each candidate response, so that every labelled pair both trains and calibrates.

    Every withheld pair gets a finite-sample guarantee, and a set may be a union of intervals.
    With the built-in model, ``LinearRegression`` or ``Ridge``, and the default score, the sets are
    exact and one factorisation serves all queries. Any other estimator is refitted for each label,
    or for each grid point with all responses rounded to the grid; that is exactly valid too.

    Args:
        estimator: As in `SplitConformal`. None is ridge regression with an effect for each node.
        score: As in `SplitConformal`, but with one tail.
        grid: A number of points that span the labelled responses, at a cost of two ranks; or the
            points themselves, chosen without looking at the responses.
        max_fits: More refits are refused. A fit to over 10,000 pairs counts as several.
        network_covariates: As in `SplitConformal`; they are shown no responses.
        bounds: As in `SplitConformal`.
        class_conditional: As in `SplitConformal`.
        check_withheld: As in `SplitConformal`.
        random_state: As in `SplitConformal`.
        n_jobs: As in `SplitConformal`.

    >>> import symconf as sc
    >>> data = sc.datasets.les_miserables().withhold(0.1, random_state=0)
    >>> FullConformal().fit(data).predict(alpha=0.1).guarantee[0].kind
    'finite-sample'
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        score: str | Score = "auto",
        grid: Any = 50,
        max_fits: int = 10_000,
        network_covariates: Any = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        class_conditional: bool = True,
        check_withheld: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    def _fit(self, data: DyadicData, score: Score | None) -> None:
        self.score_ = score or Absolute()
        covariates = choose_covariates(self.network_covariates, STRUCTURAL)
        self._recipe = Recipe(
            self.estimator, self.score_, self._outcomes.classes, covariates, False, self._seed
        )
        self._features = Features(
            data, covariates, np.zeros(0, dtype=int), self._y, False, self._seed
        )
        self._sampled = Pairs.at(data, np.argsort(data.keys))
        nobody = np.zeros(len(data), dtype=bool)
        self._strata = Strata(data, nobody, ~nobody, by_dyad=False)
        self._table, self._route = self._tabulate(self._sampled)
        self._perfect = self._ready_made and self.check_withheld and self._fits_perfectly()
        self._check_withholding(self._sampled, data.action())

    def _fits_perfectly(self) -> bool:
        """Only a wholly frozen estimator can be judged: any other is meant to see these pairs."""
        if not isinstance(self.estimator, FrozenEstimator):
            return False
        table = self._table
        X = table.X[table.labelled]
        forecast = forecast_with(self.estimator, X, self.score_.needs, self._outcomes.classes)
        return fits_perfectly(table.y[table.labelled], forecast.point)

    def _uncovered_rows(self, data: DyadicData) -> Bools:
        """All: the closed form has no way to count a doubtful peer as extreme."""
        return data.withheld

    def _withheld_claims(self, pairs: Pairs) -> Guarantees:
        claims = super()._withheld_claims(pairs)
        if pairs.data.withheld_by_dyad:
            return claims.doubted(
                "whole dyads are withheld, so a labelled pair has its reverse in the fit and a "
                "query has not; SplitConformal calibrates by dyad"
            )
        strangers = find_strangers(pairs.data, np.flatnonzero(pairs.data.labelled))
        return claims.given("no other labelled pair shares one of its ends", strangers[pairs.row])

    def _tabulate(self, pairs: Pairs) -> tuple[Table, ClosedForm | Refit]:
        X, data, sampled = self._features.frame(pairs), pairs.data, pairs.row >= 0
        y = np.where(sampled, self._y[pairs.row], np.nan)
        strata = self._strata.of(pairs, data.action(), self._unpromised(pairs))
        proper = pairs.source != pairs.target
        table = Table(X, y, strata, pairs.keys, proper, lines(data)[:, pairs.row[sampled]])
        if is_linear(self.estimator) and self.score_ in (Absolute(), LAC()):
            intercept = self.estimator is None or self.estimator.fit_intercept
            return table, ClosedForm(
                table, self._outcomes, *design(self.estimator, data, pairs, X, sampled), intercept
            )
        grid = (
            check_count(self.grid, "grid", 2)
            if np.ndim(self.grid) == 0
            else as_floats(self.grid, "grid")
        )
        check_count(np.size(grid), "the number of grid points", 1)
        return table, Refit(table, self._outcomes, self._recipe, grid)

    def _check_work(self, n_queries: int, fits_each: int) -> None:
        rows = len(self._table.train)
        if isinstance(self._route, ClosedForm):
            if n_queries * rows > MAX_WORK:
                raise LimitError(
                    f"{n_queries:,} queries x {rows:,} labelled pairs is past the limit of "
                    f"{MAX_WORK:,}; ask for fewer at a time, or use SplitConformal (--method split)"
                )
        elif n_queries * fits_each * max(1, rows / 10_000) > self.max_fits:
            raise LimitError(
                f"{n_queries * fits_each:,} refits to {rows:,} pairs is past max_fits="
                f"{self.max_fits:,}; use SplitConformal (--method split), or the built-in model, "
                "Ridge or LinearRegression with the default score, which need no refits"
            )

    def _answer(self, pairs: Pairs) -> Answer:
        table, route, outcomes = self._table, self._route, self._outcomes
        at = np.argsort(self._sampled.row)[pairs.row]
        if (missing := pairs.row < 0).any():
            table, route = self._tabulate(Pairs.concatenate([self._sampled, pairs[missing]]))
            at[missing] = len(self._sampled) + np.arange(missing.sum())

        def sets(alpha: Fraction, claims: Guarantees) -> PredictionSets:
            self._check_work(len(at), len(route.grid) if isinstance(route, Refit) else 0)
            results = parallel_map(
                partial(route.accepted, alpha=alpha), at.tolist(), "queries", self.n_jobs
            )
            width = (len(outcomes.classes),) if outcomes.classes else ()
            point = np.array([each[0] for each in results]).reshape(-1, *width)
            found = [each[1] for each in results]
            accepted = (
                np.array(found, dtype=bool).reshape(point.shape) if width else as_pieces(found)
            )
            counts = outcomes.report_peers(alpha, self._peer_counts(table, at), None, claims)
            result = outcomes.sets(
                point, accepted, alpha=alpha, counts=counts, claims=claims, queries=pairs.names
            )
            if (endless := np.isinf(result.size) & (counts >= points_needed(alpha))).any():
                warn(
                    f"{endless.sum():,} of {len(at):,} sets are unbounded: the refitted model can "
                    "follow the query to any value, or the grid's two extra ranks exceed alpha"
                )
            return result

        def pvalues(y: Any) -> Floats:
            self._check_work(len(at), 1)
            y = outcomes.candidates(y, len(at))
            tasks = list(zip(at.tolist(), y.tolist(), strict=True))
            found = parallel_map(lambda task: route.pvalue(*task), tasks, "queries", self.n_jobs)
            return outcomes.settle(y, np.array(found))

        return Answer(sets, pvalues)

    def _peer_counts(self, table: Table, queries: Ints) -> Ints:
        """For each query, its number of peers: once, or once for each label."""
        width = len(self._outcomes.classes or [None])
        counts = np.zeros((len(queries), width), dtype=np.int64)
        for k, query in enumerate(queries.tolist()):
            peers = table.peers(query)
            if self._outcomes.by_class:
                counts[k] = np.bincount(table.y[peers].astype(int), minlength=width)
            else:
                counts[k] = len(peers)
        return counts

    def _complete_kinds(self) -> Ints:
        return find_strangers(self.data_, np.arange(len(self.data_))).astype(np.int64)

    def _complete_scores(self) -> tuple[GroupAction, Ints, Floats]:
        return self.data_.action(), self._sampled.row, self._route.scores()
