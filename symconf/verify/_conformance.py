"""The conformance suite for plugins."""

from __future__ import annotations

import copy
import pickle
import random
import warnings
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from symconf.conformal import Plugin, Scored
from symconf.errors import InputError, SymconfError, SymconfWarning
from symconf.groups import Element
from symconf.utils import RandomState, progress, warn
from symconf.verify._equivariance import check_equivariance
from symconf.verify._law import Law, as_fraction
from symconf.verify._verdict import Verdict

_Range = tuple[Fraction, Fraction]


class ConformanceError(SymconfError, AssertionError):
    """A plugin failed `check_plugin`."""


def check_plugin(
    plugin: Plugin, data: Any, *, limit: int = 720, random_state: RandomState = 0
) -> Verdict:
    """Raise `ConformanceError` unless a plugin keeps the protocol on small, complete data.

    It checks that the plugin is repeatable and leaves global randomness alone, that relabelling
    moves the data, and that the sample and its exact p-values move with them. If the plugin has
    ``hold_out``, each sampled point is then hidden in turn: the p-values that users get must be
    at least the shared core's, exactly superuniform in each orbit, and never above alpha
    for a value that the set leaves out. Smoothing is integrated out through the model's
    ``pvalue_range``. A method that never rejects is valid, and the verdict's note says so.

    Args:
        plugin: An unfitted method, or anything else that keeps the `Plugin` protocol.
        data: Small data with no query, in the form that the plugin checks.
        limit: A larger group is tried on its generators and this many random elements.
        random_state: The seed of those.

    Returns:
        A verdict that holds, and says whether every element was tried.

    >>> import symconf as sc
    >>> check_plugin(sc.cyclic.CyclicConformal(random_state=0), [3, 1, 4, 1, 5, 9])
    holds for all 6 relabellings
    """
    if isinstance(plugin, type) or not isinstance(plugin, Plugin):
        raise ConformanceError(
            f"{plugin!r} is no plugin: an instance needs the methods scored(data) and "
            "relabel(data, element)"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymconfWarning)
        before = _global_state()
        start = plugin.scored(copy.deepcopy(data))
        if not isinstance(start, Scored):
            raise ConformanceError(f"scored must return symconf.conformal.Scored, not {start!r}")
        if _global_state() != before:
            raise ConformanceError("scored used the global random state")
        if not np.array_equal(start.scores, plugin.scored(copy.deepcopy(data)).scores):
            raise ConformanceError("two calls of scored on the same data differ; fix the seed")
        if min(start.pvalues().values(), default=1) == 1:
            raise InputError(
                "every p-value is 1 on these data, so they can show nothing; use others"
            )

        def relabel(original: Any, element: Element) -> Any:
            if (moved := plugin.relabel(original, element)) is None:
                raise ConformanceError("relabel must return the moved data")
            return moved

        outputs = {"sample or scores": lambda moved: _table(plugin.scored(moved))}
        if hasattr(plugin, "inputs"):
            outputs["features"] = plugin.inputs
        for name, output in outputs.items():
            verdict = check_equivariance(
                start.action, output, data, relabel=relabel, limit=limit, random_state=random_state
            )
            if not verdict:
                raise ConformanceError(
                    f"the plugin is not equivariant: {verdict.counterexample!r}. Either its {name} "
                    "depend on positions, or relabel (or move) does not carry x to element(x)"
                )
        if not hasattr(plugin, "hold_out"):
            verdict = replace(verdict, cases="relabellings (with no hold_out to check)")
        elif _least_held_out_pvalue(plugin, data, start) >= 1:
            verdict = replace(verdict, note="it is valid, but rejects nothing: every p-value is 1")
    if callable(caveat := getattr(plugin, "caveat", None)) and (doubt := caveat(data)):
        warn(doubt)
    return verdict


def _global_state() -> bytes:
    return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002


def _table(scored: Scored) -> dict[Any, str]:
    """Ranks, and not scores: a difference as small as rounding can still break a tie."""
    strata = scored.strata[scored.sample].tolist()
    return {
        point: f"the p-value {p}" + f" in stratum {k}" * bool(k)
        for (point, p), k in zip(scored.pvalues().items(), strata, strict=True)
    }


def _least_held_out_pvalue(plugin: Any, data: Any, start: Scored) -> Fraction:
    """Hide each sampled point in turn, and raise unless what users would get is valid."""
    ranges: dict[tuple[int, int], list[_Range]] = defaultdict(list)
    orbits = start.action.orbit_ids()
    too_small = []
    for point, rank in progress(start.pvalues().items(), "holding out"):
        low, high = _held_out_range(plugin, data, point)
        at = start.action.points.index(point)
        ranges[orbits[at], start.strata[at]].append((low, high))
        if high < rank:
            too_small.append(
                f"hiding {point!r} gives the p-value {high}, but its score has rank {rank}"
            )
    for peers in ranges.values():
        if not (law := _mixture(peers)).is_superuniform:
            raise ConformanceError(
                f"the p-values of hidden points are not valid. {law!r}\n"
                "(A model that breaks ties at random needs pvalue_range, to be judged fairly.)"
            )
    if too_small:
        raise ConformanceError(too_small[0])
    return min(low for peers in ranges.values() for low, _ in peers)


def _held_out_range(plugin: Any, data: Any, point: Any) -> _Range:
    """The ends between which a hidden point's p-value is uniform, once its set is checked."""
    result = plugin.hold_out(copy.deepcopy(data), point)
    paired = isinstance(result, tuple) and len(result) == 2
    if not (paired and hasattr(result[0], "pvalues") and hasattr(result[0], "predict")):
        raise ConformanceError(
            "hold_out must return a model with pvalues(y) and predict(alpha=...), and the truth"
        )
    model, truth = result
    p = as_fraction(model.pvalues([truth])[0], "a p-value")
    if p > 0:
        sets = model.predict(alpha=p * Fraction(999, 1000))
        known = truth in getattr(sets, "classes", [truth])
        if known and not sets.contains([truth])[0]:
            raise ConformanceError(
                f"the set for {point!r} leaves out a value whose p-value is above alpha"
            )
        if sets.guarantee[0].kind != "finite-sample":
            raise ConformanceError(
                f"the sampled point {point!r} has no finite-sample guarantee: "
                f"{sets.guarantee[0].assumption}"
            )
    if not hasattr(model, "pvalue_range"):
        return p, p
    low, high = (as_fraction(end[0], "a p-value") for end in model.pvalue_range([truth]))
    # A wrapper may change pvalues and inherit the range; the p-value is what users get.
    return (low, high) if low <= p <= high else (p, p)


def _mixture(ranges: list[_Range]) -> Law:
    """The law of a p-value that is uniform on one of these ranges, at the points where it bends."""

    def share_up_to(t: Fraction, low: Fraction, high: Fraction) -> Fraction:
        if t >= high:
            return Fraction(1)
        return Fraction(0) if t <= low else (t - low) / (high - low)

    ends = sorted({end for each in ranges for end in each})
    totals = (sum((share_up_to(t, *each) for each in ranges), Fraction(0)) for t in ends)
    return Law({t: total / len(ranges) for t, total in zip(ends, totals, strict=True)})
