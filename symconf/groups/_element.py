"""Group elements, and reading them from the ways users write permutations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Set
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symconf.errors import InputError
from symconf.groups._align import align, align_axes, as_rows
from symconf.groups._points import Count, Points, check_listable
from symconf.groups._tuples import Cells
from symconf.utils import Ints, progress, warn

_MOST_SHOWN = 60  # moved points; the cycles of more would not fit a few lines


class Element:
    """A bijection of an action's points. Call it on a point to get the image.

    Attributes:
        points: The points it permutes.
        base: For an induced action (on pairs, say), the element that acts on the underlying
            points (the nodes); otherwise None.

    >>> import symconf as sc
    >>> turn = sc.groups.cyclic("abc").generators[0]
    >>> turn("a"), turn.move([10, 20, 30]).tolist(), turn
    ('b', [30, 10, 20], ('a' 'b' 'c'))
    >>> turn * turn == turn.inverse()
    True
    """

    def __init__(
        self,
        points: Points,
        images: Ints | Callable[[Ints], Ints],
        base: Element | None = None,
        _invert: Callable[[], Element] | None = None,
    ) -> None:
        self.points = points
        self.base = base
        self._images = images
        self._invert = _invert

    def images_at(self, positions: Ints) -> Ints:
        """`images` for some positions only, without listing the points."""
        return self._images(positions) if callable(self._images) else self._images[positions]

    @cached_property
    def images(self) -> Ints:
        """For each position, the position that it is sent to."""
        images = self._images(self.points.positions()) if callable(self._images) else self._images
        images.flags.writeable = False
        return images

    def __call__(self, point: Any) -> Any:
        return self.points[int(self.images_at(np.array([self.points.index(point)]))[0])]

    def move(self, values: Any) -> Any:
        """Carry values that align with the points: what stood at x then stands at g(x).

        Args:
            values: One value, or one row, for each point; or an array in the shape of their grid.

        Returns:
            The moved values, in the same shape. A pandas or polars frame or Series stays one, in
            the order of the points and with an index that stays in place. Anything else becomes an
            array.
        """
        before = np.argsort(self.images)
        if hasattr(values, "iloc") or type(values).__module__.startswith("polars"):
            return self._move_table(values, before)
        return self._move_array(values, before)

    def _move_table(self, table: Any, before: Ints) -> Any:
        is_pandas = hasattr(table, "iloc")
        if not isinstance(self.points, Count):
            table = align(self.points, table)
        if len(table) == len(before):
            return table.iloc[before].set_axis(table.index) if is_pandas else table[before]
        # Otherwise each cell is a point, and the table has the shape of their grid.
        if hasattr(table, "columns") and isinstance(self.points, Cells):
            table = align_axes(self.points, table)
        moved = self._move_array(table, before)
        return type(table)(moved, table.index, table.columns) if is_pandas else moved

    def _move_array(self, values: Any, before: Ints) -> NDArray[Any]:
        array = values if np.ma.isMA(values) else np.asarray(values)
        rows: NDArray[Any] = as_rows(self.points, array)
        if rows.shape[:1] != before.shape:
            raise InputError(f"values of shape {array.shape} do not fit {len(self.points)} points")
        return rows[before].reshape(array.shape)

    def inverse(self) -> Element:
        """The element that undoes this one: ``g.inverse()(g(x)) == x``."""
        if self._invert is not None:
            return self._invert()
        base = None if self.base is None else self.base.inverse()
        return Element(self.points, np.argsort(self.images), base)

    def __mul__(self, other: Element) -> Element:
        """The element that applies ``other`` first: ``(g * h)(x) == g(h(x))``."""
        if not isinstance(other, Element):
            return NotImplemented
        if self.points != other.points:
            raise InputError("only elements on the same points can be multiplied")
        if self.base is None or other.base is None:
            return Element(self.points, self.images[other.images])
        images, invert = partial(_composed, self, other), partial(_inverted, self, other)
        return Element(self.points, images, self.base * other.base, invert)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Element):
            return NotImplemented
        return self.points == other.points and np.array_equal(self.images, other.images)

    def __hash__(self) -> int:
        return hash(self.images.tobytes())

    def __repr__(self) -> str:
        if self.base is not None:
            on_axes = (
                isinstance(self.points, Cells) and self.base.points is not self.points.places[0]
            )
            return f"{self.base!r} of the (axis, index) pairs" if on_axes else repr(self.base)
        moved = np.flatnonzero(self.images != np.arange(len(self.points))).tolist()
        if len(moved) > _MOST_SHOWN:
            return f"<a permutation that moves {len(moved):,} points>"
        text, seen = "", set()
        for position in moved:
            cycle = []
            while position not in seen:
                seen.add(position)
                cycle.append(repr(self.points[position]))
                position = int(self.images[position])
            text += f"({' '.join(cycle)})" if cycle else ""
        return text or "()"


def _composed(second: Element, first: Element, positions: Ints) -> Ints:
    return second.images_at(first.images_at(positions))


def _inverted(second: Element, first: Element) -> Element:
    return first.inverse() * second.inverse()


def read_generators(points: Points, generators: list[Any]) -> list[Ints]:
    """`read_images` of each. A cycle through all points reads as the identity, so that warns."""
    images = [read_images(points, each, f"generator {k}") for k, each in enumerate(generators)]
    in_brackets = bool(generators) and all(isinstance(each, tuple) for each in generators)
    if in_brackets and len(points) > 1 and all((np.diff(each) == 1).all() for each in images):
        warn(
            "every generator is the identity, since a tuple lists each point's image; for cycles, "
            "use from_cycles"
        )
    return images


def read_images(points: Points, permutation: Any, name: str) -> Ints:
    """The image positions of a permutation in any accepted form, checked to be a bijection."""
    check_listable(len(points))
    try:
        images = _read(points, permutation)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if len(images) != len(points):
        raise InputError(f"{name} has {len(images)} images, but there are {len(points)} points")
    hits = np.bincount(images, minlength=len(points))
    if hits.max() > 1:
        image = int(hits.argmax())
        first, second = np.flatnonzero(images == image)[:2]
        raise InputError(
            f"{name} is not a bijection: it sends both {points[first]!r} and "
            f"{points[second]!r} to {points[image]!r}"
        )
    return images


def _read(points: Points, permutation: Any) -> Ints:
    if isinstance(permutation, Element) and permutation.points is points:
        return permutation.images
    if hasattr(permutation, "array_form"):  # sympy permutes positions, and pads silently
        given = np.array(permutation.array_form, dtype=np.int64)
        images = np.concatenate([given, np.arange(len(given), len(points))])
        if (images[len(points) :] != np.arange(len(points), len(images))).any():
            raise InputError(f"it moves a position past the last, {len(points) - 1}")
        return images[: len(points)]
    if isinstance(permutation, Mapping):
        images = points.positions()
        images[points.positions(list(permutation))] = points.positions(list(permutation.values()))
        return images
    if callable(permutation):
        return points.positions(
            [_apply(permutation, point) for point in progress(points, "generator")]
        )
    if isinstance(permutation, str) and permutation.startswith("(") and "(" not in points:
        raise InputError(f"{permutation!r} is in cycle notation; use from_cycles")
    if isinstance(permutation, Iterable) and not isinstance(permutation, Set):
        return points.positions(permutation)
    raise InputError(
        "expected a sequence of images, a dict, a function or a sympy Permutation, not "
        f"{permutation!r}; generators go in a list, even a single one"
    )


def _apply(function: Callable[[Any], Any], point: Any) -> Any:
    try:
        return function(point)
    except Exception as error:
        raise InputError(f"it failed on point {point!r} with {error!r}") from error
