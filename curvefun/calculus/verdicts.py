"""What is said of an integral that has no value, or few digits.

It *diverges* only if the integrand is resolved, and has at some point a power that is not
integrable, with a coefficient far above its error. Of anything less the library cannot tell.
"""

import math
from typing import NamedTuple

from curvefun._errors import AccuracyWarning, DomainError, warn
from curvefun.curves.chart import Chart
from curvefun.series.accuracy import REPORTED_GROWTH

# Derived tolerances
#: A coefficient this many times its estimated error is not that error: a growth so large would
#: have been reported.
CLEAR_OF_ERRORS = REPORTED_GROWTH


class Refusal(NamedTuple):
    """A point that an integral cannot be taken up to, and whether it is known to diverge there."""

    x: float
    is_certain: bool

    def finding(self, subject: str = "the integral", integrand: str = "the function") -> str:
        """Say what is known."""
        if self.is_certain:
            cause = "does not decay fast enough" if math.isinf(self.x) else "has a pole"
            return f"{subject} diverges at x = {self.x!r}, where {integrand} {cause}"
        return (
            f"cannot tell whether {subject} converges at x = {self.x!r}: there {integrand} is "
            "unresolved, oscillates without end, is lost in its rounding or its tol=, or goes too "
            "nearly as 1/x for floats to decide"
        )

    def error(self, chart: Chart, advice: str = "") -> DomainError:
        """Return the error for an integral by dx."""
        place = "end" if self.x in (chart.lo, chart.hi) else "point"
        return DomainError(f"{self.finding()}; keep away from that {place}{advice}")


def warn_of_error(subject: str, share: float, cause: str) -> None:
    """Say that an error may be this share of a result. The figure is rounded up."""
    if 0 < share < 1 / 2:
        share /= 1 - share  # the true result may be the smaller
        unit = 10.0 ** math.floor(math.log10(share))
        finding = f"is accurate only to about {math.ceil(share / unit) * unit:.0e}"
    else:
        finding = "may have no correct digits, being accurate at best to about 1e+00"
    warn(f"{subject} {finding}: {cause}", AccuracyWarning)
