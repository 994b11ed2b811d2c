"""Zeros and extrema, found along one sheet on panels where the function is a short series.

The panels are cut until the function is monotone, flat or clear of zero on each interval. A
change of sign is then one simple root, and a run of values within the noise one multiple root.
"""

import functools
import operator
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, warn
from curvefun.curves import panels
from curvefun.curves.panels import ORDER, Panels
from curvefun.curves.points import Places
from curvefun.kernels import piecewise
from curvefun.polynomials import chebyshev
from curvefun.series import accuracy, algebra
from curvefun.series.derivative import differentiate
from curvefun.series.evaluation import evaluate, require_sheet
from curvefun.series.record import Part, Series

#: A run within the noise that is wider than this in t cannot be called one root.
_WIDE = 0.04
#: A value within this many times its estimated error may be zero.
_MARGIN = 2.0


class Zeros(NamedTuple):
    """Roots ``x + offset`` from left to right, and more about the sheet.

    ``changes_sign`` says that it takes both signs; ``blur`` is its widest run within the noise.
    """

    x: Array
    offset: Array
    changes_sign: bool
    blur: float


@functools.cache
def _halves() -> Array:
    """Return the matrices that take a row of coefficients to those on each half of [-1, 1]."""
    vander = np.polynomial.chebyshev.chebvander
    return np.array(
        [
            np.tril(vander((panels.NODES + side) / 2, ORDER - 1).T @ panels.transform())
            for side in (-1, 1)
        ]
    )


def _numerator(f: Series) -> Series:
    """Return f over the envelope that its parts share, and over its size."""
    orders, size = f.orders, f.size

    def reduced(part: Part) -> Part:
        if not part.size:
            return part
        bulk, left, right = part.noise
        powers = tuple(map(operator.sub, part.powers, orders))
        return Part(
            part.c / size, powers, part.size / size, (bulk / size, left / size, right / size)
        )

    return f.with_parts(reduced(f.even), reduced(f.odd))


def _solve(c: Array, intervals: Array) -> Array:
    """Return the zero in each interval (panel, a, b, value at a, value at b)."""
    panel, a, b, left, right = intervals.T
    rising = left < right
    guess = a + (b - a) * np.clip(left / np.where(left == right, 1.0, left - right), 0, 1)
    brackets = np.column_stack((np.where(rising, a, b), np.where(rising, b, a), guess))
    piecewise.solve(c, np.full(len(c), c.shape[1]), panel.astype(np.intp), 0 * a, brackets)
    return brackets[:, 2]


