"""Miss rates as exact fractions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import numpy as np

from symconf.errors import InputError

Alpha: TypeAlias = float | Fraction
Alphas: TypeAlias = Alpha | Sequence[Alpha]
T = TypeVar("T")


def exact_alpha(alpha: Any) -> Fraction:
    """The fraction that a miss rate stands for.

    Ranks computed in floats are off by one for some sizes, and the binary value of 0.3 is not
    3/10. A float within rounding error of a simple fraction is read as that fraction.

    >>> exact_alpha(1 - 0.9)
    Fraction(1, 10)
    """
    if isinstance(alpha, bool) or not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(
            f"alpha is the miss rate and must lie strictly between 0 and 1 (0.1 for 90% "
            f"coverage), not {alpha!r}"
        )
    if isinstance(alpha, Fraction):
        return alpha
    given = Fraction(str(alpha) if isinstance(alpha, np.floating) else float(alpha))
    simple = given.limit_denominator(10**7)
    return simple if 0 < simple < 1 and abs(simple - given) < 4e-16 else given


def for_each_alpha(alpha: Any, build: Callable[[Fraction], T]) -> T | list[T]:
    """``build`` of one miss rate, or a list of results for a sequence of them."""
    if isinstance(alpha, Iterable) and not isinstance(alpha, str) and np.ndim(alpha) > 0:  # type: ignore[arg-type]
        return [build(level) for level in [exact_alpha(each) for each in alpha]]
    return build(exact_alpha(alpha[()] if isinstance(alpha, np.ndarray) else alpha))
