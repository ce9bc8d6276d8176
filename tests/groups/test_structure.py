import math

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symconf as sc
from symconf import groups as G

AFFINE = sc.GroupAction(7, [lambda x: (x + 1) % 7, lambda x: 2 * x % 7])


@pytest.mark.parametrize(
    ("action", "order", "sizes"),
    [
        (G.cyclic(7), 7, [1] * 7),
        (G.dihedral(6), 12, [1, 1, 2, 2]),
        (AFFINE, 21, [1, 3, 3]),
        (G.symmetric(5).on_pairs(), 120, [1, 3, 6]),
        (G.automorphisms(nx.petersen_graph()), 120, [1, 3, 6]),
        (G.symmetric(4).on_pairs(directed=True), 24, [1, 1, 2, 2, 2, 2, 2]),
        (G.symmetric(6).on_pairs(directed=True), 720, [1, 1, 4, 4, 4, 4, 12]),
    ],
)
def test_orders_and_suborbits(action, order, sizes):
    point = action.points[0]
    assert action.order() == order
    assert sorted(map(len, action.suborbits(point))) == sizes
    assert sorted(map(len, action.orbitals())) == [size * len(action.points) for size in sizes]
    family = G.exchange_family(action, point)
    assert all(g in action and g(j) == point for j, g in family.items())
    assert len({g(point) for g in family.values()}) == len(action.points)


def test_paired_orbitals():
    ring = G.cyclic(7)
    assert all(
        (0, -d % 7) in G.transposed_orbital(ring, orbital)
        for d, orbital in enumerate(ring.orbitals())
    )
    _, first, second = AFFINE.orbitals()
    assert G.transposed_orbital(AFFINE, first) == second
    disjoint = G.orbital_graph(G.symmetric(5).on_pairs(), ((0, 1), (2, 3)))
    assert nx.is_isomorphic(disjoint.to_undirected(), nx.petersen_graph())


def test_automorphism_groups_too_large_to_list():
    star = G.automorphisms(nx.star_graph(12))
    assert (star.order(), star.is_transitive()) == (math.factorial(12), False)
    with pytest.raises(sc.LimitError, match="random_element"):
        star.elements()
    torus = G.automorphisms(nx.grid_2d_graph(10, 10, periodic=True))
    assert (torus.order(), torus.is_transitive()) == (800, True)
    assert G.automorphisms(nx.frucht_graph()).order() == 1
    assert (
        G.automorphisms(nx.disjoint_union_all([nx.cycle_graph(k) for k in (3, 3, 6)])).order()
        == 72 * 12
    )
    with pytest.raises(sc.InputError, match="did you mean 'weight'"):
        G.automorphisms(nx.karate_club_graph(), edge_attributes="wieght")


def test_named_groups_know_their_order_at_any_size():
    assert G.dihedral(10**6).order() == 2 * 10**6
    assert (
        G.wreath_product(G.symmetric(100), G.cyclic(90)).order() == math.factorial(100) ** 90 * 90
    )
    with pytest.raises(sc.LimitError, match="named groups"):
        sc.GroupAction(10**4, [{0: 1, 1: 0, 2: 3, 3: 2}]).order()


def test_restriction_keeps_the_elements_that_keep_the_set():
    assert G.cyclic(6).restrict([0, 2, 4]).order() == 3
    assert G.cyclic(6).restrict([0, 1, 2]).order() == 1
    assert G.dihedral(6).restrict([0, 1, 2]).orbits() == [[0, 2], [1]]
    with pytest.warns(sc.SymconfWarning, match=r"bijections \[1\]"):
        closed = G.generated_on(
            [0, 2, 4], [lambda x: (x + 2) % 6, lambda x: (x + 1) % 6, {2: 4, 4: 2}]
        )
    assert closed.order() == 6
    with pytest.raises(sc.InputError, match="no element carries 0 to 2"):
        G.symmetric_product(2, 2).transporter(0, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(0 1", "character 1"),
        ("(0 1) 2", "character 7"),
        ("(0 1)(1 2)", "1 occurs twice"),
        ("", "expected a cycle"),
        ("()", "at least one point"),
    ],
)
def test_bad_cycle_notation(text, message):
    with pytest.raises(sc.InputError, match=message):
        G.from_cycles(text)


@pytest.mark.filterwarnings("ignore:every generator is the identity")
@settings(max_examples=400)
@given(st.text("() ,012a\n", max_size=14) | st.text(max_size=6))
def test_any_text_is_a_permutation_or_a_clear_error(text):
    try:
        action = G.from_cycles(text)
    except sc.InputError:
        return
    assert sorted(action.generators[0].images) == list(range(len(action.points)))
    assert text.count("(") == text.count(")") > 0
