"""The paper's Cora table: common citations of the pairs that a graph attention network favours.

This example alone needs torch and torch_geometric. SYMCONF_DATA names the folder of data sets.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from common import forest, options, outcome, report, run
from scipy import sparse
from torch_geometric.nn import GATv2Conv

import symconf as sc
from symconf.arrays import ColumnConformal, DyadicData, SplitConformal
from symconf.utils import progress


def read():
    folder = Path(os.environ["SYMCONF_DATA"]) / "cora"
    nodes, citations, words = (
        pd.read_csv(folder / f"{name}.csv") for name in ("nodes", "citations", "words")
    )
    number, n = pd.Index(nodes.node).get_indexer, len(nodes)
    cites = sparse.csr_array(
        (np.ones(len(citations)), (number(citations.source), number(citations.target))), (n, n)
    )
    bag = sparse.csr_array((np.ones(len(words)), (number(words.node), words.word)))
    return (cites + cites.T).sign(), bag, pd.factorize(nodes.label)[0]


def favoured(graph, bag):
    """The 12% of pairs with the highest link probability.

    The paper gives the layers and the optimiser. The decoder here is the sigmoid of an inner
    product plus a learned offset, trained against as many random pairs as there are links. Its
    probabilities are not the paper's, so the cut is at the paper's density and not at one half.
    """
    torch.manual_seed(0)
    x, edges = (
        torch.tensor(bag.toarray(), dtype=torch.float),
        torch.tensor(np.array(graph.nonzero()), dtype=torch.long),
    )
    layers = torch.nn.ModuleList(
        [
            GATv2Conv(x.shape[1], 64, heads=4, dropout=0.3),
            GATv2Conv(256, 64, heads=4, concat=False, dropout=0.3),
        ]
    )
    offset = torch.zeros(1, requires_grad=True)
    optimiser = torch.optim.Adam([*layers.parameters(), offset], lr=0.001, weight_decay=5e-4)

    def embed():
        return layers[1](torch.nn.functional.elu(layers[0](x, edges)), edges)

    for _ in progress(range(200), "GATv2"):
        z, (i, j) = embed(), torch.cat([edges, torch.randint(len(x), edges.shape)], dim=1)
        linked = (torch.arange(len(i)) < edges.shape[1]).float()
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(
            (z[i] * z[j]).sum(1) + offset, linked
        ).backward()
        optimiser.step()
    layers.eval()
    with torch.no_grad():
        z = embed()
        logits = (z @ z.T).numpy()
    return np.nonzero(np.triu(logits > np.quantile(logits, 0.88), 1))


def network(graph, bag, label, i, j):
    words, common = bag.sum(axis=1), (bag @ bag.T).toarray()[i, j]
    either = words[i] + words[j] - common
    pairs = {
        "source": i,
        "target": j,
        "y": (graph @ graph.T)[i, j],
        "common": common,
        "distinct": either - common,
        "jaccard": common / either,
        "cosine": common / np.sqrt(words[i] * words[j]),
        "same_class": label[i] == label[j],
    }
    return DyadicData.from_frame(
        pairs, "y", nodes={"node": np.arange(len(label)), "words": words, "class": label}
    )


def other_columns(data, X, trees):
    """How much the width depends on the node: each of the 20 that the mask favours most."""
    nodes, y = np.argsort(-np.bincount(data.points.ravel()))[:20], data.response.to_numpy()
    outside = ~np.isin(data.points, nodes).any(axis=1)
    scores = np.abs(y - forest(trees, 0).fit(X[outside], y[outside]).predict(X))
    columns = ((data.points == node).any(axis=1) for node in nodes)
    table = pd.DataFrame(
        [
            (at.sum(), np.mean(y[at] > 0), 2 * sc.threshold(scores[at], alpha=0.05))
            for at in columns
        ],
        columns=["pairs", "not zero", "width"],
    )
    print(table.round(3).to_string())


def main():
    given, (graph, bag, label) = options(__doc__, draws=100), read()
    data = network(graph, bag, label, *favoured(graph, bag))
    print(
        f"mask density {len(data) / (len(data) + data.n_missing):.3f}; "
        f"{(data.response == 0).mean():.1%} zeros"
    )
    X, hub = sc.arrays.features(data), int(np.bincount(data.points.ravel()).argmax())

    def draw(seed):
        rng, shares = np.random.default_rng(seed), [0.6, 0.3, 0.1]
        ends = rng.choice(3, data.n_nodes, p=shares)[data.points]
        parts = {  # 0 trains, 1 calibrates, 2 is tested
            "node": np.where(ends[:, 0] == ends[:, 1], ends[:, 0], -1),
            "edge": rng.choice(3, len(data), p=shares),
            "column": (data.points == hub).any(axis=1)
            * rng.choice([1, 2], len(data), p=[0.9, 0.1]),
        }
        for split, part in parts.items():
            model = forest(given.trees, seed).fit(X[part == 0], data.response[part == 0])
            method = (
                ColumnConformal(model, node=hub) if split == "column" else SplitConformal(model)
            )
            method.set_params(prefit=True, random_state=seed).fit(
                data.withhold(part == 2).subset(part > 0)
            )
            sets = method.predict(alpha=0.05)
            guaranteed = np.mean(sets.guarantee.kind == "finite-sample")
            yield {
                "split": split,
                **outcome(sets, data.response[part == 2]),
                "guaranteed": guaranteed,
            }

    results = run(draw, given.draws, given.jobs)
    report(results.drop(columns=["single coverage", "single width"]), ["split"])
    other_columns(data, X, given.trees)


if __name__ == "__main__":
    main()
