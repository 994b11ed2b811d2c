"""Compiled loops over the nodes of many members.

Values have a row for each node and a column for each *lane*, which is one panel of one member.
Inner loops run across lanes, so they vectorize, and no lane's result depends on its neighbours.
"""

import math

import numpy as np

from curvefun._common import EPS, Array
from curvefun.families.table import HI, HI_LOW, KIND, LEADING, LO, LO_LOW, OVAL, POINT, ROOTS
from curvefun.kernels.compiler import fma, strict_kernel, two_sum

#: The codes of a tape, after the four of `double_double`.
SQUARE_ROOT, CONSTANT, ORDINATE, AFTER, BEFORE = range(4, 9)

# Limits
#: Steps of the arithmetic-geometric mean; 14 suffice across the range of floats.
_MAX_MEANS = 20
#: Panels graded towards one anchor, which reach across the range of floats.
_MAX_LEVELS = 255

# Derived tolerances
#: What keeps 0/0 from an integrand that is zero.
_TINY = 5e-324
#: A y between this and its reciprocal comes from a product that stayed in the range of floats.
_LEAST_Y = 1e-100
#: Means this near leave the square of their difference, over 16.
_MEANS_AGREE = EPS**0.5

# Tuned values
#: Where an interval is cut in two: off the middle, where a symmetric integrand has its peak.
#: See test_a_peak_inside_the_domain.
_CUT = 0.4873
#: The first panel's length in σ over the distance to the nearest root. It is not critical.
_CLEARANCE = 1.25


@strict_kernel
def _times_factor(gap: Array, slope: Array, imag: Array, step: Array, y: Array) -> None:
    for j in range(step.shape[0]):
        for i in range(step.shape[1]):
            d = fma(slope[i], step[j, i], gap[i])
            y[j, i] *= fma(d, d if imag[i] > 0 else 1.0, imag[i] * imag[i])


@strict_kernel
def ordinates(rows: Array, member: Array, origin: Array, step: Array, y: Array) -> None:
    """Set y = √φ at the nodes; ``origin`` has the rows anchor, its low word, and base."""
    (n, lanes), degree = step.shape, (rows.shape[1] - ROOTS) // 3
    # A factor is d or d² + square, with d = gap + slope·step; an absent one has d = 1.
    factors, leading = np.empty((3 * degree, lanes)), np.empty(lanes)
    for i in range(lanes):
        m = np.uintp(member[i])
        leading[i] = rows[m, LEADING]
        for k in range(degree):
            real, low = rows[m, ROOTS + 3 * k], rows[m, ROOTS + 3 * k + 1]
            imag = rows[m, ROOTS + 3 * k + 2]
            gap = ((origin[0, i] - real) + (origin[1, i] - low)) + origin[2, i]
            absent = real != real or imag < 0
            factors[3 * k, i] = 1.0 if absent else gap
            factors[3 * k + 1, i] = 0.0 if absent else 1.0
            factors[3 * k + 2, i] = imag if imag > 0 else 0.0
    for j in range(n):
        for i in range(lanes):
            y[j, i] = leading[i]
    for k in range(degree):
        _times_factor(factors[3 * k], factors[3 * k + 1], factors[3 * k + 2], step, y)
    for j in range(n):
        for i in range(lanes):
            y[j, i] = math.sqrt(abs(y[j, i]))
    for i in range(lanes):
        if not (_LEAST_Y < y[0, i] < 1 / _LEAST_Y and _LEAST_Y < y[n - 1, i] < 1 / _LEAST_Y):
            for j in range(n):  # φ may have left the range of floats, so take each root first
                y[j, i] = math.sqrt(abs(leading[i]))
                for k in range(degree):
                    d = fma(factors[3 * k + 1, i], step[j, i], factors[3 * k, i])
                    imag = factors[3 * k + 2, i]
                    y[j, i] *= math.hypot(d, imag) if imag else math.sqrt(abs(d))


@strict_kernel
def half_ovals(rows: Array, chosen: Array, shares: Array, origin: Array, step: Array) -> None:
    """Place nodes at these shares of each oval's width from its left end, and then its right."""
    count = chosen.size
    widths = step[0]
    for i in range(count):
        m = np.uintp(chosen[i])
        lo, lo_low, hi, hi_low = rows[m, LO], rows[m, LO_LOW], rows[m, HI], rows[m, HI_LOW]
        origin[0, i], origin[0, count + i] = lo, hi
        origin[1, i], origin[1, count + i] = lo_low, hi_low
        origin[4, i] = origin[4, count + i] = lo != hi
        widths[i] = (hi - lo) + (hi_low - lo_low)
        widths[count + i] = -widths[i]
    for j in range(shares.size - 1, -1, -1):
        out, share = step[j], shares[j]
        for i in range(2 * count):
            out[i] = share * widths[i]


