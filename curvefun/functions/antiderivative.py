"""Indefinite integrals of functions on a curve."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from curvefun._arguments import count, real_array, sheet_option
from curvefun._common import EPS, Array, Immutable
from curvefun._errors import DomainError
from curvefun.curves import points
from curvefun.curves.curve import HyperellipticCurve
from curvefun.curves.grids import Grid
from curvefun.curves.points import Places, Points
from curvefun.functions import plots
from curvefun.series.construction import Options, construct
from curvefun.series.primitive import Primitive
from curvefun.series.samples import Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from curvefun.functions.function import CurveFunction

#: The highest order of a derivative.
MAX_ORDER = 100


class Antiderivative(Immutable):
    """F = ∫f dx along a curve, as returned by `CurveFunction.antiderivative`.

    F is zero at ``start`` on the upper sheet. It is continuous through an arc's branch point and
    through an oval's right end, or its left end if the integral diverges at the right. Where the
    sheets do not meet, each starts from zero. F is ±inf at a divergent end.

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
    __slots__ = ("_integrand", "_primitive")

    _integrand: "CurveFunction"
    _primitive: Primitive

    def __init__(self) -> None:
        raise TypeError("an Antiderivative comes from f.antiderivative()")

    @classmethod
    def _of(cls, integrand: "CurveFunction", start: float) -> "Antiderivative":
        self = object.__new__(cls)
        object.__setattr__(self, "_integrand", integrand)
        object.__setattr__(self, "_primitive", Primitive(integrand._record(), start))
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
        return self._primitive.period

    def __call__(
        self, x: ArrayLike | Points, y: ArrayLike | None = None, *, sheet: ArrayLike | None = None
    ) -> Any:
        """Return F at points named as for a `CurveFunction`; `Points` count their whole loops."""
        places = points.places(self.curve._chart, x, y, sheet)
        return self._primitive(places).reshape(places.shape)[()]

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
        places = self._primitive.inverse(real_array(values, "values"))
        return Points._at(self.curve._chart, places)

    def diff(self, k: int = 1) -> "CurveFunction":
        """Return the k-th derivative, for k ≥ 1; the first is the integrand."""
        return self._integrand.diff(count(k, "k", 1, MAX_ORDER) - 1)

    def to_function(self, *, sheet: int | str | None = None) -> "CurveFunction":
        """Return F as a `CurveFunction`.

        Parameters
        ----------
        sheet : {None, +1, "both"}, optional
            With +1, the upper sheet alone, on which F is a function even if it has a period.
            None means both sheets, but on a segment with a root too near for that, the upper.

        Raises
        ------
        DomainError
            If F gains a period in each loop of an oval, so that it is not single-valued.
        """
        primitive, chart = self._primitive, self.curve._chart
        sheet = sheet_option(sheet, (None, 1, "both"))
        apart = not primitive.joined and bool(chart.near)
        if sheet is None and (primitive.integrand.upper_only or apart):
            sheet = 1
        swing = max(float(abs(run.c[:, 1:]).sum()) for run in primitive.runs.values())
        error = swing * max(EPS, *(p.noise[0] / p.size for p in primitive.integrand.parts), 0.0)
        if sheet != 1 and self.period is not None and 16 * error < abs(self.period) < np.inf:
            raise DomainError(
                f"the antiderivative gains its period {self.period:.6g} in each loop, so it is not "
                "a single-valued function; use to_function(sheet=+1), or call it as it is"
            )
        bounded = not any(any(run.open) for run in primitive.runs.values())

        def sample(grid: Grid, sheets: int) -> tuple[Array, Array]:
            values = np.array(
                [primitive(Places(grid.anchor, grid.offset, sign, ())) for sign in (1, -1)[:sheets]]
            )
            return values, 4 * EPS * abs(values) + (error if bounded else 0.0)

        terms = max(Options().min_samples, primitive.integrand.terms)
        options = Options(sheet=sheet, min_samples=terms)
        series = construct(chart, Source(sample, False, "the antiderivative"), options)
        return self._integrand._like(series.marked(resolved=self.resolved))

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw F against x on its known sheets, and return the axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default the current axes.
        **style
            Passed on to Matplotlib's ``plot``.
        """
        return plots.plot_antiderivative(self._primitive, ax, style)

    def __repr__(self) -> str:
        period = "" if self.period is None else f", period {self.period:.6g}"
        start = self._primitive.start
        return f"<Antiderivative on the {self.curve._describe()}: zero at x = {start:.6g}{period}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._integrand, self._primitive.start)
