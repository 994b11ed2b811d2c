"""Laguerre series on half-lines, judged under their weight."""

import math
import warnings

import mpmath
import numpy as np
import pytest

from curvefun import (
    AccuracyWarning,
    CubicCurve,
    CurveFunction,
    DomainError,
    HyperellipticCurve,
    Laguerre,
    UnresolvedWarning,
)

CUSP = CubicCurve([1, 0, 0, 0])
CURVES = {
    "cusp": CUSP,
    "one component": CubicCurve.elliptic(-2, 4),
    "open component": CubicCurve([1, 0, -4, 0]).components[1],
    "leftward": CubicCurve.from_roots([0, 1, 5], (-np.inf, 0), leading=-2),
    "near root": CubicCurve.from_roots([-1e-10, -1, -2], (0, np.inf)),
    "quartic": HyperellipticCurve.from_roots([1, -1, 1j, -1j], (1, np.inf)),
}
DISTANCES = np.r_[np.geomspace(1e-6, 0.1, 12), np.linspace(0.2, 120, 200)]


@pytest.fixture(params=CURVES)
def curve(request):
    return CURVES[request.param]


def geometry(curve):
    lo, hi = curve.domain
    return (lo, 1) if hi == np.inf else (hi, -1)


def decaying(curve):
    end, way = geometry(curve)
    return lambda x, y: np.exp(-way * (x - end)) * (1 + y)


def wave(x, y):
    return np.sin(x) + 1j * y * np.cos(x) / 4


def series(g, curve, basis="bracket", alpha=0, **options):
    return CurveFunction(g, curve, basis=basis, weight=Laguerre(alpha), **options)


def error(f, g):
    """The largest error times e^(−s/2) on the known sheets, over the largest such value."""
    end, way = geometry(f.curve)
    x, root = end + way * DISTANCES, np.exp(-DISTANCES / 2)
    exact = np.array([g(x, sign * np.sqrt(f.curve.phi(x))) for sign in f.sheets]) * root
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*accurate only under its weight", AccuracyWarning)
        found = np.array([f(x, sheet=sign) for sign in f.sheets]) * root
    return abs(found - exact).max() / abs(exact).max()


@pytest.mark.parametrize("basis", ["angle", "bracket"])
@pytest.mark.parametrize("alpha", [0, -0.5, 1])
def test_construction(curve, basis, alpha):
    for g in (decaying(curve), wave):
        f = series(g, curve, basis, alpha)
        assert f.resolved and f.size < 300 and error(f, g) < 3e-13
        assert (f.basis, f.weight) == (basis, Laguerre(alpha))
        assert "weighted norm" in repr(f)
        copy = CurveFunction.from_coefficients(*f.coefficients, curve, basis=basis, weight=f.weight)
        assert error(copy * copy, lambda x, y, g=g: g(x, y) ** 2) < 1e-10


def test_coefficients_of_an_exponential_are_geometric():
    a, b = series(lambda x, y: np.exp(-x) * (1 + y), CUSP, "angle").coefficients
    k = np.arange(40)
    assert abs(a[:40] - (-0.5) ** k / 2).max() < 2e-15
    assert abs(b[:40] - (-0.5) ** k / 16 * np.sqrt((k + 1) * (k + 2) * (k + 3))).max() < 2e-15


def test_polynomials_are_short_and_exact_far_out(curve):
    f = series(lambda x, y: x**3 + x * y, curve)
    assert tuple(map(len, f.coefficients)) == (4, 2)
    x = geometry(curve)[1] * 1e6
    assert (f * f)(x) == pytest.approx((x**3 + x * math.sqrt(curve.phi(x))) ** 2, rel=1e-11)
    assert (series(0, curve).size, series(3, curve).size, (f - f).size) == (0, 1, 0)


def test_arithmetic(curve):
    g, (x, y) = decaying(curve), CurveFunction.coordinates(curve)
    f, h = series(g, curve, "angle"), series(wave, curve, alpha=1)
    for found, expected in (
        (f * f, lambda x, y: g(x, y) ** 2),
        (f**5, lambda x, y: g(x, y) ** 5),
        (f * h - h, lambda x, y: (g(x, y) - 1) * wave(x, y)),
        (np.float64(2) - f / 4, lambda x, y: 2 - g(x, y) / 4),
        (x * f + y * f + y, lambda x, y: (x + y) * g(x, y) + y),
        (f / y * y, g),
        (f.even + y * f.odd, g),
        (np.conj(h) + h.real + h.imag, lambda x, y: 2 * np.sin(x) + (1 - 1j) * wave(x, y).imag),
    ):
        assert isinstance(found.weight, Laguerre) and error(found, expected) < 1e-11
    assert ((x * f).basis, (f * x).basis, (h * f).weight) == ("bracket", "angle", Laguerre(1))


@pytest.mark.parametrize("k", [1, 2, 4])
def test_derivatives(curve, k):
    end, way = geometry(curve)
    leading = curve.phi(end + way) / np.prod(end + way - curve.roots).real

    def g(x):
        phi = leading * mpmath.fprod(x - complex(root) for root in curve.roots)
        return mpmath.exp(-way * (x - end)) * (1 - mpmath.sqrt(phi.real))

    derivative = series(decaying(curve), curve).diff(k)
    for s in (0.25, 1, 4):
        expected = float(mpmath.diff(g, end + way * s, k))
        assert derivative(end + way * s, sheet=-1) == pytest.approx(expected, rel=30**k * 1e-13)


