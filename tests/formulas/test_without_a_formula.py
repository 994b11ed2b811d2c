"""A function with no formula is accurate to its largest value, and what magnifies that warns."""

import io
import re
import warnings

import numpy as np
import pytest
from numpy import cos, cosh, exp, inf, log, pi, sqrt
from numpy.testing import assert_allclose

from curvefun import AccuracyWarning, CurveFunction, coordinates, load


def named_error(message):
    figure = re.search(r"about (\S+):", str(message))
    return float(figure[1]) if figure else inf


@pytest.mark.parametrize(
    ("inner", "domain", "outer"),
    [
        (lambda x: 1 + x**8, (0, 100), np.reciprocal),
        (lambda x: 1 + x**8, (0, 30), np.reciprocal),
        (lambda x: 1 + x**8, (0, 10), np.reciprocal),
        (lambda x: 1 + x**4, (0, 1e4), np.reciprocal),
        (lambda x: 1 + x**2, (0, 1e9), np.reciprocal),
        (cosh, (-40, 40), np.reciprocal),
        (cosh, (-20, 20), lambda f: f**-2),
        (cosh, (-50, 50), lambda f: exp(-f)),
        (cosh, (-25, 25), lambda f: exp(-f)),
        (cosh, (-50, 50), lambda f: 1 + np.tanh(f - 2)),
        (lambda x: exp(-x), (0, 60), log),
        (lambda x: exp(-x), (0, 25), log),
        (lambda x: exp(-x), (0, 60), sqrt),
    ],
)
def test_a_warning_does_not_understate(inner, domain, outer):
    x = np.unique(np.append(np.linspace(*domain, 1001), np.linspace(0, 3, 100)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        values = outer(CurveFunction(inner, domain))(x)
    exact = outer(inner(x))
    error = abs(values - exact).max() / abs(exact).max()
    assert error <= max([1e-10, *(named_error(warning.message) for warning in caught)])


def test_a_simple_zero_is_exact():
    f = CurveFunction(lambda x: 1 - x * x, (0, 1))
    assert_allclose((1 / sqrt(f)).integrate(), pi / 2, rtol=1e-14)


def test_a_multiple_zero_cancels_a_pole():
    x = coordinates((0, 1))[0]
    assert_allclose((CurveFunction(lambda x: 1 - cos(x), (0, 1)) / x**2)(0), 0.5, rtol=1e-11)


def test_a_decayed_tail_meets_growth():
    x = coordinates((0, inf))[0]
    assert_allclose((CurveFunction(lambda x: exp(-x), (0, inf)) * exp(x / 2)).integrate(), 2, 1e-13)


def test_a_callable_is_not_called_again():
    rate = [1.0]
    f = CurveFunction(lambda x: exp(rate[0] * x), (0, 1))
    g = f.compose(lambda value: rate[0] * value)
    rate[0] = 5.0
    assert_allclose([(1 / f)(1), (1 / g)(1)], exp(-1), rtol=1e-14)


def test_the_data_of_interp_are_copied():
    heights = np.array([0.0, 1.0])
    f = np.interp(coordinates((0, 1))[0], [0, 1], heights)
    heights[:] = 7
    assert_allclose(f(0.25), 0.25, rtol=1e-14)


def test_a_file_keeps_the_small_values_of_a_formula():
    file = io.BytesIO()
    cosh(coordinates((-50, 50))[0]).save(file)
    file.seek(0)
    assert_allclose(exp(-load(file))(0), exp(-1), rtol=1e-12)


def test_a_callable_that_is_zero_at_every_probe_is_read_as_a_formula():
    line = -np.inf, np.inf
    hat = CurveFunction(lambda x: np.maximum(1 - abs(x + 1e8 - 0.755), 0), line)
    assert hat.integrate() == pytest.approx(1, abs=1e-7)
    for zero in np.zeros_like, lambda x: 0 * x, lambda x, y: 0:
        assert CurveFunction(zero, line).integrate() == CurveFunction(zero, (0, np.inf))(1) == 0
