"""The topics of the papers in Cora, from the topics of the papers that they are linked to.

The papers are exchangeable, and the features are made from the citations and the training labels.
SYMCONF_DATA names the folder of data sets; see docs/benchmarks.md.
"""

import os
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import symconf as sc
from symconf.engine import Layout, SplitPlugin


class NodeConformal(SplitPlugin):
    """For a sparse adjacency matrix, and one label for each node."""

    assumption = "the graph and its labels keep their law when the nodes are relabelled"
    noun = "node"

    def layout(self, adjacency, shape):
        return Layout(sc.groups.symmetric(shape[0]))

    def features(self, adjacency, known):
        counts = 1.0 * (known[:, None] == np.arange(len(self.classes_)))
        near = adjacency @ counts
        far = adjacency @ near
        return np.log1p(np.hstack([near, far]))

    def move(self, adjacency, element, rows):
        return adjacency[rows][:, rows]


if __name__ == "__main__":
    folder = Path(os.environ["SYMCONF_DATA"]) / "cora"
    papers = pd.read_csv(folder / "nodes.csv")
    graph = nx.from_pandas_edgelist(pd.read_csv(folder / "citations.csv"))
    adjacency = nx.to_scipy_sparse_array(graph, nodelist=papers["node"].tolist())

    blank = np.random.default_rng(0).random(len(papers)) < 0.2
    model = NodeConformal(LogisticRegression(max_iter=500), train_size=0.6, random_state=0)
    sets = model.fit(adjacency, papers["label"].mask(blank)).predict(alpha=0.1)
    truth = papers["label"][blank]
    results = pd.DataFrame({"size": sets.size, "covered": sets.contains(truth)})
    print(results.groupby(truth.to_numpy()).mean().round(2))
    print(sets.guarantee)
