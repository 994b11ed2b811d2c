"""Rows of a differential operator, and the QR factorisation of an almost banded matrix."""

import numpy as np

from curvefun._common import Array
from curvefun.kernels.compiler import kernel


@kernel
def combine_derivatives(slope: float, shift: float, t: Array, weights: Array, out: Array) -> None:
    """Set ``out[k]`` to Σ weights[i]·p_k⁽ⁱ⁾(t), for Chebyshev polynomials of any kind.

    They have p₀ = 1, p₁ = slope·t + shift and p_{k+1} = 2t·p_k − p_{k−1}, which is exact at ±1.
    """
    orders = weights.shape[0]
    table = np.zeros((2, orders, t.size))
    for j in range(t.size):
        table[0, 0, j] = 1.0
        table[1, 0, j] = (2 - slope) * t[j] - shift  # p₋₁
        if orders > 1:
            table[1, 1, j] = 2 - slope
    for k in range(out.shape[0]):
        row = out[k]
        for j in range(t.size):
            row[j] = 0.0
        for i in range(orders):
            now, other, weight = table[k & 1, i], table[1 - (k & 1), i], weights[i]
            lower, twice = table[k & 1, max(i - 1, 0)], 2.0 * i
            for j in range(t.size):
                row[j] += weight[j] * now[j]
            for j in range(t.size):
                other[j] = 2 * t[j] * now[j] + (twice * lower[j] - other[j])


@kernel
def triangularise(
    band: Array, mix: Array, dense: Array, below: int, b: Array, turns: Array
) -> None:
    """Reduce an almost banded matrix, and the vector ``b`` with it, by Givens rotations.

    Entry (i, j) is ``band[i, j − i + below]``. Beyond the band, row i is ``mix[i] @ dense.T``:
    a combination of the dense rows, whose column j is ``dense[j]``. So the cost is linear.
    Unless ``turns`` is empty, ``turns[j, i − j − 1]`` is set to the rotation of rows j and i.
    """
    rows, n = band.shape[0], dense.shape[0]
    reach = band.shape[1] - 1 - below
    for j in range(-reach, n):
        last = min(max(j, 0) + below + 1, rows)
        if j + reach < n:  # one more column comes within the band of the rows in play
            for i in range(max(j, 0), last):
                for r in range(dense.shape[1]):
                    band[i, j + reach - i + below] += mix[i, r] * dense[j + reach, r]
        if j < 0:
            continue
        pivot = band[j, below:]
        for i in range(j + 1, last):
            row = band[i, j - i + below :]
            if row[0] == 0:
                continue
            radius = np.hypot(abs(pivot[0]), abs(row[0]))
            cos, sin = pivot[0] / radius, row[0] / radius
            cos_bar, sin_bar = np.conj(cos), np.conj(sin)
            if turns.size:
                turns[j, i - j - 1, 0], turns[j, i - j - 1, 1] = cos, sin
            for k in range(reach + 1):
                upper, lower = pivot[k], row[k]
                pivot[k] = cos_bar * upper + sin_bar * lower
                row[k] = cos * lower - sin * upper
            for r in range(dense.shape[1]):
                upper, lower = mix[j, r], mix[i, r]
                mix[j, r] = cos_bar * upper + sin_bar * lower
                mix[i, r] = cos * lower - sin * upper
            b[j], b[i] = cos_bar * b[j] + sin_bar * b[i], cos * b[i] - sin * b[j]


@kernel
def rotate(turns: Array, b: Array) -> None:
    """Apply to another vector the rotations that `triangularise` recorded; zeros stand for none."""
    for j in range(turns.shape[0]):
        for i in range(j + 1, min(j + 1 + turns.shape[1], b.size)):
            cos, sin = turns[j, i - j - 1, 0], turns[j, i - j - 1, 1]
            if sin != 0:
                b[j], b[i] = np.conj(cos) * b[j] + np.conj(sin) * b[i], cos * b[i] - sin * b[j]


@kernel
def back_substitute(
    band: Array, mix: Array, dense: Array, below: int, c: Array, least: float
) -> None:
    """Solve in place with a leading triangle of the result, raising pivots to ``least``."""
    reach = band.shape[1] - 1 - below
    beyond = np.zeros(dense.shape[1], c.dtype)
    for j in range(c.size - 1, -1, -1):
        total = c[j]
        for r in range(beyond.size):
            if j + reach + 1 < c.size:
                beyond[r] += dense[j + reach + 1, r] * c[j + reach + 1]
            total -= mix[j, r] * beyond[r]
        for k in range(1, min(reach + 1, c.size - j)):
            total -= band[j, below + k] * c[j + k]
        c[j] = total / band[j, below] if abs(band[j, below]) > least else total / least
