"""Operations are accurate for their operands, estimates never erase, and size is the function's."""

import collections
import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import differential
from support.curve_cases import BOUNDED, OVAL, Case, each

from curvefun import AccuracyWarning, CurveFunction, UnresolvedWarning


def forgotten(f):
    """Return a function with its own series and estimate, but no formula."""
    return CurveFunction._of_series(f.curve, f._series())


def chebyshev(n, t):
    a, b = 1 + 0 * t, t
    for _ in range(n - 1):
        a, b = b, 2 * t * b - a
    return b


def repeated(step, times, start):
    def formula(x, y):
        f = start(x, y)
        for _ in range(times):
            f = step(f, x, y)
        return f

    return formula


def leapfrog(x, y):
    u, v = x, 0 * x
    for _ in range(200):
        v = v - 0.1 * (2 + x) * u
        u = u + 0.1 * v
    return np.sin(u)


CHAINS = {
    "recurrence": lambda x, y: np.exp(chebyshev(40, x)),
    "long recurrence": lambda x, y: chebyshev(300, x) / 10,
    "multiply and divide": repeated(
        lambda f, x, y: f * (3 + x + y) / (3 + x + y), 100, lambda x, y: np.exp(x)
    ),
    "fixed point": repeated(lambda f, x, y: np.cos(f + 0.3 * y), 200, lambda x, y: x),
    "log of exp": repeated(lambda f, x, y: np.log(np.exp(f)), 20, lambda x, y: x + y),
    "Heron": repeated(lambda f, x, y: (f + (2 + x) / f) / 2, 40, lambda x, y: 2 + y),
    "through a pole": repeated(lambda f, x, y: (f * y + x * y) / y - x, 60, lambda x, y: x * y),
    "leapfrog": leapfrog,
}


@each(CHAINS)
def test_a_long_chain_is_right_and_quiet(case):
    assert OVAL.error(case(*OVAL.coordinates), case, OVAL.points(ends=False)) < 1e-12


def test_the_end_of_a_long_chain_can_be_used():
    x, y = OVAL.coordinates
    T = chebyshev(41, x)
    exact = mpmath.quad(
        lambda s: mpmath.cos(41 * s) ** 2 / mpmath.sqrt(2 - mpmath.cos(s)),
        mpmath.linspace(0, mpmath.pi, 42),
    )
    assert_allclose((T**2 / y).integrate(), float(exact), rtol=1e-13)
    assert_allclose(T.roots().x, -np.cos(np.pi * np.arange(0.5, 41) / 41), atol=1e-14)
    assert_allclose([T.diff()(1.0), T.max(), T.min()], [41**2, 1, -1], rtol=1e-12)


@pytest.mark.parametrize("power", [2, 3, 12, 40])
@pytest.mark.parametrize("name", ["oval", "cusp", "teardrop", "near oval", "arc", "neck"])
def test_powers_do_not_outgrow_their_values(name, power):
    case = BOUNDED[name]
    height = case.y(case.points()).max()

    def formula(x, y):
        return np.sin(20 * y / height) ** power

    f = formula(*case.coordinates)
    assert case.error(f, formula) < 1e-13 * power
    assert_allclose(f.norm(), CurveFunction(formula, case.curve).norm(), rtol=1e-12)


def test_a_power_of_a_quotient():
    x, y = OVAL.coordinates
    g = y / (1.1 + x)
    assert_allclose((g**40).max(), g.max() ** 40, rtol=1e-12)
    assert OVAL.error(y**8 / (1.0001 + x), lambda x, y: y**8 / (1.0001 + x)) < 1e-12


def test_a_high_power_of_y_is_multiplied_out_accurately():
    def formula(x, y):
        return (y / 1.5) ** 60 + x

    assert OVAL.error(formula(*OVAL.coordinates), formula) < 1e-13


def test_a_factor_beyond_the_range_of_floats():
    y = OVAL.coordinates[1]
    assert OVAL.error(((y / 1.454) ** 16) ** 64, lambda x, y: (y / 1.454) ** 1024) < 1e-12
    assert_allclose((((y / 2) ** -16) ** 64)(0), 2.0**512, rtol=1e-12)


@pytest.mark.parametrize("power", [6, 8, 12, 20])
def test_a_zero_of_high_order_still_cancels_a_pole(power):
    def formulas(x, y):
        s = np.sin(2 * y / 3) ** power
        return s / y**power, (y * np.exp(x / 4)) ** power / y**power, np.exp(x) * s / s

    points = OVAL.points(ends=False)[60:-60]
    for f, exact in zip(formulas(*OVAL.coordinates), formulas(points, OVAL.y(points)), strict=True):
        assert abs(f(points) - exact).max() < 1e-11 * abs(exact).max()


def test_high_powers_of_y_stay_exact():
    y = OVAL.coordinates[1]
    assert_allclose([(y**100 / y**98)(0), (y**-65)(0)], [2, 2**-32.5], rtol=1e-13)
    assert_allclose((y**64).restrict(-1, -0.4)(-0.5), OVAL.y(-0.5) ** 64, rtol=1e-13)


