"""A Laguerre series for the upper sheet alone, by damped least squares.

On one sheet the pₖ and the y·qₖ are redundant, as in `frames`. The rows are weighted values at
points that crowd the finite end.
"""

import numpy as np

from curvefun._common import EPS, Array
from curvefun.polynomials import least_squares
from curvefun.series.construction import Options
from curvefun.series.interpolation import TOL_ROOM, UNEXPLAINED, WORST_ROUNDING
from curvefun.series.laguerre import LaguerreSeries
from curvefun.series.laguerre_construction import (
    FARTHEST,
    Source,
    extent,
    finite_prefix,
    term,
    warn_unresolved,
)
from curvefun.series.spaces import Ray, Space

#: The most terms a part may have, since the cost grows as their cube.
MAX_TERMS = 512

_FEWEST_TERMS = 64


def fit(space: Space, source: Source, options: Options) -> LaguerreSeries:
    """Return a series that equals the sum of the source's parts, with a warning if unresolved."""
    if options.n is not None and options.n > MAX_TERMS:
        raise ValueError(f"n = {options.n:,} is past the limit of {MAX_TERMS} on one sheet")
    longest = options.n or min(options.max_length, MAX_TERMS)
    n = options.n or min(_FEWEST_TERMS, longest)
    while True:
        f, noise = _attempt(space, source, n, options)
        allowed = max(WORST_ROUNDING, TOL_ROOM * (options.tol or 0.0), 16 * noise)
        f.resolved = f.error <= (max(allowed, UNEXPLAINED) if n == longest else allowed)
        if f.resolved or n == longest:
            break
        n = min(2 * n, longest)
    if not (f.resolved or options.n):
        warn_unresolved(n)
    return f


def _attempt(
    space: Space, source: Source, n: int, options: Options
) -> tuple[LaguerreSeries, float]:
    """Return the shortest good fit with at most n terms a part, and the source's own error."""
    ray, angle = Ray.of(space.chart), space._replace(basis="angle")
    families = [angle.family(parity)[0] for parity in (0, 1)]
    common = tuple(map(max, *source.poles)) if source.poles else space.chart.flat
    u, weights = _points(ray, families[0].beta, n)
    near = u[u <= source.reach]
    with np.errstate(all="ignore"):
        values = source.sample(near, weights[: near.size]).sum(axis=0)
        values = values * ray.envelope(near, tuple(2 * k for k in common))
    kept = finite_prefix(ray, near, weights, values[None])
    values = np.pad(values[:kept], (0, u.size - kept))
    unit = float(abs(values).max()) or 1.0
    columns = np.empty((u.size, n, 2))
    for parity, scale in enumerate((weights, weights * ray.envelope(u, ray.multiplicities))):
        columns[:, :, parity] = families[parity].table(n, u, 1 - u) * scale[:, None]
    matrix = columns.reshape(u.size, 2 * n)
    problem = least_squares.factor(matrix, values / unit, EPS * float(np.linalg.norm(matrix[:, 0])))
    edge = float(abs(values[:kept][-4:]).max()) / unit
    noise = edge if source.noisy else 0.0
    goal = max(options.tol or 0.0, 4 * EPS, noise) * float(np.linalg.norm(values / unit))
    c = problem.solve(2 * n if options.n else problem.shortest(goal))
    error = max(float(abs(matrix[:, : c.size] @ c - values / unit).max()), edge, EPS)
    terms = tuple(
        term(space, parity, family.to_classical(c[parity::2]) * unit, (common, common))
        for parity, family in enumerate(families)
        if c[parity::2].size
    )
    reach = extent(u, values[None], error)
    return LaguerreSeries(space, terms, reach, error, upper_only=True), noise


def _points(ray: Ray, alpha: float, n: int) -> tuple[Array, Array]:
    """Return points, and the weight's root there, kept from vanishing at the finite end.

    They are Chebyshev points in √u towards that end, where pₙ turns through 2√(nu) radians.
    """
    count = 200 + round(3 * np.sqrt(n * FARTHEST))
    u = FARTHEST * (2 * np.sin(np.pi / (8 * count) * np.arange(1, 2 * count, 2)) ** 2) ** 2
    anchor, offset = ray.points(u)  # move them onto the floats that a callable sees
    u = ray.distances(anchor + offset, np.zeros(count))
    u = u[u > 0]
    return u, np.exp((alpha * np.log(u + 1 / n) - u) / 2)
