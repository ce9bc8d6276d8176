"""A Poisson gravity model with exporter and importer effects, and whole-number intervals.

The shipments between 40 countries are simulated: each country's pull is unknown to the model, which
learns it from the countries' names.
"""

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.linear_model import PoissonRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import symconf as sc

rng = np.random.default_rng(0)
exporter, importer = np.nonzero(~np.eye(40, dtype=bool))
supply, demand, east, north = rng.normal(size=(4, 40))
log_distance = np.log1p(
    np.hypot(east[exporter] - east[importer], north[exporter] - north[importer])
)
shipments = rng.poisson(np.exp(3 + supply[exporter] + demand[importer] - 1.5 * log_distance))
pairs = pd.DataFrame(
    {"source": exporter, "target": importer, "shipments": shipments, "log_distance": log_distance}
)
whole = sc.arrays.DyadicData.from_frame(pairs, "shipments", directed=True)
data = whole.withhold(0.2, random_state=0)


class CountScore:
    """An error in units of the Poisson standard deviation."""

    needs = "point"

    def __call__(self, y, forecast):
        return np.abs(y - forecast.point) / np.sqrt(forecast.point)

    def invert(self, threshold, forecast):
        margin = threshold * np.sqrt(forecast.point)
        return forecast.point - margin, forecast.point + margin


effects = (OneHotEncoder(handle_unknown="ignore", sparse_output=False), ["source", "target"])
distance = ("passthrough", ["log_distance"])
for title, columns in {"distance alone": [distance], "with effects": [effects, distance]}.items():
    gravity = make_pipeline(
        make_column_transformer(*columns), PoissonRegressor(alpha=1e-4, solver="newton-cholesky")
    )
    model = sc.arrays.SplitConformal(
        gravity, node_names=True, score=CountScore(), integer=True, bounds=(0, None), random_state=0
    )
    sets = model.fit(data).predict(alpha=0.1)
    coverage = sets.contains(whole.response[data.withheld]).mean()
    print(f"{title}: coverage {coverage:.2f}, mean width {sets.width.mean():.1f}")
print(sets)
