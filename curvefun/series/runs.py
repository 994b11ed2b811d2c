"""An indefinite integral along one sheet, and its inverse, as series on graded panels."""

import functools
import math
from typing import Any

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves import panels
from curvefun.curves.panels import ORDER, Panels, Piece
from curvefun.kernels import piecewise
from curvefun.kernels.threads import in_chunks
from curvefun.series import integration
from curvefun.series.ends import infinite
from curvefun.series.record import Series

#: Panels follow a divergent end until the integral, or a factor of it, is 2 to this power.
_RANGE = 700
#: The points of each panel that bracket the inverse.
_BRACKETS = -np.cos(np.pi * np.arange(ORDER + 1) / ORDER)
#: The work of one inversion, in terms of a series evaluated once.
_INVERSION_COST = 1024


def _cover(f: Series, start: float, diverges: list[bool]) -> tuple[list[Piece], list[Piece]]:
    """Return the pieces before ``start`` and after it."""
    chart, depths = f.chart, [0, 0]
    for end in range(2):
        if diverges[end]:
            bits_a_halving = max(2 - f.orders[end], 3) if end == chart.infinite else -f.orders[end]
            depths[end] = _RANGE // bits_a_halving
    before, after = [], []
    if start > chart.lo:
        before = panels.cover(chart, chart.lo, start, f.terms, (depths[0], 0))
    if start < chart.hi:
        after = panels.cover(chart, start, chart.hi, f.terms, (0, depths[1]))
    return before, after


class Run:
    """∫f dx on one sheet, from ``start``."""

    def __init__(self, f: Series, start: float, sign: int) -> None:
        self.chart, self.start = f.chart, start
        #: Whether the integral diverges at each end.
        self.open = [integration.diverges(f, end, sign) for end in range(2)]
        before, after = _cover(f, start, self.open)
        self.panels = Panels(before + after)
        x, offset, jacobian = self.panels.nodes()
        values = integration.integrand(f, x, offset, sign)[0]
        slopes = (values.reshape(-1, ORDER) * jacobian) @ panels.transform()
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
        chart, last = self.chart, self.panels.size - 1
        x = np.clip(x, chart.lo, chart.hi)
        panel, z = self.panels.find(chart, x, offset)
        out = np.empty(x.size, self.c.dtype)
        within = np.clip(z, -1, 1)
        out[:] = _values(self.c.real, panel, within)
        if out.dtype.kind == "c":
            out.imag = _values(self.c.imag, panel, within)
        out[((x == chart.lo) & (offset == 0)) | ((panel == 0) & (z < -1))] = self.ends[0]
        out[((x == chart.hi) & (offset == 0)) | ((panel == last) & (z > 1))] = self.ends[1]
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

        in_chunks(work, values.size, _INVERSION_COST)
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
