"""Ufuncs and compositions, and the choice between a global series and panels for the result.

Global operands give a global series if it is short and accurate. That is tried first, unless the
result is known to break at some roots, or to have a pole just outside the domain. Otherwise, and
for operands on panels, the result is sampled on panels.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from curvefun._common import Array
from curvefun._errors import DomainError, held_warnings
from curvefun.approximation import composition, ufuncs
from curvefun.approximation.adaptive import MAX_LENGTH, MIN_SAMPLES, Options
from curvefun.approximation.sampling import NotFiniteError
from curvefun.calculus.antiderivative import CurveIntegral
from curvefun.curves.chart import Chart
from curvefun.curves.points import PointArray
from curvefun.curves.status import COMPLETE, Status
from curvefun.formulas import polynomial
from curvefun.formulas.source import Source
from curvefun.panels import global_form, sources
from curvefun.panels.piecewise import Piecewise
from curvefun.representations import calculus, deferred, panels
from curvefun.representations.chebyshev import ChebyshevRepresentation, polynomial_of
from curvefun.representations.choice import choose
from curvefun.representations.deferred import DeferredRepresentation
from curvefun.representations.panels import PanelRepresentation
from curvefun.representations.representation import Operand, Representation
from curvefun.series import accuracy
from curvefun.series.series import SILENT_CHANGE, TOL_SAFETY, Series

#: Ufuncs that break where one operand, by its index, is zero.
_BREAK_AT_ZERO = {np.absolute: 0, np.fabs: 0, np.sign: 0, np.heaviside: 0, np.copysign: 1}
#: Those that break where their two operands are equal.
_BREAK_WHERE_EQUAL = (np.maximum, np.minimum, np.fmax, np.fmin)
#: Those that break where the operand, less this number, is whole.
_BREAK_AT_INTEGERS = {np.floor: 0.0, np.ceil: 0.0, np.trunc: 0.0, np.modf: 0.0, np.rint: 0.5}
#: Those that are singular where one operand is zero, though the result may be smooth.
_SINGULAR_AT_ZERO = {
    np.divide: 1, np.reciprocal: 0, np.power: 0, np.float_power: 0, np.sqrt: 0, np.cbrt: 0,
    np.log: 0, np.log2: 0, np.log10: 0,
}  # fmt: skip
#: Those whose error is judged against the operands' size, as with floats.
_SUMS = (np.add, np.subtract)

# Limits
#: The most integers whose crossings are found as roots. More are found from the samples.
MAX_LEVELS = 1024

# Tuned values
#: A polynomial's root within this share of the domain beyond an end is too near for a global series
#: of its reciprocal to be short. See test_third_kind.
_NEAR_ROOT = 1e-4
#: Below this size an operand has no feature that its function could hide between the samples. See
#: test_narrow_bumps_by_composition.
_LARGE_OPERAND = 30.0
#: The growth of an error in one operation that is reported, once the error is large. It is not
#: critical.
_REPORTED_GROWTH = 300.0


def apply_ufunc(chart: Chart, ufunc: np.ufunc, operands: Sequence[Operand]) -> list[Representation]:
    """Return the outputs of an elementwise ufunc of functions and numbers."""
    functions = [f for f in operands if not isinstance(f, (float, complex))]
    for f in functions:
        if (results := f.apply_ufunc(ufunc, operands)) is not None:
            return results
    ufuncs.require_numerical(
        ufunc, [f if isinstance(f, (float, complex)) else None for f in operands]
    )
    if (exact := polynomial_of(ufunc, operands, chart)) is not None:
        return [_polynomial(chart, exact, ufunc, operands)]
    return [_output(chart, ufunc, operands, functions, k) for k in range(ufunc.nout)]


def _polynomial(
    chart: Chart, p: polynomial.Polynomial, ufunc: np.ufunc, operands: Sequence[Operand]
) -> Representation:
    """Return a short polynomial, as a global series where that is accurate."""
    known: list[Any] = [f if isinstance(f, (float, complex)) else f.known_series for f in operands]
    statuses = (f.status for f in operands if not isinstance(f, (float, complex)))
    series = None
    if all(f is not None for f in known):
        with held_warnings() as held:
            series = ufuncs.apply_ufunc(ufunc, known)
        if held and chart.is_bounded:
            series = None
    return of_polynomial(chart, p, series, COMPLETE.combine(*statuses))


def of_polynomial(
    chart: Chart, p: polynomial.Polynomial, series: Series | None, status: Status = COMPLETE
) -> Representation:
    """Return a short polynomial whose global series, if it has one, is ``series``."""
    if series and (chart.is_bounded or global_form.is_locally_accurate(series)):
        return ChebyshevRepresentation(series, p)
    return PanelRepresentation(chart, (p, status), series)


def _output(
    chart: Chart,
    ufunc: np.ufunc,
    operands: Sequence[Operand],
    functions: list[Representation],
    output: int,
) -> Representation:
    numbers = [f if isinstance(f, (float, complex)) else None for f in operands]
    function, name = ufuncs.on_values(ufunc, numbers, output), ufuncs.name_of(ufunc)
    anchors, is_broken = _breakpoints(chart, ufunc, operands)
    singular = operands[_SINGULAR_AT_ZERO[ufunc]] if ufunc in _SINGULAR_AT_ZERO else 0.0
    if ufunc in ufuncs.POWERS and isinstance(k := operands[1], float):
        singular = 0.0 if k >= 0 and k.is_integer() else singular
    if not isinstance(singular, (float, complex)) and singular.polynomial:
        is_broken |= singular.polynomial.distance_of_roots(chart) < _NEAR_ROOT * chart.scale

    def attempt(options: Options) -> Series:
        series = [f if isinstance(f, (float, complex)) else _series_of(f) for f in operands]
        return ufuncs.apply_ufunc(ufunc, series, options, output)

    def more_anchors() -> Array:
        if isinstance(singular, (float, complex, DeferredRepresentation)):
            return anchors
        if singular.polynomial:
            return np.append(anchors, singular.polynomial.near_zeros(chart))
        return np.append(anchors, calculus.zeros_of(singular)[0])

    is_exact = (
        ufunc in ufuncs.RING
        or ufunc is np.divide
        or (ufunc in ufuncs.POWERS and numbers[0] is None)
    )
    return _composed(
        chart, function, functions, name, Options(), None if is_broken else attempt, more_anchors,
        may_hide=not (is_exact or is_broken), is_sum=ufunc in _SUMS,
    )  # fmt: skip


def compose(
    chart: Chart,
    function: Callable[[Array], Array],
    f: Representation,
    options: Options,
    levels: Sequence[float] = (),
) -> Representation:
    """Return ``function(f)``, for a function on vectors that breaks at these ``levels``."""
    f = f.for_arithmetic()
    f.status.require_sheet(-1 if options.sheet == "both" else 1)
    anchors = _crossings(chart, f, levels)

    def attempt(options: Options) -> Series:
        return composition.compose(function, [_series_of(f)], options, "g(f)")

    global_attempt = None if anchors.size else attempt
    return _composed(chart, function, [f], "g(f)", options, global_attempt, lambda: anchors, True)


def substitute(
    outer: Chart, f: Representation, sign: int, chart: Chart, g: Representation
) -> Representation:
    """Return f(g), for one sheet of f and a real g whose values lie in f's domain."""
    f.status.require_sheet(sign)
    if g.is_complex:
        raise TypeError(
            "a composition f(g) needs a real g, since f has no values off the real line"
        )
    low, high = calculus.range_of(g)
    finite = [abs(v) for v in (low, high) if math.isfinite(v)]
    slack = max(SILENT_CHANGE, TOL_SAFETY * g.status.tol) * max(finite, default=0.0)
    if low < outer.lo - slack or high > outer.hi + slack:
        raise DomainError(
            f"the inner function runs from {low!r} to {high!r}, beyond the outer one's domain "
            f"[{outer.lo!r}, {outer.hi!r}]; build that on a domain that holds these values"
        )

    def function(values: Array) -> Array:
        with held_warnings():  # f is also called next to its singularities, to find them
            return f.evaluate(
                PointArray(np.clip(values, outer.lo, outer.hi), np.empty(0), sign, ())
            )

    anchors = np.empty(0) if f.own_weight else f.as_source().anchors
    options = Options(min_samples=max(MIN_SAMPLES, min(2 * f.size, MAX_LENGTH)))
    result = compose(
        chart, function, g, options, anchors[(low <= anchors) & (anchors <= high)].tolist()
    )
    status = f.status._replace(upper_only=False, single_sheet=False)
    if isinstance(result, PanelRepresentation):
        return PanelRepresentation(
            chart, replace(result.pieces, status=result.status.combine(status))
        )
    return ChebyshevRepresentation(result.as_series().inheriting(status))


