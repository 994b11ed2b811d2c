"""A function on a part of its domain."""

from curvefun._common import EPS, Array
from curvefun._errors import DomainError
from curvefun.curves.chart import Chart, envelope
from curvefun.curves.grids import Grid
from curvefun.polynomials import chebyshev
from curvefun.series import accuracy
from curvefun.series.construction import Options
from curvefun.series.operands import Recipe, by_parts, options_for
from curvefun.series.record import Part, Series
from curvefun.series.samples import Source


def restrict(f: Series, chart: Chart) -> Series:
    """Return f on a chart of the same φ over a part of its domain. Poles stay exact."""
    old = f.chart
    if chart.lo < old.lo or chart.hi > old.hi:
        raise DomainError(
            f"the domain [{chart.lo!r}, {chart.hi!r}] is not within the function's, "
            f"[{old.lo!r}, {old.hi!r}]"
        )

    def recipe(part: Part) -> Recipe:
        known = dict(zip(old.roots, part.powers, strict=True))
        heads = {root._replace(tail=0.0): power for root, power in known.items()}  # see Chart.key
        powers = tuple(known.get(r, heads.get(r._replace(tail=0.0), 0)) for r in chart.roots)

        def sample(grid: Grid, sheets: int) -> tuple[Array, Array]:
            t, factors = old.locate(grid.anchor, grid.offset)
            ratio = envelope(factors, part.powers) / grid.envelope(powers)
            values = chebyshev.values(part.c, t) * ratio
            errors = (part.error(factors) + EPS * part.size) * ratio
            return values[None], errors[None]

        return Recipe(Source(sample, rounded=False, name="the restriction"), powers)

    result = by_parts(f, chart, recipe, options_for((f,), Options()))
    cause = "the function is far smaller here than elsewhere. Build it on this domain instead"
    return accuracy.report_loss(result, (f,), cause)
