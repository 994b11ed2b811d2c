"""One attempt to represent samples in a given form: transform, chop, and check off the grid.

Each part is judged by its share of the function, never by its numerator. Where an envelope is
small, as y is at a cusp, samples of the numerator carry the rounding divided by that envelope.
So a numerator is chopped in the polynomials that are orthonormal under the envelope's square.
"""

import functools
import math
import operator
from dataclasses import dataclass

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart, Powers
from curvefun.kernels import chebyshev as kernels
from curvefun.kernels import samples as passes
from curvefun.polynomials import chebyshev, connection
from curvefun.series.forms import Form
from curvefun.series.record import EXACT, Noise, Part, Series, make_part, whole_part, zero_part
from curvefun.series.samples import Samples

#: The root mean square of the rounding in a short formula, and the largest such error.
ROUNDING, WORST_ROUNDING = 8 * EPS, 64 * EPS
#: Noise with no known cause passes for a formula's own rounding up to this level.
UNEXPLAINED = 4e-12
#: With ``tol`` given, errors this many times as large are accepted: it is the size of a noise.
TOL_ROOM = 8.0
#: The plateau must fill this share of the coefficients.
_PLATEAU = 0.25
#: On larger grids a series can be steep enough at the ends, as n², for the rounding of the nodes
#: to show. The samples are then moved back to the true nodes, to first order.
_STEEP = 128
#: That needs slopes, which mean something once the last coefficients are below this.
_CONVERGING = 1e-7
#: A form under which the samples exceed this is wrong, and their squares would overflow.
LARGEST_SCALE = 1e150
#: A factor that stays above this on the domain hardly changes a weight.
_NEARLY_CONSTANT = 0.1
#: An error may be this many times its estimate.
_ROOM = 4.0
#: Nodes within this angle of an end are not in the bulk.
_END_ANGLE = math.pi / 8
#: The signs that subtract an even part, and an odd part, from the two sheets.
_NEGATED = np.array([-1.0, -1.0]), np.array([-1.0, 1.0])


@dataclass(slots=True)
class Attempt:
    """A series that fits its samples to the relative ``error``.

    Unless that is ``explained`` by rounding, finer grids may yet do better.
    """

    series: Series
    error: float
    explained: bool


_shared_connection = functools.lru_cache(maxsize=32)(connection.connection)


def _steps(chart: Chart, weight: Powers, n: int) -> Array:
    """Return the connection to the weight ΠF^weight, without the factors that barely vary."""

    def build() -> Array:
        outside = tuple(
            chart.pairs[i]
            for i in range(2, len(weight))
            if weight[i] and chart.lowest(i)[1] < _NEARLY_CONSTANT
            for _ in range(weight[i])
        )
        connect = _shared_connection if n <= 1024 and not outside else connection.connection
        return connect(-0.5, -0.5, n, weight[0], weight[1], outside)

    return chart.cached(("steps", weight, n), build) if n <= 1024 else build()


