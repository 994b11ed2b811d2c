"""The zeros of φ on each side of a point, for many members at once.

Steps grow away from the point until φ ceases to be positive, and faster while it hardly changes. A
deep dip between three steps may be a thin barrier, and is searched by golden sections. The zero is
then found by Chandrupatla's hybrid of bisection and inverse quadratic interpolation.
"""

import numpy as np

from curvefun._common import EPS, Array
from curvefun.potentials.potential import Potential

# Limits
#: A zero is sought up to this far from a point, and from this near to a point that is 0.
FARTHEST = 1e100
#: A side is open if φ stays positive for so many times the distance over which it first changes, or
#: grows by so much. What lies beyond adds nothing to an integral that converges briskly.
_OPEN_DISTANCE, _OPEN_GROWTH = 2.0**64, 2.0**200

# Derived tolerances
#: The first step from a point, relative to it. Over less, φ is level to within rounding.
FIRST_STEP = EPS**0.5
#: Golden sections that leave less than that share of a bracket.
_SECTIONS = 42
_GOLDEN = (3 - 5**0.5) / 2

# Tuned values
#: The least ratio of successive steps, and the change in φ that a greater one aims at. See
#: test_a_pendulum_that_nearly_tops_over.
_GROWTH, _CHANGE = 1.5, 0.05
#: The greatest ratio, where φ has changed and where it has not. They affect speed alone.
_LEAP, _LEVEL_LEAP = 2.0**8, 2.0**16
#: Steps within this factor of the point itself do not leap, since φ's features tend to be of that
#: size. See test_a_distant_target_turns_the_orbit.
_OWN_SCALE = 16.0


def _first_steps(near: Array) -> Array:
    return np.where(near == 0, 1 / FARTHEST, FIRST_STEP * abs(near))


