"""Pictures of prediction sets and of their coverage. Each returns its axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from symconf.conformal import IntervalSets
from symconf.errors import InputError, LimitError
from symconf.evaluation._axes import MISS, SET, axes, plain
from symconf.evaluation._report import Evaluation
from symconf.utils import Floats, as_floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_SIDE = 3_000


def _need(sets: Any, *columns: str) -> None:
    if (
        not isinstance(sets, IntervalSets)
        or not len(sets)
        or any(c not in sets.queries for c in columns)
    ):
        raise InputError(
            f"this plot takes sets of numbers{' for pairs' * bool(columns)}, at least one"
        )


def _span(sets: IntervalSets, *more: Floats) -> tuple[float, float]:
    """A range that holds everything finite, to which infinite sets are drawn."""
    values = np.concatenate([sets.lower, sets.upper, sets.prediction, *more])
    values = values[np.isfinite(values)]
    margin = 0.05 * (np.ptp(values) or 1.0)
    return values.min() - margin, values.max() + margin


def _bars(ax: Any, sets: IntervalSets, at: Floats, span: tuple[float, float], width: float) -> None:
    owner, low, high = sets.pieces
    ax.vlines(
        at[owner],
        np.clip(low, *span),
        np.clip(high, *span),
        color=SET,
        alpha=0.45,
        lw=width,
        label="set",
    )
    ax.set_ylim(span)


def plot_sets(sets: IntervalSets, y: Any = None, *, ax: Axes | None = None) -> Axes:
    """Each set as a bar, in the order of the predictions, with the true values if given.

    Args:
        sets: What `predict` gave for numbers.
        y: The true responses.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    _need(sets)
    ax, order = axes(ax), np.argsort(sets.prediction)
    at, truth = np.argsort(order) + 0.0, [] if y is None else [as_floats(y, "y", size=len(sets))]
    _bars(ax, sets, at, _span(sets, *truth), float(np.clip(250 / len(sets), 0.4, 5)))
    ax.plot(sets.prediction[order], color=SET, lw=1, label="prediction")
    for values in truth:
        covered = sets.contains(values)
        ax.plot(
            at[covered],
            values[covered],
            ".",
            color="black",
            ms=3,
            label=f"covered ({covered.mean():.0%})",
        )
        ax.plot(at[~covered], values[~covered], "x", color=MISS, ms=4, label="missed")
    ax.set(xlabel="query, by prediction", ylabel="response")
    ax.legend()
    return ax


def plot_widths(sets: IntervalSets, *, ax: Axes | None = None) -> Axes:
    """The widths as a matrix of sources and targets, narrowest first. Infinite ones are red.

    Args:
        sets: What `predict` gave for the pairs of a network.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    _need(sets, "source", "target")
    (rows, sources), (columns, targets) = (
        pd.factorize(sets.queries[end]) for end in ("source", "target")
    )
    if max(len(sources), len(targets)) > MAX_SIDE:
        raise LimitError(f"a matrix shows up to {MAX_SIDE:,} nodes a side; plot fewer queries")
    ax, finite = axes(ax), np.isfinite(sets.width)
    from matplotlib import colormaps

    top = sets.width[finite].max(initial=0.0) or 1.0
    table, widths = np.full((len(sources), len(targets)), np.nan), np.minimum(sets.width, 2 * top)
    table[rows, columns] = widths
    orders = [np.argsort(np.bincount(end, widths) / np.bincount(end)) for end in (rows, columns)]
    colours = colormaps["viridis"].with_extremes(over=MISS)
    image = ax.imshow(
        table[np.ix_(*orders)],
        cmap=colours,
        vmin=min(widths.min(), top),
        vmax=top,
        aspect="auto",
        interpolation="nearest",
    )
    ax.figure.colorbar(image, ax=ax, label="width", extend="neither" if finite.all() else "max")
    for axis, names, order, turn in zip(
        (ax.yaxis, ax.xaxis), (sources, targets), orders, (0, 90), strict=True
    ):
        shown = np.arange(len(names) if len(names) <= 40 else 0)
        axis.set_ticks(
            shown, [plain(name) for name in names[order[shown]]], fontsize=7, rotation=turn
        )
    ax.set(xlabel="target", ylabel="source")
    return ax


def plot_cycle(sets: IntervalSets, y: Any, *, ax: Axes | None = None) -> Axes:
    """A cyclic sequence ``y`` (NaN at the queries) round a circle, with the sets as a band.

    Args:
        sets: What `CyclicConformal.predict` gave.
        y: The sequence that it was fitted to.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    _need(sets)
    values = as_floats(y, "y", allow_nan=True)
    if (blank := np.isnan(values)).sum() != len(sets):
        raise InputError(f"y has {blank.sum()} blanks, but there are {len(sets)} sets")
    ax, angle, span = (
        axes(ax, projection="polar"),
        np.arange(len(values)) * 2 * np.pi / len(values),
        _span(sets, values),
    )
    ax.plot(angle, values, ".", color="black", ms=2.5, label="labelled")
    _bars(ax, sets, angle[blank], span, 3)
    ticks = np.unique(np.arange(8) * len(values) // 8)
    ax.set_xticks(angle[ticks], ticks)
    if ax.name == "polar":
        ax.set(
            theta_zero_location="N", theta_direction=-1, rorigin=span[0] - 0.6 * (span[1] - span[0])
        )
        ax.set_yticks(ax.get_yticks()[1:-1:2])
    ax.legend(loc="center", frameon=False)
    return ax


def plot_coverage(evaluation: Evaluation, *, ax: Axes | None = None) -> Axes:
    """Each method's coverage against the nominal level, which should be at least the diagonal.

    Args:
        evaluation: What `evaluate` gave.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    ax, levels = axes(ax), np.linspace(0.5, 0.995, 100)
    ax.plot([0.5, 1], [0.5, 1], color="grey", lw=0.8)
    for name, rows in evaluation.records.groupby("method", sort=False):
        missed = np.searchsorted(np.sort(rows["pvalue"]), 1 - levels, side="right")
        ax.plot(levels, 1 - missed / len(rows), label=plain(name))
    ax.set(xlabel="nominal level", ylabel="coverage")
    ax.legend()
    return ax


def plot_breakdown(evaluation: Evaluation, *, ax: Axes | None = None) -> Axes:
    """Coverage in each group of the breakdown, with two standard errors to either side.

    Args:
        evaluation: What `evaluate` gave.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    ax, table = axes(ax), evaluation.breakdown
    # Each method has its own bins, which are matched by their numbers.
    binned = table["group"].str.fullmatch(r"\d: \S+ to \S+")
    rows, names = pd.factorize(
        table["by"] + " " + table["group"].mask(binned, "bin " + table["group"].str[0])
    )
    methods = table["method"].unique()
    for k, name in enumerate(methods):
        own, shift = table[table["method"] == name], 0.5 * ((k + 0.5) / len(methods) - 0.5)
        ax.errorbar(
            own["coverage"],
            rows[own.index] + shift,
            xerr=2 * own["coverage_se"].fillna(0),
            fmt="o",
            ms=4,
            label=plain(name),
        )
    ax.axvline(1 - evaluation.alpha, color="grey", lw=0.8)
    ax.set_yticks(range(len(names)), list(map(plain, names)))
    ax.set(xlabel="coverage", ylim=(len(names) - 0.5, -0.5))
    ax.legend()
    return ax
