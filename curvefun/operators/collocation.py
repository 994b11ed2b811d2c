"""Collocation: the equations at somewhat more points than there are unknowns, by least squares."""

import math

import numpy as np

from curvefun._common import EPS, Array
from curvefun.operators import sampling
from curvefun.operators.failures import TooLarge
from curvefun.operators.problem import Problem
from curvefun.operators.reduced import Reduced, floored, require_finite
from curvefun.operators.sampling import Sites
from curvefun.operators.trial import Space
from curvefun.polynomials import least_squares

#: The most coefficients, over all parts and unknowns, since the cost grows as their cube.
MAX_UNKNOWNS = 4096
#: Nodes for each term on one sheet, where a and η·b are redundant.
_CROWDED = 5


def most_terms(space: Space) -> int:
    """Return the most terms that a part may have."""
    return MAX_UNKNOWNS // space.stride


def sites_for(problem: Problem, space: Space, n: int) -> Sites:
    """Return the collocation points for n terms a part."""
    if n > most_terms(space):
        raise TooLarge(
            f"collocation would need {n * space.stride:,} unknowns, past its limit of "
            f'{MAX_UNKNOWNS:,}; use method="banded" on both sheets, a smaller n or domain, or tol='
        )
    if problem.is_redundant(space):
        return sampling.nodes(problem.chart, _CROWDED * n, (1,), crowded=True)
    return sampling.nodes(problem.chart, n + max(8, n // 6), problem.signs)


def reduce(problem: Problem, space: Space, n: int) -> Reduced:
    """Discretise with n terms a part, and factorise."""
    sites = sites_for(problem, space, n)
    blocks = [space.condition_rows(problem.linear_conditions(n), n)]
    for tangent in problem.tangents(sites):
        require_finite(tangent.target, *tangent.coefficients.values())
        weights = problem.weights(tangent, sites, n) / math.sqrt(tangent.target.size)
        weighted = {key: c * weights for key, c in tangent.coefficients.items()}
        blocks.append((space.matrix(sites, weighted, n), (tangent.target * weights).ravel()))
    require_finite(*blocks[0])
    matrix = np.concatenate([block[0].T for block in blocks], axis=1).T
    target = np.concatenate([block[1] for block in blocks])
    norms = floored(np.linalg.norm(matrix, axis=0))
    matrix /= norms
    unit = float(abs(target).max()) or 1.0
    factored = least_squares.factor(matrix, target / unit, EPS)

    def back(z: Array) -> Array:
        return least_squares.back_substitute(factored.r[: len(z), : len(z)], z) if len(z) else z

    return Reduced(
        "collocation", space, n, back, factored.z * unit, factored.residuals * unit, norms
    )
