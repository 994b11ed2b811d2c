"""A caller's function as something that takes and returns arrays."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from curvefun._arguments import number_array
from curvefun._common import Array
from curvefun.curves.grids import Grid
from curvefun.series.samples import Source

_RESULT = "the value of the callable"


def vectorised(function: Callable[..., Any]) -> Callable[..., Array]:
    """Wrap a function so that it maps vectors to a vector, even if it takes only scalars.

    An exception of the function's own comes through, since the call on scalars raises it too.
    """
    scalars_only = False

    def call(*arguments: Array) -> Array:
        nonlocal scalars_only
        if not scalars_only:
            try:
                result = function(*[argument.copy() for argument in arguments])
            except (TypeError, ValueError, AttributeError, IndexError):
                pass
            else:
                values = _numbers(result)
                if values.shape == arguments[0].shape:
                    return values
                # One number is a constant, or else a reduction such as max([x, y]).
                picks = [0, arguments[0].size // 3, -1]
                if not values.ndim and (one_by_one([a[picks] for a in arguments]) == values).all():
                    return np.full(arguments[0].shape, values)
            scalars_only = True
        return one_by_one(list(arguments))

    def one_by_one(arguments: list[Array]) -> Array:
        points = zip(*[argument.tolist() for argument in arguments], strict=True)
        values = _numbers([function(*point) for point in points])
        if values.size != arguments[0].size:
            raise ValueError(
                f"the callable must give one number a point, not the shape {values.shape[1:]}"
            )
        return values.ravel()

    return call


def _numbers(result: Any) -> Array:
    if isinstance(result, np.ma.MaskedArray):
        result = np.ma.filled(result.astype(np.result_type(result, float)), np.nan)
    return number_array(result, _RESULT)


def _takes_one_argument(function: Callable[..., Any]) -> bool:
    """Say whether a callable is g(x). So is ``lambda x, k=k: ...``, whose k is not y."""
    if isinstance(function, np.ufunc):
        return function.nin == 1
    if isinstance(function, np.vectorize):
        return _takes_one_argument(function.pyfunc)
    if inspect.isfunction(function) and not (function.__defaults__ or vars(function)):
        code = function.__code__  # far quicker than a signature
        return code.co_argcount == 1 and not code.co_flags & inspect.CO_VARARGS
    try:
        signature = inspect.signature(function)
        second = signature.parameters[list(signature.bind(0, 0).arguments)[-1]]
    except TypeError:
        return True
    except ValueError:  # it has no signature
        return False
    return second.default is not second.empty and second.name.lower() != "y"


def source_of(function: Callable[..., Any]) -> Source:
    """Return the source for a caller's f(x, y), or g(x)."""
    call = vectorised(function)
    count = 1 if _takes_one_argument(function) else 2

    def sample(grid: Grid, sheets: int) -> tuple[Array, None]:
        points = grid.on_both_sheets if sheets == 2 else (grid.x, grid.y)
        return call(*points[:count]).reshape(sheets, -1), None

    return Source(sample, rounded=True)
