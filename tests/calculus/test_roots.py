"""Roots and extrema."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq
from support.curve_cases import BOUNDED, CUSP, EPS, OVAL, TEARDROP, each, wave

from curvefun import AccuracyWarning, CurveFunction

INF = np.inf


def _by_bisection(case, formula, sign):
    def g(x):
        return formula(x, sign * case.y(x))

    x = np.unique(np.append(case.points(), np.linspace(*case.domain, 5001)))
    changes = np.flatnonzero(g(x[1:]) * g(x[:-1]) < 0)
    return np.array([brentq(g, x[i], x[i + 1], xtol=1e-17) for i in changes])


@each(BOUNDED)
@pytest.mark.parametrize("sign", [1, -1])
def test_simple_roots_against_bisection(case, sign):
    def formula(x, y):
        return wave(x, y) - 0.3

    points = CurveFunction(formula, case.curve).roots(sign)
    assert_allclose(points.x, _by_bisection(case, formula, sign), rtol=0, atol=1e-14)
    assert_allclose(points.y, sign * case.y(points.x), atol=1e-12)


def test_all_the_roots_of_a_fast_sine():
    x, y = np.sin(1000 * OVAL.coordinates[0]).roots("both")
    assert_allclose(x, np.repeat(np.arange(-318, 319), 2) * np.pi / 1000, rtol=0, atol=8 * EPS)
    assert (x.size, np.sum(y > 0)) == (1274, 637)


@pytest.mark.parametrize(
    ("case", "formula", "roots", "bound"),
    [
        (OVAL, lambda x, y: x * x - 0.25, [-0.5, -0.5, 0.5, 0.5], 2 * EPS),
        (OVAL, lambda x, y: x * y, [-1, 0, 0, 1], 2 * EPS),
        (OVAL, lambda x, y: np.sin(y), [-1, 1], 0),
        (OVAL, lambda x, y: y * y, [-1, 1], 0),
        (OVAL, lambda x, y: x - 1, [1], 0),
        (OVAL, lambda x, y: y - x - 1, [-1, 2 - 3**0.5], 4 * EPS),
        (OVAL, lambda x, y: (x * x - 0.5) ** 2, np.repeat([-1, 1], 2) * 0.5**0.5, 1e-14),
        (OVAL, lambda x, y: 1 - np.cos(9 * x), np.repeat([-1, 0, 1], 2) * np.pi / 4.5, 1e-14),
        (OVAL, lambda x, y: (x - 0.2) ** 3, [0.2, 0.2], 2e-5),
        (OVAL, lambda x, y: (x - 0.2) ** 4, [0.2, 0.2], 1e-4),
        (OVAL, lambda x, y: (x - 0.3) * (x - 0.300001), [0.3, 0.3, 0.300001, 0.300001], 1e-9),
        (OVAL, lambda x, y: x * x + 1e-13, [], 0),
        (OVAL, lambda x, y: x - 1 - 1e-13, [], 0),
        (OVAL, lambda x, y: 3 + 0 * x, [], 0),
        (OVAL, lambda x, y: 1 / y, [], 0),
        (OVAL, lambda x, y: (2 * x - 1) / y**3, [0.5, 0.5], 4 * EPS),
        (OVAL, lambda x, y: y / (1 - x), [-1], 0),
        (OVAL, lambda x, y: (x - 0.3) * np.exp(3j * y), [0.3, 0.3], 8 * EPS),
        (OVAL, lambda x, y: (x - 0.3) ** 2 * np.exp(3j * y), [0.3, 0.3], 1e-7),
        (OVAL, lambda x, y: x + 1j * y, [], 0),
        (OVAL, lambda x, y: x - 1 + 1j * y, [1], 0),
        (OVAL, lambda x, y: 1j * (x - 0.5), [0.5, 0.5], 2 * EPS),
        (CUSP, lambda x, y: y - x, [0, 1], 0),
        (CUSP, lambda x, y: np.sin(y), [0], 0),
        (TEARDROP, lambda x, y: y + 1 - x, [1], 0),
        (BOUNDED["segment"], lambda x, y: np.sin(np.pi * x), [-1, -1, 0, 0, 1, 1], 4 * EPS),
    ],
)
def test_every_root_comes_once(case, formula, roots, bound):
    for f in (formula(*case.coordinates), CurveFunction(formula, case.curve)):
        assert_allclose(f.roots("both").x, roots, rtol=0, atol=bound)


@pytest.mark.parametrize("height", [1e-3, 1e-7, 1e-11])
def test_a_root_next_to_a_branch_point_keeps_its_y(height):
    y = OVAL.coordinates[1]
    points = (y + height).roots("both")
    assert_allclose([points.y, y(points)], np.full((2, 2), -height), rtol=0, atol=8 * EPS)


def test_a_function_that_is_zero_raises():
    x, y = OVAL.coordinates
    for f in (0 * x, 0j * x, y * y - (x * x - 1) * (x - 2), np.sin(y) ** 2 + np.cos(y) ** 2 - 1):
        with pytest.raises(ValueError, match="every point"):
            f.roots()


def test_a_stretch_below_the_rounding_warns():
    assert not np.exp(-200 * OVAL.coordinates[0] ** 2).roots().x.size
    with pytest.warns(AccuracyWarning, match="stretch"):
        CurveFunction(lambda x: np.exp(-200 * x**2), OVAL.curve).roots()


@each(BOUNDED)
def test_extrema_against_a_fine_grid(case):
    def formula(x, y):
        return wave(x, y) * np.exp(x / 2) + y / 4

    f = CurveFunction(formula, case.curve)
    x = np.append(case.points(), np.linspace(*case.domain, 200_001))
    upper, lower = formula(x, case.y(x)), formula(x, -case.y(x))
    for sheet, values in ((1, upper), (-1, lower), ("both", np.append(upper, lower))):
        assert -1e-14 < f.max(sheet) - values.max() < 1e-7
        assert -1e-14 < values.min() - f.min(sheet) < 1e-7
        assert_allclose(formula(*f.argmax(sheet)), f.max(sheet), atol=1e-14)
        assert_allclose(f(f.argmin(sheet)), f.min(sheet), atol=1e-15)
    assert f.norm(INF) == max(f.max("both"), -f.min("both"))


@pytest.mark.parametrize("unit", [1, 1e-300, 1e307])
def test_the_top_of_the_oval(unit):
    y, top = unit * OVAL.coordinates[1], (2 - math.sqrt(7)) / 3
    assert_allclose(tuple(y.argmax()), (top, OVAL.y(top)), rtol=1e-14)
    assert_allclose([y.max(), -y.min("both"), (1j * y).norm(INF)], unit * OVAL.y(top), rtol=4 * EPS)


def test_extrema_with_poles():
    x, y = OVAL.coordinates
    assert ((1 / y).max(), (1 / y).min(-1), (x / y).norm(INF)) == (INF, -INF, INF)
    assert_allclose((1 / y).min(), 1 / OVAL.y((2 - math.sqrt(7)) / 3), rtol=4 * EPS)
    assert_array_equal(tuple((x / y).argmin()), (-1, 0))
    assert_allclose((np.sin(y) / y).max(), 1, rtol=16 * EPS)
    assert_allclose((1 / BOUNDED["neck"].coordinates[1]).restrict(-0.5, 1).max(), 1e6, rtol=1e-12)


def test_a_constant_and_a_complex_function():
    x, y = OVAL.coordinates
    assert (0 * x + 3).max() == (0 * x + 3).min() == 3
    assert_allclose((np.exp(1j * y) * (2 - x * x)).norm(INF), 2, rtol=16 * EPS)
    with pytest.raises(TypeError, match="complex"):
        (1j * x).max()
