"""Functions on unbounded components, uniformly out to infinity."""

import math
import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.curve_cases import EPS, HALF_LINE, HALF_LINES, Case, each, exact_roots

from curvefun import AccuracyWarning, CubicCurve, CurveFunction, DomainError, UnresolvedWarning

INF = math.inf


def _outward(case, x):
    """Return the distance from the finite end."""
    lo, hi = case.domain
    return x - lo if hi == INF else hi - x


def _infinity(case):
    return max(case.domain, key=abs)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: np.exp(-x) * (1 + y),
        lambda x, y: y / (x + 3) ** 2,
        lambda x, y: x**3 * np.exp(-x),
        lambda x, y: np.tanh(x) + 1 / (x + 3),
    ],
)
@pytest.mark.parametrize("sheet", [None, 1])
def test_callables_are_uniformly_accurate(formula, sheet):
    assert HALF_LINE.error(CurveFunction(formula, HALF_LINE.curve, sheet=sheet), formula) < 1e-13


def test_growth_times_decay():
    x = HALF_LINE.coordinates[0]
    assert HALF_LINE.error(x**3 * np.exp(-x), lambda x, y: x**3 * np.exp(-x)) < 1e-12


@pytest.mark.parametrize("power", [1, 2, 4, 8])
@pytest.mark.parametrize("rate", [0.05, 0.3, 1, 5])
def test_growth_times_decay_is_accurate_or_warns(power, rate):
    def formula(x, y):
        return x**power * np.exp(-rate * x)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        f = formula(*HALF_LINE.coordinates)
    size = abs(formula(HALF_LINE.points(), 0)).max()
    assert caught or HALF_LINE.error(f, formula) < 1e-9 * size


@each(HALF_LINES)
def test_decay_limits_and_growth(case):
    def decay(x, y):
        return np.exp(-_outward(case, x)) * (1 + y)

    def limit(x, y):
        return 2 - 1 / (1 + _outward(case, x))

    def growth(x, y):
        return (1 + _outward(case, x)) * y

    for build in (lambda g: g(*case.coordinates), lambda g: CurveFunction(g, case.curve)):
        assert case.error(build(decay), decay) < 1e-13
        assert case.error(build(limit), limit) < 1e-14
        assert case.error(build(growth), growth, relative=True) < 1e-13
        values = [build(g)(_infinity(case), sheet=-1) for g in (decay, limit, growth)]
        assert_allclose(values, [0, 2, -INF], atol=1e-14)


@each(HALF_LINES)
def test_calculus(case):
    x, y = case.coordinates
    f, points = np.exp(-_outward(case, x)) * y, case.points(ends=False)
    way = math.copysign(1, _infinity(case))
    exact = case.integral(lambda x, y: mpmath.exp(-_outward(case, x)) * y)
    assert_allclose([f.integrate(), f.line_integral() / 2], exact, rtol=2e-14)

    def slope(x, y):
        return np.exp(-_outward(case, x)) * y * y * (case.log_slope(x) - way)

    assert case.error(y * f.diff(), slope, points) < 1e-11 * (y * f.diff()).norm(INF)
    primitive = f.antiderivative()
    assert_allclose(primitive(case.domain), [0, exact], rtol=2e-14)
    assert_allclose(primitive.to_function()(points), primitive(points), rtol=0, atol=1e-13 * exact)


def test_an_antiderivative_is_a_function_on_the_sheets_where_it_can_be():
    x, y = HALF_LINE.coordinates
    assert (1 / y).antiderivative().to_function().sheets == (1,)
    f = (y.diff() + x).antiderivative().to_function()
    assert f.sheets == (1, -1)
    points = np.array([0.5, 3, 1e6])
    assert HALF_LINE.error(f, lambda x, y: y + x * x / 2 - 2, points, relative=True) < 1e-13


