"""The representation of a function that overflows: its formula, which is sampled when it is used.

No panels hold eˣ on a half-line, but they hold x³/(eˣ − 1). So such a step of a formula is kept
as it was written, and overflows as floats do. It can be evaluated, restricted and be an operand.
All else needs it whole, and gets the global series of a high power of x, or the refusal.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from curvefun._common import Array
from curvefun._errors import AccuracyWarning, warn
from curvefun.approximation.sampling import NotFiniteError
from curvefun.curves.chart import Chart
from curvefun.curves.points import PointArray
from curvefun.expansions.inner_products import Integrand
from curvefun.expansions.space import ExpansionSpace
from curvefun.formulas.source import Source
from curvefun.panels import global_form
from curvefun.representations import panels
from curvefun.representations.chebyshev import ChebyshevRepresentation
from curvefun.representations.representation import Operand, Representation
from curvefun.series import accuracy
from curvefun.series.poles import Pole
from curvefun.series.series import Series

# Limits
#: The most operations in a formula that is deferred. Each use repeats them all.
MAX_OPERATIONS = 32


class DeferredRepresentation:
    """A `Source` that overflows, with its global series if any, and the words that refuse it."""

    own_weight = polynomial = None
    is_on_panels = is_one_series = False

    def __init__(
        self, chart: Chart, source: Source, operations: int, series: Series | None, refusal: str
    ) -> None:
        self.chart, self.source, self.operations = chart, source, operations
        self.known_series, self.refusal, self.status = series, refusal, source.status

    def _whole(self) -> ChebyshevRepresentation:
        f = self.known_series
        if f is None:
            raise ValueError(
                f"{self.refusal}. A function that overflows can only be evaluated, restricted, or "
                "used in a formula that does not overflow"
            )
        if (error := global_form.local_error(f)) > accuracy.reported_error(f.status):
            cause = "it overflows towards infinity, and so is held relative to its growth"
            accuracy.warn_of_loss(error, f"{cause}. Restrict it first")
        return ChebyshevRepresentation(f)

    @functools.cached_property
    def is_complex(self) -> bool:
        with np.errstate(all="ignore"):
            values = self.source.sample(np.array([self.chart.centre]), np.zeros(1), 1).values
        return values.dtype.kind == "c"

    @property
    def size(self) -> int:
        return ChebyshevRepresentation(self.known_series).size if self.known_series else 0

    def for_arithmetic(self) -> "DeferredRepresentation":
        return self

    def as_source(self) -> Source:
        return self.source

    def as_series(self) -> Series:
        return self._whole().series

    for_calculus = as_series

    def evaluate(self, points: PointArray) -> Array:
        lowest = int(np.min(points.sign, initial=1))
        self.status.require_sheet(lowest)
        x = np.nan_to_num(np.clip(points.x, self.chart.lo, self.chart.hi), nan=np.nan)
        with np.errstate(all="ignore"):
            found = self.source.sample(x, points.offsets(), 1 if lowest > 0 else 2)
        values: Array = np.where(points.sign > 0, found.values[0], found.values[-1])
        errors = np.where(points.sign > 0, found.error[0], found.error[-1])
        is_lost = ~np.isfinite(values) & ~np.isnan(x)
        if self.known_series and is_lost.any():
            return np.where(
                is_lost, ChebyshevRepresentation(self.known_series).evaluate(points), values
            )
        is_lost &= np.isfinite(points.x) | np.isnan(values)
        is_lost |= abs(errors) > accuracy.half_the_digits(self.status) * abs(values)
        if is_lost.any():
            warn(
                f"the value at x = {float(points.x[is_lost][0])!r} is not accurate: the formula "
                "overflows there, or magnifies an operand's rounding. Rewrite the formula",
                AccuracyWarning,
            )
        return values

    def value_inside(self, x: float) -> None:
        return None

    def apply_ufunc(self, ufunc: np.ufunc, operands: Sequence[Operand]) -> None:
        """All is left to `elementwise`, which samples the formula."""

    def restrict(self, chart: Chart) -> Representation:
        try:
            return panels.restricted(self, chart)
        except NotFiniteError:
            return self._whole().restrict(chart)

    def derivative(self, k: int) -> Representation:
        return self._whole().derivative(k)

    def even(self) -> Representation:
        return self._whole().even()

    def odd(self) -> Representation:
        return self._whole().odd()

    def map_coefficients(self, linear: Callable[[Array], Array]) -> Representation:
        return self._whole().map_coefficients(linear)

    def numerators(self) -> tuple[Array, Array, tuple[Pole, ...]]:
        return self._whole().numerators()

    def coefficients(self, space: ExpansionSpace) -> tuple[Array, Array]:
        return self._whole().coefficients(space)

    def poles(self) -> tuple[Pole, ...]:
        return ChebyshevRepresentation(self.known_series).poles() if self.known_series else ()

    def has_poles(self) -> bool:
        return bool(self.poles())

    def integrand(self) -> Integrand:
        return self._whole().integrand()

    def describe(self) -> list[str]:
        return ["overflows, and is held by its formula"]

    def fields(self) -> dict[str, Any]:
        return self._whole().fields()
