"""Automorphisms by BLISS (Junttila and Kaski), through igraph."""

from __future__ import annotations

import sys

import numpy as np

from symconf.groups._automorphisms.graph import Coloured, Found
from symconf.utils import need_extra


def search(graph: Coloured) -> Found:
    """BLISS has no kinds of arc, so an arc of any but the commonest gets a node in its middle."""
    igraph = need_extra("igraph", "bliss", "the backend 'bliss'")
    n, plain = len(graph), graph.kind == np.bincount(graph.kind, minlength=1).argmax()
    middles = n + np.arange((~plain).sum())
    tails = np.concatenate([graph.tail[plain], graph.tail[~plain], middles])
    heads = np.concatenate([graph.head[plain], middles, graph.head[~plain]])
    colours = np.append(graph.colours, graph.colours.max() + 1 + graph.kind[~plain]).tolist()
    theirs = igraph.Graph(len(colours), np.column_stack([tails, heads]).tolist(), directed=True)
    generators = [np.array(images[:n]) for images in theirs.automorphism_group(color=colours)]
    digits = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)  # igraph reads the order from its digits, which may be very many
    try:
        return Found(generators, int(theirs.count_automorphisms(color=colours)))
    finally:
        sys.set_int_max_str_digits(digits)
