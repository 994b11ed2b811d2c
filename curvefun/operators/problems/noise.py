"""What counts as rounding, and the random numbers, the same in every run, that sample it."""

import functools
import math

import numpy as np

from curvefun._common import EPS, Array, frozen

# Limits
#: The numbers repeat after this many. It is a prime, so no stride divides it.
_PERIOD = 4099

# Derived tolerances
#: The last coefficients of a resolved solution, over its size.
CONVERGED_TAIL = 2 * EPS
#: The rounding in one of its values.
EVALUATION_ERROR = 4 * EPS

# Tuned values
#: Where floats allow no more grading, a function may keep last coefficients of this share.
#: See test_singular_ends.
SINGULAR_TAIL = 1e-5
#: Last coefficients, steps and residuals within this many times their noise are noise.
#: See test_the_reported_error_on_panels.
NOISE_RATIO = 8.0
#: A system is singular to working precision if its response to a probe of size 1 passes this.
#: See test_more_than_one_solution.
SINGULAR_NORM = 1e12


@functools.cache
def pool() -> Array:
    """Return all the numbers."""
    return frozen(np.random.default_rng(0).standard_normal(_PERIOD))


def tail_for(tol: float) -> float:
    """Return the last coefficients that a solution may have, if it is wanted to a tolerance."""
    return max(CONVERGED_TAIL, tol / NOISE_RATIO)


def gaussians(shape: int | tuple[int, ...], seed: int = 0) -> Array:
    """Return standard normal numbers, the same at each call."""
    size = shape if isinstance(shape, int) else math.prod(shape)
    numbers = pool()[seed % (_PERIOD // 2) :]
    return (numbers[:size] if size <= numbers.size else np.resize(numbers, size)).reshape(shape)
