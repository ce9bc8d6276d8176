"""Sparse tables of ratings: a simulation, and point errors against a Bayesian factorisation."""

import warnings

import numpy as np
import pandas as pd

import symconf as sc

RANK = 6
# Users, items and ratings: about 8, 25 and 60 ratings for each user.
SIZES = {
    "very sparse": (3000, 1000, 25_000),
    "sparse": (2000, 1000, 50_000),
    "fuller": (1000, 1000, 60_000),
}


def simulated_ratings(size, seed):
    """One to five stars, from biases and six factors. A few users and items have most ratings."""
    n_users, n_items, n_ratings = SIZES[size]
    rng = np.random.default_rng(seed)
    activity = [rng.lognormal(sigma=1.0, size=n) for n in (n_users, n_items)]
    drawn = [rng.choice(len(a), 2 * n_ratings, p=a / a.sum()) for a in activity]
    pairs = pd.DataFrame({"source": drawn[0], "target": drawn[1]}).drop_duplicates()[:n_ratings]
    user = rng.normal(size=(n_users, RANK + 1))[pairs["source"]]
    item = rng.normal(size=(n_items, RANK + 1))[pairs["target"]]
    taste = (user[:, 1:] * item[:, 1:]) @ (0.4 * 0.8 ** np.arange(RANK))
    liking = 3.5 + 0.4 * user[:, 0] + 0.5 * item[:, 0] + taste + 0.6 * rng.normal(size=len(pairs))
    stars = np.clip(np.round(liking), 1, 5)
    return sc.arrays.DyadicData.from_frame(pairs.assign(stars=stars), bipartite=True)


def gibbs_factorisation(data, train, queries, rng, rank=10, rounds=150):
    """A Bayesian factorisation machine on the two names, sampled one coordinate at a time."""
    ends, y = data.points[train].T, data.response.to_numpy()[train]
    sides = [np.flatnonzero(data.nodes.side == k) for k in (0, 1)]
    values = 0.1 * rng.normal(size=(rank + 1, data.n_nodes))  # the biases, and then the factors

    def predict(a, b):
        return y.mean() + values[0, a] + values[0, b] + (values[1:, a] * values[1:, b]).sum(axis=0)

    error, draws = y - predict(*ends), []
    for step in range(rounds):
        noise = rng.gamma(1 + len(y) / 2, 1 / (1 + error @ error / 2))
        for k, row in enumerate(values):
            for own, other, side in ((*ends, sides[0]), (*ends[::-1], sides[1])):
                prior = rng.gamma(0.5 + len(side) / 2, 1 / (0.5 + row[side] @ row[side] / 2))
                x = row[other] if k else np.ones(len(y))
                error += row[own] * x
                precision = prior + noise * np.bincount(own, x * x, data.n_nodes)[side]
                mean = noise * np.bincount(own, x * error, data.n_nodes)[side] / precision
                row[side] = mean + rng.normal(size=len(side)) / np.sqrt(precision)
                error -= row[own] * x
        if step >= rounds // 5:
            draws.append(predict(*data.points[queries].T))
    return np.clip(np.mean(draws, axis=0), 1, 5)


def main(seeds=3):
    for size in SIZES:
        rows = []
        for seed in range(seeds):
            whole, rng = simulated_ratings(size, seed), np.random.default_rng(seed)
            data = whole.withhold(0.1, random_state=seed)
            labelled, queries = np.flatnonzero(data.labelled), np.flatnonzero(data.withheld)
            as_many = rng.permutation(labelled)[: int(0.85 * len(labelled))]
            predictions = {
                "built-in": sc.arrays.SplitConformal(random_state=seed)
                .fit(data)
                .predict()
                .prediction,
                "peer on as many pairs": gibbs_factorisation(data, as_many, queries, rng),
                "peer on all pairs": gibbs_factorisation(data, labelled, queries, rng),
            }
            truth = whole.response[queries].to_numpy()
            rows.append(
                {name: np.sqrt(np.mean((p - truth) ** 2)) for name, p in predictions.items()}
            )
        print(
            f"{size}, root mean squared error:",
            pd.DataFrame(rows).mean().round(4).to_dict(),
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sc.SymconfWarning)
    main()
