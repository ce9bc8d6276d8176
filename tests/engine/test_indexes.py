"""Frames in the shape of a grid, whose rows and columns have names."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import symconf as sc

ACTION = sc.groups.grid(sc.groups.symmetric(60), sc.GroupAction(["low", "mid", "top"]))


def frames(columns, index=None):
    forecast = pd.DataFrame(np.arange(180.0).reshape(60, 3), index, columns)
    y = forecast + np.random.default_rng(0).normal(size=(60, 3))
    y.iloc[2, 0] = np.nan
    return y, forecast


@pytest.mark.parametrize("columns", [["top", "low", "mid"], ["x", "y", "z"]])
def test_named_rows_and_columns_are_matched_by_name(columns):
    y, forecast = frames(columns, [f"site {k}" for k in range(60)])
    turned = forecast.iloc[::-1, ::-1]
    assert sc.OrbitConformal(ACTION).calibrate(y, turned).predict().prediction == [6]
    model = sc.OrbitConformal(ACTION, LinearRegression(), random_state=0).fit(turned, y)
    assert model.predict().prediction == pytest.approx([6], abs=1)


def test_an_array_beside_a_reordered_frame_gets_a_warning():
    y, forecast = frames(["top", "low", "mid"])
    with pytest.warns(sc.SymconfWarning, match="columns of y are in another order"):
        sc.OrbitConformal(ACTION).calibrate(y, forecast.to_numpy())
    y, forecast = frames(["low", "mid", "top"])
    assert sc.OrbitConformal(ACTION).calibrate(y, forecast.to_numpy()).predict().prediction == [6]
