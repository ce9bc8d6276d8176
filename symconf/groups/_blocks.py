"""Products of symmetric groups, their even halves, and recognising them from generators."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from symconf.errors import LimitError
from symconf.groups._chain import Chain, Solved, random_words
from symconf.groups._components import merge_orbits
from symconf.utils import Ints

_MAX_DIGITS = 10_000_000  # of an order; writing out more would take minutes
_MAX_RECOGNIZED = 50_000  # points; a search in vain then takes under a second
_FEWEST_FOR_JORDAN = 8  # no prime lies between n / 2 and n - 2 for a smaller n
_TRIES = 250  # each succeeds with chance 0.7 / log(n), once the words are long enough


def check_digits(log_order: float) -> None:
    """Refuse to write out an order that is too long."""
    if (digits := log_order / math.log(10)) > _MAX_DIGITS:
        raise LimitError(
            f"the order has about {digits:,.0f} digits, past the limit of {_MAX_DIGITS:,}; "
            "order_exceeds() compares it with a number"
        )


class Blocks:
    """The `Solved` form of all permutations that keep each position in its block, or the even ones.

    Attributes:
        block: Each position's block, numbered from 0.
        sizes: Each block's size.
        starts: Where each block begins in `by_block`.
    """

    def __init__(self, blocks: Ints, *, even: bool = False) -> None:
        if (blocks == blocks[0]).all():
            self.block = np.zeros(len(blocks), dtype=np.int64)
            self.sizes = np.array([len(blocks)])
        else:
            _, self.block, self.sizes = np.unique(blocks, return_inverse=True, return_counts=True)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self._even = even and self.sizes.max() > 1

    @cached_property
    def by_block(self) -> Ints:
        """The positions, block after block."""
        return np.argsort(self.block, kind="stable")

    def nth(self, block: Ints, rank: Ints | int) -> Ints:
        """The position with a given rank in each block."""
        return np.asarray(self.by_block[self.starts[block] + rank])

    def least(self, members: Ints) -> Ints:
        """Send the j-th distinct member that lies in a block to that block's j-th position."""
        block = self.block[members]
        rank = np.zeros_like(members)
        for place in range(1, len(members)):
            earlier = block[:place] == block[place]
            rank[place] = ((rank[:place] + 1) * earlier).max(axis=0)
            for before in range(place):
                np.copyto(rank[place], rank[before], where=members[before] == members[place])
        return self.nth(block, rank)

    def word(self, moved: Ints, images: Ints) -> Ints:
        """The permutation that sends these positions to those, and fixes all others."""
        word = np.arange(len(self.block))
        word[moved] = images
        return word

    def _parts(self) -> list[Ints]:
        return np.split(self.by_block, self.starts[1:])

    def generators(self) -> list[Ints]:
        parts = self._parts()
        cycles = [part[:2] for part in parts if len(part) > 1] + [p for p in parts if len(p) > 2]
        words = [self.word(cycle, np.roll(cycle, -1)) for cycle in cycles]
        if not self._even:
            return words
        swap, halves = words[0], []  # Schreier's generators of the subgroup of index 2
        for cycle, word in zip(cycles[1:], words[1:], strict=True):
            halves += [word, swap[word[swap]]] if len(cycle) % 2 else [word[swap], swap[word]]
        return halves

    def order(self) -> int:
        check_digits(self.log_order())
        return math.prod(map(math.factorial, self.sizes.tolist())) // (2 if self._even else 1)

    def log_order(self) -> float:
        whole = math.fsum(math.lgamma(size + 1) for size in self.sizes.tolist())
        return whole - math.log(2) if self._even else whole

    def has(self, images: Ints) -> bool:
        in_blocks = np.array_equal(self.block[images], self.block)
        return in_blocks and not (self._even and _is_odd(images))

    def draw(self, rng: np.random.Generator) -> Ints:
        shuffled = np.lexsort((rng.permutation(len(self.block)), self.block))
        word = self.word(self.by_block, shuffled)
        if self._even and _is_odd(word):
            pair = self.by_block[self.starts[self.sizes.argmax()] :][:2]
            word[pair] = word[pair[::-1]]
        return word

    def elements(self) -> Iterator[Ints]:
        for parts in itertools.product(*map(itertools.permutations, self._parts())):
            word = self.word(self.by_block, np.concatenate(parts))
            if not (self._even and _is_odd(word)):
                yield word

    def keeping(self, kept: Ints) -> Blocks:
        blocks = self.block.copy()
        blocks[kept] += len(self.sizes)
        return Blocks(blocks, even=self._even)


def _cycle_lengths(images: Ints) -> Ints:
    counts = np.bincount(merge_orbits(np.arange(len(images)), [images]))
    return np.asarray(counts[counts > 0])


def _is_odd(images: Ints) -> bool:
    return (len(images) - len(_cycle_lengths(images))) % 2 == 1


def solve(generators: Sequence[Ints], orbit_ids: Ints) -> Solved:
    """The generated group: recognised if it can be, and otherwise as a stabiliser chain."""
    recognized = _recognize(generators, orbit_ids) if len(orbit_ids) <= _MAX_RECOGNIZED else None
    return recognized or Chain(len(orbit_ids), generators)


def _recognize(generators: Sequence[Ints], orbit_ids: Ints) -> Blocks | None:
    """If each generator moves one orbit only, the group is the product of its parts on those."""
    by_orbit: dict[int, list[Ints]] = {}
    for images in generators:
        moved = np.unique(orbit_ids[images != np.arange(len(images))])
        if len(moved) > 1:
            return None
        if len(moved):
            by_orbit.setdefault(int(moved[0]), []).append(images)
    for first, own in by_orbit.items():
        orbit = np.flatnonzero(orbit_ids == first)
        local = [np.searchsorted(orbit, images[orbit]) for images in own]
        if not _holds_alternating(local):
            return None
        if not any(map(_is_odd, local)):
            return Blocks(orbit_ids, even=True) if len(by_orbit) == 1 else None
    return Blocks(orbit_ids)


def _holds_alternating(generators: list[Ints]) -> bool:
    """Whether a transitive group is proved to hold every even permutation. "No" proves nothing.

    By Jordan's theorem it does if some element has a cycle of prime length p with n/2 < p < n - 2.
    Such an element is looked for among products of the generators. The search is always the same,
    and only the time that an answer takes depends on it.
    """
    n = len(generators[0])
    if n < _FEWEST_FOR_JORDAN:
        return 2 * Chain(n, generators).order() >= math.factorial(n)
    words = random_words(generators, np.random.default_rng(0))
    for product in itertools.islice(words, _TRIES + len(generators)):
        longest = int(_cycle_lengths(product).max())
        if n / 2 < longest < n - 2 and all(longest % d for d in range(2, math.isqrt(longest) + 1)):
            return True
    return False
