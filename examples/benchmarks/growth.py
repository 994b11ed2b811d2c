"""How time and memory grow at ten times the size, for f = sin kx + y·cos kx on the oval.

The solve is of k⁻²D²u − (2 + x + y/2)u = g with D = y d/dx, whose solution is f.
"""

import numpy as np
from measuring import OVAL, built, peak_bytes, phi, seconds, show, table

from curvefun import CurveFunction, CurveOperator


def tasks(k):
    """Return the pieces of work for a wave number, and the error of the solve."""

    def exact(x, y):
        return np.sin(k * x) + y * np.cos(k * x)

    def side(x, y):
        slope, sin, cos = 3 * x * x - 4 * x - 1, np.sin(k * x), np.cos(k * x)
        rest = slope * (cos / 2 - 1.5 * y * sin) / k + y * (3 * x - 2) * cos / k**2
        return rest - (y * y + 2 + x + y / 2) * exact(x, y)

    x, y = CurveFunction.coordinates(OVAL)
    L = (y * CurveOperator.derivative(OVAL)) ** 2 / k**2 - (2 + x + y / 2)
    f, g = CurveFunction(exact, OVAL), CurveFunction(side, OVAL)
    points = -np.cos(np.linspace(0, np.pi, 10 * k))
    u = L.solve(g, method="banded")
    error = max(
        abs(u(points, sheet=s) - exact(points, s * np.sqrt(phi(points)))).max() for s in (1, -1)
    )
    work = {
        "construct f": lambda: CurveFunction(exact, OVAL),
        "evaluate at 10·k points": lambda: f(points),
        "`f * f`": lambda: built(f * f),
        "`f.integrate()`": f.integrate,
        "`f.roots()`": f.roots,
        "banded solve": lambda: L.solve(g, method="banded"),
    }
    return work, f"error {error:.0e} with {u.size:,} coefficients"


def main(quick):
    small, large = (20, 200) if quick else (2000, 20000)
    (first, _), (second, outcome) = tasks(small), tasks(large)

    def rows():
        for name in first:
            times = [seconds(work[name], budget=0.01 if quick else 1.0) for work in (first, second)]
            sizes = [peak_bytes(work[name]) for work in (first, second)]
            yield (
                name,
                *map(show, times),
                f"{times[1] / times[0]:.1f}×",
                f"{sizes[1] / 1e6:.1f} MB",
                f"{sizes[1] / sizes[0]:.1f}×",
            )

    header = "work", f"k = {small:,}", f"k = {large:,}", "growth", "memory", "growth"
    table("Growth", header, rows())
    print(f"\nThe larger solve has {outcome}.")
