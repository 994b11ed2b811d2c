"""The lengths that a problem has of itself, which on an unbounded domain stand in for a unit."""

import numpy as np

from curvefun._common import Array
from curvefun.curves.chart import Chart
from curvefun.formulas.features import MAX_OCTAVES
from curvefun.formulas.polynomial import Polynomial
from curvefun.operators.problems import characteristic
from curvefun.operators.problems.problem import Problem
from curvefun.operators.problems.sites import Sites

_DISTANCES = 2.0 ** np.arange(-MAX_OCTAVES, MAX_OCTAVES, 2)


def near_zeros(p: Polynomial, chart: Chart) -> Array:
    """Return the points about which a polynomial coefficient changes by its own size."""
    return np.array(
        p.near_zeros(chart) if chart.is_bounded else [r.real for r in p.factors[1]], float
    )


def balancing(problem: Problem, centres: Array) -> float:
    """Return the distance from the outer centres at which the terms of an equation balance.

    Nearer than that its solutions are powers of the distance. It is 0 if they are so everywhere.
    """
    chart = problem.chart
    ends = [end for end in range(2) if chart.is_infinite(end)]
    offsets = np.outer(2.0 * np.array(ends) - 1, _DISTANCES)
    anchors = centres[np.negative(ends)].repeat(_DISTANCES.size)
    sites = Sites(problem.sampling, anchors, offsets.ravel(), (1,))
    with np.errstate(all="ignore"):
        slopes = problem.tape.at(sites).slopes[:, : len(problem.equations)]
        slopes = characteristic.in_logarithm(slopes, characteristic.to_logarithm(problem, sites))
    mu = characteristic.exponents(slopes, problem.layout)
    is_finite = np.isfinite(slopes).all(axis=(1, 2))
    sizes = np.where(is_finite, abs(mu).max(axis=-1, initial=0.0), np.nan).reshape(offsets.shape)
    # Beside an irregular singular point the exponents first fall.
    has_grown = (sizes > np.fmin.accumulate(sizes, axis=1) + 1).any(axis=0)
    return float(_DISTANCES[has_grown.argmax()]) * bool(has_grown.any())
