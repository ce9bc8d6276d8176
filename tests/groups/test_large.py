"""Groups that are too large for brute force, and the routes that spare it."""

import json
import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sympy.combinatorics import Permutation, PermutationGroup

import symconf as sc
from symconf import groups as G
from symconf.groups._blocks import Blocks


def cycle(n, *points):
    images = np.arange(n)
    images[list(points)] = np.roll(points, -1)
    return images


def sizes(orbits):
    return [len(orbit) for orbit in orbits]


def test_the_answers_of_gap(real_data):
    cases = json.loads((real_data / "gap" / "groups.json").read_text())["cases"]
    assert len(cases) == 40
    for case in cases:
        action = sc.GroupAction(case["degree"], case["generators"])
        found = {
            "order": action.order(),
            "rank": len(action.orbitals()),
            "subdegrees": sorted(sizes(action.suborbits(0))),
            "orbits_on_pairs": len(action.on_pairs().orbits()),
            "orbits_on_3_subsets": len(action.on_subsets(3).orbits()),
        }
        assert found == {name: case[name] for name in found}, case["name"]


@given(
    st.integers(2, 11).flatmap(
        lambda n: st.lists(st.permutations(range(n)), min_size=1, max_size=3)
    ),
    st.data(),
)
def test_random_generators_against_sympy(generators, data):
    n = len(generators[0])
    action, oracle = (
        sc.GroupAction(n, generators),
        PermutationGroup(list(map(Permutation, generators))),
    )
    assert action.order() == oracle.order()
    assert action.stabilizer(n - 1).order() == oracle.stabilizer(n - 1).order()
    other = data.draw(st.permutations(range(n)))
    assert (other in action) == (Permutation(other) in oracle)
    kept = tuple(sorted(data.draw(st.sets(st.integers(0, n - 1), min_size=1, max_size=4))))
    subsets = action.on_subsets(len(kept))
    assert subsets.stabilizer(kept).order() * len(subsets.orbit(kept)) == subsets.order()


@pytest.mark.parametrize("n", [8, 50, 201, 6000])
def test_symmetric_and_alternating_generators_are_recognised(n):
    symmetric = sc.GroupAction(n + 2, [cycle(n + 2, 0, 1), cycle(n + 2, *range(n))])
    even = sc.GroupAction(n, [cycle(n, 0, 1, 2), cycle(n, *range(1 - n % 2, n))])
    assert isinstance(symmetric._solved, Blocks) and isinstance(even._solved, Blocks)
    assert symmetric.order() == 2 * even.order() == math.factorial(n)
    assert cycle(n, 2, 5) not in even and even.random_element(random_state=0) in even
    assert sizes(even.suborbits(0)) == [1, n - 1]
    if n <= 201:
        assert sizes(even.on_pairs().suborbits((0, 1))) == [1, 2 * (n - 2), math.comb(n - 2, 2)]


def projective_line(p):
    inverse = [p, *(-pow(x, -1, p) % p for x in range(1, p)), 0]
    return sc.GroupAction(p + 1, [[*range(1, p), 0, p], inverse])


def test_large_groups_that_are_not_giants_are_not_taken_for_them():
    assert projective_line(97).order() == 97 * (97**2 - 1) // 2
    clusters = G.wreath_product(G.symmetric(7), G.symmetric(6))
    assert sc.GroupAction(42, [g.images for g in clusters.generators]).order() == clusters.order()
    diagonal = [np.append(g, g + 20) for g in (cycle(20, 0, 1), cycle(20, *range(20)))]
    assert sc.GroupAction(40, diagonal).order() == math.factorial(20)
    squares = sorted({x * x % 97 for x in range(1, 97)})
    assert projective_line(97).restrict(squares).order() == 96


def test_closed_forms_need_no_listing():
    classes = G.wreath_product(G.symmetric(5), G.symmetric(40))
    assert sizes(classes.suborbits((0, 0))) == [1, 4, 195]
    vast = G.wreath_product(G.symmetric(5000), G.symmetric(6000))
    assert sizes(vast.suborbits((0, 0))) == [1, 4999, 5000 * 5999]
    assert sizes(vast.orbitals()) == [30_000_000 * k for k in (1, 4999, 5000 * 5999)]
    pairs = G.wreath_product(G.symmetric(30), G.symmetric(1000)).on_pairs()
    assert sizes(pairs.orbits()) == [1000 * 435, math.comb(1000, 2) * 900]
    assert len(pairs.suborbits(((0, 0), (1, 0)))) == 9
    cells = G.grid(G.symmetric(10**5), G.cyclic(1000))
    assert sizes(cells.suborbits((0, 0)))[999:1001] == [1, 10**5 - 1]
    sides = G.direct_product(G.symmetric(10**5), G.alternating(10**4)).on_pairs()
    assert sizes(sides.orbits()) == [math.comb(10**5, 2), 10**9, math.comb(10**4, 2)]


