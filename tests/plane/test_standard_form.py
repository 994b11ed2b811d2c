"""`standard_form` against closed forms, invariance under affine maps, and `parametrize`."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from curvefun import AccuracyWarning, CubicCurve, parametrize, standard_form

FOLIUM_LENGTH = 4.91748872168153


def folium(x, y):
    return x**3 + y**3 - 3 * x * y


def area(x, y):
    return (x * y.diff()).line_integral()


def length(x, y):
    speed = np.hypot(x.diff(), y.diff())
    return speed.integrate(sheet=1) + speed.integrate(sheet=-1)


def j_invariant(roots):
    a, b, c = roots
    differences = np.array([a - b, b - c, c - a])
    return (32 * (differences**2).sum() ** 3 / differences.prod() ** 2).real


def points(x, y):
    """Return some points of both sheets."""
    lo, hi = x.domain
    t = np.array([0.013, 0.31, 0.57, 0.93])
    X = (
        lo + t * (hi - lo)
        if np.isfinite(hi - lo)
        else (lo + 5 * t if hi > lo > -np.inf else hi - t)
    )
    return (np.concatenate([f(X), f(X, sheet=-1)]) for f in (x, y))


def image(F, matrix, shift):
    """Return the equation of the curve's image under p ↦ matrix·p + shift."""
    (a, b), (c, d) = np.linalg.inv(matrix)
    p, q = shift
    return lambda x, y: F(a * (x - p) + b * (y - q), c * (x - p) + d * (y - q))


def expanded(F):
    """Return F as a sum of ten monomials, whose coefficients are rounded."""
    powers = [(i, j) for i in range(4) for j in range(4 - i)]
    with mpmath.workdps(60):
        rows = mpmath.matrix([[x**i * y**j for i, j in powers] for x, y in powers])
        values = [F(mpmath.mpf(x), mpmath.mpf(y)) for x, y in powers]
        c = [float(value) for value in mpmath.lu_solve(rows, values)]
    return lambda x, y: sum(a * x**i * y**j for a, (i, j) in zip(c, powers, strict=True))


def random_map(random):
    turns = [np.linalg.qr(random.normal(size=(2, 2)))[0] for _ in range(2)]
    return turns[0] @ np.diag(random.uniform(0.4, 2, 2)) @ turns[1], random.normal(size=2)


@pytest.mark.parametrize("near", [(1.5, 1.5), (0, 0), (40, 50)])
def test_the_loop_of_the_folium(near):
    x, y = standard_form(folium, near=near)
    assert isinstance(x.curve, CubicCurve) and x.curve.discriminant == 0
    assert abs(area(x, y) - 1.5) < 1e-13 and abs(length(x, y) - FOLIUM_LENGTH) < 1e-13
    assert abs(x.max(sheet="both") - 4 ** (1 / 3)) < 1e-14


@pytest.mark.parametrize("seed", range(12))
def test_affine_images_keep_their_area_and_invariant_and_two_routes_agree(seed):
    random = np.random.default_rng(seed)
    roots = np.cumsum(random.uniform(0.2, 2, 3)) - 2
    a, b, c = roots
    matrix, shift = random_map(random)
    units = 10.0 ** random.uniform(-20, 20)
    matrix, shift = matrix * units, shift * units
    F = image(lambda x, y: y * y - (x - a) * (x - b) * (x - c), matrix, shift)
    near = matrix @ [(3 * a + b) / 4, 0] + shift
    x, y = standard_form(F, near=near)
    exact = 2 * mpmath.quad(lambda t: mpmath.sqrt((t - a) * (t - b) * (t - c)), [a, b])
    assert area(x, y) == pytest.approx(float(exact) * abs(np.linalg.det(matrix)), 1e-13, 0)
    assert j_invariant(x.curve.roots) == pytest.approx(j_invariant(roots), 1e-13)
    u, v = parametrize(F, near=near)
    assert u.domain[1] == pytest.approx(length(x, y), 1e-13, 0)
    assert area(u, v) == pytest.approx(area(x, y), 1e-12, 0)


@pytest.mark.parametrize("seed", range(6))
def test_projective_images_of_hesses_cubics_keep_their_invariant(seed):
    random = np.random.default_rng(seed)
    k, matrix = random.uniform(-3, 3), random.normal(size=(3, 3))

    def F(x, y):
        u, v, w = matrix @ np.array([x, y, 1])
        return u**3 + v**3 + w**3 - 3 * k * u * v * w

    x, y = standard_form(F, near=random.normal(size=2))
    exact = (3 * k * (k**3 + 8) / (k**3 - 1)) ** 3
    assert j_invariant(x.curve.roots) == pytest.approx(exact, 1e-12)
    for p, q in zip(*points(x, y), strict=True):
        assert abs(F(p, q)) < 1e-12 * (1 + math.hypot(p, q)) ** 3


