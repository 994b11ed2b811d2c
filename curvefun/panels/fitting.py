"""One round of refinement: sample some panels, fit each, and measure how well.

A panel is sampled at its nodes, and tested at its edges. A terminal panel is tested instead at
*probes*, which go 48 decades towards its anchor. They show a layer too thin for the nodes,
and give the exponent α as the slope of log|f| against log σ.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.approximation.sampling import refuse
from curvefun.curves import panels
from curvefun.curves.chart import Chart
from curvefun.curves.panels import NODES, ORDER, Panels
from curvefun.formulas.source import MAX_MAGNITUDE, UNDERFLOW, Samples, Source
from curvefun.kernels import panels as kernels
from curvefun.panels.mesh import offset_range
from curvefun.panels.piecewise import AT_EDGES, terms_at_nodes

#: The nodes, and then the two edges.
_POINTS = np.append(NODES, [-1.0, 1.0])
#: The probes' distances from the anchor, or their reciprocals at infinity, over the outer edge's.
_PROBES = np.exp2(-np.array([0.0, 3, 8, 16, 24, 32, 40, 48, 80, 160]))

# Derived tolerances
#: Nodes are moved onto floats if that changes z by less than this, since each step of the
#: correction then gains a factor 1/(ORDER²·drift) of at least ten.
_LARGEST_DRIFT = 1e-4
#: An anchor inside the domain may be this far from the true singularity, relative to its size.
_ANCHOR_ROUNDING = 8 * EPS

# Tuned values
#: A probe shows the exponent if it is this many times its noise. See test_a_pole_inside_is_named.
_CLEAN_RATIO = 1e3
#: An exponent within its uncertainty, and the next number, of a multiple of 1/120 is that multiple.
#: See test_any_integrable_power.
_DENOMINATOR = 120
_LARGEST_SNAP = 1e-3
#: A test point may be missed by this many times the panel's noise. See test_kinks_are_found.
TEST_RATIO = 64.0
#: A series that is this much smaller at its anchor than elsewhere lacks relative accuracy there.
#: See test_third_kind.
_SMALL_AT_ANCHOR = 2.0**-6
#: On an unbounded domain, the most that a panel may fall to so many nodes at one end. It is halved
#: for that only down to this share of its σ, or a zero of high order would be followed for ever.
#: See test_growth_times_decay_keeps_its_digits.
_STEEPEST = 2.0**9
_END_NODES = 5
_LEAST_STEEP_CELL = 2.0**-9
#: A decay at infinity is held exactly if that leaves no more noise than this, since growth would
#: bring out what a plain series has lost. See test_an_algebraic_tail_meets_growth.
_DECAY_NOISE = 1e-13
#: Noise is uneven if it varies by this factor on a panel. A series of up to the next length may
#: then drop the terms within so many times the noise. See test_growth_that_cancels.
_UNEVEN_NOISE, _LONGEST_THROUGH_NOISE, _NOISE_PEAK = 1e3, 20, 3.0


class Fits(NamedTuple):
    """The fit to each sheet of some panels, in the units of q."""

    c: Array
    error: Array
    exponents: Array
    #: The largest sample, the last coefficients, and the rms of the noise that is accounted for.
    size: Array
    tail: Array
    noise: Array
    #: Whether the test points agree, and whether the probes show q's true value at the anchor.
    passes: Array
    is_clean: Array
    #: Whether one end is so much the smaller that it would have more digits on a panel of its own.
    is_steep: Array
    #: The node at which the samples are roughest: its z, and the value of f on each sheet.
    roughest: Array
    rough_values: Array
    #: The largest finite value of f at the nodes and the test points.
    peak: Array


@functools.cache
def _high_pass() -> Array:
    """Return the matrix that takes coefficients to the values of their upper half at the nodes."""
    matrix: Array = terms_at_nodes().T.copy()
    matrix[: ORDER // 2] = 0
    return matrix


def series_at(c: Array, z: Array) -> Array:
    """Return each series of ``c`` at its own row of points z."""
    if c.dtype.kind == "c":
        return series_at(c.real, z) + 1j * series_at(c.imag, z)
    z = np.broadcast_to(z, (*c.shape[:-1], z.shape[-1]))
    rows, out = np.ascontiguousarray(c).reshape(-1, ORDER), np.empty(z.size)
    kernels.values(rows, np.arange(len(rows)).repeat(z.shape[-1]), z.flatten(), out)
    return out.reshape(z.shape)


def _tail(c: Array) -> Array:
    tail: Array = abs(c[..., -3:]).max(axis=-1)
    return tail


def _rms(values: Array, unit: Array) -> Array:
    unit = np.maximum(unit, np.finfo(float).tiny)
    rms: Array = unit * np.sqrt(np.mean(np.fmin(values / unit[..., None], 1e100) ** 2, axis=-1))
    return rms


def _probe_offsets(chart: Chart, mesh: Panels, source: Source) -> Array:
    """Return the offsets of the probes of some terminal panels, a row for each."""
    anchor, length, power = mesh.rows[:, :3].T[..., None]
    outer = abs(length) * mesh.outer[:, None] ** power
    nearest, most = offset_range(source, 1.04)
    least = np.full(anchor.shape, nearest)
    if source.rounded:
        is_end = (anchor == chart.lo) | (anchor == chart.hi)
        least = np.maximum(least, np.where(is_end, EPS, _ANCHOR_ROUNDING) * abs(anchor))
    distances = np.where(power > 0, outer * _PROBES, outer / _PROBES)
    offsets: Array = np.sign(length) * np.clip(distances, least, most)
    return offsets


def _without_far_overflow(mesh: Panels, offset: Array, values: Array) -> Array:
    """Return zero for NaN beyond where the function has underflowed, as in x³⁰·exp(−x)."""
    values = values.copy()
    for direction in (-1, 1):
        far = (mesh.powers < 0) & (np.sign(mesh.rows[:, 1]) == direction)
        part, distance = values[:, far], abs(offset[far])
        last = distance.max(initial=0.0, where=(np.isfinite(part) & (part != 0)).any(axis=0))
        if ((part == 0) & (distance > last)).any() or not last:
            values[:, far] = np.where(np.isnan(part) & (distance > last), 0.0, part)
    return values


def _drift(mesh: Panels, offset: Array, moved: Array) -> Array:
    """Return the change in z of nodes that are moved. Near an end an ulp is much of the offset."""
    power, centre, half = mesh.rows[:, 2:].T[..., None]
    drift: Array = (centre / half + NODES) * np.expm1(np.log1p((moved - offset) / offset) / power)
    return drift


def fit(chart: Chart, source: Source, mesh: Panels, sheets: int, at_floor: Array) -> Fits:
    """Return the fits to some panels. Those ``at_floor`` cannot be halved again."""
    count, (terminal,) = mesh.size, np.nonzero(mesh.is_terminal)
    ends = Panels.of_rows(mesh.rows[terminal])
    x, offset, slope = mesh.at(_POINTS)
    probes = _probe_offsets(chart, ends, source)
    # A terminal panel's inner edge is its anchor, which is never sampled.
    inner = ORDER + (ends.rows[:, 4] < 0)
    x[terminal, inner], offset[terminal, inner] = ends.anchors, probes[:, 0]
    all_x = np.append(x, ends.anchors.repeat(_PROBES.size))
    all_offsets, drift = np.append(offset, probes), None
    rounding = EPS / 2 * (abs(offset) + source.rounded * abs(x + offset))[:, :ORDER]
    if source.rounded:
        low_words = chart.low_words(all_x)
        floats = all_x + (all_offsets + low_words)
        moved = (floats - all_x) - low_words
        drift = _drift(mesh, offset[:, :ORDER], moved[: x.size].reshape(x.shape)[:, :ORDER])
        is_moved = abs(drift).max(axis=1) < _LARGEST_DRIFT
        drift[~is_moved] = 0
        chosen = np.append(is_moved.repeat(_POINTS.size), np.ones(probes.size, bool))
        probes = moved[x.size :].reshape(probes.shape)
        all_x, all_offsets = np.where(chosen, floats, all_x), np.where(chosen, 0.0, all_offsets)
    found = source.sample(all_x, all_offsets, sheets)
    values, noise, error = (a[:, : x.size].reshape(sheets, count, -1) for a in found)
    if not np.isfinite(values[..., :ORDER]).all():
        values = _without_far_overflow(mesh, offset, values)
        if not np.isfinite(values[..., :ORDER]).all():
            lost = values[..., :ORDER].reshape(sheets, -1)
            refuse(source.name, chart, x[:, :ORDER].ravel(), offset[:, :ORDER].ravel(), lost)
    at_nodes = values[..., :ORDER]
    steps = abs(np.diff(at_nodes)) / np.diff(NODES)
    slopes = np.minimum(steps[..., [0, *range(ORDER - 1)]], steps[..., [*range(ORDER - 1), -1]])
    node_noise = noise[..., :ORDER] + slopes * (rounding / abs(slope[:, :ORDER]))
    nodes = Samples(at_nodes, node_noise, error[..., :ORDER])

    c, change, size, rms = _interpolate(nodes, drift)
    for panel in terminal[ends.powers < 0]:
        for sheet in range(sheets):
            own = Samples(*(a[sheet, panel] for a in nodes))
            if (short := _through_uneven_noise(own, _tail(c[sheet, panel]))) is not None:
                c[sheet, panel], change[sheet, panel], rms[sheet, panel] = short
    tail, exponents = _tail(c), np.zeros((sheets, count))
    room = TEST_RATIO * ((EPS * size + tail + rms)[..., None] + noise[..., ORDER:])
    misses = abs(c @ AT_EDGES - values[..., ORDER:]) > room
    misses[:, terminal, inner - ORDER] = False
    roughest = (
        abs((c / np.maximum(size, 1e-300)[..., None]) @ _high_pass()).max(axis=0).argmax(axis=-1)
    )
    index = np.arange(count)
    z = NODES[roughest] + (0.0 if drift is None else drift[index, roughest])
    passes, is_clean = np.asarray(~misses.any(axis=-1)), np.zeros((sheets, count), bool)
    flags = passes, is_clean, _is_steep(chart, mesh, nodes, size, tail)
    moduli = np.where(np.isfinite(found.values), abs(found.values), 0.0)
    at_edges = moduli[:, : x.size].reshape(sheets, count, -1)[..., ORDER:]
    peak = np.maximum(size, at_edges.max(axis=-1))
    at_probes = moduli[:, x.size :].reshape(sheets, *probes.shape)
    peak[:, terminal] = np.maximum(peak[:, terminal], at_probes.max(axis=-1))
    rough_values = at_nodes[:, index, roughest]
    fits = Fits(c, change, exponents, size, tail, rms, *flags, z, rough_values, peak)
    if terminal.size:
        near = Samples(*(a[:, x.size :].reshape(sheets, *probes.shape) for a in found))
        own = Samples(*(a[:, terminal] for a in nodes))
        moved_by = None if drift is None else drift[terminal]
        _fit_terminals(chart, ends, terminal, fits, own, moved_by, near, probes, at_floor[terminal])
    return fits


def _is_steep(chart: Chart, mesh: Panels, nodes: Samples, size: Array, tail: Array) -> Array:
    """Say where decay would be held to few digits. Towards infinity, growth can bring those out."""
    if chart.is_bounded:
        return np.zeros(size.shape, bool)
    is_steep = np.zeros(size.shape, bool)
    for end in (slice(_END_NODES), slice(-_END_NODES, None)):
        largest = abs(nodes.values[..., end]).max(axis=-1)
        noise = nodes.noise[..., end].max(axis=-1)
        is_steep |= (size > 1 / MAX_MAGNITUDE) & (
            _STEEPEST * np.maximum(largest, noise / EPS / _STEEPEST) < size
        )
    is_steep &= ~mesh.is_terminal & (abs(mesh.rows[:, 4]) > _LEAST_STEEP_CELL * mesh.rows[:, 3])
    # A tail that underflows within the last panel has level coefficients, but is no noise.
    at_infinity = np.where(mesh.rows[:, 4] < 0, nodes.values[..., -1], nodes.values[..., 0])
    is_cut_short = (
        (at_infinity == 0) & (tail > TEST_RATIO * EPS * size) & (size > 1 / MAX_MAGNITUDE)
    )
    found: Array = is_steep | (is_cut_short & mesh.is_terminal & (mesh.powers < 0))
    return found


def _interpolate(nodes: Samples, drift: Array | None) -> tuple[Array, Array, Array, Array]:
    """Return the coefficients and their errors, the largest sample, and the rms of the noise."""
    transform = panels.transform()
    c, size = nodes.values @ transform, abs(nodes.values).max(axis=-1)
    if drift is not None and (moved := abs(drift).max(axis=1) > 4 * EPS).any():
        largest = abs(drift).max()
        for _ in range(math.ceil(math.log(EPS / largest, ORDER**2 * largest))):
            misses = nodes.values[:, moved] - series_at(c[:, moved], NODES + drift[moved])
            c[:, moved] += misses @ transform
    return c, nodes.error @ transform, size, _rms(nodes.noise, size) + UNDERFLOW


def _through_uneven_noise(nodes: Samples, tail: Array) -> tuple[Array, Array, float] | None:
    """Return the shortest series within the noise of some samples, its error, and the least noise.

    Where two growing terms cancel, as in √(x² + 1) − x, the noise grows towards infinity, and an
    interpolant would spread the worst of it over the panel. Weighted least squares does not.
    """
    noise = nodes.noise + EPS * abs(nodes.values).max()
    least, most = noise.min(), noise.max()
    if not (_UNEVEN_NOISE * least < most < np.inf and least < tail < most):
        return None
    weights = least / noise
    q, r = np.linalg.qr(weights[:, None] * terms_at_nodes())
    projected = (weights * np.array([nodes.values, nodes.error])) @ q
    plateau = abs(projected[0, _LONGEST_THROUGH_NOISE:]).max()
    if plateau > _NOISE_PEAK * least:
        return None
    n = 1 + int(np.flatnonzero(abs(projected[0]) > _NOISE_PEAK * plateau).max(initial=0))
    c, error = np.pad(np.linalg.solve(r[:n, :n], projected[:, :n].T).T, ((0, 0), (0, ORDER - n)))
    return c, error, float(least)


def _exponents(shares: Array, near: Samples, noise: Array) -> tuple[Array, Array]:
    """Return the slope of log|f| against log σ at the deepest clean probes, and if any are."""
    moduli = abs(near.values)
    is_clean = (moduli > _CLEAN_RATIO * noise) & (moduli > TEST_RATIO * abs(near.error))
    is_clean &= (moduli < MAX_MAGNITUDE) & (moduli > 1 / MAX_MAGNITUDE)
    is_clean[..., 1:] &= shares[:, 1:] < 0.75 * shares[:, :-1]
    is_clean[..., :2] |= is_clean[..., 2:3]  # a zero further out says nothing of the anchor
    last = np.logical_and.accumulate(is_clean, axis=-1).sum(axis=-1, keepdims=True) - 1
    logs = np.log(shares[:, 1:] / shares[:, :-1])
    slopes = np.log(moduli[..., 1:] / moduli[..., :-1]) / logs
    slope, before, rise, rise_before = (
        np.take_along_axis(a, np.maximum(last - k, 0), -1)[..., 0]
        for a in (slopes, abs(np.diff(near.values) / logs))
        for k in (1, 2)
    )
    # In each decade a logarithm rises by as much as in the one before, and a pole by more.
    slope = np.where((slope < 0) & (rise < rise_before / 2), 0.0, slope)
    simple = np.round(slope * _DENOMINATOR) / _DENOMINATOR
    doubt = np.fmin(4 * abs(slope - before) + 64 * EPS, _LARGEST_SNAP)
    is_measured = (last[..., 0] >= 2) & np.isfinite(slope)
    exponents = np.where(abs(simple - slope) <= doubt, simple, slope)
    return np.where(is_measured, exponents, 0.0) + 0.0, is_measured


def _fit_terminals(
    chart: Chart,
    ends: Panels,
    index: Array,
    fits: Fits,
    nodes: Samples,
    drift: Array | None,
    near: Samples,
    probes: Array,
    at_floor: Array,
) -> None:
    """Test the terminal panels at their probes, and fit them again with any exponent."""
    anchor, length, power, _, half = ends.rows.T[..., None]
    side = np.sign(half)
    shares = (probes / (length * ends.outer[:, None] ** power)) ** (1 / power)
    z = side * (2 * shares - 1)
    noise, formula = near.noise, 0.0
    if drift is not None:
        noise = (
            noise
            + np.where(side > 0, nodes.noise[..., 4:5], nodes.noise[..., -5:-4])
            / _CLEAN_RATIO
            * TEST_RATIO
        )
        # A singularity inside the domain need not lie at a float.
        is_inside = (chart.lo < anchor) & (anchor < chart.hi) & (power > 0)
        noise = noise + is_inside * np.nan_to_num(abs(near.values)) * (EPS * abs(anchor / probes))
        # A formula with a removable singularity loses digits as a power of the distance.
        order = np.where(anchor == chart.lo, chart.multiplicities[0], chart.multiplicities[1])
        order = np.where(power == 2, order, 1)
        formula = (
            8 * EPS * (1 + abs(anchor / length) * (power > 0)) / shares ** (abs(power) * order)
        )
    exponents, is_measured = _exponents(shares, near, noise)
    if at_floor.any():  # the probes may overflow or underflow where the nodes do not
        pair = np.where(side > 0, nodes.values[..., :2], nodes.values[..., :-3:-1])
        slope = np.log(abs(pair[..., 1] / pair[..., 0])) / np.log((1 + NODES[1]) / (1 + NODES[0]))
        is_huge = (abs(pair[..., 0]) > MAX_MAGNITUDE * EPS**3) & (slope < 0) & (drift is None)
        is_tiny = (abs(pair[..., 0]) * MAX_MAGNITUDE < EPS**-3) & (slope > 0) & (ends.powers < 0)
        is_extreme = (is_huge | is_tiny) & np.isfinite(slope)
        exponents = np.where(at_floor & ~is_measured & is_extreme, slope, exponents)

    def passes(
        c: Array, size: Array, rms: Array, weights: Array | float, counts: Array | bool = True
    ) -> Array:
        room = TEST_RATIO * ((EPS * size + _tail(c) + rms)[..., None] + noise / weights)
        room += np.nan_to_num(formula * size[..., None])
        misses = abs(series_at(c, z) - near.values / weights)
        return np.asarray(~(np.isfinite(misses) & (misses > room) & counts).any(axis=-1))

    c, size, rms = (a[:, index] for a in (fits.c, fits.size, fits.noise))
    is_plain_sound = passes(c, size, rms, 1.0) & fits.passes[:, index]
    is_sound, is_clean = is_plain_sound, is_measured & (exponents == 0)
    if exponents.any():
        at_nodes = (1 + side * (NODES + (0.0 if drift is None else drift))) / 2
        weights = at_nodes ** exponents[..., None]
        q, error, q_size, q_rms = _interpolate(Samples(*(a / weights for a in nodes)), drift)
        # Once an operand's zero is lost in its noise, a quotient by it says nothing of the pole.
        # Nor does an exact zero, after underflow or cancellation, say anything of a zero's order.
        is_clear = np.logical_and.accumulate(abs(near.values) > _CLEAN_RATIO * noise, axis=-1)
        counts = np.where((exponents > 0)[..., None], near.values != 0, is_clear)
        is_weighted_sound = passes(q, q_size, q_rms, shares ** exponents[..., None], counts)
        is_resolved = is_weighted_sound & (_tail(q) <= 8 * EPS * q_size + 2 * q_rms)
        # Dividing by a zero magnifies any noise that does not vanish with the function.
        is_plain_better = is_plain_sound & (exponents > 0) & (_tail(c) < _tail(q) / 2)
        harmless = np.where(ends.powers < 0, _DECAY_NOISE, 16 * EPS)
        is_resolved &= ~is_plain_better | (_tail(q) <= harmless * q_size)
        # The plain fit serves where the probes were misled, or the zero is of high order.
        chosen = (exponents != 0) & np.isfinite(q).all(axis=-1)
        is_needed = np.where(
            exponents < 0, at_floor | ~is_plain_sound, at_floor & (ends.powers < 0)
        )
        chosen &= is_resolved | is_needed
        sheet, panel = np.nonzero(chosen)
        new = q, error, exponents, q_size, _tail(q), q_rms
        for field, values in zip(fits[:6], new, strict=True):
            field[sheet, index[panel]] = values[chosen]
        is_sound, is_clean = np.where(chosen, is_weighted_sound, is_sound), is_clean | chosen
    at_anchor = abs((fits.c[:, index] * AT_EDGES.T[(side[:, 0] < 0).astype(np.intp)]).sum(axis=-1))
    is_small = is_clean & (at_anchor < _SMALL_AT_ANCHOR * fits.size[:, index])
    fits.passes[:, index], fits.is_clean[:, index] = is_sound & ~is_small, is_clean
