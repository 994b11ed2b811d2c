"""Laguerre series from weighted samples at Gauss nodes, adaptively.

A sample times the root of its node's weight is of the size of the function's norm at most, and
the transform of such samples is orthogonal. As for Chebyshev series, the odd part is judged by
y·b: it is expanded and chopped in the family of φw.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import UnresolvedWarning, warn
from curvefun.curves.chart import Powers
from curvefun.polynomials import gauss
from curvefun.polynomials.family import Family
from curvefun.series.construction import Options
from curvefun.series.interpolation import TOL_ROOM, UNEXPLAINED, WORST_ROUNDING
from curvefun.series.laguerre import LaguerreSeries, Term
from curvefun.series.spaces import Ray, Space

#: The most nodes in adaptive construction, and the most terms that ``n`` may ask for.
MAX_TERMS = 4096
#: A caller's function is sampled up to here, where e^u is about to overflow.
FARTHEST = 700.0

_FEWEST_NODES = 512
#: The rounding of a sample, over the norm, shows in the first coefficients at about this level.
_FLOOR = 2 * EPS
#: A series that ends this many times above its noise is a polynomial, held exactly.
_ABRUPT = 1e4
_OFF_GRID = np.array([0.371828, 1.931472, 4.142136, 9.159656])

#: Maps (u, scale) to ``scale`` times the even and the odd part at u, a row each.
Sampler: TypeAlias = Callable[[Array, Array], Array]


class Source(NamedTuple):
    """A function to be expanded, which is taken to be zero beyond ``reach``.

    With ``noisy``, that is where its own error takes over, so what it still has there is
    error too. ``poles`` says how many times each factor divides a(x), and b(x).
    """

    sample: Sampler
    reach: float = FARTHEST
    noisy: bool = False
    poles: tuple[Powers, Powers] | None = None


class _Samples(NamedTuple):
    u: Array
    #: The weighted numerators, over ``unit``.
    values: Array
    unit: float
    coefficients: list[Array]


def expand(space: Space, source: Source, options: Options) -> LaguerreSeries:
    """Return the series of a source, with a warning if it is unresolved."""
    if options.n is not None and options.n > MAX_TERMS:
        raise ValueError(f"n = {options.n:,} is past a Laguerre series' limit of {MAX_TERMS:,}")
    ray, angle = Ray.of(space.chart), space._replace(basis="angle")
    families = [angle.family(parity)[0] for parity in (0, 1)]
    nodes = max(_FEWEST_NODES, min(options.min_samples, MAX_TERMS), 2 * (options.n or 0))
    # A caller's function sees x rounded, by this much in u.
    rounding = WORST_ROUNDING * (1 + abs(space.chart.roots[ray.end].real) / 16)
    before = math.inf
    while True:
        samples = _sample(ray, families, source, nodes)
        edge = float(abs(samples.values[:, -2:]).max(initial=0.0))
        noise = edge if source.noisy else 0.0
        floor = max(options.tol or 0.0, _FLOOR, noise / 32)
        cuts = [options.n] * 2 if options.n else _cuts(samples.coefficients, floor, rounding)
        kept = [min(cut, options.n or options.max_length) for cut in cuts]
        tails = [c[cut:] for c, cut in zip(samples.coefficients, kept, strict=True)]
        error = max(float(np.linalg.norm(np.concatenate(tails))), edge, EPS)
        allowed = max(rounding, TOL_ROOM * (options.tol or 0.0), 4 * noise)
        if options.n or before < 2 * error:  # finer grids do no better: it is a formula's noise
            allowed = max(allowed, UNEXPLAINED)
        f = _record(space, families, source, samples, kept, error)
        f.resolved = error <= allowed and 8 * max(cuts) <= 7 * nodes
        f.resolved = f.resolved and _miss(f, source) <= 16 * allowed * samples.unit
        if f.resolved or options.n:
            return f
        if nodes >= MAX_TERMS:
            break
        nodes, before = min(2 * nodes, MAX_TERMS), error
    kept = [min(nodes * 7 // 8, options.max_length)] * 2
    f = _record(space, families, source, samples, kept, error)
    f.resolved = False
    warn_unresolved(kept[0])
    return f


def warn_unresolved(terms: int) -> None:
    """Say that a Laguerre series has not converged, and what can be done."""
    warn(
        f"the Laguerre series is not resolved with {terms:,} terms, and is marked "
        "resolved=False. The function may have a kink, a nearby pole or noise, oscillate fast, or "
        "grow like e^(x/2): pass tol= for a lower accuracy, or leave out weight= for a series "
        "through a map of the half-line",
        UnresolvedWarning,
    )


def _cuts(coefficients: list[Array], floor: float, rounding: float) -> list[int]:
    """Return the length of each part.

    Unlike a Chebyshev series' the noise is no plateau: it comes from the first few nodes, and
    swings slowly with the degree. So a series is cut where it passes the worst ``rounding``, and
    then, unless it is a polynomial, given a little longer to reach ``floor``.
    """
    high = max(floor, rounding)
    cuts = [_cut(abs(c), high, c.size) for c in coefficients]
    lasts = [abs(c[cut - 1]) for c, cut in zip(coefficients, cuts, strict=True) if cut]
    if min(lasts, default=0.0) > _ABRUPT * high:
        return cuts
    return [
        cut and _cut(abs(c), floor, cut + cut // 3 + 2)
        for c, cut in zip(coefficients, cuts, strict=True)
    ]


def _cut(moduli: Array, floor: float, longest: int) -> int:
    """Return the length up to the last coefficient clear of ``floor`` and of the last eighth."""
    level = math.sqrt(np.mean(moduli[-moduli.size // 8 :] ** 2))
    above = np.flatnonzero(moduli[:longest] > max(floor, 5 * level))
    return int(above[-1]) + 1 if above.size else 0


def weighted_nodes(family: Family, n: int = _FEWEST_NODES) -> tuple[Array, Array]:
    """Return the Gauss nodes that have any weight, and the roots of their weights."""
    u, _, roots = gauss.rule(family, n)
    return u[roots > 0], roots[roots > 0]


def extent(u: Array, weighted: Array, error: float) -> float:
    """Return the first point past all those at which weighted parts exceed a relative error."""
    sizes = abs(weighted).max(axis=0)
    above = np.flatnonzero(sizes > error * sizes.max())
    return float(u[min(above[-1] + 1, u.size - 1)]) if above.size else math.inf


def finite_prefix(ray: Ray, u: Array, roots: Array, weighted: Array) -> int:
    """Return how many samples to use: a formula may overflow far out, where it no longer counts."""
    finite = np.isfinite(weighted).all(axis=0)
    if finite.all():
        return u.size
    j = int(finite.argmin())
    sizes = abs(weighted[:, :j]).max(axis=0)
    if j < roots.argmax() or roots[j] > EPS * roots.max() or sizes[-2:].max() > EPS * sizes.max():
        anchor, offset = ray.points(u[j : j + 1])
        raise ValueError(
            f"the function is not finite at x = {float(anchor[0] + offset[0])!r}, but a "
            "Laguerre series needs it there. Mend it, or use a bounded domain"
        )
    return j


def _numerators(ray: Ray, source: Source, u: Array, scale: Array) -> Array:
    values = source.sample(u, scale)
    if source.poles is None:
        return values
    factors = [ray.envelope(u, tuple(2 * k for k in row)) for row in source.poles]
    return np.asarray(values * factors)


def _sample(ray: Ray, families: list[Family], source: Source, n: int) -> _Samples:
    u, roots = weighted_nodes(families[0], n)
    within = max(int(np.searchsorted(u, source.reach, "right")), 2)
    u, roots = u[:within], roots[:within]
    with np.errstate(all="ignore"):
        values = _numerators(ray, source, u, roots)
    kept = finite_prefix(ray, u, roots, values)
    u, roots, values = u[:kept], roots[:kept], values[:, :kept]
    unit = math.hypot(*abs(values).ravel()) or 1.0
    values = values / unit
    scales = roots, roots * ray.envelope(u, ray.multiplicities)
    coefficients = [
        family.moments(n, u, 1 - u, scale, row)
        for family, scale, row in zip(families, scales, values, strict=True)
    ]
    return _Samples(u, values, unit, coefficients)


def _record(
    space: Space,
    families: list[Family],
    source: Source,
    samples: _Samples,
    kept: list[int],
    error: float,
) -> LaguerreSeries:
    terms, exact = [], True
    for parity, (c, cut) in enumerate(zip(samples.coefficients, kept, strict=True)):
        if cut:
            plain = families[parity].to_classical(c[:cut]) * samples.unit
            terms.append(term(space, parity, plain, source.poles))
            exact = exact and abs(c[cut - 1]) > _ABRUPT * error
    reach = math.inf if exact else extent(samples.u, samples.values, error)
    return LaguerreSeries(space, tuple(terms), reach, error)


def term(space: Space, parity: int, c: Array, poles: tuple[Powers, Powers] | None) -> Term:
    """Return the term that is c(u), or c(u)·y/height for parity 1, over its ``poles``."""
    powers = Ray.of(space.chart).multiplicities if parity else space.chart.flat
    if poles is not None:
        powers = tuple(power - 2 * k for power, k in zip(powers, poles[parity], strict=True))
    return Term(c, bool(parity), powers)


def _miss(f: LaguerreSeries, source: Source) -> float:
    """Return the weighted error at points on no grid, where an aliased series shows itself."""
    alpha = f.family.beta
    u = _OFF_GRID + max(alpha, 0.0)
    u = u[u < source.reach]
    scale = np.exp((alpha * np.log(u) - u) / 2)
    own = source._replace(sample=f.parts)
    with np.errstate(all="ignore"):
        misses = _numerators(f.ray, source, u, scale) - _numerators(f.ray, own, u, scale)
    return float(abs(misses).max(initial=0.0))
