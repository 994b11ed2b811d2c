"""The orthogonal basis that a function reports in."""

from typing import Any, NamedTuple

from curvefun.curves.chart import Chart
from curvefun.expansions.space import ExpansionSpace, space_of
from curvefun.polynomials.weights import Weight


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
