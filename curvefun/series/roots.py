"""The roots of a real or complex function, on one sheet or both."""

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, warn
from curvefun.curves.chart import Chart
from curvefun.curves.points import Places
from curvefun.series import accuracy, algebra
from curvefun.series.evaluation import evaluate
from curvefun.series.isolation import Zeros, numerator, real_zeros
from curvefun.series.record import Series

#: A run within the noise that is wider than this in t cannot be called one root.
_WIDE = 0.04
#: At a zero of its real or imaginary part, a function within this many errors of zero vanishes.
_MARGIN = 8.0
#: The two parts may place one root this far apart in t, as they do a fourfold one.
_SCATTER = 1e-4


def _complex_zeros(f: Series, sign: int) -> Zeros | None:
    """Return the zeros of the real and of the imaginary part at which the whole vanishes."""
    real, imag = (real_zeros(algebra.map_numerators(f, part), sign) for part in (np.real, np.imag))
    if real is None or imag is None:
        return real or imag
    x, offset = np.append(real.x, imag.x), np.append(real.offset, imag.offset)
    t, factors = f.chart.locate(x, offset)
    h = numerator(f)
    moduli = abs(evaluate(h, x, offset, sign))
    misplacement = _MARGIN * EPS * f.terms  # what a rounding in t does to the other part
    vanishes = moduli <= _MARGIN * accuracy.error_at(h, factors) + misplacement
    for end in range(2):
        vanishes |= (factors[end] == 0) & (f.orders[end] > 0)

    def is_one_root(i: int, j: int) -> bool:
        """Say whether each part found one of two points, and f stays small between them."""
        if (i < real.x.size) == (j < real.x.size) or t[j] - t[i] > _SCATTER:
            return False
        halfway = (offset[[i]] + offset[[j]] + (x[j] - x[i])) / 2
        between = abs(evaluate(h, x[[i]], halfway, sign)[0])
        return bool(between <= 2 * max(moduli[i], moduli[j]) + misplacement)

    chosen: list[int] = []
    for j in np.flatnonzero(vanishes)[np.argsort(t[vanishes])].tolist():
        if not (chosen and is_one_root(chosen[-1], j)):
            chosen.append(j)
        elif moduli[j] < moduli[chosen[-1]]:
            chosen[-1] = j
    return Zeros(x[chosen], offset[chosen], False, min(real.blur, imag.blur))


def _on_sheet(f: Series, sign: int) -> Zeros:
    zeros = _complex_zeros(f, sign) if f.is_complex else real_zeros(f, sign)
    if zeros is None:
        raise ValueError(
            "the function is zero, to within its rounding, on the whole "
            f"{'upper' if sign > 0 else 'lower'} sheet, so every point there is a root"
        )
    return zeros


def _merged(chart: Chart, upper: Zeros, lower: Zeros) -> tuple[Array, Array, Array]:
    """Return x, offset and sheet for the roots of both sheets, with a branch point once."""
    new = np.ones(lower.x.size, bool)
    for end, point in enumerate((chart.lo, chart.hi)):
        if chart.multiplicities[end] > 0 and ((upper.x == point) & (upper.offset == 0)).any():
            new &= (lower.x != point) | (lower.offset != 0)
    x, offset = np.append(upper.x, lower.x[new]), np.append(upper.offset, lower.offset[new])
    sheet = np.where(np.arange(x.size) < upper.x.size, 1, -1)
    order = np.argsort(x + offset, kind="stable")
    return x[order], offset[order], sheet[order]


def roots(f: Series, signs: tuple[int, ...]) -> Places:
    """Return the roots on the sheets (1,), (-1,) or (1, -1), sorted by x."""
    found = [_on_sheet(f, sign) for sign in signs]
    if max(zeros.blur for zeros in found) > _WIDE:
        warn(
            "the function is within its rounding of zero on a whole stretch, which is reported "
            "as one root but may hold none, or many. Build it on that stretch alone, or divide "
            "out its small factor",
            AccuracyWarning,
        )
    if len(found) == 1:
        x, offset, sheet = found[0].x, found[0].offset, np.full(found[0].x.size, signs[0])
    else:
        x, offset, sheet = _merged(f.chart, *found)
    if f.chart.infinite is not None and f.orders[f.chart.infinite] < 0:
        evaluate(f, x, offset, sheet, checked=True)  # a root far out may rest on few digits
    return Places(x, offset, sheet, x.shape)
