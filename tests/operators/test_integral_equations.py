"""`fredholm` and `volterra`, on functions and in equations."""

import math
import pickle

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from scipy.special import erf, erfcx, gamma, gammainc, sici

from curvefun import (
    AccuracyWarning,
    CurveFunction,
    CurveOperator,
    DomainError,
    HyperellipticCurve,
    SolveError,
    coordinates,
    fredholm,
    volterra,
)

HALF_LINE = (0, np.inf)
UNIT = (-1, 1)
X = np.linspace(-1, 1, 101)


def love(x, s):
    return 1 / (pi * (1 + (x - s) ** 2))


def test_loves_equation_against_nystroms_method():
    s, w = np.polynomial.legendre.leggauss(60)
    nodal = np.linalg.solve(np.eye(60) - love(s[:, None], s) * w, np.ones(60))
    u = CurveOperator(lambda x, u: u - fredholm(love, u), UNIT) // 1
    assert abs(u(X) - 1 - love(X[:, None], s) @ (w * nodal)).max() < 1e-13


def test_a_volterra_equation():
    L = CurveOperator(lambda x, u: u + volterra(lambda x, s: x - s, u), (0, 10))
    assert abs((L // 1)(5 + 5 * X) - cos(5 + 5 * X)).max() < 1e-13


def test_an_integro_differential_equation():
    L = CurveOperator(lambda x, u: u.diff() + 2 * u + 5 * volterra(lambda x, s: 1, u), (0, 5))
    x = 2.5 * (1 + X)
    assert abs(L.solve(1, bc={0: 0})(x) - exp(-x) * sin(2 * x) / 2).max() < 1e-13


def test_a_solution_with_square_roots_at_the_ends_of_an_oval():
    # ∫(1 + xs)·√(1 − s²)·(2 + s) ds = π + πx/8, and y = √(1 − x²)·(2 + x).
    oval = HyperellipticCurve.from_roots([-2, -2, -1, 1], UNIT, leading=-1)
    L = CurveOperator(lambda x, y, u: u - fredholm(lambda x, s: 1 + x * s, u), oval)
    u = L // (lambda x, y: y - pi - pi * x / 8)
    for sheet in (1, -1):
        assert abs(u(X, sheet=sheet) - sheet * np.sqrt(1 - X * X) * (2 + X)).max() < 1e-13


def exp_abs(x, s):
    return exp(-abs(x - s))


def green(x, s):
    return np.minimum(x, s) * (1 - np.maximum(x, s))


@pytest.mark.parametrize(
    ("kernel", "exact"),
    [
        (lambda x, s: math.exp(x + s), lambda x: 2 * np.sinh(1) * exp(x)),
        (lambda x, s: exp(20j * x * s), lambda x: 2 * np.sinc(20 * x / pi)),
        (lambda x, s: abs(x - s), lambda x: 1 + x * x),
        (lambda x, s: abs(x + s), lambda x: 1 + x * x),
        (lambda x, s: 1.0 * (s < x / 2), lambda x: 1 + x / 2),
        (lambda x, s: sin(x - s) / (x - s), lambda x: sici(1 + x)[0] + sici(1 - x)[0]),
        (
            lambda x, s: 1e7 / pi**0.5 * exp(-((1e7 * (x - s)) ** 2)),
            lambda x: (erf(1e7 * (1 + x)) + erf(1e7 * (1 - x))) / 2,
        ),
    ],
)
def test_kernels_on_a_function(kernel, exact):
    assert abs(fredholm(kernel, CurveFunction(1, UNIT))(X) - exact(X)).max() < 2e-14


@pytest.mark.parametrize("alpha", [-0.3, 0.1, 0.5, 0.75, 0.95])
def test_weakly_singular_kernels(alpha):
    u = volterra(lambda x, s: (x - s) ** -alpha, CurveFunction(lambda x: exp(5 * x), UNIT))
    exact = exp(5 * X) * 5 ** (alpha - 1) * gamma(1 - alpha) * gammainc(1 - alpha, 5 * (1 + X))
    assert abs(u(X) - exact).max() < 2e-14 * exact.max()


def test_the_logarithmic_potential_of_the_equilibrium_measure():
    x, _ = coordinates(UNIT)
    u = fredholm(lambda x, s: np.log(abs(x - s)), 1 / np.sqrt(1 - x * x))
    assert abs(u(X) + pi * np.log(2)).max() < 1e-14


def test_a_singularity_that_rounding_hides_warns():
    with pytest.warns(AccuracyWarning, match="rounding of s"):
        volterra(lambda x, s: (x - s) ** -0.7 * np.log(x - s), CurveFunction(1, (1, 2)))


def test_a_domain_far_from_zero_keeps_its_digits():
    u = fredholm(lambda x, s: abs(x - s), CurveFunction(1, (2**20 - 1, 2**20 + 1)))
    x = np.arange(-8, 9) / 8
    assert abs(u(2**20 + x) - 1 - x * x).max() < 1e-14


@pytest.mark.parametrize(
    ("kernel", "f", "exact"),
    [
        (exp_abs, lambda x: exp(-x), lambda x: (x + 0.5) * exp(-x)),
        (exp_abs, 1, lambda x: 2 - exp(-x)),
        (lambda x, s: (1 + s) ** -1.5, 1, lambda x: 2),
    ],
)
def test_kernels_on_a_half_line(kernel, f, exact):
    x = np.logspace(-3, 4, 50)
    assert abs(fredholm(kernel, CurveFunction(f, HALF_LINE))(x) - exact(x)).max() < 1e-14


def test_a_divergent_integral_is_refused():
    x, _ = coordinates(UNIT)
    for kernel, u, words in [
        (lambda x, s: 1, CurveFunction(1, HALF_LINE), "diverges at s = inf"),
        (lambda x, s: 1, 1 / (1 + x), "diverges at s = -1"),
        (lambda x, s: 1 / (x - s), x, "principal value"),
    ]:
        with pytest.raises(DomainError, match=words):
            fredholm(kernel, u)


def test_a_kernel_that_cannot_be_integrated_is_named():
    with pytest.raises(ValueError, match="must be finite off the diagonal"):
        fredholm(lambda x, s: np.sqrt(x - s), CurveFunction(1, UNIT))
    with pytest.raises(ValueError, match="not resolved"):
        fredholm(lambda x, s: sin(1e7 * (x + s)), CurveFunction(1, UNIT))
    with pytest.raises(TypeError, match="kernel comes first"):
        fredholm(CurveFunction(1, UNIT), love)


@pytest.mark.parametrize(
    ("operator", "domain", "rhs", "exact", "tol"),
    [
        (
            lambda x, u: u + 100 * fredholm(green, u),
            (0, 1),
            1,
            lambda x: np.cosh(10 * x - 5) / np.cosh(5),
            1e-14,
        ),
        (
            lambda x, u: u + 1e4 * volterra(np.subtract, u),
            (0, 1),
            1,
            lambda x: cos(100 * x),
            1e-11,
        ),
        (
            lambda x, u: volterra(lambda x, s: (x - s) ** -0.5, u),
            (0, 1),
            lambda x: 4 / 3 * x**1.5,
            lambda x: x,
            1e-13,
        ),
        (lambda x, u: u - fredholm(np.multiply, u**3) / 2, (0, 1), lambda x: 0.9 * x, abs, 1e-14),
        (lambda x, u: u - volterra(lambda x, s: 1, 1 + u * u), (0, 1.5), 0, np.tan, 1e-12),
        (
            lambda x, u: u - 0.375 * fredholm(exp_abs, u),
            HALF_LINE,
            1,
            lambda x: 4 - 2 * exp(-x / 2),
            1e-13,
        ),
        (
            lambda x, u: u - volterra(lambda x, s: exp(2 * (s - x)), u),
            HALF_LINE,
            1,
            lambda x: 2 - exp(-x),
            1e-13,
        ),
    ],
)
def test_equations_with_closed_forms(operator, domain, rhs, exact, tol):
    x = np.linspace(0, min(domain[1], 100), 201)
    assert abs(CurveOperator(operator, domain).solve(rhs)(x) - exact(x)).max() < tol


def test_chandrasekhars_equation():
    L = CurveOperator(lambda x, u: u - u * fredholm(lambda x, s: x / (x + s), u) / 4, (0, 1))
    assert abs((L // 1).integrate() - 4 * (1 - 0.5**0.5)) < 1e-14


@pytest.mark.parametrize("rhs", [1, lambda x: x])
def test_the_fredholm_alternative(rhs):
    with pytest.raises(SolveError):
        CurveOperator(lambda x, u: u - 1.5 * fredholm(np.multiply, u), UNIT) // rhs


def test_eigenvalues_of_a_greens_function_after_pickling():
    L = pickle.loads(pickle.dumps(CurveOperator(lambda x, u: fredholm(green, u), (0, 1))))
    assert abs(L.eigs(6)[0] * (pi * np.arange(6, 0, -1)) ** 2 - 1).max() < 1e-12


@pytest.mark.parametrize("domain", [(-np.inf, np.inf), (-40, 40)])
def test_the_spectrum_of_mehlers_kernel(domain):
    def kernel(x, s):
        return exp(-(1.25 * (x * x + s * s) - 2 * x * s) / 1.5) / np.sqrt(0.75 * np.pi)

    values, _ = CurveOperator(lambda x, u: fredholm(kernel, u), domain).eigs(3)
    assert abs(values - [0.25, 0.5, 1]).max() < 1e-13


@pytest.mark.parametrize(("a", "tol"), [(1, 1e-13), (-1e4, 1e-10), (1e7, 1e-7)])
def test_a_kernel_is_as_good_on_a_shifted_domain(a, tol):
    abel = CurveOperator(lambda x, u: u + volterra(lambda x, s: (x - s) ** -0.5, u), (a, a + 1))
    assert (abel // 1)(a + 1) == pytest.approx(erfcx(np.pi**0.5), abs=tol)
    green = CurveOperator(lambda x, u: fredholm(lambda x, s: np.minimum(x, s) - a, u), (a, a + 1))
    assert abs(green.eigs(2)[0] - (np.pi * np.array([1.5, 0.5])) ** -2).max() < tol
