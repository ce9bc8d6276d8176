"""No table is read as another network, and advice leads to the right one."""

import re

import numpy as np
import pandas as pd
import pytest

import symconf as sc
from symconf.io import read_links
from tests.helpers import quiet
from tests.io.helpers import read, rows, stream


def refusal(content, *arguments, **options):
    with quiet(), pytest.raises(sc.InputError) as caught:
        read(content, *arguments, **options)
    return str(caught.value)


def test_links_of_which_only_some_go_both_ways_have_a_direction():
    mail = "source,target\nann,bo\nbo,ann\nbo,cy\n"
    assert re.search(
        "only some pairs.*line 2 and line 3.*directed=True", refusal(mail, absent="zero")
    )
    assert read(mail, absent="zero", directed=True).is_link.sum() == 3
    assert read(mail + "cy,bo\n", absent="zero").is_link.sum() == 2


def test_two_sets_of_numbered_nodes_are_not_merged():
    ratings = "user_id,movieId,stars\n1,2,4\n2,1,5\n2,3,1\n"
    columns = {"source": "user_id", "target": "movieId"}
    message = refusal(ratings, dialect=columns)
    assert "bipartite=True" in message and "directed=" not in message
    assert read(ratings, dialect=columns, bipartite=True).n_nodes == 5
    with pytest.warns(sc.SymconfWarning, match="two sets of nodes"):
        read(ratings, dialect=columns, directed=True)
    bare = "".join(f"{k % 9 + 1}::{k + 1}::{k % 5}::{10**9 + k}\n" for k in range(40))
    assert "counts to 9 while the other counts to 40" in refusal(bare)
    assert read(bare, 3, bipartite=True).n_nodes == 49
    assert "if both columns number the same nodes" in refusal("1 2 4\n2 1 5\n")


def test_a_mirrored_table_with_columns_for_each_end():
    text = "#node1 node2 node1_id node2_id score\na b x y 5\nb a y x 5\nb c y z 7\nc b z y 7\n"
    with pytest.warns(sc.SymconfWarning) as caught:
        assert rows(read(text)) == [["a", "b", 5], ["b", "c", 7]]
    assert "describe one of its ends" in str(caught[-1].message)
    noted = "source,target,y,n\na,b,5,1\nb,a,5,2\nb,c,7,3\nc,b,7,4\n"
    assert refusal(noted).endswith("pass drop=['n']")


def test_tables_without_a_header_and_columns_by_number():
    text = "8,3,10,900\n6,3,-2,901\n1,2,5,902\n2,6,7,903\n3,1,4,904\n"
    for columns in ({}, {"source": 1, "target": 2}, {"source": "1"}):
        data = read(text, 3, dialect=columns)
        assert (len(data), rows(data)[0]) == (5, ["8", "3", 10, 900])
    assert rows(read(text, "1", dialect={"source": 3, "target": 2}, drop=[4]))[0] == ["10", "3", 8]
    assert rows(read("x,a,b\n7,p,q\n", "x", dialect={"source": 2, "target": 3})) == [["p", "q", 7]]
    assert rows(read("0,1,2\np,q,7\n", dialect={"source": "0", "target": "1"})) == [["p", "q", 7]]
    assert "columns [1, 9] of 4" in refusal(text, dialect={"source": 1, "target": 9})
    assert "Dialect(source=)" in refusal("from_town,to_town,km,trips\nA,B,3,4\n")


OD = [",P,Q,R", "P,0,1,2", "Q,3,0,4", "R,5,6,0"]


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ([OD[0] + ",Total", OD[1] + ",3", OD[2] + ",7", OD[3] + ",11", "Total,8,7,6,21"], "totals"),
        ([OD[0] + ",All", OD[1] + ",3", OD[2] + ",7", OD[3] + ",11", "All,8,7,6,21"], "totals"),
        ([*OD, "Sum,8,7,6"], "totals"),
        (["Trips in May,,,", *OD, "Counted by the city"], "lines 2 to 5"),
        ([line.split(",", 1)[1] for line in OD], "rows have no labels"),
    ],
)
def test_origin_destination_tables(lines, note):
    with pytest.warns(sc.SymconfWarning, match=note):
        data = read("\n".join(lines), directed=True)
    assert rows(data) == rows(read("\n".join(OD), directed=True))