@strict_kernel
def differences(origin: Array, step: Array, c: Array, sign: float, high: Array, low: Array) -> None:
    """Set ±(x − c) at the nodes, with its low word unless ``low`` is empty.

    A c that is the float of the anchor stands for the anchor, if the row 4 of ``origin`` says so.
    """
    n, lanes = step.shape
    head, tail = np.empty(lanes), np.empty(lanes)
    for i in range(lanes):
        a, error = two_sum(origin[0, i], -c[i])
        a, rest = two_sum(a, error + (0.0 if a == 0 and origin[4, i] else origin[1, i]))
        head[i], error = two_sum(a, origin[2, i])
        tail[i] = error + (rest + origin[3, i])
        if not math.isfinite(tail[i]):
            head[i], tail[i] = origin[0, i] - c[i], 0.0
    for j in range(n):
        if low.size:
            for i in range(lanes):
                a, error = two_sum(head[i], step[j, i])
                a, error = two_sum(a, error + tail[i]) if math.isfinite(a) else (a, 0.0)
                high[j, i], low[j, i] = sign * a + 0.0, sign * error
        else:
            for i in range(lanes):
                high[j, i] = sign * ((head[i] + step[j, i]) + tail[i]) + 0.0


@strict_kernel
def _joined(value: float, error: float) -> tuple[float, float]:
    error = error if abs(error) < math.inf else 0.0
    total = value + error
    rest = error - (total - value)
    return total, rest if abs(rest) < math.inf else 0.0


@strict_kernel
def double_double(
    op: int, a: Array, a_low: Array, b: Array, b_low: Array, high: Array, low: Array
) -> None:
    """Add, subtract, multiply or divide, for ``op`` from 0 to 3. One row stands for all rows."""
    for j in range(high.shape[0]):
        p, q = a[min(j, a.shape[0] - 1)], b[min(j, b.shape[0] - 1)]
        p_low, q_low = a_low[min(j, a.shape[0] - 1)], b_low[min(j, b.shape[0] - 1)]
        out, out_low = high[j], low[j]
        if op < 2:
            sign = 1.0 - 2.0 * op
            for i in range(out.size):
                value, error = two_sum(p[i], sign * q[i])
                out[i], out_low[i] = _joined(value, error + (p_low[i] + sign * q_low[i]))
        elif op == 2:
            for i in range(out.size):
                value = p[i] * q[i]
                error = fma(p[i], q_low[i], fma(p_low[i], q[i], fma(p[i], q[i], -value)))
                out[i], out_low[i] = _joined(value, error)
        else:
            for i in range(out.size):
                value = p[i] / q[i]
                error = fma(-value, q_low[i], fma(-value, q[i], p[i]) + p_low[i]) / q[i]
                out[i], out_low[i] = _joined(value, error)


@strict_kernel
def sums(rule: Array, values: Array, out: Array) -> None:
    """Add to ``out`` the three rows of ``rule`` on each lane, and the first on its moduli."""
    total, first, second, size = out[0], out[1], out[2], out[3]
    for j in range(values.shape[0]):
        a, b, c, row = rule[0, j], rule[1, j], rule[2, j], values[j]
        for i in range(row.size):
            total[i] = fma(a, row[i], total[i])
            size[i] = fma(a, abs(row[i]), size[i])
        for i in range(row.size):
            first[i] = fma(b, row[i], first[i])
            second[i] = fma(c, row[i], second[i])


@strict_kernel
def dips(values: Array, floor: float, exempt: Array, margin: int, found: Array) -> None:
    """Mark lanes where a least |value| is below its step to a neighbour, as is ``floor``.

    There the value may pass through zero between the nodes. The first node of an ``exempt`` lane
    does not count, nor does a ``margin`` of nodes at each end.
    """
    n = values.shape[0]
    for j in range(margin, n - margin):
        before, here, after = values[max(j - 1, 0)], values[j], values[min(j + 1, n - 1)]
        for i in range(here.size):
            size = abs(here[i])
            least = (size <= abs(before[i])) & (size <= abs(after[i]))
            level = size if size > floor else floor
            steep = (abs(before[i] - here[i]) > level) | (abs(after[i] - here[i]) > level)
            found[i] |= least & steep & ((j > 0) | (not exempt[i]))


