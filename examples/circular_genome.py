"""GC content round the genome of E. coli, with each tenth of the windows withheld in turn.

SYMCONF_DATA names the folder of data sets; see docs/benchmarks.md.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import symconf as sc

gc = pd.read_csv(Path(os.environ["SYMCONF_DATA"]) / "ecoli_gc" / "series.csv")["gc"].to_numpy()
ring, rng, rows = sc.groups.cyclic(len(gc)), np.random.default_rng(0), []
for hidden in rng.permutation(len(gc)).reshape(10, -1):
    y = gc.copy()
    y[hidden] = np.nan
    models = {
        "cyclic": sc.cyclic.CyclicConformal().fit(y),
        "model-free": sc.OrbitConformal(ring, score="signed").calibrate(y, np.zeros(len(y))),
    }
    for name, model in models.items():
        sets = model.predict(alpha=0.1)
        rows.append((name, sets.contains(gc[np.sort(hidden)]).mean(), sets.width.mean()))
print(pd.DataFrame(rows, columns=["method", "coverage", "width"]).groupby("method").mean().round(4))

pvalues = sc.cyclic.CyclicConformal().fit(gc).anomaly_pvalues()
print("the windows least like their neighbours:", np.argsort(pvalues)[:5])
