"""Integrals of a function on panels.

A panel that does not reach its anchor takes Fejér's rule. On a terminal one f·dx is a multiple of
sᵐ⁻¹·q ds, with m = α + p for the power p of its parameter. It converges if m > 0, and then the
moments of sᵐ⁻¹ give it exactly, however near zero m is.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, DomainError, warn
from curvefun.calculus.sheet_integral import MAX_BINARY_EXPONENT, Slopes, euler_operator
from curvefun.curves import panels
from curvefun.curves.panels import NODES, ORDER
from curvefun.curves.points import PointArray
from curvefun.panels import mesh as meshes
from curvefun.panels.fitting import series_at
from curvefun.panels.piecewise import Piecewise, terms_at_nodes
from curvefun.series import accuracy
from curvefun.series.series import SILENT_CHANGE

# Limits
#: Limits that are worked on at once, which bounds the memory.
MAX_BLOCK = 2**12

# Derived tolerances
#: Up to this whole m, sᵐ⁻¹·q is a polynomial that a panel's nodes hold.
_LARGEST_PLAIN_ORDER = 4

# Tuned values
#: A terminal panel within this σ has been graded as far as floats allow, unless the rounding
#: of x has stopped it. It is not critical.
_DEEPEST = 2.0**-26
#: The least p, as it is measured, for which ∫dx/(x·logᵖx) counts as convergent. See
#: test_logarithmic_divergence.
_LEAST_LOGARITHMS = 1.05


@functools.lru_cache(maxsize=256)
def _moments(m: float, side: int) -> Array:
    """Return ∫sᵐ⁻¹·T_k(z) ds over [0, 1], where z = side·(2s − 1)."""
    signs = float(side) ** np.arange(ORDER)
    euler, moments = euler_operator(1), np.zeros(ORDER)
    for k in range(ORDER):  # pivoting would spoil the first moments, where the last are far larger
        moments[k] = (1 - moments[:k] @ euler[:k, k]) / (k + m)
    moments *= signs
    return moments


def orders(f: Piecewise, row: int) -> Array:
    """Return m for each panel of a sheet. It means something on the terminal ones."""
    m: Array = np.where(f.sizes[row] > 0, f.exponents[row] + f.mesh.powers, 1.0)
    return m


def _is_guessed(f: Piecewise) -> Array:
    """Say where an exponent is only the local slope at the end of the floats, as of 1/(x·log x)."""
    mesh = f.mesh
    depth = np.where((mesh.anchors == 0) | (mesh.powers < 0), _DEEPEST, EPS / 2**8)
    is_at_the_end = mesh.is_terminal & (mesh.outer < depth) & (f.exponents != 0)
    found: Array = is_at_the_end & (f.noise > SILENT_CHANGE * f.sizes)
    return found


def _weights(f: Piecewise, row: int) -> tuple[Array, Array]:
    """Return the integral of each term of each panel, and which panels' integrals diverge."""
    mesh, m = f.mesh, orders(f, row)
    _, length, power, centre, half = mesh.rows.T
    rule = mesh.at(NODES)[2] * panels.weights()
    if f.exponents[row].any():
        shares = (centre[:, None] + half[:, None] * NODES) / mesh.outer[:, None]
        rule *= shares ** np.where(mesh.is_terminal, 0.0, f.exponents[row])[:, None]
    weights = np.where(mesh.is_terminal[:, None], 0.0, rule) @ terms_at_nodes()
    (terminal,) = np.nonzero(mesh.is_terminal & (m > 0))
    if terminal.size:
        keys = zip(m[terminal].tolist(), np.sign(half[terminal]).tolist(), strict=True)
        spans = abs(power * length)[terminal] * mesh.outer[terminal] ** power[terminal]
        weights[terminal] = spans[:, None] * np.array([_moments(*key) for key in keys])
    # For 1/(x·logᵖx), m is the local p/|log x|, and the integral diverges unless p > 1.
    logarithms = abs(np.log(abs(length)) / power + np.log(mesh.outer))
    is_slow = _is_guessed(f)[row] & (m * logarithms < _LEAST_LOGARITHMS)
    return weights, mesh.is_terminal & ((m <= 0) | is_slow)


