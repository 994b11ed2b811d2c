"""Time-dependent problems, against closed forms and independent solvers."""

import logging

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from scipy.integrate import solve_ivp
from scipy.special import erf, expit

from curvefun import AccuracyWarning, CubicCurve, CurveOperator, SolveError, coordinates

UNIT, DIRICHLET = (-1, 1), {-1: 0, 1: 0}
HEAT = CurveOperator(lambda x, u: u.diff(2), UNIT, bc=DIRICHLET)


def error(u, exact, *arguments, span=UNIT):
    """Return the largest difference from exact(x, ...), over the largest value of that."""
    x = np.linspace(*span, 401)
    values = exact(x, *arguments)
    return abs(u(x) - values).max() / abs(values).max()


def two_modes(x, t=0.0):
    return cos(pi * x / 2) * exp(-(pi**2) * t / 4) + sin(3 * pi * x) * exp(-9 * pi**2 * t)


@pytest.mark.parametrize("tol", [1e-3, 1e-7, 1e-11, 1e-13])
def test_the_heat_equation(tol):
    times = np.linspace(0, 1, 12) ** 3
    for u, t in zip(HEAT.evolve(lambda x: two_modes(x), times, tol=tol), times, strict=True):
        assert error(u, two_modes, t) < tol


def test_data_that_contradict_the_conditions():
    def exact(x, t):
        k = np.arange(1, 2000, 2) * pi / 2
        return (2 / k * exp(-k * k * t) * sin(np.outer(x + 1, k))).sum(axis=1)

    times = [1e-3, 0.5]
    for u, t in zip(HEAT.evolve(1, times, tol=1e-7), times, strict=True):
        assert error(u, exact, t) < 1e-7


@pytest.mark.parametrize("tol", [1e-4, 1e-9])
def test_a_viscous_shock(tol):
    nu, t = 0.01 / pi, 0.5

    def cole_hopf(x):
        s = np.linspace(-3, 3, 6001)[:, None]
        phase = -cos(pi * (x - s)) / (2 * pi * nu) - s * s / (4 * nu * t)
        weights = exp(phase - phase.max(axis=0))
        return -(sin(pi * (x - s)) * weights).sum(axis=0) / weights.sum(axis=0)

    burgers = CurveOperator(lambda x, u: nu * u.diff(2) - u * u.diff(), UNIT, bc=DIRICHLET)
    u = burgers.evolve(lambda x: -sin(pi * x), t, tol=tol)
    assert error(u, cole_hopf) < tol
    assert error(u, cole_hopf, span=(-0.02, 0.02)) < tol


def test_a_cnoidal_wave_comes_back():
    # x(τ − ct) solves KdV if (dx/dτ)² = −2·Π(x − eᵢ) and c = 2·Σeᵢ.
    oval = CubicCurve.from_roots([-1, 0, 2], (0, 2), leading=-2)
    x, y = coordinates(oval)
    d = y * CurveOperator.derivative(oval)
    kdv = CurveOperator(lambda x, y, u: -6 * u * d(u) - d(d(d(u))), oval)
    period = (1 / y).line_integral() / 2
    half, whole = kdv.evolve(x, [period / 2, period], tol=1e-7)
    points = np.linspace(0, 2, 101)
    for sheet in (1, -1):
        assert abs(half(points, sheet=sheet) - (3 / (points + 1) - 1)).max() < 1e-7
        assert abs(whole(points, sheet=sheet) - points).max() < 1e-7


def test_allen_cahn_against_the_method_of_lines():
    def start(x):
        return 0.53 * x + 0.47 * sin(-1.5 * pi * x)

    # Trefethen, "Spectral Methods in MATLAB", programs 6 and 34.
    n = 96
    x = cos(pi * np.arange(n + 1) / n)
    c = np.r_[2, np.ones(n - 1), 2] * (-1.0) ** np.arange(n + 1)
    d = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(n + 1))
    d -= np.diag(d.sum(axis=1))
    inside = np.r_[0, np.ones(n - 1), 0]
    lines = solve_ivp(
        lambda t, u: inside * (0.01 * d @ (d @ u) + u - u**3),
        (0, 3),
        start(x),
        "Radau",
        jac=lambda t, u: inside[:, None] * (0.01 * d @ d + np.diag(1 - 3 * u * u)),
        rtol=1e-10,
        atol=1e-11,
    )
    L = CurveOperator(lambda x, u: 0.01 * u.diff(2) + u - u**3, UNIT, bc={-1: -1, 1: 1})
    assert abs(L.evolve(start, 3)(x) - lines.y[:, -1]).max() < 1e-9


