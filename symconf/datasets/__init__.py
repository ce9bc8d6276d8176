"""Data to try symconf on."""

from symconf.datasets._real import les_miserables
from symconf.datasets._synthetic import Simulated, dyadic_regression, sparse_network, study_bias

__all__ = ["Simulated", "dyadic_regression", "les_miserables", "sparse_network", "study_bias"]
