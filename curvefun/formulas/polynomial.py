"""Short polynomials in the exact x, times a power of y, with full relative accuracy everywhere.

As a Chebyshev series, 1 − x² is good to 1e-16, which is six digits where it is 1e-10. An integral
of the third kind divides by just that. So sums and products of x, y and real numbers also remember
their formula. When its values are wanted, it is expanded in rational arithmetic and factored.
"""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import zip_longest
from typing import TypeAlias

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import NEAR, Chart
from curvefun.polynomials.exact_roots import Root, find_roots

#: Coefficients, lowest power first.
_Exact: TypeAlias = list[Fraction]

# Limits
#: The highest degree, and the most operations, that are remembered.
MAX_DEGREE = 16
MAX_OPERATIONS = 64

# Derived tolerances
#: A root this near an anchor, relative to it, is the anchor: 3x − 1 vanishes at the float of 1/3.
_ROOT_ROUNDING = 2 * EPS


class Polynomial:
    """p(x)·yᵏ, where ``expand()`` gives the coefficients of p."""

    def __init__(self, expand: Callable[[], _Exact], degree: int, k: int, operations: int) -> None:
        self._expand, self.degree, self.k, self.operations = expand, degree, k, operations

    @functools.cached_property
    def coefficients(self) -> _Exact:
        """The coefficients of p, lowest power first."""
        return self._expand()

    @functools.cached_property
    def factors(self) -> tuple[Fraction, list[Root]]:
        """The leading coefficient of p, and its roots."""
        c = self.coefficients[:]
        while c and not c[-1]:
            c.pop()
        return (c[-1], find_roots(c[::-1])) if c else (Fraction(0), [])

    def values(self, chart: Chart, x: Array, offset: Array, sheets: int) -> Array:
        """Return the values at ``x + offset``, with a row for each sheet."""
        leading, roots = self.factors
        terms, low_words = [(chart.y(x, offset), self.k)] if self.k else [], chart.low_words(x)
        for root in roots:
            gap = (x - root.real) + (low_words - root.low_word)
            gap = np.where(abs(gap) <= _ROOT_ROUNDING * abs(x), 0.0, gap) + offset
            terms.append((gap * gap + root.imag**2 if root.imag else gap, root.multiplicity))
        # Powers of two are kept apart, since (y/c)⁵ may be a float though y⁵ and c⁻⁵ are not.
        shift = leading.numerator.bit_length() - leading.denominator.bit_length()
        values, shifts = np.full(x.size, float(leading / Fraction(2) ** shift)), np.int64(shift)
        for term, power in terms:
            nearest = np.frexp(term * math.sqrt(0.5))[1]
            values *= np.ldexp(term, -nearest) ** power
            shifts = shifts + nearest * np.int64(power)
        values = np.ldexp(values, np.clip(shifts, -(2**30), 2**30).astype(np.intc))
        return np.array([values, -values if self.k & 1 else values][:sheets])

    def near_zeros(self, chart: Chart) -> list[float]:
        """Return the real roots, and the points under complex roots that are near the real line."""
        return [root.real for root in self.factors[1] if root.imag < NEAR * chart.scale]

    def distance_of_roots(self, chart: Chart) -> float:
        """Return how near the domain a real root outside it lies, an end itself apart."""
        gaps = [
            inward * ((end.real - root.real) + (end.low_word - root.low_word))
            if abs(end.real - root.real) > _ROOT_ROUNDING * abs(end.real)
            else 0.0
            for root in self.factors[1]
            for end, inward in zip(chart.roots[:2], (1, -1), strict=True)
            if not root.imag and math.isfinite(end.real)
        ]
        return min((gap for gap in gaps if gap > 0), default=math.inf)


X = Polynomial(lambda: [Fraction(0), Fraction(1)], 1, 0, 0)
Y = Polynomial(lambda: [Fraction(1)], 0, 1, 0)
Operand: TypeAlias = Polynomial | float


