"""Text formats that list edges after a preamble: Matrix Market, KONECT, Pajek and SIF.

Pajek is read here, since networkx merges nodes that share a label, and drops a second section of
edges and all lists.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.io

from symconf.errors import InputError
from symconf.io._grid import Grid, Stated, named_grid
from symconf.io._source import check_size
from symconf.utils import warn

_ENDS = ["source", "target"]
_BYTES_PER_ROW = 8  # what a node or an entry would take in a CSV file, at the least
_WORDS = re.compile(r'"([^"]*)"|(\S+)')

_Line = tuple[int, list[str]]


def _lines(text: str) -> Iterator[tuple[int, str]]:
    numbered = enumerate(re.split(r"\r\n?|\n", text), 1)
    return ((number, line.strip()) for number, line in numbered if line.strip())


def _counted(count: int, megabytes: float) -> list[str]:
    """The names of nodes that are numbered from 1."""
    check_size(_BYTES_PER_ROW * count, megabytes)
    return list(map(str, range(1, count + 1)))


def _grid(names: Sequence[str], edges: Sequence[_Line], stated: Stated, nodes: bool) -> Grid:
    if nodes:
        if len(stated.nodes) != 1:
            raise InputError("it has no single list of nodes, so it cannot be the nodes file")
        return named_grid(["node"], ([name] for name in stated.nodes[0]))
    return named_grid(names, (row for _, row in edges), stated, [line for line, _ in edges])


def read_matrix_market(text: str, nodes: bool, megabytes: float) -> Grid:
    """Rows and columns are numbered from 1. A matrix that is not square is bipartite."""
    _, banner = next(_lines(text))
    words = banner.lower().split()
    if (
        len(words) != 5
        or words[1] != "matrix"
        or words[3] not in ("real", "double", "integer", "pattern")
    ):
        raise InputError(
            f"only matrices of real numbers are read, and its first line is {banner!r}"
        )
    layout, field, symmetry = words[2], "pattern" if words[3] == "pattern" else "real", words[4]
    body = [(line, row) for line, row in _lines(text) if not row.startswith("%")]
    n_rows, n_columns, *declared = map(int, body[0][1].split())
    _check_entries(body[1:], layout, field, declared[0] if declared else None)
    if symmetry != "general" and n_rows != n_columns:
        raise InputError(f"it is {symmetry}, but has {n_rows} rows and {n_columns} columns")
    sides = [_counted(count, megabytes) for count in (n_rows, n_columns)]
    if layout == "array":
        check_size(_BYTES_PER_ROW * n_rows * n_columns, megabytes)
    clean = [f"%%MatrixMarket matrix {layout} {field} {symmetry}", *(row for _, row in body), ""]
    matrix = scipy.io.mmread(io.StringIO("\n".join(clean)), spmatrix=False)
    if layout == "array":
        rows, columns = np.indices(matrix.shape).reshape(2, -1)
        values, lines = matrix.ravel(), [body[0][0]] * matrix.size
    else:
        rows, columns, values = matrix.row, matrix.col, matrix.data
        listed = [line for line, _ in body[1:]]  # scipy appends the mirrors of a symmetric matrix
        lines = listed + [listed[k] for k in np.flatnonzero((rows != columns)[: len(listed)])]
    square = n_rows == n_columns
    entries = list(zip((rows + 1).tolist(), (columns + 1).tolist(), values.tolist(), strict=True))
    mirrored = set(entries) == {(column, row, value) for row, column, value in entries}
    stated = Stated(
        directed=not (mirrored or symmetry == "symmetric") if square else None,
        bipartite=not square,
        nodes=tuple(sides[:1] if square else sides),
        is_matrix=layout == "array",
    )
    names = _ENDS if field == "pattern" else [*_ENDS, "weight"]
    edges = [
        (line, list(map(repr, row[: len(names)])))
        for line, row in zip(lines, entries, strict=False)
    ]
    return _grid(names, edges, stated, nodes)


def _check_entries(body: list[tuple[int, str]], layout: str, field: str, count: int | None) -> None:
    """scipy reads the start of a bad number, and ignores the rest of a line."""
    number = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:nan)"
    entry = f"({number})" if layout == "array" else r"\d+\s+\d+"
    pattern = re.compile(
        rf"{entry}\s+({number})" if layout != "array" and field == "real" else entry, re.ASCII
    )
    for line, row in body:
        if not pattern.fullmatch(row):
            raise InputError(f"line {line} is no entry of a {field} {layout} matrix: {row[:60]!r}")
    if count is not None and count != len(body):
        raise InputError(f"it declares {count:,} entries, but holds {len(body):,}")


def read_konect(text: str, nodes: bool, megabytes: float) -> Grid:
    """The first line gives the kind of network, and the second may count its edges and nodes."""
    lines = list(_lines(text))
    kind, weights = lines[0][1].lstrip("%").split()[:2]
    edges = [
        (number, re.split(r"[,\s]+", line)) for number, line in lines if not line.startswith("%")
    ]
    width = max((len(row) for _, row in edges), default=2)
    names = [*_ENDS, "weight", "time"][:width]
    if weights in ("unweighted", "positive") and all(row[2:3] in ([], ["1"]) for _, row in edges):
        names = _ENDS  # a weight of 1 only keeps the place before the time
        edges = [(number, row[:2]) for number, row in edges]
        if repeats := len(edges) - len({tuple(row) for _, row in edges}):
            warn(f"{repeats:,} edges repeat a link, which counts once; add them up to get weights")
    members: list[list[str]] = []
    if len(lines) > 1 and (counts := re.fullmatch(r"%\s*\d+\s+(\d+)\s+(\d+)", lines[1][1])):
        members = [_counted(int(count), megabytes) for count in counts.groups()]
    bipartite = kind == "bip"
    stated = Stated(
        directed=None if bipartite else kind == "asym",
        bipartite=bipartite,
        nodes=tuple(members if bipartite else members[:1]),
    )
    return _grid(names, edges, stated, nodes)


def read_pajek(text: str, nodes: bool, megabytes: float) -> Grid:
    """Vertices, then sections of arcs, edges, their lists, or a matrix. A weight defaults to 1."""
    sections: list[tuple[list[str], list[_Line]]] = []
    for line, content in _lines(text):
        if content.startswith("*"):
            sections.append((content.lower().split(), []))
        elif sections and not content.startswith("%"):
            sections[-1][1].append((line, [a or b for a, b in _WORDS.findall(content)]))
    vertices = [(head, body) for head, body in sections if head[0] == "*vertices"]
    if len(vertices) != 1:
        raise InputError(f"it has {len(vertices)} lists of vertices; save one network on its own")
    count, *first_side = map(int, vertices[0][0][1:3])
    names = _pajek_names(_counted(count, megabytes), vertices[0][1])
    split = first_side[0] if first_side else 0
    used = [
        (head[0], body)
        for head, body in sections
        if body and head[0] not in ("*vertices", "*network")
    ]
    directed = not split and any(not kind.startswith("*edges") for kind, _ in used)
    edges = []
    for kind, body in used:
        for line, (a, b, weight) in _pajek_edges(kind, body, split):
            if a not in names or b not in names:
                raise InputError(f"line {line} names a vertex outside 1 to {count}")
            if split and int(a) > int(b):
                a, b = b, a
            edges.append((line, [names[a], names[b], weight]))
            if directed and kind.startswith("*edges"):  # beside arcs, an edge goes both ways
                edges.append((line, [names[b], names[a], weight]))
    members = list(names.values())
    sides = (members[:split], members[split:]) if split else (members,)
    stated = Stated(None if split else directed, bool(split), sides)
    if all(float(row[2]) == 1 for _, row in edges):
        return _grid(_ENDS, [(line, row[:2]) for line, row in edges], stated, nodes)
    return _grid([*_ENDS, "weight"], edges, stated, nodes)


def _pajek_names(numbers: list[str], body: list[_Line]) -> dict[str, str]:
    """Each vertex number's label, unless two vertices share one."""
    plain = dict(zip(numbers, numbers, strict=True))
    names = plain | {row[0]: row[1] for _, row in body if len(row) > 1 and row[0] in plain}
    if len(set(names.values()) - {""}) == len(names):
        return names
    warn("not every vertex has a label of its own, so nodes are named by their numbers")
    return plain


