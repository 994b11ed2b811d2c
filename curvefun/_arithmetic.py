"""Python's arithmetic operators as NumPy's ufuncs, with types that a checker can follow."""

from typing import Any, Generic, Self, SupportsComplex, SupportsFloat, TypeAlias, TypeVar

import numpy as np

Number: TypeAlias = complex | SupportsFloat | SupportsComplex
#: What a class combines with, besides itself.
Other = TypeVar("Other")


class Arithmetic(Generic[Other]):
    """A base for a class whose ``__array_ufunc__`` returns the class itself."""

    __slots__ = ()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        raise NotImplementedError

    def _binary(self, ufunc: np.ufunc, other: Any, reflected: bool = False) -> Self:
        inputs = (other, self) if reflected else (self, other)
        result: Self = self.__array_ufunc__(ufunc, "__call__", *inputs)
        return result

    def __add__(self, other: Self | Other) -> Self:
        return self._binary(np.add, other)

    def __radd__(self, other: Other) -> Self:
        return self._binary(np.add, other, True)

    def __sub__(self, other: Self | Other) -> Self:
        return self._binary(np.subtract, other)

    def __rsub__(self, other: Other) -> Self:
        return self._binary(np.subtract, other, True)

    def __mul__(self, other: Self | Other) -> Self:
        return self._binary(np.multiply, other)

    def __rmul__(self, other: Other) -> Self:
        return self._binary(np.multiply, other, True)

    def __truediv__(self, other: Self | Other) -> Self:
        return self._binary(np.divide, other)

    def __rtruediv__(self, other: Other) -> Self:
        return self._binary(np.divide, other, True)

    def __mod__(self, other: Self | Other) -> Self:
        return self._binary(np.remainder, other)

    def __rmod__(self, other: Other) -> Self:
        return self._binary(np.remainder, other, True)

    def __pow__(self, other: Self | Other) -> Self:
        return self._binary(np.power, other)

    def __rpow__(self, other: Other) -> Self:
        return self._binary(np.power, other, True)

    def __neg__(self) -> Self:
        return self._binary(np.multiply, -1.0)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Self:
        result: Self = self.__array_ufunc__(np.absolute, "__call__", self)
        return result


class Ordered(Arithmetic[Other]):
    """A base for a class whose comparisons are functions that are 0 or 1, as ``x > 0`` is."""

    __slots__ = ()

    def __lt__(self, other: Self | Other) -> Self:
        return self._binary(np.less, other)

    def __le__(self, other: Self | Other) -> Self:
        return self._binary(np.less_equal, other)

    def __gt__(self, other: Self | Other) -> Self:
        return self._binary(np.greater, other)

    def __ge__(self, other: Self | Other) -> Self:
        return self._binary(np.greater_equal, other)

    def __and__(self, other: Self | bool) -> Self:
        return self._binary(np.logical_and, other)

    def __or__(self, other: Self | bool) -> Self:
        return self._binary(np.logical_or, other)

    def __xor__(self, other: Self | bool) -> Self:
        return self._binary(np.logical_xor, other)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __invert__(self) -> Self:
        result: Self = self.__array_ufunc__(np.logical_not, "__call__", self)
        return result
