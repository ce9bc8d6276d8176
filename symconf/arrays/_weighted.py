"""Graphon-weighted conformal prediction for missing pairs."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, Self

import numpy as np

from symconf.arrays._base import Answer
from symconf.arrays._conditional import ConditionalBinary, ConditionalCDF
from symconf.arrays._data import DyadicData
from symconf.arrays._missing import missing_pairs
from symconf.arrays._pairs import Pairs, read_queries
from symconf.arrays._sampling import Sampling, WeightReport
from symconf.arrays._split_based import SplitBased
from symconf.arrays._splits import trainable
from symconf.conformal import (
    Absolute,
    Alphas,
    Batch,
    Calibration,
    Guarantee,
    Guarantees,
    PredictionSets,
    Score,
    sets_at,
)
from symconf.errors import InputError, LimitError
from symconf.groups import GroupAction
from symconf.utils import Bools, Floats, RandomState, check_count, check_option, keyed_uniform, warn

MAX_AT_ONCE = 5_000_000
_MISSING = Guarantee(
    "asymptotic",
    "the pair is missing",
    "each pair is sampled independently, with a chance that depends on its two nodes alone, is "
    "bounded away from 0 and is estimated consistently",
)
_NEVER = Guarantee(
    "none",
    assumption="the pair lies in a region with no chance, or next to none, of being sampled, so "
    "no sampled pair stands for it, whatever the weights",
)
_SELF = Guarantee("none", assumption="the sampling model says nothing about self-pairs")
_TOP = Guarantee(
    "none",
    assumption="the pair was picked for its high prediction, which is covered only with "
    "score='conditional' and when at least 1% of the missing pairs are picked",
)


def _routed(batch: Batch, plain: Bools, weights: Floats) -> Batch:
    """The batch with its weights; ``plain`` points go unweighted into twins of their orbits."""
    return replace(
        batch,
        orbits=np.where(plain, -3 - batch.orbits, batch.orbits),
        weights=np.where(plain, 1.0, weights),
    )


class WeightedConformal(SplitBased):
    """Sets for missing pairs: calibration pairs are weighted by their odds against being sampled.

    The guarantee is asymptotic, and there is none in a region that is never sampled. A withheld
    pair among the queries is ranked without weights, and keeps its finite-sample guarantee.

    Args:
        estimator: As in `SplitConformal`.
        graphon: ``"spectral"``, ``"degree"``, ``"usvt"``, ``"smoothing"``, a `Graphon`, or
            ``"auto"`` to choose among the four on hidden entries of the mask. Or the probabilities
            themselves: a matrix in the order of the nodes, or a function of two arrays of names.
        floor: Estimated probabilities are kept above this multiple of the density.
        normalize: ``"sum"`` divides by the sum of the weights. ``"paper"`` divides by the number
            of missing pairs that the calibration stands for; a p-value can then exceed 1.
        score: As in `SplitConformal`, or ``"conditional"`` to cover at each value of the
            prediction, for numbers or two labels.
        withheld: Whether rows with a blank response are ``"sampled"``, or are really
            ``"missing"``. ``"auto"`` says missing if they clearly were not withheld at random.
        pair_covariates: Use them, so that queries must bring them. By default they are left out,
            with a warning, unless the estimator is prefit: missing pairs seldom have them.
        split: As in `SplitConformal`.
        prefit: As in `SplitConformal`.
        train_size: As in `SplitConformal`; half by default, as weights cost calibration pairs.
        n_blocks: As in `SplitConformal`.
        network_covariates: As in `SplitConformal`.
        bounds: As in `SplitConformal`.
        class_conditional: As in `SplitConformal`.
        smooth: As in `SplitConformal`.
        check_withheld: As in `SplitConformal`; without it, ``"auto"`` means sampled.
        random_state: As in `SplitConformal`.
        n_jobs: As in `SplitConformal`.

    Attributes:
        report_: A `WeightReport`.

    >>> import symconf as sc
    >>> simulated = sc.datasets.study_bias(200, rho=0.2, random_state=0)
    >>> sets = WeightedConformal(random_state=0).fit(simulated.data).predict(alpha=0.1)
    >>> len(sets) == len(simulated.missing), sets.guarantee[0].kind
    (True, 'asymptotic')
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        graphon: Any = "auto",
        floor: float = 0.05,
        normalize: str = "sum",
        score: str | Score = "auto",
        withheld: str = "auto",
        pair_covariates: bool | None = None,
        split: str = "edge",
        prefit: bool = False,
        train_size: float | str = 0.5,
        n_blocks: int = 4,
        network_covariates: Any = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        class_conditional: bool = True,
        smooth: bool = False,
        check_withheld: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    @property
    def _conditional(self) -> bool:
        return isinstance(self.score, str) and self.score == "conditional"

    def _prepare(self, data: DyadicData) -> tuple[DyadicData, str | Score]:
        check_option(self.withheld, "withheld", ("auto", "sampled", "missing"))
        check_option(self.normalize, "normalize", ("sum", "paper"))
        if not 0 < self.floor < 1:
            raise InputError(f"floor must lie between 0 and 1, not {self.floor!r}")
        data = self._read_blank_rows(data)
        known = self._blank_rows is not None and data.n_missing in (0, len(self._blank_rows))
        wanted = self.prefit or known if self.pair_covariates is None else self.pair_covariates
        if not wanted and len(data.pair_covariates.columns):
            if self.pair_covariates is None:
                warn(
                    f"the pair covariates {list(data.pair_covariates)} exist only for sampled "
                    "pairs and are left out; if the queries bring them, pass pair_covariates=True"
                )
            data = replace(data, pair_covariates=data.pair_covariates[[]])
        return data, "auto" if self._conditional else self.score

    def _read_blank_rows(self, data: DyadicData) -> DyadicData:
        """Settle what the blank rows are, and keep them if they are the default queries."""
        self._blank_rows = self._bias = None
        if not data.withheld.any():
            return data
        if self.withheld == "auto":
            super()._check_withholding(*self._exchangeable(data))
        if self._bias:
            warn(f"the rows with a blank response are taken as missing pairs, since {self._bias}")
        as_missing, self._bias = self._bias or self.withheld == "missing", None
        if as_missing or not data.n_missing:
            self._blank_rows = data.to_frame()[data.withheld]
        else:
            logging.getLogger("symconf").info(
                "blank rows count as sampled, and are predicted only if asked for; "
                "if they were never observed, pass --withheld missing"
            )
        return data.subset(data.labelled) if as_missing else data

    def _check_withholding(self, pairs: Pairs, action: GroupAction) -> None:
        if self.withheld != "auto":  # which has had its test; a second would add false alarms
            super()._check_withholding(pairs, action)

    def _fit(self, data: DyadicData, score: Score | None) -> None:
        if not trainable(data).any():
            raise InputError("there is no labelled pair to weight")
        if self._conditional:
            if len(self._outcomes.classes or (0, 1)) != 2:
                raise InputError("score='conditional' serves numbers or exactly two labels")
            self._outcomes, score = (
                replace(self._outcomes, class_conditional=False),
                score or Absolute(),
            )
        self._sampling = Sampling(data, self.graphon, self.floor, self._seed)
        super()._fit(data, score)

    def _calibrate(self) -> None:
        pairs = self._calibrating
        if self._conditional:  # some pairs train the score instead of calibrating
            trains = keyed_uniform(self._seed, "conditional", pairs.keys) < 0.5
            part, self._calibrating = pairs[trains & (pairs.source != pairs.target)], pairs[~trains]
            make = ConditionalCDF if self._outcomes.classes is None else ConditionalBinary.estimate
            self.score_ = make(
                self._batch(part).forecast.point,
                self._responses(part),
                self._sampling.weights(part),
            )
        super()._calibrate()
        pairs = self._calibrating
        self._weights = weights = self._sampling.weights(pairs)
        self._total = self._missing_by_orbit() if self.normalize == "paper" else None
        self._weighted = self._calibration_for(self.score_)
        self.report_ = WeightReport.of(self._sampling, weights)
        logging.getLogger("symconf").info(self.report_)
        if pairs.data.n_missing > 0 and self.report_.effective_size < min(30, len(pairs) / 2):
            warn(
                "a few pairs carry nearly all the weight, so the sets are unreliable; "
                f"{self.report_}"
            )

    def _missing_by_orbit(self) -> dict[int, float]:
        """The missing pairs of each orbit, times the share of its sampled pairs that calibrate."""
        if self._outcomes.by_class:
            raise InputError("normalize='paper' needs class_conditional=False for labels")
        data, action = self._calibrating.data, self._split.action
        orbits, sampled = np.unique(Pairs.every(data).orbits(action), return_counts=True)
        sizes = np.array([len(action.orbit(action.points[k])) for k in orbits.tolist()])
        share = self._calibration.ranker.counts(orbits)
        return dict(
            zip(orbits.tolist(), ((sizes - sampled) * share / sampled).tolist(), strict=True)
        )

    def _calibration_for(self, score: Score) -> Calibration:
        """Every pair calibrates twice: weighted for missing queries, plain for sampled ones."""
        twice = np.tile(np.arange(len(self._calibrating)), 2)
        pairs, plain = self._calibrating[twice], np.arange(len(twice)) >= len(self._calibrating)
        batch = _routed(self._batch(pairs), plain, self._weights[twice])
        return Calibration(
            score,
            self._outcomes,
            self._responses(pairs),
            batch,
            seed=self._seed,
            smooth=self.smooth and not isinstance(score, ConditionalBinary),  # its floor is a tie
            totals=self._total,
        )

    def _answer(self, pairs: Pairs) -> Answer:
        batch = _routed(self._batch(pairs), pairs.row >= 0, self._sampling.weights(pairs))
        binary = self.score_ if isinstance(self.score_, ConditionalBinary) else None

        def sets(alpha: Fraction, claims: Guarantees) -> PredictionSets:
            calibration = (
                self._calibration_for(replace(binary, floor=float(1 - alpha)))
                if binary
                else self._weighted
            )
            return calibration.sets(alpha, batch, claims, pairs.names)

        def pvalues(y: Any) -> Floats:
            found = self._weighted.pvalues(y, batch)
            if binary is None:
                return found
            # The floor keeps a label at every alpha up to one minus its score.
            codes = self._outcomes.encode(y, len(pairs))
            kept = np.minimum(1, np.nextafter(1 - binary(codes, batch.forecast), 2))
            return self._outcomes.settle(codes, np.maximum(found, kept))

        return Answer(sets, pvalues)

    def _missing_claims(self, claims: Guarantees, pairs: Pairs) -> Guarantees:
        missing, claim = pairs.row < 0, _MISSING
        if self._conditional:
            claim = replace(
                claim, conditional_on="the pair is missing and its prediction is what it is"
            )
        claims = claims.where(missing, claim).where(
            missing & self._sampling.never_sampled(pairs), _NEVER
        )
        return claims.where(missing & (pairs.source == pairs.target), _SELF)

    def _check_covariates(self, pairs: Pairs) -> None:
        if lacking := pairs.lacking_covariates:
            raise InputError(
                f"the model uses the pair covariates {lacking}, which missing pairs do not have; "
                "give them as columns of the queries, or fit with pair_covariates=False"
            )

    def hold_out(self, data: DyadicData, point: tuple[int, int]) -> tuple[Self, Any]:
        """As for the other methods; the copy's default query is the hidden pair."""
        model, truth = super().hold_out(data, point)
        if model._blank_rows is None:
            model._blank_rows = model.data_.to_frame()[model.data_.withheld]
        return model, truth

    def _default_queries(self) -> Pairs:
        if self._blank_rows is not None:
            return read_queries(self.data_, self._blank_rows)
        if self.data_.n_missing > MAX_AT_ONCE:
            raise LimitError(
                f"{self.data_.n_missing:,} missing pairs are past the limit of {MAX_AT_ONCE:,} for "
                "one call; use predict_chunks or predict_top, or pass queries"
            )
        return Pairs.concatenate(list(missing_pairs(self.data_, MAX_AT_ONCE)))

    def predict_chunks(self, *, alpha: Alphas = 0.1, size: int = 500_000) -> Iterator[Any]:
        """What `predict` gives by default, in batches of at most ``size`` pairs.

        Those are all missing pairs or, if blank rows were taken as missing or no pair is
        missing, those rows.
        """
        return (self._predict(pairs, alpha) for pairs in self._chunks(size))

    def _chunks(self, size: int) -> Iterator[Pairs]:
        data = self._fitted_data()
        if self._blank_rows is None:
            return missing_pairs(data, size)
        pairs = self._default_queries()
        return (pairs[k : k + size] for k in range(0, len(pairs), check_count(size, "size", 1)))

    def predict_top(self, k: int, *, alpha: Alphas = 0.1) -> Any:
        """Sets for the ``k`` default queries with the highest predictions, highest first.

        For labels that is the probability of the last class. Picking by the prediction keeps the
        guarantee only with ``score="conditional"``, and not for the very top: k must be at least
        1% of the candidates.
        """
        check_count(k, "k", 1)
        best: Pairs | None = None
        heights, seen = np.zeros(0), 0
        for pairs in self._chunks(500_000):
            self._check_covariates(pairs)
            point, seen = self._batch(pairs).forecast.point, seen + len(pairs)
            heights = np.append(heights, point.reshape(len(pairs), -1)[:, -1])
            kept = np.argsort(-heights, kind="stable")[:k]
            best = (pairs if best is None else Pairs.concatenate([best, pairs]))[kept]
            heights = heights[kept]
        assert best is not None  # there is at least one batch
        claims = self._claims(best)
        if k < seen and not (self._conditional and 100 * k >= seen):
            claims = claims.where(claims.kind != "none", _TOP)
        return sets_at(alpha, claims, self._answer(best).sets)
