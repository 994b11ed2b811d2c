"""The largest and least values of a function."""

import math

import numpy as np

from curvefun._common import Array
from curvefun.curves.points import Places
from curvefun.series import algebra
from curvefun.series.derivative import differentiate
from curvefun.series.evaluation import evaluate
from curvefun.series.isolation import real_zeros
from curvefun.series.record import Series


def _normalised(f: Series) -> Series:
    """Return f times a power of two, such that neither its slope nor its square overflows."""
    return algebra.scale(f, 2.0 ** -max(math.frexp(f.size)[1], -1000))


def _candidates(f: Series, signs: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Return x, offset and sheet for the ends, and the zeros of a real function's derivative."""
    chart, slope = f.chart, differentiate(f)
    x, offset, sheet = [], [], []
    for sign in signs:
        zeros = real_zeros(slope, sign)
        inner_x, inner_offset = (zeros.x.tolist(), zeros.offset.tolist()) if zeros else ([], [])
        x += [chart.lo, *inner_x, chart.hi]
        offset += [0.0, *inner_offset, 0.0]
        sheet += [sign] * (len(inner_x) + 2)
    return np.array(x), np.array(offset), np.array(sheet)


def extremum(f: Series, signs: tuple[int, ...], way: int) -> tuple[Places, float]:
    """Return where ``way``·f is largest, and the value of f there."""
    if f.is_complex:
        raise TypeError("a complex function has no order; use f.real, f.imag or f.norm(np.inf)")
    x, offset, sheet = _candidates(_normalised(f), signs)
    values = evaluate(f, x, offset, sheet, checked=True)
    best = int(np.argmax(way * values))
    return Places(x[[best]], offset[[best]], sheet[[best]], ()), values[best]


def largest_modulus(f: Series) -> float:
    """Return the maximum of |f| on the known sheets."""
    real = _normalised(f)
    if real.is_complex:
        square = algebra.multiply(real, algebra.map_numerators(real, np.conj))
        real = algebra.map_numerators(square, np.real)
    largest: float = abs(evaluate(f, *_candidates(real, f.signs), checked=True)).max()
    return largest