def _divergence(f: Piecewise, panel: int, advice: str = "") -> DomainError:
    anchor, length, power = f.mesh.rows[panel, :3].tolist()
    x = math.copysign(math.inf, length) if power < 0 else anchor
    cause = "does not decay fast enough" if power < 0 else "has a pole"
    place = "end" if x in (f.chart.lo, f.chart.hi) else "point"
    return DomainError(
        f"the integral diverges at x = {x!r}, where the function {cause}; "
        f"keep away from that {place}{advice}"
    )


def rule(f: Piecewise, row: int) -> tuple[Array, Array, Array]:
    """Return (anchor, offset, w) with ∫f·g dx ≈ Σ wᵢ·gᵢ, for any g that f's panels resolve too."""
    weights, diverges = _weights(f, row)
    if diverges.any():
        raise _divergence(f, int(diverges.argmax()))
    x, offset, _ = f.mesh.nodes()
    return x, offset, ((weights @ panels.transform().T) * (f.c[row] @ terms_at_nodes().T)).ravel()


def _graded(f: Piecewise, levels: Array) -> Piecewise:
    """Return the same function with its terminal panels halved so many times."""
    if not levels.any():
        return f
    mesh, origin = meshes.graded(f.mesh, levels)
    sigma = mesh.rows[:, 3:4] + mesh.rows[:, 4:5] * NODES
    z = (sigma - f.mesh.rows[origin, 3:4]) / f.mesh.rows[origin, 4:5]
    exponents, is_new = f.exponents[:, origin], levels[origin] > 0
    gains = (mesh.outer / f.mesh.outer[origin]) ** exponents
    c, error = f.c[:, origin], f.error[:, origin]
    for series in (c, error):
        series[:, is_new] = series_at(series[:, is_new], z[is_new]) @ panels.transform()
        series *= gains[..., None]
    noise = f.noise[:, origin] * gains
    return replace(
        f, mesh=mesh, c=c, error=error, exponents=np.ascontiguousarray(exponents), noise=noise
    )


def _within(f: Piecewise, row: int, panel: Array, start: Array, step: Array) -> Array:
    """Return the integrals from σ = start to start + step, each in a non-terminal panel."""
    out = np.zeros(panel.size, f.c.dtype)
    (needed,) = np.nonzero(step)
    for first in range(0, needed.size, MAX_BLOCK):
        mine = needed[first : first + MAX_BLOCK]
        sigma = start[mine, None] + step[mine, None] * (1 + NODES) / 2
        length, power = f.mesh.rows[panel[mine], 1:3].T[..., None]
        values = f.on_panels(f.c, row, panel[mine].repeat(ORDER), sigma.ravel()).reshape(
            sigma.shape
        )
        slopes = length * sigma**power * (power * step[mine, None] / 2 / sigma)
        out[mine] = (values * slopes) @ panels.weights()
    return out


