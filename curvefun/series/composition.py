"""Functions of functions: everything that is done by sampling the operands."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import DomainError
from curvefun.curves.chart import Chart, envelope
from curvefun.curves.grids import Grid, chebyshev_grid
from curvefun.polynomials import chebyshev
from curvefun.series import accuracy, algebra, construction
from curvefun.series.construction import Options
from curvefun.series.ends import deflate, sharpen
from curvefun.series.evaluation import on_grid, require_sheet
from curvefun.series.record import Part, Series, constant, make_part, monomial, zero_part
from curvefun.series.samples import Source

#: An operand is moved by this many times its error, so that the change stands clear of rounding.
_NUDGE = 16.0
#: A product on one sheet is fitted afresh when its coefficients are this many times its values.
_REFIT = 1e3
#: Integer powers up to this are taken by products, which keep poles exact.
_MAX_PRODUCTS = 64
_MAGNIFIED = (
    "the operation magnifies the rounding of an operand, which is relative to that operand's "
    "largest value. Build the result from one callable, or on a smaller domain"
)


def _options(operands: Sequence[Series], options: Options) -> Options:
    """Return options that sample at least as finely as the operands need."""
    terms = max(f.terms for f in operands)
    longest = max(options.max_length, 2 * terms) if all(f.resolved for f in operands) else 0
    return replace(
        options,
        min_samples=max(options.min_samples, min(terms * 3 // 2, options.max_length)),
        max_length=longest
        if options.max_length == construction.MAX_LENGTH and longest
        else options.max_length,
    )


def _source(function: Callable[..., Array], operands: Sequence[Series], name: str) -> Source:
    def sample(grid: Grid, sheets: int) -> tuple[Array, Array]:
        arguments = [on_grid(f, grid, sheets).ravel() for f in operands]
        values = function(*arguments)
        errors = np.zeros(values.size)
        for i, f in enumerate(operands):
            step = np.tile(accuracy.error_at(f, grid.factors), sheets) + EPS / 2 * abs(arguments[i])
            # The smaller of two sides: next to a jump, one of them sees the jump itself.
            up, down = (
                abs(
                    function(*arguments[:i], arguments[i] + way * step, *arguments[i + 1 :])
                    - values
                )
                for way in (_NUDGE, -_NUDGE)
            )
            errors += np.fmin(up, down) / _NUDGE
        return values.reshape(sheets, -1), errors.reshape(sheets, -1)

    return Source(sample, rounded=False, name=name)


def compose(
    function: Callable[..., Array], operands: Sequence[Series], options: Options, name: str
) -> Series:
    """Return ``function(*operands)``, for a function that maps vectors to a vector."""
    for f in operands:
        require_sheet(f, -1 if options.sheet == "both" else 1)
    options = _options(operands, options)
    if any(f.upper_only for f in operands):
        options.sheet = 1
    source = _source(function, [_at_roots(f) for f in operands], name)
    result = construction.construct(operands[0].chart, source, options)
    accuracy.report_loss(result, operands, _MAGNIFIED)
    return result.marked(resolved=all(f.resolved for f in operands))


def _at_roots(f: Series) -> Series:
    """Make a zero at an end exact, up to the second order, for functions such as √ and 1/x."""
    even, odd = f.even, f.odd
    for end in range(2):
        if not f.chart.has_neighbour(end) or f.chart.multiplicities[end]:
            even, odd = deflate(f.chart, even, end, 4), deflate(f.chart, odd, end, 4)
    return f.with_parts(even, odd)


def multiply(f: Series, g: Series) -> Series:
    """Return f·g, with a warning if it has lost many digits."""
    product = algebra.multiply(f, g)
    if product.upper_only and product.size and min(f.terms, g.terms) > 2:
        grid = chebyshev_grid(f.chart, 2 << product.terms.bit_length(), rounded=False)
        upper = on_grid(product, grid, 1)[0, : grid.n] / grid.envelope(product.orders)[: grid.n]
        if f.size * g.size > _REFIT * abs(upper).max() and product.odd.size and product.resolved:
            return compose(operator.mul, (f, g), Options(), "the product")
    return accuracy.report_loss(product, (f, g), _MAGNIFIED)


def divide(f: Series, g: Series) -> Series:
    """Return f/g. The envelope of a divisor that is even or odd is divided out exactly."""
    if not g.size:
        raise ZeroDivisionError("division by the zero function")
    chart, g = f.chart, sharpen(g)
    if not g.size:
        raise ZeroDivisionError("division by a function that is zero to within its rounding")
    if g.even.size and g.odd.size:
        return compose(operator.truediv, (sharpen(f), g), Options(), "the quotient")
    divisor = g.parts[0]
    factor = 1 / divisor.c[0].item() if divisor.c.size == 1 else 1.0
    inverse = monomial(chart, factor, tuple(-p for p in divisor.powers), odd=divisor is g.odd)
    quotient = algebra.multiply(f, inverse.marked(g.upper_only, g.resolved))
    if divisor.c.size > 1:
        below = _plain(chart, divisor)

        def source(part: Part) -> Source:
            return _source(operator.truediv, (_plain(chart, part), below), "the quotient")

        options = _options((quotient, g), Options())
        quotient = _by_parts(quotient, chart, source, options, lambda part: part.powers)
    return accuracy.report_loss(quotient, (f, g), _MAGNIFIED)


def _plain(chart: Chart, part: Part) -> Series:
    """Return a part's numerator as a function."""
    return Series(
        chart, Part(part.c, chart.flat, part.size, part.noise), zero_part(chart.multiplicities)
    )


