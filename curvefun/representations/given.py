"""The representation that keeps the coefficients it was given, beside a series made from them.

That series can be far less accurate: on a cusp qₙ reaches n³ where y·qₙ is at most about 1. So
values, coefficients and inner products come from the given arrays, and all else from the series,
with a warning if it has lost many digits.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, warn
from curvefun.curves.chart import Chart
from curvefun.curves.points import PointArray
from curvefun.curves.status import Status
from curvefun.expansions.inner_products import Integrand
from curvefun.expansions.space import ExpansionSpace
from curvefun.formulas.source import Source
from curvefun.panels.piecewise import Piecewise
from curvefun.polynomials.weights import Laguerre
from curvefun.representations.npz import Fields
from curvefun.representations.representation import Operand, Representation
from curvefun.series.poles import Pole
from curvefun.series.series import Series

# Derived tolerances
#: The rounding of an n-term series, over √n: a conversion that loses no more is as good as exact.
_ROUNDING = 16 * EPS

# Tuned values
#: A series that is off by more than this, in the norm of the basis, is reported when it is used.
#: See test_a_lone_polynomial_on_a_cusp_keeps_its_digits_or_warns.
_REPORTED_LOSS = 1e-11


@dataclass(frozen=True, slots=True, eq=False)
class GivenCoefficients:
    """Σ aₖpₖ/P + y·Σ bₖqₖ/Q, and its conversion, whose relative error in the norm is ``loss``."""

    space: ExpansionSpace
    a: Array
    b: Array
    factors: tuple[Pole, ...]
    converted: Representation
    loss: float

    @property
    def status(self) -> Status:
        return self.converted.status

    @property
    def own_weight(self) -> Laguerre | None:
        return self.converted.own_weight

    @property
    def evaluates_directly(self) -> bool:
        """Whether values come from the given coefficients, by the slower recurrence."""
        rounding = _ROUNDING * math.sqrt(max(self.a.size, self.b.size))
        return self.loss > rounding and not self.factors and self.space.weight is not None

    polynomial = known_series = None
    is_on_panels = is_one_series = False

    @property
    def is_complex(self) -> bool:
        return "c" in (self.a.dtype.kind, self.b.dtype.kind)

    @property
    def size(self) -> int:
        return self.a.size + self.b.size

    def poles(self) -> tuple[Pole, ...]:
        return self.factors

    def for_calculus(self) -> Series | Piecewise:
        return self.for_arithmetic().for_calculus()

    def as_source(self) -> Source:
        return self.for_arithmetic().as_source()

    def for_arithmetic(self) -> Representation:
        if self.loss > _REPORTED_LOSS:
            warn(
                f"the conversion is accurate only to about {min(self.loss, 1):.0e}: these "
                "polynomials are huge where y or the weight is small, and the series that "
                "arithmetic uses is rounded relative to that. Values, coefficients and inner "
                "products keep their digits; to add or scale, work on the coefficients",
                AccuracyWarning,
            )
        return self.converted

    def as_series(self) -> Series:
        return self.for_arithmetic().as_series()

    def evaluate(self, points: PointArray) -> Array:
        if not self.evaluates_directly or np.isinf(points.x).any():
            return self.converted.evaluate(points)
        space, x, offset = self.space, points.x, points.offsets()
        u, v = space.locate(x, offset)
        with np.errstate(all="ignore"):
            a, b = space.evaluate(0, self.a, u, v), space.evaluate(1, self.b, u, v)
            values: Array = a + points.sign * space.chart.y(x, offset) * b
        return values

    def value_inside(self, x: float) -> None:
        return None

    def apply_ufunc(self, ufunc: np.ufunc, operands: Sequence[Operand]) -> None:
        """It is never an operand itself; see `for_arithmetic`."""

    def derivative(self, k: int) -> Representation:
        return self.for_arithmetic().derivative(k)

    def even(self) -> Representation:
        return self.for_arithmetic().even()

    def odd(self) -> Representation:
        return self.for_arithmetic().odd()

    def map_coefficients(self, linear: Callable[[Array], Array]) -> Representation:
        return self.for_arithmetic().map_coefficients(linear)

    def restrict(self, chart: Chart) -> Representation:
        return self.for_arithmetic().restrict(chart)

    def numerators(self) -> tuple[Array, Array, tuple[Pole, ...]]:
        return self.a, self.b, self.factors

    def coefficients(self, space: ExpansionSpace) -> tuple[Array, Array]:
        return self.a.copy(), self.b.copy()

    def has_poles(self) -> bool:
        return bool(self.factors)

    def integrand(self) -> Integrand:
        return self.for_arithmetic().integrand()

    def describe(self) -> list[str]:
        return self.converted.describe()

    def fields(self) -> dict[str, Any]:
        return self.converted.fields() | _fields(self.a, self.b, self.factors, [self.loss])


def _fields(a: Array, b: Array, poles: Sequence[Pole], loss: list[float]) -> dict[str, Any]:
    table = np.array(poles, np.complex128).reshape(-1, 3)
    return {"given_even": a, "given_odd": b, "given_poles": table, "given_loss": np.array(loss)}


def blank_fields(chart: Chart) -> dict[str, Any]:
    """Return the fields of a function that keeps no given coefficients."""
    return _fields(np.zeros(0), np.zeros(0), (), [])


def read(
    fields: Fields, space: ExpansionSpace, converted: Representation
) -> GivenCoefficients | None:
    """Undo `GivenCoefficients.fields`, or return None if no coefficients were given."""
    a, b = (fields.array(f"given_{name}", "fc", None) for name in ("even", "odd"))
    table, loss = fields.array("given_poles", "c", None, 3), fields.array("given_loss", "f", None)
    fields.require(
        all(np.isfinite(array).all() for array in (a, b, loss, table[:, 1:]))
        and (loss.size == 1 or not (loss.size or a.size or b.size or table.size)),
        "its given coefficients are not finite, or not complete",
    )
    if not loss.size:
        return None
    poles = tuple(
        Pole(root if root.imag else root.real, int(even.real), int(odd.real))
        for root, even, odd in table.tolist()
    )
    return GivenCoefficients(space, a, b, poles, converted, loss.item())
