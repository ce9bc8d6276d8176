import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest

import symconf as sc
from symconf import groups as G
from symconf.verify import _randomization, procedure_law, randomization_test
from tests.helpers import assert_valid, law_of, network, tables

Y = np.array([0.3, 2.0, 2.0, 5.1, np.nan, 7.7])
ACTIONS = {
    "ring": G.dihedral(6),
    "blocks": G.symmetric_product(2, 3, 1),
    "clusters": G.wreath_product([2, 1, 2, 1], G.symmetric(4)),
    "pairs": G.symmetric(4).on_pairs(),
}


def several(y):
    y = np.nan_to_num(y)
    return {"first": y[0] + 0.1 * y[2], "slope": y @ np.arange(6), "constant": np.sqrt(y).sum()}


@pytest.mark.parametrize("name", ACTIONS)
@pytest.mark.parametrize("statistic", [None, several])
def test_the_exact_test_has_its_level(name, statistic):
    action = ACTIONS[name]
    assert_valid(
        procedure_law(action, lambda g: randomization_test(action, g.move(Y), statistic).pvalue)
    )


def monte_carlo_law(monkeypatch):
    """Every turn of the data, crossed with every draw of two turns."""
    ring, pvalues = G.cyclic(4), []
    turns = list(ring.elements())
    for first, *drawn in itertools.product(turns, repeat=3):
        draws = iter([turns[0], *drawn])
        monkeypatch.setattr(ring, "random_element", lambda random_state, draws=draws: next(draws))
        pvalues.append(randomization_test(ring, first.move(Y[:4]), n_draws=2, limit=1).pvalue)
    return law_of(pvalues)


def test_the_monte_carlo_test_has_its_level_and_forgetting_the_data_is_caught(monkeypatch):
    assert_valid(monte_carlo_law(monkeypatch))

    class WithoutTheQuery(sc.conformal.Ranker):
        def pvalues(self, scores):
            return super().pvalues(scores, weights=0.0)

    monkeypatch.setattr(_randomization, "Ranker", WithoutTheQuery)
    assert not monte_carlo_law(monkeypatch).is_superuniform


@pytest.mark.parametrize("statistic", [None, lambda data: data.to_frame()["y"].iloc[0]])
def test_the_level_for_networks(statistic):
    data = network(4, density=0.7)
    action = data.action()

    def pvalue(g):
        return randomization_test(
            action, data.relabel(g).with_names(data.node_names), statistic
        ).pvalue

    assert_valid(procedure_law(action, pvalue))


NOISE = np.random.default_rng(0).normal(size=120)
RAMP = np.linspace(-1, 1, 120)


@pytest.mark.parametrize(
    ("data", "departure"),
    [
        (NOISE + RAMP, "in the values"),
        (NOISE * np.exp(1.5 * RAMP), "in the spread of the values"),
        (pd.DataFrame({"a": NOISE, "b": np.convolve(NOISE, [1, 1], "same")}), "neighbours in b"),
        (pl.DataFrame({"kind": np.where(NOISE < 2 * RAMP, "x", "y")}), "kind being"),
        ((NOISE, np.where(NOISE[::-1] < RAMP, np.nan, 1)), "blanks of part 1"),
    ],
)
def test_the_default_finds_the_usual_departures(data, departure):
    result = randomization_test(G.symmetric(120), data, n_draws=199, random_state=0)
    assert result.pvalue <= 0.01 and departure in result.departure and not result.exact
    assert "proves nothing" in repr(result)


def test_columns_that_differ_refute_one_group_and_not_another():
    table = NOISE.reshape(20, 6) + np.array([1, -1, 0, 0, 1, -1])
    free = randomization_test(
        G.wreath_product(G.symmetric(6), G.symmetric(20)), table, n_draws=199, random_state=0
    )
    fixed = randomization_test(
        G.grid(G.symmetric(20), sc.GroupAction(6)), table, n_draws=199, random_state=0
    )
    assert free.pvalue == 1 / 200 and "axis 1" in free.departure and fixed.pvalue > 0.05


def test_nodes_that_are_sorted_by_a_covariate():
    pairs, nodes = tables(30)
    found = []
    for table in (nodes, nodes.sort_values("x")):
        data = sc.arrays.DyadicData.from_frame(pairs, "y", nodes=table)
        found.append(randomization_test(data.action(), data, n_draws=99, random_state=0).pvalue)
    assert found[0] > 0.05 and found[1] == 0.01


def test_a_statistic_that_never_changes_is_said_to_show_nothing():
    result = randomization_test(G.symmetric(120), NOISE, np.sum, n_draws=50)
    assert result.pvalue == 1 and "can show nothing" in repr(result)


def test_bad_input_and_functions_that_work_in_place():
    y = np.arange(4.0)
    assert randomization_test(G.cyclic(4), y, lambda v: np.negative(v, out=v)[0]).pvalue == 1 / 4
    assert y.tolist() == [0, 1, 2, 3]
    for data, statistic, message in [
        (y[:3], None, "do not fit 4"),
        (y, lambda v: np.nan, "holds NaN"),
        (y, "mean", "a function"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            randomization_test(G.cyclic(4), data, statistic)
    with pytest.raises(sc.InputError, match="not 5 nodes"):
        randomization_test(G.cyclic(4), network(5))


@pytest.mark.parametrize("statistic", [None, lambda data: -data.points.sum()])
def test_the_order_in_which_rows_name_the_nodes_is_no_departure(statistic):
    """Every naming of a triangle with a tail, whose rows always bring up the hub first."""
    ends, pvalues = np.array([[0, 1], [0, 2], [0, 3], [2, 3]]), []
    for names in map(np.array, itertools.permutations(range(4))):
        pairs = {"source": names[ends[:, 0]], "target": names[ends[:, 1]], "y": [1.0, 2, 3, 4]}
        data = sc.arrays.DyadicData.from_frame(pairs)
        pvalues.append(randomization_test(data.action(), data, statistic).pvalue)
    assert_valid(law_of(pvalues))
