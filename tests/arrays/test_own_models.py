"""Estimators, frames and predictions as users bring them."""

import datetime
import logging
import pickle
from decimal import Decimal

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from threadpoolctl import threadpool_info, threadpool_limits

import symconf as sc
from symconf import arrays
from symconf.arrays import DyadicData, FullConformal, SplitConformal
from symconf.arrays._row_column import augment
from tests.helpers import Column, assert_valid, network, pipeline_law, quiet, tables

PAIRS, _ = tables(24)


def hidden(pairs, **options):
    return DyadicData.from_frame(pairs, "y", **options).withhold(0.1, random_state=0)


def upper(model, pairs):
    return model.set_params(random_state=0).fit(hidden(pairs)).predict().upper


DAYS = pd.Series(pd.Timestamp(2020, 1, 1) + pd.to_timedelta((50 * PAIRS["w"]).round(), "D"))
ROUNDED = PAIRS["w"].round(3)


@pytest.mark.parametrize(
    ("plain", "held"),
    [
        (ROUNDED, ROUNDED.astype(object)),
        (ROUNDED, ROUNDED.map(lambda value: Decimal(str(value)))),
        (ROUNDED, ROUNDED.astype(pd.ArrowDtype(pa.decimal128(9, 3)))),
        (DAYS, DAYS.astype("timestamp[us][pyarrow]")),
        (DAYS, DAYS.dt.date.astype("date32[pyarrow]")),
        (DAYS, DAYS.dt.date),
        (DAYS, DAYS.dt.tz_localize(datetime.UTC)),
    ],
)
@pytest.mark.parametrize("method", [SplitConformal, FullConformal])
def test_numbers_and_dates_however_they_are_held(method, plain, held):
    wanted = upper(method(), PAIRS.assign(w=plain))
    assert upper(method(), PAIRS.assign(w=held)) == pytest.approx(wanted)


def test_a_stray_word_among_numbers_is_pointed_out():
    with pytest.warns(sc.SymconfWarning, match="w holds 'n/a' among numbers"):
        hidden(PAIRS.assign(w=PAIRS["w"].astype(object).mask(PAIRS.index == 3, "n/a")))


class Renaming(Ridge):
    """It reports its features as LightGBM does."""

    def fit(self, X, y):
        super().fit(X.to_numpy(), y)
        self.feature_names_in_ = np.array([name.replace(" ", "_") for name in X])
        return self

    def predict(self, X):
        return X.to_numpy() @ self.coef_ + self.intercept_


def test_a_space_in_a_name():
    spaced = PAIRS.rename(columns={"w": "distance in km"})
    assert upper(SplitConformal(Renaming()), spaced) == pytest.approx(
        upper(SplitConformal(Ridge()), PAIRS)
    )


@pytest.mark.parametrize(
    "search",
    [
        GridSearchCV(make_pipeline(Ridge()), {"ridge": [RandomForestRegressor(2)]}, cv=2),
        GridSearchCV(Ridge(), {"alpha": np.geomspace(1, 99, 20)}, cv=KFold(2, shuffle=True)),
    ],
)
def test_seeds_within_a_search(search):
    before = repr(search)
    first, *others = (upper(SplitConformal(search), PAIRS) for _ in range(3))
    assert all((first == other).all() for other in others) and repr(search) == before


def test_frames_keep_their_labels_and_nodes():
    labels = pl.Series(["a", "b"] * 138, dtype=pl.Enum(["a", "b", "rare"]))
    frame = pl.DataFrame({**PAIRS[["source", "target"]].to_dict("list"), "y": labels})
    assert SplitConformal().fit(hidden(frame)).classes_ == ["a", "b", "rare"]
    huge = {"source": np.uint64([2**63 + 1, 2**63 + 2]), "target": np.int64([-1, -1]), "y": [1, 2]}
    assert DyadicData.from_frame(huge).node_names.tolist() == [2**63 + 1, 2**63 + 2, -1]
    with pytest.raises(sc.InputError, match="must name one column"):
        DyadicData.from_frame(PAIRS, ["y", "w"])


def test_a_mirrored_table_that_is_read_as_directed():
    mirrored = pd.concat([PAIRS, PAIRS.rename(columns={"source": "target", "target": "source"})])
    with pytest.warns(sc.SymconfWarning, match="from its reverse; .*directed=False"):
        DyadicData.from_frame(mirrored, "y", directed=True)


def test_advice_for_a_model_without_fit_works():
    with pytest.raises(sc.InputError, match="prefit=True to a split method"):
        upper(FullConformal(Column("w")), PAIRS[:30])
    assert np.isfinite(upper(SplitConformal(Column("w"), prefit=True), PAIRS)).all()
    ring = np.where(np.arange(40) == 3, np.nan, np.sin(np.arange(40) * np.pi / 5))
    x = pd.DataFrame({"w": np.cos(np.arange(40))})
    with pytest.raises(sc.InputError, match="prefit=True"):
        sc.cyclic.CyclicConformal(Column("w")).fit(ring, x)
    assert len(sc.cyclic.CyclicConformal(Column("w"), prefit=True).fit(ring, x).predict()) == 1


