"""The residual of the equation at points that cover a region and close in on its corners.

Singular terms that are not harmonic can go wrong inside the region and still meet its conditions.
The residual is multiplied by the square of the points' spacing, which makes it about the error that
it causes in u. With λ = ρ′/ρ, a term F(t)·Nₖ(η) of a polynomial has

    ∂/∂t = F′·N − λ·F·ηN′,     ∂²/∂t² = F″·N − (2λF′ + (λ′ − λ²)·F)·ηN′ + λ²·F·η²N″,

and N″ = −k(k − 1)·N/(1 − η²).
"""

from collections.abc import Callable

import numpy as np

from curvefun._common import Array
from curvefun.polynomials import chebyshev
from curvefun.regions import basis, calculus
from curvefun.regions.equations.forms import Problem
from curvefun.regions.equations.space import Field, Space, angular
from curvefun.regions.geometry import Geometry, Grid, Nodes

# Tuned values, none of them critical
#: Distances from a corner, in t and in η, besides Chebyshev points for the rest of the region. The
#: terms of two corners that are close can go wrong far from both. See test_two_short_sides.
_DISTANCES = np.array([2e-5, 1.5e-4, 1e-3, 3e-3, 7e-3, 0.015, 0.035])
#: The spacings of the points over which a residual is taken to act.
_SPREAD = 2.0
#: The weight of the residual against the boundary conditions.
_WEIGHT = 4.0


def _rows(geometry: Geometry, recurrence: Array, nodes: Nodes) -> Array:
    """Return F, F′ and F″ for each F = ρᵏ·pₘ⁽ᵏ⁾, with the axes (order, k, m, point)."""
    (t, rho, slope), k = nodes, np.arange(len(recurrence))[:, None, None]
    table = np.zeros((recurrence.shape[1] + 1, 3, k.size, t.size))
    table[0, 0], orders = recurrence[:, :1, 3] * rho ** k[:, 0], np.array([1.0, 2.0])[:, None, None]
    for m, (a, b, back, _) in enumerate(recurrence.transpose(1, 2, 0)[:-1, :, :, None]):
        table[m + 1] = (a * t - b) * table[m] - back * table[m - 1]
        table[m + 1, 1:] += orders * a * table[m, :2]
    g, rate, bend = table[:-1].transpose(1, 2, 0, 3)
    first, second = k * slope, (k * slope) ** 2 + k * geometry.bend(t)
    return np.array([g, rate + first * g, bend + 2 * first * rate + second * g])


class Residual:
    """The weighted values of −∇·(κ∇u) + cu at such points, for functions of one space."""

    def __init__(self, problem: Problem, space: Space) -> None:
        geometry, (count, terms) = space.geometry, space.summed_shape
        ends = [corner for corner in geometry.corners if corner.angle]
        near = [corner.end * (1 - _DISTANCES) for corner in ends]
        t = np.concatenate([*near, chebyshev.nodes(terms // 2)])
        eta = np.concatenate([_DISTANCES - 1, chebyshev.nodes(count), 1 - _DISTANCES[::-1]])
        self.grid = grid = Grid(geometry.at(t), eta)
        (_, rho, slope), h, height = grid.nodes, geometry.half_width, geometry.height
        along, across = h * spacing(t, terms)[:, None], height * np.outer(rho, spacing(eta, count))
        # An error spreads over several of the wider spacing, but no further than the boundary is.
        wider = _SPREAD * np.maximum(along, across)
        along = np.minimum(wider, h * (1 - abs(t))[:, None])
        across = np.minimum(wider, height * np.outer(rho, 1 - abs(eta)))
        kappa, c = problem.kappa.on(grid), problem.c.on(grid)
        #: What the residual is multiplied by.
        self.weights = _WEIGHT / (kappa * (along**-2 + across**-2) + abs(c))
        by_x, by_y = (
            (0.0, 0.0) if problem.kappa.is_constant else calculus.gradient(problem.kappa, grid)
        )
        self._factors = {
            name: self.weights * factor
            for name, factor in (("value", c), ("laplacian", -kappa), ("x", -by_x), ("y", -by_y))
            if np.any(factor)
        }
        k = np.arange(count)[:, None, None]
        n, _, first = angular(eta, count)[:, :, None]
        second, slope, rho = -k * (k - 1) * n / (1 - eta**2), slope[:, None], rho[:, None]
        turn = (geometry.bend(t)[:, None] - slope**2) * eta * first
        plain = c * n + by_x / h * slope * eta * first - by_y / (height * rho) * first
        plain = plain - kappa * (
            ((slope * eta / h) ** 2 + (height * rho) ** -2) * second - turn / h**2
        )
        rate = 2 * kappa / h**2 * slope * eta * first - by_x / h * n
        #: What multiplies F, F′ and F″, with the axes (order, k, t, η).
        self._multipliers = np.array([plain, rate, -kappa / h**2 * n]) * self.weights
        recurrence = basis.function_basis(geometry, (count, terms)).recurrence
        self._rows = _rows(geometry, recurrence[:count, :terms], grid.nodes)

    def of_polynomial(self, p: Field) -> Array:
        """Return them for a polynomial from `Space.summed`, or a row for each of a stack."""
        stack = p.c.reshape(-1, *p.c.shape[-2:])
        rows = (stack.swapaxes(0, 1) @ self._rows).transpose(3, 2, 0, 1)
        factors = self._multipliers.transpose(2, 0, 1, 3)
        values = rows.reshape(*rows.shape[:2], -1) @ factors.reshape(
            len(rows), -1, factors.shape[-1]
        )
        return np.asarray(values.swapaxes(0, 1).reshape(*p.c.shape[:-2], -1))

    def transposed(self, weights: Array) -> Array:
        """Return the transpose of `of_polynomial`, for a stack of weights on the grid."""
        rows = weights.swapaxes(0, 1) @ self._multipliers.transpose(2, 3, 0, 1).reshape(
            *self.weights.shape, -1
        )
        rows = rows.reshape(*rows.shape[:2], 3, -1).transpose(2, 3, 1, 0)
        c: Array = (rows @ self._rows.swapaxes(2, 3)).sum(axis=0).swapaxes(0, 1)
        return c

    def of_stack(self, on: Callable[[Grid, str], Array]) -> Array:
        """Return a row for each of some functions, whose values and derivatives are given."""
        values = np.asarray(
            sum(factor * on(self.grid, name) for name, factor in self._factors.items())
        )
        return values.reshape(len(values), -1)


def spacing(z: Array, terms: int) -> Array:
    """Return about the spacing of Chebyshev points at z, but at most the distance from ±1."""
    least: Array = np.minimum(1 - abs(z), np.sqrt(1 - z * z) / terms)
    return least