def test_a_chaotic_flow_warns():
    lorenz = CurveOperator(
        lambda x, u, v, w: [10 * (v - u), u * (28 - w) - v, u * v - 8 / 3 * w], UNIT
    )
    with pytest.warns(AccuracyWarning, match="nearby solutions part"):
        lorenz.evolve([1, 1, 20], 15, tol=1e-5)


@pytest.mark.parametrize(
    ("operator", "bc", "words"),
    [
        (lambda x, u: -u.diff(2), DIRICHLET, "backward heat"),
        (lambda x, u: -1e-8 * u.diff(2) + u.diff(), "periodic", "backward heat"),
        (lambda x, u: x * u.diff(2), DIRICHLET, "backward heat"),
        (lambda x, u: u.diff(4), "periodic", "backward heat"),
        (lambda x, u: 1j * u.diff(), "periodic", "backward heat"),
        (lambda x, u, v: [v, -u.diff(2)], "periodic", "backward heat"),
        (lambda x, u: -u.diff(), {1: 0}, "waves enter at x = -1"),
        (lambda x, u: u.diff(2), {-1: (0, 0)}, "waves enter at x = 1"),
        (lambda x, u: -u.diff(3), {-1: (0, 0), 1: 0}, "waves enter at x = 1"),
        (lambda x, u: u.diff(2), {-1: 0}, "too few conditions"),
        (lambda x, u: u.diff(2), {-1: (0, 0), 1: 0}, "more conditions"),
    ],
)
def test_an_ill_posed_problem_is_refused(operator, bc, words):
    with pytest.raises(SolveError, match=f"ill-posed.*{words}"):
        CurveOperator(operator, UNIT, bc=bc).evolve(lambda x: sin(pi * x) ** 2, 0.1)


def test_an_unstable_tail_warns():
    """The rounding of the initial function is 10⁻¹⁶ far out, and grows like eᵗ."""
    with pytest.warns(AccuracyWarning, match="nearby solutions part"):
        CurveOperator(lambda x, u: u * (1 - u), (-8, 8)).evolve(lambda x: exp(-x * x) / 2, 30)
    with pytest.warns(AccuracyWarning, match="about 1e.00"):
        CurveOperator(lambda x, u: x * u, (0, 10)).evolve(lambda x: exp(-x * x), 6)


@pytest.mark.parametrize(("start", "centre", "width"), [(1, 37, 0.02), (1, 61.3, 1e-5), (0, 30, 1)])
def test_a_brief_pulse_is_not_stepped_over(start, centre, width):
    L = CurveOperator(
        lambda x, u, t: [u.diff(2) + exp(-(((t - centre) / width) ** 2)) / width, 1], UNIT
    )
    u, _ = L.evolve([start, 0], 100, bc=lambda u, t: [u.diff()(-1), u.diff()(1)])
    assert error(u, lambda x: start + np.sqrt(pi) + 0 * x) < 1e-9


def test_heat_from_many_jumps():
    def exact(x):
        return 1 + sum((-1) ** j * (1 + erf((x + 1 - j / 8) / 0.02)) for j in range(1, 16))

    start = np.sign(sin(8 * pi * (coordinates(UNIT)[0] + 1)))
    assert error(HEAT.evolve(start, 1e-4, bc=lambda u: [u.diff()(-1), u.diff()(1)]), exact) < 1e-9


def test_nonlinear_diffusion_from_a_start_that_contradicts_the_conditions():
    """Early on u is a function of x/√t, and so is the same at a quarter of the time."""
    L = CurveOperator(lambda x, u: (u * u.diff()).diff(), (0, 1), bc={0: 1, 1: 1})
    early, later, last = L.evolve(0.5, [2.5e-4, 1e-3, 3])
    assert error(later, lambda x: early(x / 2), span=(0, 0.2)) < 1e-8
    assert last(0.5) == pytest.approx(1, abs=1e-9)


def test_a_species_that_starts_at_zero():
    def source(x):
        return 1 + erf(10 * (x - 0.7))

    L = CurveOperator(lambda x, u, w: [u.diff(2), w.diff(2) + u * source(x)], UNIT)
    bc = lambda u, w: [f.diff()(end) for f in (u, w) for end in UNIT]  # noqa: E731
    _, w = L.evolve([lambda x: source(-x), 0], 0.3, bc=bc)
    x, weights = np.polynomial.legendre.leggauss(400)
    k = pi / 2 * np.arange(1, 200)
    modes = cos(np.outer(k, x + 1)) * weights
    gains = (modes @ source(-x)) * (modes @ source(x)) * -np.expm1(-0.3 * k * k) / (k * k)
    assert w.integrate() == pytest.approx(gains.sum() + 0.15 * (weights @ source(x)) ** 2, rel=1e-9)


