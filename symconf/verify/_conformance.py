"""The conformance suite for plugins."""

from __future__ import annotations

import pickle
import random
import warnings
from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from symconf.conformal import Plugin, Scored
from symconf.errors import InputError, SymconfError, SymconfWarning
from symconf.groups import Element
from symconf.utils import RandomState, progress
from symconf.verify._equivariance import check_equivariance
from symconf.verify._law import Law, as_fraction
from symconf.verify._verdict import Verdict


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
    for a value that the set leaves out.

    ``limit`` and ``random_state`` are those of `check_equivariance`, whose verdict is returned.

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
        start = plugin.scored(data)
        if not isinstance(start, Scored):
            raise ConformanceError(f"scored must return symconf.conformal.Scored, not {start!r}")
        if _global_state() != before:
            raise ConformanceError("scored used the global random state")
        if not np.array_equal(start.scores, plugin.scored(data).scores):
            raise ConformanceError("two calls of scored on the same data differ; fix the seed")
        if min(start.pvalues().values(), default=1) == 1:
            raise InputError(
                "every p-value is 1 on these data, so they can show nothing; use others"
            )

        def relabel(original: Any, element: Element) -> Any:
            if (moved := plugin.relabel(original, element)) is None:
                raise ConformanceError("relabel must return the moved data")
            return moved

        verdict = check_equivariance(
            start.action,
            lambda moved: _table(plugin.scored(moved)),
            data,
            relabel=relabel,
            limit=limit,
            random_state=random_state,
        )
        if not verdict:
            raise ConformanceError(
                f"the plugin is not equivariant: {verdict.counterexample!r}. Either its sample or "
                "scores depend on positions, or relabel does not carry x to element(x)"
            )
        if not hasattr(plugin, "hold_out"):
            return replace(verdict, cases="relabellings (with no hold_out to check)")
        _check_held_out(plugin, data, start)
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


def _check_held_out(plugin: Any, data: Any, start: Scored) -> None:
    laws: dict[Any, Counter[Fraction]] = defaultdict(Counter)
    short, orbits = None, start.action.orbit_ids()
    for point, rank in progress(start.pvalues().items(), "holding out"):
        result = plugin.hold_out(data, point)
        paired = isinstance(result, tuple) and len(result) == 2
        if not (paired and hasattr(result[0], "pvalues") and hasattr(result[0], "predict")):
            raise ConformanceError(
                "hold_out must return a model with pvalues(y) and predict(alpha=...), and the truth"
            )
        model, truth = result
        p, at = (
            as_fraction(model.pvalues([truth])[0], "a p-value"),
            start.action.points.index(point),
        )
        laws[orbits[at], start.strata[at]][p] += 1
        if p < rank:
            short = (
                short or f"hiding {point!r} gives the p-value {p}, but its score has rank {rank}"
            )
        if p > 0:
            sets = model.predict(alpha=p * Fraction(999, 1000))
            if not sets.contains([truth])[0]:
                raise ConformanceError(
                    f"the set for {point!r} leaves out a value whose p-value is above alpha"
                )
            if sets.guarantee[0].kind != "finite-sample":
                raise ConformanceError(
                    f"the sampled point {point!r} has no finite-sample guarantee"
                )
    for masses in laws.values():
        if not (law := Law.from_masses(masses)).is_superuniform:
            raise ConformanceError(f"the p-values of hidden points are not valid. {law!r}")
    if short:
        raise ConformanceError(short)
