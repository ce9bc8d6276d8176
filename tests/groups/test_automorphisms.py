import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symconf as sc
from symconf.groups import automorphisms
from symconf.groups._automorphisms import find, search

BACKENDS = ["own", "bliss"]


@pytest.mark.parametrize("backend", BACKENDS)
@given(st.integers(1, 6), st.integers(0, 999), st.booleans(), st.sampled_from([0.15, 0.6, 0.95]))
def test_they_equal_a_search_of_all_permutations(backend, n, seed, directed, density):
    plain, rng = nx.gnp_random_graph(n, density, seed, directed), np.random.default_rng(seed)
    graph = nx.MultiDiGraph(plain) if directed else nx.MultiGraph(plain)
    graph.add_edges_from(rng.integers(n, size=(seed % 3, 2)).tolist())  # loops and parallel edges
    nx.set_node_attributes(graph, {v: rng.random() < 0.1 for v in graph}, "red")
    nx.set_edge_attributes(
        graph, {e: 10 if rng.random() < 0.1 else 1 for e in graph.edges}, "weight"
    )
    matrix, red = nx.to_numpy_array(graph), np.array([graph.nodes[v]["red"] for v in graph])
    keeps = [
        p
        for p in map(list, itertools.permutations(range(n)))
        if (matrix[p][:, p] == matrix).all() and (red[p] == red).all()
    ]
    action = automorphisms(
        graph, node_attributes="red", edge_attributes=["weight"], backend=backend
    )
    assert action.order() == len(keeps)
    assert sorted(g.images.tolist() for g in action.elements()) == keeps


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("graph", "order"),
    [
        (nx.star_graph(4999), math.factorial(4999)),
        (nx.complete_multipartite_graph(3, 3, 4), 6 * 6 * 24 * 2),
        (nx.Graph((k, k + 500) for k in range(500)), 2**500 * math.factorial(500)),
        (nx.balanced_tree(3, 3), 6**13),
        (nx.heawood_graph(), 336),
        (nx.disjoint_union(nx.cycle_graph(6), nx.disjoint_union(*[nx.cycle_graph(3)] * 2)), 864),
    ],
    ids=["star", "multipartite", "matching", "tree", "plane", "cycles"],
)
def test_known_orders(backend, graph, order):
    action = automorphisms(graph, backend=backend)
    assert action.order() == order and len(action.generators) < 15
    edges = set(map(frozenset, graph.edges))
    for g in action.generators:
        assert {
            frozenset(action.points.take(g.images_at(action.points.positions(e))))
            for e in graph.edges
        } == edges


def test_our_own_search_stops_and_names_the_extra(monkeypatch):
    monkeypatch.setattr(find, "find_spec", lambda name: None)
    assert automorphisms(nx.petersen_graph()).order() == 120
    with pytest.raises(sc.LimitError, match=r"5,000 nodes.*pip install igraph"):
        automorphisms(nx.cycle_graph(5001))
    monkeypatch.setattr(search, "MAX_WORK", 20_000)
    with pytest.raises(sc.LimitError, match=r"20,000 steps.*bliss extra"):
        automorphisms(nx.petersen_graph())
