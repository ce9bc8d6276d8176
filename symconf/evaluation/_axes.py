"""What the plots share."""

from __future__ import annotations

from typing import Any

from symconf.errors import InputError

MISS, SET = "#d55e00", "#0072b2"


def need_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("plots need symconf's plot extra: pip install matplotlib") from None


def axes(ax: Any, **options: Any) -> Any:
    """The caller's axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    need_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained", subplot_kw=options)[1]


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")