def test_a_half_line_through_a_neck():
    case = Case((-1, 1 + 5e-4j, 1 - 5e-4j), (-1, INF))
    with mpmath.workdps(30):
        exact = 2 * mpmath.elliprf(*(-1 - root for root in case.roots)).real
    assert_allclose((1 / case.coordinates[1]).integrate(), float(exact), rtol=2e-14)


@pytest.mark.parametrize(("g2", "g3"), [(4, -1), (4, 0), (1, 2), (0, 1)])
def test_the_inverse_is_weierstrass_p(g2, g3):
    curve = CubicCurve([4, 0, -g2, -g3]).components[-1]
    time = (1 / CurveFunction.coordinates(curve)[1]).antiderivative()
    t = np.linspace(-0.99, 0.99, 23) * time(INF)
    with mpmath.workdps(30):
        e = sorted(exact_roots([4, 0, -g2, -g3]), key=lambda z: abs(z - curve.domain[0]))
        rate, m = mpmath.sqrt(e[0] - e[2]), (e[1] - e[2]) / (e[0] - e[2])
        exact = [e[0] + (e[0] - e[1]) * mpmath.ellipfun("sc", rate * s, m) ** 2 for s in t]
    assert_allclose(time.inverse(t).x, [float(value.real) for value in exact], rtol=1e-12)
    assert time.inverse(time(INF)).x == INF


def test_a_divergent_antiderivative():
    x = HALF_LINE.coordinates[0]
    logarithm, points = (1 / (x + 3)).antiderivative(), np.array([-2, 0, 1e6, 1e60, INF])
    assert_allclose(logarithm(points), np.log(points + 3), rtol=1e-14)
    assert_allclose(x.antiderivative()(points), points**2 / 2 - 2, rtol=1e-14)


@each(HALF_LINES)
def test_a_divergent_integral_raises(case):
    x, y = case.coordinates
    for f in (x**0, y, 1 / (1 + _outward(case, x)), np.exp(-_outward(case, x)) + 1e-10):
        with pytest.raises(DomainError, match="diverges"):
            f.integrate()
    assert_allclose(((1 + _outward(case, x)) ** -2).integrate(), 1, rtol=1e-14)


def test_roots_and_extrema():
    x, y = HALF_LINE.coordinates
    assert_allclose((y - 2).roots().x, [-math.sqrt(2), 0, math.sqrt(2)], rtol=0, atol=1e-14)
    # At x = 10⁴ an ulp of the mapped variable is 3·10³ ulps of x.
    assert_allclose((y - 1e6).roots().y, 1e6, rtol=3e3 * EPS)
    assert len(np.exp(-x).roots()) == len((1 / y).roots()) == 0
    assert_allclose((np.exp(-x) * (x - 5)).roots().x, [5], rtol=1e-12)
    assert_allclose(
        [(x * np.exp(-x)).argmax().x, (x * np.exp(-x)).max()], [1, 1 / np.e], rtol=1e-13
    )
    assert_array_equal(
        [x.max(), y.min(-1), (1 / y).min(), np.tanh(x / 9).max() > 1 - 1e-14], [INF, -INF, 0, 1]
    )
    assert_allclose(x.min(), -2, rtol=4 * EPS)


def test_no_digits_are_lost_far_out():
    x = HALF_LINE.coordinates[0]
    assert_allclose((x - 1e12)([0, 1e13]), [-1e12, 9e12], rtol=1e-14)
    assert_allclose((x - 1e12).roots().x, [1e12], rtol=1e-14)


def test_even_degree_has_two_points_at_infinity():
    x, y = HALF_LINES["quartic half-line"].coordinates
    assert_allclose((y / x**2)(INF, sheet=[1, -1]), [1, -1], rtol=8 * EPS)
    assert_array_equal((y - x**2)(INF, sheet=[1, -1]), [0, -INF])


