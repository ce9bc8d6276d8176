"""The paper's models and splits, and a runner for independent draws."""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression

import symconf as sc
from symconf.utils import parallel_map


def options(description, **counts):
    parser = argparse.ArgumentParser(description=description)
    for name, default in {**counts, "trees": 50, "jobs": -1}.items():
        parser.add_argument("--" + name.replace("_", "-"), type=int, default=default)
    return parser.parse_args()


def forest(trees, seed):
    """With the defaults of R's randomForest, but for the number of trees."""
    return RandomForestRegressor(trees, max_features=1 / 3, min_samples_leaf=5, random_state=seed)


def fitted_models(train, trees, seed):
    X = sc.arrays.features(train)
    models = {"linear": LinearRegression(), "forest": forest(trees, seed)}
    return {name: model.fit(X, train.response) for name, model in models.items()}


def halves(data, split, seed, share=0.5):
    """The training and calibration parts: halves of the nodes, or shares of the pairs."""
    if split == "node":
        first = data.points < data.n_nodes // 2
        return data.subset(first.all(axis=1)), data.subset(~first.any(axis=1))
    first = np.random.default_rng(seed).permutation(len(data)) < int(share * len(data))
    return data.subset(first), data.subset(~first)


def outcome(sets, y):
    """Coverage and width over all queries, and for the first alone, as the paper reports."""
    covered, finite = sets.contains(y), np.isfinite(sets.width)
    return {
        "coverage": covered.mean(),
        "width": sets.width[finite].mean() if finite.any() else np.nan,
        "infinite": 1 - finite.mean(),
        "single coverage": float(covered[0]),
        "single width": sets.width[0] if finite[0] else np.nan,
    }


def withheld_outcome(method, calibration, count, seed):
    rows = np.random.default_rng(seed).permutation(len(calibration))[:count]
    queries = calibration.to_frame().iloc[rows]
    sets = method.set_params(random_state=seed).fit(calibration.withhold(rows)).predict(queries)
    return outcome(sets, queries[calibration.response.name])


def run(draw, draws, jobs):
    """The rows of all draws, in one frame."""

    def quietly(seed):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sc.SymconfWarning)
            return [{"seed": seed, **row} for row in draw(seed)]

    return pd.DataFrame(
        [row for rows in parallel_map(quietly, range(draws), "draws", jobs) for row in rows]
    )


def report(results, keys):
    """Means over the draws, with the standard errors of coverage and width."""
    groups, table = results.drop(columns="seed").groupby(keys, sort=False), {}
    for name, means in groups.mean().items():
        table[name] = means
        if name.endswith(("coverage", "width")):
            table[f"{name} se"] = groups[name].sem()
    print(pd.DataFrame(table).assign(draws=groups.size()).round(3).to_string())
