"""A problem in global series, by the paper's collocation or the banded method, where one serves.

`solve` declines where a series would be long or redundant, and `is_accurate` says whether its
answer has all the digits that panels would give.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from curvefun._common import EPS
from curvefun.operators.discretization import selection
from curvefun.operators.panels import mesh as meshes
from curvefun.operators.panels.space import PanelSpace
from curvefun.operators.problems import initial_values, length_estimate
from curvefun.operators.problems.failures import Failure, Reason
from curvefun.operators.problems.linearization import Iterate
from curvefun.operators.problems.problem import Problem, logger
from curvefun.operators.problems.residual import check_nodes, unknown_sizes
from curvefun.operators.problems.statement import Statement
from curvefun.operators.solvers import initial_guess, linear, newton
from curvefun.operators.solvers.outcome import Budget, Outcome, Settings, Solution
from curvefun.operators.symbolic.expressions import Known
from curvefun.operators.symbolic.traversal import nodes_in, with_global_series
from curvefun.panels import global_form
from curvefun.series.series import Series

# Derived tolerances
#: An estimated error that rescaling could not lower.
_FULL_ACCURACY = 64 * EPS

# Tuned values
# Where no test is named, they choose between methods that both give the answer.
#: A system is solved again when its unknowns differ from their scales by this factor, unless they
#: are within the next many times the error of the largest, and so may be zero.
#: See test_each_unknown_of_a_system_is_accurate_on_its_own_scale.
_RESCALING_RATIO, _ZERO_WITHIN_ERRORS = 1e3, 100
#: Layers that need more terms than this, and than all else, are left to panels.
_LONG_LAYER = 256
#: Unasked, a series may be this long, or this many times its estimate if the problem is linear.
_SHORT_LENGTH, _LENGTH_RATIO = 192, 4
#: The same in a frame, where the cost is cubic: unasked, and if collocation is asked for.
#: See test_example_1.
_SHORT_FRAME, _LONG_FRAME = 64, 208
#: A series is accurate if its estimated error is this many roundings for each of its unknowns,
#: or the next many times ``tol`` or the error of the data. See test_example_2.
_ROUNDINGS_PER_UNKNOWN, _TOL_RATIO = 16, 30

NOT_TRIED = Failure(Reason.NO_SOLUTION, "no global series would serve")


def in_series(statement: Statement, settings: Settings) -> Statement | None:
    """Return a statement with a global series for each known function, or None if it has none."""
    on_panels = nodes_in([*statement.operators, *statement.conditions], Known)
    if statement.chart.is_line or statement.integrals:
        return None
    if not (settings.n or all(f.held.known_series for f in on_panels)):
        return None
    if (
        settings.method == "auto"
        and not settings.n
        and any(f.held.has_small_stretch for f in on_panels)
    ):
        return None
    return statement.mapped(with_global_series) if on_panels else statement


def is_accurate(solution: Solution, problem: Problem, tol: float | None) -> bool:
    """Say whether a solution in series has the digits that its problem allows, at every scale."""
    allowed = max(
        _ROUNDINGS_PER_UNKNOWN * EPS * max(solution.size, 64),
        _TOL_RATIO * max(tol or 0.0, problem.error_of_data),
    )
    is_local = problem.chart.is_bounded or all(
        map(global_form.is_locally_accurate, solution.functions)
    )
    return solution.resolved and solution.error <= allowed and (is_local or bool(tol))


def solve(
    problem: Problem, settings: Settings, guess: Sequence[Series] | None, brief: bool
) -> Outcome:
    """Solve with one series for each unknown. Unless a method is asked for, the effort is small."""
    plan, is_auto = selection.plan(problem, settings.method), settings.method == "auto"
    n, budget = settings.n, Budget(stop_on_stall=brief or is_auto)
    if not n:
        layers, longest = (
            length_estimate.homogeneous_lengths(problem) if problem.is_linear else (0, 0)
        )
        n = length_estimate.initial_length(problem, longest)
        is_frame, limit = plan.space.kind == "frame", budget.max_length
        if is_auto:
            limit = max(_SHORT_LENGTH, n * (_LENGTH_RATIO if problem.is_linear else 2))
            is_marched = problem.upper and initial_values.points_read(problem)
            has_layers = layers > max(_LONG_LAYER, longest / 2, problem.lengths.data)
            if has_layers or (not problem.is_linear and (is_frame or is_marched)):
                return NOT_TRIED
        if is_frame:
            limit = _LONG_FRAME if settings.method == "collocation" else _SHORT_FRAME
        if n > limit:
            return NOT_TRIED
        budget = budget._replace(max_length=limit)

    def attempt(scaled: Problem, start: Iterate | None) -> Outcome:
        here = plan._replace(space=plan.space._replace(scales=scaled.scales))
        if scaled.is_linear:
            return linear.solve(scaled, here, budget, settings.tol, n, adapt=not settings.n)
        found: list[Failure] = []
        for iterate in [start] if start else _guesses(scaled):
            outcome = newton.solve(scaled, here, budget, settings.tol, settings.n, iterate)
            if (
                isinstance(outcome, Solution)
                or not outcome.found_none
                or (is_auto and not settings.n)
            ):
                return outcome
            found.append(outcome)
        return min(found, key=lambda failure: min(failure.history, default=math.inf))

    first = attempt(problem, Iterate(guess) if guess else None)
    if len(problem.scales) == 1 or isinstance(first, Failure):
        return first
    iterate = Iterate(first.functions)
    length = max(f.terms for f in first.functions)
    shares = np.array(unknown_sizes(iterate, check_nodes(problem, length)))
    shares /= shares.max() or 1.0
    # An unknown that is lost in the others' rounding may be zero, which has no scale.
    is_lost = shares <= _ZERO_WITHIN_ERRORS * first.error
    shares[is_lost] = 1.0
    if shares.min() * _RESCALING_RATIO >= 1:
        return first
    again = attempt(replace(problem, scales=shares.tolist()), iterate)
    error = max(first.error / shares.min(), _FULL_ACCURACY)
    if isinstance(again, Solution) and again.resolved and again.error <= error:
        return again._replace(history=first.history)
    logger.info("keeping the solution with equal scales")
    return first._replace(error=error)


def _guesses(problem: Problem) -> Iterator[Iterate]:
    space = PanelSpace(problem, meshes.first_mesh(problem))
    return (guess.as_series() for guess in initial_guess.guesses(space))
