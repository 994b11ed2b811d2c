"""Polynomials in x, y and z with exact coefficients, and the classical theory of ternary cubics.

With the Hessian H(U) = −½·det ∂²U, the invariants c₄ and c₆ of a cubic form U are defined by

    H(U + μ·H) = 3(c₄μ + 2c₆μ² + c₄²μ³)·U + (1 − 3c₄μ² − 2c₆μ³)·H.

The curve U = 0 is singular if c₄³ = c₆², and meets H = 0 at its flexes and singular points.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

Powers: TypeAlias = tuple[int, int, int]


class Polynomial:
    """A sum of terms c·xⁱyʲzᵏ, whose coefficients are integers, fractions or decimals."""

    def __init__(self, terms: dict[Powers, Any]) -> None:
        self.terms = {powers: c for powers, c in terms.items() if c}

    def __getitem__(self, powers: Powers) -> Any:
        return self.terms.get(powers, 0)

    @property
    def degree(self) -> int:
        """The total degree, and 0 for zero."""
        return max(map(sum, self.terms), default=0)

    def __add__(self, other: Any) -> "Polynomial":
        terms = dict(self.terms)
        for powers, c in _polynomial(other).terms.items():
            terms[powers] = terms.get(powers, 0) + c
        return Polynomial(terms)

    def __sub__(self, other: Any) -> "Polynomial":
        return self + _polynomial(other) * -1

    def __mul__(self, other: Any) -> "Polynomial":
        terms: dict[Powers, Any] = {}
        for (p, q, r), b in _polynomial(other).terms.items():
            for (i, j, k), a in self.terms.items():
                powers = i + p, j + q, k + r
                terms[powers] = terms.get(powers, 0) + a * b
        return Polynomial(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __call__(self, *point: Any) -> Any:
        """Return the value at three numbers, or the composition with three polynomials."""
        return sum(
            math.prod([v for v, n in zip(point, powers, strict=True) for _ in range(n)], start=c)
            for powers, c in self.terms.items()
        )

    def gradient(self) -> list["Polynomial"]:
        """Return the derivatives by x, y and z."""
        items = self.terms.items()
        return [
            Polynomial({(i - 1, j, k): i * c for (i, j, k), c in items}),
            Polynomial({(i, j - 1, k): j * c for (i, j, k), c in items}),
            Polynomial({(i, j, k - 1): k * c for (i, j, k), c in items}),
        ]

    def transformed(self, matrix: Sequence[Sequence[Any]]) -> "Polynomial":
        """Return the polynomial p ↦ self(matrix·p)."""
        return _polynomial(self(*(a * X + b * Y + c * Z for a, b, c in matrix)))


X, Y, Z = (Polynomial({powers: 1}) for powers in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))


def _polynomial(value: Any) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial({(0, 0, 0): value})


def cross(a: Sequence[Any], b: Sequence[Any]) -> list[Any]:
    """Return a × b: the line through two points, or the point on two lines."""
    return [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)]


def dot(a: Sequence[Any], b: Sequence[Any]) -> Any:
    """Return a·b."""
    return sum(p * q for p, q in zip(a, b, strict=True))


def hessian(U: Polynomial) -> Polynomial:
    """Return −½·det ∂²U for a form with integer coefficients, which it has too."""
    first, second, third = (slope.gradient() for slope in U.gradient())
    return Polynomial({p: -c // 2 for p, c in dot(first, cross(second, third)).terms.items()})


def invariants(U: Polynomial) -> tuple[int, int]:
    """Return c₄ and c₆ of a cubic form with integer coefficients."""
    H = hessian(U)
    if not H.terms:
        return 0, 0
    cubic = hessian(H)
    linear = hessian(U + H) - hessian(U - H) - 2 * cubic  # twice the term in μ
    u, h = next(iter(U.terms)), next(iter(H.terms))
    c4 = linear[u] // (6 * U[u])
    return c4, (3 * c4 * c4 * U[h] - cubic[h]) // (2 * H[h])


def bezout_matrix(U: Polynomial, V: Polynomial) -> list[list[Any]]:
    """Return Bézout's matrix of two cubic forms as polynomials in y, with z = 1.

    Its determinant is their resultant, a polynomial in x. At a common zero it annuls (1, y, y²).
    """
    u, v = (
        [Polynomial({(i, 0, 0): W[i, j, 3 - i - j] for i in range(4 - j)}) for j in range(4)]
        for W in (U, V)
    )

    def m(i: int, j: int) -> Polynomial:
        return u[i] * v[j] - u[j] * v[i]

    return [
        [m(1, 0), m(2, 0), m(3, 0)],
        [m(2, 0), m(3, 0) + m(2, 1), m(3, 1)],
        [m(3, 0), m(3, 1), m(3, 2)],
    ]


def resultant(matrix: list[list[Any]]) -> list[int]:
    """Return the ten coefficients of the determinant of a `bezout_matrix`, highest power first."""
    determinant = dot(matrix[0], cross(matrix[1], matrix[2]))
    return [determinant[k, 0, 0] for k in range(9, -1, -1)]
