"""Work on a family chunk by chunk: on every core, with a log of progress and one warning."""

import contextlib
import enum
import functools
import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from curvefun._common import Array
from curvefun._errors import AccuracyWarning, UnresolvedWarning, held_warnings, warn
from curvefun.kernels.threads import in_chunks

# Limits
#: The most members of a family, and the most results of one call.
MAX_MEMBERS = 2**28

#: The most members, and the most entries, in a block of `in_blocks`. They bound its memory.
MAX_BLOCK_MEMBERS = 2**11
_MAX_BLOCK_ENTRIES = 2**15

# Tuned values
#: A member's work in the units of `in_chunks`, which makes chunks of 16,384. It is not critical.
_MEMBER_COST = 1023
#: Progress is logged after so many seconds, and at each tenth of a call with so many members.
#: Neither is critical.
_LOG_SECONDS = 2.0
_LOG_MEMBERS = 2**17


class Trouble(enum.IntEnum):
    """What can go wrong with a member. Of two, the later is reported."""

    NONE = 0
    INACCURATE = enum.auto()
    DOUBTFUL = enum.auto()
    UNRESOLVED = enum.auto()
    DIVERGENT = enum.auto()
    UNDEFINED = enum.auto()
    NO_LIMIT = enum.auto()
    OUTSIDE = enum.auto()
    NO_PART = enum.auto()
    REFUSED = enum.auto()
    BEYOND = enum.auto()
    NOT_MONOTONE = enum.auto()
    NO_ANGLE = enum.auto()
    NO_LOOP = enum.auto()
    HIDDEN_POLE = enum.auto()
    ABSENT = enum.auto()
    AMBIGUOUS = enum.auto()
    UNTURNED = enum.auto()
    INVALID = enum.auto()
    NOISY_PHI = enum.auto()
    ROUGH_PHI = enum.auto()


_CAUSES = {
    Trouble.INACCURATE: "rounding in the integrand leaves under ten digits; avoid its cancellation",
    Trouble.UNRESOLVED: "the integral did not converge; split it at a singularity or shorten it",
    Trouble.DIVERGENT: "the integral diverges or the integrand is not finite, giving ±inf or NaN",
    Trouble.UNDEFINED: "the function is not defined there, giving NaN",
    Trouble.NO_LIMIT: "cancellation hides a limit 0/0, giving NaN; write it with np.expm1 or such",
    Trouble.OUTSIDE: "a point or a limit is not on the curve, giving NaN; see family.domain",
    Trouble.NO_PART: "the oval is a point, which limits cannot divide, giving NaN; leave them out",
    Trouble.DOUBTFUL: "a single curve warns",
    Trouble.REFUSED: "a single curve gives an error, and so NaN",
    Trouble.BEYOND: "the antiderivative does not reach the value, giving NaN",
    Trouble.NOT_MONOTONE: "the antiderivative is not monotone along the curve, giving NaN",
    Trouble.NO_ANGLE: "the period is tiny beside the swing of the antiderivative, giving NaN",
    Trouble.NO_LOOP: "there is no oval to go round, giving NaN; see family.kind",
    Trouble.HIDDEN_POLE: "a finite part on a point needs a sum of terms g(x)·y**k, giving NaN",
    Trouble.ABSENT: 'there is no such component (kind "none"), giving NaN',
    Trouble.AMBIGUOUS: 'there are several components (kind "none"), giving NaN; pass near=',
    Trouble.UNTURNED: 'φ has no zero, or ends at one that is not simple (kind "none"), giving NaN',
    Trouble.NOISY_PHI: "rounding in φ leaves under ten digits; write it so that it does not cancel",
    Trouble.ROUGH_PHI: "φ is not resolved: it has a pole or endless waves, or is noisy",
    Trouble.INVALID: 'φ is not a finite real polynomial (kind "none"), giving NaN',
}


