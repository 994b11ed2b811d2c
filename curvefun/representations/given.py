"""Coefficients that a caller gave, which are kept beside the series that is made from them.

That series can be far less accurate: on a cusp qₙ reaches n³ where y·qₙ is at most about 1. So
values, coefficients and inner products come from the given arrays, and all else from the series,
with a warning if it has lost many digits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, warn
from curvefun.curves.points import PointArray
from curvefun.expansions.space import ExpansionSpace
from curvefun.series.poles import Pole

Function = TypeVar("Function")

# Derived tolerances
#: The rounding of an n-term series, over √n: a conversion that loses no more is as good as exact.
_ROUNDING = 16 * EPS

# Tuned values
#: A series that is off by more than this, in the norm of the basis, is reported when it is used.
#: See test_a_lone_polynomial_on_a_cusp_keeps_its_digits_or_warns.
_REPORTED_LOSS = 1e-11


@dataclass(frozen=True, eq=False)
class Given(Generic[Function]):
    """Σ aₖpₖ/P + y·Σ bₖqₖ/Q, and its conversion, whose relative error in the norm is ``loss``."""

    space: ExpansionSpace
    a: Array
    b: Array
    poles: tuple[Pole, ...]
    converted: Function
    loss: float

    @property
    def evaluates_directly(self) -> bool:
        """Whether values come from the given coefficients, by the slower recurrence."""
        rounding = _ROUNDING * math.sqrt(max(self.a.size, self.b.size))
        return self.loss > rounding and not self.poles and self.space.weight is not None

    def for_arithmetic(self) -> Function:
        """Return the conversion, with a warning if it has lost many digits."""
        if self.loss > _REPORTED_LOSS:
            warn(
                f"the conversion is accurate only to about {min(self.loss, 1):.0e}: these "
                "polynomials are huge where y or the weight is small, and the series that "
                "arithmetic uses is rounded relative to that. Values, coefficients and inner "
                "products keep their digits; to add or scale, work on the coefficients",
                AccuracyWarning,
            )
        return self.converted

    def evaluate(self, points: PointArray, of_converted: Callable[[PointArray], Array]) -> Array:
        """Return the values, which may be those of the conversion."""
        if not self.evaluates_directly or np.isinf(points.x).any():
            return of_converted(points)
        space, x, offset = self.space, points.x, points.offsets()
        u, v = space.locate(x, offset)
        with np.errstate(all="ignore"):
            a, b = space.evaluate(0, self.a, u, v), space.evaluate(1, self.b, u, v)
            values: Array = a + points.sign * space.chart.y(x, offset) * b
        return values
