"""What interpolation and least squares share: samples over a singular factor, and a fit to them.

With E the singular factor common to both parts, f/E = W₀·c₀ ± W₁·c₁ on the two sheets, for bounded
*weights* W and the numerators c. A fit is accepted only if it also matches at points off its grid:
Chebfun's sample test.
"""

import functools
import math
import operator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from curvefun._common import EPS, Array, cached_property
from curvefun.approximation.sampling import Samples
from curvefun.curves.chart import DoubledExponents
from curvefun.curves.status import Status
from curvefun.kernels import reductions as passes
from curvefun.series.error_estimate import EXACT, ErrorEstimate
from curvefun.series.series import Part, Series, make_part, whole_part, zero_part

# Limits
#: A singular factor over which the samples exceed this is wrong, and their squares would overflow.
LARGEST_SCALE = 1e150

# Derived tolerances
#: The root mean square of the rounding in a formula of some tens of operations.
RMS_ROUNDING = 8 * EPS
#: The largest such error among many samples.
PEAK_ROUNDING = 64 * EPS

# Tuned values
#: Noise with no known cause passes for a formula's own rounding up to this level. No test is
#: sensitive to it.
NOISE_CEILING = 4e-12
#: An error may be this many times its estimate. See test_chebyshev_polynomials_do_not_alias.
ERROR_SAFETY = 4.0
#: The interior is the nodes beyond this angle, arccos |t|, from the ends. See
#: test_a_smooth_function_gets_no_poles_at_crowded_or_repeated_roots.
_END_ANGLE = math.pi / 8

#: The doubled exponents of the even part, and those of the odd.
Exponents: TypeAlias = tuple[DoubledExponents, DoubledExponents]


@dataclass(slots=True)
class Fit:
    """A series that fits its samples to the relative ``error``.

    Unless that is ``at_rounding_level``, finer grids may yet do better.
    """

    series: Series
    error: float
    at_rounding_level: bool


@functools.lru_cache(maxsize=256)
def _less(exponents: DoubledExponents, common: DoubledExponents) -> DoubledExponents:
    return tuple(map(operator.sub, exponents, common))


class ScaledSamples:
    """Samples divided by the singular factor that both parts share, and split by parity.

    They are also multiplied by the singular factor ``end_weight``, so that the ends count for less.
    """

    def __init__(
        self,
        samples: Samples,
        pair: Exponents,
        parts: int,
        end_weight: DoubledExponents | None = None,
    ) -> None:
        grid = samples.grid
        self.samples, self.grid, self.pair = samples, grid, pair[:parts]
        common = tuple(map(min, *pair)) if parts == 2 else pair[0]
        self.test_tolerance = grid.test_tolerance
        if end_weight:
            common = _less(common, end_weight)
            self.test_tolerance = self.test_tolerance * grid.singular_factor(end_weight)[grid.n :]
        self.common = common
        self.weights = [_less(exponents, common) for exponents in self.pair]
        #: Those of the first part and the last, at the points.
        self.singular_factors = (
            grid.singular_factor(self.weights[0]),
            grid.singular_factor(self.weights[-1]),
        )
        self.values, self.errors = samples.values, samples.errors
        self.scale = samples.largest
        if any(common):
            with np.errstate(all="ignore"):
                divisor = grid.singular_factor(common)
                self.values = self.values / divisor
                self.errors = None if self.errors is None else self.errors / divisor
            self.scale = max(passes.peaks(self.values, samples.inner.stop)[:2])

    def numerators(self) -> Array:
        """Return the samples of each numerator at the nodes."""
        n = self.grid.n
        halves = np.empty((len(self.values), n), self.values.dtype)
        passes.split(self.values, *self.singular_factors, halves)
        return halves

    def passes_sample_test(self, numerators: list[Array], allowed: float) -> bool:
        """Say whether a fit is right at the points that it has not seen."""
        grid = self.grid
        room = allowed + self.scale * self.test_tolerance
        if self.errors is not None:
            room = room + ERROR_SAFETY * np.maximum(
                self.errors[0, grid.n :], self.errors[-1, grid.n :]
            )
        a, b = numerators[0], numerators[1] if numerators[1:] else numerators[0][:0]
        return not passes.misses(a, b, *self.singular_factors, grid.t, self.values, room)

    def inherited(self) -> Array:
        """Return the errors that the samples came with, at each node."""
        n = self.grid.n
        return (
            np.zeros(n)
            if self.errors is None
            else np.maximum(self.errors[0, :n], self.errors[-1, :n])
        )

    @cached_property
    def _inherited_levels(self) -> tuple[Array, int, float, float]:
        """Those errors, the nodes in each end's margin, and the rms overall and between those."""
        errors, margin = self.inherited(), self.grid.nodes_within(_END_ANGLE)
        return errors, margin, rms(errors), rms(errors[margin : self.grid.n - margin])

    def _inherited_error(self, skipped: int) -> ErrorEstimate:
        """Return the samples' own errors in the interior, and at each end where they are far more.

        The ``skipped`` nodes at each end are within n⁻² of it, closer than the series can resolve.
        """
        (errors, margin, overall, middle), n = self._inherited_levels, self.grid.n
        if overall <= ERROR_SAFETY * middle or margin <= skipped:
            return ErrorEstimate.uniform(overall)
        left, right = errors[skipped:margin], errors[n - margin : n - skipped]
        return ErrorEstimate(
            middle, max(middle, float(left.max())), max(middle, float(right.max()))
        )

    def series(self, numerators: list[Array], interior: float, endpoint: float) -> Series:
        """Return the series of a fit that adds these errors to those of its samples."""
        grid, unit = self.grid, self.samples.unit
        parts: list[Part] = []
        for c, exponents, weight in zip(numerators, self.pair, self.weights, strict=True):
            is_needed = self.errors is not None or any(weight)
            skipped = grid.nodes_within(math.pi / (2 * max(c.size, 2))) if is_needed else 0
            middle, left, right = EXACT if self.errors is None else self._inherited_error(skipped)
            left, right = max(endpoint, interior + left), max(endpoint, interior + right)
            if c.size and any(weight):
                singular_factor = grid.singular_factor(weight)
                left /= max(singular_factor.item(skipped), EPS)
                right /= max(singular_factor.item(grid.n - 1 - skipped), EPS)
            error = ErrorEstimate((interior + middle) * unit, left * unit, right * unit)
            parts.append(make_part(c if unit == 1 else c * unit, exponents, error))
        return self._assemble(parts)

    def whole(self, numerators: list[Array]) -> Series:
        """Return the series of a fit of fixed length, resolved if it passes the sample test."""
        parts = [
            whole_part(c * self.samples.unit, exponents)
            for c, exponents in zip(numerators, self.pair, strict=True)
        ]
        resolved = self.passes_sample_test(numerators, NOISE_CEILING * self.scale)
        return self._assemble(parts).inheriting(Status(resolved=resolved))

    def _assemble(self, parts: list[Part]) -> Series:
        """Return the series with these parts, of which the odd one may be left out."""
        chart = self.grid.chart
        return Series(chart, parts[0], parts[1] if parts[1:] else zero_part(chart.multiplicities))


def rms(values: Array) -> float:
    """Return the root mean square."""
    return math.sqrt(np.vdot(values, values).real) / math.sqrt(max(values.size, 1))
