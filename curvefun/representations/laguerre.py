"""The Laguerre representation: a series on a half-line that is accurate under its weight only.

An operation with one such operand gives a Laguerre series, in the weight of the leftmost.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from curvefun._common import Array
from curvefun.approximation import ufuncs
from curvefun.approximation.adaptive import Options
from curvefun.curves.chart import Chart
from curvefun.curves.points import PointArray
from curvefun.curves.status import Status
from curvefun.expansions import laguerre_operations, laguerre_series
from curvefun.expansions.inner_products import Integrand, IntegrandPart
from curvefun.expansions.laguerre_series import MAX_SUMMANDS, LaguerreSeries, Term
from curvefun.expansions.space import ExpansionSpace
from curvefun.formulas.source import Source
from curvefun.polynomials.weights import Laguerre
from curvefun.representations.chebyshev import ChebyshevRepresentation
from curvefun.representations.npz import Fields
from curvefun.representations.representation import Operand, Representation
from curvefun.series.poles import Pole
from curvefun.series.series import Series

# Limits
#: The highest integer power; a product of more factors is past the range of floats or of terms.
MAX_POWER = 64
#: Zeros at the finite end are divided out up to this doubled exponent before an inner product:
#: a zero of b lowers the order of a pole of b·y/y too.
_DEFLATED_EXPONENT = 12

_Operand: TypeAlias = LaguerreSeries | ufuncs.Operand


class LaguerreRepresentation:
    """A `LaguerreSeries` behind the interface of `Representation`."""

    __slots__ = ("series", "status")

    def __init__(self, series: LaguerreSeries) -> None:
        self.series, self.status = series, series.status

    @property
    def own_weight(self) -> Laguerre:
        weight = self.series.space.weight
        assert isinstance(weight, Laguerre)
        return weight

    polynomial = known_series = None
    is_on_panels = is_one_series = False

    @property
    def is_complex(self) -> bool:
        return any(term.c.dtype.kind == "c" for term in self.series.terms)

    @property
    def size(self) -> int:
        a, b, _ = self.numerators()
        return a.size + b.size

    def poles(self) -> tuple[Pole, ...]:
        return self.numerators()[2]

    def for_calculus(self) -> Series:
        raise unsupported("this operation")

    def as_source(self) -> Source:
        raise unsupported("this operation")

    def for_arithmetic(self) -> "LaguerreRepresentation":
        return self

    def as_series(self) -> Series:
        raise unsupported("this operation")

    def evaluate(self, points: PointArray) -> Array:
        self.status.require_sheet(int(np.min(points.sign, initial=1)))
        return laguerre_operations.evaluate(self.series, points.x, points.offsets(), points.sign)

    def value_inside(self, x: float) -> None:
        return None

    def apply_ufunc(self, ufunc: np.ufunc, operands: Sequence[Operand]) -> list[Representation]:
        return [LaguerreRepresentation(_apply_ufunc(ufunc, [*map(_unwrapped, operands)]))]

    def derivative(self, k: int) -> Representation:
        return LaguerreRepresentation(laguerre_series.derivative(self.series, k))

    def even(self) -> Representation:
        return LaguerreRepresentation(self.series.of_parity(odd=False))

    def odd(self) -> Representation:
        f = self.series
        c = np.array([f.family.root_mass / f.ray.height])
        over_y = Term(c, True, tuple(-m for m in f.ray.multiplicities))
        return LaguerreRepresentation(laguerre_series.times_monomial(f.of_parity(odd=True), over_y))

    def map_coefficients(self, linear: Callable[[Array], Array]) -> Representation:
        return LaguerreRepresentation(laguerre_series.mapped(self.series, linear))

    def restrict(self, chart: Chart) -> Representation:
        return ChebyshevRepresentation(laguerre_operations.restrict(self.series, chart))

    def numerators(self) -> tuple[Array, Array, tuple[Pole, ...]]:
        return laguerre_operations.numerators(self.series)

    def coefficients(self, space: ExpansionSpace) -> tuple[Array, Array]:
        return space.coefficients_of(*self.numerators()[:2])

    def has_poles(self) -> bool:
        return any(self.series.poles(False) + self.series.poles(True))

    def integrand(self) -> Integrand:
        f = self.series

        def part(odd: bool) -> IntegrandPart | None:
            half = laguerre_series.cancelled(f.of_parity(odd), below=_DEFLATED_EXPONENT)
            if not half.terms:
                return None
            return IntegrandPart(
                lambda x, offset: half.parts(half.ray.distances(x, offset))[int(odd)],
                tuple(min(term.exponents[end] for term in half.terms) for end in range(2)),
            )

        return Integrand((part(False), part(True)), f.length, f.size)

    def describe(self) -> list[str]:
        f = self.series
        a, b = (f.of_parity(odd).length for odd in (False, True))
        notes = [f"lengths {a} + {b}", f"scale {f.size:.3g}"]
        notes += ["complex"] * self.is_complex
        return notes + ["with poles"] * self.has_poles()

    def fields(self) -> dict[str, Any]:
        f = self.series
        return _fields(f.space.chart, f.terms, [f.reach, f.error])


def unsupported(what: str) -> ValueError:
    """Return the error for what a Laguerre series cannot do."""
    return ValueError(
        f"{what} needs values that are accurate everywhere, but a Laguerre series is accurate only "
        "under its weight: it evaluates, adds, multiplies, differentiates and has inner products. "
        "Build the function without weight=, or use f.restrict(lo, hi) for a bounded domain"
    )


def _unwrapped(f: Operand) -> _Operand:
    if isinstance(f, (float, complex)):
        return f
    return f.series if isinstance(f, LaguerreRepresentation) else f.as_series()


def _negative(f: LaguerreSeries) -> LaguerreSeries:
    return laguerre_series.mapped(f, np.negative)


_RING: dict[np.ufunc, Callable[..., LaguerreSeries]] = {
    np.add: laguerre_operations.add,
    np.subtract: lambda f, g: laguerre_operations.add(f, _negative(g)),
    np.multiply: laguerre_operations.multiply,
    np.negative: _negative,
    np.positive: lambda f: f,
    np.square: lambda f: laguerre_operations.multiply(f, f),
    np.conjugate: lambda f: laguerre_series.mapped(f, np.conj),
}


def _apply_ufunc(ufunc: np.ufunc, operands: Sequence[_Operand]) -> LaguerreSeries:
    """Return the result in the weight of the leftmost Laguerre operand."""
    space = next(f.space for f in operands if isinstance(f, LaguerreSeries))
    first, last = operands[0], operands[-1]
    if ufunc is np.divide and not isinstance(last, LaguerreSeries):
        if isinstance(last, Series):
            ufunc, operands = np.multiply, (first, ufuncs.divide(1.0, last))
        elif last:
            ufunc, operands = np.multiply, (first, 1 / last if np.isfinite(last) else last)
        else:
            raise ZeroDivisionError("division of a function by zero")
    if ufunc in _RING:
        return _RING[ufunc](*(_in_space(space, f) for f in operands))
    whole = isinstance(last, float) and last.is_integer() and 0 <= last <= MAX_POWER
    if ufunc in (np.power, np.float_power) and whole:
        assert isinstance(first, LaguerreSeries) and isinstance(last, float)
        return _power(first, int(last))
    raise unsupported(f"{ufunc.__name__} here")


def _in_space(space: ExpansionSpace, f: _Operand) -> LaguerreSeries:
    if isinstance(f, LaguerreSeries) and f.space.weight == space.weight:
        return f
    if isinstance(f, (Series, LaguerreSeries)):
        return laguerre_operations.converted(space, f, Options())
    if not math.isfinite(abs(f)):
        raise ValueError(f"a function cannot be combined with {f!r}; use a finite number")
    c = np.array([f * space.family(0)[0].root_mass])
    return LaguerreSeries(space, ()).with_terms([Term(c, False, space.chart.zero_exponents)])


def _power(f: LaguerreSeries, k: int) -> LaguerreSeries:
    if k < 2:
        return f if k else _in_space(f.space, 1.0).inheriting(f.status)
    half = _power(f, k // 2)
    square = laguerre_operations.multiply(half, half)
    return laguerre_operations.multiply(square, f) if k % 2 else square


def _fields(chart: Chart, terms: Sequence[Term], accuracy: list[float]) -> dict[str, Any]:
    rows = [(c.size, c.dtype.kind == "c", odd, *exponents) for c, odd, exponents in terms]
    return {
        "laguerre_series": np.concatenate([np.zeros(0), *(term.c for term in terms)]),
        "laguerre_terms": np.array(rows, np.int64).reshape(-1, 3 + len(chart.zero_exponents)),
        "laguerre_accuracy": np.array(accuracy),
    }


def blank_fields(chart: Chart) -> dict[str, Any]:
    """Return the fields of a function that has no Laguerre series."""
    return _fields(chart, (), [])


def read(fields: Fields, space: ExpansionSpace, status: Status) -> LaguerreRepresentation | None:
    """Undo `LaguerreRepresentation.fields`, or return None if the weight is not Laguerre's."""
    c = fields.array("laguerre_series", "fc", None)
    table = fields.array("laguerre_terms", "i", None, 3 + len(space.chart.zero_exponents))
    accuracy = fields.array("laguerre_accuracy", "f", None).tolist()
    if not space.laguerre:
        fields.require(not (c.size or table.size or accuracy), "its Laguerre series has no weight")
        return None
    fields.require(
        len(table) <= MAX_SUMMANDS
        and ((table[:, 0] > 0) & (table[:, 0] <= c.size)).all()
        and table[:, 0].sum() == c.size
        and np.isfinite(c).all()
        and len(accuracy) == 2
        and accuracy[0] > 0
        and 0 <= accuracy[1] < math.inf,
        "its Laguerre series is not finite, or not complete",
    )
    pieces = np.split(c, np.cumsum(table[:, 0]))
    terms = tuple(
        Term(np.array(piece if is_complex else piece.real), bool(odd), tuple(exponents))
        for piece, (_, is_complex, odd, *exponents) in zip(pieces, table.tolist(), strict=False)
    )
    reach, error = accuracy
    return LaguerreRepresentation(LaguerreSeries(space, terms, reach, error, status))
