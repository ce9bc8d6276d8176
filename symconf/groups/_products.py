"""Groups built from others: direct and wreath products, grids, and the alternating group."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from symconf.errors import InputError
from symconf.groups._action import GroupAction
from symconf.groups._element import Element
from symconf.groups._points import Count, Labels, Points, as_points
from symconf.groups._tuples import Cells
from symconf.utils import Ints, Keys, mix_keys


def _check(actions: Iterable[Any]) -> list[GroupAction]:
    factors = list(actions)
    if not factors or not all(isinstance(factor, GroupAction) for factor in factors):
        raise InputError(f"a product takes one or more GroupActions, not {factors!r}")
    return factors


def _drawn(action: GroupAction, rng: np.random.Generator) -> Ints:
    return action._element(action._draw(rng)).images


def _carried(action: GroupAction, start: Any, end: Any) -> Ints:
    return action._element(action._carry(int(start), int(end))).images


class Direct(GroupAction):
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
        return self._join({k: _drawn(factor, rng) for k, factor in enumerate(self._factors)})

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


class Grid(GroupAction):
    """Each factor moves one coordinate. Its words are those of the direct product."""

    points: Cells

    def __init__(self, factors: list[GroupAction]) -> None:
        self.points, self._factors = Cells([factor.points for factor in factors]), factors
        axes = Labels((k, point) for k, factor in enumerate(factors) for point in factor.points)
        self._base = Direct(factors, axes)
        self._name = f"{self._base._name}, acting on a grid"

    def order(self) -> int:
        return self._base.order()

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
        return Element(self.points, lift, self._base._element(word))

    def _generators(self) -> list[Ints]:
        return self._base._generators()

    def _draw(self, rng: np.random.Generator) -> Ints:
        return self._base._draw(rng)

    def _enumerate(self) -> Iterator[Ints]:
        return self._base._enumerate()

    def _ids(self, positions: Ints) -> Ints:
        return self._lift([factor.orbit_ids() for factor in self._factors], positions)

    def _outsider(self) -> int | None:
        outsiders = np.array([[factor._outsider() or 0] for factor in self._factors])
        return int(self.points.locate(outsiders)[0]) or None

    def _stabilizer(self, position: int) -> GroupAction:
        members = zip(self._factors, self.points.members(np.array([position]))[:, 0], strict=True)
        return Grid([factor._stabilizer(int(member)) for factor, member in members])

    def _carry(self, start: int, end: int) -> Ints:
        ends = zip(self._factors, self.points.members(np.array([start, end])), strict=True)
        return self._base._join({k: _carried(f, *pair) for k, (f, pair) in enumerate(ends)})


class Wreath(GroupAction):
    """One group moves the clusters, and a copy of another moves the members of each."""

    def __init__(self, within: GroupAction, between: GroupAction) -> None:
        self.points, self._within, self._between = (
            Cells([between.points, within.points]),
            within,
            between,
        )
        self._shape = len(between.points), len(within.points)
        self._name = f"({within._name}) wr ({between._name})"

    def order(self) -> int:
        return int(self._within.order() ** self._shape[0] * self._between.order())

    def relations(self, first: Ints, second: Ints) -> Keys:
        cluster, member = np.divmod(first, self._shape[1])
        other_cluster, other_member = np.divmod(second, self._shape[1])
        together = self._within.relations(member, other_member)
        apart = mix_keys(self._within._ids(member), self._within._ids(other_member))
        members = np.where(cluster == other_cluster, together, apart)
        return mix_keys(self._between.relations(cluster, other_cluster), members)

    def _ids(self, positions: Ints) -> Ints:
        cluster, member = np.divmod(positions, self._shape[1])
        return np.asarray(self._between._ids(cluster) * self._shape[1] + self._within._ids(member))

    def _word(self, clusters: Ints, members: Any) -> Ints:
        return np.asarray(clusters[:, None] * self._shape[1] + members).ravel()

    def _generators(self) -> list[Ints]:
        clusters, members = map(np.arange, self._shape)
        words = [self._word(g.images, members) for g in self._between.generators]
        for cluster in np.unique(self._between.orbit_ids()):
            own = clusters[:, None] == cluster
            words += [
                self._word(clusters, np.where(own, g.images, members))
                for g in self._within.generators
            ]
        return words

    def _draw(self, rng: np.random.Generator) -> Ints:
        members = [_drawn(self._within, rng) for _ in range(self._shape[0])]
        return self._word(_drawn(self._between, rng), np.array(members))

    def _has(self, images: Ints) -> bool:
        clusters, members = np.divmod(images.reshape(self._shape), self._shape[1])
        whole = bool((clusters == clusters[:, :1]).all())
        return whole and self._between._has(clusters[:, 0]) and all(map(self._within._has, members))


class Alternating(GroupAction):
    def __init__(self, points: Points) -> None:
        self.points, self._name = points, f"A_{len(points)}"

    def order(self) -> int:
        return max(1, math.factorial(len(self.points)) // 2)

    def _generators(self) -> list[Ints]:
        n = len(self.points)
        if n < 3:
            return []
        three, long, first = np.arange(n), np.arange(n), 1 - n % 2
        three[:3], long[first:] = (1, 2, 0), np.roll(long[first:], -1)
        return [three, long]

    def _has(self, images: Ints) -> bool:
        cycles = np.unique(GroupAction(len(images), [images]).orbit_ids())
        return (len(images) - len(cycles)) % 2 == 0

    def _draw(self, rng: np.random.Generator) -> Ints:
        word = rng.permutation(len(self.points))
        if not self._has(word):
            word[[0, 1]] = word[[1, 0]]
        return word


def alternating(points: int | Iterable[Any]) -> GroupAction:
    """The even permutations of the points.

    Args:
        points: A count, or any distinct labels.

    Returns:
        The action.

    >>> alternating(5).order()
    60
    """
    return Alternating(as_points(points))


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
    actions = _check(factors)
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
    return Grid(_check(factors))


def wreath_product(within: GroupAction, between: GroupAction) -> GroupAction:
    """Clustered data: ``between`` moves whole clusters, ``within`` the members of each on its own.

    Points are (cluster, member).

    Args:
        within: The action on the members of one cluster.
        between: The action on the clusters.

    Returns:
        The action.

    >>> import symconf as sc
    >>> classes = wreath_product(sc.groups.symmetric(3), sc.groups.symmetric(2))
    >>> classes.order(), [len(suborbit) for suborbit in classes.suborbits((0, 0))]
    (72, [1, 2, 3])
    """
    return Wreath(*_check([within, between]))
