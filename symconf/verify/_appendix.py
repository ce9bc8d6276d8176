"""Two steps of the proofs in Lunde, Yang, Levina and Zhu, built and checked."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from symconf.conformal import Scored, threshold
from symconf.errors import InputError, LimitError, SymconfWarning
from symconf.groups import Element, GroupAction, exchange_family, symmetric
from symconf.utils import check_count
from symconf.verify._verdict import Counterexample, Verdict

MAX_ORDERINGS = 1_000_000


@dataclass(frozen=True)
class RankShift:
    """The map from samples that give the query one rank to samples that give it the next.

    Attributes:
        mapping: A sample is a tuple of points, from the lowest score to the highest.
        verdict: Whether the map is a bijection made of group elements, so keeps probability.
    """

    mapping: dict[tuple[Any, ...], tuple[Any, ...]]
    verdict: Verdict


def rank_shift(
    action: GroupAction,
    query: Any,
    size: int,
    rank: int,
    *,
    family: Mapping[Any, Element] | None = None,
) -> RankShift:
    """Build the bijection that proves ranks ``rank`` and ``rank + 1`` equally likely.

    A ranked sample is moved by the element that carries the query's successor to the query.

    Args:
        action: A transitive action.
        query: A point.
        size: The size of the sample.
        rank: The query's rank in it, from 1 to ``size - 1``.
        family: An element for each other point; by default `symconf.groups.exchange_family`.

    Returns:
        The map, and whether it is a bijection.

    >>> import symconf as sc
    >>> rank_shift(sc.groups.cyclic(3), 0, size=2, rank=1).mapping
    {(0, 1): (2, 0), (0, 2): (1, 0)}
    """
    query = action.points[action.points.index(query)]
    if not check_count(rank, "rank", 1) < check_count(size, "size", 2) <= len(action.points):
        raise InputError(
            f"need rank < size <= {len(action.points)}, not rank {rank} and size {size}"
        )
    if math.perm(len(action.points) - 1, size - 1) > MAX_ORDERINGS:
        raise LimitError(
            f"there are more than {MAX_ORDERINGS:,} ranked samples; take a smaller size"
        )
    family = exchange_family(action, query) if family is None else family
    others = [point for point in action.points if point != query]
    if wrong := [
        j for j in others if j not in family or family[j] not in action or family[j](j) != query
    ]:
        raise InputError(f"the family needs a group element that carries {wrong[0]!r} to {query!r}")
    images = {j: {point: family[j](point) for point in action.points} for j in others}
    mapping, inverse, failure = {}, dict[Any, Any](), None
    for rest in itertools.permutations(others, size - 1):
        sample = (*rest[: rank - 1], query, *rest[rank - 1 :])
        mapping[sample] = image = tuple(images[sample[rank]][point] for point in sample)
        if inverse.setdefault(image, sample) != sample and failure is None:
            failure = Counterexample(
                f"{inverse[image]} and {sample} both go to {image}", sample=sample
            )
    # The two sets are equally large, so a map that is one to one is onto.
    return RankShift(mapping, Verdict(len(mapping), "ranked samples", True, failure))


def check_quantile_form(
    n: int, rule: Callable[[list[float], Fraction], float] = threshold
) -> Verdict:
    """Check that three forms of a prediction set agree, on all samples of up to ``n`` scores.

    They are: the p-value is above alpha; the score is at most the 1 - alpha quantile of the whole
    sample; and it is at most ``rule(other scores, alpha)``. Every pattern of ties is tried, with
    every alpha at which a rank changes and one between each two. Pass your own rule to test it.

    Args:
        n: The largest sample to try; at most 10.
        rule: From scores and alpha to a threshold.

    Returns:
        The verdict, with a counterexample if the claim fails.

    >>> check_quantile_form(4)
    holds for all 190 cases
    """
    if check_count(n, "n", 1) > 10:
        raise LimitError(f"this check is limited to samples of 10 scores, not {n}")
    checked = 0
    for size in range(1, n + 1):
        for rises in itertools.product((0.0, 1.0), repeat=size - 1):
            scores = [0.0, *itertools.accumulate(rises)]
            pvalues = Scored(symmetric(size), scores).pvalues()
            for value, twice in itertools.product(sorted(set(scores)), range(1, 2 * size)):
                at, alpha, checked = scores.index(value), Fraction(twice, 2 * size), checked + 1
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", SymconfWarning)
                    limit = rule(scores[:at] + scores[at + 1 :], alpha)
                forms = (
                    pvalues[at] > alpha,
                    value <= scores[math.ceil(size * (1 - alpha)) - 1],
                    bool(value <= limit),
                )
                if len(set(forms)) > 1:
                    text = (
                        f"for scores {scores}, point {at} and alpha {alpha}, the forms say {forms}"
                    )
                    return Verdict(
                        checked, "cases", True, Counterexample(text, tuple(scores), query=at)
                    )
    return Verdict(checked, "cases")
