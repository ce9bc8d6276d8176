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
from symconf.arrays._sampling import WeightReport, effective_size
from symconf.arrays._split_based import SplitBased
from symconf.arrays._splits import trainable
from symconf.arrays._top import Cut
from symconf.arrays._weights import Kind, Weights
from symconf.conformal import (
    Absolute,
    Alphas,
    Batch,
    Calibration,
    Guarantee,
    Guarantees,
    PredictionSets,
    Score,
    for_each_alpha,
    points_needed,
    sets_at,
)
from symconf.errors import InputError, LimitError
from symconf.groups import GroupAction
from symconf.utils import (
    Bools,
    Floats,
    Ints,
    RandomState,
    check_count,
    check_option,
    keyed_uniform,
    warn,
)

MAX_AT_ONCE = 5_000_000
_FEWEST_EFFECTIVE = 30  # below this, errors in a handful of weights decide the threshold
_RECIPROCAL = 0.1  # a smaller share of pairs with a training reverse costs under 1% of coverage
_MISSING = Guarantee(
    "asymptotic",
    "the pair is missing",
    "the network keeps its law when nodes are relabelled, and that each pair is sampled "
    "independently of the other pairs and of its own response, with a chance that depends on its "
    "two nodes alone, is bounded away from 0 and is estimated consistently",
)
_BLANK = Guarantee(
    "asymptotic",
    "the pair is listed with a blank response",
    "the network keeps its law when nodes are relabelled, and that each listed pair is left blank "
    "independently of its own response, with a chance that depends on its nodes and covariates "
    "alone, is bounded away from 1 and is estimated consistently",
)
_NEVER = Guarantee(
    "none",
    assumption="the pair lies in a region with no chance, or next to none, of being sampled, so "
    "no sampled pair stands for it, whatever the weights",
)
_SELF = Guarantee("none", assumption="the sampling model says nothing about self-pairs")


