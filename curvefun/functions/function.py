"""Functions on a curve."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from curvefun import _arguments
from curvefun._arguments import MAX_TERMS, as_number, count, real_number, sheet_option
from curvefun._common import Immutable
from curvefun.curves import points
from curvefun.curves.curve import HyperellipticCurve, require_curve, require_same
from curvefun.curves.points import Places, Points
from curvefun.functions import arithmetic, building, plots, storage
from curvefun.functions.antiderivative import MAX_ORDER, Antiderivative
from curvefun.series import (
    accuracy,
    algebra,
    composition,
    evaluation,
    integration,
    poles,
    record,
    zeros,
)
from curvefun.series.callables import vectorised
from curvefun.series.construction import MAX_LENGTH, MIN_SAMPLES
from curvefun.series.poles import Pole
from curvefun.series.record import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_assign = object.__setattr__


def _binary(operation: Callable[[Any, Any], Series], reflected: bool = False) -> Any:
    def method(self: "CurveFunction", other: Any) -> Any:
        operand = self._operand(other)
        if operand is None:
            return NotImplemented
        mine = self._record()
        return self._like(operation(operand, mine) if reflected else operation(mine, operand))

    return method


def _signs(sheet: Any) -> tuple[int, ...]:
    option = sheet_option(sheet, (1, -1, "both"))
    return (option,) if isinstance(option, int) else (1, -1)


class CurveFunction(Immutable):
    """A function f = a(x) + y·b(x) on a curve, with a and b resolved to machine precision.

    Functions add, multiply, divide and take powers, with each other and with numbers, and every
    elementwise NumPy or SciPy ufunc accepts them. A bare x always means the upper sheet.

    Parameters
    ----------
    f : callable, number or CurveFunction
        A callable is given ``(x, y)``, or x alone if it takes one argument. It may be real or
        complex, may take only scalars, and may have poles at branch points.
    curve : CubicCurve or HyperellipticCurve
        The curve, with its domain.
    basis : {"bracket", "angle"}, optional
        The orthogonal basis that `coefficients` and `inner` refer to.
    weight : Jacobi or Laguerre, optional
        Its weight; by default Chebyshev's.
    sheet : {None, +1, "both"}, optional
        With +1, f is sampled on the upper sheet alone, and only that sheet is known. None warns
        if the lower sheet is over 10⁴ times the upper; "both" says that this is meant.
    tol : float, optional
        The relative accuracy, for noisy input or a shorter series; by default machine precision.
    n : int, optional
        A fixed number of terms for each part, instead of adapting.
    min_samples : int, optional
        The fewest values of x sampled. Raise it for a feature narrower than about 1/200 of the
        domain.
    max_length : int, optional
        The most terms for each part. This, ``n`` and ``min_samples`` are at most 2²².

    Warns
    -----
    UnresolvedWarning
        If ``max_length`` is reached; `resolved` is then false.
    AccuracyWarning
        If the lower sheet swamps the upper.

    Examples
    --------
    >>> import numpy as np
    >>> from curvefun import CubicCurve, CurveFunction
    >>> curve = CubicCurve.from_roots([-1, 1, 2])
    >>> f = CurveFunction(lambda x, y: np.sin(10 * x + 5 * x * y), curve)
    >>> print(f"{f(0.3):.13f}")
    -0.9882744058255
    """

    __module__ = "curvefun"
    __slots__ = ("_curve", "_series")

    _curve: HyperellipticCurve
    _series: Series

    def __init__(
        self,
        f: "Callable[..., Any] | complex | CurveFunction",
        curve: HyperellipticCurve,
        *,
        basis: str = "bracket",
        weight: Any = None,
        sheet: int | str | None = None,
        tol: float | None = None,
        n: int | None = None,
        min_samples: int = MIN_SAMPLES,
        max_length: int = MAX_LENGTH,
    ) -> None:
        chart = require_curve(curve)._chart
        options = building.options(sheet, tol, n, min_samples, max_length)
        if isinstance(f, CurveFunction):
            if f._curve._chart.key[:2] != chart.key[:2]:
                require_same(f._curve, curve)
            series = building.from_record(f._record(), chart, options)
        else:
            series = building.from_callable(f, chart, options)
        _assign(self, "_curve", curve)
        _assign(self, "_series", series)

    @classmethod
    def _wrap(cls, curve: HyperellipticCurve, series: Series) -> "CurveFunction":
        """Return the function with this record, in the default basis."""
        self = object.__new__(cls)
        _assign(self, "_curve", curve)
        _assign(self, "_series", series)
        return self

    def _like(self, series: Series, curve: HyperellipticCurve | None = None) -> "CurveFunction":
        """Return the function with this record, in the basis of this function."""
        return self._wrap(curve or self._curve, series)

    def _record(self) -> Series:
        """Return the record that the algorithms work on."""
        return self._series

    def _operand(self, other: Any) -> arithmetic.Operand | None:
        if isinstance(other, CurveFunction):
            require_same(self._curve, other._curve)
            return other._record()
        return as_number(other)

    @classmethod
    def coordinates(cls, curve: HyperellipticCurve) -> "tuple[CurveFunction, CurveFunction]":
        """Return the functions x and y on a curve, exactly."""
        x, y = record.coordinates(require_curve(curve)._chart)
        return cls._wrap(curve, x), cls._wrap(curve, y)

    @classmethod
    def fit(
        cls,
        x: ArrayLike,
        values: ArrayLike,
        curve: HyperellipticCurve,
        *,
        n: int,
        sheet: ArrayLike = 1,
    ) -> "CurveFunction":
        """Return the least-squares fit to data.

        Parameters
        ----------
        x, values : array_like
            The data, of one shape, with at least 2n distinct points.
        curve : CubicCurve or HyperellipticCurve
            The curve whose domain holds x.
        n : int
            The number of terms for each part, at most 2,048.
        sheet : +1 or array_like of ±1, optional
            The sheet of each point. Without points on the lower, only the upper is known.
        """
        chart = require_curve(curve)._chart
        return cls._wrap(
            curve, building.from_data(chart, x, values, count(n, "n", 1, MAX_TERMS), sheet)
        )

    @property
    def curve(self) -> HyperellipticCurve:
        """The curve that the function lives on."""
        return self._curve

    @property
    def sheets(self) -> tuple[int, ...]:
        """``(1, -1)``, or ``(1,)`` if only the upper sheet is known."""
        return self._series.signs

    @property
    def resolved(self) -> bool:
        """Whether this function, and all that it was computed from, converged."""
        return self._series.resolved

    @property
    def poles(self) -> tuple[Pole, ...]:
        """The factors that divide the numerators a and b, as ``(root, even, odd)``; often none.

        Each is |x − root|, or its square for a complex root, and divides a ``even`` times and b
        ``odd`` times. For an infinite root the factor is the map's (1 ∓ t)/2, which vanishes
        there, and a negative count multiplies.
        """
        return poles.numerators(self._record())[2]

    @property
    def size(self) -> int:
        """The number of even and odd coefficients together."""
        a, b, _ = poles.numerators(self._record())
        return a.size + b.size

    @property
    def even(self) -> "CurveFunction":
        """The function a(x) in f = a + y·b."""
        f = self._record()
        return self._like(f.with_parts(f.even, record.zero_part(f.chart.multiplicities)))

    @property
    def odd(self) -> "CurveFunction":
        """The function b(x) in f = a + y·b."""
        f = self._record()
        odd = f.with_parts(record.zero_part(f.chart.flat), f.odd)
        return self._like(composition.divide(odd, record.coordinates(f.chart)[1]))

    @property
    def real(self) -> "CurveFunction":
        """The real part."""
        return self._like(algebra.map_numerators(self._record(), np.real))

    @property
    def imag(self) -> "CurveFunction":
        """The imaginary part."""
        return self._like(algebra.map_numerators(self._record(), np.imag))

    def __call__(
        self, x: ArrayLike | Points, y: ArrayLike | None = None, *, sheet: ArrayLike | None = None
    ) -> Any:
        """Return the values at ``x``, at ``(x, y)`` or at `Points`, in their shape.

        Parameters
        ----------
        x : array_like or Points
            Abscissas in the domain. NaN gives NaN; at a pole the value is ±inf.
        y : array_like, optional
            Ordinates on the curve, whose signs choose the sheet.
        sheet : ±1 or array_like of ±1, optional
            The sheet, if y is not given; by default the upper.

        Raises
        ------
        DomainError
            If a point is outside the domain, off the curve, or on a sheet that is not known.
        """
        chart = self._curve._chart
        if y is None and sheet is None and isinstance(x, float) and chart.lo < x < chart.hi:
            value = evaluation.value_inside(self._series, x)
            if value is not None:
                return value
        return self._at(points.places(chart, x, y, sheet))

    def _at(self, places: Places) -> Any:
        values = evaluation.evaluate(
            self._series, places.x, places.offset, places.sign, checked=True
        )
        return values.reshape(places.shape)[()]

    def at_y(self, y: ArrayLike) -> Any:
        """Return f(φ⁻¹(y²), y), on a curve where φ is monotone over the domain."""
        return self._at(building.at_height(self._curve._chart, y))

    __add__ = _binary(arithmetic.add)
    __radd__ = _binary(arithmetic.add, reflected=True)
    __sub__ = _binary(arithmetic.subtract)
    __rsub__ = _binary(arithmetic.subtract, reflected=True)
    __mul__ = _binary(arithmetic.multiply)
    __rmul__ = _binary(arithmetic.multiply, reflected=True)
    __truediv__ = _binary(arithmetic.divide)
    __rtruediv__ = _binary(arithmetic.divide, reflected=True)
    __pow__ = _binary(arithmetic.power)
    __rpow__ = _binary(arithmetic.power, reflected=True)

    def __neg__(self) -> Any:
        return self * -1.0

    def __pos__(self) -> "CurveFunction":
        return self

    def __abs__(self) -> Any:
        return self.__array_ufunc__(np.absolute, "__call__", self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.signature:
            return NotImplemented
        operands = [operand for item in inputs if (operand := self._operand(item)) is not None]
        if len(operands) < len(inputs):
            if any(isinstance(item, (np.ndarray, list, tuple)) for item in inputs):
                raise TypeError(
                    "a function combines with numbers and functions, not with arrays; "
                    "evaluate it first, or loop over the array"
                )
            return NotImplemented
        results = tuple(map(self._like, arithmetic.apply_ufunc(ufunc, tuple(operands))))
        return results if ufunc.nout > 1 else results[0]

    def compose(
        self, g: Callable[[Any], Any], *, sheet: int | str | None = None, tol: float | None = None
    ) -> "CurveFunction":
        """Return g(f), for any callable g of one number; the options are as for the class."""
        if not callable(g):
            raise TypeError(f"g must be callable, not {type(g).__name__}")
        options = building.options(sheet, tol, None, MIN_SAMPLES, MAX_LENGTH)
        return self._like(composition.compose(vectorised(g), [self._record()], options, "g(f)"))

    def diff(self, k: int = 1) -> "CurveFunction":
        """Return the k-th derivative in x along the curve, for k up to 100.

        Its poles at branch points are held exactly, so ``y * f.diff()`` is smooth again.

        Warns
        -----
        AccuracyWarning
            If under half the digits survive.
        """
        return self._like(accuracy.checked_derivative(self._record(), count(k, "k", 0, MAX_ORDER)))

    def integrate(self, a: float | None = None, b: float | None = None, *, sheet: int = 1) -> Any:
        """Return ∫f dx from a to b on one sheet, by default over the whole domain.

        Raises
        ------
        DomainError
            If the integral diverges, or a limit is outside the domain.
        """
        f = self._record()
        return integration.integrate(f, *integration.limits(f.chart, a, b), points.one_sign(sheet))

    def line_integral(self, measure: str = "dx") -> Any:
        """Return the integral over the whole curve by ``"dx"``, ``"dy"`` or ``"ds"``.

        The upper sheet runs from left to right and the lower back; ``ds`` has no sign.

        Raises
        ------
        DomainError
            If the integral diverges, or the lower sheet is not known.
        """
        measure = _arguments.choice(measure, "measure", ("dx", "dy", "ds"))
        return integration.line_integral(self._record(), measure)

    def antiderivative(self, *, start: float | None = None) -> Antiderivative:
        """Return ∫f dx from ``start`` on the upper sheet, by default from the left end.

        Raises
        ------
        DomainError
            If the integral diverges at ``start``.
        """
        chart = self._curve._chart
        begin = chart.lo if start is None else real_number(start, "start")
        return Antiderivative._of(self, integration.snapped(chart, begin, "start"))

    def roots(self, sheet: int | str = 1) -> Points:
        """Return the roots on the sheet +1, −1 or ``"both"``, each once, sorted by x.

        Infinity is never a root, and none are reported where a decaying function has sunk below
        its own rounding on the way there.

        Raises
        ------
        ValueError
            If the function is zero on a whole sheet.
        """
        return Points._at(self._curve._chart, zeros.roots(self._record(), _signs(sheet)))

    def argmax(self, sheet: int | str = 1) -> Points:
        """Return a point where a real function is largest on the sheet +1, −1 or ``"both"``."""
        return Points._at(self._curve._chart, zeros.extremum(self._record(), _signs(sheet), 1)[0])

    def argmin(self, sheet: int | str = 1) -> Points:
        """Return a point where a real function is least on the sheet +1, −1 or ``"both"``."""
        return Points._at(self._curve._chart, zeros.extremum(self._record(), _signs(sheet), -1)[0])

    def max(self, sheet: int | str = 1) -> float:
        """Return the supremum on the sheet +1, −1 or ``"both"``; at a pole it may be inf."""
        return zeros.extremum(self._record(), _signs(sheet), 1)[1]

    def min(self, sheet: int | str = 1) -> float:
        """Return the infimum on the sheet +1, −1 or ``"both"``; at a pole it may be −inf."""
        return zeros.extremum(self._record(), _signs(sheet), -1)[1]

    def norm(self, p: float = 2) -> float:
        """Return the norm of the function's inner product, or for ``p=np.inf`` the largest |f|."""
        if p == np.inf:
            return zeros.largest_modulus(self._record())
        raise ValueError(f"p must be 2 or np.inf, not {p!r}")

    def restrict(self, lo: float, hi: float) -> "CurveFunction":
        """Return the function on ``curve.restrict(lo, hi)``."""
        curve = self._curve.restrict(lo, hi)
        return self._like(composition.restrict(self._record(), curve._chart), curve)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the function, atomically, to an .npz file that `load` restores bit for bit."""
        storage.write(path, self)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the function against x on its known sheets, and return the axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default the current axes.
        **style
            Passed on to Matplotlib's ``plot``.
        """
        return plots.plot_function(self, ax, style)

    def plot3d(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the function above its curve, on three-dimensional axes; otherwise as `plot`."""
        return plots.plot_function_3d(self, ax, style)

    def plot_coefficients(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the moduli of the even and odd coefficients on a log scale; otherwise as `plot`."""
        return plots.plot_coefficients(self, ax, style)

    def __repr__(self) -> str:
        return f"<CurveFunction on the {self._curve._describe()}: {building.summary(self._series)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._curve, building.state(self._series))


def _restore(curve: HyperellipticCurve, state: tuple[Any, ...]) -> CurveFunction:
    return CurveFunction._wrap(curve, building.from_state(curve._chart, state))
