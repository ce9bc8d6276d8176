import numpy as np
import pytest
from sklearn.linear_model import Ridge

from symconf.arrays import ColumnConformal, RowColumnConformal, SplitConformal
from symconf.conformal import (
    Absolute,
    Forecast,
    Normalized,
    Quantile,
    Signed,
    Stretch,
    _invert,
    invert,
)
from tests.helpers import network


class FiniteOnly(Absolute):
    def __call__(self, y, forecast):
        assert len(y) and np.isfinite(y).all()
        return super().__call__(y, forecast)


@pytest.mark.parametrize(
    "score", [Absolute(), Signed(), Normalized(), Quantile(), Stretch(), FiniteOnly()]
)
def test_an_end_is_accepted_and_the_next_float_is_not_at_any_magnitude(score):
    rng, n = np.random.default_rng(0), 20_000

    def numbers():
        wild = rng.normal(size=n) * 10.0 ** rng.choice([0, 0, -5, 16, -100, 100], n)
        return np.where(rng.random(n) < 0.3, rng.integers(-2, 3, n) / 2, wild)

    point = numbers()
    forecast = Forecast(
        point, 1e-9 + abs(numbers()), point - abs(numbers()), point + abs(numbers())
    )
    limits = np.column_stack([abs(numbers()) for _ in range(1 + isinstance(score, Signed))])
    limits[0] = np.inf
    owner, low, high = invert(score, limits, forecast)
    assert owner.tolist() == list(range(n))
    assert (low[0], high[0]) == (-np.inf, np.inf)

    @np.errstate(over="ignore")
    def accepted(y):
        return (score(y, forecast[1:]).reshape(n - 1, -1) <= limits[1:]).all(axis=1)

    for end, beyond in ((low[1:], -np.inf), (high[1:], np.inf)):
        assert accepted(end).all()
        assert not accepted(np.nextafter(end, beyond)).any()


def test_infinite_sets_never_call_the_score_on_nothing():
    _, low, high = invert(FiniteOnly(), np.full((1, 1), np.inf), Forecast(np.zeros(1)))
    assert (low[0], high[0]) == (-np.inf, np.inf)


class Overwriting:
    """The absolute score, computed in the arrays that it is given."""

    needs = "point"

    def __call__(self, y, forecast):
        y -= forecast.point
        forecast.point[:] = 0
        return np.abs(y)

    def invert(self, threshold, forecast):
        low = forecast.point - threshold
        threshold += forecast.point
        forecast.point[:] = 0
        return low, threshold


@pytest.mark.parametrize("method", [SplitConformal, RowColumnConformal, ColumnConformal])
def test_a_score_may_overwrite_its_arguments(method):
    whole = network(40)
    data = whole.withhold(np.flatnonzero(whole.source == 0)[:3])
    options = {"node": "n0"} if method is ColumnConformal else {}
    own, plain = (
        method(Ridge(), score=score, random_state=0, **options).fit(data)
        for score in (Overwriting(), "absolute")
    )
    for _ in range(2):
        assert own.predict(alpha=0.3).to_frame().equals(plain.predict(alpha=0.3).to_frame())
        assert (own.pvalues(0.5) == plain.pvalues(0.5)).all()


def test_the_ends_of_an_empty_piece_are_not_stepped_past():
    class Unit(Absolute):
        def __call__(self, y, forecast):
            assert ((y >= 0) & (y <= 1)).all()
            return super().__call__(y, forecast)

        def invert(self, threshold, forecast):
            return np.clip(super().invert(threshold, forecast), 0, 1)

    owner, low, high = invert(Unit(), np.full((2, 1), 0.1), Forecast(np.array([0.5, 1.3])))
    assert [*owner, *low, *high] == pytest.approx([0, 0.4, 0.6])


@pytest.mark.parametrize("decimals", [1, 20])
def test_the_shortcut_for_the_absolute_score_equals_the_search(decimals):
    rng = np.random.default_rng(0)
    point = (rng.normal(size=5000) * 10.0 ** rng.integers(-3, 9, 5000)).round(decimals)
    limits = 0.15 + rng.exponential(size=5000).round(decimals)
    _, low, high = invert(FiniteOnly(), limits[:, None], Forecast(point))
    assert np.array_equal(_invert._absolute(point, limits), [low, high])
