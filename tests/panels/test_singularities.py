"""Kinks, jumps, logarithms, powers and poles on bounded domains."""

import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from support.curve_cases import BOUNDED, OVAL, each, wave

from curvefun import (
    AccuracyWarning,
    CurveFunction,
    DomainError,
    HyperellipticCurve,
    OrthogonalBasis,
    UnresolvedWarning,
    coordinates,
    load,
)

PI = np.pi
S, T = coordinates((-1, 1))[0], coordinates((0, 1))[0]
BROKEN = {
    "abs": lambda x, y: abs(np.sin(7 * x + y)),
    "abs of y": lambda x, y: abs(y) + x,
    "maximum": lambda x, y: np.maximum(np.sin(9 * x), y / 2),
    "floor": lambda x, y: np.floor(3.3 * x + 0.137) * np.exp(y),
    "heaviside": lambda x, y: np.heaviside(x - 0.2137, 0.5) * (1j + y),
    "remainder": lambda x, y: np.remainder(2.1 * x + 0.137, 1),
}


@pytest.mark.parametrize("formula", BROKEN.values(), ids=BROKEN)
@pytest.mark.parametrize("name", ["oval", "arc", "cusp", "near oval", "neck"])
def test_broken_functions_by_arithmetic_and_as_callables(name, formula):
    case = BOUNDED[name]
    for f in (formula(*case.coordinates), CurveFunction(formula, case.curve)):
        assert case.error(f, formula) < 2e-13


@pytest.mark.parametrize(
    ("g", "points"),
    [
        (lambda x: abs(x - PI / 10), [PI / 10]),
        (lambda x: abs(np.sin(10 * x)), PI / 10 * np.arange(-3, 4)),
        (lambda x: np.where(x > 0.3, np.exp(x), 0), [0.3]),
        (np.sign, [0]),
        (lambda x: abs(x - 0.5) * (x - 0.5), [0.5]),
        (lambda x: abs(x - 0.250001), [0.250001]),
        (lambda x: np.sqrt(abs(x + 0.7)), [-0.7]),
    ],
)
def test_kinks_are_found(g, points):
    x = np.linspace(-1, 1, 2000)
    for f in (CurveFunction(g, (-1, 1)), CurveFunction(g, (-1, 1), breakpoints=points)):
        assert_allclose(f.breakpoints.x, points, rtol=0, atol=1e-14)
        assert_allclose(f(x), g(x), rtol=0, atol=2e-14)


def test_many_kinks():
    assert_allclose(abs(np.sin(10 * PI * OVAL.coordinates[0])).integrate(), 4 / PI, rtol=1e-14)
    f = CurveFunction(lambda x: abs(np.sin(300 * x)), (0, PI))
    assert_allclose(f.integrate(), 2, rtol=1e-14)


def test_breakpoints_are_true_ones():
    x, y = OVAL.coordinates
    for f in (wave(x, y), abs(x - 0.3) ** 2, 1 / (1e-10 + S * S), np.log(T), abs(y)):
        assert not len(f.breakpoints)
    points = abs(1 + y).breakpoints
    assert_allclose(points.y, [-1, -1], rtol=1e-14)
    assert_array_equal(np.sign(S)([-1e-300, 0]), [-1, 1])
    with pytest.raises(DomainError, match="outside"):
        CurveFunction(abs, (0, 1), breakpoints=[2])


def test_smooth_functions_stay_global():
    for g in (wave, lambda x, y: 1 / (1 + 2500 * x * x), lambda x, y: np.sin(9000 * x)):
        assert "panels" not in repr(CurveFunction(g, OVAL.curve))
    assert "panels" not in repr(abs(2 + OVAL.coordinates[0]))
    assert "panels" in repr(abs(S))


@pytest.mark.parametrize("power", [-0.999, -0.5, -0.3, -1 / PI, 1 / 3, 0.9])
def test_any_integrable_power(power):
    exact = 1 / (power + 1)
    assert_allclose([(T**power).integrate(), ((1 - T) ** power).integrate()], exact, rtol=1e-13)
    assert_allclose((T**power)(1e-100), 1e-100**power, rtol=1e-13)
    assert_allclose(((1 - OVAL.coordinates[0]) ** power).integrate(0, 1), exact, rtol=1e-13)


@pytest.mark.parametrize(
    ("g", "domain", "exact"),
    [
        (lambda x: np.log(1 - x), (-1, 1), 2 * math.log(2) - 2),
        (lambda x: (1 - x) ** -0.99, (0, 1), 100),
        (lambda x: (1 - x) ** -0.3 + 1, (0, 1), 1 / 0.7 + 1),
        (lambda x: 1 / np.sqrt(1 - x * x), (-1, 1), PI),
        (np.arccos, (-1, 1), PI),
        (lambda x: abs(x - 0.36) ** -0.5, (0, 1), 2.8),
    ],
)
def test_singular_callables(g, domain, exact):
    assert_allclose(CurveFunction(g, domain).integrate(), exact, rtol=1e-13)


