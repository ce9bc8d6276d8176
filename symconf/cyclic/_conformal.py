"""`CyclicConformal`."""

from __future__ import annotations

import contextlib
import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from symconf.conformal import Absolute, Guarantees, Score, sample_mask
from symconf.cyclic._gaps import LEVEL, match_peers
from symconf.cyclic._join import broken_join
from symconf.cyclic._smoother import BANDWIDTHS, Smoother, neighbour_means
from symconf.engine import (
    Answer,
    Dataset,
    FullAnswer,
    Layout,
    PeerGroup,
    Route,
    SplitFit,
    SplitPlugin,
    feature_frame,
    find_odd_feature,
    response_shape,
)
from symconf.errors import InputError
from symconf.groups import cyclic, dihedral, torus
from symconf.learning import Task
from symconf.utils import Bools, Floats, RandomState, check_option

_GAP = (
    "the position lies in a contiguous gap or a regular pattern, so it is no ordinary member of "
    "the sample; pass blanks='fixed', without smoothing, if the blanks were fixed without a look "
    "at "
    "the data, or check_withheld=False if they were withheld at random"
)


class CyclicConformal(SplitPlugin):
    """Prediction sets for the withheld positions of a cyclic sequence or a torus.

    A position gets a finite-sample guarantee if the sequence keeps its law under rotation, and the
    position was withheld at random, or the blanks were fixed without a look at the data.

    Args:
        estimator: Anything with ``fit`` and ``predict``. It is trained on some of the labelled
            positions, from the covariates and from means of the neighbours that train. None is a
            smoother of the neighbours with exact full conformal sets; for labels, another score or
            smoothing, it is boosted trees.
        reflect: Declare that reversing an axis keeps the law too. The sets are the same, and
            `symconf.verify` then checks the larger group.
        blanks: ``"fixed"`` if the blanks were chosen in any way that did not look at the data, such
            as gaps; unknown scores then count as the most extreme. ``"random"`` if they were
            withheld at random. ``"auto"`` takes as fixed those that are plainly not random.
        score: ``"absolute"``, ``"signed"``, ``"normalized"``, ``"quantile"``, ``"stretch"``,
            ``"lac"``, ``"aps"``, or a `Score`. ``"auto"`` is LAC for labels and absolute for
            numbers.
        prefit: The estimator was fitted to other data. It receives the covariates alone, and every
            labelled position calibrates.
        train_size: The share of the labelled points that trains. ``"auto"`` calibrates on 15% of
            them, but on at least 500 or half, whichever is fewer.
        bounds: The least and greatest possible response, such as ``(0, None)``.
        integer: The responses are whole numbers, so the ends of the sets are rounded inwards.
        class_conditional: For labels, cover each class on its own, and not just on average.
        smooth: Break ties at random. Coverage is then exactly 1 - alpha for a score with one tail.
        check_withheld: Look for gaps and regular patterns, and give no guarantee where the two
            ends do not seem to join, where covariates tell the blanks, or where a prefit model fits
            perfectly. False declares that the assumptions hold, and that ``"auto"`` means random.
        random_state: The seed of everything random, an estimator's unset seeds included.
        n_jobs: The number of joblib workers. Results do not depend on it.

    >>> y = np.sin(np.arange(60) * np.pi / 30)
    >>> y[15] = np.nan
    >>> sets = CyclicConformal().fit(y).predict(alpha=0.1)
    >>> bool(sets.contains(0.995)[0]), bool(sets.width[0] < 0.05), sets.guarantee[0].kind
    (True, True, 'finite-sample')
    """

    assumption = "the sequence keeps its law under rotation"
    noun = "position"
    cross_fit = False  # a mean of the neighbours leaves the position itself out

    def __init__(
        self,
        estimator: Any = None,
        *,
        reflect: bool = False,
        blanks: str = "auto",
        score: str | Score = "auto",
        prefit: bool = False,
        train_size: float | str = 0.5,
        bounds: tuple[float | None, float | None] | None = None,
        integer: bool = False,
        class_conditional: bool = True,
        smooth: bool = False,
        check_withheld: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.reflect = reflect
        self.n_jobs = n_jobs
        super().__init__(
            estimator,
            blanks=blanks,
            score=score,
            prefit=prefit,
            train_size=train_size,
            bounds=bounds,
            integer=integer,
            class_conditional=class_conditional,
            smooth=smooth,
            check_withheld=check_withheld,
            random_state=random_state,
        )

    def fit(self, y: Any, X: Any = None, *, sample: Any = None) -> Self:  # type: ignore[override]
        """Read the sequence, and fit the model.

        Args:
            y: One response for each position, blank at the queries. Several axes make a torus.
            X: Covariates: a frame with a row for each position, or an array.
            sample: The sampled positions, or a mask of them; by default all that ``y`` does not
                mask. Responses outside it are not used, and a query there has no guarantee.

        Returns:
            The fitted method itself.
        """
        data = self.read(X, y)
        if isinstance(sample, np.ndarray | pd.Series) and sample.dtype == bool:
            sample = np.ravel(sample)
        return self.fit_dataset(
            replace(data, sampled=data.sampled & sample_mask(data.action, sample))
        )

    def anomaly_pvalues(self) -> Floats:
        """Each labelled position's leave-one-out p-value.

        Each is valid for a position chosen in advance. Being ranks, at most a share alpha of them
        is alpha or less.

        Returns:
            An array in the shape of ``y``; NaN at queries and at training positions.
        """
        scored = self.labelled_scores()
        pvalues = np.full(len(scored.sample), np.nan)
        pvalues[scored.sample] = list(scored.pvalues().values())
        return pvalues.reshape(self.fitted_data().shape)

    # What this plugin tells the engine.

    def layout(self, X: Any, shape: tuple[int, ...]) -> Layout:
        if np.prod(shape) < 2:
            raise InputError(f"y needs at least two positions, but has shape {shape}")
        if len(shape) > 1:
            return Layout(torus(shape, reflect=self.reflect))
        return Layout(dihedral(shape[0]) if self.reflect else cyclic(shape[0]))

    def features(self, X: pd.DataFrame, known: Floats) -> pd.DataFrame:
        trains = ~np.isnan(known.ravel())
        if self.prefit or not trains.any():  # copies of many gaps can leave nothing to train on
            return X
        if self.classes_ is None:
            series = {"neighbor_mean": known.ravel()}
        else:
            series = {
                f"neighbor_class_{k}_share": 1.0 * (known.ravel() == k)
                for k in range(1, len(self.classes_))
            }
        means = {}
        for name, values in series.items():
            centre = np.sort(values[trains]).mean()
            centred = np.where(trains, values - centre, 0.0)[None]
            for k, bandwidth in enumerate(BANDWIDTHS):
                means[f"{name}_{k}"] = (
                    centre + neighbour_means(centred, trains, known.shape, bandwidth)[0]
                )
        if taken := [name for name in means if name in X]:
            raise InputError(f"rename the covariate {taken[0]!r}: that name is taken")
        return X.assign(**means)

    def read(self, X: Any, y: Any) -> Dataset:
        """The rows are the positions, in order, whatever index they have."""
        y = y.iloc[:, 0] if isinstance(y, pd.DataFrame) and y.shape[1] == 1 else y
        layout = self.layout(X, response_shape(y))
        if isinstance(y, pd.Series):
            layout = replace(layout, points=np.arange(len(y)))
            if hasattr(X, "iloc") and pd.RangeIndex in (type(X.index), type(y.index)):
                X = X.set_axis(y.index) if len(X) == len(y) else X
        data = Dataset.of(X, y, layout)
        frame = feature_frame(data.X, data.shape)
        if not self.prefit and not hasattr(X, "columns") and not isinstance(X, dict):
            frame = frame.set_axis([f"x{k}" for k in range(frame.shape[1])], axis=1)
        return replace(data, X=frame)

    def complete(self, data: Any) -> Dataset:
        """A check takes ``y``, or a tuple ``(y, X)``; masked entries are not sampled."""
        if not isinstance(data, Dataset):
            y, X = data if isinstance(data, tuple) else (data, None)
            data = self.read(X, y)
        return super().complete(data)

    def task(self, data: Dataset) -> Task:
        """What reads as numbers is numbers, unless the score or a classifier says otherwise."""
        y, score = data.y, self.score
        classifier = hasattr(self.estimator, "predict_proba") and self.bounds is None
        if score == "auto" and not classifier:
            with contextlib.suppress(ValueError, TypeError):
                y, score = y.astype(float), "absolute"
        return Task.read(
            y,
            self.estimator,
            score,
            prefit=self.prefit,
            class_conditional=self.class_conditional,
            bounds=self.bounds,
            integer=self.integer,
        )

    def check_blanks(self) -> None:
        check_option(self.blanks, "blanks", ("auto", "random", "fixed"))
        if self.blanks != "auto":
            super().check_blanks()

    def solve(
        self, data: Dataset, task: Task, seed: int, hidden: int
    ) -> tuple[Answer, Route | SplitFit]:
        self.check_blanks()
        if not data.labelled.any():
            raise InputError("y has no labelled position")
        groups, in_gaps = self._sort_queries(data)
        built_in = (
            self.estimator is None and task.score == Absolute() and not (self.smooth or self.prefit)
        )
        claims = self.claims(data)
        claims = claims.where(in_gaps[data.queries] & (claims.kind != "none"), self.fixed_claim())
        if self.blanks == "random" or (self.smooth and in_gaps.any()):
            claims = claims.doubted(_GAP, in_gaps[data.queries])
        if self.check_withheld:
            claims = _after_doubts(data, task, claims, ~in_gaps, seed)
        if built_in:
            smoother = Smoother(data, task.y, groups, in_gaps)
            smoother.check_work(len(data.queries), whole_sets=True)
            names = data.names(self.noun)
            answer = FullAnswer(
                claims, names, smoother, task, data.queries, self.n_jobs, smoother.why_unbounded
            )
            uneven = bool(in_gaps.any()) and not data.is_complete
            return replace(answer, count_varies=uneven), smoother
        if data.labelled.sum() < 2 and not self.prefit:
            raise InputError("an estimator needs at least two labelled positions")
        if (claims.kind != "none")[in_gaps[data.queries]].any():
            fixed = copy.copy(self)
            fixed.blanks = "fixed"
            return fixed.solve_fixed(
                data, task, claims.where(claims.kind != "none", self.fixed_claim()), seed
            )
        fit, _ = self.fit_split(data, task, seed, hidden)
        groups.append(PeerGroup(np.flatnonzero(in_gaps), np.flatnonzero(data.labelled)))
        return fit.answer(
            data.queries, self.qualified(claims, fit), data.names(self.noun), groups
        ), fit

    def _sort_queries(self, data: Dataset) -> tuple[list[PeerGroup], Bools]:
        """The ordinary and the unsampled queries with their peers, and which lie in gaps."""
        withheld = data.queried & data.sampled
        unsampled = PeerGroup(
            np.flatnonzero(data.queried & ~data.sampled), np.flatnonzero(data.labelled)
        )
        if self.blanks == "fixed":
            return [unsampled], withheld
        sampled = data.sampled.reshape(data.shape)
        groups, in_gaps = match_peers(
            withheld.reshape(data.shape), sampled, test=self.check_withheld
        )
        return [*groups, unsampled], in_gaps

    def pvalues(self, y: Any) -> Floats:
        return super().pvalues(y) if len(self.fitted_data().queries) else np.zeros(0)

    def answer(self) -> Answer:
        if not len(self.fitted_data().queries):
            raise InputError("there is nothing to predict: y has no NaN")
        return super().answer()


def _after_doubts(
    data: Dataset, task: Task, claims: Guarantees, ordinary: Bools, seed: int
) -> Guarantees:
    """No guarantee if the ends do not join, or if the covariates tell which positions are blank."""
    known = np.where(data.labelled, task.y, np.nan).reshape(data.shape)
    if task.outcomes.classes is None and (axis := broken_join(known)) is not None:
        where = f" of axis {axis}" if known.ndim > 1 else ""
        return claims.doubted(
            f"the jump where the two ends{where} join is an outlier, so the sequence does not seem "
            "to wrap round (if it does, pass check_withheld=False)"
        )
    rng = np.random.default_rng(seed)
    if name := find_odd_feature(
        data.X.take, data.sampled & ordinary, data.queried, data.orbits, LEVEL, rng
    ):
        return claims.doubted(
            "the blank positions were not withheld at random: they differ from the labelled ones "
            f"in {name} (if they were, pass check_withheld=False)"
        )
    return claims
