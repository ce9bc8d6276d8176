import csv
import io
from pathlib import Path

import pytest

import symconf as sc
from symconf.io import atomic_path


def output_rows(result):
    return list(csv.reader(io.StringIO(result.stdout)))[1:]


def test_names_are_written_back_as_typed(run):
    text = 'source,target,y\nNA,null,\n007,7,\n1e3,NA,\n7,NA,2\n-1,"a,b",\n'
    result = run("predict", "-", input=text)
    assert [row[:2] for row in output_rows(result)] == [
        ["NA", "null"],
        ["007", "7"],
        ["1e3", "NA"],
        ["-1", "a,b"],
    ]
    assert "7 nodes" in result.stderr


def test_formulas_stay_text_in_names_and_labels(run):
    result = run("predict", "p.csv", p="source,target,y\n=SUM(A1),@b,\na,b,+x|y\na,c,no\n")
    assert output_rows(result)[0][:2] == ["'=SUM(A1)", "'@b"]
    assert output_rows(result)[0][3] == r"'+x\|y|no"


def test_a_pair_written_both_ways_is_one(run):
    assert (
        "1 labelled, 1 withheld"
        in run("predict", "p.csv", p="source,target,y\na,b,2\nb,a,2\nb,c,\n").stderr
    )


def test_a_self_pair_changes_nothing_for_the_others(run):
    text = "source,target,y\n" + "".join(f"a,n{k},{k * 1.5}\n" for k in range(30)) + "n1,n2,\n"
    plain, looped = run("predict", "p.csv", p=text), run("predict", "q.csv", q=text + "a,a,1e6\n")
    assert plain.stdout == looped.stdout
    assert "self-pairs train nothing" in looped.stderr


def test_nothing_to_predict_says_how_to_ask(run):
    result = run("predict", "p.csv", p="source,target,y\na,b,2\n")
    assert result.exit_code == 2
    assert all(text in result.stderr for text in ("--queries", "symconf evaluate"))


def test_an_input_is_never_overwritten_even_through_a_link(run):
    Path("link.csv").symlink_to("p.csv")
    assert run("predict", "p.csv", "-o", "link.csv", p="source,target,y\na,b,\n").exit_code == 2
    assert Path("p.csv").read_text() == "source,target,y\na,b,\n"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(sc.InputError, match="No space"), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out.csv", "old")]
