"""Names that every layer uses."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

EPS = 2.0**-52


def frozen(array: Array) -> Array:
    """Make ``array`` read-only, and return it."""
    array.setflags(write=False)
    return array


class Immutable:
    """A base for classes whose attributes are set once, through ``object.__setattr__``."""

    __slots__ = ()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)