@pytest.mark.parametrize("domain", [(-2, 5), (1, INF), (0, 1e3), (1e6, INF)])
def test_restriction(domain):
    x, y = HALF_LINE.coordinates
    part = (y / (x + 3)).restrict(*domain)
    error = Case(HALF_LINE.roots, domain).error(part, lambda x, y: y / (x + 3), relative=True)
    assert error < 1e-12


@pytest.mark.parametrize("g", [np.sin, lambda x: np.sin(x) / (x + 3) ** 2])
def test_endless_oscillation_is_unresolved(g):
    with pytest.warns(UnresolvedWarning):
        assert not CurveFunction(g, HALF_LINE.curve).resolved


@pytest.mark.parametrize("g", [lambda x, y: np.log(x + 4), lambda x, y: np.cbrt(x + 3)])
def test_logarithms_and_other_growth(g):
    assert HALF_LINE.error(CurveFunction(g, HALF_LINE.curve), g, relative=True) < 1e-14


@pytest.mark.parametrize("rate", [1, 1e-6])
def test_exponential_growth_is_refused(rate):
    with pytest.raises(ValueError, match="inf at the point"):
        CurveFunction(lambda x: np.exp(rate * x), HALF_LINE.curve)
    with pytest.raises(ValueError, match="inf at the point"):
        np.exp(rate * HALF_LINE.coordinates[0]).integrate()


@pytest.mark.parametrize("centre", [30, 300])
def test_a_distant_bump_is_not_taken_for_zero(centre):
    f = CurveFunction(lambda x: np.exp(-((x - centre) ** 2)), HALF_LINE.curve)
    assert_allclose([f.integrate(), f.antiderivative()(INF)], math.sqrt(np.pi), rtol=1e-12)


@pytest.mark.parametrize("power", [0, 1, 2])
@pytest.mark.parametrize("rate", [1, 0.1, 1e-3])
def test_noise_does_not_add_up_towards_infinity(power, rate):
    f = CurveFunction(lambda x: (x + 2) ** power * np.exp(-rate * (x + 2)), HALF_LINE.curve)
    assert_allclose(
        f.integrate(), math.factorial(power) / rate ** (power + 1), rtol=2e-14 + EPS / rate
    )


@pytest.mark.parametrize("power", [2, 3, 6, 12])
@pytest.mark.parametrize("width", [1, 30, 1000])
def test_an_algebraic_tail_is_kept(power, width):
    f = CurveFunction(lambda x: (1 + (x + 2) / width) ** -power, HALF_LINE.curve)
    assert_allclose(f.integrate(), width / (power - 1), rtol=1e-14 + EPS * width**2)


@pytest.mark.parametrize(
    ("curve", "formula"),
    [
        (CubicCurve.from_roots([-1e6, -1, 0], (0, np.inf)), lambda x, y: (x + 1) ** 3),
        (CubicCurve.from_roots([-1e6, -1, 0], (0, np.inf)), lambda x, y: (x - 1) * (x - 2)),
        (CubicCurve.from_roots([0, 1, 1e4], (-np.inf, 0), leading=-1), lambda x, y: x**4),
        (CubicCurve.elliptic(-2, 4), lambda x, y: x**20),
    ],
)
def test_growth_leaves_the_finite_end_its_digits(curve, formula):
    x = np.array([0.5, 1.5, 30, 1e9]) * np.sign(sum(curve.domain))
    for f in (formula(*CurveFunction.coordinates(curve)), CurveFunction(formula, curve)):
        assert_allclose(f(x[1:]), formula(x[1:], 0), rtol=1e-11)
        assert_allclose(f(x[0]), formula(x[0], 0), rtol=1e-8)


@pytest.mark.parametrize("gap", [1, 1e-10])
def test_moderate_growth_is_accurate_and_quiet(gap):
    x, _ = CurveFunction.coordinates(CubicCurve.from_roots([-3, -gap, 0], (0, np.inf)))
    assert_allclose((x**6)([1, 1e9]), [1, 1e54], rtol=1e-11)
