"""A formula in x, y and series on a region, which is sampled whole when it is first used.

The steps are those of `formulas`, so they may overflow, and a polynomial in x keeps its digits
beside its roots. There y is tied to x, so here it is a leaf like any series.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from curvefun._common import EPS, Array, cached_property
from curvefun.curves.status import COMPLETE, Status
from curvefun.formulas import expressions as ex
from curvefun.formulas import rounding
from curvefun.formulas.expressions import Node
from curvefun.formulas.features import watches_of
from curvefun.formulas.program import Program, Sites, name_of
from curvefun.formulas.rounding import Value
from curvefun.formulas.source import Samples
from curvefun.formulas.ufuncs import Kind, Watch
from curvefun.regions import approximation, basis, search, series
from curvefun.regions.approximation import MIN_SAMPLES, Options
from curvefun.regions.basis import Shape
from curvefun.regions.geometry import Geometry, Grid, Nodes
from curvefun.regions.series import RegionSeries

# Limits
#: An operand that is this many steps deep is built first, so that a long loop takes linear time.
MAX_DEPTH = 512
#: The most points in each direction at which the rounding is worked out.
_MAX_NOISY = 128
#: The most places at which features are sought in one formula.
_MAX_FEATURES = 64
#: The most terms each way of a sketch, and of the polynomial for a formula with singular terms.
_SKETCH_LENGTH, _SINGULAR_LENGTH = 160, 256

# Derived tolerances
#: A feature is tested this far off in t and s, which is no exact zero of a removable singularity.
_BESIDE = 2.0**-43
#: And this far off on each side, since the edge of a small patch is found but not its middle.
_AROUND = np.outer((1, -1), 2.0 ** -np.arange(8, 40, 10)).ravel()

# Tuned values, none of them critical
#: The intervals each way of the grid on which features are sought.
_SURVEY = 48
#: A quantity that changes by less than this many of its steps between two points makes no feature.
_SLOW = 4.0
#: The accuracy of a sketch.
SKETCH = 1e-2
#: Noise may be this share of the values, or this many times its own mean. More is from a pole.
_NOISY_SHARE, _NOISY_PEAK = 1e-5, 100.0


class _Leaf(NamedTuple):
    """A series as part of a formula, or with None the coordinate y."""

    series: RegionSeries | None
    is_complex: bool = False


_Y = ex.node(ex.SAMPLED, (), _Leaf(None))


def leaf(f: RegionSeries) -> Node:
    """Return a series as a node."""
    if f.is_constant and f.status == COMPLETE:
        return ex.constant(f.c.item())
    return ex.node(ex.SAMPLED, (), _Leaf(f, f.is_complex))


def coordinates(geometry: Geometry) -> "tuple[Formula, Formula]":
    """Return x and y."""
    return Formula(geometry, ex.X), Formula(geometry, _Y)


def beside(places: Array, steps: ArrayLike = _AROUND) -> Array:
    """Return points of (−1, 1) between some places, just off each, and these steps from each."""
    z = np.unique(places)
    z = np.concatenate([z, (z[1:] + z[:-1]) / 2, np.add.outer(z, steps).ravel()])
    return np.unique(np.clip(z + _BESIDE, _BESIDE - 1, 1 - _BESIDE))


class Formula:
    """An expression on a region. ``is_condition`` says that it is a comparison."""

    def __init__(
        self, geometry: Geometry, root: Node, depth: int = 0, is_condition: bool = False
    ) -> None:
        self.geometry, self.root, self.depth = geometry, root, depth
        self.is_condition = is_condition
        self.is_complex = root.is_complex

    @cached_property
    def _program(self) -> Program:
        return Program(self.geometry.chart, self.root)

    @cached_property
    def leaves(self) -> list[RegionSeries]:
        """The series in it."""
        return [item.detail.series for item in self._program.leaves if item is not _Y]

    @cached_property
    def singular(self) -> bool:
        """Whether it has singular terms, which no polynomial can hold."""
        return any(f.singular for f in self.leaves)

    @cached_property
    def status(self) -> Status:
        """The weakest status of its series."""
        return COMPLETE.combine(*(f.status for f in self.leaves))

    def _run(self, target: Node, sites: Sites, leaf: Callable[[_Leaf], Value]) -> Value:
        """Return a node at some points, where ``leaf`` gives each leaf, with errors or without."""
        program = self._program if target is self.root else Program(self.geometry.chart, target)
        known = functools.cache(leaf)  # a series may be several leaves
        given = {item: known(item.detail) for item in program.leaves}
        errors = known(_Y.detail).changes is not None
        return program.floats(program.run(sites, target, errors, given), target, sites)

    def _on(self, target: Node, grid: Grid, errors: bool = False) -> tuple[Array, Array]:
        """Return a node's values on a grid, and their rounding if ``errors`` are asked for."""
        t, y = grid.nodes.t, self.geometry.points(grid)[1]
        gaps = np.array([1 + t, 1 - t]) if grid.gaps is None else grid.gaps
        x, offset = (z.repeat(grid.eta.size) for z in self.geometry.chart.points(*gaps / 2))
        places = itertools.count(ex.MAX_NODES)

        def leaf(item: _Leaf) -> Value:
            values = y if item.series is None else item.series.on(grid)
            if not errors:
                return Value(values.ravel())
            noise = EPS * abs(y) if item.series is None else item.series.rounding(grid)
            return rounding.of_samples(Samples(values, noise, np.zeros(y.shape)), next(places))

        with np.errstate(all="ignore"):
            values, noise, _ = rounding.as_samples(self._run(target, Sites(x, offset, 1), leaf))
        return values.reshape(y.shape) * 1.0, noise.reshape(y.shape)

    def on(self, grid: Grid) -> Array:
        """Return the values on a grid, or beside it at a removable singularity, as of sin(x)/x."""
        values = self._on(self.root, grid)[0]
        if np.isnan(values).any():
            t, eta = (z - np.copysign(2 * EPS, z) for z in (grid.nodes.t, grid.eta))
            moved = self._on(self.root, Grid(self.geometry.at(t), eta))[0]
            values = np.where(np.isnan(values), moved, values)
        return values

    def rounding(self, grid: Grid) -> Array:
        """Return about the rounding error of the values on a grid."""
        return self._on(self.root, grid, True)[1]

    def at(self, x: Array, y: Array, eps: float) -> Array:
        """Return the values at flat points; see `RegionSeries.at`."""

        def leaf(item: _Leaf) -> Value:
            return Value(y if item.series is None else item.series.at(x, y, eps))

        values: Array = self._run(self.root, Sites(x, np.zeros(x.size), 1), leaf).values[0] * 1.0
        return values

    def derivative(
        self, axis: int, of_series: Callable[[RegionSeries], RegionSeries]
    ) -> "Formula | None":
        """Return ∂/∂x (axis 0) or ∂/∂y by the chain rule, or None at a kink or with no rule."""
        slope = functools.cache(lambda f: leaf(of_series(f)))

        def of_leaf(item: Node) -> Node:
            if item.op == ex.SAMPLED:
                return ex.constant(float(axis)) if item is _Y else slope(item.detail.series)
            return ex.ZERO if axis or item.op == ex.CONSTANT else ex.derivative(item)

        if self.breaks:
            return None
        try:
            return Formula(self.geometry, ex.derivative(self.root, of_leaf), self.depth)
        except NotImplementedError:
            return None

    def _sample(self, grid: Grid) -> tuple[Array, float]:
        """Return the values on a grid, and their rounding."""
        i, j = (slice(None, None, -(-z.size // _MAX_NOISY)) for z in (grid.nodes.t, grid.eta))
        coarse = Grid(Nodes(*(z[i].copy() for z in grid.nodes)), grid.eta[j])
        values, noise = self._on(self.root, coarse, True)
        values = values if i.step == j.step == 1 else self.on(grid)
        most = max(_NOISY_SHARE * float(abs(values).max()), _NOISY_PEAK * float(noise.mean()))
        return values, min(float(noise.max()), most)

    def _nearest(self, watch: Watch, place: Callable[[Grid], Grid]) -> list[tuple[float, float]]:
        """Return the (t, η) at which a quantity comes nearest to making a feature, if it might."""

        def distance(grid: Grid) -> Array:
            u = self._on(watch.quantity, place(grid))[0]
            if watch.kind is Kind.BREAK:
                levels = np.rint(u) if watch.levels is None else watch.levels[:, None, None]
                return np.asarray(
                    np.fmin.reduce(abs(u - levels).reshape(-1, *u.shape), initial=np.inf)
                )
            return np.asarray(np.nan_to_num(abs(u), nan=np.inf))

        values = distance(survey := basis.closed_grid(self.geometry, _SURVEY, _SURVEY))
        with np.errstate(all="ignore"):
            rate = max(float(np.fmax.reduce(abs(np.diff(values, axis=a)), None)) for a in range(2))
        is_slow = watch.kind is Kind.RAPID and rate < _SLOW * watch.step
        if is_slow or values.min() > _SLOW * (rate + watch.step * (watch.kind is Kind.RAPID)):
            return []
        top, t, eta = search.highest(self.geometry, lambda grid: -distance(grid), survey, 2)
        # A peak that each of four interlaced grids sees is too wide to be missed.
        seen = max(values[i::2, j::2].min() for i in range(2) for j in range(2))
        return [] if watch.kind is Kind.RAPID and seen + top < _SLOW * watch.step else [(t, eta)]

    def features_on(self, place: Callable[[Grid], Grid]) -> dict[Kind, list[tuple[float, float]]]:
        """Return the `features` of a part of the region, onto which ``place`` moves any grid."""
        found: dict[Kind, list[tuple[float, float]]] = {kind: [] for kind in Kind}
        for watch in watches_of(self._program)[-_MAX_FEATURES:]:
            if watch.kind is not Kind.WAVE:
                found[watch.kind] += self._nearest(watch, place)
        return found

    @cached_property
    def features(self) -> dict[Kind, list[tuple[float, float]]]:
        """The (t, η) of peaks, poles and kinks that its steps name, which a grid might miss."""
        return self.features_on(lambda grid: grid)

    @property
    def breaks(self) -> list[tuple[float, float]]:
        """The (t, η) of a point of each kink or jump."""
        return self.features[Kind.BREAK]

    @cached_property
    def test_grid(self) -> Grid | None:
        """A grid about the features, their crossings, and the points between them."""
        if not (points := [*itertools.chain(*self.features.values())]):
            return None
        t, eta = np.transpose(points)
        s = beside(eta * self.geometry.at(t).rho, ())
        crossings = np.unique(np.clip(s / self.geometry.at(beside(t, ())).rho[:, None], -1, 1))
        eta = np.append(crossings[:: -(-crossings.size // 4096)], beside(eta))
        return Grid(self.geometry.at(beside(t)), eta)

    def _tested(self, fit: approximation.Fit) -> approximation.Fit:
        if fit.converged and (grid := self.test_grid):
            return approximation.tested(fit, grid, *self._on(self.root, grid, True))
        return fit

    def _options(self) -> Options:
        k, m = (max([10, *(f.shape[axis] for f in self.leaves)]) for axis in range(2))
        limit = min(max(approximation.DEFAULT_LENGTH, 2 * k, 2 * m), basis.MAX_LENGTH)
        limit = _SINGULAR_LENGTH if self.singular else limit
        options = Options((3 * k // 2 + 8, 3 * m // 2 + 8), max_length=limit)
        # Any but a product of series may have a narrow feature, though its operands are smooth.
        is_product = all(item.op is np.multiply or not item.args for item in self._program.order)
        return options if is_product else options._replace(samples=MIN_SAMPLES)

    @cached_property
    def series(self) -> RegionSeries:
        """It as a polynomial, after any warning that this needs."""
        if self.root.number is not None:
            return series.constant(self.geometry, self.root.number)
        if self.root in (ex.X, _Y):
            return series.coordinates(self.geometry)[self.root is _Y]
        return self.approximated(self._options())

    def approximated(self, options: Options) -> RegionSeries:
        """Return it as a polynomial with these options."""
        name = name_of(self.root)
        fit = self._tested(approximation.approximate(self.geometry, self._sample, options, name))
        if self.root.op in ex.SUMS:  # its rounding is that of its terms, as with floats
            fit = fit._replace(rounding=0.0)
        return approximation.of_operands(fit, name, self.status, self.singular)

    @cached_property
    def sketch(self) -> RegionSeries:
        """A rough polynomial, which shows how fast it varies."""
        options = self._options()._replace(tol=SKETCH, max_length=_SKETCH_LENGTH)
        fit = approximation.approximate(self.geometry, self._sample, options, name_of(self.root))
        if fit.converged and not self._tested(fit).converged:  # a patch that grids would miss
            return self.series
        return replace(fit.series, status=self.status)

    @property
    def shape(self) -> Shape:
        """About the numbers of terms in y and in x that it needs."""
        return self.sketch.shape

    @property
    def degree(self) -> int:
        """About its degree in t."""
        return self.sketch.degree