@pytest.mark.parametrize("length", [1e-9, 1e9])
def test_heat_enters_a_half_line_in_any_units(length):
    u = CurveOperator(lambda x, u: length**2 * u.diff(2), (0, np.inf), bc={0: 1}).evolve(0, 1)
    assert error(u, lambda x: 1 - erf(x / length / 2), span=(0, 9 * length)) < 1e-9


def test_a_travelling_front_leaves_no_panels_behind(caplog):
    caplog.set_level(logging.INFO, "curvefun")
    L = CurveOperator(lambda x, u: u.diff(2) - u * u.diff(), (-40, 200), bc={-40: 2, 200: 0})
    u = L.evolve(1 - np.tanh(coordinates(L.curve)[0] / 2), 150, tol=1e-6)
    assert error(u, lambda x: 1 - np.tanh(x / 2 - 75), span=(-40, 200)) < 1e-5
    assert caplog.records[-1].args[-1] < 15


def test_a_jump_that_flows_in_is_not_called_a_shock():
    with pytest.raises(SolveError, match=r"contradicts a condition, near x = -0\.99"):
        CurveOperator(lambda x, u: -u.diff(), UNIT, bc={-1: 1}).evolve(0, 1)
    string = CurveOperator(lambda x, u, v: [v, u.diff(2)], UNIT, bc=lambda u, v: [u(-1), u(1)])
    with pytest.raises(SolveError, match="has a jump or a kink"):
        string.evolve([1 - abs(coordinates(UNIT)[0]), 0], 1)


def test_an_overlong_evolution_is_refused_early():
    with pytest.raises(SolveError, match=r"has taken 1,024 steps.*would need about"):
        CurveOperator(lambda x, u: 1j * u.diff(2), UNIT, bc=DIRICHLET).evolve(
            lambda x: sin(pi * x), 1e7
        )


@pytest.mark.parametrize(("speed", "length"), [(343, 1), (1e4, pi), (1, 1e-4)])
def test_a_plucked_string_in_any_units(speed, length):
    L = CurveOperator(lambda x, u, v: [v, speed**2 * u.diff(2)], (0, length))
    start, bc = [lambda x: sin(pi * x / length), 0], lambda u, v: [u(0), u(length)]
    u, _ = L.evolve(start, 1.3 * length / speed, bc=bc)
    assert error(u, lambda x: sin(pi * x / length) * cos(1.3 * pi), span=(0, length)) < 1e-9


def test_flows_on_the_whole_line():
    line = -np.inf, np.inf
    u = CurveOperator(lambda x, u: u.diff(2), line).evolve(lambda x: exp(-x * x), 2000)
    assert error(u, lambda x: exp(-x * x / 8001) / np.sqrt(8001), span=(-900, 900)) < 1e-9
    fisher = CurveOperator(lambda x, u: u.diff(2) + u * (1 - u), line)
    u = fisher.evolve(lambda x: expit(-x / 6**0.5) ** 2, 5)
    assert error(u, lambda x: expit(25 / 6 - x / 6**0.5) ** 2, span=(-90, 90)) < 1e-9


def test_a_flow_that_enters_at_both_ends():
    u = CurveOperator(lambda x, u: x * u.diff(), UNIT).evolve(
        lambda x: exp(-40 * x * x), 1, bc=DIRICHLET
    )
    assert error(u, lambda x: exp(-40 * (np.e * x) ** 2)) < 1e-9


@pytest.mark.parametrize("bc", ["periodic", lambda u, t: [u(-1), u(1)]])
def test_a_solution_that_decays_and_regrows(bc):
    L = CurveOperator(lambda x, u, t: [u.diff(2) / pi**2 + (t - 7) * u, 1], UNIT, bc=bc)
    assert error(L.evolve([lambda x: sin(pi * x), 0], 16)[0], lambda x: sin(pi * x)) < 1e-9


def test_a_long_step_does_not_hide_a_new_instability():
    """The distance from 1 falls to e⁻⁵⁰, where it is lost, and should come back."""
    L = CurveOperator(lambda x, u, t: [(t - 10) * (u - 1), 1], UNIT)
    with pytest.warns(AccuracyWarning, match="nearby solutions part"):
        L.evolve([2, 0], 20)


def test_a_gaussian_drifts_along_the_whole_line():
    L = CurveOperator(lambda x, u: 0.01 * u.diff(2) - u.diff(), (-np.inf, np.inf))
    u = L.evolve(lambda x: exp(-x * x), 25)
    assert error(u, lambda x: exp(-((x - 25) ** 2) / 2) / 2**0.5, span=(-10, 60)) < 1e-9
