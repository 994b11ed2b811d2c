"""Symmetric band matrices, real or complex, held as ``band[j, i − j]`` for i ≥ j."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from curvefun._common import Array
from curvefun.kernels import regions as kernels
from curvefun.linalg.lapack import checked, has_failed

#: A function that applies a matrix to a vector, or to each row of an array.
Map: TypeAlias = Callable[[Array], Array]


def multiplier(band: Array) -> Map:
    """Return the product with a real band, by those of its diagonals that are not zero."""
    offsets = np.flatnonzero(band.any(axis=0))
    diagonals = np.ascontiguousarray(band.T[offsets])

    def multiply(x: Array) -> Array:
        out = np.zeros(x.shape)
        kernels.band_multiply(diagonals, offsets, np.ascontiguousarray(x), out)
        return out

    return multiply


def dense(band: Array) -> Array:
    """Return the lower triangle of a real matrix, above which there is anything."""
    n = len(band)
    sheared = np.zeros((n, n + 1))
    sheared[:, : band.shape[1]] = band[:, : n + 1]
    return sheared.ravel()[: n * n].reshape(n, n).T


def cholesky(band: Array) -> Map | None:
    """Return the inverse by Cholesky's factors, or None unless it is real and positive definite."""
    from scipy.linalg import cholesky_banded, lapack

    if band.dtype.kind == "c":
        return None
    try:
        factor = cholesky_banded(band.T, lower=True, check_finite=False)
    except np.linalg.LinAlgError:
        return None
    # SciPy's cho_solve_banded adds 30 µs a call, which is 5% of the time of six eigenvalues.
    return _on_parts(lambda b: checked("pbtrs", lapack.dpbtrs(factor, b.T, lower=1)).T)


def lu(band: Array) -> Map | None:
    """Return the inverse by elimination with partial pivoting, or None if a pivot is zero."""
    from scipy.linalg import get_lapack_funcs

    n, width = len(band), band.shape[1] - 1
    general = np.zeros((n, 3 * width + 1), band.dtype)
    general[:, 2 * width :] = band
    for d in range(1, min(width + 1, n)):
        general[d:, 2 * width - d] = band[: n - d, d]
    factorize, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    factor, pivots, info = factorize(general.T, width, width, overwrite_ab=True)
    if has_failed("gbtrf", info):
        return None

    def solve(b: Array) -> Array:
        x: Array = checked("gbtrs", substitute(factor, width, width, b.T, pivots)).T
        return x

    return solve if band.dtype.kind == "c" else _on_parts(solve)


def _on_parts(solve: Map) -> Map:
    return lambda b: solve(b.real) + 1j * solve(b.imag) if b.dtype.kind == "c" else solve(b)
