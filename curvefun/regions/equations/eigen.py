"""Eigenvalues of −∇·(κ∇u) + cu = λ·m·u, by the Rayleigh–Ritz method on larger and larger spaces.

The spaces are nested, so the modes of one start the Lanczos iteration on the next, with a shift
just below their eigenvalues. Cholesky's factorization succeeds only if nothing lies below the
shift. The error of an eigenvalue falls as the square of that of its mode.
"""

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, SolveError, UnresolvedWarning, warn
from curvefun.curves.status import Status
from curvefun.linalg.lanczos import block_lanczos
from curvefun.regions import approximation, basis, calculus, series
from curvefun.regions.basis import Shape
from curvefun.regions.equations import band, refinement
from curvefun.regions.equations.forms import Form, Problem, Term
from curvefun.regions.equations.refinement import REPORTED_ROUNDING, Gauge, Progress, Settings
from curvefun.regions.equations.space import Space
from curvefun.regions.series import RegionSeries

logger = logging.getLogger("curvefun")

# Limits
#: The most eigenvalues from one call.
MAX_COUNT = 200
#: Times that a shift may be lowered fourfold, which spans the range of floats.
_MAX_LOWERINGS = 1100

# Derived tolerances
#: Beside a corner the modes are held to half the digits, which gives the eigenvalues all of theirs.
_HALF_THE_DIGITS = math.sqrt(EPS)
#: Elsewhere they are held to this. Rounding turns a mode by ε over the relative gap to the next.
_SMOOTH_MODES = 1e-12

# Tuned values, none of them critical
#: Vectors beyond those wanted. They hold the rest of a cluster, and quicken convergence.
_GUARDS = 2
#: A dense solver is the quicker for up to this many unknowns, or this many for each vector.
_DENSE = 100
_DENSE_PER_VECTOR = 10
#: A shift stays this share of the eigenvalues' range away from each, or it would swamp the others.
_CLEARANCE = 1e-3


class _Level(NamedTuple):
    """The Ritz pairs on one space, best first, with the guards."""

    space: Space
    values: Array
    #: Coefficients, orthonormal for the mass.
    modes: Array
    progress: Progress
    #: The estimated relative errors of the wanted eigenvalues and of their modes.
    value_error: float
    mode_error: float
    diagonals: float


def _lowest_inverse(a: Array, m: Array, top: float, gap: float) -> tuple[float, band.Map]:
    """Return a shift at least ``gap`` below ``top`` and below the spectrum, and its inverse."""
    for _ in range(_MAX_LOWERINGS):
        if not math.isfinite(top - gap):
            break
        if inverse := band.cholesky(a - (top - gap) * m):
            return top - gap, inverse
        gap *= 4
    raise SolveError("the spectrum has no lower bound within the range of floats; rescale it")


