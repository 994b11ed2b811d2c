"""Solving a linear problem: grow the degree, then judge existence, uniqueness and accuracy.

Conditions are not counted, since singular points make the count say little. The least-squares
residual says whether a solution exists. The response of the solution to a random residual says
whether it is unique, and how accurate it is.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from curvefun._common import EPS, Array
from curvefun.operators import check, methods, sampling
from curvefun.operators.methods import Plan
from curvefun.operators.problem import (
    FreeOnUpper,
    NoSolution,
    NotUnique,
    Problem,
    TooLarge,
    logger,
)
from curvefun.operators.reduced import Reduced
from curvefun.operators.sampling import State
from curvefun.polynomials import least_squares
from curvefun.series.record import Series

#: A discrete residual this small, relative to the terms, means that a solution exists.
_CONSISTENT = 1e-11
#: The residual allowed in the final check, which is pointwise, and not in the mean.
_CHECKED = 1e-8
#: A response this large means a solution of the homogeneous problem, to working precision.
SINGULAR = 1e12
#: A solution of the homogeneous problem with this share on the upper sheet is seen there.
_VISIBLE = 1e-3
#: The share of the columns that a converged solution may use.
_USED = 0.9
#: Terms a part to try before a residual that barely falls is believed.
_PATIENCE = {"banded": 2048, "collocation": 200}


@dataclass
class Fit:
    """The least-squares solution of one discretisation; sizes are in units of the scales."""

    reduced: Reduced
    c: Array
    size: float
    #: The residual: absolute, relative to all the terms, and relative to the data alone.
    absolute: float
    residual: float
    of_data: float
    converged: bool


@dataclass
class Solution:
    """The unknowns, and what was done to find them."""

    functions: list[Series]
    method: str
    unknowns: int
    residual: float
    error: float
    resolved: bool = True
    history: tuple[float, ...] = ()


def norm(values: Array) -> float:
    """Return the 2-norm, with no overflow on the way."""
    largest = float(abs(values).max(initial=0.0))
    return largest * float(np.linalg.norm(values / largest)) if 0 < largest < math.inf else largest


def _size(problem: Problem, reduced: Reduced, c: Array) -> float:
    """Return the mean size of the unknowns with these coefficients, on the sheets solved for."""
    if not (problem.upper and reduced.space.parts == 2) or not c.size or norm(c) > 1e200:
        return norm(c)
    space = reduced.space._replace(scales=[1.0] * len(problem.scales))
    sites = sampling.nodes(problem.chart, 2 * reduced.n, (1,))
    return norm(np.array([sites.at(f) for f in space.functions(c)])) / math.sqrt(sites.n)


def fit(problem: Problem, plan: Plan, n: int, tol: float | None, whole: bool = False) -> Fit:
    """Solve with up to n terms a part, or with ``whole``, exactly n."""
    reduced = plan.reduce(problem, n)
    residuals = reduced.residuals
    data, noise = float(residuals[0]), problem.noise
    # A floor that is far above rounding is no noise, and the terms that lower it a little count.
    slack = 1.5 if residuals[-1] <= max(_CHECKED, tol or 0.0, 16 * noise) * data else 1.001
    k = least_squares.shortest(residuals, max((tol or 0.0) / 16, EPS / 2) * data, slack)
    settled = k <= _USED * reduced.z.size
    k = reduced.z.size if whole else k
    scaled = reduced.back(reduced.z[:k])
    c = scaled / reduced.norms[:k]
    size, spread = _size(problem, reduced, c), norm(scaled)
    absolute = math.hypot(residuals[k], EPS * spread)
    terms = data + size + (0.0 if plan.is_redundant(problem) else spread)
    residual = absolute / (terms or 1.0) if math.isfinite(terms) else 1.0
    allowed = max(_CONSISTENT, tol or 0.0, 16 * noise)
    logger.info("%s with %d unknowns: residual %.1e", reduced.method, reduced.z.size, residual)
    converged = settled and residual <= allowed
    return Fit(reduced, c, size, absolute, residual, absolute / (data or 1.0), converged)


@functools.lru_cache(maxsize=1)
def _random() -> Array:
    return np.random.default_rng(0).standard_normal((2, 4099))


def response(problem: Problem, reduced: Reduced, share: float = 1.0) -> float:
    """Estimate the Frobenius norm of the inverse, on a leading share of the columns."""
    k = max(1, int(share * reduced.z.size))
    sizes = [
        _size(problem, reduced, reduced.back(np.resize(z, k)) / reduced.norms[:k])
        for z in _random()
    ]
    return max(sizes) if all(map(math.isfinite, sizes)) else math.inf


def functions_of(problem: Problem, found: Fit, whole: bool = False) -> list[Series]:
    """Return the unknowns of a fit, with its error if it has converged."""
    space, n = found.reduced.space, found.c.size / found.reduced.space.stride
    error = 2 * max(found.residual * found.converged, EPS) * max(found.size, norm(found.c))
    edge = max(n * n / 8, 1.0) if problem.upper and space.parts == 2 else 2.0
    return space.functions(found.c, None if whole else error, edge)


def least_terms(problem: Problem) -> int:
    """Return the terms a part with which to begin."""
    coefficients, data = problem.lengths
    return 8 * math.ceil(
        max(24, data / _USED + 12, 1.1 * problem.waves() + coefficients / 2 + 28) / 8
    )


def _lacks_conditions(problem: Problem) -> bool:
    """Say whether a regular problem of this order would need more conditions."""
    branches = sum(m & 1 for m in problem.chart.multiplicities[:2])
    paths = 1 if problem.upper else 2 - branches
    return len(problem.conditions) < paths * sum(problem.orders)


def solve(problem: Problem, method: str, tol: float | None, n: int | None) -> Solution:
    """Return the checked solution, by the first plan that finds one."""
    start = n or least_terms(problem)
    *others, last = methods.plans(problem, method, start)
    for plan in others:
        try:
            solution = _solve(problem, plan, tol, n, start)
            if solution.resolved and solution.error < _CHECKED:
                return solution
        except (NoSolution, NotUnique, TooLarge) as failure:
            logger.info("trying another method: %s", failure)
    return _solve(problem, last, tol, n, start)


def _solve(problem: Problem, plan: Plan, tol: float | None, fixed: int | None, n: int) -> Solution:
    most = min(plan.most_terms(problem), fixed or problem.most_terms)
    if not fixed and problem.lengths[1] <= most:
        n = min(n, most)
    start, residuals, last_rise = n, [math.inf], 1.0
    while True:
        found = fit(problem, plan, n, tol, whole=bool(fixed))
        residuals.append(found.residual)
        patience = _PATIENCE[
            found.reduced.method if plan.method != "auto" else plan.method_for(problem, 1024)
        ]
        if found.converged or fixed:
            gain = response(problem, found.reduced)
            if gain > SINGULAR:
                raise _singular(problem, found)
            # A solution of the homogeneous problem may need more terms than this one did. While
            # it does, the response rises with the degree, and ever faster.
            doubtful = not found.size or _lacks_conditions(problem)
            rise = 1.0
            if doubtful or gain > 100 * math.sqrt(n):
                rise = gain / (response(problem, found.reduced, 0.7) or 1.0)
            rising = rise > max(2.0, 1.3 * last_rise) or (doubtful and 2 * n < patience)
            last_rise = rise
            if fixed or not rising or n >= most:
                solution = _checked(problem, found, gain, tol, bool(fixed))
                if solution.resolved or fixed:
                    return solution
                if n >= min(most, max(patience, 2 * start)):
                    raise _stalled(problem, solution.residual, n, False)
        elif n >= most or (n >= max(patience, 2 * start) and not _is_speeding(residuals)):
            raise _stalled(
                problem, found.residual, n, residuals[-2] > 1.5 * residuals[-1] or n >= most
            )
        n = min(most, 2 * n if found.reduced.method == "banded" else 8 * math.ceil(1.6 * n / 8))


def _is_speeding(residuals: list[float]) -> bool:
    """Say whether the residuals fall geometrically in the degree, and not as a power of it."""
    if len(residuals) < 4:
        return residuals[-2] > 3 * residuals[-1]
    before, now = residuals[-3] / residuals[-2], residuals[-2] / residuals[-1]
    return now > 30 or now > max(1.5, 1.2 * before)


def _checked(problem: Problem, found: Fit, gain: float, tol: float | None, whole: bool) -> Solution:
    functions = functions_of(problem, found, whole)
    residual, excess = check.residual(problem, State(functions))
    noise = problem.noise
    resolved = excess <= max(_CHECKED, 100 * (tol or 0.0), 1000 * noise)
    if whole:
        resolved = resolved and found.residual <= max(_CONSISTENT, tol or 0.0, 16 * noise)
    # Rounding is spread over all the rows, so only a share of it meets the largest response.
    spread = (found.absolute + noise * found.reduced.residuals[0]) / math.sqrt(found.reduced.z.size)
    error = gain * (spread / (found.size or 1.0) + EPS / 2) * bool(found.size)
    return Solution(
        functions, found.reduced.method, found.reduced.z.size, residual, error, resolved
    )


def _kind(problem: Problem) -> str:
    closed = not problem.upper and all(problem.chart.multiplicities[:2])
    return (
        "no solution (no single-valued solution on the closed curve)" if closed else "no solution"
    )


def _singular(problem: Problem, found: Fit) -> NoSolution | NotUnique:
    if found.of_data <= 1e-6:
        where = "on the upper sheet" if problem.upper else "on the whole curve"
        reduced = found.reduced
        free = reduced.back(np.resize(_random()[0], reduced.z.size)) / reduced.norms
        visible = _size(replace(problem, upper=True), reduced, free) > _VISIBLE * norm(free)
        return (FreeOnUpper if visible else NotUnique)(
            f"the solution is not unique {where}: to working precision the equation and its "
            "conditions have more than one solution. Add conditions with bc="
        )
    return NoSolution(
        f"the problem has {_kind(problem)}: it is resonant, or too ill-conditioned to tell. The "
        "homogeneous problem can be solved to working precision, and the data do not fit that. "
        "Change the conditions or a parameter, or solve on a smaller domain"
    )


def _stalled(problem: Problem, residual: float, n: int, falling: bool) -> NoSolution:
    advice = "" if problem.upper else ", or pass sheet=+1 for the upper sheet alone"
    if falling:
        return NoSolution(
            f"found no solution that can be resolved: the solver did not converge, with the "
            f"residual {residual:.0e} at {n:,} terms a part. It may be singular or too long; "
            f"pass tol=, use a smaller domain{advice}"
        )
    near = " A root is so near that a solution on both sheets may be too long to be resolved."
    return NoSolution(
        f"the problem has {_kind(problem)}: the residual stalls at {residual:.0e} with up to "
        f"{n:,} terms a part, so the equation and its conditions are inconsistent, or allow "
        f"nothing smooth.{near * (bool(problem.chart.near) and not problem.upper)} "
        f"Check the conditions{advice}"
    )
