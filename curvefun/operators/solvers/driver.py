"""A solve from start to finish: what is tried, in order, and then the warnings or the error.

The rule for the method is `_by_any_method`: a global series where one is short and accurate, and
otherwise panels, along which an initial-value problem marches. Round it goes the choice of sheets,
and within it, on a half-line, that of the growth at infinity: x⁻¹ (if nonlinear), 1, x, …, x⁶. An
attempt returns an `Outcome`, and only `solve` raises.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from curvefun._errors import AccuracyWarning, SolveError, UnresolvedWarning, held_warnings, warn
from curvefun.curves.chart import DoubledExponents
from curvefun.curves.status import Status
from curvefun.functions.function import CurveFunction
from curvefun.operators.panels import functions
from curvefun.operators.panels import mesh as meshes
from curvefun.operators.panels.space import PanelSpace
from curvefun.operators.problems import failures, formulation
from curvefun.operators.problems.failures import Failure, Reason
from curvefun.operators.problems.linearization import dual
from curvefun.operators.problems.problem import Problem, functions_in, logger, status_of
from curvefun.operators.problems.sites import Sites
from curvefun.operators.problems.statement import Statement
from curvefun.operators.solvers import initial_guess, marching, on_panels, with_series
from curvefun.operators.solvers.outcome import PANELS, Outcome, Settings, Solution
from curvefun.operators.symbolic.expressions import Expression, Known, known, of_function
from curvefun.operators.symbolic.traversal import nodes_in, with_global_series
from curvefun.representations.held import of_series
from curvefun.series import accuracy
from curvefun.series.series import constant, monomial

# Tuned values
#: With ``tol``, a solution is called inaccurate once its error is this many times that.
#: See test_a_tolerance_shortens_the_solution.
_INACCURATE_TOL_RATIO = 1000


def solve(statement_for: Callable[[bool], Statement], settings: Settings) -> Solution:
    """Solve a problem, which ``statement_for(True)`` may build for the upper sheet alone."""
    with held_warnings() as held:
        outcome = _over_sheets(statement_for, settings)
    held.release()
    if isinstance(outcome, Failure):
        raise SolveError(outcome.message)
    _warn_of_faults(outcome, settings)
    return outcome


def _over_sheets(statement_for: Callable[[bool], Statement], settings: Settings) -> Outcome:
    """Return the solution on the whole curve if that is good, and else on the upper sheet.

    Showing that the whole curve has no solution is slow, so a series gets a brief try first. Panels
    get theirs after the upper sheet, unless that took a series no longer than the one that failed.
    """
    statement = statement_for(settings.sheet == 1)
    choices = formulation.sheets(statement, settings.sheet)
    if len(choices) == 1:
        return _by_any_method(statement_for(choices[0]), choices[0], settings)
    whole, is_final = _by_series(statement, False, settings, brief=True)
    if is_final and _is_good(whole, settings):
        return whole
    upper = _by_any_method(statement_for(True), True, settings)
    is_settled = bool(settings.n)
    if isinstance(whole, Failure) and isinstance(upper, Solution) and upper.method != PANELS:
        is_settled |= 2 * whole.length * len(statement.equations) >= upper.size
    if not is_settled:
        whole = _better(whole, _by_panels(statement, False, settings, upper))
        if _is_good(whole, settings):
            return whole
    if isinstance(upper, Solution):
        if isinstance(whole, Failure) or _is_good(upper, settings):
            return upper
        return min(whole, upper, key=lambda s: (not s.resolved, bool(s.imbalance), s.error))
    # With too few conditions for one sheet of a closed curve, the whole curve was meant.
    is_meant = statement.chart.has_no_free_end and (upper.found_several or not statement.conditions)
    return whole if isinstance(whole, Solution) or is_meant else upper


def _by_any_method(statement: Statement, upper: bool, settings: Settings) -> Outcome:
    """Return the solution as a global series where that serves, and otherwise on panels."""
    first, is_final = _by_series(statement, upper, settings, brief=False)
    return first if is_final else _better(first, _by_panels(statement, upper, settings))


def _better(by_series: Outcome, by_panels: Outcome) -> Outcome:
    """Return the outcome on panels, unless only the series found a solution."""
    if isinstance(by_panels, Failure):
        logger.info("failed on panels: %s", by_panels.message)
        if isinstance(by_series, Solution):
            return by_series
    return by_panels


def _status(statement: Statement, upper: bool, settings: Settings, outcome: Solution) -> Status:
    data = status_of([*statement.operators, *statement.conditions])
    tol = max(settings.tol or 0.0, data.tol)
    return Status(upper, data.resolved and outcome.resolved, tol, lower_loop=data.lower_loop)


def _factor(statement: Statement, index: int, exponents: DoubledExponents) -> DoubledExponents:
    return exponents if index in statement.with_factor else statement.chart.zero_exponents


def _guess(
    statement: Statement, given: Sequence[Expression], exponents: DoubledExponents
) -> list[Expression]:
    """Return a guess for every unknown, over the singular factor."""
    curve, chart = statement.equations[0].curve, statement.chart
    zero = known(curve, constant(chart, 0.0))
    inverse = known(curve, monomial(chart, 1.0, tuple(-power for power in exponents), odd=False))
    padded = [*given, *[zero] * (len(statement.equations) - len(given))]
    return [
        inverse * f if any(_factor(statement, v, exponents)) else f for v, f in enumerate(padded)
    ]


def _by_series(
    statement: Statement, upper: bool, settings: Settings, brief: bool
) -> tuple[Outcome, bool]:
    """Return the outcome with the mildest singular factor, and whether panels need not be tried."""
    outcome: Outcome = with_series.NOT_TRIED
    has_guess_on_panels = nodes_in(settings.guess or (), Known) and settings.method == "auto"
    folded = None if settings.method == PANELS else with_series.in_series(statement, settings)
    if folded is None or (has_guess_on_panels and not settings.n):
        return outcome, False
    for exponents, growth in formulation.singular_factors(folded, not settings.guess):
        guess = None
        if settings.guess:
            guess = functions_in(
                [*map(with_global_series, _guess(folded, settings.guess, exponents))]
            )
        problem = formulation.formulate(folded, upper, exponents)
        found = with_series.solve(problem, settings, guess, brief or bool(growth))
        if isinstance(found, Failure):
            logger.info("failed with a global series: %s", found.message)
            outcome = outcome if growth else found
            if not found.found_none or found is with_series.NOT_TRIED:
                break
            continue
        smooth = found.functions[: statement.returned]
        if growth > 0 and not formulation.fills_singular_factor(
            smooth, statement.chart.infinite_end
        ):
            break
        status = _status(statement, upper, settings, found)
        restored = [
            formulation.restore(f, _factor(statement, v, exponents)).inheriting(status)
            for v, f in enumerate(smooth)
        ]
        is_asked = settings.method != "auto" and found.resolved
        is_final = is_asked or with_series.is_accurate(
            found._replace(functions=restored), problem, settings.tol
        )
        imbalance = None if upper else formulation.sheet_imbalance(smooth)
        held = [*map(of_series, restored)]
        return found._replace(functions=held, imbalance=imbalance), is_final or bool(settings.n)
    return outcome, bool(settings.n)


def _by_panels(
    statement: Statement, upper: bool, settings: Settings, on_upper: Outcome | None = None
) -> Outcome:
    """Return the outcome on panels. One for the upper sheet is the guess for the whole curve."""
    exponents = statement.chart.zero_exponents
    problem = formulation.formulate(statement, upper, exponents)
    is_closed = not upper and all(m & 1 for m in statement.chart.multiplicities[:2])
    # Round a loop, a linear problem needs no guess, and marching might be unstable.
    outcome = None if is_closed and problem.is_linear else marching.solve(problem, settings.tol)
    for ansatz in () if outcome else formulation.singular_factors(statement, may_decay=False):
        if any(ansatz.exponents):
            problem = formulation.formulate(statement, upper, ansatz.exponents)
        found = _boundary_value_problem(problem, settings, ansatz.exponents, on_upper)
        outcome = found if outcome is None or isinstance(found, Solution) else outcome
        exponents = ansatz.exponents
        if (
            isinstance(found, Solution)
            or found.reason is not Reason.UNBOUNDED
            or not problem.is_linear
        ):
            break
    assert outcome is not None
    if isinstance(outcome, Failure):
        return failures.at_singular_points(outcome, problem, meshes.singular_points(problem))
    status = _status(statement, upper, settings, outcome)
    return outcome._replace(
        functions=[
            functions.represented(f, _factor(statement, v, exponents), status)
            for v, f in enumerate(outcome.functions)
        ],
        imbalance=None if upper else formulation.sheet_imbalance(outcome.functions),
    )


def _boundary_value_problem(
    problem: Problem, settings: Settings, exponents: DoubledExponents, on_upper: Outcome | None
) -> Outcome:
    given, curve = settings.guess, problem.equations[0].curve
    is_mirrored = isinstance(on_upper, Solution) and not (given or problem.is_linear)
    if is_mirrored:
        assert isinstance(on_upper, Solution)
        given = [of_function(CurveFunction._wrap(curve, f)) for f in on_upper.functions]
    if not given or problem.is_linear:
        space = PanelSpace(problem, meshes.first_mesh(problem))
        return on_panels.solve(space, (g.state for g in initial_guess.guesses(space)), settings.tol)
    guess = _guess(problem.statement, given, exponents)
    space = PanelSpace(problem, meshes.first_mesh(problem, guess))
    sites = space.sites
    if status_of(guess).upper_only:
        sites = Sites(problem.sampling, sites.x, sites.offset, (1,) * len(space.signs))
    start = functions.state_of(space, [dual(f, sites, None)[0] for f in guess])
    return on_panels.solve(space, [start], settings.tol, isinstance(on_upper, Solution))


def _allowed_error(solution: Solution, settings: Settings) -> float:
    """Return the error past which a solution is inaccurate, given ``tol`` and its data's."""
    tol = max(settings.tol or 0.0, *(f.status.tol for f in solution.functions))
    return max(accuracy.HALF_THE_DIGITS, _INACCURATE_TOL_RATIO * tol)


