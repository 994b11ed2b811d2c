"""The representation on panels: short Chebyshev series on each sheet, accurate at every scale.

A global series is made from it only when coefficients, or an operator, ask for one.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from curvefun._common import Array
from curvefun.approximation.adaptive import MIN_SAMPLES, Options, warn_unresolved
from curvefun.curves import line, notation
from curvefun.curves.chart import Chart
from curvefun.curves.panels import ORDER, Panels
from curvefun.curves.points import PointArray
from curvefun.curves.status import SINGLE_SHEET, Status
from curvefun.expansions.inner_products import Integrand
from curvefun.expansions.space import ExpansionSpace
from curvefun.formulas import polynomial
from curvefun.formulas.polynomial import Polynomial
from curvefun.formulas.source import Source
from curvefun.panels import derivative, global_form, refinement, sources
from curvefun.panels.piecewise import Piecewise, evaluate
from curvefun.representations import formula
from curvefun.representations.chebyshev import ChebyshevRepresentation
from curvefun.representations.npz import Fields
from curvefun.representations.representation import Operand, Representation
from curvefun.series import accuracy
from curvefun.series.poles import Pole
from curvefun.series.series import Series

# Limits
#: The most points that a repr lists.
MAX_LISTED = 4


class PanelRepresentation:
    """A `Piecewise` behind the interface of `Representation`.

    A short polynomial is held by its formula, and gets its panels when they are first used. The
    global ``series`` may be known already, though it is not accurate at every scale.
    """

    own_weight = None
    is_on_panels, is_one_series = True, False

    def __init__(
        self,
        chart: Chart,
        held: Piecewise | tuple[Polynomial, Status],
        series: Series | None = None,
    ) -> None:
        self.chart, self.known_series = chart, series
        self.polynomial: Polynomial | None = None
        if isinstance(held, Piecewise):
            self.pieces, self.status = held, held.status
        else:
            self.polynomial, self.status = held
            self.status = self.status.combine(*[SINGLE_SHEET] * chart.is_single_sheet)

    @functools.cached_property
    def pieces(self) -> Piecewise:
        """The function on its panels."""
        return refinement.construct(self.chart, self.as_source())

    @functools.cached_property
    def _form(self) -> global_form.GlobalForm:
        if self.chart.is_line:
            raise line.unsupported("a single Chebyshev series")
        if self.known_series and self.polynomial:
            return global_form.GlobalForm(self.known_series, 0.0)
        return global_form.best_form(self.pieces, self.known_series)

    @property
    def _series(self) -> Series:
        return self._form.series

    def _global(self) -> ChebyshevRepresentation:
        if self.chart.is_line:
            raise line.unsupported("a global series, with its coefficients,")
        if self.status.resolved and not self._series.status.resolved:
            raise ValueError(
                "this function has no global series, being not smooth or of many scales, "
                "so it has no coefficients of its own. OrthogonalBasis.project gives those of its "
                "projection"
            )
        return ChebyshevRepresentation(self._series)

    def _checked_global(self) -> ChebyshevRepresentation:
        """Return the global series, with a warning if it has lost digits that the panels hold."""
        f = self._global()
        if self.status.resolved and self._form.misfit > accuracy.reported_error(self.status):
            accuracy.warn_of_loss(self._form.misfit, "one global series cannot hold all its scales")
        return f

    @property
    def is_complex(self) -> bool:
        return self.polynomial is None and self.pieces.is_complex

    @property
    def size(self) -> int:
        return int(self.pieces.lengths.sum())

    def for_arithmetic(self) -> "PanelRepresentation":
        return self

    def for_calculus(self) -> Piecewise:
        return self.pieces

    def as_series(self) -> Series:
        f = self._series
        if self.status.resolved and not f.status.resolved:
            cause = "It is held on panels, but this operation needs one global series"
            warn_unresolved("the function", f.terms, f.status.upper_only, cause)
            return f
        return self._checked_global().series

    def as_source(self) -> Source:
        if self.polynomial:
            return sources.of_polynomial(self.chart, self.polynomial, self.status)
        return sources.of_piecewise(self.pieces)

    def evaluate(self, points: PointArray) -> Array:
        return evaluate(self.pieces, points.x, points.offset, points.sign, checked=True)

    def value_inside(self, x: float) -> None:
        return None

    def apply_ufunc(
        self, ufunc: np.ufunc, operands: Sequence[Operand]
    ) -> list[Representation] | None:
        """Only a multiple is done on the coefficients; `elementwise` samples the rest."""
        if ufunc is not np.multiply or self.polynomial:
            return None
        number = operands[operands[0] is self]
        if not (isinstance(number, (float, complex)) and 0 < abs(number) < math.inf):
            return None
        f = self.pieces
        if abs(number) * float(f.sizes.max()) == math.inf:
            raise OverflowError("the result is beyond the range of floats; rescale the function")
        scaled = replace(f, c=f.c * number, error=f.error * number, noise=f.noise * abs(number))
        return [PanelRepresentation(self.chart, scaled)]

    def derivative(self, k: int) -> Representation:
        if self.polynomial and not self.polynomial.k:
            return PanelRepresentation(
                self.chart, (polynomial.derivative(self.polynomial, k), self.status)
            )
        return PanelRepresentation(self.chart, derivative.checked_derivative(self.pieces, k))

    def even(self) -> Representation:
        if self.chart.is_single_sheet:
            return self
        return _sampled(self.chart, sources.mirrored(self.as_source(), lambda f, g: (f + g) / 2))

    def odd(self) -> Representation:
        if self.chart.is_single_sheet:
            return _sampled(self.chart, sources.composed(np.zeros_like, [self.as_source()], ""))
        odd = sources.mirrored(self.as_source(), lambda f, g: (f - g) / 2)
        y = sources.of_polynomial(self.chart, polynomial.Y, self.status)
        return _sampled(self.chart, sources.composed(np.divide, [odd, y], "the odd part"))

    def map_coefficients(self, linear: Callable[[Array], Array]) -> Representation:
        if not self.is_complex and linear is not np.imag:
            return self
        return _sampled(self.chart, sources.composed(linear, [self.as_source()], "the function"))

    def restrict(self, chart: Chart) -> Representation:
        return restricted(self, chart)

    def numerators(self) -> tuple[Array, Array, tuple[Pole, ...]]:
        return self._checked_global().numerators()

    def coefficients(self, space: ExpansionSpace) -> tuple[Array, Array]:
        return self._checked_global().coefficients(space)

    def poles(self) -> tuple[Pole, ...]:
        if self.chart.is_line or not self._series.status.resolved:
            return ()
        return self._global().poles()

    def has_poles(self) -> bool:
        return bool(self.poles())

    def integrand(self) -> Integrand:
        return self._global().integrand()

    def describe(self) -> list[str]:
        f, mesh = self.pieces, self.pieces.mesh
        is_unbounded = np.isinf(f.edge_values).any(axis=(0, 2))
        # The scale is taken away from where the function is unbounded.
        is_calm = ~is_unbounded & ((mesh.outer > 0.25) | (not is_unbounded.any()))
        values = (
            f.c @ np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, 2 * ORDER), ORDER - 1).T
        )
        sizes = f.with_zeros(f.c, abs(values).max(axis=-1))
        scale = sizes[:, is_calm if is_calm.any() else slice(None)].max()
        notes = [f"{mesh.size:,} panels", f"{self.size:,} terms", f"scale {scale:.3g}"]
        notes += ["complex"] * f.is_complex
        seams = derivative.seam_points(mesh)[derivative.breaks(f).any(axis=0)]
        singular = np.unique(mesh.anchors[is_unbounded & (mesh.powers > 0)])
        for name, x in (("unbounded", singular), ("not smooth", np.setdiff1d(seams, singular))):
            if x.size > MAX_LISTED:
                notes.append(f"{name} at {x.size:,} points")
            elif x.size:
                notes.append(f"{name} at x = {', '.join(notation.numbers(x.tolist()))}")
        return notes + ["grows at infinity"] * bool((is_unbounded & (mesh.powers < 0)).any())

    def fields(self) -> dict[str, Any]:
        f, known = self.pieces, self.known_series
        series = np.stack((f.c, f.error)).reshape(2, -1, ORDER)
        table = np.stack((f.exponents, f.noise), axis=-1).reshape(-1, 2)
        fields = ChebyshevRepresentation(known).fields() if known else {}
        return fields | formula.fields(self.polynomial) | _fields(f.mesh.rows, series, table)


def own_coefficients(f: Representation) -> Array | None:
    """Return the coefficients by sheet, panel and degree, if f has no global series."""
    if isinstance(f, PanelRepresentation) and (f.chart.is_line or not f._series.status.resolved):
        return f.pieces.c
    return None


def accurate_series(f: Representation) -> Series | None:
    """Return the global series of a function on panels, if it has one that loses no digits."""
    if not isinstance(f, PanelRepresentation) or derivative.breaks(f.pieces).any():
        return None
    series, misfit = f._form
    is_accurate = series.status.resolved and misfit <= accuracy.reported_error(f.status)
    return series if is_accurate else None


def restricted(f: Representation, chart: Chart) -> Representation:
    """Return a function on a part of its domain, by way of panels."""
    source = f.as_source()
    if not source.meshes:
        source = source._replace(meshes=(Panels.of_rows(np.array([[chart.lo, 1.0, 1, 0.5, 0.5]])),))
    result = shortest_form(chart, source)
    if isinstance(result, ChebyshevRepresentation):
        return ChebyshevRepresentation(result.series, f.polynomial)
    return PanelRepresentation(chart, (f.polynomial, f.status)) if f.polynomial else result


def shortest_form(chart: Chart, source: Source) -> Representation:
    """Return a source on panels, or as one series if it is smooth and that is no longer."""
    pieces = refinement.warned_if_unresolved(refinement.construct(chart, source), source)
    if chart.is_bounded and not derivative.breaks(pieces).any():
        series = global_form.to_series(pieces, Options(has_fallback=True))
        if series.status.resolved and series.terms <= max(MIN_SAMPLES, pieces.lengths[0].sum()):
            return ChebyshevRepresentation(series)
    return PanelRepresentation(chart, pieces)


def _fields(rows: Array, series: Array, table: Array) -> dict[str, Any]:
    return {"panels": rows, "panel_series": series, "panel_table": table}


def blank_fields(chart: Chart) -> dict[str, Any]:
    """Return the fields of a function that has no panels."""
    return _fields(np.zeros((0, 5)), np.zeros((2, 0, ORDER)), np.zeros((0, 2)))


def read(fields: Fields, uniform: ChebyshevRepresentation) -> PanelRepresentation | None:
    """Undo `PanelRepresentation.fields`, given the other fields; or None with no panels."""
    chart, status = uniform.series.chart, uniform.status
    rows = fields.array("panels", "f", None, 5)
    shape = len(status.signs), len(rows)
    series = fields.array("panel_series", "fc", 2, math.prod(shape), ORDER)
    table = fields.array("panel_table", "f", math.prod(shape), 2)
    if not len(rows):
        return None
    fields.require(
        all(np.isfinite(array).all() for array in (rows, series, table))
        and (table[:, 1] >= 0).all(),
        "its series on panels are not finite",
    )
    mesh = Panels.of_rows(rows)
    fields.require(_covers(mesh, chart), "its panels do not cover its domain")
    c, error = np.ascontiguousarray(series).reshape(2, *shape, ORDER)
    exponents, noise = (np.ascontiguousarray(column).reshape(shape) for column in table.T)
    pieces = Piecewise(chart, mesh, c, error, exponents, noise, status)
    f = PanelRepresentation(chart, pieces, uniform.series if uniform.series.size else None)
    f.polynomial = uniform.polynomial
    return f


def _covers(mesh: Panels, chart: Chart) -> bool:
    """Say whether panels run from one end of a domain to the other, with no gap."""
    _, length, power, centre, half = mesh.rows.T
    if not (np.isin(power, (1, 2, -2)) & (centre >= abs(half)) & (length * half * power > 0)).all():
        return False
    x, offset, _ = mesh.at(np.array([-1.0, 1.0]))
    with np.errstate(invalid="ignore"):
        gaps = (x[1:, 0] - x[:-1, 1]) + (offset[1:, 0] - offset[:-1, 1])
    room = 1e-14 * (abs(offset[1:, 0]) + abs(x[1:, 0]) * (x[1:, 0] != x[:-1, 1]))
    ends = (x[0, 0], offset[0, 0], x[-1, 1], offset[-1, 1])
    return ends == (chart.lo, 0, chart.hi, 0) and bool((abs(gaps) <= room).all())


def _sampled(chart: Chart, source: Source) -> PanelRepresentation:
    return PanelRepresentation(chart, refinement.sampled(chart, source))
