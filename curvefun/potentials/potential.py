"""A caller's φ(x, *args), sampled for many members at once, and its fit on a panel."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from curvefun._callables import vectorized
from curvefun._common import EPS, Array
from curvefun.curves.cofactor import ORDER
from curvefun.polynomials import chebyshev

# Tuned values
#: The last terms of a fit show its error, and are level if the same number before them are at most
#: so many times as large. See test_oscillation_periods.
_TAIL, _LEVEL = 6, 8.0


class Potential:
    """φ on some members, each with its entry of the arguments that are flat arrays."""

    def __init__(
        self, phi: Callable[..., Any], args: Sequence[Any], arrays: dict[int, Array]
    ) -> None:
        def guarded(x: Any, *entries: Any) -> Any:
            given = dict(zip(arrays, entries, strict=True))
            try:
                return phi(x, *(given.get(k, arg) for k, arg in enumerate(args)))
            except (ArithmeticError, ValueError):  # plain floats raise where arrays give NaN
                if np.ndim(x):
                    raise
                return np.nan

        self._call, self._arrays = vectorized(guarded, "phi"), arrays

    def __call__(self, member: Array, x: Array) -> Array:
        """Return φ at a point, or a row of points, of each member; NaN where it is not real."""
        if not x.size:
            return x.copy()
        entries = (a[member].repeat(x.size // member.size) for a in self._arrays.values())
        values = self._call(x.ravel(), *entries).reshape(x.shape)
        return np.where(values.imag, np.nan, values.real) if values.dtype.kind == "c" else values


class Fit(NamedTuple):
    """Chebyshev interpolants, with a row for each panel."""

    c: Array
    #: The samples: at the nodes, and then at equally spaced probes from end to end.
    values: Array
    #: The largest modulus, and the error of the interpolant, which is at least a rounding of that.
    size: Array
    error: Array
    #: Whether the coefficients have ceased to fall, as for noise, a kink or a thin layer.
    is_level: Array

    def take(self, index: Array) -> "Fit":
        """Return these rows."""
        return Fit._make(field[index] for field in self)

    def chopped(self) -> Array:
        """Return the coefficients, with zeros for the last ones that are only noise."""
        tail = abs(self.c[:, -_TAIL:]).max(axis=1) * self.is_level
        return self.c * kept(self.c, np.maximum(2 * tail, EPS / 2 * self.size))


def kept(c: Array, floor: Array) -> Array:
    """Say which terms of each row come no later than the last that is above its ``floor``."""
    return np.logical_or.accumulate(abs(c[:, ::-1]) > floor[:, None], axis=1)[:, ::-1]


@functools.cache
def rule(probes: int) -> tuple[Array, Array, Array]:
    """Return the points in [0, 1], and the maps from the nodes to terms, and from terms to all."""
    t = np.append(chebyshev.nodes(ORDER), np.linspace(-1, 1, probes + 1))
    to_values = np.polynomial.chebyshev.chebvander(t, ORDER - 1).T
    return (1 + t) / 2, chebyshev.to_coefficients(np.eye(ORDER)), to_values


def points(left: Array, right: Array, probes: int) -> Array:
    """Return the nodes and the probes of each panel."""
    found: Array = left[:, None] + (right - left)[:, None] * rule(probes)[0]
    found[:, -1] = right
    return found


def fit(values: Array) -> Fit:
    """Return the interpolants of samples at `points`."""
    _, to_terms, to_values = rule(values.shape[1] - ORDER - 1)
    c = values[:, :ORDER] @ to_terms
    tail, before = (abs(c[:, -k * _TAIL :]).max(axis=1) for k in (1, 2))
    misfit = abs(c @ to_values[:, ORDER:] - values[:, ORDER:]).max(axis=1)
    size, is_level = abs(values).max(axis=1), before <= _LEVEL * tail
    error = np.maximum(np.maximum(misfit / 2, 2 * tail * is_level), EPS * size)
    return Fit(c, values, size, error, is_level)
