"""The fitting that all methods with a training set share."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from symconf.arrays._base import Answer, ArrayConformal
from symconf.arrays._data import DyadicData
from symconf.arrays._features import FROM_RESPONSES, STRUCTURAL, choose_covariates
from symconf.arrays._learner import Learner, Recipe
from symconf.arrays._pairs import Pairs
from symconf.arrays._splits import NodeSplit, OneModel, Split, edge_split
from symconf.conformal import Batch, Calibration, Forecast, Score, as_score
from symconf.groups import GroupAction
from symconf.utils import Floats, Ints, check_option, parallel_map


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
        self.score_ = recipe.score
        learn = partial(Learner, recipe, data, self._y)
        self._learners = parallel_map(learn, self._split.training, "fitting", self.n_jobs)
        # Queries are forecast in one batch with the calibration pairs, shuffled by their keys:
        # linear algebra may round a batch's last rows differently, which would break ties.
        rows = np.flatnonzero(self._split.ranked)
        rows = rows[np.argsort(data._keys[rows])] if len(rows) < 2**17 else rows
        self._slot = np.full(len(data) + 1, -1)
        self._slot[rows] = np.arange(len(rows))
        self._forecasts = self._forecast(Pairs.at(data, rows))
        self._calibrating = Pairs.at(data, rows[data.labelled[rows]])
        self._calibrate()
        self._check_withholding(*self._exchangeable(data))

    def _exchangeable(self, data: DyadicData) -> tuple[Pairs, GroupAction]:
        """The pairs among which the withheld should be random, within the orbits of an action."""
        return Pairs.every(data), data.action()

    def _calibrate(self) -> None:
        y, batch = self._responses(self._calibrating), self._batch(self._calibrating)
        self._calibration = Calibration(
            self.score_, self._outcomes, y, batch, seed=self._seed, smooth=self.smooth
        )

    def _responses(self, pairs: Pairs) -> Any:
        y = self._y[pairs.row]
        return y if self._outcomes.classes is None else y.astype(np.int64)

    def _forecast(self, pairs: Pairs) -> Forecast:
        if len(self._learners) == 1:
            return self._learners[0].forecast(pairs)
        model = self._split.model_of(pairs)
        parts = [each.forecast(pairs[model == k]) for k, each in enumerate(self._learners)]
        return Forecast.concatenate(parts)[np.argsort(np.argsort(model, kind="stable"))]

    def _batch(self, pairs: Pairs) -> Batch:
        slot, forecast = self._slot[pairs.row], self._forecasts
        if (fresh := slot < 0).any():
            slot[fresh] = len(forecast) + np.arange(fresh.sum())
            forecast = Forecast.concatenate([forecast, self._forecast(pairs[fresh])])
        return Batch(forecast[slot], pairs.orbits(self._split.action), pairs.keys)

    def _answer(self, pairs: Pairs) -> Answer:
        batch, calibration = self._batch(pairs), self._calibration
        return Answer(
            lambda alpha, claims: calibration.sets(alpha, batch, claims, pairs.names),
            lambda y: calibration.pvalues(y, batch),
        )

    def _calibration_scores(self) -> Floats:
        pairs = self._calibrating
        self._calibration.check_one_tail()
        return self._calibration.scores(self._responses(pairs), self._batch(pairs))[:, 0]

    def _complete_scores(self) -> tuple[GroupAction, Ints, Floats]:
        return self._split.action, self._calibrating.row, self._calibration_scores()
