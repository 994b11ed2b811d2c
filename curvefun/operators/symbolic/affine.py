"""Affine differential expressions g + Σ c[v, j]·δʲu_v, whose g and c are known functions.

The derivative is δ = η·d/dt, where t is the chart's variable and η is y without its repeated
factors. On an ordinary oval δ is a constant times y·d/dx. Unlike d/dx it creates no poles, and
unlike y·d/dx it does not vanish at a node, a cusp or infinity. Derivatives of an expression follow
Leibniz's rule, δ(c·δʲu) = δc·δʲu + c·δʲ⁺¹u, in the arithmetic of series.

The whole line has no t. There δ is a constant times d/dx, and g and the c are constants.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from curvefun.curves.chart import Chart, DoubledExponents, cached_on_chart
from curvefun.series import arithmetic
from curvefun.series.derivative import differentiate
from curvefun.series.error_estimate import EXACT
from curvefun.series.series import Part, Series, constant, monomial, shifted

#: (the index of an unknown, the order of a derivative).
Key: TypeAlias = tuple[int, int]

# Limits
#: The highest order of an operator.
MAX_ORDER = 24


def eta_exponents(chart: Chart) -> DoubledExponents:
    """Return the doubled exponents of η."""
    return tuple(m & 1 for m in chart.multiplicities)


def is_constant(f: Series) -> bool:
    """Say whether a series is a number."""
    return not f.odd.size and f.even.c.size <= 1 and not any(f.even.exponents)


def rate(chart: Chart, inverse: bool = False) -> Series:
    """Return ρ in d/dx = ρ·δ, or 1/ρ."""
    return _rate(chart, inverse)


@cached_on_chart
def _rate(chart: Chart, inverse: bool) -> Series:
    if chart.is_line:
        return constant(chart, chart.scale if inverse else 1 / chart.scale)
    exponents = tuple(-power for power in eta_exponents(chart))
    value = 1 / chart.scale
    if not chart.is_bounded:
        exponents, value = shifted(exponents, chart.infinite_end, 4), 2 * value
    if inverse:
        exponents, value = tuple(-power for power in exponents), 1 / value
    return monomial(chart, value, exponents, odd=True)


def delta(f: Series) -> Series:
    """Return δf.

    δf has no pole that f lacks, so no endpoint value need be tested against an error estimate,
    which may be far too large. f is differentiated as if exact, and its error is added afterwards.
    """
    exact = f.with_parts(*[Part(p.c, p.exponents, p.size, EXACT) for p in (f.even, f.odd)])
    result = arithmetic.multiply(rate(f.chart, inverse=True), differentiate(exact))
    if f.chart.is_single_sheet:  # η = 1 is even
        return result.with_parts(_with_error(result.even, f.even), result.odd)
    return result.with_parts(_with_error(result.even, f.odd), _with_error(result.odd, f.even))


def _with_error(derivative: Part, part: Part) -> Part:
    """Add to a part of δf the error that it inherits from ``part`` of f."""
    if not derivative.size:
        return derivative
    at_ends = 1.0 if part.exponents[0] else None, 1.0 if part.exponents[1] else None
    error = derivative.error.plus(part.error.of_derivative(part.c.size, at_ends))
    return Part(derivative.c, derivative.exponents, derivative.size, error)


def _product(f: Series, c: Series) -> Series:
    """Return f·c, where c is most often the 1 of a bare unknown."""
    return f if c is _one(c.chart) else arithmetic.multiply(f, c)


@cached_on_chart
def _one(chart: Chart) -> Series:
    return constant(chart, 1.0)


class AffineExpression(NamedTuple):
    """The expression ``inhomogeneous`` + Σ terms[v, j]·δʲu_v. No term is zero."""

    terms: dict[Key, Series]
    inhomogeneous: Series

    @property
    def functions(self) -> list[Series]:
        """The coefficients and the inhomogeneous term."""
        return [*self.terms.values(), self.inhomogeneous]

    def mapped(self, linear: Callable[[Series], Series]) -> "AffineExpression":
        """Apply a map to every function."""
        return _collect(
            ((key, linear(c)) for key, c in self.terms.items()), linear(self.inhomogeneous)
        )

    def times(self, f: Series) -> "AffineExpression":
        """Return the product with a function."""
        return self.mapped(lambda c: _product(f, c) if c.size else c)

    def plus(self, other: "AffineExpression") -> "AffineExpression":
        """Return the sum."""
        return _collect(
            [*self.terms.items(), *other.terms.items()],
            arithmetic.add(self.inhomogeneous, other.inhomogeneous),
        )

    def derived(
        self, derive: Callable[[Series], Series], factor: Series | None
    ) -> "AffineExpression":
        """Apply the derivation that is ``derive`` on functions and ``factor``·δ on unknowns."""
        terms = [(key, derive(c)) for key, c in self.terms.items() if not is_constant(c)]
        for (unknown, order), c in self.terms.items():
            if order >= MAX_ORDER:
                raise ValueError(f"an operator's order is limited to {MAX_ORDER}; write a system")
            terms.append(((unknown, order + 1), _product(factor, c) if factor else c))
        return _collect(
            terms, derive(self.inhomogeneous) if self.inhomogeneous.size else self.inhomogeneous
        )

    def diff(self) -> "AffineExpression":
        """Return d/dx of the expression."""
        return self.derived(differentiate, rate(self.inhomogeneous.chart))

    def delta(self) -> "AffineExpression":
        """Return δ of the expression."""
        return self.derived(delta, None)


def _collect(terms: Iterable[tuple[Key, Series]], inhomogeneous: Series) -> AffineExpression:
    total: dict[Key, Series] = {}
    for key, c in terms:
        if c.size:
            total[key] = arithmetic.add(total[key], c) if key in total else c
    return AffineExpression({key: c for key, c in total.items() if c.size}, inhomogeneous)


def unknown(chart: Chart, index: int, factor: Series | None = None) -> AffineExpression:
    """Return an unknown, alone or times a function."""
    return AffineExpression({(index, 0): factor or _one(chart)}, constant(chart, 0.0))


def in_derivatives_by_x(form: AffineExpression) -> dict[Key, Series]:
    """Return the functions G with Σ terms[v, j]·δʲu_v = Σ G[v, i]·dⁱu_v/dxⁱ."""
    chart = form.inhomogeneous.chart
    total = AffineExpression({}, constant(chart, 0.0))
    for (index, order), c in form.terms.items():
        power = unknown(chart, index)
        for _ in range(order):
            power = power.derived(delta, rate(chart, inverse=True))
        total = total.plus(power.times(c))
    return total.terms


def in_derivatives_by_t(chart: Chart, parity: int, order: int) -> dict[int, Series]:
    """Return the functions G with δ^order(η^parity·p) = Σ G[i]·dⁱp/dtⁱ."""
    return {i: c for (_, i), c in _delta_of_basis(chart, parity, order).terms.items()}


@cached_on_chart
def _delta_of_basis(chart: Chart, parity: int, order: int) -> AffineExpression:
    eta = monomial(chart, 1.0, eta_exponents(chart), odd=True)
    if not order:
        return unknown(chart, 0, eta if parity else None)
    return _delta_of_basis(chart, parity, order - 1).derived(delta, eta)
