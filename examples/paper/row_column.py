"""The paper's two row-column tables, under node splitting and under edge splitting.

Each draw withholds 40 pairs. Transport takes most of the time, and --transport-draws keeps it to
the first draws. A ratio compares a method's width with the standard one on the same draws.
"""

from common import fitted_models, halves, options, report, run, withheld_outcome

import symconf as sc
from symconf.arrays import RowColumnConformal, SplitConformal


def main():
    given = options(__doc__, draws=500, transport_draws=500)

    def draw(seed):
        for split, rho in (("node", 0.8), ("edge", 0.4)):
            for case in ("symmetric", "asymmetric", "heteroscedastic"):
                data = sc.datasets.dyadic_regression(
                    200, case=case, rho=rho, random_state=seed
                ).data
                train, calibration = halves(data, split, seed)
                for name, model in fitted_models(train, given.trees, seed).items():
                    methods = {
                        "standard": SplitConformal(model, prefit=True),
                        "mean": RowColumnConformal(model, prefit=True, combine="mean"),
                    }
                    if seed < given.transport_draws:
                        methods["transport"] = RowColumnConformal(
                            model, prefit=True, combine="transport", reference="lattice"
                        )
                    found = {
                        key: withheld_outcome(method, calibration, 40, seed)
                        for key, method in methods.items()
                    }
                    for key, row in found.items():
                        ratio = row["width"] / found["standard"]["width"]
                        yield {
                            "split": split,
                            "case": case,
                            "model": name,
                            "method": key,
                            **row,
                            "ratio": ratio,
                        }

    report(run(draw, given.draws, given.jobs), ["split", "case", "model", "method"])


if __name__ == "__main__":
    main()
