import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone

import symconf as sc
from symconf.conformal import APS, Forecast
from tests.helpers import assert_valid, quiet

BASE = [1, 2, 3, 4, 5, 6, 7, np.nan]


def calibrated(y, predictions=None, classes=None, **options):
    model = sc.OrbitConformal(sc.groups.symmetric(len(y)), **options)
    return model.calibrate(
        y, np.zeros(len(y)) if predictions is None else predictions, classes=classes
    )


def test_the_base_case():
    model = calibrated(BASE)
    sets = model.predict(alpha=0.25)
    assert sets[0] == [(-6, 6)]
    assert model.pvalues([6.5]) == 1 / 4
    assert not sets.contains([6.5])[0]
    assert sets.contains(6)[0]
    assert sets.to_frame().to_dict("records") == [
        {"point": 7, "prediction": 0, "lower": -6, "upper": 6, "guarantee": "finite-sample"}
    ]
    assert sets.guarantee[0].n_calibration == 7
    assert "at least 0.75, given that the point is sampled" in str(sets.guarantee[0])
    assert [s[0] for s in model.predict(alpha=[0.25, 0.5])] == [[(-6, 6)], [(-4, 4)]]
    assert pickle.loads(pickle.dumps(model)).predict(alpha=0.25)[0] == [(-6, 6)]
    assert clone(model).get_params()["score"] == "auto"


def test_an_orbit_without_calibration_is_infinite_and_counted_apart():
    model = sc.OrbitConformal(sc.groups.symmetric_product(8, 1)).calibrate([*BASE, np.nan], [0] * 9)
    with pytest.warns(
        sc.SymconfWarning, match="1 of 2 sets are infinite.* at least 3 .* as few as 0"
    ):
        sets = model.predict(alpha=0.25)
    summary = sets.summary([0, 1e300])
    assert sets.width.tolist() == [12, np.inf]
    assert (summary.coverage, summary.n_infinite, summary.mean_finite_size) == (1, 1, 12)


def test_two_tails_each_need_enough_points():
    with pytest.warns(sc.SymconfWarning, match="at least 19"):
        assert calibrated([*range(1, 13), np.nan], score="signed").predict(alpha=0.1)[0] == [
            (-np.inf, np.inf)
        ]
    assert calibrated([*range(1, 20), np.nan], score="signed").predict(alpha=0.2)[0] == [(2, 18)]


def test_a_band_that_shrinks_past_nothing_is_empty():
    sets = calibrated([2] * 7 + [np.nan], [[-5, 5]] * 7 + [[-1, 1]], score="quantile").predict(0.25)
    assert (sets[0], sets.width[0], sets.is_empty[0]) == ([], 0, True)
    assert not sets.lower[0] > sets.upper[0]
    assert not sets.contains([0])[0]


def test_shapes_and_precision_do_not_matter():
    assert calibrated(BASE, np.zeros((8, 1))).predict(0.25)[0] == [(-6, 6)]
    y = (1e6 + np.array(BASE)).astype(np.float32)
    sets = calibrated(y, np.full(8, 1e6, dtype=np.float32)).predict(0.25)
    assert sets[0] == [(1e6 - 6, 1e6 + 6)]


def test_bounds_clip_sets_and_are_checked():
    model = calibrated(BASE, bounds=(0, None))
    assert model.predict(0.25)[0] == [(0, 6)]
    assert model.pvalues([-1]) == 0
    with pytest.raises(sc.InputError, match=r"response 1\.0 at position 0 is outside"):
        calibrated(BASE, bounds=(2, None))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"predictions": [0, np.nan, *[0] * 6]}, "predictions holds NaN at position 1"),
        ({"predictions": [0] * 7}, "predictions has 7 entries, but 8"),
        ({"predictions": np.zeros((8, 2)), "score": "normalized"}, "scale must be positive"),
        ({"score": "quantile"}, "must have 2 dimension"),
        ({"score": "absolut"}, "score must be one of"),
        ({"score": len}, "score must be a name"),
        ({"predictions": np.full((8, 2), 0.5), "classes": [1, 2]}, "label 3 at position 2"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sc.InputError, match=message):
        calibrated(BASE, **options)


def test_labels_are_the_users_own_and_an_absent_one_is_never_rejected():
    y = ["cat"] * 4 + ["dog"] * 4 + [None]
    table = pd.DataFrame(
        [[0.8, 0.1, 0.1]] * 4 + [[0.1, 0.8, 0.1]] * 4 + [[0.9, 0.1, 0]],
        columns=["cat", "dog", "eel"],
    )
    model = calibrated(y, table)
    with pytest.warns(sc.SymconfWarning, match="cannot rule out 'eel'"):
        sets = model.predict(alpha=0.25)
    assert (sets[0], sets.prediction[0]) == (("cat", "eel"), "cat")
    assert [model.pvalues([label])[0] for label in ("cat", "dog", "eel")] == [1, 1 / 5, 1]
    assert "its label" in sets.guarantee[0].conditional_on
    assert calibrated(y, table, class_conditional=False).predict(alpha=0.25)[0] == ("cat",)


def test_aps_adds_up_the_likelier_labels():
    forecast = Forecast(np.array([[0.5, 0.25, 0.25]] * 2), noise=np.array([0.5, 0.5]))
    assert APS()(np.array([0, 2]), forecast).tolist() == [0.25, 0.75]
    assert APS(randomized=False)(np.array([0, 2]), forecast).tolist() == [0.5, 1]


