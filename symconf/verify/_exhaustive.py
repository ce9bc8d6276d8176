"""The theorem for one action, checked on every configuration there is."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from symconf.conformal import Ranker
from symconf.errors import LimitError
from symconf.groups import GroupAction
from symconf.utils import Ints, progress
from symconf.verify._law import exact_law
from symconf.verify._verdict import Counterexample, Verdict

MAX_POINTS = 7


@cache
def orderings(n: int) -> Ints:
    """Every ordering of n points with ties, as rows of ranks, in lexicographic order."""
    rows = np.indices((n,) * n).reshape(n, -1).T
    used = np.bitwise_or.reduce(1 << rows, axis=1)
    return np.asarray(rows[used & (used + 1) == 0])


def _samples(n: int) -> Ints:
    return np.arange(2**n)[:, None] >> np.arange(n) & 1


@cache
def _pvalue_table(orbits: tuple[int, ...]) -> Ints:
    """By ordering, sample and point: the p-value times lcm(1..n), or 0 off the sample."""
    n, ranks = len(orbits), orderings(len(orbits))
    table = np.zeros((len(ranks), 2**n, n), dtype=np.int16)
    for code, sampled in enumerate(_samples(n).astype(bool)[1:], 1):
        scores = ranks[:, sampled].ravel()
        strata = (n * np.arange(len(ranks))[:, None] + np.array(orbits)[sampled]).ravel()
        above, count = Ranker(scores, strata).tally(scores, strata)
        scaled = (above - 1) * math.lcm(*range(1, n + 1)) // (count - 1)
        table[:, code, sampled] = scaled.reshape(len(ranks), -1)
    return table.reshape(-1, n)


def _classes(action: GroupAction, move_sample: bool) -> Ints:
    """The orbits of the group on configurations."""
    n, moves = len(action.points), []
    digits, ranks = n ** np.arange(n)[::-1], orderings(n)
    for generator in action.generators:
        ordering = np.searchsorted(ranks @ digits, ranks @ digits[generator.images])
        sample = _samples(n) @ (1 << generator.images) if move_sample else np.arange(2**n)
        moves.append((ordering[:, None] * 2**n + sample).ravel())
    return GroupAction(len(ranks) * 2**n, moves).orbit_ids()


def check_action(
    action: GroupAction, *, within_orbit: bool = True, move_sample: bool = True
) -> Verdict:
    """Check superuniformity for every ordering with ties, every sample and every query.

    Any invariant law is a mixture of uniform laws on the orbits of configurations, so a pass
    proves the theorem for this action. A failure gives the counterexample with the fewest sampled
    points, and then the fewest distinct scores. An action on more than 7 points is refused.

    Args:
        action: The group.
        within_orbit: Rank within the query's orbit. False pools all points, which is invalid.
        move_sample: False moves the scores under a sample that stays, which is invalid too.

    Returns:
        The verdict, with a counterexample if the claim fails.

    >>> import symconf as sc
    >>> check_action(sc.groups.cyclic(4))
    holds for all 1,200 configurations
    >>> check_action(sc.groups.symmetric_product(1, 2), within_orbit=False).counterexample.sample
    (0, 1)
    """
    n = len(action.points)
    if n > MAX_POINTS:
        raise LimitError(
            f"an exhaustive check is limited to {MAX_POINTS} points, not {n:,}; check chosen "
            "configurations with exact_law(), or estimate with symconf.verify.simulate()"
        )
    table = _pvalue_table(tuple(action.orbit_ids().tolist()) if within_orbit else (0,) * n)
    classes, unit = _classes(action, move_sample), math.lcm(*range(1, n + 1))
    firsts, which = np.unique(classes, return_inverse=True)
    levels = np.unique([unit * a // b for b in range(1, n + 1) for a in range(b + 1)])
    invalid = np.zeros((len(firsts), n), dtype=bool)
    for query in progress(range(n), "checking"):
        cells = which * len(levels) + np.searchsorted(levels, table[:, query])
        counts = np.bincount(cells, minlength=len(firsts) * len(levels)).reshape(len(firsts), -1)
        at_most = counts[:, 1:].cumsum(axis=1)
        invalid[:, query] = (at_most * unit > at_most[:, -1:] * levels[1:]).any(axis=1)
    failing, queries = np.nonzero(invalid[which] & (table > 0))
    if not len(failing):
        return Verdict(len(table), "configurations")
    ordering, sample = np.divmod(failing, 2**n)
    best = np.lexsort((sample, orderings(n).max(axis=1)[ordering], np.bitwise_count(sample)))[0]
    scores, query = tuple(orderings(n)[ordering[best]].tolist()), action.points[queries[best]]
    points = tuple(action.points[k] for k in np.flatnonzero(_samples(n)[sample[best]]))
    law = exact_law(action, scores, query, points, within_orbit, move_sample=move_sample)
    text = f"scores {scores} with sample {points} and query {query!r}"
    return Verdict(
        len(table), "configurations", True, Counterexample(text, scores, points, query, law=law)
    )
