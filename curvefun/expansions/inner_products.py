"""The inner products of f = a + y·b and g = c + y·d, for a weight w:

    [f, g] = ∫(a·c + b·d)·w dx,    ⟨f, g⟩ = 2·∫(a·c + φ·b·d)·w dx.

See Fasondini, Olver and Xu, "Orthogonal polynomials on planar cubic curves", section 2. Without
poles they are sums of products of coefficients, by Parseval's identity. Otherwise they are
integrated on graded panels, and in closed form on the last subinterval at each endpoint.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from curvefun._arguments import count
from curvefun._common import Array, safe_norm
from curvefun._errors import DomainError
from curvefun.curves import panels
from curvefun.curves.chart import Chart, DoubledExponents
from curvefun.curves.panels import Panels
from curvefun.curves.status import Status
from curvefun.expansions.laguerre_construction import MAX_DISTANCE
from curvefun.expansions.space import CHEBYSHEV_WEIGHT, ExpansionSpace, Ray
from curvefun.polynomials.weights import Jacobi
from curvefun.series.poles import Pole

# Limits
#: The most coefficients of a function with poles; they cost the square of their number.
MAX_PROJECTION = 2**14

# Derived tolerances
#: This many more halvings in σ shrink x's distance from an endpoint by 2⁻⁵⁶. Over what is left,
#: the integrand is a power of that distance, to rounding.
_EXTRA_HALVINGS = 28

# Tuned values
#: Radians of a Laguerre product's phase that a panel may hold, as in `curves.panels`. See
#: test_the_norm_of_a_long_laguerre_series_with_a_pole.
_PANEL_PHASE = 10.0


class IntegrandPart(NamedTuple):
    """The even or the odd part of a function on the upper sheet."""

    #: Maps points, as (anchor, offset), to values.
    values: Callable[[Array, Array], Array]
    #: Its doubled exponents at the two ends.
    exponents: DoubledExponents


class Integrand(NamedTuple):
    """A function as quadrature needs it. A part that is zero is None."""

    parts: tuple[IntegrandPart | None, IntegrandPart | None]
    terms: int
    size: float


class Expandable(Protocol):
    """What coefficients and inner products ask of a function, however it is held."""

    __slots__ = ()

    @property
    def status(self) -> Status:
        """Its sheets, its convergence and its tolerance."""

    def numerators(self) -> tuple[Array, Array, tuple[Pole, ...]]:
        """Return a and b in f = a/P + y·b/Q as they are held, and the factors of P and Q."""

    def coefficients(self, space: ExpansionSpace) -> tuple[Array, Array]:
        """Return new arrays of the coefficients of those numerators in the function's own space."""

    def has_poles(self) -> bool:
        """Say whether P or Q has any factor."""

    def integrand(self) -> Integrand:
        """Return the function as quadrature needs it."""


def inner(space: ExpansionSpace, f: Expandable, g: Expandable) -> complex:
    """Return the inner product of the space, conjugating f."""
    if not _by_coefficients(space, f, g):
        return _by_quadrature(space, f.integrand(), g.integrand())
    total: complex = 0.0
    for p, q in zip(f.coefficients(space), g.coefficients(space), strict=True):
        n = min(p.size, q.size)
        total += np.vdot(p[:n], q[:n])
    return space.sheets_counted * total


def norm(space: ExpansionSpace, f: Expandable) -> float:
    """Return the norm of the space."""
    if _by_coefficients(space, f, f):
        return math.sqrt(space.sheets_counted) * safe_norm(np.concatenate(f.coefficients(space)))
    integrand = f.integrand()
    unit = integrand.size or 1.0
    return unit * math.sqrt(_by_quadrature(space, integrand, integrand, unit).real)


def _by_coefficients(space: ExpansionSpace, *functions: Expandable) -> bool:
    """Say whether Parseval's identity applies; raise if a lower sheet is not known."""
    for f in functions:
        f.status.require_sheet(space.chart.signs[-1])
    return space.weight is not None and not any(f.has_poles() for f in functions)


class _Quadrature:
    """A rule for the weight of a space, on panels graded towards every root.

    It integrates products of ``terms`` terms in all, with any power at each end. The last two
    points stand for the subintervals that the panels leave out there.
    """

    def __init__(self, space: ExpansionSpace, terms: int) -> None:
        self.space = space
        cover, self.ends = _cover(space, terms)
        x, offset, weights = cover.quadrature()
        outermost = cover.points(np.array([0, cover.size - 1]), np.array([-1.0, 1.0]))
        self.points = np.concatenate((x, outermost[0])), np.concatenate((offset, outermost[1]))
        self.y = space.chart.y(*self.points)
        values, self.exponents = density(space, *self.points)
        self.plain = values * np.concatenate((weights, abs(outermost[1])))

    def weights(self, exponents: Array, over_y: bool) -> Array:
        """Return the weights for an integrand with these doubled exponents at the ends."""
        weights: Array = self.plain.copy()
        for end in range(2):
            power = self.exponents[end] + exponents[end] / 2
            if end in self.ends and power <= -1:
                raise DomainError(_divergence(self.space.chart, end, over_y))
            weights[end - 2] *= 1 / (power + 1) if end in self.ends else 0.0
        return weights

    def part(self, f: Integrand, odd: bool) -> tuple[Array, Array] | None:
        """Return the values and doubled exponents of a, or of y·b (b in the bracket basis)."""
        found = f.parts[odd]
        if found is None:
            return None
        values, exponents = found.values(*self.points), np.array(found.exponents)
        if odd and self.space.basis == "bracket":
            return values / self.y, exponents - self.space.chart.multiplicities[:2]
        return values, exponents


