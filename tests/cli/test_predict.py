import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import tables


def test_the_demo(run):
    result = run("demo")
    assert result.exit_code == 0
    assert all(text in result.stdout for text in ("Valjean", "Coverage reached", "finite-sample"))


def test_one_row_for_each_query_in_input_order(run):
    pairs, nodes = tables(15)
    pairs = pairs.sample(frac=1, random_state=0)
    pairs.iloc[::10, 2] = np.nan
    files = {"pairs": pairs.to_csv(index=False), "nodes": nodes.to_csv(index=False)}
    result = run("predict", "pairs.csv", "--nodes", "nodes.csv", **files)
    table = pd.read_csv(io.StringIO(result.stdout))
    assert list(table) == ["source", "target", "prediction", "lower", "upper", "guarantee"]
    assert table.iloc[:, :2].to_numpy().tolist() == pairs.iloc[::10, :2].to_numpy().tolist()
    assert set(table.guarantee) == {"finite-sample"}
    assert "the response is taken to be y" in result.stderr
    assert "probability at least 0.9" in result.stderr
    assert run("predict", "pairs.csv", "--nodes", "nodes.csv", "-o", "out.csv").stdout == ""
    assert Path("out.csv").read_text() == result.stdout
    assert run("predict", "pairs.csv", "--nodes", "nodes.csv", "--seed", 1).stdout != result.stdout


def test_labels_and_queries(run):
    pairs = tables(15, levels=2)[0].drop(columns="w")[1:]
    pairs.loc[1, "y"] = np.nan
    result = run(
        "predict",
        "p.csv",
        "--queries",
        "q.csv",
        p=pairs.to_csv(index=False),
        q="source,target\nn0,n1\nn2,n0\n",
    )
    table = pd.read_csv(io.StringIO(result.stdout), dtype=str)
    assert list(table) == ["source", "target", "prediction", "set", "guarantee"]
    assert table.guarantee.tolist() == ["none", "finite-sample"]
    assert set(table["set"]) <= {"0", "1", "0|1"}
    assert "warning: no guarantee for 1 of 2 queries: the pair is missing" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.csv"], "nothing.csv: cannot read it"),
        (["p.csv", "--alpha", 90], "alpha is the miss rate"),
        (["p.csv", "--response", "z"], "no column 'z'"),
        (["p.csv", "-o", "./p.csv"], "one of the inputs"),
        (["p.csv", "-o", "no/out.csv"], "folder does not exist"),
        (["p.csv", "--min", 5], "outside bounds"),
        (["p.csv", "--jobs", 0], "n_jobs"),
    ],
)
def test_bad_input_exits_with_one_message(run, arguments, message):
    result = run("predict", *arguments, p="source,target,y\na,b,2\nb,c,\n")
    assert (result.exit_code, result.stdout, result.stderr.count("error:")) == (2, "", 1)
    assert message in result.stderr


REAL = {
    "gravity": ["flow", "--directed"],
    "ir90s": ["exports", "--directed"],
    "jonikas": ["double_mutant", "--drop", "expected", "--drop", "n_measurements"],
    "davis": ["pkd"],
    "lazega": ["friendship", "--directed"],
}


@pytest.mark.parametrize("name", REAL)
def test_real_data_with_a_tenth_blanked(run, real_data, name):
    pairs, response = pd.read_csv(real_data / name / "pairs.csv"), REAL[name][0]
    blank = np.random.default_rng(0).random(len(pairs)) < 0.1
    text = pairs.assign(**{response: pairs[response].mask(blank)}).to_csv(index=False)
    result = run(
        "predict",
        "p.csv",
        "--nodes",
        real_data / name / "nodes.csv",
        "--response",
        *REAL[name],
        p=text,
    )
    table, truth = (
        pd.read_csv(io.StringIO(result.stdout), dtype={"set": str}),
        pairs[response][blank].to_numpy(),
    )
    assert set(table.guarantee) == {"finite-sample"}
    if name == "lazega":
        covered = [
            str(label) in labels
            for label, labels in zip(truth, table["set"].fillna(""), strict=True)
        ]
    else:
        covered = (table.lower <= truth) & (truth <= table.upper)
    assert 0.85 < np.mean(covered) < 0.95


@pytest.mark.parametrize("levels", [None, 2])
@pytest.mark.parametrize(
    ("options", "note"),
    [
        (["--method", "full"], "186 calibration points"),
        (["--method", "row-column"], "combined by transport"),
        (["--method", "row-column", "--combine", "mean", "--split", "node"], "finite-sample"),
        (["--method", "column", "--select-node", "n0"], "the selected node is 'n0'"),
        (["--simultaneous"], "the 4 sets"),
    ],
)
def test_methods(run, options, note, levels):
    pairs = tables(20, levels=levels)[0]
    pairs.loc[[0, 50, 100, 150], "y"] = np.nan
    result = run("predict", "p.csv", *options, p=pairs.to_csv(index=False))
    table = pd.read_csv(io.StringIO(result.stdout))
    assert (len(table), table.guarantee[0], "set" in table) == (4, "finite-sample", bool(levels))
    assert note in result.stderr


def test_weighted_streams_the_missing_pairs(run):
    pairs = tables(40, density=0.5)[0]
    result = run(
        "predict", "p.csv", "--method", "weighted", "-o", "out.csv", p=pairs.to_csv(index=False)
    )
    assert pd.read_csv("out.csv").guarantee.tolist() == ["asymptotic"] * 390
    assert all(text in result.stderr for text in ("effective size", "exist only for sampled pairs"))
    assert run("predict", "p.csv", "--method", "weighted", "--top", 5).stdout.count("\n") == 6
    assert (
        "does not apply to --method split" in run("predict", "p.csv", "--graphon", "degree").stderr
    )


def test_the_test_of_withholding_can_be_waived(run):
    pairs = tables(40)[0]
    text = pairs.assign(y=pairs.y.mask(pairs.w > 1)).to_csv(index=False)
    assert ",finite-sample" not in run("predict", "p.csv", p=text).stdout
    assert ",none" not in run("predict", "p.csv", "--trust-withheld").stdout


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("source,target,y\na,b,2\nb,a,3\n", "pass --directed"),
        ("source;target;y\na;b;1,234\n", "pass --decimal . or --decimal ,"),
        ("exporter,importer,flow\na,b,2\n", "with --source and --target"),
        ("source,target\na,b\n", "pass --absent zero"),
        ("source,target,my y\na,b,2\na,c,x\n", "pass --categorical 'my y' if"),
        ("source,target,y\na,directed=True,2\na,directed=True,3\n", "('a', 'directed=True')"),
    ],
)
def test_options_are_spelt_as_flags_and_names_are_left_alone(run, text, advice):
    assert advice in run("predict", "p.csv", p=text).stderr


def test_the_top_of_the_withheld_pairs(run):
    pairs = tables(40)[0]
    pairs.loc[pairs.sample(60, random_state=0).index, "y"] = None
    result = run("predict", "p.csv", "--top", 15, p=pairs.to_csv(index=False))
    assert result.stdout.count("finite-sample") == 15


def test_a_new_node(run):
    pairs = tables(50)[0]
    text = pairs.assign(y=pairs.y.mask(pairs.source == "n0")).to_csv(index=False)
    assert "use --method new-node" in run("predict", "p.csv", p=text).stderr
    result = run("predict", "p.csv", "--method", "new-node", "--cover", "node")
    assert (result.stdout.count("finite-sample"), "counts equally" in result.stderr) == (49, True)
    assert (
        "known nodes held out"
        in run("evaluate", "p.csv", "--method", "new-node", "--repeats", 1).stdout
    )
