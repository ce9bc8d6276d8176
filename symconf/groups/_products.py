"""Direct products, acting side by side or on a grid."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from symconf.errors import InputError
from symconf.groups._action import GroupAction
from symconf.groups._element import Element
from symconf.groups._points import Count, Labels, Points
from symconf.groups._structured import Structured, check_orbits, least_where, orbit_sizes
from symconf.groups._tuples import Cells, Tagged
from symconf.utils import Ints, Keys, mix_keys


def check_factors(actions: Iterable[Any]) -> list[GroupAction]:
    factors = list(actions)
    if not factors or not all(isinstance(factor, GroupAction) for factor in factors):
        raise InputError(f"a product takes one or more GroupActions, not {factors!r}")
    return factors


def drawn(action: GroupAction, rng: np.random.Generator) -> Ints:
    return action._element(action._draw(rng)).images


def carried(action: GroupAction, start: Any, end: Any) -> Ints:
    return action._element(action._carry(int(start), int(end))).images


class Direct(Structured):
    """Each factor moves its own run of the points."""

    def __init__(self, factors: list[GroupAction], points: Points) -> None:
        self.points, self._factors = points, factors
        self._starts = np.cumsum([0, *(len(factor.points) for factor in factors)])
        self._name = " x ".join(f"({factor._name})" for factor in factors)

    def order(self) -> int:
        return math.prod(factor.order() for factor in self._factors)

    def relations(self, first: Ints, second: Ints) -> Keys:
        keys = mix_keys(self._ids(first), self._ids(second))
        for factor, start, end in zip(self._factors, self._starts, self._starts[1:], strict=False):
            inside = (start <= np.minimum(first, second)) & (np.maximum(first, second) < end)
            related = factor.relations(first[inside] - start, second[inside] - start)
            keys[inside] = mix_keys(keys[inside], related)
        return keys

    def _log_order(self) -> float:
        return sum(factor._log_order() for factor in self._factors)

    def _owners(self, positions: Ints) -> Ints:
        return np.asarray(np.searchsorted(self._starts, positions, side="right") - 1)

    def _ids(self, positions: Ints) -> Ints:
        return self._least(positions[None]).ravel()

    def _knows_least(self, k: int) -> bool:
        return all(factor._knows_least(k) for factor in self._factors)

    def _least(self, members: Ints) -> Ints:
        owners = self._owners(members)
        local = members - self._starts[owners]
        for k in np.unique(owners):
            local = least_where(self._factors[k], local, owners == k)
        return np.asarray(local + self._starts[owners])

    def _count_orbits(self) -> Mapping[int, int]:
        return {
            start + first: size
            for start, factor in zip(self._starts.tolist(), self._factors, strict=False)
            for first, size in orbit_sizes(factor).items()
        }

    def _stabilizer(self, position: int) -> GroupAction:
        k, factors = int(self._owners(np.array(position))), self._factors.copy()
        factors[k] = factors[k]._stabilizer(position - int(self._starts[k]))
        return Direct(factors, self.points)

    def _carry(self, start: int, end: int) -> Ints:
        k = int(self._owners(np.array(start)))
        offset = self._starts[k]
        return self._join({k: carried(self._factors[k], start - offset, end - offset)})

    def _parts(self, word: Ints) -> list[Ints]:
        return [word[a:b] - a for a, b in zip(self._starts[:-1], self._starts[1:], strict=True)]

    def _join(self, parts: dict[int, Ints]) -> Ints:
        word = np.arange(self._starts[-1])
        for k, images in parts.items():
            word[self._starts[k] : self._starts[k + 1]] = images + self._starts[k]
        return word

    def _generators(self) -> list[Ints]:
        return [
            self._join({k: g.images}) for k, f in enumerate(self._factors) for g in f.generators
        ]

    def _draw(self, rng: np.random.Generator) -> Ints:
        return self._join({k: drawn(factor, rng) for k, factor in enumerate(self._factors)})

    def _enumerate(self) -> Iterator[Ints]:
        def extend(parts: dict[int, Ints]) -> Iterator[Ints]:
            if len(parts) == len(self._factors):
                yield self._join(parts)
                return
            factor = self._factors[len(parts)]
            for word in factor._enumerate():
                yield from extend({**parts, len(parts): factor._element(word).images})

        return extend({})

    def _has(self, images: Ints) -> bool:
        parts = zip(self._factors, self._parts(images), strict=True)
        return all(
            part.min() == 0 and part.max() == len(part) - 1 and f._has(part) for f, part in parts
        )


class Grid(Structured):
    """Each factor moves one coordinate. Its words are those of the direct product."""

    points: Cells

    def __init__(self, factors: list[GroupAction]) -> None:
        self.points, self._factors = Cells([factor.points for factor in factors]), factors
        self._base = Direct(factors, Tagged(Count(len(factors)), self.points.places))
        self._name = f"{self._base._name}, acting on a grid"

    def order(self) -> int:
        return self._base.order()

    def _log_order(self) -> float:
        return self._base._log_order()

    def relations(self, first: Ints, second: Ints) -> Keys:
        keys = np.zeros(len(first), dtype=np.uint64)
        axes = zip(
            self._factors, self.points.members(first), self.points.members(second), strict=True
        )
        for factor, start, end in axes:
            keys = mix_keys(keys + np.uint64(1), factor.relations(start, end))
        return keys

    def _lift(self, parts: list[Ints], positions: Ints) -> Ints:
        members = zip(parts, self.points.members(positions), strict=True)
        return self.points.locate(np.array([part[member] for part, member in members]))

    def _element(self, word: Ints) -> Element:
        lift = partial(self._lift, self._base._parts(word))
        return Element(self.points, lift, self._base._element(word), partial(self._inverse, word))

    def _identity(self) -> Ints:
        return self._base._identity()

    def _has(self, images: Ints) -> bool:
        cells = self.points.members(images).reshape(len(self._factors), *self.points.shape)
        lines = [np.moveaxis(c, k, 0).reshape(c.shape[k], -1) for k, c in enumerate(cells)]
        if any((line != line[:, :1]).any() for line in lines):
            return False
        return all(f._has(line[:, 0]) for f, line in zip(self._factors, lines, strict=True))

    def _knows_least(self, k: int) -> bool:
        return self._base._knows_least(k)

    def _least(self, members: Ints) -> Ints:
        axes = zip(self._factors, self.points.members(members), strict=True)
        return self.points.locate(np.array([factor._least(axis) for factor, axis in axes]))

    def _count_orbits(self) -> Mapping[int, int]:
        sizes = [orbit_sizes(factor) for factor in self._factors]
        check_orbits(math.prod(map(len, sizes)))
        firsts = self.points.locate(np.array(list(itertools.product(*sizes))).T).tolist()
        products = map(math.prod, itertools.product(*(each.values() for each in sizes)))
        return dict(zip(firsts, products, strict=True))

    def _generators(self) -> list[Ints]:
        return self._base._generators()

    def _draw(self, rng: np.random.Generator) -> Ints:
        return self._base._draw(rng)

    def _enumerate(self) -> Iterator[Ints]:
        return self._base._enumerate()

    def _ids(self, positions: Ints) -> Ints:
        return self._least(positions[None]).ravel()

    def _outsider(self) -> int | None:
        outsiders = np.array([[factor._outsider() or 0] for factor in self._factors])
        return int(self.points.locate(outsiders)[0]) or None

    def _stabilizer(self, position: int) -> GroupAction:
        members = zip(self._factors, self.points.members(np.array([position]))[:, 0], strict=True)
        return Grid([factor._stabilizer(int(member)) for factor, member in members])

    def _carry(self, start: int, end: int) -> Ints:
        ends = zip(self._factors, self.points.members(np.array([start, end])), strict=True)
        return self._base._join({k: carried(f, *pair) for k, (f, pair) in enumerate(ends)})


def direct_product(*factors: GroupAction) -> GroupAction:
    """The factors side by side, each moving its own points independently.

    Counted points are numbered on; labels are kept, or become (factor, label) if any is shared.

    Args:
        *factors: The actions.

    Returns:
        An action on all their points.

    >>> import symconf as sc
    >>> direct_product(sc.groups.cyclic(3), sc.groups.symmetric(2)).orbits()
    [[0, 1, 2], [3, 4]]
    """
    actions = check_factors(factors)
    if all(isinstance(action.points, Count) for action in actions):
        return Direct(actions, Count(sum(len(action.points) for action in actions)))
    tagged = [(k, point) for k, action in enumerate(actions) for point in action.points]
    labels = [point for _, point in tagged]
    return Direct(actions, Labels(labels if len(set(labels)) == len(labels) else tagged))


def grid(*factors: GroupAction) -> GroupAction:
    """The direct product acting on cells: one factor moves the rows, the next the columns, ...

    Args:
        *factors: One action for each axis.

    Returns:
        An action on tuples with one point of each factor.

    >>> import symconf as sc
    >>> grid(sc.groups.symmetric(2), sc.GroupAction("xy")).orbits()
    [[(0, 'x'), (1, 'x')], [(0, 'y'), (1, 'y')]]
    """
    return Grid(check_factors(factors))
