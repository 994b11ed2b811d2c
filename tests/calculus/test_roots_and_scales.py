"""Roots beside poles and in tails, and calculus in any units."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from curvefun import AccuracyWarning, CurveFunction, HyperellipticCurve, coordinates

UNITS = pytest.mark.parametrize(("length", "size"), [(1e20, 1e-20), (1e-20, 1e20), (1e-20, 1e-20)])


@pytest.mark.parametrize(
    ("formula", "domain", "roots"),
    [
        (lambda x: 1 / np.cos(x), (0, 30.5 * np.pi), []),
        (lambda x: (1 + 1j * x) / np.cos(x), (0, 12.5 * np.pi), []),
        (lambda x: 1 / np.sin(x), (np.pi, 6 * np.pi), []),
        (lambda x: special.gamma(x), (-6.2, 3), []),
        (lambda x: np.tan(x), (1, 5.5 * np.pi), np.arange(1, 6) * np.pi),
        (lambda x: np.tan(x) - 1e9, (0, 3), [np.arctan(1e9)]),
        (lambda x: np.cbrt(x * x - 2), (0, 3), [2**0.5]),
    ],
)
def test_a_pole_is_no_root(formula, domain, roots):
    assert_allclose(CurveFunction(formula, domain).roots().x, roots, rtol=1e-14)


@pytest.mark.parametrize("root", [40.1, 300.1])
@pytest.mark.parametrize("order", [1, 2])
def test_a_root_far_down_a_tail_is_found(root, order):
    f = CurveFunction(lambda x: (x - root) ** order * np.exp(-x), (0, np.inf))
    assert_allclose(f.roots().x, [root], rtol=1e-9)


def test_a_change_of_sign_across_an_underflow_warns():
    f = CurveFunction(
        lambda x: np.exp(-((x + 40) ** 2)) - np.exp(-((x - 40) ** 2)), (-np.inf, np.inf)
    )
    with pytest.warns(AccuracyWarning, match="stretch"):
        (root,) = f.roots().x
    assert abs(root) < 15


def test_panels_keep_what_is_tiny():
    soliton = CurveFunction(lambda x: np.cosh(x) ** -2, (-np.inf, np.inf))
    assert_allclose(soliton.integrate(200, np.inf), 2 * np.exp(-400), rtol=1e-12)
    assert_allclose(CurveFunction(lambda x: 2.0**-50 * abs(np.sin(x)), (0, 4)).max(), 2.0**-50)


@UNITS
def test_calculus_on_an_interval_has_no_unit(length, size):
    f = CurveFunction(lambda x: size * (abs(x / length - 3.3) - 0.1), (3 * length, 4 * length))
    assert_allclose(f.roots().x / length, [3.2, 3.4], rtol=1e-14)
    assert_allclose(f.extrema().x / length, [3.3], rtol=1e-14)
    assert_allclose(f.max() / size, 0.6, rtol=1e-13)
    integrals = [f.integrate(), f.antiderivative()(4 * length), f.norm(1, measure="dx")]
    assert_allclose(np.divide(integrals, size * length), [0.19, 0.19, 0.21], rtol=1e-13)


@UNITS
def test_calculus_on_a_circle_has_no_unit(length, size):
    circle = HyperellipticCurve.from_roots([2 * length, 4 * length], leading=-1)
    f, y = CurveFunction(lambda x: size * abs(x / length - 3), circle), coordinates(circle)[1]
    found = [f.line_integral("ds"), (f / (y / length) ** 3).line_integral(finite_part=True)]
    assert_allclose(np.divide(found, size * length), [4, -4], rtol=1e-11)
    assert_allclose(f.norm() ** 2, size**2 * length * np.pi / 2, rtol=1e-13)
    assert_allclose((1 / y).antiderivative().harmonics(f, 1)[1], 2 * size / np.pi, rtol=1e-13)


def test_a_root_that_only_the_errors_of_panels_make_is_reported():
    f = CurveFunction(lambda x: 1e7 + (x - 0.7) ** 2 + np.maximum(0.2 - x, 0), (0, 1))
    with warnings.catch_warnings(action="ignore"):
        lifted = f - 1e7 + 1e-9  # this is within the rounding of 1e7
    with pytest.warns(AccuracyWarning, match="within its"):
        assert_allclose(lifted.roots().x, [0.7], atol=1e-3)