def test_logarithms():
    assert_allclose((np.log(T) * np.log(1 - T)).integrate(), 2 - PI**2 / 6, rtol=1e-14)
    assert_allclose((np.log(T) ** 2 / np.sqrt(T)).integrate(), 16, rtol=1e-14)
    assert_allclose(np.log(T)([0, 1e-200, 0.5]), [-np.inf, *np.log([1e-200, 0.5])], rtol=1e-14)
    x = coordinates(HyperellipticCurve([-1, 0, 1]))[0]
    assert_allclose((1 / np.sqrt(1 - x**2)).integrate(), PI, rtol=1e-14)


def test_what_the_rounding_of_x_hides_is_reported():
    f = CurveFunction(lambda x: (1 - x) ** -0.9 * np.log(1 - x), (0, 1))
    with pytest.warns(AccuracyWarning, match="integral"):
        f.integrate()


def test_third_kind():
    a = 1 - 2.0**-34
    z, w = coordinates(HyperellipticCurve.from_roots([-a, a, -5, 5], (-a, a)))
    for f in (
        1 / (1 - z * z) / w,
        1 / ((1 - z**2) * w),
        1 / pickle.loads(pickle.dumps(1 - z * z)) / w,
    ):
        assert_allclose(f.line_integral(), 118869.128823339569531724, rtol=1e-14)
    r, v = coordinates(HyperellipticCurve([-1, 2, -1e-12]))
    assert_allclose((1e-6 / r / v).integrate(), PI, rtol=1e-14)
    peak = 1e10 * (math.atan(0.7e10) + math.atan(0.3e10))
    assert_allclose((1 / (1e-20 + (T - 0.3) ** 2)).integrate(), peak, rtol=1e-14)


def test_time_delay():
    outer = HyperellipticCurve([1, 0, -100, 200, 0], (20, 30)).components[-1]
    r, v = coordinates(outer.restrict(outer.domain[0], 1e8))
    assert_allclose((r**3 / (r - 2) / v).integrate(), 1e8 + 36.312570724468250, rtol=2e-15)


@pytest.mark.parametrize(
    ("make", "place"),
    [
        (lambda: CurveFunction(lambda x: 1 / (x - 0.5), OVAL.curve), "0.5,"),
        (lambda: CurveFunction(np.tan, (0, 2)), "1.57079632679"),
        (lambda: 1 / np.sin(3 * T - 0.6), "0.(2|1999999)"),
        (lambda: (T - 0.25) ** -2, "0.25,"),
    ],
)
def test_a_pole_inside_is_named(make, place):
    f = make()
    for call in (f.integrate, f.antiderivative):
        with pytest.raises(DomainError, match=f"x = {place}.*pole"):
            call()


def test_zeros_cancel_poles():
    x, y = OVAL.coordinates
    f = abs(x) * np.sin(y)
    for _ in range(30):
        f = (f + x * y) - x * y
    assert_allclose((f / y)([-1, 0.5, 1]), [1, 0.5 * np.sinc(OVAL.y(0.5) / PI), 1], rtol=1e-10)
    assert_allclose(((1 / x) * x)([-1, 0, 1e-9]), 1, rtol=1e-14)


def test_derivatives_at_the_ends():
    x, y = OVAL.coordinates
    assert_allclose(abs(x).diff()([-1, -0.5, 0, 1]), [-1, -1, 1, 1], rtol=1e-14)
    assert_allclose(abs(x**3).diff(2)([-1, 0.5, 1]), [6, 3, 6], rtol=1e-12)
    assert_array_equal(abs(y).diff()([-1, 1], sheet=-1), [np.inf, -np.inf])
    assert_allclose(np.sqrt(T).diff()([1e-100, 0.25]), [0.5e50, 1], rtol=1e-14)


def test_long_chains_stay_short():
    def formula(x, y):
        g, f = abs(x - 0.3) - 0.5, x
        previous, chebyshev = 1, g
        for _ in range(60):
            previous, chebyshev = chebyshev, 2 * g * chebyshev - previous
            f = np.cos(f * (3 + g) / (3 + g) + 0.3 * y)
        return f + chebyshev

    f = formula(*OVAL.coordinates)
    assert OVAL.error(f, formula) < 1e-12
    assert f.size < 2000
    assert (np.log(T / 2) * 0 + 1 + T).size < 200


