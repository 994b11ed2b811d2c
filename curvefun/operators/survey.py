"""What the coefficients alone say about a spectrum."""

from collections.abc import Sequence

import numpy as np

from curvefun.operators import (
    sampling,
)
from curvefun.operators.expressions import Expression
from curvefun.operators.problem import Problem

#: Nodes at which the coefficients are surveyed.
_NODES = 24
#: The mean cosine of the symbol's argument past which a spectrum runs one way.
_DEFINITE = 0.99


def unit(problem: Problem, mass: Sequence[Expression]) -> float:
    """Return about the spacing of the lowest eigenvalues: the highest term over the mass."""
    sites = sampling.nodes(problem.chart, _NODES, problem.signs)
    ratios = []
    for tangent, weight in zip(problem.tangents(sites), mass, strict=True):
        order = max((j for _, j in tangent.coefficients), default=0)
        top = {key: c for key, c in tangent.coefficients.items() if key[1] == order}
        above = sites.magnitude(top, problem.scales, sites.pace)
        below = problem.magnitude(sampling.tangent(weight, sites, None), sites, 1.0)
        ratios += (above[below > 0] / below[below > 0]).tolist()
    if not ratios:
        raise ValueError("mass is zero, so there are no eigenvalues")
    return float(np.median(ratios)) or 1.0


def direction(problem: Problem, mass: Sequence[Expression]) -> int:
    """Return +1 if the eigenvalues run to +∞, −1 if to −∞, and 0 if that cannot be told."""
    if len(mass) > 1:
        return 0
    sites = sampling.nodes(problem.chart, _NODES, problem.signs)
    symbol = np.ones(sites.shape, complex)
    for expression, sign in ((problem.equations[0], 1), (mass[0], -1)):
        coefficients = sampling.tangent(expression, sites, None).coefficients
        top = max(coefficients, default=(0, 0))
        symbol *= np.exp(1j * sign * np.angle(coefficients.get(top, 1.0) * 1j ** top[1]))
    return int(np.sign(symbol.real.mean())) if abs(symbol.real.mean()) > _DEFINITE else 0


def levels(problem: Problem, mass: Sequence[Expression], towards: int) -> list[complex]:
    """Return where the spectrum may begin: at zero, or at an extreme of the potential."""
    sites = sampling.nodes(problem.chart, _NODES, problem.signs)
    potential = problem.tangents(sites)[0].coefficients.get((0, 0))
    weight = sampling.tangent(mass[0], sites, None).coefficients.get((0, 0))
    if potential is None or weight is None or not weight.all():
        return [0.0]
    ratios = (potential / weight).real
    extremes = {1: float(ratios.min()), -1: float(ratios.max())}
    return [0.0, *([extremes[towards]] if towards else extremes.values())]
