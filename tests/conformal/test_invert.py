import numpy as np
import pytest

from symconf.conformal import Absolute, Forecast, Normalized, Quantile, Signed, Stretch, invert


class FiniteOnly(Absolute):
    def __call__(self, y, forecast):
        assert np.isfinite(y).all()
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
