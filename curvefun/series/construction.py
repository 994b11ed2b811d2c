"""Adaptive construction: sample on finer and finer grids until some form fits."""

from dataclasses import dataclass

import numpy as np

from curvefun._errors import UnresolvedWarning, warn
from curvefun.curves.chart import Chart
from curvefun.curves.grids import chebyshev_grid
from curvefun.polynomials import chebyshev
from curvefun.series import accuracy, frames
from curvefun.series.ends import deflate
from curvefun.series.interpolation import Attempt, attempt, interpolant
from curvefun.series.record import Series
from curvefun.series.samples import Form, Samples, Source

MIN_SAMPLES = 128
MAX_LENGTH = 65536
#: Unexplained noise is accepted only after grids this many times as fine have done no better.
_PATIENCE = 16
#: One sheet is tried as a plain series up to this many nodes before the costlier fit.
_PLAIN_FIRST = 1024


@dataclass(slots=True)
class Options:
    """The arguments of `CurveFunction` that steer construction."""

    sheet: int | str | None = None
    tol: float | None = None
    n: int | None = None
    min_samples: int = MIN_SAMPLES
    max_length: int = MAX_LENGTH


def construct(chart: Chart, source: Source, options: Options) -> Series:
    """Return the series of a source, with a warning if it is unresolved or its sheets unequal."""
    if options.sheet == 1:
        series = _upper_sheet(chart, source, options).marked(upper_only=True)
    else:
        series, samples = _by_interpolation(chart, source, options, 2)
        if options.sheet is None and series.resolved and series.odd.size and series.even.size:
            moduli, orders = samples.moduli[:, samples.inner], series.orders
            if any(orders):
                moduli = moduli / samples.grid.envelope(orders)[samples.inner]
            upper, lower = moduli.max(axis=1).tolist()
            accuracy.report_swamping(lower, upper)
    if not series.resolved and options.n is None:
        warn_unresolved(source.name, series.terms, options.sheet == 1)
    return series


def warn_unresolved(name: str, terms: int, upper_only: bool) -> None:
    """Say that a series has not converged, and what can be done."""
    sheet = "" if upper_only else "pass sheet=+1 if it is smooth on the upper sheet alone, "
    warn(
        f"{name} is not resolved with {terms:,} terms, and is marked resolved=False. It may have "
        f"a kink, a jump, a pole or noise: restrict the domain to where it is smooth, {sheet}"
        "pass tol= for noise, or raise max_length",
        UnresolvedWarning,
    )


def plain_series(chart: Chart, source: Source, options: Options) -> Series:
    """Return one plain Chebyshev series, as the even part, for a source with no poles."""
    return _by_interpolation(chart, source, options, 1, (chart.flat, chart.multiplicities))[0]


def _by_interpolation(
    chart: Chart, source: Source, options: Options, sheets: int, form: Form | None = None
) -> tuple[Series, Samples]:
    if options.n is not None:
        samples = Samples(source, chebyshev_grid(chart, options.n, source.rounded), sheets)
        return interpolant(samples, form or next(samples.forms()), options.n), samples
    n = max(16, 1 << (options.min_samples - 1).bit_length())
    best: Attempt | None = None
    patience = np.inf
    while True:
        samples = Samples(source, chebyshev_grid(chart, n, source.rounded), sheets)
        decay = -np.inf
        for index, trial in enumerate((form,) if form else samples.forms()):
            found = attempt(samples, trial, options.tol, options.max_length)
            if found and (index or chart.infinite is not None) and not form:
                found = _with_true_poles(found)
            # A form that holds the decay at infinity is worth finer grids than one that does not.
            order = 0 if chart.infinite is None else trial[0][chart.infinite]
            decay = max(decay, order)
            if found and found.explained and order == decay:
                return found.series, samples
            if found and (best is None or found.error < best.error):
                best, patience = found, min(patience, _PATIENCE * n)
        if n >= patience or 3 * n >= 4 * options.max_length:
            break
        n *= 2
    if best:
        return best.series, samples
    last = interpolant(samples, form or next(samples.forms()), options.max_length)
    return last.marked(resolved=False), samples


def _with_true_poles(found: Attempt) -> Attempt | None:
    """Drop the poles that the fit does not need; refuse it if it needed one that is not there.

    A high power of a factor hides any mild singularity, such as a logarithm's.
    """
    series = found.series
    chart, even, odd = series.chart, series.even, series.odd
    for end in range(2):
        order = series.orders[end]
        even = deflate(chart, even, end, 0)
        odd = deflate(chart, odd, end, max(chart.multiplicities[end], 0))
        if order < 0 and series.with_parts(even, odd).orders[end] > order + 1:
            return None
    for i, u in chart.near.items():
        if series.orders[i] < 0:
            at = np.array([2 * u - 1])
            value = max(abs(chebyshev.values(part.c, at)[0]) for part in series.parts)
            if value < max(10 * chart.lowest(i)[1], accuracy.HALF_THE_DIGITS) * series.size:
                return None
    return Attempt(series.with_parts(even, odd), found.error, found.explained)


def _upper_sheet(chart: Chart, source: Source, options: Options) -> Series:
    """Return a plain series in x if one fits the upper sheet, and otherwise a + y·b."""
    if options.n is not None:
        return frames.fixed(chart, source, options.n)
    short = min(options.max_length, max(_PLAIN_FIRST, options.min_samples) * 3 // 4)
    first = Options(tol=options.tol, min_samples=options.min_samples, max_length=short)
    plain, samples = _by_interpolation(chart, source, first, 1)
    if plain.resolved and plain.terms <= frames.SHORT:
        return plain
    if not plain.resolved and short < options.max_length:
        rest = Options(
            tol=options.tol, min_samples=2 * samples.grid.n, max_length=options.max_length
        )
        plain = _by_interpolation(chart, source, rest, 1)[0]
    if plain.resolved and not any(chart.multiplicities[:2]) and not chart.near:
        return plain
    fitted = frames.adaptive(chart, source, options.tol, options.max_length, plain)
    if fitted is None or (plain.resolved and 2 * fitted.series.terms > plain.terms):
        return plain
    checked = _with_true_poles(fitted)
    return checked.series if checked else plain