def number(value: float) -> Polynomial:
    """Return a constant."""
    return Polynomial(lambda: [Fraction(value)], 0, 0, 0)


def _times(p: _Exact, q: _Exact) -> _Exact:
    product = [Fraction(0)] * (len(p) + len(q) - 1)
    for i, a in enumerate(p):
        for j, b in enumerate(q):
            product[i + j] += a * b
    return product


def _without_y(p: Polynomial, chart: Chart) -> Polynomial:
    """Return p(x)·y²ʲ as p·φʲ."""
    leading, roots = chart.leading, [root for root in chart.roots if math.isfinite(root.real)]

    def expand() -> _Exact:
        c = p.coefficients
        for _ in range(p.k // 2):
            c = _times(c, [Fraction(leading)])
            for root in roots:
                real = Fraction(root.real) + Fraction(root.low_word)
                pair = [real**2 + Fraction(root.imag) ** 2, -2 * real, Fraction(1)]
                for _ in range(root.multiplicity):
                    c = _times(c, pair if root.imag else [-real, Fraction(1)])
        return c

    degree = sum(root.multiplicity * (2 if root.imag else 1) for root in roots)
    return Polynomial(expand, p.degree + degree * (p.k // 2), 0, p.operations)


def _sum(p: Polynomial, q: Polynomial, sign: int, chart: Chart) -> Polynomial | None:
    if p.k != q.k:
        if min(p.k, q.k) < 0 or (p.k | q.k) & 1:
            return None
        p, q = _without_y(p, chart), _without_y(q, chart)

    def expand() -> _Exact:
        pairs = zip_longest(p.coefficients, q.coefficients, fillvalue=Fraction(0))
        return [a + sign * b for a, b in pairs]

    return Polynomial(expand, max(p.degree, q.degree), p.k, p.operations + q.operations + 1)


def _product(p: Polynomial, q: Polynomial) -> Polynomial:
    degree, operations = p.degree + q.degree, p.operations + q.operations + 1
    return Polynomial(lambda: _times(p.coefficients, q.coefficients), degree, p.k + q.k, operations)


def _power(p: Polynomial, n: int) -> Polynomial | None:
    if n < 0 and p.degree:
        return None

    def expand() -> _Exact:
        c = p.coefficients
        return functools.reduce(_times, [c] * n, [Fraction(1)]) if p.degree else [c[0] ** n]

    return Polynomial(expand, p.degree * n, p.k * n, p.operations + abs(n))


def derivative(p: Polynomial, order: int) -> Polynomial:
    """Return a derivative of a polynomial in x alone."""

    def expand() -> _Exact:
        c = [a * math.perm(n, order) for n, a in enumerate(p.coefficients)]
        return c[order:] or [Fraction(0)]

    return Polynomial(expand, max(p.degree - order, 0), 0, p.operations + 1)


def combined(ufunc: np.ufunc, operands: Sequence[Operand], chart: Chart) -> Polynomial | None:
    """Return a ufunc of polynomials and finite numbers, or None if that is no short polynomial."""
    first, last = operands[0], operands[-1]
    p = first if isinstance(first, Polynomial) else number(first)
    q = last if isinstance(last, Polynomial) else number(last)
    result: Polynomial | None = None
    if ufunc is np.multiply or ufunc is np.square:
        result = _product(p, q)
    elif ufunc is np.add or ufunc is np.subtract:
        result = _sum(p, q, 1 if ufunc is np.add else -1, chart)
    elif ufunc is np.negative or ufunc is np.positive:
        result = _product(p, number(1.0 if ufunc is np.positive else -1.0))
    elif ufunc is np.divide:
        inverse = _power(q, -1)
        result = inverse and (inverse if first == 1.0 else _product(p, inverse))
    elif ufunc is np.power and isinstance(last, float) and last.is_integer():
        result = _power(p, int(last))
    is_short = result and result.degree <= MAX_DEGREE and result.operations <= MAX_OPERATIONS
    return result if is_short else None
