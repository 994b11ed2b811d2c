"""Turning arguments, as people type them, into clean values or clear errors."""

import inspect
import numbers
import operator
import reprlib
from typing import Any

import numpy as np

from curvefun._common import Array
from curvefun._errors import AccuracyWarning, warn

# Limits
#: The most terms that one part of a function may have.
MAX_TERMS = 2**22

#: Types that carry no units and hold no other object.
_PLAIN = frozenset({float, int, complex, bool, np.float64, np.int64, np.complex128, np.ndarray})


def without_units(value: Any, name: str) -> Any:
    """Return the magnitude of a quantity, or of each in a list, and warn of the units dropped.

    A quantity is whatever has ``units`` or ``unit``, as in Pint, unyt and Astropy.
    """
    dropped: dict[str, None] = {}
    bare = _magnitude(value, dropped)
    if units := [unit for unit in dropped if unit not in ("", "1", "dimensionless")]:
        warn(
            f"the units of {name} ({', '.join(units)}) are dropped, and nothing is converted; "
            "express every quantity in one system of units, and pass plain numbers",
            AccuracyWarning,
        )
    return bare


def _magnitude(value: Any, dropped: dict[str, None]) -> Any:
    if type(value) in _PLAIN:
        return value
    if isinstance(value, (list, tuple)):
        plain = _PLAIN.issuperset(map(type, value))
        return value if plain else [_magnitude(item, dropped) for item in value]
    for unit_name in ("units", "unit"):
        unit = getattr(value, unit_name, None)
        if unit is not None and not inspect.isroutine(unit):
            dropped[str(unit)] = None
            for magnitude_name in ("magnitude", "value"):
                if hasattr(value, magnitude_name):
                    return getattr(value, magnitude_name)
            return float(value) if isinstance(value, float) else np.asarray(value)
    return value


def is_number(value: Any) -> bool:
    """Say whether ``value`` is one number of any package, or a symbolic constant such as √2."""
    return (
        isinstance(value, (numbers.Number, np.bool_))
        or (isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind in "fiubc")
        or hasattr(type(value), "_mpf_")
        or (hasattr(type(value), "evalf") and getattr(value, "is_number", False) is True)
    )


def _item_name(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def number_array(value: Any, name: str) -> Array:
    """Return ``value`` as a float64 or complex128 array, which may share its memory."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if type(value) not in _PLAIN:
        value = without_units(value, name)
        if np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries; drop them or fill them first")
    try:
        array = np.asarray(value)
    except ValueError:
        if not isinstance(value, (list, tuple)):
            raise
        raise ValueError(_ragged(value, name)) from None
    kind = array.dtype.kind
    if kind in "fiub":
        return array.astype(np.float64, copy=False)
    if kind == "c":
        return array.astype(np.complex128, copy=False)
    # Beside one string NumPy makes strings of all the items, so look at the originals.
    items = np.array(value, object) if kind in "US" else array
    array = np.empty(items.shape, np.complex128)
    for index, item in np.ndenumerate(items):
        array[index] = _complex(item, name, index)
    return array if array.imag.any() else array.real.copy()


def _complex(item: Any, name: str, index: tuple[int, ...]) -> complex:
    if isinstance(item, np.timedelta64) or not is_number(item):
        kind = type(item).__name__
        found = f"but {_item_name(name, index)} is" if index else "not"
        raise TypeError(
            f"{name} must be a number or an array of numbers, {found} {reprlib.repr(item)} ({kind})"
        )
    try:
        return complex(item)
    except OverflowError:
        raise ValueError(f"{_item_name(name, index)} is beyond the range of floats") from None


def _ragged(rows: list[Any] | tuple[Any, ...], name: str) -> str:
    """Return the message for a list whose items differ in shape."""
    shapes = [number_array(row, f"{name}[{k}]").shape for k, row in enumerate(rows)]
    k = next((k for k, shape in enumerate(shapes) if shape != shapes[0]), 0)
    return (
        f"the items of {name} must have one shape, but {name}[0] has the shape {shapes[0]} and "
        f"{name}[{k}] the shape {shapes[k]}"
    )


def real_array(value: Any, name: str) -> Array:
    """Return ``value`` as a float64 array, which may share its memory."""
    array = number_array(value, name)
    if array.dtype.kind == "c":
        if array.imag.any():
            index = tuple(np.argwhere(array.imag)[0])
            subject = _item_name(name, index) + " " if index else ""
            raise ValueError(f"{name} must be real, but {subject}has an imaginary part")
        return array.real
    return array


def real_number(value: Any, name: str) -> float:
    """Return ``value`` as a float."""
    if type(value) in (float, np.float64) or (type(value) is int and value.bit_length() < 1024):
        return float(value)
    array = real_array(value, name)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def as_number(value: Any) -> float | complex | None:
    """Return ``value`` as a float or a complex if it is one number, and otherwise None."""
    if type(value) is float or type(value) is int or type(value) is np.float64:
        return float(value)
    if is_number(value):
        number: float | complex = number_array(value, "the number").item()
        return number
    return None


def count(value: Any, name: str, least: int, most: int) -> int:
    """Return ``value`` as an integer from ``least`` to ``most``."""
    try:
        whole = operator.index(value)
    except TypeError:
        number = as_number(value)
        if not (isinstance(number, float) and number.is_integer()):
            raise TypeError(f"{name} must be an integer, not {value!r}") from None
        whole = int(number)
    if whole < least:
        raise ValueError(f"{name} must be at least {least}, not {whole}")
    if whole > most:
        raise ValueError(f"{name} = {whole:,} is past the limit of {most:,}; use a smaller value")
    return whole


def tolerance(value: Any) -> float | None:
    """Return the argument ``tol`` as a relative tolerance, or None for the default."""
    if value is None:
        return None
    tol = real_number(value, "tol")
    if not 0 < tol < 1:
        raise ValueError(f"tol is relative and must lie between 0 and 1, not {tol!r}")
    return tol


def choice(value: Any, name: str, options: tuple[str, ...]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not (isinstance(value, str) and value in options):
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}")
    return value


def sheet_option(value: Any, options: tuple[int | str | None, ...]) -> int | str | None:
    """Return the member of ``options`` that the argument ``sheet`` names."""
    key = value if value is None or isinstance(value, str) else as_number(value)
    if key is not None or value is None:
        for option in options:
            if key == option:
                return option
    names = " or ".join(f"{o:+d}" if isinstance(o, int) else repr(o) for o in options)
    raise ValueError(f"sheet must be {names}, not {value!r}")
