"""Definite integrals, by Fejér's rule on panels graded towards every root."""

from typing import Any

import numpy as np

from curvefun._arguments import real_number
from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, DomainError, warn
from curvefun.curves import panels
from curvefun.curves.chart import Chart
from curvefun.curves.panels import Panels
from curvefun.series import accuracy, algebra, ends
from curvefun.series.derivative import differentiate
from curvefun.series.evaluation import evaluate, require_sheet
from curvefun.series.record import Series, coordinates, zero_part

#: Rounds of halving for an integrand with singularities of its own: enough to reach an ulp.
_MAX_SPLITS = 60


def least_order(chart: Chart, end: int) -> int:
    """Return the lowest power at ``end`` that is integrable; at infinity dx is like dv/v²."""
    return 3 if end == chart.infinite else -1


def integrable(f: Series) -> Series:
    """Return f with as much of its decay at infinity in its envelopes as integration needs."""
    chart, end = f.chart, f.chart.infinite
    if end is None:
        return f
    return f.with_parts(*(ends.deflate(chart, part, end, 3) for part in (f.even, f.odd)))


def diverges(f: Series, end: int, sign: int) -> bool:
    """Say whether ∫f dx diverges at an end of one sheet."""
    least = least_order(f.chart, end)
    return f.orders[end] < least and ends.leading_term(f, end, sign, least)[0] < least


def require_convergence(f: Series, limits: tuple[float, float], signs: tuple[int, ...]) -> None:
    """Raise if a limit is an end at which the integral diverges."""
    for end, x in enumerate((f.chart.lo, f.chart.hi)):
        if x in limits and any(diverges(f, end, sign) for sign in signs):
            cause = "does not decay fast enough" if end == f.chart.infinite else "has a pole"
            raise DomainError(
                f"the integral diverges at x = {x!r}, where the function {cause}; "
                "keep away from that end"
            )


def snapped(chart: Chart, x: float, name: str) -> float:
    """Return a limit of integration, checked, and moved onto an end that it just passes."""
    if x != x:
        raise ValueError(f"{name} is NaN; give a point of the domain")
    chart.require_inside(np.array([x]))
    return min(max(x, chart.lo), chart.hi)


def limits(chart: Chart, a: Any, b: Any) -> tuple[float, float]:
    """Return the arguments a and b of an integral, which are by default the ends."""
    return (
        chart.lo if a is None else snapped(chart, real_number(a, "a"), "a"),
        chart.hi if b is None else snapped(chart, real_number(b, "b"), "b"),
    )


def _sum(f: Series, a: float, b: float, sign: int) -> complex:
    """Return the integral over a < b, which converges."""
    x, offset, jacobian = Panels(panels.cover(f.chart, a, b, f.terms)).nodes()
    weights = (jacobian * panels.weights()).ravel()
    values = evaluate(f, x, offset, sign)
    if accuracy.is_fragile(f) or min(f.orders[:2]) < -1 or f.chart.infinite is not None:
        error = accuracy.error_at(f, f.chart.locate(x, offset)[1]) @ weights
        total = abs(values) @ weights
        if error > max(accuracy.HALF_THE_DIGITS, 1e4 * accuracy.relative_error(f)) * total > 0:
            warn(
                f"the integral is accurate only to about {min(error / total, 1):.0e}: the "
                "function's rounding is magnified by a pole of its factors, or adds up towards "
                "infinity. Write the integrand so that large terms do not cancel",
                AccuracyWarning,
            )
    integral: complex = (values * weights).sum()
    return integral


def integrate(f: Series, a: float, b: float, sign: int) -> complex:
    """Return ∫f dx from a to b on one sheet."""
    require_sheet(f, sign)
    f = integrable(f)
    if a == b:
        return np.complex128(0) if f.is_complex else np.float64(0)
    require_convergence(f, (a, b), (sign,))
    return _sum(f, a, b, sign) if a < b else -_sum(f, b, a, sign)


def line_integral(f: Series, measure: str) -> complex:
    """Return the integral over both sheets, the upper from left to right and the lower back."""
    require_sheet(f, -1)
    chart = f.chart
    limits = chart.lo, chart.hi
    if measure != "dx":
        slope = differentiate(coordinates(chart)[1])
        if measure == "ds":
            return _by_arc_length(f, slope)
        f = algebra.multiply(f, slope)
    f = integrable(f)
    require_convergence(f, limits, (1, -1))
    integral = 2 * _sum(f.with_parts(zero_part(chart.flat), f.odd), *limits, 1)
    return integral + 0j if f.is_complex else integral


def _by_arc_length(f: Series, slope: Series) -> complex:
    """Return ∫f ds. The element √(1 + y′²) has complex branch points, found by halving panels."""
    chart = f.chart
    limits = chart.lo, chart.hi
    if chart.infinite is not None:
        need = 3 - min(slope.orders[chart.infinite], 0)
        f = f.with_parts(*(ends.deflate(chart, p, chart.infinite, need) for p in (f.even, f.odd)))
    for integrand in (f, algebra.multiply(f, slope)):
        require_convergence(integrand, limits, (1, -1))
    even = f.with_parts(f.even, zero_part(chart.multiplicities))
    cover = Panels(panels.cover(chart, *limits, f.terms))
    for _ in range(_MAX_SPLITS):
        x, offset, jacobian = cover.nodes()
        element: Array = (
            np.hypot(1, evaluate(slope, x, offset, 1)).reshape(jacobian.shape) * jacobian
        )
        values = element * evaluate(even, x, offset, 1).reshape(jacobian.shape)
        # The tail is that of the element alone, since f is resolved but for its own noise.
        tails = abs(element @ panels.transform()[:, -3:]).max(axis=1) / element.max(axis=1)
        sizes = abs(values).max(axis=1)
        rough = (tails > 8 * EPS) & (tails * sizes > EPS * sizes.sum())
        if not rough.any() or cover.size > 64 * f.terms + 4096:
            break
        cover = cover.split(rough)
    integral: complex = 2 * (values @ panels.weights()).sum()
    return integral
