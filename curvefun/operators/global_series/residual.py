"""The check of an answer: the problem's own residual, at points that no discretization has used.

For each equation F and condition B this is max|F(u)| or |B(u)| over the size of its terms, which
is a backward error. It does not depend on the method, or on a count of the conditions.
"""

import math
from typing import Any

import numpy as np

from curvefun._common import EPS, Array
from curvefun.operators.global_series.linearization import Iterate, Linearized, size_of
from curvefun.operators.global_series.nodes import Nodes, chebyshev_nodes

# Derived tolerances
#: The rounding in the last coefficients of a solution, which its derivatives magnify.
_COEFFICIENT_ROUNDING = 64 * EPS

# Tuned values
# They only space the nodes, and none is critical.
#: The number of nodes rises by this even step, so that few grids are built.
_NODE_STEP = 16
#: It takes one step for so many terms, so that the nodes outnumber the terms.
_TERMS_PER_STEP = 13
#: The fewest nodes. It is odd, so the nodes differ from those of collocation.
_MIN_NODES = 35


def check_nodes(linear: Linearized, n: int) -> Nodes:
    """Return nodes enough for the product of the coefficients and unknowns of length n."""
    length = max(n + linear.coefficient_length, linear.data_length)
    count = _NODE_STEP * (length // _TERMS_PER_STEP) + _MIN_NODES
    return chebyshev_nodes(linear.chart, count, linear.problem.signs)


def relative_residual(linear: Linearized, iterate: Iterate) -> tuple[float, float, Array]:
    """Return the largest residual of the equations and conditions, relative to their terms.

    The second value is the same without what the rounding of the solution accounts for. The third
    is the largest modulus of each unknown.
    """
    n = max(f.terms for f in iterate.functions)
    nodes = check_nodes(linear, n)
    sizes = np.array([abs(nodes.at(f)).max() for f in iterate.functions])
    size, stored = sizes.max(), max(f.size for f in iterate.functions)
    found: list[tuple[Any, Any, Any]] = []
    for equation in linear.equations(nodes, iterate):
        if not np.isfinite(equation.terms).all():
            return math.inf, math.inf, sizes
        weights = equation.row_weights(nodes, n)
        rounding = _COEFFICIENT_ROUNDING * stored * (weights * equation.magnitude(nodes, n)).max()
        total = max((weights * equation.terms).max(), size)
        found.append((abs(weights * equation.value).max(), rounding, total))
    for condition in linear.conditions(n, iterate):
        roughest = sum(
            where.magnitude(weights, n * where.delta_theta_for(n)).sum()
            for where, weights in condition.sums
        )
        rounding = _COEFFICIENT_ROUNDING * stored * roughest
        total = max(abs(condition.target), size * size_of(condition))
        found.append((abs(condition.value), rounding, total))
    errors, roundings, totals = np.array(found).T
    totals = np.where(totals > 0, totals, 1.0)
    worst, excess = (errors / totals).max(), ((errors - roundings) / totals).max()
    if not np.isfinite(worst):
        return math.inf, math.inf, sizes
    return float(worst), max(float(excess), 0.0), sizes
