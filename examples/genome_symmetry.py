"""Does the genome of E. coli look the same from every starting point?

Replication starts at one place and ends opposite it, and G outnumbers C on the way. So the GC skew
should not keep its law under rotation. SYMCONF_DATA names the folder of data sets; see
docs/benchmarks.md.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import symconf as sc

ORIGIN = 3_925_744 / 4_641_652  # where oriC lies in NC_000913.3, as a share of the circle

genome = pd.read_csv(Path(os.environ["SYMCONF_DATA"]) / "ecoli_gc" / "series.csv")
ring = sc.groups.cyclic(len(genome))
after_origin = (np.arange(len(genome)) / len(genome) - ORIGIN) % 1 < 0.5


def contrast(values):
    """The half of the circle that follows the origin, against the other half."""
    return abs(values[after_origin].mean() - values[~after_origin].mean())


# A rotation keeps the two halves and only moves them, so a test must know where they should lie.
for column in ("gc_skew", "gc"):
    for name, statistic in {"default statistic": None, "halves at the origin": contrast}.items():
        result = sc.verify.randomization_test(ring, genome[column].to_numpy(), statistic)
        verdict = "rejected" if result.pvalue <= 0.05 else "not rejected"
        print(f"{column}, {name}: p = {result.pvalue:.3f}, rotation is {verdict}")
print(
    sc.verify.randomization_test(sc.groups.symmetric(len(genome)), genome[["gc"]], random_state=0)
)
