"""Finite parts on a family whose integrand has a peak, waves or a kink inside the oval."""

import mpmath
import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from curvefun import AccuracyWarning, CurveFamily, coordinates


def circle():
    return coordinates(CurveFamily([-1, 0, 1]))


@pytest.mark.parametrize(("order", "factor"), [(1, -1), (2, 3), (3, -15), (5, -945)])
def test_a_finite_part_just_above_a_barrier(order, factor):
    def period(energy):
        root = mpmath.sqrt(1 + 4 * energy)
        return 4 * mpmath.sqrt(2) * mpmath.elliprf(0, root - 1, 2 * root)

    energies = np.array([1e-12, 1e-8, 1e-4, 1e-2, 0.1, 1.0])
    with mpmath.workdps(150):
        exact = [float(mpmath.diff(period, mpmath.mpf(e), order, h=e * 1e-15)) for e in energies]
    _, y = coordinates(CurveFamily([-0.5, 0, 1, 0, 2 * energies]))
    f = factor / y ** (2 * order + 1)
    found = f.line_integral(finite_part=True)
    assert_allclose(found, exact, rtol=1e-13)
    assert_array_equal(f[1:3].line_integral(finite_part=True), found[1:3])


@pytest.mark.parametrize("m", [1, 2, 3])
def test_a_finite_part_with_a_complex_pole_beside_the_oval(m):
    x, y = circle()
    z = np.array([0, 0.3, -0.9, 0.999])[:, None] + 1j * np.array([1e-8, 1e-4, 1e-2, 1])
    residue = 2 * pi * (-1) ** m / (np.sqrt(z - 1) * np.sqrt(z + 1)) ** (2 * m + 1)
    found = (1 / (z - x) / y ** (2 * m + 1)).line_integral(finite_part=True)
    assert_allclose(found, residue, rtol=1e-12)


def test_a_finite_part_of_waves():
    x, y = circle()
    k = np.array([1.0, 10, 100, 1000])
    found = (np.cos(k * x) / y**7).line_integral(finite_part=True)
    assert_allclose(found, 2 * pi * k**3 * special.jv(3, k) / 15, rtol=1e-12)


def test_a_finite_part_with_a_kink_or_a_jump():
    x, y = circle()
    c = np.array([0, 0.3, 0.75, -0.99])
    s = np.sqrt((1 - c) * (1 + c))
    for f, exact in [
        (abs(x - c) / y**3, -4 * s),
        (np.heaviside(x - c, 1) / y**3, -2 * c / s),
        (np.maximum(x - c, 0) / y**5, 2 * (2 * c * c - 1) / (3 * s)),
    ]:
        assert_allclose(f.line_integral(finite_part=True), exact, rtol=1e-13, atol=1e-13)


def test_derivatives_between_kinks():
    x, _ = circle()
    f = np.maximum(x, 0) ** 2 + np.minimum(x**3, 0) + x * np.floor(3 * x)
    assert_allclose(f.diff()([-0.5, 0.5]), [0.75 - 2, 1 + 1], rtol=1e-15)


def test_a_kink_outside_a_small_oval_costs_no_digits():
    x, y = coordinates(CurveFamily([-1, 0, np.array([0, 1e-20, 1e-6])]))
    found = (abs(x - 1) ** 3 / y**3).line_integral(finite_part=True)
    assert_allclose(found, -6 * pi, rtol=1e-14)


def test_a_numerator_that_nearly_vanishes_beside_a_near_root_warns():
    c = 1 + np.array([1e-3, 1e-9, 1e-12])
    x, y = coordinates(CurveFamily.from_roots([-1, 1, c]))
    slope = -2 * x * (c - x) - (1 - x * x)
    # By parts, ∮g·φ′ dx/y³ = 2∮g′ dx/y.
    for g, exact in [(1, 0), (x, 8 * special.elliprf(0, c[0] - 1, c[0] + 1))]:
        with pytest.warns(AccuracyWarning, match="2 of 3 members, the first at index 1"):
            found = (g * slope / y**3).line_integral(finite_part=True)
        assert_allclose(found[0], exact, rtol=0, atol=1e-12)


@pytest.mark.parametrize("k", [1, 3, 5])
def test_a_finite_part_on_a_half_line_is_a_gamma_function(k):
    length = np.array([1e-6, 1, 1e6])
    exact = 2 * special.gamma(1 - k / 2) * length ** (1 - k / 2)
    for way in (1, -1):
        x, y = coordinates(CurveFamily([way, 0]))
        f = np.exp(-way * x / length) / y**k
        assert_allclose(f.line_integral(finite_part=True), exact, 1e-14)
        assert_allclose([g.line_integral(finite_part=True) for g in f], exact, 1e-11)


def test_a_finite_part_on_an_arc_is_the_slope_of_a_deflection():
    energy = np.array([0.01, 1, 100])
    family = CurveFamily([-1, 2, 2 * energy])  # Kepler's hyperbolas, in u = 1/r
    f = -1 / coordinates(family.restrict(0, family.domain[1]))[1] ** 3
    slope = -2 / np.sqrt(2 * energy) / (1 + 2 * energy)
    assert_allclose(f.line_integral(finite_part=True), slope, 1e-13)
    assert_allclose([g.line_integral(finite_part=True) for g in f], slope, 1e-11)
