"""Conformal prediction within the column of one selected node."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from symconf.arrays._data import DyadicData
from symconf.arrays._network import Network
from symconf.arrays._nodes import as_names
from symconf.arrays._pairs import Pairs
from symconf.arrays._split_based import SplitBased
from symconf.arrays._splits import OneModel, Split, trainable
from symconf.arrays._strata import find_strangers
from symconf.conformal import Guarantee, Guarantees, Score
from symconf.errors import InputError
from symconf.groups import GroupAction
from symconf.utils import RandomState, as_floats, check_count, keyed_uniform, near_match

_OUTSIDE = Guarantee(
    "none",
    assumption="the pair is outside the selected node's column and row, and only those calibrate; "
    "select one of its nodes (--select-node), or use SplitConformal (--method split)",
)


class ColumnConformal(SplitBased):
    """Select a node, train on the pairs without it, and calibrate among the pairs with it.

    The guarantee holds given which node was selected and which pairs of its column are sampled.
    In a directed network its row is a second orbit, with the same guarantee given the row's
    sample; it does not hold given both at once. A query without the node gets no guarantee.

    Args:
        estimator: As in `SplitConformal`.
        node: A node's name, chosen without looking at the responses. By default the node is
            selected by ``statistic``.
        statistic: ``"degree"`` in the sample, a node covariate's name, or an equivariant function
            from a `Network`, which shows no responses, to one number for each node.
        rank: Select the node with this rank; 1 is the largest. Ties are broken at random.
        score: As in `SplitConformal`.
        prefit: As in `SplitConformal`.
        network_covariates: As in `SplitConformal`.
        bounds: As in `SplitConformal`.
        class_conditional: As in `SplitConformal`.
        smooth: As in `SplitConformal`.
        check_withheld: As in `SplitConformal`.
        random_state: As in `SplitConformal`.
        n_jobs: As in `SplitConformal`.

    Attributes:
        node_: The name of the selected node.

    >>> import symconf as sc
    >>> ColumnConformal(random_state=0).fit(sc.datasets.les_miserables()).node_
    'Valjean'
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        node: Any = None,
        statistic: Any = "degree",
        rank: int = 1,
        score: str | Score = "auto",
        prefit: bool = False,
        network_covariates: Any = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        class_conditional: bool = True,
        smooth: bool = False,
        check_withheld: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    def _select(self, data: DyadicData) -> int:
        if self.node is not None:
            found = np.flatnonzero(data.node_names.astype(object).isin(as_names([self.node])))
            if len(found) != 1:
                hint = near_match(self.node, data.node_names)
                problem = "is on both sides" if len(found) else f"is not in the data{hint}"
                raise InputError(f"node {self.node!r} {problem}")
            return int(found[0])
        if check_count(self.rank, "rank", 1) > data.n_nodes:
            raise InputError(f"rank is {self.rank}, but there are only {data.n_nodes} nodes")
        nothing = np.zeros(0, dtype=np.int64)
        network = Network(data, data.nodes, nothing, nothing, np.zeros(0))
        if callable(self.statistic):
            values = self.statistic(network)
        elif self.statistic == "degree":
            values = network.sample.sum(axis=0) + network.sample.sum(axis=1)
        elif self.statistic in list(data.node_covariates):
            values = data.node_covariates[self.statistic]
        else:
            raise InputError(
                "statistic must be 'degree', a node covariate or a function, not "
                f"{self.statistic!r}"
            )
        values = as_floats(values, "the statistic", size=data.n_nodes)
        ties = keyed_uniform(self._seed, "column", data.nodes.keys)
        return int(np.lexsort((ties, -values))[self.rank - 1])

    def _make_split(self, data: DyadicData) -> Split:
        self._node = self._select(data)
        self.node_ = data.node_names[[self._node]].tolist()[0]
        logging.getLogger("symconf").info(f"the selected node is {self.node_!r}")
        inside = (data.source == self._node) | (data.target == self._node)
        stabilizer = data.action(blocks=np.arange(data.n_nodes) == self._node)
        split = OneModel(
            data, np.flatnonzero(trainable(data) & ~inside & (not self.prefit)), stabilizer
        )
        split.ranked = inside
        if not self.prefit:
            split.strangers = find_strangers(data, split.training[0], exempt=self._node)
        return split

    def _exchangeable(self, data: DyadicData) -> tuple[Pairs, GroupAction]:
        return Pairs.at(data, np.flatnonzero(self._split.ranked)), self._split.action

    def _sampled_claims(self, pairs: Pairs) -> Guarantees:
        claim = Guarantee(
            "finite-sample",
            f"node {self.node_!r} is selected and just these pairs of the query's line are sampled",
            "the network and its sampling keep their law when the other nodes are relabelled, and "
            "that the pair was withheld at random from its line (that node's column, or its row)",
        )
        outside = (pairs.source != self._node) & (pairs.target != self._node)
        return Guarantees.repeat(claim, len(pairs)).where(outside, _OUTSIDE)