@strict_kernel
def periods(rows: Array, out: Array) -> None:
    """Set ∮dx/y for the ovals and points of degree at most 4, and NaN for other members.

    With the other roots c and d, it is 2π/(√|leading|·M(√((lo − c)(hi − d)), √((lo − d)(hi − c)))),
    for Gauss's arithmetic-geometric mean M.
    """
    count = rows.shape[0]
    first, second = np.empty(count), np.empty(count)
    for m in range(count):
        a = b = abs(rows[m, LEADING])
        lo, lo_low, hi, hi_low = rows[m, LO], rows[m, LO_LOW], rows[m, HI], rows[m, HI_LOW]
        at_lo = at_hi = False
        others = 0
        for column in range(ROOTS, rows.shape[1], 3):
            real, low, imag = rows[m, column], rows[m, column + 1], rows[m, column + 2]
            left, right = (lo - real) + (lo_low - low), (hi - real) + (hi_low - low)
            if left == 0 and not (imag or at_lo):
                at_lo = True
            elif right == 0 and not (imag or at_hi):
                at_hi = True
            elif imag > 0:  # the two means are conjugate, so take the first step here
                dot, cross = left * right + imag * imag, imag * (right - left)
                modulus = math.hypot(dot, cross)
                b *= modulus
                a *= (modulus + dot) / 2 if dot >= 0 else cross * (cross / (modulus - dot)) / 2
                others += 2
            elif real == real and not imag:
                a, b = b * abs(left), a * abs(right)
                others += 1
        known = others <= 2 and (rows[m, KIND] == OVAL or rows[m, KIND] == POINT)
        known &= 1e-290 < a < 1e290 and 1e-290 < b < 1e290
        first[m], second[m] = (a, b) if known else (math.nan, math.nan)
    for m in range(count):
        first[m], second[m] = math.sqrt(first[m]), math.sqrt(second[m])
    for _ in range(_MAX_MEANS):
        going = False
        for m in range(count):
            a, b = first[m], second[m]
            apart = abs(a - b) > _MEANS_AGREE * a
            first[m] = (a + b) / 2 if apart else a
            second[m] = math.sqrt(a * b) if apart else b
            going |= apart
        if not going:
            break
    for m in range(count):
        out[m] = 4 * math.pi / (first[m] + second[m])


@strict_kernel
def ellipses(rows: Array, out: Array) -> None:
    """Set the major semi-axis, in half-widths, of each oval's Bernstein ellipse through a root.

    It is 1 where an end is a repeated root, and for a member that is no oval.
    """
    for m in range(rows.shape[0]):
        lo, lo_low, hi, hi_low = rows[m, LO], rows[m, LO_LOW], rows[m, HI], rows[m, HI_LOW]
        width, least, ends = (hi - lo) + (hi_low - lo_low), math.inf, 0
        for column in range(ROOTS, rows.shape[1], 3):
            real, low, imag = rows[m, column], rows[m, column + 1], rows[m, column + 2]
            left, right = (lo - real) + (lo_low - low), (hi - real) + (hi_low - low)
            if imag:
                least = min(least, math.hypot(left, imag) + math.hypot(right, imag))
            elif left == 0 or right == 0:
                ends += 1
            elif real == real:
                least = min(least, abs(left) + abs(right))
        closed = rows[m, KIND] == OVAL or rows[m, KIND] == POINT
        out[m] = max(least / width, 1.0) if closed and ends == 2 else 1.0


@strict_kernel
def _distances(rows: Array, m: int, x: float, x_low: float) -> tuple[float, float]:
    """Return the least and the greatest distance from x to a root that is not x."""
    least, greatest = math.inf, 0.0
    for column in range(ROOTS, rows.shape[1], 3):
        gap = abs((x - rows[m, column]) + (x_low - rows[m, column + 1]))
        gap = math.hypot(gap, rows[m, column + 2]) if rows[m, column + 2] else gap
        if gap > 0:
            least, greatest = min(least, gap), max(greatest, gap)
    return least, greatest


@strict_kernel
def _piece(
    rows: Array, m: int, x: float, x_low: float, length: float, far: float, out: Array, k: int
) -> int:
    levels, reach = 1, _CLEARANCE**2 * _distances(rows, m, x, x_low)[0]
    while not far and reach < abs(length) and levels < _MAX_LEVELS:
        levels, reach = levels + 1, 16 * reach
    out[0, k], out[1, k], out[2, k] = m, x, x_low
    out[3, k], out[4, k], out[5, k] = length, far, levels
    return k + 1


