"""Small ovals and circular orbits, on which φ = 2(E − V) is mostly rounding.

A wider window about the oval shows the same φ with far more digits. Its interpolant P is split as
((t − c)² − d)·Q(t) by Bairstow's method, which is as well conditioned at a double zero as at two.
So the period keeps its digits however small the oval is. Only the amplitude √d loses them, and the
period as far as it depends on that.

The error of P counts against its quadratic term, not its size. A well that is steeper than a
parabola, such as x⁴, is swamped by its own walls in a wide window.
"""

from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.cofactor import ORDER
from curvefun.potentials import kernels, potential
from curvefun.potentials.kernels import FARTHEST
from curvefun.potentials.potential import Fit, Potential
from curvefun.potentials.turning_points import FIRST_STEP

# Limits
#: The most windows that are tried, which reach across `FARTHEST`.
_MAX_WINDOWS = 100

# Derived tolerances
#: A peak of φ within this many of its errors above zero, or below, is zero. An energy that was
#: worked out for a circular orbit has several roundings of its own.
_ABOVE, _BELOW = 2.0, 32.0

# Tuned values
#: Windows widen by up to this factor until the relative error is the second, and then double. See
#: test_small_and_circular_orbits_keep_their_periods.
_WIDENING, _NEARLY_THERE = 32.0, 2.0**-36
_PROBES = 16
#: The relative error at which φ stands clear, and the factor within which that error must account
#: for others. See test_a_wide_view_hides_no_feature.
_CLEAR, ACCOUNTED = 2.0**-12, 32.0

#: The coefficient of −t² in each Chebyshev polynomial.
_BEND = -np.polynomial.chebyshev.chebval(0, np.polynomial.chebyshev.chebder(np.eye(ORDER), 2)) / 2


class Windows(NamedTuple):
    """The best window about each centre, and the oval in it; a point if ``lo`` is ``hi``."""

    left: Array
    right: Array
    lo: Array
    hi: Array
    #: The coefficients of h, and the error of φ on the window and on the oval.
    h: Array
    error: Array
    rounding: Array
    #: What the period's dependence on the amplitude multiplies the relative error by.
    anharmonicity: Array
    #: The first error over the quadratic part of φ, or inf if there is no oval.
    relative: Array


def _best(
    phi: Potential, member: Array, centre: Array, half: Array
) -> tuple[Array, Fit, Array, Array]:
    """Return the best half-width, its fit and relative error, and the rounding of φ on the oval.

    Windows count from the first in which φ stands clear of its error, and for as long as that error
    is only rounding. Or a wide window would swamp a feature of φ.
    """
    half = np.maximum(half, np.maximum(FIRST_STEP * abs(centre), 1 / FARTHEST))
    best, (least, rounding) = half.copy(), np.full((2, half.size), np.inf)
    values, active = np.zeros((half.size, ORDER + _PROBES + 1)), np.arange(half.size)

    def sample(rows: Array, x: Array) -> Array:
        return phi(member[active[rows]], x)

    for _ in range(_MAX_WINDOWS):
        left, right = centre[active] - half, centre[active] + half
        found = potential.fit(phi(member[active], potential.points(left, right, _PROBES)))
        depth, peak = -found.values[:, [ORDER, -1]].max(axis=1), found.values.max(axis=1)
        relative = np.where(depth > np.maximum(peak, -2 * peak), found.error / depth, np.inf)
        bend = found.c @ _BEND
        at_centre = np.where(bend > 0, np.maximum(relative, found.error / bend), np.inf)
        is_new = (relative < _CLEAR) & (rounding[active] == np.inf)
        is_better = is_new | ((relative < _CLEAR) & (at_centre < least[active]))
        tested = np.flatnonzero(is_new | (is_better & (found.error > ACCOUNTED * rounding[active])))
        is_better[tested] = potential.is_rounding(sample, tested, left, right, found)
        rounding[active[is_new]] = found.error[is_new]
        chosen = active[is_better]
        best[chosen], least[chosen] = half[is_better], at_centre[is_better]
        values[chosen] = found.values[is_better]
        going = np.where(is_better, relative > 4 * EPS, rounding[active] == np.inf)
        going &= np.isfinite(found.size)
        half = (half * np.clip(np.sqrt(relative / _NEARLY_THERE), 2, _WIDENING))[going]
        if not (active := active[going]).size:
            break
    return best, potential.fit(values), least, rounding


def windows(phi: Potential, member: Array, lo: Array, hi: Array) -> Windows:
    """Return the ovals that are roughly from ``lo`` to ``hi``, from a wider view of φ."""
    centre = (lo + hi) / 2
    half, found, relative, rounding = _best(phi, member, centre, hi - lo)
    left, right = centre - half, centre + half
    half, q, facts = (right - left) / 2, np.empty(found.c.shape), np.empty((6, half.size))
    kernels.bairstow(found.c / found.size[:, None], ((hi - lo) / 2 / half) ** 2, q, facts)
    c, d, q0, q1, q2, last_step = facts
    peak = -q0 * d * found.size / found.error
    radius = np.sqrt(np.where(peak > _ABOVE, d, 0.0))
    is_oval = (q0 < 0) & (peak > -_BELOW) & (abs(c) + radius < 1)
    is_oval &= (last_step < FIRST_STEP) & (relative < _CLEAR)
    least = -q0 - abs(q1) * radius
    is_oval &= least > 0
    anharmonicity = (q1 / least) ** 2 + abs(q2) / least
    h = -q * (found.size / half / half)[:, None]
    lo, hi = (left + half * (1 + c) + way * half * radius for way in (-1, 1))
    return Windows(
        left,
        right,
        lo,
        hi,
        h,
        found.error,
        rounding,
        anharmonicity,
        np.where(is_oval, relative, np.inf),
    )
