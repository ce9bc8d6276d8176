"""Least squares refitted with one more row, from a single factorisation."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse

from symconf.utils import Floats, Ints


class LeastSquares:
    """A penalised fit of ``y`` (one column for each output) to the ``train`` rows of a design."""

    def __init__(self, matrix: Any, penalties: Floats, train: Ints, y: Floats) -> None:
        self._matrix, rows = matrix, matrix[train]
        gram = rows.T @ rows
        gram = (gram.toarray() if sparse.issparse(gram) else gram) + np.diag(penalties)
        values, vectors = linalg.eigh(gram)
        spanned = values > 1e-12 * values.max(initial=0.0)
        self._inverse = (vectors[:, spanned] / values[spanned]) @ vectors[:, spanned].T
        self._null = vectors[:, ~spanned]
        self.fitted: Floats = matrix @ (self._inverse @ (rows.T @ y))

    def influence(self, row: int) -> tuple[Floats, float]:
        """Add ``row`` to the fit with a response 1 above its fitted value: how far every fitted
        value then rises, and the residual that the row keeps (Sherman-Morrison)."""
        x = self._matrix[[row]]
        x = (x.toarray() if sparse.issparse(x) else x)[0]
        if np.linalg.norm(x @ self._null) > 1e-6 * np.linalg.norm(x):  # a direction of its own
            return np.zeros(len(self.fitted)), 0.0
        used = np.flatnonzero(x)
        reach = self._matrix @ (x[used] @ self._inverse[used])
        return reach / (1 + reach[row]), float(1 / (1 + reach[row]))
