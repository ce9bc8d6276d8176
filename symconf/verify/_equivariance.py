"""Whether a function's output moves with its input."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from symconf.errors import InputError
from symconf.groups import Element, GroupAction, align, as_rows
from symconf.utils import Bools, RandomState, check_count, progress, seed_from
from symconf.verify._verdict import Counterexample, Verdict


def move_data(data: Any, element: Element) -> Any:
    """An array or frame, a tuple of these, or anything with a ``relabel`` method, once moved."""
    if hasattr(data, "relabel"):
        return data.relabel(element)
    if isinstance(data, tuple):
        return tuple(move_data(part, element) for part in data)
    return element.move(align(element.points, data, "data"))


def _aligned(action: GroupAction, output: Any) -> tuple[Bools, Any]:
    """Which points have a value, and the values, in the order of the points."""
    given = np.ones(len(action.points), dtype=bool)
    if not isinstance(output, Mapping):
        output = as_rows(action.points, output)
        if np.shape(output)[:1] != given.shape:
            raise InputError(
                f"the function returned shape {np.shape(output)}; it must give a value for each "
                f"of the {len(given)} points, or a dict from points to values"
            )
        return given, np.array(align(action.points, output, "the function's output"))
    at, values = action.points.positions(list(output)), np.asarray(list(output.values()))
    table = np.zeros((len(given), *values.shape[1:]), dtype=values.dtype)
    given[:], given[at], table[at] = False, True, values
    return given, table


def check_equivariance(
    action: GroupAction,
    function: Callable[[Any], Any],
    data: Any,
    *,
    relabel: Callable[[Any, Element], Any] = move_data,
    tolerance: float = 1e-9,
    limit: int = 720,
    random_state: RandomState = 0,
) -> Verdict:
    """Check on given data that relabelling the input just relabels the output.

    The function is given copies, so it may work in place. Node names stay where they are while
    the data move, so a function that reads them fails.

    Args:
        action: The group.
        function: A model, a covariate or a score. From data it makes a value for each point, or
            a dict for some of the points.
        data: An array or frame with a row for each point, a tuple of these, or anything with a
            ``relabel`` method, such as `DyadicData`.
        relabel: For other data, how an element moves them.
        tolerance: The difference, relative to the output's range, that counts as rounding. That
            can still break ties; `check_plugin` compares ranks, and so sees it.
        limit: A larger group is tried on its generators and this many random elements.
        random_state: The seed of those.

    Returns:
        The verdict, with a counterexample if the claim fails.

    >>> import symconf as sc
    >>> check_equivariance(sc.groups.cyclic(4), lambda y: y - np.roll(y, 1), np.arange(4))
    holds for all 4 relabellings
    >>> check_equivariance(sc.groups.cyclic(4), np.cumsum, np.arange(4)).counterexample.element
    (0 1 2 3)
    """
    start = _aligned(action, function(copy.deepcopy(data)))

    def fault(moved: Any, element: Element) -> Counterexample | None:
        output = _aligned(action, function(copy.deepcopy(moved)))
        return _mismatch(action, start, output, element, tolerance)

    exhaustive = not action.order_exceeds(check_count(limit, "limit", 1))
    rng = np.random.default_rng(seed_from(random_state))
    elements: Iterable[Element] = (
        action.elements()
        if exhaustive
        else (action.random_element(random_state=rng) for _ in range(limit))
    )
    total = action.order() if exhaustive else limit + len(action.generators)
    # Generators come first: they make the simplest counterexamples.
    for element in progress(itertools.chain(action.generators, elements), "relabelling", total):
        moved = relabel(copy.deepcopy(data), element)
        has_names = hasattr(data, "with_names") and hasattr(moved, "with_names")
        found = fault(moved.with_names(data.node_names) if has_names else moved, element)
        if found is None:
            continue
        if has_names and fault(moved, element) is None:
            found = replace(found, description=f"{found.description}; it depends on node names")
        return Verdict(total, "relabellings", exhaustive, found)
    return Verdict(total, "relabellings", exhaustive)


def _mismatch(
    action: GroupAction,
    start: tuple[Bools, Any],
    moved: tuple[Bools, Any],
    element: Element,
    tolerance: float,
) -> Counterexample | None:
    """The first point whose value did not go along with it."""
    (given, values), (now_given, now) = start, moved
    images = element.images
    wrong = (now_given[images] != given) | (given & _differ(values, now[images], tolerance))
    if not wrong.any():
        return None
    at = int(wrong.argmax())
    image = int(images[at])
    before = values[at] if given[at] else "nothing"
    after = now[image] if now_given[image] else "nothing"
    text = (
        f"point {action.points[at]!r} has {before}, but after the relabelling {element!r} "
        f"its image {action.points[image]!r} has {after}"
    )
    return Counterexample(text, query=action.points[at], element=element)


def _differ(first: Any, second: Any, tolerance: float) -> Bools:
    if first.shape != second.shape:
        return np.ones(len(first), dtype=bool)
    if first.dtype.kind == "f":
        finite = np.ma.masked_invalid(first)
        spread = np.ma.filled(finite.max(axis=0) - finite.min(axis=0), 0.0)
        same = np.isclose(first, second, rtol=1e-14, atol=tolerance * spread, equal_nan=True)
    else:
        same = first == second
    return np.asarray(~same.reshape(len(first), -1).all(axis=1))
