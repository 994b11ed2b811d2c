"""Indefinite integrals along the curve, and their inverses, as series on graded panels."""

import functools
import math
from typing import Any

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import DomainError
from curvefun.curves import panels
from curvefun.curves.panels import ORDER, Panels
from curvefun.curves.points import Places
from curvefun.kernels import piecewise
from curvefun.kernels.threads import in_chunks
from curvefun.series import integration
from curvefun.series.ends import infinite
from curvefun.series.evaluation import evaluate, require_sheet
from curvefun.series.record import Series
from curvefun.series.zeros import real_zeros

#: Panels follow a divergent end until the integrand, or 1/distance, reaches 2 to this power.
_RANGE = 700
#: The rounding allowed in a value given to the inverse, relative to the ends of the range.
_SLACK = 16 * EPS
#: The points of each panel that bracket the inverse.
_BRACKETS = -np.cos(np.pi * np.arange(ORDER + 1) / ORDER)


class Run:
    """∫f dx on one sheet, from ``start``."""

    def __init__(self, f: Series, start: float, sign: int) -> None:
        chart = self.chart = f.chart
        self.start = start
        #: Whether the integral diverges at each end.
        self.open = [integration.diverges(f, end, sign) for end in range(2)]
        left, right = (
            self.open[end] * (_RANGE // max(abs(f.orders[end]), 3 if end == chart.infinite else 2))
            for end in range(2)
        )
        before = (
            panels.cover(chart, chart.lo, start, f.terms, (left, 0)) if start > chart.lo else []
        )
        after = (
            panels.cover(chart, start, chart.hi, f.terms, (0, right)) if start < chart.hi else []
        )
        self.panels = Panels(before + after)
        x, offset, jacobian = self.panels.nodes()
        slopes = (evaluate(f, x, offset, sign).reshape(-1, ORDER) * jacobian) @ panels.transform()
        c = np.polynomial.chebyshev.chebint(slopes, lbnd=-1, axis=1)
        gains = 2 * c[:, 1::2].sum(axis=1)
        # Sums run outward from the start, so that a divergent end spoils nothing nearer.
        first = sum(len(piece.breaks) - 1 for piece in before)
        edges = np.concatenate(
            (-np.cumsum(gains[:first][::-1])[::-1], [0], np.cumsum(gains[first:]))
        )
        c[:, 0] += edges[:-1]
        self.c = np.ascontiguousarray(c)
        #: The values at the two ends.
        self.ends: list[Any] = [infinite(edges[-i]) if self.open[i] else edges[-i] for i in (0, 1)]

    def __call__(self, x: Array, offset: Array) -> Array:
        chart = self.chart
        x = np.clip(x, chart.lo, chart.hi)
        panel, z = self.panels.find(chart, x, offset)
        out = np.empty(x.size, self.c.dtype)
        out[:] = _values(self.c.real, panel, np.clip(z, -1, 1))
        if out.dtype.kind == "c":
            out.imag = _values(self.c.imag, panel, np.clip(z, -1, 1))
        for end, beyond in enumerate(
            ((panel == 0) & (z < -1), (panel == len(self.c) - 1) & (z > 1))
        ):
            at = (x == (chart.lo, chart.hi)[end]) & (offset == 0)
            out[at | beyond] = self.ends[end]
        out[(x == self.start) & (offset == 0)] = 0
        return out

    @functools.cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """The coefficients, turned so that they rise, their lengths, and a table of values."""
        c = self.c * math.copysign(1, self.ends[1] - self.ends[0])
        levels = c @ np.polynomial.chebyshev.chebvander(_BRACKETS[:-1], ORDER).T
        levels = np.maximum.accumulate(np.append(levels, c[-1].sum()))
        large = abs(c) > EPS / 4 * abs(c[:, 1:]).max(axis=1, keepdims=True)
        return c, ORDER + 1 - np.argmax(large[:, ::-1], axis=1), levels

    def inverse(self, values: Array) -> tuple[Array, Array]:
        """Return, as (anchor, offset), where a monotone run takes values within its range."""
        c, lengths, levels = self._table
        way = math.copysign(1, self.ends[1] - self.ends[0])
        x, offset = np.empty(values.size), np.empty(values.size)

        def work(chunk: slice) -> None:
            targets = np.clip(way * values[chunk], levels[0], levels[-1])
            index = np.clip(np.searchsorted(levels, targets) - 1, 0, levels.size - 2)
            panel, node = np.divmod(index, ORDER)
            brackets = np.empty((targets.size, 3))
            brackets[:, 0], brackets[:, 1] = a, b = _BRACKETS[node], _BRACKETS[node + 1]
            low = levels[index]
            rise = np.maximum(levels[index + 1] - low, np.finfo(float).tiny)
            brackets[:, 2] = a + (b - a) * ((targets - low) / rise)
            piecewise.solve(c, lengths, panel, targets, brackets)
            x[chunk], offset[chunk] = self.panels.points(panel, brackets[:, 2])

        in_chunks(work, values.size, 1024)
        first = levels[0] if self.open[0] else way * self.ends[0]
        last = levels[-1] if self.open[1] else way * self.ends[1]
        for point, reached in (
            (self.chart.lo, way * values <= first),
            (self.chart.hi, way * values >= last),
            (self.start, values == 0),
        ):
            x[reached], offset[reached] = point, 0.0
        return x, offset


def _values(c: Array, panel: Array, z: Array) -> Array:
    out = np.empty(z.size)
    piecewise.values(np.ascontiguousarray(c), panel, z, out)
    return out


class Primitive:
    """∫f dx from ``start`` on the upper sheet, continued onto the lower through a branch point."""

    def __init__(self, f: Series, start: float) -> None:
        self.integrand, self.start = f, start
        chart, f = f.chart, integration.integrable(f)
        integration.require_convergence(f, (start, start), f.signs)
        self.runs = {sign: Run(f, start, sign) for sign in f.signs}
        #: What is added to the run of the lower sheet, and whether the sheets are joined.
        self.shift: complex = 0.0
        self.joined = False
        #: The gain in one loop of an oval.
        self.period: complex | None = None
        if f.upper_only:
            return
        upper, lower = self.runs[1], self.runs[-1]
        for end in (1, 0):
            if chart.multiplicities[end] > 0 and not (upper.open[end] or lower.open[end]):
                self.shift, self.joined = upper.ends[end] - lower.ends[end], True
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
        if np.any(places.loop):
            if self.period is None or not np.isfinite(self.period):
                raise DomainError(
                    "the points lie whole loops away, but this antiderivative has no finite "
                    "period; call it with points.x and points.y to ignore the loops"
                )
            out += places.loop * self.period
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
        return Places(x, offset, sign, given.shape, loop)
