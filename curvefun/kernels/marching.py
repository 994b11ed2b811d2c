"""Steps of Gauss collocation across panels, each from the state at the edge where it enters.

Newton's method finds the highest derivatives at the nodes. The step is *resolved* if the last
coefficients of the state are at rounding level, no perturbation grows so much across the panel that
its start would lose digits, and the state does not shrink so much that its end would. Each entry of
the state is judged by its size on that panel, so a solution keeps its relative accuracy as it grows
or decays. A sample of each step's errors is carried along by the linearization.

An unknown that underflows is set to zero, since Gauss's method would not let it decay. What is
taken off is the *remnant*. It obeys the linearization, so it can be followed with its own exponent.
"""

import math
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.kernels import collocation, tape
from curvefun.kernels.collocation import FIRST_TAIL, LEFT, ORDER, RIGHT, WIDTH
from curvefun.kernels.compiler import kernel

#: The verdicts on a step. A doubtful one is resolved, but may have stepped over a feature.
FAILED, UNRESOLVED, DOUBTFUL, RESOLVED = range(4)
#: The entries of `Progress.counts`: the panels that were crossed, and those of them on the way to
#: infinity; the width that is expected to be resolved; the relative error; the remnant's exponent.
CROSSED, FAR, WANTED, RELATIVE_ERROR, EXPONENT = range(5)
#: The rows of `Progress.edge` and of `Progress.cell`.
SOLUTION, ERROR, REMNANT = range(3)

# Limits
#: The most Newton steps on one panel.
_MAX_STEPS = 10
#: The range of the solution. Below it there are no digits to keep.
LARGEST, LEAST = 1e290, 1e-290
#: Floats allow any panel to be halved while its half-width in σ is at least this.
ALWAYS_DIVISIBLE = 2.0**-40

# Derived tolerances
#: Newton's method has met rounding if a change this small is not halved by the next step.
_STALLED_CHANGE = math.sqrt(EPS)
#: The last coefficients of the remnant. Its error at the edge is about their square.
_REMNANT_TAIL = 1e-10
#: It rejoins the solution at this size, which is clear of underflow.
_REJOINING = LEAST * 2.0**40

# Tuned values
# Where no test is named, they affect speed alone.
#: The most that a perturbation may grow across a panel. See
#: test_a_growing_solution_keeps_its_digits.
_MAX_GROWTH = 100.0
#: The most that the state may shrink, by its size at so many last nodes. See
#: test_a_solution_that_decays_and_returns_keeps_its_digits.
_MAX_DECAY, _EXIT_NODES = 16.0, 8
#: A panel is given up once its last coefficients are this many times the error of Newton's method.
_GIVING_UP_RATIO = 1e3
#: A panel is easy if the coefficients of this degree are within so many times the tolerance.
_EASY_DEGREE, _EASY_RATIO = 21, 64
#: The linearization that carries the error may spoil it by this share of the solution. See
#: test_an_eccentric_orbit_does_not_warn.
_CARRYING_ERROR = 16 * EPS
#: An error past this share of the solution is carried with no more care, since it warns anyway.
_LOST_SHARE = 1e-6
#: A terminal panel is short below this σ; the second is for infinity. See
#: test_a_solution_that_decays_and_returns_keeps_its_digits.
_SHORT_TERMINAL = 2.0**-20, 0.1


class Equations(NamedTuple):
    """A tape, the layout of its levels, the rule, and the options of a march."""

    machine: tape.Machine
    outputs: Array
    kinds: Array
    watched: Array
    orders: Array
    unknown: Array
    tops: Array
    lower: Array
    judged: Array
    nodes: Array
    series: Array
    maps: Array
    gaussians: Array
    tol: float
    noise_ratio: float
    is_linear: bool
    follows_remnant: bool


class Progress(NamedTuple):
    """Where a march stands. All but ``counts`` have an entry for each level."""

    #: At the point that has been reached, and on the cell that was last tried.
    edge: Array
    cell: Array
    #: On that cell, its size and noise; and the largest value so far.
    sizes: Array
    floor: Array
    largest: Array
    counts: Array


class Crossed(NamedTuple):
    """Room for cells: their panels, their solution and error, and the unknowns that underflowed."""

    rows: Array
    cells: Array
    underflows: Array


