"""Finite joint laws of scores and sample that a user supplies."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from symconf.conformal import Scored
from symconf.errors import InputError
from symconf.groups import GroupAction, align, as_rows, symmetric
from symconf.utils import as_floats
from symconf.verify._law import Law, as_fraction
from symconf.verify._verdict import Counterexample, Verdict


class JointLaw:
    """A finite law of scores and sample, which need not be invariant.

    Args:
        action: The group that the law is claimed to respect.
        outcomes: Triples of a probability, the scores and the sampled points (None for all).
            Scores may be NaN off the sample. The probabilities must add up to 1.

    >>> import symconf as sc
    >>> turns = [("1/3", np.roll([0, 1, 2], k), [0, 1]) for k in range(3)]
    >>> fixed_window = JointLaw(sc.groups.cyclic(3), turns)
    >>> fixed_window.pvalue_law(1).excess, fixed_window.check_invariance().counterexample.element
    (Fraction(1, 6), (0 1 2))
    """

    def __init__(self, action: GroupAction, outcomes: Iterable[tuple[Any, Any, Any]]) -> None:
        self.action = action
        self._masses: dict[tuple[Any, ...], Fraction] = defaultdict(Fraction)
        for k, outcome in enumerate(outcomes):
            try:
                probability, scores, sample = outcome
                scores = align(action.points, as_rows(action.points, scores), "scores")
                sampled = Scored(action, scores, sample).sample
                values = as_floats(scores, "scores", allow_nan=True, allow_inf=True).tolist()
                marks = zip([v if v == v else None for v in values], sampled.tolist(), strict=True)
                self._masses[tuple(marks)] += as_fraction(probability, "a probability")
            except (ValueError, TypeError) as error:
                raise InputError(
                    f"outcome {k}, as (probability, scores, sample): {error}"
                ) from None
        if (total := sum(self._masses.values())) != 1:
            raise InputError(f"the probabilities add up to {total}, not 1; give exact fractions")

    def pvalue_law(self, query: Any, *, within_orbit: bool = True) -> Law:
        """The law of the query's p-value, given that it is sampled.

        Args:
            query: A point.
            within_orbit: Rank within its orbit. False pools all points.

        Returns:
            The law, in fractions.
        """
        points = self.action.points
        query, ranking = (
            points[points.index(query)],
            self.action if within_orbit else symmetric(points),
        )
        masses: dict[Fraction, Fraction] = defaultdict(Fraction)
        for marks, mass in self._masses.items():
            pvalues = Scored(ranking, *zip(*marks, strict=True)).pvalues()
            if query in pvalues:
                masses[pvalues[query]] += mass
        return Law.from_masses(masses)

    def check_invariance(self) -> Verdict:
        """Whether every generator, and so the group, keeps the law; if not, which does not."""
        for generator in self.action.generators:
            before = np.argsort(generator.images)
            for marks, mass in self._masses.items():
                moved = self._masses.get(tuple(marks[k] for k in before), 0)
                if moved != mass:
                    scores = tuple(score for score, _ in marks)
                    sample = tuple(
                        p for p, (_, held) in zip(self.action.points, marks, strict=True) if held
                    )
                    text = (
                        f"scores {scores} with sample {sample} have probability {mass}, "
                        f"but {moved} once the generator {generator!r} moves them"
                    )
                    failure = Counterexample(text, scores, sample, element=generator)
                    return Verdict(len(self._masses), "outcomes", counterexample=failure)
        return Verdict(len(self._masses), "outcomes")
