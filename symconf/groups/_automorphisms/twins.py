"""Merging twins: nodes, such as the leaves of a star, that can change places on their own.

A class of k twins contributes S_k, and is one node of a smaller graph. That graph may have twins
again, such as the two ends of each edge of a matching and then the edges.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from symconf.groups._automorphisms.graph import Coloured, Found, numbered
from symconf.groups._components import merge_orbits
from symconf.utils import Ints, mix_keys

_NO_KIND = 2**40  # so that a colour does not hash as an arc does


def with_twins_merged(graph: Coloured, search: Callable[[Coloured], Found]) -> Found:
    """The automorphisms, with ``search`` called on a graph that has no twins."""
    rounds = []
    while (merged := _merge(graph)) is not None:
        classes, graph = merged
        rounds.append(classes)
    found = search(graph)
    for classes in reversed(rounds):
        found = _lift(found, classes)
    return found


def _likely_classes(graph: Coloured) -> Ints:
    """Twins have equal sums of hashes of their arcs, once an arc between them is set aside."""
    tail, head, kind = graph.tail, graph.head, graph.kind
    sums = mix_keys(graph.colours, _NO_KIND)
    np.add.at(sums, tail, mix_keys(head, 2 * kind))
    np.add.at(sums, head, mix_keys(tail, 2 * kind + 1))
    _, first, which = np.unique(sums, return_index=True, return_inverse=True)
    with_own = [
        sums[end] + mix_keys(end, 2 * kind) + mix_keys(end, 2 * kind + 1) for end in (tail, head)
    ]
    joined = with_own[0] == with_own[1]
    leader = first[which]
    np.minimum.at(leader, tail[joined], head[joined])
    return np.asarray(np.unique(leader, return_inverse=True)[1])


def _merge(graph: Coloured) -> tuple[Ints, Coloured] | None:
    """Each node's class and the graph of the classes; None if there are no twins."""
    classes = _likely_classes(graph)
    sizes = np.bincount(classes)
    if len(sizes) == len(graph):
        return None
    arcs = np.array([classes[graph.tail], classes[graph.head], graph.kind])
    (tail, head, kind), counts = np.unique(arcs, axis=1, return_counts=True)
    colours = np.zeros(len(sizes), dtype=np.int64)
    colours[classes] = graph.colours
    inner = tail == head
    complete = counts == sizes[tail] * (sizes[head] - inner)
    if not complete.all() or (colours[classes] != graph.colours).any():  # two hashes collided
        return None
    within = np.full(len(sizes), -1)
    within[tail[inner]] = kind[inner]
    return classes, Coloured(
        numbered(colours, sizes, within), tail[~inner], head[~inner], kind[~inner]
    )


def _lift(found: Found, classes: Ints) -> Found:
    """From the group of the classes to that of the nodes."""
    sizes, by_class = np.bincount(classes), np.argsort(classes, kind="stable")
    starts = np.cumsum(sizes) - sizes
    rank = np.argsort(by_class) - starts[classes]
    generators = [by_class[starts[images[classes]] + rank] for images in found.generators]
    orbits = merge_orbits(np.arange(len(sizes)), found.generators)
    for first in np.unique(orbits[sizes > 1]):
        members = by_class[starts[first] :][: sizes[first]]
        for cycle in [members[:2], members] if len(members) > 2 else [members]:
            images = np.arange(len(classes))
            images[cycle] = np.roll(cycle, -1)
            generators.append(images)
    return Found(generators, found.order * math.prod(map(math.factorial, sizes.tolist())))
