"""Row-column and full conformal, each beside the slow way to the same sets."""

import time
import warnings
from unittest import mock

import numpy as np
import ot
import pandas as pd
from real_data import load
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from timing import seconds

import symconf as sc
from symconf.arrays import FullConformal, RowColumnConformal, SplitConformal
from symconf.arrays._row_column import assignment


def transport(n):
    """The fresh solves take minutes, so they are timed on the first query alone."""
    simulated = sc.datasets.dyadic_regression(n, case="heteroscedastic", rho=0.8, random_state=0)
    data = simulated.data.withhold(10 / len(simulated.data), random_state=0)
    queries, solves = data.to_frame()[data.withheld], []
    model = RowColumnConformal(Ridge(), combine="transport", random_state=0)
    model.fit(data).predict(queries[:1])  # the first call loads POT and compiles the search
    model.fit(data)
    once = seconds(lambda: model.predict(queries[:1]), 1)
    own = [seconds(lambda k=k: model.predict(queries[k : k + 1])) for k in range(10)]

    def afresh(self, points):
        start, ones = time.perf_counter(), np.ones(len(points))
        plan = ot.emd(ones, ones, ot.dist(points, self._reference.T), 10**9)
        self.points, self.column = points, plan.argmax(axis=1)
        solves.append(time.perf_counter() - start)

    sets = model.predict(queries[:1])
    with mock.patch.object(assignment.Assignment, "move_to", afresh):
        assert model.predict(queries[:1])[0] == sets[0]
    print(
        f"transport, {sets.guarantee[0].n_calibration:,} calibration pairs: {own[0]:.3f} s for the "
        f"query (median of ten {np.median(own):.3f} s), {once:.2f} s with the first solve; "
        f"{len(solves)} fresh solves {sum(solves):.0f} s; ratios {sum(solves) / own[0]:.0f} and "
        f"{sum(solves) / once:.0f}"
    )


def mean_on_gravity():
    data = load("gravity log").withhold(0.1, random_state=0)
    model = RowColumnConformal(combine="mean", random_state=0)
    fit = seconds(lambda: SplitConformal(train_size=0.5, random_state=0).fit(data))
    answer = seconds(model.fit(data).predict)
    print(
        f"mean, gravity: {answer:.3f} s for all queries, fit {fit:.3f} s; ratio {answer / fit:.2f}"
    )


def closed_form():
    class Refitted(Ridge):
        """Not recognised as least squares, so it is refitted on the grid."""

    data = sc.datasets.dyadic_regression(100, random_state=0).data.withhold(range(20))
    exact = seconds(lambda: FullConformal(Ridge()).fit(data).predict())
    grid = seconds(lambda: FullConformal(Refitted(), grid=200).fit(data).predict(), 1)
    print(f"full, 20 queries: {exact:.3f} s, 200-point grid {grid:.1f} s; ratio {grid / exact:.0f}")


def node_by_node():
    """Coverage of each exporter's withheld pairs, over 20 seeds."""
    whole, rows = load("gravity log"), []
    for seed in range(20):
        data = whole.withhold(0.1, random_state=seed)
        forest = RandomForestRegressor(30, max_features=1 / 3, min_samples_leaf=5, n_jobs=-1)
        for name, estimator in {"forest": forest, "built-in": None}.items():
            for method in (SplitConformal, RowColumnConformal):
                sets = method(estimator, train_size=0.5, random_state=seed).fit(data).predict()
                covered = sets.contains(whole.response[data.withheld])
                columns = {"covered": covered, "width": sets.width, "node": sets.queries["source"]}
                rows.append(pd.DataFrame(columns).assign(model=name, method=method.__name__))
    for key, table in pd.concat(rows).groupby(["model", "method"]):
        nodes, finite = table.groupby("node").covered.mean(), np.isfinite(table.width)
        print(
            f"{key}: coverage {table.covered.mean():.3f}; by exporter least {nodes.min():.2f}, "
            f"sd {nodes.std():.3f}, below 0.8 {(nodes < 0.8).sum()}; finite width "
            f"{table.width[finite].mean():.2f}, infinite {1 - finite.mean():.2%}"
        )


def main():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.SymconfWarning)
        closed_form()
        mean_on_gravity()
        node_by_node()
        transport(98)
        transport(138)


if __name__ == "__main__":
    main()
