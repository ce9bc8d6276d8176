"""Row and column ranks of calibration scores, and how one more pair changes them.

A pair's rank in a line (its row or its column) is the number of that line's scores that are at
most its own, over the line's size plus one. Large errors so have large ranks, and a pair that is
alone in its line has rank 1/2, not the most extreme one. In an undirected network a line is all
the pairs at one node.

A candidate score matters only through its *state*: 2r + 1 if it equals the r-th distinct
calibration score, and 2r + 2 if it lies between that and the next; 0 is below all.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symconf.arrays._data.pairs import Pairs
from symconf.conformal import Ranker
from symconf.utils import Floats, Ints, expand_ranges


class Lines:
    """The calibration pairs by line.

    Attributes:
        state: Each pair's own score, as a state.
        count: For each end of each pair, the scores in that line that are at most its own.
        size: That line's size plus one.
    """

    def __init__(self, pairs: Pairs, orbits: Ints, scores: Floats) -> None:
        self._values, dense = np.unique(scores, return_inverse=True)
        self.state, self._orbits, self._width = (
            2 * dense + 1,
            np.unique(orbits),
            2 * pairs.data.n_nodes,
        )
        ids, both = self._ids(pairs, orbits).ravel(), -np.tile(scores, 2)
        at_most, size = Ranker(both, ids).tally(both, ids)
        self.count, self.size = (at_most - 1).reshape(2, -1), size.reshape(2, -1)
        self._members = np.argsort(ids, kind="stable")
        self._sorted_ids = ids[self._members]

    def _ids(self, pairs: Pairs, orbits: Ints) -> Ints:
        apart = pairs.data.directed | (pairs.source == pairs.target)
        lines = np.array([2 * pairs.source, 2 * pairs.target + apart])
        known = np.isin(orbits, self._orbits) & (lines < self._width)
        return np.where(known, np.searchsorted(self._orbits, orbits) * self._width + lines, -1)

    def spans(self, pairs: Pairs, orbits: Ints) -> tuple[Ints, Ints]:
        """Where each query's two lines start among the members, and their sizes."""
        ids = self._ids(pairs, orbits)
        start = np.searchsorted(self._sorted_ids, ids)
        return start, np.searchsorted(self._sorted_ids, ids, "right") - start

    def around(self, start: Ints, sizes: Ints) -> Neighbours:
        """The calibration pairs that share a line with each query, from `spans`."""
        line, at = expand_ranges(start.T.ravel(), sizes.T.ravel())
        end, pair = np.divmod(self._members[at], max(len(self.state), 1))
        count, size = (
            np.array([each[end, pair], each[1 - end, pair]]) for each in (self.count, self.size)
        )
        size[0] += 1
        return Neighbours(line, pair, end, self.state[pair], count, size, sizes + 2)

    @property
    def n_states(self) -> int:
        return 2 * len(self._values) + 1

    def state_of(self, scores: Floats) -> Ints:
        return np.asarray(
            self._values.searchsorted(scores) + self._values.searchsorted(scores, "right")
        )

    def threshold_below(self, state: Ints) -> Floats:
        """The largest score whose state is below the given one; inf for `n_states`."""
        values = np.concatenate([[-np.inf], self._values, [np.inf]])[(state + 1) // 2]
        tied = (state % 2 == 1) & (state < self.n_states)
        return np.where(tied, np.nextafter(values, -np.inf), values)


@dataclass(frozen=True)
class Neighbours:
    """One entry for each query and each calibration pair in its row or column.

    Attributes:
        line: Twice the query's number, plus 1 for its column.
        pair: The calibration pair.
        end: Which of that pair's ends is in the line.
        state: Its score.
        count: Its count in the shared line, then in its other one, without the query.
        size: The matching sizes, with the query.
        own_size: Each query's two sizes.
    """

    line: Ints
    pair: Ints
    end: Ints
    state: Ints
    count: Ints
    size: Ints
    own_size: Ints

    @property
    def query(self) -> Ints:
        return self.line >> 1

    def with_states(self, states: Ints) -> tuple[Ints, Ints]:
        """Given each query's state: the entries' counts in the shared line, and the queries'."""
        own = states[self.query]
        below = np.bincount(self.line[self.state <= own], minlength=2 * len(states))
        return self.count[0] + (own <= self.state), below.reshape(-1, 2).T + 1

    def candidates(self, n_states: int) -> tuple[Ints, Ints]:
        """The states at which each query's ranks can change, in order, and where they begin."""
        starts, at = (
            np.arange(self.own_size.shape[1] + 1) * n_states,
            self.query * n_states + self.state,
        )
        keys = np.sort(np.concatenate([starts[:-1], at, at + 1]))
        keys = keys[np.diff(keys, prepend=-1) > 0]
        return keys % n_states, np.searchsorted(keys, starts)
