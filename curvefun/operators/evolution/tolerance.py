"""The errors that a step may have in time and in space, and the refinement that it asks for.

Each is measured by the last Chebyshev coefficients, in *units* that are the tolerance times the
size of each unknown. A narrow cell counts in proportion to its width, so that data which contradict
the conditions can start.
"""

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.panels import ORDER
from curvefun.formulas.source import MAX_MAGNITUDE
from curvefun.operators.evolution import radau
from curvefun.operators.panels import mesh as meshes
from curvefun.operators.panels.space import TAIL, PanelSpace, rule
from curvefun.operators.panels.system import PanelSystem, gaussians
from curvefun.panels.piecewise import AT_EDGES

# Derived tolerances
#: No last coefficient in space need be smaller than this share of the largest unknown.
_ROUNDING = 2 * EPS

# Tuned values
# Where no test is named, they affect speed alone.
#: The last coefficients in time and in space may be these shares of the tolerance.
#: See test_the_heat_equation and test_a_viscous_shock.
_TIME_SHARE, SPACE_SHARE = 0.25, 0.01
#: Coefficients that have levelled off, to this share of the upper half, may be as large as those in
#: time.
_PLATEAU_SHARE = 0.1
#: A cell counts in full if it is this share of the domain. See
#: test_data_that_contradict_the_conditions.
_FULL_WIDTH = 1 / 64
#: A terminal panel may hide a layer if its last coefficients are this share of the worst.
_LAYER_SHARE = 0.1


def units(tol: float, sizes: Array, system: PanelSystem, h: float) -> Array:
    """Return the error that each unknown may have in a step of length h.

    It feels the rounding of the others in the ratio of their scales, but no more than its own
    equation passes on at the mesh's highest wavenumber.
    """
    scales, wavenumber = system.scales[: sizes.size], ORDER**2 / system.space.spans.min()
    every = np.append(sizes, [np.inf] * (system.scales.size - sizes.size))
    with np.errstate(all="ignore"):
        passed_on = [
            sum(abs(c).max() * every[w] * wavenumber**j for (w, j), c in equation.items() if w != v)
            for v, equation in enumerate(system.at.coefficients[: sizes.size])
        ]
    felt = np.fmin(scales * (sizes / scales).max(), sizes + h * np.array(passed_on))
    return np.asarray(np.maximum(tol * sizes, _ROUNDING / SPACE_SHARE * felt + 1 / MAX_MAGNITUDE))


def cell_weights(space: PanelSpace) -> Array:
    """Return how much the error of each cell counts, up to 1."""
    widths = abs(space.rates) @ rule().weights
    extent = 1.0 if space.chart.is_line else widths[: space.mesh.size].sum()
    return np.asarray(np.minimum(widths / (_FULL_WIDTH * extent), 1.0))


def in_time(values: Array, units: Array, weights: Array) -> tuple[Array, float]:
    """Return the last coefficient in time of a step's values, and its excess over the allowed."""
    last = np.tensordot(radau.tableau().series[-1], values - values[-1], 1)
    by_cell = (abs(last).max(axis=2) / (_TIME_SHARE * units)).max(axis=1)
    return last, float((by_cell * weights).max())


def in_space(values: Array, sizes: Array, seed: int) -> Array:
    """Return a sample of the errors in a state, by cell, unknown and node.

    Rounding is relative to each unknown's size even where that is tiny, and is smooth in a cell.
    """
    tails = abs(values @ rule().series[:, -TAIL:]).max(axis=-1, keepdims=True)
    smooth = _ROUNDING * sizes[:, None] * gaussians(tails.shape, seed)
    return np.asarray(smooth + tails * gaussians(values.shape, seed))


def _far_jumps(space: PanelSpace, values: Array) -> Array:
    """Return the jump of each unknown into each cell at infinity, and zero for the other cells.

    Such a cell is made smooth by least squares, so a solution that outgrows it shows only there.
    """
    edges, jumps = values @ rule().series @ AT_EDGES, np.zeros(values.shape[:2])
    is_last = np.tile(space.mesh.is_terminal & (space.mesh.powers < 0), len(space.signs))
    for cell in np.flatnonzero(is_last):
        left = cell - bool(cell % space.mesh.size)
        jumps[cell] = abs(edges[left, :, 1] - edges[left + 1, :, 0])
    return jumps


def refinement(
    system: PanelSystem, values: Array, units: Array, weights: Array, is_first: bool
) -> Array:
    """Return how often to halve each panel. The ``weights`` apply to terminal cells alone."""
    space, mesh = system.space, system.space.mesh
    c = abs(values[1:] @ rule().series[:, ORDER // 2 :]).max(axis=0)
    last = c[..., -TAIL:].max(axis=-1)
    is_noise = last > _PLATEAU_SHARE * c.max(axis=-1)
    last = np.maximum(last, _far_jumps(space, values[-1]))
    tails = (last / (np.where(is_noise, _TIME_SHARE, SPACE_SHARE) * units)).max(axis=1)
    is_terminal = np.tile(mesh.is_terminal, len(space.signs))
    levels = meshes.for_excess(space, tails * np.where(is_terminal, weights, 1.0))
    if is_first and levels.any():
        # A layer at an anchor that is too thin for its panel leaves every panel rough.
        phases = abs(system.exponents.real).max(axis=(1, 2), initial=0.0) * space.spans
        needed = np.log2(np.maximum(space.by_panel(phases) / (2 * meshes.RESOLVED_PHASE), 1))
        layers = np.minimum(needed.astype(int), meshes.levels_left(mesh, int(space.orders.max())))
        layers *= mesh.is_terminal & (mesh.powers > 0)
        layers *= space.by_panel(tails) > _LAYER_SHARE * tails.max()
        if layers.max() > 1:
            return np.asarray(layers)
    return np.minimum(levels, 2)
