"""The real points at which two cubics cross, in decimals of many digits.

They are the real roots of a resultant of degree 9. A curve that is small beside its distance from
the origin, or nearly singular, makes those a cluster, which costs nine times its digits. The roots
of a polynomial are bracketed by those of its derivative, which no cluster can upset.
"""

from decimal import Context, Decimal
from itertools import pairwise

from curvefun.plane.forms import Polynomial, bezout_matrix, cross, dot, resultant

# Limits
#: The working precision. It parts nine points that agree to 30 digits.
PRECISION = Context(prec=400)

# Derived tolerances
#: A sum below this share of its terms is zero: the precision, less 20 guard digits.
_ZERO = Decimal("1e-380")
#: The precision of the size of those terms.
_ROUGH = Context(prec=9)

#: Coordinates in which no two of the points share an x, and none is at infinity, unless by chance.
_GENERAL = (
    (1_000_003, 314_159, -271_829),
    (-577_217, 999_983, 161_803),
    (141_421, -693_149, 1_000_033),
)


def eliminant(U: Polynomial, V: Polynomial) -> list[int]:
    """Return the coefficients of a resultant, which all vanish if U and V share a factor."""
    return resultant(bezout_matrix(U.transformed(_GENERAL), V.transformed(_GENERAL)))


def crossings(U: Polynomial, V: Polynomial) -> list[list[Decimal]]:
    """Return the real points (x : y : z) at which two cubics meet an odd number of times."""
    matrix = bezout_matrix(U.transformed(_GENERAL), V.transformed(_GENERAL))
    points = []
    for x in sign_changes([+Decimal(c) for c in resultant(matrix)]):
        one, y, _ = cross(*([entry(x, 0, 0) for entry in row] for row in matrix[1:]))
        points.append([dot(row, (x * one, y, one)) for row in _GENERAL])
    return [[c / max(map(abs, point)) for c in point] for point in points if any(point)]


def sign_changes(p: list[Decimal]) -> list[Decimal]:
    """Return the real roots of odd multiplicity in order, given the highest power first."""
    n = len(p) - 1
    if n == 0 or not p[0]:
        return sign_changes(p[1:]) if n else []
    slope = [c * (n - k) for k, c in enumerate(p[:-1])]
    # Fujiwara's bound, rounded up to a power of ten.
    decades = [(c / p[0]).adjusted() // k for k, c in enumerate(p) if k and c]
    bound = Decimal(3).scaleb(max(decades, default=0) + 1)
    knots = [(x, _value(p, x)) for x in (-bound, *sign_changes(slope), bound)]
    return [
        _root(p, slope, a, b, right > 0)
        for (a, left), (b, right) in pairwise(knot for knot in knots if knot[1])
        if left * right < 0
    ]


def _value(p: list[Decimal], x: Decimal) -> Decimal:
    """Return p(x), or zero if that is lost in rounding."""
    value = size = Decimal(0)
    modulus = _ROUGH.abs(x)
    for c in p:
        value, size = value * x + c, _ROUGH.fma(size, modulus, _ROUGH.abs(c))
    return value if abs(value) > _ZERO * size else Decimal(0)


def _root(p: list[Decimal], slope: list[Decimal], a: Decimal, b: Decimal, rises: bool) -> Decimal:
    """Return the root in a bracket, by Newton's method wherever that is quicker than bisection."""
    x, last = (a + b) / 2, b - a
    if a < 0 < b and not p[-1]:
        return Decimal(0)
    while value := _value(p, x):
        a, b = (a, x) if (value > 0) == rises else (x, b)
        derivative = _value(slope, x)
        step = value / derivative if derivative else last
        if not (a < x - step < b and 2 * abs(step) < abs(last)):
            step = x - (a + b) / 2
        x, last = x - step, step
    return x
