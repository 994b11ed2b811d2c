"""How many digits a result has kept, and the warnings when that is few."""

import math
from collections.abc import Sequence

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, warn
from curvefun.curves.chart import envelope
from curvefun.series.derivative import differentiate
from curvefun.series.record import Series

HALF_THE_DIGITS = math.sqrt(EPS)
#: An operation is reported when it multiplies the error by _LOSS and takes it past _POOR.
_POOR, _LOSS = 3e-10, 1e4
#: The error of a derivative at an end is confined to its last wave, and is given more room.
_END_ROOM = 64.0
#: The lower sheet swamps the upper when it is this many times as large.
SWAMPED = 1e4


def relative_error(f: Series, end_room: float = 1.0) -> float:
    """Return the largest estimated error, over the size of the function."""
    even, odd = f.even, f.odd
    size = max(even.size, odd.size)
    if not size:
        return 0.0
    worst = max(even.noise[0], odd.noise[0]) / size
    for end in range(2):
        if max(even.noise[end + 1], odd.noise[end + 1]) > worst * size * end_room:
            lowest, n = min(f.orders[end], 0), float(f.terms)
            for part in f.parts:
                share = n ** (lowest - part.powers[end])
                worst = max(worst, part.noise[end + 1] * share / size / end_room)
    return worst


def error_at(f: Series, factors: Array) -> Array:
    """Return the estimated error of the values at points with these rows of factors."""
    error = np.zeros(factors.shape[1])
    for part in f.parts:
        error += part.error(factors) * envelope(factors, part.powers)
    return error


def report_loss(result: Series, operands: Sequence[Series], cause: str) -> Series:
    """Return ``result``, with a warning if it is far less accurate than its operands."""
    even, odd = result.even, result.odd
    if max(*even.noise, *odd.noise) > _POOR * max(even.size, odd.size):
        error = relative_error(result)
        if error > _POOR and error > _LOSS * max([EPS, *map(relative_error, operands)]):
            warn(f"the result is accurate only to about {error:.0e}: {cause}", AccuracyWarning)
    return result


def checked_derivative(f: Series, k: int) -> Series:
    """Return the k-th derivative, with a warning when under half the digits survive."""
    error = 0.0
    for _ in range(k):
        before, f = f, differentiate(f)
        if not f.size:
            # A constant with this much error is what is left of a series cut short by rounding.
            error = 1.0 if relative_error(before) > 1e-10 else 0.0
            break
    else:
        error = relative_error(f, _END_ROOM) if k else 0.0
    if error > HALF_THE_DIGITS:
        warn(
            f"the derivative of order {k} is accurate only to about {min(error, 1):.0e}: each "
            "order magnifies the function's own error, by its length and by 1/width of the "
            "domain. Build the derivative from its formula, or the function from the coordinates",
            AccuracyWarning,
        )
    return f


def is_fragile(f: Series) -> bool:
    """Say whether a pole next to the domain can magnify a numerator's rounding."""
    for part in (f.even, f.odd):
        if (
            part.c.size > 1
            and min(part.powers) < 0
            and any(part.powers[i] < 0 for i in f.chart.near)
        ):
            return True
    return False


def warn_of_near_pole(error: float) -> None:
    """Say that a value has lost digits beside a root that is just outside the domain."""
    warn(
        f"the result is accurate only to about {min(error, 1):.0e}: the function divides by a "
        "factor of φ that nearly vanishes, where its numerator does too. Rewrite it so that "
        "the small factors cancel before they are added to anything",
        AccuracyWarning,
    )


def report_swamping(lower: float, upper: float) -> None:
    """Warn if the lower sheet, whose size sets the accuracy, dwarfs the upper."""
    if lower > SWAMPED * upper:
        ratio = f"{lower / upper:.0e} times" if upper else "not zero, unlike"
        warn(
            f"the lower sheet is {ratio} the upper, and accuracy is relative to the larger, so "
            "values on the upper sheet lose digits. Pass sheet=+1 for that sheet alone, or "
            'sheet="both" if this is meant, to CurveFunction or compose',
            AccuracyWarning,
        )
