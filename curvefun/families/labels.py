"""The labels of pandas and xarray, checked against a family's broadcasting by position."""

from typing import Any, TypeAlias

import numpy as np

#: For each axis from the last, its name and its index; either may be None.
Labels: TypeAlias = tuple[tuple[Any, Any], ...]

XARRAY_FIRST = (
    "a DataArray would wrap the result of arithmetic with a function on a family; "
    "put the function first, as in x * array, or pass array.values"
)

_PLAIN = {float, int, complex, np.float64, np.ndarray, type(None)}


def _of(item: Any) -> Labels:
    if hasattr(type(item), "dims") and hasattr(item, "indexes"):
        return tuple((name, item.indexes.get(name)) for name in item.dims)[::-1]
    return tuple((None, index) for index in getattr(item, "axes", ()))[::-1]


def joined(first: Labels, second: Labels) -> Labels:
    """Return the labels of a broadcast, or raise if position and name would pair differently."""
    if not (first and second) or first is second:
        return first or second
    axes = []
    for (name, index), (other, other_index) in zip(first, second, strict=False):
        if None not in (name, other) and name != other:
            raise ValueError(
                f"a family broadcasts by position, which pairs the dimension {other!r} with "
                f"{name!r}; pass the arrays through xarray.broadcast first, or pass their .values"
            )
        if not (index is None or other_index is None or index.equals(other_index)):
            raise ValueError(
                "a family pairs arrays by position, but their indexes differ; "
                "align them first, or pass their .to_numpy()"
            )
        axes.append((other if name is None else name, other_index if index is None else index))
    axes += max(first, second, key=len)[len(axes) :]
    names = [name for name, _ in axes if name is not None]
    if len(set(names)) < len(names):
        raise ValueError(
            f"a family broadcasts by position, which would give it the dimensions {names[::-1]}; "
            "pass the arrays through xarray.broadcast first"
        )
    return tuple(axes)


def checked(known: Labels, *given: Any) -> Labels:
    """Return ``known`` joined with the labels of these arguments, each of which may be a pair."""
    for item in given:
        if type(item) not in _PLAIN:
            for part in item[:2] if isinstance(item, (tuple, list)) else [item]:
                known = joined(known, _of(part))
    return known
