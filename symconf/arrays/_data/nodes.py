"""The nodes of a network: names, sides, types and covariates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from symconf.utils import Ints, Keys, mix_keys


def as_names(values: Iterable[Any]) -> pd.Index:
    """Node names as a flat index; tuples stay single names."""
    if isinstance(values, pd.Series | pd.Index) and not isinstance(values, pd.MultiIndex):
        plain = values.dtype.kind in "iu" and isinstance(values.dtype, np.dtype)
        return pd.Index(
            values.to_numpy(dtype=None if plain else object), dtype=None if plain else object
        )
    return pd.Index(list(values), dtype=object, tupleize_cols=False)


@dataclass(frozen=True, eq=False)
class Nodes:
    """A table of nodes. In bipartite data each side has its own names, and ``side`` is 0 or 1."""

    names: pd.Index
    side: Ints
    covariates: pd.DataFrame
    type_column: Any = None
    incidental: bool = False
    """Whether zero-filled data know of their nodes only from the rows that name them."""
    inherited_keys: Keys | None = None
    """The keys to keep after a change of names."""
    order_from_rows: bool = False
    """Whether the nodes stand as the pairs first named them, so that busy ones come early."""

    def __len__(self) -> int:
        return len(self.names)

    def take(self, order: Ints) -> Nodes:
        covariates = self.covariates.iloc[order].reset_index(drop=True)
        return replace(
            self,
            names=self.names[order],
            side=self.side[order],
            covariates=covariates,
            inherited_keys=self.keys[order],
            order_from_rows=False,
        )

    def places(self) -> Ints:
        """Each node's place in an order that owes nothing to the pairs: as given, or by name."""
        if not self.order_from_rows:
            return np.arange(len(self))
        texts = np.array(list(map(str, self.names)))
        numbers = pd.to_numeric(texts, errors="coerce")
        return np.argsort(np.lexsort((texts, numbers, self.side)))

    def extend(self, names: pd.Index, side: int) -> Nodes:
        """With further nodes, which have no covariates."""
        sides = np.append(self.side, np.full(len(names), side))
        covariates = self.covariates.reindex(range(len(sides)))
        names = as_names([*self.names, *names])
        return Nodes(names, sides, covariates, self.type_column)

    def find(self, names: pd.Index, side: int) -> Ints:
        """The position of each name on one side, or -1."""
        among = np.flatnonzero(self.side == side)
        return np.append(among, -1)[self.names[among].get_indexer(names)]  # type: ignore[no-any-return]

    @cached_property
    def kinds(self) -> Ints:
        """One number for each side and type: only nodes of one kind are exchangeable."""
        if self.type_column is None:
            return self.side
        return np.asarray(2 * _codes(self.covariates[self.type_column]) + self.side)

    @cached_property
    def keys(self) -> Keys:
        """A hash of each name. Random choices hang on these, not on the order of the rows."""
        if self.inherited_keys is not None:
            return self.inherited_keys
        text = np.fromiter(map(str, self.names.tolist()), dtype=object, count=len(self))
        keys = mix_keys(pd.util.hash_array(text, categorize=False), self.side)
        return mix_keys(keys, pd.Series(keys).groupby(keys).cumcount().to_numpy())

    @cached_property
    def covariate_rank(self) -> Ints:
        """The nodes' lexicographic order by type and covariates; equal nodes get equal ranks."""
        rank = self.kinds
        for name in self.covariates:
            rank = np.unique(
                rank * (len(self) + 1) + _codes(self.covariates[name]), return_inverse=True
            )[1]
        return rank


def _codes(column: pd.Series) -> Ints:
    """Numbers that sort as the values do, from 1; a blank is 0."""
    if column.dtype == object:
        column = column.map(str, na_action="ignore")
    return np.asarray(pd.factorize(column, sort=True)[0] + 1)
