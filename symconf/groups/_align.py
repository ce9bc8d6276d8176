"""Matching a pandas index to the points of an action."""

from __future__ import annotations

from typing import Any

import numpy as np

from symconf.errors import InputError
from symconf.groups._points import Count, Points, flattened, nested_like
from symconf.groups._tuples import Cells
from symconf.utils import Ints


def align(points: Points, values: Any, name: str = "values") -> Any:
    """Put a Series or frame that is indexed by the points into the order of the points.

    Args:
        points: An action's ``points``.
        values: One entry for each point. A MultiIndex may spell a nested point flat, such as
            ``(a, b, year)`` for ``((a, b), year)``.
        name: What to call the values in an error.

    Returns:
        The reordered Series or frame. Anything else comes back as the very same object and is
        read by position: arrays, lists, and an index that only numbers the rows.

    Raises:
        InputError: The index names some of the points, but not each of them once. Or the points
            are counted, and the index is those numbers in another order, which is ambiguous.

    >>> import pandas as pd
    >>> import symconf as sc
    >>> align(sc.groups.cyclic("abc").points, pd.Series({"c": 3, "a": 1, "b": 2})).tolist()
    [1, 2, 3]
    """
    if not hasattr(values, "iloc") or len(values) != len(points):
        return values
    index = values.index
    numbers_rows = index.dtype.kind in "iu"
    if numbers_rows and np.array_equal(index, np.arange(len(index))):
        return values
    if numbers_rows and (index.min() not in points or index.max() not in points):
        return values
    positions = _positions(points, index.tolist())
    order = np.argsort(positions)
    in_order = np.arange(len(points))
    if np.array_equal(positions, in_order):
        return values
    if np.array_equal(positions[order], in_order):
        if isinstance(points, Count):
            raise InputError(
                f"the index of {name} lists 0 to {len(points) - 1} in another order, which may "
                "name the points or be left over from sorting or shuffling; pass "
                f"{name}.sort_index() if it names them, and {name}.to_numpy() if it does not"
            )
        return values.iloc[order]
    if numbers_rows or (positions < 0).all():
        return values
    lacking = points[int(np.setdiff1d(in_order, positions)[0])]
    raise InputError(
        f"the index of {name} names some of the points, but not {lacking!r}; index it by the "
        "points, or pass an array in the order of action.points"
    )


def as_rows(points: Points, values: Any) -> Any:
    """Values with one entry or row for each point, from values in the shape of the points' grid.

    Args:
        points: An action's ``points``. They form a grid if they are all the tuples of some sets, as
            for a torus, a `grid` or a wreath product.
        values: An array, nested lists or a frame whose first axes are that grid's.

    Returns:
        An array with those axes made one. Anything else comes back as the very same object.

    >>> import symconf as sc
    >>> as_rows(sc.groups.torus((2, 2)).points, [[1, 2], [3, 4]]).tolist()
    [1, 2, 3, 4]
    """
    if not isinstance(points, Cells) or len(points.shape) < 2 or not hasattr(values, "__len__"):
        return values
    if getattr(values, "ndim", 2) < 2 or len(values) != points.shape[0]:
        return values
    aligned = align_axes(points, values)
    try:
        array = np.asanyarray(aligned)
    except ValueError:  # it is ragged
        return values
    if array.shape[: len(points.shape)] != points.shape:
        return values
    return array.reshape(len(points), *array.shape[len(points.shape) :])


def align_axes(points: Cells, values: Any) -> Any:
    """A frame in the shape of a grid, with each axis aligned; anything else as it is."""
    if not hasattr(values, "iloc") or values.shape != points.shape:
        return values
    rows, columns = points.places
    return align(columns, align(rows, values).T).T


def _positions(points: Points, labels: list[Any]) -> Ints:
    """The position of each label among the points, or -1."""
    first = points[0]
    width = len(flattened(first))
    positions = np.empty(len(labels), dtype=np.int64)
    for row, label in enumerate(labels):
        positions[row] = points._find(label)
        if positions[row] < 0 and isinstance(label, tuple) and len(label) == width:
            positions[row] = points._find(nested_like(first, iter(label)))
    return positions