SINGULAR = {
    "node": (folium, (1.5, 1.5), 2),
    "node at infinity": (lambda x, y: x * y - x**3 - 1, (1, 2), 2),
    "isolated point": (lambda x, y: y * y - x * x * (x - 1), (0, 0), 2),
    "isolated point at infinity": (lambda x, y: y * (1 + x * x) - 1, (0, 0), 2),
    "cusp": (lambda x, y: y * y - x**3, (1, 1), 1),
    "cissoid": (lambda x, y: x * (x * x + y * y) - 2 * y * y, (1, 1), 1),
    "cusp at infinity": (lambda x, y: y - x**3, (1, 1), 1),
}


@pytest.mark.parametrize("name", SINGULAR)
def test_a_singular_point_survives_rounded_coefficients(name):
    F, near, distinct = SINGULAR[name]
    matrix, shift = random_map(np.random.default_rng(len(name)))
    G = expanded(image(F, matrix, shift))
    for equation, point in ((F, near), (G, matrix @ near + shift)):
        x, y = standard_form(equation, near=point)
        assert len(set(x.curve.roots)) == distinct
        p, q = points(x, y)
        assert (abs(equation(p, q)) < 1e-12 * (1 + np.hypot(p, q)) ** 3).all()
    if name == "node":
        assert area(x, y) == pytest.approx(1.5 * abs(np.linalg.det(matrix)), 1e-13)


@pytest.mark.parametrize("gap", [1e-13, 1e-40])
def test_a_narrow_neck_is_not_a_node(gap):
    x, y = standard_form(lambda x, y: folium(x, y) + gap, near=(1.5, 1.5))
    assert len(set(x.curve.roots)) == 3 and abs(area(x, y) - 1.5) < 1e-13 + 50 * gap
    x, y = standard_form(lambda x, y: folium(x, y) - gap, near=(1.5, 1.5))
    assert x.curve.kind == "half-line"


def test_a_cubic_in_standard_form_keeps_its_coordinates():
    x, y = standard_form(lambda x, y: y * y - (x**3 - 3 * x + (2 - 1e-13)), near=(0, 1))
    assert np.array_equal(x.curve.roots, CubicCurve([1, 0, -3, 2 - 1e-13]).roots)
    assert x(0.5) == pytest.approx(0.5, 1e-15) and abs(y(-1.0)) == pytest.approx(2, 1e-13)


def test_a_node_that_rounding_leaves_in_doubt_warns():
    with pytest.warns(AccuracyWarning, match="taken to have a node"):
        standard_form(expanded(image(folium, np.eye(2), (1000.1, 700.3))), near=(1001, 702))


def test_a_distant_curve_keeps_its_length():
    x, y = standard_form(lambda x, y: folium(x - 1e8, y + 3e7), near=(1e8 + 1, 1 - 3e7))
    assert abs(length(x, y) - FOLIUM_LENGTH) < 1e-13


def test_each_axis_has_its_own_units():
    x, y = standard_form(lambda x, y: 1e50 * folium(x * 1e40, y / 1e30), near=(1e-40, 1.5e30))
    assert area(x, y) == pytest.approx(1.5e-10, 1e-13, 0)


def test_a_cubic_beside_a_reducible_one():
    x, y = standard_form(lambda x, y: (x * x + y * y - 1) * (x + y - 3) + 1e-20, near=(0, 0))
    assert abs(area(x, y) - np.pi) < 1e-13 and abs(length(x, y) - 2 * np.pi) < 1e-13


def test_poles_are_where_the_curve_goes_to_infinity():
    """The branch of xy(1 − x − y) = 1/100 has three asymptotes, of which X = ∞ stands for one."""
    x, y = standard_form(lambda x, y: x * y * (1 - x - y) - 0.01, near=(3, -3))
    poles = (1 / (x + 2 * y + 5)).roots(sheet="both")
    assert x.curve.kind == "half-line" and len(poles.x) == 2
    assert (np.hypot(x(poles.x * (1 + 1e-9)), y(poles.x * (1 + 1e-9))) > 1e6).all()


def test_a_parabolic_branch_has_a_double_pole():
    x, y = standard_form(lambda x, y: y + 2 * x * y * y + 2 * x * x, near=(0, 0))
    for height in (-3.0, 30.0):
        found = np.sort(x((y - height).roots(sheet="both")))
        assert found == pytest.approx(np.sort(np.roots([2, 2 * height**2, height])), 1e-11)


def test_a_coordinate_is_finite_at_an_asymptote_along_the_other_axis():
    def F(x, y):
        return (2 - x) * y * y + 2 * x * x * y - x**3 + x * x + 2 * x

    x, y = standard_form(F, near=(2, 100))
    points = (x - 2).roots(sheet="both")
    pole = points.x[abs(1 / y(points)).argmin()]
    beside = pole * (1 + np.array([-1e-13, 0, 1e-13]))
    assert min(abs(x(beside, sheet=sheet) - 2).max() for sheet in (1, -1)) < 1e-12


