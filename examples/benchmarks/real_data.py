"""The real data sets, from the folder that SYMCONF_DATA names."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from symconf.arrays import DyadicData

# The response, the layout, and columns that would leak the response or are free text.
SETS = {
    "gravity": ("flow", {"directed": True}, []),
    "ir90s": ("exports", {"directed": True}, []),
    "jonikas": ("double_mutant", {}, ["expected", "n_measurements"]),
    "davis": ("pkd", {"bipartite": True}, ["sequence", "side"]),
    "lazega": ("friendship", {"directed": True}, []),
}


def folder() -> Path:
    if not os.environ.get("SYMCONF_DATA"):
        raise SystemExit("set SYMCONF_DATA to the folder of data sets; see docs/benchmarks.md")
    return Path(os.environ["SYMCONF_DATA"])


def load(name: str, response: str | None = None) -> DyadicData:
    """A data set; a name that ends in " log" has log1p of the response."""
    usual, layout, unused = SETS[name.removesuffix(" log")]
    response = response or usual
    pairs, nodes = (
        pd.read_csv(folder() / name.removesuffix(" log") / file).drop(
            columns=unused, errors="ignore"
        )
        for file in ("pairs.csv", "nodes.csv")
    )
    if name.endswith(" log"):
        pairs[response] = np.log1p(pairs[response])
    return DyadicData.from_frame(pairs, response, nodes=nodes, **layout)
