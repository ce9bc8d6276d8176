import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symconf as sc
from symconf.conformal import Ranker


@pytest.mark.parametrize(
    ("n", "alpha", "expected"),
    [
        (9, 0.1, 9),
        (9, 1 - 0.9, 9),
        (9, np.float32(0.1), 9),
        (9, Fraction(1, 10), 9),
        (24, 0.44, 14),
        (9, 0.7, 3),
        (149, 0.18, 123),
        (9, 0.3, 7),
    ],
)
def test_thresholds_escape_the_rounding_traps(n, alpha, expected):
    scores = np.arange(1, n + 1)
    assert sc.threshold(scores, alpha) == expected
    assert sc.threshold(scores, alpha, weights=np.full(n, 0.1), query_weight=0.1) == expected


def test_every_percent_at_every_small_size():
    for n in range(1, 130):
        ranker = Ranker(np.arange(1, n + 1))
        for percent in range(1, 100, 1 if n % 5 == 4 else 17):
            rank = -(-(n + 1) * (100 - percent) // 100)
            assert ranker.thresholds(percent / 100)[0] == (rank if rank <= n else np.inf)


@pytest.mark.parametrize("scores", [range(1, 9), []])
def test_too_few_scores_say_how_many_are_needed(scores):
    with pytest.warns(sc.SymconfWarning, match="at least 9 calibration points"):
        assert sc.threshold(scores, alpha=0.1) == np.inf


def test_weights():
    assert sc.threshold([1, 2, 3], 0.25, weights=[6, 1, 1], query_weight=1) == 2
    assert sc.threshold([1, 2, 3], 0.25, weights=[1, 1, 1]) == 3
    with pytest.warns(sc.SymconfWarning, match="3 times the query's weight"):
        assert sc.threshold([1, 2, 3], 0.25, weights=[1, 1, 1], query_weight=2) == np.inf


def test_several_alphas_and_infinite_scores():
    assert sc.threshold([-np.inf, 1, 2, 3, 4, 5, np.inf], [0.25, 0.5, 0.9]) == [5, 3, -np.inf]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.threshold([1, np.nan, 3]), "scores holds NaN at position 1"),
        (
            lambda: sc.threshold([1, 2], weights=[1, -2]),
            "weights holds the negative weight -2.0 at position 1",
        ),
        (lambda: sc.threshold([1, 2], weights=[1, np.inf]), "weights holds inf at position 1"),
        (lambda: sc.threshold([1, 2], weights=[1]), "weights has 1 entries, but 2"),
        (lambda: sc.threshold([1, 2], query_weight=-1), "query_weight holds the negative"),
        (lambda: sc.threshold([[1, 2], [3, 4]]), r"shape \(2, 2\)"),
        (lambda: sc.threshold(["a"]), "real numbers"),
        *[
            (lambda a=a: sc.threshold([1], a), f"alpha .* not {a}")
            for a in (0, 1, 90, np.nan, True)
        ],
        (lambda: sc.pvalue([1, np.nan, 3], 0), "NaN at position 1"),
        (lambda: sc.pvalue([1, 2, 3], 3), "3 is not one of the points"),
        (lambda: sc.pvalue([1, 2, 3], 0, sample=[1, 2]), "query 0 is not in the sample"),
        (lambda: sc.pvalue([1, 2, 3], 0, sample=[0, 5]), "sample: 5 is not one of"),
        (lambda: sc.pvalue([1, 2, 3], 0, sc.groups.cyclic(4)), "3 entries, but 4"),
    ],
)
def test_bad_values_are_named_with_their_place(call, message):
    with pytest.raises(sc.InputError, match=message):
        call()


def test_pvalues_stay_within_the_orbit_and_the_sample():
    assert sc.pvalue([1, 2, 3, 4, 5, 6, 7, 6.5], 7) == 1 / 4
    assert sc.pvalue([1, 6, 2, 3, 5, 4], (0, 2), sc.groups.cyclic(4).on_pairs()) == 1 / 2
    assert sc.pvalue([5, np.nan, 1, 9], 0, sample={0, 2, 3}) == 2 / 3
    assert sc.pvalue([5, 0, 1, 9], 0, sample=[True, False, True, False]) == 1 / 2


def naive_pvalue(points, score, orbit, weight, u):
    own = [(s, Fraction(w)) for s, o, w in points if o == orbit]
    above, equal = sum(w for s, w in own if s > score), sum(w for s, w in own if s == score)
    total = sum(w for _, w in own) + Fraction(weight)
    return (above + Fraction(u) * (equal + Fraction(weight))) / total if total else 1


WEIGHTS = st.sampled_from([0, 1, 1, 1, 2, 0.1, 0.3, 1e-9, 1e12])


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 2), WEIGHTS), max_size=25),
    st.lists(
        st.tuples(st.integers(0, 3), WEIGHTS, st.sampled_from([0.25, 0.5, 0.9])),
        min_size=1,
        max_size=6,
    ),
    st.fractions(Fraction(1, 20), Fraction(19, 20), max_denominator=20),
)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("smooth", [False, True])
def test_the_ranker_agrees_with_exact_fractions(weighted, smooth, points, queries, alpha):
    points = [(s, o, w if weighted else 1) for s, o, w in points]
    queries = [(o, w if weighted else 1, u if smooth else 1) for o, w, u in queries]
    scores, orbits, weights = np.array(points).reshape(-1, 3).T
    ranker = Ranker(scores, orbits, weights=weights if weighted else None)
    where, own, noise = np.array(queries, dtype=float).T
    options = {"weights": own if weighted else 1.0, "noise": noise if smooth else None}
    thresholds = ranker.thresholds(float(alpha), where, **options)
    for score in np.arange(-0.5, 5, 0.5):
        exact = [naive_pvalue(points, score, *query) for query in queries]
        assert (score <= thresholds).tolist() == [p > alpha for p in exact]
        found = ranker.pvalues(np.full(len(where), score), where, **options)
        assert found == pytest.approx([float(p) for p in exact], abs=1e-12)


def test_smoothed_pvalues_are_uniform_under_ties():
    p = [sc.pvalue([1, 1, 1], 0, smooth=True, random_state=seed) for seed in range(400)]
    assert np.abs(np.sort(p) - np.linspace(0, 1, 400)).max() < 0.08


def test_memory_is_linear():
    n = 200_000
    y = np.append(np.arange(n), np.full(n, np.nan))
    model = sc.OrbitConformal(sc.groups.symmetric(2 * n), smooth=True, random_state=0)
    tracemalloc.start()
    sets = model.calibrate(y, np.zeros(2 * n)).predict(alpha=0.1)
    pvalues = model.pvalues(np.arange(n))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(sets.contains(np.arange(n)), pvalues > 0.1)
    assert peak < 1000 * n


@pytest.mark.parametrize("alpha", [Fraction(1, 10), Fraction(3, 10), Fraction(7, 10)])
def test_smoothing_covers_exactly_and_dropping_ties_does_not(alpha):
    """Each point is the query in turn. Coverage is constant between multiples of 1/60 in u."""
    scores, grid = np.array([1, 1, 2, 2, 2]), (np.arange(60) + 0.5) / 60

    def coverage(noise):
        rankers = (Ranker(np.delete(scores, k)) for k in range(5))
        limits = [ranker.thresholds(alpha, np.zeros(60), noise=noise) for ranker in rankers]
        return Fraction(int((scores[:, None] <= limits).sum()), 300)

    assert coverage(grid) == 1 - alpha
    assert coverage(0 * grid) < 1 - alpha