def _chop(chart: Chart, c: Array, weight: Powers, floor: float) -> tuple[Array, float]:
    """Return the shortest series within ``floor`` of ``c`` under a weight, and the rms change."""
    if not any(weight):
        cut, rest = kernels.plateau(abs(c), floor)
        return c[:cut], rest / math.sqrt(2)
    steps = _steps(chart, weight, c.size)
    orthonormal = c.copy()
    orthonormal[0] *= math.sqrt(2)
    # The nodes integrate the weight exactly against all but the last few polynomials, in which
    # the noise divided by the envelope is not cancelled.
    degree = sum(w * (2 if root.imag else 1) for w, root in zip(weight, chart.roots, strict=True))
    sound = c.size - min(degree, c.size // 8)
    cut, rest = kernels.plateau(abs(connection.apply(steps, orthonormal)[:sound]), floor)
    # The first few coefficients dropped move the rest, which matters unless they are small too.
    moved = passes.largest(c[None], cut, min(cut + degree, c.size))
    if 0 < cut <= (1 - _PLATEAU) * c.size and moved > 2 * floor:
        orthonormal[:cut] = 0
        change = connection.solve(steps, connection.apply(steps, orthonormal)[:cut])
        change[0] /= math.sqrt(2)
        return c[:cut] + change, rest / math.sqrt(2)
    return c[:cut], rest / math.sqrt(2)


class Problem:
    """Samples divided by the envelope that the parts of a form share, and split by parity.

    With ``fade``, they are also multiplied by that envelope, so that the ends count for less.
    """

    def __init__(
        self, samples: Samples, form: Form, parts: int, fade: Powers | None = None
    ) -> None:
        grid = samples.grid
        self.samples, self.grid, self.form = samples, grid, form[:parts]
        orders = tuple(map(min, *form)) if parts == 2 else form[0]
        self.leeway = grid.leeway
        if fade:
            orders = tuple(map(operator.sub, orders, fade))
            self.leeway = self.leeway * grid.envelope(fade)[grid.n :]
        self.orders = orders
        self.weights = [tuple(map(operator.sub, powers, orders)) for powers in self.form]
        self.values, self.errors = samples.values, samples.errors
        self.scale = samples.largest
        if any(orders):
            with np.errstate(all="ignore"):
                common = grid.envelope(orders)
                self.values = self.values / common
                self.errors = None if self.errors is None else self.errors / common
            self.scale = passes.largest(self.values, 0, samples.inner.stop)

    def numerators(self) -> Array:
        """Return the samples of each numerator at the nodes."""
        n = self.grid.n
        halves = np.empty((len(self.values), n), self.values.dtype)
        first, last = self.grid.envelope(self.weights[0]), self.grid.envelope(self.weights[-1])
        passes.split(self.values, first, last, halves)
        return halves

    def passes_checks(self, numerators: list[Array], allowed: float) -> bool:
        """Say whether a fit is right at the points that it has not seen."""
        grid = self.grid
        room = allowed + self.scale * self.leeway
        if self.errors is not None:
            room = room + _ROOM * self.errors[:, grid.n :].max(axis=0)
        misses = self.values[:, grid.n :].copy()
        for c, weight, signs in zip(numerators, self.weights, _NEGATED, strict=False):
            if c.size:
                chebyshev.accumulate(c, grid.t, grid.envelope(weight), signs, grid.n, misses)
        return not passes.exceeds(misses, room)

    def inherited(self) -> Array:
        """Return the errors that the samples came with, at each node."""
        n = self.grid.n
        return np.zeros(n) if self.errors is None else self.errors[:, :n].max(axis=0)

    def _inherited_noise(self, last_wave: int) -> Noise:
        """Return the samples' own errors in the bulk, and at each end where they are far more."""
        if self.errors is None:
            return EXACT
        errors, n = self.inherited(), self.grid.n
        margin = self.grid.nodes_within(_END_ANGLE)
        overall, middle = rms(errors), rms(errors[margin : n - margin])
        if overall <= _ROOM * middle or margin <= last_wave:
            return overall, overall, overall
        left, right = errors[last_wave:margin], errors[n - margin : n - last_wave]
        return middle, max(middle, float(left.max())), max(middle, float(right.max()))

    def series(self, numerators: list[Array], bulk: float, edge: float) -> Series:
        """Return the record of a fit that adds these errors to those of its samples."""
        grid, unit = self.grid, self.samples.unit
        parts: list[Part] = []
        for c, powers, weight in zip(numerators, self.form, self.weights, strict=True):
            last_wave = grid.nodes_within(math.pi / (2 * max(c.size, 2)))
            middle, left, right = self._inherited_noise(last_wave)
            left, right = max(edge, bulk + left), max(edge, bulk + right)
            if c.size and any(weight):
                envelope = grid.envelope(weight)
                left /= max(float(envelope[last_wave]), EPS)
                right /= max(float(envelope[grid.n - 1 - last_wave]), EPS)
            noise = (bulk + middle) * unit, left * unit, right * unit
            parts.append(make_part(c * unit, powers, noise))
        return self._record(parts)

    def whole(self, numerators: list[Array]) -> Series:
        """Return the record of a fit of fixed length, marked by how it does off the grid."""
        parts = [
            whole_part(c * self.samples.unit, powers)
            for c, powers in zip(numerators, self.form, strict=True)
        ]
        resolved = self.passes_checks(numerators, UNEXPLAINED * self.scale)
        return self._record(parts).marked(resolved=resolved)

    def _record(self, parts: list[Part]) -> Series:
        """Return the record with these parts, of which the odd one may be left out."""
        chart = self.grid.chart
        return Series(chart, parts[0], parts[1] if parts[1:] else zero_part(chart.multiplicities))


def rms(values: Array) -> float:
    """Return the root mean square."""
    return float(np.linalg.norm(values)) / math.sqrt(max(values.size, 1))


def expected_errors(problem: Problem, halves: Array) -> Array:
    """Return the error in each sample that its operands and the rounding of x account for."""
    grid, expected = problem.grid, problem.inherited()[1:]
    jitter = grid.jitter(problem.samples.rounded)
    for half, weight in zip(halves, problem.weights, strict=True):
        envelope = grid.envelope(weight)[: grid.n]
        least = np.minimum(envelope[1:], envelope[:-1])
        expected = expected + abs(np.diff(half)) * jitter * least
    return expected


def _chop_parts(
    problem: Problem, coefficients: Array, floor: float, max_length: int
) -> tuple[list[Array], float] | None:
    """Return the chopped numerators and the rms of what was dropped, if a plateau follows."""
    numerators, dropped = [], 0.0
    for c, weight in zip(coefficients, problem.weights, strict=True):
        kept, rest = _chop(problem.grid.chart, c, weight, floor)
        if kept.size > min((1 - _PLATEAU) * c.size, max_length):
            return None
        numerators.append(kept)
        dropped = math.hypot(dropped, rest)
    return numerators, dropped


def _coefficients(problem: Problem, halves: Array) -> Array:
    """Return the interpolants' coefficients, as if the samples were at the exact nodes."""
    grid = problem.grid
    coefficients = chebyshev.to_coefficients(halves)
    if grid.drift is None or grid.n <= _STEEP:
        return coefficients
    if abs(coefficients[0, -8:]).max() >= _CONVERGING * problem.scale:
        return coefficients
    slopes = chebyshev.to_values(np.array([*map(chebyshev.derivative, coefficients)]), grid.n)
    return chebyshev.to_coefficients(halves - slopes * grid.drift)


def _largest_change(problem: Problem, coefficients: Array, numerators: list[Array]) -> float:
    """Return the most that chopping has moved the function at a node."""
    grid = problem.grid
    changes = np.zeros(grid.n)
    for c, kept, weight in zip(coefficients, numerators, problem.weights, strict=True):
        change = chebyshev.to_values(chebyshev.add(c, -kept), grid.n)
        changes += abs(change) * grid.envelope(weight)[: grid.n]
    return float(changes.max())


def attempt(
    samples: Samples, form: Form, tol: float | None, max_length: int, fade: Powers | None = None
) -> Attempt | None:
    """Return the chopped interpolant in this form, or None if it has not converged."""
    problem = Problem(samples, form, len(samples.values), fade)
    scale = problem.scale
    if not scale < LARGEST_SCALE:
        return None
    halves = problem.numerators()
    coefficients = _coefficients(problem, halves)
    floor = max(tol or 0.0, EPS) * scale
    chopped = _chop_parts(problem, coefficients, floor, max_length)
    if chopped and chopped[1] <= ROUNDING * scale:
        numerators, bulk = chopped[0], 2 * chopped[1]
        if problem.passes_checks(numerators, WORST_ROUNDING * scale):
            return Attempt(problem.series(numerators, bulk, bulk), bulk / (scale or 1.0), True)

    # There is more than plain rounding. Errors in x or in an operand may explain it, and these
    # need not be white: they leave spikes in the plateau, none higher than their own mean.
    expected = expected_errors(problem, halves)
    final = True
    if not chopped and (spikes := float(expected.mean())) > floor:
        chopped = _chop_parts(problem, coefficients, spikes, max_length)
        # An operand's error may instead be smooth, and then a finer grid does far better.
        final = problem.inherited().mean() <= max(floor, WORST_ROUNDING * scale)
    if not chopped:
        return None
    numerators, dropped = chopped
    asked, most = TOL_ROOM * (tol or 0.0) * scale, _ROOM * float(expected.max())
    explained = dropped <= ROUNDING * scale + _ROOM * rms(expected)
    if not explained and dropped > max(asked, UNEXPLAINED * scale):
        return None
    worst = _largest_change(problem, coefficients, numerators)
    explained = worst <= asked or (explained and worst <= WORST_ROUNDING * scale + 2 * most)
    allowed = WORST_ROUNDING * scale + max(_ROOM * worst + most, asked)
    if (explained or worst <= UNEXPLAINED * scale) and problem.passes_checks(numerators, allowed):
        series = problem.series(numerators, 2 * dropped, worst / 2)
        return Attempt(series, worst / scale, explained and final)
    return None


def interpolant(samples: Samples, form: Form, length: int) -> Series:
    """Return the first ``length`` terms of the interpolant, marked by how it does off the grid."""
    problem = Problem(samples, form, len(samples.values))
    coefficients = chebyshev.to_coefficients(problem.numerators())
    return problem.whole([c[:length].copy() for c in coefficients])