def test_a_matrix_with_empty_columns_or_zeros_in_any_spelling():
    for lines in ([f",{line}," for line in OD], [line.replace(",0", ",0.00E+00") for line in OD]):
        assert rows(read("\n".join(lines), directed=True)) == rows(
            read("\n".join(OD), directed=True)
        )
    assert "spell them alike" in refusal("\n".join([OD[0].lower(), *OD[1:]]))


def test_matrices_that_are_not_what_they_seem():
    assert "['R'] label only rows and ['R Bay'] only" in refusal(
        "\n".join(["Town,P,Q,R Bay", *OD[1:]])
    )
    assert "bipartite=True" in refusal(",x,y\nP,1,2\nQ,3,4\n")
    with pytest.warns(sc.SymconfWarning, match="numbered from 1"):
        assert read("0 1 1 0\n1 0 0 0\n1 0 0 1\n0 0 1 0\n").n_nodes == 4
    assert "may be a matrix or a list" in refusal("1 2 3 9\n2 3 4 5\n3 4 6 6\n4 5 6 7\n")
    events = "\n".join(" ".join(map(str, row)) for row in np.eye(6, 5, dtype=int))
    assert "bipartite=True" in refusal(events)
    with quiet():
        assert read(events, bipartite=True).n_nodes == 11


def test_a_response_must_mean_something():
    trade = "source,target,id,year,flow\na,b,7,1999,4\nb,c,8,1999,7\nc,a,9,1999,2\n"
    with pytest.warns(sc.SymconfWarning, match="taken to be flow"):
        assert read(trade).response.name == "flow"
    assert "year is 1999 in every row" in refusal(trade, "year")
    assert "only tells the rows apart" in refusal(trade, "id")
    ones = "Source,Target,Weight\na,b,1\nb,c,1\nc,d,1\n"
    assert "LinkConformal" in refusal(ones) and len(read(ones, absent="zero")) == 6


def test_a_panel_is_named_and_one_year_can_be_picked():
    panel = "source,target,year,y\na,b,1998,4\na,b,1999,5\nb,c,1998,7\nb,c,1999,6\n"
    assert refusal(panel).endswith("year differs; pick one with where={'year': '1998'}")
    assert rows(read(panel, "y", where={"year": 1999})) == [["a", "b", 5], ["b", "c", 6]]
    assert "it holds 1998, 1999" in refusal(panel, where={"year": 2005})


def test_a_relation_is_no_node():
    triples = "ann\tknows\tbo\nbo\tpays\tcy\ncy\tknows\tdee\n"
    assert (read(triples).n_nodes, rows(read(triples))[1]) == (4, ["bo", "cy", "pays"])
    with pytest.warns(sc.SymconfWarning, match="every row is read as a link"):
        assert len(read(triples, absent="zero")) == 6
    assert rows(read("ann\tbo\tyes\nbo\tcy\tno\n"))[0] == ["ann", "bo", "yes"]
    assert read("1,tea,1\n2,jam,2\n3,bun,2\n1,jam,1\n").n_nodes == 6


@pytest.mark.parametrize("counts", ["4 3", "3 4", "4", "4 4 3"])
def test_a_line_of_counts_is_no_pair(counts):
    with pytest.warns(sc.SymconfWarning, match="line 1 counts the nodes"):
        data = read(f"{counts}\n21 22\n22 23\n23 24\n", absent="zero")
    assert (data.n_nodes, data.is_link.sum()) == (4, 3)