def test_noise_is_not_refined():
    rng = np.random.default_rng(0)
    for noise, tol in ((1e-13, None), (1e-7, 1e-7)):
        f = CurveFunction(
            lambda x, s=noise: abs(x) + s * rng.uniform(-1, 1, x.size), (-1, 1), tol=tol
        )
        assert f.resolved and f.size < 5000
        assert_allclose(f.integrate(), 1, rtol=10 * noise)
    with pytest.warns(UnresolvedWarning, match="panels"):
        assert not np.sin(1 / abs(S)).resolved


def test_lost_digits_on_panels_are_reported():
    with pytest.warns(AccuracyWarning, match="magnifies"):
        np.log(CurveFunction(lambda s: np.exp(12 * s), S.curve) + 0 * abs(S))(0)


def test_narrow_bumps_by_composition():
    x, t = OVAL.coordinates[0], coordinates((0, np.inf))[0]
    assert_allclose(np.exp(-(((x - 0.3) / 1e-4) ** 2)).integrate(), 1e-4 * PI**0.5, rtol=1e-13)
    assert_allclose(np.exp(-((t - 1000) ** 2))(1000.0), 1, rtol=1e-14)
    assert_allclose(np.exp(-1e4 * np.sin(3 * S - 1) ** 2)(1 / 3), 1, rtol=1e-8)


@each({"slow": 200, "fast": 2000})
def test_a_long_black_box_on_one_sheet(case):
    def g(x):
        return np.sin(case * np.sqrt((1 - x) * (1 + x) * (2 - x))) / case + 1

    assert OVAL.error(CurveFunction(g, OVAL.curve, sheet=+1), lambda x, y: g(x)) < 1e-14


