"""Roots, extrema, norms, composition, limits and antiderivatives, in either representation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support.curve_cases import OVAL

from curvefun import (
    AccuracyWarning,
    Antiderivative,
    CurveOperator,
    DomainError,
    HyperellipticCurve,
    coordinates,
)

PI = np.pi
S, T = coordinates((-1, 1))[0], coordinates((0, 1))[0]
GRID = np.linspace(-1, 1, 41)
CIRCLE = HyperellipticCurve([-1, 0, 1])


def test_roots_on_panels():
    assert_allclose(abs(np.sin(5 * S)).roots().x, [-PI / 5, 0, PI / 5], atol=1e-15)
    assert_allclose((abs(S) - 0.5).roots().x, [-0.5, 0.5], rtol=1e-15)
    assert_allclose(((abs(S) - 0.5) * (1 + 1j * S)).roots().x, [-0.5, 0.5], rtol=1e-14)
    assert_allclose((np.log(T) + 100).roots().x, [np.exp(-100)], rtol=1e-13)
    assert not len(np.sign(S).roots())


def test_extrema():
    x, y = OVAL.coordinates
    assert_allclose(np.sin(5 * x).extrema().x, np.array([-3, -1, 1, 3]) * PI / 10, rtol=1e-14)
    assert_allclose(abs(np.sin(5 * x)).extrema().x, np.arange(-3, 4) * PI / 10, atol=1e-12)
    assert_allclose(y.extrema("both").x, [(2 - 7**0.5) / 3] * 2, rtol=1e-13)
    assert not len((x**3).extrema()) + len(np.sign(S).extrema()) + len((0 * x).extrema())
    saw = 2.5 * T - np.floor(2.5 * T)
    assert_allclose([saw.max(), saw.min(), abs(S - 0.2).argmin().x], [1, 0, 0.2], atol=1e-14)
    assert (np.log(T).min(), (1 / S).max()) == (-np.inf, np.inf)


@pytest.mark.parametrize("p", [1, 2, 3.5, 100, 1e4])
def test_plain_norms(p):
    exact = (2 / (p + 1)) ** (1 / p)
    for f in (S, 1j * OVAL.coordinates[0], abs(S)):
        assert_allclose((1e200 * f).norm(p, measure="dx"), 1e200 * exact, rtol=1e-14)


def test_measures_and_weights():
    x, y = coordinates(CIRCLE)
    assert_allclose([x.norm(2, measure="ds"), x.norm(1, measure="ds")], [PI**0.5, 4], rtol=1e-14)
    assert_allclose([x.inner(1j * x, measure="dx"), y.inner(1, measure="dx")], [2j / 3, PI / 2])
    assert_allclose([(1 - y).norm(np.inf, measure=m) for m in ("dx", "ds")], [1, 2], rtol=1e-14)
    assert_allclose((abs(x) + y * np.sign(x)).norm(), (1.5 * PI) ** 0.5, rtol=1e-14)
    assert_allclose(
        [abs(x).line_integral("ds"), np.sign(x).line_integral("dy")], [4, -4], rtol=1e-14
    )
    with pytest.raises(ValueError, match="at least 1"):
        x.norm(0.5, measure="dx")


def test_composition():
    x = OVAL.coordinates[0]
    g = np.sin(3 * x)
    assert_allclose(np.exp(S)(g)(GRID), np.exp(np.sin(3 * GRID)), rtol=1e-14)
    assert_allclose(abs(S)(g)(GRID), abs(np.sin(3 * GRID)), atol=1e-14)
    with pytest.raises(DomainError, match="beyond the outer"):
        np.exp(T)(g)


def test_arrays_of_limits():
    assert_allclose(np.exp(S).integrate(0, GRID), np.expm1(GRID), rtol=1e-14)
    a, b = GRID[:, None], GRID[::7]
    assert_allclose(abs(S).integrate(a, b), (b * abs(b) - a * abs(a)) / 2, atol=1e-15)
    assert_allclose(abs(S).integrate(0.3, [0.3 + 2.0**-40]), [0.3 * 2.0**-40], rtol=1e-11)
    t = np.array([1, 10, 100, 600])
    assert_allclose(
        np.exp(-coordinates((0, np.inf))[0]).integrate(t, np.inf), np.exp(-t), rtol=1e-12
    )
    assert_allclose((1 / T).integrate([1e-100, 0.5], 1), np.log([1e100, 2]), rtol=1e-14)


def test_points_as_limits():
    rate = 1 / coordinates(CIRCLE)[1]
    angle = rate.antiderivative()
    for a, b in ((0.5, [1, 2]), (4, [5, 6]), (1, [2, 5, 20])):
        integrals = rate.integrate(angle.inverse(a), angle.inverse(b))
        assert_allclose(integrals, np.subtract(b, a), rtol=1e-14)


def test_antiderivatives_on_panels():
    F = abs(S).antiderivative()
    assert_allclose([F(GRID), F.to_function()(GRID)], [(1 + GRID * abs(GRID)) / 2] * 2, atol=1e-15)
    t = np.array([1e-20, 0.5])
    assert_allclose((T**-0.3).antiderivative().inverse(t).x, (0.7 * t) ** (1 / 0.7), rtol=1e-13)
    x, y = coordinates(CIRCLE)
    assert_allclose((abs(x) / y).antiderivative().period, 4, rtol=1e-14)


def test_arithmetic_on_an_antiderivative():
    x, y = coordinates(CIRCLE)
    angle = (1 / y).antiderivative()
    for G in (2 * angle - 0.5, np.float64(2) * (angle - 0.25), -(0.5 - angle / 0.5)):
        G = pickle.loads(pickle.dumps(G))
        assert isinstance(G, Antiderivative)
        assert_allclose([G(0.0), G.period, G(G.inverse(100))], [PI - 0.5, 4 * PI, 100], rtol=1e-14)
    assert_allclose(np.cos(angle)(GRID, sheet=-1), -GRID, atol=1e-14)
    assert_allclose((angle * x + angle**2)(0.0, sheet=-1), (1.5 * PI) ** 2, rtol=1e-14)
    assert_allclose((angle / y).line_integral(), 2 * PI**2, rtol=1e-14)


def test_a_start_on_the_lower_sheet():
    x, y = coordinates(CIRCLE)
    for start in ((0, -1), x.roots(-1)[0]):
        angle = (1 / y).antiderivative(start=start)
        assert_allclose(angle.inverse([1e-10, 1, 9]).x, -np.sin([1e-10, 1, 9]), rtol=1e-5)
        assert_allclose(angle([0.5, 0], sheet=[-1, 1]), [-PI / 6, -PI], rtol=1e-14)


def test_an_operator_applies_to_a_function_on_panels():
    L = CurveOperator(lambda x, u: x * u.diff() + u**2, (-1, 1))
    assert_allclose(L(abs(S))(GRID), abs(GRID) + GRID**2, atol=1e-14)


CIRCLE = HyperellipticCurve([-1, 0, 1])


@pytest.mark.parametrize("n", [3, 200])
def test_harmonics_of_a_kink(n):
    x, y = coordinates(CIRCLE)  # x = −cos θ and y = sin θ
    k, time = np.arange(-n, n + 1), (1 / y).antiderivative()
    with np.errstate(divide="ignore", invalid="ignore"):
        exact = np.where(k % 2, 0, 2 / np.pi * np.cos(k * np.pi / 2) / (1 - k * k))
    assert_allclose(time.harmonics(abs(x), n), exact, rtol=0, atol=1e-14)
    exact = 1j * exact + (abs(k) == 1) * k / 2j
    assert_allclose(time.harmonics(1j * abs(x) + y, n), exact, rtol=0, atol=1e-14)


def test_harmonics_in_an_angle_with_a_cusp():
    x, y = coordinates(CIRCLE)
    angle = ((1 + abs(x) ** -0.5) / y).antiderivative()
    wave = np.cos(angle * (2 * np.pi / angle.period))
    assert_allclose(angle.harmonics(wave, 2), [0, 0.5, 0, 0.5, 0], rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("power", "kink"), [(1, 0.3), (3, 0), (3, 0.3), (3, -0.9), (5, 0), (5, 0.3)]
)
@pytest.mark.filterwarnings("ignore:the finite part is accurate only to about [12]e-10")
def test_a_finite_part_with_a_kink(power, kink):
    x, y = coordinates(CIRCLE)
    # ∫|x − k|/(1 − x²)ᵃ dx converges for a < 1, and the finite part continues it in a.
    a = power / 2
    upper = (1 - kink**2) ** (1 - a) / (1 - a) + 2 * kink**2 * special.hyp2f1(0.5, a, 1.5, kink**2)
    found = (abs(x - kink) / y**power + np.exp(x)).line_integral(finite_part=True)
    assert_allclose(found, 2 * upper, rtol=1e-10)
    found = (-abs(x - kink) * (x + 2) / y ** (power - 1)).line_integral("dy", finite_part=True)
    same = (abs(x - kink) * (x + 2) * x / y**power).line_integral(finite_part=True)
    assert_allclose(found, same, rtol=1e-10)


def test_a_finite_part_of_high_order_with_a_kink_warns():
    x, y = coordinates(CIRCLE)
    with pytest.warns(AccuracyWarning, match="finite part"):
        found = (abs(x) / y**9).line_integral(finite_part=True)
    assert_allclose(found, -4 / 7, rtol=1e-5)


def test_a_finite_part_beside_a_near_pole():
    x, y = coordinates(CIRCLE)
    p = 1 + 2.0**-20  # the residue at the pole gives the integral round the oval
    found = (1 / (p - x) / y**3).line_integral(finite_part=True)
    assert_allclose(found, -2 * np.pi * ((p - 1) * (p + 1)) ** -1.5, rtol=1e-10)  # as documented


def test_a_derivative_warns_only_in_the_layer_where_it_is_lost():
    f, x = np.exp(coordinates((0, 1))[0] ** 0.5), np.geomspace(1e-8, 1, 50)
    slope = f.compose(np.positive).diff()  # this has no formula
    assert_allclose(slope(x), np.exp(x**0.5) / (2 * x**0.5), rtol=1e-9)
    with pytest.warns(AccuracyWarning, match="the value is accurate only"):
        slope(1e-22)
    assert_allclose(f.diff()(1e-22), np.exp(1e-11) / 2e-11, rtol=1e-14)
    flat = 1 + 1e-9 * abs(coordinates((-1, 1))[0]) ** 3
    with pytest.warns(AccuracyWarning, match="the derivative of order 1"):
        flat.compose(np.positive).diff()
    assert_allclose(flat.diff()(0.5), 0.75e-9, rtol=1e-14)


@pytest.mark.parametrize("domain", [(0, 0.5), (2, np.inf)])
def test_logarithmic_divergence(domain):
    x, _ = coordinates(domain)
    with pytest.raises(DomainError, match="cannot tell"):
        (1 / (x * np.log(x))).integrate()
    with pytest.warns(AccuracyWarning, match="the integral is accurate only"):
        assert (1 / (x * np.log(x) ** 2)).integrate() == pytest.approx(1 / np.log(2), rel=1e-2)


def test_an_antiderivative_beside_a_pole():
    f = 1 / coordinates((-1, 1))[0]
    with pytest.raises(DomainError, match="restrict the function to one side"):
        f.antiderivative(start=0.5)
    assert_allclose(f.restrict(0, 1).antiderivative(start=0.5)(0.1), np.log(0.2), rtol=1e-14)


def test_an_integral_by_dy_beside_a_cluster_of_roots():
    roots = [0, -1e-8, -1e-6, -6e-6, -0.13, 2 + 8e-8, 2.02, 2.14, 0.7 + 0.11j, 0.7 - 0.11j]
    x, y = coordinates(HyperellipticCurve.from_roots(roots, (0, 2), leading=-1))
    top = np.sqrt(-np.prod([2 - r for r in roots]).real)
    # By parts, ∮eˣ dy is the change of y·eˣ less ∮y·eˣ dx.
    exact = 2 * top * np.exp(2) - (y * np.exp(x)).line_integral()
    assert_allclose(np.exp(x).line_integral("dy"), exact, rtol=1e-13)


def test_a_polynomial_whose_coefficient_is_no_float():
    _, y = coordinates(HyperellipticCurve([-1e-160, 0, 1e-160]))
    points = np.linspace(-1, 1, 9)
    assert_allclose(abs((1e80 * y) ** 5)(points), (1 - points**2) ** 2.5, atol=1e-14)
