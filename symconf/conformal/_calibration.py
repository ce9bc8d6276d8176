"""Scores, ranks and sets joined: what every split method calls."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from symconf.conformal._functions import points_needed
from symconf.conformal._guarantee import Guarantees
from symconf.conformal._invert import invert
from symconf.conformal._outcomes import Outcomes
from symconf.conformal._ranker import Ranker
from symconf.conformal._scores import Forecast, Score, apply_score
from symconf.conformal._sets import PredictionSets
from symconf.utils import Floats, Ints, keyed_uniform, warn


@dataclass(frozen=True)
class Batch:
    """Points as the ranking sees them.

    Attributes:
        forecast: The model's output for them.
        orbits: Their orbits, from `GroupAction.orbit_ids`.
        keys: An integer that names each point and fixes its random numbers.
        weights: Their weights, if any.
    """

    forecast: Forecast
    orbits: Ints
    keys: Any
    weights: Floats | None = None

    def __len__(self) -> int:
        return len(self.orbits)

    def __getitem__(self, rows: Any) -> Batch:
        weights = None if self.weights is None else self.weights[rows]
        return Batch(self.forecast[rows], self.orbits[rows], self.keys[rows], weights)


class Calibration:
    """Calibration points, scored and ranked, that turn forecasts into sets and p-values.

    Args:
        score: The nonconformity score.
        outcomes: The values that a response can take.
        y: The responses of the calibration points; labels as class numbers.
        batch: Those points.
        seed: The seed of smoothing and of randomised scores.
        smooth: Break ties at random.
        total: A fixed denominator for weighted p-values; see `Ranker`.
    """

    def __init__(
        self,
        score: Score,
        outcomes: Outcomes,
        y: Any,
        batch: Batch,
        *,
        seed: int = 0,
        smooth: bool = False,
        total: float | None = None,
    ) -> None:
        self.score, self.outcomes, self._seed, self._smooth = score, outcomes, seed, smooth
        strata = outcomes.strata(batch.orbits, y)
        self._rankers = [
            Ranker(tail, strata, weights=batch.weights, total=total)
            for tail in self.scores(y, batch).T
        ]

    def scores(self, y: Any, batch: Batch) -> Floats:
        """The scores of responses ``y`` at these points, with one column for each tail."""
        forecast = batch.forecast
        if self.outcomes.classes is not None:
            forecast = replace(forecast, noise=keyed_uniform(self._seed, "score", batch.keys))
        return apply_score(self.score, y, forecast)

    def _options(self, batch: Batch) -> dict[str, Any]:
        noise = keyed_uniform(self._seed, "smooth", batch.keys) if self._smooth else None
        return {"weights": 1.0 if batch.weights is None else batch.weights, "noise": noise}

    def pvalues(self, y: Any, batch: Batch) -> Floats:
        """The p-value of one candidate response for each query."""
        y = self.outcomes.encode(y, len(batch))
        strata, options = self.outcomes.strata(batch.orbits, y), self._options(batch)
        tails = zip(self._rankers, self.scores(y, batch).T, strict=True)
        least = np.min([ranker.pvalues(tail, strata, **options) for ranker, tail in tails], axis=0)
        return self.outcomes.settle(
            y, least if len(self._rankers) == 1 else np.minimum(1, len(self._rankers) * least)
        )

    def sets(
        self, alpha: Fraction, batch: Batch, claims: Guarantees, queries: Mapping[str, Any]
    ) -> PredictionSets:
        """For each query, the responses whose p-value is above ``alpha``."""
        outcomes, share, options = self.outcomes, alpha / len(self._rankers), self._options(batch)

        def limits(strata: Ints) -> Floats:
            return np.column_stack([r.thresholds(share, strata, **options) for r in self._rankers])

        if outcomes.classes is None:
            thresholds, counts = limits(batch.orbits), self._rankers[0].counts(batch.orbits)
            accepted: Any = invert(self.score, thresholds, batch.forecast)
            unbounded, sizes = (thresholds == np.inf).any(axis=1), counts
        else:
            columns = []
            for label in range(len(outcomes.classes)):
                y = np.full(len(batch), label)
                strata = outcomes.strata(batch.orbits, y)
                thresholds = limits(strata)
                kept = (self.scores(y, batch) <= thresholds).all(axis=1)
                columns.append(
                    (kept, (thresholds == np.inf).all(axis=1), self._rankers[0].counts(strata))
                )
            accepted, unbounded, sizes = map(np.column_stack, zip(*columns, strict=True))
            counts = sizes.sum(axis=1) if outcomes.by_class else sizes[:, 0]
        outcomes.warn_if_few(share, sizes, unbounded)
        if (heavy := unbounded & (sizes >= points_needed(share))).any():
            warn(
                f"{heavy.reshape(len(batch), -1).any(axis=1).sum():,} of {len(batch):,} sets have "
                "an infinite threshold: the query's own weight, or calibration points with an "
                "infinite score, make up more than alpha of its orbit"
            )
        return outcomes.sets(
            batch.forecast.point,
            accepted,
            alpha=alpha,
            counts=counts,
            claims=claims,
            queries=queries,
        )
