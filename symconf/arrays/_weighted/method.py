"""Graphon-weighted conformal prediction for missing pairs."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, Self, overload

import numpy as np

from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.missing import missing_pairs
from symconf.arrays._data.pairs import Pairs, read_queries
from symconf.arrays._methods.top import Cut
from symconf.arrays._methods.with_training import SplitBased
from symconf.arrays._weighted.ranking import BinaryAnswer, WeightedRanking, reciprocal_training
from symconf.arrays._weighted.sampling import WeightReport, effective_size
from symconf.arrays._weighted.weights import Kind, Weights
from symconf.conformal import (
    Alpha,
    Alphas,
    Guarantee,
    Guarantees,
    Score,
    Sets,
    for_each_alpha,
    points_needed,
)
from symconf.engine import Answer, SplitAnswer, SplitFit
from symconf.errors import InputError, LimitError
from symconf.learning import ConditionalBinary, ConditionalCDF
from symconf.utils import Bools, RandomState, check_count, check_option, keyed_uniform, warn

MAX_AT_ONCE = 5_000_000
_FEWEST_EFFECTIVE = 30  # below this, errors in a handful of weights decide the threshold
_CHUNK = 500_000  # about 100 MB of features and sets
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
        estimator: Anything with ``fit`` and ``predict``; it receives a frame of named features.
            None is the built-in model. Two estimators give (point, scale) for the normalized score,
            or (low, high) for the quantile score.
        graphon: ``"spectral"``, ``"degree"``, ``"usvt"``, ``"smoothing"``, a `Graphon`, or
            ``"auto"`` to choose among the four on hidden entries of the mask. Or the probabilities
            themselves: a matrix in the order of the nodes, or a function of two arrays of names.
        floor: Estimates are kept above this multiple of the density, except in a region that
            hidden entries of the mask show to be sampled at less.
        normalize: ``"sum"`` divides by the sum of the weights. ``"paper"`` divides by the number
            of missing pairs that the calibration stands for; a p-value can then exceed 1.
        score: ``"absolute"``, ``"signed"``, ``"normalized"``, ``"quantile"``, ``"stretch"``,
            ``"lac"``, ``"aps"``, or a `Score`. ``"auto"`` is LAC for labels, stretch for the
            built-in model, and otherwise absolute. ``"conditional"`` covers at each value of the
            prediction, for numbers or two labels.
        withheld: Whether rows with a blank response are ``"sampled"``, or are really
            ``"missing"``. ``"auto"`` says missing if they clearly were not withheld at random.
        pair_covariates: Use them, so that queries must bring them. By default they are left out,
            with a warning, unless the estimator is prefit: missing pairs seldom have them.
        split: ``"edge"`` trains on a random share of the pairs. ``"node"`` cuts the nodes into
            blocks, and for the pairs between two blocks trains on the nodes outside them.
        prefit: The estimator was fitted to other data, and every labelled pair calibrates.
        train_size: The share that trains under an edge split; half by default, as weights cost
            calibration pairs.
        n_blocks: The number of blocks under a node split; at least 3.
        network_covariates: A list of functions such as `degrees`, in which ``"auto"`` stands for
            the default ones (none with ``prefit``).
        bounds: The least and greatest possible response, such as ``(0, None)``.
        integer: The responses are whole numbers, so the ends of the sets are rounded inwards.
        class_conditional: For labels, cover each class on its own, and not just on average.
        smooth: Break ties at random. Coverage is then exactly 1 - alpha for a score with one tail.
        check_withheld: Give no guarantee where the data cast doubt on an assumption, such as blanks
            that are clearly not random. False declares that the assumptions hold.
            ``withheld="auto"`` then means sampled.
        random_state: The seed of everything random, an estimator's unset seeds included.
        n_jobs: The number of joblib workers. Results do not depend on it.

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
        integer: bool = False,
        class_conditional: bool = True,
        smooth: bool = False,
        check_withheld: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.graphon = graphon
        self.floor = floor
        self.normalize = normalize
        self.score = score
        self.withheld = withheld
        self.pair_covariates = pair_covariates
        self.split = split
        self.prefit = prefit
        self.train_size = train_size
        self.n_blocks = n_blocks
        self.network_covariates = network_covariates
        self.bounds = bounds
        self.integer = integer
        self.class_conditional = class_conditional
        self.smooth = smooth
        self.check_withheld = check_withheld
        self.random_state = random_state
        self.n_jobs = n_jobs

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
        self._blank_rows = None
        self._listed = None
        if not data.withheld.any():
            return data
        bias = super()._find_bias(data) if self.withheld == "auto" else None
        if bias:
            warn(f"the rows with a blank response are taken as missing pairs, since {bias}")
        as_missing = bias is not None or self.withheld == "missing"
        if as_missing or not data.n_missing:
            self._blank_rows = data.to_frame()[data.withheld]
        else:
            logging.getLogger("symconf").info(
                "blank rows count as sampled, and are predicted only if asked for; "
                "if they were never observed, pass withheld='missing'"
            )
        if not as_missing:
            return data
        self._listed = data
        return data.subset(data.labelled)

    def _find_bias(self, data: DyadicData) -> str | None:
        if self.withheld == "auto":  # which has had its test; a second would add false alarms
            return None
        return super()._find_bias(data)

    def _default_score(self) -> str:
        return "absolute" if self._conditional else super()._default_score()

    def _fit(self, data: DyadicData, hidden: int) -> None:
        if not data.trainable.any():
            raise InputError("there is no labelled pair to weight")
        if self._conditional:
            if self.classes_ is not None and len(self.classes_) != 2:
                raise InputError("score='conditional' serves numbers or exactly two labels")
            marginal = replace(self._task.outcomes, class_conditional=False)
            self._task = replace(self._task, outcomes=marginal)
        self._weights = Weights(data, self._listed, self.graphon, self.floor, self._seed)
        super()._fit(data, hidden)

    def _calibrate(self, data: DyadicData, fit: SplitFit) -> None:
        if self._conditional:
            fit = self._train_score(data, fit)
            self._task = fit.task
        self._fitted = fit
        peers = self._calibrating(data)
        training = None
        if self.normalize == "sum":
            training = reciprocal_training(peers, np.flatnonzero(~self._split.ranked))
        self._ranks = WeightedRanking(fit, self._weights, self._split.action, training)
        self._calibration = self._ranks.calibration(
            peers, self.score_, paper=self.normalize == "paper"
        )
        self._reports = {
            kind: WeightReport.of(self._weights.sampling, self._ranks.odds_for(kind, peers))
            for kind in self._weights.kinds
            if kind != Kind.SAMPLED
        }
        self.report_ = self._reports[self._weights.kinds[-1]]
        logging.getLogger("symconf").info(self.report_)

    def _train_score(self, data: DyadicData, fit: SplitFit) -> SplitFit:
        """Half of the pairs that the model did not see train the score instead of calibrating."""
        rows = fit.calibrating
        keys = data.dyad_keys if data.withheld_by_dyad else data.keys
        trains = keyed_uniform(self._seed, "conditional", keys[rows]) < 0.5
        part = Pairs.at(data, rows[trains & data.trainable[rows]])
        odds = self._weights.odds(part, np.full(len(part), self._weights.kinds[-1]))
        make = ConditionalCDF if self.classes_ is None else ConditionalBinary.estimate
        score = make(fit.forecast(part.row).point, fit.task.responses(part.row), odds)
        return replace(fit, task=replace(fit.task, score=score), calibrating=rows[~trains])

    def _answer(self, pairs: Pairs, claims: Guarantees, cut: Cut | None = None) -> Answer:
        peers = self._calibrating(pairs.data, cut)
        batch = self._ranks.queries(pairs, self._batch(pairs), None if cut is None else peers)
        paper = self.normalize == "paper" and cut is None
        calibrate = partial(self._ranks.calibration, peers, paper=paper)
        if isinstance(self.score_, ConditionalBinary):
            return BinaryAnswer(claims, pairs.names, self.score_, calibrate, batch)
        calibration = self._calibration if cut is None else calibrate(self.score_)
        return SplitAnswer(claims, pairs.names, calibration, batch)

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
            "network covariates": bool(self._covariates()),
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

    @overload
    def predict_chunks(self, *, alpha: Alpha = ..., size: int = ...) -> Iterator[Sets]: ...

    @overload
    def predict_chunks(
        self, *, alpha: Sequence[Alpha], size: int = ...
    ) -> Iterator[list[Sets]]: ...

    def predict_chunks(
        self, *, alpha: Alphas = 0.1, size: int = _CHUNK
    ) -> Iterator[Sets | list[Sets]]:
        """What `predict` gives by default, a batch at a time, in bounded memory.

        The queries are all missing pairs or, if blank rows were taken as missing or no pair is
        missing, those rows.

        Args:
            alpha: The miss rate. A sequence gives a list of results for each batch.
            size: The most pairs in a batch.

        Returns:
            An iterator over the batches' sets.
        """
        return (
            self._answer(pairs, self._claims(pairs)).predict(alpha) for pairs in self._chunks(size)
        )

    def _chunks(self, size: int) -> Iterator[Pairs]:
        data = self._fitted_data()
        if self._blank_rows is None:
            return missing_pairs(data, size)
        pairs = self._default_queries()
        return (pairs[k : k + size] for k in range(0, len(pairs), check_count(size, "size", 1)))

    @overload
    def predict_top(self, k: int, *, alpha: Alpha = ...) -> Sets: ...

    @overload
    def predict_top(self, k: int, *, alpha: Sequence[Alpha]) -> list[Sets]: ...

    def predict_top(self, k: int, *, alpha: Alphas = 0.1) -> Sets | list[Sets]:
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
        best, claims, cut = self._pick(self._chunks(_CHUNK), k)
        kind = int(self._weights.kind_of(best)[0])
        if cut is None or kind == Kind.SAMPLED:
            return self._answer(best, claims, cut).predict(alpha)
        worth = effective_size(self._ranks.odds_for(kind, self._calibrating(self.data_, cut)))

        def sets(level: Fraction) -> Sets:
            if worth >= points_needed(level):
                return self._answer(best, claims, cut).sets(level, claims)
            reason = (
                "the pair was picked for its high prediction, and the calibration pairs that are "
                f"predicted as high are worth {worth:.1f}, where this alpha needs "
                f"{points_needed(level)}; pick more pairs"
            )
            doubted = claims.doubted(reason)
            return self._answer(best, doubted).sets(level, doubted)

        return for_each_alpha(alpha, sets)
