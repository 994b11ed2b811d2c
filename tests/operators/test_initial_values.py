"""Initial-value problems, which march from panel to panel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import ellipj
from support.equations import close

from curvefun import CurveOperator, HyperellipticCurve, SolveError

INF = np.inf
X = np.linspace(0, 1, 21)


@pytest.mark.parametrize("method", ["auto", "panels"])
@pytest.mark.parametrize("end", [8, 30, 600])
def test_a_growing_solution_keeps_its_digits(end, method):
    u = CurveOperator(lambda x, u: u.diff() - u, (0, end), bc={0: 1}).solve(method=method)
    assert_allclose(u(end * X), np.exp(end * X), rtol=1e-12)
    u = CurveOperator(lambda x, u: u.diff(2) - u, (0, end), bc={0: (1, 0)}).solve(method=method)
    assert_allclose(u(end * X), np.cosh(end * X), rtol=1e-12)


def test_growth_on_a_piece_of_a_parabola():
    L = CurveOperator(lambda x, y, u: u.diff() - u, HyperellipticCurve([1, 30], (0, 30)))
    assert_allclose(L.solve(0, bc={0: 1})(30 * X), np.exp(30 * X), rtol=1e-12)


@pytest.mark.parametrize(
    ("mu", "end", "last"), [(1, 50, -2.007289214594417), (100, 300, -1.53487240101241)]
)
def test_van_der_pols_equation(mu, end, last):
    L = CurveOperator(lambda t, u: u.diff(2) - mu * (1 - u**2) * u.diff() + u, (0, end))
    close(L.solve(bc=lambda u: [u(0) - 2, u.diff()(0)])(end), last, 1e-12)


def lorenz(t, u, v, w):
    return [u.diff() - 10 * (v - u), v.diff() - u * (28 - w) + v, w.diff() - u * v + 8 / 3 * w]


def test_the_lorenz_equations():
    close(CurveOperator(lorenz, (0, 10)).solve(bc={0: (-14, -15, 20)})[0](10), -10.06808049, 1e-8)


def test_a_small_amplitude():
    """The rounding of exp(u) − 1 leaves eight digits."""
    u = CurveOperator(lambda x, u: u.diff() + np.exp(u) - 1, (-1, 1)).solve(bc={-1: 1e-8})
    close(u(0), 1e-8 / np.e, 1e-7)


def test_an_eccentric_orbit_does_not_warn():
    """After three periods, Kepler's orbit of eccentricity 0.99 is back at its apocentre."""

    def kepler(t, p, q):
        cube = (p * p + q * q) ** 1.5
        return [p.diff(2) + p / cube, q.diff(2) + q / cube]

    speed = np.sqrt(0.01 / 1.99)
    L = CurveOperator(kepler, (0, 6 * np.pi))
    p, q = L.solve(bc=lambda p, q: [p(0) - 1.99, p.diff()(0), q(0), q.diff()(0) - speed])
    assert_allclose([p(6 * np.pi), q(6 * np.pi)], [1.99, 0], atol=1e-11)


@pytest.mark.parametrize("tol", [None, 1e-8, 1e-4])
@pytest.mark.parametrize("depth", [20, 600])
def test_a_solution_that_decays_and_returns_keeps_its_digits(depth, tol):
    L = CurveOperator(lambda x, u: u.diff() + depth * np.cos(x) * u, (0, np.pi), bc={0: 1})
    assert_allclose(L.solve(tol=tol)(np.pi * X), np.exp(-depth * np.sin(np.pi * X)), tol or 1e-11)


@pytest.mark.parametrize("rate", [800, 5000])
def test_a_solution_that_underflows_and_returns_is_followed(rate):
    u = CurveOperator(lambda x, u: u.diff() + rate * np.cos(x) * u, (0, np.pi), bc={0: 1}).solve()
    x = np.pi - np.array([0, 1, 10, 100]) / rate
    assert_allclose(u(x), np.exp(-rate * np.sin(x)), 1e-10)


@pytest.mark.parametrize("tol", [1e-8, 1e-4])
def test_a_tolerance_holds_over_many_swings(tol):
    u = CurveOperator(lambda t, u: u.diff(2) + np.sin(u), (0, 1000)).solve(
        bc={0: (0, 1.8)}, tol=tol
    )
    close(u(1000 * X), 2 * np.arcsin(0.9 * ellipj(1000 * X, 0.81)[0]), tol)


def test_a_damped_oscillation_on_a_half_line():
    L = CurveOperator(lambda x, u: u.diff(2) + 0.2 * u.diff() + 1.01 * u, (0, INF))
    close(L.solve(bc={0: (0, 1)})(99 * X), np.exp(-9.9 * X) * np.sin(99 * X))


def test_an_equation_whose_slope_is_infinite_at_the_start():
    u = CurveOperator(lambda x, u: u.diff() - 1 - np.sqrt(u), (0, 1)).solve(bc={0: 0})
    close(u(2 * (X - np.log1p(X))), X**2)


def test_a_pole_at_a_zero_of_the_leading_coefficient_is_named():
    with pytest.raises(SolveError, match="vanishes at x = 1,"):
        CurveOperator(lambda x, u: (1 - x) * u.diff() - u, (0, 2)).solve(bc={0: 1})


@pytest.mark.parametrize("distance", [1e3, 1e7])
def test_a_barrier_is_not_stepped_through(distance):
    """The energy is 1/2 and the barrier 2, so the particle comes back."""
    L = CurveOperator(lambda t, u: u.diff(2) - 4 * u * np.exp(-u * u), (0, 2.3 * distance))
    assert L.solve(bc={0: (-distance, 1)}).diff()(2 * distance) == pytest.approx(-1, rel=1e-9)


def test_an_overlong_problem_is_refused_quickly():
    with pytest.raises(SolveError, match=r"\b[1-9],\d{3} panels"):
        CurveOperator(lambda t, u: u.diff(2) + np.sin(u), (0, 1e9)).solve(bc={0: (1, 0)})


def test_every_smooth_ufunc_of_numpys_may_act_on_the_unknown():
    names = """sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arctanh exp exp2 expm1 log
        log2 log10 log1p sqrt cbrt square reciprocal radians degrees deg2rad rad2deg positive
        negative hypot arctan2 logaddexp logaddexp2 power float_power arccosh"""
    for f in (getattr(np, name) for name in names.split()):
        start = 1.5 if f is np.arccosh else 0.4

        def slope(_, u, f=f):
            return 1e-2 * f(*(u, 1 + u)[: f.nin])

        u = CurveOperator(lambda t, u, g=slope: u.diff() - g(t, u), (0, 1)).solve(bc={0: start})
        exact = solve_ivp(slope, (0, 1), [start], "DOP853", rtol=1e-13, atol=1e-14).y[0, -1]
        assert u(1) == pytest.approx(exact, rel=1e-12), f
