"""Yearly changes in trade, by exporter, importer, product and year.

Countries are exchangeable; products and years are not. So each product in each year is an orbit,
and gets a width of its own. SYMCONF_DATA names the folder of data sets; see docs/benchmarks.md.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import symconf as sc

cells = pd.read_csv(Path(os.environ["SYMCONF_DATA"]) / "comtrade" / "cells.csv")
countries = sc.groups.symmetric(cells["source"].unique()).on_pairs(directed=True)
products, years = (sc.GroupAction(cells[name].unique()) for name in ("product", "year"))
action = sc.groups.grid(countries, products, years)
print(f"{len(action.points):,} cells in {len(action.orbits())} orbits")

blank = np.random.default_rng(0).random(len(cells)) < 0.1
model = sc.OrbitConformal(action, train_size=0.5, random_state=0).fit(
    cells[["product", "year"]],
    cells["change"].mask(blank),
    points=cells[["source", "target", "product", "year"]],
)
sets = model.predict(alpha=0.1)
table = sets.to_frame().assign(width=sets.width, covered=sets.contains(cells["change"][blank]))
print(table.groupby("product")[["width", "covered"]].mean().round(3))
print(sets.guarantee)
