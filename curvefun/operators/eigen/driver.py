"""An eigenvalue problem from start to finish: what is wanted, on which sheets, and the answer.

Only this module raises `SolveError`.
"""

import math
from typing import NamedTuple

import numpy as np

from curvefun._common import Array
from curvefun._errors import AccuracyWarning, DomainError, SolveError, warn
from curvefun.curves.chart import Chart
from curvefun.curves.panels import ORDER
from curvefun.curves.status import Status
from curvefun.operators.eigen import checks, convergence, floquet, ritz, search
from curvefun.operators.eigen.pencil import Pencil
from curvefun.operators.eigen.ritz import Wanted
from curvefun.operators.eigen.search import Result, Search
from curvefun.operators.panels import functions
from curvefun.operators.panels import mesh as meshes
from curvefun.operators.panels.space import PanelSpace, State
from curvefun.operators.panels.system import gaussians
from curvefun.operators.problems import formulation, initial_values
from curvefun.operators.problems.failures import Failure, Reason
from curvefun.operators.problems.problem import status_of
from curvefun.operators.problems.statement import Statement
from curvefun.panels.piecewise import Piecewise
from curvefun.representations import calculus, elementwise
from curvefun.representations.held import Held
from curvefun.series import accuracy

# Limits
#: The most eigenvalues, and the most values of θ.
MAX_COUNT, MAX_ANGLES = 500, 100_000

# Tuned values
#: A value is an eigenvalue of the whole curve too if the inverse there is this large. Only speed
#: depends on it, since a search then decides.
_NEARLY_SINGULAR = 1e5
#: A first shift lies this many spacings from where the spectrum may begin. It is not critical.
_FIRST_OFFSET = 0.371


#: The results that together hold the values, in the order of their real parts.
Parts = list[Result]


class Request(NamedTuple):
    """The arguments of `eigs`, checked."""

    k: int
    sheet: int | str | None
    sigma: complex | None
    which: str | None


def _alone(result: Result | Failure) -> Parts | Failure:
    return result if isinstance(result, Failure) else [result]


def _ended(seeker: Search, k: int, direction: int) -> Parts | Failure:
    """Find the k values at an end of the spectrum, from the outside inwards.

    One shift cannot tell apart values that are very far from it, so any outliers come first.
    """
    bounds = seeker.survey
    start = (bounds.low, bounds.high) if bounds.is_compact else bounds.inner
    height = 1j * bounds.centre.imag if abs(bounds.centre.imag) > bounds.scale else 0.0
    shift = start[direction > 0] + direction * _FIRST_OFFSET * bounds.scale + height
    wanted, parts = Wanted("end", k, height, direction), list[Result]()
    while wanted.k:
        if isinstance(part := seeker.run(wanted, shift), Failure):
            return part
        parts.insert(0 if direction > 0 else len(parts), part)
        values = part.found.values[0]
        wanted = wanted._replace(k=wanted.k - values.size, ceiling=part.goal.outlying(values))
    return parts


