"""Masks on the pairs of n nodes, all invariant under relabelling the nodes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from symconf.errors import InputError
from symconf.groups import symmetric
from symconf.masks._chance import Chance
from symconf.masks._mask import Mask
from symconf.masks._points import check_at_most, indicator
from symconf.utils import Bools, Ints, as_floats, check_count

Rule = Callable[[Chance, Any, Ints, Ints], Any]


def _on_pairs(n: int, directed: bool, rule: Rule, given_on: str = "nodes") -> Mask:
    action = symmetric(check_count(n, "n", 2)).on_pairs(directed=directed)
    expected = n if given_on == "nodes" else len(action.points)

    def mechanism(chance: Chance, given: Any) -> Any:
        if given is not None and np.shape(given)[:1] != (expected,):
            raise InputError(
                f"given has shape {np.shape(given)}, but there are {expected} {given_on}"
            )
        possible = ~np.eye(n, dtype=bool) if directed else ~np.tri(n, dtype=bool)
        return rule(chance, given, *np.nonzero(possible))

    return Mask(action, mechanism, given_on=given_on)


def _needed(given: Any, what: str) -> Any:
    if given is None:
        raise InputError(f"this mask needs {what}; pass them as given=")
    return given


def _pairwise(
    function: Callable[[Any, Any], Any], values: Any, i: Ints, j: Ints, directed: bool
) -> Any:
    """A function of both ends' values; on undirected pairs it must be symmetric."""
    result = as_floats(
        np.broadcast_to(function(values[i], values[j]), i.shape), "the function's output"
    )
    if directed:
        return result
    mirrored = function(values[j], values[i])
    if not np.allclose(result, mirrored, rtol=1e-9, atol=1e-12):
        raise InputError("on undirected pairs the function must be symmetric in its two arguments")
    return (result + mirrored) / 2  # equal to the last bit, whichever end is first


def graphon(n: int, function: Callable[[Any, Any], Any], *, directed: bool = False) -> Mask:
    """Sample pair (i, j) with probability ``function(u_i, u_j)``, independently.

    ``given`` holds the nodes' latent values u; by default they are drawn uniformly.

    Args:
        n: The number of nodes.
        function: From two arrays of latent values to probabilities.
        directed: Whether (a, b) and (b, a) are two pairs.

    Returns:
        A mask on the pairs.

    >>> graphon(3, lambda u, v: u * v).check_invariance([0.2, 0.5, 1.0])
    holds for all 6 relabellings
    """

    def rule(chance: Chance, given: Any, i: Ints, j: Ints) -> Bools:
        latent = chance.uniform(n) if given is None else given
        return chance.flips(_pairwise(function, latent, i, j, directed))

    return _on_pairs(n, directed, rule)


def promising(
    n: int, function: Callable[[Any, Any], Any], threshold: float, *, directed: bool = False
) -> Mask:
    """Sample the pairs with ``function(x_i, x_j) >= threshold``; ``given`` holds the nodes' x.

    Args:
        n: The number of nodes.
        function: From two arrays of node values to numbers.
        threshold: The least number that is sampled.
        directed: Whether (a, b) and (b, a) are two pairs.

    Returns:
        A mask on the pairs.

    >>> promising(3, np.add, 5).law([1, 2, 4])
    {((0, 2), (1, 2)): Fraction(1, 1)}
    """

    def rule(_: Chance, given: Any, i: Ints, j: Ints) -> Any:
        return _pairwise(function, _needed(given, "the nodes' values"), i, j, directed) >= threshold

    return _on_pairs(n, directed, rule)


def hyperedges(n: int, size: int, count: int, *, directed: bool = False) -> Mask:
    """Draw ``count`` groups of ``size`` nodes, and sample the pairs within any of them.

    With positive weights as ``given``, a group's nodes are drawn one by one in proportion to them.

    Args:
        n: The number of nodes.
        size: The number of nodes in a group.
        count: The number of groups.
        directed: Whether (a, b) and (b, a) are two pairs.

    Returns:
        A mask on the pairs.

    >>> len(hyperedges(4, size=3, count=1).law())
    4
    """
    check_at_most(size, "size", n, 2)
    check_count(count, "count")

    def rule(chance: Chance, given: Any, i: Ints, j: Ints) -> Any:
        together = np.zeros((n, n), dtype=bool)
        if given is not None and (as_floats(given, "given") <= 0).any():
            raise InputError(f"the nodes' weights must be positive, but one is {np.min(given)}")
        for _ in range(count):
            members = list(chance.subset(n, size)) if given is None else []
            while len(members) < size:
                members.append(chance.pick(given * ~indicator(n, np.array(members, dtype=int))))
            together[np.ix_(members, members)] = True
        return together[i, j]

    return _on_pairs(n, directed, rule)


def induced_subgraph(n: int, size: int, *, directed: bool = False) -> Mask:
    """Draw ``size`` nodes uniformly, and sample all pairs among them.

    Args:
        n: The number of nodes.
        size: How many are drawn.
        directed: Whether (a, b) and (b, a) are two pairs.

    Returns:
        A mask on the pairs.

    >>> int(induced_subgraph(10, 4).draw().sum())
    6
    """
    return hyperedges(n, size, 1, directed=directed)


def snowball(n: int, seeds: int = 1, waves: int = 1, *, directed: bool = False) -> Mask:
    """Follow links from uniformly drawn seed nodes, and sample all pairs among those reached.

    ``given`` holds a value for each pair, non-zero for a link.

    Args:
        n: The number of nodes.
        seeds: How many nodes to start from.
        waves: How many steps to follow links.
        directed: Whether (a, b) and (b, a) are two pairs.

    Returns:
        A mask on the pairs.

    >>> snowball(3).law([1, 0, 0])
    {((0, 1),): Fraction(2, 3), (): Fraction(1, 3)}
    """
    check_at_most(seeds, "seeds", n, 1)
    check_count(waves, "waves")

    def rule(chance: Chance, given: Any, i: Ints, j: Ints) -> Any:
        linked = as_floats(_needed(given, "the pairs' links"), "given") != 0
        tail, head = i[linked], j[linked]
        if not directed:
            tail, head = np.append(tail, head), np.append(head, tail)
        reached = indicator(n, chance.subset(n, seeds))
        for _ in range(waves):
            reached |= indicator(n, head[reached[tail]])
        return reached[i] & reached[j]

    return _on_pairs(n, directed, rule, given_on="points")


def ranked_node(n: int, rank: int = 1, *, directed: bool = False) -> Mask:
    """Sample the column of the node whose ``given`` statistic has this rank; 1 is the largest.

    Ties are broken at random, since breaking them by index is not invariant.

    Args:
        n: The number of nodes.
        rank: The rank of the node to select.
        directed: Whether (a, b) and (b, a) are two pairs.

    Returns:
        A mask on the pairs.

    >>> list(ranked_node(3).law([5, 9, 9]))
    [((0, 1), (1, 2)), ((0, 2), (1, 2))]
    """
    check_at_most(rank, "rank", n, 1)

    def rule(chance: Chance, given: Any, i: Ints, j: Ints) -> Any:
        statistic = as_floats(_needed(given, "the nodes' statistics"), "given")
        node = chance.pick(statistic == np.sort(statistic)[-rank])
        return (j == node) | ((i == node) & (not directed))

    return _on_pairs(n, directed, rule)
