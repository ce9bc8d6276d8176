"""Listing the missing pairs, a bounded number at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.from_frame import unlisted_pairs
from symconf.arrays._data.pairs import Pairs
from symconf.errors import InputError, LimitError
from symconf.utils import check_count, progress

MAX_STREAMED = 500_000_000


def missing_pairs(data: DyadicData, size: int) -> Iterator[Pairs]:
    """The missing pairs in the order of the nodes, in batches of at most ``size``."""
    if not data.n_missing:
        raise InputError("there is nothing to predict: no pair is missing")
    if data.n_missing > MAX_STREAMED:
        raise LimitError(
            f"{data.n_missing:,} missing pairs are past the limit of {MAX_STREAMED:,}; "
            "ask for the ones that you need as queries"
        )
    return _batches(data, check_count(size, "size", 1))


def _batches(data: DyadicData, size: int) -> Iterator[Pairs]:
    listed, step = np.sort(data.codes(data.source, data.target)), max(1, size // data.n_nodes)
    for first in progress(range(0, data.n_nodes, step), "missing pairs"):
        rows = np.arange(first, min(first + step, data.n_nodes))
        source, target = unlisted_pairs(data.nodes, rows, listed, data.directed, data.bipartite)
        pairs = Pairs(data, data.nodes, source, target, np.full(len(source), -1))
        yield from (pairs[start : start + size] for start in range(0, len(pairs), size))