def _by_quadrature(space: ExpansionSpace, f: Integrand, g: Integrand, unit: float = 1.0) -> complex:
    """Return the inner product of f/unit and g/unit."""
    rule, total = _Quadrature(space, f.terms + g.terms), 0.0
    for odd in (False, True):
        first, second = rule.part(f, odd), rule.part(g, odd)
        if first is not None and second is not None:
            weights = rule.weights(first[1] + second[1], odd and space.basis == "bracket")
            total += np.vdot(first[0] / unit, second[0] / unit * weights)
    return space.sheets_counted * total


def projection(space: ExpansionSpace, f: Expandable, sizes: tuple[int, int]) -> list[Array]:
    """Return so many orthonormal coefficients of the even and the odd part, poles and all."""
    if _by_coefficients(space, f):
        pairs = zip(f.coefficients(space), sizes, strict=True)
        return [np.pad(c[:size], (0, max(size - c.size, 0))) for c, size in pairs]
    integrand = f.integrand()
    count(max(sizes), "the length of the projection of a function with poles", 0, MAX_PROJECTION)
    rule = _Quadrature(space, integrand.terms + max(sizes))
    result = [np.zeros(size) for size in sizes]
    for parity, size in enumerate(sizes):
        if found := rule.part(integrand, bool(parity)):
            values, exponents = found
            if parity and space.basis == "angle":
                values, exponents = values * rule.y, exponents + space.chart.multiplicities[:2]
            values = values * rule.weights(exponents, bool(parity) and space.basis == "bracket")
            result[parity] = space.moments(parity, size, *space.locate(*rule.points), values)
    return result


def _divergence(chart: Chart, end: int, over_y: bool) -> str:
    part = "odd part b" if over_y else "function"
    cause, cure = ("has a pole", "use a weight that vanishes there")
    if chart.is_infinite(end):
        cause, cure = "grows", "use weight=Laguerre()"
    where = (chart.lo, chart.hi)[end]
    return f"the inner product diverges at x = {where!r}, where the {part} {cause}; {cure}"


def _cover(space: ExpansionSpace, terms: int) -> tuple[Panels, list[int]]:
    """Return panels for so many terms, and the ends where a subinterval is left out."""
    chart, family = space.chart, space.family(0)[0]
    terms += math.ceil(abs(family.alpha or 0) + abs(family.beta))
    if family.factor is not None:
        terms += len(family.factor.coefficients) * family.factor.power
    if not space.laguerre:
        return Panels(
            panels.cover(chart, chart.lo, chart.hi, terms, (_EXTRA_HALVINGS, _EXTRA_HALVINGS))
        ), [0, 1]
    ray = Ray.of(chart)
    origin = chart.roots[ray.end].real
    limits = sorted((origin, origin + ray.direction * MAX_DISTANCE))
    depths = (0, _EXTRA_HALVINGS) if ray.end else (_EXTRA_HALVINGS, 0)
    cover = Panels(panels.cover(chart, limits[0], limits[1], 1, depths))
    while True:  # pₙ(u) turns through 2√(nu) radians, and the weight falls as fast as it would
        index = np.arange(cover.size)
        u = np.array([ray.distances(*cover.points(index, np.full(index.size, z))) for z in (-1, 1)])
        phase = 2 * np.sqrt(2 * terms * u) + u
        coarse = abs(phase[1] - phase[0]) > _PANEL_PHASE
        if not coarse.any():
            return cover, [ray.end]
        cover = cover.split(coarse)


def density(space: ExpansionSpace, x: Array, offset: Array) -> tuple[Array, list[float]]:
    """Return the weight against dx at the points, and its exponents at the two ends."""
    chart, weight = space.chart, space.weight or CHEBYSHEV_WEIGHT
    if not isinstance(weight, Jacobi):
        u = Ray.of(chart).distances(x, offset)
        return np.exp(weight.alpha * np.log(u) - u), [weight.alpha] * 2
    u, v = space.locate(x, offset)
    values = (2 * v) ** weight.alpha * (2 * u) ** weight.beta
    if weight.factor is not None:
        values *= weight.factor(x + offset)
    if not chart.is_bounded:  # the measure is dt
        values *= 2 * (u, v)[chart.infinite_end] ** 2 / chart.scale
    return values, [weight.beta, weight.alpha]
