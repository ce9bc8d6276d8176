"""The base of every method: scikit-learn's parameters, and a version in each pickle."""

from __future__ import annotations

import sys
from typing import Any

from sklearn.base import BaseEstimator

from symconf.utils import warn

_KEY = "_symconf_version"


def _version() -> str:
    """Looked up, since no layer may import the package's top level."""
    return str(sys.modules["symconf"].__version__)


class Versioned(BaseEstimator):  # type: ignore[misc]
    """An estimator that warns when it is loaded by another version than the one that pickled it."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), _KEY: _version()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        saved = self.__dict__.pop(_KEY, "before 0.2")
        if saved != _version():
            warn(
                f"this {type(self).__name__} was pickled by symconf {saved} and is loaded by "
                f"{_version()}, so its results and guarantees may be wrong; fit it again"
            )
