"""The paper's first table: node, edge and selected-column splitting."""

from common import fitted_models, halves, options, report, run, withheld_outcome

import symconf as sc
from symconf.arrays import ColumnConformal, SplitConformal


def main():
    given = options(__doc__, draws=500)

    def draw(seed):
        data = sc.datasets.dyadic_regression(200, random_state=seed).data
        for split in ("node", "edge"):
            train, calibration = halves(data, split, seed)
            for name, model in fitted_models(train, given.trees, seed).items():
                found = withheld_outcome(SplitConformal(model, prefit=True), calibration, 100, seed)
                yield {"split": split, "model": name, **found}
        node = ColumnConformal(model, prefit=True, random_state=seed).fit(data).node_
        inside = (data.points == node).any(axis=1)
        for name, model in fitted_models(data.subset(~inside), given.trees, seed).items():
            method = ColumnConformal(model, node=node, prefit=True)
            yield {
                "split": "column",
                "model": name,
                **withheld_outcome(method, data.subset(inside), 5, seed),
            }

    report(run(draw, given.draws, given.jobs), ["split", "model"])


if __name__ == "__main__":
    main()