def _found(seeker: Search, request: Request) -> Parts | Failure:
    """Run a search for what a request, or else the default, asks for."""
    problem, bounds, (k, _, sigma, which) = seeker.problem, seeker.survey, request
    if initial_values.points_read(problem) and not (
        problem.has_surplus or problem.statement.constants
    ):
        return seeker.every_number
    if not (any(problem.orders) or problem.statement.integrals):
        return search.no_convergence("the operator only multiplies, so its spectrum is continuous")
    if failure := seeker.prepare(k, sigma):
        return failure
    is_finite = math.isfinite(bounds.low), math.isfinite(bounds.high)
    if which:
        if not is_finite[which == "highest"]:
            way = "−∞" if which == "lowest" else "+∞"
            return Failure(
                Reason.NO_SOLUTION,
                f"the operator has no {which} eigenvalue, since their real parts run to {way}. Ask "
                "for the other end, or for those near a value with sigma",
            )
        return _ended(seeker, k, 1 if which == "highest" else -1)
    if sigma is None and bounds.is_compact:
        shift = bounds.centre + (1 + _FIRST_OFFSET) * bounds.scale
        return _alone(seeker.run(Wanted("farthest", k, bounds.centre), shift))
    at_end = None
    if sigma is None and is_finite[0] != is_finite[1]:
        parts = _ended(seeker, k, 1 if is_finite[1] else -1)
        if isinstance(parts, Failure) or seeker.is_family:
            return parts
        if all(np.isrealobj(_values(part)[0]) for part in parts):
            return parts
        at_end = parts[-1 if is_finite[0] else 0].found.subspace
    centre = seeker.smoothest(k, at_end) if sigma is None else sigma
    if isinstance(centre, Failure):
        return centre
    wanted = Wanted("nearest", k, centre, follows_centre=sigma is None and not seeker.is_family)
    return _alone(seeker.run(wanted, centre - _FIRST_OFFSET / 3 * bounds.scale))


def _values(result: Result) -> tuple[Array, Array]:
    """Return the k eigenvalues in order, and the index of the mode of each."""
    goal, modes = result.goal, result.modes
    values = ritz.averaged(modes.values, modes.vectors, result.size)
    chosen = goal.wanted.order(values, goal.survey.scale)[: goal.wanted.k]
    values, order = ritz.tidied(values[chosen], result.size)
    return values, chosen[order]


def _pairs(result: Result) -> tuple[Array, list[list[Piecewise]]]:
    """Return the values in order, and for each its unknowns."""
    modes, pencil, (values, order) = result.modes, result.found.subspace.pencil, _values(result)
    space, x = pencil.space, modes.states.x[order]
    is_real = np.isrealobj(x) or pencil.system(0.0).kind.kind != "c"
    states = ritz.independent(values, modes.vectors[order], x, is_real, result.size)
    status = Status(upper_only=space.problem.upper)
    shape = (len(space.signs), -1, ORDER)
    unknowns = []
    for index, state in zip(order, states, strict=True):
        levels = np.array(
            [State(space, state).values((v, 0)).reshape(shape) for v in range(len(pencil.mass))]
        )
        upper = levels[:, 0].ravel()
        first = upper[np.argmax(abs(upper) > 0.5 * abs(upper).max())].item() or 1.0
        levels = levels * (abs(first) / first / abs(levels).max())
        noise = modes.allowed[index] / 16 * gaussians(levels.shape[1:])
        stuck = meshes.stuck(space, modes.excess[index] > 1)
        unknowns.append(
            [functions.piecewise(space.chart, space.mesh, u, noise, status, stuck) for u in levels]
        )
    return values, unknowns


def _whole_too(whole: Search, upper: Search, values: Array) -> Result | None:
    """Return the search of the whole curve, if it has all the eigenvalues of the upper sheet."""
    whole.pencil = Pencil(PanelSpace(whole.problem, upper.pencil.space.mesh), whole.singular)
    ends = whole.problem.chart.multiplicities[:2]
    if not any(m & 1 and end not in whole.pencil.space.cuts for end, m in enumerate(ends)):
        return None  # nothing on the lower sheet follows from the upper
    system = whole.pencil.system(values[0].item())
    if system.norm(system.probe()) < _NEARLY_SINGULAR:
        return None
    shift = convergence.beside(values[0], values, whole.survey.scale)
    result = whole.run(Wanted("matching", values.size, targets=values), shift)
    if (
        isinstance(result, Failure)
        or abs(_values(result)[0] - values).max() > checks.AGREEMENT * result.size
    ):
        return None
    return result


