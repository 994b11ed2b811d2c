"""A number that a curve takes for a root is that root in a family too."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from curvefun import CubicCurve, CurveFamily, DomainError, HyperellipticCurve, coordinates

ORBITS = [(p, e) for p in (8.0, 20.0, 100.0, 1e3, 1e4) for e in (0.1, 0.3, 0.5, 0.7)]


def orbit(p, e):
    """Return φ of a Schwarzschild orbit in u = 1/r, its typed ends, and the angle between them."""
    l2, e2 = p * p / (p - 3 - e * e), ((p - 2) ** 2 - 4 * e * e) / (p * (p - 3 - e * e))
    angle = 2 * np.sqrt(p / (p - 6 + 2 * e)) * special.ellipk(4 * e / (p - 6 + 2 * e))
    return [2, -1, 2 / l2, (e2 - 1) / l2], (1 - e) / p, (1 + e) / p, angle


def integral(curve, lo, hi):
    """Return ∫dx/y, or NaN if a limit is outside the domain."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not on the curve")
        try:
            return float((1 / coordinates(curve)[1]).integrate(lo, hi))
        except DomainError:
            return math.nan


@pytest.mark.parametrize(("p", "e"), ORBITS)
def test_the_turning_points_of_an_orbit(p, e):
    phi, lo, hi, angle = orbit(p, e)
    curve, family = CubicCurve(phi), CurveFamily(phi)
    assert_allclose([integral(curve, lo, hi), integral(family, lo, hi)], angle, rtol=1e-13)
    for part in (CurveFamily(phi, domain=(lo, hi)), family.restrict(lo, hi)):
        assert part.kind == "oval" and part.domain == curve.domain


def test_many_orbits_at_once():
    phi, lo, hi, angle = orbit(*np.transpose(ORBITS))
    assert_allclose((1 / coordinates(CurveFamily(phi))[1]).integrate(lo, hi), angle, rtol=1e-13)


@pytest.mark.parametrize(
    "phi",
    [
        orbit(100.0, 0.3)[0],
        orbit(1e4, 0.95)[0],
        [20_000, -10_000, 194, -1 + 2**-3],
        [20_000_000, -10_000_000, 194_000, -880],
        np.poly([2**-8, 2**-7, 0.5]),
        [-1, 0, 1],
    ],
)
def test_a_family_and_its_curve_draw_the_line_in_one_place(phi):
    curve, family = HyperellipticCurve(phi), CurveFamily(phi)
    lo, hi = curve.domain
    for shift in np.outer([-1, 1], 2.0 ** -np.arange(30, 52, 2)).ravel():
        limit = lo * (1 + shift)
        assert_allclose(integral(family, limit, hi), integral(curve, limit, hi), rtol=1e-12)
