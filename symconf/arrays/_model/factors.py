"""Node effects and low-rank factors, by variational Bayes, with leave-one-out predictions.

The model is y_ij = a_i + b_j + u_i . v_j + noise, with a normal prior on each coordinate. The
prior variances and the noise are learned along the way, which switches off the factors that the
data do not support, so there is nothing to tune. Time and memory are linear in the pairs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from symconf.utils import Bools, Floats, Ints, progress

MAX_RANK = 12
_FIRST_FACTORS = 4  # they cost little time, and the busiest nodes of a sparse table can use them
_ROUNDS = 8
_CHUNK = 1 << 11


class _Side:
    """Each node's posterior for its effect (coordinate 0) and its factors."""

    def __init__(self, factors: Floats, active: Bools) -> None:
        self.active = active
        self.mean = np.column_stack([np.zeros(len(factors)), factors])
        self.covariance = np.zeros((*self.mean.shape, self.mean.shape[1]))
        self.prior = np.append(1.0, (factors**2).mean(axis=0) + 1e-3)

    @property
    def regressors(self) -> Floats:
        """What the other side's coordinates multiply: 1, then the factors."""
        return np.column_stack([np.ones(len(self.mean)), self.mean[:, 1:]])

    def update(self, other: _Side, mask: Any, values: Any, noise: float) -> None:
        x, k = other.regressors, self.mean.shape[1]
        upper = np.triu_indices(k)
        second = x[:, upper[0]] * x[:, upper[1]] + other.covariance[:, upper[0], upper[1]] * (
            upper[0] > 0
        )
        shift = x * other.mean[:, :1] + other.covariance[:, 0] * (np.arange(k) > 0)
        precision, sums = np.empty_like(self.covariance), mask @ second / noise
        precision[:, upper[0], upper[1]] = precision[:, upper[1], upper[0]] = sums
        self.covariance = np.linalg.inv(precision + np.diag(1 / self.prior))
        self.mean = np.einsum("nab,nb->na", self.covariance, values @ x - mask @ shift) / noise
        spread = self.mean**2 + np.einsum("naa->na", self.covariance)
        self.prior = spread[self.active].mean(axis=0) + 1e-9

    def widened(self, factors: Floats) -> _Side:
        side = _Side(factors, self.active)
        side.mean[:, 0] = self.mean[:, 0]
        return side

    @property
    def degrees_of_freedom(self) -> float:
        return float((1 - np.einsum("naa->na", self.covariance)[self.active] / self.prior).sum())

    def variance(self, own: Ints, other: _Side, others: Ints) -> Floats:
        """What this side's uncertainty adds to each pair's prediction."""
        regressors = other.regressors

        def quadratic(nodes: Ints, partners: Ints) -> Any:
            x = regressors.take(partners, 0)
            return np.einsum(
                "na,na->n", np.einsum("nab,nb->na", self.covariance.take(nodes, 0), x), x
            )

        return _in_chunks(quadratic, own, others)


class Factors:
    """The model fitted to centred values. Nodes are numbered from 0 to n - 1.

    A ``cautious`` fit starts with fewer and smaller factors. It suits the indicator of a label, in
    which a sparse sample's few ones would otherwise pass for structure.

    Attributes:
        held_out: For each training pair, a prediction made as if it had been left out (by its
            leverage, with no refit), and that prediction's variance in units of the noise.
    """

    def __init__(
        self,
        n: int,
        source: Ints,
        target: Ints,
        y: Floats,
        directed: bool,
        seed: int,
        *,
        cautious: bool = False,
    ) -> None:
        self._unit, self._directed, copies = float(y.std()) or 1.0, directed, 1 if directed else 2
        y = y / self._unit
        rows, columns = (
            (source, target) if directed else (np.append(source, target), np.append(target, source))
        )
        order, counts = np.argsort(rows * n + columns), np.bincount(rows, minlength=n)
        layout = columns[order], np.append(0, np.cumsum(counts))

        def matrix(values: Floats) -> Any:
            return sparse.csr_array((np.tile(values, copies)[order], *layout), shape=(n, n))

        mask, values = matrix(np.ones(len(y))), matrix(y)
        self._rows = _Side(np.zeros((n, 0)), counts > 0)
        self._columns = _Side(np.zeros((n, 0)), np.bincount(columns, minlength=n) > 0)
        sizes = self._rows.active.sum(), self._columns.active.sum()
        rank = _rank(len(rows) / max(sizes), 0 if cautious else _FIRST_FACTORS)
        self._noise, residual = 1.0, y
        for step in progress(range(2 + _ROUNDS * (rank > 0)), "factors"):
            if step == 2:  # the effects have settled; start the factors from what they leave
                left, strengths, right = randomized_svd(
                    matrix(residual), rank, n_oversamples=4, n_iter=3, random_state=seed
                )
                # Unsampled pairs count as zeros there, which shrinks the strengths by the density.
                # Factors that start too small are switched off for good.
                density = len(rows) / np.prod(sizes)
                reach = np.sqrt(strengths / (np.sqrt(density) if cautious else density))
                self._rows, self._columns = (
                    self._rows.widened(left * reach),
                    self._columns.widened(right.T * reach),
                )
            self._rows.update(self._columns, mask, values, self._noise)
            self._columns.update(self._rows, mask.T, values.T, self._noise)
            residual = y - self._mean(source, target)
            free = (
                len(y) - (self._rows.degrees_of_freedom + self._columns.degrees_of_freedom) / copies
            )
            self._noise = max(float(residual @ residual) / max(free, len(y) / 10), 1e-4)
        fitted, leverage = self._posterior(source, target)
        leverage = np.minimum(leverage, 0.95)
        uncertainty = (leverage / (1 - leverage)).sum(axis=0)
        self.held_out = self._unit * (fitted - (y - fitted) * uncertainty), uncertainty

    def _mean(self, source: Ints, target: Ints) -> Floats:
        rows, columns = self._rows.mean, self._columns.mean
        a = np.column_stack([rows, np.ones(len(rows))])
        b = np.column_stack([self._columns.regressors, columns[:, 0]])
        return _in_chunks(
            lambda s, t: np.einsum("na,na->n", a.take(s, 0), b.take(t, 0)), source, target
        )

    def _posterior(self, source: Ints, target: Ints) -> tuple[Floats, Floats]:
        """The mean, and each end's share of its variance in units of the noise."""
        mean = self._mean(source, target)
        mean = mean if self._directed else (mean + self._mean(target, source)) / 2
        ends = (
            self._rows.variance(source, self._columns, target),
            self._columns.variance(target, self._rows, source),
        )
        return mean, np.array(ends) / self._noise

    def predict(self, source: Ints, target: Ints) -> tuple[Floats, Floats]:
        """For other pairs, the same as `held_out` holds for the training pairs."""
        mean, leverage = self._posterior(source, target)
        return self._unit * mean, leverage.sum(axis=0)


def _rank(pairs_per_node: float, first: int) -> int:
    """A factor for every four pairs of a node; but for every two, up to the ``first`` few."""
    return int(min(MAX_RANK, max(pairs_per_node / 4, min(pairs_per_node / 2, first))))


def _in_chunks(function: Callable[[Ints, Ints], Floats], first: Ints, second: Ints) -> Floats:
    starts = range(0, len(first), _CHUNK)
    return np.concatenate([function(first[k : k + _CHUNK], second[k : k + _CHUNK]) for k in starts])
