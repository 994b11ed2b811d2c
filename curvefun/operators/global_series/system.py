"""The three steps of every discretization: assemble, factorize and solve.

A `Discretization` assembles a linearized problem, for unknowns a + η·b whose parts have the length
n, as a `System`: min ‖A·x − b‖, with more rows than columns. The conditions are the first rows. The
columns are equilibrated, so the coefficients in the trial space are c = x / norms.

Its `Factorization` is A = Q·R. The columns are ordered by degree, so the first k of them are a
coarser discretization, and one QR gives the solution and the residual at every lower degree.
"""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from curvefun._common import Array
from curvefun.operators.global_series.linearization import Linearized
from curvefun.operators.global_series.trial_space import TrialSpace
from curvefun.operators.problems.failures import Failure


class Factorization(NamedTuple):
    """A system reduced to the triangle R·x = z."""

    #: Solves with the leading block of R that is as long as its argument.
    solve_triangular: Callable[[Array], Array]
    #: Qᴴ·b, for the system's own b.
    z: Array
    #: Entry k is the least residual that the first k columns can reach.
    residuals: Array
    #: What the columns were divided by.
    norms: Array


class System(Protocol):
    """The matrix A and the right-hand side b."""

    def factorize(self) -> Factorization:
        """Return A = Q·R."""


class Discretization(Protocol):
    """A way to turn problems into systems, in one trial space."""

    #: The value of ``method=`` that asks for it, and that a report shows.
    method: ClassVar[str]
    #: Whether its cost is cubic in n, so that the solvers should add terms sparingly.
    is_dense: ClassVar[bool]

    @property
    def space(self) -> TrialSpace:
        """The space of the unknowns."""

    def max_length(self, linear: Linearized) -> int:
        """Return the largest n that it takes."""

    def assemble(self, linear: Linearized, n: int) -> System | Failure:
        """Return the system; it fails if n is too large, or the linearization is not finite."""


def floored(norms: Array) -> Array:
    """Return the norms of columns, with 1 for a column that is zero but for rounding."""
    result: Array = np.maximum(norms, min(1.0, float(norms.max(initial=0.0))) or 1.0)
    return result


def all_finite(*arrays: Array) -> bool:
    """Say whether no array holds NaN or an infinity."""
    return all(np.isfinite(array).all() for array in arrays)
