"""`FamilyAntiderivative`: indefinite integrals on a family.

Periods, and values on the upper sheet, are definite integrals and are taken in bulk. The rest is
done by each member's own `Antiderivative`, whose table then serves all of that member's points.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from curvefun._arguments import count, real_array
from curvefun._arithmetic import Equatable
from curvefun._common import Array, Immutable
from curvefun._numpy_functions import NumpyItem
from curvefun.calculus.harmonics import MAX_HARMONIC
from curvefun.curves.curve import chart_of
from curvefun.curves.points import PointArray, Points, signs
from curvefun.families import chunks
from curvefun.families.family import CurveFamily, points_of, select
from curvefun.functions.antiderivative import Antiderivative

if TYPE_CHECKING:
    from curvefun.families.function import FamilyFunction


class FamilyAntiderivative(Equatable, NumpyItem, Immutable):
    """F = ∫f dx on every member of a family, as returned by `FamilyFunction.antiderivative`.

    Each member is as for `Antiderivative`. The period and values at a bare x are found in bulk.
    The rest is done member by member, at a few milliseconds each, and gives NaN for a point.

    Examples
    --------
    >>> from curvefun import CurveFamily, coordinates
    >>> x, y = coordinates(CurveFamily.from_roots([-1, [1, 1.5], 2]))
    >>> time = (1 / y).antiderivative()
    >>> time.inverse(time.period / 2).x.round(12)
    array([1. , 1.5])
    """

    __module__ = "curvefun"
    __slots__ = ("_integrand", "_start")

    _integrand: "FamilyFunction"
    _start: Array | None

    def __init__(self) -> None:
        raise TypeError("a FamilyAntiderivative comes from f.antiderivative()")

    @classmethod
    def _of(cls, integrand: "FamilyFunction", start: Array | None) -> "FamilyAntiderivative":
        self = object.__new__(cls)
        object.__setattr__(self, "_integrand", integrand)
        object.__setattr__(self, "_start", start)
        return self

    @property
    def curve(self) -> CurveFamily:
        """The family that F lives on."""
        return self._integrand.family

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the integrand, broadcast against ``start``."""
        return self._integrand.shape

    @property
    def period(self) -> Any:
        """The gain of F in one loop of each oval or point; NaN for a member with no loop."""
        return self._integrand._round_ovals()

    def __call__(
        self, x: ArrayLike | Points, y: ArrayLike | None = None, *, sheet: ArrayLike | None = None
    ) -> Any:
        """Return F at points that broadcast against the family; `Points` count their loops."""
        given = points_of(self.curve, x, y, sheet)
        if isinstance(given, PointArray):
            fields = given.x, given.offset, given.sign, given.loop
            arrays = [np.reshape(field, given.shape) for field in fields]

            def work(member: Antiderivative, *entries: Array) -> Any:
                anchor, offset, sign, loop = entries
                array = PointArray(anchor, offset, sign, anchor.shape, loop)
                return member(Points._at(chart_of(member.curve), array))

        elif given[2] is None and (given[1] > 0).all():
            shape = chunks.common_shape("x and sheet", given[0].shape, given[1].shape)
            return self._integrand.integrate(self._start, np.broadcast_to(given[0], shape))
        else:
            arrays = [given[0], given[1] if given[2] is None else given[2]]

            def work(member: Antiderivative, *entries: Array) -> Any:
                if given[2] is None:
                    return member(entries[0], sheet=signs(entries[1]))
                return member(*entries)

        return self._each(work, arrays, 1, self._integrand._is_complex())[0][()]

    def inverse(self, values: ArrayLike) -> Points:
        """Return the points at which F takes ``values``, which broadcast against the family."""

        def work(member: Antiderivative, entries: Array) -> Any:
            points = member.inverse(entries)
            return points._array.x, points._array.offset, points.sheet, points.loop, *points

        found = self._each(work, [real_array(values, "values")], 6, False)
        anchor, offset, sheet, loop, x, y = found.reshape(6, -1)
        sheet, loop = np.where(sheet < 0, -1, 1), np.nan_to_num(loop).astype(np.int64)
        array = PointArray(anchor, offset, sheet, found.shape[1:], loop)
        return Points._hold((self.curve,), array, x, y)

    def harmonics(self, f: "FamilyFunction | Callable[..., Any] | ArrayLike", n: int) -> Array:
        """Return c₋ₙ, …, cₙ in f = Σ cₖ·exp(2πik·F/T) along a first axis; n is at most 2¹⁴."""
        n, g = count(n, "n", 0, MAX_HARMONIC), type(self._integrand)(f, self.curve)
        shape = chunks.common_shape("F and f", self.shape, g.shape)
        wide, g = self._of(self._integrand._widened(shape), self._start), g._widened(shape)
        out = np.full(
            chunks.common_shape("the harmonics", (2 * n + 1, *shape)), complex(np.nan, np.nan)
        )

        def work(index: tuple[int, ...]) -> None:
            place: Any = (..., *index)
            out[place] = wide[index].harmonics(g[index], n)

        wide._one_by_one(work)
        return out

    def diff(self, k: int = 1) -> "FamilyFunction":
        """Return the k-th derivative, for k ≥ 1; the first is the integrand."""
        return self._integrand.diff(count(k, "k", 1, 2**31) - 1)

    def _each(
        self, work: Callable[..., Any], arrays: list[Array], rows: int, is_complex: bool
    ) -> Array:
        """Return so many rows of ``work`` on each member, and on its entries of the arrays."""
        shapes = [array.shape for array in arrays]
        shape = chunks.common_shape("the family and the arguments", self.shape, *shapes)
        arrays = [np.broadcast_to(array, shape) for array in arrays]
        out = np.full((rows, *shape), np.nan, complex if is_complex else float)

        def one(index: tuple[int, ...]) -> None:
            own = (i if n > 1 else slice(None) for i, n in zip(index, self.shape, strict=True))
            place = (..., *own)
            found = work(self[index], *(array[place].flatten() for array in arrays))
            out[place] = np.reshape(found, out[place].shape)

        self._one_by_one(one)
        return out

    def _one_by_one(self, work: Callable[[tuple[int, ...]], None]) -> None:
        size, tally = math.prod(self.shape), chunks.Tally(self.shape)
        tally.add(0, chunks.one_by_one(work, self.shape, np.arange(size), tally))
        tally.warn()

    def __getitem__(self, index: Any) -> Any:
        """Return one member's `Antiderivative`, or that on a smaller family."""
        start = None if self._start is None else select(self._start, self.shape, index)
        return self._integrand[index].antiderivative(start=start)

    def _instead_of(self, name: str) -> str:
        return "its values, or F[i]"

    def __repr__(self) -> str:
        return f"<FamilyAntiderivative of shape {self.shape}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._integrand, self._start)
