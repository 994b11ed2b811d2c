"""Derivatives along the curve, with their poles held exactly.

For a part c·E with E = Π F_i^(p_i/2), let G be the product of the factors with p_i ≠ 0. Then
d/dt (c·E) = (c′·G + c·H)·E/G, where H = G·E′/E is a polynomial.
"""

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart, Powers
from curvefun.polynomials import chebyshev
from curvefun.series.ends import deflate
from curvefun.series.record import Part, Series, make_part, shifted, zero_part


def _rule(chart: Chart, powers: Powers) -> tuple[Array, Array, Powers]:
    """Return G and H, with dt/dx in them, and the powers of the derivative."""
    active = tuple(2 * bool(power) for power in powers)
    h = np.zeros(1)
    for i, power in enumerate(powers):
        if power:
            others = chart.polynomial(shifted(active, i, -2))
            slope = chebyshev.derivative(chart.factor(i))
            h = chebyshev.add(h, power / 2 * chebyshev.product(slope, others))
    result = tuple(power - drop for power, drop in zip(powers, active, strict=True))
    rate = 1 / chart.scale
    if chart.infinite is not None:  # dt/dx = 2F²/L
        result, rate = shifted(result, chart.infinite, 4), 2 * rate
    return chart.polynomial(active) * rate, h * rate, result


def _differentiate_part(chart: Chart, part: Part) -> Part:
    for end in range(2):
        if part.powers[end] == 1 and end != chart.infinite:  # a pole, unless c vanishes there
            part = deflate(chart, part, end, 3)
    if not part.size:
        return part
    c, powers = part.c, part.powers
    g, h, result = chart.cached(("derivative", powers), lambda: _rule(chart, powers))
    n, rate = c.size - 1, (1 if chart.infinite is None else 2) / chart.scale
    numerator = chebyshev.product(chebyshev.derivative(c), g)
    floor, total = 0.0, 0
    if any(powers):
        numerator = chebyshev.add(numerator, chebyshev.product(c, h))
        total = sum(map(abs, powers))
        floor = EPS / 16 * part.size * rate * abs(h).max() * chart.scale
    # Bernstein's inequality in the bulk and Markov's at an end, for errors of random sign.
    bulk, left, right = part.noise
    noise = (
        bulk * rate * (n / 2 + total / 4),
        left * rate * (total / 4 + (0.5 if powers[0] else n * n / 3)),
        right * rate * (total / 4 + (0.5 if powers[1] else n * n / 3)),
    )
    derivative = make_part(numerator, result, noise, floor)
    return derivative if derivative.size else zero_part(powers)


def differentiate(f: Series) -> Series:
    """Return df/dx."""
    return f.with_parts(_differentiate_part(f.chart, f.even), _differentiate_part(f.chart, f.odd))