def _range_sums(terms: Array, start: Array, stop: Array) -> Array:
    """Return Σ terms[start:stop], by differences of whichever running sums are least there."""
    if start.size == 1:
        return np.array([terms[start[0] : stop[0]].sum()])
    best, least = np.zeros(start.size, terms.dtype), np.full(start.size, np.inf)
    for origin in (0, terms.size, terms.size // 2, int(abs(terms).argmin())):
        sums = np.concatenate(
            (-np.cumsum(terms[:origin][::-1])[::-1], [0], np.cumsum(terms[origin:]))
        )
        size = abs(sums[start]) + abs(sums[stop])
        best, least = np.where(size < least, sums[stop] - sums[start], best), np.fmin(size, least)
    return np.where(start < stop, best, 0.0)


def integrate(f: Piecewise, a: PointArray, b: PointArray, sign: int) -> Array:
    """Return ∫f dx on one sheet, for as many points a as b."""
    f.status.require_sheet(sign)
    chart, row, count = f.chart, f.signs.index(sign), a.x.size
    x, offset = np.append(a.x, b.x), np.append(a.offsets(), b.offsets())
    with np.errstate(all="ignore"):
        panel, sigma = f.mesh.find(chart, x, offset)
        levels, is_inside = np.zeros(f.mesh.size, np.intp), f.mesh.is_terminal[panel] & (sigma > 0)
        depths = np.log2(f.mesh.outer[panel] / sigma)[is_inside].astype(np.intp) + 2
        np.maximum.at(levels, panel[is_inside], depths)
        if levels.any():
            f = _graded(f, levels)
            panel, sigma = f.mesh.find(chart, x, offset)
        gap = (
            np.where(a.x == b.x, 0.0, b.x - a.x)
            + np.diff((chart.low_words(x) + offset).reshape(2, -1), axis=0)[0]
        )
        order = np.where(gap < 0, [[1], [0]], [[0], [1]])
        (p, q), (s, t) = (np.take_along_axis(v.reshape(2, count), order, 0) for v in (panel, sigma))
        weights, diverges = _weights(f, row)
        _, length, power, centre, half = f.mesh.rows.T
        # The panels from ``start`` to ``stop`` are taken whole, and parts of those beside them.
        from_edge, to_edge = s == (centre - half)[p], t == (centre + half)[q]
        start, stop = p + ~from_edge, q + to_edge
        is_short = start > stop
        start = np.where(gap == 0, stop, np.minimum(start, stop))
        if (blocked := _range_sums(diverges * 1.0, start, stop) > 0).any():
            first = start[blocked][0]
            raise _divergence(f, first + int(diverges[first:].argmax()))
        secant = np.where(power[p] == 1, 1.0, (s + t) * np.where(power[p] > 0, 1, -((s * t) ** -2)))
        step = np.where(
            is_short, abs(gap) / (length[p] * secant), ((centre + half)[p] - s) * ~from_edge
        )
        total = _range_sums((weights * f.c[row]).sum(axis=1), start, stop)
        total += _within(f, row, p, s, np.where(gap == 0, 0.0, step))
        last = (t - (centre - half)[q]) * ~(to_edge | is_short | (gap == 0))
        total += _within(f, row, q, (centre - half)[q], last)
        spans, stop = abs(weights[:, 0]), q + ((last != 0) | to_edge | is_short)
        # An exponent that is guessed does not fix the remainder.
        doubts = np.where(_is_guessed(f), f.sizes, f.error_sizes)
        errors, sizes = (_range_sums(spans * v[row], p, stop) for v in (doubts, f.sizes))
        _report(f, float(np.nan_to_num(errors / sizes).max(initial=0.0, where=gap != 0)))
    integrals: Array = np.where(np.isnan(gap), np.nan, np.where(gap < 0, -total, total))
    return integrals


def _report(f: Piecewise, error: float) -> None:
    if f.status.resolved and error > accuracy.reported_error(f.status, f.relative_error):
        warn(
            f"the integral is accurate only to about {min(error, 1):.0e}: the function's rounding "
            "is magnified beside a singularity, or adds up towards infinity. Build it from the "
            "coordinates, and so that large terms do not cancel",
            AccuracyWarning,
        )


def whole(f: Piecewise, sign: int) -> complex:
    """Return the integral over one sheet, from left to right."""
    a, b = (PointArray(np.array([x]), np.zeros(1), sign, ()) for x in (f.chart.lo, f.chart.hi))
    integral: complex = integrate(f, a, b, sign)[0]
    return integral


def _continued(f: Piecewise, inwards: Array, a: float) -> tuple[complex, float]:
    """Return the finite part over some panels that run inwards from an end, and its error."""
    mesh, outer = f.mesh, f.mesh.outer[inwards[-1]]
    s = (1 + NODES) / 2
    sigma = outer * np.sqrt(s)
    panel = inwards[np.searchsorted(mesh.outer[inwards], sigma)]
    q, doubt = (
        (f.on_panels(c, 0, panel, sigma) / s ** (a - 1)) @ panels.transform()
        for c in (f.c, f.error)
    )
    level = max(EPS * abs(q).sum(), abs(q[-ORDER // 4 :]).max())
    length = int(np.flatnonzero(abs(q) > 2 * level).max(initial=0)) + 1
    moments = abs(mesh.rows[inwards[0], 1]) * outer**2 * _moments(a, 1)
    error = (2 * level + abs(doubt[: length + 2])) @ abs(moments[: length + 2])
    return q[:length] @ moments[:length], float(error)


def finite_part(f: Piecewise) -> tuple[complex, float, float]:
    """Return Hadamard's finite part over the first sheet, its error, and about ∫|f| in the middle.

    Both ends are simple roots. At a distance h·s from one, f·dx is a multiple of sᵃ⁻¹·Q(s) ds for
    a = m/2 and a smooth Q. The moments of sᵃ⁻¹ over [0, 1], continued to a < 0, give the finite
    part up to h, which is the seam that makes the error least.
    """
    mesh, m, is_kept = f.mesh, orders(f, 0), np.ones(f.mesh.size, bool)
    spans, total, error = abs(_weights(f, 0)[0][:, 0]), 0j if f.is_complex else 0.0, 0.0
    for end in (0, mesh.size - 1):
        if m[end] > 0:
            continue
        if m[end] % 2 == 0:
            raise _divergence(f, end)
        (piece,) = np.nonzero((mesh.rows[:, :2] == mesh.rows[end, :2]).all(axis=1))
        piece = piece[::-1] if end else piece
        with np.errstate(all="ignore"):
            cuts = [_continued(f, piece[: k + 1], m[end] / 2) for k in range(piece.size)]
        doubts = (spans * f.error_sizes[0])[piece]
        errors = np.array([cut[1] for cut in cuts]) + np.append(doubts[:0:-1].cumsum()[::-1], 0)
        k = int(np.fmin(errors, np.inf).argmin())
        total, error, is_kept[piece[: k + 1]] = total + cuts[k][0], error + cuts[k][1], False
    inner = replace(f, c=f.c * is_kept[:, None], error=f.error * is_kept[:, None])
    x, offset = f.chart.points(1 / 2 + NODES / 4, 1 / 2 - NODES / 4)
    middle = abs(f.on_panels(f.c, 0, *mesh.find(f.chart, x, offset))).mean() * f.chart.scale
    return total + whole(inner, 1), error + spans @ inner.error_sizes[0], middle


def slopes(f: Piecewise, start: float, sign: int) -> Slopes:
    """Return dF/dz on panels where it is a polynomial, for an f that has an anchor at ``start``."""
    row, chart = f.signs.index(sign), f.chart
    m, mesh = orders(f, row), f.mesh
    is_singular = mesh.is_terminal & ((m % 1 != 0) | (m <= 0) | (m > _LARGEST_PLAIN_ORDER))
    bits = np.maximum(np.maximum(abs(f.exponents).max(axis=0), abs(m)), abs(mesh.powers) + 1)
    levels = np.maximum(MAX_BINARY_EXPONENT // bits + np.log2(mesh.outer), 1) * is_singular
    with np.errstate(all="ignore"):
        f = _graded(f, levels.astype(np.intp))
        weights, diverges = _weights(f, row)
        mesh, m = f.mesh, orders(f, row)
        at_start, _ = mesh.find(chart, np.array([start]), np.zeros(1))
        before = int(at_start[0]) + (start == chart.hi)
        is_open = [bool(diverges[0]), bool(diverges[-1])]
        diverges[0] &= start == chart.lo
        diverges[-1] &= start == chart.hi
        if diverges.any():
            is_inside = diverges[1:-1].any()
            advice = ". An antiderivative spans the domain, so restrict the function to one side"
            raise _divergence(f, int(diverges.argmax()), advice * bool(is_inside))
        index = np.arange(mesh.size).repeat(ORDER)
        sigma = mesh.sigma(index, np.tile(NODES, mesh.size))
        values = f.on_panels(f.c, row, index, sigma).reshape(-1, ORDER) * mesh.at(NODES)[2]
    # What is left beside a singularity is too short to tell its points apart, but has its integral.
    (slivers,) = np.nonzero(mesh.is_terminal & ((m % 1 != 0) | (m > _LARGEST_PLAIN_ORDER)))
    values[slivers], m[slivers] = (weights * f.c[row])[slivers].sum(axis=1)[:, None] / 2, 1
    kept = slice(int(is_open[0]), mesh.size - is_open[1])
    first = (int(m[max(before - 1, 0)]), int(m[min(before, mesh.size - 1)]))
    return Slopes(
        panels.Panels.of_rows(mesh.rows[kept]), values[kept], before - is_open[0], is_open, first
    )
