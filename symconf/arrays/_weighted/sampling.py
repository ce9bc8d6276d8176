"""The sampling model of a network: choosing a graphon, the weights, and regions never sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.from_frame import pair_codes
from symconf.arrays._data.pairs import Pairs
from symconf.arrays._weighted.graphons import (
    DegreeCorrectedThresholding,
    DegreeModel,
    Graphon,
    NeighborhoodSmoothing,
    Probabilities,
    SampleMask,
    SingularValueThresholding,
)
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

    def thin(self, graphon: Graphon, rate: float, void: float) -> tuple[float, float]:
        """The highest estimate up to which hidden entries were sampled at under ``rate``, and
        the rate that they had. The first is -inf if there is no such region.

        Entries whose USVT estimate is below ``void`` get no guarantee, and do not count. One more
        sampled entry is counted than was seen, so that little evidence gives a high rate.
        """
        counted = self.fit(NAMED["usvt"])[1] >= void
        above, cells, found = self._up_to_each_level(self.fit(graphon)[1], counted)
        rates = (found + 1) / (cells + 1)
        if not (thin := np.flatnonzero(rates < rate)).size:
            return -np.inf, rate
        return float(above[thin[-1]]) / (1 - _HELD_OUT), float(rates[thin[-1]])

    def void(self, graphon: Graphon) -> tuple[Probabilities, float] | None:
        """An estimate, and the value below which hidden entries were all but never sampled."""
        estimate, values = self.fit(graphon)
        above, cells, found = self._up_to_each_level(values, np.ones(len(values), dtype=bool))
        expected = cells * self._mask.density
        empty = (found <= _VOID_RATE * expected) & (expected >= _VOID_EVIDENCE)
        return (estimate, float(above[empty].max())) if empty.any() else None

    def _up_to_each_level(self, values: Floats, counted: Bools) -> tuple[Floats, Floats, Floats]:
        """For each estimate under half the density: the next one above it, and the numbers of
        hidden entries and of sampled ones up to it."""
        cap = (1 - _HELD_OUT) * self._mask.density / 2
        low = counted & (values < cap)
        levels, which = np.unique(values[low], return_inverse=True)
        cells = np.bincount(which, self.weights[low]).cumsum()
        found = np.bincount(which, (self.weights * self.sampled)[low]).cumsum()
        return np.append(levels, cap)[1:], cells, found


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
        self._thin_below, self._thin_rate = -np.inf, 1.0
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
        self._index = _numbering(data, np.argsort(data.nodes.keys))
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
        if self.name in NAMED:
            void_level = -np.inf if void is None else void[1]
            self._thin_below, self._thin_rate = hidden.thin(
                graphon, floor * mask.density, void_level
            )

    def _at(self, estimate: Probabilities, pairs: Pairs) -> Floats:
        rows, columns = (self._index[end] for end in pairs.stand_ins())
        values = estimate(rows, columns)
        if not pairs.data.directed:
            values = (values + estimate(columns, rows)) / 2
        return as_floats(values, "the graphon's estimates", size=len(pairs))

    def probabilities(self, pairs: Pairs) -> Floats:
        """Estimates, kept off 0 and 1; the user's own are taken as they are.

        Estimates near the floor are mostly noise. Where hidden entries show a region that is
        sampled at less than the floor, all its pairs get the rate that those entries had.
        """
        if self._given is None:
            estimate = self._at(self._estimate, pairs)
            clipped = _clip(estimate, self._mask.density, self._floor)
            return np.where(estimate < self._thin_below, self._thin_rate, clipped)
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

    @property
    def is_given(self) -> bool:
        """Whether the probabilities are the user's own, and not estimates."""
        return self._given is not None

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
        size = effective_size(relative)
        return cls(sampling.name, sampling.losses, len(weights), size, (low, median, high))

    def __str__(self) -> str:
        return (
            f"graphon {self.graphon}: {self.n_calibration:,} calibration pairs have an effective "
            f"size of {self.effective_size:,.0f}; weights run from {self.spread[0]:.2g} to "
            f"{self.spread[2]:.2g} times their mean"
        )


def effective_size(weights: Floats) -> float:
    """How many equally weighted pairs these are worth."""
    return float(weights.sum() ** 2 / max((weights**2).sum(), 1e-300))


def _shape(data: DyadicData) -> tuple[int, int]:
    targets = int(data.nodes.side.sum())
    return (data.n_nodes - targets, targets) if data.bipartite else (data.n_nodes, data.n_nodes)


def _numbering(data: DyadicData, order: Ints) -> Ints:
    """Each node's row, or column, of the mask."""
    index = np.empty(data.n_nodes, dtype=np.int64)
    for side in (0, 1):
        members = order[data.nodes.side[order] == side]
        index[members] = np.arange(len(members))
    return index


def _mask(data: DyadicData, index: Ints, seed: int) -> SampleMask:
    proper = data.source != data.target
    ends = index[data.source[proper]], index[data.target[proper]]
    matrix = sparse.csr_array((np.ones(proper.sum()), ends), shape=_shape(data))
    return SampleMask(
        matrix if data.directed else matrix + matrix.T, not data.directed, data.bipartite, seed
    )
