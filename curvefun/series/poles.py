"""A function as numerators over polynomials in x, the form in which users see it."""

import math
from typing import NamedTuple

from curvefun._common import Array
from curvefun.curves.chart import Chart, Powers
from curvefun.series import algebra
from curvefun.series.ends import deflate
from curvefun.series.record import Part, Series


class Pole(NamedTuple):
    """A factor that divides the numerators: a(x) ``even`` times, and b(x) ``odd`` times.

    The factor is |x − root| for a real root, and |x − root|² for a conjugate pair. For an
    infinite root it is L/(L + |x − end|), where ``end`` is the finite end of the half-line and L
    the scale of its map; there a negative count multiplies, and means decay.
    """

    root: float | complex
    even: int
    odd: int


def _standard(chart: Chart, part: Part, base: Powers) -> tuple[Part, list[int], float]:
    """Return a part with no positive powers beyond ``base``, its poles, and their constant."""
    for end in range(2):
        if end != chart.infinite:
            part = deflate(chart, part, end, base[end])
    if not part.size:
        return part, [0] * len(base), 1.0
    target = [min(p, b) for p, b in zip(part.powers, base, strict=True)]
    if chart.infinite is not None:
        power = part.powers[chart.infinite]
        target[chart.infinite] = min(power, power & 1)
    counts = [(b - p) // 2 for p, b in zip(target, base, strict=True)]
    constant = 1.0
    for i, root in enumerate(chart.roots):
        if i != chart.infinite:
            degree = counts[i] * (2 if root.imag else 1)
            constant *= chart.norms[i] ** degree
            if chart.infinite is not None:  # each factor is |x − root| times that of infinity
                counts[chart.infinite] += degree
    return algebra.lowered(chart, part, tuple(target)), counts, constant


def numerators(f: Series) -> tuple[Array, Array, tuple[Pole, ...]]:
    """Return the Chebyshev coefficients of a and b in f = a/P + y·b/Q, and the factors of P, Q."""
    chart = f.chart
    even, even_counts, even_constant = _standard(chart, f.even, chart.flat)
    odd, odd_counts, odd_constant = _standard(chart, f.odd, chart.multiplicities)
    poles = [
        Pole(complex(root.real, root.imag) if root.imag else root.real, i, j)
        for root, i, j in zip(chart.roots, even_counts, odd_counts, strict=True)
        if i or j
    ]
    poles.sort(key=lambda pole: (math.isinf(pole.root.real), pole.root.real))
    return even.c * even_constant, odd.c * (odd_constant / chart.height), tuple(poles)
