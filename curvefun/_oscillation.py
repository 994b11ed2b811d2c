"""`oscillation`: the coordinates of y² = φ(x) between two simple zeros of a callable φ.

On the ellipse Y² = (x − a)(b − x) through the zeros, y = Y·s(x), where s = √(φ/Y²) is smooth. The
series of s is found as that of Y²·s, whose rounding is even along the interval, by dividing out the
two ends. A quotient of samples would magnify the rounding of φ next to them.
"""

import math
from collections.abc import Callable

import numpy as np

from curvefun._arguments import real_number
from curvefun._callables import vectorized
from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, DomainError, UnresolvedWarning, warn
from curvefun.curves.curve import HyperellipticCurve, chart_of
from curvefun.curves.status import Status
from curvefun.functions.function import CurveFunction
from curvefun.polynomials import chebyshev
from curvefun.series import arithmetic
from curvefun.series.error_estimate import ErrorEstimate
from curvefun.series.series import Series, coordinates, make_part, zero_part

# Limits
#: The most samples of φ.
MAX_SAMPLES = 2**17
#: A zero is sought up to this far from ``near``, and from this near to a ``near`` that is zero.
_FARTHEST = 1e100
#: How often the samples may reveal a zero nearer than those that were found.
_MAX_RESTARTS = 32

# Derived tolerances
#: The first step from ``near``, relative to it. Over less, φ is level to within rounding.
_FIRST_STEP = EPS**0.5
#: The share of the width over which a simple zero is linear. A barrier thinner than that is as
#: shallow as rounding.
_LINEAR = 8 * EPS**0.5
#: At a zero, φ is below this share of its largest value, even if most of its digits cancel.
_ZERO = EPS**0.25
#: Coefficients below this share of the largest are rounding, wherever they come from.
_ROUNDING = EPS
#: An error above this share of s is reported.
_REPORTED = 2.0**-33

# Tuned values
#: The ratio of successive steps in the search for a zero. See
#: test_a_pendulum_that_nearly_tops_over.
_GROWTH = 1.125
#: The first number of samples, and the least number for each term that is kept, which averages out
#: their rounding. See test_oscillation_periods.
_FIRST_SAMPLES = 1024
_OVERSAMPLING = 4
#: Coefficients within this many times the largest of the last half are noise. Those of a kink fall
#: by 4 from the last quarter to the last half. See test_a_kink_in_the_potential_warns.
_PLATEAU = 2
#: Values whose root mean square is so many times their median lie in one place. For noise the
#: ratio is 1.5. See test_a_thin_layer_is_not_taken_for_rounding.
_LOCAL = 30


def oscillation(phi: Callable[..., object], *, near: float) -> tuple[CurveFunction, CurveFunction]:
    """Return x and y = ±√φ(x) between the simple zeros of φ on each side of ``near``.

    With φ = 2(E − V(x)), this is the motion in a potential V that need not be a polynomial. The two
    functions live on the ellipse with those ends, which is ``x.curve``.

    Parameters
    ----------
    phi : callable
        A real function of x, smooth between the zeros. It may take only scalars.
    near : float
        A point at which φ > 0, such as the bottom of the well.

    Raises
    ------
    DomainError
        If φ is not positive at ``near``, or has no simple zero on one side.

    Warns
    -----
    AccuracyWarning
        If rounding in φ leaves under ten digits, as it can in a small oscillation.
    UnresolvedWarning
        If φ is not smooth.

    Examples
    --------
    The period of a pendulum that swings to 2 radians:

    >>> import numpy as np
    >>> from curvefun import oscillation
    >>> x, y = oscillation(lambda x: 2 * (np.cos(x) - np.cos(2)), near=0)
    >>> print(f"{(1 / y).line_integral():.11f}")
    8.34975292692
    """
    if not callable(phi):
        raise TypeError(f"phi must be a callable of x, not {type(phi).__name__}")
    near, on_arrays = real_number(near, "near"), vectorized(phi)

    def at(x: float) -> float:
        """Return φ(x), and −inf past where it is defined."""
        try:
            value = phi(np.float64(x))
        except (ArithmeticError, ValueError):
            return -math.inf
        value = complex(np.asarray(value).item())
        return value.real if math.isfinite(value.real) and not value.imag else -math.inf

    with np.errstate(all="ignore"):
        if not (math.isfinite(near) and at(near) > 0):
            raise DomainError(
                f"φ is {phi(np.float64(near))} at near = {near!r}; give a point strictly between "
                "the turning points, where φ is real and positive"
            )
        ends = [_zero(at, near, _beyond(at, near, way)) for way in (-1.0, 1.0)]
        for _ in range(_MAX_RESTARTS):
            curve = HyperellipticCurve.from_roots(ends, leading=-1)
            found = _speed(on_arrays, curve, near)
            if isinstance(found, Series):
                y = arithmetic.multiply(coordinates(found.chart)[1], found)
                return CurveFunction.coordinates(curve)[0], CurveFunction._of_series(curve, y)
            ends[found > near] = _zero(at, near, found)
    raise DomainError(f"φ changes sign again and again about x = {near!r}; is it lost in rounding?")


