"""Products of symmetric groups, and their induced actions, in closed form."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from symconf.errors import InputError, LimitError
from symconf.groups._action import GroupAction, Induced
from symconf.groups._align import align
from symconf.groups._points import MAX_LISTED, Points, as_points
from symconf.groups._tuples import Composite
from symconf.utils import Ints, Keys, check_count

_NAMED_BLOCKS = 6


class SymmetricProduct(GroupAction):
    """All permutations that keep every point in its block."""

    def __init__(self, points: Points, blocks: Ints) -> None:
        self.points = points
        if (blocks == blocks[0]).all():
            self._block, self._sizes = (
                np.zeros(len(blocks), dtype=np.int64),
                np.array([len(blocks)]),
            )
        else:
            _, self._block, self._sizes = np.unique(blocks, return_inverse=True, return_counts=True)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._name = " x ".join(f"S_{size}" for size in self._sizes[:_NAMED_BLOCKS])
        if len(self._sizes) > _NAMED_BLOCKS:
            self._name += " x ..."

    @cached_property
    def _by_block(self) -> Ints:
        return np.argsort(self._block, kind="stable")

    @property
    def exchangeable_within_orbits(self) -> bool:
        return True

    def order(self) -> int:
        return math.prod(map(math.factorial, self._sizes.tolist()))

    def relations(self, first: Ints, second: Ints) -> Keys:
        blocks = self._block[first] * len(self._sizes) + self._block[second]
        return np.asarray(2 * blocks + (first == second), dtype=np.uint64)

    def _parts(self) -> list[Ints]:
        return np.split(self._by_block, self._starts[1:])

    def _nth(self, block: Ints, rank: Any) -> Ints:
        """The position of the point with a given rank in each block."""
        return np.asarray(self._by_block[self._starts[block] + rank])

    def _word(self, moved: Any, images: Any) -> Ints:
        word = self._identity()
        word[moved] = images
        return word

    def _generators(self) -> list[Ints]:
        parts = self._parts()
        cycles = [part[:2] for part in parts if len(part) > 1] + [p for p in parts if len(p) > 2]
        return [self._word(cycle, np.roll(cycle, -1)) for cycle in cycles]

    def _ids(self, positions: Ints) -> Ints:
        if len(self._sizes) == 1:
            return np.zeros(len(positions), dtype=np.int64)
        return self._nth(self._block[positions], 0)

    def _has(self, images: Ints) -> bool:
        return np.array_equal(self._block[images], self._block)

    def _draw(self, rng: np.random.Generator) -> Ints:
        shuffled = np.lexsort((rng.permutation(len(self.points)), self._block))
        return self._word(self._by_block, shuffled)

    def _enumerate(self) -> Iterator[Ints]:
        for parts in itertools.product(*map(itertools.permutations, self._parts())):
            yield self._word(self._by_block, np.concatenate(parts))

    def _split_off(self, groups: Iterable[Any]) -> SymmetricProduct:
        """The subgroup that also maps each of these sets of positions onto itself."""
        blocks = self._block.copy()
        for group in groups:
            blocks[group] = self._block[group] + blocks.max() + 1
        return SymmetricProduct(self.points, blocks)

    def _stabilizer(self, position: int) -> GroupAction:
        return self._split_off([position])

    def _carry(self, start: int, end: int) -> Ints:
        return self._word([start, end], [end, start])

    def _induce(self, points: Composite, noun: str) -> GroupAction:
        return SymmetricInduced(self, points, noun)

    def _restrict(self, kept: Ints, labels: Points) -> GroupAction:
        return SymmetricProduct(labels, self._block[kept])


class SymmetricInduced(Induced):
    """A tuple's orbit is fixed by the blocks of its members and by which members are equal."""

    _base: SymmetricProduct

    def _canonical(self, members: Ints) -> Ints:
        """Send the j-th distinct member that lies in a block to that block's j-th point."""
        block = self._base._block[members]
        rank = np.zeros_like(members)
        for place in range(1, len(members)):
            earlier = block[:place] == block[place]
            rank[place] = ((rank[:place] + 1) * earlier).max(axis=0)
            for before in range(place):
                np.copyto(rank[place], rank[before], where=members[before] == members[place])
        return self._base._nth(block, rank)

    def _ids(self, positions: Ints) -> Ints:
        if len(self._base._sizes) == 1 and self.is_transitive():
            return np.zeros(len(positions), dtype=np.int64)
        return self.points.locate(self._canonical(self.points.members(positions)))

    @cached_property
    def _firsts(self) -> Ints:
        """Each orbit's first tuple uses only the first k points of each block."""
        base, k = self._base, len(self.points.places)
        rank = np.arange(len(base.points)) - np.repeat(base._starts, base._sizes)
        leaders = base._by_block[rank < k]
        tuples = leaders[None, :]
        for _ in range(k - 1):
            if tuples.size * len(leaders) > MAX_LISTED:
                raise LimitError("there are too many orbits to list; use orbit_ids() instead")
            count = tuples.shape[1]
            longer = np.vstack([np.repeat(tuples, len(leaders), axis=1), np.tile(leaders, count)])
            tuples = longer[:, (self._canonical(longer) == longer).all(axis=0)]
            tuples = tuples if self._ordered else np.unique(np.sort(tuples, axis=0), axis=1)
        found = self.points.locate(self._canonical(tuples))
        return np.unique(found[found >= 0])

    def _outsider(self) -> int | None:
        return int(self._firsts[1]) if len(self._firsts) > 1 else None

    def _orbit_table(self) -> list[tuple[int, Ints | int]]:
        return [(first, self._orbit_members(first)) for first in self._firsts.tolist()]

    def _members_of(self, position: int) -> Ints:
        return self.points.members(np.array([position]))[:, 0]

    def _orbit_members(self, first: int) -> int:
        taken = Counter(self._base._block[np.unique(self._members_of(first))].tolist())
        choose = math.perm if self._ordered else math.comb
        return math.prod(choose(int(self._base._sizes[b]), count) for b, count in taken.items())

    def _stabilizer(self, position: int) -> GroupAction:
        members = self._members_of(position)
        base = self._base._split_off(members if self._ordered else [members])
        return SymmetricInduced(base, self.points, "tuples")

    def _carry(self, start: int, end: int) -> Ints:
        old, new, word = self._members_of(start), self._members_of(end), self._identity()
        if not self._ordered:
            old, new = (m[np.argsort(self._base._block[m], kind="stable")] for m in (old, new))
        for member, image in zip(old, new, strict=True):
            other = np.flatnonzero(word == image)[0]
            word[[member, other]] = word[[other, member]]
        return word