def _extremum(phi: Potential, member: Array, a: Array, b: Array, sign: int) -> tuple[Array, Array]:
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
    """Return ``near`` if φ > 0 there, or else the first such x, or else a maximum of φ; and φ."""
    x, value = near.copy(), phi(np.arange(near.size), near).copy()
    value[~np.isfinite(value + near)] = np.nan
    active = np.flatnonzero(value <= 0)
    step, reach = _first_steps(near[active]), np.zeros(near.size)
    while active.size:
        sides = near[active, None] + np.outer(step, [-1, 1])
        found = np.nan_to_num(phi(active, sides), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        best, highest = found.argmax(axis=1), found.max(axis=1)
        is_inside, is_past = highest > 0, highest < 2 * value[active]
        step_next = step * np.where(highest == value[active], _LEAP, _GROWTH)
        is_past |= step_next > np.where(near[active], _OWN_SCALE * abs(near[active]), FARTHEST)
        reach[active] = step * (is_past & ~is_inside)
        x[active[is_inside]] = sides[is_inside, best[is_inside]]
        value[active[is_inside]] = highest[is_inside]
        active, step = active[~(is_inside | is_past)], step_next[~(is_inside | is_past)]
    if (low := np.flatnonzero(reach)).size:
        x[low], value[low] = _extremum(phi, low, (near - reach)[low], (near + reach)[low], 1)
    return x, value


def brackets(phi: Potential, member: Array, near: Array, at_near: Array, way: Array) -> Array:
    """Return, one ``way`` from each point, the rows x and φ before a zero, and those after it.

    On an open side the x after is infinite, and the x before is as far as φ was followed. Steps from
    afar may pass over a target at the origin, so a side that holds it is searched from there too.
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
    found, lane = np.empty((4, near.size)), np.arange(near.size)
    step, scale = _first_steps(near), abs(near)
    x1, f1, x2, f2 = near, at_near, near, at_near
    while lane.size:
        x = near + way * step
        if is_radius.any():
            half = np.where(abs(x1) * _OPEN_DISTANCE > abs(near), x1 / 2, 0.0)
            x = np.where(is_radius & (way * (x - half) > 0), half, x)
        f = phi(member[lane], x).copy()
        if (dips := np.flatnonzero((f1 < np.minimum(f2, f)) & (2 * f1 < np.maximum(f2, f)))).size:
            place, least = _extremum(phi, member[lane[dips]], x2[dips], x[dips], -1)
            is_barrier = least <= EPS * np.maximum(at_near, np.minimum(f2, f))[dips]
            dips, x1, f1 = dips[is_barrier], x1.copy(), f1.copy()
            x[dips], f[dips] = place[is_barrier], np.minimum(least[is_barrier], 0)
            x1[dips], f1[dips] = x2[dips], f2[dips]
        change = abs(f - f1) / np.maximum(f, f1)
        is_starting = (f == at_near) | (abs(f - f1) > abs(f1 - f2))
        is_starting &= abs(f - at_near) < _CHANGE * at_near
        scale = np.where(is_starting | (scale == 0), np.maximum(scale, step), scale)
        is_settled = (change < 16 * EPS) | (change > _CHANGE)  # to a constant, or to a power
        is_far = (step > FARTHEST) | ((step > _OPEN_DISTANCE * scale) & is_settled & (f > 0))
        is_open = ~is_radius & (is_far | (f > _OPEN_GROWTH * at_near))
        is_done = is_open | ~(f > 0) | (is_radius & (x == 0))
        growth = np.clip(np.sqrt(_CHANGE / change), _GROWTH, np.where(change, _LEAP, _LEVEL_LEAP))
        most = np.where(step < _OWN_SCALE * abs(near), abs(near) / _OWN_SCALE, np.inf)
        step = np.maximum(_GROWTH * step, np.minimum(growth * step, most))
        x2, f2, x1, f1 = x1, f1, x, f
        if is_done.any():
            ended = np.array(
                [x2, f2, np.where(is_open, way * np.inf, x), np.where(f <= 0, f, -np.inf)]
            )
            found[:, lane[is_done]], going = ended[:, is_done], np.flatnonzero(~is_done)
            lane, near, at_near, way, is_radius, step, scale, x1, f1, x2, f2 = (
                a[going] for a in (lane, near, at_near, way, is_radius, step, scale, x1, f1, x2, f2)
            )
    return found


def zeros(phi: Potential, member: Array, bracket: Array) -> Array:
    """Return where φ ceases to be positive in each of the `brackets`."""
    found = bracket[2].copy()
    lane = np.flatnonzero(np.isfinite(found) & (bracket[3] != 0))
    x2, f2, x1, f1 = bracket[:, lane]
    t, floor = np.clip(f1 / (f1 - f2), 0.1, 0.9), EPS * abs(x2 - x1)
    t[np.isnan(t)] = 0.5
    while lane.size:
        x = x1 + t * (x2 - x1)
        f = np.fmax(phi(member[lane], x), -np.inf)
        is_same = (f > 0) == (f1 > 0)
        x3, f3 = np.where(is_same, x1, x2), np.where(is_same, f1, f2)
        x1, f1, x2, f2 = x, f, np.where(is_same, x2, x1), np.where(is_same, f2, f1)
        least = EPS * (abs(x) + floor) / abs(x2 - x1)
        xi, ratio = (x1 - x2) / (x3 - x2), (f1 - f2) / (f3 - f2)
        t = f1 / (f3 - f2) * ((x3 - x1) / (x2 - x1) * f2 / (f3 - f1) - f3 / (f2 - f1))
        is_regular = (ratio * ratio < xi) & ((1 - ratio) ** 2 < 1 - xi)
        t = np.clip(np.where(is_regular, t, 0.5), least, 1 - least)
        if (is_done := ~(least < 0.5) | (f == 0)).any():
            share = np.nan_to_num(f1 / (f1 - f2), nan=1.0)  # 0 or 1 at the side that has a value
            found[lane[is_done]], going = (
                (x1 + share * (x2 - x1))[is_done],
                np.flatnonzero(~is_done),
            )
            lane, x1, f1, x2, f2, t, floor = (a[going] for a in (lane, x1, f1, x2, f2, t, floor))
    return found
