"""Names that every layer uses."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

EPS = 2.0**-52


def frozen(array: Array) -> Array:
    """Make ``array`` read-only, and return it."""
    array.setflags(write=False)
    return array
