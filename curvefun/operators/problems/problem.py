"""A boundary-value problem: F(u) = 0 on the sheets solved for, with conditions B(u) = 0.

Every discretization solves its linearization about an iterate u₀,

    F′(u₀)·u = F′(u₀)·u₀ − F(u₀),    B′(u₀)·u = B′(u₀)·u₀ − B(u₀),

which for a linear problem is the problem itself.
"""

import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from curvefun._common import Array
from curvefun.curves.chart import Chart
from curvefun.curves.status import COMPLETE, Status
from curvefun.operators.problems import linearization
from curvefun.operators.problems.conditions import Condition, linearize_condition, quadrature
from curvefun.operators.problems.linearization import Iterate, Linearization, Nodes
from curvefun.operators.problems.sites import Sampling
from curvefun.operators.problems.statement import Statement
from curvefun.operators.symbolic import affine, traversal
from curvefun.operators.symbolic.expressions import Expression, Functional, Known
from curvefun.series.series import Series

logger = logging.getLogger("curvefun")

# Tuned values
#: The largest relative error of the data that may excuse a residual.
#: See test_the_reported_error_includes_that_of_the_data.
_MAX_DATA_ERROR = 1e-6


class Lengths(NamedTuple):
    """The length of the longest coefficient, and of the longest function of any kind."""

    coefficients: int
    data: int


@dataclass(frozen=True, eq=False)
class Problem:
    """Equations and conditions that must vanish, on the ``upper`` sheet alone or on both."""

    statement: Statement
    upper: bool
    #: The expected size of each unknown.
    scales: Sequence[float]
    #: The u₀ about which it is linearized; None stands for zero.
    iterate: Iterate | None = None
    #: The ends at which the sheets are not joined, though they meet, since conditions join them.
    cuts: tuple[int, ...] = ()

    @property
    def chart(self) -> Chart:
        """The chart of the curve."""
        return self.statement.chart

    @property
    def equations(self) -> Sequence[Expression]:
        """One function for each unknown."""
        return self.statement.equations

    @property
    def conditions(self) -> Sequence[Expression]:
        """The numbers."""
        return self.statement.conditions

    @functools.cached_property
    def sampling(self) -> Sampling:
        """How its known functions are sampled on panels."""
        return Sampling(self.chart)

    @functools.cached_property
    def rate(self) -> Series:
        """The function ρ in d/dx = ρ·δ."""
        return affine.rate(self.chart)

    def about(self, iterate: Iterate) -> "Problem":
        """Return the problem linearized about an iterate."""
        return replace(self, iterate=iterate)

    @property
    def signs(self) -> tuple[int, ...]:
        """The sheets solved for."""
        return (1,) if self.upper else (1, -1)

    @property
    def paths(self) -> int:
        """The open paths that the sheets solved for make up, each needing its own conditions."""
        return 1 if self.upper else 2 - sum(m & 1 for m in self.chart.multiplicities[:2])

    @property
    def lacks_conditions(self) -> bool:
        """Whether a regular problem of this order would need more conditions."""
        return len(self.conditions) < self.paths * sum(self.orders)

    @property
    def has_surplus(self) -> bool:
        """Whether it would need fewer."""
        return len(self.conditions) > self.paths * sum(self.orders)

    @functools.cached_property
    def is_linear(self) -> bool:
        """Whether the equations and the conditions are all linear."""
        return all(item.degree < 2 for item in (*self.statement.operators, *self.conditions))

    @functools.cached_property
    def orders(self) -> list[int]:
        """The highest derivative of each unknown in the equations."""
        return self.statement.orders

    @functools.cached_property
    def error_of_data(self) -> float:
        """The largest relative error that the global series in it came with."""
        found = [
            part.error.interior / f.size for f in functions_in(self.equations) for part in f.parts
        ]
        return max(found, default=0.0)

    @property
    def data_error(self) -> float:
        """As much of that as may excuse a residual."""
        return min(self.error_of_data, _MAX_DATA_ERROR)

    @functools.cached_property
    def lengths(self) -> Lengths:
        """The lengths of the functions in the linearized equations."""
        forms = traversal.forms_in(self.equations)
        iterate = max((f.terms for f in self.iterate.functions), default=1) if self.iterate else 1
        coefficients = max((c.terms for form in forms for c in form.terms.values()), default=1)
        data = max(coefficients, iterate, *(form.inhomogeneous.terms for form in forms))
        linear = all(e.degree < 2 for e in self.equations)
        return Lengths(coefficients if linear else data, data)

    def linearized_equations(
        self, nodes: Nodes, iterate: Iterate | None = None
    ) -> list[Linearization]:
        """Return the equations at nodes, linearized about ``iterate`` or else this problem's."""
        return [linearization.linearize(e, nodes, iterate or self.iterate) for e in self.equations]

    def linearized_conditions(self, n: int, iterate: Iterate | None = None) -> list[Condition]:
        """Return the conditions, linearized likewise, for unknowns of length n."""
        rule = functools.partial(quadrature, n=n)
        return [linearize_condition(c, iterate or self.iterate, rule) for c in self.conditions]

    def magnitude(self, equation: Linearization, nodes: Nodes, wavenumber: float) -> Array:
        """Return the size of an equation's terms at each node, for u = cos(wavenumber·θ)."""
        return nodes.magnitude(equation.coefficients, self.scales, wavenumber * nodes.delta_theta)

    def row_weights(self, equation: Linearization, nodes: Nodes, n: int) -> Array:
        """Return weights that make an equation of size 1 for smooth unknowns.

        They equilibrate the rows for the wavenumber n/2. The rows near an endpoint would otherwise
        be far the largest, and their rounding would dominate. The weights also cancel any poles.
        """
        rough = self.magnitude(equation, nodes, max(n / 2, 1.0))
        if not rough.any():
            return np.full(nodes.shape, 1 / (abs(equation.target).max() or 1.0))
        if not rough.all():
            rough = np.where(rough > 0, rough, rough.max())
        weights: Array = 1 / (rough * (self.magnitude(equation, nodes, 1.0) / rough).max())
        return weights


def functions_in(items: Sequence[Expression]) -> list[Series]:
    """Return every global series in some expressions."""
    return [f for form in traversal.forms_in(items) for f in form.functions]


def status_of(items: Sequence[Expression]) -> Status:
    """Return the weakest status of the known functions in some expressions."""
    on_panels = (f.held.status for f in traversal.nodes_in(items, Known))
    return COMPLETE.combine(*(f.status for f in functions_in(items)), *on_panels)


def names_lower_sheet(items: Sequence[Expression]) -> bool:
    """Say whether any condition reads the lower sheet."""
    return any(-1 in item.signs for item in traversal.nodes_in(items, Functional))
