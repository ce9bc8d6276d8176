"""Real networks that ship with networkx."""

from __future__ import annotations

import networkx as nx

from symconf.arrays import DyadicData


def les_miserables() -> DyadicData:
    """How often 254 pairs of characters in Les Misérables appear together (Knuth, 1993).

    Pairs that never appear together are missing.

    >>> les_miserables()
    <DyadicData: 77 nodes, undirected; 254 labelled, 0 withheld and 2,672 missing pairs>
    """
    return DyadicData.from_networkx(nx.les_miserables_graph())
