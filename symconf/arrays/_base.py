"""What the methods for arrays share: reading the task, the queries and their guarantees."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from symconf.arrays._blanks import Blanks
from symconf.arrays._data import DyadicData
from symconf.arrays._pairs import Pairs, read_queries
from symconf.arrays._strata import incidental_pairs
from symconf.arrays._task import read_task
from symconf.arrays._withholding import find_bias
from symconf.conformal import (
    Alphas,
    Guarantee,
    Guarantees,
    PredictionSets,
    Score,
    Scored,
    for_each_alpha,
    is_frozen,
    ready_made_claims,
    sets_at,
)
from symconf.errors import InputError
from symconf.groups import Element, GroupAction
from symconf.utils import Bools, Floats, Ints, RandomState, check_count, seed_from, warn

_SAMPLED = Guarantee(
    "finite-sample",
    "the pair is sampled",
    "the network and its sampling keep their law when nodes are relabelled, and that the pair "
    "was withheld from the sample at random, and not singled out afterwards",
)
_MISSING = Guarantee(
    "none",
    assumption="the pair is missing, not withheld: pairs that were never sampled can differ from "
    "the sampled ones in any way; WeightedConformal (--method weighted) allows for that",
)
_NEW_NODE = Guarantee(
    "none", assumption="the pair has a new node, one in no sampled pair, so nothing calibrates it"
)
_LABELLED = Guarantee(
    "none",
    assumption="the pair is labelled, so its own response went into the fit or the calibration",
)

_INCIDENTAL = (
    "some nodes are known only from a blank row, so the zeros of such nodes are not in the data "
    "to calibrate this pair; list every node in a nodes table"
)
_PERHAPS_LINKS = (
    "with absent pairs as zeros, the blank rows must be a random choice among all pairs, zeros "
    "included; if they are links of unknown size, the sets will not cover them (if they are "
    "random, pass check_withheld=False)"
)


@dataclass(frozen=True)
class Answer:
    """A batch of queries, made ready for any alpha and any candidate responses."""

    sets: Callable[[Fraction, Guarantees], PredictionSets]
    pvalues: Callable[[Any], Floats]
    pvalue_range: Callable[[Any], tuple[Floats, Floats]] | None = None
    """Only where ties are broken at random."""


class ArrayConformal(BaseEstimator):  # type: ignore[misc]
    """The interface that every method for arrays has."""

    estimator: Any
    score: str | Score
    bounds: Any
    class_conditional: bool
    check_withheld: bool
    random_state: RandomState
    network_covariates: Any
    n_jobs: int | None
    prefit = False
    _hidden = 0
    _perfect = False

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's arguments unchanged, as scikit-learn requires."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def __sklearn_clone__(self) -> Self:
        if self.prefit:  # cloning the estimator would undo its fit
            return type(self)(**self.get_params(deep=False))
        twin: Self = super().__sklearn_clone__()
        return twin

    def fit(self, data: DyadicData) -> Self:
        """Fit and calibrate on the labelled pairs of ``data``."""
        if not isinstance(data, DyadicData):
            raise InputError(
                f"fit takes DyadicData, not {type(data).__name__}; see DyadicData.from_frame"
            )
        if isinstance(self.estimator, type):
            raise InputError(f"the estimator is a class; pass {self.estimator.__name__}() instead")
        if self.prefit and self.estimator is None:
            raise InputError("prefit=True needs a fitted estimator")
        self.__dict__.pop("data_", None)
        self._seed = seed_from(self.random_state)
        data, named = self._prepare(data)
        self._outcomes, score, self._y = read_task(
            data.response,
            self.estimator,
            named,
            prefit=self.prefit,
            class_conditional=self.class_conditional,
            bounds=self.bounds,
        )
        self._fit(data, score)
        self.data_ = data
        return self

    def predict(
        self, queries: Any = None, *, alpha: Alphas = 0.1, simultaneous: bool = False
    ) -> Any:
        """A prediction set and its guarantee for each query.

        Args:
            queries: A frame with columns ``source`` and ``target`` (and, for missing pairs, the
                pair covariates), or a list of pairs. By default the withheld pairs, in the order
                of their rows.
            alpha: The miss rate. A sequence gives a list of results.
            simultaneous: Make all the sets hold together, by sharing alpha among them.

        Returns:
            `IntervalSets` for numbers, `LabelSets` for labels.
        """
        for_each_alpha(alpha, float)
        return self._predict(self._read(queries), alpha, simultaneous)

    def pvalues(self, y: Any, queries: Any = None) -> Floats:
        """The p-value of one candidate response for each query; a single value serves for all."""
        pairs = self._read(queries)
        self._claims(pairs).warn_if_none()
        return self._answer(pairs).pvalues(y)

    def pvalue_range(self, y: Any, queries: Any = None) -> tuple[Floats, Floats]:
        """The ends between which smoothing draws each of `pvalues`; equal without smoothing."""
        answer = self._answer(self._read(queries))
        if answer.pvalue_range is not None:
            return answer.pvalue_range(y)
        pvalues = answer.pvalues(y)
        return pvalues, pvalues

    @property
    def classes_(self) -> Sequence[Any] | None:
        """The known labels, or None if the responses are numbers."""
        return self._outcomes.classes

    # The plugin protocol, through which symconf.verify checks a method.

    def scored(self, data: DyadicData) -> Scored:
        """The action, sample and scores that this method ranks, for fully labelled data."""
        check_count(self.random_state, "to check a method, its random_state")
        if data.withheld.any():
            raise InputError("a method is checked on data in which no pair is withheld")
        model = copy.copy(self)
        model._hidden = 1
        action, rows, scores = model.fit(data)._complete_scores()
        kinds = model._complete_kinds()[rows]
        at = action.points.positions(data.points[rows])
        sample = np.zeros(len(action.points.positions()), dtype=bool)
        values, strata = np.zeros((2, len(sample)))
        sample[at], values[at] = True, scores
        loops = (data.source == data.target)[rows]
        if loops.any():  # hiding a self-pair leaves the training set as it is
            model._hidden = 0
            _, all_rows, scores = model.fit(data)._complete_scores()
            values[at[loops]] = scores[pd.Index(all_rows).get_indexer(rows[loops])]
        strata[at] = model._outcomes.strata(kinds, model._y[rows])
        return Scored(action, values, sample, strata=strata)

    def relabel(self, data: DyadicData, element: Element) -> DyadicData:
        """`DyadicData.relabel`."""
        return data.relabel(element)

    def hold_out(self, data: DyadicData, point: tuple[int, int]) -> tuple[Self, Any]:
        """A copy fitted with one pair of node positions withheld, and that pair's response."""
        row = int(data.rows_of(*np.array(point)[:, None])[0])
        if row < 0:
            raise InputError(f"the pair at positions {point} is not sampled")
        model = copy.copy(self)
        model.check_withheld = False  # every pair is hidden in turn, which is random withholding
        return model.fit(data.withhold([row])), data.response.iloc[row]

    # What a method supplies.

    def _prepare(self, data: DyadicData) -> tuple[DyadicData, str | Score]:
        """The data and the score to go on with."""
        return data, self.score

    def _fit(self, data: DyadicData, score: Score | None) -> None:
        raise NotImplementedError

    def _answer(self, pairs: Pairs) -> Answer:
        raise NotImplementedError

    def _complete_scores(self) -> tuple[GroupAction, Ints, Floats]:
        """The action, the rows that are ranked, and their scores."""
        raise NotImplementedError

    def _complete_kinds(self) -> Ints:
        """For each row, the stratum that it is ranked in within its orbit."""
        raise NotImplementedError

    @property
    def _ready_made(self) -> bool:
        """Whether any part of the estimator was fitted elsewhere."""
        return self.prefit or is_frozen(self.estimator)

    def _fitted_data(self) -> DyadicData:
        if "data_" not in vars(self):
            raise InputError(f"this {type(self).__name__} is not fitted yet; call fit first")
        return self.data_

    def _default_queries(self) -> Pairs:
        return Pairs.at(self.data_, np.flatnonzero(self.data_.withheld))

    def _read(self, queries: Any) -> Pairs:
        data = self._fitted_data()
        if isinstance(queries, Real):
            raise InputError(f"the first argument is the queries; write alpha={queries}")
        if queries is not None:
            pairs = read_queries(data, queries)
        elif not len(pairs := self._default_queries()):
            raise InputError(
                "there is nothing to predict: leave some responses blank, or pass queries"
            )
        return pairs

    def _predict(self, pairs: Pairs, alpha: Alphas, simultaneous: bool = False) -> Any:
        claims = self._claims(pairs)
        return sets_at(alpha, claims, self._answer(pairs).sets, simultaneous=simultaneous)

    def _check_covariates(self, pairs: Pairs) -> None:
        if lacking := pairs.lacking_covariates:
            warn(f"the missing pairs among the queries have no {lacking}, so these are left blank")

    def _check_withholding(self, pairs: Pairs, action: GroupAction) -> None:
        """Note whether the withheld among these pairs are clearly not a random part of an orbit."""
        drawn = pairs.data.blanks in (Blanks.RANDOM_PAIRS, Blanks.RANDOM_DYADS)
        testable = self.check_withheld and not drawn and pairs.data.withheld.sum() > 1
        self._bias = find_bias(pairs, pairs.orbits(action), self._seed) if testable else None

    def _sampled_claims(self, pairs: Pairs) -> Guarantees:
        """The guarantees that the queries have if they were withheld at random."""
        return Guarantees.repeat(_SAMPLED, len(pairs))

    def _missing_claims(self, claims: Guarantees, pairs: Pairs) -> Guarantees:
        return claims.where(pairs.row < 0, _MISSING)

    def _with_new_node(self, pairs: Pairs) -> Bools:
        return pairs.has_new_node

    def _unpromised(self, pairs: Pairs) -> Bools:
        """The withheld pairs whose stratum lacks the zeros that they may be."""
        if not pairs.data.nodes.incidental or self._outcomes.by_class:
            return np.zeros(len(pairs), dtype=bool)
        return pairs.withheld & self._uncovered_rows(pairs.data)[pairs.row]

    def _uncovered_rows(self, data: DyadicData) -> Bools:
        return incidental_pairs(data)

    def _withheld_claims(self, pairs: Pairs) -> Guarantees:
        """The guarantees that the queries have if they are withheld, after every doubt."""
        data, claims = pairs.data, self._sampled_claims(pairs)
        if data.withheld_by_dyad:
            claims = claims.assuming("whole dyads, not single pairs, are what is drawn at random")
        if data.blanks == Blanks.PERHAPS_LINKS and self._outcomes.by_class:
            claims = claims.assuming("the blank rows are random among the pairs of their label")
        elif data.blanks == Blanks.PERHAPS_LINKS and self.check_withheld:
            claims = claims.doubted(_PERHAPS_LINKS)
        elif data.blanks == Blanks.PERHAPS_LINKS:
            claims = claims.assuming("the blank rows are random among all pairs, zeros included")
        if self._bias:
            claims = claims.doubted(
                f"the blank rows were not withheld at random: {self._bias}. If they were never "
                "observed, use WeightedConformal (--method weighted)"
            )
        return claims.doubted(_INCIDENTAL, self._unpromised(pairs))

    def _claims(self, pairs: Pairs) -> Guarantees:
        self._check_covariates(pairs)
        claims = self._withheld_claims(pairs)
        if not (withheld := pairs.withheld).all():
            claims = self._missing_claims(claims.where(~withheld, _LABELLED), pairs)
            claims = claims.where(self._with_new_node(pairs), _NEW_NODE)
        return ready_made_claims(claims, perfect=self._perfect) if self._ready_made else claims
