"""New functions from old: compositions, products, quotients, powers and restrictions.

What cannot be done on coefficients is sampled: g(f₁, …, fₘ) is built like any callable, from the
operands' values on each grid. Its samples carry the errors Σ |∂g/∂fᵢ|·e(fᵢ), by finite differences,
so that the constructor does not try to resolve the operands' rounding.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import DomainError, held_warnings
from curvefun.approximation import adaptive
from curvefun.approximation.adaptive import DEFAULTS, MAX_LENGTH, Options
from curvefun.approximation.sampling import Sampler
from curvefun.curves.chart import Chart, DoubledExponents, singular_factor
from curvefun.curves.grids import Grid, chebyshev_grid
from curvefun.curves.status import COMPLETE, Status
from curvefun.polynomials import chebyshev
from curvefun.series import accuracy, arithmetic, shadow, size
from curvefun.series.endpoints import deflate_endpoint_zeros
from curvefun.series.evaluation import on_grid
from curvefun.series.series import (
    SILENT_CHANGE,
    Part,
    Series,
    constant,
    make_part,
    monomial,
    zero_part,
)

# Limits
#: Integer powers up to this are taken by products, which keep poles exact.
MAX_EXACT_POWER = 64
#: The same for a function with a singular factor, which sampling would lose.
MAX_POWER_OF_A_FACTOR = 256
#: A ufunc's operand has exact zeros at the ends up to this doubled exponent, for √ and the like.
_EXACT_ZERO_POWER = 4
#: The range of a singular factor's peak, within which numerators can make up for it.
MAX_FACTOR_RANGE = 1e100

# Tuned values
#: Numerators up to this many times a product's or a quotient's size have not outgrown it.
#: See test_powers_do_not_outgrow_their_values.
_OUTGROWN_RATIO = 512.0
#: Beyond that, sampling must gain this factor to be worth its cost. It is not critical.
_SAMPLING_GAIN = 8.0
#: A factored form is kept up to this many times the length of the other. It is not critical.
_FACTORED_RATIO = 16
#: The nodes at which that gain is estimated. It is not critical.
_PROFILE_NODES = 64
#: The step of a finite difference, in errors of the operand. No test is sensitive to it.
_DIFFERENCE_STEP = 16.0
#: g(f) is about this many times as long as f, so sampling starts that much finer. For speed alone.
_LENGTH_RATIO = 6
#: That holds up to this grid, which costs hardly more than the calls that handle it.
_CHEAP_GRID = 512


def compose(
    function: Callable[..., Array], operands: Sequence[Series], options: Options, name: str
) -> Series:
    """Return ``function(*operands)``, for a function that maps vectors to a vector."""
    return shadow.checked(_sampled(function, operands, options, name), function, operands, True)


def _sampled(
    function: Callable[..., Array],
    operands: Sequence[Series],
    options: Options,
    name: str,
    power: int | None = _EXACT_ZERO_POWER,
) -> Series:
    """Return ``function(*operands)``, whose zeros at the ends are exact up to this ``power``."""
    for f in operands:
        f.status.require_sheet(-1 if options.sheet == "both" else 1)
    status = COMPLETE.combine(*(f.status for f in operands))
    options = _options_for(operands, options._replace(sheet=1) if status.upper_only else options)
    bounded, withheld = _with_bounded_errors(operands)
    sampler = _composed_sampler(
        function,
        [
            (f, g.factored or deflate_endpoint_zeros(f, power))
            for f, g in zip(bounded, operands, strict=True)
        ],
        name,
    )
    result = adaptive.construct(operands[0].chart, sampler, options).inheriting(status)
    return _with_errors_times(result, withheld)


def _with_bounded_errors(operands: Sequence[Series]) -> tuple[list[Series], float]:
    """Scale each estimate down to what may pass for noise; return the largest divisor too.

    The constructor does not resolve what it takes for noise, so the estimate decides values.
    """
    ratios = []
    for f in operands:
        error = max(f.even.error.interior, f.odd.error.interior)
        ratios.append(max(1.0, error / f.allowance) if f.size else 1.0)
    return [_with_errors_times(f, 1 / r) for f, r in zip(operands, ratios, strict=True)], max(
        ratios
    )


def _with_errors_times(f: Series, factor: float) -> Series:
    if factor == 1:
        return f
    return f.with_parts(*(replace(p, error=p.error.scaled(factor)) for p in (f.even, f.odd)))


def _finished(result: Series, function: Callable[..., Array], *operands: Series) -> Series:
    """Return a product, a quotient or a power, with every warning that it is due."""
    return shadow.checked(accuracy.without_doubtful_poles(result), function, operands)


def multiply(f: Series, g: Series) -> Series:
    """Return f·g, with a warning if it has lost many digits."""
    product = arithmetic.multiply(f, g)
    exponents = product.even.exponents + product.odd.exponents
    is_tame = min(exponents) >= 0 and max(exponents) <= MAX_EXACT_POWER
    is_fresh = f.shadow is g.shadow is None and f.factored is g.factored is None
    if is_tame and is_fresh and shadow.is_at_rounding_level(product):
        return product
    return _finished(_product(f, g, product), operator.mul, f, g)


def _product(f: Series, g: Series, by_coefficients: Series | None = None) -> Series:
    """Return f·g. If it has to be sampled, it keeps the product with exact zeros beside it."""
    exact = by_coefficients or arithmetic.multiply(f, g)
    result = _resampled_if_outgrown(exact, f, g)
    if f.factored or g.factored:
        try:
            exact = arithmetic.multiply(f.factored or f, g.factored or g)
        except OverflowError:
            return result
    return better_form(result, exact)


def _in_both_forms(operation: Callable[[Series, Series], Series], f: Series, g: Series) -> Series:
    """Return an operation on two functions, or on their factored forms if that is more accurate."""
    if not (f.factored or g.factored):
        return operation(f, g)
    with held_warnings() as held:
        factored = operation(f.factored or f, g.factored or g)
    if not held and factored.size and accuracy.relative_error(factored) <= SILENT_CHANGE:
        return factored
    with held_warnings() as others:
        result = operation(f, g)
    best = result if held or not factored.size else better_form(result, factored)
    if best is not factored:
        others.release()
    return best


def better_form(result: Series, factored: Series) -> Series:
    """Return the more accurate of two forms, keeping beside it one that has more zeros."""
    if factored is result or not factored.size:
        return result
    is_lost = not (result.size and result.status.resolved)
    if is_lost or accuracy.relative_error(factored) < accuracy.relative_error(result):
        return factored
    ours, theirs = factored.common_exponents[:2], result.common_exponents[:2]
    is_useful = (
        any(map(operator.gt, ours, theirs)) and factored.terms <= _FACTORED_RATIO * result.terms
    )
    return replace(result, factored=factored) if is_useful else result


def _resampled_if_outgrown(product: Series, f: Series, g: Series) -> Series:
    """Return the ``product`` of f and g, or one from samples if its numerators outgrow it."""
    if not (product.size and product.status.resolved):
        return product
    exponents = product.even.exponents + product.odd.exponents
    if max(exponents) > MAX_EXACT_POWER or min(exponents) < -MAX_EXACT_POWER:
        order = tuple(map(abs, product.common_exponents))
        if size.peak(f.chart, order) * MAX_FACTOR_RANGE < 1:
            return _sampled_around_poles(operator.mul, f, g, product, "the product")
    if f.is_monomial or g.is_monomial:
        return product
    if f.size * g.size <= _OUTGROWN_RATIO * size.size_at_least(product):
        return product
    grid = chebyshev_grid(f.chart, _PROFILE_NODES, rounded=False)
    (f_values, f_rounding), (g_values, g_rounding) = (
        (abs(size.regular_values(h, grid)).max(axis=0), size.rounding_profile(h, grid))
        for h in (f, g)
    )
    by_coefficients = (f_rounding * g_rounding).max()
    by_samples = (f_rounding * g_values + f_values * g_rounding).max()
    if by_coefficients <= _SAMPLING_GAIN * by_samples:
        return product
    return _sampled_around_poles(operator.mul, f, g, product, "the product")


def _sampled_around_poles(
    function: Callable[[Array, Array], Array], f: Series, g: Series, rough: Series, name: str
) -> Series:
    """Return ``function(f, g)`` from samples, with exactly the poles of a ``rough`` result."""
    chart = f.chart
    poles = tuple(p - (p & 1) for p in size.poles_of(rough))
    zeros = tuple(-p for p in poles)
    if size.peak(chart, zeros) * MAX_FACTOR_RANGE < 1:
        raise OverflowError(
            f"{name} has a pole of order {max(zeros) // 2}, whose factor is beyond the range of "
            "floats; restrict the operands to a domain away from the pole"
        )
    operands = f, g, monomial(chart, 1.0, zeros, odd=False)
    options = Options(sheet=None if rough.status.upper_only else "both")
    regular = _sampled(lambda a, b, c: function(a, b) * c, operands, options, name)
    return arithmetic.multiply(regular, monomial(chart, 1.0, poles, odd=False))


def divide(f: Series, g: Series, options: Options = DEFAULTS) -> Series:
    """Return f/g, with a warning if it has lost many digits."""
    quotient = _in_both_forms(lambda a, b: _quotient(a, b, options), f, g)
    return _finished(quotient, operator.truediv, f, g)


def reciprocal(g: Series, options: Options = DEFAULTS) -> Series:
    """Return 1/g, which for an exact monomial such as y is one again."""
    part = g.odd if g.odd.size else g.even
    is_exact = g.shadow is None and g.factored is None and max(part.error) <= EPS * part.size
    if (
        g.is_monomial
        and is_exact
        and 1 / arithmetic.MAX_PRODUCT < part.size < arithmetic.MAX_PRODUCT
    ):
        exponents = tuple(map(operator.neg, part.exponents))
        return monomial(g.chart, 1 / part.c.item(), exponents, part is g.odd).inheriting(g.status)
    return divide(constant(g.chart, 1.0), g, options)


def _quotient(f: Series, g: Series, options: Options) -> Series:
    """Return f/g. The singular factor of a divisor that is even or odd is divided out exactly."""
    if not g.size:
        raise ZeroDivisionError("division by the zero function")
    chart, deflated = f.chart, deflate_endpoint_zeros(g)
    if deflated.even.size and deflated.odd.size:
        return _sampled(operator.truediv, (f, g), options, "the quotient", power=None)
    (divisor,) = deflated.parts
    factor = 1 / divisor.c[0].item() if divisor.c.size == 1 else 1.0
    inverse = monomial(
        chart, factor, tuple(map(operator.neg, divisor.exponents)), odd=divisor is deflated.odd
    )
    dividend = arithmetic.multiply(f, inverse.inheriting(g.status))
    if divisor.c.size == 1:
        return dividend
    numerator = _numerator(chart, divisor).inheriting(g.status)
    (bounded, below), withheld = _with_bounded_errors((dividend, numerator))

    def recipe(part: Part) -> _PartSampler:
        numerators = [_numerator(chart, part)], [below]
        return _PartSampler(
            _composed_sampler(operator.truediv, numerators, "the quotient"), part.exponents
        )

    quotient = _resample_parts(bounded, chart, recipe, _options_for((dividend, g), options))
    if quotient.status.resolved and _excess(quotient) > _SAMPLING_GAIN * _excess(dividend):
        return _sampled_around_poles(
            operator.truediv, dividend, numerator, quotient, "the quotient"
        )
    return _with_errors_times(quotient, withheld)


def _excess(f: Series) -> float:
    """Return f's rounding error over ε times its size, or the ratio that is always tolerated."""
    tolerated = _OUTGROWN_RATIO / _SAMPLING_GAIN
    if f.size <= tolerated * size.size_at_least(f):
        return tolerated
    rounding = size.rounding_profile(f, chebyshev_grid(f.chart, _PROFILE_NODES, rounded=False))
    return max(tolerated, float(rounding.max()) / (size.size_of(f) or 1.0))


