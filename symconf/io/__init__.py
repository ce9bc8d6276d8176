"""Files in and out."""

from symconf.io._read import Dialect, read_data, read_queries
from symconf.io._write import atomic_path, check_output, write_sets

__all__ = ["Dialect", "atomic_path", "check_output", "read_data", "read_queries", "write_sets"]
