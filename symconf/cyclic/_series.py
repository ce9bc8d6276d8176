"""A cyclic sequence or a torus, checked and flattened."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from symconf.conformal import sample_mask
from symconf.errors import InputError
from symconf.groups import Element, GroupAction, cyclic, dihedral, torus
from symconf.utils import Bools, Floats, Ints, as_floats


@dataclass(frozen=True, eq=False)
class Series:
    """One entry for each position, in row-major order. ``keys`` fix each one's random numbers."""

    shape: tuple[int, ...]
    action: GroupAction
    y: Floats
    X: pd.DataFrame
    sampled: Bools
    keys: Ints

    @classmethod
    def read(cls, y: Any, X: Any, sample: Any, reflect: bool) -> Series:
        if _in_another_order(X, y):
            X = X.loc[y.index]
        values = as_floats(y, "y", allow_nan=True, ndim=max(1, _dimensions(y)))
        shape = values.shape[:1] if values.shape[1:] == (1,) else values.shape
        if values.size < 2:
            raise InputError(f"y needs at least two positions, but has shape {values.shape}")
        action = (
            torus(shape, reflect=reflect)
            if len(shape) > 1
            else (dihedral if reflect else cyclic)(shape[0])
        )
        if isinstance(sample, np.ndarray) and sample.dtype == bool and sample.shape == shape:
            sample = sample.ravel()
        sampled = sample_mask(action, sample) & ~np.ravel(np.ma.getmask(y))
        return cls(
            shape, action, values.ravel(), _covariates(X, shape), sampled, np.arange(values.size)
        )

    @property
    def labelled(self) -> Bools:
        return self.sampled & ~np.isnan(self.y)

    def moved(self, element: Element) -> Series:
        order = element.move(np.arange(len(self.y)))
        X = self.X.iloc[order].reset_index(drop=True)
        return replace(
            self, y=self.y[order], X=X, sampled=self.sampled[order], keys=self.keys[order]
        )


def _in_another_order(X: Any, y: Any) -> bool:
    """Whether covariates carry the labels of ``y``, but not in its order."""
    if not (isinstance(y, pd.Series) and isinstance(X, pd.Series | pd.DataFrame)):
        return False
    if (
        X.index.equals(y.index)
        or isinstance(X.index, pd.RangeIndex)
        or isinstance(y.index, pd.RangeIndex)
    ):
        return False
    return bool(y.index.is_unique and len(X) == len(y) and y.index.isin(X.index).all())


def _dimensions(y: Any) -> int:
    try:
        return int(np.ndim(y))
    except ValueError as error:
        raise InputError(f"y is not a regular array: {error}") from None


def _covariates(X: Any, shape: tuple[int, ...]) -> pd.DataFrame:
    n = int(np.prod(shape))
    if X is None:
        return pd.DataFrame(index=range(n))
    if not isinstance(X, pd.DataFrame):
        table = np.asarray(X)
        if table.shape[: len(shape)] != shape and table.shape[:1] != (n,):
            raise InputError(f"X has shape {table.shape}, which does not fit y's {shape}")
        X = pd.DataFrame(table.reshape(n, -1)).add_prefix("x").infer_objects()
    if len(X) != n:
        raise InputError(f"X has {len(X)} rows, but y has {n} positions")
    as_floats(X.select_dtypes("number").astype(float), "X", allow_nan=True, ndim=2)
    return X.reset_index(drop=True)