def integral_as_function(
    integral: CurveIntegral, f: Representation, sheet: int | str | None
) -> Representation:
    """Return the antiderivative of f as a function, by default on the sheets where it is one."""
    chart, held = integral.chart, f.for_calculus()
    f.status.require_sheet(-1 if sheet == "both" else 1)
    if sheet != 1:
        integral.require_single_valued(calculus.relative_error(f))
    attempt = functools.partial(integral.to_series, held) if isinstance(held, Series) else None

    def is_sound(series: Series) -> bool:
        return (
            chart.is_bounded or series.status.upper_only or global_form.is_locally_accurate(series)
        )

    return choose(
        chart, attempt, lambda: calculus.integral_as_source(integral), Options(sheet), is_sound
    )


def _composed(
    chart: Chart,
    function: Callable[..., Array],
    operands: list[Representation],
    name: str,
    options: Options,
    attempt: Callable[[Options], Series] | None,
    anchors: Callable[[], Array],
    may_hide: bool,
    is_sum: bool = False,
) -> Representation:
    """Return a function of functions. With ``may_hide`` it may have features that they have not."""
    series = [f for f in operands if isinstance(f, ChebyshevRepresentation)]
    if attempt and len(series) == len(operands) and not all(f.status.resolved for f in series):
        return ChebyshevRepresentation(attempt(options))
    landmarks = (
        _landmarks(chart, function, operands[0]) if may_hide and len(operands) == 1 else np.empty(0)
    )

    def plain_source() -> Source:
        return sources.composed(function, [f.as_source() for f in operands], name)

    def is_sound(f: Series) -> bool:
        if landmarks.size and not global_form.agrees(f, plain_source(), landmarks, 0 * landmarks):
            return False
        if options.tol and not global_form.meets_tolerance(f, plain_source(), options.tol):
            return False
        # What an operand has lost at some scale, panels cannot bring back.
        if chart.is_bounded or options.tol or not all(g.is_locally_accurate for g in series):
            return True
        return global_form.is_locally_accurate(f, plain_source() if may_hide else None)

    def report(f: Piecewise) -> None:
        error = f.relative_error
        if is_sum or error <= accuracy.reported_error(f.status):
            return
        inherited = max(map(calculus.relative_error, operands))
        if (
            inherited <= accuracy.reported_error(f.status) / 8
            or error > _REPORTED_GROWTH * inherited
        ):
            accuracy.warn_of_loss(error)

    def source() -> Source:
        return sources.with_anchors(plain_source(), np.append(anchors(), landmarks))

    global_attempt = attempt if len(series) == len(operands) else None
    try:
        return choose(chart, global_attempt, source, options, is_sound, report)
    except NotFiniteError as error:
        operations = 1 + sum(
            f.operations for f in operands if isinstance(f, DeferredRepresentation)
        )
        if operations > deferred.MAX_OPERATIONS or options != Options():
            raise
        if not _is_overflow(function, operands, *error.points):
            raise
        grown = None
        if attempt and not chart.is_bounded and all(f.known_series for f in operands):
            # A global series holds a high power of x in its exponents, where samples overflow.
            with contextlib.suppress(NotFiniteError), held_warnings() as held:
                grown = attempt(options)
            grown = None if held else grown
        return DeferredRepresentation(chart, source(), operations, grown, str(error))


