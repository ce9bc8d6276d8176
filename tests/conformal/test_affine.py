from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from symconf.conformal import AffineResiduals

LINES = st.tuples(st.integers(-4, 4), st.integers(-3, 3))


@settings(max_examples=200)
@given(st.lists(LINES, max_size=8), LINES.filter(lambda line: line[1]), st.integers(1, 9))
def test_the_sweep_equals_counting_at_every_candidate(others, own, tenths):
    lines, alpha = [*others, own], Fraction(tenths, 10)
    residuals = AffineResiduals(*np.array(lines, dtype=float).T, tolerance=1e-9)
    intervals = residuals.accepted(alpha)
    for y in (Fraction(k, 12) for k in range(-110, 110)):
        p = Fraction(sum(abs(a + b * y) >= abs(own[0] + own[1] * y) for a, b in lines), len(lines))
        assert any(low <= y <= high for low, high in intervals) == (p > alpha)
        assert y.denominator > 2 or residuals.pvalue(float(y)) == float(p)
