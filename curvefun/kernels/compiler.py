"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Only fused multiply-adds are allowed: the other fast-math flags break isnan and compensated
# sums. Kernels release the GIL and run on plain threads, since OpenMP aborts after a fork.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` at its first call, and cache it on disk where that is possible.

    Numba checks a cached kernel against its own file alone, so a kernel calls only kernels
    of the same file.
    """
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no directory for the cache is writable
        return cast(_Function, numba.njit(**_OPTIONS)(function))
