"""Streaming the pool through the scorer, and keeping its best pairs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from symconf.arrays._data.dyadic import pair_keys
from symconf.arrays._data.from_frame import pair_codes
from symconf.arrays._links.scoring import Scorer
from symconf.arrays._model.link_graph import LinkGraph
from symconf.utils import Bools, Floats, Ints, keyed_uniform, parallel_stream

_MAX_TASKS = 32  # each is sent the whole model


@dataclass(frozen=True, eq=False)
class ScoredPairs:
    """Pairs of node numbers, their scores, and seeded numbers that order equal scores."""

    source: Ints
    target: Ints
    score: Floats
    tie_break: Floats

    @classmethod
    def of(
        cls, graph: LinkGraph, source: Ints, target: Ints, score: Floats, seed: int
    ) -> ScoredPairs:
        keys = pair_keys(graph.nodes, source, target, graph.directed)
        return cls(source, target, score, keyed_uniform(seed, "top", keys))

    def __len__(self) -> int:
        return len(self.score)

    def take(self, rows: Ints) -> ScoredPairs:
        return ScoredPairs(
            self.source[rows], self.target[rows], self.score[rows], self.tie_break[rows]
        )

    def holds(self, source: Ints, target: Ints, n_nodes: int) -> Bools:
        """Whether each of the given pairs is among these, the same way round."""
        own = pair_codes(self.source, self.target, n_nodes, ordered=True)
        return np.isin(pair_codes(source, target, n_nodes, ordered=True), own)

    def best(self, count: int) -> ScoredPairs:
        """The ``count`` best, best first."""
        return self.take(np.lexsort((-self.tie_break, -self.score))[:count])

    def before_last(self, others: ScoredPairs) -> Bools:
        """Which of the ``others`` would come before the last of these."""
        wins_tie = (others.score == self.score[-1]) & (others.tie_break > self.tie_break[-1])
        return np.asarray((others.score > self.score[-1]) | wins_tie)


def best_pairs(
    scorer: Scorer, known: ScoredPairs, floor: float, count: int, seed: int, n_jobs: int | None
) -> ScoredPairs:
    """The pool's ``count`` best pairs that score ``floor`` or more, and are not ``known``."""
    blocks = scorer.pool.blocks()
    n_tasks = max(1, min(len(blocks), _MAX_TASKS))
    tasks = [blocks[k::n_tasks] for k in range(n_tasks)]
    work = partial(_best_in_blocks, scorer, known, floor, count, seed)
    return _keep_best(parallel_stream(work, tasks, "scoring pairs", n_jobs), count)


def _best_in_blocks(
    scorer: Scorer, known: ScoredPairs, floor: float, count: int, seed: int, blocks: Sequence[Ints]
) -> ScoredPairs:
    def scored(block: Ints) -> ScoredPairs:
        source, target = scorer.pool.pairs(block)
        score = scorer.in_pool(source, target)
        kept = np.flatnonzero((score >= floor) & (score > -np.inf))
        kept = kept[~known.holds(source[kept], target[kept], scorer.graph.n_nodes)]
        if len(kept) > count:
            kept = kept[score[kept] >= np.partition(score[kept], -count)[-count]]
        return ScoredPairs.of(scorer.graph, source[kept], target[kept], score[kept], seed)

    return _keep_best(map(scored, blocks), count)


def _keep_best(parts: Iterable[ScoredPairs], count: int) -> ScoredPairs:
    """Never more than twice ``count`` pairs, and one part, are held."""
    held: list[ScoredPairs] = []
    for part in parts:
        held.append(part)
        if sum(map(len, held)) > 2 * count:
            held = [_joined(held).best(count)]
    return _joined(held).best(count)


def _joined(parts: Sequence[ScoredPairs]) -> ScoredPairs:
    return ScoredPairs(
        np.concatenate([part.source for part in parts]),
        np.concatenate([part.target for part in parts]),
        np.concatenate([part.score for part in parts]),
        np.concatenate([part.tie_break for part in parts]),
    )
