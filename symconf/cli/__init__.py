"""The ``symconf`` command: argument parsing and printing, and no statistics."""

from symconf.cli._main import main

__all__ = ["main"]
