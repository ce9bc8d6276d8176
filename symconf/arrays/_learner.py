"""From training pairs to whichever forecast the score needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from symconf.arrays._data import DyadicData
from symconf.arrays._features import Features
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

_CHUNK = 1 << 19


@dataclass(frozen=True)
class Recipe:
    """What to fit, and for which score."""

    estimator: Any
    score: Score
    classes: Sequence[Any] | None
    covariates: Sequence[NetworkCovariate]
    prefit: bool
    seed: int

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
        self._recipe, labels = recipe, recipe.classes is not None
        self._features = Features(data, recipe.covariates, train, y, labels, recipe.seed)
        self._model = recipe.estimator
        if isinstance(self._model, tuple | list):
            self._model = _Columns(*self._model)
        if not recipe.prefit:
            known = y[self._features.train.row]
            self._model = (
                fit_model(recipe, self._features.training_frame(), known) if len(train) else None
            )

    def forecast(self, pairs: Pairs) -> Forecast:
        needs, classes = self._recipe.score.needs, self._recipe.classes
        if self._model is None or not len(pairs):
            ones = np.ones(len(pairs))
            if classes is not None:
                return Forecast(np.full((len(pairs), len(classes)), 1 / len(classes)))
            extra = {"scale": {"scale": ones}, "band": {"low": -ones, "high": ones}}.get(needs, {})
            return Forecast(0 * ones, **extra)
        parts = [
            forecast_with(
                self._model, self._features.frame(pairs[start : start + _CHUNK]), needs, classes
            )
            for start in progress(range(0, len(pairs), _CHUNK), "predicting")
        ]
        return Forecast.concatenate(parts)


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
    levels = getattr(recipe.score, "levels", Quantile().levels)
    below, above = (fit(Trees(quantile=level), X, residual) for level in levels)
    return _Banded(below, model, above)