def symmetric(points: int | Iterable[Any], *, blocks: Any = None) -> GroupAction:
    """All permutations of the points: full exchangeability.

    With ``blocks`` (a label for each point, or a dict from points to labels), only those that
    keep every point in its block: a product of symmetric groups.

    Args:
        points: A count, or any distinct labels.
        blocks: Each point's block; by default there is one.

    Returns:
        The action.

    >>> symmetric("abcd", blocks=["x", "y", "x", "y"]).orbits()
    [['a', 'c'], ['b', 'd']]
    """
    labels = as_points(points)
    if blocks is None:
        return SymmetricProduct(labels, np.zeros(len(labels), dtype=np.int64))
    if isinstance(blocks, Mapping):
        if lacking := [point for point in labels if point not in blocks]:
            raise InputError(f"blocks has no entry for point {lacking[0]!r}")
        blocks = [blocks[point] for point in labels]
    blocks = align(labels, blocks, "blocks")
    if len(blocks) != len(labels):
        raise InputError(f"blocks has {len(blocks)} entries, but there are {len(labels)} points")
    if not (isinstance(blocks, np.ndarray) and blocks.dtype.kind in "iub"):
        codes: dict[Any, int] = {}
        blocks = np.array([codes.setdefault(block, len(codes)) for block in blocks])
    return SymmetricProduct(labels, blocks)


def symmetric_product(*sizes: int) -> GroupAction:
    """Symmetric groups on consecutive runs of the points 0, 1, 2, ...

    Args:
        *sizes: The length of each run.

    Returns:
        The action.

    >>> symmetric_product(2, 3).orbits()
    [[0, 1], [2, 3, 4]]
    """
    counts = [check_count(size, "a block's size", 1) for size in sizes]
    return symmetric(sum(counts), blocks=np.repeat(np.arange(len(counts)), counts))
