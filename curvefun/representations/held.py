"""The one record behind a function.

A function that was typed in the coordinates, or made from others, is a *step*: an operation with
its operands. Its formula is the truth, and a series or panels are made from that when they are
first used. So a step that nobody uses is never built, and never warns. A callable's function, a
solution and a loaded file have no formula, and are built already. A Laguerre series and given
coefficients are kept beside all that.
"""

import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from curvefun._common import Array, cached_property
from curvefun._errors import AccuracyWarning, Doubts, are_warnings_held, warn
from curvefun.approximation.adaptive import MIN_SAMPLES, warn_unresolved
from curvefun.approximation.sampling import first_grid
from curvefun.curves import line
from curvefun.curves.chart import Chart, cached_on_chart
from curvefun.curves.grids import Grid
from curvefun.curves.points import PointArray
from curvefun.curves.status import SINGLE_SHEET, Status
from curvefun.expansions import laguerre_operations
from curvefun.expansions.laguerre_series import LaguerreSeries
from curvefun.expansions.space import ExpansionSpace
from curvefun.formulas import expressions as ex
from curvefun.formulas import polynomial
from curvefun.formulas.expressions import Node
from curvefun.formulas.formula import Formula
from curvefun.formulas.polynomial import Polynomial
from curvefun.formulas.source import Leaf, Source
from curvefun.panels import derivative, global_form, piecewise, refinement, sources
from curvefun.panels.leaves import PanelLeaf, SeriesLeaf
from curvefun.panels.piecewise import Piecewise
from curvefun.polynomials.weights import Laguerre
from curvefun.representations import laguerre
from curvefun.representations.given import Given
from curvefun.series import accuracy, evaluation, poles
from curvefun.series.poles import Pole
from curvefun.series.series import Series

Operand: TypeAlias = "Held | float | complex"

# Limits
#: The most values whose moduli are held at once.
_BLOCK = 2**16

# Tuned values
#: A series has lost a stretch of the function if it is below this share of its largest value at
#: three in a row of so many equally spaced points. See test_a_steep_coefficient_keeps_its_digits.
SMALL_SHARE, _EVEN_POINTS = 2.0**-16, 64


@cached_on_chart
def _even_grid(chart: Chart) -> Grid:
    u = (np.arange(_EVEN_POINTS) + 0.5) / _EVEN_POINTS
    return Grid(chart, *chart.points(u, 1 - u), u.size, rounded=False)


class Form(NamedTuple):
    """What has been built of a function, and the warnings that are due when it is used.

    Its values come from the panels, if there are any. Then the series, if any, has not every scale
    to full accuracy. Nor has it if the function overflows, and ``refusal`` says where.
    """

    series: Series | None = None
    pieces: Piecewise | None = None
    doubts: Doubts = ()
    refusal: str = ""

    @property
    def for_algebra(self) -> "Form":
        """Itself if its values come from its series, and otherwise nothing."""
        return Form() if self.pieces or self.refusal else self


class Operation(NamedTuple):
    """How a result is written as a formula, and worked on series if that needs no samples."""

    write: Callable[..., Node]
    on_series: Callable[..., Series | None] | None = None
    #: Whether its formula has a known derivative, and whether that is in x and y alone.
    is_differentiable: bool = True
    is_pure: bool = True


