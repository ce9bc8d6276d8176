"""The fitting that all methods with a training set share."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from symconf.arrays._base import Answer, ArrayConformal
from symconf.arrays._data import DyadicData
from symconf.arrays._features import FROM_RESPONSES, STRUCTURAL, choose_covariates
from symconf.arrays._learner import Learner, Recipe
from symconf.arrays._pairs import Pairs
from symconf.arrays._splits import NodeSplit, OneModel, Split, edge_split
from symconf.arrays._strata import Strata, doubtful_peers
from symconf.arrays._top import Cut, pick_top
from symconf.conformal import (
    Batch,
    Calibration,
    Forecast,
    Guarantees,
    Score,
    as_score,
    fits_perfectly,
)
from symconf.groups import GroupAction
from symconf.utils import Bools, Floats, Ints, check_count, check_option, parallel_map

_TOP_OF_DYADS = (
    "the pair was picked for its high prediction while whole dyads are withheld, so its own "
    "reverse moves the cut"
)


class SplitBased(ArrayConformal):
    """Fit models to training pairs, and forecast all the other sampled pairs with them."""

    split = "edge"
    train_size: Any = "auto"
    n_blocks = 4
    smooth = False

    def _make_split(self, data: DyadicData) -> Split:
        check_option(self.split, "split", ("edge", "node"))
        if self.prefit:
            return OneModel(data, np.zeros(0, dtype=np.int64), data.action())
        if self.split == "node":
            return NodeSplit(data, self.n_blocks, self._seed)
        return edge_split(data, self.train_size, self._seed, self._hidden)

    def _recipe(self, score: Score | None) -> Recipe:
        # Under a node split no training response says anything about a query's nodes, and the
        # built-in model for numbers learns more from the responses than node means hold.
        classes, built_in, by_node = (
            self._outcomes.classes,
            self.estimator is None,
            self.split == "edge",
        )
        default = STRUCTURAL + FROM_RESPONSES * (by_node and not (built_in and classes is None))
        covariates = choose_covariates(self.network_covariates, () if self.prefit else default)
        score = score or as_score("stretch" if built_in else "absolute")
        return Recipe(self.estimator, score, classes, covariates, self.prefit, self._seed, by_node)

    def _fit(self, data: DyadicData, score: Score | None) -> None:
        self._split, recipe = self._make_split(data), self._recipe(score)
        self._strata = Strata(
            data, self._split.strangers, self._split.ranked, data.withheld_by_dyad
        )
        self.score_ = recipe.score
        learn = partial(Learner, recipe, data, self._y)
        self._learners = parallel_map(learn, self._split.training, "fitting", self.n_jobs)
        # Queries are forecast in one batch with the calibration pairs, shuffled by their keys:
        # linear algebra may round a batch's last rows differently, which would break ties.
        rows = np.flatnonzero(self._split.ranked)
        rows = rows[np.argsort(data.keys[rows])] if len(rows) < 2**17 else rows
        self._slot = np.full(len(data) + 1, -1)
        self._slot[rows] = np.arange(len(rows))
        self._forecasts = self._forecast(Pairs.at(data, rows))
        self._calibrating = Pairs.at(data, rows[data.labelled[rows]])
        if self._ready_made and self.check_withheld:
            point = self._forecast_of(self._calibrating).point
            self._perfect = fits_perfectly(self._responses(self._calibrating), point)
        else:
            self._perfect = False
        self._calibrate()
        self._check_withholding(*self._exchangeable(data))

    def _exchangeable(self, data: DyadicData) -> tuple[Pairs, GroupAction]:
        """The pairs among which the withheld should be random, within the orbits of an action."""
        return Pairs.every(data), data.action()

    def _calibrate(self) -> None:
        self._calibration = self._calibration_on(self._calibrating)

    def _calibration_on(self, pairs: Pairs) -> Calibration:
        return Calibration(
            self.score_,
            self._outcomes,
            self._responses(pairs),
            self._batch(pairs),
            seed=self._seed,
            smooth=self.smooth,
            outliers=self._doubtful(pairs),
        )

    def _doubtful(self, pairs: Pairs) -> Bools | None:
        """Class by class no peer is doubtful, as the candidate label settles its stratum."""
        if self._outcomes.by_class or not pairs.data.nodes.incidental:
            return None
        return doubtful_peers(pairs.data)[pairs.row]

    def _responses(self, pairs: Pairs) -> Any:
        y = self._y[pairs.row]
        return y if self._outcomes.classes is None else y.astype(np.int64)

    def _forecast(self, pairs: Pairs) -> Forecast:
        if len(self._learners) == 1:
            return self._learners[0].forecast(pairs)
        model = self._split.model_of(pairs)
        parts = [each.forecast(pairs[model == k]) for k, each in enumerate(self._learners)]
        return Forecast.concatenate(parts)[np.argsort(np.argsort(model, kind="stable"))]

    def _forecast_of(self, pairs: Pairs) -> Forecast:
        """Forecasts, taken from those made in `_fit` where there are any."""
        slot, forecast = self._slot[pairs.row], self._forecasts
        if (fresh := slot < 0).any():
            slot[fresh] = len(forecast) + np.arange(fresh.sum())
            forecast = Forecast.concatenate([forecast, self._forecast(pairs[fresh])])
        return forecast[slot]

    def _batch(self, pairs: Pairs) -> Batch:
        strata = self._strata.of(pairs, self._split.action, self._unpromised(pairs))
        return Batch(self._forecast_of(pairs), strata, pairs.keys)

    def _withheld_claims(self, pairs: Pairs) -> Guarantees:
        claims = super()._withheld_claims(pairs)
        strangers = self._strata.strangers[pairs.row]
        return claims.given("the model has seen no other pair at one of its ends", strangers)

    def _answer(self, pairs: Pairs, cut: Cut | None = None) -> Answer:
        """With a ``cut``, only the calibration pairs above it count."""
        batch, calibration = self._batch(pairs), self._calibration
        if cut is not None:
            calibration = self._calibration_on(self._calibrating[cut.passed_by(self._calibrating)])
        return Answer(
            lambda alpha, claims: calibration.sets(alpha, batch, claims, pairs.names),
            lambda y: calibration.pvalues(y, batch),
            lambda y: calibration.pvalue_range(y, batch),
        )

    def _heights(self, pairs: Pairs) -> Floats:
        """The prediction or, for labels, the chance of the last class."""
        self._check_covariates(pairs)
        point = self._forecast_of(pairs).point
        return point if point.ndim == 1 else point[:, -1]

    def _pick(self, chunks: Iterable[Pairs], k: int) -> tuple[Pairs, Cut | None, Guarantees]:
        """The ``k`` highest queries, the cut below them, and what they are promised above it."""
        best, cut = pick_top(chunks, self._heights, check_count(k, "k", 1), self._seed)
        claims = self._claims(best)
        if cut is None:
            return best, None, claims
        if self.data_.withheld_by_dyad:
            claims = claims.doubted(_TOP_OF_DYADS, best.withheld)
        return best, cut, claims.given(f"its prediction is among the {k:,} highest")

    def _calibration_scores(self) -> Floats:
        pairs = self._calibrating
        self._calibration.check_one_tail()
        return self._calibration.scores(self._responses(pairs), self._batch(pairs))[:, 0]

    def _complete_scores(self) -> tuple[GroupAction, Ints, Floats]:
        return self._split.action, self._calibrating.row, self._calibration_scores()

    def _complete_kinds(self) -> Ints:
        return self._strata.codes
