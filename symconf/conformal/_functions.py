"""Thresholds and p-values straight from scores, with no model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, overload

import numpy as np

from symconf.conformal._alpha import Alpha, Alphas, for_each_alpha
from symconf.conformal._ranker import Ranker, check_weights
from symconf.errors import InputError
from symconf.groups import GroupAction, align, as_rows, symmetric
from symconf.utils import Bools, Floats, RandomState, as_floats, keyed_uniform, seed_from, warn


def points_needed(alpha: Fraction) -> int:
    """The fewest calibration points, of equal weight, that can reject anything."""
    return math.ceil(1 / alpha) - 1


def sample_mask(action: GroupAction, sample: Iterable[Any] | None) -> Bools:
    """Which points are sampled, from a collection of points or a boolean mask; None is all."""
    if not isinstance(action, GroupAction):
        raise InputError(f"action must be a GroupAction, not {action!r}")
    mask = np.zeros(len(action.points.positions()), dtype=bool)
    if sample is None:
        return ~mask
    if not isinstance(sample, Iterable):
        raise InputError(f"sample must be a collection of points, not {sample!r}")
    if getattr(cells := as_rows(action.points, sample), "dtype", None) == np.bool_:
        sample = cells
    if getattr(sample, "dtype", None) == np.bool_:
        sample = np.asarray(align(action.points, sample, "sample"))
    given = sample if isinstance(sample, np.ndarray) else list(sample)
    boolean = isinstance(given, np.ndarray) and given.dtype == bool and given.ndim == 1
    if len(given) and (boolean or all(isinstance(each, bool | np.bool_) for each in given)):
        if len(given) != len(mask):
            raise InputError(f"the sample mask has {len(given)} entries for {len(mask)} points")
        return np.array(given, dtype=bool)
    try:
        mask[action.points.positions(given)] = True
    except InputError as error:
        raise InputError(f"sample: {error}") from None
    if mask.sum() < len(given):
        raise InputError(
            "sample repeats a point; list each once, or give a mask as booleans, not as 0 and 1"
        )
    return mask


def sampled_scores(action: GroupAction, scores: Any, sampled: Bools) -> Floats:
    """Scores that align with the points, checked; they may be NaN off the sample only."""
    if isinstance(scores, Mapping):
        raise InputError(
            "scores is a dict; give a pandas Series, or a list in the order of the points"
        )
    scores = align(action.points, as_rows(action.points, scores), "scores")
    values = as_floats(scores, "scores", size=len(sampled), allow_nan=True, allow_inf=True)
    return as_floats(np.where(sampled, values, 0.0), "scores", allow_inf=True)


@overload
def threshold(
    scores: Any, alpha: Alpha = ..., *, weights: Any = ..., query_weight: float = ...
) -> float: ...


@overload
def threshold(
    scores: Any, alpha: Sequence[Alpha], *, weights: Any = ..., query_weight: float = ...
) -> list[float]: ...


def threshold(
    scores: Any, alpha: Alphas = 0.1, *, weights: Any = None, query_weight: float = 1.0
) -> float | list[float]:
    """The largest score whose p-value among ``scores`` is above ``alpha``.

    Without weights that is the ceil((n + 1)(1 - alpha))-th smallest score, with the rank found
    in exact arithmetic.

    Args:
        scores: The calibration scores.
        alpha: The miss rate. A sequence gives a list of results.
        weights: One for each score; by default all are 1.
        query_weight: The query's own weight.

    Returns:
        The threshold; inf, with a warning, when there are too few scores.

    >>> threshold(range(1, 10), alpha=0.3)
    7.0
    >>> threshold([1, 2, 3], alpha=0.25, weights=[6, 1, 1])
    2.0
    """
    ranker = Ranker(scores, weights=weights)

    def at(level: Fraction) -> float:
        value = float(ranker.thresholds(level, weights=query_weight)[0])
        count = int(ranker.counts([0])[0])
        if value == np.inf and weights is None and query_weight == 1:
            if count < points_needed(level):
                warn(
                    f"the threshold is infinite: alpha={float(level):g} needs at least "
                    f"{points_needed(level)} calibration points, and there are {count}"
                )
        elif value == np.inf:
            warn(
                f"the threshold is infinite: at alpha={float(level):g} the finite scores need "
                f"at least {float(1 / level - 1):g} times the query's weight"
            )
        return value

    return for_each_alpha(alpha, at)


def pvalue(
    scores: Any,
    query: Any,
    action: GroupAction | None = None,
    sample: Iterable[Any] | None = None,
    *,
    weights: Any = None,
    smooth: bool = False,
    random_state: RandomState = None,
) -> float:
    """The share of the sampled points in the query's orbit that score at least as high as it.

    Given that the query is sampled, this is superuniform if the scores and the sample keep their
    joint law under the action.

    Args:
        scores: One for each point of the action, the query included.
        query: A sampled point.
        action: By default, all permutations of 0, ..., len(scores) - 1.
        sample: The sampled points; by default all.
        weights: One for each point.
        smooth: Break ties at random, which makes the p-value exactly uniform.
        random_state: The seed for smoothing.

    Returns:
        The p-value.

    >>> pvalue([1, 2, 3, 4, 5, 6, 7, 6.5], query=7)
    0.25
    """
    if action is None:
        action = symmetric(len(as_floats(scores, "scores", allow_nan=True, allow_inf=True)))
    others, at = sample_mask(action, sample), action.points.index(query)
    if not others[at]:
        raise InputError(
            f"query {query!r} is not in the sample; an unsampled point has no valid rank there"
        )
    values, orbits = sampled_scores(action, scores, others), action.orbit_ids()
    others[at] = False
    weights = (
        1.0 if weights is None else align(action.points, as_rows(action.points, weights), "weights")
    )
    mass = check_weights(weights, "weights", len(values))
    noise = keyed_uniform(seed_from(random_state), "smooth", [at]) if smooth else None
    ranker = Ranker(values[others], orbits[others], weights=mass[others])
    return float(ranker.pvalues(values[[at]], orbits[[at]], weights=mass[[at]], noise=noise)[0])
