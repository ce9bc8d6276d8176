"""The sampling model of a network: choosing a graphon, the weights, and regions never sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from symconf.arrays._data import DyadicData
from symconf.arrays._from_frame import pair_codes
from symconf.arrays._graphons import (
    DegreeCorrectedThresholding,
    DegreeModel,
    Graphon,
    NeighborhoodSmoothing,
    Probabilities,
    SampleMask,
    SingularValueThresholding,
)
from symconf.arrays._pairs import Pairs
from symconf.errors import InputError
from symconf.utils import Bools, Floats, Ints, as_floats, check_option, keyed_uniform

NAMED: dict[str, Graphon] = {
    "spectral": DegreeCorrectedThresholding(),
    "degree": DegreeModel(),
    "usvt": SingularValueThresholding(),
    "smoothing": NeighborhoodSmoothing(),
}
_HELD_OUT = 0.2
_PROBES = 500_000
_AUTO_SMOOTHED = 1_000
# A region counts as never sampled if its rate is this far below the density, and if at that
# density it would have held this many of the held-out pairs.
_VOID_RATE, _VOID_EVIDENCE = 0.02, 50


class _HoldOut:
    """A fifth of the mask's entries, hidden from the estimators to judge them by."""

    def __init__(self, mask: SampleMask) -> None:
        self._mask, shape = mask, mask.matrix.shape
        rows, columns = mask.matrix.nonzero()
        held = self._is_held(rows, columns)
        rest = sparse.csr_array(
            (np.ones((~held).sum()), (rows[~held], columns[~held])), shape=shape
        )
        self._rest, cells = replace(mask, matrix=rest), shape[0] * shape[1]
        rng = np.random.default_rng(mask.seed)
        probes = np.divmod(
            np.arange(cells) if cells <= _PROBES else rng.integers(cells, size=_PROBES), shape[1]
        )
        empty = self._is_held(*probes) & (mask.matrix[probes] == 0)
        self._rows, self._columns = (
            np.append(rows[held], probes[0][empty]),
            np.append(columns[held], probes[1][empty]),
        )
        self.sampled = np.arange(len(self._rows)) < held.sum()
        self.weights = np.where(self.sampled, 1.0, max(1.0, cells / _PROBES)) / (1 + mask.symmetric)
        self._fits: dict[Graphon, tuple[Probabilities, Floats]] = {}

    def _is_held(self, rows: Ints, columns: Ints) -> Bools:
        mask = self._mask
        codes = pair_codes(rows.astype(np.int64), columns, mask.matrix.shape[1], not mask.symmetric)
        draws = keyed_uniform(mask.seed, "mask", codes)
        return np.asarray((draws < _HELD_OUT) & ((rows != columns) | self._mask.bipartite))

    def fit(self, graphon: Graphon) -> tuple[Probabilities, Floats]:
        """The estimate from the other entries, and its values at the hidden ones."""
        if graphon not in self._fits:
            estimate = graphon.estimate(self._rest)
            self._fits[graphon] = estimate, estimate(self._rows, self._columns)
        return self._fits[graphon]

    def choose(self, names: list[str], floor: float) -> tuple[str, dict[str, float]]:
        """The estimator with the least squared error, and each one's error.

        Hiding entries hides weak structure, and a weight that misses it loses coverage. So the
        first estimator is kept unless another beats it by two standard errors.
        """
        guesses = (
            _clip(self.fit(NAMED[name])[1] / (1 - _HELD_OUT), self._mask.density, floor)
            for name in names
        )
        errors = np.array([self.weights * (self.sampled - guess) ** 2 for guess in guesses])
        losses, margins = (
            errors.sum(axis=1),
            np.sqrt((1 + self._mask.symmetric) * ((errors - errors[0]) ** 2).sum(axis=1)),
        )
        best = np.where(losses + 2 * margins <= losses[0], losses, np.inf).argmin()
        return names[best], dict(
            zip(names, (losses / max(self.weights.sum(), 1)).tolist(), strict=True)
        )

    def void(self, graphon: Graphon) -> tuple[Probabilities, float] | None:
        """An estimate, and the value below which hidden entries were all but never sampled."""
        estimate, values = self.fit(graphon)
        levels, which = np.unique(values, return_inverse=True)
        expected = np.bincount(which, self.weights).cumsum() * self._mask.density
        found = np.bincount(which, self.weights * self.sampled).cumsum()
        cap = (1 - _HELD_OUT) * self._mask.density / 2
        empty = (found <= _VOID_RATE * expected) & (expected >= _VOID_EVIDENCE) & (levels < cap)
        if not empty.any():
            return None
        return estimate, min(cap, float(np.append(levels[1:], cap)[empty].max()))


def _clip(p: Floats, density: float, floor: float) -> Floats:
    return np.clip(p, floor * density, 1 - floor * (1 - density))


