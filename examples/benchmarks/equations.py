"""Initial-value problems, layers, spectra and evolutions, each beside a peer.

Every row builds its operator afresh, and uses its result once. Errors are against closed forms, or
where there is none, against a finer run of the peer.
"""

import functools
import importlib.util
import logging

import numpy as np
from growth import tasks
from measuring import seconds, show, table
from peers import HEADER, row
from scipy.integrate import solve_bvp, solve_ivp
from scipy.special import airy, ellipj, ellipk

from curvefun import CubicCurve, CurveOperator, coordinates, fredholm


def used(u):
    u(0.5)
    return u


def van_der_pol(budget, mu=5, end=20):
    def ours():
        L = CurveOperator(lambda t, u: u.diff(2) - mu * (1 - u * u) * u.diff() + u, (0, end))
        return used(L.solve(bc={0: (2, 0)}))

    def slope(t, state):
        u, v = state
        return v, mu * (1 - u * u) * v - u

    def theirs(tol=1e-13, **options):
        options |= {"rtol": tol, "atol": tol, "dense_output": True}
        return solve_ivp(slope, (0, end), [2, 0], "DOP853", **options).sol

    t = np.linspace(0, end, 1001)
    reference = theirs(max_step=end / 5000)(t)[0]
    errors = (lambda u: u(t) - reference, lambda u: u(t)[0] - reference)
    return row(f"van der Pol, mu = {mu}, to t = {end}", "`solve_ivp`", ours, theirs, errors, budget)


def layer(budget, eps=1e-4):
    def exact(x):
        return np.sin(3 * x) + np.exp(-x / eps)

    def side(x):
        return 3 * np.cos(3 * x) - 9 * eps * np.sin(3 * x)

    def ours():
        L = CurveOperator(lambda x, u: eps * u.diff(2) + u.diff(), (0, 1))
        return used(L.solve(side, bc={0: 1, 1: exact(1)}))

    def theirs():
        found = solve_bvp(
            lambda x, u: np.array([u[1], (side(x) - u[1]) / eps]),
            lambda left, right: np.array([left[0] - 1, right[0] - exact(1)]),
            np.linspace(0, 1, 11),
            np.zeros((2, 11)),
            tol=1e-8,
            max_nodes=10**6,
        )
        assert found.success
        return found.sol

    x = np.geomspace(1e-7, 1, 1001)
    errors = (lambda u: u(x) - exact(x), lambda u: u(x)[0] - exact(x))
    return row("1e-4·u'' + u' = f", "`solve_bvp`", ours, theirs, errors, budget)


def airy_function(eps, x):
    return airy(x / np.cbrt(eps))[0]


def airy_equation(eps):
    ends = {x: airy_function(eps, x) for x in (-1, 1)}
    return CurveOperator(lambda x, u: eps * u.diff(2) - x * u, (-1, 1)).solve(bc=ends)


def airy_by_dedalus(eps, size):
    """Solve by the ultraspherical tau method, at a size that is given."""
    import dedalus.public as d3

    coordinate = d3.Coordinate("x")
    distributor = d3.Distributor(coordinate, dtype=np.float64)
    basis = d3.Chebyshev(coordinate, size=size, bounds=(-1, 1))
    u, x = distributor.Field(bases=basis), distributor.Field(bases=basis)
    x["g"] = distributor.local_grid(basis)
    taus = [distributor.Field() for _ in range(2)]
    lifted = [d3.Lift(tau, basis.derivative_basis(2), -1 - j) for j, tau in enumerate(taus)]
    problem = d3.LBVP([u, *taus])
    curvature = d3.Differentiate(d3.Differentiate(u, coordinate), coordinate)
    problem.add_equation((eps * curvature - x * u + lifted[0] + lifted[1], 0))
    for end in (-1, 1):
        problem.add_equation((u(x=end), airy_function(eps, end)))
    problem.build_solver().solve()
    return distributor.local_grid(basis), u


def against_dedalus(budget, eps, size):
    x = np.linspace(-1, 1, 10001)
    errors = (
        lambda u: u(x) - airy_function(eps, x),
        lambda found: found[1]["g"] - airy_function(eps, found[0]),
    )
    sides = functools.partial(airy_equation, eps), functools.partial(airy_by_dedalus, eps, size)
    return row(f"{eps:.0e}·u'' = x·u", f"Dedalus, {size:,} terms", *sides, errors, budget)


def bands(budget, count, m=0.5):
    """Six bands of Lamé's equation for n = 2. Hill's method has the fewest terms for 12 digits."""
    angles = np.linspace(0, np.pi, count)

    def ours():
        curve = CubicCurve.from_roots([0, 1, 1 / m], leading=4 * m)
        x, y = coordinates(curve)
        D = y * CurveOperator.derivative(curve)
        return (-(D**2) + 6 * m * x).eigs(6, floquet=angles)[0]

    def hill(terms=9):
        n, K = np.arange(-terms, terms + 1), ellipk(m)
        potential = np.fft.fft(6 * m * ellipj(np.arange(128) / 64 * K, m)[0] ** 2).real / 128
        k = (angles[:, None] + 2 * np.pi * n) / (2 * K)
        matrices = potential[n[:, None] - n] + k[:, None] ** 2 * np.eye(n.size)
        return np.linalg.eigvalsh(matrices)[:, :6]

    reference = hill(14)
    errors = [lambda values: values - reference] * 2
    return row(f"6 bands at {count} angles", "Hill's method", ours, hill, errors, budget)


