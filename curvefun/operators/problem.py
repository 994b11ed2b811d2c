"""The one description of a problem that every method solves."""

import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from curvefun._arguments import MAX_TERMS
from curvefun._common import Array
from curvefun._errors import SolveError
from curvefun.curves.chart import Chart
from curvefun.operators import conditions, expressions, sampling
from curvefun.operators.conditions import Condition
from curvefun.operators.expressions import Expression, Reading
from curvefun.operators.sampling import Sites, State, Tangent
from curvefun.series.record import Series

logger = logging.getLogger("curvefun")

#: Nodes at which the local wave numbers are estimated, and the share of them that counts. The
#: rest may lie beside a singular point, where the estimate means nothing.
_WAVE_NODES, _WAVE_SHARE, _WAVE_SHARE_UNBOUNDED = 24, 0.87, 0.7
#: Data with more relative error than this excuse no more in a residual.
_NOISIEST = 1e-6


class NoSolution(SolveError):
    """The equation and its conditions have no solution that could be found."""


class NotUnique(SolveError):
    """The equation and its conditions have more than one solution."""


class FreeOnUpper(NotUnique):
    """They have more than one solution, and these differ on the upper sheet."""


class TooLarge(SolveError):
    """The discretisation would pass a stated limit."""


@dataclass
class Problem:
    """Equations and conditions that must vanish, on the upper sheet alone or on both.

    A nonlinear problem is taken near ``state``. ``scales`` are the expected sizes of the unknowns.
    """

    chart: Chart
    equations: Sequence[Expression]
    conditions: Sequence[Expression]
    upper: bool
    scales: Sequence[float]
    state: State | None = None
    #: A limit on the terms a part, beside that of the method.
    most_terms: int = MAX_TERMS

    @property
    def signs(self) -> tuple[int, ...]:
        """The sheets solved for."""
        return (1,) if self.upper else (1, -1)

    @property
    def is_linear(self) -> bool:
        """Whether the equations and the conditions are all linear."""
        return all(map(expressions.is_linear, [*self.equations, *self.conditions]))

    @functools.cached_property
    def orders(self) -> list[int]:
        """The highest derivative of each unknown in the equations."""
        keys = [key for form in expressions.forms_in(self.equations) for key in form.terms]
        return [
            max((j for v, j in keys if v == index), default=0) for index in range(len(self.scales))
        ]

    @functools.cached_property
    def noise(self) -> float:
        """The largest relative error that the known functions came with, up to a limit."""
        found = [part.noise[0] / f.size for f in functions_in(self.equations) for part in f.parts]
        return min(max(found, default=0.0), _NOISIEST)

    @functools.cached_property
    def lengths(self) -> tuple[int, int]:
        """The most terms in a coefficient, and in any function of the equations."""
        found = expressions.forms_in(self.equations)
        guess = max((f.terms for f in self.state.functions), default=1) if self.state else 1
        coefficients = max((c.terms for form in found for c in form.terms.values()), default=1)
        if not all(map(expressions.is_linear, self.equations)):
            coefficients = max(coefficients, guess, *(form.free.terms for form in found))
        return coefficients, max(coefficients, guess, *(form.free.terms for form in found))

    def tangents(self, sites: Sites, state: State | None = None) -> list[Tangent]:
        """Return the equations at sites, linearised at ``state`` or else at this problem's."""
        return [sampling.tangent(e, sites, state or self.state) for e in self.equations]

    def linear_conditions(self, terms: int, state: State | None = None) -> list[Condition]:
        """Return the conditions, linearised likewise, for unknowns of so many terms."""
        return [conditions.linearise(c, state or self.state, terms) for c in self.conditions]

    def magnitude(self, tangent: Tangent, sites: Sites, waves: float) -> Array:
        """Return the size of an equation's terms at each site, for unknowns like cos(waves·θ)."""
        total = np.zeros(sites.shape)
        for (index, order), c in tangent.coefficients.items():
            total += abs(c) * (self.scales[index] * (waves * sites.pace) ** order)
        return total

    def weights(self, tangent: Tangent, sites: Sites, terms: int) -> Array:
        """Return row weights that make an equation of size 1 for smooth unknowns.

        They even out the rows for the shortest waves, which would otherwise be far larger at an
        end, and whose rounding would swamp the other rows. They also take out any poles.
        """
        rough = self.magnitude(tangent, sites, max(terms / 2, 1.0))
        if not rough.any():
            return np.full(sites.shape, 1 / (abs(tangent.target).max() or 1.0))
        rough = np.where(rough > 0, rough, rough.max())
        weights: Array = 1 / (rough * (self.magnitude(tangent, sites, 1.0) / rough).max())
        return weights

    def waves(self) -> int:
        """Estimate the terms that solutions of the homogeneous equations need.

        With the coefficients frozen at a point, the solutions are exp(μθ) for the eigenvalues μ
        of a companion matrix. An oscillation needs |μ| terms, and a layer about 6√|μ|.
        """
        orders = self.orders
        starts = np.cumsum([0, *orders])
        size, count = int(starts[-1]), len(orders)
        if not size:
            return 0
        sites = sampling.nodes(self.chart, _WAVE_NODES, self.signs)
        tangents = self.tangents(sites)
        kind = np.result_type(float, *[c for t in tangents for c in t.coefficients.values()])
        rows = np.zeros((*sites.shape, count, size + count), kind)
        for row, tangent in enumerate(tangents):
            weights = self.weights(tangent, sites, 1)
            for (index, order), c in tangent.coefficients.items():
                column = size + index if order == orders[index] else starts[index] + order
                rows[..., row, column] = c * weights * self.scales[index] * sites.pace**order
        rows = np.nan_to_num(rows.reshape(-1, count, size + count), posinf=0.0, neginf=0.0)
        leading = rows[..., size:] + 1e-100 * np.eye(count)
        inverse = 1 / leading if count == 1 else np.linalg.pinv(leading, 1e-30)
        highest = -inverse @ rows[..., :size]
        companion = np.zeros((len(rows), size, size), kind) + np.eye(size, k=1)
        for index, order in enumerate(orders):
            if order:
                companion[:, starts[index + 1] - 1] = highest[:, index]
        mu = np.linalg.eigvals(companion)
        needs = np.sort((1.15 * abs(mu.imag) + 6 * np.sqrt(abs(mu.real))).max(axis=1))
        share = _WAVE_SHARE if self.chart.infinite is None else _WAVE_SHARE_UNBOUNDED
        return int(min(needs[int(share * needs.size)], 2.0**40))


def functions_in(items: Sequence[Expression]) -> list[Series]:
    """Return every known function in some expressions."""
    return [f for form in expressions.forms_in(items) for f in form.functions]


def names_lower_sheet(items: Sequence[Expression]) -> bool:
    """Say whether any condition reads the lower sheet."""
    readings = (item for e in items for item in expressions.walk(e))
    return any(isinstance(item, Reading) and -1 in item.signs for item in readings)
