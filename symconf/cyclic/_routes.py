"""The two ways to a set: full conformal with the built-in model, or a split for any estimator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from symconf.conformal import (
    Batch,
    Calibration,
    Guarantees,
    Outcomes,
    PredictionSets,
    as_pieces,
    as_score,
    fit_estimator,
    fits_perfectly,
    forecast_with,
)
from symconf.cyclic._gaps import Group
from symconf.cyclic._series import Series
from symconf.cyclic._smoother import BANDWIDTHS, Smoother, neighbour_means
from symconf.errors import InputError, LimitError
from symconf.utils import Bools, Floats, keyed_uniform, parallel_map

MAX_WORK = 200_000_000


class FullRoute:
    """A query enters its neighbours' scores, so all scores are recomputed for each candidate."""

    def __init__(
        self,
        series: Series,
        outcomes: Outcomes,
        groups: list[Group],
        unpromised: Bools,
        n_jobs: int | None,
    ) -> None:
        queries = np.flatnonzero(np.isnan(series.y)).tolist()
        if len(queries) * len(series.y) > MAX_WORK:
            raise LimitError(
                f"the built-in model takes time in proportion to positions x queries, which is "
                f"limited to {MAX_WORK:,}; pass an estimator, which is fitted only once"
            )
        self._smoother, self._outcomes, self._n_jobs = Smoother(series), outcomes, n_jobs
        # In a gap the neighbours are unknown, so the model without them is the fairer guide.
        peers = {query: group.peers for group in groups for query in group.queries.tolist()}
        self._queries = [(query, not unpromised[query], peers[query]) for query in queries]
        self.ranked = series.labelled

    def scores(self) -> Floats:
        return self._smoother.scores()

    def pvalues(self, y: Any) -> Floats:
        y, smoother = self._outcomes.encode(y, len(self._queries)), self._smoother
        tasks = list(zip(self._queries, y, strict=True))
        found = parallel_map(
            lambda task: smoother.with_query(*task[0]).pvalue(task[1]),
            tasks,
            "queries",
            self._n_jobs,
        )
        return self._outcomes.settle(y, np.array(found))

    def sets(self, alpha: Fraction, claims: Guarantees, names: Mapping[str, Any]) -> PredictionSets:
        def solve(query: tuple[int, bool, Bools]) -> tuple[float, list[tuple[float, float]]]:
            candidates = self._smoother.with_query(*query)
            return candidates.prediction, candidates.accepted(alpha)

        results = parallel_map(solve, self._queries, "queries", self._n_jobs)
        sizes = np.array([[peers.sum()] for _, _, peers in self._queries])
        counts = self._outcomes.report_peers(alpha, sizes)
        point, pieces = np.array([r[0] for r in results]), as_pieces([r[1] for r in results])
        return self._outcomes.sets(
            point, pieces, alpha=alpha, counts=counts, claims=claims, queries=names
        )


class SplitRoute:
    """A random half of the labelled positions trains, and only their responses make features."""

    def __init__(
        self,
        series: Series,
        outcomes: Outcomes,
        groups: list[Group],
        estimator: Any,
        seed: int,
        hidden: int,
    ) -> None:
        known, queries = np.flatnonzero(series.labelled), np.flatnonzero(np.isnan(series.y))
        if len(known) - hidden < 2:
            raise InputError("an estimator needs at least two labelled positions")
        order = known[np.argsort(keyed_uniform(seed, "split", series.keys[known]))]
        train = np.bincount(order[: (len(known) - hidden) // 2], minlength=len(series.y)) > 0
        centre = np.sort(series.y[train]).mean()
        values, X = np.where(train, series.y - centre, 0.0)[None], series.X.copy()
        for k, bandwidth in enumerate(BANDWIDTHS):
            if (name := f"neighbor_mean_{k}") in X:
                raise InputError(f"rename the covariate {name!r}: that name is taken")
            X[name] = centre + neighbour_means(values, train, series.shape, bandwidth)[0]
        model = fit_estimator(estimator, X[train], series.y[train], None, seed)
        self.ranked, self._y = series.labelled & ~train, series.y
        used = np.concatenate([np.flatnonzero(self.ranked), queries])
        shuffle = np.argsort(series.keys[used])
        forecast = forecast_with(model, X.iloc[used[shuffle]], "point")[np.argsort(shuffle)]
        batch = Batch(forecast, series.action.orbit_ids()[used], series.keys[used])
        self._calibrating, self._queries = batch[: self.ranked.sum()], batch[self.ranked.sum() :]
        # Each group has a stratum of its own, with a copy of its peers.
        strata = np.zeros(len(series.y), dtype=np.int64)
        peers = []
        for k, group in enumerate(groups):
            strata[group.queries] = k
            peers.append(np.flatnonzero(group.peers[self.ranked]))
        self._queries = replace(self._queries, orbits=strata[queries])
        rows = np.concatenate(peers)
        owners = np.arange(len(groups)).repeat([len(each) for each in peers])
        copies = replace(self._calibrating[rows], orbits=owners)
        y = series.y[self.ranked][rows]
        self._calibration = Calibration(as_score("absolute"), outcomes, y, copies)

    def fits_perfectly(self) -> bool:
        return fits_perfectly(self._y[self.ranked], self._calibrating.forecast.point)

    def scores(self) -> Floats:
        scores = np.zeros(len(self._y))
        scores[self.ranked] = self._calibration.scores(self._y[self.ranked], self._calibrating)[
            :, 0
        ]
        return scores

    def pvalues(self, y: Any) -> Floats:
        return self._calibration.pvalues(y, self._queries)

    def sets(self, alpha: Fraction, claims: Guarantees, names: Mapping[str, Any]) -> PredictionSets:
        return self._calibration.sets(alpha, self._queries, claims, names)
