"""Full conformal for one query: in closed form for least squares, and otherwise by refitting."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from symconf.arrays._learner import Recipe, fit_model
from symconf.arrays._linear import LeastSquares
from symconf.conformal import (
    AffineResiduals,
    Batch,
    Calibration,
    Outcomes,
    Ranker,
    forecast_with,
    merge_ties,
)
from symconf.errors import InputError
from symconf.utils import Bools, Floats, Ints, Keys


@dataclass(frozen=True)
class Table:
    """The sampled pairs, in the order of their keys, and after them any missing queries."""

    X: pd.DataFrame
    y: Floats
    orbits: Ints
    keys: Keys
    proper: Bools
    """Not a self-pair. A self-pair is never part of a fit."""
    lines: Ints
    """Each sampled pair's row and column."""

    @cached_property
    def labelled(self) -> Bools:
        return ~np.isnan(self.y)

    @cached_property
    def train(self) -> Ints:
        return np.flatnonzero(self.labelled & self.proper)

    @cached_property
    def _line_sizes(self) -> Ints:
        return np.bincount(self.lines[:, self.train].ravel(), minlength=self.lines.max() + 1)

    def strangers(self, query: int | None = None) -> Bools:
        """The sampled pairs that are alone in their row or column of a fit with this query."""
        sizes = self._line_sizes.copy()
        if query is not None and self.proper[query] and not self.labelled[query]:
            sizes[self.lines[:, query]] += 1
        alone = sizes <= 1
        return np.asarray(
            (alone[self.lines[0]] | alone[self.lines[1]]) & self.proper[: self.lines.shape[1]]
        )

    def peers(self, query: int) -> Ints:
        """The labelled pairs of the query's stratum; a missing query has its whole orbit."""
        alike = self.labelled & (self.orbits == self.orbits[query])
        if query < (n_sampled := self.lines.shape[1]) and self._has_thin_lines:
            strangers = self.strangers(query)
            alike[:n_sampled] &= strangers == strangers[query]
        return np.flatnonzero(alike)

    @cached_property
    def _has_thin_lines(self) -> bool:
        return bool(self.strangers().any())


class ClosedForm:
    """Exact for least squares. Labels are fitted as indicators, and scored by LAC."""

    def __init__(
        self, table: Table, outcomes: Outcomes, matrix: Any, penalties: Floats, intercept: bool
    ) -> None:
        self._table, self._outcomes, known = table, outcomes, table.y[table.train]
        self._centre = (
            float(np.median(known)) if intercept and len(known) and not outcomes.classes else 0.0
        )
        if outcomes.classes:
            self._y = (table.y[:, None] == np.arange(len(outcomes.classes))) * 1.0
        else:
            self._y = np.nan_to_num(table.y - self._centre)[:, None]
        self._fit = LeastSquares(matrix, penalties, table.train, self._y[table.train])
        self._residuals = self._y - self._fit.fitted
        self._tolerance = 1e-10 * float(np.abs(self._y).max())

    def scores(self) -> Floats:
        rows = np.flatnonzero(self._table.labelled)
        if self._outcomes.classes:
            return merge_ties(
                self._residuals[rows, self._table.y[rows].astype(int)], self._tolerance / 2
            )
        return merge_ties(np.abs(self._residuals[rows, 0]), self._tolerance / 2)

    def _influence(self, query: int, peers: Ints) -> tuple[Floats, float]:
        if not self._table.proper[query]:
            return np.zeros(len(peers)), 1.0
        rise, kept = self._fit.influence(query)
        return rise[peers], kept

    def _lines(self, query: int) -> tuple[AffineResiduals, float]:
        """Residuals in terms of the candidate less the prediction, and that prediction.

        The prediction leaves out the centre, which is large enough to round ties apart.
        """
        peers = self._table.peers(query)
        rise, kept = self._influence(query, peers)
        lines = AffineResiduals(
            np.append(self._residuals[peers, 0], 0.0), np.append(-rise, kept), self._tolerance
        )
        return lines, float(self._fit.fitted[query, 0])

    def _label_ranks(self, query: int) -> list[tuple[Ranker, float]]:
        peers, ranks = self._table.peers(query), []
        (rise, kept), own = self._influence(query, peers), self._table.y[peers].astype(int)
        for label, error in enumerate(np.eye(self._y.shape[1]) - self._fit.fitted[query]):
            scores = self._residuals[peers, own] - rise * error[own]
            ranker = Ranker(scores[own == label] if self._outcomes.by_class else scores)
            ranks.append((ranker, kept * error[label] - self._tolerance))
        return ranks

    def pvalue(self, query: int, y: Any) -> float:
        if self._outcomes.classes:
            ranker, score = self._label_ranks(query)[y]
            return float(ranker.pvalues([score])[0])
        lines, prediction = self._lines(query)
        return lines.pvalue(y - self._centre - prediction)

    def accepted(self, query: int, alpha: Fraction) -> tuple[Any, Any]:
        """The point forecast, and the intervals or a boolean for each label."""
        if self._outcomes.classes:
            return self._fit.fitted[query], [
                s <= r.thresholds(alpha)[0] for r, s in self._label_ranks(query)
            ]
        lines, prediction = self._lines(query)
        ends = np.array(lines.accepted(alpha)) + prediction + self._centre
        return prediction + self._centre, list(map(tuple, ends))


