"""The one way in which kernels are compiled and cached."""

import contextlib
import ctypes
import functools
import hashlib
import pickle
import pkgutil
import sys
import threading
from collections.abc import Callable
from fractions import Fraction
from types import ModuleType
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Only fused multiply-adds are allowed: the other fast-math flags break isnan and compensated
# sums. Kernels release the GIL and run on plain threads, since OpenMP aborts after a fork.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
#: The functions of each module that still wait to be handed to Numba, with their options.
_waiting: dict[str, list[tuple[Callable[..., Any], dict[str, Any]]]] = {}
_lock = threading.Lock()
#: A Python function of one integer, which a kernel can `call`.
CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64)


def kernel(function: _Function) -> _Function:
    """Compile ``function`` at its first call, and cache it on disk where that is possible.

    Until then Numba is not even imported, which would take most of the package's import time.
    A kernel may call those of its own module, and as ``module.name`` those of one that it imports.
    """
    return _deferred(function, _OPTIONS)


def strict_kernel(function: _Function) -> _Function:
    """As `kernel`, but each operation is rounded as it is written, as double-doubles need.

    Such a kernel may also call `fma` and `two_sum`.
    """
    return _deferred(function, _OPTIONS | {"fastmath": False})


def fma(a: float, b: float, c: float) -> float:
    """Return a·b + c, rounded once. In a strict kernel it is one instruction."""
    plain = a * b + c
    return float(Fraction(a) * Fraction(b) + Fraction(c)) if plain - plain == 0 else plain


def two_sum(a: float, b: float) -> tuple[float, float]:
    """Return a + b rounded, and the error of that rounding."""
    total = a + b
    back = total - a
    return total, (a - (total - back)) + (b - back)


def call(address: int, argument: int) -> None:
    """Call the `CALLBACK` at an address. As an integer it leaves a kernel fit for the cache."""
    CALLBACK(address)(argument)


@functools.cache
def _teach_primitives() -> None:
    """Tell Numba how to compile `fma`, `two_sum` and `call`."""
    from llvmlite import ir
    from numba import extending, float64, int64, void

    def typed(context: Any, a: Any, b: Any, c: Any) -> Any:
        return float64(float64, float64, float64), lambda _, builder, __, xs: builder.fma(*xs)

    instruction = extending.intrinsic(typed)
    extending.overload(fma, strict=False)(lambda a, b, c: lambda a, b, c: instruction(a, b, c))
    extending.register_jitable(fastmath=False)(two_sum)

    def jump(_: Any, builder: Any, __: Any, xs: Any) -> None:
        pointer = ir.FunctionType(ir.VoidType(), [xs[1].type]).as_pointer()
        builder.call(builder.inttoptr(xs[0], pointer), xs[1:])

    calling = extending.intrinsic(lambda context, a, b: (void(int64, int64), jump))
    extending.overload(call, strict=False)(lambda a, b: lambda a, b: calling(a, b))


def _deferred(function: _Function, options: dict[str, Any]) -> _Function:
    _waiting.setdefault(function.__module__, []).append((function, options))

    @functools.wraps(function)
    def first_call(*arguments: Any) -> Any:
        if function.__module__ in _waiting:
            _install(function.__module__)
        return function.__globals__[function.__name__](*arguments)

    return cast(_Function, first_call)


@functools.cache
def _imported(module: str) -> list[str]:
    """Return the modules of kernels that a module imports."""
    values = [*vars(sys.modules[module]).values()]
    names = [value.__name__ for value in values if isinstance(value, ModuleType)]
    return [name for name in names if name.startswith(f"{__package__}.")]


@functools.cache
def _checksum(module: str) -> bytes:
    source = pkgutil.get_data(module, f"{module.rpartition('.')[2]}.py")
    return hashlib.sha256(source or b"").digest()


@functools.cache
def _cache_class() -> Any:
    """Return Numba's cache on disk, changed so that any fault in it is only a miss.

    Numba's own lets errors of reading and writing through, runs machine code unchecked, and tells
    neither options nor imported modules apart. It also writes an index before the data, so a
    full disk can leave a new index that names an old kernel. So each kernel is stored with what it
    was compiled from, under a checksum.
    """
    from numba import config
    from numba.core import caching, serialize

    class CheckedFile(caching.IndexDataCacheFile):  # type: ignore[misc]
        def _load_index(self) -> Any:
            try:
                return dict(super()._load_index())
            except Exception:  # unpickling garbage can raise anything; the next save replaces it
                return {}

        def load(self, key: Any) -> Any:
            checksum, content = super().load(key) or (None, b"")
            if checksum != hashlib.sha256(content).digest():
                return None
            origin, data = pickle.loads(content)
            return data if origin == (self._version, self._source_stamp, key) else None

        def save(self, key: Any, data: Any) -> None:
            content = serialize.dumps(((self._version, self._source_stamp, key), data))
            super().save(key, (hashlib.sha256(content).digest(), content))

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
            super().__init__(function)
            settings = options, bool(config.BOUNDSCHECK), int(config.OPT)
            sources = [*map(_checksum, (__name__, *_imported(function.__module__)))]
            stamp = self._impl.locator.get_source_stamp(), sources, settings
            self._cache_file = CheckedFile(self.cache_path, self._impl.filename_base, stamp)

        def load_overload(self, *arguments: Any) -> Any:
            with contextlib.suppress(Exception):
                return super().load_overload(*arguments)

        def save_overload(self, *arguments: Any) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(*arguments)

    return Cache


def _install(module: str) -> None:
    """Replace every kernel of a module by Numba's dispatcher for it."""
    import numba

    for imported in _imported(module):
        _install(imported)
    with _lock:
        for function, options in _waiting.get(module, []):
            _teach_primitives()
            compiled = numba.njit(**options)(function)
            # No directory may be writable, or this Numba's cache may be built in another way.
            with contextlib.suppress(RuntimeError, OSError, ImportError, AttributeError):
                compiled._cache = _cache_class()(function, options)
            function.__globals__[function.__name__] = compiled
        _waiting.pop(module, None)