class Magnitude:
    """A user's score whose sets are two intervals."""

    needs = "point"

    def __call__(self, y, forecast):
        return np.abs(np.abs(y) - forecast.point)

    def invert(self, threshold, forecast):
        near, far = np.maximum(forecast.point - threshold, 0), forecast.point + threshold
        return np.column_stack([-far, near]), np.column_stack([-near, far])


def test_a_users_score_can_give_unions():
    model = calibrated([9, -11, 10, np.nan, np.nan], [10, 10, 10, 10, 0.5], score=Magnitude())
    sets = model.predict(alpha=0.25)
    assert sets[0] == [(-11, -9), (9, 11)]
    assert sets[1] == [(-1.5, 1.5)]
    assert (sets.width[0], sets.lower[0], sets.contains([0, 0]).tolist()) == (4, -11, [False, True])


def test_unsampled_or_weighted_queries_are_not_called_finite_sample():
    model = sc.OrbitConformal(sc.groups.cyclic(8))
    for options, reason in [
        ({"sample": range(7)}, "not in the sample"),
        ({"weights": [2] + [1] * 7}, "weights"),
    ]:
        with pytest.warns(sc.SymconfWarning, match=reason):
            assert (
                model.calibrate(BASE, [0] * 8, **options).predict(0.25).guarantee[0].kind == "none"
            )


DECIMALS = st.integers(-30, 30).map(lambda k: k / 10)


@given(
    st.lists(st.tuples(DECIMALS, DECIMALS, st.integers(1, 9)), min_size=5, max_size=20),
    st.booleans(),
)
@pytest.mark.parametrize("score", ["absolute", "signed", "normalized", "quantile", "stretch"])
def test_sets_and_pvalues_agree_to_the_last_bit(score, rows, smooth):
    y, point, spread = np.array(rows * 2).T
    table = {"normalized": [point, spread / 7], "quantile": [point - spread / 10, point + 0.1]}
    table["stretch"] = [point - spread / 10, point, point + 0.1]
    known = np.where(np.arange(len(y)) < len(rows), y, np.nan)
    model = calibrated(
        known,
        np.column_stack(table.get(score, [point])),
        score=score,
        smooth=smooth,
        random_state=0,
    )
    sets = model.predict(alpha=0.4)
    ends = [np.nan_to_num(end, posinf=0, neginf=0) for end in (sets.lower, sets.upper)]
    for values in [y[len(rows) :], *ends, np.nextafter(ends[0], -9), np.nextafter(ends[1], 9)]:
        assert np.array_equal(sets.contains(values), model.pvalues(values) > 0.4)


@pytest.mark.parametrize(
    "score", ["absolute", "signed", "normalized", "quantile", "stretch", "lac", "aps"]
)
def test_every_score_is_exactly_valid_and_a_leaky_prediction_is_caught(score):
    rng, action = np.random.default_rng(0), sc.groups.cyclic(12)
    labels = score in ("lac", "aps")
    y = rng.integers(2, size=12) if labels else rng.normal(size=12)
    table = (
        rng.dirichlet([1, 1], 12)
        if labels
        else np.column_stack([rng.normal(size=12), 3 + rng.random(12)])
    )
    table = table[:, 0] if score in ("absolute", "signed") else table
    score = APS(randomized=False) if score == "aps" else score

    def law(leak):
        def run(g):
            truth, predictions = g.move(y), g.move(table)
            if leak:  # the model has seen every labelled response
                exact = np.eye(2)[truth] if labels else np.column_stack([truth, truth + 9])
                predictions[1:] = truth[1:] if table.ndim == 1 else exact[1:]
                if score in ("quantile", "stretch"):
                    predictions[1:, 0] -= 9
                if score == APS(randomized=False):
                    predictions[1:] = 0.1 * predictions[1:]
            model = sc.OrbitConformal(action, score=score)
            return model.calibrate([np.nan, *truth[1:]], predictions).pvalues(truth[:1])[0]

        with quiet():
            return sc.verify.procedure_law(action, run)

    assert_valid(law(leak=False))
    assert not law(leak=True).is_superuniform


def test_equal_weights_give_the_unweighted_pvalue_exactly():
    model = sc.OrbitConformal(sc.groups.cyclic(10))
    assert (
        model.calibrate([*range(1, 10), np.nan], [0] * 10, weights=[0.1] * 10).pvalues(9.5) == 0.1
    )


def test_grids_are_flattened_and_ambiguous_alignments_refused():
    y = np.reshape(BASE, (2, 4))
    assert sc.OrbitConformal(sc.groups.torus((2, 4))).calibrate(y, np.zeros((2, 4))).predict(0.25)[
        0
    ] == [(-6, 6)]
    model = sc.OrbitConformal(sc.groups.cyclic("abc"))
    with pytest.raises(sc.InputError, match="another order"):
        model.calibrate(pd.Series([np.nan, 1, 2], list("cba")), [0] * 3)
    with pytest.raises(sc.InputError, match="not as 0 and 1"):
        sc.pvalue([3, 1, 4], 0, sample=[1, 0, 1])


def test_a_notebook_shows_the_guarantee_and_keeps_names_as_text():
    model = sc.OrbitConformal(sc.groups.cyclic([*"abcdefg", "<b>"])).calibrate(BASE, [0] * 8)
    html = model.predict(0.25)._repr_html_()
    assert ("&lt;b&gt;" in html, "<b>" in html, "at least 0.75" in html) == (True, False, True)
