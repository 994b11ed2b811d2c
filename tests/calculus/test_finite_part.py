"""Finite parts round an oval, on a single curve and on a family."""

import math
import re
import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from curvefun import AccuracyWarning, CurveFamily, DomainError, HyperellipticCurve, coordinates

both = pytest.mark.parametrize("cls", [HyperellipticCurve, CurveFamily])


def finite(f, measure="dx"):
    return f.line_integral(measure, finite_part=True)


def on_a_contour(integrand, c):
    """∮ clockwise round an ellipse about the oval of (1 − x²)(c − x), by the trapezoid rule."""
    w = 1.5 * np.exp(2j * np.pi * np.arange(400) / 400)
    x, root = (w + 1 / w) / 2, (w - 1 / w) / 2j
    return 2 * np.pi * np.mean(integrand(x, root * np.sqrt(c - x)) * root)


@both
def test_derivatives_of_duffings_period(cls):
    _, y = coordinates(cls([-0.5, 0, -1, 0, 2]))
    assert_allclose(finite(-1 / y**3), -0.7747908746241354114, 4e-15)
    assert_allclose(finite(3 / y**5), 0.7123740146111193623, 4e-15)


@both
def test_a_term_of_the_wkb_series(cls):
    x, y = coordinates(cls([-1, 0, 0, 0, 1]))
    assert_allclose(finite(16 * x**6 / y**5), 9.585121877884737660, 1e-14)


@both
@pytest.mark.parametrize(
    "integrand",
    [
        lambda x, y: np.exp(x) / y,
        lambda x, y: np.exp(1j * x) / y**3,
        lambda x, y: (x + y * y) / y**5 + x,
        lambda x, y: np.cos(y * y) / (y**3 * (3 + x)),
        lambda x, y: x**3 / y**9,
        lambda x, y: np.sinh(x + y) * np.cosh(x - y) / y**3 - np.sinh(2 * y) / 2 / y**3,
        lambda x, y: 1 / (x + 1) / y,
    ],
)
def test_it_is_the_integral_round_a_contour(cls, integrand):
    found = finite(integrand(*coordinates(cls.from_roots([-1, 1, 2]))))
    assert_allclose(found, on_a_contour(integrand, 2), 1e-11)


@both
def test_by_dy_it_integrates_by_parts(cls):
    x, y = coordinates(cls.from_roots([-1, 1, 2]))
    assert_allclose(finite(x / y**2, "dy"), (1 / y).line_integral(), 1e-14)


@both
@pytest.mark.parametrize("gap", [1e-12, 1e-5, 1, 1e6])
@pytest.mark.parametrize("k", [1, 3])
def test_beside_a_near_root(cls, gap, k):
    c = 1 + gap
    with mpmath.workdps(80):
        step = mpmath.mpf(gap) / 10**12
        exact = mpmath.diff(lambda c: 4 * mpmath.elliprf(0, c - 1, c + 1), c, k, h=step)
    x, y = coordinates(cls.from_roots([-1, 1, c]))
    f = math.prod(0.5 - j for j in range(1, k + 1)) / y
    for _ in range(k):
        f = f * (1 - x * x) / y**2
    assert_allclose(finite(f), float(exact), 1e-13)


def test_small_ovals_and_points_lose_nothing():
    energy = np.array([0, 1e-30, 1e-16])
    x, y = coordinates(CurveFamily([-0.5, 0, -1, 0, 2 * energy]))
    assert_allclose(finite(-1 / y**3), -1.5 * np.pi, 4e-15)
    assert_allclose(finite(3 / y**5), 105 * np.pi / 16, 4e-15)
    x, y = coordinates(CurveFamily.from_roots([1, 1 + energy**0.5], leading=-1))
    assert_allclose(finite(np.exp(x) / y**3), -np.pi * np.exp(1 + energy**0.5 / 2), 4e-15)


def test_a_series_on_a_small_oval_warns():
    x, y = coordinates(HyperellipticCurve.from_roots([1, 1 + 1e-6], leading=-1))
    with pytest.warns(AccuracyWarning, match="CurveFamily"):
        assert_allclose(finite(np.exp(x) / y**3), -np.pi * np.e, 0.1)


def test_where_there_is_none():
    for roots, domain in (([-1, 1, 2], (0, 0.5)), ([-1, 1, 1], None)):
        with pytest.raises(DomainError, match="finite part"):
            finite(1 / coordinates(HyperellipticCurve.from_roots(roots, domain))[1] ** 3)
    _, y = coordinates(CurveFamily.from_roots([-1, 1, [2, 2, 1]], domain=([-1, 3, -1], [1, 4, 1])))
    with pytest.warns(AccuracyWarning, match="2 of 3 members") as caught:
        assert np.isfinite(finite(1 / y**3)).tolist() == [True, False, False]
    assert len(caught) == 1
    for f in (y, y[0]):
        with pytest.raises(ValueError, match="ds"):
            finite(f, "ds")


@pytest.mark.parametrize("energy", [1e-12, 1e-8, 1e-2])
@pytest.mark.parametrize(("order", "factor"), [(1, -1), (2, 3), (5, -945)])
def test_a_single_curve_just_above_a_barrier(energy, order, factor):
    def period(energy):
        root = mpmath.sqrt(1 + 4 * energy)
        return 4 * mpmath.sqrt(2) * mpmath.elliprf(0, root - 1, 2 * root)

    with mpmath.workdps(150):
        exact = float(mpmath.diff(period, mpmath.mpf(energy), order, h=energy * 1e-15))
    _, y = coordinates(HyperellipticCurve([-0.5, 0, 1, 0, 2 * energy]))
    assert_allclose(finite(factor / y ** (2 * order + 1)), exact, 1e-13)


def test_a_cut_with_poles_of_unequal_orders():
    x, y = coordinates(HyperellipticCurve.from_roots([-1, 1, 1e-4j, -1e-4j], leading=-1))
    # The part that is odd in x adds nothing.
    assert_allclose(finite((1 + x) / y**5), finite(1 / y**5), 1e-13)
    assert_allclose(finite((1 - x) / y**3), finite(1 / y**3), 1e-13)


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize("z", [1e-3j, 0.1j, 1j, 1 + 1e-6, -1 - 1e-4, 1.01, 2])
def test_a_pole_near_the_oval_keeps_ten_digits_or_warns(z, m):
    x, y = coordinates(HyperellipticCurve([-1, 0, 1]))
    exact = 2 * np.pi * (-1) ** m / (np.sqrt(z - 1 + 0j) * np.sqrt(z + 1 + 0j)) ** (2 * m + 1)
    f = 1 / (z - x) / y ** (2 * m + 1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        error = abs(finite(f) / exact - 1)
    stated = [float(re.search(r"about (\S+):", str(w.message))[1]) for w in caught]
    assert min(error, 1) <= max(stated, default=1e-10)


def test_a_peak_that_one_series_cannot_differentiate_warns():
    x, y = coordinates(HyperellipticCurve([-1, 0, 1]))
    with pytest.warns(AccuracyWarning, match="CurveFamily"):
        finite(1 / (x * x + 1e-6) / y**5)


def test_a_zero_warns_only_if_it_comes_from_a_truncated_series():
    x, y = coordinates(HyperellipticCurve([-1, 0, 1]))
    assert finite(1 / y**3) == finite(x**3 / y**5) == 0
    x, y = coordinates(HyperellipticCurve.from_roots([1, 1 + 1e-9], leading=-1))
    with pytest.warns(AccuracyWarning, match="CurveFamily"):
        finite(np.exp(x) / y**3)
