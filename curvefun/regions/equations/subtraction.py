"""Subtracting the singular functions of the corners: u = p + Σ aⱼ·Sⱼ, with p a smooth polynomial.

Galerkin's method, with fixed rules for its integrals, is a linear map from data to polynomials. It
takes the problem's data to p₀, and each Sⱼ's own to pⱼ. No rule need suit the singularities, since
the combination that matters is smooth. Then p = p₀ − Σ aⱼ·pⱼ, and a is chosen by least squares, so
that the last coefficients of p vanish, and u meets the conditions and the equation right into the
corners.
"""

from collections.abc import Callable, Sequence

import numpy as np

from curvefun._common import EPS, Array
from curvefun.regions import calculus
from curvefun.regions.equations import boundary, forms, lift
from curvefun.regions.equations.forms import Form, Term
from curvefun.regions.equations.mismatch import Mismatch
from curvefun.regions.equations.singular import Singular
from curvefun.regions.equations.space import Field
from curvefun.regions.geometry import Grid

# Tuned values, none of them critical. See test_torsion_at_every_angle.
#: The weight of the boundary conditions in the fit, against the coefficients.
_BOUNDARY_WEIGHT = 0.3
#: The weight of the amplitudes themselves, which is about the rounding of the pⱼ.
_DAMPING = 16 * EPS
#: The singular terms are kept if they make the tails this many times smaller.
_WORTHWHILE = 10.0


def is_worthwhile(tail: float, plain: float) -> bool:
    """Say whether singular terms that leave this tail explain that of the plain polynomial."""
    return tail * _WORTHWHILE < plain


class Subtraction:
    """The polynomials pⱼ of the singular functions of some parities, and the fit of their tails.

    ``terms`` make up the operator on the form's rules, and ``solve`` inverts it on stacks.
    """

    def __init__(
        self,
        singular: Singular,
        parities: Sequence[int],
        form: Form,
        terms: Sequence[Term],
        solve: Callable[[Array], Array],
        conditions: Mismatch,
    ) -> None:
        from scipy.linalg import qr

        self.singular, self.parities, self.space = singular, parities, form.space
        space, rows = form.space, np.isin(np.arange(form.space.shape[0]) % 2, parities)[:, None]
        load = self._load(form, terms[0])
        lifted = lift.lift(space, lambda _, grid: singular.on(grid, parities))
        own = solve((load - form.apply(lifted, terms)) * rows)
        #: The pⱼ.
        self.polynomials = space.summed([*lifted, space.field(own)])
        #: By how much each pⱼ misses the boundary data of its Sⱼ.
        self.missed = conditions.of_polynomial(self.polynomials)
        self.missed = self.missed - conditions.of_stack(self.on)
        self._tail, self.conditions = singular.tail & rows, conditions
        self._weights = 1 / np.maximum(np.nonzero(self._tail)[0], 1)  # about the size of Nₖ
        sizes = abs(self.polynomials.c).max(axis=(1, 2))
        columns = self._fitted(self.polynomials.c, self.missed).T / sizes
        # Tikhonov's term stands for the rounding of the pⱼ, which large amplitudes would magnify.
        q, r = qr(
            np.vstack([columns, _DAMPING * np.eye(sizes.size)]), mode="economic", check_finite=False
        )
        self._q, self._r = q[: len(columns)].conj(), r * sizes

    def on(self, grid: Grid, name: str = "value") -> Array:
        """Return a stack of the Sⱼ on a grid, or of a derivative; see `Singular.on`."""
        return self.singular.on(grid, self.parities, name)

    def _load(self, form: Form, inside: Term) -> Array:
        """Return ∬(L·Sⱼ)·v + ∮κ(∂Sⱼ/∂n + α·Sⱼ)·v for each test function v."""
        space, kappa, (grid, weights) = form.space, form.problem.kappa, form.rule
        on = self.on
        load = np.zeros((self.singular.count(self.parities), *space.shape))
        if inside.mass.any() or any(family.q.any() for family in self.singular.families):
            values = inside.mass * on(grid) - inside.diffusion * on(grid, "laplacian")
            if not kappa.is_constant:
                along, across = calculus.gradient(kappa, grid)
                values = values - weights * (along * on(grid, "x") + across * on(grid, "y"))
            load = forms.integrals(space, grid, space.shape[0], values)
        for piece, ((grid, weights), rows) in form.edges.items():
            along, across = boundary.normal(space.geometry, piece, grid)
            alpha = form.problem.conditions[piece].alpha
            assert alpha is not None
            flux = along * on(grid, "x") + across * on(grid, "y") + alpha.on(grid) * on(grid)
            load = load + forms.integrals(space, grid, rows, weights * kappa.on(grid) * flux)
        return load

    def _fitted(self, c: Array, missed: Array) -> Array:
        tails = c[..., self._tail] * self._weights
        return np.concatenate(
            [tails, _BOUNDARY_WEIGHT * self.conditions.folded(missed, self.parities)], axis=-1
        )

    def unscaled(self, projections: Array) -> Array:
        """Return the aⱼ from the projections of what is fitted on the orthonormal columns."""
        from scipy.linalg import solve_triangular

        a: Array = solve_triangular(self._r, projections.T, check_finite=False).T
        return a

    def amplitudes(self, p: Field, missed: Array) -> Array:
        """Return the aⱼ for a p₀ from `Space.summed`, and its residuals."""
        return self.unscaled(self._fitted(p.c, missed) @ self._q)

    def smooth_part(self, p: Field, a: Array) -> Field:
        """Return p₀ − Σ aⱼ·pⱼ, or a stack."""
        return Field(p.basis, p.c - np.tensordot(a, self.polynomials.c, 1))

    def transposed(self) -> tuple[Array, Array]:
        """Return a stack of what each projection takes from p₀, and from the values of the source.

        The first are coefficients of `Space.summed`, and the second are on the residual's grid.
        """
        conditions, n = self.conditions, self._weights.size
        assert conditions.residual is not None
        weights = conditions.unfolded(_BOUNDARY_WEIGHT * self._q[n:].T, self.parities)
        fitted, inside = conditions.transposed(weights), conditions.residual.weights
        fitted[:, self._tail] += self._q[:n].T * self._weights
        return fitted, weights[:, -inside.size :].reshape(-1, *inside.shape) * inside

    def rest(self, grid: Grid) -> Array:
        """Return a stack of the Sⱼ − pⱼ on a grid."""
        rest: Array = self.on(grid) - self.polynomials.on(grid)
        return rest
