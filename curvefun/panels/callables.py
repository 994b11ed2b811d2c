"""A caller's function, as panels sample it, with the length and the layers that a survey finds."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from curvefun._callables import of_x_and_y
from curvefun._common import Array, cached_property
from curvefun.approximation.misfit import LEAST_FEATURE, Misfit
from curvefun.approximation.sampling import sampler_of
from curvefun.curves.chart import Chart, cached_on_chart
from curvefun.curves.grids import Grid
from curvefun.curves.status import Status
from curvefun.formulas.source import Samples, Source
from curvefun.panels import global_form, mesh, survey
from curvefun.panels.sources import exact
from curvefun.series.evaluation import on_grid
from curvefun.series.series import Series
from curvefun.series.size import size_at_least

# Tuned values
#: The probes in each octave at which a series is compared with its callable. It affects speed, and
#: which bumps beside an end are seen.
_CHECK_DENSITY = 0.25


def _source(chart: Chart, call: Callable[[Array, Array], Array]) -> Source:
    def sample(x: Array, offset: Array, sheets: int) -> Samples:
        y, floats = chart.y(x, offset), x + np.where(offset, offset + chart.low_words(x), 0.0)
        # An anchor may be a singularity, so no other point is rounded onto it.
        if (is_lost := (floats == x) & (offset != 0)).any():
            floats = np.where(is_lost, np.nextafter(x, np.copysign(np.inf, offset)), floats)
        values = call(np.tile(floats, sheets), np.concatenate((y, -y)[:sheets]))
        return exact(values.reshape(sheets, -1), 1.0)

    return Source(sample, rounded=True)


def _or_nan(call: Callable[[Array, Array], Array], x: Array, y: Array) -> Array:
    """Return the values, with NaN where plain floats raise, as `math.exp` does far out."""
    try:
        return call(x, y)
    except (ArithmeticError, ValueError):
        if x.size == 1:
            return np.full(1, np.nan)
    return np.concatenate([_or_nan(call, x[[j]], y[[j]]) for j in range(x.size)])


@cached_on_chart
def _check_points(chart: Chart) -> Grid:
    rays = [survey.Ray(chart.centre, np.empty(0)), *survey.rays(chart, _CHECK_DENSITY)]
    x = np.concatenate([np.full(ray.offsets.size, ray.origin) for ray in rays])
    return Grid(chart, x, np.concatenate([ray.offsets for ray in rays]), x.size, rounded=True)


class Surveyed:
    """A caller's f(x, y) or g(x) on some sheets. It is surveyed once, and only on need."""

    def __init__(self, chart: Chart, function: Callable[..., Any], upper_only: bool) -> None:
        self.chart, self._call, self._upper_only = chart, of_x_and_y(function), upper_only
        self.sampler = sampler_of(self._call)

    @property
    def plain(self) -> Source:
        """The callable, with nothing known of where it needs panels."""
        return _source(self.chart, self._call)

    @property
    def _probed(self) -> Source:
        status = Status(upper_only=self._upper_only or self.chart.is_single_sheet)
        return _source(self.chart, functools.partial(_or_nan, self._call))._replace(status=status)

    @cached_property
    def features(self) -> survey.Features:
        """Where the callable changes its behaviour."""
        return survey.features(self.chart, self._probed)

    def source(self, terms: int) -> Source:
        """Return the callable, to be sampled as finely as a series of so many terms."""
        chart, (rays, step) = self.chart, self.features
        reaches = [float(abs(ray.offsets[-1])) for ray in rays if not chart.is_bounded]
        length = max(reaches, default=0.0)
        meshes = mesh.first_mesh(chart, mesh.inner_anchors(chart, []), terms, length)
        meshes += [mesh.cells_at(ray.origin, ray.offsets, step) for ray in rays]
        return self.plain._replace(meshes=tuple(meshes), length=length)

    def is_missed_by(self, f: Series) -> bool:
        """Say whether a series has missed a feature at a scale that its grids did not see.

        A formula may lose all its digits there, so a mismatch counts only on a feature.
        """
        if self.chart.is_bounded or f.terms > 1:  # a constant may hide a narrow bump anywhere
            grid, sheets = _check_points(self.chart), len(f.signs)
            points = grid.on_both_sheets if sheets == 2 else (grid.x, grid.y)
            with np.errstate(all="ignore"):
                found = Misfit(on_grid(f, grid, sheets).ravel(), _or_nan(self._call, *points))
                size = size_at_least(f)
                is_close = not np.count_nonzero(found.errors > LEAST_FEATURE * size)  # for speed
                if is_close or not found.exceeds(LEAST_FEATURE, size):
                    return False
        return not all(
            global_form.agrees(f, self._probed, np.full(offsets.size, origin), offsets)
            for origin, offsets in self.features.rays
        )
