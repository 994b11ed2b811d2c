"""Whether a feature of φ can hide between samples, judged by the operations that φ is made of.

A peak of width w that is made of arithmetic, roots and logarithms has a tail (w/d)ᵖ at the distance
d, where p is about the degree of the formula at most. For a low degree the tail stands above
rounding at the nodes of a panel, which is then split until the peak is found. An exponential, a
comparison or a table leaves no such tail.
"""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

# Tuned values
#: The highest degree whose tails show a peak as thin as the closest probes do. See
#: test_a_thin_barrier_is_found_in_a_family_of_any_size.
_LOW_DEGREE = 4

#: What each ufunc multiplies a degree by. A root does not lower it: √(1 + u⁻⁸) has the tail u⁻⁸.
_FACTORS: dict[np.ufunc, float] = {
    **dict.fromkeys([np.add, np.subtract, np.negative, np.positive, np.reciprocal], 1),
    **dict.fromkeys([np.sqrt, np.cbrt, np.log, np.log1p, np.log2, np.log10], 1),
    **dict.fromkeys([np.square, np.hypot], 2),
}


class _Degree(NDArrayOperatorsMixin):
    """A stand-in for a value, which knows only its degree in x. Any other use raises."""

    def __init__(self, degree: float) -> None:
        self.degree = degree

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        degrees = [a.degree if isinstance(a, _Degree) else 0 for a in inputs]
        if method != "__call__":
            return NotImplemented
        if ufunc in (np.multiply, np.divide) or not any(degrees):
            return _Degree(sum(degrees))
        power = float(inputs[1]) if ufunc is np.power else _FACTORS.get(ufunc, np.inf)
        return _Degree(max(abs(power), 1) * max(degrees))

    def __bool__(self) -> NoReturn:
        raise TypeError("the value is not known")

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("the value is not known")


def has_low_degree(phi: Callable[..., Any], args: Sequence[Any], varying: Collection[int]) -> bool:
    """Say whether φ is of a low degree, whatever the values of the ``varying`` arguments are."""
    try:
        value = phi(_Degree(1), *(_Degree(0) if k in varying else a for k, a in enumerate(args)))
    except Exception:  # φ needs numbers; an error of its own comes again when it is given them
        return False
    return isinstance(value, _Degree) and value.degree <= _LOW_DEGREE
