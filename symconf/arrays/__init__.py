"""Conformal prediction for jointly exchangeable arrays: networks with missing pairs."""

from symconf.arrays._column import ColumnConformal
from symconf.arrays._covariates import common_links, common_neighbors, degrees, node_means
from symconf.arrays._data import DyadicData
from symconf.arrays._features import features
from symconf.arrays._full import FullConformal
from symconf.arrays._network import Network
from symconf.arrays._row_column import RowColumnConformal
from symconf.arrays._split import SplitConformal

__all__ = [
    "ColumnConformal",
    "DyadicData",
    "FullConformal",
    "Network",
    "RowColumnConformal",
    "SplitConformal",
    "common_links",
    "common_neighbors",
    "degrees",
    "features",
    "node_means",
]