class Refit:
    """One fit for each label, or for each point of a grid.

    The true response is rarely a grid point, so every response is rounded to the grid for the fit
    and scored unrounded; all candidates in one cell then share a model, and the set is exact.

    A grid that spans the labelled responses would be another if the query's lay outside them. So
    the least and greatest pairs, query included, score infinity, which needs no model.
    """

    def __init__(self, table: Table, outcomes: Outcomes, recipe: Recipe, grid: Any) -> None:
        self._table, self._outcomes, self._recipe = table, outcomes, recipe
        self._extreme, self._span = np.zeros(len(table.y), dtype=bool), (-np.inf, np.inf)
        known = table.y[table.train]
        if not len(known):
            raise InputError("refitting needs at least one labelled pair")
        if outcomes.classes:
            grid = np.arange(len(outcomes.classes))
        elif np.ndim(grid) == 0:
            self._span = known.min(), known.max()
            self._extreme[table.train[[known.argmin(), known.argmax()]]] = True
            grid = np.linspace(*self._span, grid)
        self.grid = np.unique(grid)
        self._edges = (self.grid[1:] + self.grid[:-1]) / 2

    def _rounded(self, y: Any) -> Any:
        return self.grid[np.searchsorted(self._edges, y)]

    def _calibrate(self, query: int | None, y: Any) -> tuple[Calibration, Batch]:
        """The calibration once the query has response ``y``, and the query or else all pairs."""
        table, recipe, fit = self._table, self._recipe, self._table.train
        known, peers = (
            table.y[fit],
            np.flatnonzero(table.labelled) if query is None else table.peers(query),
        )
        if query is not None and table.proper[query]:
            fit, known = np.append(fit, query), np.append(known, y)
        model = fit_model(recipe, table.X.take(fit), self._rounded(known).astype(float))
        rows = peers if query is None else np.union1d(peers, [query])
        forecast = forecast_with(model, table.X.take(rows), recipe.score.needs, recipe.classes)
        batch = Batch(forecast, table.orbits[rows], table.keys[rows])
        responses = table.y[peers].astype(int if recipe.classes else float)
        calibration = Calibration(
            recipe.score,
            self._outcomes,
            responses,
            batch[np.searchsorted(rows, peers)],
            seed=recipe.seed,
            outliers=self._extreme[peers],
        )
        calibration.check_one_tail()
        return calibration, batch if query is None else batch[rows == query]

    def scores(self) -> Floats:
        calibration, batch = self._calibrate(None, None)
        rows = np.flatnonzero(self._table.labelled)
        y = self._table.y[rows]
        scores = calibration.scores(y.astype(int) if self._recipe.classes else y, batch)[:, 0]
        alone = (self._table.y[self._table.train, None] == y[self._extreme[rows]]).sum(axis=0) == 1
        scores[np.flatnonzero(self._extreme[rows])[alone]] = np.inf
        return scores

    def _beyond(self, query: int) -> Ranker:
        """Past the span, the query scores infinity and so does at most one of its peers."""
        return Ranker(np.where(np.arange(len(self._table.peers(query))), 0.0, np.inf))

    def pvalue(self, query: int, y: Any) -> float:
        if self._table.proper[query] and not self._span[0] <= y <= self._span[1]:
            return float(self._beyond(query).pvalues([np.inf])[0])
        calibration, batch = self._calibrate(query, y)
        classes = self._recipe.classes
        return float(calibration.pvalues([classes[y] if classes else y], batch)[0])

    def accepted(self, query: int, alpha: Fraction) -> tuple[Any, Any]:
        """The point forecast, and the intervals or a boolean for each label."""
        fits = (self._calibrate(query, y) for y in self.grid)
        results = [(batch.forecast.point[0], each.accepted(alpha, batch)) for each, batch in fits]
        points = np.array([point for point, _ in results])
        if self._recipe.classes:
            return points.mean(axis=0), [table[0, k] for k, (_, table) in enumerate(results)]
        low, high = self._span if self._table.proper[query] else (-np.inf, np.inf)
        cuts = np.concatenate([[low], self._edges, [high]])
        pieces = [
            (max(a, cuts[k]), min(b, cuts[k + 1]))
            for k, (_, (_, starts, ends)) in enumerate(results)
            for a, b in zip(starts, ends, strict=True)
        ]
        if self._beyond(query).thresholds(alpha)[0] == np.inf:
            pieces += [(-np.inf, low), (high, np.inf)]
        return points[np.abs(points - self.grid).argmin()], pieces