def etdrk4(start, rates, force, end, steps):
    """Cox and Matthews's method, with its weights as means over a circle."""
    h, c = end / steps, np.fft.rfft(start)
    z = h * rates[:, None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    ez, half, whole = np.exp(z), np.exp(h * rates / 2), np.exp(h * rates)
    q = h * ((np.exp(z / 2) - 1) / z).mean(axis=1)
    first = h * ((ez * (4 - 3 * z + z * z) - 4 - z) / z**3).mean(axis=1)
    middle = 2 * h * ((2 + z + ez * (z - 2)) / z**3).mean(axis=1)
    last = h * ((ez * (4 - z) - 4 - 3 * z - z * z) / z**3).mean(axis=1)
    for _ in range(steps):
        at_start = force(c)
        at_a = force(a := half * c + q * at_start)
        at_b = force(half * c + q * at_a)
        at_end = force(half * a + q * (2 * at_b - at_start))
        c = whole * c + first * at_start + middle * (at_a + at_b) + last * at_end
    return np.fft.irfft(c)


def periodic_flow(name, equation, start, end, parts, n, budget, tol):
    """ETDRK4 is given its modes, and the fewest steps that match our error, to a factor √2."""
    x, k = 2 * np.pi * np.arange(n) / n - np.pi, np.arange(n // 2 + 1)

    def ours():
        L = CurveOperator(equation, (-np.pi, np.pi), bc="periodic")
        return L.evolve(start, end, tol=tol)(x)

    def theirs(steps):
        return etdrk4(start(x), *parts(k), end, round(steps))

    steps, found = 64, ours()
    while abs((coarse := theirs(steps)) - theirs(2 * steps)).max() > 10 * tol * abs(coarse).max():
        steps *= 2
    fine, finer = theirs(4 * steps), theirs(8 * steps)
    reference = finer + (finer - fine) / 15
    while abs(theirs(steps) - reference).max() > max(abs(found - reference).max(), 1e-12):
        steps *= 2**0.5
    errors = [lambda u: (u - reference) / abs(reference).max()] * 2
    return row(name, "ETDRK4 in NumPy", ours, lambda: theirs(steps), errors, budget)


def allen_cahn(budget, tol):
    def start(x):
        return 0.5 * np.sin(x) + 0.3 * np.cos(2 * x)

    def parts(k):
        return 1 - 0.02 * k * k, lambda c: -np.fft.rfft((u := np.fft.irfft(c)) * u * u)

    def equation(x, u):
        return 0.02 * u.diff(2) + u - u**3

    return periodic_flow("periodic Allen–Cahn", equation, start, 5, parts, 256, budget, tol)


def kdv(budget, tol):
    def start(x):
        return 12 * np.exp(4 * np.cos(x) - 4)

    def parts(k):
        factor = -3j * k
        return 1j * k**3, lambda c: factor * np.fft.rfft(np.fft.irfft(c) ** 2)

    def equation(x, u):
        return -u.diff(3) - 6 * u * u.diff()

    return periodic_flow("periodic KdV", equation, start, 0.25, parts, 192, budget, tol)


def fox_li(budget, count, fresnel, nodes):
    """The largest eigenvalues of a laser's cavity. Nyström has the fewest nodes for 10 digits."""

    def kernel(x, s):
        return np.sqrt(1j * fresnel) * np.exp(-1j * np.pi * fresnel * (x - s) ** 2)

    def ours():
        return CurveOperator(lambda x, u: fredholm(kernel, u), (-1, 1)).eigs(count)[0]

    def theirs(n=nodes):
        x, weights = np.polynomial.legendre.leggauss(n)
        values = np.linalg.eigvals(kernel(x[:, None], x) * weights)
        return values[np.argsort(-abs(values))[:count]]

    reference = theirs(3 * nodes // 2)
    errors = [lambda values: abs(values[:, None] - reference).min(axis=0)] * 2
    name = f"{count} eigenvalues of Fox and Li's operator"
    return row(name, "a Nyström matrix", ours, theirs, errors, budget)


def main(quick):
    budget = 0.01 if quick else 1.0

    def rows():
        yield van_der_pol(budget, end=2 if quick else 20)
        yield layer(budget)
        yield bands(budget, 10 if quick else 200)
        yield allen_cahn(budget, 1e-4 if quick else 1e-9)
        yield kdv(budget, 1e-4 if quick else 1e-9)
        yield fox_li(budget, *((6, 4, 60) if quick else (80, 64, 600)))
        if importlib.util.find_spec("dedalus") is None:
            yield "(install Dedalus from conda-forge for the rows against it)", *[""] * 6
            return
        logging.disable(logging.INFO)
        for eps, size in ((1e-6, 768),) if quick else ((1e-6, 768), (1e-9, 20480)):
            yield against_dedalus(budget, eps, size)

    table("Equations", HEADER, rows())

    eps, x = 1e-6 if quick else 1e-9, np.linspace(-1, 1, 10001)
    error = abs(airy_equation(eps)(x) - airy_function(eps, x)).max()
    ours = seconds(lambda: airy_equation(eps), budget=budget)
    banded = seconds(tasks(200 if quick else 20000)[0]["banded solve"], budget=budget)
    print(f"\n{eps:.0e}·u'' = x·u takes {show(ours)}, with the error {error:.0e}.")
    print(f"That is {ours / banded:.1f} times the larger banded solve of the part `growth`.")