def test_a_quotient_with_no_digits_is_reported():
    x, y = OVAL.coordinates
    for f, g in ((np.exp(38 * x), 1 + np.exp(38 * x)), (np.exp(25 * x), np.exp(25 * x + y / 9))):
        with pytest.warns((AccuracyWarning, UnresolvedWarning)):
            (forgotten(f) / forgotten(g))(0)
        assert_allclose((f / g)(0), f(0) / g(0), rtol=1e-13)


def test_an_integral_where_the_function_is_far_smaller_is_reported():
    typed = np.exp(30 * OVAL.coordinates[0]).integrate(-1, -0.5)
    assert_allclose(typed, (np.exp(-15) - np.exp(-30)) / 30, rtol=1e-13)
    with pytest.warns(AccuracyWarning, match="far smaller"):
        CurveFunction(lambda x: np.exp(30 * x), OVAL.curve).integrate(-1, -0.5)


def test_an_inherited_error_is_not_reported():
    x, y = Case(OVAL.roots, (-0.5, 0.75)).coordinates
    f = y * (1 / (1e-3 + x * x)).diff()
    assert_allclose(f(0.3), OVAL.y(0.3) * -0.6 / 0.091**2, rtol=1e-11)
    a, b = 1, x
    for _ in range(79):
        a, b = b, (2 * x * b - a).even
    assert_allclose(b(0.3), np.cos(80 * np.arccos(0.3)), rtol=1e-12)


def test_a_gradual_loss_is_reported():
    x = OVAL.coordinates[0]
    up, down, f = np.exp(x), np.exp(-x), 1 + 0 * x
    with pytest.warns(AccuracyWarning, match="magnifies"):
        for factor in [up] * 9 + [down] * 9:
            f = forgotten(f * factor)


def test_what_floats_lose_too_is_not_reported():
    x, y = OVAL.coordinates
    f = np.exp((np.sin(x + y) + 1e8) - 1e8) ** 2
    assert OVAL.error(f, lambda x, y: np.exp(2 * np.sin(x + y))) < 1e-6
    assert ((np.sin(y) ** 2 + np.cos(y) ** 2 - 1) * y).norm(np.inf) < 1e-14


def test_an_estimate_never_erases():
    """The function 2⁻⁵⁰·x is held exactly, though its estimate is as large as it is."""
    x, y = OVAL.coordinates
    tiny = 2.0**-50
    f = forgotten((np.exp(0 * x) + tiny * x**3) - 1)
    assert_allclose(np.sin(f)(0.5), tiny / 8, rtol=1e-12)
    assert_allclose((f + tiny / 2).integrate(), tiny, rtol=1e-12)
    assert_allclose((f * (1 - x * x)).max(), tiny * 0.4 * 0.6**1.5, rtol=1e-12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        assert_allclose(f.diff()(0.5), 0.75 * tiny, rtol=1e-12)
        assert_allclose((f / y)(0.5), tiny / 8 / OVAL.y(0.5), rtol=1e-12)


def test_a_pole_that_only_the_estimate_cancels_is_reported():
    y = OVAL.coordinates[1]
    with pytest.warns(AccuracyWarning, match="cancel"):
        values = ((np.cos(1e-4 * y) - 1) / y**2)([-1, 0, 1])
    assert_allclose(values, -0.5e-8, rtol=1e-5)


def test_a_root_that_only_the_estimate_makes_is_reported():
    x = OVAL.coordinates[0]
    with pytest.warns(AccuracyWarning, match="reported as a root"):
        ((np.sin(x) ** 2 + 3e-10 + 1e6) - 1e6).roots()


def test_a_near_root_lends_no_weight_to_a_smooth_function():
    case = Case((-1 - 1e-5, -1 - 3e-8, -1 - 5e-6, -1 - 2e-7, 3), (-1, 1), -1)
    for shift in np.linspace(1.02, 1.03, 11):
        f = np.sqrt(case.coordinates[0] + shift)
        assert case.error(f, lambda x, y, shift=shift: np.sqrt(x + shift)) < 1e-14


@pytest.mark.parametrize("m", [1, 2, 37, 113, 176, 255, 299])
def test_a_root_within_an_ulp_of_an_end_is_found(m):
    f = CurveFunction(lambda x: np.sin(m * np.pi * x), Case((-1,), (0, 1)).curve)
    assert_allclose(f.roots().x, np.arange(m + 1) / m, atol=1e-14)


def test_a_flat_zero_is_not_moved_by_dividing_it_out():
    # y¹² goes through exp and log, and then is multiplied and divided by a function on both sheets.
    verdict, text = differential.trial(201, 614, 0.01)
    assert verdict == "right", text


@pytest.mark.parametrize(
    ("setting", "chains", "count"),
    [
        ("bounded", 0, 500),
        ("bounded", 1, 25),
        ("half-line", 0.03, 80),
        ("one sheet", 0, 40),
        ("kinks", 0.03, 80),
    ],
)
def test_random_chains(setting, chains, count):
    trials = [differential.trial(0, index, chains, setting) for index in range(count)]
    assert not [text for verdict, text in trials if verdict in ("wrong", "refused")]
    tally = collections.Counter(verdict for verdict, _ in trials)
    assert tally["warned"] <= 1
    assert tally["right"] > 0.8 * count
