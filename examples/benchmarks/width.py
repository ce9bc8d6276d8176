"""The default sets beside two peers in MAPIE: interval score, coverage and time."""

import logging
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from peers import plain_mapie, quantile_trees
from ratings import SIZES, simulated_ratings
from real_data import load

import symconf as sc
from symconf.arrays import SplitConformal


def interval_score(lower, upper, y, alpha=0.1):
    miss = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return np.mean(upper - lower + 2 / alpha * miss)


def ours(data, seed):
    sets = SplitConformal(random_state=seed).fit(data).predict(alpha=0.1)
    return sets.lower, sets.upper


def compare(cases, seeds):
    """Each case is a function of the seed that gives fully labelled data."""
    rows = []
    for name, case in cases.items():
        for seed in range(seeds):
            whole = case(seed)
            data, row = whole.withhold(0.1, random_state=seed), {"data": name}
            y = whole.response[data.withheld].to_numpy()
            least, most = whole.response.min(), whole.response.max()  # for an infinite set
            for method in (ours, quantile_trees, plain_mapie):
                start = time.perf_counter()
                lower, upper = method(data, seed)
                row[f"{method.__name__} seconds"] = time.perf_counter() - start
                if name.startswith("ratings"):  # every method may know that stars run from 1 to 5
                    lower, upper = np.clip([lower, upper], 1, 5)
                finite = np.isfinite(upper - lower)
                row["infinite"] = row.get("infinite", 0) + np.mean(~finite)
                lower, upper = np.where(finite, [lower, upper], [[least], [most]])
                row[f"{method.__name__} score"] = interval_score(lower, upper, y)
                row[f"{method.__name__} coverage"] = np.mean((lower <= y) & (y <= upper))
            rows.append(row)
    table = pd.DataFrame(rows).groupby("data", sort=False).mean()
    for peer in ("quantile_trees", "plain_mapie"):
        for column in ("score", "seconds"):
            table[f"{column} / {peer}"] = table[f"ours {column}"] / table.pop(f"{peer} {column}")
    print(table.round(3).to_string())


def always(data, seed):
    return data


def thirty_nodes(data, seed):
    chosen = np.random.default_rng(seed).choice(data.n_nodes, 30, replace=False)
    return data.subset(np.isin(data.points, chosen).all(axis=1))


def uneven_noise(seed):
    """Nodes differ in their noise alone, so that any factor which is fitted does harm."""
    return sc.datasets.study_bias(rho=0.05, random_state=seed).data


def against_mapie():
    names = ("gravity log", "ir90s log", "jonikas", "gravity", "davis")
    compare({name: partial(always, load(name)) for name in names}, 10)
    compare({f"ratings, {size}": partial(simulated_ratings, size) for size in SIZES}, 10)


def other_tasks():
    """Other responses, no covariates, small networks, and one without structure."""
    columns = [("ir90s", "conflicts"), ("ir90s", "shared_igos"), ("ir90s", "distance")]
    cases = {" ".join(each): partial(always, load(*each)) for each in columns}
    cases["les miserables"] = partial(always, sc.datasets.les_miserables())
    for name in ("gravity log", "gravity", "ir90s log", "jonikas"):
        cases[f"{name}, 30 nodes"] = partial(thirty_nodes, load(name))
    cases["uneven noise"] = uneven_noise
    compare(cases, 40)


def coverage():
    """Lazega has few links to withhold, so it gets a longer run as well."""
    runs = [(name, 20) for name in ("gravity", "ir90s", "jonikas", "davis", "lazega")]
    for name, seeds in [*runs, ("lazega", 200)]:
        whole, rates = load(name), []
        for seed in range(seeds):
            data = whole.withhold(0.1, random_state=seed)
            y = whole.response[data.withheld].to_numpy()
            sets = SplitConformal(random_state=seed).fit(data).predict(alpha=0.1)
            groups = [y == 0, y == 1] if name == "lazega" else [slice(None)]
            rates.append([sets.contains(y)[group].mean() for group in groups])
        error = np.std(rates, axis=0, ddof=1) / np.sqrt(seeds)
        print(
            f"{name}, {seeds} seeds: coverage {np.mean(rates, axis=0).round(3)}, standard "
            f"error {error.round(3)}"
        )


def simulations(seeds=40):
    for case, rho in (("symmetric", 1.0), ("asymmetric", 0.4), ("heteroscedastic", 0.4)):
        results = []
        for seed in range(seeds):
            whole = sc.datasets.dyadic_regression(case=case, rho=rho, random_state=seed).data
            data = whole.withhold(0.1, random_state=seed)
            sets = SplitConformal(random_state=seed).fit(data).predict(alpha=0.1)
            results.append((sets.contains(whole.response[data.withheld]).mean(), sets.width.mean()))
        print(f"{case}, rho {rho}: coverage and width {np.mean(results, axis=0).round(3)}")


def main():
    logging.disable(logging.INFO)  # MAPIE switches on every library's notes
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.SymconfWarning)
        against_mapie()
        other_tasks()
        coverage()
        simulations()


if __name__ == "__main__":
    main()
