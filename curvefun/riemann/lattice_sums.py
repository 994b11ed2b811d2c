"""The series of θ and its derivatives, summed over the lattice points in an ellipsoid.

With RᵀR = π·Im τ, a term's modulus is proportional to exp(−|R(n − peak)|²). R is triangular, so
the points within a given distance are found one coordinate at a time, from the last. The distance
is measured beyond that of the nearest point, since the peak may be far from every one.
"""

import cmath
import math

import numpy as np

from curvefun._common import Array
from curvefun.kernels.compiler import kernel


@kernel
def _centre(factor: Array, peak: Array, n: Array, level: int) -> float:
    """Return the real n[level] that is nearest to the peak, given the later coordinates."""
    centre: float = peak[level]
    for j in range(level + 1, n.size):
        centre -= factor[level, j] / factor[level, level] * (n[j] - peak[j])
    return centre


@kernel
def _least_distance(factor: Array, peak: Array, n: Array, steps: Array, spent: Array) -> float:
    """Return the least |R(n − peak)|², trying each coordinate outwards from its best value."""
    least, level, is_new = math.inf, n.size - 1, True
    while level < n.size:
        centre = _centre(factor, peak, n, level)
        if is_new:
            n[level] = np.rint(centre)
            steps[level] = math.copysign(1.0, centre - n[level])
        else:
            n[level] += steps[level]
            steps[level] = -steps[level] - math.copysign(1.0, steps[level])
        spent[level] = spent[level + 1] + (factor[level, level] * (n[level] - centre)) ** 2
        is_new = level > 0 and spent[level] < least
        if level == 0:
            least = min(least, spent[0])
        level += -1 if is_new else 1
    return least


@kernel
def _line(
    exponent: complex, slope: complex, curvature: complex, below: float, above: float, terms: Array
) -> int:
    """Fill in exp(exponent + slope·k + curvature·k²) for −below ≤ k ≤ above; return how many.

    The largest is at k = 0, and outwards from it the ratios of the terms are geometric.
    """
    middle, size = int(below), int(below) + int(above) + 1
    if below < 0 or above < 0:
        return 0
    terms[middle] = cmath.exp(exponent)
    up, down = cmath.exp(curvature + slope), cmath.exp(curvature - slope)
    decay = up * down
    for k in range(middle + 1, size):
        terms[k], up = terms[k - 1] * up, up * decay
    for k in range(middle - 1, -1, -1):
        terms[k], down = terms[k + 1] * down, down * decay
    return size


@kernel
def _add_derivatives(
    terms: Array, n: Array, directions: Array, products: Array, sums: Array
) -> None:
    """Add the terms of the line that follows n, times Π 2πi·n·d over each subset of the d."""
    for term in terms:
        n[0] += 1
        products[0] = term
        for j in range(directions.shape[0]):
            rate = 0j
            for k in range(n.size):
                rate += n[k] * directions[j, k]
            for subset in range(1 << j):
                products[(1 << j) + subset] = products[subset] * (2j * math.pi * rate)
        for subset in range(sums.size):
            sums[subset] += products[subset]


@kernel
def sum_series(
    tau: Array,
    factor: Array,
    depth: float,
    is_widened: Array,
    directions: Array,
    z: Array,
    peaks: Array,
    sums: Array,
    exponents: Array,
) -> None:
    """Sum the terms that are above exp(−depth) times the largest, at each z.

    ``sums[point, subset]``·exp(``exponents[point]``) becomes the derivative along the directions
    whose bits are set in ``subset``. Along an axis that ``is_widened``, the two neighbours of the
    nearest plane count as if they were as near as it.
    """
    genus = tau.shape[0]
    n, last, centres = np.empty(genus), np.empty(genus), np.empty(genus)
    spent, phases = np.zeros(genus + 1), np.zeros(genus + 1, np.complex128)
    linear, products = np.empty(genus, np.complex128), np.empty(sums.shape[1], np.complex128)
    curvature = 1j * math.pi * tau[0, 0]
    for point in range(z.shape[0]):
        peak, total, lost = peaks[point], sums[point], np.zeros(sums.shape[1], np.complex128)
        nearest, top = _least_distance(factor, peak, n, last, spent), -math.inf
        terms = np.empty(int(2 * math.sqrt(nearest + depth) / factor[0, 0]) + 4, np.complex128)
        level, is_new = genus - 1, True
        while level < genus:
            if is_new:
                centre = centres[level] = _centre(factor, peak, n, level)
                reach = math.sqrt(max(nearest + depth - spent[level + 1], 0)) / factor[level, level]
                if is_widened[level] and reach >= abs(np.rint(centre) - centre):
                    reach = max(reach, 1.5)
                n[level], last[level] = np.ceil(centre - reach) - 1, centre + reach
                linear[level] = z[point, level]
                for j in range(level + 1, genus):
                    linear[level] += tau[level, j] * n[j]
            if level == 0:
                middle = np.rint(centres[0])
                phase = middle * (tau[0, 0] * middle + 2 * linear[0])
                exponent = 1j * math.pi * (phases[1] + phase)
                if exponent.real > top:
                    shrink, top = math.exp(top - exponent.real), exponent.real
                    for k in range(total.size):
                        total[k], lost[k] = total[k] * shrink, lost[k] * shrink
                slope = 2j * math.pi * (tau[0, 0] * middle + linear[0])
                below, above = middle - n[0] - 1, last[0] - middle
                size = _line(exponent - top, slope, curvature, below, above, terms)
                if directions.size:
                    _add_derivatives(terms[:size], n, directions, products, lost)
                else:
                    for k in range(size):
                        lost[0] += terms[k]
                for k in range(total.size):  # Kahan's summation, as most terms are below rounding
                    before, total[k] = total[k], total[k] + lost[k]
                    lost[k] -= total[k] - before
                level, is_new = 1, False
                continue
            n[level] += 1
            is_new = n[level] <= last[level]
            if not is_new:
                level += 1
                continue
            offset = n[level] - centres[level]
            if is_widened[level] and abs(offset) <= 1.5:
                offset -= np.rint(offset)
            spent[level] = spent[level + 1] + (factor[level, level] * offset) ** 2
            phase = n[level] * (tau[level, level] * n[level] + 2 * linear[level])
            phases[level] = phases[level + 1] + phase
            level -= 1
        exponents[point] = top