def test_a_classifier_on_a_ring_gives_labels():
    labels = np.where(np.arange(200) == 3, np.nan, np.arange(200) // 5 % 3)
    sets = sc.cyclic.CyclicConformal(LogisticRegression(), random_state=0).fit(labels).predict()
    assert sets.classes == [0, 1, 2]


def test_too_many_categories_for_a_linear_model_are_refused():
    levels = np.random.default_rng(0).integers(60, size=(len(PAIRS), 200)).astype(str)
    with pytest.raises(sc.LimitError, match="drop some, or use a split method"):
        FullConformal().fit(hidden(PAIRS.join(pd.DataFrame(levels).add_prefix("c"))))


def test_compiling_without_a_cache():
    exec("def double(x): return 2 * x", namespace := {})  # no file, so there is nowhere to cache
    assert augment._compiled(namespace["double"])(4) == 8


def test_fits_in_threads_restore_the_thread_pools():
    with threadpool_limits(2), joblib.parallel_config(backend="threading"):
        before = [pool["num_threads"] for pool in threadpool_info()]
        SplitConformal(split="node", n_jobs=4).fit(hidden(PAIRS))
        assert [pool["num_threads"] for pool in threadpool_info()] == before


def test_evaluate_counts_empty_sets():
    data = DyadicData.from_frame(PAIRS.assign(y=PAIRS["w"] > 0), "y")
    methods = {"logistic": SplitConformal(LogisticRegression())}
    report = sc.evaluation.evaluate(data, methods, alpha=0.3, n_repeats=2, random_state=0)
    assert report.table["empty"][0] == (report.records["size"] == 0).sum() > 0
    assert "empty" in repr(report)


def test_a_pickle_from_another_version_warns(monkeypatch):
    model = SplitConformal(Ridge()).fit(hidden(PAIRS))
    pickles = [pickle.dumps(each) for each in (model, arrays.LinkConformal())]
    assert (pickle.loads(pickles[0]).predict().upper == model.predict().upper).all()
    monkeypatch.setattr(sc, "__version__", "9.0")
    for each in pickles:
        with pytest.warns(sc.SymconfWarning, match="is loaded by 9.0"):
            pickle.loads(each)


def test_predictions_in_a_column_are_a_prefit_model():
    model = SplitConformal(predictions="w")
    assert (
        upper(clone(model), PAIRS) == upper(SplitConformal(Column("w"), prefit=True), PAIRS)
    ).all()
    assert "not fitted to" in model.fit(hidden(PAIRS)).predict().guarantee[0].assumption
    assert_valid(pipeline_law(SplitConformal(predictions="w", random_state=0), network(5)))
    band = SplitConformal(predictions=["low", "high"], score="quantile")
    assert len(set(upper(band, PAIRS.assign(low=-PAIRS["w"].abs(), high=PAIRS["w"].abs())))) > 9
    with pytest.warns(sc.SymconfWarning, match="fits the labelled responses perfectly"):
        upper(model, PAIRS.assign(w=PAIRS["y"]))


@pytest.mark.parametrize("labels", [(0, 1), (-1, 1), ("no", "yes")])
def test_predictions_for_two_labels_are_chances(labels):
    pairs = PAIRS.assign(y=np.take(labels, PAIRS["y"] > 0), w=1 / (1 + np.exp(-PAIRS["w"])))
    data = hidden(pairs)
    sets = (
        SplitConformal(predictions="w", score="lac" if -1 in labels else "auto").fit(data).predict()
    )
    assert sets.classes == list(labels)
    assert (sets.probabilities[:, 1] == pairs["w"][data.withheld]).all()


@pytest.mark.parametrize(
    ("model", "pairs", "message"),
    [
        (SplitConformal(predictions="W"), PAIRS, "did you mean 'w'"),
        (SplitConformal(Ridge(), predictions="w"), PAIRS, "only one of them"),
        (SplitConformal(predictions="w"), PAIRS.assign(w=PAIRS["w"][1:]), r"\('n0', 'n1'\) has no"),
        (SplitConformal(predictions="w"), PAIRS.assign(y=PAIRS["y"] > 0), "must be chances"),
        (SplitConformal(integer=True), PAIRS, "is not whole"),
    ],
)
def test_what_does_not_fit_is_named(model, pairs, message):
    with pytest.raises(sc.InputError, match=message):
        model.fit(hidden(pairs))


class Effects:
    def fit(self, X, y):
        self.model = make_pipeline(OneHotEncoder(handle_unknown="ignore"), Ridge(solver="lsqr"))
        self.model.fit(X[["source", "target"]], y)
        return self

    def predict(self, X):
        return self.model.predict(X[["source", "target"]]).round(6)


@pytest.mark.parametrize("directed", [False, True])
def test_node_names_as_features_are_exactly_valid(directed):
    model = SplitConformal(Effects(), node_names=True, random_state=0)
    assert_valid(pipeline_law(model, network(5, directed=directed)))


def test_node_names_do_not_depend_on_how_the_pairs_were_written():
    turned = PAIRS[::-1].rename(columns={"source": "target", "target": "source"})
    first, second = (arrays.features(hidden(each), node_names=True) for each in (PAIRS, turned))
    pd.testing.assert_frame_equal(first, second[::-1].reset_index(drop=True))
    assert list(first) == ["source", "target", "w"] and first["source"].dtype == "category"


@pytest.mark.parametrize("method", [SplitConformal, FullConformal, arrays.RowColumnConformal])
def test_whole_ends_hold_the_same_whole_numbers(method, caplog):
    data = hidden(PAIRS.assign(y=PAIRS["y"].abs().round()))
    with quiet(), caplog.at_level(logging.INFO, "symconf"):
        loose, whole = (
            method(integer=each, bounds=(-0.5, None), random_state=0).fit(data)
            for each in (False, True)
        )
        sets, plain = whole.predict(), loose.predict()
    assert caplog.text.count("integer=True gives whole-number ends") == 1
    assert (sets.lower % 1 == 0).all() and np.median(sets.width) < np.median(plain.width)
    for value in range(12):
        assert (sets.contains(value) == plain.contains(value)).all()
    assert (whole.pvalues(1.5) == 0).all()
