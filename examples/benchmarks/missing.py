"""Coverage of missing pairs at alpha = 0.1: default weights, no weights, and the true ones."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from real_data import load
from scipy import special
from sklearn.dummy import DummyRegressor

from symconf.arrays import DyadicData, SplitConformal, WeightedConformal
from symconf.datasets import Simulated, dyadic_regression, study_bias
from symconf.utils import parallel_map

SPARSEST = 2 * 500**-0.8


def network(i, j, y, x):
    nodes = {"node": range(len(x)), "x": x}
    return DyadicData.from_frame({"source": i, "target": j, "y": y}, nodes=nodes)


def sampled(whole, chance, rng):
    kept = rng.random(len(whole)) < chance[whole.source, whole.target]
    missing = whole.subset(~kept).to_frame().rename(columns={whole.response.name: "y"})
    return Simulated(whole.subset(kept), missing, chance)


def communities(rho, random_state):
    """Four hidden communities, sampled within themselves; degrees say nothing about the bias."""
    rng = np.random.default_rng(random_state)
    group, x = rng.integers(4, size=500), rng.normal(size=500)
    i, j = np.triu_indices(500, 1)
    y = x[i] + x[j] + np.where(group[i] == group[j], 1, 2) * rng.normal(size=len(i))
    whole = network(i, j, y, x)
    return sampled(whole, rho * np.where(group[:, None] == group, 2.5, 0.5), rng)


def core(rho, random_state):
    """A pair is sampled mostly if either node is in a hidden core, where the noise is less."""
    rng = np.random.default_rng(random_state)
    inside, x = rng.random(500) < 0.2, rng.normal(size=500)
    i, j = np.triu_indices(500, 1)
    y = x[i] + x[j] + np.where(inside[i] | inside[j], 1, 2) * rng.normal(size=len(i))
    whole = network(i, j, y, x)
    return sampled(whole, rho * np.where(inside[:, None] | inside, 2.2, 0.325), rng)


def gravity(rho, random_state):
    """Trade between large economies is the more likely to be recorded.

    Pairs that the real data lack can be neither sampled nor scored, and are left out.
    """
    whole = load("gravity log")
    size = 0.25 + 1.5 * whole.node_covariates["gdp"].rank(pct=True).to_numpy()
    return sampled(
        whole, np.minimum(rho * np.outer(size, size), 0.95), np.random.default_rng(random_state)
    )


def uneven(binary, random_state):
    """Study bias, with noise (or the chance of a link) that also varies with the prediction."""
    rng = np.random.default_rng(random_state)
    u, x = rng.random(500), rng.normal(size=500)
    i, j = np.triu_indices(500, 1)
    mean, hidden = x[i] + x[j], (1 - u[i]) * (1 - u[j])
    y = mean + (0.2 + 3 * hidden) * np.exp(mean / 3) * rng.normal(size=len(i))
    y = 1.0 * (rng.random(len(i)) < special.expit(1.5 * mean - 2 + 3 * hidden)) if binary else y
    whole = network(i, j, y, x)
    return sampled(whole, 0.15 * np.outer(0.25 + 1.5 * u, 0.25 + 1.5 * u), rng)


def marginal(make, seed):
    warnings.simplefilter("ignore")
    simulated = make(random_state=seed)
    data, queries = simulated.data, simulated.missing.sample(4000, random_state=seed)
    row = {"mean degree": len(data) * (2 - data.directed) / data.n_nodes}
    graphons = {"default": "auto", "unweighted": lambda *_: 0.5, "true": simulated.probabilities}
    for name, graphon in graphons.items():
        row[name] = (
            WeightedConformal(graphon=graphon, random_state=seed)
            .fit(data)
            .predict(queries)
            .contains(queries.y)
            .mean()
        )
    return row


def conditional(make, score, seed):
    warnings.simplefilter("ignore")
    simulated = make(random_state=seed)
    queries = simulated.missing.sample(20_000, random_state=seed)
    model = WeightedConformal(score=score, class_conditional=False, random_state=seed).fit(
        simulated.data
    )
    sets = model.predict(queries)
    covered, height = sets.contains(queries.y), getattr(sets, "probabilities", sets.prediction)
    height = height.reshape(len(sets), -1)[:, -1]
    row = {
        f"fifth {k + 1}": covered[part].mean()
        for k, part in enumerate(np.array_split(np.argsort(height), 5))
    }
    return {**row, "selected": covered[height > (0.7 if model.classes_ else 2)].mean()}


def alarm(share, seed):
    """Whether the test of withholding fires: on a random share, or on all the missing pairs."""
    warnings.simplefilter("ignore")
    simulated = study_bias(60, rho=0.4, random_state=seed)
    data = (
        simulated.data.withhold(np.random.default_rng(seed).random(len(simulated.data)) < share)
        if share
        else DyadicData.from_frame(
            pd.concat([simulated.data.to_frame(), simulated.missing.assign(y=np.nan)])
        )
    )
    model = SplitConformal(DummyRegressor().fit([[0]], [0]), prefit=True, random_state=seed).fit(
        data
    )
    return model.predict().guarantee[0].kind == "none"


def table(settings, run, draws):
    rows = {}
    for name, arguments in settings.items():
        results = pd.DataFrame(parallel_map(partial(run, *arguments), range(draws), name, -1))
        rows[name] = {**results.mean(), "standard error": results.iloc[:, 1].sem()}
    print(pd.DataFrame(rows).T.round(3).to_string(), flush=True)


def main(draws=30):
    models = {
        "study bias": (study_bias, (SPARSEST, 0.05, 0.15, 0.4)),
        "product": (partial(dyadic_regression, 500), (SPARSEST, 0.08, 0.15, 0.4, 1)),
        "distance": (partial(dyadic_regression, 500, graphon="distance"), (SPARSEST, 0.08, 0.4, 1)),
        "communities": (communities, (SPARSEST, 0.05, 0.15)),
        "core": (core, (SPARSEST, 0.05, 0.15)),
        "gravity": (gravity, (0.2, 0.4)),
    }
    settings = {
        f"{name}, rho {rho:.3g}": [partial(make, rho=rho)]
        for name, (make, rhos) in models.items()
        for rho in rhos
    }
    table(settings, marginal, draws)
    models = {
        "numbers": (partial(uneven, False), "absolute"),
        "binary": (partial(uneven, True), "lac"),
        "study bias": (study_bias, "absolute"),
    }
    settings = {
        f"{name}, {score}": [make, score]
        for name, (make, plain) in models.items()
        for score in ("conditional", plain)
    }
    table(settings, conditional, draws)
    for name, share, runs in (("a random tenth", 0.1, 10_000), ("the missing pairs", None, 200)):
        fired = sum(parallel_map(partial(alarm, share), range(runs), name, -1))
        print(f"blank rows are {name}: the test fires in {fired} of {runs:,} runs")


if __name__ == "__main__":
    main()
