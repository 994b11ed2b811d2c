"""A caller's function, as one series or on panels."""

import functools
from collections.abc import Callable
from typing import Any

from curvefun._callables import of_x_and_y
from curvefun._common import Array
from curvefun.approximation.adaptive import FALLBACK_SAMPLES, Options, construct
from curvefun.approximation.sampling import callable_sampler
from curvefun.curves import line
from curvefun.curves.chart import Chart
from curvefun.curves.panels import Panels
from curvefun.formulas.source import Source
from curvefun.panels import callables, global_form, sources
from curvefun.representations.choice import choose
from curvefun.representations.held import Held
from curvefun.series import accuracy
from curvefun.series.series import SILENT_CHANGE, Series

# Derived tolerances
#: Panels for a series of n terms have over eight nodes a term, so twice as many as a grid of 4n.
_SAMPLES_PER_TERM = 4


def of_callable(f: Callable[..., Any], chart: Chart, options: Options, breakpoints: Array) -> Held:
    """Return a callable as one series or on panels."""
    if options.n is not None:
        raise line.unsupported("a fixed length n")

    layers: list[Panels] = []

    def source(terms: int) -> Source:
        found = sources.with_anchors(callables.of_callable(chart, f, terms), breakpoints)
        return found._replace(meshes=(*found.meshes, *layers))

    def is_sound(series: Series) -> bool:
        if not series.size:  # a layer at an end may be thinner than any grid
            return False
        if min(series.even.exponents + series.odd.exponents) < 0 and not global_form.has_true_poles(
            series, source(1)
        ):
            return False
        if max(chart.multiplicities[:2]) > 1 and not options.tol:
            layers[:] = global_form.missed_layers(series, of_x_and_y(f))
            if layers:
                return False
        if options.tol:
            return global_form.meets_tolerance(series, source(1), options.tol)
        # On one sheet a high odd power of y decays so slowly in x that it can pass for noise.
        is_one_sided = series.status.upper_only and chart.has_branch_end
        if is_one_sided and accuracy.relative_error(series) > SILENT_CHANGE:
            return False
        return chart.is_bounded or global_form.is_locally_accurate(series, source(1))

    # The panels must see at least what the grids of a series saw, before that was given up.
    is_tried = not (chart.is_line or breakpoints.size)
    terms = (
        max(options.min_samples, FALLBACK_SAMPLES if chart.is_bounded and is_tried else 0)
        // _SAMPLES_PER_TERM
    )
    attempt = functools.partial(construct, chart, callable_sampler(f)) if is_tried else None
    return choose(chart, attempt, lambda: source(terms), options, is_sound)
