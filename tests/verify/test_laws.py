from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symconf as sc
from symconf.groups import cyclic, symmetric
from symconf.verify import exact_law, procedure_law


def uniform(n):
    return {F(k, n): F(k, n) for k in range(1, n + 1)}


def test_ties_on_a_cycle():
    law = exact_law(cyclic(5), [3, 1, 4, 1, 5], 0)
    assert law.cdf == {F(1, 5): F(1, 5), F(2, 5): F(2, 5), F(3, 5): F(3, 5), 1: 1}
    assert law.is_superuniform


def test_a_sample_that_moves_with_the_scores():
    assert exact_law(cyclic(6), [2, 7, 1, 8, 3, 5], 0, {0, 1, 3, 4}).cdf == uniform(4)
    assert exact_law(
        symmetric(4).on_pairs(), range(1, 7), (2, 3), [(0, 1), (0, 2), (1, 3)]
    ).cdf == uniform(3)


def test_pooling_orbits_is_invalid():
    setting = cyclic(4).on_pairs(), [1, 6, 2, 3, 5, 4], (0, 2)
    pooled = exact_law(*setting, within_orbit=False)
    assert (pooled.cdf, pooled.excess) == ({F(1, 6): F(1, 2), F(1, 3): 1}, F(2, 3))
    assert not pooled.is_superuniform
    assert exact_law(*setting).cdf == uniform(2)


def test_a_query_that_is_never_sampled_has_no_law():
    with pytest.raises(sc.InputError, match="never sampled"):
        exact_law(cyclic(4).on_pairs(), range(6), (0, 2), [(0, 1)])


@given(
    st.lists(st.permutations(range(5)), max_size=2),
    st.lists(st.integers(0, 3), min_size=5, max_size=5),
    st.sets(st.integers(0, 4)),
)
def test_the_shortcut_equals_moving_by_every_element(generators, scores, sample):
    action, sample = sc.GroupAction(5, generators), sample | {0}

    def naive(g):
        moved, values = {g(point) for point in sample}, g.move(scores)
        peers = [point for point in action.orbit(0) if point in moved]
        return (
            F(sum(int(values[k] >= values[0]) for k in peers), len(peers)) if 0 in moved else None
        )

    assert exact_law(action, scores, 0, sample) == procedure_law(action, naive)


@pytest.mark.parametrize("n", [3, 29, 49, 97])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_pvalue_that_is_a_fraction_up_to_rounding_is_read_as_one(n, dtype):
    y = np.arange(n)
    one_minus_ecdf = procedure_law(
        cyclic(n), lambda g: 1 - np.mean(g.move(y) < g.move(y)[0], dtype=dtype)
    )
    long_sum = procedure_law(cyclic(n), lambda g: sum([1 / n] * (g(0) + 1)))
    assert one_minus_ecdf.cdf == long_sum.cdf == uniform(n)


def test_a_real_excess_is_not_rounded_away():
    assert not procedure_law(cyclic(7), lambda g: (g(0) + 1) / 7 - 1e-9).is_superuniform
    assert sc.verify.as_fraction(1e-20, "p") > 0


def test_a_simulated_pvalue_at_alpha_up_to_rounding_is_a_miss():
    assert sc.verify.simulate(lambda rng: 1 - 0.7, alpha=0.3, n_draws=20).miss_rate == 1