def _by_parts(
    f: Series,
    chart: Chart,
    source: Callable[[Part], Source],
    options: Options,
    powers: Callable[[Part], tuple[int, ...]],
) -> Series:
    """Return the function on ``chart`` whose numerators are sampled from those of f."""
    parts, resolved = [zero_part(chart.flat), zero_part(chart.multiplicities)], True
    for parity, part in enumerate((f.even, f.odd)):
        if part.size:
            numerator = source(part)
            series = construction.plain_series(chart, numerator, options)
            if resolved and not series.resolved:
                construction.warn_unresolved(numerator.name, series.terms, upper_only=True)
                resolved = False
            parts[parity] = make_part(series.even.c, powers(part), series.even.noise)
    return Series(chart, parts[0], parts[1], f.upper_only, f.resolved and resolved)


def power(f: Series, exponent: complex) -> Series:
    """Return f to the power of a number."""
    if exponent.imag or not exponent.real.is_integer() or abs(exponent) > _MAX_PRODUCTS:
        if not np.isfinite(exponent):
            raise ValueError(f"an exponent must be finite, not {exponent!r}")
        return compose(lambda v: v**exponent, (f,), Options(), "the power")
    k = int(exponent.real)
    result = constant(f.chart, 1.0).marked(f.upper_only, f.resolved)
    if k < 0:
        f, k = divide(result, f), -k
    for index, digit in enumerate(f"{k:b}" if k else ""):
        result = multiply(result, result) if index else f
        if index and digit == "1":
            result = multiply(result, f)
    return result


def restrict(f: Series, chart: Chart) -> Series:
    """Return f on a chart of the same φ over a part of its domain. Poles stay exact."""
    old = f.chart
    if chart.lo < old.lo or chart.hi > old.hi:
        raise DomainError(
            f"the domain [{chart.lo!r}, {chart.hi!r}] is not within the function's, "
            f"[{old.lo!r}, {old.hi!r}]"
        )

    def powers(part: Part) -> tuple[int, ...]:
        known = dict(zip(old.roots, part.powers, strict=True))
        return tuple(known.get(root, 0) for root in chart.roots)

    def source(part: Part) -> Source:
        def sample(grid: Grid, sheets: int) -> tuple[Array, Array]:
            t, factors = old.locate(grid.anchor, grid.offset)
            ratio = envelope(factors, part.powers) / grid.envelope(powers(part))
            values = chebyshev.values(part.c, t) * ratio
            return values[None], ((part.error(factors) + EPS * part.size) * ratio)[None]

        return Source(sample, rounded=False, name="the restriction")

    result = _by_parts(f, chart, source, _options((f,), Options()), powers)
    cause = "the function is far smaller here than elsewhere. Build it on this domain instead"
    return accuracy.report_loss(result, (f,), cause)
