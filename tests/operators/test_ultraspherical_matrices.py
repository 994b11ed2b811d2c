"""The banded matrices on a + η·b, against dense ones from SciPy's Jacobi polynomials.

With δ = η·d/dt, δ(a + η·b) = (η²·b′ + (η²)′·b/2) + η·a′, and
(A + η·B)(a + η·b) = (A·a + η²·B·b) + η·(B·a + A·b).
Each block is found by Gauss quadrature against the orthonormal polynomials of its rows.
"""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from numpy.testing import assert_allclose
from scipy.special import eval_jacobi, roots_jacobi
from support.curve_cases import OVAL, SEGMENT, TEARDROP, Case

from curvefun.curves.curve import chart_of
from curvefun.operators.global_series.trial_space import TrialSpace
from curvefun.operators.global_series.ultraspherical_matrices import Matrices

#: The length of a and b, and the leading degrees of the columns that the cut-off does not reach.
N, SOUND = 24, 12
T = Chebyshev([0, 1])
U, V = (1 + T) / 2, (1 - T) / 2
#: A curve over [−1, 1], whether each end is a branch point, η², and the number of parts. Each
#: factor of η² is scaled so that its larger value at the ends is 1.
SPACES = {
    "oval": (OVAL, (1, 1), U * V * (2 - T) / 3, 2),
    "circle": (Case((-1, 1), (-1, 1), -1), (1, 1), U * V, 2),
    "left arc": (Case((-1, 2j, -2j), (-1, 1)), (1, 0), U * (T * T + 4) / 5, 2),
    "right arc": (Case((1, 2, 3), (-1, 1), -1), (0, 1), V * (2 - T) * (3 - T) / 12, 2),
    "node": (TEARDROP, (1, 0), U, 2),
    "segment": (SEGMENT, (0, 0), (T + 1.5) * (T + 2) * (T + 3) / 30, 2),
    "polynomials": (SEGMENT, (0, 0), None, 1),
}
each_space = pytest.mark.parametrize("name", SPACES)
each_level = pytest.mark.parametrize("level", [0, 1, 3])


def matrices(name):
    case, _, _, parts = SPACES[name]
    return Matrices(
        TrialSpace(chart_of(case.curve), [1.0], "curve" if parts == 2 else "polynomial"), N
    )


def parameters(name, level, parity):
    """Return Jacobi's α, which belongs to the right end, and β."""
    left, right = SPACES[name][1]
    return (parity if right else level) - 0.5, (parity if left else level) - 0.5


def orthonormal(alpha, beta, t):
    """Return the values and the derivatives of the first N polynomials, one in each column."""
    k, (nodes, weights) = np.arange(N), roots_jacobi(N, alpha, beta)
    norms = np.sqrt(weights @ eval_jacobi(k, alpha, beta, nodes[:, None]) ** 2)
    lowered = eval_jacobi(np.maximum(k - 1, 0), alpha + 1, beta + 1, t[:, None])
    slopes = (k > 0) * (k + alpha + beta + 1) / 2 * lowered
    return eval_jacobi(k, alpha, beta, t[:, None]) / norms, slopes / norms


def check(found, name, source, target, blocks):
    """Compare with the map between two levels that takes part q to f·q + g·q′ in part p.

    ``blocks[p, q]`` is the pair of polynomials (f, g).
    """
    parts = SPACES[name][3]
    exact = np.zeros((parts * N, parts * N), complex)
    for (p, q), (f, g) in blocks.items():
        if max(p, q) < parts:
            t, weights = roots_jacobi(2 * N, *parameters(name, target, p))
            rows = orthonormal(*parameters(name, target, p), t)[0].T * weights
            values, slopes = orthonormal(*parameters(name, source, q), t)
            exact[p::parts, q::parts] = rows @ (f(t)[:, None] * values + g(t)[:, None] * slopes)
    columns = slice(parts * SOUND)
    assert_allclose(found.toarray()[:, columns], exact[:, columns], rtol=0, atol=1e-11)
    # What is stored lies within the true band, so the cost of a solve is linear.
    rows, columns = np.nonzero(abs(exact) > 1e-9)
    stored = np.subtract(*found.nonzero())
    assert (rows - columns).min() <= stored.min() <= stored.max() <= (rows - columns).max()


ZERO, ONE = Chebyshev([0]), Chebyshev([1])


@each_space
@each_level
def test_conversion_is_the_identity_from_a_level_to_the_next(name, level):
    blocks = {(0, 0): (ONE, ZERO), (1, 1): (ONE, ZERO)}
    check(matrices(name).conversion(level), name, level, level + 1, blocks)


@each_space
@each_level
def test_the_derivative_matrix_is_the_dense_one(name, level):
    square = SPACES[name][2]
    if square is None:
        blocks = {(0, 0): (ZERO, ONE)}
    else:
        blocks = {(1, 0): (ZERO, ONE), (0, 1): (square.deriv() / 2, square)}
    check(matrices(name).derivative(level), name, level, level + 1, blocks)


@each_space
@each_level
@pytest.mark.parametrize(("a", "b"), [([2.0], []), ([1, -2, 0.5, 3], [0.5, 2]), ([0, 1j], [2j])])
def test_the_multiplication_matrix_is_the_dense_one(name, level, a, b):
    square = SPACES[name][2]
    b = [] if square is None else b
    blocks = {(0, 0): (Chebyshev(a), ZERO), (1, 1): (Chebyshev(a), ZERO)}
    if b:
        blocks |= {(1, 0): (Chebyshev(b), ZERO), (0, 1): (square * Chebyshev(b), ZERO)}
    found = matrices(name).multiplication(level, np.array(a), np.array(b))
    check(found, name, level, level, blocks)


@each_space
def test_a_vector_holds_the_same_function_in_the_orthonormal_basis(name):
    parts, t = SPACES[name][3], np.linspace(-1, 1, 21)
    series = np.array([1, -2, 0.5, 3]), np.array([0.5, 2j, -1])
    vector = matrices(name).vector(*series)
    for parity in range(parts):
        values = orthonormal(*parameters(name, 0, parity), t)[0] @ vector[parity::parts]
        assert_allclose(values, Chebyshev(series[parity])(t), rtol=0, atol=1e-12)