def test_a_loop_through_a_node_at_infinity_may_have_another_pole():
    x, y = standard_form(lambda x, y: y * (x * x - 2 * x) + x * x - 1, near=(3, -2))
    found = np.sort(x((y - 3).roots(sheet="both")))
    assert found == pytest.approx([(3 - 13**0.5) / 4], 1e-13)  # 0 < x < 2 is the other component
    assert len((x * x + y * y - 30).roots(sheet="both").x) == 4


def test_the_arc_through_the_flex_has_a_length():
    def F(x, y):
        return x**3 + 2 * y**3 + x * y * y + x * x - y + 0.3

    x, y = standard_form(F, near=(1, 0))
    f = np.exp(-x * x - y * y) * np.hypot(x.diff(), y.diff())
    u, v = parametrize(F, near=(1, 0), span=(-12, 12))
    exact = np.exp(-u * u - v * v).integrate()
    assert f.integrate() + f.integrate(sheet=-1) == pytest.approx(exact, 1e-13)


def test_the_nearest_component_is_chosen():
    def F(x, y):
        return y * y - x**3 + x

    for near, domain in (((0.49, 0), (-1, 0)), ((0.51, 0), (1, np.inf)), ((-3, 30), (1, np.inf))):
        x, _ = standard_form(F, near=near)
        assert x.curve == CubicCurve([1, 0, -1, 0], domain)


def test_results_plot_and_pickle():
    x, y = standard_form(lambda x, y: x**3 + y**3 - Fraction(1), near=[1, 0])
    assert j_invariant(x.curve.roots) == pytest.approx(0, abs=1e-30)
    assert x.plot().lines and y.curve.plot().lines
    x, y = pickle.loads(pickle.dumps((x, y)))
    assert abs(x(0.3) ** 3 + y(0.3) ** 3 - 1) < 1e-14


@pytest.mark.parametrize(
    ("F", "words"),
    [
        (lambda x, y: (x * x + y * y - 1) * (x - 0.1), "reducible"),
        (expanded(lambda x, y: (x * x + y * y - 1.1) * (0.3 * x - y + 0.7)), "reducible"),
        (lambda x, y: (y - x * x) * y, "reducible"),
        (lambda x, y: x * y * (x + y - 1), "reducible"),
        (lambda x, y: x**3 - 2 * y**3, "reducible"),
        (lambda x, y: x**3, "reducible"),
        (lambda x, y: (x + 1) ** 3 - x**3 + y * y, "a conic"),
        (lambda x, y: x - y, "a line"),
        (lambda x, y: 0, "a constant"),
        (lambda x, y: x**4 + y**4 - 1, "degree 4"),
        (lambda x, y: x**10**9, "a power"),
        (lambda x, y: x**1.5 - y, "a power"),
        (lambda x, y: x * x - y + 1 / x, "divides"),
        (lambda x, y: np.sin(x) - y**3, "not a cubic polynomial"),
        (lambda x, y: math.exp(x) - y**3, "not a cubic polynomial"),
        (lambda x, y: x**3 if x > 0 else y, "tests the value"),
        (lambda x, y: x**3 + y * np.nan, "finite"),
        (lambda x, y: (x**3, y), "one number"),
    ],
)
def test_what_is_no_irreducible_cubic_is_named(F, words):
    with pytest.raises(ValueError, match=words):
        standard_form(F, near=(0, 0))


@pytest.mark.parametrize("route", [standard_form, parametrize])
def test_bad_arguments(route):
    for near in (1.5, (1, 2, 3), (np.nan, 0)):
        with pytest.raises(ValueError, match="near must be a point"):
            route(folium, near=near)
    for F in ("x**3 - y", lambda x: x, lambda x, y, a: x):
        with pytest.raises(TypeError, match="F must"):
            route(F, near=(0, 0))


def test_expressions_of_sympy():
    sympy = pytest.importorskip("sympy")
    u, v = sympy.symbols("u v")
    root = sympy.sqrt(2)
    for F, exact in (
        (sympy.Eq(u**3 + v**3, 3 * u * v), 1.5),
        (sympy.Poly(folium(u, v)), 1.5),
        (sympy.expand(folium(u / root, v - root / 7)), 1.5 * 2**0.5),
    ):
        assert abs(area(*standard_form(F, near=(1, 1))) - exact) < 1e-13
    x, _ = parametrize(sympy.exp(u**2 + 4 * v**2) - sympy.E, near=(1, 1))
    assert abs(x.max() - 1) < 1e-14
    with pytest.raises(ValueError, match="two symbols"):
        standard_form(folium(u, v) + sympy.Symbol("a"), near=(1, 1))
