"""The pairs that are scored at all. A pool depends on the training graph alone."""

from __future__ import annotations

from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy import sparse

from symconf.arrays._data.from_frame import count_pairs
from symconf.arrays._model.link_graph import LinkGraph
from symconf.utils import Bools, Floats, Ints, expand_ranges

_BLOCK = 1 << 19  # pairs that are listed at once, which bounds the memory
_PAIRS_PER_LINK = 10  # the least that a large graph's pool is allowed, so that it grows with it
_POPULAR_SHARE = 0.25  # of a pool, for pairs of high degree; near pairs hold more of the links


class Pool(Protocol):
    """Pairs that are not training links. An undirected pair has its lower number first."""

    def blocks(self) -> list[Ints]:
        """The first nodes, in groups whose pairs fit in memory."""

    def pairs(self, block: Ints) -> tuple[Ints, Ints]:
        """The pairs from these first nodes."""

    def holds(self, source: Ints, target: Ints) -> Bools:
        """Whether each of these pairs, none of them a training link, is in the pool."""

    def sample(self, size: int, rng: np.random.Generator) -> tuple[Ints, Ints, float]:
        """About ``size`` pairs drawn uniformly, and how many pairs each of them stands for."""


def choose_pool(graph: LinkGraph, max_scored: int) -> Pool:
    """All pairs if they are few enough, and otherwise the promising ones."""
    budget = max(max_scored, _PAIRS_PER_LINK * len(graph.source))
    if count_pairs(graph.nodes, graph.directed, graph.bipartite) <= budget:
        return AllPairs(graph)
    return PromisingPairs(graph, budget)


def _open_pairs(graph: LinkGraph, source: Ints, target: Ints) -> tuple[Ints, Ints]:
    """Those of these pairs that could be a link, and are no training link."""
    if graph.bipartite:
        possible = graph.nodes.side[source] < graph.nodes.side[target]
    else:
        possible = source != target if graph.directed else source < target
    source, target = source[possible], target[possible]
    free = ~graph.has_link(source, target)
    return source[free], target[free]


