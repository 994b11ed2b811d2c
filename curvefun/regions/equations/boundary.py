"""Boundary conditions: their data, integrals along the boundary, and lifts of Dirichlet data.

A lift is a polynomial with the boundary values. On the curve the data are a(t) + s·b(t), which
are rows 0 and 1. What remains on a vertical side is a series in the Nₖ(η), each of which is carried
inwards by the polynomial gₖ(t) of lowest degree that stays about as small as the data.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from curvefun._arguments import as_number
from curvefun._common import EPS, Array, Immutable
from curvefun.curves import curve as curves
from curvefun.curves import panels
from curvefun.curves.panels import Panels, Piece
from curvefun.curves.status import COMPLETE, Status
from curvefun.functions.function import CurveFunction
from curvefun.polynomials import chebyshev
from curvefun.regions import approximation, basis, series
from curvefun.regions.basis import Basis, Shape
from curvefun.regions.equations.space import Field, angular
from curvefun.regions.function import RegionFunction
from curvefun.regions.geometry import Geometry, Grid
from curvefun.regions.quadrature import Rule
from curvefun.regions.region import Region, require_same

# Limits
#: Rounds of halving the panels under rough data: enough to reach an ulp beside a jump.
MAX_SPLITS = 55
#: The most panels that halving may add, which noisy data would double at each round.
MAX_EXTRA_PANELS = 1024

# Tuned values, none of them critical
#: Terms of a series in η for each panel of a side, which is what `panels.cover` allows in x.
_TERMS_IN_A_PANEL = 3.5
#: The points of a side at which its data are first looked at.
_SIDE_SAMPLES = 512
#: Data jump at a corner if its two sides differ by this many times the error of the curve's series.
_JUMP = 30.0
#: A side's data are smooth if their last terms are below this.
_RESOLVED_SIDE = 1e-9

_SHEETS = np.array([1.0, -1.0])


class Robin(Immutable):
    """The condition ∂u/∂n + α·u = g on the whole boundary of a region, with n the outward normal.

    ``Robin(0)`` is Neumann's condition. The derivative is not multiplied by the diffusivity.

    Parameters
    ----------
    alpha, g : number, callable, RegionFunction or CurveFunction
        Real or complex. A callable of ``(x, y)`` is sampled on the boundary alone, and need be
        smooth only in pieces. A `CurveFunction` serves where there is no vertical side.

    Examples
    --------
    >>> from curvefun import HyperellipticCurve, Region, RegionOperator, Robin
    >>> L = -RegionOperator.laplacian(Region(HyperellipticCurve([-1, 0, 1])))
    >>> print(f"{L.solve(1, bc=Robin(2))(0, 0):.12f}")
    0.500000000000
    """

    __module__ = "curvefun"
    __slots__ = ("_alpha", "_g")

    _alpha: Any
    _g: Any

    def __init__(self, alpha: Any, g: Any = 0) -> None:
        object.__setattr__(self, "_alpha", checked(alpha, "alpha"))
        object.__setattr__(self, "_g", checked(g, "g"))

    @property
    def alpha(self) -> Any:
        """The coefficient α of u."""
        return self._alpha

    @property
    def g(self) -> Any:
        """The right-hand side."""
        return self._g

    def __repr__(self) -> str:
        return f"Robin({self._alpha!r}, {self._g!r})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Robin):
            return NotImplemented
        return (self._alpha, self._g) == (other._alpha, other._g)

    def __hash__(self) -> int:
        return hash((self._alpha, self._g))

    def __reduce__(self) -> tuple[Any, ...]:
        return Robin, (self._alpha, self._g)


def checked(value: Any, name: str) -> Any:
    """Return boundary data as a finite number, or as the function or callable that they are."""
    number = as_number(value)
    if number is not None and not np.isfinite(number):
        hint = "; for Dirichlet's condition pass the values as bc" * (name == "alpha")
        raise ValueError(f"{name} must be finite, not {number}{hint}")
    if number is None and (not callable(value) or isinstance(value, type)):
        others = " or a Robin, such as Robin(0) for Neumann's condition" * (name == "bc")
        raise TypeError(
            f"{name} must be a number, a callable of (x, y), a function{others}; not {value!r}"
        )
    return value if number is None else number if number.imag else number.real


class Data:
    """A function on the boundary of a region."""

    def __init__(self, value: Any, region: Region, name: str) -> None:
        self.name, self.geometry, self.status = name, region._geometry, COMPLETE
        self.number = as_number(value)
        self._series = None
        if isinstance(value, RegionFunction):
            require_same(region, value.region)
            self._series, self.status = value._series, value._series.status
            self.number = value._series.c.item() if value._series.is_constant else None
        elif isinstance(value, CurveFunction):
            curves.require_same(region.curve, value.curve)
            if self.geometry.sides:
                raise ValueError(
                    f"{name} is a CurveFunction, which has no values on this region's vertical "
                    "side; pass a callable of (x, y), or a RegionFunction"
                )
            self._call: Callable[[Array, Array], Array] = value
            self.status = Status(resolved=value.resolved, tol=value._representation.status.tol)
        elif self.number is None:
            self._call = approximation.on_points(value)

    def on(self, grid: Grid) -> Array:
        """Return the values on a grid of the boundary."""
        if self.number is not None:
            return np.full((grid.nodes.t.size, grid.eta.size), self.number)
        if self._series is not None:
            return self._series.on(grid)
        x, y = self.geometry.points(grid)
        with np.errstate(all="ignore"):
            values = self._call(x, y)
        approximation.require_finite(self.geometry, values, grid, self.name, "boundary")
        return values


class Edge(NamedTuple):
    """A rule for ∫ds over the curve or one side, in units of the area of dt·ds."""

    rule: Rule
    #: The rows of a field that do not vanish on it.
    rows: int


def edges(geometry: Geometry, shape: Shape, data: Sequence[Data]) -> list[Edge]:
    """Return rules for the products of two polynomials of this shape and any of the data."""
    chart, h, height = geometry.chart, geometry.half_width, geometry.height

    def curve(anchor: Array, offset: Array) -> tuple[Grid, Array]:
        nodes = geometry.at_points(anchor, offset)
        speed = np.hypot(1, height / h * nodes.rho * nodes.slope) / (h * height)
        return Grid(nodes, _SHEETS), np.outer(speed, np.ones(2))

    cover = Panels(panels.cover(chart, chart.lo, chart.hi, 2 * shape[1] + geometry.degree))
    found = [Edge(_resolved(geometry, cover, curve, data, 0), 2)]
    count = 2 * math.ceil(shape[0] / _TERMS_IN_A_PANEL)
    breaks = np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2
    for t in geometry.sides:

        def side(anchor: Array, offset: Array, t: float = t) -> tuple[Grid, Array]:
            nodes = geometry.at(np.array([t]))
            return Grid(nodes, anchor + offset), np.full((1, anchor.size), nodes.rho[0] / h)

        cover = Panels([Piece(-1.0, 2.0, 1, breaks.tolist())])
        found.append(Edge(_resolved(geometry, cover, side, data, 1), shape[0]))
    return found


def _resolved(
    geometry: Geometry,
    cover: Panels,
    place: Callable[[Array, Array], tuple[Grid, Array]],
    data: Sequence[Data],
    axis: int,
) -> Rule:
    """Halve panels along one axis of a grid until they resolve the arc length and the data."""
    most = cover.size + MAX_EXTRA_PANELS
    level = max(4 * approximation.jitter_of(geometry), *(g.status.tol / 100 for g in data))
    for _ in range(MAX_SPLITS):
        anchor, offset, jacobian = cover.nodes()
        grid, speed = place(anchor, offset)
        marked = np.zeros(cover.size, bool)
        for values in (speed, *(speed * g.on(grid) for g in data if g.number is None)):
            pieces = np.moveaxis(values, axis, 1).reshape(-1, *jacobian.shape) * jacobian
            tails = abs(pieces @ panels.transform()[:, -3:]).max(axis=(0, 2))
            marked |= tails > level * (abs(pieces) @ panels.weights()).sum()
        if not marked.any() or cover.size + marked.sum() > most:
            break
        cover = cover.split(marked)
    return Rule(grid, speed * np.expand_dims((jacobian * panels.weights()).ravel(), 1 - axis))


class Lift:
    """Dirichlet data, and the polynomials that take them."""

    def __init__(self, g: Data, tol: float) -> None:
        self._g, geometry = g, g.geometry

        def linear_in_y(grid: Grid) -> tuple[Array, float]:
            upper, lower = g.on(Grid(grid.nodes, _SHEETS)).T[:, :, None] / 2
            return (upper + lower) + (upper - lower) * grid.eta, 0.0

        options = approximation.Options(
            (8, 24), tol / 10, samples=256, jitter=approximation.jitter_of(geometry)
        )
        #: The nodes of the sides on which the data are not constant.
        self.sides = [geometry.at(np.array([t])) for t in geometry.sides if g.number is None]
        if g.number is None:
            fit = approximation.approximate(geometry, linear_in_y, options, g.name)
            self._curve, self._error = fit.series, max(fit.error, fit.rounding)
        else:
            self._curve, self._error = series.constant(geometry, g.number), 0.0

    def wanted(self, level: float) -> list[Shape]:
        """Return shapes for the terms above a level. A side needs as many in x as in y."""
        eta = chebyshev.nodes(_SIDE_SAMPLES)
        sides = [chebyshev.to_coefficients(self._g.on(Grid(end, eta))).T for end in self.sides]
        counts = [approximation.needed_by(c, level)[0] for c in sides]
        return [approximation.needed_by(self._curve.c, level), *((n, n) for n in counts)]

    def fields(self, shape: Shape) -> list[Field]:
        """Return fields of at most this shape whose sum takes the data, as nearly as it can."""
        geometry = self._g.geometry
        families = basis.function_basis(geometry, shape)
        found = [Field(families, np.ascontiguousarray(self._curve.c[:2, : shape[1]]))]
        eta = np.cos(np.linspace(0, np.pi, shape[0]))
        for end in self.sides:
            values, table = self._g.on(Grid(end, eta))[0], angular(eta, shape[0])[0]
            size = max(abs(values).max(), abs(self._curve.c).max())
            # A side starts from the curve's values at a corner only if the data jump there.
            own, curved = values[[0, -1]], self._curve.on(Grid(end, _SHEETS))[0]
            top, bottom = np.where(abs(own - curved) > _JUMP * self._error * size, curved, own)
            rest = values - (top + bottom) / 2 - (top - bottom) / 2 * eta
            amounts = np.linalg.solve(table[2:, 1:-1].T, rest[1:-1])
            inward = Basis(families.recurrence, tuple(t for t in geometry.sides if t != end.t[0]))
            c = np.zeros(shape, amounts.dtype)
            at_side = inward.analyze(np.ones((shape[0], 1)), end, shape[1])
            kernel = np.cumsum(at_side**2, axis=1)
            reaches = abs(amounts) * abs(table[2:]).max(axis=1) / (size or 1.0)
            # Where the side is short a term may grow inwards, as smooth data do. The terms of
            # rough data must not, or what is cut off would be magnified: they wait for more room.
            tail = reaches[-2:].max()
            most = 2.0 if tail < _RESOLVED_SIDE else 4 * tail
            for k, (amount, reach) in enumerate(zip(amounts, reaches, strict=True), 2):
                # Of the polynomials with n terms and this value, the kernel's has the least norm.
                n = int(np.searchsorted(kernel[k], (reach / max(most, 4 * reach)) ** 2)) + 1
                if reach > 2 * EPS and n <= shape[1]:
                    c[k, :n] = amount * at_side[k, :n] / kernel[k, n - 1]
            found.append(Field(inward, c))
        return found

    def mismatch(self, fields: Sequence[Field], shape: Shape) -> tuple[float, float]:
        """Return the largest errors of a lift on the sides and on the curve."""
        geometry = self._g.geometry
        if self._g.number is not None:
            return 0.0, 0.0
        eta, t = (chebyshev.nodes(2 * n + 31) for n in shape)
        grids = [Grid(geometry.at(t), _SHEETS), *(Grid(end, eta) for end in self.sides)]
        errors = [abs(self._g.on(grid) - sum(f.on(grid) for f in fields)).max() for grid in grids]
        return float(max(errors[1:], default=0.0)), float(errors[0])
