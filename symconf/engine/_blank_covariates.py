"""Noticing covariates that are blank in the queries, and hardly ever in the labelled rows.

Such a query is unlike every row that calibrates it. Either its covariate was left empty along with
its response, or the covariate is made from the responses.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from symconf.conformal import Guarantees
from symconf.engine._dataset import Dataset
from symconf.learning import as_frame
from symconf.utils import Bools

_TIMES_AS_OFTEN = 50  # random queries have this many times their share of blanks once in 50 runs
_LONE_BY_ACCIDENT = 3  # columns with a single blank; so few make no pattern


def doubt_blank_covariate(
    claims: Guarantees, name: str, blank: Bools, *, in_queries: float, in_labelled: float
) -> Guarantees:
    """The claims, or none for the queries that lack a covariate which the labelled rows have.

    Args:
        claims: The queries' guarantees.
        name: What to call the covariate.
        blank: The queries in which it is blank. The others keep their guarantee.
        in_queries: The share of the queries in which it is blank.
        in_labelled: The same share of the labelled rows.

    Returns:
        The guarantees after this doubt.
    """
    if in_queries <= _TIMES_AS_OFTEN * in_labelled:
        return claims
    return claims.doubted(
        f"{name} is blank here, but {'almost ' if in_labelled else ''}never where the response is "
        "known, so nothing like this query calibrates. Fill it in, or leave it out of the data, as "
        "you must if it is made from the responses (if the model does not read it, pass "
        "check_withheld=False)",
        blank,
    )


def doubt_blanks_in_X(claims: Guarantees, data: Dataset) -> Guarantees:
    """`doubt_blank_covariate` for every column of a plugin's ``X``, in whatever form it came."""
    if not len(data.queries) or not data.labelled.any():
        return claims
    columns = list(_blank_columns(data.X, len(data.y), "X"))
    lone = sum(blank.sum() == 1 and data.labelled[blank.argmax()] for _, blank in columns)
    if lone > max(_LONE_BY_ACCIDENT, data.labelled.sum() / _TIMES_AS_OFTEN):
        # Many labelled rows too have a blank of their own, as on the diagonal of a matrix.
        columns = [(name, blank) for name, blank in columns if blank.sum() > 1]
    for name, blank in columns:
        in_queries, in_labelled = blank[data.queries].mean(), blank[data.labelled].mean()
        claims = doubt_blank_covariate(
            claims, name, blank[data.queries], in_queries=in_queries, in_labelled=in_labelled
        )
    return claims


def _blank_columns(X: object, n_rows: int, name: str) -> Iterator[tuple[str, Bools]]:
    """Each column with an entry for every response and some blank: its name, and where it is."""
    if type(X).__module__.startswith("polars") and hasattr(X, "columns"):
        X = as_frame(X, name)
    if isinstance(X, dict) or (isinstance(X, pd.DataFrame) and len(X) == n_rows):
        for key, part in X.items():
            yield from _blank_columns(part, n_rows, f"{key!r} in X")
    elif isinstance(X, tuple) or (isinstance(X, list) and len(X) != n_rows):
        for part in X:
            yield from _blank_columns(part, n_rows, "a part of X")
    elif isinstance(X, list | np.ndarray | pd.Series | pd.DataFrame):
        blank = pd.isna(np.asarray(X, dtype=object) if isinstance(X, list) else X)
        for column in _by_response(np.asarray(blank), n_rows):
            yield name if name != "X" else "a column of X", column


def _by_response(blank: Bools, n_rows: int) -> list[Bools]:
    """The columns that hold a blank, whether the array's first or last axes are the responses'."""
    if not blank.any():
        return []
    if n_rows in np.cumprod(blank.shape):
        columns = blank.reshape(n_rows, -1).T
    elif n_rows in np.cumprod(blank.shape[::-1]):
        columns = blank.reshape(-1, n_rows)
    else:
        return []
    return list(columns[columns.any(axis=1)])
