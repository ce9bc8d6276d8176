"""The random choices of a mechanism, drawn or enumerated.

A mechanism takes all its randomness from a `Chance`. Replaying it through every outcome of its
choices gives the exact law of the very code that draws samples.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from symconf.errors import InputError, LimitError
from symconf.utils import Bools, Floats, Ints, as_floats
from symconf.verify import as_fraction

T = TypeVar("T")
MAX_OUTCOMES = 200_000


def _probabilities(values: Any) -> Floats:
    p = as_floats(values, "the probabilities")
    if (wrong := np.flatnonzero((p < 0) | (p > 1))).size:
        raise InputError(f"probability {p[wrong[0]]} at position {wrong[0]} is not between 0 and 1")
    return p


class Chance:
    """What a mechanism may ask of chance."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def flips(self, probabilities: Any) -> Bools:
        """Independent coins, each True with its own probability."""
        p = _probabilities(probabilities)
        return self._rng.random(len(p)) < p

    def subset(self, n: int, k: int) -> Ints:
        """``k`` distinct numbers below ``n``, drawn uniformly, in rising order."""
        return np.sort(self._rng.choice(n, k, replace=False))

    def pick(self, weights: Any) -> int:
        """One position, with probability in proportion to its weight."""
        w = as_floats(weights, "weights")
        return int(self._rng.choice(len(w), p=w / w.sum()))

    def uniform(self, n: int) -> Floats:
        """Independent uniform numbers. A mechanism that uses them cannot be enumerated."""
        return self._rng.random(n)


class _Replay(Chance):
    """Follows a path of choices, and takes the first option wherever the path ends."""

    def __init__(self, path: list[int]) -> None:
        self.path, self.widths, self.probability = path, list[int](), Fraction(1)

    def _choose(self, width: int) -> int:
        self.widths.append(width)
        if math.prod(self.widths) > MAX_OUTCOMES:
            raise LimitError(
                f"the mechanism has more than {MAX_OUTCOMES:,} outcomes; prove it on fewer "
                "points, or draw from it in symconf.verify.simulate()"
            )
        if len(self.path) < len(self.widths):
            self.path.append(0)
        return self.path[len(self.widths) - 1]

    def _weighted(self, weights: Sequence[Fraction]) -> int:
        possible = [k for k, weight in enumerate(weights) if weight]
        chosen = possible[self._choose(len(possible))]
        self.probability *= weights[chosen] / sum(weights)
        return chosen

    def flips(self, probabilities: Any) -> Bools:
        exact = (as_fraction(p, "a probability") for p in _probabilities(probabilities))
        return np.array([self._weighted([1 - p, p]) for p in exact], dtype=bool)

    def subset(self, n: int, k: int) -> Ints:
        self.probability /= math.comb(n, k)
        at = self._choose(math.comb(n, k))
        return np.array(next(itertools.islice(itertools.combinations(range(n), k), at, None)), int)

    def pick(self, weights: Any) -> int:
        return self._weighted([as_fraction(w, "a weight") for w in as_floats(weights, "weights")])

    def uniform(self, n: int) -> Floats:
        raise InputError("continuous draws cannot be enumerated; pass the latent values as given=")


def outcomes(run: Callable[[Chance], T]) -> Iterator[tuple[T, Fraction]]:
    """The result of every possible run, with its probability."""
    path: list[int] = []
    while True:
        replay = _Replay(path)
        yield run(replay), replay.probability
        while path and path[-1] + 1 == replay.widths[len(path) - 1]:
            path.pop()
        if not path:
            return
        path[-1] += 1
