"""An evolution from start to finish: the arguments, the choice of a method, and the outputs.

A smooth periodic problem is offered to Fourier modes, which answer or decline. Panels do the rest.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from curvefun._arguments import real_array, real_number
from curvefun._common import Array
from curvefun._errors import AccuracyWarning, warn
from curvefun.curves.panels import ORDER
from curvefun.curves.status import Status
from curvefun.operators.evolution.control import Evolution
from curvefun.operators.fourier import evolution as in_modes
from curvefun.operators.panels import functions
from curvefun.operators.panels.functions import Snapshot
from curvefun.operators.problems import formulation
from curvefun.operators.problems.problem import status_of
from curvefun.operators.problems.statement import Statement
from curvefun.operators.symbolic.expressions import Expression
from curvefun.representations.held import Held

# Limits
#: The most output times, and the range of ``tol``.
MAX_TIMES = 10_000
MIN_TOL, MAX_TOL = 1e-13, 1e-2

# Tuned values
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
    return formulation.sheets(statement, None)[0]


def _output(snapshot: Snapshot, status: Status) -> list[Held]:
    """Return the unknowns as functions."""
    space, values, noise, _ = snapshot
    stuck = np.zeros((len(space.signs), space.mesh.size), bool)
    by_unknown = np.moveaxis(np.array([values, noise]), 2, 0).reshape(-1, 2, *stuck.shape, ORDER)
    pieces = (
        functions.piecewise(space.chart, space.mesh, u, e, status, stuck) for u, e in by_unknown
    )
    return [functions.represented(f, space.chart.zero_exponents, status) for f in pieces]


def evolve(
    statement: Statement, start: Sequence[Expression], times: Array, tol: float
) -> list[list[Held] | None]:
    """Return the unknowns at each time, or None where that is zero."""
    later = np.unique(times[times > 0])
    if not later.size:
        return [None] * times.size
    upper = is_on_upper(statement) or status_of(start).upper_only
    problem = formulation.formulate(statement, upper, statement.chart.zero_exponents)
    on_panels = Evolution(problem, start, later, tol)  # this refuses one that is ill-posed
    snapshots = in_modes.snapshots(statement, upper, start, later, tol) or on_panels.snapshots()
    known = status_of([*statement.operators, *statement.conditions, *start])
    status = Status(problem.upper, known.resolved, max(tol, known.tol), lower_loop=known.lower_loop)
    found, worst = {}, 0.0
    for time, snapshot in zip(later.tolist(), snapshots, strict=True):
        found[time], worst = _output(snapshot, status), max(worst, snapshot.error)
    if worst > _REPORTED_RATIO * tol:
        warn(
            f"the solution is accurate only to about {min(worst, 1):.0e}: nearby solutions part "
            "from it, as unstable or chaotic ones do. Lower tol, or evolve to an earlier time",
            AccuracyWarning,
        )
    return [*map(found.get, times.tolist())]
