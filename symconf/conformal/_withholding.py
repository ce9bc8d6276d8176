"""Do the blank points look like a random part of their orbits? A test for any action.

Every part has an exact or conservative tail under random withholding within each orbit. The parts
look at how the blank points lie to one another under the group, and at their features. Blanking
that depends on the hidden response alone leaves no trace in either.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from symconf.groups import GroupAction
from symconf.utils import Bools, Floats, Ints

LEVEL = 1e-3
"""The most often that the test fires under random withholding."""

_PARTS = 3  # shuffles, anchors and features share the level equally
_MAX_ORBITS = 4  # each further orbit costs power and shuffles, so the fullest ones are tested
_MAX_SHUFFLED = 16  # a shuffle looks at all pairs of this many blank points
_ANCHORS = (1, 8, 64)  # one finds a blank cluster; a gap on a ring needs several
_MAX_RELATIONS = 300_000  # anchors x points; keeps the test to a small share of a fit
_MAX_ROWS = 30_000  # enough rows to show any shift in a feature that would cost coverage
_TILTS = 2.0 ** np.arange(-6, 3, 0.5)  # multiples of the tilt that is best for a normal sum


def find_pattern(
    action: GroupAction,
    positions: Ints,
    orbits: Ints,
    blank: Bools,
    features: Mapping[str, Floats],
    seed: int,
) -> str | None:
    """What sets the blank points apart from the labelled ones, if anything clearly does.

    Args:
        action: The group.
        positions: The sampled points, as positions in ``action.points``.
        orbits: Their orbit ids.
        blank: Which of them are blank.
        features: Named numbers, one for each sampled point, that no response went into.
        seed: The seed of the shuffles.
    """
    if blank.sum() < 2 or blank.all():
        return None
    rng = np.random.default_rng(seed)
    if _lie_together(action, positions, orbits, blank, rng):
        return "they lie together, or in a pattern, far more than random points do"
    if (name := find_odd_feature(features, blank, orbits, LEVEL / _PARTS, rng)) is not None:
        return f"they differ from the labelled points in {name}"
    return None


def find_odd_feature(
    features: Mapping[str, Floats],
    blank: Bools,
    orbits: Ints,
    level: float,
    rng: np.random.Generator,
) -> str | None:
    """A feature in which the blank points are too high, too low, too extreme or too central.

    Args:
        features: Named numbers, one for each sampled point, that no response went into.
        blank: Which sampled points are blank.
        orbits: Their orbit ids.
        level: The most often that any feature may be named under random withholding.
        rng: Draws the points to look at, if there are many.

    Returns:
        The first such feature's name, or None.
    """
    rows = rng.choice(len(blank), min(len(blank), _MAX_ROWS), replace=False)
    strata = np.unique(orbits[rows], return_inverse=True)[1]
    for name, values in features.items():
        ranks = _centred_ranks(values[rows])
        tails = [imbalance_pvalue(x, blank[rows], strata) for x in (ranks, np.abs(ranks))]
        if min(tails) * len(tails) * len(features) <= level:
            return name
    return None


def imbalance_pvalue(values: Floats, blank: Bools, strata: Ints) -> float:
    """How surprising the blank points' values are, if blanks are random within each stratum.

    This is Chernoff's bound for their sum, which holds without replacement too (Hoeffding, 1963).

    Args:
        values: A number for each sampled point that does not depend on which points are blank.
        blank: Which points are blank.
        strata: Each point's stratum, numbered from 0.

    Returns:
        A conservative two-sided p-value; 1 for any sum within three standard errors.

    >>> values = np.linspace(0, 1, 200)
    >>> imbalance_pvalue(values, values > 0.7, np.zeros(200, dtype=int)) < 1e-9
    True
    """
    if not len(values):
        return 1.0
    sizes = np.bincount(strata).clip(1)
    centred = values - (np.bincount(strata, values) / sizes)[strata]
    n_blank = np.bincount(strata, blank)
    # The labelled points' sum is the opposite, and the fewer points give the tighter bound.
    mostly_blank = 2 * n_blank > sizes
    n_drawn = np.where(mostly_blank, sizes - n_blank, n_blank)
    total = float(centred @ blank)
    variance = float(n_drawn @ (np.bincount(strata, centred**2) / sizes))
    if abs(total) <= max(1e-9 * len(values), 3 * np.sqrt(variance)):
        return 1.0
    drawn = np.where(mostly_blank[strata], -centred, centred)
    exponents = []
    for tilt in total / variance * _TILTS:
        peak = (tilt * drawn).max()
        means = np.bincount(strata, np.exp(tilt * drawn - peak)) / sizes
        exponents.append(n_drawn @ (peak + np.log(means + 1e-300)) - tilt * total)
    return min(1.0, float(2 * np.exp(min(0.0, *exponents))))


def _centred_ranks(values: Floats) -> Floats:
    """Mid-ranks between -1/2 and 1/2."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[which] / len(values) - 0.5)


