"""An eigenvalue problem from start to finish: the sheets, and the scale of the functions."""

from collections.abc import Sequence

import numpy as np

from curvefun._common import Array
from curvefun._errors import SolveError
from curvefun.operators import (
    posing,
    resolution,
    sampling,
)
from curvefun.operators.expressions import Expression
from curvefun.operators.problem import functions_in
from curvefun.operators.search import AGREE, SPARE, Pairs, Search
from curvefun.series import algebra
from curvefun.series.extrema import largest_modulus
from curvefun.series.record import Series


def _normalised(functions: list[Series]) -> list[Series]:
    """Scale so that the largest modulus is 1, and the first sizeable value is positive."""
    sites = sampling.nodes(functions[0].chart, resolution.rounded_up(2 * functions[0].terms), (1,))
    values = np.concatenate([sites.at(f)[0] for f in functions])
    first = values[np.argmax(abs(values) > 0.5 * abs(values).max())].item() or 1.0
    largest = float(max(map(largest_modulus, functions)))
    return [algebra.scale(f, abs(first) / first / largest) for f in functions]


def _confirms(whole: Pairs, upper: Pairs) -> bool:
    """Say whether the whole curve has the upper sheet's values, and swamps no eigenfunction."""
    same = abs(whole.values - upper.values).max() <= AGREE * abs(upper.values).max()
    return bool(same) and not any(map(posing.swamping, whole.functions))


def eigs(
    equations: Sequence[Expression],
    mass: Sequence[Expression],
    given: Sequence[Expression],
    k: int,
    sheet: int | str | None,
    sigma: complex | None,
) -> tuple[Array, list[list[Series]]]:
    """Return k eigenvalues and their eigenfunctions, on the sheets that the rule chooses."""
    chart, known = equations[0].curve._chart, [*equations, *mass]
    choices = posing.sheets(known, given, sheet)
    if len(choices) == 2 and not given and all(m > 0 and m & 1 for m in chart.multiplicities[:2]):
        choices = [False]
    # The upper sheet goes first. Its spectrum holds that of the whole curve, where a swamped
    # eigenfunction could go missing unnoticed; so the whole is taken only if it agrees.
    best: tuple[Pairs, bool] | None = None
    errors = []
    for upper in choices[::-1]:
        problem = posing.pose(equations, given, upper, chart.flat)
        if best:
            problem.most_terms = 3 * max(SPARE, *(f.terms for fs in best[0].functions for f in fs))
        try:
            found = Search(problem, mass, k, sigma).run()
        except SolveError as failure:
            errors.append(failure)
            continue
        if best is None or _confirms(found, best[0]):
            best = found, upper
    if best is None:
        raise SolveError(str(errors[0])) from None
    (values, functions), upper = best
    resolved = all(f.resolved for f in functions_in([*known, *given]))
    return values, [
        _normalised([posing.restore(f, chart.flat, upper, resolved) for f in unknowns])
        for unknowns in functions
    ]
