"""The operations of `rounding` on numbers m·eˢ, whose steps neither overflow nor underflow.

So x⁴eˣ/(eˣ − 1)² and log(1 + eˣ) have their true values however large x is. The exponent s is a
float that holds a whole number, which makes sums of exponents exact. It is zero for a number
within 10^±150, so that such numbers are worked exactly as floats are.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from curvefun._common import Array
from curvefun.formulas import rounding
from curvefun.formulas.rounding import Value
from curvefun.formulas.source import UNDERFLOW
from curvefun.formulas.ufuncs import COMPARISONS, EXTREMES, RULES, named

# Limits
#: The logarithm of the range of m, within which a product or a quotient is a float.
_RANGE = 345.0
#: The largest exponent. Beyond it a number is 0 or infinite.
_HUGE = 1e300

#: Functions that are their argument, where that is tiny.
_LIKE_IDENTITY = [
    "sin",
    "tan",
    "sinh",
    "tanh",
    "arcsin",
    "arctan",
    "arcsinh",
    "arctanh",
    "expm1",
    "log1p",
]
#: The functions that are c·log u for a huge u, with c; and whether they are for a tiny u too.
_LOGARITHMS = {
    "log": (1.0, True),
    "log2": (1 / math.log(2), True),
    "log10": (1 / math.log(10), True),
    "log1p": (1.0, False),
}
#: Functions besides the comparisons that depend only on the ratio of their arguments.
_OF_RATIO = ["arctan2", "sign"]


def _rising(scaled: str) -> Callable[..., tuple[Any, Any, Any]]:
    return lambda *u: (named(scaled)(*u), abs(u[-1].real), np.sign(u[-1].real))


def _falling(scaled: str) -> Callable[..., tuple[Any, Any, Any]]:
    return lambda *u: (named(scaled)(*u), -u[-1], -1.0)


def _hyperbolic(is_odd: bool) -> Callable[..., tuple[Any, Any, Any]]:
    return lambda u: (np.sign(u.real) ** is_odd / 2, np.sign(u.real) * u, np.sign(u.real))


#: A function as (p, q, q′) in p·exp(q), which holds wherever q is beyond the range of m.
_EXPONENTIALS: dict[str, Callable[..., tuple[Any, Any, Any]]] = {
    "exp": lambda u: (1.0, u, 1.0),
    "exp2": lambda u: (1.0, math.log(2) * u, math.log(2)),
    "expm1": lambda u: (1.0, np.where(u.real > 0, u, 0.0), 1.0),
    "expit": lambda u: (1.0, np.minimum(u, 0.0), 1.0),
    "cosh": _hyperbolic(False),
    "sinh": _hyperbolic(True),
    "erfc": lambda u: (named("erfcx")(u), np.where(u.real > 0, -u * u, 0.0), -2 * u),
    "gamma": lambda u: (1.0, np.where(u.real > 0, named("loggamma")(u), 0.0), named("psi")(u)),
    **{name: _rising(f"{name}e") for name in ("i0", "i1", "iv")},
    **{name: _falling(f"{name}e") for name in ("k0", "k1", "kv")},
}


def _exponent(a: Value) -> Any:
    return 0.0 if a.exponent is None else a.exponent


def _rescaled(a: Value, exponent: Any) -> Value:
    """Return the same numbers in the unit e^exponent."""
    half = np.exp(np.clip(_exponent(a) - exponent, -1400, 1400) / 2)
    changes = None if a.changes is None else a.changes * half * half
    return Value(a.values * half * half, changes, exponent)


def as_floats(a: Value) -> Value:
    """Return the numbers as floats, which may overflow or underflow."""
    return a if a.exponent is None else _rescaled(a, 0.0)._replace(exponent=None)


def normalized(a: Value, bound: float = _RANGE) -> Value:
    """Return the same numbers with |log m| within the bound."""
    moduli = abs(a.values)
    is_out = (moduli > math.exp(bound)) | ((moduli < math.exp(-bound)) & (moduli > 0))
    if not np.any(is_out):
        return a
    shift = np.where(is_out, np.clip(np.round(np.log(moduli)), -700, 700), 0.0)
    factor = np.exp(-shift)
    changes = None if a.changes is None else a.changes * factor
    return Value(a.values * factor, changes, _exponent(a) + shift)


def _aligned(arguments: Sequence[Value]) -> tuple[list[Value], Any]:
    """Return some numbers in the unit of the largest, and its exponent."""
    exponents = [
        np.where((a.values == 0) & (a.doubt == 0), -_HUGE, _exponent(a)) for a in arguments
    ]
    largest = np.maximum(exponents[0], exponents[-1])
    return [_rescaled(a, largest)._replace(exponent=None) for a in arguments], largest


def _exponential(p: Any, q: Any, changes: Any) -> Value:
    """Return p·exp(q), given the perturbations of q."""
    is_huge = abs(q.real) >= _HUGE
    whole = np.round(np.clip(q.real, -_HUGE, _HUGE))
    values = p * np.where(is_huge, np.where(whole > 0, np.inf, 0.0), np.exp(q - whole))
    changes = None if changes is None else np.where(is_huge, 0.0, changes * values)
    return Value(values, changes, np.where(is_huge, 0.0, whole))


def _log(a: Value) -> Value:
    changes = None if a.changes is None else a.changes / a.values
    return Value(np.log(a.values) + _exponent(a), changes)


def _power(a: Value, b: Value, plain: Value) -> Value:
    """Return aᵇ, which is exp(b·log a) where the ``plain`` power is out of range."""
    sign = np.power(a.values / abs(a.values), b.values)
    q = rounding.multiply(b, _log(rounding.absolute(a)._replace(exponent=a.exponent)))
    is_out = (abs(q.values.real) > _RANGE) | (_exponent(a) != 0)
    is_out &= (a.values != 0) & np.isfinite(sign)
    if not is_out.any():
        return plain
    # The rounding of q is an error of the power, unless b is a number and s·b is kept apart.
    if b.changes is None and np.ndim(b.values) == 0 and abs(b.values) < _RANGE:
        a = normalized(a, 0.5)
        inner = rounding.by_differences(np.power, [a._replace(exponent=None), b])
        wide = _exponential(1.0, _exponent(a) * b.values + 0 * inner.values, None)
        return rounding.selected(is_out, multiply(normalized(inner), wide), plain)
    if q.changes is not None:
        q = rounding.rounded(q, 0)
    return rounding.selected(is_out, _exponential(sign, q.values, q.changes), plain)


def multiply(a: Value, b: Value) -> Value:
    """Return a·b."""
    found = rounding.multiply(a, b)
    if a.exponent is None and b.exponent is None:
        return found
    return found._replace(exponent=_exponent(a) + _exponent(b))


def _by_rule(op: Any, name: str, arguments: Sequence[Value]) -> Value | None:
    """Return an operation that needs no argument as a float, or None for any other."""
    a, b = arguments[0], arguments[-1]
    if op is np.multiply:
        return multiply(a, b)
    if op is np.divide:
        found = rounding.divide(a, b)
        # A special function that has overflowed is too large, but by how much is not known.
        values = np.where(np.isinf(b.values) & (_exponent(a) > 2 * _RANGE), np.nan, found.values)
        return Value(values, found.changes, _exponent(a) - _exponent(b))
    if op in (np.absolute, np.real, np.imag, np.conjugate):
        return rounding.EXPLICIT[op](a)._replace(exponent=a.exponent)
    if op is np.where:
        return rounding.where(*arguments)
    if name in ("sqrt", "cbrt"):
        root = rounding.by_differences(op, [a])
        return root._replace(exponent=_exponent(a) / (2 if op is np.sqrt else 3))
    if op in (np.add, np.subtract):
        aligned, exponent = _aligned(arguments)
        return rounding.EXPLICIT[op](*aligned)._replace(exponent=exponent)
    if op in COMPARISONS:
        return rounding.compared(op, *_aligned(arguments)[0])
    if op in EXTREMES:
        p, q = _aligned(arguments)[0]
        return rounding.selected(op(p.values, q.values) == p.values, a, b)
    return None


def apply(op: Any, name: str, call: Callable[..., Array], arguments: Sequence[Value]) -> Value:
    """Return ``op`` of some numbers. ``call`` is the same on floats."""
    is_plain = all(a.exponent is None for a in arguments)
    if is_plain and op in rounding.EXPLICIT and op is not np.exp:
        return normalized(rounding.EXPLICIT[op](*arguments))
    if not is_plain and (found := _by_rule(op, name, arguments)) is not None:
        return normalized(found)
    if not is_plain and (name in _OF_RATIO or op is np.hypot):
        aligned, exponent = _aligned(arguments)
        found = rounding.by_differences(call, aligned)
        return found._replace(exponent=exponent) if op is np.hypot else found
    a, floats = arguments[-1], [*map(as_floats, arguments)]
    explicit = rounding.EXPLICIT.get(op)
    found = explicit(*floats) if explicit else rounding.by_differences(call, floats)
    if name in _EXPONENTIALS:
        p, q, slope = _EXPONENTIALS[name](*(np.asarray(u.values) for u in floats))
        if np.any(is_out := abs(q.real) > _RANGE):
            changes = None if floats[-1].changes is None else slope * floats[-1].changes
            found = rounding.selected(is_out, _exponential(p, q, changes), found)
    elif name in ("power", "float_power"):
        found = _power(arguments[0], floats[1], found)
    elif name and name not in RULES and found.changes is not None:
        found.changes[rounding.RUNS] += UNDERFLOW * (found.values == 0)
    if a.exponent is not None and (name in _LOGARITHMS or name in _LIKE_IDENTITY):
        size = np.log(abs(a.values)) + a.exponent
        if name in _LIKE_IDENTITY:
            found = rounding.selected(size < -_RANGE, a, found)
        if name in _LOGARITHMS:
            factor, is_for_tiny = _LOGARITHMS[name]
            is_out = (abs(size) if is_for_tiny else size) > _RANGE
            logarithm = rounding.multiply(_log(a), Value(factor))
            found = rounding.selected(is_out & (a.values != 0), logarithm, found)
    return normalized(found)
