"""The simple roots of a polynomial with complex coefficients, as double-doubles.

This is Weierstrass's iteration, as in `polynomials.exact_roots`, with the residuals in Gaussian
integers. Only at simple roots do its corrections fall far below the gaps between the roots.
"""

import cmath
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from curvefun._common import EPS
from curvefun._errors import DomainError
from curvefun.polynomials.exact_roots import MAX_SWEEPS, _integers

# Limits
#: The largest root lies within 2 to ± this, which leaves room for its low word.
_MAX_EXPONENT = 900

# Derived tolerances
#: A last correction, relative to the gap to the next root. It leaves its square.
_LAST_STEP = 64 * EPS
#: A part of a root below this share of its gap is zero: a few such squares.
_ZERO = 16 * _LAST_STEP**2
#: Guesses are moved apart by this share of their size, which is what a double root loses.
_PERTURBATION = EPS**0.5

REPEATED = (
    "φ has a repeated root, or two that are too close to tell apart, so the curve is singular; "
    "divide the square factor out of φ, or give distinct roots to from_roots"
)

#: The real and the imaginary part of each coefficient, highest power first.
Parts = Sequence[tuple[float | Fraction, float | Fraction]]
Roots = tuple[list[complex], list[complex]]


def find_complex_roots(parts: Parts) -> Roots:
    """Return the high and the low words of the roots."""
    coefficients, n = np.array([complex(*pair) for pair in parts]), len(parts) - 1
    exponents = np.frexp(abs(coefficients))[1].tolist()
    powers = [k for k in range(1, n + 1) if coefficients[k]]
    shift = max(((exponents[k] - exponents[0]) // k for k in powers), default=0)
    if abs(shift) > _MAX_EXPONENT:
        raise ValueError("a root of φ is beyond the range of floats; rescale x")
    scaling = -exponents[0] - shift * np.arange(n + 1)
    balanced = np.ldexp(coefficients.real, scaling) + 1j * np.ldexp(coefficients.imag, scaling)
    companion = np.eye(n, k=-1, dtype=complex)
    companion[0] = -balanced[1:] / balanced[0]
    guesses = [
        (z + _PERTURBATION * (abs(z) or EPS) * cmath.exp(1j * k)) * 2.0**shift
        for k, z in enumerate(np.linalg.eigvals(companion).tolist(), 1)
    ]
    return refine(parts, guesses, [0j] * n)


def refine(coefficients: Parts, high: list[complex], low: list[complex]) -> Roots:
    """Return the roots of a polynomial, from guesses ``high + low``."""
    parts = _integers([part for coefficient in coefficients for part in coefficient])[0]
    p = list(zip(parts[::2], parts[1::2], strict=True))
    high, low, n = list(high), list(low), len(high)
    room = [0.0] * n
    for _ in range(MAX_SWEEPS):
        converged = True
        for i in range(n):
            gaps = [(high[i] - high[j]) + (low[i] - low[j]) for j in range(n) if j != i]
            room[i] = min(map(abs, gaps))
            if room[i] <= EPS**2 * abs(high[i]):
                raise DomainError(REPEATED)
            step = _correction(p, high[i], low[i], gaps)
            converged &= abs(step) <= _LAST_STEP * room[i]
            total = high[i] + (low[i] - step)
            high[i], low[i] = total, (low[i] - step) - (total - high[i])
        if converged:
            zero = [_ZERO * gap for gap in room]
            return [*map(_cleaned, high, zero)], [*map(_cleaned, low, zero)]
    raise DomainError(REPEATED)


def _cleaned(z: complex, zero: float) -> complex:
    return complex(z.real * (abs(z.real) > zero), z.imag * (abs(z.imag) > zero))


def _correction(
    p: list[tuple[int, int]], high: complex, low: complex, gaps: list[complex]
) -> complex:
    """Return p(high + low)/(p₀·Π gaps), with p evaluated exactly."""
    (a, b, c, d), below = _integers((high.real, low.real, high.imag, low.imag))
    x, y = a + b, c + d
    (real, imag), power = p[0], 1
    for u, v in p[1:]:
        power *= below
        real, imag = real * x - imag * y + u * power, real * y + imag * x + v * power
    product, exponent = 1 + 0j, 0
    for gap in gaps:
        bits = math.frexp(abs(gap))[1]
        product, exponent = product * (gap / 2.0**bits), exponent + bits
    u, v = p[0]
    up, divisor = max(-exponent, 0), (u * u + v * v) * power << max(exponent, 0)
    real, imag = (real * u + imag * v) << up, (imag * u - real * v) << up
    return complex(real / divisor, imag / divisor) / product
