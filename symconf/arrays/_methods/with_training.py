"""The fitting that all methods with a training set share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.pairs import Pairs
from symconf.arrays._features.frame import FROM_RESPONSES, STRUCTURAL, choose_covariates
from symconf.arrays._features.network import NetworkCovariate
from symconf.arrays._methods.base import ArrayConformal, new_node_advice
from symconf.arrays._methods.strata import Strata, doubtful_peers
from symconf.arrays._methods.top import Cut, pick_top
from symconf.arrays._methods.training_sets import NodeSplit, OneModel, Split, edge_split
from symconf.arrays._model.learner import Learner
from symconf.conformal import Batch, Forecast, Guarantees
from symconf.engine import Answer, Ranking, SplitAnswer, SplitFit
from symconf.groups import GroupAction
from symconf.utils import Floats, check_count, check_option, parallel_map

_TOP_OF_DYADS = (
    "the pair was picked for its high prediction while whole dyads are withheld, so its own "
    "reverse moves the cut"
)


class SplitBased(ArrayConformal):
    """Fit models to training pairs, and hand all the other sampled pairs to the engine."""

    split = "edge"
    train_size: float | str = "auto"
    n_blocks = 4
    smooth = False
    node_names = False

    def _default_score(self) -> str:
        return "stretch" if self._estimator is None else "absolute"

    def _make_split(self, data: DyadicData, hidden: int) -> Split:
        check_option(self.split, "split", ("edge", "node"))
        if self._prefit:
            return OneModel(data, np.zeros(0, dtype=np.int64), data.action())
        if self.split == "node":
            return NodeSplit(data, self.n_blocks, self._seed)
        return edge_split(data, self.train_size, self._seed, hidden)

    def _covariates(self) -> list[NetworkCovariate]:
        # Under a node split no training response says anything about a query's nodes, and the
        # built-in model for numbers learns more from the responses than node means hold.
        if self._prefit:
            default: tuple[NetworkCovariate, ...] = ()
        elif self.split == "node" or (self._estimator is None and self.classes_ is None):
            default = STRUCTURAL
        else:
            default = STRUCTURAL + FROM_RESPONSES
        return choose_covariates(self.network_covariates, default)

    def _fit(self, data: DyadicData, hidden: int) -> None:
        recipe = self._recipe()
        self._split = split = self._make_split(data, hidden)
        learn = partial(
            Learner,
            recipe,
            self._covariates(),
            data,
            self._task.y,
            by_node=self.split == "edge",
            node_names=self.node_names,
        )
        self._learners = parallel_map(learn, split.training, "fitting", self.n_jobs)
        self._strata = Strata.of(
            data,
            split.strangers,
            split.ranked,
            self._unpromised(data),
            by_dyad=data.withheld_by_dyad,
        )
        fit = SplitFit.of(
            self._task,
            lambda rows: self._forecast_anew(Pairs.at(data, rows)),
            ranked=split.ranked,
            labelled=data.labelled,
            strata=self._strata.ids(Pairs.every(data), split.action),
            keys=data.keys,
            seed=self._seed,
            smooth=self.smooth,
        )
        # Class by class no peer is doubtful, as the candidate label settles its stratum.
        if data.nodes.incidental and not self._task.outcomes.by_class:
            fit = replace(fit, outliers=doubtful_peers(data))
        self._calibrate(data, fit)

    def _calibrate(self, data: DyadicData, fit: SplitFit) -> None:
        self._fitted = fit
        self._calibration = fit.calibration

    def _fits_perfectly(self) -> bool:
        return self._fitted.fits_perfectly()

    def _ranking(self) -> tuple[GroupAction, Ranking]:
        return self._split.action, self._fitted.ranking()

    def _forecast_anew(self, pairs: Pairs) -> Forecast:
        if len(self._learners) == 1:
            return self._learners[0].forecast(pairs)
        model = self._split.model_of(pairs)
        parts = [each.forecast(pairs[model == k]) for k, each in enumerate(self._learners)]
        return Forecast.concatenate(parts)[np.argsort(np.argsort(model, kind="stable"))]

    def _forecast(self, pairs: Pairs) -> Forecast:
        return self._fitted.forecast(pairs.row, lambda fresh: self._forecast_anew(pairs[fresh]))

    def _batch(self, pairs: Pairs) -> Batch:
        if (pairs.row >= 0).all():
            strata = self._fitted.strata[pairs.row]
        else:
            strata = self._strata.ids(pairs, self._split.action)
        return Batch(self._forecast(pairs), strata, pairs.keys)

    def _withheld_claims(self, pairs: Pairs) -> Guarantees:
        claims = super()._withheld_claims(pairs)
        strangers = self._split.strangers[pairs.row]
        return claims.given("the model has seen no other pair at one of its ends", strangers)

    def _answer(self, pairs: Pairs, claims: Guarantees, cut: Cut | None = None) -> Answer:
        """With a ``cut``, only the calibration pairs above it count."""
        calibration = self._calibration
        if cut is not None:
            calibration = self._fitted.calibrate(self._calibrating(pairs.data, cut).row)
        return SplitAnswer(
            claims, pairs.names, calibration, self._batch(pairs), advice=new_node_advice(pairs)
        )

    def _calibrating(self, data: DyadicData, cut: Cut | None = None) -> Pairs:
        pairs = Pairs.at(data, self._fitted.calibrating)
        return pairs if cut is None else pairs[cut.passed_by(pairs)]

    def _heights(self, pairs: Pairs) -> Floats:
        """The prediction or, for labels, the chance of the last class."""
        self._check_covariates(pairs)
        point = self._forecast(pairs).point
        return point if point.ndim == 1 else point[:, -1]

    def _pick(self, chunks: Iterable[Pairs], k: int) -> tuple[Pairs, Guarantees, Cut | None]:
        """The ``k`` highest queries, what they are promised, and the cut below them."""
        best, cut = pick_top(chunks, self._heights, check_count(k, "k", 1), self._seed)
        claims = self._claims(best)
        if cut is None:
            return best, claims, None
        if self.data_.withheld_by_dyad:
            claims = claims.doubted(_TOP_OF_DYADS, best.withheld)
        return best, claims.given(f"its prediction is among the {k:,} highest"), cut
