"""Estimates, for what is too large to enumerate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from symconf.conformal import exact_alpha
from symconf.errors import InputError
from symconf.groups import GroupAction
from symconf.utils import Floats, RandomState, as_floats, check_count, parallel_map, seed_from

_ROUNDING = 1e-12  # so that a p-value of 1 - 0.7 is at most 0.3


@dataclass(frozen=True, eq=False)
class Simulation:
    """An estimate of P(p <= alpha). It is not exact.

    Attributes:
        alpha: The level.
        miss_rate: The share of draws with p <= alpha.
        interval: Its Clopper-Pearson confidence interval.
        confidence: That interval's level.
        pvalues: The p-value of each draw in which the query was sampled.
    """

    exact: ClassVar[bool] = False
    alpha: float
    miss_rate: float
    interval: tuple[float, float]
    confidence: float
    pvalues: Floats

    @property
    def refuted(self) -> bool:
        """Whether the whole interval lies above alpha."""
        return self.interval[0] > self.alpha

    def __repr__(self) -> str:
        return (
            f"Simulated, not exact: P(p <= {self.alpha:g}) is about {self.miss_rate:.4f} "
            f"({100 * self.confidence:g}% interval {self.interval[0]:.4f} to "
            f"{self.interval[1]:.4f}, {len(self.pvalues):,} draws); validity is "
            f"{'' if self.refuted else 'not '}refuted"
        )


def _draw(
    procedure: Callable[[Any], Any], action: GroupAction | None, rng: np.random.Generator
) -> Any:
    return procedure(rng if action is None else action.random_element(random_state=rng))


def simulate(
    procedure: Callable[[Any], Any],
    *,
    action: GroupAction | None = None,
    alpha: float = 0.1,
    n_draws: int = 2000,
    confidence: float = 0.99,
    random_state: RandomState = None,
    n_jobs: int | None = None,
) -> Simulation:
    """Estimate how often a procedure's p-value is at most ``alpha``.

    Args:
        procedure: Returns one p-value, or None if the query is not sampled. It is given a uniform
            element of ``action`` as in `procedure_law` or, with no action, a numpy generator.
        action: The group to draw from.
        alpha: The level.
        n_draws: The number of independent draws.
        confidence: The level of the interval.
        random_state: The seed.
        n_jobs: The number of joblib workers. The result does not depend on it.

    Returns:
        The estimate, with its confidence interval.

    >>> simulate(lambda rng: rng.random() ** 2, random_state=0).refuted
    True
    """
    from scipy.stats import binomtest

    level = float(exact_alpha(alpha))
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, not {confidence!r}")
    streams = np.random.default_rng(seed_from(random_state)).spawn(
        check_count(n_draws, "n_draws", 1)
    )
    results = parallel_map(partial(_draw, procedure, action), streams, "simulating", n_jobs)
    pvalues = as_floats([p for p in results if p is not None], "the simulated p-values")
    if not len(pvalues):
        raise InputError(f"the query was sampled in none of {n_draws:,} draws")
    if (
        pvalues.max() > 1 + _ROUNDING
        or pvalues.min() < -_ROUNDING
        or any(isinstance(p, bool | np.bool_) for p in results)
    ):
        raise InputError(
            "the procedure must return a p-value between 0 and 1, not a rank or a boolean"
        )
    test = binomtest(int((pvalues <= level + _ROUNDING).sum()), len(pvalues))
    low, high = test.proportion_ci(confidence)
    return Simulation(level, float(test.statistic), (float(low), float(high)), confidence, pvalues)
