"""The plugin protocol: an action, a sample and equivariant scores."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Protocol, runtime_checkable

import numpy as np

from symconf.conformal._functions import sample_mask, sampled_scores
from symconf.conformal._ranker import Ranker
from symconf.groups import Element, GroupAction, align, as_rows


class Scored:
    """What a plugin makes of complete data; the ranking is then done for it.

    Args:
        action: The group under which scores and sample keep their joint law.
        scores: One for each point; ignored off the sample.
        sample: The points that are ranked, as a collection or a mask; by default all.
        strata: An integer for each point (its class, say); a point is then ranked only among
            those of its orbit that share it.

    >>> import symconf as sc
    >>> Scored(sc.groups.cyclic(4), [5, 9, 0, 7], sample=[0, 1]).pvalues()
    {0: Fraction(1, 1), 1: Fraction(1, 2)}
    """

    def __init__(
        self,
        action: GroupAction,
        scores: Any,
        sample: Iterable[Any] | None = None,
        *,
        strata: Any = None,
    ) -> None:
        self.action, self.sample = action, sample_mask(action, sample)
        self.scores = sampled_scores(action, scores, self.sample)
        strata = (
            0 if strata is None else align(action.points, as_rows(action.points, strata), "strata")
        )
        self.strata = np.where(self.sample, strata, 0).astype(np.int64)

    def pvalues(self) -> dict[Any, Fraction]:
        """The exact p-value of every sampled point among the sampled points of its orbit."""
        at = np.flatnonzero(self.sample)
        strata = (self.action.orbit_ids() + len(self.sample) * self.strata)[at]
        above, count = Ranker(self.scores[at], strata).tally(self.scores[at], strata)
        # Each point is among the ranker's own, so it must not be counted again as a query.
        ranks = zip(at.tolist(), (above - 1).tolist(), (count - 1).tolist(), strict=True)
        return {self.action.points[k]: Fraction(rank, size) for k, rank, size in ranks}


@runtime_checkable
class Plugin(Protocol):
    """A conformal method for some kind of data, as `symconf.verify` can check it.

    A plugin may also have ``hold_out(data, point)``, which hides that point's response and
    returns a model fitted to the rest (with ``pvalues`` and ``predict``) and the hidden response.
    """

    def scored(self, data: Any) -> Scored:
        """The action, sample and scores for data whose sampled responses are all known."""

    def relabel(self, data: Any, element: Element) -> Any:
        """The data moved by an element of that action."""
