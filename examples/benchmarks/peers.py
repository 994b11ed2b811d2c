"""curvefun beside ChebPy and SciPy, each given its best shot.

ChebPy gets x = cos s substituted by hand, which makes the function smooth on the upper sheet.
Errors are against the formula or a closed form. Roots and derivatives are timed on fresh objects.
"""

import math

import numpy as np
from measuring import OVAL, built, phi, seconds, show, table, wave
from scipy.integrate import quad, solve_ivp
from scipy.special import ellipj, ellipk, elliprf

from curvefun import CubicCurve, CurveFunction, CurveOperator

X = np.cos(np.linspace(0.01, np.pi - 0.01, 1001))
ANGLES, Y = np.arccos(X), np.sqrt(phi(X))
PERIOD = 4 * ellipk(2 / 3) / math.sqrt(3)
HEADER = "work", "peer", "curvefun", "peer's time", "speed-up", "our error", "peer's error"


def in_angle(s):
    x = np.cos(s)
    return wave(x, np.sin(s) * np.sqrt(2 - x))


def row(work, peer, ours, theirs, errors, budget, fresh=(None, None)):
    """Time both sides, and measure the error of each result."""
    times = [seconds(side, new, budget) for side, new in zip((ours, theirs), fresh, strict=True)]
    results = [
        side(new()) if new else side() for side, new in zip((ours, theirs), fresh, strict=True)
    ]
    misses = [f"{np.max(abs(error(r))):.0e}" for error, r in zip(errors, results, strict=True)]
    ratio = times[1] / times[0]
    return (
        work,
        peer,
        show(times[0]),
        show(times[1]),
        f"{ratio:.{int(ratio < 10)}f}×" if ratio >= 1 else f"{ratio:.2g}×",
        *misses,
    )


def against_chebpy(chebfun, points, budget):
    def ours():
        return CurveFunction(wave, OVAL)

    def theirs():
        return chebfun(in_angle, [0, np.pi])

    def differs(exact):
        return lambda f: f(X) - exact, lambda g: g(ANGLES) - exact

    f, g, values = ours(), theirs(), wave(X, Y)
    yield row("construct f", "ChebPy", ours, theirs, differs(values), budget)

    def on_a_new_curve():
        return CurveFunction(wave, CubicCurve.from_roots([-1, 1, 2]))

    yield row("the same, on a new curve", "ChebPy", on_a_new_curve, theirs, differs(values), budget)

    for name, x in (
        (f"evaluate at {points:,} points", np.linspace(-1, 1, points)),
        ("evaluate at one point", 0.3),
    ):
        s, exact = np.arccos(x), wave(x, np.sqrt(phi(x)))
        errors = [lambda v, exact=exact: v - exact] * 2
        yield row(name, "ChebPy", lambda x=x: f(x), lambda s=s: g(s), errors, budget)

    yield row("`f * f`", "ChebPy", lambda: built(f * f), lambda: g * g, differs(values**2), budget)
    yield row(
        "`np.exp(f)`",
        "ChebPy",
        lambda: built(np.exp(f)),
        lambda: np.exp(g),
        differs(np.exp(values)),
        budget,
    )

    # Both are compared as y·df/dx, which has no poles.
    rate = np.cos(10 * X + 5 * X * Y) * (10 * Y + 5 * Y * Y + 2.5 * X * (3 * X * X - 4 * X - 1))
    errors = (lambda d: Y * d(X) - rate, lambda d: -np.sqrt(2 - X) * d(ANGLES) - rate)
    yield row(
        "`f.diff()`",
        "ChebPy",
        lambda h: h.diff(),
        lambda h: h.diff(),
        errors,
        budget,
        (ours, theirs),
    )

    def residual(x):
        return wave(x, np.sqrt(phi(x)))

    def roots(h):
        return h.roots()

    errors = (lambda found: residual(found.x), lambda s: residual(np.cos(s)))
    yield row("roots of f", "ChebPy", roots, roots, errors, budget, (ours, theirs))

    exact = np.arange(-318, 319) * np.pi / 1000
    fresh = (
        lambda: CurveFunction(lambda x, y: np.sin(1000 * x), OVAL),
        lambda: chebfun(lambda x: np.sin(1000 * x), [-1, 1]),
    )
    errors = (lambda found: found.x - exact, lambda x: x - exact)
    yield row("roots of sin 1000x", "ChebPy", roots, roots, errors, budget, fresh)


