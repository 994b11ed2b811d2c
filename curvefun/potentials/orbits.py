"""The domains and the cofactors of a block of members.

Each member's zeros are found, and φ is tabulated between them. That may show a barrier which the
search stepped over, and then the zero moves there and the member is tabulated again.
"""

from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.cofactor import ORDER
from curvefun.kernels.cofactor import (
    COUNT,
    ERROR,
    FIRST,
    LEFT,
    LENGTH,
    MARK,
    NOISE,
    RATE,
    REACH,
    RIGHT,
    ROOT,
    RUN_COLUMNS,
    SERIES,
    TERMS,
)
from curvefun.potentials import small_ovals, tabulation, turning_points
from curvefun.potentials.potential import ROUNDING, Potential
from curvefun.potentials.tabulation import Fault, Spans, Table

# Limits
#: How often the samples may reveal a zero nearer than those that were found.
_MAX_RESTARTS = 32

# Derived tolerances
#: The distances from a zero at which φ is tried for a line, relative to the zero. They start where
#: the rounding of x is negligible.
_RUNGS = 2.0 ** np.arange(-24, 96, 2)
#: A turning point that is typed differs from the zero of φ by the roundings of both.
_ZERO_ERRORS = 8
#: A rate of growth this near to a whole number is that number, but for the rounding of a slope.
_WHOLE_RATE = 2.0**20 * EPS

# Tuned values
#: How far φ may depart from a line between two rungs. See test_scattering_orbits.
_BEND = 0.25
#: A window must have this many times fewer errors than the oval alone. It is not critical.
_GAIN = 4.0


class Orbits(NamedTuple):
    """The two ends of each member, its `Fault`, and the arrays of a `Cofactor`."""

    ends: Array
    fault: Array
    panels: Array
    runs: Array


def _lengths(phi: Potential, member: Array, root: Array, inside: Array) -> Array:
    """Return the signed distance from each zero at which φ ceases to be a line through it."""
    unit = np.copysign(np.where(root, root, inside), inside - root)
    values = phi(member, root[:, None] + np.outer(unit, _RUNGS))
    is_line = abs(values[:, 1:] / values[:, :-1] / 4 - 1) < _BEND
    has_been = np.logical_or.accumulate(is_line[:, 1:] & is_line[:, :-1], axis=1)
    bends = has_been & ~is_line[:, 1:]
    return np.where(bends.any(axis=1), unit * _RUNGS[2:][bends.argmax(axis=1)], inside - root)


def _spans(phi: Potential, member: Array, ends: Array, reach: Array, inside: Array) -> Spans:
    """Return the spans between these ends; an infinite one is followed as far as its ``reach``."""
    lo, hi = ends.copy()
    root, length = np.zeros((2, member.size))
    if (half := np.flatnonzero(np.isinf(hi - lo))).size:
        root[half] = np.where(np.isinf(hi), lo, hi)[half]
        length[half] = _lengths(phi, member[half], root[half], inside[half])
        far = np.where(np.isinf(hi), reach[1], reach[0])
        lo[half], hi[half] = 0.0, np.log1p((far - root)[half] / length[half])
    return Spans(member, lo, hi, root, length)


def _from_windows(
    phi: Potential, member: Array, ends: Array, own: tuple[Array, Array]
) -> tuple[Table, Array]:
    """Return the panels of the members that a window serves better, and move their ``ends``.

    ``own`` has the error of φ on each oval alone, and that over its size.
    """
    found = small_ovals.windows(phi, member, *ends[:, member])
    # The amplitude's error counts in both, each on its own scale.
    share = (found.hi - found.lo) / (found.right - found.left)
    wide = found.relative * np.maximum(_GAIN, found.anharmonicity)
    narrow = own[1] * np.maximum(1, found.anharmonicity * share**2)
    good = (wide < np.minimum(narrow, 1)) & (own[0] <= small_ovals.ACCOUNTED * found.rounding)
    left, right, lo, hi, h, error, *_ = (field[good] for field in found)
    ends[:, member[good]] = lo, hi
    rows = tabulation.rows_of(left, right, h, 16 * error / (right - left) ** 2)
    gain = np.maximum(rows[:, TERMS] ** 2 / 4, found.anharmonicity[good])
    return Table(member[good], rows, found.relative[good] * gain), good


