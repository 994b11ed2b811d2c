"""The values of a table of Chebyshev panels, in which each of many curves has its own run."""

import math

from curvefun._common import EPS, Array
from curvefun.kernels.compiler import kernel

#: The columns of a panel: its ends in v; the error of its values; an x at which it has a narrow
#: feature, or inf; the number of its terms; and from `SERIES` on its coefficients.
LEFT, RIGHT, NOISE, MARK, TERMS, SERIES = range(6)
#: The columns of a run: its first panel and their number; the root of a half-line, and its signed
#: length L, which is 0 on an oval; the rate of growth in v past the last panel; and the largest
#: relative error.
FIRST, COUNT, ROOT, LENGTH, RATE, ERROR = range(6)

# Derived tolerances
#: How far past its ends a run has values, relative to them and to its width: some roundings of x.
_SLACK = 64 * EPS


@kernel
def values(panels: Array, runs: Array, order: int, anchor: Array, step: Array, out: Array) -> None:
    """Set h, or the derivative of this order that the panels hold, at the points anchor + step.

    Column i of ``step`` belongs to row i of ``runs``. Beyond its run a value is NaN.
    """
    for i in range(step.shape[1]):
        first, length = int(runs[i, FIRST]), runs[i, LENGTH]
        last, p = first + int(runs[i, COUNT]) - 1, first
        if last < first:
            out[:, i] = math.nan
            continue
        lo, hi = panels[first, LEFT], panels[last, RIGHT]
        slack = _SLACK * (1 + abs(runs[i, ROOT] / length) if length else abs(lo) + abs(hi))
        for j in range(step.shape[0]):
            base, rest, factor = anchor[i], step[j, i], 1.0
            if length:
                share = ((base - runs[i, ROOT]) + rest) / length
                base, rest = 0.0, math.log1p(share)
                factor = 1 / (abs(length) * (1 + share))
                for _ in range(order):
                    factor /= length * (1 + share)
                if rest > hi:
                    factor, rest = factor * math.exp(runs[i, RATE] * (rest - hi)), hi
            v = base + rest
            while p < last and v > panels[p, RIGHT]:
                p += 1
            while p > first and v < panels[p, LEFT]:
                p -= 1
            left, right = panels[p, LEFT], panels[p, RIGHT]
            u = min(max(4 * ((base - left) + rest) / (right - left) - 2, -2.0), 2.0)
            b = b_next = 0.0
            for k in range(SERIES + int(panels[p, TERMS]) - 1, SERIES, -1):
                b, b_next = u * b + (panels[p, k] - b_next), b
            value = factor * (0.5 * u * b + (panels[p, SERIES] - b_next))
            out[j, i] = value if lo - slack <= v <= hi + slack else math.nan