def common_shape(what: str, *shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape to which these broadcast, checked against the limit."""
    if len(distinct := {*shapes} - {()}) <= 1:
        shape = distinct.pop() if distinct else ()
    else:
        try:
            shape = np.broadcast_shapes(*shapes)
        except ValueError:
            listing = ", ".join(map(str, dict.fromkeys(filter(None, shapes))))
            raise ValueError(f"{what} must broadcast together, but have shapes {listing}") from None
    if math.prod(shape) > MAX_MEMBERS:
        raise ValueError(
            f"the shape {shape} is past the limit of {MAX_MEMBERS:,} members; work in slices"
        )
    return shape


def allocate(shape: tuple[int, ...], *dtypes: Any) -> list[Array]:
    """Return an empty array of each type, or raise if the machine's memory cannot hold them."""
    needed = math.prod(shape) * sum(np.dtype(dtype).itemsize for dtype in dtypes)
    require_memory(needed)
    try:
        return [np.empty(shape, dtype) for dtype in dtypes]
    except MemoryError:
        raise _too_large(needed) from None


def require_memory(needed: int) -> None:
    """Raise if the machine's memory cannot hold so many bytes."""
    if needed > _physical_memory():
        raise _too_large(needed)


def _too_large(needed: int) -> MemoryError:
    return MemoryError(
        f"this family or its result needs {needed / 1e9:,.1f} GB, more than there is; "
        "work in slices, and check that the arrays broadcast as you meant"
    )


@functools.cache
def _physical_memory() -> float:
    """Return the bytes of memory. A system may grant more, and then kill the process."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ValueError, OSError), open("/sys/fs/cgroup/memory.max") as file:
        limits.append(int(file.read()))
    return min(limit for limit in limits if limit > 0)


def gather(array: Array, shape: tuple[int, ...], chunk: slice, rows: bool = False) -> Array:
    """Return a chunk of the flattened broadcast of ``array``, without forming the whole of it.

    With ``rows`` the last axis of the array is kept.
    """
    tail = array.shape[-1:] if rows else ()
    if array.shape == shape + tail and array.flags.c_contiguous:
        return array.reshape(-1, *tail)[chunk]
    count = chunk.stop - chunk.start
    if array.size == math.prod(tail):
        return np.full((count, *tail), array.reshape(tail))
    index = np.unravel_index(np.arange(chunk.start, chunk.stop), shape)
    return np.ascontiguousarray(np.broadcast_to(array, shape + tail)[index])


class Tally:
    """The members of one call that met each `Trouble`: how many, and the first."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._counts: dict[int, int] = {}
        self._firsts: dict[int, int] = {}
        #: What the first single curve said, for the troubles that come from one.
        self.quotes: dict[int, str] = {}

    def add(self, start: int | Array, trouble: Array) -> None:
        """Count the troubles of the members from the flat index ``start`` on, or at those."""
        found = np.unique(trouble, return_index=True, return_counts=True)
        for kind, first, count in np.transpose(found).tolist():
            if kind:
                self._counts[kind] = self._counts.get(kind, 0) + count
                place = start + first if isinstance(start, int) else start[trouble == kind].min()
                self._firsts[kind] = min(self._firsts.get(kind, place), place)

    def _index(self, flat: int) -> str:
        place = tuple(map(int, np.unravel_index(flat, self._shape)))
        return str(place[0] if len(place) == 1 else place)

    def warn(self) -> None:
        """Give one warning, if any member met trouble."""
        counts, firsts = self._counts, self._firsts
        if not counts:
            return
        opening = (
            f"{sum(counts.values()):,} of {math.prod(self._shape):,} members, "
            f"the first at index {self._index(min(firsts.values()))}"
        )
        causes = {
            kind: f"{cause}: {self.quotes[kind]}" if kind in self.quotes else cause
            for kind, cause in _CAUSES.items()
            if kind in counts
        }
        message = f"no accurate result for {opening}" + "".join(
            f". For {counts[kind]:,}, from index {self._index(firsts[kind])}, {cause}"
            for kind, cause in causes.items()
        )
        if len(counts) == 1:
            message = f"for {opening}, {causes.popitem()[1]}"
        is_unresolved = counts.keys() & {Trouble.UNRESOLVED, Trouble.ROUGH_PHI}
        warn(message, UnresolvedWarning if is_unresolved else AccuracyWarning)


class Progress:
    """Logs how far a long task has come."""

    def __init__(self, task: str, size: int) -> None:
        self._task, self._size, self._done, self._logged = task, size, 0, time.monotonic()

    def advance(self, count: int) -> None:
        """Note that so many more members are done."""
        before, size = self._done, self._size
        self._done += count
        tenth = size >= _LOG_MEMBERS and 10 * self._done // size > 10 * before // size
        if tenth or time.monotonic() > self._logged + _LOG_SECONDS:
            import logging

            self._logged = time.monotonic()
            logging.getLogger("curvefun").info("%s: %d of %d members", self._task, self._done, size)


def run(work: Callable[[slice], Array | None], shape: tuple[int, ...], task: str) -> Tally:
    """Call ``work`` on chunks of members, and count the `Trouble` that it returns."""
    size, lock = math.prod(shape), threading.Lock()
    tally, progress = Tally(shape), Progress(task, size)

    def one(chunk: slice) -> None:
        chunk = slice(chunk.start, min(chunk.stop, size))
        with np.errstate(all="ignore"):
            trouble = work(chunk)
        with lock:
            if trouble is not None and trouble.any():
                tally.add(chunk.start, trouble)
            progress.advance(chunk.stop - chunk.start)

    if size:
        in_chunks(one, size, _MEMBER_COST)
    return tally


class Block(NamedTuple):
    """Some members, and some of the entries that each has in a result of a larger ``shape``."""

    own: tuple[int, ...]
    shape: tuple[int, ...]
    members: slice
    entries: slice

    def places(self, shape: tuple[int, ...]) -> Array:
        """Return flat indices into an array that broadcasts to the result, by member and entry."""
        own, shape = ((1,) * (len(self.shape) - len(s)) + s for s in (self.own, shape))
        steps = [math.prod(shape[k + 1 :]) * (n > 1) for k, n in enumerate(shape)]
        others = tuple(n if m == 1 else 1 for m, n in zip(own, self.shape, strict=True))
        rows, columns = (
            np.dot([0, *steps], np.unravel_index(np.arange(part.start, part.stop), (1, *axes)))
            for part, axes in ((self.members, own), (self.entries, others))
        )
        places: Array = rows[:, None] + columns
        return places

    def halves(self) -> list["Block"]:
        """Return the block in two, by its members."""
        first, stop = self.members.start, self.members.stop
        middle = (first + stop) // 2
        return [self._replace(members=slice(*ends)) for ends in ((first, middle), (middle, stop))]


def in_blocks(
    work: Callable[[Block], Sequence[Array] | None],
    own: tuple[int, ...],
    out: list[Array],
    task: str,
    whole_rows: bool = False,
) -> None:
    """Fill the arrays ``out``, in which each member of the shape ``own`` has many entries.

    ``work`` gives a block's part of each and then its troubles, or None if it is to be halved.
    """
    shape, count, lock = out[0].shape, math.prod(own), threading.Lock()
    if not out[0].size:
        return
    each = out[0].size // count
    columns = each if whole_rows else min(each, _MAX_BLOCK_ENTRIES)
    rows = max(1, min(MAX_BLOCK_MEMBERS, _MAX_BLOCK_ENTRIES // columns))
    across = -(-each // columns)
    tally, progress = Tally(shape), Progress(task, out[0].size)

    def one(number: slice) -> None:
        i, j = number.start // across * rows, number.start % across * columns
        parts = slice(i, min(i + rows, count)), slice(j, min(j + columns, each))
        pending = [Block(own, shape, *parts)]
        while pending:
            block = pending.pop()
            with np.errstate(all="ignore"):
                found = work(block)
            if found is None:
                pending += block.halves()
                continue
            places = block.places(shape)
            for array, part in zip(out, found[:-1], strict=True):
                array.reshape(-1)[places] = part
            with lock:
                if found[-1].any():
                    tally.add(places.ravel(), found[-1].ravel())
                progress.advance(places.size)

    in_chunks(one, -(-count // rows) * across, 0, size=1)
    tally.warn()


def one_by_one(
    work: Callable[[tuple[int, ...]], None], shape: tuple[int, ...], members: Array, tally: Tally
) -> Array:
    """Call ``work`` on the index of each member, which it takes as a single curve.

    Return each one's trouble. The first error and the first warning are quoted in ``tally``.
    """
    trouble, progress = np.zeros(members.size, np.uint8), Progress("one by one", members.size)
    for k, flat in enumerate(members):
        with held_warnings() as caught, np.errstate(all="ignore"):
            try:
                work(tuple(map(int, np.unravel_index(flat, shape))))
            except (ValueError, ArithmeticError) as error:
                trouble[k] = Trouble.REFUSED
                tally.quotes.setdefault(Trouble.REFUSED, str(error))
        if caught and not trouble[k]:
            trouble[k] = Trouble.DOUBTFUL
            tally.quotes.setdefault(Trouble.DOUBTFUL, caught[0][0])
        progress.advance(1)
    return trouble
