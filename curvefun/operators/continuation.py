"""One sheet by the banded method, by freeing the equation on the other.

A solution on the upper sheet continues smoothly round a branch point, but may then grow, or fail
to close up. So the equation may be forced by a narrow bump on the lower sheet just past each branch
point, and by its derivatives. Any other end of the lower sheet has conditions with free values.
These amplitudes are chosen so that the residual vanishes and the solution is as small as it can be.
"""

import math
from dataclasses import replace

import numpy as np

from curvefun._common import EPS, Array
from curvefun.operators import banded, forms, resolution, sampling
from curvefun.operators.almost_banded import Factorisation
from curvefun.operators.expressions import Expression, Linear
from curvefun.operators.forms import Form
from curvefun.operators.problem import Problem
from curvefun.operators.reduced import Reduced
from curvefun.operators.trial import Space
from curvefun.polynomials import chebyshev, least_squares
from curvefun.series.record import constant

#: A bump exp(−s²) has its centre this many widths past the branch point, where it is nothing; and
#: its series ends at a wave number of this many over its width.
_WIDTHS, _BANDWIDTH = 7.0, 13.0
#: The angle to that centre is at most this, and lets a solution grow by this many factors of e.
_FARTHEST, _GROWTH = 1.0, 3.0
#: A bump is no wider than this many radians of an oscillation, or it could not excite it.
_TURNS = 3.0
#: The weight of the solution's size beside the residual.
_DAMPING = 4 * EPS


def suits(problem: Problem) -> bool:
    """Say whether a problem can be continued: it is linear, on a bounded and smooth curve."""
    smooth = all(m in (0, 1) for m in problem.chart.multiplicities[:2])
    return smooth and problem.is_linear and any(problem.orders) and not problem.lacks_conditions


def _reach(problem: Problem) -> float:
    """Return the angle from a branch point to its bump."""
    growth, turning = resolution.steepness(problem)
    return 1 / max(1 / _FARTHEST, growth / _GROWTH, turning / (_TURNS * _WIDTHS))


def least_terms(problem: Problem, space: Space) -> int:
    """Return the terms a part that the bumps need."""
    waves = any(space.branches) * _BANDWIDTH * _WIDTHS / _reach(problem)
    return resolution.rounded_up(waves / resolution.USED + 2 * problem.lengths[0])


def _bumps(problem: Problem, space: Space, n: int) -> list[tuple[Array, Array]]:
    """Return the Chebyshev series a and b of the bump a + η·b beside each branch point."""
    sites, reach = sampling.nodes(problem.chart, n, (1,)), _reach(problem)
    eta = sites.grid.envelope(forms.eta_powers(problem.chart))[:n]
    roots = np.sqrt(sites.grid.factors[:2, :n])
    bumps = []
    for end in np.flatnonzero(space.branches):
        angles = 2 * np.arctan2(roots[end], roots[1 - end])
        half = np.exp(-((_WIDTHS * (angles / reach - 1)) ** 2)) / 2
        bumps.append((chebyshev.to_coefficients(half), chebyshev.to_coefficients(-half / eta)))
    return bumps


def _lower_ends(problem: Problem, space: Space) -> list[Expression]:
    """Return the initial values at each end of the lower sheet that is no branch point."""
    curve = problem.equations[0].curve
    one, zero = constant(problem.chart, 1.0), constant(problem.chart, 0.0)
    return [
        Linear(curve, Form({(index, j): one}, zero))(x, sheet=-1)
        for x, branch in zip(curve.domain, space.branches, strict=True)
        for index, order in enumerate(problem.orders)
        for j in range(0 if branch else order)
    ]


def _upper_norm(problem: Problem, space: Space, n: int, columns: Array) -> float:
    """Return the Frobenius norm, on the upper sheet, of the functions with these coefficients."""
    sites = sampling.nodes(problem.chart, n, (1,))
    space = space._replace(scales=[1.0] * len(space.scales))
    values = [sites.at(f) for c in columns.T for f in space.functions(c)]
    return float(np.linalg.norm(values)) / math.sqrt(n)


def reduce(problem: Problem, space: Space, n: int) -> Reduced:
    """Discretise with n terms a part, factorise, and choose the free amplitudes."""
    free_ends = _lower_ends(problem, space)
    whole = replace(problem, conditions=[*free_ends, *problem.conditions])
    system = banded.assemble(whole, problem.equations, space, n, _bumps(problem, space, n))
    b, size = system.b, system.norms.size
    unit = float(abs(b).max()) or 1.0
    b /= unit
    factors = Factorisation(system.entries, system.dense, b, reusable=True)
    directions = [*np.eye(len(free_ends), b.size), *system.forces]
    rotated = np.array([*map(factors.rotated, directions), b]).T
    solutions = np.array([factors.back(z) / system.norms for z in rotated[:size].T]).T
    stacked = np.vstack((rotated[size:], _DAMPING * solutions))
    norms = np.linalg.norm(stacked[:, :-1], axis=0)
    small = least_squares.factor(stacked[:, :-1] / norms, -stacked[:, -1], EPS)
    inverse = least_squares.back_substitute(small.r, np.eye(norms.size)) / norms[:, None]
    z = b + rotated[:, :-1] @ (small.solve(norms.size) / norms)
    residuals = least_squares.running_residuals(z[:size], float(np.linalg.norm(z[size:])))
    residuals = np.minimum(residuals, np.linalg.norm(b))  # the free terms are no part of the data
    gain = _upper_norm(problem, space, n, solutions[:, :-1] @ inverse)
    return Reduced(
        "banded", space, n, factors.back, z[:size] * unit, residuals * unit, system.norms, gain
    )