def _beyond(at: Callable[[float], float], near: float, way: float) -> float:
    """Return the first x that is met on one side of ``near`` where φ is not positive."""
    from scipy.optimize import minimize_scalar

    step = _FIRST_STEP * abs(near) or 1 / _FARTHEST
    points, values = [near, near], [at(near)] * 2
    while step < _FARTHEST:
        x = near + way * step
        if x * near <= 0 < _FIRST_STEP * abs(near) < abs(points[-1]) and points[-1] * near > 0:
            x = points[-1] / 2  # a radius may turn far nearer to the origin than ``near`` is
        else:
            step *= _GROWTH
        value = at(x)
        if not value > 0:
            return x
        if values[-1] < min(values[-2], value) and values[-1] < max(values[-2], value) / 2:
            # The steps have straddled a deep dip, which may be a thin barrier.
            a, length = points[-2], x - points[-2]
            least = minimize_scalar(
                lambda s, a=a, length=length: at(a + s * length),
                bounds=(0, 1),
                options={"xatol": EPS},
            )
            if not least.fun > EPS * max(values):
                return float(a + least.x * length)
        points.append(x)
        values.append(value)
    raise DomainError(
        f"φ has no zero to the {'left' if way < 0 else 'right'} of x = {near!r}, so the motion is "
        "not an oscillation; lower the energy, or start within the well"
    )


def _zero(at: Callable[[float], float], inside: float, outside: float) -> float:
    """Return where φ stops being positive, by bisection down to neighbouring floats."""
    while (middle := (inside + outside) / 2) not in (inside, outside):
        inside, outside = (middle, outside) if at(middle) > 0 else (inside, middle)
    return inside if at(inside) < -at(outside) else outside


