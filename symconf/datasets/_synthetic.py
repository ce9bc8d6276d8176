"""Simulated networks in which the responses of the missing pairs are known too."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from symconf.arrays import DyadicData
from symconf.errors import InputError, LimitError
from symconf.utils import Floats, Ints, RandomState, check_count, check_option, seed_from

MAX_NODES = 5_000
_MEAN = [1, 3, 0, 0]
_COVARIANCE = [[1, 0.3, 0.7, 0.6], [0.3, 4, 0.5, 0.8], [0.7, 0.5, 1, 0.5], [0.6, 0.8, 0.5, 1]]


@dataclass(frozen=True, eq=False)
class Simulated:
    """A simulated network. Nodes are named 0, 1, 2, ...

    Attributes:
        data: The sampled pairs, all labelled.
        missing: The other pairs, with columns ``source``, ``target`` and the true ``y``.
        probabilities: Each pair's chance of being sampled, as an n x n array.
    """

    data: DyadicData
    missing: pd.DataFrame
    probabilities: Floats


def _all_pairs(n: int, rho: float, directed: bool) -> tuple[Ints, Ints]:
    if check_count(n, "n", 3) > MAX_NODES:
        raise LimitError(
            f"this model lists every pair, so n is at most {MAX_NODES:,}; see sparse_network"
        )
    if not rho > 0:
        raise InputError(f"rho must be positive, not {rho!r}")
    i, j = np.nonzero(~np.eye(n, dtype=bool) if directed else ~np.tri(n, dtype=bool))
    return i, j


def _sample(
    rng: np.random.Generator,
    i: Ints,
    j: Ints,
    y: Floats,
    chance: Floats,
    nodes: dict[str, Any],
    directed: bool = False,
) -> Simulated:
    pairs, sampled = (
        pd.DataFrame({"source": i, "target": j, "y": y}),
        rng.random(len(y)) < chance[i, j],
    )
    table = {"node": np.arange(len(chance)), **nodes}
    data = DyadicData.from_frame(pairs[sampled], "y", nodes=table, directed=directed)
    return Simulated(data, pairs[~sampled].reset_index(drop=True), chance)


def dyadic_regression(
    n: int = 200,
    *,
    case: str = "symmetric",
    rho: float = 1.0,
    graphon: str = "product",
    random_state: RandomState = None,
) -> Simulated:
    """The simulations of Lunde, Yang, Levina and Zhu, section 7.

    The response adds a sigmoid of the two observed covariates, a term in latent positions that
    also drive the sampling, and noise. It is scaled to a standard deviation of 4.

    Args:
        n: The number of nodes.
        case: ``"symmetric"``, or the directed ``"asymmetric"`` and ``"heteroscedastic"``.
        rho: The factor on the sampling probabilities.
        graphon: ``"product"`` is the inner product of positions in the plane. ``"distance"`` is
            one minus the distance of positions on a line, taken as the normal CDF of the third
            covariate.
        random_state: The seed.

    Returns:
        The sampled pairs, the missing ones with their responses, and the sampling probabilities.

    >>> dyadic_regression(30, case="asymmetric", random_state=0).data.directed
    True
    """
    constants = {"symmetric": (0.9, 0.25), "asymmetric": (1.1, 0.22), "heteroscedastic": (0.9, 0.1)}
    check_option(case, "case", constants)
    check_option(graphon, "graphon", ("product", "distance"))
    rng, directed = np.random.default_rng(seed_from(random_state)), case != "symmetric"
    i, j = _all_pairs(n, rho, directed)
    x = rng.multivariate_normal(_MEAN, _COVARIANCE, n, method="cholesky")
    if graphon == "product":
        latent = (
            np.abs(x[:, 2:])
            / np.linalg.norm(x[:, 2:], axis=1, keepdims=True)
            * rng.uniform(0.8, 1, (n, 2))
        )
        chance = latent @ latent.T
    else:
        latent = special.ndtr(x[:, 2:3])
        chance = 1 - np.abs(latent - latent.T)
    power, expected = (2, 1 * 2 + 3 * 13) if case == "asymmetric" else (1, 1 * 1 + 3 * 3)
    noise = rng.normal(size=len(i)) * (x[i, 0] + x[j, 0] if case == "heteroscedastic" else 1)
    y = special.expit((x[i, :2] * x[j, :2] ** power).sum(axis=1) - expected)
    y += (
        constants[case][0] * (latent[i] * latent[j] ** power).sum(axis=1)
        + constants[case][1] * noise
    )
    nodes = {"x1": x[:, 0], "x2": x[:, 1]}
    return _sample(
        rng, i, j, 4 * (y - y.mean()) / y.std(), np.minimum(rho * chance, 1), nodes, directed
    )


def study_bias(n: int = 500, *, rho: float = 0.15, random_state: RandomState = None) -> Simulated:
    """A network whose well-studied nodes are both sampled more often and less noisy.

    With u uniform and hidden, and x normal and observed, a pair is sampled with probability
    ``min(rho (0.25 + 1.5 u_i)(0.25 + 1.5 u_j), 0.95)``, and its response is
    ``x_i + x_j + (0.2 + 3 (1 - u_i)(1 - u_j)) N(0, 1)``.

    Args:
        n: The number of nodes.
        rho: The factor on the sampling probabilities.
        random_state: The seed.

    Returns:
        The sampled pairs, the missing ones with their responses, and the sampling probabilities.

    >>> simulated = study_bias(50, random_state=0)
    >>> len(simulated.data) + len(simulated.missing)
    1225
    """
    rng = np.random.default_rng(seed_from(random_state))
    i, j = _all_pairs(n, rho, False)
    u, x = rng.random(n), rng.normal(size=n)
    y = x[i] + x[j] + (0.2 + 3 * (1 - u[i]) * (1 - u[j])) * rng.normal(size=len(i))
    chance = np.minimum(rho * np.outer(0.25 + 1.5 * u, 0.25 + 1.5 * u), 0.95)
    return _sample(rng, i, j, y, chance, {"x": x})


def sparse_network(n: int, n_pairs: int, *, random_state: RandomState = None) -> DyadicData:
    """A large undirected network with uneven degrees, node effects and two latent factors.

    Args:
        n: The number of nodes.
        n_pairs: The number of sampled pairs.
        random_state: The seed.

    Returns:
        The network, with every pair labelled.

    >>> len(sparse_network(1000, 5000, random_state=0))
    5000
    """
    if 8 * check_count(n_pairs, "n_pairs", 1) > check_count(n, "n", 3) * (n - 1):
        raise InputError(f"{n_pairs:,} pairs are more than a quarter of all pairs of {n:,} nodes")
    rng = np.random.default_rng(seed_from(random_state))
    u, x, factors = rng.random(n), rng.normal(size=n), rng.normal(size=(n, 3))
    codes, weights = np.zeros(0, dtype=np.int64), (0.25 + 1.5 * u) / (0.25 + 1.5 * u).sum()
    while len(codes) < n_pairs:
        a, b = np.sort(rng.choice(n, (2, n_pairs), p=weights), axis=0)
        codes = pd.unique(np.append(codes, (a * n + b)[a < b]))
    i, j = np.divmod(np.sort(codes[:n_pairs]), n)
    w = rng.normal(size=n_pairs)
    y = (
        x[i]
        + x[j]
        + w
        + factors[i, 0]
        + factors[j, 0]
        + (factors[i, 1:] * factors[j, 1:]).sum(axis=1) / 2
    )
    y += (0.5 + (1 - u[i]) * (1 - u[j])) * rng.normal(size=n_pairs)
    return DyadicData.from_frame(
        {"source": i, "target": j, "y": y, "w": w}, "y", nodes={"node": np.arange(n), "x": x}
    )