class Held:
    """A function on a chart. It never changes, but remembers what has been worked out."""

    #: The step, and what builds it. Without one the function is built, or `deferred`.
    operation: Operation | None = None
    operands: tuple[Operand, ...] = ()
    build: Callable[["Held"], Form]
    #: A bound on the number of steps in its formula, and the serial number of the oldest.
    steps, oldest = 0, sys.maxsize
    #: Whether its formula is in x and y alone, has a known derivative, and is a comparison.
    is_pure = is_differentiable = is_condition = False
    laguerre: LaguerreSeries | None = None
    given: "Given[Held] | None" = None
    #: Its series as an operand of algebra, once that is known; see `building`.
    first_series: Form | None = None
    #: What stands for it in further steps, once its formula is too long; see `elementwise`.
    stand_in: "Held | None" = None
    _is_announced = False

    def __init__(self, chart: Chart, inherited: Status, form: Form | None = None) -> None:
        if chart.is_single_sheet and not inherited.single_sheet:
            inherited = inherited.combine(SINGLE_SHEET)
        #: What is known of it before it is built.
        self.chart, self.inherited = chart, inherited
        if form:
            self.form = form
            self.first_series = form.for_algebra

    @cached_property
    def form(self) -> Form:
        """What has been built. Building gives no warning."""
        return self.build(self)

    def used(self) -> Form:
        """Return the form, with its warnings if they have not been given."""
        form = self.form
        if form.doubts and not self._is_announced:
            for doubt in form.doubts:
                warn(*doubt)
            self._is_announced = not are_warnings_held()
        return form

    def in_order(self, is_done: Callable[["Held"], bool]) -> Iterator["Held"]:
        """Yield the steps that are not done, each once and after its operands."""
        pending, seen = [(self, False)], set()
        while pending:
            f, is_ready = pending.pop()
            if is_ready:
                yield f
            elif f not in seen and not is_done(f):
                seen.add(f)
                pending.append((f, True))
                pending += [(g, False) for g in f.operands if isinstance(g, Held)]

    @cached_property
    def step_count(self) -> int:
        """The number of steps in its formula."""
        return sum(1 for _ in self.in_order(lambda f: not f.operation))

    @cached_property
    def expression(self) -> Node:
        """Its formula, which for a function that has none is a leaf."""
        for f in self.in_order(lambda f: "expression" in f.__dict__):
            if f.operation:
                nodes = [g.expression if isinstance(g, Held) else g for g in f.operands]
                f.expression = f.operation.write(*nodes)
            else:
                f.expression = ex.node(ex.SAMPLED, (), f.as_leaf())
        return self.expression

    def as_leaf(self) -> Leaf:
        """Return what has been built, as part of a formula."""
        series, pieces, *_ = self.form
        if pieces := pieces or self.fine_pieces:
            return PanelLeaf(pieces)
        assert series is not None
        return SeriesLeaf(series)

    @cached_property
    def formula(self) -> Formula:
        """Its formula, ready to be sampled."""
        nodes = functools.partial(first_grid, MIN_SAMPLES)
        return Formula(self.chart, self.expression, self.inherited, nodes)

    @cached_property
    def polynomial(self) -> Polynomial | None:
        """Its formula, if it is a short polynomial in the exact x times a power of y."""
        if not self.is_pure:
            return None
        root = self.expression
        return polynomial.polynomials_in(ex.in_order(root), self.chart).get(root)

    @property
    def status(self) -> Status:
        """Its sheets, its tolerance, and whether it has converged."""
        series, pieces, doubts, refusal = self.form
        if doubts:
            self.used()
        built = pieces or series
        return built.status if built and not refusal else self.inherited

    @property
    def is_on_panels(self) -> bool:
        """Whether its values come from panels."""
        return self.form.pieces is not None

    @property
    def is_one_series(self) -> bool:
        """Whether its values come from one global Chebyshev series."""
        series, pieces, _, refusal = self.form
        return bool(series and not (pieces or refusal or self.given))

    @property
    def known_series(self) -> Series | None:
        """Its global Chebyshev series, if it has one without more work."""
        return None if self.given else self.form.series

    @property
    def own_weight(self) -> Laguerre | None:
        """The weight under which alone the values are accurate, or None if they are uniformly."""
        return laguerre.weight_of(self.laguerre) if self.laguerre else None

    @property
    def is_complex(self) -> bool:
        """Whether its values are complex."""
        if self.given:
            return "c" in (self.given.a.dtype.kind, self.given.b.dtype.kind)
        if self.laguerre:
            return any(term.c.dtype.kind == "c" for term in self.laguerre.terms)
        return self.expression.is_complex if self.operation else self.for_calculus().is_complex

    @property
    def size(self) -> int:
        """The number of coefficients that it holds."""
        series, pieces, *_ = self.used()
        if pieces:
            return int(pieces.lengths.sum())
        if not (series or self.laguerre):
            return 0
        a, b, _ = poles.numerators(series) if series and not self.given else self.numerators()
        return a.size + b.size

    @cached_property
    def even_shares(self) -> Array:
        """At equally spaced points, a series that has a formula over its size; and otherwise 1."""
        series = self.form.series
        if (
            not (series and self.operation and self.is_one_series and self.chart.is_bounded)
            or series.terms <= 2
        ):
            return np.ones((1, _EVEN_POINTS))
        values = evaluation.on_grid(series, _even_grid(self.chart), len(series.signs))
        return np.asarray(values / (min(abs(values).max(), series.size) or 1.0))

    @cached_property
    def has_small_stretch(self) -> bool:
        """Whether it is one series that has few digits on a stretch where its formula has them."""
        is_small = abs(self.even_shares).max(axis=0) < SMALL_SHARE
        return bool((is_small[:-2] & is_small[1:-1] & is_small[2:]).any())

    @cached_property
    def fine_pieces(self) -> Piecewise | None:
        """Panels for the small values of a formula in x and y, where its series has lost them."""
        if not (self.is_pure and self.has_small_stretch and self.status.resolved):
            return None
        pieces = refinement.construct(self.chart, self.formula.source)
        return pieces if pieces.status.resolved else None

    def for_arithmetic(self) -> "Held":
        """Return the function as an operand: itself, unless its coefficients were given."""
        return self.given.for_arithmetic() if self.given else self

    def for_calculus(self) -> Series | Piecewise:
        """Return what integrals, roots and extrema work on, or raise."""
        return self.used().pieces or self.as_series()

    def at_every_scale(self) -> Series | Piecewise:
        """As `for_calculus`, for roots, extrema and partial integrals, where small values count."""
        return self.fine_pieces or self.for_calculus()

    def as_series(self) -> Series:
        """Return the global Chebyshev series, or raise. One that has lost digits warns."""
        if self.given:
            return self.for_arithmetic().as_series()
        if self.laguerre:
            raise laguerre.unsupported("this operation")
        series, pieces, _, refusal = self.used()
        if pieces:
            series, misfit = self.global_form
            if pieces.status.resolved and not series.status.resolved:
                cause = "It is held on panels, but this operation needs one global series"
                warn_unresolved("the function", series.terms, series.status.upper_only, cause)
            elif pieces.status.resolved and misfit > accuracy.reported_error(pieces.status):
                accuracy.warn_of_loss(misfit, "one global series cannot hold all its scales")
        elif not series:
            raise ValueError(
                f"{refusal}. A function that overflows can only be evaluated, restricted, or "
                "used in a formula that does not overflow"
            )
        elif refusal and (error := global_form.local_error(series)) > accuracy.reported_error(
            series.status
        ):
            cause = "it overflows towards infinity, and so is held relative to its growth"
            accuracy.warn_of_loss(error, f"{cause}. Restrict it first")
        return series

    @cached_property
    def global_form(self) -> global_form.GlobalForm:
        """The best global series of a function on panels."""
        series, pieces, *_ = self.form
        assert pieces is not None
        if self.chart.is_line:
            raise line.unsupported("a single Chebyshev series")
        if series and self.polynomial:
            return global_form.GlobalForm(series, 0.0)
        return global_form.best_form(pieces, series)

    @property
    def has_no_series(self) -> bool:
        """Whether it is on panels, and no global series holds it."""
        if not self.is_on_panels:
            return False
        return self.chart.is_line or not self.global_form.series.status.resolved

    def as_source(self) -> Source:
        """Return it as panels sample it, or raise. A formula in x and y has every digit."""
        if self.given:
            return self.for_arithmetic().as_source()
        if self.polynomial:
            return self.formula.source
        series, pieces, _, refusal = self.used()
        if refusal:
            return self.formula.source
        if pieces := pieces or self.fine_pieces:
            built = sources.of_piecewise(pieces)
        else:
            series = self.as_series()
            built = sources.of_series(series, SeriesLeaf(series).has_noisy_tail)
        return built._replace(sample=self.formula.sample) if self.is_pure else built

    def value_inside(self, x: float) -> float | None:
        """Return the value at one inner point of the upper sheet, or None if that needs care."""
        series, pieces, doubts, refusal = self.form
        if pieces or doubts or refusal or self.given or not series:
            return None
        value = evaluation.value_inside(series, x)
        is_small = self._may_refine and value is not None and abs(value) < SMALL_SHARE * series.size
        return None if is_small and self._has_small_values else value

    def evaluate(self, points: PointArray) -> Array:
        """Return the values at checked points, flat."""
        if self.given:
            return self.given.evaluate(points, self.given.converted.evaluate)
        if self.laguerre:
            self.inherited.require_sheet(int(np.min(points.sign, initial=1)))
            x, offset = points.x, points.offsets()
            return laguerre_operations.evaluate(self.laguerre, x, offset, points.sign)
        series, pieces, _, refusal = self.form
        built = pieces or series
        if refusal or not built or (self.is_pure and not built.status.resolved):
            return self._by_formula(points)
        self.used()
        if isinstance(built, Piecewise):
            return piecewise.evaluate(built, points.x, points.offset, points.sign, checked=True)
        values: Array = evaluation.evaluate(
            built, points.x, points.offset, points.sign, checked=True
        )
        if self._may_refine:
            blocks = (values[k : k + _BLOCK] for k in range(0, values.size or 1, _BLOCK))
            (small,) = np.nonzero(
                np.concatenate([abs(b) < SMALL_SHARE * built.size for b in blocks])
            )
            if small.size and self._has_small_values:
                x, offset, sign = points[:3]
                offset = offset[small] if offset.size else np.zeros(small.size)
                values[small] = self._small_values(
                    x[small], offset, sign if isinstance(sign, int) else sign[small]
                )
        return values

    @cached_property
    def _may_refine(self) -> bool:
        """Whether something other than its series may know its small values."""
        series = self.form.series
        return bool(self.is_pure and series and not series.is_monomial) or bool(self.fine_pieces)

    @property
    def _has_small_values(self) -> bool:
        return bool(self.polynomial or self.fine_pieces)

    def _small_values(self, x: Array, offset: Array, sign: Array | int) -> Array:
        """Return values to which the series does not do justice."""
        if p := self.polynomial:
            with np.errstate(all="ignore"):
                upper, lower = p.values(
                    self.chart, np.clip(x, self.chart.lo, self.chart.hi), offset, 2
                )
            return np.asarray(np.where(sign > 0, upper, lower))
        assert self.fine_pieces is not None
        return piecewise.evaluate(self.fine_pieces, x, offset, sign)

    def _by_formula(self, points: PointArray) -> Array:
        """Return the values of a function that neither a series nor panels hold."""
        lowest = int(np.min(points.sign, initial=1))
        self.inherited.require_sheet(lowest)
        x = np.nan_to_num(np.clip(points.x, self.chart.lo, self.chart.hi), nan=np.nan)
        found = self.formula.sample(x, points.offsets(), 1 if lowest > 0 else 2)
        values, noise, error = (np.where(points.sign > 0, a[0], a[-1]) for a in found)
        is_lost = np.isnan(values) & ~np.isnan(x)
        is_lost |= np.isinf(values) & np.isfinite(points.x)
        allowed = accuracy.half_the_digits(self.inherited)
        is_lost |= (abs(error) > allowed * abs(values)) | (
            np.isinf(points.x) & (noise > allowed * abs(values))
        )
        is_lost |= self.formula.features.is_blind and not self.is_pure
        if is_lost.any():
            warn(
                f"the value at x = {float(points.x[is_lost][0])!r} is not accurate: the function "
                "overflows or has no limit there, or magnifies an operand's rounding",
                AccuracyWarning,
            )
        return np.asarray(values)

    def _with_coefficients(self) -> Series:
        if self.chart.is_line:
            raise line.unsupported("a global series, with its coefficients,")
        if self.has_no_series and self.status.resolved:
            raise ValueError(
                "this function has no global series, being not smooth or of many scales, "
                "so it has no coefficients of its own. OrthogonalBasis.project gives those of its "
                "projection"
            )
        return self.as_series()

    def numerators(self) -> tuple[Array, Array, tuple[Pole, ...]]:
        """Return its own coefficients of a and b, and the factors that divide them."""
        if self.given:
            return self.given.a, self.given.b, self.given.poles
        if self.laguerre:
            return laguerre_operations.numerators(self.laguerre)
        return poles.numerators(self._with_coefficients())

    def coefficients(self, space: ExpansionSpace) -> tuple[Array, Array]:
        """Return the orthonormal coefficients of its numerators."""
        a, b, _ = self.numerators()
        return (a.copy(), b.copy()) if self.given else space.coefficients_of(a, b)

    def poles(self) -> tuple[Pole, ...]:
        """Return the factors that divide the numerators of its global series, if it has one."""
        if self.given or self.laguerre:
            return self.numerators()[2]
        series = self.used().series
        if self.is_on_panels:
            series = None if self.has_no_series else self.global_form.series
        return poles.numerators(series)[2] if series else ()

    def has_poles(self) -> bool:
        """Say whether any factor divides a numerator."""
        if self.laguerre and not self.given:
            return any(self.laguerre.poles(False) + self.laguerre.poles(True))
        return bool(self.poles())


