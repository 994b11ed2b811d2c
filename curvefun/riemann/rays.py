"""Integrals of p(x) dx/y along rays from a root, or from infinity, for the monic φ = Π(x − eₖ).

On the ray x = a + hσ² from the root a, for 0 ≤ σ ≤ 1,

    y = cσR(σ),    dx/y = 2h dσ/(cR),    c² = h·Π(a − eₖ),    R² = Π(1 + hσ²/(a − eₖ)),

over eₖ ≠ a. While the ray stays in a's Voronoi cell no other root is nearer to it than a, so Gauss
panels need to halve only towards σ = 0. Half an edge of `spanning_tree` is such a ray, and so is
the path to any x from its nearest root. Beyond all the roots the ray is x = centre + h/σ².

Everywhere ``gaps[j, k]`` is eⱼ − eₖ, and x − eₖ is formed as (a − eₖ) + hσ², never from x.
"""

import cmath
import math

import numpy as np

from curvefun._common import Array
from curvefun.kernels.compiler import kernel

# Limits
#: Panels of a ray, which suffice for the closest roots that `branch_points` admits.
_MAX_PANELS = 256

# Derived tolerances
#: The first panel spans this share of the distance to the next root. Every panel's integrand is
#: then analytic in the Bernstein ellipse of parameter 5.
REACH = 0.3
#: The error is 5⁻³² times a factor below 10⁶, for eleven roots together on that ellipse.
_ORDER = 16

_RULE = np.polynomial.legendre.leggauss(_ORDER)
#: The Gauss rule on [0, 1].
NODES, WEIGHTS = (_RULE[0] + 1) / 2, _RULE[1] / 2


@kernel
def _is_nearer(from_a: complex, from_b: complex, a_to_b: complex) -> bool:
    """Say whether a point is nearer to b than to a, even where its distances round alike."""
    return ((from_a + from_b) * a_to_b.conjugate()).real > 0


@kernel
def spanning_tree(gaps: Array, edges: Array) -> None:
    """Join the roots, with each edge leading from a root that is joined already to a new one.

    Each end is the nearest on its side to the other, so no root is nearer to both, as in the
    shortest spanning tree. Edges therefore do not cross, and real roots are joined in order.
    """
    n = gaps.shape[0]
    joined = np.zeros(n, np.bool_)
    joined[0] = True
    for edge in range(n - 1):
        old, new = 0, 0
        while joined[new]:
            new += 1
        for _ in range(n):
            for k in range(n):
                if joined[k]:
                    if _is_nearer(gaps[new, old], gaps[new, k], gaps[k, old]):
                        old = k
                elif _is_nearer(gaps[old, new], gaps[old, k], gaps[k, new]):
                    new = k
        edges[edge, 0], edges[edge, 1], joined[new] = old, new, True


@kernel
def _continued(slopes: Array, square: float, previous: complex) -> complex:
    """Return √Π(1 + slopeₖσ²), with the sign that continues it from the previous node."""
    product = 1 + 0j
    for slope in slopes:
        product *= 1 + slope * square
    root = cmath.sqrt(product)
    return root if (root * previous.conjugate()).real > 0 else -root


@kernel
def _ray(
    gaps: Array, a: int, h: complex, offsets: Array, weights: Array
) -> tuple[int, complex, complex]:
    """Fill in a rule for dx/y from the root a to a + h; return its size, c, and y at a + h."""
    n = gaps.shape[0]
    slopes = np.zeros(n, np.complex128)
    c, steepest = cmath.sqrt(h), 0.0
    for k in range(n):
        if k != a:
            slopes[k] = h / gaps[a, k]
            c *= cmath.sqrt(gaps[a, k])
            steepest = max(steepest, abs(slopes[k]))
    lo, hi = 0.0, 1.0
    while hi * hi * steepest > REACH:
        hi /= 2
    size, root, factor = 0, 1 + 0j, 2 * h / c
    while lo < 1:
        for i in range(_ORDER):
            square = (lo + (hi - lo) * NODES[i]) ** 2
            root = _continued(slopes, square, root)
            offsets[size], weights[size] = h * square, factor * ((hi - lo) * WEIGHTS[i]) / root
            size += 1
        lo, hi = hi, 2 * hi
    return size, c, c * _continued(slopes, 1.0, root)


@kernel
def _add_powers(x: complex, weight: complex, sums: Array) -> None:
    for k in range(sums.size):
        sums[k] += weight
        weight *= x