def period():
    _, y = CurveFunction.coordinates(CubicCurve.from_roots([-1, 1, 2]))
    return (1 / y).line_integral()


def period_from_coefficients():
    _, y = CurveFunction.coordinates(CubicCurve([1, -2, -1, 2 + 1e-15]))
    return (1 / y).line_integral()


def example_2():
    x, y = CurveFunction.coordinates(OVAL)
    θ = 10 * x + 5 * x * y
    L = CurveOperator(
        lambda x, y, u: θ.diff() * u.diff(2) - θ.diff(2) * u.diff() + θ.diff() ** 3 * u,
        OVAL,
        bc={-1: math.sin(-10), 1: math.sin(10)},
    )
    return L.solve()


def example_2_by_shooting():
    """Shoot in the angle for u and v = u′/θ′, which takes out the zeros of θ′."""

    def slope(s, state):
        x, sin = math.cos(s), math.sin(s)
        root = math.sqrt(2 - x)
        rate = -sin * (10 + 5 * sin * root) + 5 * x * (x * root + sin * sin / (2 * root))
        return rate * state[1], -rate * state[0], rate * state[3], -rate * state[2]

    found = solve_ivp(
        slope, (0, np.pi), [1, 0, 0, 1], "DOP853", rtol=1e-13, atol=1e-14, dense_output=True
    )
    free = (math.sin(-10) - math.sin(10) * found.y[0, -1]) / found.y[2, -1]
    return lambda s: np.array([math.sin(10), 0, free, 0]) @ found.sol(s)


def against_scipy(times, budget):
    def by_quad():
        return 2 * quad(lambda x: 1 / math.sqrt((1 + x) * (1 - x) * (2 - x)), -1, 1)[0]

    errors = [lambda value: value / PERIOD - 1] * 2
    yield row("a new curve and its period", "`quad`", period, by_quad, errors, budget)
    yield row(
        "the same, from coefficients", "`quad`", period_from_coefficients, by_quad, errors, budget
    )
    yield row(
        "a new curve and its period",
        "`elliprf`",
        period,
        lambda: 4 * elliprf(0, 1, 3),
        errors,
        budget,
    )

    errors = (lambda u: u(X) - wave(X, Y), lambda u: u(ANGLES) - wave(X, Y))
    yield row(
        "the paper's Example 2", "`solve_ivp`", example_2, example_2_by_shooting, errors, budget
    )

    t = np.linspace(0, times / 1000 * PERIOD, times)

    def motion():
        _, y = CurveFunction.coordinates(OVAL)
        return (1 / y).antiderivative().inverse(t).x

    def stepped():
        def slope(t, state):
            return state[1], (3 * state[0] ** 2 - 4 * state[0] - 1) / 2

        found = solve_ivp(
            slope, (0, t[-1]), [-1, 0], "DOP853", rtol=1e-13, atol=1e-13, dense_output=True
        )
        return found.sol(t)[0]

    exact = 2 * ellipj(t % PERIOD * math.sqrt(3) / 2, 2 / 3)[0] ** 2 - 1
    name = f"x(t) at {times:,} times over {times // 1000} loops"
    yield row(name, "`solve_ivp`", motion, stepped, [lambda x: x - exact] * 2, budget)

    def by_jacobi():
        return 2 * ellipj(t * (math.sqrt(3) / 2), 2 / 3)[0] ** 2 - 1

    yield row("the same", "`ellipj`", motion, by_jacobi, [lambda x: x - exact] * 2, budget)


def main(quick):
    budget = 0.01 if quick else 1.0

    def rows():
        try:
            from chebpy import chebfun
        except ImportError:
            yield "(install the extra `bench` for the rows against ChebPy)", *[""] * 6
        else:
            yield from against_chebpy(chebfun, 10**4 if quick else 10**6, budget)
        yield from against_scipy(2000 if quick else 10**5, budget)

    table("Against peers", HEADER, rows())