def test_unequal_clusters_change_places_only_with_their_like():
    action = G.wreath_product([G.symmetric("ab"), 3, G.cyclic("xy"), G.cyclic(3)], G.symmetric(4))
    assert action.order() == 2 * (2 * 6 * 2 * 3) and sizes(action.orbits()) == [4, 3, 3]
    assert action.transporter((0, "a"), (2, "y"))((0, "b")) == (2, "x")
    assert G.wreath_product([1, 2, 1, 2], G.cyclic(4)).order() == 2 * 4
    with pytest.raises(sc.InputError, match="2 entries for 3 clusters"):
        G.wreath_product([1, 2], G.symmetric(3))


def never(*_):
    raise AssertionError("the work was started")


@pytest.mark.parametrize(
    "call",
    [
        lambda: G.symmetric(10**6).elements(),
        lambda: G.alternating(10**6).on_pairs().elements(),
        lambda: G.wreath_product(G.symmetric(10**5), G.symmetric(100)).elements(),
        lambda: sc.verify.procedure_law(G.symmetric(10**6), never),
        lambda: G.symmetric(10**7).order(),
        lambda: sc.GroupAction(30_000_000, [never]),
        lambda: sc.GroupAction(range(1, 30_000_000)),
        lambda: G.cyclic(30_000_000).generators,
    ],
)
def test_refusals_come_before_the_work(call, monkeypatch):
    monkeypatch.setattr(math, "factorial", never)
    with pytest.raises(sc.LimitError):
        call()


def test_an_inverse_lists_nothing():
    g = G.symmetric(10**5).on_pairs().random_element(random_state=0)
    assert (g * g).inverse()(g(g((3, 7)))) == (3, 7)


def test_frames_stay_frames():
    turn = G.cyclic("abc").generators[0]
    frame = pd.DataFrame({"n": [3, 1, 2], "t": pd.Categorical(list("zxy"))}, index=list("cab"))
    wanted = pd.DataFrame({"n": [3, 1, 2], "t": pd.Categorical(list("zxy"))}, index=list("abc"))
    pd.testing.assert_frame_equal(turn.move(frame), wanted)
    pd.testing.assert_series_equal(turn.move(frame["n"]), wanted["n"])
    assert turn.move(pl.DataFrame({"n": [1, 2, 3]}))["n"].to_list() == [3, 1, 2]
    assert turn.move(np.ma.array([1, 2, 3], mask=[0, 0, 1])).tolist() == [None, 1, 2]


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, pd.DataFrame])
def test_grid_shaped_input_is_flat_input(form):
    action, verify = G.grid(G.cyclic(2), G.cyclic(3)), sc.verify
    y, mask = np.array([[3.0, 1, 4], [5, 9, 2]]), np.array([[1, 1, 0], [1, 1, 1]], dtype=bool)
    g = action.random_element(random_state=1)
    assert np.array_equal(g.move(form(y)), g.move(y.ravel()).reshape(2, 3))
    assert type(g.move(pd.DataFrame(y))) is pd.DataFrame
    calls = [
        lambda y, mask: sc.pvalue(y, (0, 0), action, mask, weights=y),
        lambda y, mask: verify.exact_law(action, y, (0, 0), mask).cdf,
        lambda y, mask: verify.JointLaw(action, [(1, y, mask)]).pvalue_law((0, 0)).cdf,
        lambda y, mask: sc.conformal.Scored(action, y, strata=mask).pvalues(),
        lambda y, mask: G.symmetric(action.points, blocks=mask).order(),
        lambda y, mask: verify.randomization_test(action, y).pvalue,
        lambda y, mask: bool(verify.check_equivariance(action, np.square, y)),
    ]
    for call in calls:
        assert call(form(y), form(mask)) == call(y.ravel(), mask.ravel())
    y[0, 0] = np.nan
    methods = [
        lambda y, x, mask: sc.OrbitConformal(action).calibrate(y, x, mask),
        lambda y, x, mask: sc.OrbitConformal(action, random_state=0).fit(x, y),
        lambda y, x, mask: sc.FullOrbitConformal(action, np.abs, candidates=np.arange(10)).fit(
            y, sample=mask
        ),
    ]
    for fit in methods:
        flat = fit(y.ravel(), 1.0 * mask.ravel(), mask.ravel()).pvalues(4)
        assert fit(form(y), form(1.0 * mask), form(mask)).pvalues(4) == flat


def test_a_grid_shaped_frame_is_aligned_by_its_labels():
    action = G.grid(G.symmetric("abc"), sc.GroupAction("xy"))
    y = pd.DataFrame({"y": [np.nan, 2, 3], "x": [10, 20, 30]}, index=list("cab"))
    assert sc.pvalue(y.fillna(1), ("a", "x"), action) == 2 / 3
    for model in (
        sc.OrbitConformal(action).calibrate(y, np.zeros(6)),
        sc.FullOrbitConformal(action, np.abs, candidates=np.arange(40)).fit(y),
    ):
        assert model.answer().names["point"] == [("c", "y")]
