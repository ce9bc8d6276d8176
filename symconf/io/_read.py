"""The one reader of pairs, nodes and queries files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from symconf.arrays import DyadicData
from symconf.errors import InputError, SymconfError
from symconf.io._formats import read_grid
from symconf.io._grid import Grid
from symconf.io._layout import column_named, find_column, fold, lay_out
from symconf.io._source import MAX_MEGABYTES, source_name
from symconf.io._values import as_labels, as_values, find_decimal, is_free_text, look_alikes
from symconf.utils import check_option, warn


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """How files are written, where they do not show it themselves.

    Attributes:
        source: The column of each pair's first node.
        target: The column of its second node.
        node: The column of names in a nodes file.
        encoding: The code page of text that has no byte-order mark, such as ``"cp1252"``.
        delimiter: One character, ``"tab"`` or ``"space"``.
        decimal: ``"."`` or ``","``.
        max_megabytes: The most that a file may hold, once unpacked.
    """

    source: str | None = None
    target: str | None = None
    node: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    max_megabytes: float = MAX_MEGABYTES


@contextmanager
def _naming(source: Any) -> Iterator[None]:
    try:
        yield
    except SymconfError as error:
        raise type(error)(f"{source_name(source)}: {error}") from None


class _Table:
    """A file as trimmed text, and the conversion of its columns."""

    def __init__(
        self, source: Any, dialect: Dialect, nodes: bool = False, bipartite: bool = False
    ) -> None:
        check_option(dialect.decimal, "decimal", (None, ".", ","))
        self.source, self._decimal = source, dialect.decimal
        self.keys = ["node"] if nodes else ["source", "target"]
        given = [dialect.node] if nodes else [dialect.source, dialect.target]
        with _naming(source):
            grid = read_grid(
                source,
                nodes=nodes,
                encoding=dialect.encoding,
                delimiter=dialect.delimiter,
                megabytes=dialect.max_megabytes,
            )
            self.frame, self.is_matrix = _lay_out(grid, self.keys, given, bipartite)
        self.directed, self._delimiter = grid.directed, grid.delimiter

    @property
    def others(self) -> list[str]:
        return [name for name in self.frame if name not in self.keys]

    def convert(
        self, names: Sequence[str], labels: Sequence[str], response: str | None = None
    ) -> pd.DataFrame:
        frame, numeric = (
            self.frame[self.keys].copy(),
            [name for name in names if name not in labels],
        )
        with _naming(self.source):
            decimal = self._decimal or find_decimal(self.frame[numeric], self._delimiter)
            for name in names:
                column = self.frame[name]
                values = (
                    as_labels(column)
                    if name in labels
                    else as_values(column, decimal, strict=name == response)
                )
                frame[name] = values.array
        texts = {name: frame[name].cat.categories for name in frame.select_dtypes("category")}
        for name, values in {
            "the nodes": pd.unique(frame[self.keys].to_numpy().ravel()),
            **texts,
        }.items():
            if alike := look_alikes(values):
                warn(
                    f"{source_name(self.source)}: in {name}, {alike[0]!r} and {alike[1]!r} are "
                    "kept apart"
                )
        return frame


def _lay_out(
    grid: Grid, keys: list[str], given: list[str | None], bipartite: bool
) -> tuple[pd.DataFrame, bool]:
    """Columns named by option may be in one file and the usual ones in another."""
    try:
        return lay_out(grid, keys, given, bipartite)
    except InputError:
        if not any(given) or any(find_column(key, grid.rows[0]) is None for key in keys):
            raise
        if any(name and find_column(name, grid.rows[0]) is not None for name in given):
            raise
    warn(
        f"a file has no column {' or '.join(filter(None, given))}, "
        f"so its {' and '.join(keys)} are used"
    )
    return lay_out(grid, keys, [None] * len(keys))


def read_data(
    pairs: Any,
    response: str | None = None,
    *,
    nodes: Any = None,
    directed: bool | None = None,
    bipartite: bool = False,
    node_type: str | None = None,
    absent: str = "missing",
    covariates: Sequence[str] | None = None,
    drop: Sequence[str] = (),
    categorical: Sequence[str] = (),
    dialect: Dialect | None = None,
) -> DyadicData:
    """Read a pairs file, and perhaps a nodes file, as `DyadicData`. Node names stay text.

    Args:
        pairs: A path, ``"-"`` for standard input, or an open file.
        response: The response's column. By default ``weight``, or else the first column that
            does not name a node.
        nodes: The nodes file; for bipartite data it may be a tuple of two.
        directed: Whether (a, b) and (b, a) are two pairs. None means as a GraphML or Gephi file
            states it, and otherwise undirected, with an error if the data say otherwise.
        bipartite: Sources and targets are separate sets of nodes.
        node_type: A column of the nodes file; pairs are then calibrated type by type.
        absent: ``"missing"``, or ``"zero"`` to label every pair without a row as 0.
        covariates: The only columns to use as covariates, from either file. By default all,
            except free text, which is left out with a warning.
        drop: Columns not to use.
        categorical: Columns that hold labels, whatever they look like; the response may be one.
        dialect: How the files are written, where they do not show it.

    Returns:
        The network.

    >>> import io
    >>> read_data(io.StringIO("From;To;flow\\nNA;007;1,5\\n007;7;\\n"), "flow").to_frame()
      source target  flow
    0     NA    007   1.5
    1    007      7   NaN
    """
    dialect = dialect or Dialect()
    main = _Table(pairs, dialect, bipartite=bipartite)
    sides = nodes if isinstance(nodes, tuple) else () if nodes is None else (nodes,)
    tables = [main, *(_Table(each, dialect, nodes=True) for each in sides)]
    with _naming(pairs):
        directed = _direction(main, directed)
        response = _response(main, response, absent)
    known = list(dict.fromkeys(name for table in tables for name in table.others))
    chosen, dropped, labels = (
        [column_named(name, known) for name in ([names] if isinstance(names, str) else names)]
        for names in (known if covariates is None else covariates, drop, categorical)
    )
    if response in dropped:
        raise InputError(f"{response!r} is the response, and cannot be dropped")
    if node_type is not None:
        if not sides:
            raise InputError(f"the node type {node_type!r} is a column of the nodes file; give one")
        labels.append(node_type := column_named(node_type, tables[1].others))
    frames = []
    for table in tables:
        own = response if table is main else node_type
        names = [n for n in table.others if n == own or (n in chosen and n not in dropped)]
        frame = table.convert(names, labels, response if table is main else None)
        for name in names:
            if name != own and name not in labels and is_free_text(frame[name]):
                warn(
                    f"{source_name(table.source)}: {name} looks like free text and is left out; "
                    f"pass categorical=[{name!r}] to use it"
                )
                del frame[name]
            elif name != own and frame[name].isna().all():
                del frame[name]
        frames.append(frame)
    if main.is_matrix:
        frames[0] = _matrix_pairs(frames[0], main.frame["weight"], directed, bipartite)
    return DyadicData.from_frame(
        frames[0],
        response,
        nodes=tuple(frames[1:]) if isinstance(nodes, tuple) else frames[1] if sides else None,
        directed=directed,
        bipartite=bipartite,
        node_type=node_type,
        absent=absent,
    )


def _direction(table: _Table, directed: bool | None) -> bool | None:
    """The direction that the user or the file states. Gephi's bookkeeping columns are used up."""
    stated, at = table.directed, find_column("type", table.others)
    if at is not None:
        kinds = {text.casefold() for text in table.frame[table.others[at]].unique()}
        if kinds == {"directed", "undirected"} and directed is None:
            raise InputError(
                "it mixes directed and undirected pairs; pass directed=True or directed=False"
            )
        if kinds <= {"directed", "undirected"}:
            stated = "directed" in kinds
            table.frame = table.frame.drop(
                columns=[n for n in table.others if fold(n) in ("type", "id")]
            )
    return stated if directed is None else directed


