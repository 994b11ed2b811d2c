"""What an attempt at a problem may spend, and what it returns."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from curvefun.operators.discretization.selection import MAX_LENGTH, Plan
from curvefun.operators.problems.failures import Failure
from curvefun.operators.problems.problem import Problem
from curvefun.operators.symbolic.expressions import Expression

#: The value of ``method=`` for collocation on panels, and for marching along them.
PANELS = "panels"


class Settings(NamedTuple):
    """The arguments of a solve, checked."""

    sheet: int | str | None
    method: str
    tol: float | None
    n: int | None
    #: A known function for each of the caller's unknowns and parameters.
    guess: Sequence[Expression] | None = None


class Budget(NamedTuple):
    """The effort allowed to an attempt with global series."""

    #: A limit on the length n, beside that of the discretization.
    max_length: int = MAX_LENGTH
    #: Whether to stop as soon as the residual stops falling.
    stop_on_stall: bool = False

    def limit(self, problem: Problem, plan: Plan) -> int:
        """Return the largest n that both it and a plan allow."""
        return min(self.max_length, plan.max_length(problem))


class Solution(NamedTuple):
    """The unknowns, and what was done to find them; see `SolveReport`.

    A solver gives each as a `Series` or a `Piecewise`, and the driver as a `Held`.
    """

    functions: Sequence[Any]
    method: str
    size: int
    residual: float
    error: float
    resolved: bool
    history: tuple[float, ...] = ()
    #: The sizes (lower, upper) of an unknown that is far larger on the lower sheet, if any is.
    imbalance: tuple[float, float] | None = None
    #: Whether it was marched from its initial values.
    marched: bool = False


Outcome: TypeAlias = Solution | Failure
