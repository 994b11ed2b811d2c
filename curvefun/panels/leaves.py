"""A global series, and a function on panels, as the leaves of formulas."""

import numpy as np

from curvefun._common import EPS, Array, cached_property
from curvefun.curves.grids import Grid
from curvefun.formulas.source import Leaf, Samples, Source
from curvefun.panels import global_form, sources
from curvefun.panels.piecewise import Piecewise
from curvefun.series import accuracy, evaluation
from curvefun.series.endpoints import deflate_simple_zeros
from curvefun.series.series import Series


class SeriesLeaf(Leaf):
    """A global series."""

    def __init__(self, f: Series) -> None:
        self.series, self.terms, self.is_complex = f, f.terms, f.is_complex
        #: The errors on the last grid, where most formulas that hold it will sample it first.
        self._last: tuple[Grid, Array, Array] | None = None

    @cached_property
    def source(self) -> Source:  # type: ignore[override]
        """The series, at any points."""
        return sources.of_series(self.series, self.has_noisy_tail, self._forms)

    @cached_property
    def has_noisy_tail(self) -> bool:
        """Whether it has lost some scale of a half-line, as a solver's result may have."""
        return not (self.series.chart.is_bounded or global_form.is_locally_accurate(self.series))

    @cached_property
    def _forms(self) -> list[Series]:
        return [self.series, deflate_simple_zeros(self.series)]

    def errors(self) -> tuple[float, float]:
        error = accuracy.relative_error(self.series)
        return error, error * (
            self.series.shadow is None or error > accuracy.reported_error(self.series.status)
        )

    def on_grid(self, grid: Grid, sheets: int) -> Samples:
        f = self.series
        if grid.chart is not f.chart or self.has_noisy_tail:
            return super().on_grid(grid, sheets)

        def values_of(g: Series) -> Array:
            return evaluation.on_grid(g, grid, sheets)

        def split(error: Array) -> tuple[Array, Array]:
            envelope = f.allowance * grid.singular_factor(f.common_exponents)
            return np.minimum(error, envelope), np.array([error / 2] * 2)

        if self._forms[1] is f:
            last = self._last
            if not (last and last[0] is grid):
                errors = (
                    p.error_at(grid.factors) * grid.singular_factor(p.exponents) for p in f.parts
                )
                last = self._last = grid, *split(sum(errors, np.zeros(grid.t.size)))
            values, (noise, error) = values_of(f), last[1:]
        else:
            values, error = accuracy.most_accurate(self._forms, grid.factors, values_of)
            noise, error = split(error)
        return Samples(values, noise + EPS * abs(values), error[:sheets])


class PanelLeaf(Leaf):
    """A function on panels."""

    def __init__(self, f: Piecewise) -> None:
        self.pieces, self.is_complex = f, f.is_complex

    @cached_property
    def source(self) -> Source:  # type: ignore[override]
        """The panels, at any points."""
        return sources.of_piecewise(self.pieces)

    def errors(self) -> tuple[float, float]:
        error = self.pieces.relative_error
        return error, error * (error > accuracy.reported_error(self.pieces.status) / 8)
