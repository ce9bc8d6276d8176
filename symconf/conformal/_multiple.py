"""Many queries at once: simultaneous sets, and selection with false discovery control."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from symconf.conformal._alpha import Alphas, exact_alpha, for_each_alpha
from symconf.conformal._guarantee import Guarantees
from symconf.conformal._sets import Sets
from symconf.errors import InputError
from symconf.utils import Bools, Floats, as_floats, check_option, warn


def sets_at(
    alpha: Alphas,
    claims: Guarantees,
    build: Callable[[Fraction, Guarantees], Sets],
    *,
    simultaneous: bool = False,
) -> Sets | list[Sets]:
    """What a ``predict`` method returns: sets at one miss rate, or a list for several.

    Simultaneous sets share alpha equally among the queries (Bonferroni).
    """
    family = max(1, len(claims)) if simultaneous else 1
    return for_each_alpha(alpha, lambda level: build(level / family, claims.in_family(family)))


@dataclass(frozen=True, eq=False)
class Selection:
    """The queries whose null value is rejected.

    Attributes:
        selected: For each query, whether it is selected.
        adjusted: The least false discovery rate at which it would be.
        proven: Whether the rate is controlled under any dependence, given valid p-values.
        statement: The claim, in words.
    """

    selected: Bools
    adjusted: Floats
    proven: bool
    statement: str

    def __repr__(self) -> str:
        return f"{self.selected.sum():,} of {len(self.selected):,} selected. {self.statement}"


def select(pvalues: Any, fdr: float = 0.1, *, method: str = "by") -> Selection:
    """Select queries while controlling the false discovery rate.

    To find likely links, pass ``model.pvalues(0)``: the p-values of "no link".

    Args:
        pvalues: From any method.
        fdr: The expected share of false selections to allow.
        method: ``"by"`` (Benjamini-Yekutieli) holds under any dependence. ``"bh"``
            (Benjamini-Hochberg) selects more, but is not proven for arrays, and warns.

    Returns:
        Which queries are selected, and the claim made for them.

    >>> select([0.001, 0.04, 0.5, 0.9]).selected.tolist()
    [True, False, False, False]
    """
    from scipy.stats import false_discovery_control

    check_option(method, "method", ("by", "bh"))
    level, p = float(exact_alpha(fdr)), as_floats(pvalues, "pvalues")
    if (p < 0).any():
        raise InputError(f"pvalues holds {p.min()} at position {p.argmin()}")
    adjusted = np.atleast_1d(false_discovery_control(np.minimum(p, 1), method=method))
    statement = (
        f"The expected share of false selections is at most {level:g} under any dependence, "
        "with the same guarantee as the p-values have."
    )
    if method == "bh":
        statement = "Benjamini-Hochberg is not proven for the dependent p-values of an array."
        warn(f"{statement} Use method='by' for a guarantee.")
    return Selection(adjusted <= level, adjusted, method == "by", statement)
