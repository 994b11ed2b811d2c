"""What an attempt at a problem returns."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from curvefun.operators.problems.failures import Failure

#: The value of ``method=`` for collocation on panels, and for marching along them.
PANELS = "panels"


class Solution(NamedTuple):
    """The unknowns, and what was done to find them; see `SolveReport`.

    A solver gives each as a `Series` or a `Piecewise`, and the driver as a `Held`.
    """

    functions: Sequence[Any]
    method: str
    size: int
    residual: float
    error: float
    resolved: bool = True
    history: tuple[float, ...] = ()
    #: The sizes (lower, upper) of an unknown that is far larger on the lower sheet, if any is.
    imbalance: tuple[float, float] | None = None
    #: Whether it was marched from its initial values.
    marched: bool = False


Outcome: TypeAlias = Solution | Failure