def _numerator(chart: Chart, part: Part) -> Series:
    """Return a part's numerator as a function."""
    plain = Part(part.c, chart.zero_exponents, part.size, part.error)
    return Series(chart, plain, zero_part(chart.multiplicities))


def power(f: Series, exponent: complex, options: Options = DEFAULTS) -> Series:
    """Return f to the power of a number."""
    if not np.isfinite(exponent):
        raise ValueError(f"an exponent must be finite, not {exponent!r}")
    most = MAX_POWER_OF_A_FACTOR if any(f.common_exponents) else MAX_EXACT_POWER
    if exponent.imag or not exponent.real.is_integer() or abs(exponent) > most:
        return compose(lambda v: v**exponent, (f,), options, "the power")
    k = int(exponent.real)
    one = constant(f.chart, 1.0).inheriting(f.status)
    if k in (0, 1):
        return f if k else one
    return _finished(
        _by_squaring(
            f if k > 0 else _in_both_forms(lambda a, b: _quotient(a, b, options), one, f), abs(k)
        ),
        lambda v: v**k,
        f,
    )


def _by_squaring(f: Series, k: int) -> Series:
    if k == 1:
        return f
    root = _by_squaring(f, k // 2)
    square = _product(root, root)
    return _product(square, f) if k & 1 else square


def _options_for(operands: Sequence[Series], options: Options) -> Options:
    """Return options that sample at least as finely as the operands need."""
    terms = max(f.terms for f in operands)
    max_length = options.max_length
    if max_length == MAX_LENGTH and all(f.status.resolved for f in operands):
        max_length = max(max_length, 2 * terms)
    wanted = max(terms * 3 // 2, min(_LENGTH_RATIO * terms, _CHEAP_GRID))
    min_samples = max(options.min_samples, min(wanted, options.max_length))
    return options._replace(min_samples=min_samples, max_length=max_length)


def _composed_sampler(
    function: Callable[..., Array], operands: Sequence[Sequence[Series]], name: str
) -> Sampler:
    """Return the sampler for ``function(*operands)``, each given in one form or more."""

    def sample(grid: Grid, sheets: int) -> tuple[Array, Array]:
        found = [
            accuracy.most_accurate(forms, grid.factors, lambda f: on_grid(f, grid, sheets))
            for forms in operands
        ]
        arguments = [values.ravel() for values, _ in found]
        values = function(*arguments)

        def change(i: int, step: Array) -> Array:
            moved = function(*arguments[:i], arguments[i] + step, *arguments[i + 1 :])
            difference: Array = abs(moved - values)
            return difference

        errors = np.zeros(values.size)
        for i, (_, error) in enumerate(found):
            inherited = np.tile(error, sheets)
            step = _DIFFERENCE_STEP * (inherited + EPS / 2 * abs(arguments[i]))
            # The smaller of two sides: next to a jump, one of them sees the jump itself.
            errors += np.fmin(change(i, step), change(i, -step)) / _DIFFERENCE_STEP
        return values.reshape(sheets, -1), errors.reshape(sheets, -1)

    return Sampler(sample, rounded=False, name=name)


class _PartSampler(NamedTuple):
    """The sampler of a new part's numerator, and the exponents of its singular factor."""

    numerator: Sampler
    exponents: DoubledExponents


def _resample_parts(
    f: Series, chart: Chart, recipe: Callable[[Part], _PartSampler], options: Options
) -> Series:
    """Return a function on ``chart`` with a part made from each of f's, and with its status."""
    parts = [zero_part(chart.zero_exponents), zero_part(chart.multiplicities)]
    resolved = True
    for parity, part in enumerate((f.even, f.odd)):
        if part.size:
            sampler, exponents = recipe(part)
            series = adaptive.plain_series(chart, sampler, options, quiet=not resolved)
            resolved &= series.status.resolved
            parts[parity] = make_part(series.even.c, exponents, series.even.error)
    return Series(chart, parts[0], parts[1], f.status.combine(Status(resolved=resolved)))


def restrict(f: Series, chart: Chart) -> Series:
    """Return f on a chart of the same φ over a part of its domain. Poles stay exact."""
    old = f.chart
    if chart.lo < old.lo or chart.hi > old.hi:
        raise DomainError(
            f"the domain [{chart.lo!r}, {chart.hi!r}] is not within the function's, "
            f"[{old.lo!r}, {old.hi!r}]"
        )

    # The low words of one root may differ between charts; see Chart.key.
    index = {root._replace(low_word=0.0): i for i, root in enumerate(old.roots)}
    index |= {root: i for i, root in enumerate(old.roots)}
    matches = [index.get(root, index.get(root._replace(low_word=0.0))) for root in chart.roots]

    def recipe(part: Part) -> _PartSampler:
        exponents = tuple(0 if i is None else part.exponents[i] for i in matches)
        roundings = 1 + sum(map(abs, part.exponents)) / 4

        def sample(grid: Grid, sheets: int) -> tuple[Array, Array]:
            t, factors = old.locate(grid.anchor, grid.offset)
            ratios = factors.copy()  # factor by factor, since a high power of either may underflow
            for new, i in zip(grid.factors, matches, strict=True):
                if i is not None:
                    ratios[i] /= new
            ratio = singular_factor(ratios, part.exponents)
            values = chebyshev.values(part.c, t) * ratio
            errors = (part.error_at(factors) + roundings * EPS * part.size) * ratio
            return values[None], errors[None]

        return _PartSampler(Sampler(sample, rounded=False, name="the restriction"), exponents)

    (bounded,), withheld = _with_bounded_errors((f,))
    result = _resample_parts(bounded, chart, recipe, _options_for((f,), Options()))
    result = _with_errors_times(result, withheld)
    cause = "the function is far smaller here than elsewhere. Build it on this domain instead"
    accuracy.report_loss(result, accuracy.REPORTED_GROWTH * accuracy.relative_error(f), cause)
    return result