class WeightedConformal(SplitBased):
    """Sets for missing pairs: calibration pairs are weighted by their odds against being sampled.

    The guarantee is asymptotic, and there is none in a region that is never sampled. A withheld
    pair among the queries is ranked without weights, and keeps its finite-sample guarantee.

    Args:
        estimator: As in `SplitConformal`.
        graphon: ``"spectral"``, ``"degree"``, ``"usvt"``, ``"smoothing"``, a `Graphon`, or
            ``"auto"`` to choose among the four on hidden entries of the mask. Or the probabilities
            themselves: a matrix in the order of the nodes, or a function of two arrays of names.
        floor: Estimates are kept above this multiple of the density, except in a region that
            hidden entries of the mask show to be sampled at less.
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

    _listed: DyadicData | None
    _reports: dict[Kind, WeightReport]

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
        if self._listed is not None and self.pair_covariates is False:
            self._listed = replace(self._listed, pair_covariates=self._listed.pair_covariates[[]])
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
        self._listed = None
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
        if not as_missing:
            return data
        self._listed = data
        return data.subset(data.labelled)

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
        self._weights = Weights(data, self._listed, self.graphon, self.floor, self._seed)
        super()._fit(data, score)

    def _calibrate(self) -> None:
        if self._conditional:
            self._train_score()
        super()._calibrate()
        pairs = self._calibrating
        self._trained_reverse = self._find_trained_reverse(pairs)
        self._weighted = self._weighted_calibration(self.score_, None)
        self._reports = {
            kind: WeightReport.of(self._weights.sampling, self._odds_for(kind, pairs))
            for kind in self._weights.kinds
            if kind != Kind.SAMPLED
        }
        self.report_ = self._reports[self._weights.kinds[-1]]
        logging.getLogger("symconf").info(self.report_)

    def _train_score(self) -> None:
        """Half of the pairs that the model did not see train the score instead of calibrating."""
        pairs, data = self._calibrating, self._calibrating.data
        keys = data.dyad_keys[pairs.row] if data.withheld_by_dyad else pairs.keys
        trains = keyed_uniform(self._seed, "conditional", keys) < 0.5
        part = pairs[trains & (pairs.source != pairs.target)]
        self._calibrating = pairs[~trains]
        make = ConditionalCDF if self._outcomes.classes is None else ConditionalBinary.estimate
        odds = self._weights.odds(part, np.full(len(part), self._weights.kinds[-1]))
        self.score_ = make(self._forecast_of(part).point, self._responses(part), odds)

    def _odds_for(self, kind: int, pairs: Pairs) -> Floats:
        """The weights of those calibration pairs that stand for queries of one kind."""
        kinds = np.full(len(pairs), kind)
        return self._weights.odds(pairs, kinds)[self._weights.stands_for(pairs, kinds)]

    def _find_trained_reverse(self, calibrating: Pairs) -> Ints | None:
        """The training rows, if pairs whose reverse is among them are common enough to rank apart.

        A model gains much from the reverse pair, and missing pairs often lack theirs.
        """
        reverse = calibrating.data.reverse_rows[calibrating.row]
        training = np.flatnonzero(~self._split.ranked)
        common = np.isin(reverse, training).sum() > _RECIPROCAL * len(reverse)
        return training if common and self.normalize == "sum" else None

    def _weighted_batch(self, pairs: Pairs, kind: Ints) -> Batch:
        """Each kind of query has strata of its own. Only sampled ones share those of a split."""
        batch = self._batch(pairs)
        strata = np.where(kind == Kind.SAMPLED, batch.orbits, 2 * pairs.orbits(self._split.action))
        if self._trained_reverse is not None:
            reverse = pairs.data.rows_of(pairs.target, pairs.source)
            strata += np.isin(reverse, self._trained_reverse) & (kind != Kind.SAMPLED)
        return replace(
            batch, orbits=strata * len(Kind) + kind, weights=self._weights.odds(pairs, kind)
        )

    def _missing_by_stratum(self) -> dict[int, float]:
        """The missing pairs of each orbit, times the share of its sampled pairs that calibrate."""
        if self._outcomes.by_class:
            raise InputError("normalize='paper' needs class_conditional=False for labels")
        data, action = self._calibrating.data, self._split.action
        orbits, sampled = np.unique(Pairs.every(data).orbits(action), return_counts=True)
        sizes = np.array([len(action.orbit(action.points[k])) for k in orbits.tolist()])
        slots = np.searchsorted(orbits, self._calibrating.orbits(action))
        totals = (sizes - sampled) * np.bincount(slots, minlength=len(orbits)) / sampled
        strata = 2 * orbits * len(Kind) + Kind.UNLISTED
        return dict(zip(strata.tolist(), totals.tolist(), strict=True))

    def _weighted_calibration(self, score: Score, cut: Cut | None) -> Calibration:
        """Every pair calibrates once for each kind of query that it stands for."""
        pairs, kinds = self._calibrating, self._weights.kinds
        if cut is not None:
            pairs = pairs[cut.passed_by(pairs)]
        kind = np.repeat(kinds, len(pairs))
        pairs = pairs[np.tile(np.arange(len(pairs)), len(kinds))]
        kept = self._weights.stands_for(pairs, kind)
        pairs, kind = pairs[kept], kind[kept]
        return Calibration(
            score,
            self._outcomes,
            self._responses(pairs),
            self._weighted_batch(pairs, kind),
            seed=self._seed,
            smooth=self.smooth and not isinstance(score, ConditionalBinary),  # its floor is a tie
            totals=self._missing_by_stratum()
            if self.normalize == "paper" and cut is None
            else None,
            outliers=self._doubtful(pairs),
        )

    def _odds_above(self, cut: Cut, kind: int) -> Floats:
        return self._odds_for(kind, self._calibrating[cut.passed_by(self._calibrating)])

    def _query_batch(self, pairs: Pairs, cut: Cut | None) -> Batch:
        """A query's own weight is its odds, but for two cases in which most sets would be infinite.

        Where nothing is sampled the set is only a guide, and the weight is 0. Above a cut, each
        query has the weight that such queries have on average.
        """
        kind = self._weights.kind_of(pairs)
        batch = self._weighted_batch(pairs, kind)
        assert batch.weights is not None
        own = batch.weights
        if cut is not None and (odds := self._odds_above(cut, kind[0])).any():
            own = np.full(len(pairs), (odds**2).sum() / odds.sum())
        return replace(
            batch, weights=np.where(self._weights.without_overlap(pairs, kind), 0.0, own)
        )

    def _answer(self, pairs: Pairs, cut: Cut | None = None) -> Answer:
        batch = self._query_batch(pairs, cut)
        if isinstance(self.score_, ConditionalBinary):
            return self._binary_answer(self.score_, pairs, batch, cut)
        calibration = (
            self._weighted if cut is None else self._weighted_calibration(self.score_, cut)
        )
        return Answer(
            lambda alpha, claims: calibration.sets(alpha, batch, claims, pairs.names),
            lambda y: calibration.pvalues(y, batch),
            lambda y: calibration.pvalue_range(y, batch),
        )

    def _binary_answer(
        self, score: ConditionalBinary, pairs: Pairs, batch: Batch, cut: Cut | None
    ) -> Answer:
        """This score has a floor at 1 - alpha, so each alpha is calibrated anew."""

        def sets(alpha: Fraction, claims: Guarantees) -> PredictionSets:
            calibration = self._weighted_calibration(replace(score, floor=float(1 - alpha)), cut)
            return calibration.sets(alpha, batch, claims, pairs.names)

        def pvalues(y: Any) -> Floats:
            found = self._weighted.pvalues(y, batch)
            # The floor keeps a label at every alpha up to one minus its score.
            codes = self._outcomes.encode(y, len(pairs))
            kept = np.minimum(1, np.nextafter(1 - score(codes, batch.forecast), 2))
            return self._outcomes.settle(codes, np.maximum(found, kept))

        return Answer(sets, pvalues)

    def _missing_claims(self, claims: Guarantees, pairs: Pairs) -> Guarantees:
        kind = self._weights.kind_of(pairs)
        claims = claims.where(kind == Kind.UNLISTED, self._qualified(_MISSING, Kind.UNLISTED))
        if Kind.BLANK in self._reports:
            claims = claims.where(kind == Kind.BLANK, self._qualified(_BLANK, Kind.BLANK))
        claims = claims.where(self._weights.without_overlap(pairs, kind), _NEVER)
        return claims.where((pairs.row < 0) & (pairs.source == pairs.target), _SELF)

    def _with_new_node(self, pairs: Pairs) -> Bools:
        """The user's own probabilities serve every listed node, even one with no sampled pair."""
        if self._weights.sampling.is_given:
            return np.asarray(np.maximum(pairs.source, pairs.target) >= pairs.data.n_nodes)
        return pairs.has_new_node

    def _qualified(self, claim: Guarantee, kind: Kind) -> Guarantee:
        """The claim for one kind of missing pair, as far as this fit bears it out."""
        report = self._reports[kind]
        lopsided = report.effective_size < min(_FEWEST_EFFECTIVE, report.n_calibration / 2)
        if lopsided and self.check_withheld:
            reason = (
                f"a few pairs carry nearly all the weight, so the sets are unreliable; {report}"
            )
            return Guarantee("none", assumption=reason)
        beyond = {
            "directed or bipartite data": self.data_.directed,
            "an edge split": self.split == "edge" and not self.prefit,
            "network covariates": bool(self._recipe(self.score_).covariates),
            "blank rows": kind == Kind.BLANK,
        }
        if unproved := [name for name, applies in beyond.items() if applies]:
            text = (
                f"; and that the theorem extends to {', '.join(unproved)}, as simulations suggest"
            )
            claim = replace(claim, assumption=claim.assumption + text)
        if self._conditional:
            event = f"{claim.conditional_on} and its prediction is what it is"
            claim = replace(claim, conditional_on=event)
        return claim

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

        They are ranked among the calibration pairs that are predicted above the best query left
        out, with any score. Withheld pairs so keep their finite-sample guarantee. Missing pairs
        keep theirs if those calibration pairs are worth at least 1/alpha - 1 of equal weight.

        Args:
            k: How many to pick. For labels, they are picked by the chance of the last class.
            alpha: The miss rate. A sequence gives a list of results.

        Returns:
            `IntervalSets` for numbers, `LabelSets` for labels.
        """
        for_each_alpha(alpha, float)
        best, cut, claims = self._pick(self._chunks(500_000), k)
        kind = int(self._weights.kind_of(best)[0])
        if cut is None or kind == Kind.SAMPLED:
            return sets_at(alpha, claims, self._answer(best, cut).sets)
        worth = effective_size(self._odds_above(cut, kind))

        def sets(level: Fraction, claims: Guarantees) -> PredictionSets:
            if worth >= points_needed(level):
                return self._answer(best, cut).sets(level, claims)
            reason = (
                "the pair was picked for its high prediction, and the calibration pairs that are "
                f"predicted as high are worth {worth:.1f}, where this alpha needs "
                f"{points_needed(level)}; pick more pairs"
            )
            return self._answer(best).sets(level, claims.doubted(reason))

        return sets_at(alpha, claims, sets)
