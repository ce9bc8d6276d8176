"""Our own search for automorphisms, by individualisation and refinement.

networkx can only list automorphisms one by one, and the libraries that find generators are under
the GPL. Colours are hashes, so they compare across branches of the search; a collision can only
slow it down, since every candidate is checked against the arcs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from symconf.errors import LimitError
from symconf.groups._automorphisms.graph import Coloured, Found
from symconf.groups._components import merge_orbits
from symconf.utils import Ints, Keys, mix_keys, steps

MAX_NODES = 5_000
MAX_WORK = 1_000_000_000  # arcs and nodes visited while refining; under a minute
_ROUND = 4_000  # what a round of refinement costs on any graph, in the same unit
_TICKS = 100
_WAY_OUT = "install symconf's bliss extra (pip install igraph), which is far quicker"


class _Search:
    """The graph, and the work spent on it. ``tick`` shows a hundredth of the limit."""

    def __init__(self, graph: Coloured, tick: Callable[[], object]) -> None:
        self._graph = graph
        self._tick = tick
        self._work = 0
        self._sorted_arcs = self._moved_arcs(np.arange(len(graph)))

    def _moved_arcs(self, images: Ints) -> Ints:
        graph, n = self._graph, len(images)
        return np.sort((graph.kind * n + images[graph.tail]) * n + images[graph.head])

    def _spend(self) -> None:
        before = self._work * _TICKS // MAX_WORK
        self._work += len(self._graph.tail) + len(self._graph) + _ROUND
        if self._work > MAX_WORK:
            raise LimitError(
                f"the search for automorphisms stopped at its limit of {MAX_WORK:,} steps; "
                f"{_WAY_OUT}"
            )
        if self._work * _TICKS // MAX_WORK > before:
            self._tick()

    def refine(self, colours: Keys, pinned: int | None = None) -> Keys:
        """Give a node a colour of its own, then split colours by their neighbours until stable."""
        colours, graph = colours.copy(), self._graph
        if pinned is not None:
            colours[pinned] = mix_keys(colours[pinned], 1)[0]
        before, count = 0, len(np.unique(colours))
        while before < count:
            self._spend()
            around = np.zeros_like(colours)
            np.add.at(around, graph.tail, mix_keys(colours[graph.head], 2 * graph.kind))
            np.add.at(around, graph.head, mix_keys(colours[graph.tail], 2 * graph.kind + 1))
            colours = mix_keys(colours, around)
            before, count = count, len(np.unique(colours))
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
                same_kinds = np.array_equal(self._graph.colours[images], self._graph.colours)
                if same_kinds and np.array_equal(self._moved_arcs(images), self._sorted_arcs):
                    return images
                stack.append(self._branches(*pair))
        return None

    def _branches(self, first: Keys, second: Keys) -> Iterator[tuple[Keys, Keys]]:
        if len(cell := _largest_cell(first)):
            pinned = self.refine(first, cell[0])
            for image in np.flatnonzero(second == first[cell[0]]).tolist():
                yield pinned, self.refine(second, image)


def _largest_cell(colours: Keys) -> Ints:
    """Pinning one of its nodes tends to split most; empty if every node has its own colour."""
    values, counts = np.unique(colours, return_counts=True)
    return np.flatnonzero((colours == values[counts.argmax()]) & (counts.max() > 1))


def search(graph: Coloured) -> Found:
    """Pin nodes until none is left to move, and then find each pinned node's orbit, last first."""
    if len(graph) > MAX_NODES:
        raise LimitError(
            f"the search for automorphisms takes up to {MAX_NODES:,} nodes, twins apart, and there "
            f"are {len(graph):,}; {_WAY_OUT}"
        )
    with steps("automorphisms, of the work allowed", _TICKS) as tick:
        state, levels = _Search(graph, tick), []
        colours = state.refine(mix_keys(graph.colours, 0))
        while len(cell := _largest_cell(colours)):
            pinned = state.refine(colours, cell[0])
            levels.append((colours, cell, pinned))
            colours = pinned
        generators, order, orbit = [], 1, np.arange(len(graph))
        for before, cell, after in reversed(levels):
            failed: list[int] = []
            for image in cell[1:]:
                if orbit[image] in orbit[[cell[0], *failed]]:
                    continue
                if (found := state.match(after, state.refine(before, image))) is None:
                    failed.append(image)
                    continue
                generators.append(found)
                orbit = merge_orbits(orbit, [found])
            order *= int((orbit == orbit[cell[0]]).sum())
    return Found(generators, order)
