"""Reading the frames that users pass, with errors that name the row."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from symconf.errors import InputError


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


def check_finite(frame: pd.DataFrame, name: str) -> None:
    """Refuse infinite and complex numbers. NaN is a blank, and is allowed."""
    if all(dtype == np.float64 for dtype in frame.dtypes) and not np.isinf(frame.to_numpy()).any():
        return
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


def read_response(frame: pd.DataFrame, column: Any, name: str) -> pd.Series:
    """The response as float64 or, for labels, as a categorical."""
    values = frame[column].reset_index(drop=True)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    content = pd.api.types.infer_dtype(values.dropna() if values.dtype == object else values)
    if content in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        numbers = pd.Series(values.to_numpy(dtype=float, na_value=np.nan), name=column)
        check_finite(numbers.to_frame().set_axis(frame.index), name)
        return numbers
    if values.dtype.kind in "mM":
        raise InputError(f"{name}: the response {column} holds times; convert them to numbers")
    numeric, known = pd.to_numeric(values, errors="coerce").notna(), values.notna()
    if content != "boolean" and known.sum() > numeric.sum() >= known.sum() / 2:
        row = (known & ~numeric).argmax()
        raise InputError(
            f"{name}, {place(frame, row)}: {column} is {values.iloc[row]!r}, among numbers; "
            "mend it, or make the column categorical if these are labels"
        )
    return values.astype(object).astype("category")
