"""Conformal sets under any group, from predictions that the user brings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from symconf.conformal._alpha import Alphas
from symconf.conformal._calibration import Batch, Calibration
from symconf.conformal._functions import sample_mask
from symconf.conformal._guarantee import Guarantee, Guarantees
from symconf.conformal._leak import fits_perfectly, ready_made_claims
from symconf.conformal._multiple import sets_at
from symconf.conformal._outcomes import Outcomes
from symconf.conformal._ranker import check_weights
from symconf.conformal._scores import Forecast, Score, as_score
from symconf.conformal._sets import align_queries
from symconf.conformal._withholding import find_pattern
from symconf.errors import InputError
from symconf.groups import GroupAction, align
from symconf.utils import Bools, Floats, RandomState, as_floats, seed_from

_SAMPLED = Guarantee(
    "finite-sample",
    "the point is sampled",
    "responses, predictions and sample keep their joint law under the group, and that the point "
    "is the only query, fixed in advance, or was withheld from the sample at random",
)
_UNSAMPLED = Guarantee("none", assumption="the point is not in the sample, so no theorem ranks it")
_WEIGHTED = Guarantee(
    "none", assumption="the points have unequal weights, which symmetry alone does not justify"
)


class OrbitConformal(BaseEstimator):  # type: ignore[misc]
    """Rank each query's score among the labelled, sampled points of its own orbit.

    The predictions must treat queries and labelled points alike: a model that was fitted to
    these labelled responses does not.

    Args:
        action: The group under which the data and the sample keep their law.
        score: A name or a `Score`. ``"auto"`` is absolute for one column of predictions,
            and LAC when there are classes.
        bounds: The least and greatest possible response, such as ``(0, None)``.
        class_conditional: For labels, cover each class on its own.
        smooth: Break ties at random. Coverage is then exactly 1 - alpha for a score with one tail.
        check_withheld: Give no guarantee if the blank points are clearly not a random part of
            their orbits, or if the predictions fit the labelled points perfectly. False declares
            that the assumptions hold.
        random_state: The seed of smoothing and of randomised scores.

    >>> import symconf as sc
    >>> y = [1, 2, 3, 4, 5, 6, 7, float("nan")]
    >>> sets = OrbitConformal(sc.groups.cyclic(8)).calibrate(y, [0] * 8).predict(alpha=0.25)
    >>> sets[0], sets.guarantee[0].kind
    ([(-6.0, 6.0)], 'finite-sample')
    """

    def __init__(
        self,
        action: GroupAction,
        *,
        score: str | Score = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        class_conditional: bool = True,
        smooth: bool = False,
        check_withheld: bool = True,
        random_state: RandomState = None,
    ) -> None:
        self.action = action
        self.score = score
        self.bounds = bounds
        self.class_conditional = class_conditional
        self.smooth = smooth
        self.check_withheld = check_withheld
        self.random_state = random_state

    def calibrate(
        self,
        y: Any,
        predictions: Any,
        sample: Iterable[Any] | None = None,
        *,
        classes: Sequence[Any] | None = None,
        weights: Any = None,
    ) -> Self:
        """Score and rank the labelled points.

        A Series or frame that is indexed by the points is aligned by label. Everything else is
        read in the order of ``action.points``.

        Args:
            y: A response for each point of the action; NaN or None at the queries.
            predictions: A row for each point, as `Forecast.from_array` reads it.
            sample: The sampled points; by default all that ``y`` does not mask. Responses outside
                it are not used, and a query outside it has no guarantee.
            classes: The labels that the columns of ``predictions`` stand for; by default a
                frame's column names, or else 0, 1, 2, ...
            weights: A weight for each point.
        """
        sampled = sample_mask(self.action, sample)
        y, predictions, weights = _by_point(self.action, y, predictions, weights, sample)
        if isinstance(y, np.ma.MaskedArray) and y.size == len(sampled):
            hidden = np.ma.getmaskarray(y).ravel()
            sampled, y = sampled & ~hidden, np.array(y.ravel().tolist(), dtype=object)
        n, table = len(sampled), np.ndim(predictions) == 2 and np.shape(predictions)[1] > 1
        if self.score != "auto":
            score = as_score(self.score)
        else:
            named = classes is not None or (table and hasattr(predictions, "columns"))
            score = as_score("lac" if named or (table and _sum_to_one(predictions)) else "absolute")
        forecast = Forecast.from_array(predictions, score.needs, n)
        if score.needs == "probabilities":
            if classes is None:
                classes = getattr(predictions, "columns", range(forecast.point.shape[1]))
            outcomes = Outcomes.labels(classes, self.class_conditional, self.bounds)
            y, known = _read_labels(y, outcomes, forecast)
        else:
            y = as_floats(y, "y", size=n, allow_nan=True)
            outcomes, known = Outcomes.numbers(self.bounds, y), ~np.isnan(y)
        mass = None if weights is None else check_weights(weights, "weights", n)
        batch = Batch(forecast, self.action.orbit_ids(), np.arange(n), mass)
        used, seed = known & sampled, seed_from(self.random_state)
        self.calibration_ = Calibration(
            score, outcomes, y[used], batch[used], seed=seed, smooth=self.smooth
        )
        self._batch = batch[~known]
        equal = mass is None or (mass == mass[0]).all()
        claims = Guarantees.repeat(_SAMPLED if equal else _WEIGHTED, len(self._batch))
        claims = claims.where(~sampled[~known], _UNSAMPLED)
        perfect = self.check_withheld and fits_perfectly(y[used], forecast.point[used])
        self._claims = ready_made_claims(claims, perfect=perfect)
        if self.check_withheld and (
            pattern := self._pattern(batch[sampled], ~known[sampled], seed)
        ):
            self._claims = self._claims.doubted(
                f"the blank points were not withheld at random: {pattern} (if they were, pass "
                "check_withheld=False)"
            )
        return self

    def _pattern(self, sample: Batch, blank: Bools, seed: int) -> str | None:
        point = sample.forecast.point
        if point.ndim == 1:
            features = {"their predictions": point}
        else:
            classes = self.calibration_.outcomes.classes or ()
            features = {
                f"the predicted chance of {label!r}": point[:, k] for k, label in enumerate(classes)
            }
        return find_pattern(self.action, sample.keys, sample.orbits, blank, features, seed)

    def predict(self, alpha: Alphas = 0.1, *, simultaneous: bool = False) -> Any:
        """The `PredictionSets` of the queries, in the order of the points.

        A sequence of alphas gives a list. With ``simultaneous``, all sets hold together.
        """
        batch = self._queries()
        names = self._names()
        return sets_at(
            alpha,
            self._claims,
            lambda level, claims: self.calibration_.sets(level, batch, claims, names),
            simultaneous=simultaneous,
        )

    def pvalues(self, y: Any) -> Floats:
        """The p-value of one candidate response for each query."""
        batch = self._queries()
        self._claims.warn_if_none()
        if hasattr(y, "iloc"):
            y = align_queries(self._names(), y)
        return self.calibration_.pvalues(y, batch)

    def pvalue_range(self, y: Any) -> tuple[Floats, Floats]:
        """The ends between which smoothing draws each of `pvalues`; equal without smoothing."""
        batch = self._queries()
        return self.calibration_.pvalue_range(align_queries(self._names(), y), batch)

    def _names(self) -> dict[str, Any]:
        return {"point": [self.action.points[k] for k in self._batch.keys.tolist()]}

    def _queries(self) -> Batch:
        if not hasattr(self, "calibration_"):
            raise InputError("this OrbitConformal is not calibrated yet; call calibrate first")
        return self._batch


def _by_point(
    action: GroupAction, y: Any, predictions: Any, weights: Any, sample: Any
) -> list[Any]:
    """The first three in the order of the points: aligned by label, or flattened from a grid."""
    given = {"y": y, "predictions": predictions, "weights": weights}
    if (
        isinstance(sample, list | np.ndarray | pd.Series)
        and pd.api.types.infer_dtype(sample) == "boolean"
    ):
        given["sample"] = sample
    aligned = {name: align(action.points, values, name) for name, values in given.items()}
    reordered = [name for name in given if aligned[name] is not given[name]]
    for name, values in given.items():
        if reordered and name not in reordered and _order_is_open(values):
            raise InputError(
                f"the index of {reordered[0]} lists the points in another order, and {name} has "
                "no such index to say which order it follows; give it that index too, or reindex "
                f"{reordered[0]} to action.points"
            )
    return [_flat(action, aligned[name]) for name in ("y", "predictions", "weights")]


def _order_is_open(values: Any) -> bool:
    """Whether values may follow another argument's rows, and it would matter if they did."""
    if np.ndim(values) == 0:
        return False
    if isinstance(values, np.ndarray):
        return not (values == values[:1]).all()
    return not hasattr(values, "iloc") or isinstance(values.index, pd.RangeIndex)


