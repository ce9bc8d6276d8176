"""Check validity claims by exact enumeration."""

from symconf.verify._law import Law, exact_law, procedure_law

__all__ = ["Law", "exact_law", "procedure_law"]
