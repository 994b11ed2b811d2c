"""Which trial spaces and discretizations can solve a problem, and which is the quickest.

With N coefficients and a bandwidth w, collocation costs O(N³) and the ultraspherical method O(N·w²)
after a slower setup. Every threshold between the two is here.
"""

from collections.abc import Callable
from typing import NamedTuple

from curvefun.operators.global_series import ultraspherical
from curvefun.operators.global_series.collocation import Collocation
from curvefun.operators.global_series.length_estimate import length_for_roots
from curvefun.operators.global_series.linearization import Linearized
from curvefun.operators.global_series.system import Discretization
from curvefun.operators.global_series.trial_space import Kind, TrialSpace
from curvefun.operators.global_series.ultraspherical import Ultraspherical, bandwidth

#: The discretization for each value of ``method=`` but "auto".
DISCRETIZATIONS: dict[str, Callable[[TrialSpace], Discretization]] = {
    Collocation.method: Collocation,
    Ultraspherical.method: Ultraspherical,
}

# Limits
#: The largest n that any discretization takes.
MAX_LENGTH = ultraspherical.MAX_LENGTH

# Tuned values
# They choose among methods that all give the answer, so none is critical.
#: Up to this many coefficients, a dense solve is quicker than setting up sparse matrices.
_DENSE_SOLVE_UNKNOWNS = 400
#: The banded solve is the quicker when the coefficients are this many times the bandwidth.
_UNKNOWNS_PER_DIAGONAL = 12
#: On one sheet b is left out if η, as a Chebyshev series, is no longer than this.
_SHORT_ETA_LENGTH = 56


def methods() -> tuple[str, ...]:
    """Return the values that ``method=`` may take for global series."""
    return "auto", *DISCRETIZATIONS


class Plan(NamedTuple):
    """A space, and the method to use in it, which may be ``"auto"``."""

    space: TrialSpace
    method: str

    def discretization(self, linear: Linearized, n: int) -> Discretization:
        """Return the discretization for the length n."""
        if self.method != "auto":
            return DISCRETIZATIONS[self.method](self.space)
        dense = Collocation(self.space)
        small = max(_DENSE_SOLVE_UNKNOWNS, _UNKNOWNS_PER_DIAGONAL * bandwidth(linear, self.space))
        if n * self.space.stride <= small and n <= dense.max_length(linear):
            return dense
        return Ultraspherical(self.space)

    def max_length(self, linear: Linearized) -> int:
        """Return the largest n that it takes."""
        names = ("collocation", "banded") if self.method == "auto" else (self.method,)
        return max(DISCRETIZATIONS[name](self.space).max_length(linear) for name in names)


def plan(linear: Linearized, method: str) -> Plan:
    """Return the plan for a problem. It asks nothing of the lower sheet unless that is solved for.

    On one sheet with a branch point, or a root very near, a + η·b is a frame, which only
    collocation can use.
    """
    kind: Kind = "curve"
    if linear.problem.upper:
        is_short = length_for_roots(linear, ends=True) <= _SHORT_ETA_LENGTH
        kind = "polynomial" if is_short else "frame"
    space = TrialSpace(linear.chart, len(linear.problem.equations), kind)
    return Plan(space, "collocation" if kind == "frame" else method)