def _flat(action: GroupAction, values: Any) -> Any:
    shape = getattr(action.points, "shape", ())
    if len(shape) > 1 and isinstance(values, np.ndarray) and values.shape[: len(shape)] == shape:
        return values.reshape(len(action.points), *values.shape[len(shape) :])
    return values


def _sum_to_one(predictions: Any) -> bool:
    return bool(np.allclose(as_floats(predictions, "predictions", ndim=2).sum(axis=1), 1))


def _read_labels(y: Any, outcomes: Outcomes, forecast: Forecast) -> tuple[Any, Any]:
    """Class numbers, and which points have one."""
    classes, (n, width) = outcomes.classes or (), forecast.point.shape
    if len(set(classes)) != width or len(classes) != width:
        raise InputError(f"predictions has {width} columns, but the classes are {classes!r}")
    labels = np.asarray(y, dtype=object).ravel()
    if len(labels) != n:
        raise InputError(f"y has {len(labels)} entries, but {n} are needed")
    known, codes = ~pd.isna(labels), np.zeros(n, dtype=np.int64)
    codes[known] = outcomes.encode(labels[known], known.sum())
    if (codes < 0).any():
        at = codes.argmin()
        raise InputError(
            f"label {labels[at]!r} at position {at} is not among the classes {classes!r}"
        )
    return codes, known
