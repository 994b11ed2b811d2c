"""Boundary-value problems: Galerkin's equations on larger and larger spaces.

The band is factorized whole while it is small enough. Beyond that, GMRES runs without a matrix,
preconditioned by the band of the problem with its coefficients smoothed in y.

Only the terms in c and α can make the problem singular. With B the matrix of their moduli, the
spectral radius of A⁻¹B is the *gain*: the reciprocal of the relative distance to a resonance.
"""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, SolveError, UnresolvedWarning, warn
from curvefun.curves.status import Status
from curvefun.regions import approximation, basis, quadrature
from curvefun.regions.basis import Shape
from curvefun.regions.equations import band, boundary, forms, refinement
from curvefun.regions.equations.boundary import Data, Lift
from curvefun.regions.equations.forms import Form, Problem, Term
from curvefun.regions.equations.refinement import Gauge, Progress, Settings
from curvefun.regions.equations.space import Field, Space
from curvefun.regions.series import RegionSeries

logger = logging.getLogger("curvefun")

# Limits
#: The most entries of a band that is factorized whole, and of one that only preconditions.
MAX_DIRECT = 2**24
_MAX_PRECONDITIONER = 2**23
#: The steps of GMRES between restarts, and the restarts.
_KRYLOV_STEPS = 150
_RESTARTS = 3

# Derived tolerances
#: At this gain an eigenvalue that is known to 12 digits cannot be told from a resonance.
_RESONANT_GAIN = 1e12
#: At this gain, if it is still growing, the corner's error hides whether there is a resonance.
_SUSPECT_GAIN = 1e6
#: The relative mismatch of Neumann data that is put down to rounding in the caller's formulas.
_COMPATIBLE = 1e-11
#: The error at which GMRES stops. A step of refinement follows, which squares it.
_ITERATION_ERROR = math.sqrt(EPS)

# Tuned values
#: The first space holds the data's terms above this. See test_a_faint_fast_source_is_seen.
_SEEN = 1e-5
#: Steps of the power method for the gain, of which only the order matters.
_POWER_STEPS = 3


class Solution(NamedTuple):
    """A solution, with the unknowns of its space and its estimated relative error."""

    series: RegionSeries
    size: int
    error: float


class _Level(NamedTuple):
    """The solution on one space. The errors are relative to its largest value."""

    space: Space
    fields: list[Field]
    progress: Progress
    #: The error from the size of the space, and from rounding.
    error: float
    rounding: float
    gain: float
    #: Whether the boundary data are the larger cause of the error.
    rough_data: bool
    #: The width of the band that was factorized, in blocks.
    diagonals: float
    #: What finds the error that the rounding of the data causes.
    sensitivity: Callable[[], float]


class _NoConvergence(SolveError):
    """GMRES failed, which ends the refinement."""


def _resonance(gain: float) -> SolveError:
    distance = f" to {1 / gain:.0e}" if gain < math.inf else ""
    return SolveError(
        f"the problem is at a resonance: zero is an eigenvalue of the operator{distance}, so "
        "there is no solution or more than one. Change c or the boundary condition; "
        "L.eigs(sigma=0) gives the mode"
    )


