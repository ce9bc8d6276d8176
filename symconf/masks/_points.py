"""Masks on the points of any action, and on a cycle."""

from __future__ import annotations

from typing import Any

import numpy as np

from symconf.conformal import sample_mask
from symconf.errors import InputError
from symconf.groups import GroupAction, dihedral
from symconf.masks._chance import Chance
from symconf.masks._mask import Mask
from symconf.utils import Bools, Ints, check_count


def check_at_most(value: Any, name: str, most: int, least: int = 0) -> None:
    if check_count(value, name, least) > most:
        raise InputError(f"{name} can be at most {most}, not {value}")


def indicator(n: int, chosen: Ints) -> Bools:
    return np.bincount(chosen, minlength=n) > 0


def bernoulli(action: GroupAction, probability: float) -> Mask:
    """Sample each point independently. Invariant under any action.

    Args:
        action: The group.
        probability: Each point's chance of being sampled.

    Returns:
        A mask on its points.

    >>> import symconf as sc
    >>> bernoulli(sc.groups.cyclic(2), 0.1).law()[0, 1]
    Fraction(1, 100)
    """
    n = len(sample_mask(action, None))
    return Mask(action, lambda chance, _: chance.flips(np.full(n, probability)))


def fixed_size(action: GroupAction, size: int) -> Mask:
    """Sample ``size`` points uniformly. Invariant under any action.

    Args:
        action: The group.
        size: How many points to sample.

    Returns:
        A mask on its points.

    >>> import symconf as sc
    >>> int(fixed_size(sc.groups.cyclic(9), 4).draw().sum())
    4
    """
    check_at_most(size, "size", n := len(sample_mask(action, None)))
    return Mask(action, lambda chance, _: indicator(n, chance.subset(n, size)))


def _rotated(pattern: Bools) -> Mask:
    def mechanism(chance: Chance, _: Any) -> Bools:
        return np.roll(pattern, chance.subset(len(pattern), 1))

    return Mask(dihedral(len(pattern)), mechanism)


def window(n: int, length: int) -> Mask:
    """Sample ``length`` neighbours on a cycle, from a uniform start. Invariant under D_n.

    Args:
        n: The number of positions.
        length: How many are sampled.

    Returns:
        A mask on the positions.

    >>> list(window(3, 2).law())
    [(0, 1), (1, 2), (0, 2)]
    """
    check_at_most(length, "length", check_count(n, "n", 1))
    return _rotated(np.arange(n) < length)


def stride(n: int, step: int) -> Mask:
    """Sample every ``step``-th position once round a cycle, from a uniform start (D_n).

    Args:
        n: The number of positions.
        step: The distance between sampled ones.

    Returns:
        A mask on the positions.

    >>> list(stride(4, 2).law())
    [(0, 2), (1, 3)]
    """
    return _rotated(np.arange(check_count(n, "n", 1)) % check_count(step, "step", 1) == 0)
