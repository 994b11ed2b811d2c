"""Many functions on one mesh, where a linear combination is one of their coefficients.

Only a terminal panel keeps an exponent, and the functions may differ in it. At a finite anchor
the whole part of a positive exponent is multiplied out, so that most of them share one.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart
from curvefun.curves.panels import NODES, ORDER, Panels, transform
from curvefun.curves.status import Status
from curvefun.formulas.source import MAX_MAGNITUDE, UNDERFLOW, Samples, Source
from curvefun.panels import derivative, merging, refinement
from curvefun.panels import mesh as meshes
from curvefun.panels.fitting import series_at
from curvefun.panels.piecewise import Piecewise
from curvefun.representations import calculus
from curvefun.representations.held import Held, of_panels
from curvefun.series.series import Series

# Limits
#: The most panels times functions, counting each sheet.
MAX_CELLS = 2**20
#: Panels are graded to this distance towards infinity, and its reciprocal towards an anchor.
MAX_REACH = MAX_MAGNITUDE / 1e10

# Derived tolerances
#: Exponents are measured as slopes, and those this near are one.
_SAME_EXPONENT = 64 * EPS


def _pieces(mesh: Panels) -> tuple[Array, Array]:
    """Return the piece of each panel, and the first panel of each piece."""
    is_first = np.append(True, (mesh.rows[1:, :3] != mesh.rows[:-1, :3]).any(axis=1))
    return np.cumsum(is_first) - 1, mesh.rows[is_first]


def _keys(mesh: Panels) -> Array:
    """Return numbers that sort the panels by piece, and then by σ."""
    keys: Array = _pieces(mesh)[0] + 1j * mesh.outer
    return keys


def with_common_anchors(chart: Chart, functions: Sequence[Held], status: Status) -> list[Piecewise]:
    """Return the functions on the sheets of ``status``, each with the anchors of them all."""
    own = [_own_panels(chart, f, status) for f in functions]
    held = [f for f in own if f]
    if len(held) == len(own) and len({_pieces(f.mesh)[1][:, :3].tobytes() for f in held}) == 1:
        return held
    found = [f.as_source() for f in functions]
    # Points within rounding of each other become one anchor, but a singularity is never moved.
    singular = [f.mesh.anchors[f.mesh.is_terminal][kept_exponents(f).any(axis=0)] for f in held]
    pinned = np.concatenate([np.empty(0), *singular])
    anchors = meshes.inner_anchors(chart, np.concatenate([source.anchors for source in found]))
    anchors = np.union1d(anchors, pinned[(chart.lo < pinned) & (pinned < chart.hi)])
    every = [f.mesh for f in held] + [mesh for source in found for mesh in source.meshes]
    mesh = meshes.at_least_as_fine(chart, anchors, [*{m.rows.tobytes(): m for m in every}.values()])
    _require_room(mesh.size, len(functions), status)
    return [_interpolated(chart, *pair, mesh, status) for pair in zip(found, own, strict=True)]


def _own_panels(chart: Chart, f: Held, status: Status) -> Piecewise | None:
    """Return f on panels, unless it is a series that needs no exponent on any."""
    held = f.for_calculus()
    if isinstance(held, Series) and chart.is_bounded and min(held.common_exponents) >= 0:
        return None
    return refinement.with_status(calculus.pieces_of(chart, f), status)


def _ends(mesh: Panels) -> Array:
    """Return a number for each terminal panel, which names its anchor or infinity, and side."""
    anchor, length, power = mesh.rows[mesh.is_terminal, :3].T
    ends: Array = np.where(power > 0, anchor, 0.0) + 1j * np.sign(length) * (1 + (power < 0))
    return ends


def _interpolated(
    chart: Chart, source: Source, own: Piecewise | None, mesh: Panels, status: Status
) -> Piecewise:
    """Return a function at the nodes of a mesh, or of some halves of its panels.

    Its features and its exponents are known, so no panel is tested off its nodes. Such a test would
    chase each kink that is a rounding away from its anchor.
    """
    sheets, most = len(status.signs), 2 * mesh.size + refinement.MAX_PANELS
    kept = np.zeros((sheets, int(mesh.is_terminal.sum())))
    if own:
        _, mine, its = np.intersect1d(_ends(mesh), _ends(own.mesh), return_indices=True)
        kept[:, mine] = kept_exponents(own)[:, its]
    while True:
        exponents, (_, length, power, centre, half) = np.zeros((sheets, mesh.size)), mesh.rows.T
        exponents[:, mesh.is_terminal] = kept
        with np.errstate(all="ignore"):
            found = source.sample(*mesh.nodes()[:2], sheets)
            values, noise, error = (a.reshape(sheets, mesh.size, ORDER) for a in found)
            row, panel = np.nonzero(exponents)
            shares = (1 + np.sign(half[panel, None]) * NODES) / 2
            weights = np.maximum(shares ** exponents[row, panel, None], UNDERFLOW)
            for a in (values, noise, error):
                a[row, panel] /= weights
            c, size = values @ transform(), abs(values).max(axis=-1)
            tail = abs(c[..., -3:]).max(axis=-1)
            # The rounding of σ moves a value by its slope.
            slopes = abs(c) @ np.arange(ORDER) * (centre / abs(half)) + abs(exponents) * size
            # A tail is the function's size times a power of σ, which may have underflowed.
            floor = UNDERFLOW * size[:, mesh.outer > 0.5].max(initial=1.0)
            level = EPS * (2 * size + slopes / 2) + noise.mean(axis=-1) + floor
            fails = (tail > level).any(axis=0)
            reach = abs(length) * mesh.outer**power
        fails &= mesh.widths > refinement.MIN_ULPS * EPS * abs(mesh.anchors)
        fails &= (abs(half) > meshes.MIN_CELL * centre) & (abs(np.log(reach)) < np.log(MAX_REACH))
        if not fails.any():
            break
        mesh = mesh.split(fails)
        if mesh.size > most:
            raise ValueError(
                f"a column is not resolved on {mesh.size:,} common panels; "
                "if it is noisy, build it with tol="
            )
    with np.errstate(all="ignore"):
        c, lengths = merging.chopped(c, np.maximum(EPS / 2 * size, 2 * tail))
        error = ((error @ transform()) * (np.arange(ORDER) < lengths[..., None] + 2)).astype(
            c.dtype
        )
    return Piecewise(chart, mesh, c, error, exponents, np.maximum(EPS * size, 4 * tail), status)


def _require_room(count: int, functions: int, status: Status) -> None:
    if count * functions * len(status.signs) > MAX_CELLS:
        raise ValueError(
            f"{functions:,} columns on {count:,} common panels are past the limit of "
            f"{MAX_CELLS:,} for their product on all sheets; use fewer or smoother columns"
        )


def common_mesh(functions: Sequence[Piecewise]) -> Panels:
    """Return the mesh with every seam of some functions that have the same anchors."""
    keys = np.unique(np.concatenate([_keys(f.mesh) for f in functions]))
    piece, outer = keys.real.astype(np.intp), keys.imag
    inner = np.where(np.append(True, piece[1:] != piece[:-1]), 0.0, np.roll(outer, 1))
    rows = _pieces(functions[0].mesh)[1][piece]
    way = np.sign(rows[:, 4])
    rows[:, 3], rows[:, 4] = (outer + inner) / 2, way * (outer - inner) / 2
    return Panels.of_rows(rows[np.lexsort((way * outer, piece))])


def kept_exponents(f: Piecewise) -> Array:
    """Return the exponent that f keeps on each terminal panel, on any finer mesh too."""
    exponents, power = f.exponents[:, f.mesh.is_terminal], f.mesh.powers[f.mesh.is_terminal]
    kept: Array = np.where((exponents > 0) & (power > 0), exponents % 1, exponents)
    return kept


def classes(exponents: Array) -> list[Array]:
    """Return the indices of each value among some exponents, from the least."""
    order = np.argsort(exponents, kind="stable")
    ordered = exponents[order]
    is_apart = np.diff(ordered) > _SAME_EXPONENT * (1 + abs(ordered[1:]))
    return np.split(order, np.flatnonzero(is_apart) + 1) if order.size else []


def _moved(f: Piecewise, mesh: Panels) -> tuple[Piecewise, Array]:
    """Return f on a finer mesh, and the panels that are too wide for a power multiplied out."""
    keys = _keys(f.mesh)
    order = np.argsort(keys)
    origin = order[np.searchsorted(keys[order], _keys(mesh))]
    c, error, old = f.c[:, origin], f.error[:, origin], f.exponents[:, origin]
    exponents = np.zeros(old.shape)
    exponents[:, mesh.is_terminal] = kept_exponents(f)
    gains = (mesh.outer / f.mesh.outer[origin]) ** old
    is_new = (mesh.rows != f.mesh.rows[origin]).any(axis=1) | (old != exponents)
    row, panel = np.nonzero(is_new & (f.sizes[:, origin] != 0))
    sigma = mesh.sigma(panel[:, None], NODES)
    z, powers = f.mesh.z(origin[panel, None], sigma), (old - exponents)[row, panel]
    factors = gains[row, panel, None] * (sigma / mesh.outer[panel, None]) ** powers[:, None]
    for series in (c, error):
        series[row, panel] = (series_at(series[row, panel], z) * factors) @ transform()
    relative = EPS * (2 + abs(powers)) * factors.max(axis=-1) + UNDERFLOW
    rounding = relative * f.sizes[row, origin[panel]]
    is_short = abs(c[row, panel, -3:]).max(axis=-1) > rounding + UNDERFLOW
    c[row, panel] = merging.chopped(c[row, panel], EPS * abs(c[row, panel]).sum(axis=-1))[0]
    noise = f.noise[:, origin] * gains
    moved = replace(f, mesh=mesh, c=c, error=error, exponents=exponents, noise=noise)
    return moved, panel[is_short & (powers != 0)]


def on_mesh(functions: Sequence[Piecewise], mesh: Panels) -> list[Piecewise]:
    """Return the functions on a mesh that holds all their seams, or on some halves of its panels.

    Where a function grows beyond the range of floats, its coefficients are not finite.
    """
    while True:
        _require_room(mesh.size, len(functions), functions[0].status)
        with np.errstate(all="ignore"):
            moved, too_wide = zip(*(_moved(f, mesh) for f in functions), strict=True)
        marked = np.isin(np.arange(mesh.size), np.concatenate(too_wide))
        if not marked.any():
            return list(moved)
        mesh = mesh.split(marked)


class Combinations:
    """The linear combinations of some functions, each at a cost that hardly grows with those."""

    def __init__(self, chart: Chart, functions: Sequence[Held], status: Status) -> None:
        held = with_common_anchors(chart, functions, status)
        held = on_mesh(held, common_mesh(held))
        self.first, self.status = replace(held[0], status=status), status
        self.functions = functions
        self.c, self.error = np.array([f.c for f in held]), np.array([f.error for f in held])
        #: Whether no function has overflowed on another's panels.
        self.is_finite = bool(np.isfinite(self.c).all())
        with np.errstate(all="ignore"):
            self.noise = np.array([f.noise + derivative.steps(f) / 16 for f in held])
        # A sum is one of layers, each with one exponent on a panel: the least, the next, and so on.
        self.exponents = np.array([f.exponents for f in held])
        self.layer = np.zeros(self.exponents.shape, np.intp)
        for row, panel in zip(*np.nonzero(self.exponents.any(axis=0)), strict=True):
            for k, members in enumerate(classes(self.exponents[:, row, panel])):
                self.layer[members, row, panel] = k

    @functools.cached_property
    def anchors(self) -> Array:
        """The points where some function is not smooth."""
        return np.unique(np.concatenate([f.as_source().anchors for f in self.functions]))

    def _layers(self, weights: Array) -> list[Piecewise]:
        layers = []
        for k in range(self.layer.max() + 1):
            is_mine = self.layer == k
            shares = weights[:, None, None] * is_mine
            used = np.flatnonzero(shares.any(axis=(1, 2))) if k else slice(None)
            c, error = (
                np.einsum("jsp,jspk->spk", shares[used], a[used], order="C")
                for a in (self.c, self.error)
            )
            exponents = np.take_along_axis(self.exponents, is_mine.argmax(axis=0)[None], 0)[0]
            noise = (abs(shares) * self.noise).sum(axis=0)
            layers.append(replace(self.first, c=c, error=error, exponents=exponents, noise=noise))
        return layers

    def __call__(self, weights: Array) -> Held:
        """Return Σ weightsⱼ·fⱼ, on panels of its own."""
        layers, chart, mesh = self._layers(weights), self.first.chart, self.first.mesh
        if not np.isfinite(layers[0].sizes).all():
            raise OverflowError("the result is beyond the range of floats; rescale the function")
        is_far = mesh.is_terminal & (mesh.powers < 0)
        if not (self.exponents.any() or layers[0].sizes[:, is_far].any()):  # nothing can cancel
            return of_panels(merging.merged(layers[0]))

        def sample(x: Array, offset: Array, sheets: int) -> Samples:
            panel, sigma = mesh.find(chart, x, offset)
            values, error = np.zeros((2, sheets, x.size), layers[0].c.dtype)
            noise = np.full((sheets, x.size), UNDERFLOW)
            for f in layers:
                for row in range(sheets):
                    mine = np.flatnonzero(f.noise[row, panel])
                    at, s = panel[mine], sigma[mine]
                    values[row, mine] += f.on_panels(f.c, row, at, s)
                    error[row, mine] += f.on_panels(f.error, row, at, s)
                    noise[row, mine] += (
                        f.noise[row, at] * (s / mesh.outer[at]) ** f.exponents[row, at]
                    )
            return Samples(values, noise, error)

        source = Source(sample, self.anchors, (mesh,), self.status, name="the combination")
        return of_panels(refinement.sampled(chart, source))
