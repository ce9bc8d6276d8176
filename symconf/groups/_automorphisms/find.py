"""From a networkx graph to the action of its automorphisms."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from symconf.errors import InputError, LimitError
from symconf.groups._action import GroupAction
from symconf.groups._automorphisms import bliss, search
from symconf.groups._automorphisms.graph import Found, simple_graph
from symconf.groups._automorphisms.twins import with_twins_merged
from symconf.groups._points import Points, as_points
from symconf.utils import Ints, check_option, near_match

MAX_NODES = 20_000  # each generator is an array of that length, and there may be half as many


class Automorphisms(GroupAction):
    _name = "the automorphisms of a graph"

    def __init__(self, points: Points, found: Found) -> None:
        self.points = points
        self._given = found.generators
        self._order = found.order

    def order(self) -> int:
        return self._order

    def _log_order(self) -> float:
        return math.log(self._order)


def _kinds(records: Iterable[Mapping[str, Any]], names: Sequence[str] | str, noun: str) -> Ints:
    """One number for each distinct combination of the chosen attributes."""
    records, names = list(records), [names] if isinstance(names, str) else names
    present = {name for record in records for name in record}
    for name in names if records else ():
        if name not in present:
            raise InputError(f"no {noun} has the attribute {name!r}{near_match(name, present)}")
    codes: dict[Any, int] = {}
    keys = (tuple(v if v == v else None for v in map(record.get, names)) for record in records)
    try:
        return np.array([codes.setdefault(key, len(codes)) for key in keys], dtype=np.int64)
    except (TypeError, ValueError):
        raise InputError(f"the {noun} attributes {list(names)} must have hashable values") from None


def automorphisms(
    graph: Any,
    *,
    node_attributes: Sequence[str] | str = (),
    edge_attributes: Sequence[str] | str = (),
    backend: str = "auto",
) -> GroupAction:
    """The relabellings of a networkx graph that keep its edges and the chosen attributes.

    Directions, loops and parallel edges count. Attributes that are not named (weights too) do not.

    Args:
        graph: A networkx graph.
        node_attributes: The node attributes that a relabelling must keep.
        edge_attributes: The edge attributes that it must keep.
        backend: ``"bliss"`` needs the ``bliss`` extra, which is igraph. ``"own"`` needs nothing,
            and gives up within a minute or so. ``"auto"`` is the first if it is installed.

    Returns:
        An action on the graph's nodes.

    >>> import networkx as nx
    >>> automorphisms(nx.petersen_graph()).order()
    120
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    check_option(backend, "backend", ("auto", "own", "bliss"))
    if len(graph) > MAX_NODES:
        raise LimitError(
            f"automorphisms are found for up to {MAX_NODES:,} nodes, not {len(graph):,}; "
            "pass generators from another tool to GroupAction"
        )
    points, edges = as_points(list(graph)), list(graph.edges(data=True))
    ends = [points.positions([edge[k] for edge in edges]) for k in (0, 1)]
    arcs = np.array([*ends, _kinds((edge[2] for edge in edges), edge_attributes, "edge")])
    arcs = arcs if graph.is_directed() else np.hstack([arcs, arcs[[1, 0, 2]]])
    coloured = simple_graph(_kinds(graph.nodes.values(), node_attributes, "node"), *arcs)
    use_bliss = backend == "bliss" or (backend == "auto" and find_spec("igraph") is not None)
    return Automorphisms(
        points, with_twins_merged(coloured, bliss.search if use_bliss else search.search)
    )
