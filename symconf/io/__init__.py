"""Files in and out."""

from symconf.io._read import Dialect, read_data, read_queries
from symconf.io._write import write_sets

__all__ = ["Dialect", "read_data", "read_queries", "write_sets"]
