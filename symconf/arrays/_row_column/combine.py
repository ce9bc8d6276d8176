"""From a pair's two ranks to one score: their mean, or their depth under optimal transport."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from symconf.arrays._row_column.lines import Lines, Neighbours
from symconf.conformal import Ranker, above_alpha
from symconf.errors import InputError
from symconf.utils import (
    Floats,
    Ints,
    as_floats,
    check_option,
    keyed_uniform,
    parallel_map,
    progress,
)

_ENTRIES = 1 << 17


def _mean(count: Any, size: Any) -> Floats:
    """In one division, so that equal fractions give equal floats."""
    return np.asarray((count[0] * size[1] + count[1] * size[0]) / (2 * size[0] * size[1]))


class Mean:
    """A larger candidate raises its own score and lowers the others', so bisection will do."""

    def __init__(self, lines: Lines, strata: Ints) -> None:
        self._lines, self._strata = lines, strata
        self.scores = _mean(lines.count, lines.size)
        self._ranker = Ranker(self.scores, strata)

    def _chunks(self, spans: tuple[Ints, Ints]) -> Iterator[tuple[Ints, Neighbours]]:
        load = np.cumsum(spans[1].sum(axis=0) + 1) // _ENTRIES
        for part in progress(
            np.split(np.arange(len(load)), np.flatnonzero(np.diff(load)) + 1), "queries"
        ):
            yield part, self._lines.around(spans[0][:, part], spans[1][:, part])

    def _tally(self, near: Neighbours, states: Ints, strata: Ints) -> tuple[Ints, Ints]:
        shared, own = near.with_states(states)
        old, peer = self.scores[near.pair], self._strata[near.pair] == strata[near.query]
        new = np.where(peer, _mean((shared, near.count[1]), near.size), old)
        return self._ranker.tally(_mean(own, near.own_size), strata, changes=(near.query, old, new))

    def tally(self, spans: tuple[Ints, Ints], orbits: Ints, states: Ints, strata: Ints) -> Ints:
        return np.hstack(
            [self._tally(near, states[part], strata[part]) for part, near in self._chunks(spans)]
        )

    def first_rejected(self, spans: tuple[Ints, Ints], orbits: Ints, alpha: Fraction) -> Ints:
        """For each query, the state from which on every candidate is rejected."""
        found, top = [], self._lines.n_states
        for part, near in self._chunks(spans):
            states, starts = near.candidates(top)
            low, high = starts[:-1], starts[1:]
            while (open_ := low < high).any():
                middle = (low + high) // 2
                kept = above_alpha(
                    *self._tally(near, states.take(middle, mode="clip"), orbits[part]), alpha
                )
                low, high = (
                    np.where(open_ & kept, middle + 1, low),
                    np.where(open_ & ~kept, middle, high),
                )
            found.append(np.where(low < starts[1:], states.take(low, mode="clip"), top))
        return np.concatenate(found)


def reference_points(reference: Any, n: int) -> Floats:
    """``n`` points to transport to, moved by a hair so that the optimum is unique."""
    if isinstance(reference, str):
        check_option(reference, "reference", ("disc", "lattice"))
        k = np.arange(1, n + 1)
        turn = k * (np.sqrt(5) - 1) / 2 if reference == "disc" else (89 * k - 0.5) / n
        angle = 2 * np.pi * (turn % 1)
        points = (1 + np.sqrt((k - 0.5) / n) * np.array([np.cos(angle), np.sin(angle)])).T / 2
    else:
        points = as_floats(reference(n) if callable(reference) else reference, "reference", ndim=2)[
            :n
        ]
        if points.shape != (n, 2):
            raise InputError(
                f"reference needs at least {n} rows of two columns, not {points.shape}"
            )
        points = points / (np.abs(points).max() or 1.0)
    return np.asarray(points + 1e-6 * keyed_uniform(0, "reference", np.arange(2 * n)).reshape(n, 2))


