"""The cofactor of φ between its zeros, or beyond its one zero, on adaptive Chebyshev panels.

A panel is halved until φ is resolved on it, or has only its own rounding left. That is told from a
kink or a thin layer by two short pieces of the panel, since rounding is as large in both of them.
It is φ that is fitted, whose rounding is even, and a zero is then divided out of the series. A
quotient of samples would magnify the rounding beside it.
"""

import enum
import functools
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.cofactor import ORDER
from curvefun.kernels.cofactor import LEFT, MARK, NOISE, RIGHT, SERIES, TERMS
from curvefun.potentials import potential
from curvefun.potentials.potential import Fit, Potential

# Limits
#: The most panels of one member, and the most halvings.
MAX_PANELS, _MAX_DEPTH = 2**10, 80

# Derived tolerances
#: The error of a resolved panel, and one that is taken for rounding untested, over the size of φ.
_RESOLVED, ROUNDING = 16 * EPS, 2.0**9 * EPS
#: A panel this short, relative to its place, has nodes that round to one float.
_SHORTEST = 64 * EPS
#: The share of a panel over which a simple zero is linear. A barrier thinner than that is as
#: shallow as rounding.
_LINEAR = 8 * EPS**0.5
#: At a zero, φ is below this share of its size, even if most of its digits cancel.
_ZERO = EPS**0.25

# Tuned values
#: Where the two pieces of a panel start, and their width; and how much larger than their errors the
#: panel's may be, if it is rounding. See test_a_thin_layer_is_not_taken_for_rounding.
_PIECES, _PIECE, _EVEN = (0.27, 0.71), 2.0**-6, 16.0
#: The most that φ may vary by in a panel of a half-line, which is the digits that it may lose. See
#: test_scattering_orbits.
_RANGE = 64.0
#: The fewest probes of a panel. It is not critical.
LEAST_PROBES = 16


class Fault(enum.IntEnum):
    """What is wrong with a member. From `NOT_SIMPLE` on, it has no curve."""

    NONE = 0
    UNRESOLVED = enum.auto()
    NOT_SIMPLE = enum.auto()
    SINGULAR = enum.auto()
    NO_ZERO = enum.auto()
    RESTLESS = enum.auto()
    NOT_POSITIVE = enum.auto()


class Spans(NamedTuple):
    """The ranges of v on some members. With a ``length`` L, x = root + L·(eᵛ − 1), and else x = v."""

    member: Array
    lo: Array
    hi: Array
    root: Array
    length: Array

    def x(self, owner: Array, v: Array) -> Array:
        """Return the abscissas of a row of v on each of these spans."""
        if not (length := self.length[owner, None]).any():
            return v
        return np.where(length, self.root[owner, None] + length * np.expm1(v), v)


class Table(NamedTuple):
    """Panels as in `kernels.cofactor`, in no order, with their spans and relative errors."""

    owner: Array
    panels: Array
    error: Array


def rows_of(left: Array, right: Array, h: Array, noise: Array) -> Array:
    """Return the panels with these ends, coefficients and errors."""
    rows = np.empty((left.size, SERIES + ORDER))
    is_kept = potential.kept(h, EPS / 2 * abs(h).max(axis=1))
    rows[:, LEFT], rows[:, RIGHT], rows[:, NOISE], rows[:, MARK] = left, right, noise, np.inf
    rows[:, TERMS], rows[:, SERIES:] = is_kept.sum(axis=1), h * is_kept
    return rows


@functools.cache
def _deflation(at_left: bool, at_right: bool) -> Array:
    """Return the map from a series to the values of its quotient by the zeros at these ends."""
    series = np.polynomial.chebyshev
    divisor = series.chebmul([0.5, 0.5] if at_left else 1, [0.5, -0.5] if at_right else 1)
    t = 2 * potential.rule(1)[0] - 1
    return np.array([series.chebval(t, series.chebdiv(row, divisor)[0]) for row in np.eye(ORDER)])


