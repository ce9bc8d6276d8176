"""The design matrix for full conformal in closed form."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import LinearRegression, Ridge

from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.pairs import Pairs
from symconf.conformal import encode_linear
from symconf.errors import InputError
from symconf.utils import Bools, Floats, as_floats

MAX_NODE_EFFECTS = 3_000


def is_linear(estimator: Any) -> bool:
    """Whether an estimator is plain or ridge least squares; None is the built-in ridge."""
    plain = type(estimator) in (LinearRegression, Ridge) and not estimator.positive
    return estimator is None or (plain and np.size(getattr(estimator, "alpha", 0)) == 1)


def design(
    estimator: Any, data: DyadicData, pairs: Pairs, X: Any, sampled: Bools
) -> tuple[Any, Floats]:
    """The design matrix for ``pairs``, whose features are ``X``, and each column's penalty.

    The built-in ridge has standardised features and an effect for each node. Columns are centred
    and scaled by the ``sampled`` rows, which changes no fit but keeps it well conditioned.
    """
    if estimator is None:
        table, penalty, intercept = encode_linear(X, sampled), 1.0, True
    else:
        try:
            table = as_floats(X, "the features", ndim=2)
        except InputError as error:
            raise InputError(
                f"{estimator!r} needs numbers without blanks in {list(X.columns)}, but {error}; "
                "the built-in model takes categories and blanks"
            ) from None
        penalty, intercept = (
            float(np.ravel(getattr(estimator, "alpha", 0.0))[0]),
            estimator.fit_intercept,
        )
        if intercept:  # by a value of the column itself, so that a constant becomes exactly 0
            table = table - np.sort(table[sampled], axis=0)[sampled.sum() // 2]
    scale = np.sqrt((table[sampled] ** 2).sum(axis=0) + penalty)
    scale[scale == 0] = 1.0
    blocks, penalties = [table / scale], [penalty / scale**2]
    if intercept or not table.shape[1]:
        blocks.append(np.full((len(X), 1), intercept / np.sqrt(sampled.sum())))
        penalties.append(np.zeros(1))
    width = data.n_nodes * (2 if data.directed and not data.bipartite else 1)
    if estimator is not None or width > MAX_NODE_EFFECTS:
        return np.hstack(blocks), np.concatenate(penalties)
    ends = np.concatenate([pairs.source, pairs.target])
    known = ends < data.n_nodes
    columns = np.concatenate([pairs.source, pairs.target + width - data.n_nodes])
    rows = np.tile(np.arange(len(X)), 2)
    unit = np.sqrt(width / sampled.sum())
    effects = sparse.csr_array(
        (np.full(known.sum(), unit), (rows[known], columns[known])), shape=(len(X), width)
    )
    matrix = sparse.hstack([sparse.csr_array(np.hstack(blocks)), effects], format="csr")
    return matrix, np.concatenate([*penalties, np.full(width, unit**2)])
