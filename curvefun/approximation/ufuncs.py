"""NumPy's ufuncs on Chebyshev series and numbers, where the coefficients give the result."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from curvefun._common import Array
from curvefun.approximation import composition
from curvefun.series import arithmetic, shadow
from curvefun.series.accuracy import without_doubtful_poles
from curvefun.series.series import Series

Operand: TypeAlias = Series | float | complex


def add(f: Operand, g: Operand) -> Series:
    """Return f + g, where at least one is a function."""
    if not isinstance(f, Series):
        return add(g, f)
    if isinstance(g, Series):
        total = without_doubtful_poles(arithmetic.add(f, g))
        return shadow.checked(total, np.add, (f, g))
    return shadow.checked(arithmetic.shift(f, g), lambda values: values + g, (f,))


def subtract(f: Operand, g: Operand) -> Series:
    """Return f − g, where at least one is a function."""
    return add(f, _scale(g, -1.0) if isinstance(g, Series) else -g)


def multiply(f: Operand, g: Operand) -> Series:
    """Return f·g, where at least one is a function."""
    if isinstance(f, Series):
        return composition.multiply(f, g) if isinstance(g, Series) else _scale(f, g)
    return multiply(g, f)


def _scale(f: Series, number: complex) -> Series:
    """Return number·f, whose relative error is f's own and needs no new check."""
    result = arithmetic.scale(f, number)
    if f.shadow is None or not result.size:
        return result
    with np.errstate(all="ignore"):
        return replace(result, shadow=f.shadow * number)


def map_linear(f: Series, linear: Callable[[Array], Array]) -> Series:
    """Return the real part, the imaginary part or the conjugate."""
    return shadow.checked(arithmetic.map_numerators(f, linear), linear, (f,))


def divide(f: Operand, g: Operand) -> Series | None:
    """Return f/g, if g is a number or a number times a singular factor."""
    if not isinstance(g, Series):
        return multiply(f, 1 / g)
    if not g.is_monomial:
        return None
    return composition.reciprocal(g) if f == 1.0 else multiply(f, composition.reciprocal(g))


def power(f: Series, k: float) -> Series | None:
    """Return a whole power, if products give it."""
    return composition.power(f, int(k))


#: The ufuncs that never need samples.
RING: dict[np.ufunc, Callable[..., Series]] = {
    np.add: add,
    np.subtract: subtract,
    np.multiply: multiply,
    np.negative: lambda f: _scale(f, -1.0),
    np.positive: lambda f: f,
    np.square: lambda f: multiply(f, f),
    np.conjugate: lambda f: map_linear(f, np.conj),
}
POWERS = np.power, np.float_power
