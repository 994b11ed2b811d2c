"""The singular terms of a function at a corner: their values and their derivatives.

Let Z be the complex distance from the corner, turned so that Re Z ≥ 0 in the region. The terms are
written in W = Z/(Z + ℓ), which is like Z at the corner and stays below 1 in the longest region:

    Σ (a·Re + b·Im) Dᵢ(W)·Wᵖ·W̄^q.

Here Dᵢ is W^αᵢ. Exponents that are nearly equal form a *chain*, in which Dᵢ is the divided
difference of α → W^α over the chain's exponents up to αᵢ. That stays well conditioned as they
meet, and becomes W^α·(log W)ᵐ/m!. With ζ = log W, dDᵢ/dζ = αᵢ·Dᵢ + Dᵢ₋₁ along a chain, so the
derivatives of such a sum are such sums.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.regions.geometry import Geometry, Grid

# Limits
#: Points whose table of powers is held at once.
_BLOCK = 4096

# Derived tolerances
#: The corner itself is taken at this W, where W^α is below rounding for every α ≥ ½.
NEAREST = EPS**2
#: Within this distance in t, a difference of two ordinates would cancel more than a digit.
_NEAR = 0.1


class Powers(NamedTuple):
    """The functions Dᵢ of one corner."""

    #: The corner's t, which is ±1, and its |y|.
    end: float
    y: float
    #: The length ℓ.
    length: float
    exponents: tuple[float, ...]
    #: Whether each exponent continues the chain of the one before.
    chained: tuple[bool, ...]

    def variable(self, geometry: Geometry, gap: Array, rise: Array) -> Array:
        """Return W for the upper corner, at points ``gap`` inside it and ``rise`` above it.

        The gap is in t. The corner itself is taken along its bisector.
        """
        z = geometry.half_width * gap + 1j * rise
        angle = next(corner.angle for corner in geometry.corners if corner.end == self.end)
        bisector = np.exp(1j * np.radians(angle / 2 - 90)) if self.y else 1.0
        with np.errstate(invalid="ignore"):  # NaN gives NaN
            w: Array = np.where(z == 0, NEAREST * bisector, z / (z + self.length))
        return w

    def _top(self, geometry: Geometry, gap: Array, rho: Array) -> Array:
        """Return the height of the upper sheet above the corner, with full accuracy beside it."""
        above, is_near = geometry.height * rho - self.y, gap < _NEAR
        if self.y:
            above[is_near] = self.y * geometry.rise(self.end, gap[is_near])
        return above

    def on(self, geometry: Geometry, grid: Grid, sheet: int = 1) -> Array:
        """Return W on a grid, for the corner on this sheet."""
        (t, rho, _), eta = grid.nodes, sheet * grid.eta
        gap = 1 - self.end * t if grid.gaps is None else grid.gaps[int(self.end > 0)]
        rise = np.outer(self._top(geometry, gap, rho), eta) + self.y * (eta - 1)
        return self.variable(geometry, gap[:, None], rise)

    def at(self, geometry: Geometry, gap: Array, rho: Array, y: Array) -> Array:
        """Return W for the upper corner at points, of which any outside are put on the curve."""
        top = self._top(geometry, gap, rho)
        return self.variable(geometry, gap, np.clip(y - self.y, -top - 2 * self.y, top))

    def table(self, w: Array) -> Array:
        """Return the Dᵢ at flat points, with a row for each i.

        With the largest exponent of a chain taken out, the Taylor series in ζ of its divided
        differences has complete symmetric polynomials as coefficients, and hardly cancels.
        """
        zeta = np.log(abs(w)) + 1j * np.arctan2(w.imag, w.real)
        alpha, heads = np.array(self.exponents), np.flatnonzero(np.logical_not(self.chained))
        tops = np.maximum.reduceat(alpha, heads)
        chain = np.cumsum(np.logical_not(self.chained)) - 1
        table = np.empty((tops.size, w.size), complex)
        # Most exponents exceed another by 1 or by the first, and a product is quicker than a power.
        steps = np.subtract.outer(tops, tops)[:, :, None] - [1.0, tops[0]]
        follows = (abs(steps) < 16 * EPS) & np.tri(tops.size, k=-1, dtype=bool)[:, :, None]
        for i, place in enumerate(follows.reshape(tops.size, -1).argmax(axis=1).tolist()):
            before, step = divmod(place, 2)
            if follows[i, before, step]:
                np.multiply(table[before], table[0] if step else w, out=table[i])
            else:
                np.exp(tops[i] * zeta, out=table[i])
        if heads.size < alpha.size:
            offsets = alpha - tops[chain]
            reach = abs(offsets).max() * np.fmax.reduce(abs(zeta), initial=0.0)
            count = int(np.bincount(chain).max()) + _taylor_terms(reach)
            step = self.generator - np.diag(tops[chain])
            c, powers = np.empty((alpha.size, count)), np.empty((count, w.size), complex)
            c[:, 0], powers[0] = np.logical_not(self.chained), 1.0
            for j in range(1, count):
                c[:, j] = step @ c[:, j - 1] / j
                np.multiply(powers[j - 1], zeta, out=powers[j])
            table = table[chain] * (c @ powers.view(float)).view(complex)
        return table

    @property
    def is_sound(self) -> bool:
        """Whether the exponents are moderate, and each chain has a start and is narrow."""
        alpha, heads = np.array(self.exponents), np.flatnonzero(np.logical_not(self.chained))
        if self.chained[0] or not ((alpha >= 0) & (alpha <= 64)).all():
            return False
        return bool(
            (np.maximum.reduceat(alpha, heads) - np.minimum.reduceat(alpha, heads) <= 1).all()
        )

    @property
    def generator(self) -> Array:
        """The matrix that takes the table of the Dᵢ to that of dDᵢ/dζ."""
        matrix: Array = np.diag(self.exponents) + np.diag(np.array(self.chained[1:], float), -1)
        return matrix


def _taylor_terms(reach: float) -> int:
    """Return how many terms of the series of exp(reach) lie above rounding."""
    count, term = 0, 1.0
    while term > EPS / 8:
        count += 1
        term *= reach / count
    return count


class CornerTerms(NamedTuple):
    """A sum of singular terms at one corner, which for the lower sheet are taken at −y."""

    powers: Powers
    sheet: int
    #: Real or complex. The axes are Re or Im, i, p from −P to P, and q.
    c: Array

    def of(self, w: Array, moduli: bool = False) -> Array:
        """Return the values at these W, or the sum of the moduli of the terms."""
        parts = np.array([self.c.real, self.c.imag] if self.c.dtype.kind == "c" else [self.c])
        parts = abs(self.c[None]) if moduli else parts
        p, q = np.nonzero(self.c.any(axis=(0, 1)))
        weights = (parts[:, 0] - 1j * parts[:, 1])[:, :, p, q].transpose(0, 2, 1)
        out, flat = np.empty((len(parts), w.size)), w.ravel()
        with np.errstate(all="ignore"):
            for start in range(0, w.size, _BLOCK):
                here = flat[start : start + _BLOCK]
                table = self.powers.table(here)
                if moduli:
                    here, table, weights = abs(here), abs(table), abs(weights)
                sums = weights @ table
                if self.c[0, 0].size > 1:
                    sums *= _whole_powers(here, p - self.c.shape[2] // 2)
                    sums *= _whole_powers(here.conj(), q)
                out[:, start : start + _BLOCK] = sums.real.sum(axis=1)
        values: Array = out[0] + 1j * out[1] if len(out) > 1 else out[0]
        return values.reshape(w.shape)

    def derivative(self, axis: int) -> "CornerTerms":
        """Return ∂/∂x (axis 0) or ∂/∂y (axis 1), by ∂W/∂Z = (1 − W)²/ℓ."""
        c, (_, n, span, height) = self.c, self.c.shape
        by_z, by_conjugate = np.zeros((2, 2, n, span + 2, height + 1), c.dtype)
        along = np.einsum("ij,aipq->ajpq", self.powers.generator, c)
        along = along + c * (np.arange(span) - span // 2)[:, None]
        across = (c * np.arange(height))[..., 1:]
        for shift, factor in enumerate((1, -2, 1)):
            by_z[:, :, shift : shift + span, :-1] += factor * along
            by_conjugate[:, :, 1:-1, shift : shift + height - 1] += factor * across
        if axis == 0:
            rate = -self.powers.end * (by_z + by_conjugate)
        else:  # a·Re + b·Im of iT is b·Re − a·Im of T
            a, b = self.sheet * (by_z - by_conjugate)
            rate = np.array([b, -a])
        return self._replace(c=rate[..., : height + (height > 1)] / self.powers.length)


def _whole_powers(w: Array, exponents: Array) -> Array:
    distinct, rows = np.unique(exponents, return_inverse=True)
    powers: Array = np.array([w ** int(k) for k in distinct])[rows]
    return powers


def merged(groups: Sequence[CornerTerms]) -> tuple[CornerTerms, ...]:
    """Return a sum with the terms of the same functions added up, and without any that vanish."""
    sums: dict[tuple[Powers, int], Array] = {}
    for powers, sheet, c in groups:
        if (other := sums.get((powers, sheet))) is not None:
            span, height = np.maximum(c.shape[2:], other.shape[2:])
            c = _widened(c, span, height) + _widened(other, span, height)
        sums[powers, sheet] = c
    return tuple(CornerTerms(*key, c) for key, c in sums.items() if c.any())


def _widened(c: Array, span: int, height: int) -> Array:
    return np.pad(c, [(0, 0), (0, 0), ((span - c.shape[2]) // 2,) * 2, (0, height - c.shape[3])])
