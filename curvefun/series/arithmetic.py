"""Sums and products, by coefficients.

    c·E + d·E′ = (c·E/M + d·E′/M)·M,    (c·E)·(d·E′) = (c·d)·(E·E′),

where M is the singular factor with the lesser of each pair of exponents. So poles stay exact.
"""

import functools
import math
import operator
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from curvefun._arguments import MAX_TERMS
from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart, DoubledExponents, cached_on_chart
from curvefun.polynomials import chebyshev
from curvefun.series.endpoints import deflate, deflate_beside_roots
from curvefun.series.series import Part, Series, constant, make_part, zero_part

# Limits
#: The largest product of two sizes whose coefficients cannot overflow.
MAX_PRODUCT = 1e307


def lowered(chart: Chart, part: Part, exponents: DoubledExponents) -> Part:
    """Return the same part with the lower ``exponents``, the difference multiplied out."""
    if part.exponents == exponents:
        return part
    if not part.size:
        return zero_part(exponents)
    factor, gains = _multiplier(chart, part.exponents, exponents, part.c.size)
    return make_part(chebyshev.product(part.c, factor), exponents, part.error.weighted(*gains))


@cached_on_chart
def _multiplier(
    chart: Chart, old: DoubledExponents, new: DoubledExponents, terms: int
) -> tuple[Array, tuple[float, float, float]]:
    """Return the polynomial that lowers the exponents, and its gain for each kind of error."""
    excess = tuple(map(operator.sub, old, new))
    peak, outer = chart.peaks(excess)
    left, right = (outer * chart.factor_near_end(end, excess, terms) for end in range(2))
    return chart.polynomial(excess), (peak, left, right)


@functools.lru_cache(maxsize=256)
def _least_of(first: DoubledExponents, second: DoubledExponents) -> DoubledExponents:
    return tuple(map(min, first, second))


def _add_parts(f: Series, g: Series, p: Part, q: Part, product: bool = False) -> Part:
    """Return the sum of two parts of one parity, from f + g or from f·g. Poles may cancel."""
    if not p.size:
        return q
    if not q.size:
        return p
    chart, first, second = f.chart, p.exponents, q.exponents
    if first != second:
        common = _least_of(first, second)
        p, q = lowered(chart, p, common), lowered(chart, q, common)
    # A coefficient this small beside both operands is what is left of their rounding.
    floor = 0.25 * EPS * min(p.size, q.size)
    total = make_part(chebyshev.add(p.c, q.c), p.exponents, p.error.plus(q.error), floor)
    for end in (0, 1):
        if first[end] == second[end] < 0:
            allowance = (
                f.allowance * g.size + g.allowance * f.size
                if product
                else f.allowance + g.allowance
            )
            total = deflate(chart, total, end, 0, allowance)
    return total


@functools.lru_cache(maxsize=256)
def _sum_of(first: DoubledExponents, second: DoubledExponents) -> tuple[DoubledExponents, bool]:
    """Return the exponents of a product, and whether either factor has a pole."""
    return tuple(map(operator.add, first, second)), min(first + second) < 0


def _multiply_parts(f: Series, g: Series, p: Part, q: Part) -> Part:
    """Return the product of a part of f and one of g. A zero at an end may cancel a pole."""
    chart = f.chart
    if not (p.size and q.size):
        return zero_part(chart.zero_exponents)
    exponents, has_pole = _sum_of(p.exponents, q.exponents)
    if has_pole:
        q = _against(g, q, p.exponents)
        p = _against(f, p, q.exponents)
        if not (p.size and q.size):
            return zero_part(chart.zero_exponents)
        exponents, _ = _sum_of(p.exponents, q.exponents)
    m, n = p.c.size, q.c.size
    if m + n > MAX_TERMS:
        raise ValueError(f"the product would have more than {MAX_TERMS:,} terms, the limit")
    a, b = p.size, q.size
    error = p.error.of_product(a, q.error, b)
    if a * b > MAX_PRODUCT:
        raise OverflowError("the product is beyond the range of floats; rescale the functions")
    # Transforms leave rounding in every coefficient, where the direct product leaves none.
    floor = EPS / 32 * a * b if m > 64 and n > 64 else 0.0
    return make_part(chebyshev.product(p.c, q.c), exponents, error, floor)


