"""Choosing the scale on which the built-in model works."""

from __future__ import annotations

import numpy as np

from symconf.arrays._model.ends import Ends
from symconf.learning import BinnedQuantiles, Transform
from symconf.utils import Floats


def choose_transform(train: Ends, y: Floats) -> Transform:
    """The transform under which plain node effects give the best 90% intervals for ``y``.

    The identity is kept unless another is 5% better.
    """
    least, median = float(y.min()), float(np.median(y))
    centre = least if median - least < 0.1 * np.ptp(y) else median
    if not len(distances := np.abs(y[y != centre] - centre)):
        return Transform()
    options = [
        Transform(),
        *(Transform(centre, knee) for knee in np.quantile(distances, [0.5, 0.9])),
    ]
    losses = [_interval_loss(option, train, y) for option in options]
    return options[int(np.argmin(np.multiply(losses, [0.95, 1, 1])))]


def _interval_loss(transform: Transform, train: Ends, y: Floats) -> float:
    z, ends = transform(y), (train.source, train.target)
    counts = [np.bincount(end, minlength=train.n) + 2 for end in ends]
    effects = [np.zeros(len(y)), np.zeros(len(y))]
    for k in (0, 1) * 3:
        effects[k] = (np.bincount(ends[k], z - z.mean() - effects[1 - k], train.n) / counts[k])[
            ends[k]
        ]
    fitted = z.mean() + effects[0] + effects[1]
    fitted -= (z - fitted) * sum(
        1 / (count[end] - 1) for count, end in zip(counts, ends, strict=True)
    )
    offsets = BinnedQuantiles(fitted, z - fitted, (0.05, 0.95), min(len(y) // 300, 20))
    with np.errstate(over="ignore"):
        low, high = np.clip(transform.inverse(fitted + offsets(fitted)), y.min(), y.max())
    return float((high - low + 20 * (np.maximum(low - y, 0) + np.maximum(y - high, 0))).mean())
