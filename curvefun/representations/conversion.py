"""Which representation a new function gets, and how each is found in a file.

A Laguerre weight gives a `LaguerreRepresentation`. Otherwise it is a `ChebyshevRepresentation`
where one series is short and accurate, and else a `PanelRepresentation`; `choose` has
that rule. Coefficients that a caller gives are kept beside a series, as `GivenCoefficients`.
"""

from typing import Any

import numpy as np

from curvefun._arguments import MAX_TERMS, as_number
from curvefun._common import Array
from curvefun.approximation import composition
from curvefun.approximation.adaptive import MAX_LENGTH, Options, construct
from curvefun.approximation.sampling import callable_sampler
from curvefun.curves.chart import Chart
from curvefun.curves.status import COMPLETE, Status
from curvefun.expansions import coefficients, laguerre_operations
from curvefun.expansions.laguerre_series import LaguerreSeries
from curvefun.expansions.space import ExpansionSpace
from curvefun.formulas import polynomial
from curvefun.panels import global_form
from curvefun.polynomials.weights import Laguerre
from curvefun.representations import chebyshev, elementwise, given, laguerre, panels
from curvefun.representations.chebyshev import ChebyshevRepresentation
from curvefun.representations.choice import choose
from curvefun.representations.construction import of_callable
from curvefun.representations.deferred import DeferredRepresentation
from curvefun.representations.given import GivenCoefficients
from curvefun.representations.laguerre import LaguerreRepresentation
from curvefun.representations.npz import Fields
from curvefun.representations.panels import PanelRepresentation
from curvefun.representations.representation import BasisSpec, Representation
from curvefun.series import poles
from curvefun.series.poles import Pole
from curvefun.series.series import Series, constant, coordinates


def coordinates_of(chart: Chart) -> list[Representation]:
    """Return x and y, exactly."""
    series = (None, None) if chart.is_line else coordinates(chart)
    pairs = zip((polynomial.X, polynomial.Y), series, strict=True)
    return [elementwise.of_polynomial(chart, formula, f) for formula, f in pairs]


def build(
    f: Any, chart: Chart, spec: BasisSpec, options: Options, breakpoints: Array
) -> Representation:
    """Return the representation of a callable or a number."""
    if not isinstance(spec.weight, Laguerre):
        if chart.is_line and not callable(f):
            f = (lambda number: lambda x: number)(_number(f))
        if callable(f) and (options.n is None or chart.is_line):
            return of_callable(f, chart, options, breakpoints)
        return ChebyshevRepresentation(_series_of(f, chart, options))
    space = spec.space(chart)
    if callable(f):
        return LaguerreRepresentation(
            laguerre_operations.from_callable(space, callable_sampler(f), options)
        )
    number = laguerre_operations.converted(space, _series_of(f, chart, Options()), options)
    return LaguerreRepresentation(number.inheriting(Status(upper_only=options.sheet == 1)))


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


def rebuild(f: Representation, chart: Chart, spec: BasisSpec, options: Options) -> Representation:
    """Return a function on a chart of the same φ, in this basis and as the options ask."""
    as_it_is = options.n is None and options.tol is None and options.sheet != 1
    if (
        isinstance(f, GivenCoefficients)
        and as_it_is
        and max(f.a.size, f.b.size) <= options.max_length
    ):
        space = spec.space(chart)
        if space.chart.key == f.space.chart.key and space[1:] == f.space[1:]:
            return f
    f = f.for_arithmetic()
    if not isinstance(spec.weight, Laguerre):
        if isinstance(f, LaguerreRepresentation) or _chart_of(f).key != chart.key:
            f = elementwise.restrict(f, chart)
        f.status.require_sheet(-1 if options.sheet == "both" else 1)
        if isinstance(f, DeferredRepresentation) and as_it_is:
            return f
        if isinstance(f, PanelRepresentation):
            return _rebuilt_from_panels(f, options)
        series = _resampled(f.as_series(), chart, options)
        return f if series is f.as_series() else ChebyshevRepresentation(series)
    held: Series | LaguerreSeries
    if isinstance(f, LaguerreRepresentation):
        if f.series.space.chart.key != chart.key:
            raise laguerre.unsupported("a move to another half-line")
        f.status.require_sheet(-1 if options.sheet == "both" else 1)
        if as_it_is and f.own_weight == spec.weight and f.series.length <= options.max_length:
            return f
        held = f.series.inheriting(Status(upper_only=options.sheet == 1))
    else:
        held = _resampled(f.as_series(), chart, Options(options.sheet, max_length=MAX_TERMS))
    return LaguerreRepresentation(laguerre_operations.converted(spec.space(chart), held, options))


