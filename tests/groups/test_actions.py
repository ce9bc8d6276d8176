import math

import numpy as np
import pytest
from sympy.combinatorics import Permutation

import symconf as sc
from symconf.groups import cyclic, symmetric, symmetric_product


@pytest.mark.parametrize(
    "generator",
    [
        ["b", "c", "a", 4],
        {"a": "b", "b": "c", "c": "a"},
        lambda p: {"a": "b", "b": "c", "c": "a"}.get(p, p),
        Permutation(0, 1, 2),
    ],
)
def test_every_form_of_generator_means_the_same(generator):
    action = sc.GroupAction(["a", "b", "c", 4], [generator])
    assert action.orbits() == [["a", "b", "c"], [4]]
    assert [action.generators[0](point) for point in action.points] == ["b", "c", "a", 4]
    assert action.order() == 3


@pytest.mark.parametrize(
    ("points", "generators", "message"),
    [
        (3, [[0, 0, 1]], "generator 0 is not a bijection: it sends both 0 and 1 to 0"),
        (3, [[0, 1, 2], [1, 0]], "generator 1 has 2 images, but there are 3"),
        (3, [[0, 1, 3]], "generator 0: 3 is not one of the points"),
        (3, [[0, 1, -1]], "-1 is not one of the points"),
        (3, [[0, 1, 2.5]], "2.5 is not one of the points"),
        (3, [[0, 1, [2]]], r"\[2\] is not one of the points"),
        (3, [{0: 1}], "not a bijection"),
        (3, [{0: "x"}], "'x' is not one of the points"),
        (3, [1, 2, 0], "generators go in a list"),
        (3, {0: 1, 1: 0}, "generators go in a list"),
        (3, [lambda x: 1 // x], "failed on point 0"),
        (3, [Permutation(0, 5)], "moves a position past the last"),
        ("aba", [], "'a' is repeated, at positions 0 and 2"),
        ([[1], [2]], [], "not hashable"),
        (0, [], "at least 1"),
        (2.5, [], "whole number"),
    ],
)
def test_malformed_actions_name_the_cause(points, generators, message):
    with pytest.raises(sc.InputError, match=message):
        sc.GroupAction(points, generators)


def test_pairs_are_in_lexicographic_order():
    assert cyclic(3).on_pairs().points == [(0, 1), (0, 2), (1, 2)]
    assert cyclic("ab").on_pairs(directed=True).points == [("a", "b"), ("b", "a")]
    assert cyclic(2).on_pairs(self_pairs=True).points == [(0, 0), (0, 1), (1, 1)]
    assert cyclic(4).on_pairs().orbit((2, 0)) == [(0, 2), (1, 3)]
    assert (1, 1) not in cyclic(3).on_pairs().points


def test_huge_symmetric_actions_list_nothing():
    n = 100_000
    pairs = symmetric(n).on_pairs()
    assert pairs.is_transitive()
    assert len(pairs.orbit((5, 7))) == math.comb(n, 2)
    assert pairs.points[-1] == (n - 2, n - 1)
    assert [len(s) for s in pairs.suborbits((0, 1))] == [1, 2 * (n - 2), math.comb(n - 2, 2)]
    assert pairs.transporter((0, 1), (7, n - 1))((0, 1)) == (7, n - 1)
    blocks = symmetric_product(n, n).on_pairs(directed=True)
    assert [len(orbit) for orbit in blocks.orbits()] == [n * (n - 1), n * n, n * n, n * (n - 1)]
    ids = blocks.orbit_ids(np.array([[3, 4], [n, 2], [9, 1], [n + 1, 0]]))
    assert ids[0] == ids[2] != ids[1] == ids[3]
    with pytest.raises(sc.LimitError, match="orbit_ids"):
        pairs.orbit_ids()


def test_a_failed_transitivity_check_names_two_points():
    cyclic(4).check_transitive()
    with pytest.raises(sc.InputError, match=r"no element carries \(0, 1\) to \(0, 2\)"):
        cyclic(4).on_pairs().check_transitive()


def test_cycles_in_the_place_of_images_are_pointed_out():
    with pytest.warns(sc.SymconfWarning, match="from_cycles"):
        sc.GroupAction(3, [(0, 1, 2)])
    with pytest.raises(sc.InputError, match="from_cycles"):
        sc.GroupAction(list("abc"), ["(a b c)"])
