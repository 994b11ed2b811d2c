"""The Abel map: the integrals of xᵏ dx/y from a base point, modulo periods.

A point among the roots is reached from the nearest one, whose image is a half period. A point far
from them is reached from infinity. The base is a branch point, so changing the sheet changes only
the sign of the image.
"""

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import DomainError
from curvefun.kernels.threads import in_chunks
from curvefun.riemann import rays
from curvefun.riemann.branch_points import BranchPoints
from curvefun.riemann.homology import Homology

# Derived tolerances
#: A given y² may miss φ(x) by this share, so that single precision passes.
_OFF_CURVE = 2.0**-18
#: The relative rounding of a computed x.
_X_ROUNDING = 4 * EPS

# Tuned values
#: The work for one point, in the terms of `in_chunks`. It affects speed and memory alone.
_WORK = 2048


class AbelMap:
    """The Abel map of one surface. ``at_roots`` has the roots' images, in units of `unit`."""

    def __init__(self, points: BranchPoints, cycles: Homology) -> None:
        self._points, self._genus = points, len(cycles.tau)
        self._roots = points.high / points.length
        self._root_radii = points.root_radii() / points.length
        self._is_odd = bool(points.high.size % 2)
        # Infinity is approached along rays from the first root.
        self._radii = points.gaps[:, 0].copy()
        self._far = abs(self._radii).max() / rays.REACH
        self.at_roots = cycles.half_periods()
        junction = np.array([self._far + 0j])
        distances = junction[:, None] - self._radii
        start = self._nearest(distances)
        inner, y = self._from_roots(start, distances[0, start])
        outer, y_outer = self._from_infinity(junction)
        self._at_infinity = _signs(y, y_outer) * (self.at_roots[start] + inner) - outer
        if self._is_odd:
            self.at_roots = self.at_roots - self._at_infinity
            self._at_infinity = np.zeros_like(outer)

    def __call__(self, x: Array, y: Array | None, sheet: int) -> Array:
        """Return the images of a vector of points, with y = sheet·√φ(x) if it is not given."""
        units = np.array([self._points.unit(k + 1) for k in range(self._genus)])
        images = np.full((x.size, self._genus), np.nan, complex)
        if (is_infinite := np.isinf(x)).any() and not self._is_odd:
            raise DomainError("a curve of even degree has two points at x = ∞; give a large x")
        images[is_infinite] = 0
        known = np.flatnonzero(np.isfinite(x) if y is None else np.isfinite(x) & ~np.isnan(y))

        def work(part: slice) -> None:
            at = known[part]
            images[at] = units * self._images(x[at], None if y is None else y[at], sheet)

        in_chunks(work, known.size, _WORK)
        return images

    def _images(self, x: Array, y: Array | None, sheet: int) -> Array:
        distances = self._points.gaps_from(x)
        is_far = abs(distances[:, 0]) >= self._far
        start = self._nearest(np.where(is_far[:, None], 0, distances))
        h = distances[np.arange(x.size), start]
        if y is None:
            direction = sheet * self._points.principal_direction(distances, x)
            h = np.where(abs(h) <= self._root_radii[start], 0, h)
        else:
            direction = np.exp(1j * (np.angle(y) - np.angle(self._points.leading) / 2))
            h = self._step_for(x, y, distances, start)
        images = np.empty((x.size, self._genus), complex)
        inner, taken = self._from_roots(start[~is_far], h[~is_far])
        images[~is_far] = self.at_roots[start[~is_far]] + _signs(taken, direction[~is_far]) * inner
        outer, taken = self._from_infinity(distances[is_far, 0])
        images[is_far] = _signs(taken, direction[is_far]) * (self._at_infinity + outer)
        return images

    def _step_for(self, x: Array, y: Array, distances: Array, start: Array) -> Array:
        """Check that (x, y) is on the curve, and return x − a for the root a = ``start``.

        Beside a root, y²/Π(x − eₖ) over the other roots has the digits that rounding x has lost,
        and y = 0 names the root.
        """
        points, rows = self._points, np.arange(x.size)
        h, others = distances[rows, start], distances.copy()
        others[rows, start] = 1
        with np.errstate(all="ignore"):
            root = y * (points.unit(1) / points.length)
            for factor in np.sqrt(others).T:
                root = root / factor
            misfit = abs(root * root - h)
        rounding = _X_ROUNDING * abs(x) / points.length
        room = abs(others).min(axis=1)
        allowed = _OFF_CURVE * (abs(h) + room) + points.high.size * rounding
        if (is_off := ~(misfit <= allowed)).any():
            raise DomainError(
                f"the point ({x[is_off][0]}, {y[is_off][0]}) is not on the curve; "
                "to name only its sheet, leave y out and pass sheet=+1 or -1"
            )
        return np.where((misfit <= rounding) | (y == 0), root * root, h)

    def _nearest(self, distances: Array) -> Array:
        nearest = np.empty(len(distances), np.int64)
        rays.nearest_roots(self._points.gaps, distances, nearest)
        return nearest

    def _from_roots(self, start: Array, h: Array) -> tuple[Array, Array]:
        sums, y = np.zeros((h.size, self._genus), complex), np.empty(h.size, complex)
        rays.from_roots(self._roots, self._points.gaps, start, h, sums, y)
        return sums, y

    def _from_infinity(self, h: Array) -> tuple[Array, Array]:
        sums, y = np.zeros((h.size, self._genus), complex), np.empty(h.size, complex)
        rays.from_infinity(self._roots[0], self._radii, h, sums, y)
        return sums, y


def _signs(taken: Array, wanted: Array) -> Array:
    """Return a column that is +1 where two values of y are on one sheet, and otherwise −1."""
    return np.where((taken * wanted.conj()).real > 0, 1.0, -1.0)[:, None]
