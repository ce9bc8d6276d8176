"""Ranking queries of every kind among weighted calibration pairs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from symconf.arrays._data.pairs import Pairs
from symconf.arrays._weighted.weights import Kind, Weights
from symconf.conformal import Batch, Calibration, Guarantees, Score, Sets
from symconf.engine import Answer, SplitFit
from symconf.errors import InputError
from symconf.groups import GroupAction
from symconf.learning import ConditionalBinary
from symconf.utils import Floats, Ints

_RECIPROCAL = 0.1  # a smaller share of pairs with a training reverse costs under 1% of coverage


@dataclass(frozen=True, eq=False)
class WeightedRanking:
    """Gives each kind of query strata of its own, filled with a weighted copy of the peers.

    Attributes:
        fit: The calibration pairs.
        weights: Their weights.
        action: The group that the split leaves intact.
        training: The training rows, if pairs whose reverse is among them are ranked apart.
    """

    fit: SplitFit
    weights: Weights
    action: GroupAction
    training: Ints | None

    def odds_for(self, kind: int, peers: Pairs) -> Floats:
        """The weights of those calibration pairs that stand for queries of one kind."""
        kinds = np.full(len(peers), kind)
        return self.weights.odds(peers, kinds)[self.weights.stands_for(peers, kinds)]

    def _weighted(self, pairs: Pairs, batch: Batch, kind: Ints) -> Batch:
        """Only sampled queries keep the strata of a split; the others have orbits."""
        strata = 2 * pairs.orbits(self.action)
        if self.training is not None:
            strata += np.isin(pairs.data.rows_of(pairs.target, pairs.source), self.training)
        strata = np.where(kind == Kind.SAMPLED, batch.orbits, strata)
        return replace(
            batch, orbits=strata * len(Kind) + kind, weights=self.weights.odds(pairs, kind)
        )

    def queries(self, pairs: Pairs, batch: Batch, above_cut: Pairs | None) -> Batch:
        """A query's own weight is its odds, but for two cases in which most sets would be infinite.

        Where nothing is sampled the set is only a guide, and the weight is 0. Above a cut, each
        query has the weight that such queries have on average.
        """
        kind = self.weights.kind_of(pairs)
        batch = self._weighted(pairs, batch, kind)
        own: Any = batch.weights
        if above_cut is not None and (odds := self.odds_for(kind[0], above_cut)).any():
            own = (odds**2).sum() / odds.sum()
        return replace(batch, weights=np.where(self.weights.without_overlap(pairs, kind), 0.0, own))

    def calibration(self, peers: Pairs, score: Score, *, paper: bool) -> Calibration:
        """Each peer calibrates once for each kind of query that it stands for."""
        totals = self._missing_by_stratum(peers) if paper else None
        kinds = self.weights.kinds
        kind = np.repeat(kinds, len(peers))
        copies = peers[np.tile(np.arange(len(peers)), len(kinds))]
        kept = self.weights.stands_for(copies, kind)
        copies, kind = copies[kept], kind[kept]
        smooth = self.fit.smooth and not isinstance(score, ConditionalBinary)  # its floor is a tie
        fit = replace(self.fit, task=replace(self.fit.task, score=score), smooth=smooth)
        return fit.calibrate(
            copies.row, self._weighted(copies, fit.batch(copies.row), kind), totals
        )

    def _missing_by_stratum(self, peers: Pairs) -> dict[int, float]:
        """The missing pairs of each orbit, times the share of its sampled pairs that calibrate."""
        if self.fit.task.outcomes.by_class:
            raise InputError("normalize='paper' needs class_conditional=False for labels")
        action = self.action
        orbits, sampled = np.unique(Pairs.every(peers.data).orbits(action), return_counts=True)
        sizes = np.array([len(action.orbit(action.points[k])) for k in orbits.tolist()])
        slots = np.searchsorted(orbits, peers.orbits(action))
        totals = (sizes - sampled) * np.bincount(slots, minlength=len(orbits)) / sampled
        strata = 2 * orbits * len(Kind) + Kind.UNLISTED
        return dict(zip(strata.tolist(), totals.tolist(), strict=True))


def reciprocal_training(peers: Pairs, training: Ints) -> Ints | None:
    """The training rows, if pairs whose reverse is among them are common enough to rank apart.

    A model gains much from the reverse pair, and missing pairs often lack theirs.
    """
    trained = np.isin(peers.data.reverse_rows[peers.row], training)
    return training if trained.sum() > _RECIPROCAL * len(peers) else None


@dataclass(frozen=True, eq=False)
class BinaryAnswer(Answer):
    """For two labels the conditional score has a floor at 1 - alpha, so each alpha has its own."""

    score: ConditionalBinary
    calibrate: Callable[[Score], Calibration]
    batch: Batch

    def sets(self, alpha: Fraction, claims: Guarantees) -> Sets:
        calibration = self.calibrate(replace(self.score, floor=float(1 - alpha)))
        return calibration.sets(alpha, self.batch, claims, self.names)

    def ranks(self, y: Any) -> Floats:
        calibration = self.calibrate(self.score)
        found = calibration.pvalues(y, self.batch)
        # The floor keeps a label at every alpha up to one minus its score.
        codes = calibration.outcomes.encode(y, len(self.batch))
        kept = np.minimum(1, np.nextafter(1 - self.score(codes, self.batch.forecast), 2))
        return calibration.outcomes.settle(codes, np.maximum(found, kept))