def _search(statement: Statement, upper: bool, multipliers: Array | complex | None) -> Search:
    family = multipliers if isinstance(multipliers, np.ndarray) else None
    multiplier = 1.0 if isinstance(multipliers, np.ndarray) else multipliers
    exponents = statement.chart.zero_exponents
    seeker = Search(formulation.formulate(statement, upper, exponents, multiplier), family)
    at = seeker.pencil.at
    if at.values.any() or at.integrands.any():
        raise ValueError("eigs needs a homogeneous operator, with no free term; write f * u for f")
    if any(condition.target for condition in at.conditions):
        raise ValueError(
            "the conditions of an eigenvalue problem must be homogeneous, as u(0) = 0 is"
        )
    if not any(c.any() for mass in seeker.pencil.mass for c in mass.values()):
        raise ValueError("mass is zero, so there are no eigenvalues")
    return seeker


def _sheets(statement: Statement, request: Request, is_floquet: bool) -> list[bool]:
    choices = formulation.sheets(statement, request.sheet)
    if not is_floquet:
        return choices
    is_loop = statement.chart.is_smooth_loop and False in choices
    if not (statement.periodic or is_loop):
        raise DomainError(
            'floquet= needs a period: both sheets of an oval with no node, or bc="periodic" on a '
            "bounded interval"
        )
    return choices[:1]


def eigs(
    statement: Statement, request: Request, multiplier: complex | None = None
) -> tuple[Array, list[list[Held]]]:
    """Return k eigenvalues and their eigenfunctions, on the sheets that the rule chooses."""
    chart, choices = statement.chart, _sheets(statement, request, multiplier is not None)
    seekers = [_search(statement, upper, multiplier) for upper in choices]
    is_free = len(statement.conditions) <= len(statement.constants)
    if (
        len(seekers) == 2
        and is_free
        and chart.has_no_free_end
        and seekers[1].pencil.singular.size < 2
    ):
        del seekers[1]  # a regular end of the upper sheet would need a condition
    # The upper sheet goes first. Its spectrum holds that of the whole curve, where an
    # eigenfunction with a sheet imbalance could be missed; so the whole is taken only if it agrees.
    seeker = seekers[-1]
    found = _found(seeker, request)
    if isinstance(found, Failure) and len(seekers) == 2 and found.found_several:
        again = _found(seeker := seekers.pop(0), request)
        found = found if isinstance(again, Failure) and again.found_several else again
    if isinstance(found, Failure):
        raise SolveError(found.message)
    pairs, drift = [*map(_pairs, found)], max(part.drift for part in found)
    values = np.concatenate([own for own, _ in pairs])
    unknowns = [mode for _, own in pairs for mode in own]
    if len(seekers) == 2 and (whole := _whole_too(seekers[0], seeker, values)):
        both = _pairs(whole)[1]
        unknowns = unknowns if any(map(formulation.sheet_imbalance, both)) else both
    if drift > accuracy.HALF_THE_DIGITS / 10:
        warn(
            f"the eigenvalues are accurate only to about {drift:.0e} of the largest, since "
            "the operator is far from normal",
            AccuracyWarning,
        )
    data = status_of([*statement.operators, *statement.conditions])
    status = Status(resolved=data.resolved, lower_loop=data.lower_loop)
    return values, [
        _normalized([functions.represented(f, chart.zero_exponents, status) for f in own], chart)
        for own in unknowns
    ]


def _normalized(unknowns: list[Held], chart: Chart) -> list[Held]:
    largest = max(float(calculus.largest_modulus(chart, f)) for f in unknowns)
    return [elementwise.apply_ufunc(chart, np.multiply, (f, 1 / largest))[0] for f in unknowns]


def bands(statement: Statement, request: Request, multipliers: Array) -> Array:
    """Return k eigenvalues for each Floquet multiplier, from one discretization."""
    parts = _found(_search(statement, _sheets(statement, request, True)[0], multipliers), request)
    if isinstance(parts, Failure):
        raise SolveError(parts.message)
    (result,) = parts
    if isinstance(values := floquet.bands(result, multipliers), Failure):
        raise SolveError(values.message)
    return ritz.tidied(values, result.size)[0]
