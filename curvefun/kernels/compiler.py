"""The one way in which kernels are compiled."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Only fused multiply-adds are allowed: the other fast-math flags break isnan and compensated
# sums. Kernels release the GIL and run on plain threads, since OpenMP aborts after a fork.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
#: The functions of each module that still wait to be handed to Numba.
_waiting: dict[str, list[Callable[..., Any]]] = {}
_lock = threading.Lock()


def kernel(function: _Function) -> _Function:
    """Compile ``function`` at its first call, and cache it on disk where that is possible.

    Until then Numba is not even imported, which would take most of the package's import time.
    It checks a cached kernel against its own file alone, so a kernel calls only kernels of the
    same file.
    """
    _waiting.setdefault(function.__module__, []).append(function)

    @functools.wraps(function)
    def first_call(*arguments: Any) -> Any:
        if function.__module__ in _waiting:
            _install(function.__module__)
        return function.__globals__[function.__name__](*arguments)

    return cast(_Function, first_call)


def _install(module: str) -> None:
    """Replace every kernel of a module by Numba's dispatcher for it."""
    import numba

    with _lock:
        for function in _waiting.get(module, []):
            try:
                compiled = numba.njit(cache=True, **_OPTIONS)(function)
            except RuntimeError:  # no directory for the cache is writable
                compiled = numba.njit(**_OPTIONS)(function)
            function.__globals__[function.__name__] = compiled
        _waiting.pop(module, None)
