import networkx as nx
import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

import symconf as sc
from symconf.arrays import DyadicData, SplitConformal
from tests.helpers import network, quiet


def seen_by_a_covariate(data):
    seen = []

    def spy(net, source, target):
        seen.append((net, source, target))
        return {"nothing": np.zeros(len(source))}

    SplitConformal(LinearRegression(), network_covariates=[spy], random_state=0).fit(data)
    return seen


@pytest.mark.parametrize(("n", "density"), [(25, 0.5), (600, 0.003)])
@pytest.mark.parametrize("directed", [False, True])
def test_the_covariates_equal_naive_counts(n, density, directed):
    data = network(n, density=density, directed=directed).withhold(0.1, random_state=0)
    net, source, target = seen_by_a_covariate(data)[-1]
    graph = (nx.DiGraph if directed else nx.Graph)(zip(data.source, data.target, strict=True))
    plain, out = graph.to_undirected(), graph.out_degree if directed else graph.degree
    shared = [len(set(plain[a]) & set(plain[b])) for a, b in zip(source, target, strict=True)]
    assert sc.arrays.common_neighbors(net, source, target)["common_neighbors"].tolist() == shared
    assert sc.arrays.degrees(net, source, target)["source_sample_degree"].tolist() == [
        out[a] - 1 for a in source
    ]
    rows = [net.response[(net.source == a) | ((net.target == a) & (not directed))] for a in source]
    means = [(row.sum() + net.response.mean()) / (len(row) + 1) for row in rows]
    assert sc.arrays.node_means(net, source, target)["source_response_mean"] == pytest.approx(means)


def test_no_pair_is_shown_its_own_response():
    for net, source, target in seen_by_a_covariate(network(12).withhold(0.1, random_state=0)):
        shown = set(map(frozenset, zip(net.source, net.target, strict=True)))
        assert shown
        assert not shown & set(map(frozenset, zip(source, target, strict=True)))


def test_bad_covariates_are_named():
    data = network(6)
    for covariates, message in [
        ([lambda *_: {"w": 0}], "covariate 'w' has 1 entries"),
        ([lambda _, s, t: {"w": s}], "two features would be named 'w'"),
        ([lambda *_: 3], "must return a dict"),
        (["degree"], "must be a function"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            SplitConformal(network_covariates=covariates, random_state=0).fit(data)


def test_a_network_of_self_pairs_and_blanks_still_gets_sets():
    pairs = {"source": [0, 0, 1], "target": [0, 1, 2], "y": [5.0, None, None]}
    with quiet():
        sets = SplitConformal(random_state=0).fit(DyadicData.from_frame(pairs)).predict()
    assert sets.width.tolist() == [np.inf, np.inf]