def _centre(c: Array, intervals: Array, crossing: bool) -> tuple[float, float]:
    """Return the root in a run of intervals within the noise: a zero of f, or else of f′."""
    best = intervals[1 + np.argmin(abs(intervals[1:, 3]))]
    if not crossing:
        first = int(intervals[0, 0])
        slopes = np.array(
            [chebyshev.derivative(row) for row in c[first : int(intervals[-1, 0]) + 1]]
        )
        c, intervals = slopes, intervals - [first, 0, 0, 0, 0]
        for side in (1, 2):
            out = np.empty(len(intervals))
            piecewise.values(c, intervals[:, 0].astype(np.intp), intervals[:, side].copy(), out)
            intervals[:, side + 2] = out
    else:
        first = 0
    # A change of sign may fall in the seam between two intervals, where the values disagree.
    signs = np.sign(intervals[:, 3:]).ravel()
    (changes,) = np.nonzero(signs[1:] != signs[:-1])
    if not changes.size:
        return best[0], best[1]
    index, seam = divmod(changes[changes.size // 2], 2)
    chosen = intervals[index : index + 1]
    return chosen[0, 0] + first, chosen[0, 2] if seam else _solve(c, chosen)[0]


def real_zeros(f: Series, sign: int) -> Zeros | None:
    """Return the zeros of a real function on one sheet, or None if it is zero throughout."""
    require_sheet(f, sign)
    if not f.size:
        return None
    chart, h = f.chart, _numerator(f)
    cover = Panels(panels.cover(chart, chart.lo, chart.hi, f.terms))
    x, offset, _ = cover.nodes()
    c = evaluate(h, x, offset, sign).reshape(-1, ORDER) @ panels.transform()
    errors = accuracy.error_at(h, chart.locate(x, offset)[1]).reshape(-1, ORDER).max(axis=1)
    tolerances = _MARGIN * errors + 4 * abs(c[:, -2:]).sum(axis=1) + EPS * abs(c).sum(axis=1)
    intervals = np.empty((64 * cover.size, 5))
    while (count := piecewise.isolate(c, tolerances, _halves(), intervals)) > len(intervals):
        intervals = np.empty((count, 5))
    intervals = intervals[:count]
    values = np.append(intervals[:, 3], intervals[-1, 4])
    room = tolerances[intervals[:, 0].astype(np.intp)]
    signs = np.where(
        abs(values) > np.maximum(np.append(room, 0), np.append(0, room)), np.sign(values), 0
    )
    if not signs.any():
        return None
    simple = intervals[signs[1:] * signs[:-1] < 0]
    found = [np.column_stack((simple[:, 0], _solve(c, simple)))]
    at_end = [f.orders[end] > 0 or (f.orders[end] == 0 and not signs[-end]) for end in range(2)]
    blur = 0.0
    if not signs.all():
        runs = np.flatnonzero(np.diff(np.concatenate(([0], signs == 0, [0])))).reshape(-1, 2)
        for start, stop in runs.tolist():
            if start > 0 and stop <= count:
                centre = _centre(c, intervals[start - 1 : stop], signs[start - 1] != signs[stop])
                found.append(np.array([centre]))
            if stop - start > 1 and not (start == 0, stop > count)[chart.infinite or 0] * (
                chart.infinite is not None
            ):
                span = intervals[[start, stop - 2]]
                edges = cover.points(span[:, 0].astype(np.intp), span[[0, 1], [1, 2]])
                blur = max(blur, float(np.ptp(chart.locate(*edges)[0])))
    roots = np.concatenate(found)
    roots = roots[np.lexsort(roots.T[::-1])] if len(found) > 1 else roots
    x, offset = cover.points(roots[:, 0].astype(np.intp), roots[:, 1])
    left, right = (
        [point] if at_end[end] and end != chart.infinite else []
        for end, point in enumerate((chart.lo, chart.hi))
    )
    if left or right:
        x = np.concatenate((left, x, right))
        offset = np.concatenate(([0.0] * len(left), offset, [0.0] * len(right)))
    return Zeros(x, offset, bool(signs.min() < 0 < signs.max()), blur)


def _complex_zeros(f: Series, sign: int) -> Zeros | None:
    """Return the zeros of the real and of the imaginary part at which the whole vanishes."""
    found = [real_zeros(algebra.map_numerators(f, part), sign) for part in (np.real, np.imag)]
    known = [zeros for zeros in found if zeros is not None]
    if len(known) < 2:
        return known[0] if known else None
    x, offset = (np.concatenate([zeros[k] for zeros in known]) for k in (0, 1))
    h = _numerator(f)
    t, factors = f.chart.locate(x, offset)
    moduli = abs(evaluate(h, x, offset, sign))
    keep = moduli <= 8 * accuracy.error_at(h, factors) + 8 * EPS * f.terms
    for end in range(2):
        keep |= (factors[end] == 0) & (f.orders[end] > 0)
    chosen: list[int] = []
    for j in map(int, np.flatnonzero(keep)[np.argsort(t[keep])]):
        # Both parts find each root. It is the same one if the function stays small between.
        if (
            chosen
            and (j < known[0].x.size) != (chosen[-1] < known[0].x.size)
            and t[j] - t[chosen[-1]] < 1e-4
        ):
            middle = np.array([x[j] + offset[j] + x[chosen[-1]] + offset[chosen[-1]]]) / 2
            if (
                abs(evaluate(h, middle, 0 * middle, sign)[0])
                <= 2 * max(moduli[j], moduli[chosen[-1]]) + 8 * EPS * f.terms
            ):
                chosen[-1] = j if moduli[j] < moduli[chosen[-1]] else chosen[-1]
                continue
        chosen.append(j)
    return Zeros(x[chosen], offset[chosen], False, min(zeros.blur for zeros in known))


def roots(f: Series, signs: tuple[int, ...]) -> Places:
    """Return the roots on some sheets, sorted by x. One at a branch point comes once."""
    chart, rows, blur = f.chart, [], 0.0
    for sign in signs:
        zeros = (_complex_zeros if f.is_complex else real_zeros)(f, sign)
        if zeros is None:
            raise ValueError(
                f"the function is zero, to within its rounding, on the whole "
                f"{'upper' if sign > 0 else 'lower'} sheet, so every point there is a root"
            )
        blur = max(blur, zeros.blur)
        rows.append(np.array([zeros.x, zeros.offset, np.full(zeros.x.size, sign)]))
    if blur > _WIDE:
        warn(
            "the function is within its rounding of zero on a whole stretch, which is reported "
            "as one root but may hold none, or many. Build it on that stretch alone, or divide "
            "out its small factor",
            AccuracyWarning,
        )
    if len(rows) == 2:
        upper, lower = rows
        for end, point in enumerate((chart.lo, chart.hi)):
            if chart.multiplicities[end] > 0 and ((upper[0] == point) & (upper[1] == 0)).any():
                lower = lower[:, (lower[0] != point) | (lower[1] != 0)]
        both = np.concatenate((upper, lower), axis=1)
        rows = [both[:, np.argsort(both[0] + both[1], kind="stable")]]
    x, offset, sheets = rows[0]
    return Places(x, offset, sheets.astype(np.int64), x.shape)


def critical_points(f: Series, signs: tuple[int, ...]) -> Places:
    """Return the ends, and the points where a real function's derivative vanishes."""
    chart, slope, rows = f.chart, differentiate(f), []
    for sign in signs:
        zeros = real_zeros(slope, sign)
        x, offset = zeros[:2] if zeros else ((), ())
        rows.append(np.array([[chart.lo, *x, chart.hi], [0, *offset, 0], [sign] * (len(x) + 2)]))
    x, offset, sheets = np.concatenate(rows, axis=1)
    return Places(x, offset, sheets.astype(np.int64), x.shape)


def extremum(f: Series, signs: tuple[int, ...], way: int) -> tuple[Places, float]:
    """Return where ``way``·f is largest, and the value of f there."""
    if f.is_complex:
        raise TypeError("a complex function has no order; use f.real, f.imag or f.norm(np.inf)")
    x, offset, sign, *_ = critical_points(f, signs)
    values = evaluate(f, x, offset, sign, checked=True)
    best = [int(np.argmax(way * values))]
    return Places(x[best], offset[best], np.take(sign, best), ()), values[best[0]]


def largest_modulus(f: Series) -> float:
    """Return the maximum of |f| on the known sheets."""
    square = f
    if f.is_complex and f.size:
        unit = algebra.scale(f, 1 / f.size)
        square = algebra.multiply(unit, algebra.map_numerators(unit, np.conj))
    x, offset, sign, *_ = critical_points(algebra.map_numerators(square, np.real), f.signs)
    largest: float = abs(evaluate(f, x, offset, sign, checked=True)).max()
    return largest
