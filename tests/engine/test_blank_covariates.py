"""A query whose covariate was left empty with its response is unlike what calibrates it."""

import numpy as np
import pandas as pd
import pytest

import symconf as sc
from symconf.arrays import (
    DyadicData,
    FullConformal,
    NewNodeConformal,
    SplitConformal,
    WeightedConformal,
)
from tests.helpers import Zero, law_of, quiet, tables


def kinds(model, *queries):
    with quiet():
        return model.predict(*queries).guarantee.kind.tolist()


def blanked(frame, rows, columns):
    frame = frame.copy()
    frame.loc[rows, columns] = np.nan
    return frame


@pytest.mark.parametrize("method", [SplitConformal, FullConformal])
def test_a_withheld_pair_and_no_other_loses_its_label(method):
    pairs = blanked(blanked(tables(20)[0], [50, 120], "y"), [50], "w")
    data = DyadicData.from_frame(pairs, "y")
    model = method(random_state=0).fit(data)
    with pytest.warns(sc.SymconfWarning, match="'w' is blank here, but never"):
        assert model.predict().guarantee.kind.tolist() == ["none", "finite-sample"]
    assert kinds(method(check_withheld=False).fit(data)) == ["finite-sample"] * 2
    common = DyadicData.from_frame(blanked(pairs, pairs.index % 5 == 1, "w"), "y")
    assert kinds(method(random_state=0).fit(common)) == ["finite-sample"] * 2


def test_blanks_that_symconf_drew_are_not_doubted():
    data = DyadicData.from_frame(blanked(tables(20)[0], [50], "w"), "y")
    drawn = (data.withhold(0.5, random_state=seed) for seed in range(20))
    unlucky = next(each for each in drawn if each.withheld[50])
    assert set(kinds(SplitConformal(random_state=0).fit(unlucky))) == {"finite-sample"}


@pytest.mark.parametrize("lacks", [None, "w", "x", "w, and so does one labelled pair"])
def test_a_new_node(lacks):
    pairs, nodes = tables(30)
    name = nodes["node"][7]
    own = (pairs["source"] == name) | (pairs["target"] == name)
    pairs = blanked(pairs, own, "y")
    if lacks == "x":
        nodes = blanked(nodes, [7], "x")
    elif lacks:
        pairs = blanked(pairs, own | ((pairs.index == 0) & (lacks != "w")), "w")
    model = NewNodeConformal(random_state=0).fit(DyadicData.from_frame(pairs, "y", nodes=nodes))
    assert set(kinds(model)) == {"none" if lacks else "finite-sample"}


def test_missing_pairs():
    pairs = tables(40)[0]
    asked = pairs.sample(20, random_state=0).reset_index()
    data = DyadicData.from_frame(pairs.drop(asked["index"]), "y")
    model = WeightedConformal(pair_covariates=True, random_state=0).fit(data)
    assert kinds(model, blanked(asked, range(15), "w")) == ["none"] * 15 + ["asymptotic"] * 5


def test_text_labels_that_are_left_in_x():
    table = pd.DataFrame({"x": np.arange(80.0), "label": ["a", "b"] * 40})
    table = blanked(table, [5], "label")
    model = sc.OrbitConformal(sc.groups.symmetric(80), random_state=0)
    assert kinds(model.fit(table, table["label"])) == ["none"]
    assert kinds(model.fit(table[["x"]], table["label"])) == ["finite-sample"]


def test_gaps_new_clusters_and_own_scores():
    x = np.random.default_rng(0).normal(size=200)
    gap = np.arange(200) // 4 == 20
    y = np.where(gap, np.nan, x + np.sin(99 * x))
    one = np.where(np.arange(200) == 80, np.nan, x)
    for X, kind in ((x, "finite-sample"), (np.where(gap, np.nan, x), "none")):
        fixed = sc.OrbitConformal(sc.groups.symmetric(200), blanks="fixed", random_state=0)
        clusters = sc.clusters.ClusterConformal(random_state=0)
        assert set(kinds(fixed.fit(X, y))) == {kind}
        assert set(kinds(clusters.fit(X, y, clusters=np.arange(200) // 4))) == {kind}
    full = sc.engine.FullOrbitConformal(
        sc.groups.symmetric(200),
        lambda y, X: abs(y - np.nan_to_num(X)),
        candidates=np.linspace(-3, 3, 7),
    )
    assert kinds(full.fit(one, X=one)) == ["none"]


def test_a_blank_diagonal_is_nothing_odd():
    distances = np.abs(np.subtract.outer(*[np.arange(40.0)] * 2))
    np.fill_diagonal(distances, np.nan)
    y = np.where(np.arange(40) == 3, np.nan, np.sin(np.arange(40)))
    model = sc.OrbitConformal(sc.groups.symmetric(40), random_state=0)
    assert kinds(model.fit(distances, y)) == ["finite-sample"]


class Rows(sc.engine.SplitPlugin):
    def layout(self, X, shape):
        return sc.engine.Layout(sc.groups.symmetric(shape[0]))

    def features(self, X, known):
        return None


ONE_BLANK = np.where(np.arange(40) == 3, np.nan, np.sin(np.arange(40)))


@pytest.mark.parametrize("wrap", [np.array, pd.DataFrame])
def test_x_may_list_things_of_any_shape(wrap):
    X = [wrap(np.ones((2, k + 1))) for k in range(40)]
    assert kinds(Rows(random_state=0).fit(X, ONE_BLANK)) == ["finite-sample"]


def test_a_blank_diagonal_does_not_hide_a_copy_of_the_responses():
    matrix = np.where(np.eye(40), np.nan, 1.0)
    for X in ((matrix, ONE_BLANK), pd.DataFrame(matrix).assign(y=ONE_BLANK)):
        assert kinds(Rows(random_state=0).fit(X, ONE_BLANK)) == ["none"]


@pytest.mark.parametrize("lacking", range(10))
def test_what_a_false_alarm_costs_the_queries_that_keep_the_label(lacking):
    """One of ten rows lacks x by chance, and each row is the query in turn."""
    y, x = np.arange(10.0), np.where(np.arange(10) == lacking, np.nan, 1.0)

    def kept_pvalues(estimator):
        model = sc.OrbitConformal(sc.groups.symmetric(10), estimator, prefit=True)
        fits = ((model.fit(x, np.where(y == k, np.nan, y)), k) for k in range(10))
        return [fit.pvalues([k])[0] for fit, k in fits if kinds(fit) != ["none"]]

    def within_the_bound(pvalues):
        """Of all ten queries, at most a share t keep the label and get a p-value of t or less."""
        return all(sum(p <= t / 10 for p in pvalues) <= t for t in range(1, 11))

    pvalues = kept_pvalues(Zero())
    assert len(pvalues) == 9 and within_the_bound(pvalues)
    # Among the nine alone, the law is exact only if the lost query was the least typical.
    assert law_of(pvalues).is_superuniform == (lacking == 9)
    if lacking == 0:  # a model that has seen the calibration responses breaks the bound
        leaky = sc.OrbitConformal(sc.groups.symmetric(10), check_withheld=False)
        hidden = [y == k for k in range(1, 10)]
        fits = (leaky.calibrate(np.where(own, np.nan, y), np.where(own, 0, y)) for own in hidden)
        assert not within_the_bound(
            [fit.pvalues(y[own])[0] for fit, own in zip(fits, hidden, strict=True)]
        )
