"""A caller's φ(x, *args), sampled for many members at once, and its fit on a panel."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from curvefun._callables import vectorized
from curvefun._common import EPS, Array
from curvefun.curves.cofactor import ORDER
from curvefun.polynomials import chebyshev
from curvefun.potentials import kernels

# Derived tolerances
#: An error that is taken for rounding untested, over the size of φ.
ROUNDING = 2.0**9 * EPS

# Tuned values
#: Where two short pieces of a panel start, and their width; and how much larger than their errors
#: the panel's may be, if it is rounding. See test_a_thin_layer_is_not_taken_for_rounding.
_PIECES, PIECE, EVEN = (0.27, 0.71), 2.0**-6, 16.0
#: The points in one call of φ, so that its arrays stay in the cache. It affects speed alone.
_POINTS = 2**13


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
        out, each = np.empty(x.shape), math.prod(x.shape[1:])
        rows = max(_POINTS // each, 1)
        for first in range(0, member.size, rows):
            part = slice(first, first + rows)
            entries = [a.take(member[part]) for a in self._arrays.values()]
            entries = [a.repeat(each) for a in entries] if each > 1 else entries
            values = self._call(x[part].ravel(), *entries)
            is_complex = values.dtype.kind == "c"
            out[part].reshape(-1)[:] = (
                np.where(values.imag, np.nan, values.real) if is_complex else values
            )
        return out


class Fit(NamedTuple):
    """Chebyshev interpolants, with a row for each panel."""

    #: The coefficients, with zeros for the last ones that are only noise.
    c: Array
    #: The samples: at the nodes, and then at equally spaced probes from end to end.
    values: Array
    #: The largest modulus, and the error of the interpolant, which is at least a rounding of that.
    size: Array
    error: Array
    #: Whether the coefficients have ceased to fall, as for noise, a kink or a thin layer.
    is_level: Array
    #: The number of terms that are kept, and the least sample but for the ends; NaN for any NaN.
    terms: Array
    least: Array

    def take(self, index: Array) -> "Fit":
        """Return these rows."""
        return Fit._make(field[index] for field in self)


@functools.cache
def rule(probes: int) -> tuple[Array, Array, Array]:
    """Return the points in [0, 1], and the maps from the nodes to terms, and from terms to all."""
    t = np.append(chebyshev.nodes(ORDER), np.linspace(-1, 1, probes + 1))
    to_values = np.polynomial.chebyshev.chebvander(t, ORDER - 1).T
    return (1 + t) / 2, chebyshev.to_coefficients(np.eye(ORDER)), to_values


def points(left: Array, right: Array, probes: int) -> Array:
    """Return the nodes and the probes of each panel."""
    u = rule(probes)[0]
    found: Array = np.stack([left, right - left], axis=1) @ np.array([np.ones(u.size), u])
    found[:, -1] = right
    return found


def is_rounding(
    sample: Callable[[Array, Array], Array], rows: Array, left: Array, right: Array, found: Fit
) -> Array:
    """Say whether the errors of these rows are rounding, and not from a kink or a thin layer.

    Rounding is as large on two short pieces of a panel. ``sample`` gives φ at points of some rows.
    """
    is_even = np.ones(rows.size, bool)
    tested = np.flatnonzero(found.error[rows] > ROUNDING * found.size[rows])
    for share in _PIECES if tested.size else ():
        some = rows[tested]
        start, width = left[some], (right - left)[some]
        piece = fit(sample(some, points(start + share * width, start + (share + PIECE) * width, 1)))
        is_even[tested] = found.error[some] <= EVEN * piece.error
        tested = tested[is_even[tested]]
    return is_even


def fit(values: Array) -> Fit:
    """Return the interpolants of samples at `points`."""
    _, to_terms, to_values = rule(values.shape[1] - ORDER - 1)
    c = values[:, :ORDER] @ to_terms
    facts = np.empty((5, len(c)))
    kernels.judge(values, c, c @ to_values[:, ORDER:], facts)
    return Fit(c, values, facts[0], facts[1], facts[2] != 0, facts[3], facts[4])
