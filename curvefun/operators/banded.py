"""The sparse spectral method: banded equations under dense conditions, solved in linear time."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart
from curvefun.curves.grids import Grid
from curvefun.kernels import operators as kernels
from curvefun.operators import forms, sampling
from curvefun.operators.expressions import Expression, Linear
from curvefun.operators.forms import Form, Key
from curvefun.operators.problem import Problem, TooLarge
from curvefun.operators.reduced import Reduced, require_finite
from curvefun.operators.sampling import Sites, Tangent
from curvefun.operators.sparse import Matrices
from curvefun.operators.trial import Space
from curvefun.polynomials import least_squares
from curvefun.series import algebra, construction
from curvefun.series.construction import Options
from curvefun.series.record import Series, monomial
from curvefun.series.samples import Source

#: The most terms in a part, and the most entries in the band.
MAX_TERMS, MAX_ENTRIES = 2**20, 2**27
#: The widest band, since the cost of each column grows as its square.
MAX_WIDTH = 4096

#: The Chebyshev series a and b of a function a + η·b.
_Pair = tuple[Array, Array]


def width(problem: Problem, space: Space) -> int:
    """Estimate the diagonals on each side of the main one."""
    return space.stride * (problem.lengths[0] + 3 * max(problem.orders) + 2)


def most_terms(problem: Problem, space: Space) -> int:
    """Return the most terms that a part may have."""
    if width(problem, space) > MAX_WIDTH:
        return 0
    return min(MAX_TERMS, MAX_ENTRIES // (3 * width(problem, space) * space.stride))


def _sampled_form(equation: Expression, problem: Problem, space: Space) -> Form:
    """Return the linearisation as a form; with one part, in d/dt and for the upper sheet."""
    chart, signs = problem.chart, (1, -1)[: space.parts]

    @functools.cache
    def tangent(n: int) -> Tangent:
        grid = sampling.nodes(chart, n, signs).grid
        sites = Sites(chart, grid, signs, grid.t.size)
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
                return -found.target, 16 * EPS * found.terms
            return found.coefficients[key], 16 * EPS * abs(found.coefficients[key])

        terms = problem.lengths[key is None]
        options = Options(min_samples=max(128, 3 * terms // 2), max_length=max(1024, 8 * terms))
        return construction._by_interpolation(chart, Source(sample, False), options, space.parts)[0]

    terms = {key: series(key) for key in tangent(128).coefficients}
    return Form({key: c for key, c in terms.items() if c.size}, series(None))


def _cleared(form: Form, chart: Chart, parts: int) -> tuple[dict[Key, _Pair], _Pair]:
    """Return the coefficients and the free term, over the envelope that they all share."""
    eta = forms.eta_powers(chart)
    least = [
        min(orders) for orders in zip(*[f.orders for f in form.functions if f.size], strict=True)
    ]
    least = least or [0] * len(eta)
    even = tuple(-q + (q & 1) for q in least)
    odd = tuple(-q + ((q + p) & 1) for q, p in zip(least, eta, strict=True))
    is_odd = parts == 2 and (sum(odd[:2]), sum(odd)) < (sum(even[:2]), sum(even))
    form = form.times(monomial(chart, 1.0, odd if is_odd else even, is_odd))

    def pair(f: Series) -> _Pair:
        return algebra.lowered(chart, f.even, chart.flat).c, algebra.lowered(chart, f.odd, eta).c

    return {key: pair(c) for key, c in form.terms.items()}, pair(form.free)


def _equation(
    terms: dict[Key, _Pair], free: _Pair, space: Space, n: int
) -> tuple[dict[int, Any], Array]:
    """Return one equation's matrix for each unknown, and its right-hand side, of size about 1."""
    order = max((j for _, j in terms), default=0)
    longest = max((max(a.size, b.size) for a, b in terms.values()), default=0)
    margin = longest + (order + 1) * (len(space.chart.roots) * 2 + 2)
    matrices = Matrices(space, max(n + margin, free[0].size, free[1].size) + 1)
    size = sum(
        space.scales[index] * 0.5**j * max(abs(c).max(initial=0.0) for c in pair)
        for (index, j), pair in terms.items()
    )
    size = size or max(abs(c).max(initial=0.0) for c in free) or 1.0
    target = matrices.vector(-free[0] / size, -free[1] / size)
    derivatives = [matrices.multiplication(0, np.ones(1), np.zeros(0))[:, : n * space.parts]]
    for level in range(order):
        conversion = matrices.conversion(level)
        highest = matrices.derivative(level) @ derivatives[-1]
        derivatives = [*[conversion @ d for d in derivatives], highest]
        target = conversion @ target
    blocks: dict[int, Any] = {}
    for (index, j), (a, b) in terms.items():
        factor = space.scales[index] / size
        block = matrices.multiplication(order, a * factor, b * factor) @ derivatives[j]
        blocks[index] = blocks[index] + block if index in blocks else block
    return blocks, target


