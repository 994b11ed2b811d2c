"""A problem at a state on panels: its residual, its linearization, and the rounding in them."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from curvefun._callables import vectorized
from curvefun._common import EPS, Array
from curvefun.curves.panels import ORDER
from curvefun.operators.panels.space import PanelSpace, State, rule
from curvefun.operators.problems import characteristic
from curvefun.operators.problems.characteristic import Coefficients
from curvefun.operators.problems.conditions import Condition, linearize_condition
from curvefun.operators.problems.linearization import Dual, differentiate, dual, rounding
from curvefun.operators.quadrature import kernel_quadrature
from curvefun.operators.symbolic.affine import Key
from curvefun.operators.symbolic.expressions import Expression, Functional, Tree
from curvefun.operators.symbolic.traversal import nodes_in

# Tuned values
#: The nodes of each cell at which the coefficients are frozen. The choice is not critical.
FROZEN_NODES = [0, 9, 16, 22, ORDER - 1]
#: Cells within this σ of an anchor are left out of a mean, since a coefficient may have a pole
#: there. See test_constants_on_unbounded_domains.
_SINGULAR_SIGMA = 2.0**-10


def at_state(
    expressions: Sequence[Expression], state: State, viscosity: Array | None = None
) -> tuple[Array, list[Coefficients]]:
    """Return expressions by any leading axes, cell, expression and node, and their derivatives.

    The highest derivative of each unknown is multiplied by 1 plus its ``viscosity``.
    """
    space = state.space
    factors: dict[Key, float] = {}
    if viscosity is not None:
        factors = dict(zip(enumerate(space.problem.orders), 1 + viscosity, strict=True))

    def level(key: Key) -> Array:
        values = state.at(space.sites, key)
        return values * factors[key] if key in factors else values

    with np.errstate(all="ignore"):
        duals = [dual(e, space.sites, level) for e in expressions]
        partials = [
            {key: (c * factors.get(key, 1.0)).reshape(-1, ORDER) for key, c in found.items()}
            for _, found in duals
        ]
    shape = *state.x.shape[:-2], *space.sites.shape
    values = [
        np.broadcast_to(value, shape).reshape(*state.x.shape[:-1], ORDER) for value, _ in duals
    ]
    if not values:
        return np.zeros((*state.x.shape[:-1], 0, ORDER)), partials
    return np.stack(values, axis=-2), partials


def values_at(states: State) -> tuple[Array, Array, Array]:
    """Return the equations, the conditions and the integrands of several states at once."""
    space, problem = states.space, states.space.problem

    def leaf(functional: Functional) -> Dual:
        sites, weights = space.quadrature(functional)
        values = dual(functional.inner, sites, lambda key: states.at(sites, key))[0]
        return (weights * values).sum(axis=(-2, -1)) + np.zeros(len(states.x)), {}

    conditions = np.array([differentiate(c, leaf)[0] for c in problem.conditions])
    inner = [item.inner for _, item in problem.statement.integrals]
    return (
        at_state(problem.equations, states)[0],
        conditions.reshape(-1, len(states.x)).T,
        at_state(inner, states)[0],
    )


def applied(coefficients: Sequence[Coefficients], state: State) -> Array:
    """Return linear expressions at a state, by any leading axes, cell, expression and node."""
    zero = np.zeros((*state.x.shape[:-1], ORDER))
    terms = [sum((c * state.values(key) for key, c in e.items()), zero) for e in coefficients]
    return np.stack(terms, axis=-2)


def shifted(
    coefficients: Sequence[Coefficients], mass: Sequence[Coefficients], shift: complex
) -> list[Coefficients]:
    """Return the coefficients of A − shift·M. The equations beyond M's have no mass."""
    result = [dict(equation) for equation in coefficients]
    for equation, weight in zip(result, mass, strict=False):
        for key, c in weight.items():
            equation[key] = equation.get(key, 0.0) - shift * c
    return result


def balanced_scales(space: PanelSpace, equations: Sequence[Coefficients]) -> Array:
    """Return scales for the unknowns of a system that bring its couplings nearest to 1.

    They minimize the squared logarithms of the scaled mean coefficients, as in Curtis and Reid,
    "On the automatic scaling of matrices for Gaussian elimination".
    """
    count, rows, logs = len(equations), [], []
    if count == 1:
        return np.ones(1)
    cells = space.reaches_beyond(_SINGULAR_SIGMA)
    weights = (abs(space.rates) * rule().weights)[cells]
    for row, equation in enumerate(equations):
        for (index, _), c in equation.items():
            size = float(np.average(abs(c[cells]), weights=weights))
            if 0 < size < np.inf:
                rows.append(np.eye(2 * count)[[index, count + row]].sum(axis=0))
                logs.append(-np.log2(size))
    exponents = np.linalg.lstsq(np.reshape(rows, (-1, 2 * count)), logs, rcond=None)[0][:count]
    return np.asarray(np.exp2(np.round(exponents - exponents.max())))


