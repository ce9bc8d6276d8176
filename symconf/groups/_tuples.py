"""Index sets made of tuples of other points, numbered lexicographically by arithmetic."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence, Set
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symconf.errors import InputError, LimitError
from symconf.groups._points import Points
from symconf.utils import Ints


class Composite(Points):
    """Points that are tuples, with one index set for each place in the tuple."""

    def __init__(self, places: list[Points], size: int) -> None:
        if size >= 2**62:
            raise LimitError(f"{size:,} points cannot be numbered in 64 bits; use shorter tuples")
        self.places, self._size = places, size

    @abstractmethod
    def members(self, positions: Ints) -> Ints:
        """For each point, the positions of its members: one row a place."""

    @abstractmethod
    def locate(self, members: Ints) -> Ints:
        """The inverse of `members`; -1 for a tuple that is not a point."""

    def __len__(self) -> int:
        return self._size

    def _labels(self, positions: Ints) -> Iterator[tuple[Any, ...]]:
        rows = zip(self.places, self.members(positions).tolist(), strict=True)
        return zip(*(map(place._label, row) for place, row in rows), strict=True)

    def _label(self, position: int) -> tuple[Any, ...]:
        return next(self._labels(np.array([position])))

    def __iter__(self) -> Iterator[Any]:
        for start in range(0, len(self), 4096):
            yield from self._labels(np.arange(start, min(start + 4096, len(self))))

    def _find(self, label: Any) -> int:
        if not isinstance(label, tuple | list | np.ndarray) or len(label) != len(self.places):
            return -1
        members = [place._find(part) for place, part in zip(self.places, label, strict=True)]
        return -1 if min(members) < 0 else int(self.locate(np.array(members)[:, None])[0])

    def take(self, positions: Ints) -> list[Any]:
        return list(self._labels(positions))

    def positions(self, labels: Iterable[Any] | None = None) -> Ints:
        if getattr(labels, "nlevels", 1) > 1:  # a MultiIndex
            levels: Any = labels
            if levels.nlevels == self._width:
                return self._from_columns(
                    [np.asarray(levels.get_level_values(k)) for k in range(levels.nlevels)]
                )
        if isinstance(labels, np.ndarray) and labels.shape[1:] == (self._width,):
            return self._from_columns(list(labels.T))
        return super().positions(labels)

    @property
    def _width(self) -> int:
        return sum(place._width for place in self.places)

    def _from_columns(self, columns: list[NDArray[Any]]) -> Ints:
        if len(columns) == 1 and self._width > 1 and columns[0].dtype == object:
            return super()._from_columns(columns)
        self._check_width(columns)
        members, start = [], 0
        for place in self.places:
            members.append(place._from_columns(columns[start : start + place._width]))
            start += place._width
        found = self.locate(np.array(members))
        if (found < 0).any():
            row = int(found.argmin())
            label = tuple(column[row : row + 1].tolist()[0] for column in columns)
            raise InputError(f"{label!r} is not one of the points {self!r}")
        return found


class Cells(Composite):
    """The Cartesian product of index sets."""

    def __init__(self, places: list[Points]) -> None:
        self.shape = tuple(map(len, places))
        super().__init__(places, math.prod(self.shape))

    def members(self, positions: Ints) -> Ints:
        return np.array(np.unravel_index(positions, self.shape))

    def locate(self, members: Ints) -> Ints:
        return np.asarray(np.ravel_multi_index(tuple(members), self.shape))


class Tagged(Points):
    """Several index sets one after another, each point written as (its set's tag, itself)."""

    def __init__(self, tags: Points, parts: Sequence[Points]) -> None:
        self._tags = tags
        self._parts = parts
        self._starts = np.cumsum([0, *map(len, parts)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def members(self, positions: Ints) -> Ints:
        """Each point's set, and its position in that."""
        part = np.searchsorted(self._starts, positions, side="right") - 1
        return np.array([part, positions - self._starts[part]])

    def _label(self, position: int) -> tuple[Any, Any]:
        part, member = self.members(np.array(position)).tolist()
        return self._tags[part], self._parts[part][member]

    def _find(self, label: Any) -> int:
        if not isinstance(label, tuple | list | np.ndarray) or len(label) != 2:
            return -1
        part = self._tags._find(label[0])
        member = -1 if part < 0 else self._parts[part]._find(label[1])
        return -1 if member < 0 else int(self._starts[part]) + member


class Arrangements(Composite):
    """Ordered tuples of distinct points."""

    def __init__(self, base: Points, k: int) -> None:
        _check_length(base, k)
        self._radices = tuple(len(base) - place for place in range(k))
        super().__init__([base] * k, math.prod(self._radices))

    def members(self, positions: Ints) -> Ints:
        digits = np.array(np.unravel_index(positions, self._radices))
        for place in reversed(range(len(digits) - 1)):
            digits[place + 1 :] += digits[place + 1 :] >= digits[place]
        return digits

    def locate(self, members: Ints) -> Ints:
        found = np.zeros(members.shape[1], dtype=np.int64)
        repeated = np.zeros(members.shape[1], dtype=bool)
        for place, radix in enumerate(self._radices):
            found = found * radix + members[place] - (members[:place] < members[place]).sum(axis=0)
            repeated |= (members[:place] == members[place]).any(axis=0)
        return np.where(repeated, -1, found)


class Subsets(Composite):
    """Unordered selections of ``k`` points, written in the order of the base set."""

    def __init__(self, base: Points, k: int, *, repeats: bool = False) -> None:
        if not repeats:
            _check_length(base, k)
        # Adding 0, 1, 2, ... to a sorted selection with repeats makes its members distinct.
        self._spread = np.arange(k)[:, None] * repeats
        self._n = len(base) + (k - 1) * repeats
        super().__init__([base] * k, math.comb(self._n, k))

    @cached_property
    def _binomials(self) -> list[Ints]:
        """Row ``place`` holds comb(x, k - place), for every x that can occur there."""
        k = len(self.places)
        rows = [np.arange(self._n - k + 1)]
        for _ in range(k - 1):
            rows.append(np.concatenate([[0], np.cumsum(rows[-1])]))
        return rows[::-1]

    def members(self, positions: Ints) -> Ints:
        rest, members = len(self) - 1 - positions, []
        for row in self._binomials:
            x = np.searchsorted(row, rest, side="right") - 1
            rest = rest - row[x]
            members.append(self._n - 1 - x)
        return np.array(members) - self._spread

    def locate(self, members: Ints) -> Ints:
        if len(members) == 2:
            ordered = np.array([np.minimum(*members), np.maximum(*members)]) + self._spread
        else:
            ordered = np.sort(members, axis=0) + self._spread
        rows = zip(self._binomials, self._n - 1 - ordered, strict=True)
        found = len(self) - 1 - sum(row.take(x, mode="clip") for row, x in rows)
        return np.where((ordered[1:] == ordered[:-1]).any(axis=0), -1, found)

    def _find(self, label: Any) -> int:
        return super()._find(tuple(label) if isinstance(label, Set) else label)


def _check_length(base: Points, k: int) -> None:
    if k > len(base):
        raise InputError(f"cannot choose {k} distinct points out of {len(base)}")
