"""Cutting the labelled pairs into those that train and those that calibrate."""

from __future__ import annotations

from numbers import Real
from typing import Any, Protocol

import numpy as np

from symconf.arrays._data import DyadicData
from symconf.arrays._pairs import Pairs
from symconf.arrays._strata import find_strangers
from symconf.errors import InputError
from symconf.groups import GroupAction
from symconf.utils import Bools, Ints, check_count, keyed_uniform


class Split(Protocol):
    """Some models, each with its training rows, and the group that the split leaves intact."""

    action: GroupAction
    training: list[Ints]
    ranked: Bools
    """The sampled pairs that their own model was not trained on."""
    strangers: Bools
    """The sampled pairs with a node that their model knows nothing about."""

    def model_of(self, pairs: Pairs) -> Ints:
        """Which model forecasts each pair."""


def trainable(data: DyadicData) -> Bools:
    """The labelled pairs, less the self-pairs, which only calibrate one another."""
    return np.asarray(data.labelled & (data.source != data.target))


class OneModel:
    """A single model, trained on the given rows."""

    def __init__(self, data: DyadicData, train: Ints, action: GroupAction) -> None:
        self.action, self.training = action, [train]
        self.ranked = np.ones(len(data), dtype=bool)
        self.ranked[train] = False
        self.strangers = find_strangers(data, train) if len(train) else np.zeros(len(data), bool)

    def model_of(self, pairs: Pairs) -> Ints:
        return np.zeros(len(pairs), dtype=np.int64)


def edge_split(data: DyadicData, train_size: Any, seed: int, hidden: int = 0) -> OneModel:
    """Train on a uniformly drawn set of labelled pairs, sized as if ``hidden`` were withheld.

    The draw ignores the responses. Stratifying by class would treat calibration pairs and
    queries differently, since a query's class is not known. Where whole dyads are withheld,
    whole dyads are drawn.
    """
    rows = np.flatnonzero(trainable(data))
    keys = data.dyad_keys if data.withheld_by_dyad else data.keys
    draws = keyed_uniform(seed, "edge split", keys[rows])
    distinct = np.unique(draws)
    n = max(len(distinct) - hidden, 0)
    if train_size == "auto":
        count = n - max(min((n + 1) // 2, 500), int(0.15 * n))
    elif isinstance(train_size, Real) and 0 < float(train_size) < 1:
        count = int(float(train_size) * n)
    else:
        raise InputError(
            f"train_size must be 'auto' or a share between 0 and 1, not {train_size!r}"
        )
    return OneModel(data, rows[draws <= distinct[:count].max(initial=0.0)], data.action())


class NodeSplit:
    """Random blocks of nodes; pairs between two blocks are forecast from the nodes outside them.

    One split into training and calibration nodes would cover only the pairs among the latter.
    """

    def __init__(self, data: DyadicData, n_blocks: int, seed: int) -> None:
        self._n = check_count(n_blocks, "n_blocks", 3)
        order = np.lexsort((keyed_uniform(seed, "node split", data.nodes.keys), data.nodes.kinds))
        self._block = np.argsort(order) % self._n
        self.action, self.ranked = data.action(blocks=self._block), np.ones(len(data), dtype=bool)
        a, b, usable = self._block[data.source], self._block[data.target], trainable(data)
        # No training pair has a query's nodes, so all that is known of them is the sample.
        self.strangers = find_strangers(data, np.arange(len(data)))
        self.training = [
            np.flatnonzero(usable & (a != low) & (a != high) & (b != low) & (b != high))
            for high in range(self._n)
            for low in range(high + 1)
        ]

    def model_of(self, pairs: Pairs) -> Ints:
        a, b = (self._block[end] for end in pairs.stand_ins())
        return np.asarray(np.maximum(a, b) * (np.maximum(a, b) + 1) // 2 + np.minimum(a, b))
