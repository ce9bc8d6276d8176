"""The fast pools and features against dense matrices."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from symconf.arrays import DyadicData
from symconf.arrays._links import pools
from symconf.arrays._model import link_features
from symconf.arrays._model.link_graph import link_graph


def graph_of(ends, kind="undirected"):
    pairs = {"source": [a for a, _ in ends], "target": [b for _, b in ends], "y": 1.0}
    data = DyadicData.from_frame(
        pairs, directed=kind != "undirected", bipartite=kind == "bipartite"
    )
    return link_graph(data, np.arange(len(data)), np.arange(data.n_nodes))[0]


PAIRS = st.tuples(st.integers(0, 11), st.integers(0, 11)).filter(lambda pair: pair[0] != pair[1])
GRAPHS = st.builds(
    graph_of,
    st.lists(PAIRS, min_size=1, max_size=30),
    st.sampled_from(["undirected", "directed", "bipartite"]),
)


def listed(pool):
    return [pair for block in pool.blocks() for pair in zip(*pool.pairs(block), strict=True)]


@given(GRAPHS, st.integers(1, 3000))
def test_a_pool_holds_just_what_it_lists(graph, budget):
    everything = listed(pools.AllPairs(graph))
    sides = np.bincount(graph.nodes.side)
    possible = (
        sides.prod() if graph.bipartite else sides[0] * (sides[0] - 1) // (2 - graph.directed)
    )
    assert len(set(everything)) == len(everything) == possible - len(graph.source)
    pool = pools.PromisingPairs(graph, budget)
    held = pool.holds(*np.array(everything, dtype=int).reshape(-1, 2).T)
    assert sorted(listed(pool)) == [everything[k] for k in np.flatnonzero(held)]
    assert held.sum() <= budget + len(graph.source)


def test_a_hub_does_not_make_the_pool_quadratic():
    graph = graph_of([(0, k) for k in range(1, 3000)] + [(k, k + 1) for k in range(1, 2999)])
    pool = pools.choose_pool(graph, max_scored=1)
    assert 2997 <= len(listed(pool)) <= 10 * len(graph.source)
    source, _, weight = pool.sample(2000, np.random.default_rng(0))
    assert len(source) * weight == pytest.approx(len(listed(pool)), rel=0.05)


@given(GRAPHS)
def test_the_features_are_the_dense_ones(graph):
    n, links = graph.n_nodes, graph.skeleton.toarray()
    features = link_features.LinkFeatures(graph, seed=0)
    source, target = features.orient(*np.divmod(np.arange(n * n), n))
    step = links / np.sqrt(np.outer(graph.degree, graph.degree))
    wanted = {
        "common_neighbors": links @ links,
        "resource_allocation": links / graph.degree @ links,
        "adamic_adar": links / np.log1p(graph.degree) @ links,
        "walks_2": step @ step,
        "walks_3": 2 * step @ step @ step,
        "walks_4": step @ step @ step @ step,
    }
    if graph.directed and not graph.bipartite:
        arcs = graph.adjacency.toarray()
        wanted |= {"reverse_link": arcs.T, "paths_forward": arcs @ arcs}
        wanted |= {"common_targets": arcs @ arcs.T, "common_sources": arcs.T @ arcs}
    found = features(source, target)
    for name, matrix in wanted.items():
        assert found[name] == pytest.approx(matrix[source, target], abs=1e-5), name


def test_the_series_is_the_heat_kernel():
    graph = graph_of(list(nx.cycle_graph(60).edges))
    step = graph.skeleton / 2
    start = np.random.default_rng(0).standard_normal((60, 48), dtype=np.float32)
    found = link_features._diffused(step.astype(np.float32), 0)
    for time, vectors in zip(link_features._DIFFUSION_TIMES, found, strict=True):
        exact = expm(time * (step.toarray() - np.eye(60))) @ start
        assert vectors == pytest.approx(exact / np.linalg.norm(exact, axis=1)[:, None], abs=2e-3)


def test_a_hub_keeps_its_lightest_neighbours():
    ends = [(0, k) for k in range(1, 400)] + [(400, k) for k in range(1, 200)]
    graph = graph_of(ends)
    kept = link_features.LinkFeatures(graph, seed=0)._near[[graph.degree.argmax()]].indices
    assert len(kept) == 128 and (graph.degree[kept] == 1).all()
