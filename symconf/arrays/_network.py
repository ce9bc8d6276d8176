"""What a network covariate may look at."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from symconf.arrays._data import DyadicData
from symconf.arrays._nodes import Nodes
from symconf.arrays._splits import trainable
from symconf.utils import Floats, Ints


def adjacency(n: int, source: Ints, target: Ints, directed: bool) -> Any:
    """A sparse n x n matrix of these pairs, mirrored unless they are directed."""
    if not directed:
        source, target = np.append(source, target), np.append(target, source)
    return sparse.csr_array((np.ones(len(source)), (source, target)), shape=(n, n))


@dataclass(frozen=True, eq=False)
class Network:
    """The sample, and the responses of the training pairs alone.

    It does not show which sampled pairs are withheld and which calibrate, so a covariate cannot
    treat them differently. Self-pairs are left out. Nodes are numbered from 0.

    Attributes:
        source: The first node of each training pair.
        target: Its second node.
        response: Its response; a label is a class number.
        has_labels: Whether the responses are labels.
    """

    _data: DyadicData
    _nodes: Nodes
    source: Ints
    target: Ints
    response: Floats
    has_labels: bool = False
    _shared: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def from_data(cls, data: DyadicData) -> Network:
        """The network with every labelled number as training, to try a covariate on."""
        rows = trainable(data)
        y = data.response.cat.codes if hasattr(data.response, "cat") else data.response
        ends = data.source[rows], data.target[rows]
        return cls(data, data.nodes, *ends, y.to_numpy(float)[rows], y is not data.response)

    @property
    def n_nodes(self) -> int:
        """The number of nodes, new ones included."""
        return len(self._nodes)

    @property
    def directed(self) -> bool:
        """Whether pairs are ordered, as they are in bipartite data."""
        return self._data.directed

    @property
    def node_covariates(self) -> Any:
        """A frame with one row for each node."""
        return self._nodes.covariates

    @property
    def sample(self) -> Any:
        """The sampled pairs, labelled or withheld, as a sparse matrix of ones."""

        def build() -> Any:
            proper = self._data.source != self._data.target
            return adjacency(
                self.n_nodes, self._data.source[proper], self._data.target[proper], self.directed
            )

        return self._remember("sample", build)

    @cached_property
    def links(self) -> Any:
        """Training pairs above the median, or not of the commonest label, as a sparse matrix."""
        y = self.response
        linked = np.zeros(0, dtype=bool)
        if len(y):
            linked = (
                y != np.bincount(y.astype(int)).argmax() if self.has_labels else y > np.median(y)
            )
        return adjacency(self.n_nodes, self.source[linked], self.target[linked], self.directed)

    def _remember(self, name: str, build: Callable[[], Any]) -> Any:
        """Build once what all the cross-fitting folds of one model share."""
        if (name, self.n_nodes) not in self._shared:
            self._shared[name, self.n_nodes] = build()
        return self._shared[name, self.n_nodes]


NetworkCovariate: TypeAlias = Callable[[Network, Ints, Ints], Mapping[str, Any]]
