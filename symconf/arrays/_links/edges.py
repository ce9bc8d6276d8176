"""Reading known links from a frame, a networkx graph or a matrix."""

from __future__ import annotations

from collections.abc import Set
from enum import Enum, auto
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from symconf.arrays._data import convert
from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.nodes import as_names
from symconf.arrays._data.tables import listed_pairs, need_columns
from symconf.errors import InputError
from symconf.learning import as_frame
from symconf.utils import warn

_UNLINKED_SHARE = 0.02  # of the leaves; missing a tenth of the links leaves five times as many


class NodeList(Enum):
    """Where the nodes are known from."""

    LINKS = auto()
    """From the known links alone."""
    DOUBTFUL = auto()
    """From a list in which so few nodes lack a link that it may have been made from the links."""
    GIVEN = auto()
    """From a list that plainly was not."""


def read_edges(
    edges: Any, nodes: Any, directed: bool | None, bipartite: bool
) -> tuple[DyadicData, NodeList]:
    """The links as the rows of a network, and where its nodes are known from."""
    if isinstance(
        nodes, list | range | np.ndarray | pd.Index | pd.Series | nx.reportviews.NodeView
    ):
        nodes = pd.DataFrame({"node": as_names(nodes).to_numpy()})
    listed = True
    if isinstance(edges, nx.Graph):
        data = _from_graph(edges, nodes, directed, bipartite)
    elif sparse.issparse(edges) or isinstance(edges, np.ndarray):
        data = _from_matrix(edges, nodes, directed, bipartite)
    else:
        data, listed = _from_frame(edges, nodes, directed, bipartite), nodes is not None
    degrees = np.bincount(data.points.ravel(), minlength=data.n_nodes)
    if (loops := data.source == data.target).any():
        warn(f"{loops.sum():,} links from a node to itself are left out")
        data = data.subset(~loops)
    if not listed:
        return data, NodeList.LINKS
    plainly_given = (degrees == 0).sum() > max(1, _UNLINKED_SHARE * (degrees == 1).sum())
    return data, NodeList.GIVEN if plainly_given else NodeList.DOUBTFUL


def _from_frame(edges: Any, nodes: Any, directed: bool | None, bipartite: bool) -> DyadicData:
    if isinstance(edges, list | tuple | Set):
        edges = listed_pairs(edges, "edges")
    frame = as_frame(edges, "edges")
    need_columns(frame, ["source", "target"], "edges")
    if frame.empty:
        raise InputError("edges has no rows")
    for name, column in frame.drop(columns=["source", "target"]).items():
        if column.dtype.kind in "iufb" and set(column.dropna().unique()) == {0, 1}:
            warn(f"every row is taken as a link, although {name} is 0 in some; drop any non-links")
    links = frame[["source", "target"]].assign(link=1.0)
    data = DyadicData.from_frame(links, nodes=nodes, directed=directed, bipartite=bipartite)
    if directed is None and not bipartite and len(data) < len(links):
        pairs = pd.MultiIndex.from_frame(
            links.loc[links["source"] != links["target"], ["source", "target"]]
        )
        mutual = pairs.isin(pairs.swaplevel())
        if mutual.any() and not mutual.all():
            warn(
                "only some links are listed both ways, and they are taken as undirected; pass "
                "directed=True or directed=False"
            )
    return data


def _from_graph(graph: nx.Graph, nodes: Any, directed: bool | None, bipartite: bool) -> DyadicData:
    if directed and not graph.is_directed():
        raise InputError("directed=True needs a directed graph")
    links, members = convert.graph_tables(graph, None, [], ["bipartite"] if bipartite else [])
    if bipartite:
        links, members = convert.orient_sides(links, members, "bipartite")
    directed = graph.is_directed() if directed is None else directed
    return _from_frame(links, members if nodes is None else nodes, directed, bipartite)


def _from_matrix(matrix: Any, nodes: Any, directed: bool | None, bipartite: bool) -> DyadicData:
    holds_names = matrix.dtype.kind not in "biuf" or (matrix.shape[1:] == (2,) and matrix.max() > 1)
    if matrix.ndim != 2 or (holds_names and matrix.shape != (2, 2)):
        raise InputError(
            f"an array of shape {matrix.shape} is no adjacency matrix; if each row is a link, give "
            "them as a list of pairs"
        )
    stored = sparse.csr_array(matrix, dtype=float)
    if np.isnan(stored.data).any():
        raise InputError("the matrix holds NaN; write 0 for every pair that is no known link")
    links = (stored != 0).astype(float)
    return DyadicData.from_matrix(links, nodes=nodes, directed=directed, bipartite=bipartite)
