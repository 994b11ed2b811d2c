"""A solve from start to finish: each way of posing it in turn, and the warnings at the end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from curvefun._errors import AccuracyWarning, SolveError, UnresolvedWarning, warn
from curvefun.operators import check, linear, newton, posing
from curvefun.operators.expressions import Expression
from curvefun.operators.linear import Solution
from curvefun.operators.problem import FreeOnUpper, NoSolution, Problem, functions_in, logger
from curvefun.operators.sampling import State
from curvefun.series import accuracy, algebra
from curvefun.series.record import Series, monomial

#: A system is solved again when its unknowns differ from their expected sizes by this much.
_UNEQUAL = 1e3
#: The terms a part given to each guess at how fast a solution grows at infinity.
_GROWTH_TERMS = 192


@dataclass
class Settings:
    """The arguments of a solve, checked."""

    sheet: int | str | None
    method: str
    tol: float | None
    n: int | None
    guess: Sequence[Series] | None

    @property
    def allowed_error(self) -> float:
        """The estimated error past which a solution is called inaccurate."""
        return max(accuracy.HALF_THE_DIGITS, 1000 * (self.tol or 0.0))


def _solve_once(problem: Problem, settings: Settings, guess: State | None) -> Solution:
    if problem.is_linear:
        return linear.solve(problem, settings.method, settings.tol, settings.n)
    return newton.solve(problem, settings.method, settings.tol, settings.n, guess)


def _solve_scaled(problem: Problem, settings: Settings, guess: State | None) -> Solution:
    """Solve, and for a system find the sizes of the unknowns, so that each is accurate."""
    if len(problem.scales) == 1:
        return _solve_once(problem, settings, guess)
    if problem.is_linear:
        scales = posing.balanced_scales(problem)
        try:
            solution = _solve_once(problem, settings, guess)
        except SolveError:
            if min(scales) * _UNEQUAL > 1:
                raise
            problem = replace(problem, scales=scales)
            solution = _solve_once(problem, settings, guess)
    else:
        solution = _solve_once(problem, settings, guess)
    state = State(solution.functions)
    sizes = check.sizes(
        problem, state, check.sites_for(problem, max(f.terms for f in state.functions))
    )
    shares = [size / scale for size, scale in zip(sizes, problem.scales, strict=True)]
    # An unknown that is lost in the others' rounding may be zero, which has no scale.
    shares = [s if s > 100 * solution.error * max(shares) else max(shares) for s in shares]
    if min(shares) * _UNEQUAL < max(shares):
        scales = [scale * s / max(shares) for scale, s in zip(problem.scales, shares, strict=True)]
        try:
            again = _solve_once(replace(problem, scales=scales), settings, state)
            if again.resolved and again.error <= max(
                solution.error * max(shares) / min(shares), 1e-14
            ):
                return replace(again, history=solution.history)
        except SolveError as failure:
            logger.info("keeping the solution with equal scales: %s", failure)
    return solution


def _on_sheets(
    equations: Sequence[Expression], given: Sequence[Expression], upper: bool, settings: Settings
) -> tuple[Solution, tuple[float, float] | None]:
    """Return the solution with the mildest envelope, and its sheets' sizes if they are unequal."""
    chart, first_failure = equations[0].curve._chart, None
    resolved = all(f.resolved for f in functions_in([*equations, *given]))
    for powers in posing.envelopes(equations, given):
        guess = None
        if settings.guess:
            inverse = monomial(chart, 1.0, tuple(-power for power in powers), odd=False)
            guess = State([algebra.multiply(inverse, f) for f in settings.guess])
        problem = posing.pose(equations, given, upper, powers)
        if first_failure:
            problem.most_terms = max(_GROWTH_TERMS, 2 * problem.lengths[1])
        try:
            solution = _solve_scaled(problem, settings, guess)
        except NoSolution as failure:
            first_failure = first_failure or failure
            continue
        if first_failure and not posing.fills_envelope(solution.functions, chart.infinite or 0):
            break
        unequal = None if upper else posing.swamping(solution.functions)
        solution.functions = [
            posing.restore(f, powers, upper, resolved and solution.resolved)
            for f in solution.functions
        ]
        return solution, unequal
    assert first_failure
    raise first_failure


def solve(
    equations_for: Callable[[bool], Sequence[Expression]],
    given: Sequence[Expression],
    settings: Settings,
) -> Solution:
    """Solve the equations, which may be built afresh for the upper sheet alone."""
    equations = equations_for(settings.sheet == 1)
    failures: list[SolveError] = []
    found: list[tuple[Solution, tuple[float, float] | None]] = []
    for upper in posing.sheets(equations, given, settings.sheet):
        try:
            solution, unequal = _on_sheets(equations_for(upper), given, upper, settings)
        except SolveError as failure:
            logger.info("failed on %s: %s", "the upper sheet" if upper else "both sheets", failure)
            failures.append(failure)
            if isinstance(failure, FreeOnUpper):
                break
            continue
        if not found or solution.resolved:
            found = [(solution, unequal)]
        if solution.resolved and not unequal and solution.error <= settings.allowed_error:
            break
    if not found:
        # On an open curve the upper sheet is the better witness: the lower may be what failed.
        closed = all(equations[0].curve._chart.multiplicities[:2])
        raise SolveError(str(failures[0] if closed else failures[-1])) from None
    solution, unequal = found[0]
    if not solution.resolved:
        warn(
            f"the solution is not resolved with n = {settings.n} terms a part (its residual is "
            f"{solution.residual:.0e}), and is marked resolved=False; raise n, or leave it out",
            UnresolvedWarning,
        )
    elif solution.error > settings.allowed_error:
        warn(
            f"the solution is accurate only to about {min(solution.error, 1):.0e}: the problem "
            "is ill-conditioned, being near a resonance or having solutions that grow greatly. "
            "Put conditions at both ends, use a smaller domain, or pass sheet=+1",
            AccuracyWarning,
        )
    elif unequal and settings.sheet is None:
        accuracy.report_swamping(*unequal)
    return solution
