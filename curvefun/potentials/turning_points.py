"""The zeros of φ on each side of a point, for many members at once.

Steps grow away from the point until φ ceases to be positive, and faster while it hardly changes. A
deep dip between three steps may be a thin barrier, and is searched by golden sections. The zero is
then found by Chandrupatla's hybrid of bisection and inverse quadratic interpolation.
"""

from collections.abc import Callable

import numpy as np

from curvefun._common import EPS, Array
from curvefun.potentials import kernels
from curvefun.potentials.kernels import AT_NEAR, F1, F2, FARTHEST, GROWTH, LEAP, OWN_SCALE, X1, X2
from curvefun.potentials.potential import Potential

# Derived tolerances
#: The first step from a point, relative to it. Over less, φ is level to within rounding.
FIRST_STEP = EPS**0.5
#: Golden sections that leave less than that share of a bracket.
_SECTIONS = 42
_GOLDEN = (3 - 5**0.5) / 2


def _first_steps(near: Array) -> Array:
    return np.where(near == 0, 1 / FARTHEST, FIRST_STEP * abs(near))


def extremum(
    phi: Callable[[Array, Array], Array], member: Array, a: Array, b: Array, sign: int
) -> tuple[Array, Array]:
    """Return where sign·φ is greatest between a and b, and φ there. NaN counts as −∞."""
    x = a + _GOLDEN * (b - a)
    value = np.fmax(phi(member, x), -np.inf)
    for _ in range(_SECTIONS):  # x is nearer to a than to b
        trial = x + _GOLDEN * (b - x)
        found = np.fmax(phi(member, trial), -np.inf)
        is_better = sign * found > sign * value
        a, b = np.where(is_better, x, trial), np.where(is_better, b, a)
        x, value = np.where(is_better, trial, x), np.where(is_better, found, value)
    return x, value


def summit(phi: Potential, near: Array) -> tuple[Array, Array]:
    """Return ``near`` if φ > 0 there, or else the first such x, or else a maximum of φ; and φ.

    Steps grow both ways until φ has fallen on both, or they are long and it has ceased to rise.
    They only halve a radius, as in `brackets`. The maximum is sought about the highest sample.
    """
    x, value = near.copy(), phi(np.arange(near.size), near)
    value[~np.isfinite(value + near)] = np.nan
    low = active = np.flatnonzero(value <= 0)
    if not low.size:
        return x, value
    at_near, step, last = value.copy(), _first_steps(near[low]), np.stack([near[low]] * 2, axis=1)
    around = near[:, None] + np.outer(_first_steps(near), [-1, 1])
    is_radius = ~np.isfinite(phi(low, 0 * step))[:, None] & (np.outer(near[low], [-1, 1]) < 0)
    sides = around[low]
    while active.size:
        start = near[active]
        found = np.nan_to_num(phi(active, sides), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        best, highest = found.argmax(axis=1), found.max(axis=1)
        is_level, is_rising = highest == at_near[active], highest > value[active]
        step = step * np.where(is_level, LEAP, GROWTH)
        ahead = start[:, None] + np.outer(step, [-1, 1])
        ahead = np.where(is_radius & (ahead / sides < 0.5), sides / 2, ahead)
        top, side = active[is_rising], (is_rising, best[is_rising])
        x[top], value[top] = sides[side], highest[is_rising]
        around[top] = np.stack([last[side], ahead[side]], axis=1)
        is_short = (step <= OWN_SCALE * abs(start)) | (start == 0)
        going = (highest <= 0) & (highest >= 2 * at_near[active]) & (step <= FARTHEST)
        going &= is_short | is_rising | is_level
        active, step, is_radius, last, sides = (
            a[going] for a in (active, step, is_radius, sides, ahead)
        )
    if (low := low[value[low] <= 0]).size:
        x[low], value[low] = extremum(phi, low, around[low, 0], around[low, 1], 1)
    return x, value


def brackets(phi: Potential, member: Array, near: Array, at_near: Array, way: Array) -> Array:
    """Return, one ``way`` from each point, the rows x and φ before a zero, and those after it.

    On an open side the x after is infinite, and the x before is as far as φ was followed. Steps
    from afar may pass over a target at the origin, so its side is searched from there too.
    """
    at_origin = phi(member, 0 * near)
    is_passed = (at_origin > 0) & (at_origin < np.inf)
    found = _outwards(phi, member, near, at_near, way, (way * near < 0) & ~is_passed)
    for turn in (-1, 1):
        if (lane := np.flatnonzero((way * near < 0) & is_passed & np.isinf(found[2]))).size:
            start = np.zeros(lane.size)
            other = _outwards(
                phi, member[lane], start, at_origin[lane], turn * way[lane], start > 0
            )
            is_met = np.isfinite(other[2]) & (way[lane] * (other[2] - near[lane]) > 0)
            if turn < 0:  # the far side of the target was met
                other[:2], other[3] = (near[lane], at_near[lane]), -np.inf
            found[:, lane[is_met]] = other[:, is_met]
    return found


def _outwards(
    phi: Potential, member: Array, near: Array, at_near: Array, way: Array, is_radius: Array
) -> Array:
    """Return `brackets`. A radius may turn very near to the origin, so steps only halve it."""
    found, lane, step = np.empty((4, near.size)), np.arange(near.size), _first_steps(near)
    state = np.stack([near, at_near, way, is_radius, step, abs(near), *(near, at_near) * 2], axis=1)
    x, listed, count = near + way * step, lane.copy(), near.size
    while count:
        f = phi(member[lane[:count]], x[:count])
        if (dips := listed[: kernels.dips(state, f, listed)]).size:
            place, least = extremum(phi, member[lane[dips]], state[dips, X2], x[dips], -1)
            sides = np.maximum(state[dips, AT_NEAR], np.minimum(state[dips, F2], f[dips]))
            dips = dips[is_barrier := least <= EPS * sides]
            x[dips], f[dips] = place[is_barrier], np.minimum(least[is_barrier], 0)
            state[dips, X1], state[dips, F1] = state[dips, X2], state[dips, F2]
        count = kernels.step_outwards(state, lane, x, f, found)
    return found


def zeros(phi: Potential, member: Array, bracket: Array) -> Array:
    """Return where φ ceases to be positive in each of the `brackets`."""
    found: Array = bracket[2].copy()
    lane = np.flatnonzero(np.isfinite(found) & (bracket[3] != 0))
    x2, f2, x1, f1 = bracket[:, lane]
    state = np.stack([x1, f1, x2, f2, EPS * abs(x2 - x1)], axis=1)
    x, count = x1 + np.clip(np.nan_to_num(f1 / (f1 - f2), nan=0.5), 0.1, 0.9) * (x2 - x1), lane.size
    while count:
        count = kernels.step_inwards(state, lane, x, phi(member[lane[:count]], x[:count]), found)
    return found
