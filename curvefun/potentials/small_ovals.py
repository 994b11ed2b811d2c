"""Small ovals and circular orbits, on which φ = 2(E − V) is mostly rounding.

A wider window about the oval shows the same φ with far more digits. Its interpolant P is split as
((t − c)² − d)·Q(t) by Bairstow's method, which is as well conditioned at a double zero as at two.
So the period keeps its digits however small the oval is. Only the amplitude √d loses them.
"""

from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.cofactor import ORDER
from curvefun.potentials import potential
from curvefun.potentials.potential import Fit, Potential
from curvefun.potentials.turning_points import FARTHEST, FIRST_STEP

# Limits
#: The most windows that are tried, which reach across `FARTHEST`.
_MAX_WINDOWS = 100
#: Steps of Bairstow's method, which converges quadratically from the oval that was found.
_STEPS = 6

# Derived tolerances
#: A peak of φ within this many of its errors above zero, or below, is zero. An energy that was
#: worked out for a circular orbit has several roundings of its own.
_ABOVE, _BELOW = 2.0, 32.0

# Tuned values
#: Windows widen by up to this factor until the relative error is the second, and then double. See
#: test_small_and_circular_orbits_keep_their_periods.
_WIDENING, _NEARLY_THERE = 32.0, 2.0**-36
_PROBES = 16


class Windows(NamedTuple):
    """The best window about each centre, and the oval in it; a point if ``lo`` is ``hi``."""

    left: Array
    right: Array
    lo: Array
    hi: Array
    #: The coefficients of h, and the error of φ, alone and over its size. That is inf for no oval.
    h: Array
    error: Array
    relative: Array


def _best(phi: Potential, member: Array, centre: Array, half: Array) -> tuple[Array, Fit, Array]:
    """Return the half-width at which φ has the most digits, its fit, and its relative error."""
    half = np.maximum(half, np.maximum(FIRST_STEP * abs(centre), 1 / FARTHEST))
    best, least = half.copy(), np.full(half.size, np.inf)
    values, active = np.zeros((half.size, ORDER + _PROBES + 1)), np.arange(half.size)
    for _ in range(_MAX_WINDOWS):
        ends = centre[active] - half, centre[active] + half
        found = potential.fit(phi(member[active], potential.points(*ends, _PROBES)))
        depth = -found.values[:, [ORDER, -1]].max(axis=1)
        relative = np.where(depth > found.values.max(axis=1).clip(0), found.error / depth, np.inf)
        is_level = np.ptp(found.values, axis=1) <= -found.values.max(axis=1).clip(None, 0)
        relative[is_level] = np.inf
        is_better = relative < least[active]
        chosen = active[is_better]
        best[chosen], least[chosen] = half[is_better], relative[is_better]
        values[chosen] = found.values[is_better]
        going = np.where(is_better, relative > 4 * EPS, least[active] > 1 / _WIDENING)
        going &= np.isfinite(found.size)
        half = half * np.clip(np.sqrt(relative / _NEARLY_THERE), 2, _WIDENING)
        if not (active := active[going]).size:
            break
        half = half[going]
    return best, potential.fit(values), least


def _divided(p: Array, c: Array, d: Array) -> tuple[Array, Array, Array]:
    """Return Q, r₀ and r₁ in P = ((t − c)² − d)·Q + r₀ + r₁·(t − c), with a column a series."""
    rest, q = p.copy(), np.zeros(p.shape)
    for j in range(len(p) - 3, -1, -1):
        q[j] = term = rest[j + 2] * (4 if j else 2)
        rest[j] -= term * (c * c - d + 0.5)
        rest[j + 1] += term * c
        rest[abs(j - 1)] += term * c
        rest[abs(j - 2)] -= term / 4
    return q, rest[0] + rest[1] * c, rest[1]


def windows(phi: Potential, member: Array, lo: Array, hi: Array) -> Windows:
    """Return the ovals that are roughly from ``lo`` to ``hi``, from a wider view of φ."""
    centre = (lo + hi) / 2
    half, found, relative = _best(phi, member, centre, hi - lo)
    left, right = centre - half, centre + half
    half, p = (right - left) / 2, (found.chopped() / found.size[:, None]).T.copy()
    c, d = np.zeros(half.size), ((hi - lo) / 2 / half) ** 2
    for _ in range(_STEPS):
        q, r0, r1 = _divided(p, c, d)
        _, q0, q1 = _divided(q, c, d)
        constant, slope = np.array([r0 * q0 - r1 * q1 * d, r1 * q0 - r0 * q1]) / (q0**2 - q1**2 * d)
        c, d = c - slope / 2, d - constant + slope**2 / 4
    peak = -q0 * d * found.size / found.error
    radius = np.sqrt(np.where(peak > _ABOVE, d, 0.0))
    is_oval = (q0 < 0) & (peak > -_BELOW) & (abs(c) + radius < 1)
    is_oval &= abs(slope) + abs(constant) < FIRST_STEP
    h = -_divided(p, c, d)[0].T * (found.size / half / half)[:, None]
    lo, hi = (left + half * (1 + c) + way * half * radius for way in (-1, 1))
    return Windows(left, right, lo, hi, h, found.error, np.where(is_oval, relative, np.inf))