@kernel
def _basis_zeros(gaps: Array, edges: Array, genus: int) -> Array:
    """Choose the zeros mᵢ of the differentials Π_{i≠j}(x − mᵢ) dx/y; return each eₖ − mᵢ.

    They are Leja points among the edges' midpoints, with the weight |edge/y|. Each differential is
    then large on an edge of its own, where monomials would be nearly dependent.
    """
    n = gaps.shape[0]
    to_roots, sizes = np.empty((n - 1, n), np.complex128), np.empty(n - 1)
    for edge in range(n - 1):
        a, b = edges[edge, 0], edges[edge, 1]
        sizes[edge] = abs(gaps[b, a])
        for k in range(n):
            to_roots[edge, k] = (gaps[k, a] + gaps[k, b]) * 0.5
            sizes[edge] /= math.sqrt(abs(to_roots[edge, k]))
    chosen = np.empty((genus, n), np.complex128)
    for i in range(genus):
        best = sizes.argmax()
        for k in range(n):
            chosen[i, k] = to_roots[best, k]
        for edge in range(n - 1):
            sizes[edge] *= abs(chosen[i, edges[edge, 0]] + chosen[i, edges[edge, 1]]) / 2
    return chosen


@kernel
def edge_integrals(
    roots: Array, gaps: Array, edges: Array, powers: Array, local: Array, tangents: Array
) -> None:
    """Integrate along each edge, on the sheet of the principal roots in c at its start.

    Adds the integrals of xᵏ dx/y to ``powers[edge]``, and those of the basis of `_basis_zeros` to
    ``local[edge]``. ``tangents[edge]`` gets the direction of travel in y, at both ends.
    """
    genus = powers.shape[1]
    from_zeros = _basis_zeros(gaps, edges, genus)
    offsets = np.empty(_MAX_PANELS * _ORDER, np.complex128)
    weights = np.empty(_MAX_PANELS * _ORDER, np.complex128)
    for edge in range(edges.shape[0]):
        middle = 0j
        for end in range(2):
            a, b = edges[edge, end], edges[edge, 1 - end]
            size, c, y = _ray(gaps, a, gaps[b, a] * 0.5, offsets, weights)
            # The second half is traced backwards, on the sheet that meets the first.
            sign = -1.0 if (y * middle.conjugate()).real > 0 else 1.0
            middle, tangents[edge, end] = y / abs(y), sign * c / abs(c)
            for i in range(size):
                _add_powers(roots[a] + offsets[i], sign * weights[i], powers[edge])
                for j in range(genus):
                    term = sign * weights[i]
                    for k in range(genus):
                        if k != j:
                            term *= from_zeros[k, a] + offsets[i]
                    local[edge, j] += term


@kernel
def nearest_roots(gaps: Array, distances: Array, nearest: Array) -> None:
    """Find the root nearest to each point, given ``distances[point, k]`` = x − eₖ."""
    for point in range(nearest.size):
        a = 0
        for k in range(1, gaps.shape[0]):
            if _is_nearer(distances[point, a], distances[point, k], gaps[k, a]):
                a = k
        nearest[point] = a


@kernel
def from_roots(roots: Array, gaps: Array, start: Array, h: Array, sums: Array, y: Array) -> None:
    """Add to ``sums`` the integrals of xᵏ dx/y from each root ``start`` over the step h.

    ``y`` gets the direction of y at the end, on the sheet that was taken.
    """
    offsets = np.empty(_MAX_PANELS * _ORDER, np.complex128)
    weights = np.empty(_MAX_PANELS * _ORDER, np.complex128)
    for point in range(h.size):
        y[point] = 1
        if h[point] != 0:
            size, _, end = _ray(gaps, start[point], h[point], offsets, weights)
            y[point] = end / abs(end)
            for i in range(size):
                _add_powers(roots[start[point]] + offsets[i], weights[i], sums[point])


@kernel
def from_infinity(centre: complex, radii: Array, h: Array, sums: Array, y: Array) -> None:
    """As `from_roots`, from infinity to centre + h, for roots centre + radii within REACH·|h|.

    With s = σ/√h, y = R/sⁿ and xᵏ dx/y = −2(1 + centre·s²)ᵏ·s^(n − 3 − 2k) ds/R.
    """
    n, genus = radii.size, sums.shape[1]
    slopes = np.empty(n, np.complex128)
    for point in range(h.size):
        end, root = 1 / cmath.sqrt(h[point]), 1 + 0j
        for k in range(n):
            slopes[k] = -radii[k] * end * end
        for i in range(_ORDER):
            s = end * NODES[i]
            root = _continued(slopes, NODES[i] ** 2, root)
            for k in range(genus):
                term = -2 * end * WEIGHTS[i] / root
                for _ in range(k):
                    term *= 1 + centre * s * s
                for _ in range(n - 3 - 2 * k):
                    term *= s
                sums[point, k] += term
        y[point] = _continued(slopes, 1.0, root)
        for _ in range(n):
            y[point] *= end.conjugate() / abs(end)
