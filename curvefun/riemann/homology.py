"""A canonical basis of cycles, and the periods over it.

Each edge of a tree on the roots gives a cycle: out on one sheet, and back on the other. Two cycles
meet only at a root that their edges share, where y is a coordinate, so their intersection number is
the sign of Im(t̄₁t₂) for their tangents t in y. The first 2g edges are a basis, and a symplectic
Gram–Schmidt process in integers makes it canonical.
"""

import functools
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array, frozen
from curvefun._errors import AccuracyWarning, warn
from curvefun.kernels.compiler import kernel
from curvefun.riemann import rays
from curvefun.riemann.branch_points import BranchPoints

# Derived tolerances
#: τ is symmetric to this share of its size, which is 1e-12, or there is a warning.
_ASYMMETRY = 4096 * EPS


class Homology(NamedTuple):
    """The cycles of a surface, in the units of its `BranchPoints`.

    Row j of ``cycles`` gives the j-th of a₁ … a_g, b₁ … b_g in the cycles of the first 2g edges.
    ``integrals[edge, k]`` is that of xᵏ dx/y along an edge, on which y starts in the direction
    ``starts[edge]``.
    """

    edges: Array
    starts: Array
    cycles: Array
    integrals: Array
    tau: Array

    def periods(self) -> Array:
        """Return the periods of xᵏ dx/y, with a row for each cycle."""
        return np.asarray(2 * self.cycles @ self.integrals[: len(self.cycles)])

    def half_periods(self) -> Array:
        """Return the integrals from the first root to each root, along the tree."""
        sums = np.zeros((len(self.edges) + 1, len(self.tau)), complex)
        for (old, new), step in zip(self.edges.tolist(), self.integrals, strict=True):
            sums[new] = sums[old] + step
        return sums


def homology(points: BranchPoints) -> Homology:
    """Return the cycles and periods, and warn unless τ satisfies Riemann's relations."""
    n = points.high.size
    genus = (n - 1) // 2
    edges, tangents = np.empty((n - 1, 2), np.int64), np.empty((n - 1, 2), complex)
    powers, local = np.zeros((2, n - 1, genus), complex)
    rays.spanning_tree(points.gaps, edges)
    rays.edge_integrals(points.high / points.length, points.gaps, edges, powers, local, tangents)
    if points.high.imag.any():
        cycles = np.eye(2 * genus, dtype=np.int64)
        _make_canonical(edges, tangents, cycles)
        cycles = np.concatenate([cycles[::2], cycles[1::2]])
    else:
        cycles = _chain_cycles(genus)
    return Homology(edges, tangents[:, 0], cycles, powers, _tau((cycles @ local[: 2 * genus]).T))


@functools.cache
def _chain_cycles(genus: int) -> Array:
    """Return aⱼ = c₂ⱼ₋₁ and bⱼ = c₂ⱼ + c₂ⱼ₊₂ + … + c_{2g}."""
    cycles = np.zeros((2 * genus, 2 * genus), np.int64)
    cycles[:genus, ::2], cycles[genus:, 1::2] = np.eye(genus), np.tri(genus).T
    return frozen(cycles)


def _tau(periods: Array) -> Array:
    """Return A⁻¹B from the rows [A B]."""
    genus = len(periods)
    if genus == 1:
        tau = periods[:, 1:] / periods[:, :1]
        asymmetry, least = 0.0, tau[0, 0].imag
    else:
        periods = periods / abs(periods[:, :genus]).max(axis=1, keepdims=True)
        tau = np.linalg.solve(periods[:, :genus], periods[:, genus:])
        asymmetry = abs(tau - tau.T).max() / abs(tau).max()
        tau = (tau + tau.T) / 2
        least = np.linalg.eigvalsh(tau.imag)[0]
    if not (asymmetry <= _ASYMMETRY and least > 0):
        warn(
            f"τ fails Riemann's relations: its asymmetry is {asymmetry:.0e}, and the least "
            f"eigenvalue of Im τ is {least:.1e}. It is no more accurate than that asymmetry",
            AccuracyWarning,
        )
    return frozen(tau)


@kernel
def _intersection(edges: Array, tangents: Array, u: Array, v: Array) -> int:
    """Return the intersection number of two sums of the edges' cycles."""
    total = 0
    for i in range(u.size):
        for j in range(v.size):
            for p in range(2):
                for q in range(2):
                    if i != j and edges[i, p] == edges[j, q]:
                        turn = (tangents[i, p].conjugate() * tangents[j, q]).imag
                        total += u[i] * v[j] * (1 if turn > 0 else -1)
    return total


@kernel
def _make_canonical(edges: Array, tangents: Array, cycles: Array) -> None:
    """Change the rows of ``cycles`` into a₁, b₁, a₂, b₂, …, with aⱼ·bⱼ = 1 and all else zero."""
    size = cycles.shape[0]
    for a in range(0, size, 2):
        b = a + 1
        for c in range(b + 1, size):  # Euclid's algorithm leaves a·c = 0, and at last a·b = ±1
            meets = _intersection(edges, tangents, cycles[a], cycles[c])
            while meets != 0:
                quotient = _intersection(edges, tangents, cycles[a], cycles[b]) // meets
                for k in range(size):
                    remainder = cycles[b, k] - quotient * cycles[c, k]
                    cycles[b, k], cycles[c, k] = cycles[c, k], remainder
                meets = _intersection(edges, tangents, cycles[a], cycles[c])
        sign = _intersection(edges, tangents, cycles[a], cycles[b])
        for k in range(size):
            cycles[b, k] *= sign
        for c in range(b + 1, size):
            meets = _intersection(edges, tangents, cycles[c], cycles[b])
            for k in range(size):
                cycles[c, k] -= meets * cycles[a, k]
