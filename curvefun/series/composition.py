"""Functions of functions, products, quotients and powers, sampled where they cannot be exact."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart
from curvefun.curves.grids import chebyshev_grid
from curvefun.series import accuracy, algebra, construction, growth
from curvefun.series.construction import Options
from curvefun.series.ends import deflate, sharpen
from curvefun.series.evaluation import on_grid, require_sheet
from curvefun.series.operands import Recipe, by_parts, options_for, source_of
from curvefun.series.record import Part, Series, constant, monomial, zero_part

#: A product on one sheet is fitted afresh when its coefficients are this many times its values.
_REFIT = 1e3
#: Integer powers up to this are taken by products, which keep poles exact.
_MAX_PRODUCTS = 64
#: An operand whose values stay within this ratio of its size has relative accuracy throughout.
_EVEN_SIZED = 1e2
_MAGNIFIED = (
    "the operation magnifies the rounding of an operand, which is relative to that operand's "
    "largest value. Build the result from one callable, or on a smaller domain"
)


def compose(
    function: Callable[..., Array], operands: Sequence[Series], options: Options, name: str
) -> Series:
    """Return ``function(*operands)``, for a function that maps vectors to a vector."""
    for f in operands:
        require_sheet(f, -1 if options.sheet == "both" else 1)
    options = options_for(operands, options)
    if any(f.upper_only for f in operands):
        options.sheet = 1
    source = source_of(function, [_with_exact_zeros(f) for f in operands], name)
    result = construction.construct(operands[0].chart, source, options)
    for f in operands:
        result = result.marked(resolved=f.resolved, tol=f.tol)
    # What is lost to the rounding of each value, as in sin x at x = 10⁹, a callable loses too.
    if accuracy.loss(result, operands) and not all(map(_is_even_sized, operands)):
        accuracy.report_loss(result, operands, _MAGNIFIED)
    return result


def _with_exact_zeros(f: Series) -> Series:
    """Make a zero at an end exact, up to the second order, for functions such as √ and 1/x."""
    even, odd = f.even, f.odd
    for end in range(2):
        if f.chart.multiplicities[end] or not f.chart.has_neighbour(end):
            even, odd = deflate(f.chart, even, end, 4), deflate(f.chart, odd, end, 4)
    return f.with_parts(even, odd)


def _moduli(f: Series) -> Array:
    """Return |f| over the envelope of its orders, on its known sheets at enough nodes."""
    grid = chebyshev_grid(f.chart, 2 << f.terms.bit_length(), rounded=False)
    values = on_grid(f, grid, len(f.signs))[:, : grid.n]
    moduli: Array = abs(values) / grid.envelope(f.orders)[: grid.n]
    return moduli


def _is_even_sized(f: Series) -> bool:
    return bool(_EVEN_SIZED * _moduli(f).min() > f.size)


def multiply(f: Series, g: Series) -> Series:
    """Return f·g, with a warning if it has lost many digits."""
    product = algebra.multiply(f, g)
    if product.upper_only and product.odd.size and min(f.terms, g.terms) > 2:
        if product.resolved and product.size > _REFIT * _moduli(product).max():
            return compose(operator.mul, (f, g), Options(), "the product")
        product = _with_upper_noise(product, f, g)
    return growth.checked(accuracy.report_loss(product, (f, g), _MAGNIFIED))


def _with_upper_noise(product: Series, f: Series, g: Series) -> Series:
    """Count a factor's errors against the other's upper sheet, not against its larger parts."""
    share = min(1.0, float(max(_moduli(h).max() / h.size for h in (f, g))))
    rounding = EPS * f.size * g.size

    def revised(part: Part) -> Part:
        bulk, left, right = (min(error, error * share + rounding) for error in part.noise)
        return replace(part, noise=(bulk, left, right))

    return product.with_parts(revised(product.even), revised(product.odd))


def divide(f: Series, g: Series) -> Series:
    """Return f/g. The envelope of a divisor that is even or odd is divided out exactly."""
    if not g.size:
        raise ZeroDivisionError("division by the zero function")
    chart, g = f.chart, sharpen(g)
    if not g.size:
        raise ZeroDivisionError("division by a function that is zero to within its rounding")
    if g.even.size and g.odd.size:
        return compose(operator.truediv, (sharpen(f), g), Options(), "the quotient")
    (divisor,) = g.parts
    factor = 1 / divisor.c[0].item() if divisor.c.size == 1 else 1.0
    inverse = monomial(chart, factor, tuple(-p for p in divisor.powers), odd=divisor is g.odd)
    quotient = algebra.multiply(f, inverse.marked(g.upper_only, g.resolved, g.tol))

    def recipe(part: Part) -> Recipe:
        numerators = _numerator(chart, part), _numerator(chart, divisor)
        return Recipe(source_of(operator.truediv, numerators, "the quotient"), part.powers)

    if divisor.c.size > 1:
        quotient = by_parts(quotient, chart, recipe, options_for((quotient, g), Options()))
    return growth.checked(accuracy.report_loss(quotient, (f, g), _MAGNIFIED))


def _numerator(chart: Chart, part: Part) -> Series:
    """Return a part's numerator as a function."""
    plain = Part(part.c, chart.flat, part.size, part.noise)
    return Series(chart, plain, zero_part(chart.multiplicities))


def power(f: Series, exponent: complex) -> Series:
    """Return f to the power of a number."""
    if not np.isfinite(exponent):
        raise ValueError(f"an exponent must be finite, not {exponent!r}")
    if exponent.imag or not exponent.real.is_integer() or abs(exponent) > _MAX_PRODUCTS:
        return compose(lambda v: v**exponent, (f,), Options(), "the power")
    k = int(exponent.real)
    one = constant(f.chart, 1.0).marked(f.upper_only, f.resolved)
    return _by_squaring(f if k > 0 else divide(one, f), abs(k)) if k else one


def _by_squaring(f: Series, k: int) -> Series:
    if k == 1:
        return f
    root = _by_squaring(f, k // 2)
    square = multiply(root, root)
    return multiply(square, f) if k & 1 else square
