import numpy as np
import pandas as pd
import pytest

from symconf.arrays import DyadicData, SplitConformal
from symconf.evaluation import evaluate
from symconf.evaluation._standard_errors import mean_and_error
from tests.helpers import Zero, network, tables


def test_the_standard_error_equals_the_naive_sum_and_tracks_the_truth():
    rng, (i, j) = np.random.default_rng(0), np.nonzero(~np.eye(40, dtype=bool))
    draws = [
        (effect := rng.normal(size=40))[i] + effect[j] + rng.normal(size=len(i)) for _ in range(300)
    ]
    means, errors = np.array([mean_and_error(y, i, j, 0 * i) for y in draws]).T
    assert errors.mean() == pytest.approx(means.std(), rel=0.15)
    assert errors.mean() > 5 * draws[0].std() / np.sqrt(len(i))
    share = (i[:, None] == i) | (i[:, None] == j) | (j[:, None] == i) | (j[:, None] == j)
    deviation = draws[0] - means[0]
    assert errors[0] == pytest.approx(np.sqrt(deviation @ share @ deviation) / len(i))


def test_the_breakdown_exposes_a_useless_marginal_set():
    pairs = tables(40)[0]
    pairs["y"] = np.where(pairs.index % 20 == 0, 5.0, 0.0)
    report = evaluate(
        DyadicData.from_frame(pairs, "y"),
        {"zero": SplitConformal(Zero(), prefit=True)},
        random_state=0,
    )
    assert report.table.loc[
        0, ["queries", "coverage", "width", "interval_score"]
    ].tolist() == pytest.approx([780, 0.95, 0, 5])
    assert report.breakdown.set_index("group").coverage[["zero", "non-zero"]].tolist() == [1, 0]
    assert not report.records.duplicated(["source", "target"]).any()


def test_infinite_sets_cover_and_are_counted_apart():
    report = evaluate(network(5), n_repeats=2, random_state=0)
    assert report.table.loc[0, ["coverage", "infinite"]].tolist() == [1, 2]
    assert '"width": null' in report.to_json()
    assert "needs at least 9" in repr(report)


def test_labels_by_class_and_text_in_html():
    pairs = tables(30, levels=2)[0].replace({"y": {0.0: "<b>", 1.0: "yes"}})
    first, again = (
        evaluate(DyadicData.from_frame(pairs, "y"), n_repeats=3, random_state=0) for _ in range(2)
    )
    assert first.breakdown.query("by == 'class'").group.tolist() == ["<b>", "yes"]
    assert "<b>" not in first._repr_html_()
    pd.testing.assert_frame_equal(first.records, again.records)
