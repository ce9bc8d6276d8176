import numpy as np
import pytest

import symconf as sc
from symconf.arrays import (
    ColumnConformal,
    DyadicData,
    FullConformal,
    RowColumnConformal,
    SplitConformal,
)
from symconf.arrays._data.pairs import Pairs
from symconf.arrays._methods import withholding as _withholding
from tests.helpers import Zero, network, tables

PAIRS, NODES = tables(60)
NODES["kind"] = np.array(list("abc") * 20)
WHOLE = DyadicData.from_frame(PAIRS, "y", nodes=NODES)
DRAWS, X, (I, J) = np.random.default_rng(0).random(len(WHOLE)), NODES.x.to_numpy(), WHOLE.points.T  # noqa: E741


def bias(data, seed=0):
    pairs = Pairs.every(data)
    return _withholding.find_bias(pairs, pairs.orbits(data.action()), seed)


@pytest.mark.parametrize(
    ("chance", "cause"),
    [
        (np.where(I == 0, 1, 0.05), "at node 'n0'"),
        (0.1 + 0.2 * (I % 2 + J % 2), "node"),
        (np.where(PAIRS.w > 0, 0.2, 0.05), "in w"),
        (np.where(PAIRS.w.abs() > 1, 0.25, 0.05), "in w"),
        (np.where(I % 3 == J % 3, 0.25, 0.05), "share kind"),
    ],
)
def test_each_kind_of_bias_is_named(chance, cause):
    assert cause in bias(WHOLE.withhold(np.asarray(chance) > DRAWS))


@pytest.mark.parametrize("method", [SplitConformal, RowColumnConformal, FullConformal])
def test_the_guarantee_is_lowered_and_the_way_out_named(method):
    data = WHOLE.withhold((PAIRS.w > 1.5).to_numpy())
    with pytest.warns(sc.SymconfWarning, match="not withheld at random.*WeightedConformal"):
        assert set(method(random_state=0).fit(data).predict(alpha=0.3).guarantee.kind) == {"none"}
    trusting = method(check_withheld=False, random_state=0).fit(data)
    assert set(trusting.predict(alpha=0.3).guarantee.kind) == {"finite-sample"}


def test_rates_may_differ_between_orbits():
    typed = DyadicData.from_frame(PAIRS, "y", nodes=NODES, node_type="kind")
    assert bias(typed.withhold(np.where(I % 3 == J % 3, 0.5, 0.05) > DRAWS)) is None
    column = ColumnConformal(Zero(), node="n0", prefit=True).fit(
        WHOLE.withhold((I == 0) & (DRAWS < 0.5))
    )
    assert set(column.predict().guarantee.kind) == {"finite-sample"}


def test_random_withholding_fires_no_more_often_than_the_level(monkeypatch):
    """At the real level a test this short could not tell, so the level is raised."""
    monkeypatch.setattr(_withholding, "LEVEL", 0.2)
    settings = [network(30, density=0.4), network(20, directed=True), sc.datasets.les_miserables()]
    fired = [
        bias(data.withhold(share, random_state=seed), seed) is not None
        for data in settings
        for share in (0.05, 0.5)
        for seed in range(80)
    ]
    assert 0 < np.mean(fired) <= 0.2


def test_blanking_both_directions_mostly_together_is_not_random():
    whole = network(40, directed=True)
    draws = np.random.default_rng(0).random((40, 40))[tuple(np.sort(whole.points).T)]
    assert bias(whole.withhold(draws < 0.1)) is None  # whole dyads are calibrated as such
    assert "its reverse" in bias(whole.withhold((draws < 0.1) | (np.arange(len(whole)) % 99 == 0)))


@pytest.mark.parametrize("n_strata", [1, 2])
@pytest.mark.parametrize("spacing", [1, 10**5])
def test_the_odd_node_and_its_counts_are_found(n_strata, spacing):
    rng = np.random.default_rng(0)
    source, target = np.triu_indices(80)
    strata = (source + target) % n_strata
    at_node = ((source == 7) | (target == 7)) & (strata == 0)  # with its self-pair, once
    withheld = rng.random(len(source)) < 0.1
    lines = spacing * source, spacing * target
    assert _withholding._odd_node(lines, withheld, strata, 2e-4) is None
    withheld |= at_node & (target != 9) & (source != 1)
    expected = 7 * spacing, withheld[at_node].sum(), at_node.sum()
    assert _withholding._odd_node(lines, withheld, strata, 2e-4) == expected


def test_blanks_that_are_not_random_elsewhere_cast_doubt_on_a_column():
    model = ColumnConformal(Zero(), node="n0", prefit=True, random_state=0)
    data = WHOLE.withhold(((PAIRS.w > 1.5) & (I > 0)).to_numpy() | (np.arange(len(WHOLE)) == 3))
    with pytest.warns(sc.SymconfWarning, match="not withheld at random"):
        assert model.fit(data).predict([("n0", "n4")]).guarantee[0].kind == "none"