def _in_blocks(nodes: Ints, work: Floats | Ints) -> list[Ints]:
    starts = np.flatnonzero(np.diff(np.cumsum(work) // _BLOCK, prepend=-1))
    return [nodes[first:last] for first, last in pairwise([*starts, len(nodes)])]


class AllPairs:
    """Every pair that is not a training link."""

    def __init__(self, graph: LinkGraph) -> None:
        self._graph = graph
        self._sources = np.flatnonzero(graph.nodes.side == 0)
        self._targets = np.flatnonzero(graph.nodes.side == int(graph.bipartite))

    def blocks(self) -> list[Ints]:
        return _in_blocks(self._sources, np.full(len(self._sources), len(self._targets)))

    def pairs(self, block: Ints) -> tuple[Ints, Ints]:
        source = block.repeat(len(self._targets))
        return _open_pairs(self._graph, source, np.tile(self._targets, len(block)))

    def holds(self, source: Ints, target: Ints) -> Bools:
        return np.ones(len(source), dtype=bool)

    def sample(self, size: int, rng: np.random.Generator) -> tuple[Ints, Ints, float]:
        cells = len(self._sources) * len(self._targets)
        count = min(cells, size if self._graph.directed else 2 * size)
        rows, columns = np.divmod(rng.choice(cells, count, replace=False), len(self._targets))
        source, target = _open_pairs(self._graph, self._sources[rows], self._targets[columns])
        return source, target, cells / count


class PromisingPairs:
    """Pairs that are two or three steps apart, or whose degrees have a large product.

    A walk may not pass through nodes of high degree, each of which would join a vast number of
    pairs. Both cut-offs are as generous as the ``budget`` of pairs allows.
    """

    def __init__(self, graph: LinkGraph, budget: int) -> None:
        self._graph = graph
        listed = budget if graph.directed and not graph.bipartite else 2 * budget
        self._middles = _cheapest_middles(graph, (1 - _POPULAR_SHARE) * listed)
        leaving, entering = graph.adjacency.sum(axis=1), graph.adjacency.sum(axis=0)
        self._by_degree = np.argsort(-entering, kind="stable")
        popular = _POPULAR_SHARE * (budget if graph.directed else 2 * budget)
        self._n_popular = _popular_partners(leaving, entering[self._by_degree], popular)
        walks = graph.skeleton @ (self._middles @ graph.degree)
        self._work = walks + self._n_popular + graph.degree

    def blocks(self) -> list[Ints]:
        sources = np.flatnonzero(self._graph.nodes.side == 0)
        return _in_blocks(sources, self._work[sources])

    def _partners(self, block: Ints) -> sparse.csr_array:
        """A row for each of these nodes, with an entry at each of its partners."""
        first_step = self._graph.skeleton[block]  # directed, these hold the reverse links
        near = first_step @ self._middles @ self._graph.skeleton
        rows, ranks = expand_ranges(np.zeros_like(block), self._n_popular[block])
        popular = sparse.csr_array((np.ones(len(rows)), (rows, self._by_degree[ranks])), near.shape)
        return near + popular + first_step

    def pairs(self, block: Ints) -> tuple[Ints, Ints]:
        rows, target = self._partners(block).nonzero()
        return _open_pairs(self._graph, block[rows], target.astype(np.int64))

    def holds(self, source: Ints, target: Ints) -> Bools:
        held = np.zeros(len(source), dtype=bool)
        order = np.argsort(source)
        in_order, distinct = source[order], np.unique(source)
        for block in _in_blocks(distinct, self._work[distinct]):
            own = order[slice(*np.searchsorted(in_order, [block[0], block[-1] + 1]))]
            partners = self._partners(block)
            partners.sort_indices()
            held[own] = partners[np.searchsorted(block, source[own]), target[own]] > 0
        return held

    def sample(self, size: int, rng: np.random.Generator) -> tuple[Ints, Ints, float]:
        # Walks count a pair several times, so this draws too many, and then thins them.
        chance = min(1.0, 16 * size / max(1.0, self._work.sum()))
        drawn = []
        for block in self.blocks():
            ends = np.array(self.pairs(block))
            drawn.append(ends[:, rng.random(ends.shape[1]) < chance])
        ends = np.concatenate(drawn, axis=1)
        kept = rng.permutation(ends.shape[1])[:size]
        return ends[0, kept], ends[1, kept], ends.shape[1] / max(1, len(kept)) / chance


def _cheapest_middles(graph: LinkGraph, budget: float) -> sparse.csr_array:
    """What a walk may have in its middle: nodes first and then links, by the walks they make."""
    nodes = np.arange(0 if graph.bipartite else graph.n_nodes)
    rows, columns = graph.skeleton.nonzero()
    node_costs, link_costs = graph.degree[nodes] ** 2, graph.degree[rows] * graph.degree[columns]
    chosen_nodes = _affordable(node_costs, budget)
    chosen_links = _affordable(link_costs, budget - node_costs[chosen_nodes].sum())
    first = np.append(nodes[chosen_nodes], rows[chosen_links])
    second = np.append(nodes[chosen_nodes], columns[chosen_links])
    return sparse.csr_array((np.ones(len(first)), (first, second)), graph.skeleton.shape)


def _affordable(costs: Ints, budget: float) -> Bools:
    """The cheapest items that fit into the budget; those of equal cost stay together."""
    ordered = np.sort(costs)
    too_dear = ordered[np.cumsum(ordered) > budget]
    return costs < too_dear[0] if len(too_dear) else np.ones(len(costs), dtype=bool)


def _popular_partners(leaving: Floats, falling: Floats, budget: float) -> Ints:
    """For each source, how many of the targets with these degrees have a large product with it."""
    distinct, which, repeats = np.unique(leaving, return_inverse=True, return_counts=True)

    def counts(product: int) -> Ints:
        with np.errstate(divide="ignore"):
            return np.searchsorted(-falling, -np.ceil(product / distinct), side="right")

    low, high = 0, int(leaving.max() * falling[0]) + 1
    while high - low > 1:
        middle = (low + high) // 2
        if counts(middle) @ repeats > budget:
            low = middle
        else:
            high = middle
    return np.asarray(counts(high)[which])
