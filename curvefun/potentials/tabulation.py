"""The cofactor of φ between its zeros, or beyond its one zero, on adaptive Chebyshev panels.

A panel is halved until φ is resolved on it, or has only its own rounding left. It is φ that is
fitted, whose rounding is even, and a zero is then divided out of the series. A quotient of samples
would magnify the rounding beside it.

Next to a separatrix the quotient h has a deep valley. That is searched for a zero between the
nodes, and its panel is halved for as long as φ has less rounding in the valley than the fit has.
"""

import enum
import functools
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.cofactor import ORDER
from curvefun.kernels.cofactor import LEFT, MARK, NOISE, RIGHT, SERIES, TERMS
from curvefun.potentials import kernels, potential, turning_points
from curvefun.potentials.potential import EVEN, PIECE, ROUNDING, Fit, Potential

# Limits
#: The most panels of one member, and the most halvings.
MAX_PANELS, _MAX_DEPTH = 2**10, 80

# Derived tolerances
#: The error of a resolved panel, over the size of φ.
_RESOLVED = 16 * EPS
#: A panel this short, relative to its place, has nodes that round to one float.
_SHORTEST = 64 * EPS
#: The share of a panel over which a simple zero is linear. A barrier thinner than that is as
#: shallow as rounding.
_LINEAR = 8 * EPS**0.5
#: At a zero, φ is below this share of its size, even if most of its digits cancel.
_ZERO = EPS**0.25

# Tuned values
#: The most that φ may vary by in a panel of a half-line, which is the digits that it may lose. See
#: test_scattering_orbits.
_RANGE = 64.0
#: A resolved h that passes zero between two nodes varies by more than this over the nodes. See
#: test_a_barrier_between_two_nodes_is_found.
_UNEVEN = 16.0
#: How much less a period changes than the bound on h at a zero does, since the fit averages the
#: rounding and a period feels only its logarithm. See test_lost_digits_beside_a_separatrix_warn.
_AVERAGING = 64.0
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
    """Ranges of v on some members: x = root + L·(eᵛ − 1) with a ``length`` L, and else v."""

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
    kernels.trim(h, terms := np.empty(left.size))
    rows[:, LEFT], rows[:, RIGHT], rows[:, NOISE], rows[:, MARK] = left, right, noise, np.inf
    rows[:, TERMS], rows[:, SERIES:] = terms, h
    return rows


@functools.cache
def _deflation(at_left: bool, at_right: bool) -> Array:
    """Return the map from a series to the values of its quotient by the zeros at these ends."""
    series = np.polynomial.chebyshev
    factors = np.array([[0.5, 0.5] if at_left else [1, 0], [0.5, -0.5] if at_right else [1, 0]])
    divisor = series.chebmul(factors[0], factors[1])
    t = 2 * potential.rule(1)[0] - 1
    return np.array([series.chebval(t, series.chebdiv(row, divisor)[0]) for row in np.eye(ORDER)])


def _quotients(
    spans: Spans, owner: Array, left: Array, right: Array, found: Fit, rows: Array
) -> tuple[Table, Array, Array, Array]:
    """Return the panels of h from these rows of a fit, and the `Fault` of each at a zero.

    The values of h at the nodes and the ends follow, and whether they are uneven.
    """
    owner, left, right, size, own_error = (
        a[rows] for a in (owner, left, right, found.size, found.error)
    )
    before = np.where(spans.length[owner], np.nan, spans.hi[owner] - right)
    places = np.array([right - left, left - spans.lo[owner], before])
    at_ends, (u, to_terms, _) = (places[1:] == 0).T, potential.rule(1)
    h, facts, kinds = np.empty((owner.size, u.size)), np.empty(places.shape), at_ends @ [1, 2]
    for kind in range(4):
        if (chosen := np.flatnonzero(kinds == kind)).size:
            h[chosen] = found.c[rows[chosen]] @ _deflation(bool(kind & 1), bool(kind & 2))
    kernels.divide(h, u, places, facts)
    noise, least, most = 4 * own_error / facts[0], facts[1], facts[2]
    # A zero magnifies the error of n terms by about n^1.5 in the integrals that feel it most.
    gain = np.where(kinds, np.maximum(found.terms[rows] ** 1.5 / 16, 1), 1)
    # Rounding also moves the zero, which matters where h rises steeply from it.
    by_place = np.argsort(u)
    rise = abs(h[:, by_place[[1, -2]]] / h[:, ORDER:] - 1) / u[by_place[1]]
    rise = np.where(at_ends, rise, 0)
    error = noise * np.maximum(gain, np.maximum(rise[:, 0], rise[:, 1]) / _AVERAGING) / least
    fault = np.zeros(rows.size, np.intp)
    for end, column in enumerate((ORDER, -1)):
        is_flat = at_ends[:, end] & ~(h[:, ORDER + end] > _LINEAR * most)
        is_zero = abs(found.values[rows, column]) <= _ZERO * size + EVEN * own_error
        fault[is_flat & (fault == 0)] = Fault.NOT_SIMPLE
        fault[at_ends[:, end] & ~is_zero] = Fault.SINGULAR
    table = Table(owner, rows_of(left, right, h[:, :ORDER] @ to_terms, noise), error)
    return table, fault, h, most > _UNEVEN * least