def _series_of(f: Representation) -> Series:
    """Return an operand's global series. That of a formula is judged when its result is used."""
    return (isinstance(f, DeferredRepresentation) and f.known_series) or f.as_series()


def _is_overflow(
    function: Callable[..., Array], operands: list[Representation], x: Array, offset: Array
) -> bool:
    """Say whether a function overflows at these points, and is not undefined or singular."""
    sheets = min(len(f.status.signs) for f in operands)
    with np.errstate(all="ignore"):
        arguments = [f.as_source().sample(x, offset, sheets).values.ravel() for f in operands]
        values = function(*arguments)
    overflows = np.isinf(values) & np.all(np.array(arguments) != 0, axis=0)
    overflows |= ~np.isfinite(arguments).all(axis=0)
    return bool((np.isfinite(values) | overflows).all() and overflows.any())


def _crossings(chart: Chart, f: Representation, levels: Sequence[float]) -> Array:
    """Return the x at which f takes any of these values."""
    shifted = (apply_ufunc(chart, np.add, (f, -level))[0] if level else f for level in levels)
    return np.concatenate([np.empty(0), *(calculus.zeros_of(g)[0] for g in shifted)])


def _breakpoints(chart: Chart, ufunc: np.ufunc, operands: Sequence[Operand]) -> tuple[Array, bool]:
    """Return where a ufunc may break, and whether it is known to."""
    f: Operand = operands[_BREAK_AT_ZERO.get(ufunc, 0)]
    if ufunc in _BREAK_WHERE_EQUAL:
        f = apply_ufunc(chart, np.subtract, operands)[0]
    if isinstance(f, (float, complex, DeferredRepresentation)) or not f.status.resolved:
        return np.empty(0), False
    if ufunc in _BREAK_AT_ZERO or ufunc in _BREAK_WHERE_EQUAL:
        return calculus.zeros_of(f)
    if ufunc in _BREAK_AT_INTEGERS and not f.is_complex:
        low, high = (value - _BREAK_AT_INTEGERS[ufunc] for value in calculus.range_of(f))
        if high - low <= MAX_LEVELS:
            levels = np.arange(math.ceil(low), math.floor(high) + 1) + _BREAK_AT_INTEGERS[ufunc]
            found = _crossings(chart, f, levels.tolist())
            return found, bool(((chart.lo < found) & (found < chart.hi)).any())
    return np.empty(0), False


