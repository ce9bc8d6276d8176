import csv
import errno
import io
import os
from pathlib import Path
from unittest.mock import Mock

import numpy as np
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


TABLE = (
    "source,target,y,guess\n"
    + "".join(f"a,n{k},{k % 7},{k % 6}\n" for k in range(40))
    + "a,z,,3.2\n"
)


def test_predictions_and_whole_ends(run):
    result = run("predict", "p.csv", "--predictions", "Guess", "--integer", "--alpha", 0.5, p=TABLE)
    prediction, low, high = map(float, output_rows(result)[0][2:5])
    assert prediction == 3.2 and low % 1 == high % 1 == 0 and "taken to be" not in result.stderr
    assert "--integer gives whole-number ends" in run("predict", "p.csv").stderr
    assert "--marginal is for labels" in run("predict", "p.csv", "--marginal").stderr
    assert run("evaluate", "p.csv", "--predictions", "guess", "--repeats", 2).exit_code == 0


def test_advice_is_spelt_as_flags_that_work(run):
    panel = "source,target,year,y\na,b,1,4\na,b,2,5\nb,c,1,\nb,c,2,\n"
    advice = run("predict", "p.csv", "--response", "y", p=panel).stderr.split("pick one with ")[1]
    assert advice.split() == ["--where", "year=1"]
    assert len(output_rows(run("predict", "p.csv", *advice.split()))) == 1


def test_a_union_keeps_its_gaps(tmp_path):
    claims = sc.conformal.Guarantees.repeat(sc.Guarantee("none"), 2)
    pieces = np.array([0, 0, 1]), np.array([-3.0, 1, 0]), np.array([-1.0, np.inf, 2])
    sc.io.write_sets(sc.conformal.IntervalSets(np.zeros(2), pieces, claims, {}), tmp_path / "o.csv")
    assert (tmp_path / "o.csv").read_text().splitlines() == [
        "prediction,lower,upper,guarantee,intervals",
        '0.0,-3.0,inf,none,"[-3.0, -1.0]|[1.0, inf]"',
        '0.0,0.0,2.0,none,"[0.0, 2.0]"',
    ]


@pytest.mark.parametrize("command", ["predict", "evaluate", "links"])
def test_an_output_that_cannot_be_written_is_found_out_first(run, command, monkeypatch):
    Path("kept.csv").write_text("old")
    Path("kept.csv").chmod(0o444)
    assert "it is read-only" in run(command, "absent.csv", "-o", "kept.csv").stderr
    for code in (errno.EACCES, errno.ENOSPC):
        monkeypatch.setattr(
            "tempfile.TemporaryFile", Mock(side_effect=OSError(code, os.strerror(code)))
        )
        assert (
            f"cannot write new.csv: {os.strerror(code)}"
            in run(command, "absent.csv", "-o", "new.csv").stderr
        )


def test_a_full_disk_behind_standard_output(run, monkeypatch):
    full = Mock(side_effect=OSError(errno.ENOSPC, "No space left on device"))
    monkeypatch.setattr("pandas.DataFrame.to_csv", full)
    result = run("predict", "p.csv", p=TABLE)
    assert result.exit_code == 2 and "cannot write the output: No space" in result.stderr


def test_a_column_with_blanks_is_suggested_as_the_response(run):
    result = run("predict", "p.csv", p="source,target,km,tonnes\na,b,2,\na,c,3,1\n")
    assert "km has no blank, but tonnes has" in result.stderr