def orbits(phi: Potential, near: Array, probes: int) -> Orbits:
    """Return the orbits at these points. φ is tested at so many equally spaced ``probes``."""
    inside, value = turning_points.summit(phi, near)
    ends, fault = np.array([inside, inside]), np.full(near.size, Fault.NOT_POSITIVE)
    runs, tables = np.zeros((near.size, RUN_COLUMNS)), []
    if (low := np.flatnonzero((value <= 0) & (value > -np.inf))).size:
        tables.append(_from_windows(phi, low, ends, (np.zeros(low.size), np.ones(low.size)))[0])
        fault[tables[0].owner] = Fault.NONE
    member = np.flatnonzero(value > 0)
    both, way = np.tile(member, 2), np.repeat([-1.0, 1.0], member.size)
    bracket, reach = turning_points.brackets(phi, both, inside[both], value[both], way), ends.copy()
    ends[:, member] = turning_points.zeros(phi, both, bracket).reshape(2, -1)
    reach[:, member], fault[member] = bracket[0].reshape(2, -1), Fault.NO_ZERO
    member = member[np.isfinite(ends[:, member]).any(axis=0)]
    for _ in range(_MAX_RESTARTS):
        if not member.size:
            break
        spans = _spans(phi, member, ends[:, member], reach[:, member], inside[member])
        first = tabulation.sampled(phi, spans, np.arange(member.size), spans.lo, spans.hi, probes)
        relative = first.error / first.size
        is_noisy = (first.is_level & (relative > ROUNDING)) | (first.terms <= 1)
        if (noisy := np.flatnonzero(is_noisy & (spans.length == 0))).size:
            own = first.error[noisy], np.where(relative > ROUNDING, relative, 1)[noisy]
            table, good = _from_windows(phi, member[noisy], ends, own)
            tables.append(table)
            fault[table.owner], rest = Fault.NONE, np.delete(np.arange(member.size), noisy[good])
            member, spans = member[rest], Spans._make(a[rest] for a in spans)
            first = first.take(rest)
        found, fault[member], barrier = tabulation.tabulated(
            phi, spans, inside[member], first, probes
        )
        runs[member, ROOT], runs[member, LENGTH] = spans.root, spans.length
        is_clear = np.isnan(barrier)
        for table in found:
            kept = is_clear[table.owner] & (fault[member] < Fault.NOT_SIMPLE)[table.owner]
            owner, panels, error = table if kept.all() else (field[kept] for field in table)
            tables.append(Table(member[owner], panels, error))
        member, barrier = member[~is_clear], barrier[~is_clear]
        beyond = np.where((there := phi(member, barrier)) < 0, there, -np.inf)
        bracket = np.array([inside[member], value[member], barrier, beyond])
        ends[1 * (barrier > inside[member]), member] = turning_points.zeros(phi, member, bracket)
        fault[member], runs[member] = Fault.RESTLESS, 0.0
    panels = _joined(tables, runs)
    _set_reach(panels, runs, ends[1] - ends[0])
    return Orbits(ends, fault, panels, runs)


def _set_reach(panels: Array, runs: Array, widths: Array) -> None:
    """Set the distances within which an x is a zero: some errors of φ, over its slope there."""
    chosen = np.flatnonzero(runs[:, COUNT] > 0)
    first, count = runs[chosen, FIRST].astype(np.intp), runs[chosen, COUNT].astype(np.intp)
    width, length = widths[chosen], abs(runs[chosen, LENGTH])
    for end, index in enumerate((first, np.where(length, first, first + count - 1))):
        left, right, noise, mean = (panels[index, k] for k in (LEFT, RIGHT, NOISE, SERIES))
        half = (right - left) / 2
        lever = np.where(length, length, np.maximum(width - half, half) / width)
        reach = _ZERO_ERRORS * noise / mean * half * lever
        at_peak = np.where(length, np.inf, _ZERO_ERRORS * half * np.sqrt(abs(noise / mean)))
        runs[chosen, REACH + end] = np.fmin(reach, at_peak)


def _joined(tables: list[Table], runs: Array) -> Array:
    """Return the panels by member and from left to right, and complete the ``runs`` of them."""
    owner = np.concatenate([np.empty(0, np.intp), *(table.owner for table in tables)])
    order = np.lexsort((np.concatenate([[], *(table.panels[:, LEFT] for table in tables)]), owner))
    places, panels = np.empty_like(order), np.empty((owner.size, SERIES + ORDER))
    places[order], owner = np.arange(order.size), owner[order]
    for table in tables:
        panels[places[: table.owner.size]], places = table.panels, places[table.owner.size :]
        np.maximum.at(runs[:, ERROR], table.owner, np.nan_to_num(table.error))
    runs[:, COUNT] = count = np.bincount(owner, minlength=len(runs))
    runs[:, FIRST] = count.cumsum() - count
    width = panels[:, RIGHT] - panels[:, LEFT]
    if (half := np.flatnonzero(runs[:, LENGTH] * count)).size:
        last = count.cumsum()[half] - 1
        c = panels[last, SERIES:]
        rate = c @ np.arange(ORDER) ** 2 / c.sum(axis=1) * 2 / width[last]
        runs[half, RATE] = np.where(abs(rate - rate.round()) < _WHOLE_RATE, rate.round(), rate)
    # A feature lies where the panels are narrower than on both sides; halving leaves them in pairs.
    change = np.where(np.diff(owner), np.nan, np.round(np.log2(width[1:] / width[:-1])))
    steps = np.flatnonzero(change != 0)
    is_valley = (change[steps[:-1]] < 0) & (change[steps[1:]] > 0)
    marked = (steps[:-1] + steps[1:] + 1)[is_valley] // 2
    spans = Spans(owner, owner, owner, runs[:, ROOT], runs[:, LENGTH])
    panels[marked, MARK] = spans.x(owner[marked], panels[marked, RIGHT, None])[:, 0]
    return panels
