"""Coverage and width at alpha = 0.1 for new nodes, new clusters and gaps, beside model-free sets.

The model-free sets come from the same method, with a model that predicts the training median.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from real_data import folder, load
from sklearn.dummy import DummyRegressor
from timing import seconds

import symconf as sc
from symconf.utils import parallel_map

MODELS = {"built-in": None, "model-free": DummyRegressor(strategy="median")}


def new_node(whole, node, seed):
    data = whole.withhold((whole.points == node).any(axis=1))
    for name, estimator in MODELS.items():
        model = sc.arrays.NewNodeConformal(estimator, random_state=seed)
        yield name, model.fit(data).predict(), whole.response[data.withheld]


def pupils(table, blank, seed):
    X = table.drop(columns=["school", "normexam"])
    for name, estimator in MODELS.items():
        model = sc.clusters.ClusterConformal(estimator, random_state=seed)
        model.fit(X, table["normexam"].mask(blank), clusters=table["school"])
        yield name, model.predict(), table["normexam"][blank]


def gaps(gc, start, seed):
    blank = np.isin(np.arange(len(gc)), (start + np.r_[0:5, 500:505]) % len(gc))
    y = np.where(blank, np.nan, gc)
    yield "built-in", sc.cyclic.CyclicConformal(random_state=seed).fit(y).predict(), gc[blank]
    free = sc.OrbitConformal(sc.groups.cyclic(len(gc)), blanks="fixed")
    yield "model-free", free.calibrate(y, np.full(len(y), np.median(gc))).predict(), gc[blank]


def totals(draw, task):
    warnings.simplefilter("ignore")
    return [
        {
            "model": name,
            "queries": len(sets),
            "labelled": (sets.guarantee.kind == "finite-sample").sum(),
            "coverage": sets.contains(truth).sum(),
            "width": sets.width.sum(),
        }
        for name, sets, truth in draw(task[1], task[0])
    ]


def report(title, draw, cases):
    results = parallel_map(partial(totals, draw), list(enumerate(cases)), title, -1)
    sums = pd.DataFrame([row for rows in results for row in rows]).groupby("model").sum()
    means = sums.div(sums.pop("queries"), axis=0)
    print(f"{title}, {len(cases)} draws\n{means.round(3).to_string()}\n", flush=True)


def speed():
    whole = sc.datasets.sparse_network(20_000, 400_000, random_state=0)
    by_node = whole.withhold((whole.points < 1000).any(axis=1))
    by_pair = whole.withhold(by_node.withheld.mean(), random_state=0)
    new = seconds(lambda: sc.arrays.NewNodeConformal(random_state=0).fit(by_node).predict(), 2)
    plain = seconds(lambda: sc.arrays.SplitConformal(random_state=0).fit(by_pair).predict(), 2)
    print(f"1,000 new nodes of 20,000: {new:.1f} s, split {plain:.1f} s; ratio {new / plain:.2f}")


def main():
    warnings.simplefilter("ignore")
    gravity, davis = load("gravity log"), load("davis")
    report("a new country of gravity", partial(new_node, gravity), range(gravity.n_nodes))
    report("a new protein of davis", partial(new_node, davis), np.unique(davis.target)[::4])
    exam = pd.read_csv(folder() / "exam" / "pupils.csv")
    schools = [exam["school"] == school for school in exam["school"].unique()]
    report("a new school of exam", partial(pupils, exam), schools * 2)
    tenths = [np.random.default_rng(seed).random(len(exam)) < 0.1 for seed in range(20)]
    report("a pupil of a known school", partial(pupils, exam), tenths)
    gc = pd.read_csv(folder() / "ecoli_gc" / "series.csv")["gc"].to_numpy()
    report("two gaps of 5 in ecoli_gc", partial(gaps, gc), range(500))
    speed()


if __name__ == "__main__":
    main()
