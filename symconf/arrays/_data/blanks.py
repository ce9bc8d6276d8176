"""What is known of how the blank rows of a network came to be blank."""

from __future__ import annotations

import math
from enum import Enum, auto

from scipy import stats

from symconf.utils import Bools, Ints

_DYAD_LEVEL = 1e-2  # a false alarm only costs calibration pairs, so this need not be tiny
_LINK_LEVEL = 1e-3


class Blanks(Enum):
    """Where the blank rows came from."""

    UNTESTED = auto()
    """From the user; only a test can cast doubt on them."""
    RANDOM_PAIRS = auto()
    """Drawn by `DyadicData.withhold`, pair by pair."""
    RANDOM_DYADS = auto()
    """Drawn by `DyadicData.withhold`, both directions together."""
    PERHAPS_LINKS = auto()
    """Listed among the links of zero-filled data, so probably not random among all pairs."""


def blank_by_dyad(withheld: Bools, reverse_rows: Ints) -> bool:
    """Whether the two directions are always blank together, which chance would hardly do."""
    mutual = reverse_rows >= 0
    blank = withheld[mutual]
    if not blank.any() or (blank != withheld[reverse_rows[mutual]]).any():
        return False
    n_dyads, n_blank = len(blank) // 2, int(blank.sum()) // 2
    # Of all ways to blank that many pairs, the share that blanks whole dyads.
    log_chance = _log_choose(n_dyads, n_blank) - _log_choose(2 * n_dyads, 2 * n_blank)
    return log_chance <= math.log(_DYAD_LEVEL)


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def favours_links(chosen: Bools, is_link: Bools) -> bool:
    """Whether the chosen rows hold far more, or far fewer, links than random rows would."""
    law = stats.hypergeom(len(chosen), is_link.sum(), chosen.sum())
    found = (chosen & is_link).sum()
    return bool(2 * min(law.cdf(found), law.sf(found - 1)) <= _LINK_LEVEL)
