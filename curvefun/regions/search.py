"""The highest value of anything that can be sampled on a grid.

This is the search of `kernels.climb`, for what is no polynomial: a stencil shrinks about each local
maximum, in the angles of t = cos θ and η = cos ϑ.
"""

from collections.abc import Callable

import numpy as np

from curvefun._common import EPS, Array
from curvefun.kernels import regions as kernels
from curvefun.regions.geometry import Geometry, Grid

# Limits
#: Moves of the stencil; about ten reach rounding, unless it follows a ridge.
_MAX_MOVES = 60

# Derived tolerances
#: By Bernstein's inequality a peak is at most this share of the function's range above the nearest
#: point of a grid with two points for each term in each direction: 1 − cos(π/4).
_PEAK_ABOVE_GRID = 0.3

_STENCIL = np.linspace(-1, 1, 17)


def starts(values: Array, most: int) -> tuple[Array, Array]:
    """Return the angles of the peaks on a closed grid that could hide the highest, and its steps.

    The highest come first, and there are at most ``most``.
    """
    top, peaks = values.max(), np.empty(values.shape, bool)
    kernels.mark_peaks(values, top - _PEAK_ABOVE_GRID * (top - values.min()), peaks)
    steps = np.pi / (np.array(values.shape) - 1)
    return np.ascontiguousarray(
        np.argwhere(peaks)[np.argsort(-values[peaks])[:most]] * steps
    ), steps


def highest(
    geometry: Geometry,
    score: Callable[[Grid], Array],
    grid: Grid,
    most: int,
    more: Grid | None = None,
) -> tuple[float, float, float]:
    """Return (score, t, η) at the highest point found from so many peaks of a closed grid.

    The search starts from the highest point of any ``more`` too.
    """

    def finite(grid: Grid) -> Array:
        return np.asarray(np.clip(np.nan_to_num(score(grid), nan=-np.inf), -1e300, 1e300))

    places, steps = starts(finite(grid), most)
    if more:
        row, column = divmod(int(finite(more).argmax()), more.eta.size)
        places = np.vstack([places, np.arccos([more.nodes.t[row], more.eta[column]])])
    best = -np.inf, 0.0, 0.0
    for place in places:
        reach = steps
        for _ in range(_MAX_MOVES):
            angles = place[:, None] + reach[:, None] * _STENCIL
            t, eta = np.cos(angles)
            values = finite(Grid(geometry.at(t), eta))
            i, j = np.unravel_index(values.argmax(), values.shape)
            middle = _STENCIL.size // 2
            if values[i, j] <= values[middle, middle] + EPS * abs(values[i, j]):
                i = j = np.intp(middle)
            best = max(best, (float(values[i, j]), float(t[i]), float(eta[j])))
            place = np.array([angles[0, i], angles[1, j]])
            if max(abs(i - middle), abs(j - middle)) < middle:
                reach = reach / 6
                ceiling = 2 * values.max() - values.min()
                if reach.max() < 1e-13 or ceiling <= best[0] + 4 * EPS * abs(best[0]):
                    break
    return best
