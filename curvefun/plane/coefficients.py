"""The exact coefficients of a cubic, from calling F on polynomials; and what rounding hides.

A constant such as 0.1 stands for a number that it is not. So F is read again with each such
constant moved by a few ulps, and a quantity counts as zero if that moves it by its own size. This
follows the way in which F is written: (x − 0.1)³ stays a cube, and a term 1e-30 stays a term.
"""

import math
import numbers
import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

import numpy as np

from curvefun._arguments import as_number
from curvefun._common import EPS
from curvefun.plane.equation import Equation
from curvefun.plane.forms import Polynomial, X, Y
from curvefun.polynomials.reading import exact_number, is_short

# Limits
#: The highest degree of a step in F, whose higher terms may cancel later.
MAX_DEGREE = 12

# Tuned values
#: The most by which a rounded constant is moved, in units of ε, and the number of such readings.
#: See test_a_singular_point_survives_rounded_coefficients and test_a_narrow_neck_is_not_a_node.
_ULPS = 16
_READINGS = 4

_ADVICE = "for any other smooth curve use parametrize"


class Cubic(NamedTuple):
    """A cubic form with integer coefficients, in x/units[0], y/units[1] and z."""

    form: Polynomial
    units: tuple[Fraction, Fraction]
    #: The same with its rounded constants moved; none if all are exact.
    neighbours: list[Polynomial]

    def annuls(self, quantities: Callable[[Polynomial], Sequence[Any]]) -> list[bool]:
        """Say which of some functions of the coefficients are zero, to within rounding."""
        rows = zip(*map(quantities, [self.form, *self.neighbours]), strict=True)
        return [any(abs(row[0]) <= abs(value - row[0]) for value in row) for row in rows]


class _NoPolynomial(TypeError):
    """F took a step that leads out of the polynomials."""


class _Traced:
    """A polynomial as F sees it. ``read`` turns a constant that it meets into a fraction."""

    def __init__(self, value: Polynomial, read: Callable[[Any], Fraction]) -> None:
        if value.degree > MAX_DEGREE:
            raise _NoPolynomial(f"it reaches the degree {value.degree}")
        self.value, self.read = value, read

    def _combine(self, other: Any, operation: Callable[[Polynomial, Any], Polynomial]) -> Any:
        if isinstance(other, _Traced):
            return _Traced(operation(self.value, other.value), self.read)
        if as_number(other) is None:
            return NotImplemented
        return _Traced(operation(self.value, self.read(other)), self.read)

    def __add__(self, other: Any) -> Any:
        return self._combine(other, Polynomial.__add__)

    def __sub__(self, other: Any) -> Any:
        return self._combine(other, Polynomial.__sub__)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        return self._combine(other, Polynomial.__mul__)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, _Traced):
            self.__rtruediv__(other)
        return self._combine(other, lambda p, c: p * (1 / c))

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise _NoPolynomial("it divides by x or y, so clear its denominators")

    def __pow__(self, exponent: Any) -> Any:
        if (n := as_number(exponent)) not in range(MAX_DEGREE + 1):
            raise _NoPolynomial(f"it has a power that is {'not constant' if n is None else n}")
        return math.prod([self] * int(exponent), start=self * 0 + 1)

    def __bool__(self, *_: Any) -> NoReturn:
        raise _NoPolynomial("it tests the value of x or y")

    __eq__ = __lt__ = __le__ = __gt__ = __ge__ = __bool__


def _trace(F: Equation, seed: int | None) -> tuple[Polynomial, bool]:
    """Return F, with its rounded constants moved if there is a seed, and whether it has any."""
    generator, moves = random.Random(seed), dict[Fraction, Fraction]()

    def read(constant: Any) -> Fraction:
        number = exact_number(constant, "a constant in F")
        if not math.isfinite(number):
            raise ValueError(f"the constants in F must be finite, but one is {number}")
        value = Fraction(number)
        if is_short(value) or isinstance(constant, numbers.Rational):
            return value
        move = moves.setdefault(abs(value), generator.randint(-_ULPS, _ULPS) * Fraction(EPS))
        return value if seed is None else value * (1 + move)

    x = _Traced(X, read)
    try:
        result = x * 0 + np.asarray(F(x, _Traced(Y, read)), object)[()]
    except (TypeError, AttributeError) as error:
        cause = error if isinstance(error, _NoPolynomial) else "it needs more than + − * / **"
        raise ValueError(f"F is not a cubic polynomial: {cause}; {_ADVICE}") from error
    if not isinstance(result, _Traced):
        raise ValueError("F must return one number, which is zero on the curve")
    return result.value, bool(moves)


def read_cubic(F: Equation) -> Cubic:
    """Return the homogeneous form of F, in units that balance its coefficients."""
    p, is_rounded = _trace(F, None)
    moved = [_trace(F, seed)[0] for seed in range(_READINGS * is_rounded)]
    degree = max(
        (sum(k) for k, c in p.terms.items() if all(abs(q[k] - c) < abs(c) for q in moved)),
        default=0,
    )
    if degree != 3:
        kind = ("a constant", "a line", "a conic")[degree] if degree < 3 else f"of degree {degree}"
        raise ValueError(f"F is {kind}, not a cubic; {_ADVICE}")
    kept = {k: Fraction(c) for k, c in p.terms.items() if sum(k) <= 3}
    bits = [c.numerator.bit_length() - c.denominator.bit_length() for c in kept.values()]
    fit = np.linalg.lstsq([(i, j, 1.0) for i, j, _ in kept], bits, rcond=None)[0]
    a, b = (Fraction(2) ** -round(slope) for slope in fit[:2])
    forms = [
        {(i, j, 3 - i - j): c * a**i * b**j for (i, j, _), c in q.terms.items() if i + j <= 3}
        for q in (p, *moved)
    ]
    common = math.lcm(*(c.denominator for form in forms for c in form.values()))
    form, *others = (Polynomial({k: int(c * common) for k, c in f.items()}) for f in forms)
    return Cubic(form, (a, b), others)
