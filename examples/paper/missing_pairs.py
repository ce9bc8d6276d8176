"""The paper's two figures on missing pairs: coverage, width and graphon error against sparsity.

It writes missing_pairs.png to the current folder. The first two rows are the paper's main figure,
and all three its appendix figure.
"""

import numpy as np
from common import fitted_models, halves, options, outcome, report, run
from matplotlib.figure import Figure
from scipy import sparse

import symconf as sc
from symconf import arrays

N = 500
ESTIMATORS = {
    "USVT": arrays.SingularValueThresholding("paper"),
    "NS": arrays.NeighborhoodSmoothing(),
}


def one_setting(graphon, rho, trees, seed):
    simulated = sc.datasets.dyadic_regression(N, rho=rho, graphon=graphon, random_state=seed)
    data, truth, second = simulated.data, simulated.probabilities, slice(N // 2, N)
    train, calibration = halves(data, "node", seed)
    # The calibration half as a network of its own, so that its missing pairs are counted rightly.
    nodes = data.node_covariates.assign(node=data.node_names)[second]
    calibration = arrays.DyadicData.from_frame(calibration.to_frame(), nodes=nodes)
    queries = simulated.missing[simulated.missing.source >= N // 2].sample(500, random_state=seed)
    upper = sparse.csr_array((np.ones(len(data)), tuple(data.points.T)), shape=(N, N))
    mask, cells = (
        arrays.SampleMask(upper + upper.T, True, False, seed),
        np.indices((N, N)).reshape(2, -1),
    )
    models = fitted_models(train, trees, seed)
    for estimator, rule in ESTIMATORS.items():
        estimate = rule.estimate(mask)(*cells).reshape(N, N)
        error = np.linalg.norm(estimate - truth) / np.linalg.norm(truth)
        floored = np.clip((estimate + estimate.T) / 2, 0.05 * mask.density, 1)[second, second]
        for name, model in models.items():
            for normalize in ("paper", "sum"):
                method = arrays.WeightedConformal(
                    model, prefit=True, graphon=floored, normalize=normalize, random_state=seed
                )
                found = outcome(method.fit(calibration).predict(queries), queries.y)
                yield {
                    "estimator": estimator,
                    "model": name,
                    "normalize": normalize,
                    **found,
                    "error": error,
                }


def main():
    given = options(__doc__, draws=300)

    def draw(seed):
        for graphon in ("distance", "product"):
            for rho in np.minimum(2 * N ** -np.linspace(0.8, 0.1, 8), 1).round(4):
                for row in one_setting(graphon, rho, given.trees, seed):
                    yield {"graphon": graphon, "rho": rho, **row}

    results = run(draw, given.draws, given.jobs)
    report(results, ["graphon", "estimator", "normalize", "model", "rho"])
    figure = Figure(figsize=(10, 10), layout="constrained")
    axes = figure.subplots(3, 2, sharex=True)
    for column, (graphon, table) in zip(axes.T, results.groupby("graphon"), strict=True):
        for (estimator, model, normalize), rows in table.groupby(
            ["estimator", "model", "normalize"]
        ):
            style = {
                "color": f"C{2 * (estimator == 'NS') + (model == 'forest')}",
                "ls": "-" if normalize == "paper" else ":",
            }
            for ax, measure in zip(column, ("coverage", "width", "error"), strict=True):
                ax.plot(
                    rows.groupby("rho")[measure].mean(),
                    label=f"{estimator}, {model}, {normalize}",
                    **style,
                )
                ax.set(xscale="log", ylabel=measure)
        column[0].axhline(0.9, color="grey", lw=0.8)
        column[0].set_title(f"{graphon} graphon")
        column[-1].set_xlabel("rho")
    axes[-1, -1].legend()
    figure.savefig("missing_pairs.png")


if __name__ == "__main__":
    main()
