"""Order, membership and subgroups from generators, by a stabiliser chain (Schreier and Sims).

sympy has this too, but it works one permutation at a time and shows no progress. Here whole batches
of Schreier generators are sifted at once. Permutations are arrays of images, and a batch has one in
each row.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np

from symconf.errors import LimitError
from symconf.groups._components import merge_orbits
from symconf.utils import Bools, Ints, progress

MAX_CHAIN_DEGREE = 5_000
MAX_SEARCH = 1_000_000
_MAX_STORED = 200_000_000  # images in all transversals; 800 MB with their inverses
_ORBIT_ROWS = 16  # enough to show the orbits
_DRAWN = 6  # random elements seldom generate less than the whole of a level's group
_MIXING = 60  # products that make an element random enough
_BATCH = 1 << 20  # images that are sifted at once


class Solved(Protocol):
    """A group of permutations of positions, in a form that answers these at once."""

    def generators(self) -> list[Ints]: ...

    def order(self) -> int: ...

    def log_order(self) -> float: ...

    def has(self, images: Ints) -> bool: ...

    def draw(self, rng: np.random.Generator) -> Ints: ...

    def elements(self) -> Iterator[Ints]: ...

    def keeping(self, kept: Ints) -> Solved:
        """The subgroup that maps these distinct positions onto themselves."""


class _Level:
    """One point of the base, its orbit, and for each point of that an element that leads there."""

    def __init__(self, n: int, point: int) -> None:
        self.point = point
        self.generators: list[Ints] = []
        self.row = np.full(n, -1)
        self.row[point] = 0
        self.forward: Ints = np.arange(n, dtype=np.int16)[None]
        self.backward = self.forward

    def extend(self, *generators: Ints) -> Iterator[Ints]:
        """Add generators, and return the Schreier generators that are new."""
        n_old, found = len(self.forward), [self.forward]
        self.generators += generators
        size, frontier = n_old, self.forward
        while len(frontier):
            reached = []
            for each in self.generators:
                fresh = each[frontier[self.row[each[frontier[:, self.point]]] < 0]]
                self.row[fresh[:, self.point]] = np.arange(size, size + len(fresh))
                size += len(fresh)
                reached.append(fresh)
            frontier = np.concatenate(reached)
            found.append(frontier)
        self.forward = np.concatenate(found)
        self.backward = np.empty_like(self.forward)
        np.put_along_axis(self.backward, self.forward, self.forward[:1], axis=1)
        return self.schreier_generators(n_old, len(self.generators) - len(generators))

    def schreier_generators(self, old_rows: int = 0, old_generators: int = 0) -> Iterator[Ints]:
        """In batches, without those of an old row and an old generator."""
        step = max(1, _BATCH // len(self.row))
        for k, each in enumerate(self.generators):
            first = old_rows if k < old_generators else 0
            for start in range(first, len(self.forward), step):
                yield self.strip(each[self.forward[start : start + step]])

    def strip(self, batch: Ints) -> Ints:
        """Each row times the inverse that brings the base point back, where there is one."""
        rows = np.maximum(self.row[batch[:, self.point]], 0)
        return np.asarray(self.backward.ravel().take(rows[:, None] * len(self.row) + batch))


class Chain:
    """The `Solved` form of any group on up to 5,000 points; its base begins with ``first``."""

    def __init__(self, n: int, generators: Sequence[Ints], first: Iterable[int] = ()) -> None:
        if n > MAX_CHAIN_DEGREE:
            raise LimitError(
                f"order, membership and stabilisers from generators are limited to "
                f"{MAX_CHAIN_DEGREE:,} points, not {n:,}; orbits need none of them, and the named "
                "groups of symconf.groups know theirs at any size"
            )
        self._identity = np.arange(n, dtype=np.int16)
        self._levels = [_Level(n, point) for point in first]
        if len(generators):
            self._guess(np.array(generators, dtype=np.int16))
            self._sift(
                [(k + 1, level.schreier_generators()) for k, level in enumerate(self._levels)]
            )

    def _guess(self, batch: Ints) -> None:
        """Fill the levels from random elements. `_sift` proves them complete, or adds more."""
        rng = np.random.default_rng(0)  # only the time taken depends on these draws
        for depth in progress(itertools.count(), "stabiliser chain"):
            if not len(batch := batch[(batch != self._identity).any(axis=1)]):
                return
            if depth == len(self._levels):
                self._levels.append(_Level(batch.shape[1], _base_point(batch)))
            level = self._levels[depth]
            level.extend(*batch)
            self._check_size()
            if len(level.forward) > 1:
                batch = level.strip(
                    np.array(
                        list(itertools.islice(random_words(batch, rng), _MIXING, _MIXING + _DRAWN))
                    )
                )

    def _sift(self, pending: list[tuple[int, Iterator[Ints]]]) -> None:
        for _ in progress(self._steps(pending), "checking the chain"):
            pass

    def _steps(self, pending: list[tuple[int, Iterator[Ints]]]) -> Iterator[None]:
        """Make each batch a part of the group at its depth.

        The last comes first, so that the deeper levels are complete whenever a batch is sifted.
        """
        while pending:
            yield
            depth, batches = pending[-1]
            if (rows := next(batches, None)) is None:
                pending.pop()
            elif len(outside := self._outside(rows, depth)):
                chosen = outside[len(outside) // 2].copy()
                if depth == len(self._levels):
                    self._levels.append(_Level(len(chosen), _base_point(outside)))
                pending.append((depth, iter([outside])))
                pending.append((depth + 1, self._levels[depth].extend(chosen)))
                self._check_size()

    def _check_size(self) -> None:
        if sum(level.forward.size for level in self._levels) > _MAX_STORED:
            raise LimitError(
                f"this group's stabiliser chain would hold over {_MAX_STORED:,} numbers; build it "
                "from the named groups and products of symconf.groups, which need none"
            )

    def _outside(self, batch: Ints, depth: int) -> Ints:
        """The rows that are not in the group of the levels from this depth on."""
        batch = rest = batch[(batch != self._identity).any(axis=1)]
        for level in self._levels[depth:] if len(batch) else ():
            if len(level.forward) > 1:
                rest = level.strip(rest)
        return np.asarray(batch[(rest != self._identity).any(axis=1)])

    def generators(self) -> list[Ints]:
        return [each.astype(np.int64) for level in self._levels[:1] for each in level.generators]

    def order(self) -> int:
        return math.prod(len(level.forward) for level in self._levels)

    def log_order(self) -> float:
        return math.log(self.order())

    def has(self, images: Ints) -> bool:
        return not len(self._outside(images[None], 0))

    def draw(self, rng: np.random.Generator) -> Ints:
        word = np.arange(len(self._identity))
        for level in self._levels:
            word = word[level.forward[rng.integers(len(level.forward))]]
        return word

    def elements(self) -> Iterator[Ints]:
        moving = [level for level in self._levels if len(level.forward) > 1]
        for batch in _products(self._identity[None], moving, np.zeros(len(self._identity), bool)):
            yield from batch.astype(np.int64)

    def keeping(self, kept: Ints) -> Chain:
        """The base is made to begin with these points, and every way of permuting them is tried."""
        n = len(self._identity)
        if 2 * len(kept) > n:
            kept = np.setdiff1d(np.arange(n), kept)
        inside = np.isin(np.arange(n), kept)
        levels = Chain(n, self.generators(), kept.tolist())._levels
        moving = [level for level in levels[: len(kept)] if len(level.forward) > 1]
        ways = (len(level.forward) for level in moving)
        if math.prod(min(each, len(kept) - k) for k, each in enumerate(ways)) > MAX_SEARCH:
            raise LimitError(
                f"the group moves these points out of their set and has more than {MAX_SEARCH:,} "
                "elements to search; restrict to whole orbits, or name the permutations that keep "
                "the set with symconf.groups.generated_on()"
            )
        subgroup = Chain(n, [])
        subgroup._levels = levels[len(kept) :]
        for batch in progress(_products(self._identity[None], moving, inside), "searching"):
            subgroup._sift([(0, iter([batch[inside[batch[:, kept]].all(axis=1)]]))])
        return subgroup


def random_words(generators: Sequence[Ints] | Ints, rng: np.random.Generator) -> Iterator[Ints]:
    """Ever longer products of the generators, which tend to uniform elements."""
    words = [generators[k % len(generators)] for k in range(max(_DRAWN, len(generators)))]
    product = words[0]
    while True:
        first, step = rng.integers([len(words), len(words) - 1]).tolist()
        words[first] = words[first][words[(first + step + 1) % len(words)]]
        product = product[words[first]]
        yield product


def _base_point(batch: Ints) -> int:
    """A point of the shortest orbit that some of the rows make.

    In a wreath product that finishes one cluster before the next, so each level needs few
    generators.
    """
    ids = merge_orbits(np.arange(batch.shape[1]), batch[:: 1 + len(batch) // _ORBIT_ROWS])
    sizes = np.bincount(ids)
    return int(np.where(sizes > 1, sizes, len(ids) + 1).argmin())


def _products(batch: Ints, levels: list[_Level], inside: Bools) -> Iterator[Ints]:
    """The rows times one element of each level, where its point stays ``inside``, or outside."""
    if not levels:
        yield batch
        return
    level, step = levels[0], max(1, _BATCH // batch.shape[1])
    images = batch[:, level.forward[:, level.point]]
    rows, cosets = np.nonzero(inside[images] == inside[level.point])
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        longer = np.take_along_axis(batch[rows[part]], level.forward[cosets[part]], axis=1)
        yield from _products(longer, levels[1:], inside)