def of_series(series: Series) -> Held:
    """Return the function with this global series."""
    return Held(series.chart, series.status, Form(series))


def of_panels(pieces: Piecewise, series: Series | None = None) -> Held:
    """Return the function on these panels, whose global series may be known."""
    return Held(pieces.chart, pieces.status, Form(series, pieces))


def deferred(chart: Chart, status: Status, build: Callable[[], Form]) -> Held:
    """Return a function with no formula that is built when it is first used."""
    f = Held(chart, status)
    f.build = lambda _: build()
    return f


def of_laguerre(series: LaguerreSeries) -> Held:
    """Return the function with this Laguerre series."""
    f = Held(series.space.chart, series.status, Form())
    f.laguerre = series
    return f


def with_given(given: Given[Held]) -> Held:
    """Return the function with these given coefficients."""
    converted = given.converted
    f = Held(converted.chart, converted.inherited, converted.form)
    f.laguerre, f.given = converted.laguerre, given
    return f


def with_formula(f: Held, expression: Node) -> Held:
    """Tell a new function that it is this leaf of formulas: x, y, a number or a polynomial."""
    f.expression, f.is_pure = expression, True
    f.is_differentiable = expression.op != ex.POLYNOMIAL
    return f


def accurate_series(f: Held) -> Series | None:
    """Return the global series of a function on panels, if it has one that loses no digits."""
    pieces: Any = f.used().pieces
    if not pieces or derivative.breaks(pieces).any():
        return None
    series, misfit = f.global_form
    is_accurate = series.status.resolved and misfit <= accuracy.reported_error(f.status)
    return series if is_accurate else None
