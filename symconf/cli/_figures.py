"""Figures that a command draws into a file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symconf.cli._options import check_files
from symconf.errors import InputError
from symconf.utils import need_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_plot(plot: str, output: str, options: dict[str, Any]) -> None:
    """Refuse, before any work, a picture that could not be drawn or written."""
    check_files(options, plot)
    need_extra("matplotlib", "plot", "plotting")
    known_format = Path(plot).suffix.lower() in (".png", ".svg", ".pdf")
    if not known_format or Path(plot).resolve() == Path(output).resolve():
        raise InputError(f"--plot needs a .png, .svg or .pdf file of its own, not {plot}")


@contextmanager
def figure_in(path: str, width: float) -> Iterator[Figure]:
    """A figure that is saved when the block ends."""
    from matplotlib.figure import Figure

    from symconf.io import atomic_path

    figure = Figure(figsize=(width, 4.5), layout="constrained")
    yield figure
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=120)
