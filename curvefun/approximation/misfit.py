"""The one test of whether a series is good enough: its misfit at points that the caller gives."""

from typing import NamedTuple

import numpy as np

from curvefun._common import Array
from curvefun.formulas.source import Source
from curvefun.series.evaluation import evaluate
from curvefun.series.series import Series

# Tuned values
#: A test point may be missed by this many times its noise. See test_kinks_are_found.
TEST_RATIO = 64.0
#: A change by this share of a function's size is a feature, and no rounding. It is not critical.
LEAST_FEATURE = 1e-10


class Misfit(NamedTuple):
    """The values of a series and of its function, a row for each sheet, and the latter's noise.

    They may be infinite, so whoever compares them silences NumPy's warnings.
    """

    held: Array
    sampled: Array
    noise: Array | float = 0.0

    @property
    def errors(self) -> Array:
        """The modulus of each difference."""
        errors: Array = abs(self.held - self.sampled)
        return errors

    def exceeds(self, share: float, size: Array | float, error: Array | float = 0.0) -> bool:
        """Say whether any difference is beyond a share of the size, and beyond what is expected.

        The size is at least the value's own. The noise is expected, and so is the series' known
        ``error``. A sample that is NaN says nothing.
        """
        room = share * np.maximum(size, abs(self.held)) + TEST_RATIO * (self.noise + error)
        return bool(np.count_nonzero(self.errors > room))


def misfit(series: Series, source: Source, x: Array, offset: Array) -> Misfit:
    """Compare a series with a source at the points ``x + offset``. Anchors may lie outside."""
    anchor = np.clip(x, series.chart.lo, series.chart.hi)
    with np.errstate(all="ignore"):
        step = np.where(x == anchor, offset, (x - anchor) + offset)
        held = np.array([evaluate(series, anchor, step, sign) for sign in series.signs])
        return Misfit(held, *source.sample(x, offset, len(series.signs))[:2])