def _response(table: _Table, response: str | None, absent: str) -> str | None:
    names = table.others
    if response is not None:
        return column_named(response, names)
    names = [name for name in names if table.frame[name].any()]
    if not names and absent != "zero":
        names = table.others[:1]  # an empty column is then a response that is blank throughout
    if not names and absent != "zero":
        raise InputError(
            "it has no response column; if it lists a network's links, use LinkConformal to "
            "find the missed ones, or pass absent='zero'"
        )
    if len(names) > 1:
        response = names[find_column("weight", names) or 0]
        warn(f"the response is taken to be {response}; name it with response= to be sure")
    return response or next(iter(names), None)


def _matrix_pairs(
    frame: pd.DataFrame, text: pd.Series, directed: bool | None, bipartite: bool
) -> pd.DataFrame:
    """Leave out a matrix's empty cells, a diagonal that says nothing, and a blank triangle."""
    order = pd.Index(frame["source"].unique())
    side = np.sign(order.get_indexer(frame["source"]) - order.get_indexer(frame["target"]))
    blank, unused = frame["weight"].isna().to_numpy(), np.zeros(len(frame), dtype=bool)
    if not bipartite:
        unused = (side == 0) & (blank | text.isin(["0", "0.0", "0,0"]).to_numpy())[side == 0].all()
        if not directed and blank[side > 0].all() != blank[side < 0].all():
            unused |= side == (1 if blank[side > 0].all() else -1)
    if (empty := (text == "").to_numpy() & ~unused).any():
        warn("in a matrix an empty cell is a missing pair; write NA for a withheld one")
    return frame[~empty & ~unused]


def read_queries(queries: Any, data: DyadicData, *, dialect: Dialect | None = None) -> pd.DataFrame:
    """Read a file of pairs to predict, with those pair covariates of ``data`` that it has.

    Args:
        queries: A path, ``"-"`` for standard input, or an open file.
        data: The network that they are about.
        dialect: How the file is written, where it does not show it.

    Returns:
        A frame to pass to ``predict``.
    """
    table = _Table(queries, dialect or Dialect())
    found = {name: find_column(str(name), table.others) for name in data.pair_covariates}
    table.frame = table.frame.rename(
        columns={table.others[k]: n for n, k in found.items() if k is not None}
    )
    names = [name for name, at in found.items() if at is not None]
    if table.frame.empty:
        raise InputError(f"{source_name(queries)}: it lists no pairs")
    return table.convert(
        names, [n for n in names if data.pair_covariates[n].dtype.kind not in "iufb"]
    )


class LinkTables(NamedTuple):
    """What `read_links` found, named as ``LinkConformal.fit`` takes it."""

    edges: pd.DataFrame
    nodes: pd.DataFrame | tuple[pd.DataFrame, ...] | None
    directed: bool | None
    bipartite: bool


def read_links(
    edges: Any,
    *,
    nodes: Any = None,
    directed: bool | None = None,
    bipartite: bool = False,
    covariates: Sequence[str] | None = None,
    drop: Sequence[str] = (),
    categorical: Sequence[str] = (),
    dialect: Dialect | None = None,
) -> LinkTables:
    """Read a file of known links, and perhaps a nodes file."""
    dialect = dialect or Dialect()
    main = _Table(edges, dialect, bipartite=bipartite)
    table = None
    if nodes is not None:
        own = _Table(nodes, dialect, nodes=True)
        table = own.convert(own.others, [])
    return LinkTables(main.convert([], []), table, _direction(main, directed), bipartite)
