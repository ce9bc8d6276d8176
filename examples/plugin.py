"""A third-party plugin: pupils in classes, each predicted by the class's mean mark last year."""

import numpy as np

import symconf as sc
from symconf.conformal import Scored


class ClusterConformal:
    """For a table with one row for each class and one column for each pupil."""

    def _action(self, table):
        classes, pupils = map(sc.groups.symmetric, table.shape)
        return sc.groups.wreath_product(within=pupils, between=classes)

    def _predictions(self, table):
        # Only covariates enter, so a query and a calibration point are treated alike.
        return np.repeat(table.mean(axis=1), table.shape[1])

    def fit(self, marks, earlier):
        """``marks`` is NaN at the queries; ``earlier`` is known for everyone."""
        conformal = sc.OrbitConformal(self._action(marks))
        return conformal.calibrate(marks.ravel(), self._predictions(earlier))

    # The plugin protocol, for data (marks, earlier) with nothing hidden.

    def scored(self, data):
        marks, earlier = data
        return Scored(self._action(marks), np.abs(marks.ravel() - self._predictions(earlier)))

    def relabel(self, data, element):
        return tuple(element.move(table.ravel()).reshape(table.shape) for table in data)

    def hold_out(self, data, point):
        marks = data[0].copy()
        marks[point] = np.nan
        return self.fit(marks, data[1]), data[0][point]


if __name__ == "__main__":
    small = tuple(np.random.default_rng(0).normal(size=(2, 3, 2)))
    print(sc.verify.check_plugin(ClusterConformal(), small))
