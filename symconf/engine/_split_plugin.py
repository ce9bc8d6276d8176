"""`SplitPlugin`: from equivariant features to a whole split conformal method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from symconf.conformal import Forecast, Guarantees, Score
from symconf.engine._answer import Answer
from symconf.engine._dataset import Dataset, feature_frame
from symconf.engine._leak import is_frozen, ready_made_claims
from symconf.engine._plugin import PluginBase, Ranks
from symconf.engine._split import PeerGroup, SplitFit, draw_training
from symconf.errors import InputError
from symconf.learning import Recipe, Task
from symconf.utils import Bools, Floats, Ints, RandomState, keyed_uniform

_FOLDS = 5  # training rows then see four fifths of what a query's features see


class SplitPlugin(PluginBase):
    """A split conformal method for your kind of data: define `layout` and `features`.

    The engine draws a training set, fits the estimator, ranks each query within its orbit, tests
    the blanks and words the guarantee. `symconf.verify.check_plugin` then checks that very code.

    Args:
        estimator: Anything with ``fit`` and ``predict``; None is boosted trees.
        score: ``"absolute"``, ``"signed"``, ``"normalized"``, ``"quantile"``, ``"stretch"``,
            ``"lac"``, ``"aps"``, or a `Score`. ``"auto"`` is LAC for labels and absolute for
            numbers.
        prefit: The estimator was fitted to other data, and every labelled point calibrates.
        train_size: The share of the labelled points that trains. ``"auto"`` calibrates on 15% of
            them, but on at least 500 or half, whichever is fewer.
        bounds: The least and greatest possible response, such as ``(0, None)``.
        class_conditional: For labels, cover each class on its own, and not just on average.
        smooth: Break ties at random. Coverage is then exactly 1 - alpha for a score with one tail.
        check_withheld: Give no guarantee where the data cast doubt on an assumption, such as blanks
            that are clearly not random. False declares that the assumptions hold.
        random_state: The seed of everything random, an estimator's unset seeds included.

    Attributes:
        cross_fit: Whether a row's features can show its own known response. Training rows then
            get theirs with a fifth of the responses hidden, their own among them.

    >>> import symconf as sc
    >>> class Rows(SplitPlugin):
    ...     def layout(self, X, shape):
    ...         return sc.engine.Layout(sc.groups.symmetric(shape[0]))
    >>> x = np.arange(40.0)
    >>> Rows(random_state=0).fit(x, np.where(x == 7, np.nan, x)).predict().guarantee[0].kind
    'finite-sample'
    """

    cross_fit = True

    def __init__(
        self,
        estimator: Any = None,
        *,
        score: str | Score = "auto",
        prefit: bool = False,
        train_size: float | str = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        class_conditional: bool = True,
        smooth: bool = False,
        check_withheld: bool = True,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.score = score
        self.prefit = prefit
        self.train_size = train_size
        self.bounds = bounds
        self.class_conditional = class_conditional
        self.smooth = smooth
        self.check_withheld = check_withheld
        self.random_state = random_state

    def features(self, X: Any, known: Floats) -> Any:
        """What the estimator is told about each row. Moving the data must just move the result.

        Args:
            X: What `fit` was given beside the responses.
            known: The training responses, in the shape of ``y`` and NaN everywhere else. A label
                comes as its position in ``classes_``. The array is read-only.

        Returns:
            A frame, a dict of columns or an array, with a row for each response. By default ``X``.
        """
        return X

    def strata(self, X: Any, known: Floats) -> Ints | Bools | None:
        """Kinds of row to rank apart within an orbit, such as those that the model knows less of.

        Args:
            X: What `fit` was given beside the responses.
            known: The training responses, as in `features`.

        Returns:
            A whole number from 0 for each response, or None if there is one kind.
        """
        return None

    def task(self, data: Dataset) -> Task:
        return Task.read(
            data.y,
            self.estimator,
            self.score,
            prefit=self.prefit,
            class_conditional=self.class_conditional,
            bounds=self.bounds,
        )

    def solve(self, data: Dataset, task: Task, seed: int, hidden: int) -> tuple[Answer, Ranks]:
        fit, frame = self.fit_split(data, task, seed, hidden)
        claims = self.test_fit(data, self.claims(data), fit, frame, seed)
        return self.split_answer(data, fit, claims), fit

    def fit_split(
        self, data: Dataset, task: Task, seed: int, hidden: int
    ) -> tuple[SplitFit, pd.DataFrame]:
        """Train the model and forecast all other rows; also return every row's features."""
        recipe = Recipe(self.estimator, task.score, task.outcomes.classes, self.prefit, seed)
        train = np.zeros(len(task.y), dtype=bool)
        if not self.prefit:
            draws = keyed_uniform(seed, "split", data.keys[data.labelled])
            train[data.labelled] = draw_training(draws, self.train_size, hidden)
        known = np.where(train, task.y, np.nan).reshape(data.shape)
        known.flags.writeable = False  # it is shown to the plugin several times
        frame = self._frame(data, known)
        model = recipe.fit(self._training_frame(data, known, frame, seed), task.y[train])

        def forecast(rows: Ints) -> Forecast:
            in_order = len(rows) == len(frame) and (rows[1:] > rows[:-1]).all()
            return recipe.forecast(model, frame if in_order else frame.take(rows))

        fit = SplitFit.of(
            task,
            forecast,
            ranked=(data.labelled & ~train) | data.queried,
            labelled=data.labelled,
            strata=self._strata(data, known),
            keys=data.keys,
            seed=seed,
            smooth=self.smooth,
        )
        return fit, frame

    def test_fit(
        self, data: Dataset, claims: Guarantees, fit: SplitFit, frame: pd.DataFrame, seed: int
    ) -> Guarantees:
        """`test_blanks` on the predictions and features of the rows that did not train."""

        def features(rows: Ints) -> pd.DataFrame:
            point = fit.forecast(rows).point
            if (classes := fit.task.outcomes.classes) is None:
                predictions = pd.DataFrame({"their predictions": point})
            else:
                predictions = pd.DataFrame(point, columns=[f"the chance of {c!r}" for c in classes])
            return pd.concat([predictions, frame.take(rows).reset_index(drop=True)], axis=1)

        return self.test_blanks(data, claims, features, (fit.slots[:-1] >= 0) & data.sampled, seed)

    def split_answer(
        self,
        data: Dataset,
        fit: SplitFit,
        claims: Guarantees,
        groups: Sequence[PeerGroup] | None = None,
    ) -> Answer:
        """The queries' answer; a model that was fitted elsewhere adds to their assumptions."""
        if self.prefit or is_frozen(self.estimator):
            claims = ready_made_claims(claims, perfect=self.check_withheld and fit.fits_perfectly())
        return fit.answer(data.queries, claims, data.names(self.noun), groups)

    def _frame(self, data: Dataset, known: Floats) -> pd.DataFrame:
        return feature_frame(self.features(data.X, known), data.shape)

    def _training_frame(
        self, data: Dataset, known: Floats, frame: pd.DataFrame, seed: int
    ) -> pd.DataFrame:
        rows = np.flatnonzero(~np.isnan(known))
        if not self.cross_fit or not len(rows):
            return frame.take(rows)
        fold = (keyed_uniform(seed, "cross-fit", data.keys[rows]) * _FOLDS).astype(int)
        parts = []
        for k in np.unique(fold):
            others = known.copy()
            others.flat[rows[fold == k]] = np.nan
            parts.append(self._frame(data, others).take(rows[fold == k]))
        return pd.concat(parts).sort_index()

    def _strata(self, data: Dataset, known: Floats) -> Ints:
        given = self.strata(data.X, known)
        if given is None:
            return data.orbits
        kinds = np.ravel(given)
        if kinds.dtype.kind not in "biu" or len(kinds) != len(data.y) or kinds.min() < 0:
            raise InputError(
                f"strata must give a whole number from 0 for each of {len(data.y)} rows"
            )
        orbits = np.unique(data.orbits, return_inverse=True)[1]
        return np.asarray(orbits * (int(kinds.max()) + 1) + kinds.astype(np.int64))
