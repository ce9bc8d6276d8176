"""Closed forms that products share: their actions on tuples and subsets need no listing.

A `Structured` group knows the least image of a tuple, and its stabilisers are structured too and
use its words. Everything about its induced actions follows from those two.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property, reduce

import numpy as np

from symconf.errors import LimitError
from symconf.groups._action import GroupAction, Induced
from symconf.groups._element import Element
from symconf.groups._tuples import Composite, Subsets
from symconf.utils import Bools, Ints, progress

_LISTED_CHEAPLY = 200_000  # points; up to here, listing them beats counting orbit by orbit
_MAX_ORBITS = 1_000_000
_LARGEST_SUBSET = 5  # a subset is tried in each of its orders


class Counted(GroupAction):
    """An action that can count its orbits, and does so where it has too many points to list."""

    def _count_orbits(self) -> Mapping[int, int]:
        """Each orbit's first position, with its size."""
        return Counter(self.orbit_ids().tolist())

    @cached_property
    def _orbit_sizes(self) -> dict[int, int]:
        return dict(sorted(self._count_orbits().items()))

    def _orbit_table(self) -> list[tuple[int, Ints | int]]:
        if len(self.points) <= _LISTED_CHEAPLY:
            return super()._orbit_table()
        return list(self._orbit_sizes.items())

    def _orbit_members(self, first: int) -> Ints | int:
        if len(self.points) <= _LISTED_CHEAPLY:
            return super()._orbit_members(first)
        return self._orbit_sizes[first]

    def _outsider(self) -> int | None:
        if len(self.points) <= _LISTED_CHEAPLY:
            return super()._outsider()
        return next(itertools.islice(self._orbit_sizes, 1, None), None)


def orbit_sizes(action: GroupAction) -> dict[int, int]:
    """Any action's orbits, as their first positions with their sizes."""
    table = action._orbit_table()
    return {first: each if isinstance(each, int) else len(each) for first, each in table}


def check_orbits(count: int) -> None:
    if count > _MAX_ORBITS:
        raise LimitError("there are too many orbits to list; use orbit_ids() instead")


def least_where(action: GroupAction, members: Ints, own: Bools) -> Ints:
    """The tuples, with the members that ``own`` marks sent to their least image."""
    result = members.copy()
    patterns = (1 << np.arange(len(members))) @ own
    for pattern in np.unique(patterns[patterns > 0]):
        columns = np.flatnonzero(patterns == pattern)
        part = np.ix_(np.flatnonzero(own[:, columns[0]]), columns)
        result[part] = action._least(members[part])
    return result


class Structured(Counted):
    """A group with closed forms for `_least`, `_stabilizer` and `_carry`."""

    def _induce(self, points: Composite, noun: str) -> GroupAction:
        k = len(points.places)
        if self._knows_least(k) and (k <= _LARGEST_SUBSET or not isinstance(points, Subsets)):
            return StructuredInduced(self, points, noun)
        return super()._induce(points, noun)

    def _keeping(self, kept: Ints) -> GroupAction:
        if len(kept) > _LARGEST_SUBSET:
            return super()._keeping(kept)
        fixing: GroupAction = self
        for position in kept.tolist():
            fixing = fixing._stabilizer(position)
        words = (_carry_all(self, kept, np.array(order)) for order in itertools.permutations(kept))
        return Extended(fixing, [word for word in words if word is not None])


def _carry_all(group: GroupAction, old: Ints, new: Ints) -> Ints | None:
    """The word of an element that carries one tuple to another, if there is one."""
    word = group._identity()
    for place, end in enumerate(new.tolist()):
        start = int(group._element(word).images_at(old[[place]])[0])
        first, second = group._ids(np.array([start, end]))
        if first != second:
            return None
        word = group._carry(start, end)[word]
        group = group._stabilizer(end)
    return word


