"""Checks on the frames that users pass, with errors that name the row."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from symconf.arrays._nodes import as_names
from symconf.errors import InputError
from symconf.utils import Bools, near_match


def as_frame(table: Any, name: str) -> pd.DataFrame:
    """A pandas frame from a pandas or polars frame, or from a dict of columns."""
    if type(table).__module__.startswith("polars"):
        table = table.collect() if hasattr(table, "collect") else table
        table = {
            column.name: pd.Categorical(column.to_list())
            if str(column.dtype).startswith(("Categorical", "Enum"))
            else column.to_numpy()
            for column in table.get_columns()
        }
    if isinstance(table, dict):
        try:
            table = pd.DataFrame(table)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} must be a data frame, not {type(table).__name__}")
    if table.columns.has_duplicates:
        raise InputError(
            f"{name} has two columns named {table.columns[table.columns.duplicated()][0]!r}"
        )
    return table


def place(frame: pd.DataFrame, row: Any) -> str:
    """A row as the user knows it: its line if the frame came from a file, else its position."""
    return f"line {frame.index[row]}" if frame.index.name == "line" else f"row {row}"


def need_columns(frame: pd.DataFrame, columns: Iterable[Any], name: str) -> None:
    for column in columns:
        if column not in frame.columns:
            indexed = column in frame.index.names or (
                column == "node" and frame.index.dtype.kind == "O"
            )
            raise InputError(
                f"{name} has no column {column!r}{near_match(column, frame.columns)}; "
                f"its columns are {', '.join(map(repr, frame.columns))}"
                + "; if it is the index, use reset_index"
                * indexed
            )


def node_names(frame: pd.DataFrame, column: Any, name: str) -> pd.Index:
    need_columns(frame, [column], name)
    if (blank := frame[column].isna().to_numpy()).any():
        raise InputError(f"{name}, {place(frame, blank.argmax())}: {column} is blank")
    return as_names(frame[column])


def check_finite(frame: pd.DataFrame, name: str) -> None:
    """Refuse infinite and complex numbers. NaN is a blank, and is allowed."""
    for column in frame:
        values = frame[column].infer_objects()
        if values.dtype == object and len(values) and not pd.api.types.is_hashable(values.iloc[0]):
            raise InputError(
                f"{name}: {column} holds {type(values.iloc[0]).__name__}s; give each entry a column"
            )
        if values.dtype.kind == "c":
            raise InputError(f"{name}: {column} holds complex numbers")
        if values.dtype.kind == "f" and (bad := np.isinf(values.to_numpy(float, na_value=0))).any():
            row = bad.argmax()
            raise InputError(f"{name}, {place(frame, row)}: {column} is {values.iloc[row]}")


def read_response(frame: pd.DataFrame, column: Any) -> pd.Series:
    """The response as float64 or, for labels, as a categorical."""
    values = frame[column].reset_index(drop=True)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    content = pd.api.types.infer_dtype(values.dropna() if values.dtype == object else values)
    if content in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        numbers = pd.Series(values.to_numpy(dtype=float, na_value=np.nan), name=column)
        check_finite(numbers.to_frame().set_axis(frame.index), "pairs")
        return numbers
    if values.dtype.kind in "mM":
        raise InputError(f"pairs: the response {column} holds times; convert them to numbers")
    numeric, known = pd.to_numeric(values, errors="coerce").notna(), values.notna()
    if content != "boolean" and known.sum() > numeric.sum() >= known.sum() / 2:
        row = (known & ~numeric).argmax()
        raise InputError(
            f"pairs, {place(frame, row)}: {column} is {values.iloc[row]!r}, among numbers; "
            "mend it, or make the column categorical if these are labels"
        )
    return values.astype(object).astype("category")


def differ(first: pd.Series, second: pd.Series) -> Bools:
    """Where two columns of one length disagree; two blanks agree."""
    a, b = (column.to_numpy(dtype=object, na_value=None) for column in (first, second))
    return np.asarray(a != b, dtype=bool)