def _quotients(
    spans: Spans, owner: Array, left: Array, right: Array, found: Fit
) -> tuple[Table, Array]:
    """Return the panels of h from those of φ, and the `Fault` that each shows at a zero."""
    is_open, width = spans.length[owner] != 0, (right - left)[:, None]
    at_ends = np.stack([left == spans.lo[owner], (right == spans.hi[owner]) & ~is_open], axis=1)
    c, (u, to_terms, _) = found.chopped(), potential.rule(1)
    values = np.empty((owner.size, u.size))
    for kind in range(4):
        if (chosen := np.flatnonzero(at_ends @ [1, 2] == kind)).size:
            values[chosen] = c[chosen] @ _deflation(bool(kind & 1), bool(kind & 2))
    after = (left - spans.lo[owner])[:, None] + width * u
    before = (spans.hi[owner] - right)[:, None] + width * u[[*range(ORDER)[::-1], -1, -2]]
    if is_open.any():  # there the panels hold φ/(1 − e⁻ᵛ)
        v = after[is_open]
        before[is_open] = np.where(v, -np.expm1(-v) / v, 1.0)
    noise = 4 * found.error / after[:, ORDER // 2] / before[:, ORDER // 2]
    h = values / np.where(at_ends[:, :1], width, after) / np.where(at_ends[:, 1:], width, before)
    # A zero magnifies the error of n terms by about n^1.5 in the integrals that feel it most.
    gain = np.where(at_ends.any(axis=1), np.maximum((c != 0).sum(axis=1) ** 1.5 / 16, 1), 1)
    error = noise * gain / abs(h).min(axis=1)
    is_flat = (at_ends & ~(h[:, ORDER:] > _LINEAR * h.max(axis=1)[:, None])).any(axis=1)
    miss = abs(found.values[:, [ORDER, -1]])
    is_wall = (at_ends & ~(miss <= (_ZERO * found.size + _EVEN * found.error)[:, None])).any(axis=1)
    fault = np.where(is_wall, Fault.SINGULAR, np.where(is_flat, Fault.NOT_SIMPLE, Fault.NONE))
    return Table(owner, rows_of(left, right, h[:, :ORDER] @ to_terms, noise), error), fault


def sampled(
    phi: Potential, spans: Spans, owner: Array, left: Array, right: Array, probes: int
) -> Fit:
    """Return the fits of φ on some panels."""
    x = spans.x(owner, potential.points(left, right, probes))
    return potential.fit(phi(spans.member[owner], x))


def _is_resolved(
    phi: Potential, spans: Spans, owner: Array, left: Array, right: Array, found: Fit
) -> Array:
    """Say which panels would gain no digits from a split."""
    is_tiny = found.error <= ROUNDING * found.size
    is_resolved: Array = (found.error <= _RESOLVED * found.size) | (is_tiny & found.is_level)
    tested = np.flatnonzero(found.is_level & ~is_tiny & (found.error < _PIECE * found.size))
    for share in _PIECES:
        width = (right - left)[tested]
        start = left[tested] + share * width
        piece = sampled(phi, spans, owner[tested], start, start + _PIECE * width, 1)
        tested = tested[found.error[tested] <= _EVEN * piece.error]
    is_resolved[tested] = True
    if (far := np.flatnonzero(is_tiny & (spans.length[owner] != 0))).size:
        v = potential.points(left[far], right[far], 1)[:, :ORDER]
        level = found.values[far, :ORDER] / -np.expm1(-v)
        is_resolved[far] &= level.max(axis=1) <= _RANGE * level.min(axis=1)
    return is_resolved


def tabulated(
    phi: Potential, spans: Spans, inside: Array, first: Fit, probes: int
) -> tuple[list[Table], Array, Array]:
    """Return the panels of h, each span's `Fault`, and an x in it where φ ≤ 0 after all, or NaN.

    ``first`` is the fit on each whole span, from so many ``probes``. The x is the sample nearest to
    the point ``inside``, and such a span's panels are void.
    """
    owner, left, right, found = np.arange(inside.size), spans.lo, spans.hi, first
    fault, barrier = np.zeros(inside.size, np.intp), np.full(inside.size, np.nan)
    tables, count = [], np.ones(inside.size)
    floor = -_LINEAR * np.fmax.reduce(np.where(spans.length[:, None], 0, first.values), axis=1)
    for depth in range(1, _MAX_DEPTH + 1):
        is_resolved = _is_resolved(phi, spans, owner, left, right, found)
        # Next to a zero, rounding alone can turn the sign.
        least = np.where(is_resolved, -_EVEN * found.error, floor[owner])
        is_blocked = ~(found.values >= least[:, None]) | (found.values == np.inf)
        is_blocked[:, ORDER] &= left != spans.lo[owner]
        is_blocked[:, -1] &= right != spans.hi[owner]
        if (blocked := np.flatnonzero(is_blocked.any(axis=1))).size:
            who = owner[blocked]
            x = spans.x(who, potential.points(left[blocked], right[blocked], probes))
            gap = np.where(is_blocked[blocked], abs(x - inside[who, None]), np.inf)
            order = np.argsort(-gap.min(axis=1))
            barrier[who[order]] = x[order, gap.argmin(axis=1)[order]]
        is_stuck = (right - left <= _SHORTEST * np.maximum(abs(left), abs(right))) | (
            depth == _MAX_DEPTH
        )
        count += np.bincount(owner, ~is_resolved, count.size)
        is_crowded = ~is_resolved & (count > MAX_PANELS)[owner]
        is_done = is_resolved | is_stuck | is_crowded
        done = np.flatnonzero(is_done)
        table, faults = _quotients(spans, owner[done], left[done], right[done], found.take(done))
        # A jump leaves one panel, too short to matter, unless it is at a zero or is a pole.
        is_jump = (is_stuck & ~is_resolved)[done]
        is_end = (left == spans.lo[owner]) | (right == spans.hi[owner])
        is_lost = is_crowded | (is_stuck & (found.size * _ZERO > first.size[owner]))
        faults = np.where(is_lost[done], Fault.UNRESOLVED, faults)
        np.maximum.at(fault, owner[done], np.where(is_jump & is_end[done], Fault.SINGULAR, faults))
        table.error[is_jump], table.panels[is_jump, TERMS] = 0.0, 1
        table.panels[is_jump, SERIES + 1 :] = 0.0
        tables.append(table)
        if not (going := np.flatnonzero(~is_done & np.isnan(barrier[owner]))).size:
            break
        middle, probes = (left + right)[going] / 2, max(probes // 2, LEAST_PROBES)
        left, right = np.append(left[going], middle), np.append(middle, right[going])
        owner = np.tile(owner[going], 2)
        found = sampled(phi, spans, owner, left, right, probes)
    return tables, fault, barrier
