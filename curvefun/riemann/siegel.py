"""Siegel's reduction of a Riemann matrix, as a list of steps under which θ changes simply.

    τ → UᵀτU, U unimodular:   θ(z | τ) = θ(Uᵀz | UᵀτU)
    τ → τ − S, S integer:     θ(z | τ) = θ(z + diag(S)/2 | τ − S)
    τ₁₁ = t → −1/t:           θ(z | τ) = (−it)^(−½)·exp(−iπz₁²/t)·θ(z′ | τ′)

The last is Poisson's summation over n₁. With v the rest of τ's first column, z′ = (z₁/t,
z_rest − v·z₁/t), and τ′ has the blocks −1/t, v/t and τ_rest − vvᵀ/t. U comes from the LLL algorithm
on Im τ. Each inversion raises det Im τ, and at the end no lattice vector is short.
"""

import functools
from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from typing import Any, NamedTuple

import numpy as np

from curvefun._common import Array

# Limits
#: The most matrices whose reductions are remembered.
_MAX_REMEMBERED = 16

# Derived tolerances
#: A swap or an inversion must gain this factor, so that rounding cannot make a cycle.
_GAIN = 0.99
#: UᵀτU and the inversions cancel as many digits as Im τ spans decades, which is at most 24.
_PRECISION = Context(prec=60)


class Step(NamedTuple):
    """z → z·``basis`` + ``shift``, and then an inversion, if τ's first ``column`` is given."""

    basis: Array
    shift: Array
    column: Array | None


def cholesky(tau: Array) -> Array:
    """Return the upper triangular R with RᵀR = Im τ."""
    try:
        return np.linalg.cholesky(tau.imag).T
    except np.linalg.LinAlgError:
        raise ValueError(
            "the imaginary part of tau must be positive definite, or the series diverges; "
            "tau is the ratio of periods, and not the nome"
        ) from None


def _lll(factor: Array) -> Array:
    """Return a unimodular U that makes the columns of factor·U short and nearly orthogonal."""
    r, basis, k = factor.copy(), np.eye(len(factor)), 1
    while k < len(r):
        for j in range(k - 1, -1, -1):
            if multiple := np.rint(r[j, k] / r[j, j]):
                r[:, k] -= multiple * r[:, j]
                basis[:, k] -= multiple * basis[:, j]
        a, b = r[k - 1, k], r[k, k]
        if (length := np.hypot(a, b)) >= _GAIN * abs(r[k - 1, k - 1]):
            k += 1
            continue
        for matrix in (r, basis):
            matrix[:, [k - 1, k]] = matrix[:, [k, k - 1]]
        r[k - 1 : k + 1] = np.array([[a, b], [-b, a]]) / length @ r[k - 1 : k + 1]
        k = max(k - 1, 1)
    return basis


def reduced(tau: Array) -> tuple[list[Step], Array]:
    """Return the steps that reduce a symmetric τ, and the result."""
    return _reduced(tau.tobytes(), len(tau))


@functools.lru_cache(maxsize=_MAX_REMEMBERED)
def _reduced(data: bytes, genus: int) -> tuple[list[Step], Array]:
    given = np.frombuffer(data, complex).reshape(genus, genus)
    steps: list[Step] = []
    with localcontext(_PRECISION):
        tau = each(Decimal, np.array([given.real, given.imag]))
        while True:
            basis = _lll(cholesky(_rounded(tau)))
            integers = each(int, basis)
            tau = integers.T @ tau @ integers
            whole = each(round, tau[0])
            whole = np.triu(whole) + np.triu(whole, 1).T  # a tie must round alike on both sides
            tau[0] -= whole
            shift, column = (whole.diagonal() % 2 / 2).astype(float), _rounded(tau[:, 0])
            if abs(column[0]) >= _GAIN:
                return [*steps, Step(basis, shift, None)], _rounded(tau)
            steps.append(Step(basis, shift, column))
            tau = _inverted(tau)


def each(convert: Callable[[Any], Any], array: Array) -> Array:
    """Return an array of objects, with a conversion applied to each entry."""
    return np.asarray(np.frompyfunc(convert, 1, 1)(array))


def _rounded(parts: Array) -> Array:
    return np.asarray(parts[0].astype(float) + 1j * parts[1].astype(float))


def _inverted(tau: Array) -> Array:
    """Return τ′ from τ, each as a stack of its real and its imaginary part."""
    p, q = tau[:, 0]
    a, b = tau[:, 0, 0] / (p[0] * p[0] + q[0] * q[0])  # 1/t = a − ib
    r, s = p * a + q * b, q * a - p * b  # v/t
    tau = tau - np.array([np.outer(p, r) - np.outer(q, s), np.outer(p, s) + np.outer(q, r)])
    tau[:, 0] = tau[:, :, 0] = r, s
    tau[:, 0, 0] = -a, b
    return np.asarray(tau)
