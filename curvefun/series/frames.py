"""Fitting a + y·b to one sheet, or to data, by least squares.

On one sheet the functions T_k and y·T_k are redundant. A slight damping picks, among the fits
that are equally good, one with small coefficients; the other sheet is then arbitrary.
"""

import math

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, warn
from curvefun.curves.chart import Chart, Powers, envelope
from curvefun.curves.grids import crowded_grid
from curvefun.curves.points import Places
from curvefun.polynomials import least_squares
from curvefun.series import interpolation
from curvefun.series.interpolation import Attempt, Problem, rms
from curvefun.series.record import Series, whole_part
from curvefun.series.samples import Form, Samples, Source, form_of

#: The most terms a part may have, since the cost grows as their cube.
MAX_TERMS = 2048
#: A plain series this short cannot be bettered by enough to pay for a fit.
SHORT = 96
#: The most entries in the matrix of a fit to data.
_MAX_ENTRIES = 2**28
_NODES_PER_TERM = 6
_DAMPING = EPS
_REWEIGHTINGS = 4
#: A fit to data is damped until its coefficients are at most this many times the data.
_LARGEST = 1e4


def _columns(t: Array, envelopes: list[Array], n: int) -> Array:
    """Return T_k times each envelope, interlaced, with a row for each point."""
    chebyshev = np.polynomial.chebyshev.chebvander(t, n - 1)
    columns = np.empty((t.size, 2 * n), order="F")
    for parity in range(2):
        columns[:, parity::2] = chebyshev * envelopes[parity][:, None]
    return columns


def _system(problem: Problem, n: int) -> tuple[Array, Array]:
    grid = problem.grid
    envelopes = [grid.envelope(weight)[: grid.n] for weight in problem.weights]
    return _columns(grid.t[: grid.n], envelopes, n), problem.values[0, : grid.n]


def _weighted(
    matrix: Array, values: Array, errors: Array, goal: float
) -> tuple[Array, float, Array]:
    """Return the shortest fit to values with these errors, its mean residual, and its misses."""
    weights = errors.min() / errors
    weights /= np.linalg.norm(weights)
    factored = least_squares.factor(matrix * weights[:, None], values * weights, _DAMPING)
    c = factored.solve(factored.shortest(goal))
    return c, float(factored.residuals[-1]), abs(matrix[:, : c.size] @ c - values)


def _attempt(
    samples: Samples, form: Form, n: int, tol: float | None, rounded: bool
) -> Attempt | None:
    """Fit with up to n terms a part. With ``rounded``, a sample may be off by an ulp of x."""
    problem = Problem(samples, form, 2)
    grid, scale = problem.grid, problem.scale
    if not 0 < scale < 1e150:
        return None
    matrix, values = _system(problem, n)
    # Rounding in t moves a + y·b by its slope along the angle; rounding in x by its slope in x.
    steps = np.maximum(np.diff(np.arccos(-grid.t[: grid.n])), 1 / n**2)
    least = problem.inherited() + 2 * EPS * (scale + rms(np.diff(values) / steps))
    moves = abs(np.diff(values)) * grid.jitter * rounded
    most = least + np.maximum(np.append(moves, 0.0), np.append(0.0, moves))
    goal, asked = max((tol or 0.0) / 4, EPS) * scale, interpolation.TOL_ROOM * (tol or 0.0) * scale
    c, residual, misses = _weighted(matrix, values, least, goal)
    if c.size > 1.7 * n or residual > max(asked, interpolation.UNEXPLAINED * scale, 8 * rms(most)):
        return None
    errors = least
    # Next to a root a black box may lose digits at some points and none at others.
    for _ in range(_REWEIGHTINGS if rounded and (misses > 4 * least + asked).any() else 0):
        errors = np.minimum(least + misses, most)
        c, residual, misses = _weighted(matrix, values, errors, goal)
    worst = float((misses / errors).max() * errors.min())
    explained = bool((misses <= np.maximum(asked, 16 * most)).all()) and c.size <= 1.7 * n
    numerators = [c[0::2].copy(), c[1::2].copy()]
    allowed = interpolation.WORST_ROUNDING * scale + 4 * float(misses.max())
    if not (explained or worst <= interpolation.UNEXPLAINED * scale):
        return None
    if not problem.passes_checks(numerators, allowed):
        return None
    bulk = 2 * residual + rms(problem.inherited())
    return Attempt(problem.series(numerators, bulk, 4 * max(bulk, worst)), worst / scale, explained)


