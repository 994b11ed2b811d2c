"""Nonlinear problems, by a damped Gauss–Newton iteration on the least-squares residual."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from curvefun._common import Array
from curvefun.operators import check, linear, methods
from curvefun.operators.linear import Fit, Solution
from curvefun.operators.methods import Plan
from curvefun.operators.problem import NoSolution, Problem, logger
from curvefun.operators.sampling import State
from curvefun.operators.trial import Space
from curvefun.series import algebra
from curvefun.series.record import Series, constant

MAX_STEPS = 60
#: After a step this small, relative to the solution, the next is at the level of rounding.
_SMALL_STEP = 1e-7
#: Halvings of a step before it is taken whole, in hope, and how often that is allowed.
_HALVINGS, _FORCED = 10, 3
#: The constants from which guesses are made, in turn, when none is given.
_STARTS = (0.0, 1.0, -1.0)
#: Terms a part in such a guess, and how much dearer each coefficient is than the one before.
_GUESS_TERMS, _DEARER = 6, 8.0
#: The most terms a part while the iteration is far from a solution.
_EARLY_TERMS = {"banded": 2048, "collocation": 320}


def _guesses(problem: Problem) -> Iterator[State]:
    """Yield functions of low degree that meet the conditions, or come near to that."""
    space = Space(problem.chart, problem.scales, 2)
    degrees = np.arange(_GUESS_TERMS * space.stride) // len(space.scales)
    cost = _DEARER ** np.where(degrees & 1, degrees + 1.0, degrees)
    for start in _STARTS:
        state = State([constant(problem.chart, start * scale) for scale in problem.scales])
        for _ in range(8 if problem.conditions else 0):
            conditions = problem.linear_conditions(_GUESS_TERMS, state)
            if not np.isfinite([c.size(space.scales) + abs(c.value) for c in conditions]).all():
                break
            rows, targets = space.condition_rows(
                [c._replace(target=-c.value) for c in conditions], _GUESS_TERMS
            )
            if abs(targets).max() <= 1e-3 * max(
                f.size / s for f, s in zip(state.functions, space.scales, strict=True)
            ):
                break
            change = space.functions(np.linalg.lstsq(rows / cost, targets, rcond=1e-10)[0] / cost)
            state = State([*map(algebra.add, state.functions, change)])
        yield state


def _between(old: State, new: Sequence[Series], share: float) -> State:
    if share == 1:
        return State(new)
    pairs = zip(old.functions, new, strict=True)
    return State(
        [algebra.add(algebra.scale(f, 1 - share), algebra.scale(g, share)) for f, g in pairs]
    )


class _Merit:
    """The norm of the residual, with the weights of one linearisation."""

    def __init__(self, problem: Problem, n: int) -> None:
        self.problem, self.n, self.sites = problem, n, check.sites_for(problem, n)
        self.weights = [
            problem.weights(tangent, self.sites, n) / math.sqrt(tangent.value.size)
            for tangent in problem.tangents(self.sites)
        ]
        self.sizes = [c.size(problem.scales) or 1.0 for c in problem.linear_conditions(n)]

    def __call__(self, state: State) -> float:
        tangents = self.problem.tangents(self.sites, state)
        conditions = self.problem.linear_conditions(self.n, state)
        with np.errstate(all="ignore"):
            rows: list[Array] = [
                (t.value * w).ravel() for t, w in zip(tangents, self.weights, strict=True)
            ]
            rows.append(np.array([c.value for c in conditions]) / self.sizes)
            finite = all(np.isfinite(tangent.terms).all() for tangent in tangents)
        merit = linear.norm(np.concatenate(rows))
        return merit if finite and merit == merit else math.inf


def _linear_step(problem: Problem, plan: Plan, n: int, tol: float | None, enough: float) -> Fit:
    """Solve the linearisation with more terms while that helps, down to a residual ``enough``."""
    found = linear.fit(problem, plan, n, tol)
    while not found.converged and found.absolute > enough:
        n = min(8 * math.ceil(1.6 * n / 8), plan.most_terms(problem))
        if n <= found.reduced.n or (enough and n > _EARLY_TERMS[plan.method_for(problem, n)]):
            break
        finer = linear.fit(problem, plan, n, tol)
        if not finer.converged and finer.residual > 0.6 * found.residual:
            break
        found = finer
    return found


def _iterate(
    problem: Problem,
    state: State,
    method: str,
    tol: float | None,
    fixed: int | None,
    history: list[float],
) -> State | None:
    """Return a state from which one more step converges, or None; record the residuals."""
    n, forced, step = 0, 0, math.inf
    for _ in range(MAX_STEPS):
        here = replace(problem, state=state)
        history.append(check.residual(here, state)[0])
        logger.info("Newton step %d: residual %.1e", len(history) - 1, history[-1])
        if history[-1] == math.inf:
            return None
        if step <= max(_SMALL_STEP, tol or 0.0):
            return state
        if not n:
            n = fixed or linear.least_terms(here)
            n = n if fixed else min(n, max(256, 2 * here.lengths[1]))
        plan = methods.plans(here, method, 0)[-1]
        merit = _Merit(here, n)
        current = merit(state)
        if fixed:
            found = linear.fit(here, plan, n, tol)
        else:
            found = _linear_step(here, plan, n, tol, 0.01 * current if step > 1e-3 else 0.0)
        n = found.reduced.n
        size = max(check.sizes(here, state, merit.sites)[i] / s for i, s in enumerate(here.scales))
        if not found.size < 1e10 * max(size, current):  # the linearisation is singular
            return None
        new = linear.functions_of(here, found)
        changes = State([*map(algebra.subtract, new, state.functions)])
        step = max(
            c / s for c, s in zip(check.sizes(here, changes, merit.sites), here.scales, strict=True)
        )
        step /= max(size, found.size) or 1.0
        zero = State([constant(here.chart, 0.0)] * len(new))
        if found.size < 1e-4 * size and not merit(zero):  # beside zero no step is ever small
            return zero
        shares = [0.5**k for k in range(_HALVINGS)] if step > 1e-5 else []
        share = next(
            (s for s in shares if merit(_between(state, new, s)) < (1 - s / 100) * current), None
        )
        forced += bool(shares and share is None)
        if forced > _FORCED:
            return None
        state = _between(state, new, share or 1.0)
    return None


def solve(
    problem: Problem, method: str, tol: float | None, n: int | None, guess: State | None
) -> Solution:
    """Return a checked, isolated solution near ``guess``, or near one made from the conditions."""
    histories: list[list[float]] = []
    for start in [guess] if guess else _guesses(problem):
        histories.append([])
        try:
            state = _iterate(problem, start, method, tol, n, histories[-1])
            if state is not None:
                solution = linear.solve(replace(problem, state=state), method, tol, n)
                return replace(solution, history=(*histories[-1], solution.residual))
        except NoSolution as failure:
            logger.info("Newton's method failed: %s", failure)
    shown = min(histories, key=min)
    listed = ", ".join(f"{r:.1e}" for r in (shown if len(shown) <= 12 else shown[:6] + shown[-6:]))
    sheet = "" if problem.upper else ", or sheet=+1 if only the upper sheet matters"
    raise NoSolution(
        f"Newton's method did not converge in {len(shown)} steps, with the residual history "
        f"{listed}. There may be no solution{'' if problem.upper else ' that is single-valued'}; "
        f"if there is one, pass a better guess={sheet}"
    )
