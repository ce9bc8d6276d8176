"""Any supported file as rows of cells, so that one reader interprets them all."""

from __future__ import annotations

import io
import re
import zipfile
from itertools import islice
from typing import Any

from symconf.errors import InputError, SymconfError
from symconf.io._grid import Grid, grid_of, split_text
from symconf.io._layout import has_usual_header
from symconf.io._source import check_size, decode, read_bytes
from symconf.utils import need_extra, warn

_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')
_FOREIGN = {
    "MatrixMarket": r"%%MatrixMarket",
    "GML": r"(?s)(Creator.*?)?graph\s*\[",
    "GEXF or other XML": r"<\?xml|<gexf",
    "Pajek": r"(?i)\*(vertices|network)",
    "JSON": r"(\[\s*)?\{\s*\"",
    "a networkx edge list with attribute dicts": r"\S+ \S+ \{('|\})",
}


def read_grid(
    source: Any, *, nodes: bool, encoding: str | None, delimiter: str | None, megabytes: float
) -> Grid:
    """The format is told by the content. Of a GraphML file it takes the edges, or the ``nodes``."""
    content = read_bytes(source, megabytes)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file; save it as xlsx or CSV")
    try:
        if content.startswith(b"PK\x03\x04"):
            return _excel(content, megabytes, nodes)
        if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
            return _parquet(content, megabytes)
        if re.match(rb"(\xef\xbb\xbf)?\s*<", content) and b"<graphml" in content[:5000]:
            return _graphml(content, nodes)
    except SymconfError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"it is not a readable xlsx, Parquet or GraphML file: {error}") from None
    text = decode(content, encoding)
    for name, pattern in _FOREIGN.items():
        if re.match(pattern, text[:2000].lstrip()):
            raise InputError(f"it looks like {name}, which is not read; save it as CSV or GraphML")
    return split_text(text, delimiter)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def _typed(rows: list[list[Any]], directed: bool | None = None) -> Grid:
    """The grid of a format that has column names of its own; the names are line 1."""
    grid = grid_of([(k, list(map(_text, row))) for k, row in enumerate(rows, 1)])
    grid.directed, grid.has_header = directed, True
    return grid


def _excel(content: bytes, megabytes: float, nodes: bool) -> Grid:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), megabytes)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and (
                cell := _UNCOMPUTED.search(archive.read(name))
            ):
                raise InputError(
                    f"cell {cell[1].decode()} holds a formula with no stored value; open the file "
                    "in a spreadsheet and save it again"
                )
    book = need_extra("openpyxl", "excel", "reading it").load_workbook(
        io.BytesIO(content), read_only=True, data_only=True
    )
    sheets = []
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the stated extent can be wrong, or vast
        if any(cell is not None for row in sheet.values for cell in row):
            sheets.append(sheet)
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(sheets) > 1:
        heads = ([list(map(_text, row)) for row in islice(sheet.values, 50)] for sheet in sheets)
        fitting = [
            sheet
            for sheet, head in zip(sheets, heads, strict=True)
            if has_usual_header(head, nodes)
        ]
        sheets.sort(key=lambda sheet: sheet not in fitting)
        warn(f"only the sheet {sheets[0].title!r} is read, of {[sheet.title for sheet in sheets]}")
    rows = [list(map(_text, row)) for sheet in sheets[:1] for row in sheet.values]
    width = max(map(len, rows), default=0)
    check_size(width * len(rows), megabytes)
    return grid_of([(k, row + [""] * (width - len(row))) for k, row in enumerate(rows, 1)])


def _parquet(content: bytes, megabytes: float) -> Grid:
    file = need_extra("pyarrow.parquet", "parquet", "reading it").ParquetFile(io.BytesIO(content))
    meta = file.metadata
    packed = sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups))
    check_size(max(packed, 4 * meta.num_rows * meta.num_columns), megabytes)
    table = file.read()
    names = [name for name in table.column_names if not name.startswith("__index_level_")]
    return _typed(
        [names, *map(list, zip(*(table[name].to_pylist() for name in names), strict=True))]
    )


def _graphml(content: bytes, nodes: bool) -> Grid:
    import networkx as nx

    graph = nx.read_graphml(io.BytesIO(content))
    # igraph numbers its nodes n0, n1, ... and keeps their names in an attribute.
    names = nx.get_node_attributes(graph, "name")
    named = len(set(names.values())) == len(graph) and all(re.fullmatch(r"n\d+", n) for n in graph)
    name = names.__getitem__ if named else str
    if nodes:
        ends, hidden, defaults = ["node"], {"name"} if named else set(), graph.graph["node_default"]
        records = [([name(node)], defaults | data) for node, data in graph.nodes(data=True)]
    else:
        ends, hidden, defaults = ["source", "target"], {"id"}, graph.graph["edge_default"]
        records = [([name(a), name(b)], defaults | data) for a, b, data in graph.edges(data=True)]
    columns = list(dict.fromkeys(key for _, data in records for key in data if key not in hidden))
    rows = [[*first, *map(data.get, columns)] for first, data in records]
    return _typed([ends + columns, *rows], graph.is_directed())
