"""Exact laws of p-values, in fractions."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from symconf.conformal import Scored
from symconf.errors import InputError, LimitError
from symconf.groups import Element, GroupAction, symmetric
from symconf.utils import progress

MAX_RUNS = 50_000
# A float is read as a fraction up to this denominator if it lies within this error. Each error is
# far below the gap between two such fractions; small ones may come from long sums.
_DOUBLE_ROUNDING = ((10**5, 1e-12), (10**7, 1e-15))
_SINGLE_ROUNDING = ((10**3, 2e-7),)


@dataclass(frozen=True)
class Law:
    """The exact law of a p-value, given that the query is sampled.

    Attributes:
        cdf: A dict from each value t that the p-value takes, in rising order, to P(p <= t).
    """

    cdf: dict[Fraction, Fraction]

    @classmethod
    def from_masses(cls, masses: Mapping[Fraction, Any]) -> Law:
        """The law of p-values that occur with these weights, which need not add up to 1."""
        values = sorted(value for value, mass in masses.items() if mass)
        if not values:
            raise InputError("the query is never sampled, so its p-value has no law")
        sums = list(itertools.accumulate(Fraction(masses[value]) for value in values))
        return cls({value: mass / sums[-1] for value, mass in zip(values, sums, strict=True)})

    @property
    def excess(self) -> Fraction:
        """The largest P(p <= t) - t for t in [0, 1]: the most coverage that any set loses."""
        return max(Fraction(0), *(mass - t for t, mass in self.cdf.items()))

    @property
    def is_superuniform(self) -> bool:
        """Whether P(p <= t) <= t for every t, so that the sets are valid at every alpha."""
        return self.excess == 0

    def __repr__(self) -> str:
        worst = max(self.cdf, key=lambda t: self.cdf[t] - t)
        verdict = (
            "superuniform"
            if self.is_superuniform
            else f"not superuniform: excess {self.excess} at t = {worst}"
        )
        rows = [f"  P(p <= {t}) = {mass}" for t, mass in self.cdf.items()]
        shown = rows if len(rows) <= 12 else [*rows[:6], "  ...", *rows[-5:]]
        return "\n".join([f"Exact law, {verdict}", *shown])


def exact_law(
    action: GroupAction,
    scores: Any,
    query: Any,
    sample: Iterable[Any] | None = None,
    within_orbit: bool = True,
    *,
    move_sample: bool = True,
) -> Law:
    """The law of the query's p-value when a uniform element moves the configuration.

    A uniform element brings each point of the query's orbit to the query equally often, so the
    group is not listed and may be of any size, unless the sample is held still.

    Args:
        action: The group.
        scores: One for each point.
        query: A point.
        sample: The sampled points, before the move; by default all.
        within_orbit: Rank within the query's orbit. False pools all points, which is invalid.
        move_sample: False moves the scores under a sample that stays, which is invalid too.

    Returns:
        The law, in fractions.

    >>> import symconf as sc
    >>> exact_law(sc.groups.cyclic(5), [3, 1, 4, 1, 5], query=0)
    Exact law, superuniform
      P(p <= 1/5) = 1/5
      P(p <= 2/5) = 2/5
      P(p <= 3/5) = 3/5
      P(p <= 1) = 1
    """
    start = Scored(action, scores, sample)
    orbit, ranking = action.orbit(query), action if within_orbit else symmetric(action.points)
    if move_sample:
        pvalues = Scored(ranking, start.scores, start.sample).pvalues()
        return Law.from_masses(Counter(p for point, p in pvalues.items() if point in orbit))
    query, values = action.points[action.points.index(query)], Scored(action, scores).scores
    return procedure_law(
        action, lambda g: Scored(ranking, g.move(values), start.sample).pvalues().get(query)
    )


def procedure_law(
    action: GroupAction, procedure: Callable[[Element], Any], *, limit: int = MAX_RUNS
) -> Law:
    """The law of a whole procedure's p-value, run once for every element of the group.

    Args:
        action: The group.
        procedure: Given an element, it moves the data by it and returns the query's p-value,
            None if the query is then not sampled, or a list of equally likely p-values. A float
            is read as the simple fraction that it rounds.
        limit: A group with more elements is refused.

    Returns:
        The law, in fractions.

    >>> import symconf as sc
    >>> y = [1, 2, 4, 8]
    >>> procedure_law(sc.groups.symmetric(4), lambda g: sc.pvalue(g.move(y), 0)).excess
    Fraction(0, 1)
    """
    if action.order_exceeds(limit):
        raise LimitError(
            f"the group has more than {limit:,} elements; raise the limit, or estimate the law "
            "with symconf.verify.simulate()"
        )
    masses: dict[Fraction, Fraction] = {}
    for element in progress(action.elements(limit=limit), "relabelling", action.order()):
        result = procedure(element)
        results = list(result) if np.ndim(result) else [result]
        for p in (as_fraction(each, "a p-value") for each in results if each is not None):
            if p > 1:
                raise InputError(f"the procedure returned {p}, but a p-value is at most 1")
            masses[p] = masses.get(p, Fraction(0)) + Fraction(1, len(results))
    return Law.from_masses(masses)


def as_fraction(value: Any, name: str) -> Fraction:
    """A non-negative number as a fraction; a float as the simple fraction that it rounds.

    Args:
        value: A number, or text such as ``"1/3"``.
        name: What to call it in an error.

    >>> as_fraction(1 - 28 / 29, "p"), as_fraction(np.float32(1 / 3), "p")
    (Fraction(1, 29), Fraction(1, 3))
    """
    try:
        exact = Fraction(float(value) if isinstance(value, np.floating) else value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a finite number, not {value!r}") from None
    if isinstance(value, float | np.floating):
        exact = _unrounded(exact, single=isinstance(value, np.float32))
    if exact < 0:
        raise InputError(f"{name} cannot be negative, but is {value!r}")
    return exact


def _unrounded(exact: Fraction, *, single: bool) -> Fraction:
    """The error is measured against 1, as ``1 - x`` inherits the rounding of x."""
    for denominator, error in _SINGLE_ROUNDING if single else _DOUBLE_ROUNDING:
        simple = exact.limit_denominator(denominator)
        merely_tiny = simple == 0 and exact > 0
        if abs(simple - exact) <= error * max(1.0, abs(float(exact))) and not merely_tiny:
            return simple
    return exact
