"""Sampling a caller's function of one variable, and turning it into a weight's factor."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from curvefun._arguments import number_array, real_array
from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, warn
from curvefun.polynomials import gauss
from curvefun.polynomials.factor import Factor
from curvefun.polynomials.family import CHEBYSHEV

#: The most Chebyshev terms in a factor. They are the bandwidth of its steps.
MAX_FACTOR_TERMS = 1024
#: The highest power that a factor is held as; more would span the range of floats.
MAX_FACTOR_POWER = 320

# One fine grid serves every factor, so that a narrow feature is not missed.
_SAMPLES = 2 * MAX_FACTOR_TERMS + 1
# A step loses the ratio of its largest value to its least, so a wider range is split.
_RANGE = 100.0
_SHORT = 128
# Two samplings of one factor differ by less than this, relatively: rounding, times range and power.
_SAME = 1e-11
# Past this ratio in one step, fewer than half the digits are left where the factor is least.
_WIDEST_RANGE = 1e8


def sample(
    function: Callable[[Any], Any], name: str, domain: tuple[float, float], u: Array, v: Array
) -> Array:
    """Return finite values of ``function`` at the fractions u (and v = 1 − u) of ``domain``."""
    lo, hi = domain
    x = np.where(u <= v, lo + (hi - lo) * u, hi - (hi - lo) * v)
    with np.errstate(all="ignore"):
        try:
            result = function(x.copy())
        except (TypeError, ValueError):  # it may take only scalars
            result = None
        if result is None:
            result = [function(point) for point in x.tolist()]
    values = number_array(result, f"the value of {name}")
    if values.shape not in ((), x.shape):
        raise ValueError(f"{name} gave shape {values.shape} for points of shape {x.shape}")
    values = np.broadcast_to(values, x.shape)
    bad = ~np.isfinite(values)
    if bad.any():
        raise ValueError(f"{name} is {values[bad][0]} at x = {x[bad][0]}; it must be finite")
    return values


def sampled_factor(function: Callable[[Any], Any], domain: tuple[float, float]) -> Factor:
    """Return ``function`` as a `Factor`, if it is smooth and positive on the closed domain."""
    lo, hi = domain
    u, v, _ = gauss.rule(CHEBYSHEV, _SAMPLES, 1, 1)
    values = real_array(
        sample(function, "the weight's factor", domain, u, v), "the weight's factor"
    )
    if values.min() <= 0:
        raise _not_positive(lo + (hi - lo) * u[values.argmin()], f"{values.min():.3g}")
    spread = math.log(values.max()) - math.log(values.min())
    rounding = _rounding(domain)
    c, power = _resolve(values, rounding), 1
    if spread > math.log(_RANGE):
        order = math.ceil(spread / math.log(_RANGE))
        root = _resolve(values ** (1 / order), rounding)
        # With a zero nearby, a root of the factor is far longer than the factor itself.
        if root is not None and (c is None or len(root) <= max(2 * len(c), _SHORT)):
            c, power = root, order
    if c is None:
        raise ValueError(
            f"the weight's factor is not smooth: {MAX_FACTOR_TERMS:,} Chebyshev terms do not "
            "resolve it. Put powers at the ends into alpha and beta, and split the domain at a kink"
        )
    # A zero may lie between the samples.
    t = np.r_[-1, 1, np.clip(chebyshev.chebroots(chebyshev.chebder(c)).real, -1, 1)]
    extrema = chebyshev.chebval(t, c)
    if extrema.min() <= 16 * EPS * np.abs(c).sum():
        raise _not_positive(lo + (hi - lo) * (1 + t[extrema.argmin()]) / 2, "zero, to rounding,")
    if extrema.max() > _WIDEST_RANGE * extrema.min():
        warn(
            f"the weight's factor falls to {extrema.min() / extrema.max():.0e} of its maximum, "
            "where it has few correct digits; put a zero at an end into alpha or beta",
            AccuracyWarning,
        )
    return Factor(domain, tuple(c.tolist()), power)


def agrees(factor: Factor, function: Callable[[Any], Any]) -> bool:
    """Say whether ``function`` is ``factor`` on its domain, to within the series' accuracy."""
    u, v, _ = gauss.rule(CHEBYSHEV, _SAMPLES, 1, 1)
    try:
        own, other = (sample(g, "the factor", factor.domain, u, v) for g in (factor, function))
    except ValueError:  # it is not defined there
        return False
    floor = 64 * EPS * own.max() if factor.power == 1 else 0.0
    same = _SAME + 16 * factor.power * len(factor.coefficients) * _rounding(factor.domain)
    return bool((abs(own - other) <= same * own + floor).all())


def _rounding(domain: tuple[float, float]) -> float:
    """Return the rounding of x, as a share of the domain."""
    return EPS * max(map(abs, domain)) / (domain[1] - domain[0])


def _resolve(values: Array, rounding: float) -> Array | None:
    """Return the chopped series through ``values``, whose points have the error ``rounding``."""
    c = gauss.interpolant(CHEBYSHEV, values, 1, 1)
    slope = np.abs(c[:MAX_FACTOR_TERMS]) @ np.arange(MAX_FACTOR_TERMS)
    noise = np.abs(c[MAX_FACTOR_TERMS:]).max()
    if noise > 16 * EPS * values.max() + rounding * slope:
        return None
    return c[: np.flatnonzero(np.abs(c) > max(2 * noise, EPS * values.max() / 2))[-1] + 1]


def _not_positive(x: float, value: str) -> ValueError:
    return ValueError(
        f"the weight's factor must be positive on the whole domain, but is {value} at "
        f"x = {x:.6g}; put a zero at an end into alpha or beta"
    )
