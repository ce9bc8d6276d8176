import numpy as np
import pandas as pd
import pytest

from symconf.datasets import dyadic_regression, sparse_network, study_bias


@pytest.mark.parametrize(
    "options", [{}, {"case": "asymmetric"}, {"case": "heteroscedastic"}, {"graphon": "distance"}]
)
def test_the_papers_models(options):
    simulated, again = (dyadic_regression(80, rho=0.5, random_state=1, **options) for _ in range(2))
    y = np.append(simulated.data.response, simulated.missing.y)
    assert (y.mean(), y.std()) == pytest.approx((0, 4))
    assert len(simulated.missing) == simulated.data.n_missing
    assert len(simulated.data) / len(y) == pytest.approx(simulated.probabilities.mean(), abs=0.03)
    pd.testing.assert_frame_equal(simulated.missing, again.missing)


def test_missing_pairs_are_the_noisier_under_study_bias():
    simulated = study_bias(200, random_state=0)
    x = simulated.data.node_covariates.x.to_numpy()
    spreads = [
        (f.y - x[f.source] - x[f.target]).std()
        for f in (simulated.data.to_frame(), simulated.missing)
    ]
    assert spreads[1] > 1.3 * spreads[0]


def test_a_sparse_network_has_the_size_asked_for():
    data = sparse_network(300, 2000, random_state=0)
    assert (data.n_nodes, len(data), (data.source < data.target).all()) == (300, 2000, True)
