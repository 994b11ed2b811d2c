"""An equation with Chebyshev series for its coefficients, as the banded method needs it."""

import functools
from typing import NamedTuple, TypeAlias

from curvefun._common import EPS, Array
from curvefun.curves.grids import Grid
from curvefun.operators import forms, sampling
from curvefun.operators.expressions import Expression, Linear
from curvefun.operators.forms import Form, Key
from curvefun.operators.problem import Problem
from curvefun.operators.reduced import require_finite
from curvefun.operators.sampling import Sites, Tangent
from curvefun.operators.trial import Space
from curvefun.series import algebra, construction
from curvefun.series.construction import MIN_SAMPLES, Options
from curvefun.series.record import Series, monomial
from curvefun.series.samples import Source

#: The rounding in a sampled coefficient, relative to the terms that were added to get it.
_ROUNDING = 16 * EPS

#: The Chebyshev series a and b of a function a + η·b.
Pair: TypeAlias = tuple[Array, Array]


class Cleared(NamedTuple):
    """The equation ``free`` + Σ terms[v, j]·δʲu_v = 0; with one part, d/dt stands for δ."""

    terms: dict[Key, Pair]
    free: Pair


def _sampled_form(equation: Expression, problem: Problem, space: Space) -> Form:
    """Return the linearisation as a form; with one part, in d/dt and for the upper sheet."""
    chart, signs = problem.chart, (1, -1)[: space.parts]

    @functools.cache
    def tangent(n: int) -> Tangent:
        grid = sampling.nodes(chart, n, signs).grid
        sites = Sites(grid, signs, grid.t.size)
        found = sampling.tangent(equation, sites, problem.state)
        require_finite(found.target[:, :n], *(c[:, :n] for c in found.coefficients.values()))
        if space.parts == 2:
            return found
        tables = {
            index: space.in_plain_derivatives(sites, found.coefficients, index, 0)
            for index, _ in found.coefficients
        }
        plain = {(index, i): c for index, table in tables.items() for i, c in enumerate(table)}
        return found._replace(coefficients=plain)

    def series(key: Key | None) -> Series:
        def sample(grid: Grid, sheets: int) -> tuple[Array, Array]:
            found = tangent(grid.n)
            if key is None:
                return -found.target, _ROUNDING * found.terms
            return found.coefficients[key], _ROUNDING * abs(found.coefficients[key])

        terms = problem.lengths[key is None]
        options = Options(
            min_samples=max(MIN_SAMPLES, 3 * terms // 2), max_length=8 * max(MIN_SAMPLES, terms)
        )
        return construction.by_interpolation(chart, Source(sample, False), options, space.parts)[0]

    terms = {key: series(key) for key in tangent(MIN_SAMPLES).coefficients}
    return Form({key: c for key, c in terms.items() if c.size}, series(None))


def cleared(equation: Expression, problem: Problem, space: Space) -> Cleared:
    """Return the linearised equation, over the envelope that all its functions share."""
    if isinstance(equation, Linear) and space.parts == 2:
        form = equation.form
    else:
        form = _sampled_form(equation, problem, space)
    chart = problem.chart
    eta = forms.eta_powers(chart)
    orders = [f.orders for f in form.functions if f.size] or [chart.flat]
    least = [min(column) for column in zip(*orders, strict=True)]
    # The envelope is an even or an odd function, whichever leaves the fewer zeros.
    even = tuple(-q + (q & 1) for q in least)
    odd = tuple(-q + ((q + p) & 1) for q, p in zip(least, eta, strict=True))
    is_odd = space.parts == 2 and (sum(odd[:2]), sum(odd)) < (sum(even[:2]), sum(even))
    form = form.times(monomial(chart, 1.0, odd if is_odd else even, is_odd))

    def pair(f: Series) -> Pair:
        return algebra.lowered(chart, f.even, chart.flat).c, algebra.lowered(chart, f.odd, eta).c

    return Cleared({key: pair(c) for key, c in form.terms.items()}, pair(form.free))