def _lie_together(
    action: GroupAction, positions: Ints, orbits: Ints, blank: Bools, rng: np.random.Generator
) -> bool:
    """Whether some relation of the group is too common among the blank points of an orbit.

    Only relations that the group keeps are looked at. Under full exchangeability there is one
    relation, so any fixed choice of blanks passes, as it should.
    """
    ids, counts = np.unique(orbits[blank], return_counts=True)
    fullest = np.argsort(-counts, kind="stable")[:_MAX_ORBITS]
    tested = ids[fullest[counts[fullest] > 1]]
    for orbit in tested:
        level = LEVEL / _PARTS / len(tested)
        inside = orbits == orbit
        members, blanks = positions[inside], blank[inside]
        if _beats_shuffles(action, members, blanks, level, rng):
            return True
        if blanks.sum() > _MAX_SHUFFLED and _anchors_pvalue(action, members, blanks, rng) <= level:
            return True
    return False


def _beats_shuffles(
    action: GroupAction, members: Ints, blank: Bools, level: float, rng: np.random.Generator
) -> bool:
    """A permutation test. Random blanks nearly always drop out in its first, short round."""
    size = min(int(blank.sum()), _MAX_SHUFFLED)
    seen = rng.choice(members[blank], size, replace=False)
    for n_shuffles in (10, 100, round(1 / level)):
        shuffles = [rng.choice(members, size, replace=False) for _ in range(n_shuffles)]
        concentration = _concentration(action, np.array([seen, *shuffles]))
        if concentration[0] <= concentration[1:].max() + 1e-9:
            return False
    return True


def _concentration(action: GroupAction, sets: Ints) -> Floats:
    """For each row of points, how far its pairs' relations are from those of all the rows."""
    first, second = np.nonzero(~np.eye(sets.shape[1], dtype=bool))
    relations = action.relations(sets[:, first].ravel(), sets[:, second].ravel())
    _, kind, overall = np.unique(relations, return_inverse=True, return_counts=True)
    row = np.arange(len(sets)).repeat(len(first))
    cells, counts = np.unique(row * len(overall) + kind, return_counts=True)
    cell_row, cell_kind = np.divmod(cells, len(overall))
    return np.bincount(cell_row, counts * np.log(counts / overall[cell_kind])).astype(float)


def _anchors_pvalue(
    action: GroupAction, members: Ints, blank: Bools, rng: np.random.Generator
) -> float:
    """Fix a few blank points; are the points in one relation to them blank too often?

    Given these anchors the other blanks are still uniform, so each count is hypergeometric.
    """
    from scipy.stats import hypergeom

    least = 1.0
    for n_anchors in _ANCHORS:
        if 2 * n_anchors > blank.sum() or n_anchors > max(1, _MAX_RELATIONS // len(members)):
            break
        anchors = rng.choice(np.flatnonzero(blank), n_anchors, replace=False)
        others, others_blank = np.delete(members, anchors), np.delete(blank, anchors)
        relations = action.relations(
            members[anchors].repeat(len(others)), np.tile(others, n_anchors)
        )
        if (relations == relations[0]).all():
            break
        kind = np.unique(relations, return_inverse=True)[1]
        cells = np.unique(kind * len(others) + np.tile(np.arange(len(others)), n_anchors))
        cell_kind, cell_point = np.divmod(cells, len(others))
        sizes = np.bincount(cell_kind)
        counts = np.bincount(cell_kind, others_blank[cell_point]).astype(int)
        size, count = np.unique([sizes, counts], axis=1)
        tails = hypergeom.sf(count - 1, len(others), others_blank.sum(), size)
        least = min(least, float(tails.min()) * len(sizes) * len(_ANCHORS))
    return least
