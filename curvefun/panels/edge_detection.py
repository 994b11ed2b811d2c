"""Finding the float at which a function is not smooth, by zooming in on its finite differences.

Beside a jump in the p-th derivative a fourth difference with step h is O(hᵖ), and elsewhere O(h⁴).
So it peaks there until it sinks into the noise. The idea is that of Pachón, Platte and Trefethen,
"Piecewise-smooth chebfuns".
"""

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart
from curvefun.curves.panels import ORDER, Panels
from curvefun.formulas.source import Source

# Limits
#: Rounds of zooming, each with `ORDER` steps. Each gains a factor of five, so the last is
#: 10⁻²⁸ of the first.
MAX_ROUNDS = 40

# Derived tolerances
#: A fourth difference of noise is at most 16 times that noise.
_NOISE_GAIN = 16.0


def _simplest(low: float, high: float, best: float) -> float:
    """Return the number in [low, high] with the fewest decimal digits, if it has few."""
    if low <= 0 <= high:
        return 0.0
    rounded = (float(f"{best:.{digits}g}") for digits in range(1, 13))
    return next((x for x in rounded if low <= x <= high), best)


def singular_points(chart: Chart, source: Source, mesh: Panels, sheets: int) -> Array:
    """Return the roughest point in or just beyond each run of adjacent panels."""
    x, offset, _ = mesh.at(np.array([-1.25, 1.25]))
    low, high = np.clip(x + offset, chart.lo, chart.hi).T.copy()
    order = np.argsort(low)
    low, high = low[order], np.maximum.accumulate(high[order])
    is_first = np.append(True, low[1:] > high[:-1])
    low, high = low[is_first], high[np.append(is_first[1:], True)]
    best, active = (low + high) / 2, np.arange(low.size)
    for _ in range(MAX_ROUNDS):
        # A step of whole ulps keeps the points equally spaced.
        ulp = np.spacing(np.maximum(abs(low[active]), abs(high[active])))
        step = np.maximum(np.ceil((high[active] - low[active]) / ORDER / ulp), 1) * ulp
        start = np.round((low[active] + high[active]) / 2 / ulp) * ulp
        points = start[:, None] + step[:, None] * (np.arange(ORDER + 1) - ORDER // 2)
        inside = np.clip(points, np.nextafter(chart.lo, np.inf), np.nextafter(chart.hi, -np.inf))
        found = source.sample(inside.ravel(), np.zeros(points.size), sheets)
        values, noise = (a.reshape(sheets, *points.shape) for a in found[:2])
        slope = np.median(abs(np.diff(values)), axis=-1) / step
        floor = np.median(noise, axis=-1) + source.rounded * EPS / 2 * abs(start) * slope
        is_last = step <= ulp
        fourth, second = (
            np.nan_to_num(abs(np.diff(values, order)), nan=np.inf)
            / np.maximum(floor, 1e-300)[..., None]
            for order in (4, 2)
        )
        peak, rows = fourth.max(axis=0).argmax(axis=-1) + 2, np.arange(active.size)
        is_rough = ~(fourth.max(axis=(0, -1)) <= _NOISE_GAIN)
        # A difference that holds an infinite sample peaks as soon as it reaches it.
        is_infinite = ~np.isfinite(values).all(axis=0)
        centre = np.where(is_last, second.max(axis=0).argmax(axis=-1) + 1, peak)
        centre = np.where(is_infinite.any(axis=-1), is_infinite.argmax(axis=-1), centre)
        is_last |= is_infinite.any(axis=-1)
        reach = np.where(is_last, 2 * ulp, 3 * step)
        chosen = active[is_rough]
        best[chosen] = points[rows, centre][is_rough]
        low[chosen], high[chosen] = best[chosen] - reach[is_rough], best[chosen] + reach[is_rough]
        active = active[is_rough & ~is_last]
        if not active.size:
            break
    return np.array([*map(_simplest, low.tolist(), high.tolist(), best.tolist())])
