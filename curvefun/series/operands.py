"""Functions that are already series, as the source of samples for a new one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart, Powers
from curvefun.curves.grids import Grid
from curvefun.series import accuracy, construction
from curvefun.series.construction import MAX_LENGTH, Options
from curvefun.series.evaluation import on_grid
from curvefun.series.record import Part, Series, make_part, zero_part
from curvefun.series.samples import Source

#: An operand is moved by this many times its error, so that the change stands clear of rounding.
_NUDGE = 16.0
#: A function of a series is several times as long, so sampling starts that much finer while a
#: grid costs hardly more than the calls that handle it.
_LENGTHENING, _CHEAP_GRID = 6, 512


def options_for(operands: Sequence[Series], options: Options) -> Options:
    """Return options that sample at least as finely as the operands need."""
    terms = max(f.terms for f in operands)
    max_length = options.max_length
    if max_length == MAX_LENGTH and all(f.resolved for f in operands):
        max_length = max(max_length, 2 * terms)
    wanted = max(terms * 3 // 2, min(_LENGTHENING * terms, _CHEAP_GRID))
    min_samples = max(options.min_samples, min(wanted, options.max_length))
    return replace(options, min_samples=min_samples, max_length=max_length)


def source_of(function: Callable[..., Array], operands: Sequence[Series], name: str) -> Source:
    """Return the source for ``function(*operands)``, whose errors come from the operands'."""

    def sample(grid: Grid, sheets: int) -> tuple[Array, Array]:
        arguments = [on_grid(f, grid, sheets).ravel() for f in operands]
        values = function(*arguments)

        def change(i: int, step: Array) -> Array:
            moved = function(*arguments[:i], arguments[i] + step, *arguments[i + 1 :])
            difference: Array = abs(moved - values)
            return difference

        errors = np.zeros(values.size)
        for i, f in enumerate(operands):
            inherited = np.tile(accuracy.error_at(f, grid.factors), sheets)
            step = _NUDGE * (inherited + EPS / 2 * abs(arguments[i]))
            # The smaller of two sides: next to a jump, one of them sees the jump itself.
            errors += np.fmin(change(i, step), change(i, -step)) / _NUDGE
        return values.reshape(sheets, -1), errors.reshape(sheets, -1)

    return Source(sample, rounded=False, name=name)


class Recipe(NamedTuple):
    """The source of a new part's numerator, and the powers of its envelope."""

    numerator: Source
    powers: Powers


def by_parts(f: Series, chart: Chart, recipe: Callable[[Part], Recipe], options: Options) -> Series:
    """Return a function on ``chart`` with a part made from each of f's, and with its marks."""
    parts = [zero_part(chart.flat), zero_part(chart.multiplicities)]
    resolved = True
    for parity, part in enumerate((f.even, f.odd)):
        if part.size:
            source, powers = recipe(part)
            series = construction.plain_series(chart, source, options, quiet=not resolved)
            resolved &= series.resolved
            parts[parity] = make_part(series.even.c, powers, series.even.noise)
    return Series(chart, parts[0], parts[1], f.upper_only, f.resolved and resolved, f.tol)
