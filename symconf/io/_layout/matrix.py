"""Matrices: with or without labels, titles and totals."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from symconf.errors import InputError
from symconf.io._columns import clean, fold
from symconf.io._grid import Grid
from symconf.io._layout.cells import cells_from, counts_rows
from symconf.io._values import BLANKS, looks_numeric
from symconf.utils import warn

TOTALS = ("total", "totals", "sum", "grandtotal", "rowtotal", "columntotal", "gesamt", "summe")
_WHOLE = re.compile(r"\d+(\.0*)?|\d\.\d+e\+\d+")  # also as numpy writes a node's number
_EDGE_LIST_WIDTH = 3  # a source, a target and a weight
_PAIRS_OF_TWO_NODES = 4  # ordered, with the loops
_FEWEST_SUMMED = 3  # fewer rows may add up by accident


def matrix_pairs(grid: Grid, bipartite: bool) -> pd.DataFrame | None:
    """Every cell as a pair, or None if this is no matrix. It is square unless ``bipartite``."""
    wide = [k for k, row in enumerate(grid.rows) if any(cell.strip() for cell in row[1:])]
    fewest_rows = 2 if bipartite else 3  # the labels, and one or two rows of cells
    if len(wide) < fewest_rows:
        return None
    within = slice(wide[0], wide[-1] + 1)
    inner = replace(grid, rows=_without_empty_columns(grid.rows[within]), lines=grid.lines[within])
    found = _labelled(inner, bipartite) or _unlabelled(inner, bipartite)
    if found is None:
        return None
    if len(inner.rows) < len(grid.rows):
        warn(f"the matrix is on lines {inner.lines[0]} to {inner.lines[-1]}; the rest is left out")
    cells, lines = found
    pairs = {
        "source": cells.index.repeat(cells.shape[1]),
        "target": np.tile(cells.columns, len(cells)),
        "weight": cells.to_numpy().ravel(),
    }
    frame = pd.DataFrame({name: np.asarray(values) for name, values in pairs.items()}, dtype=object)
    return frame.set_axis(
        pd.Index(lines[cells.index].to_numpy().repeat(cells.shape[1]), name="line")
    )


def _without_empty_columns(rows: list[list[str]]) -> list[list[str]]:
    width = len(rows[0])
    if any(len(row) != width for row in rows):
        return rows
    used = [k for k in range(width) if any(row[k].strip() for row in rows)]
    return rows if len(used) == width else [[row[k] for k in used] for row in rows]


def _labelled(grid: Grid, bipartite: bool) -> tuple[pd.DataFrame, pd.Series] | None:
    """The cells under their labels, and each row's line."""
    header, body = list(map(clean, grid.rows[0])), grid.rows[1:]
    width = len(body[0]) - 1
    if len(body) < 2 or width < 2 or len(header) - width not in (0, 1):
        return None
    labels, columns = [clean(row[0]) for row in body], header[-width:]
    if len(set(labels)) < len(labels) or len(set(columns)) < width:
        return None
    counted = counts_rows(labels)
    if (
        counted
        and columns == [f"V{label}" for label in labels]
        and _is_plain([row[1:] for row in body])
    ):
        columns = labels  # as R writes a matrix that has no names
    no_corner = len(header) == width or not header[0]
    shared = set(map(fold, labels)) & set(map(fold, columns))
    if not (bipartite and no_corner) and 2 * len(shared) <= max(len(labels), width):
        if no_corner and not counted and all(_is_value(cell) for row in body for cell in row[1:]):
            raise InputError(
                "it is a matrix whose rows and columns have different labels; if these are two "
                "sets of nodes, pass bipartite=True"
            )
        return None
    if not no_corner and looks_numeric(header[0]) and sorted(labels) != sorted(columns):
        return None
    cells = cells_from(grid, 1, width + 1)
    lines = pd.Series(cells.index, index=labels)
    cells = _without_totals(cells.iloc[:, 1:].set_axis(labels).set_axis(columns, axis=1))
    if not bipartite and set(cells.index) != set(cells.columns):
        only_rows = [name for name in cells.index if name not in cells.columns]
        only_columns = [name for name in cells.columns if name not in cells.index]
        raise InputError(
            f"a matrix needs the same labels on its rows and columns, but {only_rows[:5]} label "
            f"only rows and {only_columns[:5]} only columns; spell them alike, or add what is "
            "missing"
        )
    return cells, lines