def test_hashtags_are_nodes_and_comments_are_not():
    tags = "# tag tag count\n#sun #sea 3\n#sun sand 2\nsand #sea 5\n# the end\n#a #b 1\n"
    assert [row[2] for row in rows(read(tags))] == [3, 2, 5, 1]
    assert len(read("# From To\n#\n1 2\n2 3\n# end\n", absent="zero")) == 3


def test_a_western_code_page_is_read_with_a_note():
    with pytest.warns(sc.SymconfWarning, match="line 2 .* read as Windows-1252"):
        assert rows(read("source,target,y\nCôte,O’Neil,1\n".encode("cp1252")))[0][1] == "O’Neil"  # noqa: RUF001
    assert "not UTF-8" in refusal("source,target,y\nCôte,b,1\n".encode() + b"\xe9,b,2\n")


@pytest.mark.parametrize(
    "spelling",
    ["%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d %b %Y", "%d.%m.%Y", "%B %d %Y", "%d/%m/%y %H:%M"],
)
def test_dates(spelling):
    days = pd.to_datetime(["2024-03-14", "2024-04-02"])
    first, second = days.strftime(spelling)
    data = read(f"source,target,y,day\na,b,1,{first}\na,c,2,{second}\nb,c,3,\n")
    assert data.pair_covariates["day"].tolist() == [*days, pd.NaT]


def test_dates_that_could_be_either_are_asked_about():
    text = "source,target,y,day\na,b,1,01/02/2024\n"
    assert "line 2: day is '01/02/2024'" in refusal(text)
    assert read(text, dialect={"date_order": "mdy"}).pair_covariates["day"][0].month == 1
    assert "line 3: day is '31/02/2024'" in refusal(text + "a,c,2,31/02/2024\n")


def test_links_share_the_reader():
    tables = read_links(stream(",a,b,c,d\na,0,2,0,0\nb,2,0,1,0\nc,0,1,0,0\nd,0,0,0,0\n"))
    assert (len(tables.edges), len(tables.nodes)) == (4, 4)
    tested = "source,target,linked\na,b,1\na,c,0\nb,c,1\n"
    with pytest.raises(sc.InputError, match=r"line 3: linked is 0.*where=\{'linked': '1'\}"):
        read_links(stream(tested))
    assert len(read_links(stream(tested), where={"linked": 1}).edges) == 2


@pytest.mark.parametrize("comment", ["%4 4 3", "#Nodes 4 3", "# source target", "% from to weight"])
def test_a_comment_is_neither_a_pair_nor_a_shifted_header(comment):
    with quiet():
        assert rows(read(f"{comment}\n1 2 5\n1 3 7\n2 4 9\n"))[0] == ["1", "2", 5]


def test_what_a_comment_says_is_heeded():
    assert read("# Directed graph: votes\n1 2\n2 3\n", absent="zero").directed
    assert not read("# Directed graph (saved once)\n1 2\n2 1\n", absent="zero").directed
    assert "seems to be a header" in refusal("#Interaction ID\tGene A\tGene B\n103\t64\t23\n")


def test_tables_as_pandas_numpy_and_r_write_them():
    assert "bipartite" not in refusal(",user,item,rating\n0,1,10,4\n1,1,20,3\n2,2,10,5\n")
    with quiet():
        assert read("0,1,2,3\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n").n_nodes == 4
        assert (
            len(read("1.0 1.0 4.5\n1.0 2.0 3.0\n2.0 1.0 5.0\n3.0 2.0 2.0\n", bipartite=True)) == 4
        )
    assert read('"","V1","V2","V3"\n"1",0,1,1\n"2",1,0,0\n"3",1,0,0\n').n_nodes == 3


def test_names_that_only_look_taken():
    assert len(read("source,target,jaccard_index\na,b,0.2\na,c,0.5\n", "jaccard_index")) == 2
    assert list(read("from,to,y,source\na,b,2,7\n").pair_covariates) == ["source_column"]
