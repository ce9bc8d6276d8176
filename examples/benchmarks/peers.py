"""What a user might try in place of symconf. Each gives 90% intervals for the withheld pairs."""

import numpy as np
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.preprocessing import TargetEncoder


def covariates(data):
    nodes = data.node_covariates.to_numpy()
    X = np.hstack([nodes[data.source], nodes[data.target], data.pair_covariates.to_numpy(float)])
    return X if X.shape[1] else np.zeros((len(X), 1))


def split(data, seed):
    """A quarter of the labelled pairs calibrates, and the rest trains."""
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(data.labelled))
    return np.split(rows, [len(rows) // 4])


def plain_mapie(data, seed):
    """Boosted trees on the covariates, with scikit-learn's defaults."""
    X, y, (calibration, train) = covariates(data), data.response.to_numpy(), split(data, seed)
    trees = HistGradientBoostingRegressor(random_state=seed).fit(X[train], y[train])
    peer = SplitConformalRegressor(trees, confidence_level=0.9, prefit=True)
    bounds = peer.conformalize(X[calibration], y[calibration]).predict_interval(X[data.withheld])[1]
    return bounds[:, 0, 0], bounds[:, 1, 0]


def node_means(data, train, seed):
    """Each end's shrunken mean training response; a training pair's comes from the other folds."""
    y, means = data.response.to_numpy(), np.zeros((len(data), 2))
    fold = np.full(len(data), -1)
    fold[train] = np.random.default_rng(seed).permutation(len(train)) % 5
    for k in range(-1, 5):
        seen = train[fold[train] != k]
        ends, values = data.points[seen], y[seen]
        if not data.directed:  # a node's mean is then over both places
            ends, values = np.vstack([ends, ends[:, ::-1]]), np.tile(values, 2)
        encoder = TargetEncoder(target_type="continuous").fit(ends, values)
        means[fold == k] = encoder.transform(data.points[fold == k])
    return means


def quantile_trees(data, seed):
    """Conformalized quantile regression in MAPIE, on the covariates and the nodes' means."""
    y, (calibration, train) = data.response.to_numpy(), split(data, seed)
    X = np.hstack([covariates(data), node_means(data, train, seed)])
    trees = [
        HistGradientBoostingRegressor(loss="quantile", quantile=q, random_state=seed).fit(
            X[train], y[train]
        )
        for q in (0.05, 0.95, 0.5)
    ]
    peer = ConformalizedQuantileRegressor(trees, confidence_level=0.9, prefit=True)
    peer.conformalize(X[calibration], y[calibration])
    bounds = peer.predict_interval(X[data.withheld], symmetric_correction=True)[1][:, :, 0]
    return bounds.min(axis=1), bounds.max(axis=1)