def _landmarks(chart: Chart, function: Callable[[Array], Array], f: Representation) -> Array:
    """Return the ends, roots and stationary points of a large f, if ``function`` levels off.

    Then function(f) may be flat at every sample but those next to these points, as exp(−10⁸x²) is.
    """
    size = 0.0 if isinstance(f, DeferredRepresentation) else calculus.rough_size(f)
    if size < _LARGE_OPERAND or f.is_complex or not f.status.resolved:
        return np.empty(0)
    try:
        with np.errstate(all="ignore"):
            far = function(min(size, 1e100) * np.array([-1.0, -0.5, 0.5, 1.0, 0.0]))
            steps = abs(np.diff(far[:4])[::2])
            is_level = (steps <= 1e-13 * np.fmax.reduce(abs(far[[4]]), initial=1e-300)).any()
    except (ArithmeticError, ValueError):  # the function is not defined so far from f's values
        return np.empty(0)
    if not is_level:
        return np.empty(0)
    found = np.append(calculus.zeros_of(f)[0], calculus.stationary_points(f))
    ends = [x for x in (chart.lo, chart.hi) if math.isfinite(x)]
    return np.append(found[(chart.lo < found) & (found < chart.hi)], ends)


def derivative(chart: Chart, f: Representation, k: int) -> Representation:
    """Return the k-th derivative, on panels where a half-line's series would lose a scale."""
    f = f.for_arithmetic()
    if chart.is_bounded or not (isinstance(f, ChebyshevRepresentation) and f.is_locally_accurate):
        return f.derivative(k)
    with held_warnings() as held:
        result = f.derivative(k)
    if not held and global_form.is_locally_accurate(result.as_series()):
        return result
    held_as = (f.polynomial, f.status) if f.polynomial else calculus.pieces_of(chart, f)
    result, series = PanelRepresentation(chart, held_as).derivative(k), result.as_series()
    assert isinstance(result, PanelRepresentation)
    result.known_series = series
    return result


def restrict(f: Representation, chart: Chart) -> Representation:
    """Return f on a part of its domain, on panels where a half-line's series would lose a scale."""
    f = f.for_arithmetic()
    if not isinstance(f, ChebyshevRepresentation):
        return f.restrict(chart)
    is_exact = f.polynomial or not (f.series.chart.is_bounded or not f.is_locally_accurate)
    with held_warnings() as held:
        result = f.restrict(chart)
    series = result.as_series()
    if chart.is_bounded:
        is_sound = accuracy.relative_error(series, np.inf) < global_form.LOCAL_ERROR
    else:
        is_sound = global_form.is_locally_accurate(series)
    # A long part of a half-line has all the function's features within a sliver of one end.
    old = f.series.chart
    is_whole = old.is_bounded or global_form.agrees_at_every_scale(series, f.as_source(), old)
    if not is_whole or (is_exact and not (is_sound and series.status.resolved)):
        return panels.restricted(f, chart)
    held.release()
    return result
