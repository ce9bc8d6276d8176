import itertools
from fractions import Fraction

import numpy as np
import pytest

import symconf as sc
from symconf.arrays import SplitConformal
from symconf.conformal import select
from tests.helpers import Zero, network, quiet, star


@pytest.mark.parametrize(("simultaneous", "valid"), [(True, True), (False, False)])
def test_every_choice_of_two_withheld_pairs(simultaneous, valid):
    whole, covered = network(5), []
    for rows in map(list, itertools.combinations(range(10), 2)):
        model = SplitConformal(Zero(), prefit=True).fit(whole.withhold(rows))
        covered.append(
            model.predict(alpha=0.25, simultaneous=simultaneous)
            .contains(whole.response[rows])
            .all()
        )
    assert (0.75 <= np.mean(covered) < 1) == valid


def test_simultaneous_sets_say_what_they_are():
    sets = (
        SplitConformal(Zero(), prefit=True)
        .fit(star([*range(1, 20), None, None]))
        .predict(alpha=0.2, simultaneous=True)
    )
    assert sets.upper.tolist() == [18, 18]
    assert "2 sets that are finite-sample hold together with probability at least 0.8" in str(
        sets.guarantee[0]
    )


def false_discovery_rate(method):
    """Three valid p-values, dependent in the way that is worst for Benjamini-Hochberg at 0.3."""
    outcomes = [
        ([0.099, 1, 1], Fraction(297, 1000)),
        ([0.199, 0.199, 1], Fraction(15, 100)),
        ([0.299] * 3, Fraction(1, 10)),
    ]
    with quiet():
        return sum(mass for p, mass in outcomes if select(p, 0.3, method=method).selected.any())


def test_only_benjamini_yekutieli_survives_dependence():
    assert false_discovery_rate("by") <= Fraction(3, 10) < false_discovery_rate("bh")
    with pytest.warns(sc.SymconfWarning, match="not proven"):
        assert not select([0.01], method="bh").proven


def test_selection_equals_the_step_up_rule():
    p = np.random.default_rng(0).random(50) ** 6
    bars = 0.1 * np.arange(1, 51) / 50 / (1 / np.arange(1, 51)).sum()
    assert np.array_equal(select(p, 0.1).selected, p <= np.sort(p)[np.sort(p) <= bars].max())


def test_likely_links_are_selected():
    whole = network(90, levels=2)
    data = whole.withhold(0.02, random_state=0)
    chosen = select(
        SplitConformal(train_size=0.5, random_state=0).fit(data).pvalues(0), 0.2
    ).selected
    assert chosen.sum() >= 5
    assert whole.response[data.withheld][chosen].mean() >= 0.8