def _unlabelled(grid: Grid, bipartite: bool) -> tuple[pd.DataFrame, pd.Series] | None:
    """A matrix of numbers with labels on top only, or with none; then nodes are numbered from 1."""
    width = len(grid.rows[0])
    on_top = _has_labels_on_top(grid)
    start = 1 if on_top else 0
    body = grid.rows[start:]
    square = len(body) == width
    if not (square or bipartite or width > _EDGE_LIST_WIDTH):
        return None
    if any(len(row) != width or not all(map(_is_value, row)) for row in body):
        return None
    values = np.array([[clean(cell) for cell in row] for row in body], dtype=object)
    if _may_list_pairs(values):
        if square and width > _EDGE_LIST_WIDTH:
            raise InputError(
                f"it has {width} rows of {width} numbers, so it may be a matrix or a list of "
                "pairs; label the matrix's rows and columns, or give the columns of the nodes, "
                "with Dialect(source=) and Dialect(target=)"
            )
        return None
    if not square and on_top:
        return None
    if not square and not bipartite:
        raise InputError(
            f"it seems to be a matrix of {len(body)} rows and {width} columns; if these are two "
            "sets of nodes, pass bipartite=True"
        )
    columns = list(map(clean, grid.rows[0])) if on_top else _numbered(width)
    labels = columns if square else _numbered(len(body))
    order = "in the order of its columns" if on_top else "numbered from 1, as its columns are"
    warn(f"it is read as a matrix whose rows have no labels; they are {order}")
    return pd.DataFrame(values, labels, columns), pd.Series(grid.lines[start:], index=labels)


def _has_labels_on_top(grid: Grid) -> bool:
    """Whether the first row holds distinct names, or the 0, 1, 2, ... that pandas writes."""
    first = list(map(clean, grid.rows[0]))
    if first == list(map(str, range(len(first)))) and len(grid.rows) == len(first) + 1:
        return True
    return not any(map(_is_value, first)) and len(set(first)) == len(first)


def _may_list_pairs(values: NDArray[np.object_]) -> bool:
    """Whether the first two columns could be the numbers of each row's two nodes."""
    ends = values[:, :2].ravel()
    if not all(map(_WHOLE.fullmatch, ends)):
        return False
    more_rows_than_pairs = len(set(ends)) <= 2 and len(values) > _PAIRS_OF_TWO_NODES
    return not more_rows_than_pairs and not _is_plain(values.tolist())


def _numbered(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]


def _is_plain(rows: list[list[str]]) -> bool:
    """Whether rows are a square that is symmetric or has one value on its diagonal."""
    if len(rows) < 3 or any(len(row) != len(rows) for row in rows):
        return False
    square = np.array(rows)
    return bool((square == square.T).all() or len(set(square.diagonal())) == 1)


def _is_value(cell: str) -> bool:
    return clean(cell).casefold() in BLANKS or looks_numeric(clean(cell))


def _without_totals(cells: pd.DataFrame) -> pd.DataFrame:
    """Without a row or column that is called a total, or that is last and adds up the others."""
    numbers = cells.apply(pd.to_numeric, errors="coerce")
    rows, columns = _totals(numbers.T), _totals(numbers)
    if rows or columns:
        names = " and ".join(map(repr, dict.fromkeys([*rows, *columns])))
        warn(f"the matrix's totals, {names}, are no nodes, and are left out")
    return cells.drop(index=rows, columns=columns)


def _totals(numbers: pd.DataFrame) -> list[str]:
    named = [name for name in numbers if fold(name) in TOTALS]
    parts, last = numbers.iloc[:, :-1].fillna(0), numbers.iloc[:, -1]
    telling = ((parts != 0).sum(axis=1) > 1).sum() >= _FEWEST_SUMMED
    if not named and telling and np.allclose(parts.sum(axis=1), last, rtol=1e-3):
        return [numbers.columns[-1]]
    return named