def test_coefficients_come_on_demand():
    a, b = (abs(OVAL.coordinates[0]) ** 2).coefficients
    assert_allclose(a, [PI**0.5 / 2, 0, (PI / 8) ** 0.5], atol=1e-15)
    assert not b.size
    with pytest.raises(ValueError, match=r"OrthogonalBasis\.project"):
        _ = abs(S).coefficients
    k = np.arange(2, 41, 2)
    exact = np.append(2 / PI**0.5, (-1.0) ** (k // 2 + 1) * (8 / PI) ** 0.5 / (k * k - 1))
    assert_allclose(
        OrthogonalBasis((-1, 1)).project(abs(S), 40).coefficients[0][::2], exact, atol=1e-14
    )


def test_files_and_pickles_keep_every_bit(tmp_path):
    x, y = OVAL.coordinates
    f, points = np.log(1 - x) * abs(y) + 1j * np.sign(x), OVAL.points(ends=False)
    f.save(tmp_path / "f.npz")
    for g in (load(tmp_path / "f.npz"), pickle.loads(pickle.dumps(f))):
        assert repr(g) == repr(f)
        assert_array_equal(g(points, sheet=-1), f(points, sheet=-1))
        assert_allclose((g * g)(points, sheet=-1), f(points, sheet=-1) ** 2, rtol=1e-13)
    with np.load(tmp_path / "f.npz") as file:
        fields = dict(file)
    fields["panels"][1, 3] *= 1.5
    np.savez(tmp_path / "bad.npz", **fields)
    with pytest.raises(ValueError, match="do not cover"):
        load(tmp_path / "bad.npz")


def test_a_plot_is_broken_at_a_jump_and_shows_a_spike():
    x, values = (np.sign(S) + np.exp(-1e8 * (S - 0.3) ** 2)).plot().lines[0].get_data()
    assert np.isnan(values).sum() == 1
    assert_allclose([np.nanmax(values), x[np.nanargmax(values)]], [2, 0.3], rtol=1e-3)


@pytest.mark.parametrize(
    ("ufunc", "area"),
    [(np.arctanh, math.log(2)), (special.ellipk, 2), (lambda t: np.log1p(-t), -1)],
)
def test_an_operand_that_rounds_onto_a_singularity(ufunc, area):
    assert ufunc(coordinates((0, 1))[0]).integrate() == pytest.approx(area, rel=1e-14)


@pytest.mark.parametrize("domain", [(1, 1e14), (1e-14, 1)])
def test_a_pole_just_outside_is_not_moved_onto_the_end(domain):
    f = CurveFunction(lambda x: 1 / x, domain)
    assert f(2 * domain[0]) == pytest.approx(0.5 / domain[0], rel=1e-14)
    assert f.integrate() == pytest.approx(math.log(1e14), rel=1e-14)


def test_derivatives_of_singularities():
    t, _ = coordinates((0, 1))
    assert np.log(t).diff(2)(0.5) == pytest.approx(-4, rel=1e-9)
    assert (1 + t**0.3).diff()(0.5) == pytest.approx(0.3 * 0.5**-0.7, rel=1e-11)


def test_logarithmic_convergence_warns_with_its_true_error():
    t, _ = coordinates((0, 0.5))
    with pytest.warns(AccuracyWarning, match="accurate only to about") as caught:
        integral = (1 / (t * np.log(t) ** 2)).integrate()
    figure = float(str(caught[0].message).split("about ")[1][:5])
    error = abs(integral * math.log(2) - 1)
    assert error < 1e-3
    assert error <= figure < 10 * error


def test_a_function_near_underflow_keeps_its_kink():
    f = CurveFunction(lambda x: 1e-290 * abs(x - 0.3), (0, 1))
    assert f.integrate() / 1e-290 == pytest.approx(0.29, rel=1e-14)


def test_remainders_and_rounding():
    t, _ = coordinates((0, 1))
    assert (t % 0.3).integrate() == pytest.approx(0.14, rel=1e-14)
    assert_allclose(np.round(t, 1)([0.14, 0.66]), [0.1, 0.7])


def test_the_coefficients_of_panels_are_plotted():
    (line,) = (abs(T - 0.3) + 1).plot_coefficients(Figure().gca()).lines
    assert set(line.get_xdata()) == {0, 1}


@pytest.mark.parametrize("shift", np.linspace(1.05, 1.08, 7))
def test_two_near_roots_lend_no_poles_to_a_smooth_function(shift):
    curve = HyperellipticCurve.from_roots(
        [-1, 1, 1 + 9e-9, -0.775 + 1e-4j, -0.775 - 1e-4j], (-1, 1)
    )

    def g(x):
        return np.log(11 + np.sqrt(1 / (np.sqrt(x + shift + 5.29) - 2.3) - 0.9))

    points = np.append(1 - np.geomspace(1e-12, 1, 50), -0.775)
    assert_allclose(CurveFunction(g, curve)(points), g(points), rtol=1e-12)


@pytest.mark.parametrize("level", [1e-2, 1e-3, 1e-4])
def test_the_rounding_of_x_makes_no_breakpoints(level):
    f = CurveFunction(lambda x, y: abs(y - level), OVAL.curve)
    assert_allclose(f.breakpoints.y, [level, level], rtol=1e-6)


@pytest.mark.parametrize("tol", [1e-3, 1e-5, 1e-8])
@pytest.mark.parametrize(
    "g", [lambda x: abs(x - 0.3), lambda x: abs(np.sin(9 * x)), lambda x: abs(x - 0.3) ** 0.5]
)
def test_a_kink_meets_its_tolerance(g, tol):
    x = np.append(np.linspace(-1, 1, 20001), 0.3 + np.linspace(-1e-3, 1e-3, 2001))
    assert abs(CurveFunction(g, (-1, 1), tol=tol)(x) - g(x)).max() < 2 * tol


def test_a_tolerance_shortens_a_logarithm():
    f, x = CurveFunction(np.log, (0, 1), tol=1e-6), np.geomspace(1e-250, 0.5, 999)
    assert f.size < 7000
    assert_allclose(f(x), np.log(x), rtol=2e-6)


def test_overflow_on_the_last_panels():
    w, x = coordinates((0, 1))[0], np.geomspace(1e-100, 0.9, 99)
    for f in (np.log(w) / w**2, CurveFunction(lambda x: np.log(x) / x**2, (0, 1))):
        assert_allclose(f(x), np.log(x) / x**2, rtol=1e-13)
        with pytest.raises(DomainError, match="diverges"):
            f.integrate()
    assert_allclose(np.log(1 - np.cos(w))(x), np.log(2 * np.sin(x / 2) ** 2), rtol=1e-12)
    h = coordinates((0, np.inf))[0]
    assert_allclose((np.log(h) / h**2).integrate(1, np.inf), 1, rtol=1e-14)


def test_a_high_odd_power_of_y_on_one_sheet_is_not_taken_for_noise():
    roots = [1.6085675180127876, -1.3118 - 4.0555j, -1.3118 + 4.0555j, -0.5395]
    curve = HyperellipticCurve.from_roots(roots, (-0.3914, roots[0]), leading=-1)

    def f(x, y):
        x, y = x - 0.6086, y / 4.5
        return np.tanh(2.73 * np.tanh(3.04 * x)) * x / (1.4166 - 1.24 * y**5 * x / (y + 1.2))

    x = roots[0] - np.logspace(-9, 0, 50)
    found = CurveFunction(f, curve, sheet=+1)(x)
    assert_allclose(found, f(x, np.sqrt(curve.phi(x))), rtol=0, atol=1e-12)