def _bandwidth(plain: Series) -> int:
    """Return the degree past which a plain series of the function falls off."""
    moduli = abs(plain.even.c)
    large = moduli * np.sqrt(1.0 + np.arange(moduli.size)) > 0.02 * plain.size
    return int(np.flatnonzero(large).max(initial=0))


def adaptive(
    chart: Chart, source: Source, tol: float | None, max_length: int, plain: Series
) -> Attempt | None:
    """Return a fit to the upper sheet, or None. ``plain`` is the best series in x alone."""
    bandwidth = _bandwidth(plain)
    most = min(max_length, MAX_TERMS, max(400, 4 * bandwidth))
    n, best = min(max(24, bandwidth), max_length), None
    while n <= most:
        samples = Samples(source, crowded_grid(chart, _NODES_PER_TERM * n, source.rounded), 1)
        for form in list(samples.forms())[: 4 if n < 200 else 2]:
            found = _attempt(samples, form, n, tol, source.rounded)
            if found and found.explained:
                return found
            if found and (best is None or found.error < best.error):
                best, most = found, min(most, 2 * n)
        n = most if n < most < 1.5 * n else math.ceil(1.5 * n)
    return best


def fixed(chart: Chart, source: Source, n: int) -> Series:
    """Return the fit to the upper sheet with exactly n terms a part."""
    _require_size(_NODES_PER_TERM * n, n)
    samples = Samples(source, crowded_grid(chart, _NODES_PER_TERM * n, source.rounded), 1)
    problem = Problem(samples, next(samples.forms()), 2)
    c = _moderate(*_system(problem, n))[0]
    numerators = [c[0::2].copy(), c[1::2].copy()]
    parts = [
        whole_part(part * samples.unit, powers)
        for part, powers in zip(numerators, problem.form, strict=True)
    ]
    resolved = problem.passes_checks(numerators, interpolation.UNEXPLAINED * problem.scale)
    return problem.record(parts).marked(resolved=resolved)


def _require_size(points: int, n: int) -> None:
    if n > MAX_TERMS or 2 * n * points > _MAX_ENTRIES:
        raise ValueError(
            f"a least-squares fit takes at most n = {MAX_TERMS:,} terms a part, and at most "
            f"{_MAX_ENTRIES:,} for 2n times the number of points; use a smaller n, or fewer points"
        )


def _moderate(matrix: Array, values: Array) -> tuple[Array, least_squares.Factored]:
    """Return the least-squares solution, damped just enough to keep it moderate."""
    root = math.sqrt(values.size)
    factored = least_squares.factor(matrix / root, values / root, _DAMPING)
    n, damping = matrix.shape[1], _DAMPING
    c, damped = factored.solve(n), factored
    while abs(c).max() > _LARGEST * abs(values).max():
        damping *= 10
        damped = least_squares.factor(np.triu(factored.r), factored.z, damping)
        c = damped.solve(n)
    return c, least_squares.Factored(damped.r, damped.z, factored.residuals)


def from_data(chart: Chart, places: Places, values: Array, n: int) -> Series:
    """Return the least-squares fit with n terms a part to ``values`` at ``places``."""
    _require_size(values.size, n)
    form = form_of(chart, chart.flat, reduced=False)

    def columns(t: Array, factors: Array, sign: Array | int) -> Array:
        even: Powers = form[0]
        return _columns(t, [envelope(factors, even), sign * envelope(factors, form[1])], n)

    upper_only = bool(np.all(np.asarray(places.sign) > 0))
    unit = float(abs(values).max()) or 1.0
    c, factored = _moderate(columns(*chart.locate(places.x), places.sign), values / unit)
    grid = crowded_grid(chart, 2 * n, rounded=False)
    reach = max(
        np.linalg.norm(
            least_squares.back_substitute(factored.r, columns(grid.t, grid.factors, sign).T, True),
            axis=0,
        ).max()
        for sign in ((1,) if upper_only else (1, -1))
    )
    if reach > 1e6 and reach * max(factored.residuals[-1], EPS) > 1e-3 * math.sqrt(values.size):
        warn(
            f"the data do not determine a fit with n = {n} on the whole domain: their errors grow "
            f"{reach:.0e}-fold where they are sparse. Use a smaller n or domain, or more points",
            AccuracyWarning,
        )
    even, odd = (whole_part(c[parity::2] * unit, form[parity]) for parity in range(2))
    return Series(chart, even, odd, upper_only)
