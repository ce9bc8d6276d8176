"""From rows of cells to a table: finding the header and the columns that name nodes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from symconf.errors import InputError
from symconf.io._grid import Grid
from symconf.io._values import BLANKS, looks_numeric
from symconf.utils import near_match, warn

PAIR_HEADERS = (("source", "target"), ("from", "to"), ("node1", "node2"), ("src", "dst"))
NODE_HEADERS = (("node",), ("name",), ("id",), ("nodeid",), ("vertex",))
_ROW_NUMBERS = ("index", "id", "row", "no", "nr", "x", "1")


def fold(name: str) -> str:
    """A column name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def _clean(cell: str) -> str:
    """Trimmed, and without differences that nobody can see."""
    return (
        cell if cell.isascii() else unicodedata.normalize("NFC", cell).replace("\xa0", " ")
    ).strip()


def has_usual_header(rows: Iterable[Sequence[str]], nodes: bool) -> bool:
    """Whether one of these rows names the columns of a nodes file, or of a pairs file."""
    usual = NODE_HEADERS if nodes else PAIR_HEADERS
    return any(set(names) <= set(map(fold, row)) for row in rows for names in usual)


def find_column(wanted: str, names: Sequence[str]) -> int | None:
    """The column of this name, or else the only one that is spelled nearly so."""
    if wanted in names:
        return list(names).index(wanted)
    alike = [k for k, name in enumerate(names) if fold(name) == fold(wanted) != ""]
    return alike[0] if len(alike) == 1 else None


def column_named(wanted: str, names: Sequence[str]) -> str:
    if (at := find_column(wanted, names)) is None:
        raise InputError(
            f"there is no column {wanted!r}{near_match(wanted, names)} among {list(names)}"
        )
    return names[at]


def lay_out(
    grid: Grid, keys: Sequence[str], given: Sequence[str | None], bipartite: bool = False
) -> tuple[pd.DataFrame, bool]:
    """A frame of trimmed text, indexed by line, whose node columns are named ``keys``.

    Also whether the file was a matrix. ``given`` are the user's names for those columns.
    """
    usual = PAIR_HEADERS if len(keys) == 2 else NODE_HEADERS
    options = [[own or name for own, name in zip(given, names, strict=True)] for names in usual]
    for top, row in enumerate(grid.rows[: 1 if grid.has_header else 50]):
        header = list(map(_clean, row))
        for names in options:
            found = [find_column(name, header) for name in names]
            if None not in found and len(set(found)) == len(found) and not _is_title(grid, top):
                if top:
                    warn(f"the header is on line {grid.lines[top]}; what is above it is left out")
                return _table(grid, top + 1, header, dict(zip(found, keys, strict=True))), False
    top = next((k for k, row in enumerate(grid.rows) if row[0][:1] not in ("#", "%")), 0)
    first = list(map(_clean, grid.rows[top]))
    if not any(given) and not grid.has_header:
        if len(keys) == 2 and (matrix := _matrix(grid, top, bipartite)) is not None:
            return matrix, True
        if len(keys) == 2 and _is_data(grid, top):
            names = [*keys, "weight"][: len(first)]
            return _table(grid, top, names, dict(enumerate(keys))), False
        # R and pandas write names in a first column that has no header.
        if len(keys) == 1 and not first[0] and top + 1 < len(grid.rows):
            return _table(grid, top + 1, first, {0: keys[0]}), False
    advice = "name the column with Dialect(node=)"
    if len(keys) == 2:
        advice = (
            "name the columns with Dialect(source=) and Dialect(target=). A matrix needs the same "
            "labels on rows and columns, or bipartite=True"
        )
    raise InputError(
        f"no header has {' and '.join(map(repr, options[0]))}; line {grid.lines[top]} holds "
        f"{first[:12]}. Add a header, or {advice}"
    )


def _is_title(grid: Grid, top: int) -> bool:
    """Whether a row that has the right words is a remark above the table."""
    return (
        len(grid.rows[top]) > len(grid.rows[-1])
        and grid.rows[top][0][:1] in ("#", "%")
        and grid.delimiter == " "
    )


