"""Screening a fit for poles that are not there.

A form with a pole weighs the samples near that root lightly, so it may pass for converged where
the right form has not converged yet.
"""

import numpy as np

from curvefun.curves.chart import Chart
from curvefun.polynomials import chebyshev
from curvefun.series import accuracy
from curvefun.series.ends import deflate
from curvefun.series.forms import Form
from curvefun.series.interpolation import Attempt
from curvefun.series.record import Part, Series

#: A pole at a nearby root is real if the numerator there is this many times the root's factor,
#: and its own error.
_TRUE_POLE = 10.0


def screened(found: Attempt, form: Form) -> Attempt | None:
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
    for i in chart.near:
        deepest = [part for part in series.parts if part.powers[i] == series.orders[i] < 0]
        if deepest and not any(_has_pole(chart, part, i, series.size) for part in deepest):
            return None
    series = series.with_parts(even, odd)
    final = found.explained and not _is_needlessly_reduced(form, series)
    return Attempt(series, found.error, final)


def _is_needlessly_reduced(form: Form, series: Series) -> bool:
    """Say whether a form let the odd part vanish more slowly than y, though it does not."""
    chart, odd = series.chart, series.odd
    reduced = [i for i, m in enumerate(chart.multiplicities) if form[0][i] == 0 <= form[1][i] < m]
    return bool(reduced) and not any(
        odd.size and odd.powers[i] < chart.multiplicities[i] and _has_pole(chart, odd, i, odd.size)
        for i in reduced
    )


def _has_pole(chart: Chart, part: Part, i: int, size: float) -> bool:
    """Say whether a numerator stays clear of zero where factor i is least."""
    u, least = chart.lowest(i)
    value = abs(chebyshev.values(part.c, np.array([2 * u - 1]))[0])
    error = part.error(np.array([[u], [1 - u]]))[0]
    return bool(value > max(_TRUE_POLE * max(least * size, error), accuracy.HALF_THE_DIGITS * size))
