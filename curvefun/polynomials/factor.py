"""A weight's smooth positive factor, held as numbers, and its banded steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from curvefun._arguments import real_array
from curvefun._common import EPS, Array
from curvefun._errors import DomainError
from curvefun.kernels.recurrences import chebyshev_band

#: The most numbers in the steps of a factor: its length, times its power, times the terms.
MAX_BAND = 2**27


@dataclass(frozen=True, repr=False)
class Factor:
    """The function h(t)^power on ``domain``, where h is a Chebyshev series in the mapped t.

    A series is accurate only relative to its largest value, so a factor with a wide range is
    held as a power of one with a narrow range.
    """

    domain: tuple[float, float]
    coefficients: tuple[float, ...]
    power: int

    def __call__(self, x: Any) -> Any:
        """Return the factor at the unmapped points ``x``."""
        lo, hi = self.domain
        x = real_array(x, "x")
        slack = 4 * EPS * max(abs(lo), abs(hi))
        if np.any(x < lo - slack) or np.any(x > hi + slack):
            raise DomainError(
                f"this weight's factor is known only on [{lo:g}, {hi:g}]; "
                "make a new Jacobi weight from the original callable"
            )
        t = ((x - lo) - (hi - x)) / (hi - lo)
        return np.polynomial.chebyshev.chebval(t, self.coefficients) ** self.power

    def __repr__(self) -> str:
        lo, hi = self.domain
        return f"<{len(self.coefficients)} terms on [{lo:g}, {hi:g}]>"

    def rows_needed(self, n: int) -> int:
        """Return how many rows of the Jacobi matrix `steps` needs for n coefficients."""
        width = len(self.coefficients)
        if n * width * self.power > MAX_BAND:
            raise ValueError(
                f"{n:,} terms is past the limit of {MAX_BAND // (width * self.power):,} for a "
                "weight with this factor; use fewer terms or a smoother factor"
            )
        return n + self.power * (width + 2)

    def steps(self, diag: Array, off: Array, n: int) -> Array:
        """Return the steps from the family whose recurrence in t is (diag, off).

        Each is the Cholesky factor R of h(J), after which J becomes R·J·R⁻¹.
        """
        from scipy.linalg import cholesky_banded

        c = np.array(self.coefficients)
        width = len(c)
        steps = np.zeros((self.power, max(width, 2), n))
        for step in steps:
            rows = len(diag) - width - 1
            band = np.zeros((len(step), rows))
            padded = np.pad([diag, off], ((0, 0), (width, 0)))
            chebyshev_band(c, padded[0], padded[1], np.empty((2, 2 * width + 1)), band)
            band = cholesky_banded(band, lower=True, check_finite=False)
            step[:] = band[:, :n]
            main, upper = band[:2]
            diag = diag[: rows - 1] + np.diff((off[:rows] * upper / main)[:-1], prepend=0)
            off = off[: rows - 1] * main[1:] / main[:-1]
        return steps
