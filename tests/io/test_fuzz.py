import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import symconf as sc
from symconf.io import read_links
from tests.helpers import quiet
from tests.io.helpers import read, stream
from tests.io.test_formats import GRAPHS
from tests.io.test_read import SAVED

PIECES = [
    "source",
    "target",
    "y",
    "node",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\r",
    '"',
    "a",
    "b",
    "1",
    "2",
    ".",
    "-",
    "e",
    "NA",
    "#",
    "é",
    "\0",
    "sep=",
    "Type",
    "directed",
]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=25).map("".join)
CELLS = st.lists(
    st.lists(st.sampled_from(["", *PIECES]), min_size=2, max_size=4).map(",".join), max_size=5
).map("\n".join)
EDITS = st.builds(
    lambda content, at, junk: (
        content[: at % len(content)] + junk + content[at % len(content) + 1 :]
    ),
    st.sampled_from(
        [
            stream(each).getvalue()
            for name, each in (SAVED | GRAPHS).items()
            if name not in ("xlsx", "gzip")
        ]
    ),
    st.integers(0, 10**4),
    st.binary(max_size=2) | st.sampled_from([*PIECES, "*", "%", "9", "::"]).map(str.encode),
)


@settings(max_examples=1500)
@given(
    TEXTS | CELLS | CELLS.map("source,target,y\n".__add__) | EDITS | st.binary(max_size=30),
    st.none() | TEXTS | CELLS,
    st.sampled_from(["missing", "zero"]),
)
def test_any_bytes_give_data_or_a_clear_error(content, nodes, absent):
    try:
        with quiet():
            data = read(content, nodes=nodes or None, absent=absent)
    except sc.SymconfError as error:
        assert len(str(error)) > 15
    else:
        assert len(data) > 0
        assert data.response.dtype == "category" or not np.isinf(data.response).any()


@settings(max_examples=500)
@given(TEXTS | CELLS | EDITS, st.booleans())
def test_any_bytes_give_links_or_a_clear_error(content, bipartite):
    try:
        with quiet():
            tables = read_links(stream(content), bipartite=bipartite)
    except sc.SymconfError as error:
        assert len(str(error)) > 15
    else:
        assert list(tables.edges) == ["source", "target"]
