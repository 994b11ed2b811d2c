"""An indefinite integral along the whole curve: its sheets joined, its period and its inverse."""

import functools
import math

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import DomainError
from curvefun.curves.grids import Grid
from curvefun.curves.points import Places
from curvefun.series import construction, integration
from curvefun.series.evaluation import require_sheet
from curvefun.series.isolation import real_zeros
from curvefun.series.record import Series
from curvefun.series.runs import Run
from curvefun.series.samples import Source

#: The rounding allowed in a value given to the inverse, relative to the ends of the range.
_SLACK = 16 * EPS
#: A period within this many times the estimated error of the integral is zero.
_MARGIN = 16.0


class Primitive:
    """∫f dx from ``start`` on the upper sheet, continued onto the lower through a branch point."""

    def __init__(self, f: Series, start: float) -> None:
        self.integrand, self.start = f, start
        chart = f.chart
        integration.require_convergence(f, (start, start), f.signs)
        self.runs = {sign: Run(f, start, sign) for sign in f.signs}
        #: What is added to the run of the lower sheet, and whether the sheets are joined.
        self.shift: complex = 0.0
        self.joined = False
        #: The loop of the lower sheet. It is −1 on an oval that must be left by its left end.
        self.lower_loop = 0
        #: The gain in one loop of an oval.
        self.period: complex | None = None
        if f.upper_only:
            return
        upper, lower = self.runs[1], self.runs[-1]
        for end in (1, 0):
            if chart.multiplicities[end] > 0 and not (upper.open[end] or lower.open[end]):
                self.shift, self.joined = upper.ends[end] - lower.ends[end], True
                self.lower_loop = -1 if end == 0 and chart.multiplicities[1] > 0 else 0
                break
        if min(chart.multiplicities[:2]) > 0:
            if any(upper.open + lower.open):
                with np.errstate(invalid="ignore"):
                    self.period = np.diff(upper.ends)[0] - np.diff(lower.ends)[0]
            else:
                self.period = integration.line_integral(f, "dx")

    def __call__(self, places: Places) -> Array:
        offset, sign = places.offsets(), np.broadcast_to(places.sign, places.x.shape)
        out = np.empty(places.x.size, self.runs[1].c.dtype)
        for side in (1, -1):
            if (chosen := sign == side).any():
                require_sheet(self.integrand, side)
                out[chosen] = self.runs[side](places.x[chosen], offset[chosen])
                out[chosen] += self.shift if side < 0 else 0
        loop = np.where((sign < 0) & (places.loop == self.lower_loop), 0, places.loop)
        if loop.any():
            if self.period is None or not np.isfinite(self.period):
                raise DomainError(
                    "the points lie whole loops away, but this antiderivative has no finite "
                    "period; call it with points.x and points.y to ignore the loops"
                )
            out += loop * self.period
        return out

    @functools.cached_property
    def _path(self) -> tuple[int, ...]:
        """The sheets that the inverse runs over."""
        f = self.integrand
        if f.is_complex:
            raise ValueError("a complex antiderivative is not monotone, so it has no inverse")
        ways = {}
        for sign, run in self.runs.items():
            zeros = real_zeros(f, sign)
            ways[sign] = (
                0 if not zeros or zeros.changes_sign else np.sign(run.ends[1] - run.ends[0])
            )
        onward = ways.get(-1) == -ways[1]
        if not ways[1] or (self.joined and not onward):
            raise ValueError(
                "the antiderivative is not monotone along the curve, so it has no inverse: f·dx "
                "must keep one sign, as dx/y does, with dx < 0 on the lower sheet. Restrict f to "
                "where it does, or build it with sheet=+1 to invert on the upper sheet alone"
            )
        return (1, -1) if onward and (self.joined or 0 in self.runs[1].ends) else (1,)

    def inverse(self, given: Array) -> Places:
        """Return the points at which the integral takes the ``given`` values."""
        path, values = self._path, given.ravel()
        unknown = np.isnan(values)
        ranges = [
            sorted(end + (self.shift.real if sign < 0 else 0) for end in self.runs[sign].ends)
            for sign in path
        ]
        low, high = min(r[0] for r in ranges), max(r[1] for r in ranges)
        loop: Array | int = 0
        if self.period is not None and np.isfinite(self.period):
            turns = np.floor(
                (np.where(unknown, 0, values) - self.runs[1].ends[0]) / self.period.real
            )
            if not (abs(turns) < 2**52).all():
                raise DomainError("a value is too large to be placed within a loop of the oval")
            values, loop = values - turns * self.period.real, turns.astype(np.int64)
        else:
            slack = _SLACK * max((abs(v) for r in ranges for v in r if math.isfinite(v)), default=0)
            outside = (values < low - slack) | (values > high + slack)
            if outside.any():
                raise DomainError(
                    f"the antiderivative never reaches {float(values[outside][0])!r} on this "
                    f"curve: it runs from {float(low)!r} to {float(high)!r}"
                )
        values = np.clip(np.where(unknown, 0, values), low, high)
        sign = np.where((values >= ranges[0][0]) & (values <= ranges[0][1]), 1, -1)
        x, offset = np.empty(values.size), np.empty(values.size)
        for side in path:
            chosen = sign == side
            local = values[chosen] - (self.shift.real if side < 0 else 0)
            x[chosen], offset[chosen] = self.runs[side].inverse(local)
        x[unknown] = np.nan
        if self.lower_loop:
            loop = np.where(sign < 0, self.lower_loop, 0)
        return Places(x, offset, sign, given.shape, loop)

    def to_series(self, sheet: int | str | None) -> Series:
        """Return the integral as a function; for ``sheet=None``, on the sheets where it is one."""
        f, chart = self.integrand, self.integrand.chart
        swing = max(float(abs(run.c[:, 1:]).sum()) for run in self.runs.values())
        error = swing * max([EPS, *(part.noise[0] / part.size for part in f.parts)])
        if sheet != 1 and self.period is not None and _MARGIN * error < abs(self.period) < np.inf:
            raise DomainError(
                f"the antiderivative gains its period {self.period:.6g} in each loop, so it is not "
                "a single-valued function; use to_function(sheet=+1), or call it as it is"
            )
        diverges = any(any(run.open) for run in self.runs.values())

        def sample(grid: Grid, sheets: int) -> tuple[Array, Array]:
            places = [Places(grid.anchor, grid.offset, sign, ()) for sign in (1, -1)[:sheets]]
            values = np.array([*map(self, places)])
            return values, 4 * EPS * abs(values) + (0.0 if diverges else error)

        source = Source(sample, rounded=False, name="the antiderivative")
        options = construction.Options(sheet, min_samples=max(construction.MIN_SAMPLES, f.terms))
        # Sheets that differ by a constant are not one short series beside a root that is nearly
        # an end, nor any series at a branch point that is infinite or a pole.
        if sheet is None and (f.upper_only or (chart.near and not self.joined)):
            options.sheet = 1
        elif sheet is None and (diverges or chart.infinite is not None):
            options.sheet = None if construction.fits_both_sheets(chart, source, options) else 1
        return construction.construct(chart, source, options).marked(False, f.resolved, f.tol)
