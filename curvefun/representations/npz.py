"""Named arrays in an .npz file: written atomically, and read without trusting the file."""

import contextlib
import io
import math
import os
import secrets
import stat
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.lib import format as npy

from curvefun._arguments import MAX_TERMS
from curvefun._common import Array

#: The name of a file, or a binary file object.
File: TypeAlias = str | os.PathLike[str] | IO[bytes]

# Limits
#: No field may unpack to more bytes than this or the file's own size, whichever is larger.
MAX_UNPACKED = 16 * MAX_TERMS

#: What the readers of zip files and of array headers raise on bytes that are neither.
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)
_TYPES = {"b": np.bool_, "i": np.int64, "f": np.float64, "c": np.complex128}


def _require_binary(file: Any, method: str) -> None:
    """Raise unless this is a binary file object that can ``"read"`` or ``"write"``."""
    mode = f"{method[0]}b"
    if not hasattr(file, method):
        raise TypeError(f"path must be a file's name or a file object, not {type(file).__name__}")
    if isinstance(file, io.TextIOBase) or hasattr(file, "encoding"):
        raise TypeError(f'the file is open in text mode; open it with "{mode}", or use io.BytesIO')
    is_allowed = getattr(file, "readable" if method == "read" else "writable", None)
    if is_allowed and not is_allowed():
        raise ValueError(f'the file is not open to {method}; open it with "{mode}"')


def write_arrays(path: File, arrays: Mapping[str, Any]) -> None:
    """Write arrays to a file object, or to exactly ``path``, which only a whole file replaces."""
    if not isinstance(path, (str, bytes, os.PathLike)):
        _require_binary(path, "write")
        archive = io.BytesIO()  # so that the bytes are the same in a stream that cannot seek
        np.savez(archive, **arrays)
        path.write(archive.getvalue())
        return
    target = os.path.realpath(os.fsdecode(path))
    replaces = os.path.exists(target)
    if replaces and not os.path.isfile(target):
        error = IsADirectoryError if os.path.isdir(target) else OSError
        raise error(f"{target!r} is not a regular file; give the name of the file to write")
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"the directory {folder!r} does not exist; create it first")
    draft = os.path.join(folder, f".curvefun-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        if replaces:
            os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(draft, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(draft)


class Fields:
    """Named arrays that this release made, as in a pickle. They are trusted."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._arrays = arrays

    def damaged(self, cause: str) -> ValueError:
        """Return the error for fields that cannot be believed."""
        return ValueError(f"the stored function is damaged: {cause}")

    def require(self, condition: Any, cause: str) -> None:
        """State what must hold of the fields; a file's are refused unless it does."""

    def array(self, field: str, kinds: str, *shape: int | None) -> Array:
        """Return a copy of a field, of one of NumPy's ``kinds`` and this shape."""
        return np.array(self._arrays[field])

    def scalar(self, field: str, kind: str) -> Any:
        """Return a field that is one bool ("b"), int ("i"), float ("f") or str ("U")."""
        return self.array(field, kind).item()


class Archive(Fields):
    """An open .npz file, whose fields are checked against their headers before they are read."""

    def __init__(self, name: str, members: zipfile.ZipFile, size: int) -> None:
        self.name = name
        self._members = members
        self._limit = max(size, MAX_UNPACKED)

    def __contains__(self, field: str) -> bool:
        return f"{field}.npy" in self._members.namelist()

    def damaged(self, cause: str) -> ValueError:
        """Return the error for a file that cannot be believed."""
        return ValueError(
            f"{self.name!r} is damaged: {cause}. Restore it from a copy, or save the function again"
        )

    def require(self, condition: Any, cause: str) -> None:
        """Raise the error of `damaged` unless ``condition`` holds."""
        if not condition:
            raise self.damaged(cause)

    def array(self, field: str, kinds: str, *shape: int | None) -> Array:
        """Return a field of one of NumPy's ``kinds`` and this shape, where None is any length.

        Numbers come back as 64-bit ones, and are never NaN.
        """
        self.require(field in self, f"it has no field {field!r}")
        try:
            array = self._read(field, kinds, shape)
        except _UNREADABLE as error:
            raise self.damaged(f"its field {field!r} cannot be read ({error})") from error
        self.require(
            array.dtype.kind not in "fc" or not np.isnan(array).any(),
            f"its field {field!r} holds NaN",
        )
        return array

    def _read(self, field: str, kinds: str, wanted: tuple[int | None, ...]) -> Array:
        entry = self._members.getinfo(f"{field}.npy")
        if entry.file_size > self._limit:
            raise ValueError(f"{entry.file_size:,} bytes is past the limit of {self._limit:,}")
        with self._members.open(entry) as member:
            if npy.read_magic(member) != (1, 0):
                raise ValueError("its header is not that of a plain array")
            shape, fortran, dtype = npy.read_array_header_1_0(member)
            fits = len(shape) == len(wanted) and all(
                length in (None, found) for length, found in zip(wanted, shape, strict=True)
            )
            native = np.dtype(_TYPES.get(dtype.kind, dtype))
            if not (fits and dtype.kind in kinds and dtype.itemsize == native.itemsize):
                raise ValueError(f"it is an array of {dtype} with shape {shape}")
            length = math.prod(shape) * dtype.itemsize
            if length != entry.file_size - member.tell():
                raise ValueError(f"its length does not match its shape {shape}")
            flat = np.frombuffer(member.read(length), dtype)
        return flat.reshape(shape, order="F" if fortran else "C").astype(native, order="C")


@contextlib.contextmanager
def open_archive(path: File) -> Iterator[Archive]:
    """Open an .npz file for reading. A file object is read from its position to its end."""
    with contextlib.ExitStack() as stack:
        file: IO[bytes]
        if isinstance(path, (str, bytes, os.PathLike)):
            name = os.fsdecode(path)
            file = stack.enter_context(open(name, "rb"))
        else:
            _require_binary(path, "read")
            name = str(getattr(path, "name", f"<{type(path).__name__}>"))
            if not (content := path.read()):
                raise ValueError(f"{name!r} is empty, or at its end; call seek(0) on it first")
            file = io.BytesIO(content)
        size = file.seek(0, os.SEEK_END)
        try:
            members = stack.enter_context(zipfile.ZipFile(file))
        except _UNREADABLE as error:
            raise ValueError(
                f"{name!r} is not a curvefun file, or is truncated: it is no complete .npz "
                "archive. Load a file that CurveFunction.save wrote"
            ) from error
        yield Archive(name, members, size)