def reduce(problem: Problem, space: Space, n: int) -> Reduced:
    """Discretise with n terms a part, and factorise."""
    if n > most_terms(problem, space):
        raise TooLarge(
            f"the banded method would need {n:,} terms a part and about "
            f"{width(problem, space):,} diagonals a side, past its limits of {MAX_TERMS:,} terms, "
            f"{MAX_WIDTH:,} diagonals and {MAX_ENTRIES:,} entries; "
            "use a smaller n or domain, or tol="
        )
    dense, dense_targets = space.condition_rows(problem.linear_conditions(n), n)
    require_finite(dense, dense_targets)
    count, first = len(space.scales), len(dense)
    entries, targets = [], []
    for row, equation in enumerate(problem.equations):
        if isinstance(equation, Linear) and space.parts == 2:
            form = equation.form
        else:
            form = _sampled_form(equation, problem, space)
        blocks, target = _equation(*_cleared(form, problem.chart, space.parts), space, n)
        targets.append(target)
        for index, block in blocks.items():
            coo = block.tocoo()
            entries.append((first + count * coo.row + row, count * coo.col + index, coo.data))
    rows, columns, values = (
        np.concatenate([np.zeros(0, int), *[entry[k] for entry in entries]]) for k in range(3)
    )
    height = first + count * max(target.size for target in targets)
    b = np.zeros(height, np.result_type(float, dense, dense_targets, values, *targets))
    b[:first] = dense_targets
    for row, target in enumerate(targets):
        b[first + row :: count][: target.size] = target
    squares = np.bincount(columns, abs(values) ** 2, dense.shape[1]) + (abs(dense) ** 2).sum(axis=0)
    norms = np.maximum(np.sqrt(squares), min(1.0, math.sqrt(squares.max())) or 1.0)
    unit = float(abs(b).max()) or 1.0
    b /= unit
    back = _factorise(rows, columns, values / norms[columns], dense / norms, b)
    z, rest = b[: norms.size], float(np.linalg.norm(b[norms.size :]))
    residuals = least_squares.running_residuals(z, rest)
    return Reduced("banded", space, n, back, z * unit, residuals * unit, norms)


def _factorise(
    rows: Array, columns: Array, values: Array, dense: Array, b: Array
) -> Callable[[Array], Array]:
    """Factorise banded entries under dense rows, rotating ``b``; return the triangular solve."""
    count, n = dense.shape
    below = max(int((rows - columns).max(initial=0)), count)
    above = max(int((columns - rows).max(initial=0)), 0)
    band = np.zeros((min(b.size, n + below), 2 * below + above + 1), b.dtype)
    band[rows, columns - rows + below] = values
    mix = np.eye(len(band), count, dtype=b.dtype)
    transposed = np.ascontiguousarray(dense.T, b.dtype)
    kernels.triangularise(band, mix, transposed, below, b)

    def back(z: Array) -> Array:
        c = z.astype(b.dtype)
        kernels.back_substitute(band, mix, transposed, below, c, EPS / 4)
        return c

    return back