def _chart_of(f: Representation) -> Chart:
    if isinstance(f, (PanelRepresentation, DeferredRepresentation)):
        return f.chart
    return f.as_series().chart


def _rebuilt_from_panels(f: PanelRepresentation, options: Options) -> Representation:
    """Return a function on panels as the options ask: for a fixed length, as one series."""
    chart = f.chart
    if options.n is not None:
        return ChebyshevRepresentation(global_form.to_series(f.pieces, options))
    if options.tol is None and options.sheet != 1 and options.max_length >= MAX_LENGTH:
        return f
    return choose(chart, None, f.as_source, options, bool)


def _resampled(f: Series, chart: Chart, options: Options) -> Series:
    """Return a series on a chart of the same φ, built again if the options ask for that."""
    f.status.require_sheet(-1 if options.sheet == "both" else 1)
    if chart.key != f.chart.key:
        f = composition.restrict(f, chart)
    f = f.inheriting(Status(upper_only=options.sheet == 1))
    if options.n is None and options.tol is None and f.terms <= options.max_length:
        return f
    sheet = 1 if f.status.upper_only else "both"
    return composition.compose(np.positive, [f], options._replace(sheet=sheet), "the function")


def from_numerators(
    space: ExpansionSpace,
    numerators: list[Array],
    found: list[Pole],
    status: Status,
    errors: list[Array] | None = None,
) -> Representation:
    """Return a/P + y·b/Q for the native series a and b of a space; see `poles.from_numerators`."""
    if space.laguerre:
        series = laguerre_operations.from_numerators(space, numerators[0], numerators[1], found)
        return LaguerreRepresentation(series.inheriting(status))
    return ChebyshevRepresentation(
        poles.from_numerators(space.chart, numerators, found, errors).inheriting(status)
    )


def from_coefficients(
    space: ExpansionSpace, a: Array, b: Array, found: list[Pole], status: Status = COMPLETE
) -> Representation:
    """Return Σ aₖpₖ/P + y·Σ bₖqₖ/Q, keeping the arrays of coefficients."""
    numerators, errors, loss = coefficients.to_native(space, a, b, found)
    converted = from_numerators(space, numerators, found, status, errors)
    f = GivenCoefficients(space, a, b, tuple(found), converted, loss)
    if not f.evaluates_directly:
        f.for_arithmetic()  # its values rest on the conversion, so any loss is reported now
    return f


def to_fields(f: Representation, chart: Chart) -> dict[str, Any]:
    """Return the fields of every representation, which are blank where they do not apply."""
    fields: dict[str, Any] = {}
    for module in (chebyshev, laguerre, given, panels):
        fields |= module.blank_fields(chart)
    return fields | f.fields()


def from_fields(
    fields: Fields, space: ExpansionSpace, status: Status, version: int
) -> Representation:
    """Undo `to_fields`."""
    uniform = chebyshev.read(fields, space.chart, status, version)
    weighted = laguerre.read(fields, space, status)
    fields.require(
        not (weighted and uniform.series.size), "it has a Chebyshev and a Laguerre series"
    )
    if version >= 2 and (on_panels := panels.read(fields, uniform)):
        fields.require(not weighted, "it has panels and a Laguerre series")
        return on_panels
    fields.require(not space.chart.is_line, "it is on the whole line, but has no panels")
    f: Representation = weighted or uniform
    return given.read(fields, space, f) or f
