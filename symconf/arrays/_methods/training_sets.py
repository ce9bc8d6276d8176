"""Cutting the labelled pairs into those that train and those that calibrate."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.pairs import Pairs
from symconf.arrays._methods.strata import find_strangers
from symconf.engine import draw_training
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


class OneModel:
    """A single model, trained on the given rows."""

    def __init__(self, data: DyadicData, train: Ints, action: GroupAction) -> None:
        self.action, self.training = action, [train]
        self.ranked = np.ones(len(data), dtype=bool)
        self.ranked[train] = False
        self.strangers = find_strangers(data, train) if len(train) else np.zeros(len(data), bool)

    def model_of(self, pairs: Pairs) -> Ints:
        return np.zeros(len(pairs), dtype=np.int64)


def edge_split(data: DyadicData, train_size: float | str, seed: int, hidden: int) -> OneModel:
    """Train on uniformly drawn labelled pairs; on whole dyads where whole dyads are withheld."""
    rows = np.flatnonzero(data.trainable)
    keys = data.dyad_keys if data.withheld_by_dyad else data.keys
    chosen = draw_training(keyed_uniform(seed, "edge split", keys[rows]), train_size, hidden)
    return OneModel(data, rows[chosen], data.action())


class NodeSplit:
    """Random blocks of nodes; pairs between two blocks are forecast from the nodes outside them.

    One split into training and calibration nodes would cover only the pairs among the latter.
    """

    def __init__(self, data: DyadicData, n_blocks: int, seed: int) -> None:
        self._n = check_count(n_blocks, "n_blocks", 3)
        order = np.lexsort((keyed_uniform(seed, "node split", data.nodes.keys), data.nodes.kinds))
        self._block = np.argsort(order) % self._n
        self.action = data.action(blocks=self._block)
        self.ranked = np.ones(len(data), dtype=bool)
        a, b = self._block[data.source], self._block[data.target]
        usable = data.trainable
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