@kernel
def _largest(row: Array, start: int, stop: int) -> float:
    found = 0.0
    for i in range(start, stop):
        size = abs(row[i])
        found = max(found, size if size == size else np.inf)
    return found


@kernel
def _respond(eq: Equations, a: Array, swaps: Array, rate: Array, z: Array, out: Array) -> None:
    """Set ``out`` to the solution of the linearization, for the sides and the left edge in z."""
    collocation.substitute(a, swaps, np.ones(out.shape[0]), eq.orders, z, out)
    collocation.integrate(out, rate, eq.orders, eq.maps)


@kernel
def _newton(
    eq: Equations,
    at: Progress,
    known: Array,
    rate: Array,
    units: Array,
    slopes: Array,
    a: Array,
    swaps: Array,
    remainder: Array,
) -> bool:
    """Solve on a cell, and say whether that converged. Each level counts as at least ``units``."""
    rows, keys, levels = a.shape[1], units.size, at.cell[SOLUTION]
    powers = np.empty((eq.orders.max() + 1, ORDER + 1, ORDER))
    collocation.integration_powers(rate, 1.0, eq.maps, powers)
    for k in range(keys):
        for i in range(WIDTH):
            levels[k, i] = at.edge[SOLUTION, k]
    collocation.integrate(levels, rate, eq.orders, eq.maps)
    values, step = np.empty((1, eq.orders.size, ORDER), a.dtype), np.empty_like(levels)
    z, nothing, last = np.empty(a.shape[0], a.dtype), np.empty((0, 1, ORDER)), np.inf
    for count in range(1, _MAX_STEPS + 1):
        length = eq.machine.program.shape[0]
        tape.evaluate(
            eq.machine, length, eq.outputs, known, nothing, at.cell[:1], values, slopes, nothing
        )
        for i in range(z.size):
            z[i] = values[0, i // ORDER, i % ORDER] if i < rows else 0.0
        if count == 1 and not at.counts[CROSSED] and _largest(z, 0, rows):
            flat = slopes.reshape(-1)  # an infinite one, as of √u at 0, is left out if u moves away
            for i in range(flat.size):
                flat[i] = flat[i] if abs(flat[i]) < np.inf else 0.0
        collocation.factorize(slopes[0], np.ones(keys), powers, eq.orders, rows, a, swaps)
        _respond(eq, a, swaps, rate, z, step)
        change, tail = 0.0, 0.0
        for k in range(keys):
            for i in range(WIDTH):
                levels[k, i] -= step[k, i]
        for k in eq.judged:
            at.sizes[k], remainder[k] = _largest(levels[k], 0, LEFT), _largest(step[k], 0, LEFT)
            if not at.sizes[k] < LARGEST:
                return False
            change = max(change, remainder[k] / (at.sizes[k] + units[k]))
            tail = max(tail, _largest(levels[k], FIRST_TAIL, WIDTH) / (at.sizes[k] + units[k]))
        if not change < 2 * last:
            return False
        # Convergence is quadratic, so the next change would be about this share of that one.
        share = min(change / last, 1.0) ** 2 if count > 1 else 1.0
        # Its error adds up from panel to panel, so it is held to that of Gauss's method.
        is_done = share * change <= max(eq.tol**2, 2 * EPS)
        # The matrix is as far from that at the solution as this step was long.
        is_done &= change * at.counts[RELATIVE_ERROR] <= max(_CARRYING_ERROR, eq.tol**2)
        is_done |= last / 2 < change < _STALLED_CHANGE
        is_done |= count > 1 and tail > _GIVING_UP_RATIO * max(share * change, eq.tol)
        # Repeated integration magnifies rounding, so a high order gets one step of refinement.
        if eq.is_linear and count == 1 + (eq.orders.max() > 2):
            is_done, share = True, 0.0
        if is_done:
            for k in eq.judged:
                remainder[k] *= share
            return True
        last = change
    return False


@kernel
def _steps_over_a_feature(eq: Equations, at: Progress, known: Array, errors: Array) -> bool:
    """Say whether a function of the unknowns may do something between the nodes of the cell."""
    shape, kind = (1, eq.watched.size, ORDER), at.cell.dtype
    values, noise = np.empty(shape, kind), np.empty(shape)
    slopes = np.empty((1, eq.watched.size, at.sizes.size, ORDER), kind)
    length, found = eq.machine.program.shape[0], np.empty(1, np.bool_)
    tape.evaluate(eq.machine, length, eq.watched, known, errors, at.cell[:1], values, slopes, noise)
    for w in range(0, eq.watched.size, 2):
        for i in range(ORDER):
            for k in eq.judged:
                noise[0, w, i] += abs(slopes[0, w, k, i]) * (at.floor[k] + eq.tol * at.sizes[k])
            noise[0, w, i] *= eq.noise_ratio
    tape.find_hidden(eq.kinds, values, noise, eq.nodes, found)
    return bool(found[0])


@kernel
def _holds_remnant(eq: Equations, remnant: Array) -> bool:
    """Say whether a cell resolves the remnant, which neither grows nor shrinks much across it."""
    first, last = 0.0, 0.0
    for k in eq.lower:
        size = _largest(remnant[k], 0, FIRST_TAIL)
        if size > LEAST:
            if _largest(remnant[k], FIRST_TAIL, WIDTH) > _REMNANT_TAIL * size:
                return False
            first = max(first, _largest(remnant[k], 0, _EXIT_NODES) / size)
            last = max(last, _largest(remnant[k], ORDER - _EXIT_NODES, ORDER) / size)
    return _MAX_DECAY * min(first, last) >= 1 or first + last == 0


@kernel
def attempt(
    eq: Equations, at: Progress, samples: Array, errors: Array, rate: Array, least: Array
) -> int:
    """Try a step, and return the verdict. Each level counts as at least ``least`` in size."""
    count, keys, kind = eq.orders.size, least.size, at.cell.dtype
    rows, levels, error = count * ORDER, at.cell[SOLUTION], at.cell[ERROR]
    a, swaps = np.empty((rows + eq.lower.size, rows), kind), np.empty(rows + eq.lower.size, np.intp)
    slopes, units, remainder = (
        np.empty((1, count, keys, ORDER), kind),
        np.empty(keys),
        np.empty(keys),
    )
    for k in range(keys):
        units[k] = least[k] + eq.noise_ratio / eq.tol * at.floor[k] + LEAST
    if not _newton(eq, at, samples, rate, units, slopes, a, swaps, remainder):
        return FAILED
    # The errors of the nodes are independent. That of dτ/dz is the same everywhere, and adds up.
    values, bounds = np.empty((1, count, ORDER), kind), np.empty((1, count, ORDER))
    length, seed = eq.machine.program.shape[0], int(at.counts[CROSSED])
    tape.evaluate(
        eq.machine, length, eq.outputs, samples, errors, at.cell[:1], values, slopes[:0], bounds
    )
    z, fresh = np.zeros(a.shape[0], kind), np.empty_like(levels)
    for i in range(rows):
        e, node = i // ORDER, i % ORDER
        z[i] = bounds[0, e, node] * eq.gaussians[(seed + i) % eq.gaussians.size] / 2
        for k in eq.tops:
            z[i] += EPS / 2 * slopes[0, e, k, node] * levels[k, node]
    _respond(eq, a, swaps, rate, z, fresh)
    for row in range(ERROR, REMNANT + eq.follows_remnant):
        for i in range(z.size):
            z[i] = 0.0 if i < rows else at.edge[row, eq.lower[i - rows]]
        _respond(eq, a, swaps, rate, z, at.cell[row])
    is_resolved, entering, greatest = True, 0.0, 0.0
    for k in eq.judged:
        at.floor[k] = _largest(fresh[k], 0, LEFT)
        size, tail = at.sizes[k], _largest(levels[k], FIRST_TAIL, WIDTH)
        unit = max(size, least[k]) + eq.noise_ratio / eq.tol * at.floor[k] + LEAST
        at_exit = _largest(levels[k], ORDER - _EXIT_NODES, LEFT) + least[k]
        at_exit += _largest(fresh[k], ORDER - _EXIT_NODES, LEFT) / EPS
        is_resolved &= max(tail, remainder[k]) <= eq.tol * unit
        is_resolved &= size <= _MAX_DECAY * at_exit + LEAST
        # On a stiff panel the error that enters vanishes at the nodes, and comes back at the edge.
        entering = max(entering, max(abs(error[k, 0]), abs(at.edge[ERROR, k])) / unit)
        greatest = max(greatest, _largest(error[k], 0, LEFT) / unit)
        # At the edge, the truncation error of Gauss's method is about the square of that within.
        at_edge = EPS / 4 * size + (tail * (tail / size) if size else 0.0) + remainder[k]
        fresh[k, RIGHT] += at_edge * eq.gaussians[(seed + k + 1) % eq.gaussians.size]
    for k in range(keys):
        for i in range(WIDTH):
            error[k, i] += fresh[k, i]
    is_resolved &= not greatest > _MAX_GROWTH * entering or greatest == np.inf
    if not is_resolved or (eq.follows_remnant and not _holds_remnant(eq, at.cell[REMNANT])):
        return UNRESOLVED
    return (
        DOUBTFUL if eq.kinds.size and _steps_over_a_feature(eq, at, samples, errors) else RESOLVED
    )


@kernel
def width_of(row: Array) -> float:
    """Return a length by which to compare a panel with its neighbours; relative, if it is far."""
    return float(abs(row[4]) / (row[3] + abs(row[4])) if row[2] < 0 else abs(row[4] * row[1]))


@kernel
def is_short_terminal(row: Array) -> bool:
    """Say whether a panel is a small one at its anchor, or at infinity."""
    return bool(row[3] == abs(row[4]) and 2 * row[3] < _SHORT_TERMINAL[int(row[2] < 0)])


@kernel
def reject(at: Progress, row: Array) -> None:
    """Note that a panel was too wide."""
    at.counts[WANTED] = min(width_of(row), at.counts[WANTED]) if row[2] < 0 else width_of(row) / 2


@kernel
def _take_off_underflow(eq: Equations, at: Progress, underflows: Array) -> None:
    """Move the unknowns that have underflowed to the remnant, and that back once it has grown."""
    edge, taken = at.edge, np.zeros(at.sizes.size, at.edge.dtype)
    for v in range(underflows.size):
        first, size = eq.tops[v] - eq.orders[v], 0.0
        for k in range(first, eq.tops[v]):
            size = max(size, at.sizes[k])
        underflows[v] = 0 < size < LEAST
        for k in range(first, eq.tops[v] + 1 if underflows[v] else first):
            taken[k], edge[SOLUTION, k], edge[ERROR, k] = edge[SOLUTION, k], 0.0, 0.0
    size, new = _largest(edge[REMNANT], 0, taken.size), _largest(taken, 0, taken.size)
    if not (eq.follows_remnant and size + new):
        return
    old = at.counts[EXPONENT] + np.log2(size)
    exponent = at.counts[EXPONENT] = max(old, np.log2(new))
    for k in range(taken.size):
        edge[REMNANT, k] *= np.exp2(old - exponent) / size if size else 0.0
        edge[REMNANT, k] += taken[k] / LEAST * (LEAST / np.exp2(exponent)) if new else 0.0
        if np.exp2(exponent) > _REJOINING:
            edge[SOLUTION, k] += edge[REMNANT, k] * np.exp2(exponent)
            edge[ERROR, k] += edge[REMNANT, k] * np.exp2(exponent) * (EPS * at.counts[CROSSED])
            edge[REMNANT, k] = 0.0


@kernel
def accept(eq: Equations, at: Progress, row: Array, out: Crossed, place: int) -> None:
    """Record the cell that was last tried, and move to its far edge."""
    is_easy, is_alive, relative_error, levels = True, False, 0.0, at.cell[SOLUTION]
    for k in eq.judged:
        size = at.sizes[k]
        at.largest[k] = max(at.largest[k], size)
        is_alive |= size > EPS * at.largest[k]
        relative_error = max(relative_error, _largest(at.cell[ERROR, k], 0, ORDER) / (size + LEAST))
        for degree in range(_EASY_DEGREE, _EASY_DEGREE + 2):
            c = 0 * levels[k, 0]
            for i in range(ORDER):
                c += levels[k, i] * eq.series[i, degree]
            is_easy &= abs(c) <= _EASY_RATIO * (eq.tol * (size + LEAST) + at.floor[k])
    for j in range(5):
        out.rows[place, j] = row[j]
    for j in range(REMNANT + eq.follows_remnant):
        for k in range(levels.shape[0]):
            is_top = k == eq.tops[eq.unknown[k]]  # which is only a guess for the next cell
            at.edge[j, k] = (
                at.cell[j, k, ORDER - 1] * (j == SOLUTION) if is_top else at.cell[j, k, RIGHT]
            )
            for i in range(ORDER if j < REMNANT else 0):
                out.cells[place, j, k, i] = at.cell[j, k, i]
    _take_off_underflow(eq, at, out.underflows[place])
    at.counts[CROSSED] += 1
    at.counts[FAR] += row[2] < 0 and is_alive  # a wave that is dying out will underflow
    at.counts[WANTED] = max(at.counts[WANTED], width_of(row) * (1 + is_easy))
    at.counts[RELATIVE_ERROR] = min(relative_error, _LOST_SHARE)


@kernel
def _interpolate(
    eq: Equations, values: Array, noise: float, middle: float, share: float, out: Array
) -> bool:
    """Set ``out`` to a function on a part of its panel, and say whether that keeps its digits."""
    c, base, size = np.zeros(ORDER, values.dtype), values[ORDER // 2], _largest(values, 0, ORDER)
    for i in range(ORDER):
        out[i], change = base, values[i] - base
        for k in range(ORDER if change != 0 else 0):
            c[k] += change * eq.series[i, k]
    if _largest(c, 0, ORDER) == 0:
        return True
    now, later = np.zeros(ORDER, c.dtype), np.zeros(ORDER, c.dtype)
    for k in range(ORDER - 1, -1, -1):  # Clenshaw's recurrence
        for i in range(ORDER):
            z = (middle + share * eq.nodes[i]) * (2 if k else 1)
            now[i], later[i] = c[k] + z * now[i] - later[i], now[i]
    for i in range(ORDER):
        out[i] += now[i]
    is_resolved = _largest(c, ORDER - 3, ORDER) <= noise + 2 * EPS * size
    return is_resolved and size <= _MAX_DECAY * _largest(out, 0, ORDER) < np.inf


@kernel
def march(
    eq: Equations,
    at: Progress,
    rows: Array,
    samples: Array,
    errors: Array,
    rates: Array,
    first: int,
    pending: Array,
    out: Crossed,
) -> tuple[int, int, int]:
    """Cross the panels from ``first`` on, halving each until its steps are resolved.

    The known functions are interpolated from their ``samples[:, panel]``. It stops where that
    would lose digits, at a panel that is tiny or a short terminal one, and when ``out`` is full.
    Return the next whole panel, the number of cells, and that of the ``pending`` parts of a panel,
    which are in reverse order.
    """
    count, rate, least = 0, np.empty(ORDER), np.zeros(at.sizes.size)
    known = np.empty((samples.shape[0], 1, ORDER), samples.dtype)
    noise = np.empty(known.shape)
    for panel in range(first, rows.shape[0]):
        depth, whole = 1, rows[panel]
        for j in range(5):
            pending[0, j] = whole[j]
        if whole[2] < 0:
            at.counts[WANTED] = np.inf
        while depth:
            row = pending[depth - 1]
            share, middle = row[4] / whole[4], (row[3] - whole[3]) / whole[4]
            is_usual = abs(row[4]) >= ALWAYS_DIVISIBLE and not is_short_terminal(row)
            if count == out.rows.shape[0] or not is_usual:
                return (panel, count, 0) if share == 1 else (panel + 1, count, depth)
            if width_of(row) <= at.counts[WANTED]:
                is_sampled = share == 1 or _interpolate(eq, rates[panel], 0.0, middle, share, rate)
                for i in range(ORDER):
                    rate[i] = rates[panel, i] if share == 1 else rate[i] * share
                for f in range(samples.shape[0]):
                    error = _largest(errors[f, panel], 0, ORDER)
                    if share < 1:
                        is_sampled &= _interpolate(
                            eq, samples[f, panel], error, middle, share, known[f, 0]
                        )
                    for i in range(ORDER):
                        known[f, 0, i] = samples[f, panel, i] if share == 1 else known[f, 0, i]
                        noise[f, 0, i] = errors[f, panel, i] if share == 1 else error
                if not is_sampled:
                    return panel + 1, count, depth
                if attempt(eq, at, known, noise, rate, least) == RESOLVED:
                    accept(eq, at, row, out, count)
                    count, depth = count + 1, depth - 1
                    continue
                reject(at, row)
            for j in range(4):
                pending[depth, j] = row[j]
            row[4] = pending[depth, 4] = row[4] / 2
            row[3], pending[depth, 3] = row[3] + row[4], row[3] - row[4]
            depth += 1
    return rows.shape[0], count, 0
