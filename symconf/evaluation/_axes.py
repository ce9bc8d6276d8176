"""What the plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from symconf.utils import need_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MISS, SET = "#d55e00", "#0072b2"


def axes(ax: Axes | None, **options: Any) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    need_extra("matplotlib", "plot", "plotting")
    from matplotlib import pyplot

    fresh: Axes = pyplot.subplots(layout="constrained", subplot_kw=options)[1]
    return fresh


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")
