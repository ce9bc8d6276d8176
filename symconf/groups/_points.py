"""Index sets: ordered collections of hashable labels that need not be listed."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence, Set, Sized
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symconf.errors import InputError, LimitError
from symconf.utils import Ints, check_count

MAX_LISTED = 20_000_000


def check_listable(size: int) -> None:
    """Refuse work that needs an entry for each of too many points."""
    if size > MAX_LISTED:
        raise LimitError(
            f"this would list {size:,} points, past the limit of {MAX_LISTED:,}; ask a named group "
            "about chosen points with orbit_ids(), or use a smaller action"
        )


class Points(Sequence[Any]):
    """The points of an action, or of an orbit: a read-only sequence of labels.

    It equals any sequence with the same labels in the same order, and any set of them.
    """

    @abstractmethod
    def _label(self, position: int) -> Any: ...

    @abstractmethod
    def _find(self, label: Any) -> int:
        """The position of a label, or -1."""

    def __getitem__(self, position: Any) -> Any:
        chosen = range(len(self))[position]
        return (
            [self._label(k) for k in chosen] if isinstance(chosen, range) else self._label(chosen)
        )

    def __iter__(self) -> Iterator[Any]:
        return map(self._label, range(len(self)))

    def __contains__(self, label: object) -> bool:
        return self._find(label) >= 0

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        """The position of a point."""
        position = self._find(value)
        if position not in range(len(self))[start:stop]:
            raise InputError(f"{value!r} is not one of the points {self!r}")
        return position

    def positions(self, labels: Iterable[Any] | None = None) -> Ints:
        """The positions of many points; by default, of all.

        Args:
            labels: The points. A frame has a column for each part of a point, with nested points
                spelt flat; so has an array of two dimensions, if the points are tuples.
        """
        if hasattr(labels, "columns"):
            table: Any = labels
            return self._from_columns([np.asarray(table[name]) for name in table.columns])
        if labels is not None:
            return np.fromiter(map(self.index, labels), dtype=np.int64)
        check_listable(len(self))
        return np.arange(len(self))

    def take(self, positions: Ints) -> list[Any]:
        """The points at many positions; the inverse of `positions`."""
        return [self._label(k) for k in positions.tolist()]

    @property
    def _width(self) -> int:
        """How many columns spell a point."""
        return len(flattened(self[0]))

    def _check_width(self, columns: list[NDArray[Any]]) -> None:
        if len(columns) != self._width:
            raise InputError(
                f"there are {len(columns)} columns, but a point such as {self[0]!r} takes "
                f"{self._width}"
            )

    def _from_columns(self, columns: list[NDArray[Any]]) -> Ints:
        import pandas as pd

        if len(columns) == 1:  # each distinct label is looked up once
            codes, distinct = pd.factorize(columns[0], use_na_sentinel=False)
            return np.asarray(self.positions(distinct.tolist())[codes])
        self._check_width(columns)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        first = self[0]
        return self.positions(nested_like(first, iter(row)) for row in rows)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Set):
            return len(self) == len(other) and all(label in self for label in other)
        if not isinstance(other, Sequence):
            return NotImplemented
        return self is other or (
            len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))
        )

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, itertools.islice(self, 12)))
        return f"[{shown}]" if len(self) <= 12 else f"[{shown}, ... {len(self):,} in all]"


class Count(Points):
    """The points 0, ..., size - 1."""

    def __init__(self, size: int) -> None:
        self._size = size

    def __len__(self) -> int:
        return self._size

    def _label(self, position: int) -> int:
        return int(position)

    def _find(self, label: Any) -> int:
        return int(label) if isinstance(label, Integral) and 0 <= int(label) < self._size else -1

    def take(self, positions: Ints) -> list[Any]:
        return list(positions.tolist())

    def _from_columns(self, columns: list[NDArray[Any]]) -> Ints:
        self._check_width(columns)
        return self.positions(columns[0])

    def positions(self, labels: Iterable[Any] | None = None) -> Ints:
        if hasattr(labels, "to_numpy") and not hasattr(labels, "columns"):
            labels = np.asarray(labels)
        if isinstance(labels, np.ndarray | list | range) and len(labels):
            try:
                array = np.asarray(labels)
            except ValueError:  # ragged; the slow way names the culprit
                array = np.empty(0)
            whole = array.dtype.kind in "iu" and array.ndim == 1
            if whole and array.min() >= 0 and array.max() < self._size:
                return array.astype(np.int64)
        return super().positions(labels)


class Labels(Points):
    """Any distinct hashable labels."""

    def __init__(self, labels: Iterable[Any]) -> None:
        self._labels = list(labels)
        self._lookup: dict[Any, int] = {}
        for position, label in enumerate(self._labels):
            try:
                first = self._lookup.setdefault(label, position)
            except TypeError:
                raise InputError(
                    f"point {label!r} at position {position} is not hashable"
                ) from None
            if first != position:
                raise InputError(
                    f"point {label!r} is repeated, at positions {first} and {position}"
                )

    def __len__(self) -> int:
        return len(self._labels)

    def _label(self, position: int) -> Any:
        return self._labels[position]

    def _find(self, label: Any) -> int:
        try:
            return self._lookup.get(label, -1)
        except TypeError:
            return -1


class Orbit(Points):
    """The points of a larger set that share an orbit id, listed only when they are read."""

    def __init__(
        self, parent: Points, ids: Callable[[Ints], Ints], first: int, members: Ints | int
    ) -> None:
        self._parent, self._ids, self._first, self._members = parent, ids, first, members

    @cached_property
    def _listed(self) -> Ints:
        if not isinstance(self._members, int):
            return self._members
        return np.flatnonzero(self._ids(self._parent.positions()) == self._first)

    def __len__(self) -> int:
        return self._members if isinstance(self._members, int) else len(self._members)

    def _label(self, position: int) -> Any:
        return self._parent._label(int(self._listed[position]) if position else self._first)

    def __contains__(self, label: object) -> bool:
        position = self._parent._find(label)
        return position >= 0 and bool(self._ids(np.array([position]))[0] == self._first)

    def _find(self, label: Any) -> int:
        return (
            int(np.searchsorted(self._listed, self._parent._find(label))) if label in self else -1
        )

    def __repr__(self) -> str:
        if len(self._parent) > MAX_LISTED:
            return f"[{self[0]!r}, ... {len(self):,} in all]"
        return super().__repr__()


def flattened(point: Any) -> list[Any]:
    """The parts of a nested point, in order."""
    if not isinstance(point, tuple):
        return [point]
    return [part for member in point for part in flattened(member)]


def nested_like(point: Any, parts: Iterator[Any]) -> Any:
    """The next parts, nested as ``point`` is."""
    if not isinstance(point, tuple):
        return next(parts)
    return tuple(nested_like(member, parts) for member in point)


def as_points(points: int | Iterable[Any]) -> Points:
    """An index set from a count or from labels."""
    if isinstance(points, Points):
        return points
    if isinstance(points, range) and points == range(len(points)):
        points = len(points)
    if isinstance(points, Set) and isinstance(points, set | frozenset):
        try:
            points = sorted(points)
        except TypeError:
            raise InputError("these points have no order; pass them as a list") from None
    if not isinstance(points, Iterable):
        return Count(check_count(points, "the number of points", 1))
    if isinstance(points, Sized):
        check_listable(len(points))
    labels = Labels(points.tolist() if isinstance(points, np.ndarray) else points)
    if not labels:
        raise InputError("an action needs at least one point")
    return labels
