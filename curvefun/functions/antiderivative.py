"""Indefinite integrals of functions on a curve."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from curvefun._arguments import as_number, count, real_array, sheet_option
from curvefun._arithmetic import Number
from curvefun._common import Array, Immutable
from curvefun._numpy_functions import NumpyItem
from curvefun.calculus.antiderivative import CurveIntegral
from curvefun.calculus.harmonics import MAX_HARMONIC
from curvefun.curves import points
from curvefun.curves.curve import HyperellipticCurve, require_same
from curvefun.curves.points import Points
from curvefun.functions import plots
from curvefun.panels import refinement
from curvefun.representations import calculus, elementwise
from curvefun.representations.held import of_panels
from curvefun.series.arithmetic import require_finite

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from curvefun.functions.function import CurveFunction

# Limits
#: The highest order of a derivative.
MAX_ORDER = 100


class _Affine(Protocol):
    """The type of an operator that takes F and a number to another antiderivative."""

    @overload
    def __call__(self, other: "CurveFunction | Antiderivative", /) -> "CurveFunction": ...

    @overload
    def __call__(self, other: Number, /) -> "Antiderivative": ...


class _Nonlinear(Protocol):
    """The type of an operator that takes F to a function."""

    def __call__(self, other: "Number | CurveFunction | Antiderivative", /) -> "CurveFunction": ...


def _operators(ufunc: np.ufunc) -> tuple[Any, Any]:
    """Return an operator and its reflection."""

    def applied(self: "Antiderivative", other: Any, *inputs: Any) -> Any:
        is_known = as_number(other) is not None or isinstance(
            other, (Antiderivative, type(self._integrand))
        )
        return self.__array_ufunc__(ufunc, "__call__", *inputs) if is_known else NotImplemented

    return (
        lambda self, other: applied(self, other, self, other),
        lambda self, other: applied(self, other, other, self),
    )


def _affine(ufunc: np.ufunc, numbers: list[complex | None]) -> tuple[complex, complex] | None:
    """Return (a, b) if a ufunc of F, which is None among ``numbers``, is a·F + b."""
    if ufunc is np.negative or ufunc is np.positive:
        return 1.0 if ufunc is np.positive else -1.0, 0.0
    number = next((item for item in numbers if item is not None), None)
    if number is None:
        return None
    if ufunc is np.add or ufunc is np.subtract:
        sign = 1.0 if ufunc is np.add else -1.0
        return (1.0, sign * number) if numbers[0] is None else (sign, number)
    if ufunc is np.divide and numbers[0] is None:
        return 1 / number, 0.0
    return (number, 0.0) if ufunc is np.multiply else None


class Antiderivative(NumpyItem, Immutable):
    """F = ∫f dx along a curve, as returned by `CurveFunction.antiderivative`.

    F is zero at ``start`` on the upper sheet. It is continuous through an arc's branch point and
    through an oval's right end, or its left end if the integral diverges at the right. Where the
    sheets do not meet, each starts from zero. F is ±inf at a divergent end.

    ``F + c`` and ``c * F`` are antiderivatives again, which still count loops. Any other arithmetic
    or ufunc gives a `CurveFunction`, from the values of F over its first loop.

    Examples
    --------
    The motion with (dx/dt)² = φ(x), at times that span many loops:

    >>> from curvefun import CubicCurve, CurveFunction
    >>> x, y = CurveFunction.coordinates(CubicCurve.from_roots([-1, 1, 2]))
    >>> time = (1 / y).antiderivative()
    >>> time.inverse([0.5 * time.period, 100 * time.period]).x.round(12)
    array([ 1., -1.])
    """

    __module__ = "curvefun"
    __slots__ = ("_integral", "_integrand")

    _integrand: "CurveFunction"
    _integral: CurveIntegral

    def __init__(self) -> None:
        raise TypeError("an Antiderivative comes from f.antiderivative()")

    @classmethod
    def _of(
        cls, integrand: "CurveFunction", start: float, constant: complex = 0.0
    ) -> "Antiderivative":
        integral = calculus.antiderivative(integrand._chart, integrand._representation, start)
        return cls._holding(integrand, integral.plus(constant) if constant else integral)

    @classmethod
    def _holding(cls, integrand: "CurveFunction", integral: CurveIntegral) -> "Antiderivative":
        self = object.__new__(cls)
        object.__setattr__(self, "_integrand", integrand)
        object.__setattr__(self, "_integral", integral)
        return self

    @property
    def curve(self) -> HyperellipticCurve:
        """The curve that F lives on."""
        return self._integrand.curve

    @property
    def sheets(self) -> tuple[int, ...]:
        """The sheets on which F is known, as for its integrand."""
        return self._integrand.sheets

    @property
    def resolved(self) -> bool:
        """Whether the integrand is resolved."""
        return self._integrand.resolved

    @property
    def period(self) -> Any:
        """The gain of F in one loop of an oval, which is infinite through a divergent end.

        It is None where there is no loop: on other curves, or with one sheet alone.
        """
        return self._integral.period

    @overload
    def __call__(self, x: float, y: float | None = None, *, sheet: int | None = None) -> float: ...

    @overload
    def __call__(
        self, x: ArrayLike | Points, y: ArrayLike | None = None, *, sheet: ArrayLike | None = None
    ) -> Array: ...

    def __call__(
        self, x: ArrayLike | Points, y: ArrayLike | None = None, *, sheet: ArrayLike | None = None
    ) -> Any:
        """Return F at points named as for a `CurveFunction`; `Points` count their whole loops."""
        located = points.parse_points(self._integrand._chart, x, y, sheet)
        return self._integral(located).reshape(located.shape)[()]

    def inverse(self, values: ArrayLike) -> Points:
        """Return the points at which F takes ``values``, in their shape.

        On an oval any value is allowed, and the points remember their loop.

        Raises
        ------
        ValueError
            If F is not monotone along the curve.
        DomainError
            If F never reaches a value.
        """
        located = self._integral.inverse(real_array(values, "values"))
        return Points._at(self._integrand._chart, located)

    def harmonics(self, f: "CurveFunction | Callable[..., Any] | complex", n: int) -> Array:
        """Return c₋ₙ, …, cₙ in f = Σ cₖ·exp(2πik·F/T), where T is the period; n is at most 2¹⁴.

        With the time for F, this is the spectrum of f along the motion, and ``c[n]`` is its mean.

        Raises
        ------
        DomainError
            If F has no finite period, or the mean of f diverges.
        """
        cls = type(self._integrand)
        f = f if isinstance(f, cls) else cls(f, self.curve)
        require_same(self.curve, f.curve)
        n = count(n, "n", 0, MAX_HARMONIC)
        return calculus.harmonics_of(
            self._integral, self._integrand._representation, f._representation, n
        )

    def diff(self, k: int = 1) -> "CurveFunction":
        """Return the k-th derivative, for k ≥ 1; the first is the integrand."""
        return self._integrand.diff(count(k, "k", 1, MAX_ORDER) - 1)

    def to_function(self, *, sheet: int | str | None = None) -> "CurveFunction":
        """Return F as a `CurveFunction`.

        Parameters
        ----------
        sheet : {None, +1, "both"}, optional
            With +1, the upper sheet alone, on which F is a function even if it has a period.
            None means both, but the upper where they do not join into one smooth function:
            at infinity, at a pole, or beside a root just outside a segment.

        Raises
        ------
        DomainError
            If F gains a period in each loop of an oval, so that it is not single-valued.
        """
        sheet = sheet_option(sheet, (None, 1, "both"))
        f = self._integrand
        return f._like(elementwise.integral_as_function(self._integral, f._representation, sheet))

    def _over_first_loop(self) -> "CurveFunction":
        """Return F on panels, with a jump at the left end of an oval if it has a period."""
        f = self._integrand
        return f._like(
            of_panels(refinement.sampled(f._chart, calculus.integral_as_source(self._integral)))
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        numbers = [as_number(item) for item in inputs]
        if (affine := _affine(ufunc, numbers)) is None:
            functions = [item._over_first_loop() if item is self else item for item in inputs]
            return ufunc(*functions)
        factor, constant = affine
        require_finite(constant)
        if factor == 1:
            return self._holding(self._integrand, self._integral.plus(constant))
        integral = self._integral
        return self._of(
            factor * self._integrand, integral.start, factor * integral.constant + constant
        )

    __add__: _Affine
    __radd__: _Affine
    __sub__: _Affine
    __rsub__: _Affine
    __mul__: _Affine
    __rmul__: _Affine
    __truediv__: _Affine
    __rtruediv__: _Nonlinear
    __pow__: _Nonlinear
    __rpow__: _Nonlinear
    __add__, __radd__ = _operators(np.add)
    __sub__, __rsub__ = _operators(np.subtract)
    __mul__, __rmul__ = _operators(np.multiply)
    __truediv__, __rtruediv__ = _operators(np.divide)
    __pow__, __rpow__ = _operators(np.power)

    def __neg__(self) -> "Antiderivative":
        return self * -1.0

    def __pos__(self) -> "Antiderivative":
        return self

    def __abs__(self) -> "CurveFunction":
        return abs(self._over_first_loop())

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw F against x on its known sheets, and return the axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default the current axes.
        **style
            Passed on to Matplotlib's ``plot``.
        """
        return plots.plot_antiderivative(self._integral, self._integrand._representation, ax, style)

    def _instead_of(self, name: str) -> str:
        return "its values, F.diff(), or the methods of F.to_function()"

    def _numpy_function(self, function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        asks_for_type = function.__name__ in ("iscomplexobj", "isrealobj")
        return (
            function(1j if self._integral.is_complex else 1.0) if asks_for_type else NotImplemented
        )

    def __repr__(self) -> str:
        period = "" if self.period is None else f", period {self.period:.6g}"
        start = self._integral.start
        value = f"{constant:.6g}" if (constant := self._integral.constant) else "zero"
        return (
            f"<Antiderivative on the {self.curve._describe()}: {value} at x = {start:.6g}{period}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._integrand, self._integral.start, self._integral.constant)
