"""The Chebyshev representation: a + y·b as two series in the chart's t, uniformly accurate.

With a Jacobi weight the basis is only a label, until coefficients are asked for.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from curvefun._common import Array
from curvefun.approximation import composition, ufuncs
from curvefun.curves import notation
from curvefun.curves.chart import Chart, DoubledExponents
from curvefun.curves.grids import chebyshev_grid
from curvefun.curves.points import PointArray
from curvefun.curves.status import Status
from curvefun.expansions.inner_products import Integrand, IntegrandPart
from curvefun.expansions.space import ExpansionSpace
from curvefun.formulas import polynomial
from curvefun.formulas.polynomial import Polynomial
from curvefun.formulas.source import Source
from curvefun.panels import global_form, sources
from curvefun.representations import formula
from curvefun.representations.npz import Fields
from curvefun.representations.representation import Operand, Representation
from curvefun.series import accuracy, evaluation, poles
from curvefun.series.endpoints import deflate_endpoint_zeros, limit
from curvefun.series.error_estimate import ErrorEstimate
from curvefun.series.poles import Pole
from curvefun.series.series import Part, Series, constant, coordinates

# Limits
#: Doubled exponents beyond this overflow everywhere but in a sliver of the domain.
MAX_EXPONENT = 2**24

# Tuned values
#: The scale in a repr is taken this share of the domain away from a pole. It is not critical.
_AWAY_FROM_POLE = 0.25


class ChebyshevRepresentation:
    """A `Series` behind the interface of `Representation`."""

    __slots__ = ("_is_local", "polynomial", "series", "status")
    own_weight = None
    is_on_panels, is_one_series = False, True

    def __init__(self, series: Series, polynomial: Polynomial | None = None) -> None:
        self.series, self.status, self.polynomial = series, series.status, polynomial

    @property
    def known_series(self) -> Series:
        return self.series

    @property
    def is_complex(self) -> bool:
        return self.series.is_complex

    @property
    def size(self) -> int:
        a, b, _ = self.numerators()
        return a.size + b.size

    @property
    def is_locally_accurate(self) -> bool:
        """Whether it is accurate at every scale of a half-line; a solver's result need not be."""
        if not hasattr(self, "_is_local"):
            self._is_local = global_form.is_locally_accurate(self.series)
        return self._is_local

    def poles(self) -> tuple[Pole, ...]:
        return self.numerators()[2]

    def for_arithmetic(self) -> "ChebyshevRepresentation":
        return self

    def as_series(self) -> Series:
        return self.series

    for_calculus = as_series

    def as_source(self) -> Source:
        chart = self.series.chart
        if self.polynomial:
            return sources.of_polynomial(chart, self.polynomial, self.status)
        return sources.of_series(self.series, not (chart.is_bounded or self.is_locally_accurate))

    def evaluate(self, points: PointArray) -> Array:
        return evaluation.evaluate(self.series, points.x, points.offset, points.sign, checked=True)

    def value_inside(self, x: float) -> float | None:
        return evaluation.value_inside(self.series, x)

    def apply_ufunc(
        self, ufunc: np.ufunc, operands: Sequence[Operand]
    ) -> list[Representation] | None:
        """On a bounded domain a sum, a product or a quotient by a monomial is one series."""
        chart, exact, last = self.series.chart, ufuncs.RING.get(ufunc), operands[-1]
        if ufunc is np.divide and (
            last.series.is_monomial if isinstance(last, ChebyshevRepresentation) else True
        ):
            exact = ufuncs.divide
        if not (exact and chart.is_bounded):
            return None
        unwrapped: list[ufuncs.Operand] = []
        for f in operands:
            if isinstance(f, ChebyshevRepresentation):
                unwrapped.append(f.series)
            elif isinstance(f, (float, complex)):
                unwrapped.append(f)
            else:
                return None
        series = exact(*unwrapped)
        return [
            ChebyshevRepresentation(
                series, self.polynomial and polynomial_of(ufunc, operands, chart)
            )
        ]

    def derivative(self, k: int) -> Representation:
        exact = (
            self.polynomial and not self.polynomial.k and polynomial.derivative(self.polynomial, k)
        )
        return ChebyshevRepresentation(accuracy.checked_derivative(self.series, k), exact or None)

    def even(self) -> Representation:
        return ChebyshevRepresentation(self.series.of_parity(odd=False))

    def odd(self) -> Representation:
        y = coordinates(self.series.chart)[1]
        return ChebyshevRepresentation(composition.divide(self.series.of_parity(odd=True), y))

    def map_coefficients(self, linear: Callable[[Array], Array]) -> Representation:
        return ChebyshevRepresentation(ufuncs.map_linear(self.series, linear))

    def restrict(self, chart: Chart) -> Representation:
        return ChebyshevRepresentation(composition.restrict(self.series, chart), self.polynomial)

    def numerators(self) -> tuple[Array, Array, tuple[Pole, ...]]:
        return poles.numerators(self.series)

    def coefficients(self, space: ExpansionSpace) -> tuple[Array, Array]:
        return space.coefficients_of(*self.numerators()[:2])

    def has_poles(self) -> bool:
        return bool(self.numerators()[2])

    def integrand(self) -> Integrand:
        def part(odd: bool) -> IntegrandPart | None:
            half = self.series.of_parity(odd)
            forms = half, deflate_endpoint_zeros((self.series.factored or half).of_parity(odd))
            if not forms[1].size:
                return None

            def values(x: Array, offset: Array) -> Array:
                factors = half.chart.locate(x, offset)[1]
                return accuracy.most_accurate(
                    forms, factors, lambda f: evaluation.evaluate(f, x, offset, 1)
                )[0]

            return IntegrandPart(values, forms[1].common_exponents[:2])

        return Integrand((part(False), part(True)), self.series.terms, self.series.size)

    def describe(self) -> list[str]:
        """The scale is the largest |f|, but away from an end where that is unbounded."""
        f = self.series
        chart, (a, b, _) = f.chart, self.numerators()
        grid = chebyshev_grid(chart, max(128, 2 << f.terms.bit_length()), rounded=False)
        unbounded = [end for end in range(2) if any(np.isinf(limit(f, end, s)) for s in f.signs)]
        away = (grid.factors[unbounded] > _AWAY_FROM_POLE).all(axis=0)
        with np.errstate(all="ignore"):
            scale = abs(evaluation.on_grid(f, grid, len(f.signs))[:, away]).max()
        notes = [f"lengths {a.size} + {b.size}", f"scale {scale:.3g}"] + ["complex"] * f.is_complex
        if ends := [(chart.lo, chart.hi)[end] for end in unbounded if not chart.is_infinite(end)]:
            noun = "poles" if len(ends) > 1 else "a pole"
            notes.append(f"{noun} at x = {', '.join(notation.numbers(ends))}")
        return notes + ["grows at infinity"] * any(map(chart.is_infinite, unbounded))

    def fields(self) -> dict[str, Any]:
        fields = formula.fields(self.polynomial)
        for name, part in (("even", self.series.even), ("odd", self.series.odd)):
            fields[f"{name}_series"] = part.c
            fields[f"{name}_powers"] = np.array(part.exponents, np.int64)
            fields[f"{name}_size"] = float(part.size)
            fields[f"{name}_noise"] = np.array(part.error, np.float64)
            fields[f"{name}_tail"] = np.array([] if part.low_word is None else [part.low_word])
        return fields


