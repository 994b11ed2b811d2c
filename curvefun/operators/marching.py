"""A guess for a nonlinear initial-value problem, by stepping along the upper sheet.

Newton's method from a constant cannot find a solution that swings many times, since every
linearisation grows exponentially away from the conditions. Steps are taken in the angle
θ = arccos(−t), in which a branch point is an ordinary point.
"""

import math
from collections.abc import Callable

import numpy as np

from curvefun._common import Array
from curvefun.curves.grids import Grid
from curvefun.operators import resolution, sampling
from curvefun.operators.failures import NoSolution
from curvefun.operators.problem import Problem
from curvefun.operators.sampling import Sites, State
from curvefun.operators.trial import Space
from curvefun.polynomials import least_squares

#: The relative accuracy of the steps, and that of the series fitted to them.
_STEP_TOLERANCE, _FIT_TOLERANCE = 1e-5, 1e-4
#: The most evaluations of the equations, and the most terms a part in the series.
_MOST_SLOPES, _MOST_TERMS = 6000, 320
#: Coefficients are read no nearer than this angle to an end, where they may have poles.
_MARGIN = 1e-4
#: A solution that has grown by this factor has blown up.
_BLOWN_UP = 1e12


class _Lost(Exception):
    """The steps cannot go on, which says nothing about the solution."""


class _System:
    """The equations as z′ = f(θ, z), where z holds the δʲu below the highest."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.keys = [(v, j) for v, order in enumerate(problem.orders) for j in range(order)]
        self.tops = list(enumerate(problem.orders))
        self.highest: Array = np.zeros(len(self.tops))
        self.calls = 0

    def __call__(self, angle: float, z: Array) -> Array:
        self.calls += 1
        angle = min(max(angle, _MARGIN), math.pi - _MARGIN)
        u, v = np.array([[math.sin(angle / 2)], [math.cos(angle / 2)]]) ** 2
        chart = self.problem.chart
        site = Sites(Grid(chart, *chart.points(u, v), 1, False), (1,))
        values = dict(zip([*self.keys, *self.tops], [*z, *self.highest], strict=True))
        duals = [sampling.dual(e, site, values.__getitem__) for e in self.problem.equations]
        slopes = [[np.sum(partials.get(key, 0.0)) for key in self.tops] for _, partials in duals]
        misses = [np.sum(value) for value, _ in duals]
        # One Newton step for the highest derivatives is exact if they enter linearly.
        self.highest = self.highest - np.linalg.solve(slopes, misses)
        if self.calls > _MOST_SLOPES or not np.isfinite(self.highest).all():
            raise _Lost
        values.update(zip(self.tops, self.highest, strict=True))
        rates: Array = np.array([values[v, j + 1] for v, j in self.keys])
        return rates / float(site.pace_for(round(1 / _MARGIN))[0])


def _angles(sites: Sites) -> Array:
    angles: Array = 2 * np.arctan2(*np.sqrt(sites.grid.factors[:2, : sites.n]))
    return angles


def _blown_up(problem: Problem, angle: float) -> NoSolution:
    u = np.array([math.sin(angle / 2) ** 2])
    x = float(np.sum(problem.chart.points(u, 1 - u)))
    return NoSolution(
        "the problem has no solution that can be held on the whole domain: from its initial values "
        f"it blows up, or grows 10¹²-fold, by x = {x:.4g}. Solve on a domain that ends before that"
    )


def _trajectory(problem: Problem, site: Sites, start: State) -> Callable[[Array], Array]:
    """Return the unknowns as a function of θ, from their values at a site."""
    from scipy.integrate import solve_ivp

    system, origin = _System(problem), float(_angles(site)[0])
    z = np.array([site.at(start[key])[0, 0] for key in system.keys])
    z = z + 0 * system(origin, z)  # complex, if the equations are
    size = float(max(abs(z).max(), abs(system(origin, z)).max())) or 1.0

    def headroom(angle: float, z: Array) -> float:
        return float(_BLOWN_UP * size - abs(z).max())

    headroom.terminal = True  # type: ignore[attr-defined]
    accuracy = {"rtol": _STEP_TOLERANCE, "atol": _STEP_TOLERANCE**2 * size}
    left, right = (
        solve_ivp(system, (origin, end), z, dense_output=True, events=headroom, **accuracy)
        for end in (0.0, math.pi)
    )
    for path in (left, right):
        if path.status == 1 and not problem.has_surplus:
            raise _blown_up(problem, path.t[-1])
        if path.status:
            raise _Lost
    rows = [system.keys.index((v, 0)) for v in range(len(problem.orders))]

    def unknowns(angles: Array) -> Array:
        pieces = ((left, angles[angles < origin]), (right, angles[angles >= origin]))
        return np.hstack([path.sol(part)[rows] for path, part in pieces if part.size])

    return unknowns


def _fitted(problem: Problem, unknowns: Callable[[Array], Array]) -> State:
    """Return short series that follow a trajectory roughly."""
    space, n = Space(problem.chart, [1.0], 2), 16
    while True:
        sites = sampling.nodes(problem.chart, 4 * n, (1,), crowded=True)
        matrix = space.matrix(sites, {(0, 0): np.ones(sites.shape)}, n)
        damping = _STEP_TOLERANCE * math.sqrt(sites.n)
        fits = [least_squares.factor(matrix, v, damping) for v in unknowns(_angles(sites))]
        close = all(f.residuals[-1] <= _FIT_TOLERANCE * f.residuals[0] for f in fits)
        if close or n >= _MOST_TERMS:
            return State([space.functions(f.solve(2 * n))[0] for f in fits])
        n = min(resolution.finer(n, "collocation"), _MOST_TERMS)


def guess(problem: Problem, start: State) -> State | None:
    """Return a rough solution with the initial values of ``start``, or None if steps cannot tell.

    Raises
    ------
    NoSolution
        If the solution blows up within the domain.
    """
    point = problem.initial_point
    if point is None or problem.chart.infinite is not None or not all(problem.orders):
        return None
    try:
        with np.errstate(all="ignore"):
            site = sampling.point(problem.chart, *point, (1,))
            return _fitted(problem, _trajectory(problem, site, start))
    except (_Lost, np.linalg.LinAlgError):
        return None
