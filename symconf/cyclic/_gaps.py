"""Telling positions that were withheld at random from gaps and regular patterns."""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

from symconf.utils import Bools, Ints

_LEVEL = 1e-3 / 3


def _run_lengths(withheld: Bools) -> Ints:
    """For each position, the longest run of withheld positions through it, along any axis."""
    longest = np.zeros(withheld.shape, dtype=np.int64)
    for axis, size in enumerate(withheld.shape):
        line = np.moveaxis(withheld, axis, -1)
        thrice, at = np.concatenate([line] * 3, axis=-1), np.arange(3 * size)
        before = np.maximum.accumulate(np.where(thrice, -1, at), axis=-1)
        after = np.minimum.accumulate(np.where(thrice, 3 * size, at)[..., ::-1], axis=-1)[..., ::-1]
        length = np.clip(after - before - 1, 0, size)[..., size : 2 * size]
        longest = np.maximum(longest, np.moveaxis(length, -1, axis))
    return longest


def _adjacent(present: Bools) -> int:
    return sum(int((present & np.roll(present, 1, axis)).sum()) for axis in range(present.ndim))


def not_at_random(withheld: Bools, sampled: Bools) -> Bools:
    """The withheld positions that random withholding does not explain.

    Those are the ones in a run that is too long for chance, or that holds all of them; and the
    rest too, if they are evenly spaced, or are neighbours far more or less often than by chance.
    """
    m, n = int(withheld.sum()), int(sampled.sum())
    if m < 2:
        return np.zeros_like(withheld)
    lengths = _run_lengths(withheld)
    all_withheld = np.append(1.0, np.cumprod((m - np.arange(m)) / (n - np.arange(m))))
    gap = withheld & ((n * withheld.ndim * all_withheld[lengths] <= _LEVEL) | (lengths == m))
    rest, among = withheld & ~gap, sampled & ~gap
    m, n = int(rest.sum()), int(among.sum())
    if m < 2:
        return np.asarray(gap)
    # The count of neighbours varies less than a Poisson count does, so this errs towards silence.
    chance, count = stats.poisson(_adjacent(among) * m * (m - 1) / (n * (n - 1))), _adjacent(rest)
    even = len(set(np.diff(np.flatnonzero(rest[among])))) == 1 and n * n / m <= _LEVEL * math.comb(
        n, min(m, n - m, 20)
    )
    clumped = 2 * min(chance.cdf(count), chance.sf(count - 1)) <= _LEVEL
    return withheld if even or clumped else np.asarray(gap)
