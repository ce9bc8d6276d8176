"""Pictures of exact laws, orbits and orbital graphs. Each returns its axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from symconf.errors import LimitError
from symconf.evaluation._axes import MISS, SET, axes, plain
from symconf.groups import GroupAction, orbital_graph
from symconf.verify import Law

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 200


def plot_law(law: Law, *, ax: Axes | None = None) -> Axes:
    """An exact law against the diagonal; wherever it rises above, sets under-cover.

    Args:
        law: The law of a p-value.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    ax = axes(ax)
    t, mass = (np.array([0, *values, 1], dtype=float) for values in (law.cdf, law.cdf.values()))
    over = np.array([False, *(p > level for level, p in law.cdf.items()), False])
    ax.plot([0, 1], [0, 1], color="grey", lw=0.8)
    ax.step(t, mass, where="post", color=SET)
    ax.vlines(t[over], t[over], mass[over], color=MISS, lw=3)
    verdict = "superuniform" if law.is_superuniform else f"not superuniform: excess {law.excess}"
    ax.set(xlabel="t", ylabel="P(p ≤ t)", title=verdict, aspect="equal")
    return ax


def _check_size(action: GroupAction) -> None:
    if len(action.points) > MAX_POINTS:
        raise LimitError(f"up to {MAX_POINTS} points can be drawn; restrict() the action to fewer")


def _draw(action: GroupAction, graph: Any, order: Any, ax: Axes | None, **edge_style: Any) -> Axes:
    import networkx as nx

    ax, points = axes(ax), list(action.points)
    layout, size = (
        nx.circular_layout([points[k] for k in order]),
        min(700, 60_000 // len(points) ** 1.5),
    )
    colours = [f"C{k % 10}" for k in np.unique(action.orbit_ids(), return_inverse=True)[1]]
    nx.draw_networkx_nodes(
        graph, layout, points, node_color=colours, node_size=size, alpha=0.45, ax=ax
    )
    nx.draw_networkx_edges(graph, layout, node_size=size, ax=ax, **edge_style)
    if len(points) <= 40:
        nx.draw_networkx_labels(graph, layout, {p: plain(p) for p in points}, font_size=8, ax=ax)
    ax.margins(0.1)  # or the outer discs are cut off
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def plot_orbits(action: GroupAction, *, ax: Axes | None = None) -> Axes:
    """The points, coloured and grouped by orbit, with an arrow for each move of a generator.

    Args:
        action: The group.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    import networkx as nx

    _check_size(action)
    graph = nx.DiGraph()
    graph.add_nodes_from(action.points)
    graph.add_edges_from((p, g(p)) for g in action.generators for p in action.points if g(p) != p)
    order = np.argsort(action.orbit_ids(), kind="stable")
    return _draw(action, graph, order, ax, edge_color="grey", connectionstyle="arc3,rad=-0.15")


def plot_orbital_graph(action: GroupAction, orbital: Any, *, ax: Axes | None = None) -> Axes:
    """An orbital, given whole or by one pair, as a graph; it has arrows unless self-paired.

    Args:
        action: The group.
        orbital: An orbital, or one ordered pair of it.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    _check_size(action)
    graph = orbital_graph(action, orbital)
    graph = graph.to_undirected() if graph.has_edge(*next(iter(graph.edges))[::-1]) else graph
    return _draw(action, graph, range(len(action.points)), ax, edge_color=SET)