def _valleys(
    phi: Potential, spans: Spans, table: Table, h: Array, found: Fit
) -> tuple[Array, Array, Array, Array]:
    """Return the spans and the x of barriers, the panels' errors, and which are worth halving.

    h may pass zero beside a node at which it is less than its second difference.
    """
    owner, left, right = table.owner, table.panels[:, LEFT], table.panels[:, RIGHT]
    order = np.argsort(potential.rule(1)[0])
    v, h = potential.points(left, right, 1)[:, order], h[:, order]
    values = found.values[:, np.where(order > ORDER, -1, order)]
    sides = np.minimum(values[:, :-2], values[:, 2:])
    is_dip = (3 * h[:, 1:-1] < h[:, :-2] + h[:, 2:]) & (sides > EVEN * found.error[:, None])
    row, node = np.nonzero(is_dip)
    lowest, error = v[np.arange(owner.size), h.argmin(axis=1)], table.error.copy()
    who, x = np.empty(0, np.intp), np.empty(0)
    if row.size:

        def along(owner: Array, v: Array) -> Array:
            return phi(spans.member[owner], spans.x(owner, v[:, None]))[:, 0]

        at, bottom = turning_points.extremum(along, owner[row], v[row, node], v[row, node + 2], -1)
        is_barrier = bottom <= EPS * sides[row, node]
        who = owner[row[is_barrier]]
        x = spans.x(who, at[is_barrier, None])[:, 0]
        np.maximum.at(error, row, relative := found.error[row] / abs(bottom))
        lowest[row[relative == error[row]]] = at[relative == error[row]]
    is_coarse = error > ROUNDING
    if (rows := np.flatnonzero(is_coarse)).size:
        width = PIECE * (right - left)[rows]
        start = np.clip(lowest[rows] - width / 2, left[rows], right[rows] - width)
        piece = sampled(phi, spans, owner[rows], start, start + width, 1)
        is_coarse[rows] = found.error[rows] > EVEN * piece.error
    return who, x, error, is_coarse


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
    tested = np.flatnonzero(found.is_level & ~is_tiny & (found.error < PIECE * found.size))
    is_resolved[tested] = potential.is_rounding(
        lambda rows, v: phi(spans.member[owner[rows]], spans.x(owner[rows], v)),
        tested,
        left,
        right,
        found,
    )
    if (far := np.flatnonzero(is_tiny & (spans.length[owner] != 0))).size:
        v = potential.points(left[far], right[far], 1)[:, :ORDER]
        level = found.values[far, :ORDER] / -np.expm1(-v)
        is_resolved[far] &= level.max(axis=1) <= _RANGE * level.min(axis=1)
    return is_resolved


def _keep_nearest(barrier: Array, inside: Array, owner: Array, x: Array) -> None:
    """Move the ``barrier`` of each span to its x that is nearest ``inside``, if that is nearer."""
    gap = abs(x - inside[owner])
    least = np.nan_to_num(abs(barrier - inside), nan=np.inf)
    np.minimum.at(least, owner, gap)
    barrier[owner[gap == least[owner]]] = x[gap == least[owner]]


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
    floor = -_LINEAR * np.where(spans.length, 0, np.nan_to_num(first.size))
    for depth in range(1, _MAX_DEPTH + 1):
        is_resolved = _is_resolved(phi, spans, owner, left, right, found)
        # Next to a zero, rounding alone can turn the sign.
        least = np.where(is_resolved, -EVEN * found.error, floor[owner])
        blocked = np.flatnonzero(~(found.least >= least))
        values = found.values[blocked]
        is_blocked = ~(values >= least[blocked, None]) | (values == np.inf)
        is_blocked[:, ORDER] &= (left != spans.lo[owner])[blocked]
        is_blocked[:, -1] &= (right != spans.hi[owner])[blocked]
        blocked, is_blocked = blocked[is_met := is_blocked.any(axis=1)], is_blocked[is_met]
        if blocked.size:
            x = spans.x(owner[blocked], potential.points(left[blocked], right[blocked], probes))
            _keep_nearest(
                barrier, inside, owner[blocked].repeat(is_blocked.sum(axis=1)), x[is_blocked]
            )
        is_stuck = (right - left <= _SHORTEST * np.maximum(abs(left), abs(right))) | (
            depth == _MAX_DEPTH
        )
        count += np.bincount(owner, ~is_resolved, count.size)
        is_crowded = ~is_resolved & (count > MAX_PANELS)[owner]
        is_done = is_resolved | is_stuck | is_crowded
        done = np.flatnonzero(is_done)
        table, faults, h, is_uneven = _quotients(spans, owner, left, right, found, done)
        if (rows := np.flatnonzero(is_uneven & is_resolved[done])).size:
            uneven, index = Table._make(field[rows] for field in table), done[rows]
            who, x, table.error[rows], is_coarse = _valleys(
                phi, spans, uneven, h[rows], found.take(index)
            )
            _keep_nearest(barrier, inside, who, x)
            is_coarse &= (faults[rows] == 0) & ~is_stuck[index] & (count < MAX_PANELS)[owner[index]]
            if is_coarse.any():
                count += np.bincount(owner[index], is_coarse, count.size)
                is_done[index[is_coarse]] = False
                kept = is_done[done]
                done, faults, table = done[kept], faults[kept], Table._make(a[kept] for a in table)
        # A jump leaves one panel, too short to matter, unless it is at a zero or is a pole.
        is_jump = (is_stuck & ~is_resolved)[done]
        is_end = (left == spans.lo[owner]) | (right == spans.hi[owner])
        is_lost = is_crowded | (is_stuck & (found.size * _ZERO > first.size[owner]))
        faults = np.where(is_lost[done] & (faults != Fault.SINGULAR), Fault.UNRESOLVED, faults)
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
