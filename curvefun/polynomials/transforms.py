"""Quasi-linear transforms between Chebyshev series and orthonormal Jacobi series.

Each parameter moves from −½ by a fraction, with a dense triangular matrix that has a fast
product, and then by whole steps, which are bidiagonal.
"""

import math

import numpy as np

from curvefun._common import Array
from curvefun.polynomials import toeplitz_hankel
from curvefun.polynomials.connection import apply, connection, solve
from curvefun.polynomials.jacobi import mass

# From here on, five terms of Stirling's series reach rounding level.
_ASYMPTOTIC = 24


def chebyshev_to_jacobi(c: Array, alpha: float, beta: float) -> Array:
    """Return the orthonormal Jacobi coefficients of Σ cₖTₖ."""
    (low_alpha, right), (low_beta, left) = _split(alpha), _split(beta)
    c = c * _chebyshev_norms(len(c))
    c = _move_alpha(c, -0.5, low_alpha, -0.5)
    c = _reflect(_move_alpha(_reflect(c), -0.5, low_beta, low_alpha))
    for step in _ladder(low_alpha, low_beta, left, right):
        c = math.sqrt(2) * apply(connection(step[0], step[1], len(c), *step[2:], ()), c)
    return c


def jacobi_to_chebyshev(c: Array, alpha: float, beta: float) -> Array:
    """Undo `chebyshev_to_jacobi`."""
    (low_alpha, right), (low_beta, left) = _split(alpha), _split(beta)
    for step in reversed(_ladder(low_alpha, low_beta, left, right)):
        c = solve(connection(step[0], step[1], len(c), *step[2:], ()), c) / math.sqrt(2)
    c = _reflect(_move_alpha(_reflect(c), low_beta, -0.5, low_alpha))
    result: Array = _move_alpha(c, low_alpha, -0.5, -0.5) / _chebyshev_norms(len(c))
    return result


def _split(parameter: float) -> tuple[float, int]:
    """Write ``parameter`` as a number below ½ plus as few whole steps as possible."""
    steps = max(math.floor(parameter + 0.5), 0)
    return parameter - steps, steps


def _ladder(
    alpha: float, beta: float, left: int, right: int
) -> list[tuple[float, float, int, int]]:
    """Return the whole steps as (α, β, left, right), with the two ends taking turns."""
    steps = []
    while left or right:
        on_left = int(left >= right)
        steps.append((alpha, beta, on_left, 1 - on_left))
        beta, left = beta + on_left, left - on_left
        alpha, right = alpha + (1 - on_left), right - (1 - on_left)
    return steps


def _chebyshev_norms(n: int) -> Array:
    norms = np.full(n, math.sqrt(math.pi / 2))
    norms[:1] = math.sqrt(math.pi)
    return norms


def _reflect(c: Array) -> Array:
    """Return the coefficients after t → −t, which exchanges α and β."""
    c = c.copy()
    c[1::2] *= -1
    return c


def _move_alpha(c: Array, old: float, new: float, beta: float) -> Array:
    """Take orthonormal coefficients from (old, β) to (new, β), where |new − old| < 1.

    The matrix is rowⱼ·T[k − j]·H[k + j]·columnₖ (DLMF 18.18.14), with T[m] = (old − new)ₘ/m!
    and H[m] = Γ(m + old + β + 1)/Γ(m + new + β + 2).
    """
    if old == new or not len(c):
        return c
    if c.dtype.kind == "c":
        result: Array = _move_alpha(c.real, old, new, beta)
        return result + 1j * _move_alpha(c.imag, old, new, beta)
    n, size = len(c), toeplitz_hankel.padded_length(len(c))
    toeplitz = _gamma_ratio(old - new, 1, size) * ((old - new) / math.gamma(old - new + 1))
    toeplitz[0] = 1
    hankel = _gamma_ratio(old + beta + 1, new + beta + 2, 2 * size)
    x = np.zeros(size)
    k = np.arange(1, n)
    x[1:n] = c[1:] * (2 * k + old + beta + 1) / np.sqrt(_row_squares(old, beta, n)[1:])
    y = toeplitz_hankel.multiply(toeplitz, hankel, x)[:n]
    y *= np.sqrt(2 ** (new - old) * _row_squares(new, beta, n))
    # The first column has one entry, where the general formula can be 0/0.
    y[0] += c[0] * math.sqrt(mass(new, beta) / mass(old, beta))
    return y


def _row_squares(alpha: float, beta: float, n: int) -> Array:
    """Return (2j + α + β + 1)·Γ(j + α + β + 1)·Γ(j + α + 1)/(Γ(j + β + 1)·j!) for j < n."""
    squares: Array = _gamma_ratio(alpha + beta + 1, beta + 1, n) * _gamma_ratio(alpha + 1, 1, n)
    squares *= 2 * np.arange(n) + (alpha + beta + 1)
    squares[0] = math.gamma(alpha + beta + 2) * math.gamma(alpha + 1) / math.gamma(beta + 1)
    return squares


def _gamma_ratio(a: float, b: float, n: int) -> Array:
    """Return Γ(k + a)/Γ(k + b) for 0 < k < n to a few ulps, after a zero in place of k = 0.

    A running product or a difference of logarithms would lose a factor of n.
    """
    ratio = np.zeros(max(n, _ASYMPTOTIC + 1))
    z, d = np.arange(_ASYMPTOTIC, len(ratio)) + b, a - b
    exponent = (z + (d - 0.5)) * np.log1p(d / z) - d + (_stirling(z + d) - _stirling(z))
    ratio[_ASYMPTOTIC:] = z**d * np.exp(exponent)
    k = np.arange(_ASYMPTOTIC - 1, 0, -1)
    ratio[k] = ratio[_ASYMPTOTIC] * np.cumprod((k + b) / (k + a))
    return ratio[:n]


def _stirling(z: Array) -> Array:
    """Return log Γ(z) less its leading terms (z − ½)·log z − z + ½·log 2π."""
    r = 1 / (z * z)
    rest: Array = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / z
    return rest
