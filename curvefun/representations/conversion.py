"""How a new function is held: from the coordinates, a callable, a number or coefficients.

A Laguerre weight gives a Laguerre series. Otherwise `choice` decides between one series and panels.
"""

from typing import Any

import numpy as np

from curvefun._arguments import as_number
from curvefun._common import Array
from curvefun.approximation.adaptive import MAX_LENGTH, Options, construct
from curvefun.approximation.sampling import callable_sampler, given_the_velocity
from curvefun.curves import line
from curvefun.curves.chart import Chart, cached_on_chart
from curvefun.curves.status import COMPLETE, Status
from curvefun.expansions import coefficients, laguerre_operations
from curvefun.expansions.space import ExpansionSpace
from curvefun.formulas import expressions as ex
from curvefun.formulas.expressions import Node
from curvefun.kernels.cofactor import RATE
from curvefun.polynomials.weights import Laguerre
from curvefun.representations import elementwise, laguerre
from curvefun.representations.basis import BasisSpec
from curvefun.representations.choice import MAX_KNOTS
from curvefun.representations.construction import of_callable
from curvefun.representations.given import Given
from curvefun.representations.held import (
    Held,
    Operation,
    of_laguerre,
    of_series,
    with_formula,
    with_given,
)
from curvefun.series import poles
from curvefun.series.arithmetic import require_finite
from curvefun.series.poles import Pole
from curvefun.series.series import Series, constant, coordinates


def coordinates_of(chart: Chart) -> list[Held]:
    """Return x and y, exactly."""
    series = (None, None) if chart.is_line else coordinates(chart)
    y = ex.ONE if chart.is_single_sheet else ex.Y
    return [_exact(chart, *pair) for pair in zip((ex.X, y), series, strict=True)]


@cached_on_chart
def of_cofactor(chart: Chart, order: int | None = None) -> Held:
    """Return a derivative of a chart's cofactor, or by default the cofactor's square root."""
    h = chart.cofactor
    assert h is not None

    def call(x: Array) -> Array:
        return np.sqrt(h(x)) if order is None else h(x, order)

    marks = h.marks(MAX_KNOTS).ravel()
    marks = marks[(chart.lo < marks) & (marks < chart.hi)]
    if h.runs[RATE] <= 1:
        return of_callable(call, chart, Options(), marks)
    outer = ex.Outer(call, "φ", False, tuple(marks))  # only a formula may overflow far out
    return elementwise.apply_outer(coordinates_of(chart)[0], outer)


@cached_on_chart
def shown_coordinates(chart: Chart) -> list[Held]:
    """Return x and y on a chart that has a cofactor."""
    x, y = coordinates_of(chart)
    return [x, *elementwise.apply_ufunc(chart, np.multiply, [y, of_cofactor(chart)])]


def _exact(chart: Chart, expression: Node, series: Series | None) -> Held:
    """Return x, y or a number. On an unbounded domain its series may not hold every scale."""
    if series and (chart.is_bounded or series.is_monomial):
        return with_formula(of_series(series), expression)
    return elementwise.step(chart, Operation(lambda: expression, lambda: series), ())


def build(f: Any, chart: Chart, spec: BasisSpec, options: Options, breakpoints: Array) -> Held:
    """Return the representation of a callable or a number."""
    f = given_the_velocity(f, chart) if callable(f) else f
    if not isinstance(spec.weight, Laguerre):
        if not callable(f) and options.n is None:
            series = None if chart.is_line else _series_of(f, chart, options)
            require_finite(_number(f))
            exact = _exact(chart, ex.constant(_number(f)), series)
            exact.inherited = exact.inherited.combine(Status(upper_only=options.sheet == 1))
            return exact
        if chart.is_line and not callable(f):
            raise line.unsupported("a fixed length n")
        if callable(f) and (options.n is None or chart.is_line):
            return of_callable(f, chart, options, breakpoints)
        return of_series(_series_of(f, chart, options))
    space = spec.space(chart)
    if callable(f):
        return of_laguerre(laguerre_operations.from_callable(space, callable_sampler(f), options))
    number = laguerre_operations.converted(space, _series_of(f, chart, Options()), options)
    return of_laguerre(number.inheriting(Status(upper_only=options.sheet == 1)))


