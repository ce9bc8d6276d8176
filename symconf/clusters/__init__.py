"""Conformal prediction for members of clusters of unequal size, such as pupils in schools."""

from symconf.clusters._conformal import ClusterConformal

__all__ = ["ClusterConformal"]
