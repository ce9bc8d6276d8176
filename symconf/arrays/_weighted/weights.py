"""How much each calibration pair counts for each kind of unlabelled pair."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.pairs import Pairs
from symconf.arrays._features.frame import FROM_RESPONSES, STRUCTURAL
from symconf.arrays._model.learner import Learner
from symconf.arrays._weighted.sampling import Sampling
from symconf.conformal import LAC
from symconf.learning import Recipe
from symconf.utils import Bools, Floats, Ints, keyed_uniform

_FOLDS = 4
# A listed pair this much less likely than most to be labelled has next to no labelled peers.
_LEAST_OVERLAP = 0.05


class Kind(IntEnum):
    """The kinds of query. Every calibration pair serves each kind, with another weight."""

    SAMPLED = 0
    UNLISTED = 1
    BLANK = 2


class Weights:
    """The odds that a pair is of a kind, against its being labelled.

    Blank rows that were never observed need a model of their own when other pairs are missing
    too, or when covariates may say which rows are blank and no graphon was chosen. Otherwise
    they are simply the missing pairs, and the graphon serves.

    Args:
        data: The sampled pairs.
        listed: Those and the blank rows, if the blank rows are taken as missing.
        graphon: As `WeightedConformal` takes it.
        floor: Likewise.
        seed: The seed of the estimates.
    """

    def __init__(
        self, data: DyadicData, listed: DyadicData | None, graphon: Any, floor: float, seed: int
    ) -> None:
        self.sampling = Sampling(data, graphon, floor, seed)
        self._listing = self.sampling
        self._listed: DyadicData | None = None
        self._blank_chance: Floats = np.zeros(0)
        if listed is None:
            return
        covariates = [*listed.node_covariates, *listed.pair_covariates]
        by_covariates = bool(covariates) and isinstance(graphon, str) and graphon == "auto"
        if listed.n_missing or by_covariates:
            self._listed = listed
            self._blank_chance = _chance_of_being_blank(listed, seed)
        if listed.n_missing and not self.sampling.is_given:
            self._listing = Sampling(listed, graphon, floor, seed)

    @property
    def kinds(self) -> list[Kind]:
        """The kinds that occur in these data."""
        return [kind for kind in Kind if kind != Kind.BLANK or self._listed is not None]

    def kind_of(self, pairs: Pairs) -> Ints:
        """Each query's kind."""
        kind = np.where(pairs.row >= 0, Kind.SAMPLED, Kind.UNLISTED)
        if self._listed is not None:
            kind[(pairs.row < 0) & (self._listed.rows_of(pairs.source, pairs.target) >= 0)] = (
                Kind.BLANK
            )
        return kind

    def odds(self, pairs: Pairs, kind: Ints) -> Floats:
        """Each pair's weight for its kind."""
        odds = np.ones(len(pairs))
        if (unlisted := kind == Kind.UNLISTED).any():
            some = pairs[unlisted]
            labelled = self.sampling.probabilities(some)
            listed = (
                labelled if self._listing is self.sampling else self._listing.probabilities(some)
            )
            odds[unlisted] = (1 - listed) / np.maximum(labelled, 1e-100)
        if (blank := kind == Kind.BLANK).any():
            chance = self._chance(pairs[blank])
            odds[blank] = chance / np.maximum(1 - chance, self._least_labelled)
        return odds

    def without_overlap(self, pairs: Pairs, kind: Ints) -> Bools:
        """Which pairs lie where next to nothing is labelled."""
        void = np.zeros(len(pairs), dtype=bool)
        if (weighted := kind != Kind.SAMPLED).any():
            void[weighted] = self.sampling.never_sampled(pairs[weighted])
        if (blank := kind == Kind.BLANK).any():
            void[blank] |= 1 - self._chance(pairs[blank]) < self._least_labelled
        return void

    def stands_for(self, pairs: Pairs, kind: Ints) -> Bools:
        """Which calibration pairs would keep a guarantee if they were queries of that kind."""
        if self.sampling.is_given:
            return ~self.without_overlap(pairs, kind)
        data = pairs.data
        degree = np.bincount(data.points.ravel(), minlength=data.n_nodes)
        would_be_new = (degree[pairs.source] == 1) | (degree[pairs.target] == 1)
        uncovered = self.without_overlap(pairs, kind) | (would_be_new & (kind != Kind.SAMPLED))
        return np.asarray(~uncovered)

    @property
    def _least_labelled(self) -> float:
        assert self._listed is not None
        return float(_LEAST_OVERLAP * self._listed.labelled.mean())

    def _chance(self, pairs: Pairs) -> Floats:
        assert self._listed is not None
        return self._blank_chance[self._listed.rows_of(pairs.source, pairs.target)]


def _chance_of_being_blank(listed: DyadicData, seed: int) -> Floats:
    """For each listed pair, the built-in classifier's estimate from the other folds."""
    recipe = Recipe(None, LAC(), [0, 1], prefit=False, seed=seed)
    fold = (keyed_uniform(seed, "blank rows", listed.keys) * _FOLDS).astype(int)
    proper = listed.source != listed.target
    chance = np.zeros(len(listed))
    for k in range(_FOLDS):
        train = np.flatnonzero(proper & (fold != k))
        learner = Learner(recipe, STRUCTURAL + FROM_RESPONSES, listed, listed.withheld * 1.0, train)
        own = np.flatnonzero(fold == k)
        chance[own] = learner.forecast(Pairs.at(listed, own)).point[:, 1]
    return chance
