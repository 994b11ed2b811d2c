"""Drawing a region and the functions on it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from curvefun._common import Array
from curvefun.curves.plots import Style, axes_for, track_of
from curvefun.regions import basis, calculus
from curvefun.regions.calculus import Sampled
from curvefun.regions.geometry import Geometry, Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Tuned values, none of them critical
#: A region that is at most this much longer one way than the other is drawn to scale.
_TO_SCALE = 8.0
#: The least and the most points in each direction of a contour plot, and the points for a term.
_LEAST_POINTS, _MOST_POINTS, _PER_TERM = 160, 1200, 4
#: The points in each direction of a surface, each of whose facets is drawn.
_SURFACE_POINTS = 120
_LEVELS = 20
#: Values within this share of the region's size from a corner may be infinite, so set no scale.
_CORNER = 0.1


def _outline(geometry: Geometry) -> tuple[Array, Array]:
    """Return the closed boundary as x and y."""
    track = track_of(geometry.chart, 1, 0.0)
    grid = Grid(geometry.at_points(track.anchor, track.offset), np.array([1.0, -1.0]))
    x, y = geometry.points(grid)
    return _closed(x), _closed(y)


def _closed(sheets: Array) -> Array:
    return np.concatenate([sheets[:, 0], sheets[::-1, 1], sheets[:1, 0]])


def _finish(ax: "Axes", geometry: Geometry) -> "Axes":
    ax.set(xlabel=ax.get_xlabel() or "x", ylabel=ax.get_ylabel() or "y")
    if ax.name != "3d" and 1 / _TO_SCALE <= geometry.height / geometry.half_width <= _TO_SCALE:
        ax.set_aspect("equal")
    return ax


def plot_region(geometry: Geometry, ax: "Axes | None", style: Style) -> "Axes":
    """Shade a region, and draw its boundary."""
    ax, (x, y) = axes_for(ax), _outline(geometry)
    options: Style = {"alpha": 0.3} | style
    shade = ax.fill(x, y, **options)[0]
    ax.plot(x, y, color=shade.get_facecolor(), alpha=1.0)
    return _finish(ax, geometry)


def _colours(values: Array, style: Style) -> dict[str, Any]:
    """Return a colour map that is white at zero for values of both signs, or else the default."""
    low, high = values.min(), values.max()
    if style.keys() & {"cmap", "colors", "color", "norm", "vmin", "vmax"}:
        return style
    if min(-low, high) > (high - low) / 50:
        return {"cmap": "RdBu_r", "vmin": -max(-low, high), "vmax": max(-low, high)} | style
    return {"cmap": "viridis"} | style


def _heights(f: Sampled, grid: Grid) -> Array:
    """Return the real part on a grid, cut off where it runs away at a corner."""
    values, geometry = f.on(grid).real, f.geometry
    if calculus.is_polynomial(f):
        return values
    (x, y), reach = geometry.points(grid), _CORNER * min(geometry.half_width, geometry.height)
    away = values[np.all([np.hypot(x - c.x, abs(y) - c.y) > reach for c in geometry.corners], 0)]
    room = np.ptp(away) / 2
    return np.asarray(np.clip(np.nan_to_num(values), away.min() - room, away.max() + room))


def plot_contours(f: Sampled, ax: "Axes | None", colorbar: bool, style: Style) -> "Axes":
    """Draw filled contours of the real part of a function, and the boundary."""
    ax, geometry = axes_for(ax), f.geometry
    sizes = np.clip([_PER_TERM * f.degree, _PER_TERM * f.shape[0]], _LEAST_POINTS, _MOST_POINTS)
    grid = basis.closed_grid(geometry, *sizes.tolist())
    values = _heights(f, grid)
    # Rounding about a boundary value of zero would otherwise speckle a contour level.
    values[abs(values) < 1e-9 * abs(values).max()] = 0.0
    levels: Any = _LEVELS
    if np.ptp(values) <= 1e-13 * abs(values).max():  # one band for a constant
        levels = values.mean() + np.array([-0.1, 0.1]) * (abs(values.mean()) or 1.0)
    options: Style = {"levels": levels} | _colours(values, style)
    filled = ax.contourf(*geometry.points(grid), values, **options)
    filled.sticky_edges.x[:] = filled.sticky_edges.y[:] = []  # leave a margin round the boundary
    ax.plot(*_outline(geometry), color="black", linewidth=1.0)
    if colorbar:
        label = "real part" if f.is_complex else ""
        ax.figure.colorbar(filled, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label=label)
    return _finish(ax, geometry)


def plot_surface(f: Sampled, ax: "Axes | None", style: Style) -> "Axes":
    """Draw the real part of a function as a surface, with the boundary beneath."""
    axes: Any = axes_for(ax, "3d")
    grid = basis.closed_grid(f.geometry, _SURFACE_POINTS, _SURFACE_POINTS)
    values, (x, y) = _heights(f, grid), f.geometry.points(grid)
    options = {"rstride": 1, "cstride": 1, "linewidth": 0, "antialiased": False}
    axes.plot_surface(x, y, values, **options | _colours(values, style))
    axes.plot(*_outline(f.geometry), values.min(), color="black", linewidth=1.0, zorder=10)
    if f.is_complex and not axes.get_zlabel():
        axes.set_zlabel("real part")
    return _finish(axes, f.geometry)