def polynomial_of(ufunc: np.ufunc, operands: Sequence[Operand], chart: Chart) -> Polynomial | None:
    """Return the formula of a ufunc's result, if it and its operands are short polynomials."""
    formulas: list[polynomial.Operand] = []
    for f in operands:
        if isinstance(f, float):
            formulas.append(f)
        elif isinstance(f, complex) or f.polynomial is None:
            return None
        else:
            formulas.append(f.polynomial)
    return polynomial.combined(ufunc, formulas, chart)


def blank_fields(chart: Chart) -> dict[str, Any]:
    """Return the fields of a function that has no Chebyshev series."""
    return ChebyshevRepresentation(constant(chart, 0.0)).fields()


def read(fields: Fields, chart: Chart, status: Status, version: int) -> ChebyshevRepresentation:
    """Undo `ChebyshevRepresentation.fields`."""
    even = _read_part(fields, "even", chart.zero_exponents)
    odd = _read_part(fields, "odd", chart.multiplicities)
    fields.require(not (odd.size and chart.is_single_sheet), "it has an odd part on an interval")
    exact = formula.read(fields) if version >= 2 else None
    return ChebyshevRepresentation(Series(chart, even, odd, status), exact)


def _read_part(fields: Fields, name: str, parities: DoubledExponents) -> Part:
    c = fields.array(f"{name}_series", "fc", None)
    exponents = tuple(fields.array(f"{name}_powers", "i", len(parities)).tolist())
    size = fields.scalar(f"{name}_size", "f")
    error = ErrorEstimate(*fields.array(f"{name}_noise", "f", 3).tolist())
    tail = fields.array(f"{name}_tail", "fc", None)
    fields.require(
        np.isfinite(c).all() and np.isfinite(tail).all() and tail.size <= min(c.size, 1),
        f"the series of its {name} part is not finite",
    )
    fields.require(
        0 <= size < math.inf and bool(size) == bool(c.any()) and min(error) >= 0,
        f"the size or the error estimate of its {name} part does not match the series",
    )
    fields.require(
        all(
            abs(power) <= MAX_EXPONENT and (not size or (power - parity) % 2 == 0)
            for power, parity in zip(exponents, parities, strict=True)
        ),
        f"no {name} part has the doubled exponents {exponents}",
    )
    return Part(c, exponents, size, error, tail.item() if tail.size else None)
