"""`CyclicConformal`."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from symconf.conformal import (
    Alphas,
    Guarantee,
    Guarantees,
    Outcomes,
    Scored,
    encode_linear,
    find_odd_feature,
    is_frozen,
    ready_made_claims,
    sets_at,
)
from symconf.cyclic._gaps import LEVEL, Group, match_peers
from symconf.cyclic._join import broken_join
from symconf.cyclic._routes import FullRoute, SplitRoute
from symconf.cyclic._series import Series
from symconf.errors import InputError
from symconf.groups import Element
from symconf.utils import Floats, RandomState, check_count, seed_from

_ORDINARY = Guarantee(
    "finite-sample",
    "the position is sampled",
    "the sequence and its sampling keep their law under rotation, and that the position is the "
    "only query, fixed in advance, or was withheld from the sample at random",
)
_GAP = Guarantee(
    "none",
    assumption="the position lies in a contiguous gap or a regular pattern, so it is no ordinary "
    "member of the sample (if it was withheld at random, pass check_withheld=False)",
)
_UNSAMPLED = Guarantee("none", assumption="the position was not sampled, so no theorem ranks it")


class CyclicConformal(BaseEstimator):  # type: ignore[misc]
    """Prediction sets for the withheld positions of a cyclic sequence or a torus.

    Args:
        estimator: None is a smoother of the neighbours, with exact full conformal sets. Anything
            with ``fit`` and ``predict`` is trained on half of the labelled positions, from the
            covariates and from means of the neighbours that train.
        reflect: Declare that reversing an axis keeps the law too. The sets are the same, and
            `symconf.verify` then checks the larger group.
        bounds: The least and greatest possible response.
        check_withheld: Give no guarantee to positions in gaps and regular patterns, or where the
            two ends do not seem to join. False declares that the assumptions hold.
        random_state: The seed of the split and of the estimator.
        n_jobs: The number of joblib workers. Results do not depend on it.

    >>> y = np.sin(np.arange(60) * np.pi / 30)
    >>> y[15] = np.nan
    >>> sets = CyclicConformal().fit(y).predict(alpha=0.1)
    >>> bool(sets.contains(0.995)[0]), bool(sets.width[0] < 0.05), sets.guarantee[0].kind
    (True, True, 'finite-sample')
    """

    _hidden = 0

    def __init__(
        self,
        estimator: Any = None,
        *,
        reflect: bool = False,
        bounds: tuple[float | None, float | None] | None = None,
        check_withheld: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.reflect = reflect
        self.bounds = bounds
        self.check_withheld = check_withheld
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, y: Any, X: Any = None, *, sample: Any = None) -> Self:
        """Read the sequence.

        Args:
            y: One response for each position, NaN at the queries. Several axes make a torus.
            X: Covariates: a frame with a row for each position, or an array.
            sample: The sampled positions, or a mask of them; by default all that ``y`` does not
                mask. Responses outside it are not used, and a query there has no guarantee.
        """
        return self._fit(Series.read(y, X, sample, self.reflect))

    def _fit(self, series: Series) -> Self:
        outcomes, blank = Outcomes.numbers(self.bounds, series.y), np.isnan(series.y)
        if not series.labelled.any():
            raise InputError("y has no labelled position")
        queries = np.flatnonzero(blank)
        seed = seed_from(self.random_state)
        withheld = (blank & series.sampled).reshape(series.shape)
        sampled = series.sampled.reshape(series.shape)
        groups, gap = match_peers(withheld, sampled, test=self.check_withheld)
        unpromised = gap | (blank & ~series.sampled)
        groups.append(Group(np.flatnonzero(unpromised), series.labelled))
        claims = Guarantees.repeat(_ORDINARY, len(queries))
        claims = claims.where(gap[queries], _GAP).where(~series.sampled[queries], _UNSAMPLED)
        self._claims = _after_doubts(series, claims, seed) if self.check_withheld else claims
        self._names = {"position": [series.action.points[k] for k in queries.tolist()]}
        self._route: FullRoute | SplitRoute
        if self.estimator is None:
            self._route = FullRoute(series, outcomes, groups, unpromised, self.n_jobs)
        else:
            self._route = SplitRoute(series, outcomes, groups, self.estimator, seed, self._hidden)
            if is_frozen(self.estimator):
                perfect = self.check_withheld and self._route.fits_perfectly()
                self._claims = ready_made_claims(self._claims, perfect=perfect)
        self._series, self.action_ = series, series.action
        return self

    def predict(self, alpha: Alphas = 0.1, *, simultaneous: bool = False) -> Any:
        """The `IntervalSets` of the queries, in order.

        A sequence of alphas gives a list. With ``simultaneous``, all sets hold together.
        """
        route = self._fitted()
        if not len(self._claims):
            raise InputError("there is nothing to predict: y has no NaN")
        return sets_at(
            alpha,
            self._claims,
            lambda level, claims: route.sets(level, claims, self._names),
            simultaneous=simultaneous,
        )

    def pvalues(self, y: Any) -> Floats:
        """The p-value of one candidate response for each query."""
        route = self._fitted()
        self._claims.warn_if_none()
        return route.pvalues(y)

    def anomaly_pvalues(self) -> Floats:
        """Each labelled position's leave-one-out p-value, in the shape of ``y``.

        It is NaN at queries and, with an estimator, at training positions. Each is valid for a
        position chosen in advance. Being ranks, at most a share alpha of them is alpha or less.
        """
        route, series = self._fitted(), self._series
        pvalues = np.full(len(series.y), np.nan)
        pvalues[route.ranked] = list(
            Scored(series.action, route.scores(), route.ranked).pvalues().values()
        )
        return pvalues.reshape(series.shape)

    def _fitted(self) -> FullRoute | SplitRoute:
        if not hasattr(self, "action_"):
            raise InputError("this CyclicConformal is not fitted yet; call fit first")
        return self._route

    # The plugin protocol. Its data are y, or a tuple (y, X); masked entries are not sampled.

    def _read(self, data: Any) -> Series:
        if isinstance(data, Series):
            return data
        y, X = data if isinstance(data, tuple) else (data, None)
        return Series.read(y, X, None, self.reflect)

    def scored(self, data: Any) -> Scored:
        """The action, sample and scores that this method ranks, for complete data."""
        if self.estimator is not None:
            check_count(self.random_state, "to check a method, its random_state")
        model, series = copy.copy(self), self._read(data)
        model._hidden = 1
        route = model._fit(series)._route
        return Scored(series.action, route.scores(), route.ranked)

    def relabel(self, data: Any, element: Element) -> Any:
        """The data, rotated; a position takes its share of the seeded randomness along."""
        return self._read(data).moved(element)

    def hold_out(self, data: Any, point: Any) -> tuple[Any, float]:
        """A copy fitted with ``point`` as its only query, and the hidden response."""
        series = self._read(data)
        y, at = (
            np.where(series.labelled, series.y, series.y[series.labelled][0]),
            series.action.points.index(point),
        )
        y[at] = np.nan
        model = copy.copy(self)
        model.check_withheld = False  # every position is hidden in turn
        return model._fit(replace(series, y=y, sampled=series.labelled)), float(series.y[at])


def _after_doubts(series: Series, claims: Guarantees, seed: int) -> Guarantees:
    """No guarantee if the ends do not join, or if the covariates tell which positions are blank."""
    known = np.where(series.labelled, series.y, np.nan).reshape(series.shape)
    if (axis := broken_join(known)) is not None:
        where = f" of axis {axis}" if known.ndim > 1 else ""
        return claims.doubted(
            f"the jump where the two ends{where} join is an outlier, so the sequence does not seem "
            "to wrap round (if it does, pass check_withheld=False)"
        )
    design = encode_linear(series.X, series.sampled)[series.sampled]
    features = {str(k): column for k, column in enumerate(design.T)}
    blank = np.isnan(series.y[series.sampled])
    orbits = series.action.orbit_ids()[series.sampled]
    if find_odd_feature(features, blank, orbits, LEVEL, np.random.default_rng(seed)) is not None:
        return claims.doubted(
            "the blank positions were not withheld at random: they differ from the labelled ones "
            "in their covariates (if they were, pass check_withheld=False)"
        )
    return claims
