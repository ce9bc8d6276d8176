import bz2
import gzip
import io
import lzma
from datetime import datetime

import networkx as nx
import pandas as pd
import polars as pl
import pytest

import symconf as sc
from symconf.io import read_queries
from tests.helpers import quiet
from tests.io.helpers import read, rows, saved, stream

CLEAN = "source,target,y,km\nZoë,Bo b,1.5,10\nZoë,007,,20.25\nBo b,007,-1200.5,30\n"
FRAME = pd.read_csv(io.StringIO(CLEAN), dtype={"target": str})
ROWS = [["Zoë", "Bo b", 1.5, 10], ["Zoë", "007", None, 20.25], ["Bo b", "007", -1200.5, 30]]
R_STYLE = """\
"source","target","y","km"
"1","Zoë","Bo b",1.5,10
"2","Zoë","007",NA,20.25
"3","Bo b","007",-1200.5,30
"""


SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "Windows": CLEAN.replace("\n", "\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "decomposed accents": CLEAN.replace("ë", "e\u0308"),
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": FRAME.to_csv(index=False, sep=";", decimal=","),
    "thousands": CLEAN.replace("-1200.5", '"-1,200.5"'),
    "European thousands": FRAME.to_csv(index=False, sep=";", decimal=",").replace("1200", "1.200"),
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "pandas": FRAME.to_csv(),
    "R write.csv": R_STYLE.replace('"source"', '"","source"'),
    "R write.table": R_STYLE.replace(",", " "),
    "numbered": FRAME.set_axis(pd.RangeIndex(1, 4, name="#")).to_csv(),
    "title": "Trade flows, 2020\n\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "from and to": CLEAN.replace("source,target", "FROM,To"),
    "Gephi": FRAME.assign(Type="Undirected", Id=[7, 8, 9], Label="")
    .rename(columns=str.title)
    .to_csv(index=False),
    "Windows-1252": CLEAN.encode("cp1252"),
    "double colons": CLEAN.replace(",", "::"),
    "Stata": saved(
        lambda file: FRAME.to_stata(
            file, write_index=False, version=118, time_stamp=datetime(2020, 1, 1)
        )
    ),
    "old Stata": saved(
        lambda file: FRAME.to_stata(file, write_index=False, time_stamp=datetime(2020, 1, 1))
    ),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": saved(lambda file: FRAME.to_excel(file, index=False, startrow=2, startcol=1)),
    "Parquet": saved(FRAME.to_parquet),
    "GraphML": saved(
        lambda file: nx.write_graphml(nx.from_pandas_edgelist(FRAME, edge_attr=True), file)
    ),
    **{
        f"blank as {word}": CLEAN.replace(",,", f",{word},")
        for word in ("NA", "NaN", "N/A", "#N/A", "null")
    },
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_data(name):
    with quiet():
        assert rows(read(SAVED[name], "y")) == ROWS


def test_options_settle_what_is_ambiguous():
    assert rows(read(CLEAN.encode("cp1252"), dialect={"encoding": "cp1252"})) == ROWS
    assert (
        rows(read(CLEAN.replace("source,target", "a,b"), dialect={"source": "a", "target": "b"}))
        == ROWS
    )
    assert read('source,target,y\na,b,"1,234"\n', dialect={"decimal": "."}).response[0] == 1234
    assert read("source;target;y\na;b;1,234\n", dialect={"decimal": ","}).response[0] == 1.234


def test_edge_lists_and_matrices():
    assert rows(read("# from a crawl\n1  2 0.5\n2\t3 NA\n")) == [["1", "2", 0.5], ["2", "3", None]]
    assert rows(read("a b\nb c\n", absent="zero")) == [["a", "b", 1], ["b", "c", 1], ["a", "c", 0]]
    with pytest.warns(sc.SymconfWarning, match="empty cell is a missing pair"):
        assert rows(read(",a,b,c\na,0,2,NA\nb,2,0,\nc,NA,,0\n")) == [
            ["a", "b", 2],
            ["a", "c", None],
        ]
    assert rows(read("b a\na 1 NA\nb NA 3\n", directed=True)) == [["a", "b", 1], ["b", "a", 3]]


def test_files_that_state_their_direction():
    assert read("Source,Target,Type,Weight\na,b,Directed,1\nb,a,Directed,2\n").directed
    graph = nx.DiGraph([("n0", "n1", {"weight": 2.0})])
    nx.set_node_attributes(graph, {"n0": {"name": "a", "age": 3}, "n1": {"name": "b", "age": 4}})
    content = saved(lambda file: nx.write_graphml(graph, file))
    data = read(content, nodes=content)
    assert (data.directed, rows(data), data.node_covariates.age.tolist()) == (
        True,
        [["a", "b", 2]],
        [3, 4],
    )


def test_covariates_are_chosen_dropped_or_declared():
    nodes = "Name,office,bio\nZoë,1,likes tea\nBo b,2,runs\n007,1,spies\n"
    with pytest.warns(sc.SymconfWarning, match="bio looks like free text"):
        assert list(read(CLEAN, nodes=nodes).node_covariates) == ["office"]
    data = read(CLEAN, nodes=nodes, covariates=["office"], categorical=["office"])
    assert (list(data.pair_covariates), data.node_covariates.office.dtype) == ([], "category")
    assert list(read(CLEAN, nodes=nodes, drop=["office"], categorical=["bio"]).node_covariates) == [
        "bio"
    ]
    assert read("source,target,y\na,b,1\nb,c,2+\n", categorical=["y"]).response.tolist() == [
        "1",
        "2+",
    ]
    queries = read_queries(stream("from;to;KM;note\n007;x;1,5;hello\n"), read(CLEAN))
    assert queries.to_numpy().tolist() == [["007", "x", 1.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source,target,y\na,b,2\n\nb,a,3\n", "line 2 and line 4.*directed=True"),
        ("source,target,y\na,b,2\na,b,3\n", "line 2 and line 3.*keep one"),
        ("source,target,y\na,b,2\na,c,12..5\n", r"line 3: y is '12\.\.5'"),
        ("source,target,y\na,b,5%\na,c,7%\n", "line 2: y is '5%'"),
        ("source,target,y\na,b,inf\n", "line 2: y is 'inf'"),
        ("source,target,y\na,b,1e999\n", "not a finite number"),
        ("source,target,y,w\na,b,1,2\na,c,1,two\n", "line 3: w is 'two'"),
        ("source,target,y\na,b,2\na,c,3,4\n", "line 3 has 4 fields"),
        ("source,target,y\na,b,2,9\na,c,3,4\n", "line 2 has 4 fields"),
        ("source,target,y\na,b,2\na,c\n", "line 3 has 2 fields"),
        ('source,target,y\n"a,b,2\na,c,3\n', "line 2 has an unbalanced quote"),
        ("source,target,y\n,b,2\n", "line 2: source is blank"),
        ("source,target,y,y\na,b,2,3\n", "two columns are named 'y'"),
        ("source,target,y\na,b,2\nsource,target,y\n", "line 3 repeats the header"),
        ("source;target;y\na;b;1,234\n", r"may be 1234 or 1\.234; pass Dialect\(decimal"),
        ("exporter,importer,flow\na,b,2\n", r"Dialect\(source=\) and Dialect\(target=\)"),
        ("source,target\na,b\n", "absent='zero'"),
        (CLEAN.replace("Zoë", "Москва").encode("cp1251"), "line 2 is not UTF-8.*encoding="),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot read it"),
        (b"PK\x03\x04 torn", "not a readable xlsx"),
        ("\n\n", "it is empty"),
        ("source,target,y\n", "no rows"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(content, message):
    with pytest.raises(sc.InputError, match=message):
        read(content)


def test_errors_between_two_files():
    with pytest.raises(sc.InputError, match=r"line 2 and line 3.*undirected pair has one value"):
        read("source,target,y\na,b,2\nb,a,3\n", directed=False)
    with pytest.raises(sc.InputError, match=r"line 2: node 'Bo b' is not in .*did you mean 'Bob'"):
        read(CLEAN, nodes="node\nZoë\nBob\n007\n")


def test_a_file_that_unpacks_past_the_limit_is_refused():
    with pytest.raises(sc.LimitError, match="max_megabytes"):
        read(gzip.compress(b"a,b,1\n" * 10**6), dialect={"max_megabytes": 1})


def test_look_alikes_and_a_guessed_response_are_pointed_out():
    with pytest.warns(sc.SymconfWarning, match="'Oslo' and 'OSLO' are kept apart"):
        assert read("source,target,y\nOslo,b,1\nOSLO,b,2\n").n_nodes == 3
    with pytest.warns(sc.SymconfWarning, match="the response is taken to be flow"):
        data = read("source,target,flow,day\na,b,1,2020-02-29\na,c,2,\n")
    assert data.pair_covariates.day[0] == pd.Timestamp(2020, 2, 29)


def test_polars_frames():
    frame = pl.DataFrame(ROWS, schema=list(FRAME), orient="row", strict=False)
    assert rows(sc.arrays.DyadicData.from_frame(frame, "y")) == ROWS
    assert rows(sc.arrays.DyadicData.from_frame(frame.lazy(), "y")) == ROWS


def test_rectangular_and_triangular_matrices():
    wide = read(",1,2,3\n1,0,NA,4\n2,5,6,7\n", bipartite=True)
    assert (rows(wide)[:2], wide.n_nodes) == ([["1", "1", 0], ["1", "2", None]], 5)
    assert rows(read(",a,b,c\na,NA,1,NA\nb,NA,NA,3\nc,NA,NA,NA\n")) == [
        ["a", "b", 1],
        ["a", "c", None],
        ["b", "c", 3],
    ]


@pytest.mark.parametrize("first", ["0,1,2", "exporter,importer,2020"])
def test_a_first_row_that_may_be_a_header_is_pointed_out(first):
    with pytest.warns(sc.SymconfWarning, match="line 1 is read as a pair"):
        assert len(read(f"{first}\n1,5,2.5\n")) == 2


def test_workbooks():
    def two_sheets(file):
        with pd.ExcelWriter(file, engine="openpyxl") as book:
            pd.DataFrame({"Id": ["Zoë", "Bo b", "007"], "age": 3}).to_excel(
                book, sheet_name="who", index=False
            )
            FRAME.to_excel(book, sheet_name="flows", index=False)

    with pytest.warns(sc.SymconfWarning, match="only the sheet"):
        data = read(saved(two_sheets), "y", nodes=saved(two_sheets))
    assert (rows(data), list(data.node_covariates)) == (ROWS, ["age"])
    with pytest.raises(sc.InputError, match="cell C2 holds a formula"):
        read(saved(lambda file: FRAME.assign(y="=1+1").to_excel(file, index=False)), "y")


def test_an_empty_column_is_not_taken_for_the_response():
    assert rows(read("Source,Target,Label,Score\na,b,,1.5\n")) == [["a", "b", 1.5]]
    assert rows(read("Source,Target,Label\na,b,\n", absent="zero")) == [["a", "b", 1]]
