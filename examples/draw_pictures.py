"""Draw the manual's pictures into docs/pictures: the overview, and each tutorial's own."""

import contextlib
import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

DOCS = Path(__file__).resolve().parents[1] / "docs"
COLOURS = {
    "no row in the table": "#eeeeee",
    "known": "#9ecae1",
    "asked for: a blank row": "#d55e00",
    "asked for: no row": "#f7d08a",
}
ABSENT, KNOWN, ASKED, UNLISTED = range(4)
SIDE = 14


def blank_patterns():
    """For each kind of blank, a small table of what is absent, known and asked for."""
    draws = np.random.default_rng(3).random((SIDE, SIDE))
    row, column = np.indices(draws.shape)
    sampled = np.where(draws < 0.8, KNOWN, ABSENT)
    popular = draws < 1.15 - (row + column) / (1.6 * SIDE)
    members = column < 4 + 10 * draws[:, :1]
    links = np.where(draws < 0.17, KNOWN, ABSENT)
    return {
        "Pairs at random\nSplitConformal": np.where(draws < 0.1, ASKED, sampled),
        "Pairs never sampled\nWeightedConformal": np.where(popular, KNOWN, UNLISTED),
        "A new node\nNewNodeConformal": np.where((row == 9) | (column == 9), ASKED, sampled),
        "Missed links\nLinkConformal": np.where(draws < 0.04, UNLISTED, links),
        "A new cluster\nClusterConformal": np.where(
            members, np.where(row == 4, ASKED, KNOWN), ABSENT
        ),
    }


def overview():
    figure, axes = plt.subplots(1, 6, figsize=(11, 2.55), layout="constrained")
    colours = ListedColormap(list(COLOURS.values()))
    for ax, (title, table) in zip(axes, blank_patterns().items(), strict=False):
        ax.pcolormesh(table[::-1], cmap=colours, vmin=0, vmax=3, edgecolors="white", linewidth=0.5)
        ax.set_title(title, fontsize=10)
    angle = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    kinds = np.where((angle > 0.3) & (angle < 1.3), ASKED, KNOWN)
    axes[-1].scatter(np.cos(angle), np.sin(angle), 60, kinds, cmap=colours, vmin=0, vmax=3)
    axes[-1].set_title("A gap\nCyclicConformal", fontsize=10)
    for ax in axes:
        ax.set_aspect("equal")
        ax.set_axis_off()
    key = [Patch(color=colour, label=name) for name, colour in COLOURS.items()]
    figure.legend(handles=key, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig("blanks.png", dpi=100, bbox_inches="tight")


def run_tutorial(page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    with contextlib.redirect_stdout(io.StringIO()):
        exec("\n".join(blocks), {"__name__": "__main__"})


if __name__ == "__main__":
    plt.switch_backend("agg")
    with contextlib.chdir(DOCS / "pictures"):
        overview()
        for page in sorted(DOCS.glob("tutorial-*.md")):
            run_tutorial(page)
