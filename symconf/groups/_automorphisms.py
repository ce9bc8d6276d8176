"""Generators of a graph's automorphism group, by individualisation and refinement.

networkx can only list automorphisms one by one, and the libraries that find generators are
under the GPL. Colours are hashes, so they compare across branches of the search; a collision can
only slow it down, since every candidate is checked against the edges.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from symconf.errors import InputError, LimitError
from symconf.groups._action import GroupAction
from symconf.groups._components import merge_orbits
from symconf.groups._points import Points, as_points
from symconf.utils import Ints, Keys, mix_keys, near_match, progress

MAX_NODES = 5_000


class _Graph:
    def __init__(self, node_kinds: Ints, arcs: Ints) -> None:
        self._kinds, self._arcs = node_kinds, arcs
        self._sorted_arcs = self._moved_arcs(np.arange(len(node_kinds)))

    def _moved_arcs(self, images: Ints) -> Ints:
        tail, head, kind = self._arcs
        return np.sort((kind * len(images) + images[tail]) * len(images) + images[head])

    def refine(self, colours: Keys, pinned: Any = None) -> Keys:
        """Give a node a colour of its own, then split colours by their neighbours until stable."""
        colours, (tail, head, kind) = colours.copy(), self._arcs
        if pinned is not None:
            colours[pinned] = mix_keys(colours[pinned], 1)[0]
        count = 0
        while count < (count := len(np.unique(colours))):
            around = np.zeros_like(colours)
            np.add.at(around, tail, mix_keys(colours[head], 2 * kind))
            np.add.at(around, head, mix_keys(colours[tail], 2 * kind + 1))
            colours = mix_keys(colours, around)
        return colours

    def match(self, first: Keys, second: Keys) -> Ints | None:
        """An automorphism that turns one colouring into the other, by depth-first search."""
        stack: list[Iterator[tuple[Keys, Keys]]] = [iter([(first, second)])]
        while stack:
            if (pair := next(stack[-1], None)) is None:
                stack.pop()
            elif np.array_equal(np.sort(pair[0]), np.sort(pair[1])):
                images = np.empty(len(first), dtype=np.int64)
                images[np.argsort(pair[0], kind="stable")] = np.argsort(pair[1], kind="stable")
                same_kinds = np.array_equal(self._kinds[images], self._kinds)
                if same_kinds and np.array_equal(self._moved_arcs(images), self._sorted_arcs):
                    return images
                stack.append(self._branches(*pair))
        return None

    def _branches(self, first: Keys, second: Keys) -> Iterator[tuple[Keys, Keys]]:
        if len(cell := _smallest_cell(first)):
            pinned = self.refine(first, cell[0])
            for image in np.flatnonzero(second == first[cell[0]]):
                yield pinned, self.refine(second, image)


def _smallest_cell(colours: Keys) -> Ints:
    values, counts = np.unique(colours, return_counts=True)
    if counts.max() == 1:
        return np.zeros(0, dtype=np.int64)
    return np.flatnonzero(
        colours == values[np.where(counts > 1, counts, len(colours) + 1).argmin()]
    )


class Automorphisms(GroupAction):
    _name = "the automorphisms of a graph"

    def __init__(self, points: Points, node_kinds: Ints, arcs: Ints) -> None:
        self.points, self._given, self._order = points, [], 1
        graph, levels = _Graph(node_kinds, arcs), []
        colours = graph.refine(mix_keys(node_kinds, 0))
        while len(cell := _smallest_cell(colours)):
            levels.append((colours, cell, colours := graph.refine(colours, cell[0])))
        # Up the stabiliser chain: at each level, find the orbit of the node that was pinned.
        orbit = points.positions()
        for before, cell, after in progress(levels[::-1], "automorphisms"):
            failed: list[int] = []
            for image in cell[1:]:
                if orbit[image] in orbit[[cell[0], *failed]]:
                    continue
                if (found := graph.match(after, graph.refine(before, image))) is None:
                    failed.append(image)
                    continue
                self._given.append(found)
                orbit = merge_orbits(orbit, [found])
            self._order *= int((orbit == orbit[cell[0]]).sum())

    def order(self) -> int:
        return self._order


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
) -> GroupAction:
    """The relabellings of a networkx graph that keep its edges and the chosen attributes.

    Directions, loops and parallel edges count. Attributes that are not named (weights too) do not.

    Args:
        graph: A networkx graph.
        node_attributes: The node attributes that a relabelling must keep.
        edge_attributes: The edge attributes that it must keep.

    Returns:
        An action on the graph's nodes.

    >>> import networkx as nx
    >>> automorphisms(nx.petersen_graph()).order()
    120
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    if len(graph) > MAX_NODES:
        raise LimitError(
            f"automorphisms are found for up to {MAX_NODES:,} nodes, not {len(graph):,}; "
            "pass generators from another tool to GroupAction"
        )
    points, edges = as_points(list(graph)), list(graph.edges(data=True))
    ends = [points.positions([edge[k] for edge in edges]) for k in (0, 1)]
    arcs = np.array([*ends, _kinds((edge[2] for edge in edges), edge_attributes, "edge")])
    arcs = arcs if graph.is_directed() else np.hstack([arcs, arcs[[1, 0, 2]]])
    return Automorphisms(points, _kinds(graph.nodes.values(), node_attributes, "node"), arcs)
