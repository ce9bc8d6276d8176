"""A third-party plugin: pupils in classes, predicted from last year's marks and their classmates.

It says two things, its group and its features. Fitting, sets, guarantees and the check follow.
"""

import numpy as np
from sklearn.linear_model import Ridge

import symconf as sc
from symconf.engine import Layout, SplitPlugin


class ClassConformal(SplitPlugin):
    """For tables with one row for each class and one column for each pupil."""

    assumption = "classes are exchangeable, and so are the pupils within each class"
    noun = "pupil"

    def layout(self, earlier, shape):
        classes, pupils = map(sc.groups.symmetric, shape)
        return Layout(sc.groups.wreath_product(within=pupils, between=classes))

    def features(self, earlier, known):
        # `known` holds the training marks alone, so a query is treated like a calibration point.
        # Sorting makes the sum the same to the last bit, whatever the order of the pupils.
        gains = np.nansum(np.sort(known - earlier, axis=1), axis=1, keepdims=True)
        counts = (~np.isnan(known)).sum(axis=1, keepdims=True)
        class_gain = np.broadcast_to(gains / (counts + 1), known.shape)
        return {"earlier": earlier, "class_gain": class_gain}


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    earlier = rng.normal(size=(30, 20))
    marks = earlier + rng.normal(size=(30, 1)) + 0.3 * rng.normal(size=(30, 20))
    blank = rng.random(marks.shape) < 0.1
    model = ClassConformal(Ridge(), random_state=0)
    sets = model.fit(earlier, np.where(blank, np.nan, marks)).predict(alpha=0.1)
    print(sets, sets.summary(marks[blank]), sep="\n")
    print(sc.verify.check_plugin(model, (earlier[:3, :2], marks[:3, :2])))
