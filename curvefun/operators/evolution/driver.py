"""An evolution from start to finish: the arguments, the loop over the steps, and the outputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from curvefun._arguments import real_array, real_number
from curvefun._common import Array
from curvefun._errors import AccuracyWarning, SolveError, warn
from curvefun.curves.panels import ORDER
from curvefun.curves.status import Status
from curvefun.operators.evolution.control import Evolution
from curvefun.operators.evolution.tolerance import SPACE_SHARE
from curvefun.operators.panels import functions
from curvefun.operators.panels.system import gaussians
from curvefun.operators.problems import formulation
from curvefun.operators.problems.problem import logger, names_lower_sheet, status_of
from curvefun.operators.problems.statement import Statement
from curvefun.operators.symbolic.expressions import Expression
from curvefun.representations.held import Held

# Limits
#: The most output times, the most steps, and the range of ``tol``.
MAX_TIMES, MAX_STEPS = 10_000, 100_000
MIN_TOL, MAX_TOL = 1e-13, 1e-2

# Tuned values
#: The steps between attempts to join panels. It affects speed alone.
_JOINING_STEPS = 4
#: An estimated error of this many times the tolerance is reported. See test_a_chaotic_flow_warns.
_REPORTED_RATIO = 100.0


def checked_times(t: Any) -> Array:
    """Return the argument ``t`` as an array."""
    times = real_array(t, "t")
    if times.ndim > 1 or times.size > MAX_TIMES:
        raise ValueError(f"t must be a time, or a list of at most {MAX_TIMES:,} of them")
    if not (np.isfinite(times) & (times >= 0)).all():
        raise ValueError("t must be finite and not negative; to go back in time, evolve −L")
    return times


def checked_tolerance(tol: Any) -> float:
    """Return the argument ``tol`` as a float."""
    if not MIN_TOL <= real_number(tol, "tol") <= MAX_TOL:
        raise ValueError(f"tol must be from {MIN_TOL:g} to {MAX_TOL:g}, not {tol!r}")
    return float(tol)


def is_on_upper(statement: Statement) -> bool:
    """Say whether an evolution is posed on the upper sheet alone."""
    choices = formulation.sheets(statement, None)
    is_free = len(statement.conditions) <= len(statement.constants)
    return False not in choices or not (is_free or names_lower_sheet(statement.conditions))


def _output(evolution: Evolution, values: Array, status: Status) -> list[Held]:
    """Return the unknowns with these values as functions."""
    space = evolution.state.space
    stuck = np.zeros((len(space.signs), space.mesh.size), bool)
    noise = evolution.error + SPACE_SHARE / 16 * evolution.units[:, None] * gaussians(values.shape)
    by_unknown = np.moveaxis(np.array([values, noise]), 2, 0).reshape(-1, 2, *stuck.shape, ORDER)
    pieces = (
        functions.piecewise(space.chart, space.mesh, u, e, status, stuck) for u, e in by_unknown
    )
    return [functions.represented(f, space.chart.zero_exponents, status) for f in pieces]


def evolve(
    statement: Statement, start: Sequence[Expression], times: Array, tol: float
) -> list[list[Held] | None]:
    """Return the unknowns at each time, or None where that is zero."""
    found: list[list[Held] | None] = [None] * times.size
    pending = [k for k in np.argsort(times)[::-1].tolist() if times[k] > 0]
    if not pending:
        return found
    upper = is_on_upper(statement) or status_of(start).upper_only
    problem = formulation.formulate(statement, upper, statement.chart.zero_exponents)
    evolution, stop, worst = Evolution(problem, start, tol), float(times.max()), 0.0
    known = status_of([*statement.operators, *statement.conditions, *start])
    status = Status(problem.upper, known.resolved, max(tol, known.tol), lower_loop=known.lower_loop)
    for count in range(1, MAX_STEPS + 1):
        begin = evolution.t
        step = evolution.advance(stop, float(times[pending[-1]]))
        logger.info(
            "t = %.6g after %d steps: a step of %.1e on %d panels",
            evolution.t,
            count,
            step.h,
            step.stages.space.mesh.size,
        )
        while pending and times[pending[-1]] <= evolution.t:
            k = pending.pop()
            found[k] = _output(evolution, step.at(float(times[k] - begin) / step.h), status)
            worst = max(worst, evolution.relative_error)
        if not pending:
            break
        if not count % _JOINING_STEPS:
            evolution.join_panels()
    else:
        raise SolveError(
            f"the evolution has taken {MAX_STEPS:,} steps, the limit, to reach t = "
            f"{evolution.t:.6g}. Raise tol, or evolve in several parts"
        )
    if worst > _REPORTED_RATIO * tol:
        warn(
            f"the solution is accurate only to about {min(worst, 1):.0e}: nearby solutions part "
            "from it, as unstable or chaotic ones do. Lower tol, or evolve to an earlier time",
            AccuracyWarning,
        )
    return found