@strict_kernel
def pieces(rows: Array, members: Array, limits: Array, marks: Array, out: Array) -> int:
    """Cut each interval into pieces, as ``curves/panels.py`` does, and return their number.

    ``limits`` has the rows a, its low word, b and its low word, with a < b. Each of ``marks`` that
    lies between is an anchor, and so is the point under a near complex pair. A piece is
    x = anchor + length·σ², or anchor + length/σ² if it is far, for σ in [0, 1]. Its column of
    ``out`` is (member, anchor, low word, length, far, number of graded panels).
    """
    k = 0 * members.size  # Numba would compile `_piece` again for a literal
    for m in members:
        left, left_low, end = limits[0, m], limits[1, m], limits[2, m]
        span = end - left
        is_last = False
        while not is_last:
            right, right_low = end, limits[3, m]
            for column in range(ROOTS, rows.shape[1], 3):
                if 0 < 4 * rows[m, column + 2] < span and left < rows[m, column] < right:
                    right, right_low = rows[m, column], rows[m, column + 1]
            for mark in marks[:, m]:
                if left < mark < right:
                    right, right_low = mark, 0.0
            is_last = not right < end
            if math.isfinite(left) and math.isfinite(right):
                width = (right - left) + (right_low - left_low)
                k = _piece(rows, m, left, left_low, _CUT * width, 0.0, out, k)
                k = _piece(rows, m, right, right_low, _CUT * width - width, 0.0, out, k)
            for way in (-1.0, 1.0):
                x, x_low, beyond = (left, left_low, right) if way > 0 else (right, right_low, left)
                if math.isinf(beyond):
                    x = x if math.isfinite(x) else 0.0
                    length = 4 * way * (_distances(rows, m, x, x_low)[1] or abs(x) or 1.0)
                    k = _piece(rows, m, x, x_low, length, 0.0, out, k)
                    k = _piece(rows, m, x, x_low, length, 1.0, out, k)
            left, left_low = right, right_low
    return k


@strict_kernel
def place(
    cut: Array, piece: Array, start: Array, width: Array, t: Array, origin: Array, out: Array
) -> None:
    """Place the nodes ``t`` of [0, 1] on the panels [start, start + width] of pieces in ``cut``.

    This sets the first four rows of ``origin``, and in ``out`` the steps and |dx/dt|. The base,
    which is the end of a panel nearer to the anchor, has a low word,
    so that a short panel keeps its nodes apart.
    """
    lanes = piece.size
    length, far, any_far = np.empty(lanes), np.empty(lanes), False
    for i in range(lanes):
        k = piece[i]
        origin[0, i], origin[1, i], length[i], far[i] = cut[1, k], cut[2, k], cut[3, k], cut[4, k]
        any_far |= far[i] != 0
        sigma = start[i] + width[i] if far[i] else start[i]
        square = sigma * sigma
        error = fma(sigma, sigma, -square)
        if far[i]:
            origin[2, i] = base = length[i] / square
            origin[3, i] = (fma(-base, square, length[i]) - base * error) / square
        else:
            origin[2, i] = length[i] * square
            origin[3, i] = fma(length[i], square, -origin[2, i]) + length[i] * error
    for j in range(t.size):
        step, jacobian = out[0, j], out[1, j]
        for i in range(lanes):
            run = width[i] * t[j]
            step[i] = length[i] * run * (2 * start[i] + run)
            jacobian[i] = 2 * abs(length[i]) * (start[i] + run) * width[i]
        for i in range(lanes if any_far else 0):
            inverse = 1 / (start[i] + width[i] * t[j])
            offset = length[i] * inverse * inverse
            share = width[i] * (1 - t[j]) / (start[i] + width[i])
            step[i] = offset * share * (2 - share) if far[i] else step[i]
            jacobian[i] = 2 * abs(offset) * inverse * width[i] if far[i] else jacobian[i]


@strict_kernel
def next_rungs(
    errors: Array,
    tolerance: Array,
    bounds: tuple[float, float],
    sizes: Array,
    rung: int,
    out: Array,
) -> None:
    """Set −1 where a midpoint rule has converged, and else the place in ``sizes`` to try next.

    ``errors`` has the rows error and size for f·y, and then for f. The next size is what geometric
    convergence would need.
    """
    for i in range(out.size):
        first = errors[0, i] / (tolerance[i] * errors[1, i] + _TINY)
        second = errors[2, i] / (bounds[1] * errors[3, i] + _TINY)
        out[i] = -1
        if not (first <= 1 and second <= 1):
            reached = bounds[0] * (first if not first < second else second)
            growth = math.log(bounds[0]) / math.log(reached if reached < 0.5 else 0.5)
            out[i] = rung
            while out[i] < sizes.size and sizes[out[i]] < sizes[rung] * min(max(growth, 1.2), 4):
                out[i] += 1


