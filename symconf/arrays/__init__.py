"""Conformal prediction for jointly exchangeable arrays: networks with missing pairs."""

from symconf.arrays._column import ColumnConformal
from symconf.arrays._covariates import common_links, common_neighbors, degrees, node_means
from symconf.arrays._data import DyadicData
from symconf.arrays._features import features
from symconf.arrays._full import FullConformal
from symconf.arrays._graphons import (
    DegreeCorrectedThresholding,
    DegreeModel,
    Graphon,
    NeighborhoodSmoothing,
    SampleMask,
    SingularValueThresholding,
)
from symconf.arrays._network import Network
from symconf.arrays._row_column import RowColumnConformal
from symconf.arrays._sampling import WeightReport
from symconf.arrays._split import SplitConformal
from symconf.arrays._weighted import WeightedConformal

__all__ = [
    "ColumnConformal",
    "DegreeCorrectedThresholding",
    "DegreeModel",
    "DyadicData",
    "FullConformal",
    "Graphon",
    "NeighborhoodSmoothing",
    "Network",
    "RowColumnConformal",
    "SampleMask",
    "SingularValueThresholding",
    "SplitConformal",
    "WeightReport",
    "WeightedConformal",
    "common_links",
    "common_neighbors",
    "degrees",
    "features",
    "node_means",
]
