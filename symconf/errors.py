"""The errors and warnings that symconf raises."""

__all__ = ["InputError", "LimitError", "SymconfError", "SymconfWarning"]


class SymconfError(Exception):
    """The root of every error that symconf raises on purpose."""


class InputError(SymconfError, ValueError):
    """An argument or a file is malformed. The message names the cause and the place."""


class LimitError(SymconfError, ValueError):
    """The work is past a stated limit and was not started. The message gives the way out."""


class SymconfWarning(UserWarning):
    """A result is infinite, lacks a guarantee, or leaves something out."""