def _inverse(form: Form) -> tuple[Callable[[Array], Array], Form]:
    """Return what solves the form's equations, and the form that was factorized for it."""
    space, cheap = form.space, form
    if form.entries > MAX_DIRECT and max(form.offsets) > 3:
        reach = max(_MAX_PRECONDITIONER // (space.size * space.shape[1]), 2)
        cheap = Form(form.problem.smoothed(reach - 1), space, averaged=True)
    matrix = cheap.band()
    if form.problem.is_pure_neumann:  # leave out the first function, which is constant
        matrix[0] = np.eye(1, matrix.shape[1])
    factors = band.cholesky(matrix) or band.lu(matrix)
    if factors is None:
        raise _resonance(math.inf)

    def direct(load: Array) -> Array:
        vector = load.ravel()[cheap.places]
        vector[0] *= not form.problem.is_pure_neumann
        vector = factors(vector)
        c = np.zeros(space.shape, vector.dtype)
        c.flat[cheap.places] = vector
        return c

    def iterative(load: Array) -> Array:
        from scipy.sparse.linalg import LinearOperator, gmres

        def product(c: Array) -> Array:
            return direct(form.apply(space.field(c.reshape(space.shape)))).ravel()

        start = direct(load).ravel()
        unit = basis.binary_scale(start)
        operator = LinearOperator((start.size, start.size), product, dtype=start.dtype)
        steps = {"restart": _KRYLOV_STEPS, "maxiter": _RESTARTS}
        c, failed = gmres(operator, start / unit, rtol=_ITERATION_ERROR, **steps)
        if failed:
            raise _NoConvergence(
                f"the iteration did not converge on {space.size:,} unknowns, since κ or c varies "
                "too much in y; pass a smaller max_size, which is solved directly"
            )
        solution: Array = c.reshape(space.shape) * unit
        return solution

    return (direct if cheap is form else iterative), cheap


def _gain(form: Form, inverse: Callable[[Array], Array]) -> float:
    """Return the gain, or 1 where the signs of c and α rule out a resonance."""
    if all((term.mass.real >= 0).all() for term in form.terms) and not any(
        term.mass.imag.any() for term in form.terms
    ):
        return 1.0
    moduli = [Term(term.grid, term.rows, abs(term.mass)) for term in form.terms]
    c, gain = np.random.default_rng(0).standard_normal(form.space.shape), 1.0
    for _ in range(_POWER_STEPS):
        c = inverse(form.apply(form.space.field(c / np.linalg.norm(c)), moduli))
        gain = float(np.linalg.norm(c))
        if not gain > 1e-100:
            break
    return max(gain, 1.0) if math.isfinite(gain) else math.inf


def _load(problem: Problem, space: Space, f: RegionSeries, g: Data) -> Array:
    """Return ∬f·v for each test function v, plus ∮κg·v under Robin's condition."""
    geometry, (count, terms), kappa = space.geometry, space.shape, problem.kappa
    sizes = (space.degree + f.degree) // 2, (count + len(f.c)) // 2
    grid, weights = quadrature.area_rule(geometry, *sizes)
    parts = [(grid, count, weights * f.on(grid))]
    if problem.alpha is not None and g.number != 0:
        shape = (count + len(kappa.c)) // 2, (terms + kappa.degree) // 2
        for (grid, weights), rows in boundary.edges(geometry, shape, [g]):
            parts.append((grid, rows, weights * kappa.on(grid) * g.on(grid)))
    if problem.is_pure_neumann:
        totals = [part[2].sum() * geometry.half_width * geometry.height for part in parts]
        scale = sum(abs(part[2]).sum() for part in parts) * geometry.half_width * geometry.height
        status = f.status.combine(g.status, kappa.status)
        allowed = max(_COMPATIBLE, 10 * status.tol, 100 * approximation.jitter_of(geometry))
        if abs(sum(totals)) > (allowed if status.resolved else max(allowed, 1e-3)) * scale:
            raise SolveError(
                "the Neumann data are incompatible, so there is no solution: −∇·(κ∇u) = f needs "
                f"∬f + ∮κg ds = 0, but the two are {totals[0]:.12g} and {sum(totals[1:]):.12g}. "
                "Subtract a constant from f, or use Robin's condition"
            )
    return np.asarray(sum(forms.integrals(space, *part) for part in parts))


def _level(
    problem: Problem, shape: Shape, f: RegionSeries, g: Data, lift: Lift | None, last: _Level | None
) -> _Level:
    space = Space(f.geometry, shape, lift is not None)
    load, form = _load(problem, space, f, g), Form(problem, space)
    fields = lift.fields(shape) if lift and g.number != 0 else []
    for field in fields:
        load = load - form.apply(field)
    inverse, factorized = _inverse(form)
    gain = _gain(form, inverse)
    if gain > _RESONANT_GAIN:
        raise _resonance(gain)
    c = inverse(load)
    correction = inverse(load - form.apply(space.field(c)))
    c = c + correction
    if problem.is_pure_neumann:
        areas = forms.integrals(space, form.rule.grid, shape[0], form.rule.weights)
        c[0, 0] -= (areas * c).sum() / areas[0, 0]
    gauge, lifted, fields = Gauge(space), fields, [*fields, space.field(c)]
    values = gauge.values(fields)
    size = float(abs(values).max()) or 1.0
    if not math.isfinite(size):
        raise OverflowError("the solution overflows; rescale the problem")
    # The last terms of c may only cancel those of a side's lift, so then their sum is judged.
    judged = space.summed(fields) if len(lifted) > 1 else fields[-1]
    inner = gauge.tails(judged.basis, judged.c[None]) / size
    missed = np.array(lift.mismatch(lifted, shape) if lift else (0.0, 0.0)) / size
    noise = max(16 * approximation.jitter_of(f.geometry), refinement.FULL_ACCURACY / 2)
    missed[missed < max(noise, g.status.tol)] = 0.0
    tails, error, factor = np.maximum(inner, missed), math.inf, 0.0
    if lift and lift.sides:  # a side's terms in y need room in x to be lifted
        tails[1] = tails.max()
    if last is not None:
        change = float(abs(values - gauge.values(last.fields)).max()) / size
        factor = refinement.contraction(tails, last.progress.tails)
        left = refinement.remaining(change, factor) if tails.max() > EPS else 0.0
        error = max(left, float(tails.max()))
    # The correction has removed the error of an iteration, which is no rounding.
    rounding = gauge.norm(correction) / size * (1.0 if factorized is form else _ITERATION_ERROR)
    return _Level(
        space,
        fields,
        Progress(judged.c, tails, factor),
        error,
        max(rounding, 4 * EPS * gain),
        gain,
        bool(missed.max() > 0.1 * inner.max()),
        min(factorized.diagonals / shape[1], 2.0),
        lambda: gauge.norm(inverse(_rounding_of_data(form, f, fields))) / size,
    )


def _rounding_of_data(form: Form, f: RegionSeries, fields: list[Field]) -> Array:
    """Return the residual when f, κ and c are each off by a rounding of their own size.

    That is far more than a rounding of their values wherever these are small.
    """
    (grid, weights), space = form.rule, form.space
    load, kappa, c = (EPS * abs(g.c).max() * weights for g in (f, *form.problem[:2]))
    residual = forms.integrals(space, grid, space.shape[0], load)
    for field in fields:
        residual = residual + form.apply(field, [Term(grid, space.shape[0], c, kappa)])
    return residual


def _wanted(
    problem: Problem, f: RegionSeries, lift: Lift | None, settings: Settings
) -> list[Shape]:
    """Return shapes that the data and the waves call for."""
    geometry, level = f.geometry, max(_SEEN, math.sqrt(settings.target))
    wanted = [(12, 12), *(approximation.needed_by(g.c, level) for g in (f, *problem[:2]))]
    wanted += lift.wanted(level) if lift else []
    grid = basis.closed_grid(geometry, 64, 32)
    wavenumber = math.sqrt(max((-problem.c.on(grid).real / problem.kappa.on(grid)).max(), 0.0))
    return [*wanted, refinement.for_waves(geometry, wavenumber, settings)]


def solve(problem: Problem, f: RegionSeries, g: Data, settings: Settings) -> Solution:
    """Return the solution with the right-hand side f and the boundary data g."""
    inherited = f.status.combine(g.status, problem.kappa.status, problem.c.status)
    inherited = inherited.combine(problem.alpha.status) if problem.alpha else inherited
    lift = None if problem.alpha else Lift(g, settings.tol or 0.0)
    wanted = _wanted(problem, f, lift, settings)
    shape: Shape | None = refinement.first_shape(wanted, 2.0, settings.max_size)
    shape = refinement.coarser(settings.shape) if settings.shape else shape
    levels: list[_Level] = []
    while shape is not None:
        try:
            level = _level(problem, shape, f, g, lift, levels[-1] if levels else None)
        except _NoConvergence as failure:
            if len(levels) < 2:
                raise SolveError(*failure.args) from None
            break
        logger.info("%d by %d terms: error %.1e", shape[1], shape[0], level.error)
        approaching = bool(levels) and level.gain > max(2 * levels[-1].gain, 100.0)
        levels.append(level)
        is_enough = refinement.is_enough(level.error, level.space, settings)
        if (is_enough or level.error <= level.rounding) and not approaching:
            break
        if refinement.has_stalled([other.error for other in levels]):
            level = min(levels, key=lambda other: other.error)
            break
        if settings.shape:
            shape = settings.shape if len(levels) == 1 else None
        else:
            limits = settings.target, level.diagonals, settings.max_size
            shape = refinement.next_shape(level.space, level.progress, *limits)
    if approaching and level.gain > _SUSPECT_GAIN:
        raise _resonance(level.gain)
    rounding = max(level.rounding, level.sensitivity())
    error = max(level.error, rounding)
    resolved = level.error <= max(settings.allowed, rounding, inherited.tol)
    if not resolved:
        rough_data = level.rough_data or not inherited.resolved
        warn(
            f"the solution is accurate only to about {min(error, 1):.0e} of its size over the "
            f"whole region, with {level.space.size:,} unknowns. "
            + refinement.why_unresolved(f.geometry, settings, rough_data),
            UnresolvedWarning,
        )
    elif error > max(settings.allowed, refinement.REPORTED_ROUNDING, inherited.tol):
        near = "ill-conditioned: κ or c has a wide range, or it is nearly singular"
        if level.gain > 1e3:
            near = f"within {1 / level.gain:.0e} of a resonance"
        warn(
            f"the solution is accurate only to about {error:.0e} of its size, because the problem "
            f"is {near}; pass tol= to accept that",
            AccuracyWarning,
        )
    tol = min(max(settings.tol or 0.0, error if error > refinement.FULL_ACCURACY else 0.0), 0.5)
    status = Status(resolved=resolved, tol=tol)
    series = level.space.as_series(level.fields, status, settings.tol or 0.0)
    return Solution(series.with_status(inherited), level.space.size, error)