def _is_good(outcome: Outcome, settings: Settings) -> bool:
    """Say whether there is a solution, and nothing to warn of."""
    if isinstance(outcome, Failure):
        return False
    return (
        outcome.resolved
        and outcome.error <= _allowed_error(outcome, settings)
        and not outcome.imbalance
    )


def _warn_of_faults(solution: Solution, settings: Settings) -> None:
    if not solution.resolved:
        warn(
            f"the solution is not resolved at the length n = {settings.n} (its residual is "
            f"{solution.residual:.0e}), and is marked resolved=False; raise n, or leave it out",
            UnresolvedWarning,
        )
    elif solution.error > _allowed_error(solution, settings):
        cause = (
            "nearby solutions part from it, as chaotic or unstable ones do. Use a smaller domain"
            if solution.marched
            else "it is near a resonance, or has solutions that grow greatly. Change the conditions"
        )
        advice = ', or pass method="panels"' * (
            solution.method != PANELS and settings.method != "auto"
        )
        warn(
            f"the solution is accurate only to about {min(solution.error, 1):.0e}, since the "
            f"problem is ill-conditioned: {cause}{advice}",
            AccuracyWarning,
        )
    elif solution.imbalance and settings.sheet is None:
        accuracy.report_sheet_imbalance(*solution.imbalance)


@dataclass(frozen=True)
class SolveReport:
    """What a solve did, as returned by ``L.solve(..., full_output=True)``.

    Attributes
    ----------
    method : str
        ``"collocation"``, ``"banded"`` or ``"panels"``: the method that gave the solution.
    size : int
        The unknown coefficients in its last discretization.
    residual : float
        The largest residual of the equations and the conditions, relative to their terms, at
        points that the method did not use. On panels, the last coefficients measure that.
    error : float
        An estimate of the error, relative to the solution.
    sheets : tuple of int
        The sheets that were solved for.
    newton_steps : int
        The steps of Newton's method, or 0 for a linear problem or one that was marched.
    history : tuple of float
        The residual before each of those steps, and after the last. On panels it is measured by
        the relative size of the step.
    """

    __module__ = "curvefun"

    method: str
    size: int
    residual: float
    error: float
    sheets: tuple[int, ...]
    newton_steps: int
    history: tuple[float, ...]