class Extended(Structured):
    """A normal subgroup, and one word from each of its cosets."""

    def __init__(self, normal: GroupAction, cosets: list[Ints]) -> None:
        self.points = normal.points
        self._normal = normal
        self._cosets = cosets
        self._name = f"({normal._name}).{len(cosets)}"

    def order(self) -> int:
        return self._normal.order() * len(self._cosets)

    def _log_order(self) -> float:
        return self._normal._log_order() + math.log(len(self._cosets))

    def _element(self, word: Ints) -> Element:
        return self._normal._element(word)

    def _identity(self) -> Ints:
        return self._normal._identity()

    def _generators(self) -> list[Ints]:
        return [*self._normal._generators(), *self._cosets[1:]]

    def _moved(self, positions: Ints) -> Iterator[Ints]:
        """The images under each coset's word."""
        for word in self._cosets:
            yield self._element(word).images_at(positions.ravel()).reshape(positions.shape)

    def _ids(self, positions: Ints) -> Ints:
        return reduce(np.minimum, map(self._normal._ids, self._moved(positions)))

    def _count_orbits(self) -> Mapping[int, int]:
        sizes, counts = orbit_sizes(self._normal), Counter[int]()
        for first, size in zip(
            self._ids(np.array(list(sizes))).tolist(), sizes.values(), strict=True
        ):
            counts[first] += size
        return counts

    def _knows_least(self, k: int) -> bool:
        return self._normal._knows_least(k)

    def _least(self, members: Ints) -> Ints:
        return reduce(earlier, map(self._normal._least, self._moved(members)))

    def _has(self, images: Ints) -> bool:
        return any(map(self._normal._has, self._moved(images)))

    def _draw(self, rng: np.random.Generator) -> Ints:
        return np.asarray(self._cosets[rng.integers(len(self._cosets))][self._normal._draw(rng)])

    def _enumerate(self) -> Iterator[Ints]:
        return (coset[word] for coset in self._cosets for word in self._normal._enumerate())

    def _carriers(self, start: int, end: int) -> Iterator[Ints]:
        """From each coset that has one, a word that carries ``start`` to ``end``."""
        for coset, (image,) in zip(self._cosets, self._moved(np.array([start])), strict=True):
            first, second = self._normal._ids(np.array([image, end]))
            if first == second:
                yield self._normal._carry(int(image), end)[coset]

    def _carry(self, start: int, end: int) -> Ints:
        return next(self._carriers(start, end))

    def _stabilizer(self, position: int) -> GroupAction:
        return Extended(
            self._normal._stabilizer(position), list(self._carriers(position, position))
        )


def earlier(first: Ints, second: Ints) -> Ints:
    """Of each two tuples, the one that comes first."""
    place = (first != second).argmax(axis=0)[None]
    leads = np.take_along_axis(first, place, 0) <= np.take_along_axis(second, place, 0)
    return np.where(leads, first, second)


class StructuredInduced(Counted, Induced):
    """A structured group on tuples or subsets."""

    def _orders(self, members: Ints) -> Iterator[Ints]:
        """The members in each order that names the same point."""
        if self._ordered:
            return iter([members])
        return (members[list(order)] for order in itertools.permutations(range(len(members))))

    def _ids(self, positions: Ints) -> Ints:
        least = map(self._base._least, self._orders(self.points.members(positions)))
        return self.points.locate(reduce(earlier, least))

    def _carry(self, start: int, end: int) -> Ints:
        old, new = self._members_of(start), self._members_of(end)
        words = (_carry_all(self._base, old, order) for order in self._orders(new))
        return next(word for word in words if word is not None)

    def _count_orbits(self) -> Mapping[int, int]:
        found = _tuple_orbits(self._base, len(self.points.places))
        orbits = dict(itertools.islice(progress(found, "orbits"), _MAX_ORBITS + 1))
        check_orbits(len(orbits))
        positions = self.points.locate(np.array(list(orbits)).T)
        ids = self._ids(np.maximum(positions, 0)).tolist()
        tuples = Counter[int]()
        for position, first, size in zip(positions, ids, orbits.values(), strict=True):
            if position >= 0:
                tuples[first] += size
        return {first: count // self._n_orders(first) for first, count in tuples.items()}

    def _n_orders(self, position: int) -> int:
        """How many tuples name this point."""
        return len({tuple(order) for order in self._orders(self._members_of(position))})


def _tuple_orbits(group: GroupAction, k: int) -> Iterator[tuple[tuple[int, ...], int]]:
    """One tuple of each orbit on all k-tuples, and that orbit's size."""
    for first, size in orbit_sizes(group).items():
        if k == 1:
            yield (first,), size
        else:
            for rest, count in _tuple_orbits(group._stabilizer(first), k - 1):
                yield (first, *rest), size * count