def frozen(coefficients: Sequence[Coefficients]) -> list[Coefficients]:
    """Return the coefficients at a few nodes of each cell."""
    return [{key: c[:, FROZEN_NODES] for key, c in equation.items()} for equation in coefficients]


def exponents(space: PanelSpace, coefficients: Sequence[Coefficients]) -> Array:
    """Return the characteristic exponents by cell, node of those few, and index."""
    shape = space.cells, len(FROZEN_NODES)
    return characteristic.exponents(frozen(coefficients), space.problem.orders, shape)


def kernel_matrices(space: PanelSpace) -> list[Array]:
    """Return for each integral operator the matrix from the upper sheet's nodes to themselves."""
    if space.kernels is None:
        x, offset = space.sites.x, space.sites.offset
        space.kernels = [
            kernel_quadrature.weights(
                space.chart,
                vectorized(item.kernel, "the kernel"),
                item.up_to_x,
                space.mesh,
                x,
                offset,
            )
            .dot(rule().series.T)
            .reshape(x.size, -1)
            for _, item in space.problem.statement.integrals
        ]
    return space.kernels


def integral_defects(state: State, integrands: Array) -> Array:
    """Return φ − K·(integrand) by any leading axes, integral operator, and node of each cell."""
    space, batch = state.space, state.x.shape[:-2]
    defects = []
    for k, (index, _) in enumerate(space.problem.statement.integrals):
        upper = integrands[..., : space.mesh.size, k, :].reshape(*batch, -1)
        image = upper @ kernel_matrices(space)[k].T
        defects.append(
            (state.at(space.sites, (index, 0)) - image[..., None, :]).reshape(*batch, -1)
        )
    return np.stack(defects, axis=-2)


class Evaluation:
    """A problem's equations, integrands and conditions at a state."""

    def __init__(self, state: State, viscosity: Array | None = None) -> None:
        space = state.space
        problem = space.problem
        self.state = state
        self.values, self.coefficients = at_state(problem.equations, state, viscosity)
        inner = [item.inner for _, item in problem.statement.integrals]
        self.integrands, self.integrand_coefficients = at_state(inner, state)
        self.conditions: list[Condition] = [
            linearize_condition(c, state, space.quadrature) for c in problem.conditions
        ]

    @functools.cached_property
    def is_finite(self) -> bool:
        """Whether there is no NaN or infinity in it."""
        arrays: list[Any] = [
            self.values,
            self.integrands,
            [c.value + c.target for c in self.conditions],
        ]
        arrays += [c for equation in self.coefficients for c in equation.values()]
        return all(np.isfinite(array).all() for array in arrays)

    @functools.cached_property
    def _divisors(self) -> Array:
        """The divisors that hold an unknown, by cell, divisor and node."""
        quotients = nodes_in(self.state.space.problem.equations, Tree)
        divisors = [q.arguments[1] for q in quotients if q.ufunc is np.divide]
        varying = [d for d in divisors if isinstance(d, Expression) and d.degree]
        return at_state(varying, self.state)[0]

    def is_reached_from(self, start: "Evaluation") -> bool:
        """Say whether it is finite, and no pole lies between it and a start that is clear of it."""
        before, after = start._divisors, self._divisors
        if not before.size or np.iscomplexobj(after):
            return self.is_finite
        shares = before * np.sign(before[:1, :, :1])
        is_clear = shares.min(axis=(0, 2)) > math.sqrt(EPS) * shares.max(axis=(0, 2))
        return self.is_finite and not ((before * after < 0).any(axis=(0, 2)) & is_clear).any()

    def rounding(self) -> Array:
        """Return a bound on the error of the values, from rounding and from the known functions."""
        state, sites = self.state, self.state.space.sites
        bounds = [
            rounding(e, sites, lambda key: state.at(sites, key)).reshape(-1, ORDER)
            for e in state.space.problem.equations
        ]
        return np.stack(bounds, axis=1)