def _is_data(grid: Grid, top: int) -> bool:
    """Whether the first row of an edge list is a pair, with a warning if it may be a header."""
    first, rest = list(map(_clean, grid.rows[top])), grid.rows[top + 1 :]
    if len(first) not in (2, 3):
        return False
    recurs = not {cell.strip() for row in rest for cell in row[:2]}.isdisjoint(first[:2])
    valued = looks_numeric(first[-1]) or (len(first) == 3 and first[2].casefold() in BLANKS)
    if (recurs or valued) and (not recurs or first == ["0", "1", "2"][: len(first)]):
        warn(
            f"line {grid.lines[top]} is read as a pair; if it is a header, pass Dialect(source=) "
            "and Dialect(target=)"
        )
    return recurs or valued


def _counts_rows(cells: Sequence[str]) -> bool:
    return any(
        all(cell.strip() == str(k) for k, cell in enumerate(cells, start)) for start in (0, 1)
    )


def _is_row_label(name: str, cells: pd.Series) -> bool:
    if fold(name) in ("", "unnamed0"):
        return bool(cells.is_unique or cells.str.isdigit().all())
    return fold(name) in _ROW_NUMBERS and _counts_rows(cells.tolist())


def _cells(grid: Grid, start: int, width: int) -> pd.DataFrame:
    rows, lines = grid.rows[start:], grid.lines[start:]
    sizes = np.fromiter(map(len, rows), dtype=int, count=len(rows))
    if (uneven := np.flatnonzero(sizes != width)).size:
        at = uneven[0]
        hint = "; quote a value that holds the delimiter" if sizes[at] > width else ""
        raise InputError(
            f"line {lines[at]} has {sizes[at]} fields, but the table has {width}{hint}"
        )
    cells = np.array(rows, dtype=object).reshape(len(rows), width)
    cells = np.frompyfunc(_clean, 1, 1)(cells)
    return pd.DataFrame(cells, index=pd.Index(lines, name="line", dtype=int), dtype=object)


def _table(grid: Grid, start: int, header: list[str], keys: Mapping[Any, str]) -> pd.DataFrame:
    body, names = grid.rows[start:], [keys.get(k, name) for k, name in enumerate(header)]
    if body and all(len(row) == len(header) + 1 for row in body):
        if not any(row[-1].strip() for row in body):
            names = [*names, ""]
        elif len(body) > 1 and _counts_rows([row[0] for row in body]):  # R leaves out this name
            names = ["", *names]
    while body and not names[-1] and len(body[0]) < len(names):
        names.pop()
    frame = _cells(grid, start, len(names))
    kept = []
    for k, name in enumerate(names):
        leading = k < names.index(next(iter(keys.values()))) and name not in keys.values()
        if not name and not frame[k].any():
            continue
        if leading and _is_row_label(name, frame[k]):
            continue
        if not name:
            line = frame.index[frame[k] != ""][0]
            raise InputError(f"line {line} has a value in column {k + 1}, which has no name")
        if name in names[:k]:
            raise InputError(f"two columns are named {name!r}")
        kept.append(k)
    frame = frame[kept].set_axis([names[k] for k in kept], axis=1)
    for key in keys.values():
        if (blank := frame[key] == "").any():
            raise InputError(f"line {blank.idxmax()}: {key} is blank")
    own = [header[k] for k in keys]
    if start and (again := (frame[list(keys.values())] == own).all(axis=1)).any():
        raise InputError(f"line {again.idxmax()} repeats the header")
    return frame


def _matrix(grid: Grid, top: int, bipartite: bool) -> pd.DataFrame | None:
    """The cells of a labelled matrix, as pairs. It is square unless the data are bipartite."""
    header, body = list(map(_clean, grid.rows[top])), grid.rows[top + 1 :]
    if len(body) < 2 or (n := len(body[0]) - 1) < 2 or len(header) - n not in (0, 1):
        return None
    labels, columns = [_clean(row[0]) for row in body], header[-n:]
    rectangular = bipartite and (len(header) == n or not header[0]) and len(set(columns)) == n
    if len(set(labels)) != len(labels) or not (rectangular or sorted(labels) == sorted(columns)):
        return None
    cells = _cells(grid, top + 1, n + 1)
    pairs = {
        "source": np.repeat(cells[0].to_numpy(), n),
        "target": columns * len(body),
        "weight": cells.to_numpy()[:, 1:].ravel(),
    }
    return pd.DataFrame(pairs, index=cells.index.repeat(n), dtype=object)
