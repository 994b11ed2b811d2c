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

        if self._forms[1] is f:
            values, error = values_of(f), np.zeros(grid.t.size)
            for part in f.parts:
                error += part.error_at(grid.factors) * grid.singular_factor(part.exponents)
        else:
            values, error = accuracy.most_accurate(self._forms, grid.factors, values_of)
        envelope = f.allowance * grid.singular_factor(f.common_exponents)
        noise = np.minimum(error, envelope) + EPS * abs(values)
        return Samples(values, noise, np.array([error / 2] * sheets))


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
