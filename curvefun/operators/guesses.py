"""Where Newton's method starts when the caller does not say."""

from collections.abc import Iterator

import numpy as np

from curvefun.operators import check, marching, trees
from curvefun.operators.problem import Problem
from curvefun.operators.sampling import State
from curvefun.operators.trial import Space
from curvefun.series import algebra
from curvefun.series.record import constant

#: Terms a part in a guess, and how much dearer each coefficient is than the one before.
_TERMS, _DEARER = 6, 8.0
#: The most corrections towards nonlinear conditions, and the relative miss that is near enough.
_CORRECTIONS, _NEAR_ENOUGH = 8, 1e-3
#: Combinations of the conditions that are this weak are ignored.
_RANK = 1e-10
#: Guesses that differ by less than this share would lead to the same place.
_ALIKE = 0.1


def _meeting_conditions(problem: Problem, start: float) -> State:
    """Return a constant, changed as little and as smoothly as the conditions allow."""
    space = Space(problem.chart, problem.scales, 2)
    degrees = np.arange(_TERMS * space.stride) // len(space.scales)
    cost = _DEARER ** np.where(degrees & 1, degrees + 1.0, degrees)
    if start:  # or the correction would just take the constant away again
        cost[degrees == 0] = cost.max()
    state = State([constant(problem.chart, start * scale) for scale in problem.scales])
    for _ in range(_CORRECTIONS if problem.conditions else 0):
        conditions = problem.linear_conditions(_TERMS, state)
        if not np.isfinite([c.size(space.scales) + abs(c.value) for c in conditions]).all():
            break
        changes = [c._replace(target=-c.value) for c in conditions]
        rows, misses = space.condition_rows(changes, _TERMS)
        size = max(f.size / s for f, s in zip(state.functions, space.scales, strict=True))
        if abs(misses).max() <= _NEAR_ENOUGH * size:
            break
        c = np.linalg.lstsq(rows / cost, misses, rcond=_RANK)[0] / cost
        state = State([*map(algebra.add, state.functions, space.functions(c))])
    return state


def _candidates(problem: Problem) -> Iterator[State]:
    least = _meeting_conditions(problem, 0.0)
    if problem.initial_point and all(map(trees.is_linear, problem.conditions)):
        marched = marching.guess(problem, least)
        if marched:
            yield marched
    yield least
    size = check.scaled_size(problem, least, check.sites_for(problem, _TERMS)) or 1.0
    yield _meeting_conditions(problem, size)
    yield _meeting_conditions(problem, -size)


def guesses(problem: Problem) -> Iterator[State]:
    """Yield different functions of low degree that meet the conditions, or come near to that."""
    sites = check.sites_for(problem, _TERMS)
    tried: list[State] = []

    def are_alike(first: State, second: State) -> bool:
        gap = State([*map(algebra.subtract, first.functions, second.functions)])
        sizes = [check.scaled_size(problem, state, sites) for state in (gap, first)]
        return sizes[0] <= _ALIKE * sizes[1]

    for state in _candidates(problem):
        if not any(are_alike(state, other) for other in tried):
            tried.append(state)
            yield state
