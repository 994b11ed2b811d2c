"""The one interface behind `CurveFunction`.

A representation is an immutable adapter over one kind of series. The numerical work stays in plain
functions of the lower layers. To add one, write a class with the methods of `Representation`, and
tell `conversion` when to build it and how to find it in a file.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from curvefun._common import Array
from curvefun.curves.chart import Chart
from curvefun.curves.points import PointArray
from curvefun.expansions.inner_products import Expandable
from curvefun.expansions.space import ExpansionSpace, space_of
from curvefun.formulas.polynomial import Polynomial
from curvefun.formulas.source import Source
from curvefun.panels.piecewise import Piecewise
from curvefun.polynomials.weights import Laguerre, Weight
from curvefun.series.poles import Pole
from curvefun.series.series import Series

Operand: TypeAlias = "Representation | float | complex"


class Representation(Expandable, Protocol):
    """A function on a chart. `Expandable` adds its status, numerators and coefficients."""

    __slots__ = ()

    @property
    def is_on_panels(self) -> bool:
        """Whether its values come from panels."""

    @property
    def is_one_series(self) -> bool:
        """Whether its values come from one global Chebyshev series."""

    @property
    def own_weight(self) -> Laguerre | None:
        """The weight under which alone the values are accurate, or None if they are uniformly."""

    @property
    def polynomial(self) -> Polynomial | None:
        """Its formula, if it is a short polynomial in the exact x times a power of y."""

    @property
    def known_series(self) -> Series | None:
        """Its global Chebyshev series, if it has one without any work."""

    @property
    def is_complex(self) -> bool:
        """Whether its values are complex."""

    @property
    def size(self) -> int:
        """The number of coefficients that it holds."""

    def poles(self) -> tuple[Pole, ...]:
        """Return the factors that divide the numerators of its global series, if it has one."""

    def for_calculus(self) -> Series | Piecewise:
        """Return what integrals, roots and extrema work on, or raise."""

    def as_source(self) -> Source:
        """Return it as a function on panels samples it, or raise."""

    def for_arithmetic(self) -> "Representation":
        """Return the form in which the function is an operand: as a rule, itself."""

    def as_series(self) -> Series:
        """Return the Chebyshev series that operators use, or raise."""

    def evaluate(self, points: PointArray) -> Array:
        """Return the values at checked points, flat."""

    def value_inside(self, x: float) -> float | None:
        """Return the value at one inner point of the upper sheet, or None if that needs care."""

    def apply_ufunc(
        self, ufunc: np.ufunc, operands: Sequence[Operand]
    ) -> "list[Representation] | None":
        """Return a ufunc's outputs, or None to leave it to another operand or `elementwise`."""

    def derivative(self, k: int) -> "Representation":
        """Return the k-th derivative in x."""

    def even(self) -> "Representation":
        """Return a(x) in f = a + y·b."""

    def odd(self) -> "Representation":
        """Return b(x) in f = a + y·b."""

    def map_coefficients(self, linear: Callable[[Array], Array]) -> "Representation":
        """Apply a real-linear map, such as ``np.real``."""

    def restrict(self, chart: Chart) -> "Representation":
        """Return the function on a chart of the same φ over a part of its domain."""

    def describe(self) -> list[str]:
        """Return what a repr should say of its lengths, its scale and its poles."""

    def fields(self) -> dict[str, Any]:
        """Return the arrays that hold it in a file or a pickle; see docs/files.md."""


class BasisSpec(NamedTuple):
    """A basis, and a weight that holds only numbers, or None for the domain's default."""

    basis: str = "bracket"
    weight: Weight | None = None

    def space(self, chart: Chart) -> ExpansionSpace:
        """Return the polynomials that these name on a chart."""
        return space_of(chart, self.basis, self.weight)

    def notes(self) -> list[str]:
        """Return what a repr should say of them."""
        notes = [f"{self.basis} basis"] * (self.basis != DEFAULT_BASIS.basis)
        return notes + [f"weight {self.weight!r}"] * (self.weight is not None)


DEFAULT_BASIS = BasisSpec()


def basis_spec(chart: Chart, basis: Any, weight: Any) -> BasisSpec:
    """Return the arguments ``basis`` and ``weight``, checked against the domain."""
    if weight is None and isinstance(basis, str) and basis == DEFAULT_BASIS.basis:
        return DEFAULT_BASIS
    space = space_of(chart, basis, weight)
    return BasisSpec(space.basis, None if weight is None else space.weight)