def _pajek_edges(kind: str, body: list[_Line], split: int) -> Iterator[_Line]:
    for k, (line, row) in enumerate(body, 1):
        if kind in ("*arcs", "*edges"):
            if len(row) < 2:
                raise InputError(f"line {line} has one vertex, where an edge needs two")
            weighted = len(row) > 2 and not row[2].isalpha()  # else drawing options follow
            yield line, [row[0], row[1], row[2] if weighted else "1"]
        elif kind in ("*arcslist", "*edgeslist"):
            yield from ((line, [row[0], other, "1"]) for other in row[1:])
        elif kind == "*matrix":
            cells = enumerate(row, split + 1)
            yield from ((line, [str(k), str(j), cell]) for j, cell in cells if float(cell))
        else:
            raise InputError(f"its section {kind} is not read; save the network on its own")


def read_sif(text: str, nodes: bool) -> Grid:
    """Each line is a node, and then perhaps a relation and any number of partners."""
    separator = "\t" if "\t" in text else None
    edges, members = [], []
    for number, line in _lines(text):
        first, *rest = (cell.strip() for cell in line.split(separator) if cell.strip())
        if len(rest) == 1:
            raise InputError(f"line {number} has a relation, {rest[0]!r}, but no partner")
        members += [first, *rest[1:]]
        edges += [(number, [first, partner, rest[0]]) for partner in rest[1:]]
    stated = Stated(nodes=(list(dict.fromkeys(members)),))
    return _grid([*_ENDS, "relation"], edges, stated, nodes)
