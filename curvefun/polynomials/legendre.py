"""Gauss–Legendre rules in extra precision, for tables whose rounding every panel would repeat."""

import decimal

import numpy as np

from curvefun._common import Array

#: The arithmetic in which to work on the results.
PRECISION = decimal.Context(prec=34)


def precise_rule(n: int) -> tuple[Array, Array, Array]:
    """Return the n nodes on [−1, 1], their weights, and P₀ … Pₙ there, as arrays of decimals."""
    x = np.array([*map(decimal.Decimal, np.polynomial.legendre.leggauss(n)[0])])
    with decimal.localcontext(PRECISION):
        for _ in range(2):  # Newton's method, since NumPy's rule is some roundings off
            p = [x**0, x]
            for k in range(1, n):
                p.append(((2 * k + 1) * x * p[-1] - k * p[-2]) / (k + 1))
            slope = n * (p[-2] - x * p[-1]) / (1 - x * x)
            x = x - p[-1] / slope
        return x, 2 / ((1 - x * x) * slope**2), np.array(p)