class Transport:
    """A pair scores the norm of the reference point that its two ranks are transported to."""

    def __init__(
        self,
        lines: Lines,
        orbits: Ints,
        strata: Ints,
        reference: Any,
        directed: bool,
        n_jobs: int | None,
    ) -> None:
        self._lines, self._orbits, self._strata = lines, orbits, strata
        self._reference, self._directed, self._n_jobs = reference, directed, n_jobs
        self._solved: dict[int, Any] = {}

    def _points(self, ranks: Floats) -> Floats:
        """Relabelling can swap the ends of an undirected pair, so its ranks are sorted."""
        return np.ascontiguousarray(ranks.T if self._directed else np.sort(ranks.T, axis=1))

    def _solve(self, ranks: Floats) -> tuple[Any, Floats]:
        from symconf.arrays._row_column.assignment import Assignment

        reference = reference_points(self._reference, ranks.shape[1])
        return Assignment(self._points(ranks), reference), np.linalg.norm(reference, axis=1)

    def prepare(self, orbits: Ints) -> None:
        """Solve once for each orbit, with a stand-in for the query at the highest ranks."""
        for orbit in progress(sorted(set(orbits.tolist()) - set(self._solved)), "transport"):
            members = np.flatnonzero(self._orbits == orbit)
            ranks = np.append(
                (self._lines.count / self._lines.size)[:, members], [[1.0], [1.0]], axis=1
            )
            self._solved[orbit] = members, ranks, *self._solve(ranks)

    @staticmethod
    def _depths(assignment: Any, norms: Floats) -> Floats:
        """Equal points share the mean of their norms: a solver would tell them apart by index."""
        group = pd.factorize(assignment.points.view(complex).ravel())[0]
        by_column = np.empty_like(group)  # summed in this order, whichever point took which norm
        by_column[assignment.column] = group
        return np.asarray((np.bincount(by_column, norms) / np.bincount(by_column))[group])

    @property
    def scores(self) -> Floats:
        scores = np.zeros(len(self._orbits))
        for members in (self._orbits == orbit for orbit in np.unique(self._orbits)):
            scores[members] = self._depths(
                *self._solve((self._lines.count / self._lines.size)[:, members])
            )
        return scores

    def _scan(
        self, near: Neighbours, orbit: Any, stratum: Any, states: Any
    ) -> Iterator[tuple[Ints, Ints]]:
        """One query's tally at each of these states in turn."""
        members, ranks, assignment, norms = self._solved[orbit]
        ranks, assignment, at = ranks.copy(), assignment.copy(), np.searchsorted(members, near.pair)
        peers = np.flatnonzero(self._strata[members] == stratum)
        for state in states:
            shared, own = near.with_states(np.array([state]))
            ranks[near.end, at], ranks[:, -1:] = shared / near.size[0], own / near.own_size
            assignment.move_to(self._points(ranks))
            depths = self._depths(assignment, norms)
            yield Ranker(depths[peers]).tally(depths[-1:])

    def _each(self, spans: tuple[Ints, Ints], orbits: Ints, answer: Any) -> list[Any]:
        self.prepare(orbits)

        def one(k: int) -> Any:
            return answer(k, self._lines.around(spans[0][:, [k]], spans[1][:, [k]]))

        return parallel_map(one, range(len(orbits)), "queries", self._n_jobs)

    def tally(self, spans: tuple[Ints, Ints], orbits: Ints, states: Ints, strata: Ints) -> Ints:
        found = self._each(
            spans, orbits, lambda k, near: next(self._scan(near, orbits[k], strata[k], [states[k]]))
        )
        return np.array(found, dtype=int).reshape(-1, 2).T

    def first_rejected(self, spans: tuple[Ints, Ints], orbits: Ints, alpha: Fraction) -> Ints:
        """Scan down to the first accepted state. Rejected ones below it stay in the set."""

        def descend(k: int, near: Neighbours) -> int:
            rejected, states = self._lines.n_states, near.candidates(self._lines.n_states)[0][::-1]
            for state, tally in zip(
                states, self._scan(near, orbits[k], orbits[k], states), strict=True
            ):
                if above_alpha(*tally, alpha)[0]:
                    break
                rejected = state
            return rejected

        return np.array(self._each(spans, orbits, descend), dtype=int)
