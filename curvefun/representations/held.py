"""The record behind a function."""

from curvefun.panels.piecewise import Piecewise
from curvefun.representations.chebyshev import ChebyshevRepresentation
from curvefun.representations.panels import PanelRepresentation, accurate_series
from curvefun.representations.representation import Representation as Held
from curvefun.series.series import Series

__all__ = ["Held", "accurate_series", "of_panels", "of_series"]


def of_series(series: Series) -> Held:
    """Return the function with this global series."""
    return ChebyshevRepresentation(series)


def of_panels(pieces: Piecewise) -> Held:
    """Return the function on these panels."""
    return PanelRepresentation(pieces.chart, pieces)
