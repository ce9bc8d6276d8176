"""Predictions that the user already has, as columns of the pairs table."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.tables import need_columns
from symconf.conformal import Score, as_score
from symconf.errors import InputError
from symconf.utils import Floats, as_floats


@dataclass(frozen=True)
class GivenNumbers:
    """A prefit model that returns some columns of its features."""

    columns: list[Hashable]

    def predict(self, X: pd.DataFrame) -> Floats:
        if X[self.columns].isna().any(axis=None):
            raise InputError(
                f"a query has no prediction; give the queries the columns {self.columns}"
            )
        return as_floats(X[self.columns], f"the predictions {self.columns}", ndim=2)


@dataclass(frozen=True)
class GivenChances(GivenNumbers):
    """The same for labels: a column for each class, or one for the last of two."""

    classes_: Sequence[Any]

    def predict_proba(self, X: pd.DataFrame) -> Floats:
        table = self.predict(X)
        return np.column_stack([1 - table, table]) if len(self.columns) == 1 else table


def given_model(
    data: DyadicData, names: Hashable | list[Hashable], score: str | Score
) -> GivenNumbers:
    """The model that reads these columns: as chances if the responses are labels."""
    columns = list(names) if isinstance(names, list | tuple) else [names]
    need_columns(data.pair_covariates, columns, "pairs, beside its nodes and response,")
    if (blank := data.pair_covariates[columns].isna().any(axis=1).to_numpy()).any():
        pair = tuple(data.node_names[data.points[blank.argmax()]])
        raise InputError(f"the pair {pair!r} has no prediction in {columns}; every row needs one")
    table = GivenNumbers(columns).predict(data.pair_covariates)
    are_chances = bool(((table >= 0) & (table <= 1)).all())
    if isinstance(data.response.dtype, pd.CategoricalDtype):
        classes = data.response.cat.categories.tolist()
    else:
        seen = data.response.dropna().unique().tolist()
        classes = [0, 1] if set(seen) <= {0, 1} else sorted(seen)
        automatic = isinstance(score, str) and score == "auto"
        wanted = (
            are_chances and classes == [0, 1]
            if automatic
            else as_score(score).needs == "probabilities"
        )
        if not wanted:
            return GivenNumbers(columns)
    if not are_chances or len(classes) != max(2, len(columns)):
        raise InputError(
            f"the responses are the labels {classes}, so the predictions must be chances: a column "
            "for each label or, of two labels, one column for the last"
        )
    return GivenChances(columns, classes)
