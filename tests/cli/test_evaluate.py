import json
from pathlib import Path

from tests.helpers import tables

TEXT = tables(22)[0].to_csv(index=False)


def test_tables_json_and_a_plot(run):
    result = run(
        "evaluate", "p.csv", "--repeats", 2, "--combine", "mean", "--plot", "report.png", p=TEXT
    )
    assert all(
        text in result.stdout for text in ("row-column", "±", "degree", "nothing about missing")
    )
    assert Path("report.png").read_bytes().startswith(b"\x89PNG")
    methods = [part for name in ("full", "column", "weighted") for part in ("--method", name)]
    report = json.loads(run("evaluate", "p.csv", "--json", *methods).stdout)
    assert [row["method"] for row in report["methods"]] == ["full", "column", "weighted"]
    assert report["methods"][0]["queries"] == 230
    assert abs(report["methods"][0]["coverage"] - 0.9) < 0.04


def test_a_bad_plot_name_is_refused_first(run):
    result = run("evaluate", "p.csv", "--plot", "report.doc", p=TEXT)
    assert (result.exit_code, result.stdout) == (2, "")
