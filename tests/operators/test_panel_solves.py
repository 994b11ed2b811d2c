"""Boundary-value problems that need panels: near roots, layers, waves, jumps and singular ends."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.integrate import solve_bvp
from support.equations import OVAL_CURVE, close

from curvefun import (
    AccuracyWarning,
    CubicCurve,
    CurveOperator,
    HyperellipticCurve,
    SolveError,
    coordinates,
)

INF = np.inf
GRID = np.cos(np.linspace(0, np.pi, 1001))
X = np.linspace(0, 1, 21)


@pytest.mark.parametrize(
    ("gap", "k2", "tol"),
    [
        (1, 2, 1e-14),
        (1, 1e8, 1e-13),
        (1, -1e7, 5e-12),
        (1e-3, 2, 1e-14),
        (1e-6, 2, 1e-14),
        (1e-12, 2, 1e-14),
    ],
)
def test_two_point_problems_in_the_time_of_an_orbit(gap, k2, tol):
    """D²u = k²u on the upper sheet, where D = y·d/dx, with u = 1 and 2 at the branch points."""
    curve = CubicCurve.from_roots([-1, 1, 1 + gap], (-1, 1))
    D = coordinates(curve)[1] * CurveOperator.derivative(curve)
    u = (D**2 - k2).solve(0, bc={-1: 1, 1: 2})
    points = [-1 + 1e-9, -0.999, -0.5, 0.25, 1 - 1e-4, 1 - 1e-8, 1 - 1e-12]
    with mp.workdps(40):
        k, width = mp.sqrt(k2), 1 + mp.mpf(1 + gap)
        *times, last = (
            2 / mp.sqrt(width) * mp.ellipf(mp.asin(mp.sqrt((mp.mpf(x) + 1) / 2)), 2 / width)
            for x in [*points, 1]
        )
        exact = [(mp.sinh(k * (last - t)) + 2 * mp.sinh(k * t)) / mp.sinh(k * last) for t in times]
    close(u(points), [float(mp.re(value)) for value in exact], tol)


@pytest.mark.parametrize("method", ["auto", "panels"])
@pytest.mark.parametrize(("scale", "tol"), [(100, 1e-12), (1000, 1e-10)])
def test_airys_equation_with_thousands_of_waves(scale, tol, method):
    def exact(x):
        with mp.workdps(30):
            return float(mp.airyai(mp.mpf(x) * scale))

    L = CurveOperator(lambda x, u: u.diff(2) - scale**3 * x * u, (-1, 1))
    u = L.solve(bc={-1: exact(-1), 1: exact(1)}, method=method)
    close(u(GRID[::20]), [*map(exact, GRID[::20])], tol)


def test_airys_equation_on_a_piece_of_a_parabola():
    L = CurveOperator(lambda x, y, u: 1e-6 * u.diff(2) - x * u, HyperellipticCurve([1, 5], (-1, 1)))
    u = L.solve(0, bc={-1: special.airy(-100)[0], 1: special.airy(100)[0]})
    close(u(GRID), special.airy(100 * GRID)[0], 1e-11)


@pytest.mark.parametrize("domain", [(-1, 1), HyperellipticCurve([1, 3], (-1, 1))])
def test_a_jump_in_the_data(domain):
    u = (CurveOperator.derivative(domain) ** 2).solve(np.sign, bc={-1: 0, 1: 0})
    close(u(GRID), GRID * (abs(GRID) - 1) / 2)


@pytest.mark.parametrize(
    ("equation", "bc", "exact"),
    [
        (lambda x, u: x * u.diff(2) + u.diff() + 400 * x * u, 1, lambda x: special.j0(20 * x)),
        (
            lambda x, u: x * (x * u.diff()).diff() + (x * x - 1 / 9) * u,
            1,
            lambda x: special.jv(1 / 3, x),
        ),
        (lambda x, u: u.diff(2) + 2 / x * u.diff() + u**5, 1, lambda x: (1 + x * x / 3) ** -0.5),
        (lambda x, u: x**2 * u.diff() - u, 1, lambda x: np.exp(-1 / (x + 1e-300))),
        (
            lambda x, u: ((1 - x * x) * u.diff()).diff() + 30 * u,
            0.5,
            lambda x: special.eval_legendre(5, x),
        ),
    ],
    ids=["Bessel 0", "Bessel 1/3", "Lane-Emden", "irregular", "Legendre"],
)
def test_singular_ends(equation, bc, exact):
    """Boundedness at the singular end stands for a condition."""
    u = CurveOperator(equation, (0, 1), bc={bc: exact(bc)}).solve(method="panels")
    x = np.r_[X, 1e-30, 1e-9, 1e-4]
    close(u(x), exact(x), 1e-12)


def test_a_condition_that_only_an_unbounded_solution_meets_is_refused():
    L = CurveOperator(lambda x, u: x * u.diff(2) + u.diff() + x * u, (0, 1))
    with pytest.raises(SolveError, match="no solution"):
        L.solve(bc={0: 1, 1: 0})


@pytest.mark.parametrize("method", ["auto", "panels"])
def test_unbounded_solutions(method):
    x, D = np.geomspace(1e-3, 1e12, 16), CurveOperator.derivative((0, INF))
    line = (D**2 - 1).solve(lambda x: -x, bc={0: 1}, method=method)
    assert_allclose(line(x), x + np.exp(-x), rtol=1e-12)
    for power in (0.5, 1):
        L = CurveOperator(lambda x, u: (1 + x) * u.diff() - power * u, (0, INF))  # noqa: B023
        u = L.solve(bc={0: 1}, method=method)
        assert_allclose(u(x), (1 + x) ** power, rtol=1e-12)
        assert u(INF) == INF
    logarithm = D.solve(lambda x: 1 / (1 + x), bc={0: 0}, method=method)
    assert_allclose(logarithm(x), np.log1p(x), rtol=1e-12)


@pytest.mark.parametrize("method", ["auto", "panels"])
def test_a_decaying_solution_has_all_its_moments(method):
    x, _ = coordinates((0, INF))
    u = CurveOperator(lambda x, u: u.diff(2) - u, (0, INF)).solve(bc={0: 1, INF: 0}, method=method)
    for k in range(7):
        assert_allclose((x**k * u).integrate(), math.factorial(k), rtol=1e-11)
    x, _ = coordinates((-INF, INF))
    L = CurveOperator(lambda x, u: u.diff() + x * u, (-INF, INF))
    density = L.solve(bc=lambda u: u.integrate() - 1, method=method)
    assert_allclose([(x**k * density).integrate() for k in (2, 4, 6)], [1, 3, 15], rtol=1e-11)


def test_an_equation_with_no_solution_does_not_pass_silently():
    with pytest.warns(AccuracyWarning):
        CurveOperator(lambda x, y, u: np.tanh(u), OVAL_CURVE).solve(1)


@pytest.mark.parametrize("epsilon", [0.1, 1e-3])
def test_a_bistable_reaction_needs_no_guess(epsilon):
    """There are many solutions, so SciPy's solver starts from the one that was found."""
    L = CurveOperator(lambda x, u: epsilon * u.diff(2) + u - u**3 - np.sin(x), (0, 10))
    u = L.solve(bc={0: 1, 10: -1})
    x = np.linspace(0, 10, 4001)
    peer = solve_bvp(
        lambda x, v: [v[1], (v[0] ** 3 - v[0] + np.sin(x)) / epsilon],
        lambda a, b: [a[0] - 1, b[0] + 1],
        x,
        [u(x), u.diff()(x)],
        tol=1e-8,
        max_nodes=10**5,
    )
    close(u(x), peer.sol(x)[0], 1e-8)


