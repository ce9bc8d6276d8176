"""Do the blank points look like a random part of their orbits? A test for any action.

Every part has an exact or conservative tail under random withholding within each orbit. The parts
look at how the blank points lie to one another under the group, and at their features. Blanking
that depends on the hidden response alone leaves no trace in either.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from symconf.conformal import common_levels
from symconf.groups import GroupAction
from symconf.utils import Bools, Floats, Ints

LEVEL = 1e-3
"""The most often that the test fires under random withholding."""

_MAX_ORBITS = 4  # each further orbit costs power and shuffles, so the fullest ones are tested
_MAX_SHUFFLED = 16  # a shuffle looks at all pairs of this many blank points
_ANCHORS = (1, 8, 64)  # one finds a blank cluster; a gap on a ring needs several
_MAX_RELATIONS = 300_000  # anchors x points; keeps the test to a small share of a fit
_MAX_ROWS = 30_000  # enough rows to show any shift in a feature that would cost coverage
_MAX_CELLS = 60_000  # rows x features; wide tables are looked at in fewer rows
_FEWEST_ROWS = 5_000
_TILTS = 2.0 ** np.arange(-6, 3, 0.5)  # multiples of the tilt that is best for a normal sum


def find_odd_feature(
    features: Callable[[Ints], pd.DataFrame],
    among: Bools,
    blank: Bools,
    orbits: Ints,
    level: float,
    rng: np.random.Generator,
) -> str | None:
    """A feature in which the blank rows differ from the labelled ones of their orbits.

    Args:
        features: From rows to columns that describe them, and that none of their responses went
            into.
        among: The rows to compare.
        blank: Which rows are blank.
        orbits: Each row's orbit id.
        level: The most often that any feature may be named under random withholding.
        rng: Draws the rows to look at, if there are many.

    Returns:
        The most telling feature's name, or None.
    """
    if np.count_nonzero(blank & among) < 2:
        return None
    rows = np.flatnonzero(among)
    width = max(1, features(rows[:1]).shape[1])
    size = int(np.clip(_MAX_CELLS // width, _FEWEST_ROWS, _MAX_ROWS))
    if len(rows) > size:
        rows = np.sort(rng.choice(rows, size, replace=False))
    strata = np.unique(orbits[rows], return_inverse=True)[1]
    tails = [
        (imbalance_pvalue(values, blank[rows], strata), name)
        for name, values in feature_statistics(features(rows))
    ]
    return min(tails)[1] if tails and min(tails)[0] * len(tails) <= level else None


def feature_statistics(frame: pd.DataFrame) -> Iterator[tuple[str, Floats]]:
    """Numbers in which blank rows could stand out, each with the name to report.

    Args:
        frame: Features of some rows.

    Yields:
        For each feature: where it is blank; its rank and how extreme that is, or its levels.
    """
    for name, column in frame.items():
        if column.hasnans:
            yield f"where {name} is blank", column.isna().to_numpy(float)
        if column.dtype.kind in "iufbmM":
            ranks = np.nan_to_num(column.rank(pct=True).to_numpy(float, na_value=np.nan) - 0.5)
            yield str(name), ranks
            yield str(name), np.abs(ranks)
        else:
            codes = common_levels(column).get_indexer(pd.Index(column).astype(str))
            for level in range(codes.max(initial=-1) + 1):
                yield str(name), (codes == level) * 1.0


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


def lie_together(
    action: GroupAction,
    positions: Ints,
    orbits: Ints,
    blank: Bools,
    level: float,
    rng: np.random.Generator,
) -> bool:
    """Whether some relation of the group is too common among the blank points of an orbit.

    Only relations that the group keeps are looked at. Under full exchangeability there is one
    relation, so any fixed choice of blanks passes, as it should.
    """
    if action.exchangeable_within_orbits or blank.sum() < 2:
        return False
    counts = pd.Series(orbits[blank]).value_counts().sort_index()
    tested = counts[counts > 1].nlargest(_MAX_ORBITS).index
    level /= 2 * max(1, len(tested))  # shuffles and anchors, in each orbit
    for orbit in tested:
        inside = slice(None) if (orbits == orbit).all() else orbits == orbit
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
