"""What a network covariate may look at."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.nodes import Nodes
from symconf.utils import Floats, Ints

T = TypeVar("T")


def adjacency(n: int, source: Ints, target: Ints, directed: bool) -> sparse.csr_array:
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
        rows = data.trainable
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
    def bipartite(self) -> bool:
        """Whether sources and targets are separate sets of nodes."""
        return self._data.bipartite

    def with_nodes(self, nodes: Nodes) -> Network:
        """The same network with further nodes, which are in no pair."""
        return replace(self, _nodes=nodes)

    @property
    def node_covariates(self) -> pd.DataFrame:
        """A frame with one row for each node."""
        return self._nodes.covariates

    @property
    def sample(self) -> sparse.csr_array:
        """The sampled pairs, labelled or withheld, as a sparse matrix of ones."""

        def build() -> sparse.csr_array:
            proper = self._data.source != self._data.target
            return adjacency(
                self.n_nodes, self._data.source[proper], self._data.target[proper], self.directed
            )

        return self.remember("sample", build)

    @cached_property
    def links(self) -> sparse.csr_array:
        """Training pairs above the median, or not of the commonest label, as a sparse matrix."""
        y = self.response
        linked = np.zeros(0, dtype=bool)
        if len(y):
            linked = (
                y != np.bincount(y.astype(int)).argmax() if self.has_labels else y > np.median(y)
            )
        return adjacency(self.n_nodes, self.source[linked], self.target[linked], self.directed)

    def remember(self, name: str, build: Callable[[], T]) -> T:
        """Build once what all the cross-fitting folds of one model share, such as a degree."""
        if (name, self.n_nodes) not in self._shared:
            self._shared[name, self.n_nodes] = build()
        built: T = self._shared[name, self.n_nodes]
        return built


NetworkCovariate: TypeAlias = Callable[[Network, Ints, Ints], Mapping[str, Any]]