@strict_kernel
def _play(
    tape: Array, constants: Array, origin: Array, step: Array, y: Array, floor: float, found: Array
) -> Array:
    """Return the values of a tape on two lanes of one member, and mark those that dip.

    A row of the tape has the code, its two operands, whether it is worked in double-doubles,
    whether its zeros are watched, and the constant of a sum that divides.
    """
    words = np.zeros((len(tape) + 1, 2, step.shape[0], 2))
    c, no_low, exempt = np.empty(2), np.empty((0, 0)), np.zeros((2, 2), np.bool_)
    exempt[1, 0] = exempt[1, 1] = True
    flat, spare, margin = words.reshape(len(words), 2, step.size), words[-1, 0], 0 * len(tape)
    for k in range(len(tape)):
        code, a, b, is_doubled = tape[k, 0], tape[k, 1], tape[k, 2], tape[k, 3]
        high, low, out = words[k, 0], words[k, 1], flat[k, 0]
        if code >= AFTER:
            c[0] = c[1] = constants[a] if a >= 0 else 0.0
            differences(
                origin, step, c, 1.0 if code == AFTER else -1.0, high, low if is_doubled else no_low
            )
        elif code < SQUARE_ROOT and is_doubled:
            double_double(code, words[a, 0], words[a, 1], words[b, 0], words[b, 1], high, low)
        else:
            for j in range(out.size):
                p, q = flat[a, 0, j], flat[b, 0, j]
                if code >= CONSTANT:
                    out[j] = constants[k] if code == CONSTANT else y[j >> 1, j & 1]
                elif code < 2:
                    out[j] = p - q if code else p + q
                else:
                    out[j] = p * q if code == 2 else p / q if code == 3 else math.sqrt(p)
        if tape[k, 4]:
            dips(high, 0.0, exempt[1], margin, found)
        if tape[k, 5] >= 0:
            for j in range(out.size):
                spare[j >> 1, j & 1] = out[j] / constants[tape[k, 5]]
            dips(spare, floor, exempt[0], margin, found)
    result: Array = words[len(tape) - 1, 0]
    return result


@strict_kernel
def taped_loops(
    tape: Array,
    constants: Array,
    rows: Array,
    sizes: Array,
    least_axes: Array,
    rules: Array,
    settings: tuple[float, float, float],
    out: Array,
) -> bool:
    """Set ∮f dx by the midpoint rule, member by member, and say whether it converged on all."""
    axis, member, level = np.empty(len(rows)), np.empty(2, np.intp), np.empty(1, np.intp)
    errors, tolerance = np.empty((4, 1)), np.empty(1)
    tolerance[0] = settings[0]
    ellipses(rows, axis)
    for m in range(len(rows)):
        member[0] = member[1] = m
        level[0] = 0
        for least in least_axes:
            level[0] += axis[m] < least
        if rows[m, KIND] < POINT or (rows[m, LO], rows[m, LO_LOW]) == (
            rows[m, HI],
            rows[m, HI_LOW],
        ):
            return False
        while level[0] >= 0:
            if level[0] == sizes.size:
                return False
            n, rule = sizes[level[0]] + 2, rules[level[0]]
            origin, step, y = np.zeros((5, 2)), np.empty((n // 2, 2)), np.empty((n // 2, 2))
            half_ovals(rows, member[:1], rule[: n // 2], origin, step)
            ordinates(rows, member, origin, step, y)
            found, totals = np.zeros(2, np.bool_), np.zeros((2, 4, 1))
            f = _play(tape, constants[:, m], origin, step, y, settings[2], found)
            for j in range(n):
                y[j >> 1, j & 1] *= f[j >> 1, j & 1]
            weights = rule[n // 2 : n // 2 + 6 * n].reshape(2, 3, n)
            sums(weights[1], y.reshape(n, 1), totals[0])
            sums(weights[0], f.reshape(n, 1), totals[1])
            for k in range(2):
                errors[2 * k, 0] = abs(totals[k, 1, 0]) + abs(totals[k, 2, 0])
                errors[2 * k + 1, 0] = totals[k, 3, 0]
            errors[0, 0] = math.inf if found[0] or found[1] else errors[0, 0]
            out[m] = totals[1, 0, 0] * (
                (origin[0, 1] - origin[0, 0]) + (origin[1, 1] - origin[1, 0])
            )
            next_rungs(errors, tolerance, settings[:2], sizes, level[0], level)
    return True