class _Search:
    """The k eigenvalues that are lowest, or nearest to ``sigma``."""

    def __init__(self, problem: Problem, mass: RegionSeries, k: int, sigma: float | None) -> None:
        self.problem, self.mass, self.k, self.sigma = problem, mass, k, sigma
        geometry = self.geometry = mass.geometry
        grid = basis.closed_grid(geometry, 32, 16)
        kappa, c, m = (f.on(grid) for f in (problem.kappa, problem.c, mass))
        length = max(geometry.half_width, geometry.height)
        #: About the bottom of the spectrum, but for Robin's term, and a small step in it.
        self.bottom, self.unit = float((c / m).min()), float((kappa / m).min()) / length**2
        #: The change in an eigenvalue that the coefficients' rounding may make: relative, absolute.
        self._errors = (
            EPS * float(kappa.max() / kappa.min() + m.max() / m.min()) / 4,
            EPS * float(np.ptp(c) / m.min()) / 4,
        )
        self.wavenumber = 0.0
        if sigma is not None:
            self.wavenumber = math.sqrt(max(((sigma * m - c) / kappa).max(), 0.0))

    def wanted(self, settings: Settings) -> list[Shape]:
        """Return shapes for the waves that Weyl's law expects, and for the coefficients."""
        h, height = self.geometry.half_width, self.geometry.height
        k, m = (
            int(min(math.sqrt(4 * self.k * a / b), 2 * self.k)) + spare
            for a, b, spare in ((height, h, 10), (h, height, 7))
        )
        coefficients = self.problem.kappa, self.problem.c, self.mass
        waves = refinement.for_waves(self.geometry, self.wavenumber, settings)
        return [(k, m), waves, *(approximation.needed_by(f.c, 1e-3) for f in coefficients)]

    def _rank(self, values: Array) -> Array:
        return np.argsort(values if self.sigma is None else abs(values - self.sigma), kind="stable")

    def _scale(self, values: Array) -> Array:
        """Return what the errors of the wanted eigenvalues are relative to, even if one is zero."""
        spacing = np.ptp(values[: self.k + _GUARDS]) / (self.k + _GUARDS)
        scale: Array = np.maximum(abs(values[: self.k]), spacing or self.unit)
        return scale

    def rounding(self, values: Array) -> float:
        """Return the relative error that the coefficients' own rounding may put in eigenvalues."""
        return self._errors[0] + self._errors[1] / float(self._scale(values).min())

    def _pairs(
        self, a: Array, m: Array, start: Array, share: int, last: _Level | None, accuracy: float
    ) -> tuple[Array, Array, Array]:
        """Return the best Ritz pairs of a problem that had ``share`` of those wanted.

        The third array is what the vectors ``start`` of the last space cannot express of each,
        which is its change however a cluster has turned.
        """
        from scipy.linalg import eigh

        k, block = self.k, self.k + _GUARDS
        known = last.values[:block] if last else np.array([self.bottom, self.bottom + self.unit])
        spread = float(np.ptp(known)) or self.unit
        block = min(block, share + share // 8 + _GUARDS + 1)
        is_small = len(a) <= max(_DENSE, _DENSE_PER_VECTOR * block)
        inverse: band.Map | None
        if self.sigma is None or is_small:
            lowest = known.min() if self.sigma is None else self.bottom
            shift, inverse = _lowest_inverse(a, m, lowest, spread / 4)
        else:
            trials = self.sigma + _CLEARANCE * spread * np.array([0, 1, -1, 2, -2, 3, -3])
            distances = np.minimum(
                abs(trials[:, None] - known).min(axis=1), _CLEARANCE * spread / 2
            )
            shift = trials[distances.argmax()] + (0.0 if last else _CLEARANCE * spread)
            inverse = band.lu(a - shift * m)
        mass = band.multiplier(m)

        def novel(vectors: Array) -> Array:
            if not start.size:
                return vectors
            images = mass(start).T
            rest: Array = vectors - vectors @ images @ np.linalg.inv(start @ images) @ start
            return rest

        if is_small:
            few = (max(len(a) - block, 0), len(a) - 1) if self.sigma is None else None
            theta, vectors = eigh(
                band.dense(m), band.dense(a - shift * m), subset_by_index=few, check_finite=False
            )
            theta, vectors = theta[theta > 0], vectors[:, theta > 0]
            best = self._rank(shift + 1 / theta)[:block]
            theta, vectors = theta[best], (vectors[:, best] / np.sqrt(theta[best])).T
            return shift + 1 / theta, vectors, novel(vectors)
        # Pairs that are plainly beyond those wanted, from either problem, need not converge.
        cut = 0.95 / abs(known[:k] - shift).max() if last else 0.0

        def allowed(theta: Array) -> Array:
            residuals: Array = np.maximum(accuracy * abs(theta), (cut - abs(theta)) / 8)
            residuals[k:] = math.inf
            return residuals

        found = None
        if inverse:
            kept = start[: block - 1]
            noise = np.random.default_rng(0).standard_normal((block - len(kept), len(a)))
            found = block_lanczos(inverse, mass, np.vstack([kept, inverse(mass(noise))]), allowed)
        if not found:
            raise SolveError(
                "the eigenvalues did not converge, being too tightly clustered; pass sigma= near "
                "those that are wanted, or a larger k"
            )
        return shift + 1 / found[0], found[1], novel(found[1])

    def level(self, shape: Shape, last: _Level | None, target: float) -> _Level:
        """Return the Ritz pairs on the space of this shape."""
        k, space = self.k, Space(self.geometry, shape, self.problem.alpha is None)
        form = Form(self.problem, space, self.mass)
        grid, weights = form.rule
        density = [Term(grid, shape[0], weights * self.mass.on(grid))]
        a, m = form.band(), form.band(density)
        if a.dtype.kind == "c":
            raise TypeError("eigs needs a real operator and a real alpha, but one is complex")
        # The iteration need only be well ahead of what this space is likely to reach.
        likely = min(last.progress.tails.max(), 1.0) * last.progress.factor**2 if last else 1.0
        accuracy = max(target, likely / 1000)
        earlier = np.zeros((len(last.modes) if last else 0, *shape))
        if last:
            earlier[:, : last.space.shape[0], : last.space.shape[1]] = last.modes
        found, low = [], 0
        for places in form.sectors:
            part = slice(low, low := low + places.size)
            start = earlier.reshape(-1, shape[0] * shape[1])[:, places]
            is_mine = np.asarray(start.any(axis=1))
            start, share = start[is_mine], int(is_mine[:k].sum()) if last else k
            values, vectors, novel = self._pairs(a[part], m[part], start, share, last, accuracy)
            both = np.zeros((2, values.size, *shape))
            both.reshape(2, values.size, -1)[:, :, places] = vectors, novel
            found.append((values, both))
        values = np.concatenate([pair[0] for pair in found])
        if values.size < k:
            raise SolveError(f"{k} modes need a larger n or max_size")
        order = self._rank(values)
        modes, changes = np.concatenate([pair[1] for pair in found], axis=1)[:, order]
        values, gauge = values[order], Gauge(space)
        # The matrix's entries cancel in a tall region, and the shift does in a tiny eigenvalue.
        # The squares in the Rayleigh quotient do not.
        rounding = EPS * modes[:k].reshape(k, -1)[:, form.places] ** 2 @ abs(a[:, 0])
        rounding += EPS * self._scale(values)
        for i in np.flatnonzero(rounding > refinement.FULL_ACCURACY * abs(values[:k])):
            u = space.field(modes[i])
            values[i] = np.vdot(u.c, form.apply(u)) / np.vdot(u.c, form.apply(u, density))
        size = gauge.norm(modes[0])  # the others have the same mass, and about the same size
        tails = gauge.tails(space.basis, modes[:k]) / size
        factor, value_error, mode_error = 0.0, math.inf, math.inf
        if last:
            factor = refinement.contraction(tails, last.progress.tails)
            change = gauge.worst(space.basis, changes[:k]) / size
            left = refinement.remaining(change, factor) if tails.max() > EPS else 0.0
            mode_error = max(left, float(tails.max()), accuracy / 2)
            moved = abs(values[:k, None] - last.values).min(axis=1) / self._scale(values)
            left = refinement.remaining(float(moved.max()), factor**2)
            value_error = max(left, (mode_error / 30) ** 2, (accuracy / 2) ** 2)
        diagonals = form.diagonals / shape[1]
        return _Level(
            space,
            values,
            modes,
            Progress(abs(modes[:k]).max(axis=0), tails, factor),
            value_error,
            mode_error,
            diagonals,
        )


def eigs(
    problem: Problem, mass: RegionSeries, k: int, sigma: float | None, settings: Settings
) -> tuple[Array, list[Callable[[], RegionSeries]]]:
    """Return k eigenvalues in rising order, and for each what makes a function of its mode."""
    geometry, search = mass.geometry, _Search(problem, mass, k, sigma)
    mode_target = _HALF_THE_DIGITS if geometry.corners else _SMOOTH_MODES
    mode_target = max(mode_target, math.sqrt((settings.tol or 0.0) / 2))
    blocks = max(len(f.c) for f in (problem.kappa, problem.c, mass)) + 1
    shape: Shape | None = refinement.first_shape(search.wanted(settings), blocks, settings.max_size)
    shape = refinement.coarser(settings.shape) if settings.shape else shape
    level, errors = None, []
    while shape is not None:
        level = search.level(shape, level, min(mode_target, math.sqrt(settings.target)))
        logger.info("%d by %d terms: error of the modes %.1e", *shape[::-1], level.mode_error)
        settled = level.value_error <= settings.target or level.mode_error <= 1e-10
        errors.append(level.mode_error)
        if (settled and level.mode_error <= mode_target) or refinement.has_stalled(errors):
            break
        if settings.shape:
            shape = settings.shape if shape != settings.shape else None
        else:
            limits = mode_target, level.diagonals, settings.max_size
            shape = refinement.next_shape(level.space, level.progress, *limits)
    assert level is not None
    allowed = max(mode_target, math.sqrt(settings.allowed) / 30)
    resolved = level.value_error <= settings.allowed and level.mode_error <= allowed
    rounding = max(search.rounding(level.values), 10 * EPS)
    if not resolved:
        warn(
            f"the eigenvalues are accurate to about {max(level.value_error, rounding):.0e}, and "
            f"the modes only to {level.mode_error:.0e} of their size over the whole region, with "
            f"{level.space.size:,} unknowns. " + refinement.why_unresolved(geometry, settings),
            UnresolvedWarning,
        )
    elif rounding > max(settings.allowed, REPORTED_ROUNDING):
        warn(
            f"the eigenvalues may be accurate only to {rounding:.0e}, because κ, c or the mass has "
            "a wide range, and is held only to a rounding of its largest value",
            AccuracyWarning,
        )
    tol = min(level.mode_error, 0.5) if level.mode_error > _SMOOTH_MODES else 0.0
    status = Status(resolved=resolved, tol=tol)
    status = status.combine(problem.kappa.status, problem.c.status, mass.status)
    order = np.argsort(level.values[:k], kind="stable")
    values = level.values[order]
    if problem.is_pure_neumann:  # so that a square root of the first is not NaN
        values[values < 1e-9 * min(level.values.max(), search.unit)] = 0.0
    shortened = min(tol, mode_target)
    return values, [partial(_mode, level.space, c, status, shortened) for c in level.modes[order]]


def _mode(space: Space, c: Array, status: Status, tol: float) -> RegionSeries:
    """Return a mode as a series, scaled so that its value of largest modulus is 1."""
    mode = space.as_series([space.field(c)], status, tol)
    return series.scale(mode, 1 / calculus.extremum(mode, 0)[0])