def test_poles_are_held_exactly():
    curve = CURVES["open component"]
    (x, y), f = CurveFunction.coordinates(curve), series(lambda x, y: np.exp(2 - x) * y, curve)
    slope = f.diff()
    assert (slope(2), slope(2, sheet=-1)) == (np.inf, -np.inf)
    assert slope.poles == ((-2, 0, 1), (0, 0, 1), (2, 0, 1))
    assert (y * slope).poles == () and (y * slope)(2) == pytest.approx(4, rel=1e-12)
    assert ((x - 2) * f).diff()(2) == 0
    again = CurveFunction.from_coefficients(
        *slope.coefficients, curve, weight=f.weight, poles=slope.poles
    )
    assert again(3.0) == pytest.approx(slope(3.0), rel=1e-10)


def test_inner_products():
    f = series(lambda x, y: np.exp(-x) * (1 + 1j * y), CUSP, "angle", 0.5)
    moment = [math.gamma(k + 1.5) / 3 ** (k + 1.5) for k in range(4)]
    assert f.inner(f) == pytest.approx(2 * (moment[0] + moment[3]), rel=1e-14)
    assert f.to_basis("bracket").norm() ** 2 == pytest.approx(2 * moment[0], rel=1e-13)
    assert f.inner(2) == pytest.approx(4 * math.gamma(1.5) / 2**1.5, rel=1e-14)
    expected = 2 * (moment[0] + moment[3] - 3 * moment[2] + 2.25 * moment[1])
    assert f.diff().norm() ** 2 == pytest.approx(expected, rel=1e-12)
    with pytest.raises(DomainError, match="diverges"):
        f.to_basis("bracket").diff().norm()


def test_conversions(curve):
    g, (end, way) = decaying(curve), geometry(curve)
    f = CurveFunction(g, curve).to_basis("angle", weight=Laguerre())
    assert error(f, g) < 1e-13
    assert error(f.to_basis("bracket", weight=Laguerre(1)), g) < 1e-12
    part, x = f.restrict(*sorted((end, end + 3 * way))), end + way * np.linspace(0, 3, 7)
    assert abs(part(x) - g(x, np.sqrt(curve.phi(x)))).max() < 1e-12
    with pytest.warns(AccuracyWarning, match="restriction"):
        f.restrict(*sorted((end + 50 * way, end + 60 * way)))


def test_one_sheet():
    def g(x, y):
        return np.exp(-x) * (1 + y)

    f = series(lambda x: g(x, x**1.5), CUSP, sheet=1)
    assert f.sheets == (f * f).sheets == (1,)
    assert error(f, g) < 1e-13 and error(f * f, lambda x, y: g(x, y) ** 2) < 1e-12
    for call in (lambda: f(1, sheet=-1), f.norm):
        with pytest.raises(DomainError, match="upper sheet"):
            call()


def test_options_scale_and_overflow_far_out():
    assert tuple(map(len, series(wave, CUSP, n=20).coefficients)) == (20, 20)
    rough = series(wave, CUSP, tol=1e-6)
    assert rough.size < 120 and error(rough, wave) < 1e-4
    sizes = {series(lambda x, y, s=s: s * wave(x, y), CUSP).size for s in (2.0**-300, 1, 2.0**300)}
    assert len(sizes) == 1
    logistic = series(lambda x: np.exp(2 * x) / (1 + np.exp(2 * x)), CUSP)
    assert error(logistic, lambda x, y: 1 / (1 + np.exp(-2 * x))) < 1e-13


def test_what_cannot_be_done_says_so():
    f, (x, _) = series(decaying(CUSP), CUSP), CurveFunction.coordinates(CUSP)
    for g in (lambda x: abs(x - 1), lambda x: np.exp(0.6 * x)):
        with pytest.warns(UnresolvedWarning):
            assert not (series(g, CUSP) + f).resolved
    with pytest.warns(AccuracyWarning, match="product"):
        f * x**12
    with pytest.warns(AccuracyWarning, match="derivative"):
        f.diff(12)
    for call in (f.integrate, f.roots, f.antiderivative, lambda: np.exp(f), lambda: 1 / f):
        with pytest.raises(ValueError, match="without weight="):
            call()
    for kind, match, call in (
        (DomainError, "infinity", lambda: f(np.inf)),
        (DomainError, "outside", lambda: f(-1)),
        (DomainError, "bounded", lambda: CurveFunction(f, CUSP)),
        (ValueError, "not finite", lambda: series(lambda x: np.sqrt(x - 1), CUSP)),
        (ValueError, "limit", lambda: series(wave, CUSP, n=10**5)),
        (ValueError, "finite", lambda: f * np.inf),
        (ZeroDivisionError, "zero", lambda: f / 0),
    ):
        with pytest.raises(kind, match=match):
            call()
    assert np.isnan(f(np.nan))
