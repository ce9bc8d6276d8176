"""Actions on tuples and subsets, induced by an action on their members."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from symconf.groups._action import GroupAction
from symconf.groups._element import Element
from symconf.groups._tuples import Composite, Subsets
from symconf.utils import Ints, Keys, mix_keys


class Induced(GroupAction):
    """Its words are those of the base action, so elements need no list of the tuples."""

    points: Composite

    def __init__(self, base: GroupAction, points: Composite, noun: str) -> None:
        self.points, self._base = points, base
        self._name = f"{base._name}, acting on {noun}"

    def order(self) -> int:
        # The only action here that is not faithful is the one on the single subset of everything.
        return self._base.order() if len(self.points) > 1 else 1

    def relations(self, first: Ints, second: Ints) -> Keys:
        members = np.vstack([self.points.members(first), self.points.members(second)])
        width = len(self.points.places)
        total = np.zeros(len(first), dtype=np.uint64)
        for a, b in itertools.permutations(range(2 * width), 2):
            # The members of a subset have no order, so only the tuple that they are in counts.
            places = (a, b) if self._ordered else (a // width, b // width)
            related = self._base.relations(members[a], members[b])
            total += mix_keys(mix_keys(related, places[0]), places[1])
        return total

    def _lift(self, base: Element, positions: Ints) -> Ints:
        members = self.points.members(positions)
        return self.points.locate(base._at(members.ravel()).reshape(members.shape))

    def _element(self, word: Ints) -> Element:
        base = self._base._element(word)
        return Element(self.points, partial(self._lift, base), base)

    def _generators(self) -> list[Ints]:
        return self._base._generators()

    def _identity(self) -> Ints:
        return self._base._identity()

    def _draw(self, rng: np.random.Generator) -> Ints:
        return self._base._draw(rng)

    def _enumerate(self) -> Iterator[Ints]:
        return self._base._enumerate() if len(self.points) > 1 else iter([self._identity()])

    @cached_property
    def _ordered(self) -> bool:
        return not isinstance(self.points, Subsets)

    def _stabilizer(self, position: int) -> GroupAction:
        if not self._ordered:
            return super()._stabilizer(position)
        base = self._base
        for member in self.points.members(np.array([position]))[:, 0]:
            base = base._stabilizer(int(member))
        return base._induce(self.points, "tuples")
