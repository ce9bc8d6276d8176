"""Conformal prediction for cyclic sequences and tori."""

from symconf.cyclic._conformal import CyclicConformal

__all__ = ["CyclicConformal"]
