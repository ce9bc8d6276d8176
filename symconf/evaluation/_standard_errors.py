"""Means over pairs, with standard errors that allow for pairs which share a node."""

from __future__ import annotations

import numpy as np

from symconf.utils import Floats, Ints


def mean_and_error(values: Floats, source: Ints, target: Ints, repeat: Ints) -> tuple[float, float]:
    """The mean of the finite values, and its standard error.

    The variance adds the products of all deviations whose pairs share a node (the dyadic-robust
    estimate), and those of one repeat, since they share a fit and a threshold. It is never taken
    below the variance for independent pairs.
    """
    kept = np.isfinite(values)
    if kept.sum() < 2:
        return float(values[kept][0]) if kept.any() else np.nan, np.nan
    deviation, repeat = values[kept] - values[kept].mean(), repeat[kept]
    low, high = np.sort([source[kept], target[kept]], axis=0)

    def clustered(ids: Ints, weights: Floats = deviation) -> float:
        return float((np.bincount(np.unique(ids, return_inverse=True)[1], weights) ** 2).sum())

    independent, n_repeats = float(deviation @ deviation), len(np.unique(repeat))
    by_node = clustered(np.append(low, high), np.tile(deviation, 2)) - clustered(
        low * (high.max() + 1) + high
    )
    by_repeat = clustered(repeat) * n_repeats / max(n_repeats - 1, 1)
    variance = max(by_node, independent) + max(by_repeat - independent, 0.0)
    return float(values[kept].mean()), float(np.sqrt(variance) / kept.sum())
