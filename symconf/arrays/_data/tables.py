"""Checks on the tables of pairs and of nodes."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from symconf.arrays._data.nodes import as_names
from symconf.errors import InputError
from symconf.learning import place
from symconf.utils import Bools, near_match


def listed_pairs(pairs: Collection[Any], name: str) -> pd.DataFrame:
    """A list of (source, target) as a table."""
    for position, pair in enumerate(pairs):
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(
                f"{name} must be a frame, or a list of (source, target) pairs; item {position} is "
                f"{pair!r}"
            )
    return pd.DataFrame([tuple(pair) for pair in pairs], columns=["source", "target"])


def need_columns(frame: pd.DataFrame, columns: Iterable[Any], name: str) -> None:
    for column in columns:
        if column not in frame.columns:
            indexed = column in frame.index.names or (
                column == "node" and frame.index.dtype.kind == "O"
            )
            hint = "; if it is the index, use reset_index" if indexed else ""
            raise InputError(
                f"{name} has no column {column!r}{near_match(column, frame.columns)}; "
                f"its columns are {', '.join(map(repr, frame.columns))}{hint}"
            )


def node_names(frame: pd.DataFrame, column: Any, name: str) -> pd.Index:
    need_columns(frame, [column], name)
    if (blank := frame[column].isna().to_numpy()).any():
        raise InputError(f"{name}, {place(frame, blank.argmax())}: {column} is blank")
    return as_names(frame[column])


def differ(first: pd.Series, second: pd.Series) -> Bools:
    """Where two columns of one length disagree; two blanks agree."""
    a, b = (column.to_numpy(dtype=object, na_value=None) for column in (first, second))
    return np.asarray(a != b, dtype=bool)