def _number(f: Any) -> complex:
    number = as_number(f)
    if number is None:
        raise TypeError(
            f"f must be a callable f(x, y), a number or a CurveFunction, not {type(f).__name__}; "
            "for data use CurveFunction.fit, and for coefficients from_coefficients"
        )
    return number


def _series_of(f: Any, chart: Chart, options: Options) -> Series:
    """Return the series of a callable or a number."""
    if callable(f):
        return construct(chart, callable_sampler(f), options)
    number = _number(f)
    if options.n is not None:
        return construct(chart, callable_sampler(lambda x: number), options)
    return constant(chart, number).inheriting(Status(upper_only=options.sheet == 1))


def rebuild(f: Held, chart: Chart, spec: BasisSpec, options: Options) -> Held:
    """Return a function on a chart of the same φ, in this basis and as the options ask."""
    as_it_is = options.n is None and options.tol is None and options.sheet != 1
    if f.given and as_it_is and max(f.given.a.size, f.given.b.size) <= options.max_length:
        space = spec.space(chart)
        if space.chart.key == f.chart.key and space[1:] == f.given.space[1:]:
            return f
    f = f.for_arithmetic()
    is_weighted = isinstance(spec.weight, Laguerre)
    if f.laguerre and is_weighted and f.chart.key != chart.key:
        raise laguerre.unsupported("a move to another half-line")
    if f.chart.key != chart.key or (f.laguerre and not is_weighted):
        f = elementwise.restrict(f, chart)
    f.inherited.require_sheet(-1 if options.sheet == "both" else 1)
    upper_only = Status(upper_only=options.sheet == 1)
    if is_weighted:
        is_short = f.laguerre and f.laguerre.length <= options.max_length
        if as_it_is and is_short and f.own_weight == spec.weight:
            return f
        series = (f.laguerre or f.as_series()).inheriting(upper_only)
        return of_laguerre(laguerre_operations.converted(spec.space(chart), series, options))
    if as_it_is and options.max_length >= MAX_LENGTH and f.operation:
        return f
    if options.n is None and options.tol is None and not f.form.refusal:
        built = f.for_calculus()
        if isinstance(built, Series) and built.terms <= options.max_length:
            return f if as_it_is else of_series(built.inheriting(upper_only))
        if as_it_is and f.is_on_panels and options.max_length >= MAX_LENGTH:
            return f
    return elementwise.compose(
        f,
        None,
        options._replace(sheet=options.sheet or (None if f.inherited.upper_only else "both")),
    )


def from_numerators(
    space: ExpansionSpace,
    numerators: list[Array],
    found: list[Pole],
    status: Status,
    errors: list[Array] | None = None,
) -> Held:
    """Return a/P + y·b/Q for the native series a and b of a space; see `poles.from_numerators`."""
    if space.laguerre:
        series = laguerre_operations.from_numerators(space, numerators[0], numerators[1], found)
        return of_laguerre(series.inheriting(status))
    return of_series(
        poles.from_numerators(space.chart, numerators, found, errors).inheriting(status)
    )


def from_coefficients(
    space: ExpansionSpace, a: Array, b: Array, found: list[Pole], status: Status = COMPLETE
) -> Held:
    """Return Σ aₖpₖ/P + y·Σ bₖqₖ/Q, keeping the arrays of coefficients."""
    numerators, errors, loss = coefficients.to_native(space, a, b, found)
    converted = from_numerators(space, numerators, found, status, errors)
    given = Given(space, a, b, tuple(found), converted, loss)
    if not given.evaluates_directly:
        given.for_arithmetic()  # its values rest on the conversion, so any loss is reported now
    return with_given(given)