class Sampling:
    """Each pair's estimated chance of being sampled.

    Attributes:
        name: The estimator that was taken.
        losses: For ``"auto"``, each candidate's squared error on the hidden entries.
    """

    def __init__(self, data: DyadicData, graphon: Any, floor: float, seed: int) -> None:
        self._floor = floor
        self._void: list[tuple[Probabilities, float]] = []
        self._given: Any = None
        self.losses: dict[str, float] = {}
        if not (isinstance(graphon, str | Graphon)):
            self._given, self.name = graphon, "given"
            if not callable(graphon):
                self._given = as_floats(graphon, "graphon", ndim=2, allow_nan=True)
                self._index = _numbering(data, np.arange(data.n_nodes))
                if self._given.shape != (shape := _shape(data)):
                    raise InputError(
                        f"graphon has shape {self._given.shape}, but the mask has {shape}"
                    )
            return
        # Nodes are numbered by their keys, so that the order of the rows cannot matter.
        self._index = _numbering(data, np.argsort(data._nodes.keys))
        self._mask = mask = _mask(data, self._index, seed)
        hidden = _HoldOut(mask)
        if isinstance(graphon, str):
            check_option(graphon, "graphon", ("auto", *NAMED))
            if graphon == "auto":
                names = [
                    n for n in NAMED if n != "smoothing" or max(mask.matrix.shape) <= _AUTO_SMOOTHED
                ]
                graphon, self.losses = hidden.choose(names, floor)
            self.name, graphon = graphon, NAMED[graphon]
        else:
            self.name = repr(graphon)
        self._estimate = graphon.estimate(mask)
        if (void := hidden.void(NAMED["usvt"])) is not None:
            # The whole mask has a say too: hiding entries adds noise, which lifts a few estimates.
            self._void = [void, (NAMED["usvt"].estimate(mask), void[1] / (1 - _HELD_OUT))]

    def _at(self, estimate: Probabilities, pairs: Pairs) -> Floats:
        rows, columns = (self._index[end] for end in pairs.stand_ins())
        values = estimate(rows, columns)
        if not pairs.data.directed:
            values = (values + estimate(columns, rows)) / 2
        return as_floats(values, "the graphon's estimates", size=len(pairs))

    def probabilities(self, pairs: Pairs) -> Floats:
        """Estimates are kept off 0 and 1 by the floor; the user's own are taken as they are."""
        if self._given is None:
            return _clip(self._at(self._estimate, pairs), self._mask.density, self._floor)
        if callable(self._given):
            p = self._given(*pairs.names.values())
            p = as_floats(
                np.full(len(pairs), p) if np.ndim(p) == 0 else p, "graphon", size=len(pairs)
            )
        else:
            p = self._at(lambda rows, columns: self._given[rows, columns], pairs)
        proper = pairs.source != pairs.target
        if (wrong := proper & ((p < 0) | (p > 1) | ((p == 0) & (pairs.row >= 0)))).any():
            pair = tuple(end[[wrong.argmax()]].tolist()[0] for end in pairs.names.values())
            raise InputError(
                f"graphon gives pair {pair!r} the probability {p[wrong.argmax()]}; it must lie "
                "between 0 and 1, and above 0 for a sampled pair"
            )
        return np.where(proper, p, 0.5)

    def weights(self, pairs: Pairs) -> Floats:
        """The odds against being sampled."""
        p = self.probabilities(pairs)
        return np.asarray((1 - p) / np.maximum(p, 1e-100))

    def never_sampled(self, pairs: Pairs) -> Bools:
        """Which pairs lie where there is no chance, or next to none, of being sampled."""
        if self._given is not None:
            return np.asarray(self.probabilities(pairs) == 0)
        found = np.zeros(len(pairs), dtype=bool)
        for estimate, level in self._void:
            found |= self._at(estimate, pairs) < level
        return found


@dataclass(frozen=True)
class WeightReport:
    """How far the weights can be trusted.

    Attributes:
        graphon: The estimator that was used.
        losses: For ``"auto"``, each candidate's squared error on hidden entries of the mask.
        n_calibration: The number of calibration pairs.
        effective_size: How many equally weighted pairs they are worth: (sum w)^2 / sum w^2.
        spread: The least, median and greatest weight, over their mean.
    """

    graphon: str
    losses: dict[str, float]
    n_calibration: int
    effective_size: float
    spread: tuple[float, float, float]

    @classmethod
    def of(cls, sampling: Sampling, weights: Floats) -> WeightReport:
        """The report on these calibration weights."""
        relative = weights / weights.mean() if weights.any() else np.zeros(1)
        low, median, high = np.quantile(relative, [0, 0.5, 1]).tolist()
        size = float(relative.sum() ** 2 / max((relative**2).sum(), 1e-300))
        return cls(sampling.name, sampling.losses, len(weights), size, (low, median, high))

    def __str__(self) -> str:
        return (
            f"graphon {self.graphon}: {self.n_calibration:,} calibration pairs have an effective "
            f"size of {self.effective_size:,.0f}; weights run from {self.spread[0]:.2g} to "
            f"{self.spread[2]:.2g} times their mean"
        )


def _shape(data: DyadicData) -> tuple[int, int]:
    targets = int(data._nodes.side.sum())
    return (data.n_nodes - targets, targets) if data.bipartite else (data.n_nodes, data.n_nodes)


def _numbering(data: DyadicData, order: Ints) -> Ints:
    """Each node's row, or column, of the mask."""
    index = np.empty(data.n_nodes, dtype=np.int64)
    for side in (0, 1):
        members = order[data._nodes.side[order] == side]
        index[members] = np.arange(len(members))
    return index


def _mask(data: DyadicData, index: Ints, seed: int) -> SampleMask:
    proper = data.source != data.target
    ends = index[data.source[proper]], index[data.target[proper]]
    matrix = sparse.csr_array((np.ones(proper.sum()), ends), shape=_shape(data))
    return SampleMask(
        matrix if data.directed else matrix + matrix.T, not data.directed, data.bipartite, seed
    )
