import itertools
from fractions import Fraction as F

import numpy as np
import pytest
from sympy.combinatorics import galois

import symconf as sc
from symconf import groups as G
from symconf import verify

TRANSITIVE = [
    G.from_sympy(member.get_perm_group())
    for degree in range(1, 7)
    for member in getattr(galois, f"S{degree}TransitiveSubgroups")
]


def test_the_theorem_for_every_transitive_group_up_to_degree_six():
    configurations = {1: 2, 2: 12, 3: 104, 4: 1200, 5: 17_312, 6: 299_712}
    assert len(TRANSITIVE) == 30
    for action in TRANSITIVE:
        verdict = verify.check_action(action, within_orbit=False)
        assert (
            repr(verdict) == f"holds for all {configurations[len(action.points)]:,} configurations"
        )


def test_the_same_check_refutes_pooling_and_a_fixed_sample():
    pairs = G.cyclic(4).on_pairs()
    assert verify.check_action(pairs)
    pooled = verify.check_action(pairs, within_orbit=False).counterexample
    assert (len(pooled.sample), len(set(pooled.scores)), pooled.law.excess) == (2, 2, F(1, 2))
    fixed = verify.check_action(G.cyclic(3), move_sample=False)
    assert not fixed
    assert fixed.counterexample.law.excess == F(1, 6)
    with pytest.raises(sc.LimitError, match="simulate"):
        verify.check_action(G.cyclic(8))


def test_a_fixed_window_on_rotating_scores():
    ring = G.cyclic(6)
    assert verify.exact_law(ring, range(6), 2, {0, 1, 2}, move_sample=False).cdf[F(1, 3)] == F(2, 3)
    fixed = verify.JointLaw(ring, [(F(1, 6), g.move(range(6)), {0, 1, 2}) for g in ring.elements()])
    assert fixed.pvalue_law(2).cdf[F(1, 3)] == F(2, 3)
    assert fixed.check_invariance().counterexample.element == ring.generators[0]
    moving = verify.JointLaw(
        ring, [(1 / 6, g.move(range(6)), map(g, range(3))) for g in ring.elements()]
    )
    assert moving.check_invariance()
    assert moving.pvalue_law(2).is_superuniform
    with pytest.raises(sc.InputError, match="add up to 1/2"):
        verify.JointLaw(ring, [(0.5, range(6), None)])


def test_the_failing_generator_is_the_one_named():
    square = G.dihedral(4)
    turns = verify.JointLaw(square, [(0.25, np.roll(range(4), k), None) for k in range(4)])
    assert turns.check_invariance().counterexample.element == square.generators[1]


def test_a_pair_of_two_new_nodes():
    def procedure(g):
        v = g.move([1, 2, 4, 8, 16])
        return sc.pvalue([v[0] + v[1], v[0] + v[2], v[1] + v[2], v[3] + v[4]], 3)

    law = verify.procedure_law(G.symmetric(5), procedure)
    assert (law.cdf[F(1, 4)], law.is_superuniform) == (F(2, 5), False)


def test_an_unsampled_query():
    action = G.symmetric(4).on_pairs()

    def procedure(g):
        scores, sampled = g.move(range(1, 7)), g.move(np.arange(6) < 3)
        return None if sampled[5] else sc.pvalue([*scores[sampled], scores[5]], 3)

    assert verify.procedure_law(action, procedure).cdf == {F(1, 4): 1}


def test_the_rank_shift_is_a_bijection_and_needs_the_distinct_images():
    for action in TRANSITIVE[1:]:
        n = len(action.points)
        for size, rank in {(2, 1), (n, n - 1), (min(n, 4), n // 3 + 1 - (n == 6))}:
            shift = verify.rank_shift(action, 0, size, rank)
            assert shift.verdict
            assert set(shift.mapping.values()) == {
                p for p in itertools.permutations(range(n), size) if p[rank] == 0
            }
    action = G.symmetric(3)
    careless = {j: next(g for g in action.elements() if g(j) == 0 and g(0) == 1) for j in (1, 2)}
    assert "both go to" in repr(verify.rank_shift(action, 0, 2, 1, family=careless).verdict)


def test_the_quantile_form_and_a_rule_without_the_correction():
    assert verify.check_quantile_form(7)
    assert not verify.check_quantile_form(
        4, lambda s, a: np.quantile(s, 1 - float(a)) if s else np.inf
    )


def test_simulation_says_that_it_is_not_exact():
    def procedure(g):
        return sc.pvalue(g.move(np.arange(40)), 0)

    options = {"action": G.symmetric(40), "n_draws": 300, "random_state": 0}
    result = verify.simulate(procedure, **options)
    assert result.interval[0] < 0.1 < result.interval[1]
    assert (result.refuted, result.exact, "not exact" in repr(result)) == (False, False, True)
    assert verify.simulate(lambda g: procedure(g) / 3, **options).refuted
    with pytest.raises(sc.LimitError, match="simulate"):
        verify.procedure_law(G.symmetric(40), procedure)
