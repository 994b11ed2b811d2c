"""A quotient of two linear functions on Y² = φ(X), as a formula in which nothing cancels.

The denominator l(X) + eY is the user's line at infinity. Where that touches the curve, as on a
parabolic branch, it has a double zero, which rounding would split. So there, if its two terms
differ in sign, it is written as

    l + eY = (l² − e²φ)/(l − eY),

with the cubic l² − e²φ in factors. The numbers are decimals of `intersection.PRECISION`.
"""

import math
from decimal import Decimal
from typing import Any, NamedTuple, cast

import numpy as np

from curvefun._common import Array
from curvefun.curves.curve import CubicCurve
from curvefun.functions.function import CurveFunction
from curvefun.plane.intersection import sign_changes

# Tuned values
#: A constant is split off a coordinate if it is larger than this many times the spread, or on a
#: half-line within so many spreads of the mean. See test_a_distant_curve_keeps_its_length.
_OFFSET = 8
#: Zeros of the denominator are close within this share of X's size. Any others lose under three
#: digits. See test_a_parabolic_branch_has_a_double_pole.
_CLOSE = Decimal(1) / 32


class Quotients(NamedTuple):
    """The functions row·(X, Y, 1) / below·(X, Y, 1) on a curve, whose exact φ is given."""

    curve: CubicCurve
    phi: Array
    below: Array

    def __call__(self, row: Array) -> CurveFunction:
        """Return the quotient whose numerator has the coefficients ``row``."""
        if not any(self.below[:2]):
            return cast(CurveFunction, self._linear(row))
        constant = self._constant(row)
        rest = self._linear(row - constant * self.below) / self._denominator()
        return cast(CurveFunction, float(constant) + rest if constant else rest)

    def _linear(self, row: Array) -> Any:
        *slopes, constant = map(float, row)
        coordinates = CurveFunction.coordinates(self.curve)
        terms = [f if c == 1 else c * f for c, f in zip(slopes, coordinates, strict=True) if c]
        return sum(terms[1:] + [constant] * bool(constant), terms[0]) if terms else constant

    def _constant(self, row: Array) -> Decimal:
        """Return the part of a quotient that would cancel in its derivative.

        That is its value at the flex X = ∞, on a half-line, or else a mean that dwarfs the rest.
        """
        below = self.below
        mean = Decimal(float(row @ below / (below @ below)))
        reach = _OFFSET * max(abs(row - mean * below))
        if below[1] and self.curve.kind == "half-line":
            at_flex: Decimal = row[1] / below[1]
            if abs(at_flex - mean) <= _OFFSET * reach:
                return at_flex
        return mean if abs(mean) > reach else Decimal(0)

    def _denominator(self) -> Any:
        d, e, f = self.below
        plain = self._linear(self.below)
        if not e:
            return plain
        norm = np.polysub(np.array([d * d, 2 * d * f, f * f]), e * e * self.phi)
        single, centre, square = _factors(norm / norm[0])
        (lo, hi), close = self.curve.domain, _CLOSE * (1 + abs(centre))
        if not (lo < centre < hi and abs(square) < close**2):
            return plain
        X, Y = CurveFunction.coordinates(self.curve)
        if square > 0:
            zeros = [single, centre - square.sqrt(), centre + square.sqrt()]
            factors = [X - float(zero) for zero in zeros]
        else:
            factors = [X - float(single), (X - float(centre)) ** 2 + float(-square)]
        line, conjugate = (self._linear(np.array([d, c, f])) for c in (0, -e))
        factored = math.prod(factors, start=float(norm[0])) / conjugate
        # Only beside the pair, or the third zero would be named twice, an ulp apart.
        is_beside = abs(X - float(centre)) < float(max(abs(single - centre) / 2, 4 * close))
        return np.where(is_beside & (line * math.copysign(1, e) * Y < 0), factored, plain)


def _factors(cubic: Array) -> tuple[Decimal, Decimal, Decimal]:
    """Return r, c and s, where a monic cubic is (X − r)((X − c)² − s) with the least |s|."""
    _, a, b, _ = cubic
    choices = []
    for root in sign_changes(list(cubic)):
        centre = -(a + root) / 2
        choices.append((root, centre, centre * (centre + 2 * root) - b))
    return min(choices, key=lambda choice: abs(choice[2]))
