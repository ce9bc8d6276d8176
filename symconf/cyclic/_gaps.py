"""Telling positions that were withheld at random from gaps and regular patterns."""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

from symconf.engine import PeerGroup
from symconf.utils import Bools, Ints

LEVEL = 1e-3 / 4  # runs, spacing, neighbours and covariates share one false alarm in 1,000
_FEW = 30  # with more queries than this, the count of neighbours has the power to find gaps
_FEWEST_PEERS = 9  # enough for a finite set at alpha 0.1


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

    Those are the ones in a run that is too long for chance; and the rest too,
    if they are evenly spaced, or are neighbours far more or less often than by chance.
    """
    m, n = int(withheld.sum()), int(sampled.sum())
    if m < 2:
        return np.zeros_like(withheld)
    lengths = _run_lengths(withheld)
    all_withheld = np.append(1.0, np.cumprod((m - np.arange(m)) / (n - np.arange(m))))
    gap = withheld & (n * withheld.ndim * all_withheld[lengths] <= LEVEL)
    rest, among = withheld & ~gap, sampled & ~gap
    m, n = int(rest.sum()), int(among.sum())
    if m < 2:
        return np.asarray(gap)
    # The count of neighbours varies less than a Poisson count does, so this errs towards silence.
    chance, count = stats.poisson(_adjacent(among) * m * (m - 1) / (n * (n - 1))), _adjacent(rest)
    # There are at most n * n / m evenly spaced patterns; the cap keeps the binomial quick.
    rare = n * n / m <= LEVEL * math.comb(n, min(m, n - m, 20))
    even = rare and len(set(np.diff(np.flatnonzero(rest[among])))) == 1
    clumped = 2 * min(chance.cdf(count), chance.sf(count - 1)) <= LEVEL
    return withheld if even or clumped else np.asarray(gap)


def _beside(present: Bools) -> Bools:
    """The positions next to any of these, along any axis."""
    shifts = [np.roll(present, step, axis) for axis in range(present.ndim) for step in (-1, 1)]
    return np.asarray(np.any(shifts, axis=0))


def match_peers(withheld: Bools, sampled: Bools, *, test: bool) -> tuple[list[PeerGroup], Bools]:
    """The withheld positions with their peers, and those in gaps; all flattened.

    A few short gaps are too likely under random withholding for any test to find them. So while
    the queries are few, one that is next to another is ranked among the labelled positions that
    are next to another, and the rest among the rest. Beside a gap that the ``test`` finds, no
    position calibrates, as a query there would have been counted into the gap.
    """
    if withheld.ndim == 1 and not sampled.all():
        return _match_among_sampled(withheld, sampled, test)
    labelled = sampled & ~withheld
    gap = not_at_random(withheld, sampled) if test else np.zeros_like(withheld)
    ordinary = np.flatnonzero(withheld & ~gap)
    peers = labelled & ~_beside(gap)
    if not test or not 1 < len(ordinary) <= min(_FEW, sampled.sum() / 4):
        return [PeerGroup(ordinary, np.flatnonzero(peers))], gap.ravel()
    groups, uncovered = [], gap.ravel().copy()
    for query in ordinary:
        others = withheld.copy()
        others.flat[query] = False
        beside = _beside(others)
        alike = (peers & (beside == beside.flat[query])).ravel()
        if beside.flat[query] and alike.sum() < _FEWEST_PEERS:
            uncovered[query] = True
        else:
            groups.append(PeerGroup(np.array([query]), np.flatnonzero(alike)))
    return groups, uncovered


def _match_among_sampled(
    withheld: Bools, sampled: Bools, test: bool
) -> tuple[list[PeerGroup], Bools]:
    """On a ring with holes, a position's neighbours are the next sampled ones."""
    positions = np.flatnonzero(sampled)

    groups, uncovered = match_peers(withheld[sampled], sampled[sampled], test=test)
    spread = np.zeros_like(sampled)
    spread[sampled] = uncovered
    return [PeerGroup(positions[each.queries], positions[each.peers]) for each in groups], spread
