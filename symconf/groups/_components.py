"""The one piece of code that finds orbits from generators."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from symconf.utils import Ints


def merge_orbits(ids: Ints, generators: Iterable[Ints]) -> Ints:
    """Orbit ids (each orbit's least position) once further generators are added.

    These are the connected components of the graph of all x -> g(x). Each round hooks every root
    to its least neighbouring root and then shortens the paths, on whole arrays. scipy's
    ``connected_components`` walks point by point, and is several times slower on scattered orbits.
    """
    parent = ids.astype(np.int32)
    for images in generators:
        a, b = parent, parent.take(images)
        while len(open_ := np.flatnonzero(a != b)):
            a, b = a.take(open_), b.take(open_)
            np.minimum.at(parent, np.maximum(a, b), np.minimum(a, b))
            while not np.array_equal(shorter := parent.take(parent), parent):
                parent = shorter
            a, b = parent.take(a), parent.take(b)
    return parent.astype(np.int64)
