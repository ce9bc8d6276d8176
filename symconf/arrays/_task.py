"""Numbers or labels: deciding which the responses are, and which score suits them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier

from symconf.conformal import Outcomes, Score, as_score
from symconf.errors import InputError, LimitError
from symconf.utils import Floats

MAX_CLASSES = 100


def read_task(
    response: pd.Series,
    estimator: Any,
    score: str | Score,
    *,
    prefit: bool,
    class_conditional: bool,
    bounds: Any,
) -> tuple[Outcomes, Score | None, Floats]:
    """The outcomes, the score (None if it is left to the method), and the responses as floats.

    They are labels if the column is not numeric, if the score or the estimator is one for labels,
    or if nothing else says so and they are all 0 or 1.
    """
    chosen = None if isinstance(score, str) and score == "auto" else as_score(score)
    categorical = isinstance(response.dtype, pd.CategoricalDtype)
    if chosen is not None:
        labels = chosen.needs == "probabilities"
    elif estimator is not None:
        labels = categorical or hasattr(estimator, "predict_proba")
        labels |= isinstance(estimator, BaseEstimator) and is_classifier(estimator)
    else:
        labels = categorical or (
            bounds is None and set(response.dropna().unique()) in ({0}, {1}, {0, 1})
        )
    if not labels:
        if categorical:
            raise InputError(
                f"the responses are labels, but {chosen!r} scores numbers; use 'lac' or 'aps'"
            )
        y = response.to_numpy(dtype=float)
        return Outcomes.numbers(bounds, y), chosen, y
    column = response.astype("category")
    classes = column.cat.categories.tolist()
    if not categorical and all(float(label).is_integer() for label in classes):
        classes = [int(label) for label in classes]
    further = getattr(estimator, "classes_", []) if prefit else []
    if not categorical and set(classes) <= {0, 1}:
        further = [*further, 0, 1]
    classes = list(dict.fromkeys([*classes, *pd.Series(list(further), dtype=object).map(_plain)]))
    if len(classes) > MAX_CLASSES:
        raise LimitError(
            f"the responses would be {len(classes):,} different labels, past the limit of "
            f"{MAX_CLASSES}; merge the rare ones or, if they are numbers, keep the column "
            "numeric and use a score and an estimator for numbers"
        )
    outcomes = Outcomes.labels(
        classes if categorical else sorted(classes, key=_sort_key), class_conditional, bounds
    )
    known, y = column.notna().to_numpy(), np.full(len(column), np.nan)
    y[known] = outcomes.encode(column[known], known.sum())
    return outcomes, chosen or as_score("lac"), y


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.generic) else label


def _sort_key(label: Any) -> tuple[bool, Any]:
    return isinstance(label, str), label
