"""From training pairs to whichever forecast the score needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from symconf.arrays._boosting import threads_for
from symconf.arrays._data import DyadicData
from symconf.arrays._features import Features
from symconf.arrays._model import NetworkClassifier, NetworkRegressor
from symconf.arrays._network import NetworkCovariate
from symconf.arrays._pairs import Pairs
from symconf.arrays._trees import TreeClassifier, Trees
from symconf.conformal import (
    Forecast,
    Quantile,
    Score,
    fit_estimator,
    forecast_with,
    predict_raw,
    value_order,
)
from symconf.errors import InputError
from symconf.utils import Floats, Ints, as_floats, progress

_CHUNK = 1 << 18


@dataclass(frozen=True)
class Recipe:
    """What to fit, and for which score."""

    estimator: Any
    score: Score
    classes: Sequence[Any] | None
    covariates: Sequence[NetworkCovariate]
    prefit: bool
    seed: int
    by_node: bool = True
    """Whether queries can share nodes with training pairs."""

    def __post_init__(self) -> None:
        paired = isinstance(self.estimator, tuple | list)
        if paired and (len(self.estimator) != 2 or self.score.needs not in ("scale", "band")):
            raise InputError(
                "two estimators serve the normalized score (point, scale) or the quantile "
                "score (low, high); any other score takes one"
            )


class Learner:
    """A recipe fitted to some training rows; it forecasts any other pairs."""

    def __init__(self, recipe: Recipe, data: DyadicData, y: Floats, train: Ints) -> None:
        self._recipe, classes = recipe, recipe.classes
        self._features = Features(
            data, recipe.covariates, train, y, classes is not None, recipe.seed
        )
        self._model, pairs = recipe.estimator, self._features.train
        if recipe.prefit:
            self._model = (
                _Columns(*self._model) if isinstance(self._model, tuple | list) else self._model
            )
        elif not len(train):
            self._model = None
        elif recipe.estimator is not None:
            self._model = fit_model(recipe, self._features.training_frame(), y[pairs.row])
        else:
            known, options = (
                (pairs, self._features.training_frame(), y[pairs.row]),
                (recipe.by_node, recipe.seed),
            )
            with threads_for(len(train)):
                if classes is None:
                    self._model = NetworkRegressor(*known, _levels(recipe.score), *options)
                else:
                    self._model = NetworkClassifier(*known, len(classes), *options)

    def forecast(self, pairs: Pairs) -> Forecast:
        starts = progress(range(0, max(len(pairs), 1), _CHUNK), "predicting")
        return Forecast.concatenate([self._forecast(pairs[k : k + _CHUNK]) for k in starts])

    def _forecast(self, pairs: Pairs) -> Forecast:
        classes, ones = self._recipe.classes, np.ones(len(pairs))
        if self._model is None or not len(pairs):
            if classes is not None:
                return Forecast(np.full((len(pairs), len(classes)), 1 / len(classes)))
            return Forecast(0 * ones, ones, -ones, ones, -np.inf * ones, np.inf * ones)
        X = self._features.frame(pairs)
        if isinstance(self._model, NetworkRegressor | NetworkClassifier):
            with threads_for(len(pairs)):
                return self._model.forecast(pairs, X)
        return forecast_with(self._model, X, self._recipe.score.needs, classes)


def _levels(score: Score) -> tuple[float, float]:
    return getattr(score, "levels", Quantile().levels)


class _Columns:
    """Fitted models side by side, each giving one column of a forecast."""

    def __init__(self, *models: Any) -> None:
        self._models = models

    def predict(self, X: pd.DataFrame) -> Floats:
        columns = (as_floats(predict_raw(m, X), "predictions", size=len(X)) for m in self._models)
        return np.column_stack(list(columns))


class _Scaled(_Columns):
    """A point and a scale, which is kept off zero."""

    def __init__(self, point: Any, scale: Any, floor: float) -> None:
        super().__init__(point, scale)
        self._floor = floor

    def predict(self, X: pd.DataFrame) -> Floats:
        return np.maximum(super().predict(X), [-np.inf, self._floor])


class _Banded(_Columns):
    """A point between two quantiles of its residual."""

    def predict(self, X: pd.DataFrame) -> Floats:
        below, point, above = super().predict(X).T
        return np.column_stack(
            [point + np.minimum(below, above), point, point + np.maximum(below, above)]
        )


def fit_model(recipe: Recipe, X: pd.DataFrame, y: Floats) -> Any:
    """One model whose output is what the score needs."""
    estimator, needs = recipe.estimator, recipe.score.needs

    def fit(model: Any, features: pd.DataFrame, response: Floats) -> Any:
        return fit_estimator(model, features, response, recipe.classes, recipe.seed)

    if estimator is None:
        estimator = Trees() if recipe.classes is None else TreeClassifier()
    paired = isinstance(estimator, tuple | list)
    if paired and needs == "band":
        return _Columns(*(fit(each, X, y) for each in estimator))
    estimator, for_scale = estimator if paired else (estimator, Trees())
    model = fit(estimator, X, y)
    if needs in ("point", "probabilities") or np.size(predict_raw(model, X[:1])) > 1:
        return model
    # Residuals on a model's own training rows are too small, so take them out of fold.
    fold, residual = np.argsort(value_order(X, y)) % 3, y.copy()
    for own in (fold == k for k in range(3 if len(y) > 2 else 0)):
        residual[own] -= forecast_with(fit(estimator, X[~own], y[~own]), X[own], "point").point
    if needs == "scale":
        floor = 0.1 * float(np.abs(residual).mean()) or 1.0
        return _Scaled(model, fit(for_scale, X, np.abs(residual)), floor)
    below, above = (fit(Trees(quantile=level), X, residual) for level in _levels(recipe.score))
    return _Banded(below, model, above)
