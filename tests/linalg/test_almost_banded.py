"""The QR factorization of an almost banded matrix, against LAPACK on the dense matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from curvefun.linalg.almost_banded import AlmostBanded, AlmostBandedQR, Entries

#: Columns, surplus rows, dense rows, and the diagonals below and above the main one.
SHAPES = [
    (1, 0, 0, 0, 0),
    (1, 2, 1, 1, 0),
    (30, 0, 0, 0, 0),
    (30, 0, 0, 1, 1),
    (30, 0, 1, 1, 0),
    (30, 0, 2, 4, 3),
    (30, 3, 2, 3, 5),
    (30, 20, 2, 3, 1),  # the last rows are zero
    (30, 4, 4, 1, 2),  # more dense rows than diagonals below
    (5, 3, 2, 7, 7),  # a band that is wider than the matrix
    (200, 6, 3, 6, 9),
]
pytestmark = pytest.mark.parametrize("kind", [float, complex])
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


def normal(seed, kind, *shape):
    real, imag = np.random.default_rng(seed).standard_normal((2, *shape))
    return real + 1j * imag if kind is complex else real


def matrix(shape, kind):
    """Return a well-conditioned matrix of this shape, as a dense array."""
    n, surplus, count, below, above = shape
    A = normal(0, kind, n + surplus, n)
    A[count:] = np.triu(np.tril(A, above), -below)[count:]
    return A + 2 * (1 + below + above) * np.eye(*A.shape)


def factorized(A, count, b, reusable=False):
    """Return the factorization, and Qᴴb."""
    rows, columns = np.nonzero(A[count:])
    entries, z = Entries(rows + count, columns, A[count:][rows, columns]), b.copy()
    return AlmostBandedQR(AlmostBanded.of(entries, A[:count], z), z, reusable), z


@each_shape
def test_one_factorization_gives_the_solution_and_residual_of_every_leading_block(shape, kind):
    A = matrix(shape, kind)
    b = normal(1, kind, len(A))
    qr, z = factorized(A, shape[2], b)
    for k in {1, shape[0] // 3 + 1, shape[0] // 2 + 1, shape[0]}:
        exact = np.linalg.lstsq(A[:, :k], b, rcond=None)[0]
        assert_allclose(qr.back(z[:k]), exact, rtol=0, atol=1e-13)
        residual = np.linalg.norm(A[:, :k] @ exact - b)
        assert_allclose(np.linalg.norm(z[k:]), residual, rtol=0, atol=1e-12)


@each_shape
def test_a_reusable_factorization_solves_for_other_vectors(shape, kind):
    A = matrix(shape, kind)
    qr, _ = factorized(A, shape[2], normal(1, kind, len(A)), reusable=True)
    inverse = qr.solve(np.eye(len(A), dtype=kind)).T
    assert_allclose(inverse, np.linalg.pinv(A), rtol=0, atol=1e-13)


def test_a_zero_diagonal_needs_no_pivoting(kind):
    A = np.eye(20, k=1, dtype=kind) - np.eye(20, k=-1)
    b = normal(1, kind, 20)
    qr, z = factorized(A, 0, b)
    assert_allclose(qr.back(z), np.linalg.solve(A, b), rtol=0, atol=1e-13)


def test_a_singular_matrix_gives_a_huge_but_finite_null_vector(kind):
    A = matrix((30, 0, 2, 4, 3), kind)
    A[:, -1] = 0
    qr, z = factorized(A, 2, normal(1, kind, 30))
    c = qr.back(z)
    assert 1e14 < abs(c[-1]) < np.inf
    assert abs(A @ c).max() < 1e-13 * abs(c[-1])