def _against(f: Series, part: Part, poles: DoubledExponents) -> Part:
    """Deflate a part of f as far as it can cancel ``poles``."""
    chart = f.chart
    for end in range(2):
        if part.exponents[end] < 0 or part.c.size < 2:
            continue
        if poles[end] < 0:
            part = deflate(chart, part, end, -poles[end], f.allowance)
        elif min(poles) < 0 and chart.has_neighbour(end, poles) and not chart.multiplicities[end]:
            part = deflate_beside_roots(chart, part, end, None, f.allowance)
    return part


def _result(f: Series, g: Series, even: Part, odd: Part) -> Series:
    chart = f.chart
    return Series(
        chart,
        even if even.size else zero_part(chart.zero_exponents),
        odd if odd.size else zero_part(chart.multiplicities),
        f.status if f.status is g.status else f.status.combine(g.status),
    )


def add(f: Series, g: Series) -> Series:
    """Return f + g."""
    return _result(f, g, _add_parts(f, g, f.even, g.even), _add_parts(f, g, f.odd, g.odd))


def subtract(f: Series, g: Series) -> Series:
    """Return f − g."""
    return add(f, scale(g, -1.0))


def multiply(f: Series, g: Series) -> Series:
    """Return f·g."""
    chart = f.chart
    if not (f.even.size and f.odd.size) and not (g.even.size and g.odd.size):  # one product
        p, q = f.odd if f.odd.size else f.even, g.odd if g.odd.size else g.even
        product, zero = _multiply_parts(f, g, p, q), zero_part(chart.zero_exponents)
        is_even = (p is f.odd) == (q is g.odd)
        return _result(f, g, product, zero) if is_even else _result(f, g, zero, product)
    terms = _multiply_parts(f, g, f.even, g.even), _multiply_parts(f, g, f.odd, g.odd)
    even, cross = _add_parts(f, g, *terms, product=True), _multiply_parts(f, g, f.even, g.odd)
    if f is g:
        return _result(f, g, even, _scale_part(cross, 2.0))
    odd = _add_parts(f, g, cross, _multiply_parts(f, g, f.odd, g.even), product=True)
    return _result(f, g, even, odd)


def require_finite(number: complex) -> None:
    """Raise unless a number that is combined with a function is finite."""
    if not math.isfinite(abs(number)):
        raise ValueError(f"a function cannot be combined with {number!r}; use a finite number")


def _scale_part(part: Part, number: complex) -> Part:
    if not part.size:
        return part
    factor = abs(number)
    size = part.size * factor
    if size == math.inf:
        raise OverflowError("the result is beyond the range of floats; rescale the function")
    if not size:
        return zero_part(part.exponents)
    c, low_word = part.c * number, None
    rounding = 0.0 if factor == 1 else 0.25 * EPS * size
    if part.low_word is not None and isinstance(number, float):
        low_word, rounding = part.low_word * number, 0.25 * EPS * abs(float(c[-1]))
        if part.c[0]:
            low_word += float(Fraction(part.c[0]) * Fraction(number) - Fraction(c[0]))
    return Part(c, part.exponents, size, part.error.scaled(factor, rounding), low_word)


def scale(f: Series, number: complex) -> Series:
    """Return number·f."""
    require_finite(number)
    return f.with_parts(_scale_part(f.even, number), _scale_part(f.odd, number))


def shift(f: Series, number: complex) -> Series:
    """Return f + number."""
    part = f.even
    if part.low_word is None or not isinstance(number, float):
        return add(f, constant(f.chart, number))
    require_finite(number)
    first, slope = part.c.tolist()
    head = math.fsum((first, part.low_word, number))
    low_word = math.fsum((first, part.low_word, number, -head))
    even = Part(
        np.array([head, slope]), part.exponents, abs(head) + abs(slope), part.error, low_word
    )
    return f.with_parts(even, f.odd)


def map_numerators(f: Series, linear: Callable[[Array], Array]) -> Series:
    """Apply a real-linear map such as ``np.real`` to the coefficients."""

    def mapped(part: Part) -> Part:
        result = make_part(np.array(linear(part.c)), part.exponents, part.error)
        for end in range(2):
            result = deflate(f.chart, result, end, 0, f.allowance)
        return result

    return _result(f, f, mapped(f.even), mapped(f.odd))