def test_a_series_that_converges_slowly_gives_way_to_panels():
    L = CurveOperator(lambda x, u: 3 * x * u.diff() - 2 * u, (0, 1), bc={1: 1})
    u, report = L.solve(method="banded", full_output=True)
    assert report.method == "panels"
    close(u(np.linspace(0, 1, 9)), np.linspace(0, 1, 9) ** (2 / 3), 1e-12)


def test_newtons_method_does_not_jump_a_pole():
    """Michaelis and Menten's uptake has the first integral u′² = 200·(u − k·log(u + k)) + c."""
    u = CurveOperator(lambda x, u: u.diff(2) - 100 * u / (u + 0.01), (0, 1)).solve(bc={0: 1, 1: 1})
    x = np.linspace(0, 1, 21)
    first_integral = u.diff()(x) ** 2 - 200 * (u(x) - 0.01 * np.log(u(x) + 0.01))
    close(first_integral, first_integral.mean(), 1e-11)
    close(u([0, 1]), [1, 1])


@pytest.mark.parametrize("nu", [0, 0.05, 0.2, 0.45, 0.7])
@pytest.mark.parametrize(("end", "is_given"), [(0, True), (0, False), (1, True)])
def test_a_singular_end_takes_friedrichs_condition(nu, end, is_given):
    c, x = nu * nu - 0.25, np.linspace(0.01, 0.99, 15)
    L = CurveOperator(lambda x, u: -u.diff(2) + c / (x - end) ** 2 * u, (0, 1))
    u, d = L.solve(1, bc={0: 0, 1: 0} if is_given else {1 - end: 0}), abs(x - end)
    assert abs(u(x) - (d * d - d ** (0.5 + nu)) / (c - 2)).max() < 1e-13
