"""Correcting Ritz pairs for the singular terms of their modes.

A mode is u = p₀ + Σ aⱼ·(Sⱼ − pⱼ), as in `subtraction`. The map u → (L − shift·m)⁻¹(m·u) is then
Galerkin's, plus a small unsymmetric term, and Arnoldi's iteration from the Ritz vectors finds its
eigenvalues in a few steps.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from curvefun._common import Array
from curvefun.linalg.lanczos import block_lanczos
from curvefun.regions import series
from curvefun.regions.equations import band, forms
from curvefun.regions.equations.forms import Form, Term
from curvefun.regions.equations.singular import Corners, Singular
from curvefun.regions.equations.space import Space
from curvefun.regions.equations.subtraction import Subtraction
from curvefun.regions.geometry import Grid
from curvefun.regions.series import RegionSeries


class Pencil(NamedTuple):
    """One of the separate problems of a space, with (A − shift·M)⁻¹ and M."""

    places: Array
    shift: float
    inverse: band.Map
    mass: band.Map
    #: The residuals that the iteration may leave, given an accuracy and its θ = 1/(λ − shift).
    allowed: Callable[[float, Array], Array]
    #: Whether the eigenvalues that are wanted are those nearest to the shift.
    is_centred: bool


class Pairs(NamedTuple):
    """Eigenvalues, with an entry or a row of each other field for each."""

    values: Array
    #: The coefficients of p₀, which are nearly orthonormal for the mass; and those of the mode's
    #: whole polynomial, as `Space.summed` gives them if there are corners.
    vectors: Array
    smooth: Array
    #: What the last space's vectors cannot express of p₀: its change, however a cluster has turned.
    novel: Array
    #: What singular terms add to the numerator and the denominator of the Rayleigh quotient.
    added: Array
    #: Their values on the probe grid, their largest residuals on the boundary, and what makes them.
    probed: Array
    missed: Array
    singular: Array


def embedded(space: Space, places: Array, rows: Array) -> Array:
    """Return the stack of coefficients that has these unknowns."""
    stack = np.zeros((len(rows), space.shape[0] * space.shape[1]))
    stack[:, places] = rows
    return stack.reshape(-1, *space.shape)


class _Coupling(NamedTuple):
    """The maps of an iteration u → L⁻¹(m·u), for a homogeneous problem with singular terms.

    A function is a row with the unknowns of p₀, and then the projections that give its aⱼ.
    A load is a row with that of Galerkin's equations, and then what the fit sees of it.
    """

    #: The projections of p₀'s own tails and residuals, and those of m·p₀ as a right side.
    project: Array
    source: Array
    #: The load of m·(Sⱼ − pⱼ), with a row for each j.
    loads: Array
    amplitudes: Callable[[Array], Array]

    def inverse(self, solve: Callable[[Array], Array], loads: Array) -> Array:
        """Return the solutions for these loads, where ``solve`` is Galerkin's method."""
        n = self.project.shape[1]
        rows = solve(loads[:, :n])
        return np.hstack([rows, rows @ self.project.T - loads[:, n:]])

    def mass(self, multiply: Callable[[Array], Array], rows: Array) -> Array:
        """Return the symmetric part of the loads of m·u, where ``multiply`` is the mass matrix."""
        loads = np.zeros(rows.shape)
        loads[:, : -len(self.loads)] = multiply(rows[:, : -len(self.loads)])
        return loads

    def unsymmetric(self, rows: Array) -> Array:
        """Return the rest of those loads."""
        n = self.project.shape[1]
        loads: Array = self.amplitudes(rows[:, n:]) @ self.loads
        loads[:, n:] += rows[:, :n] @ self.source.T
        return loads


def _coupling(fit: Subtraction, mass: RegionSeries, density: Term, places: Array) -> _Coupling:
    """Return the maps for the unknowns at ``places``; ``density`` is the term of the mass."""
    assert fit.conditions.residual is not None
    space, grid, (fitted, inside) = fit.space, fit.conditions.residual.grid, fit.transposed()
    count, inside = space.shape[0], inside * mass.on(grid)
    units = np.eye(space.shape[1])[:, None].repeat(count, axis=1)
    change = space.summed([space.field(units)]).c.transpose(1, 2, 0)
    stacks = (
        (fitted.swapaxes(0, 1) @ change).swapaxes(0, 1),
        forms.integrals(space, grid, count, inside),
        forms.integrals(space, density.grid, count, density.mass * fit.rest(density.grid)),
    )
    project, source, loads = (stack.reshape(len(stack), -1)[:, places] for stack in stacks)
    own = np.tensordot(fit.rest(grid), inside, ((1, 2), (1, 2)))
    return _Coupling(project, source, np.hstack([loads, own]), fit.unscaled)


class Correction:
    """The singular terms of an eigenproblem on one space, whose mass has the term ``density``."""

    def __init__(self, corners: Corners, form: Form, mass: RegionSeries, density: Term) -> None:
        self.corners, self.form, self.mass, self.density = corners, form, mass, density
        self.functions = Singular(corners, form.space)

    def _fit(self, parities: Sequence[int], pencil: Pencil) -> Subtraction:
        """Return the subtraction for the operator L − shift·m."""
        form, space, (places, shift) = self.form, self.form.space, pencil[:2]
        inside = form.terms[0]._replace(mass=form.terms[0].mass - shift * self.density.mass)
        c = series.add(form.problem.c, series.scale(self.mass, -shift))
        conditions = self.corners.conditions(form.problem._replace(c=c), space)

        def solve(loads: Array) -> Array:
            return embedded(space, places, pencil.inverse(loads.reshape(len(loads), -1)[:, places]))

        terms = [inside, *form.terms[1:]]
        return Subtraction(self.functions, parities, form, terms, solve, conditions)

    def corrected(
        self, parities: Sequence[int], pencil: Pencil, pairs: Pairs, accuracy: float
    ) -> Pairs | None:
        """Return the pairs of one separate problem with singular terms, or None if that fails."""
        if not self.functions.count(parities):
            return pairs
        if not pencil.is_centred or pencil.places.size < 4 * pairs.values.size:
            return None
        space, (places, shift, inverse, mass, allowed, _) = self.form.space, pencil
        fit, n = self._fit(parities, pencil), places.size
        maps = _coupling(fit, self.mass, self.density, places)
        start = pairs.vectors.reshape(len(pairs.values), -1)[:, places]
        sources = (pairs.values - shift)[:, None] * start
        projections = start @ maps.project.T - sources @ maps.source.T
        found = block_lanczos(
            partial(maps.inverse, inverse),
            partial(maps.mass, mass),
            np.hstack([start, projections]),
            partial(allowed, accuracy),
            maps.unsymmetric,
        )
        if not found:
            return None
        theta, rows = found
        vectors, a = embedded(space, places, rows[:, :n]), maps.amplitudes(rows[:, n:])
        p = space.summed([space.field(vectors)])

        def source(grid: Grid) -> Array:
            values = p.on(grid) + np.tensordot(a, fit.rest(grid), 1)
            return np.asarray(self.mass.on(grid) * values / theta[:, None, None])

        residuals = fit.conditions.of_polynomial(p) - fit.conditions.data(source) - a @ fit.missed
        return Pairs(
            shift + 1 / theta,
            vectors,
            fit.smooth_part(p, a).c,
            pairs.novel,
            np.outer((rows * maps.unsymmetric(rows))[:, :n].sum(axis=1), [shift, 1.0]),
            np.tensordot(a, fit.on(self.corners.probe), 1),
            fit.conditions.largest(residuals),
            np.array([partial(fit.singular.terms, fit.parities, row) for row in a]),
        )
