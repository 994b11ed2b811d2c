"""Roots and extrema of a function on panels, between one jump and the next."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from curvefun._common import EPS, Array
from curvefun.calculus.real_roots import Zeros, zeros_on_panels
from curvefun.calculus.roots import Candidates
from curvefun.curves.panels import Panels
from curvefun.formulas.source import MAX_MAGNITUDE
from curvefun.panels import derivative
from curvefun.panels.piecewise import Piecewise, evaluate, typical_sizes
from curvefun.series.series import SILENT_CHANGE, TOL_SAFETY

# Tuned values
#: A value within this many times its noise and its error may be zero. See test_roots_on_panels.
_ZERO_WITHIN_ERRORS = 4.0
#: On an unbounded domain, a panel below this share of the largest is a tail, where only a change of
#: sign is a root. See test_a_tail_has_no_roots.
_TAIL_SHARE = 1e-12
#: A complex function vanishes where one part does, if the other is within this many errors.
_COMPLEX_ROOM = 64.0


def _tolerances(f: Piecewise, row: int) -> Array:
    allowance = max(SILENT_CHANGE, TOL_SAFETY * f.status.tol) * f.sizes[row]
    levels: Array = _ZERO_WITHIN_ERRORS * (f.noise[row] + np.minimum(f.error_sizes[row], allowance))
    return levels


def real_zeros(f: Piecewise, sign: int, exact: bool = False) -> Zeros | None:
    """Return the zeros of a real function on one sheet, or None if it is zero throughout.

    A jump across zero is no root. With ``exact``, no error merges roots.
    """
    f.status.require_sheet(sign)
    chart, mesh, row = f.chart, f.mesh, f.signs.index(sign)
    sizes, exponents = f.sizes[row], f.exponents[row]
    unit = np.where(sizes > 0, sizes, 1.0)
    levels = 4 * EPS * (sizes > 0) if exact else _tolerances(f, row) / unit
    typical = typical_sizes(chart, mesh, f.sizes, f.exponents)[row]
    is_tail = (sizes < _TAIL_SHARE * typical) & (not chart.is_bounded)
    levels = np.where(is_tail & (sizes < 1 / MAX_MAGNITUDE), 2.0, levels)  # underflow has no sign
    has_exponent = (exponents != 0) & mesh.is_terminal
    is_cut = derivative.jumps(f)[row] | (mesh.is_anchor & (has_exponent[1:] | has_exponent[:-1]))
    x: list[float] = []
    offset: list[float] = []
    signs: set[int] = set()
    blur = 0.0
    for first, stop in pairwise([0, *(np.flatnonzero(is_cut) + 1).tolist(), mesh.size]):
        part, mine = Panels.of_rows(mesh.rows[first:stop]), slice(first, stop)
        found = zeros_on_panels(
            chart, part, f.c[row, mine] / unit[mine, None], levels[mine], is_tail[mine]
        )
        edges = part.points(np.array([0, part.size - 1]), np.array([-1.0, 1.0]))
        vanishes = [
            np.isfinite(edges[0][end])
            and not is_tail[index]
            and (exponents[index] > 0 if has_exponent[index] else found.is_small[end])
            for end, index in enumerate((first, stop - 1))
        ]
        inner = found.zeros.x.tolist(), found.zeros.offset.tolist()
        for whole, at_edges, between in zip((x, offset), edges, inner, strict=True):
            whole += [at_edges[0]] * int(vanishes[0]) + between + [at_edges[1]] * int(vanishes[1])
        signs, blur = signs | found.signs, max(blur, found.zeros.blur)
    if not signs:
        return None
    points, steps = np.array(x), np.array(offset)
    is_new = np.append(True, (np.diff(points) != 0) | (np.diff(steps) != 0))[: points.size]
    return Zeros(points[is_new], steps[is_new], len(signs) > 1, blur, 0.0)


def zeros(f: Piecewise, sign: int) -> Zeros | None:
    """Return the zeros of a real or complex function on one sheet."""
    if not f.is_complex:
        return real_zeros(f, sign)
    real, imag = (
        real_zeros(replace(f, c=np.ascontiguousarray(part(f.c)), error=abs(f.error)), sign)
        for part in (np.real, np.imag)
    )
    if real is None or imag is None:
        return real or imag
    x, offset = np.append(real.x, imag.x), np.append(real.offset, imag.offset)
    panel = f.mesh.find(f.chart, x, offset)[0]
    levels = _COMPLEX_ROOM * _tolerances(f, f.signs.index(sign))[panel]
    (chosen,) = np.nonzero(abs(evaluate(f, x, offset, sign)) <= levels)
    chosen = chosen[np.argsort((x + offset)[chosen])]
    gaps = np.diff((x + offset)[chosen])
    is_new = np.append(True, gaps > np.sqrt(EPS) * f.mesh.widths[panel[chosen[1:]]])[: chosen.size]
    return Zeros(x[chosen[is_new]], offset[chosen[is_new]], False, min(real.blur, imag.blur), 0.0)


def candidates(f: Piecewise, sign: int) -> Candidates:
    """Return the ends, each side of each breakpoint, and the zeros of the derivative."""
    f.status.require_sheet(sign)
    mesh, row = f.mesh, f.signs.index(sign)
    stationary = real_zeros(derivative.differentiate(f), sign, exact=True)
    x, offset = stationary[:2] if stationary else (np.empty(0), np.empty(0))
    panel, sigma = mesh.find(f.chart, x, offset)
    values = evaluate(f, x, offset, sign)
    (seams,) = np.nonzero(derivative.breaks(f)[row] | mesh.is_anchor)
    sides = np.concatenate(([0], seams + 1, seams, [mesh.size - 1]))
    is_right = np.arange(sides.size) > seams.size
    edge_x, edge_offset = mesh.points(sides, np.where(is_right, 1.0, -1.0))
    index = np.append(panel, sides)
    z = np.append(np.clip(mesh.z(panel, sigma), -1, 1), np.where(is_right, 1.0, -1.0))
    order = np.lexsort((z, index))
    values = np.append(values, f.edge_values[row, sides, is_right.astype(np.intp)])
    is_limit = np.append(np.zeros(x.size, bool), is_right & (sides < mesh.size - 1))
    fields = (
        np.append(x, edge_x),
        np.append(offset, edge_offset),
        values,
        _tolerances(f, row)[index],
        is_limit,
    )
    return Candidates(*(field[order] for field in fields))
