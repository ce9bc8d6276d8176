"""Does the sequence really wrap round? A trend or a random walk jumps where its ends meet."""

from __future__ import annotations

import numpy as np

from symconf.utils import Floats

_FEWEST = 8  # among fewer jumps, a large one is unremarkable
_CLEAR = 2.0  # this many times the largest other jump is rare in anything that wraps round
_MANY = 50  # among this many, being the largest is enough where a query lies at the join


def broken_join(y: Floats) -> int | None:
    """An axis on which the jump across the two ends stands out; ``y`` is NaN where not labelled.

    The jump must be the largest of its length. Of the n rotations of any sequence, that holds in
    one at most, and in one more for each blank position at the join.
    """
    for axis in range(y.ndim):
        slices = np.moveaxis(y, axis, 0).reshape(y.shape[axis], -1)
        known = np.flatnonzero(~np.isnan(slices).all(axis=1))
        lag = len(slices) - known[-1] + known[0]
        inside = _mean_jumps(slices[:-lag], slices[lag:])
        across = _mean_jumps(slices[known[-1:]], slices[known[:1]])
        if len(inside) < _FEWEST or not len(across):
            continue
        factor = 1.0 if lag > 1 and len(inside) >= _MANY else _CLEAR
        if across[0] > factor * inside.max() + 1e-9 * np.nanmax(np.abs(slices)):
            return axis
    return None


def _mean_jumps(before: Floats, after: Floats) -> Floats:
    """The mean distance between matching rows, for the rows that have any labelled pair."""
    return np.asarray(np.ma.masked_invalid(np.abs(after - before)).mean(axis=1).compressed())