def _speed(phi: Callable[[Array], Array], curve: HyperellipticCurve, near: float) -> Series | float:
    """Return s on the ellipse, or else the sample next to ``near`` where φ is not positive."""
    chart, n = chart_of(curve), _FIRST_SAMPLES
    while True:
        half = (np.arange(n) + 0.5) * (np.pi / (2 * n))
        x = np.add(*chart.points(np.sin(half) ** 2, np.sin(half[::-1]) ** 2))
        values = phi(x).real
        # Next to an end, rounding alone can turn the sign.
        positive = values > 0
        inner = np.maximum.accumulate(positive) & np.maximum.accumulate(positive[::-1])[::-1]
        barrier = (values < -(EPS**0.5) * np.nanmax(values)) & inner | ~np.isfinite(values)
        if barrier.any():
            return float(x[barrier][np.argmin(abs(x[barrier] - near))])
        room = (x - chart.lo) / chart.scale * ((chart.hi - x) / chart.scale)
        c = chebyshev.to_coefficients(np.sqrt(np.maximum(values * room, 0))) / chart.scale
        size, noise = abs(c).max(), math.sqrt(np.mean((c[n // 2 :] / abs(c).max()) ** 2))
        floor = max(_PLATEAU * abs(c[n // 2 :]).max(), EPS / 4 * size)
        terms = max(3, 1 + int(np.flatnonzero(abs(c) > floor).max(initial=0)))
        resolved = bool(_OVERSAMPLING * terms <= n and noise < _ZERO)
        layer = resolved and noise > _ROUNDING and _is_local(c)
        if (resolved and not layer) or n >= MAX_SAMPLES:
            break
        n *= 2
    _require_simple_zeros(phi, curve.domain, values.max())
    s, remainder = _over_ends(c[:terms])
    noise = max(noise, EPS / 16) * size
    if not resolved:
        warn(
            f"φ is not resolved by {n:,} samples between its zeros at {chart.lo!r} and "
            f"{chart.hi!r}: it has a kink or a singularity there, or is noisy",
            UnresolvedWarning,
        )
    elif (error := _error_at_ends(s, noise, remainder)) > _REPORTED:
        other = f", unless φ has a layer too thin for {n:,} samples" if layer else ""
        warn(
            f"y is accurate only to about {min(error, 1):.0e}, from rounding in φ{other}; "
            "write φ so that it does not cancel, as a product if possible",
            AccuracyWarning,
        )
    part = make_part(s, chart.zero_exponents, ErrorEstimate.uniform(noise))
    return Series(chart, part, zero_part(chart.multiplicities), Status(resolved=resolved))


def _is_local(c: Array) -> bool:
    """Say whether the last half of a series comes from one place, as a thin layer's does.

    Such a layer gives level coefficients, as rounding does, but rounding is in all the samples.
    """
    from scipy.fft import dct

    half = c.size // 2
    window = np.sin(np.arange(half) * (np.pi / half)) ** 4
    values = dct(np.concatenate([np.zeros(half), c[half:] * window / abs(c).max()]), 3)
    return bool(_LOCAL * np.median(abs(values)) < np.sqrt(np.mean(values**2)))


def _over_ends(c: Array) -> tuple[Array, float]:
    """Return the quotient of a Chebyshev series by 1 − t², and the size of the remainder.

    Since Tₖ₊₂ − 2Tₖ + Tₖ₋₂ = −4(1 − t²)·Tₖ, the quotient is a double sum from the top. The
    remainder is linear, and stands for the error in the two zeros.
    """
    s = -4 * c[2:]
    for parity in range(2):
        s[parity::2] = s[parity::2][::-1].cumsum().cumsum()[::-1]
    s[0] /= 2
    return s, abs(c[::2].sum()) + abs(c[1::2].sum())


def _error_at_ends(s: Array, noise: float, remainder: float) -> float:
    """Return the relative error of s at an end, from its coefficients and the zero's place."""
    errors = []
    for end in range(2):
        value = np.abs(chebyshev.end_value(s, end))
        slope = abs(chebyshev.end_value(chebyshev.derivative(s), end))
        errors.append((s.size**1.5 * noise + remainder * (slope / value)) / value)
    return float(max(errors))


def _require_simple_zeros(
    phi: Callable[[Array], Array], ends: tuple[float, float], largest: float
) -> None:
    for x, other in (ends, ends[::-1]):
        at_end, *inside = phi(x + _LINEAR * (other - x) * np.array([0.0, 1, 2, 4])).real
        if not abs(at_end) <= _ZERO * largest:
            raise DomainError(
                f"φ has no zero at x = {x!r}, where it stops being positive: it jumps, or is "
                "singular. An oscillation turns at two simple zeros"
            )
        if 0 < 9 * inside[0] < 3 * inside[1] < inside[2]:  # nearer to a square than to a line
            raise DomainError(
                f"the zero of φ at x = {x!r} is not simple, to within rounding, so the motion "
                "takes for ever to reach it; lower the energy"
            )
