"""Data to try symconf on."""

from symconf.datasets._real import les_miserables

__all__ = ["les_miserables"]
