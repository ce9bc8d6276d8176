"""Two things that the paper leaves open, varied to see whether they account for its widths.

Nothing is withheld here: a width is twice a quantile of the calibration residuals. The interpolated
quantile is for this comparison only; it covers less than it claims.
"""

import numpy as np
from common import fitted_models, halves, options, report, run

import symconf as sc
from symconf.arrays import DyadicData


def residuals(train, calibration, trees, seed):
    X = sc.arrays.features(calibration)
    for name, model in fitted_models(train, trees, seed).items():
        yield name, np.abs(calibration.response - model.predict(X))


def both_triangles(data):
    """The same network as a directed one, with every pair written both ways."""
    (i, j), y = data.points.T, np.tile(data.response, 2)
    pairs = {"source": np.append(i, j), "target": np.append(j, i), "y": y}
    nodes = data.node_covariates.assign(node=data.node_names)
    return DyadicData.from_frame(pairs, "y", nodes=nodes, directed=True)


def column(trees, seed):
    data = sc.datasets.dyadic_regression(200, random_state=seed).data
    node = np.bincount(data.points.ravel()).argmax()
    for pairs, each in {"each pair once": data, "both triangles": both_triangles(data)}.items():
        at = each.points == node
        parts = each.subset(~at.any(axis=1)), each.subset(at[:, 1] if each.directed else at.any(1))
        for model, scores in residuals(*parts, trees, seed):
            ends = {"exact": sc.threshold(scores), "interpolated": np.quantile(scores, 0.9)}
            for rule, end in ends.items():
                yield "column", model, f"{pairs}, {rule} quantile", end


def edge(trees, seed):
    for case in ("symmetric", "asymmetric", "heteroscedastic"):
        data = sc.datasets.dyadic_regression(200, case=case, rho=0.4, random_state=seed).data
        for share in (0.5, 0.25):
            for model, scores in residuals(*halves(data, "edge", seed, share), trees, seed):
                yield f"edge, {case}", model, f"{share:.0%} train", sc.threshold(scores)


def main():
    given = options(__doc__, draws=500)

    def draw(seed):
        for cell, model, variant, end in (*column(given.trees, seed), *edge(given.trees, seed)):
            yield {"cell": cell, "model": model, "variant": variant, "width": 2 * end}

    report(run(draw, given.draws, given.jobs), ["cell", "model", "variant"])


if __name__ == "__main__":
    main()
