"""The weights that a basis can be orthogonal for."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypeAlias

from curvefun._arguments import real_number
from curvefun._errors import DomainError
from curvefun.polynomials.factor import Factor
from curvefun.polynomials.family import Family
from curvefun.polynomials.sampling import agrees, sampled_factor

#: The largest exponent of a weight. Its polynomials overflow at modest degrees beyond.
MAX_EXPONENT = 100


@dataclass(frozen=True, eq=False, repr=False)
class Jacobi:
    """The weight (1 − t)^α·(1 + t)^β·factor(x), where t is x mapped to [−1, 1].

    It suits bounded domains. ``Jacobi(-0.5, -0.5)`` is Chebyshev's weight, which is the
    default, and ``Jacobi(0, 0)`` is Legendre's.

    Parameters
    ----------
    alpha, beta : float
        The exponents at the right and the left end: above −1, and at most 100.
    factor : callable, optional
        A smooth function of the unmapped x, positive on the closed domain. At most 1,024
        Chebyshev terms must resolve it.

    Notes
    -----
    The factor is sampled and checked when the weight meets a curve. Functions and bases keep
    only its series, so they pickle and save whatever the callable was, and their ``weight``
    equals the one they were given. This object itself pickles only if its callable does.

    Examples
    --------
    >>> from curvefun import CubicCurve, CurveFunction, Jacobi
    >>> weight = Jacobi(0, 0, factor=lambda x: 1 + x**2)
    >>> one = CurveFunction(1, CubicCurve.from_roots([-1, 1, 2]), weight=weight)
    >>> round(one.norm() ** 2, 12), one.weight == weight
    (2.666666666667, True)
    """

    __module__ = "curvefun"

    alpha: float
    beta: float
    _: KW_ONLY
    factor: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", _exponent(self.alpha, "alpha"))
        object.__setattr__(self, "beta", _exponent(self.beta, "beta"))
        if not (self.factor is None or callable(self.factor)):
            raise TypeError(f"factor must be a function of x, not {type(self.factor).__name__}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Jacobi):
            return NotImplemented
        if (self.alpha, self.beta) != (other.alpha, other.beta):
            return False
        mine, theirs = self.factor, other.factor
        if isinstance(theirs, Factor):
            mine, theirs = theirs, mine
        if not isinstance(mine, Factor) or theirs is None:
            return mine is theirs or bool(mine == theirs)
        if isinstance(theirs, Factor) and (mine == theirs or mine.domain != theirs.domain):
            return mine == theirs
        return agrees(mine, theirs)

    def __hash__(self) -> int:
        return hash((self.alpha, self.beta, self.factor is None))

    def __repr__(self) -> str:
        factor = "" if self.factor is None else f", factor={self.factor!r}"
        return f"Jacobi({self.alpha!r}, {self.beta!r}{factor})"


@dataclass(frozen=True, repr=False)
class Laguerre:
    """The weight s^α·e⁻ˢ, where s is the distance in x from the finite end of a half-line.

    A series for this weight is accurate in the weighted norm, not uniformly: its error grows
    like e^(s/2).

    Parameters
    ----------
    alpha : float, optional
        The exponent at the finite end: above −1, and at most 100.

    Examples
    --------
    >>> from curvefun import CubicCurve, CurveFunction, Laguerre
    >>> x = CurveFunction(lambda x, y: x, CubicCurve([1, 0, 0, 0]), weight=Laguerre())
    >>> round(x.norm() ** 2, 12)
    2.0
    """

    __module__ = "curvefun"

    alpha: float = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", _exponent(self.alpha, "alpha"))

    def __repr__(self) -> str:
        return f"Laguerre({self.alpha!r})"


Weight: TypeAlias = Jacobi | Laguerre


def bind(weight: Any, domain: tuple[float, float]) -> Weight:
    """Return ``weight``, holding only numbers, if it suits ``domain``."""
    bounded = math.isfinite(domain[0]) and math.isfinite(domain[1])
    if isinstance(weight, Laguerre):
        if bounded:
            raise DomainError(
                "a Laguerre weight needs a half-line, but the domain is bounded; "
                "use Jacobi(alpha, beta)"
            )
        return weight
    if not isinstance(weight, Jacobi):
        raise TypeError(f"weight must be Jacobi(alpha, beta) or Laguerre(alpha), not {weight!r}")
    if not bounded:
        raise DomainError(
            "a Jacobi weight needs a bounded domain, but this is a half-line; "
            "use Laguerre(alpha), or restrict the curve"
        )
    factor = weight.factor
    if factor is None or (isinstance(factor, Factor) and factor.domain == domain):
        return weight
    return replace(weight, factor=sampled_factor(factor, domain))


def family_of(weight: Weight) -> Family:
    """Return the orthonormal family of a weight that `bind` has returned."""
    if isinstance(weight, Laguerre):
        return Family(None, weight.alpha)
    assert weight.factor is None or isinstance(weight.factor, Factor)
    return Family(weight.alpha, weight.beta, factor=weight.factor)


def _exponent(value: Any, name: str) -> float:
    exponent = real_number(value, name)
    if not exponent > -1:
        raise ValueError(f"{name} must be above −1, or the weight has no integral; got {value!r}")
    if exponent > MAX_EXPONENT:
        raise ValueError(f"{name} = {exponent:g} is past the limit of {MAX_EXPONENT}")
    return exponent
