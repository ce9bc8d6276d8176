"""Orbitals as graphs, their pairing, and the family of elements that the pairing yields."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from symconf.groups._action import GroupAction
from symconf.groups._element import Element
from symconf.groups._points import Points

if TYPE_CHECKING:
    import networkx as nx


def _ordered_pairs(action: GroupAction) -> GroupAction:
    return action.on_pairs(directed=True, self_pairs=True)


def _a_pair(action: GroupAction, orbital: Any) -> tuple[Any, Any]:
    """A member of an orbital that is given whole, or by one of its pairs."""
    pairs = _ordered_pairs(action).points
    if isinstance(orbital, Points | list | set) and len(orbital) and next(iter(orbital)) in pairs:
        orbital = next(iter(orbital))
    first, second = pairs[pairs.index(orbital)]
    return first, second


def transposed_orbital(action: GroupAction, orbital: Collection[Any]) -> Points:
    """The orbital of (y, x), given the orbital of (x, y) or just that pair.

    Args:
        action: The group.
        orbital: An orbital, or one ordered pair of it.

    Returns:
        The ordered pairs of the transposed orbital.

    >>> import symconf as sc
    >>> transposed_orbital(sc.groups.cyclic(3), (0, 1))
    [(0, 2), (1, 0), (2, 1)]
    """
    return _ordered_pairs(action).orbit(_a_pair(action, orbital)[::-1])


def orbital_graph(action: GroupAction, orbital: Collection[Any]) -> nx.DiGraph:
    """The networkx digraph whose arcs are an orbital, given whole or by one of its pairs.

    Args:
        action: The group.
        orbital: An orbital, or one ordered pair of it.

    Returns:
        A digraph on the action's points.

    >>> import symconf as sc
    >>> list(orbital_graph(sc.groups.cyclic(3), (0, 1)).edges)
    [(0, 1), (1, 2), (2, 0)]
    """
    import networkx as nx

    pairs = _ordered_pairs(action)
    pairs.points.positions()  # refuses a graph too large to list
    graph = nx.DiGraph()
    graph.add_nodes_from(action.points)
    graph.add_edges_from(pairs.orbit(_a_pair(action, orbital)))
    return graph


def exchange_family(action: GroupAction, point: Any) -> dict[Any, Element]:
    """For each point j an element that carries j to ``point``, no two agreeing on ``point``.

    An element that carries j to i sends i into the suborbit that is paired with j's, and can send
    it anywhere there. Paired suborbits of a transitive action have equal sizes, so matching them
    point by point gives distinct images (Lunde, Yang, Levina and Zhu, first appendix).

    Args:
        action: A transitive action.
        point: One of its points.

    Returns:
        A dict from each point to its element.

    >>> import symconf as sc
    >>> {j: g(0) for j, g in exchange_family(sc.groups.cyclic(4), 0).items()}
    {0: 0, 1: 3, 2: 2, 3: 1}
    """
    action.check_transitive()
    fixing, family = action.stabilizer(point), {}
    for suborbit in fixing.orbits():
        paired = fixing.orbit(action.transporter(suborbit[0], point)(point))
        for j, image in zip(suborbit, paired, strict=True):
            first = action.transporter(j, point)
            second = fixing.transporter(first(point), image)
            family[j] = Element(action.points, second.images[first.images])
    return {j: family[j] for j in action.points}
