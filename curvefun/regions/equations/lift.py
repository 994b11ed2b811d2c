"""Lifts: polynomials that take Dirichlet data, as nearly as their size allows.

On the curve the data are a(t) + s·b(t), which are rows 0 and 1. What remains on a vertical side is
a series in the Nₖ(η), each of which is carried inwards by the polynomial gₖ(t) of least norm.
A lift is linear in the data, and samples them at no corner. So it serves singular data too, if
a combination of them is smooth.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from curvefun._common import Array
from curvefun.polynomials import chebyshev
from curvefun.regions import approximation, basis
from curvefun.regions.basis import Basis, Shape
from curvefun.regions.equations.boundary import MARGIN, grid_on
from curvefun.regions.equations.forms import Problem
from curvefun.regions.equations.space import CURVE, Field, Space, angular
from curvefun.regions.geometry import Grid

#: Gives the values, or a stack of them, on a grid of a piece of the boundary.
Values: TypeAlias = Callable[[float, Grid], Array]

# Tuned values
#: The points of a piece at which its data are first looked at. Not critical.
_SAMPLES = 512
#: Points of the curve for each term, so that rough data are hardly aliased. Not critical.
_OVERSAMPLING = 3
#: Where a side is short a term grows inwards. One that would grow more than this waits for more
#: terms in x, or it would magnify rounding. See test_a_short_side.
_MOST_GROWTH = 30.0


def lift(space: Space, values: Values) -> list[Field]:
    """Return fields whose sum takes the data, or stacks for a stack of data."""
    geometry, (count, terms) = space.geometry, space.shape
    families, fields = basis.function_basis(geometry, space.shape), []
    if space.first:
        grid = grid_on(geometry, CURVE, chebyshev.nodes(_OVERSAMPLING * terms + geometry.degree))
        rows = np.array([[0.5, 0.5], [0.5, -0.5]]) @ values(CURVE, grid).swapaxes(-1, -2)
        fields.append(Field(families, basis.project(geometry, rows, grid.nodes, terms)))
    # The points are the extrema of a Chebyshev polynomial, or its roots if no row is given.
    eta = basis.extreme_points(count - 1)[1:-1] if space.first else chebyshev.nodes(count)
    for end in space.basis.zeros:
        grid, table = grid_on(geometry, end, eta), angular(eta, count)[0][space.first :]
        rest = values(end, grid) - (fields[0].on(grid) if space.first else 0.0)
        amounts = np.linalg.solve(table.T, rest[..., 0, :].T).T
        inward = Basis(families.recurrence, tuple(t for t in space.basis.zeros if t != end))
        # Of the polynomials with a given value at the side, the kernel has the least norm.
        at_side = inward.analyze(np.ones((count, 1)), grid.nodes, terms)[space.first :]
        kernel = (at_side**2).sum(axis=1)
        fits = kernel > _MOST_GROWTH**-2
        c = np.zeros((*amounts.shape[:-1], count, terms), amounts.dtype)
        c[..., space.first :, :] = (amounts * fits / np.where(fits, kernel, 1.0))[
            ..., None
        ] * at_side
        fields.append(Field(inward, c))
    return fields


def wanted(problem: Problem, level: float) -> list[Shape]:
    """Return shapes for the Dirichlet data's terms above a level.

    A side needs as many in x as in y. A jump at a node is left to the corner's own terms.
    """
    shapes = []
    for piece in problem.fixed:
        if (g := problem.conditions[piece].g).number is not None:
            continue
        geometry, z = g.geometry, chebyshev.nodes(_SAMPLES)
        is_open = piece != CURVE or bool(geometry.sides)
        grid = grid_on(geometry, piece, z * (1 - MARGIN * is_open))
        values = g.on(grid)
        if piece == CURVE:  # the odd part is a series in t over the square root of a simple root
            counts = geometry.chart.multiplicities
            root = np.sqrt(
                (1 + grid.nodes.t) ** (counts[0] % 2) * (1 - grid.nodes.t) ** (counts[1] % 2)
            )
            values = np.array([values[:, 0] + values[:, 1], (values[:, 0] - values[:, 1]) * root])
        n = approximation.needed_by(chebyshev.to_coefficients(values), level)[1]
        shapes.append((2 if piece == CURVE else n, n))
    return shapes
