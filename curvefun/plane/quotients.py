"""A quotient of two linear functions on Y² = φ(X), as a formula in which nothing cancels.

The denominator l(X) + eY is the user's line at infinity. Its zero is double on a parabolic branch,
and is shared by the numerator at an asymptote parallel to an axis. Rounding would split both. So if
a line meets the component, then wherever its two terms differ in sign it is written as

    l + eY = sign(l)·(l² − e²φ)/(|l| + |eY|),

with the cubic l² − e²φ in factors, of which a shared one is left out. The numbers are decimals of
`intersection.PRECISION`.
"""

import math
from decimal import Decimal
from itertools import accumulate
from typing import Any, NamedTuple, cast

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.curve import CubicCurve
from curvefun.functions.function import CurveFunction
from curvefun.plane.forms import cross
from curvefun.plane.intersection import sign_changes
from curvefun.plane.weierstrass import NEGLIGIBLE

# Tuned values
#: A constant is split off a coordinate if it is larger than this many times the spread, or on a
#: half-line within its square of the mean. See test_a_distant_curve_keeps_its_length.
_OFFSET = 8
#: A line nearly touches the curve if it meets it within this share of X's size from the real axis.
#: Any other loses under three digits. See test_a_parabolic_branch_has_a_double_pole.
_CLOSE = Decimal(1) / 32

#: A real zero of a polynomial, or a conjugate pair, as its real and its imaginary part.
Zero = tuple[Decimal, Decimal]


class Quotients(NamedTuple):
    """The functions row·(X, Y, 1) / below·(X, Y, 1) on a curve, whose exact φ is given."""

    curve: CubicCurve
    phi: Array
    below: Array

    def __call__(self, row: Array, *, shares_a_zero: bool) -> CurveFunction:
        """Return the quotient for a ``row``, which may meet ``below`` on the curve."""
        if not any(self.below[:2]):
            return cast(CurveFunction, self._linear(row))
        constant = self._constant(row)
        row = row - constant * self.below
        row = np.array([c * (abs(c) > NEGLIGIBLE * max(abs(row))) for c in row])
        rest = self._linear(row) / self._denominator()
        *point, z = cross(row.tolist(), self.below.tolist())
        if shares_a_zero and z and self._is_inside(X0 := point[0] / z):
            above, below = (self._divided(line, X0) for line in (row, self.below))
            Y = self._coordinates()[1]
            rest = np.where(Y > 0 if point[1] / z > 0 else Y < 0, above / below, rest)
        return cast(CurveFunction, float(constant) + rest if constant else rest)

    def _coordinates(self) -> tuple[Any, Any]:
        return CurveFunction.coordinates(self.curve)

    def _linear(self, row: Array) -> Any:
        *slopes, constant = map(float, row)
        coordinates = self._coordinates()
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

    def _is_inside(self, X: Decimal) -> bool:
        """Say whether X is in the domain, and no end, whose zeros a function holds exactly."""
        lo, hi = self.curve.domain
        return lo + EPS < float(X) < hi - EPS

    def _norm(self, line: Array) -> Array:
        """Return l² − e²φ."""
        d, e, f = line
        return np.asarray(np.polysub(np.array([d * d, 2 * d * f, f * f]), e * e * self.phi))

    def _denominator(self) -> Any:
        if self.below[1]:
            norm = self._norm(self.below)
            zeros = _zeros(norm)
            if any(self._is_inside(re) and im < _CLOSE * (1 + abs(re)) for re, im in zeros):
                return self._factored(self.below, norm[0], zeros, 1.0)
        return self._linear(self.below)

    def _divided(self, line: Array, X0: Decimal) -> Any:
        """Return a line over X − X₀, for the sheet on which it vanishes at X₀."""
        if not line[1]:
            return float(line[0])
        norm, X = self._norm(line), self._coordinates()[0]
        return self._factored(line, norm[0], _other_zeros(norm, X0), X - float(X0))

    def _factored(self, line: Array, leading: Decimal, zeros: list[Zero], divisor: Any) -> Any:
        """Return a line over a divisor, given the zeros of its norm over that divisor."""
        X, Y = self._coordinates()
        d, e, f = map(float, line)
        factors = [(X - float(a)) ** 2 + float(b * b) if b else X - float(a) for a, b in zeros]
        norm = math.prod(factors, start=float(leading))
        lo, hi = self.curve.domain
        # The sign of l is written as a number if it can be, so that l's zero at an end is no kink.
        sign: Any = math.copysign(1, d * (lo + min(hi, lo + 1)) / 2 + f)
        if d and self._is_inside(-line[2] / line[0]):
            sign = np.where(d * X + f < 0, -1.0, 1.0)
        total = sign * (d * X + f) + abs(e) * abs(Y)
        cancels = sign * math.copysign(1, e) * Y < 0
        return sign * np.where(cancels, norm / total, total / divisor)


def _zeros(cubic: Array) -> list[Zero]:
    root = sign_changes(list(cubic))[0]
    return [_rounded(root, Decimal(0)), *_other_zeros(cubic, root)]


def _other_zeros(cubic: Array, root: Decimal) -> list[Zero]:
    a, b, c = accumulate(cubic[:3], lambda total, term: total * root + term)
    centre = -b / (2 * a)
    square = centre * centre - c / a
    half = abs(square).sqrt()
    if square < 0 and half > NEGLIGIBLE:
        return [_rounded(centre, half)]
    return [_rounded(centre + step, Decimal(0)) for step in (-half, half)]


def _rounded(real: Decimal, imag: Decimal) -> Zero:
    return real * (abs(real) > NEGLIGIBLE), imag
