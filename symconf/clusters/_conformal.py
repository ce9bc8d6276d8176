"""`ClusterConformal`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from symconf.conformal import Batch, Guarantee, Guarantees, Score
from symconf.engine import (
    Answer,
    Dataset,
    Layout,
    Part,
    SplitFit,
    SplitPlugin,
    answer_parts,
    count_calibration_units,
    doubt_new_units,
    feature_frame,
    follow_index,
    response_shape,
    unit_totals,
)
from symconf.errors import InputError
from symconf.groups import symmetric, wreath_product
from symconf.learning import Task
from symconf.utils import Bools, Floats, Ints, RandomState, check_option, keyed_uniform

_PRIOR_MEMBERS = 3  # a cluster's mean is shrunk as if this many more members were average
_MOST_CALIBRATING = 3 / 4  # a model for new clusters is simple, and needs few of them
_EVENTS = {
    "member": "it is a sampled member of a new cluster, so that large clusters count for more",
    "cluster": "it is drawn at random from its new cluster, so that each cluster counts equally",
}
_NEW = "clusters are exchangeable, and that the new ones were chosen without regard to their data"


class ClusterConformal(SplitPlugin):
    """Prediction sets for blank members of known clusters, and for wholly blank clusters.

    A member of a cluster that has labelled members borrows from them, and must have been withheld
    at random. A new cluster is ranked among calibration clusters of which the model knows as
    little. Both guarantees are finite-sample.

    Args:
        estimator: Anything with ``fit`` and ``predict``; None is the built-in model. For known
            clusters it receives ``X`` with the columns ``cluster_mean`` (for labels, class shares)
            and ``cluster_count``, made from the training members. For new ones it receives ``X``.
        cover: What a new cluster's sets promise. ``"member"`` covers a sampled member, given that
            it is sampled. ``"cluster"`` covers a member drawn at random from the cluster, so that
            small clusters count as much as large ones.
        score: A name or a `Score`. ``"auto"`` is LAC for labels, stretch for the built-in model,
            and otherwise absolute.
        prefit: The estimator was fitted to other clusters. It receives ``X`` alone.
        train_size: The share that trains: of the labelled members, and for new clusters of the
            clusters. ``"auto"`` leaves enough to calibrate.
        bounds: The least and greatest possible response, such as ``(0, None)``.
        integer: The responses are whole numbers, so the ends of the sets are rounded inwards.
        class_conditional: For labels, cover each class on its own, and not just on average.
        check_withheld: Give no guarantee where the blank members, or the new clusters, clearly
            differ from the others. False declares that the assumptions hold.
        random_state: The seed of everything random, an estimator's unset seeds included.

    >>> school = np.arange(600) % 30
    >>> y = np.where(school == 7, np.nan, np.sin(school) + np.cos(np.arange(600)))
    >>> sets = ClusterConformal(random_state=0).fit(None, y, clusters=school).predict(alpha=0.1)
    >>> len(sets), sets.guarantee[0].kind
    (20, 'finite-sample')
    """

    assumption = "clusters are exchangeable, and so are the members of each cluster"
    noun = "member"
    built_in_score = "stretch"
    other_way = ""
    smooth = False
    blanks = "random"

    def __init__(
        self,
        estimator: Any = None,
        *,
        cover: str = "member",
        score: str | Score = "auto",
        prefit: bool = False,
        train_size: float | str = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        integer: bool = False,
        class_conditional: bool = True,
        check_withheld: bool = True,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.cover = cover
        self.score = score
        self.prefit = prefit
        self.train_size = train_size
        self.bounds = bounds
        self.integer = integer
        self.class_conditional = class_conditional
        self.check_withheld = check_withheld
        self.random_state = random_state

    def fit(self, X: Any, y: Any, *, clusters: Any) -> Self:  # type: ignore[override]
        """Fit and calibrate.

        Args:
            X: The features: a frame or array with a row for each member, or None.
            y: The responses, numbers or labels, blank at the queries.
            clusters: Each row's cluster, by any label.

        Returns:
            The fitted method itself. Its results follow the rows, and name each ``row`` and its
            ``cluster``.
        """
        return self.fit_dataset(self.read((X, clusters), y))

    # What this plugin tells the engine. Its X is a pair: the features, and each row's cluster.

    def read(self, X: Any, y: Any) -> Dataset:
        frame, names = follow_index(X[0], y), np.asarray(follow_index(X[1], y), dtype=object)
        if names.shape != response_shape(y)[:1] or len(response_shape(y)) > 1:
            raise InputError(f"clusters has shape {names.shape}, but y has {response_shape(y)}")
        cluster = pd.factorize(names)[0]
        if (cluster < 0).any():
            raise InputError(f"clusters is blank at position {cluster.argmin()}")
        member = pd.Series(cluster).groupby(cluster).cumcount().to_numpy()
        action = wreath_product(symmetric(int(member.max()) + 1), symmetric(int(cluster.max()) + 1))
        layout = Layout(action, np.column_stack([cluster, member]))
        data = Dataset.of((feature_frame(frame, names.shape), cluster), y, layout)
        return replace(data, columns=pd.DataFrame({"row": range(len(names)), "cluster": names}))

    def features(self, X: tuple[pd.DataFrame, Ints], known: Floats) -> pd.DataFrame:
        frame, cluster = X
        if self.prefit:
            return frame
        trains = np.flatnonzero(~np.isnan(known))
        trains = trains[np.argsort(known[trains])]  # sums then do not depend on the rows' order
        counts = np.bincount(cluster[trains], minlength=cluster.max() + 1)
        series = {"cluster_mean": known[trains]}
        if self.classes_ is not None:
            series = {
                f"cluster_class_{k}_share": known[trains] == k for k in range(1, len(self.classes_))
            }
        columns: dict[str, Floats | Ints] = {"cluster_count": counts[cluster]}
        for name, values in series.items():
            prior = _PRIOR_MEMBERS * (values.mean() if len(values) else 0.0)
            totals = np.bincount(cluster[trains], values, len(counts))
            columns[name] = ((totals + prior) / (counts + _PRIOR_MEMBERS))[cluster]
        if taken := [name for name in columns if name in frame]:
            raise InputError(f"rename the column {taken[0]!r} of X: that name is taken")
        return frame.rename(columns=str).assign(**columns)

    def strata(self, X: tuple[pd.DataFrame, Ints], known: Floats) -> Bools:
        """The members of whose cluster the model knows nothing."""
        return ~np.isin(X[1], X[1][~np.isnan(known)])

    def solve(self, data: Dataset, task: Task, seed: int, hidden: int) -> tuple[Answer, SplitFit]:
        check_option(self.cover, "cover", _EVENTS)
        cluster = data.X[1]
        is_new = ~np.isin(cluster, cluster[data.labelled])
        known = replace(data, sampled=data.sampled & ~is_new, queried=data.queried & ~is_new)
        needless = is_new.any() and not known.queried.any()
        train = np.zeros(len(cluster), dtype=bool) if needless else None
        fit, frame = self.fit_split(known, task, seed, hidden, train=train, units=data.keys)
        untested = self.claims(data)
        claims = self.test_fit(known, untested, fit, frame, seed)
        parts = [self._known_clusters(known, fit, np.flatnonzero(~is_new[data.queries]))]
        if (new := is_new[data.queries]).any():
            parts.append(self._new_clusters(data, task, new, seed))
            claims = claims.where(
                new & (untested.kind != "none"), self._new_claim(data, is_new, seed)
            )
        answer = answer_parts(task, parts, self.qualified(claims, fit), data.names(self.noun), seed)
        count = len(np.unique(cluster[parts[-1].peers]))
        uneven = bool(new.any() and np.ptp(np.bincount(cluster[data.sampled])))
        return replace(answer, unit="cluster", unit_count=count, count_varies=uneven), fit

    def _known_clusters(self, data: Dataset, fit: SplitFit, places: Ints) -> Part:
        """A cluster's only labelled member would make it new by being blank, so it is no peer.
        In the query's own cluster it would not, and there it counts as an unknown score."""
        cluster = data.X[1]
        sizes = np.bincount(cluster[data.labelled], minlength=cluster.max() + 1)
        alone = np.isin(cluster, cluster[fit.calibrating]) & (sizes[cluster] == 1)
        peers = fit.calibrating[~alone[fit.calibrating]]
        queries = replace(fit.batch(data.queries), weights=1.0 + alone[data.queries])
        return Part(peers, fit.batch(peers), places, queries)

    def _new_clusters(self, data: Dataset, task: Task, new: Bools, seed: int) -> Part:
        frame, cluster = data.X
        draws = keyed_uniform(seed, "clusters", cluster)
        old = np.unique(draws[data.labelled])
        count = (
            len(old)
            if self.prefit
            else count_calibration_units(len(old), self.train_size, _MOST_CALIBRATING)
        )
        calibrates = np.isin(draws, old[:count])
        train = np.flatnonzero(data.labelled & ~calibrates)
        recipe = self.recipe(task, seed)
        model = recipe.fit(frame.take(train), task.y[train], units=draws[train])
        peers, queries = np.flatnonzero(data.labelled & calibrates), data.queries[new]
        rows = np.concatenate([peers, queries])
        weights = np.ones(len(rows))
        if self.cover == "cluster":
            weights /= np.bincount(cluster[rows])[cluster[rows]]
        batch = Batch(
            recipe.forecast(model, frame.take(rows)), data.orbits[rows], data.keys[rows], weights
        )
        own = batch[len(peers) :]
        totals = unit_totals(cluster[queries], own.orbits, weights[len(peers) :])
        return Part(peers, batch[: len(peers)], np.flatnonzero(new), replace(own, weights=totals))

    def _new_claim(self, data: Dataset, is_new: Bools, seed: int) -> Guarantee:
        claims = Guarantees.repeat(Guarantee("finite-sample", _EVENTS[self.cover], _NEW), 1)
        if not self.check_withheld:
            return claims[0]
        frame, cluster = data.X
        means = frame.select_dtypes("number").groupby(cluster).mean()
        traits = means.assign(**{"their size": np.bincount(cluster)})
        new = np.bincount(cluster, is_new) > 0
        return doubt_new_units(claims, traits, new, np.zeros(len(new), dtype=int), "cluster", seed)[
            0
        ]
