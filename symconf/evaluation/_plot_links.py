"""A picture of what a longer list of candidate links buys."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symconf.arrays import LinkConformal
from symconf.errors import InputError
from symconf.evaluation._axes import MISS, SET, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_recall(links: LinkConformal, *, ax: Axes | None = None) -> Axes:
    """The recall that can be promised, against the length of the list that it takes.

    Args:
        links: A fitted `LinkConformal`.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    if not isinstance(links, LinkConformal):
        raise InputError(f"plot_recall takes a fitted LinkConformal, not {type(links).__name__}")
    curve, ax = links.recall_curve(), axes(ax)
    ax.step(curve["pairs"], curve["recall"], where="post", color=SET, label="recall")
    ax.axhline(links.max_recall_, color=MISS, lw=0.8, ls="--", label="the most in reach")
    ax.set(xscale="log", ylim=(0, 1.02), xlabel="pairs listed", ylabel="share of missed links")
    ax.legend(loc="lower right")
    return ax
