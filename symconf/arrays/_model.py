"""The built-in model: boosted trees around node effects and low-rank factors.

It takes the training pairs and the nodes in the order of their names' hashes, so nothing in it
depends on how the data were listed.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from symconf.arrays._boosting import Damped, boost
from symconf.arrays._factors import Factors
from symconf.arrays._graph import Ends, NodeScales, ReversePairs
from symconf.arrays._pairs import Pairs
from symconf.arrays._transform import BinnedQuantiles, choose_transform
from symconf.arrays._trees import Encoder
from symconf.conformal import Forecast
from symconf.utils import Floats, progress

_MAX_CROSSED = 10


class _Inputs:
    """Encoded features, with the sum, product and gap of each number that both ends have."""

    def __init__(self, train: Pairs, X: pd.DataFrame, seed: int) -> None:
        self._encoder, data = Encoder(X), train.data
        numeric = {
            name: k
            for k, (name, levels) in enumerate(self._encoder.levels.items())
            if levels is None
        }
        both = ((f"source_{name}", f"target_{name}") for name in data.node_covariates)
        self._crossed = [
            (numeric[a], numeric[b]) for a, b in both if a in numeric and b in numeric
        ][:_MAX_CROSSED]
        self._number = np.append(np.argsort(np.argsort(data.nodes.keys)), data.n_nodes)
        self.options: dict[str, Any] = {
            "categorical_features": self._encoder.categorical,
            "random_state": seed,
        }

    def table(self, X: pd.DataFrame) -> Floats:
        table = self._encoder(X)
        ends = ((table[:, a], table[:, b]) for a, b in self._crossed)
        with np.errstate(over="ignore"):
            return _widened(table, *(x for a, b in ends for x in (a + b, a * b, np.abs(a - b))))

    def ends(self, pairs: Pairs, training: bool = False) -> Ends:
        a, b = (self._number.take(end, mode="clip") for end in (pairs.source, pairs.target))
        a, b = (a, b) if pairs.data.directed else (np.minimum(a, b), np.maximum(a, b))
        return Ends(len(self._number), a, b, pairs.data.directed, training)


def _widened(table: Floats, *columns: Floats) -> Floats:
    return np.vstack([table.T, *columns]).T


def _factored(factors: Factors | None, ends: Ends) -> tuple[Floats, Floats]:
    if factors is None:
        return np.zeros(len(ends)), np.zeros(len(ends))
    return factors.held_out if ends.training else factors.predict(ends.source, ends.target)


class NetworkRegressor:
    """A median and a band, in five steps on a variance-stabilised scale.

    1. Trees on the covariates, and factors fitted to what they leave.
    2. Factors fitted to the response itself, blended with those by leave-one-out error.
    3. Trees that correct the blend, and also see the reverse pair.
    4. Trees for the size of the error, times an effect for each node.
    5. Quantiles of the scaled error along the prediction, which bring in skew.

    Without ``by_node`` no query will share a node with a training pair, so factors are left out.
    """

    def __init__(
        self,
        train: Pairs,
        X: pd.DataFrame,
        y: Floats,
        levels: tuple[float, float],
        by_node: bool,
        seed: int,
    ) -> None:
        list(progress(self._steps(train, X, y, levels, by_node, seed), "model", total=5))

    def _steps(
        self,
        train: Pairs,
        X: pd.DataFrame,
        y: Floats,
        levels: tuple[float, float],
        by_node: bool,
        seed: int,
    ) -> Iterator[None]:
        """Fit, with a pause after each long step for the progress bar."""
        self._inputs = _Inputs(train, X, seed)
        table, ends, options = (
            self._inputs.table(X),
            self._inputs.ends(train, True),
            self._inputs.options,
        )
        # A value that many responses share at either extreme is taken as a floor or a ceiling.
        self._limits = [
            end if (y == end).sum() >= max(10, len(y) / 20) else far
            for end, far in ((y.min(), -np.inf), (y.max(), np.inf))
        ]
        self._transform = choose_transform(ends, y)
        z = self._transform(y)
        self._shift, self._unit = z.mean(), z.std() or 1.0
        self._z = z = (z - self._shift) / self._unit
        self._base = boost(table, z, 8, 20, max_iter=30, learning_rate=0.25, **options)
        base = self._base.predict(table)
        yield
        self._factors = [
            Factors(ends.n, ends.source, ends.target, values, ends.directed, seed)
            if by_node
            else None
            for values in (z - base, z)
        ]
        yield
        nothing = Ends(ends.n, ends.source[:0], ends.target[:0], False)
        by_reverse = by_node and not train.data.withheld_by_dyad
        self._reverse = ReversePairs(ends if by_reverse else nothing)
        latent, gap, uncertainty = self._parts(base, ends)
        self._blend = (
            float(np.clip((z - base - latent) @ gap / (gap @ gap + 1e-12), 0, 1)) * by_node
        )
        start = self._start(base + latent, gap)
        self._residual = z - start
        inputs = self._mean_inputs(table, ends, start, latent, gap)
        self._correction = Damped(
            inputs, self._residual, positive=False, leaves=12, leaf_size=40, max_iter=40, **options
        )
        mean = start + self._correction(inputs)
        yield
        size = np.abs(z - mean) + 0.02 * np.abs(z - mean).mean() + 1e-12
        inputs = self._scale_inputs(table, ends, mean, start, latent, gap, uncertainty)
        self._scale = Damped(
            inputs,
            size,
            positive=True,
            leaves=10,
            leaf_size=60,
            max_iter=40,
            learning_rate=0.15,
            **options,
        )
        scale = self._scale(inputs)
        yield
        self._node_scales = NodeScales(ends, np.minimum(size / scale, 6)) if by_node else None
        scale = scale * self._node_scales(ends) if self._node_scales else scale
        self._quantiles = BinnedQuantiles(
            mean, (z - mean) / scale, (levels[0], 0.5, levels[1]), min(len(y) // 1000, 12)
        )
        yield

    def _parts(self, base: Floats, ends: Ends) -> tuple[Floats, Floats, Floats]:
        (latent, uncertainty), (alone, _) = (_factored(each, ends) for each in self._factors)
        return latent, alone - base - latent, uncertainty

    def _start(self, first: Floats, gap: Floats) -> Floats:
        start = first + self._blend * gap
        low, high = np.isfinite(self._limits)
        return np.clip(start, self._z.min() if low else -np.inf, self._z.max() if high else np.inf)

    def _mean_inputs(self, table: Floats, ends: Ends, *columns: Floats) -> Floats:
        return _widened(table, *columns, *self._reverse(ends, self._residual, self._z))

    def _scale_inputs(
        self, table: Floats, ends: Ends, mean: Floats, start: Floats, *columns: Floats
    ) -> Floats:
        return _widened(
            table, mean, mean - start, *columns, *map(np.abs, self._reverse(ends, self._residual))
        )

    def forecast(self, pairs: Pairs, X: pd.DataFrame) -> Forecast:
        table, ends = self._inputs.table(X), self._inputs.ends(pairs)
        base = self._base.predict(table)
        latent, gap, uncertainty = self._parts(base, ends)
        start = self._start(base + latent, gap)
        mean = start + self._correction(self._mean_inputs(table, ends, start, latent, gap))
        scale = self._scale(self._scale_inputs(table, ends, mean, start, latent, gap, uncertainty))
        scale = scale * self._node_scales(ends) if self._node_scales else scale
        z = mean + scale * self._quantiles(mean)
        if self._transform.knee:  # keep the exponential tails from running away
            z = np.clip(z, self._z.min() - 0.5, self._z.max() + 0.2)
        low, point, high = self._transform.inverse(self._shift + self._unit * z)
        point = np.clip(point, self._limits[0], self._limits[1])
        least = np.maximum(
            0.02 * (high - low), 1e-6 * (self._transform.knee or self._unit)
        ) + 1e-12 * np.abs(point)
        low, high = np.minimum(low, point - least), np.maximum(high, point + least)
        floor, ceiling = (np.full(len(point), limit) for limit in self._limits)
        return Forecast(
            point, scale=(high - low) / 2, low=low, high=high, floor=floor, ceiling=ceiling
        )


class NetworkClassifier:
    """Trees on the covariates, the reverse pair's label, and factors of the commonest classes."""

    def __init__(
        self, train: Pairs, X: pd.DataFrame, y: Floats, n_classes: int, by_node: bool, seed: int
    ) -> None:
        self._inputs, self._y, self._n_classes = _Inputs(train, X, seed), y, n_classes
        ends = self._inputs.ends(train, True)
        self._seen, counts = np.unique(y.astype(int), return_counts=True)
        common = self._seen[np.argsort(-counts, kind="stable")[1 : 4 * by_node]]
        self._factors = [
            Factors(
                ends.n, ends.source, ends.target, (y == k) - (y == k).mean(), ends.directed, seed
            )
            for k in common
        ]
        nothing = Ends(ends.n, ends.source[:0], ends.target[:0], False)
        self._reverse = ReversePairs(nothing if train.data.withheld_by_dyad else ends)
        self._trees: Any = None
        if len(self._seen) > 1:
            options = {
                "max_iter": 50,
                "l2_regularization": 1.0,
                "max_features": 0.5,
                **self._inputs.options,
            }
            self._trees = boost(self._table(X, ends), y, 16, 30, labels=True, **options)

    def _table(self, X: pd.DataFrame, ends: Ends) -> Floats:
        latent = (_factored(each, ends)[0] for each in self._factors)
        return _widened(self._inputs.table(X), *latent, *self._reverse(ends, self._y))

    def forecast(self, pairs: Pairs, X: pd.DataFrame) -> Forecast:
        table, ends = np.zeros((len(X), self._n_classes)), self._inputs.ends(pairs)
        table[:, self._seen] = (
            1.0 if self._trees is None else self._trees.predict_proba(self._table(X, ends))
        )
        return Forecast(table)
