"""The digits that a growing function loses near the finite end of a half-line.

A function that grows like xᵏ is held to a share of (L + |x − end|)ᵏ, where the scale L follows the
farthest root. Near the end it may be far smaller than Lᵏ, and then rounding swamps it there.
"""

import numpy as np

from curvefun._errors import AccuracyWarning, warn
from curvefun.curves.grids import Grid
from curvefun.series import accuracy
from curvefun.series.evaluation import on_grid
from curvefun.series.record import Series

#: Where the stretch next to the end is sampled, as shares of its length.
_SHARES = np.array([0.03, 0.17, 0.39, 0.61, 0.83, 1.0])


def checked(f: Series) -> Series:
    """Return f, with a warning if its growth leaves under half the digits near the finite end."""
    chart, far = f.chart, f.chart.infinite
    if far is None or f.orders[far] >= 0 or f.terms == 1:
        return f

    def stretch() -> Grid:
        # It reaches as far as the nearest root, or as far as a number of ordinary size.
        end = (chart.hi, chart.lo)[far]
        gaps = [abs(complex(root.real - end, root.imag)) for root in chart.roots[2:]]
        length = min(chart.scale, max(min(gaps, default=0.0), abs(end), 1.0))
        offsets = (2 * far - 1) * length * _SHARES
        return Grid(chart, np.full(offsets.size, end), offsets, offsets.size, rounded=False)

    grid = chart.cached("stretch", stretch)
    size = abs(on_grid(f, grid, len(f.signs))).max()
    error = accuracy.error_at(f, grid.factors).max()
    if error > accuracy.half_the_digits(f) * size:
        warn(
            "near the finite end the result is accurate only to about "
            f"{error / max(size, error):.0e}: a function that grows like xᵏ is held relative to "
            f"(L + |x|)ᵏ, and L is {chart.scale:.3g} on this curve. Use a bounded domain there, "
            "or write a product that does not grow as one callable",
            AccuracyWarning,
        )
    return f
