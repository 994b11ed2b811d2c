"""Far out, a Laguerre series is right to half its digits, or says how wrong it may be."""

import re
import warnings

import numpy as np
import pytest

from curvefun import AccuracyWarning, CubicCurve, CurveFunction, Laguerre

HALF_LINE, CUSP = (0, np.inf), CubicCurve([1, 0, 0, 0])


def series(g, curve=HALF_LINE, alpha=0, **options):
    return CurveFunction(g, curve, weight=Laguerre(alpha), **options)


def decay(x):
    return np.exp(-x)


def ripple(x):
    return np.cos(3 * x) * np.exp(-x / 3)


CASES = {
    "decay": (lambda: series(decay), decay),
    "wave": (lambda: series(np.sin), np.sin),
    "growth": (lambda: series(lambda x: np.exp(0.3 * x)), lambda x: np.exp(0.3 * x)),
    "alpha": (lambda: series(ripple, alpha=3), ripple),
    "odd": (lambda: series(lambda x, y: y * decay(x), CUSP), lambda x: x**1.5 * decay(x)),
    "one sheet": (lambda: series(ripple, CUSP, sheet=1), ripple),
    "product": (lambda: series(np.sin) * series(np.cos), lambda x: np.sin(2 * x) / 2),
    "derivative": (lambda: series(np.sin).diff(2), lambda x: -np.sin(x)),
    "cancellation": (lambda: series(lambda x: 1e4 + decay(x)) - 1e4, decay),
    "small part": (lambda: series(lambda x: np.sin(x) + 1e-4j * decay(x)).imag * 1e4, decay),
}


@pytest.mark.parametrize("name", CASES)
def test_a_value_is_right_or_the_warning_bounds_its_error(name):
    f, exact = CASES[name][0](), CASES[name][1]
    for x in [*np.arange(0.5, 130, 2.3), 300.0, 900.0, 1e5]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            value = f(x)
        with np.errstate(all="ignore"):
            error, allowed = abs(value - exact(x)), 1e-7 * max(1, abs(exact(x)))
        if caught:
            assert len(caught) == 1 and caught[0].category is AccuracyWarning and x > 10
            allowed = float(re.search(r"as large as (\S+):", str(caught[0].message))[1])
        assert allowed == np.inf or error <= allowed


@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"n": 15}])
def test_a_rough_series_warns_only_where_its_error_has_grown(options):
    f = series(decay, **options)
    assert f(2.0) == pytest.approx(np.exp(-2), abs=1e-3)
    with pytest.warns(AccuracyWarning, match=r"at x = 40\b"):
        f([2.0, 60.0, 40.0])


def test_a_value_that_is_all_error_is_warned_of():
    with pytest.warns(AccuracyWarning, match="only under its weight"):
        series(decay)(30.0)


def test_zeros_and_polynomials_are_not_warned_of():
    assert abs(series(np.sin)(np.pi * np.arange(8))).max() < 1e-10
    assert series(lambda x: x * x + 1)(1e6) == pytest.approx(1e12 + 1, rel=1e-13)
