"""Samples of a function on a grid, and the envelopes that they suggest."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart, Powers
from curvefun.curves.grids import CHECKS, PROBES, Grid
from curvefun.series.record import shifted

#: The powers of the even part, and of the odd part.
Form: TypeAlias = tuple[Powers, Powers]

#: The fastest decay at infinity that an envelope takes over, as a doubled exponent.
_FASTEST_DECAY = 16
#: An envelope may take over a decay if that makes the numerator at most this much larger.
_DECAY_COST = 4.0
#: The deepest pole looked for at a root near the domain, as a doubled exponent.
_DEEPEST_NEAR = 6


class Source(NamedTuple):
    """A function to be sampled.

    ``sample(grid, sheets)`` returns the values, one row a sheet, and their errors if known.
    ``rounded`` says that it sees only the float of each x.
    """

    sample: Callable[[Grid, int], tuple[Array, Array | None]]
    rounded: bool
    name: str = "the function"


class Samples:
    """The values of a source on a grid, over ``unit``, a power of two near the largest."""

    def __init__(self, source: Source, grid: Grid, sheets: int) -> None:
        self.grid = grid
        with np.errstate(all="ignore"):
            values, errors = source.sample(grid, sheets)
        self.inner = slice(0, grid.n + CHECKS - 2 * PROBES.size)
        moduli = abs(values)
        largest = moduli[:, self.inner].max()
        if not largest < math.inf:
            sheet, j = np.argwhere(~np.isfinite(values[:, self.inner]))[0]
            x, y = float(grid.x[j]), float((1 - 2 * sheet) * grid.y[j])
            advice = "; if only the upper sheet matters, pass sheet=+1" if sheet else ""
            raise ValueError(
                f"{source.name} is {values[sheet, j]} at the point (x, y) = ({x!r}, {y!r}), "
                f"but must be finite there. Mend it, or use a smaller domain{advice}"
            )
        self.unit = 2.0 ** max(math.frexp(largest)[1] - 1, -1000)
        if not moduli[:, self.inner.stop :].max() < 1e300 * min(self.unit, 1.0):
            # A formula may overflow at a probe, which then says nothing.
            values = np.where(moduli < 1e300 * min(self.unit, 1.0), values, np.nan)
        self.values: Array = values / self.unit
        self.moduli: Array = abs(self.values)
        self.errors = None if errors is None else np.nan_to_num(errors / self.unit, posinf=0.0)

    def order(self, end: int, powers: Powers) -> int | None:
        """Return the doubled exponent at ``end`` of the values over an envelope, if known."""
        grid = self.grid
        probes = grid.probes(end)
        with np.errstate(all="ignore"):
            sizes = (self.moduli[:, probes].max(axis=0) / grid.envelope(powers)[probes]).tolist()
        distances = grid.factors[end, probes].tolist()
        for j in (1, 0):
            if sizes[j + 1] == 0:
                return _FASTEST_DECAY
            if 0 < sizes[j] * sizes[j + 1] < math.inf and distances[j] > 2 * distances[j + 1]:
                rise = math.log(sizes[j + 1] / sizes[j])
                return math.floor(2 * rise / math.log(distances[j + 1] / distances[j]) + 0.25)
        return None

    def _decay(self, end: int, orders: Powers) -> int:
        """Return the order at the infinite end: all of a growth, and of a decay what is cheap."""
        order = min(self.order(end, orders) or 0, _FASTEST_DECAY)
        if order > 0:
            sizes = self.moduli.max(axis=0) / self.grid.envelope(orders)
            if self.errors is not None:
                share = self.errors.max(axis=0) / self.grid.envelope(orders)
                sizes = sizes + share * (
                    sizes[self.inner].max() / max(share[self.inner].max(), EPS)
                )
            sizes, root = sizes[self.inner], np.sqrt(self.grid.factors[end, self.inner])
            while order and (sizes > _DECAY_COST * sizes.max() * root**order).any():
                order -= 1
        return order

    def forms(self) -> Iterator[Form]:
        """Yield the forms to try: the smooth one first, and then those with poles."""
        chart = self.grid.chart
        if chart.infinite is None:
            yield chart.flat, chart.multiplicities
        seen = [(chart.flat, chart.multiplicities)]
        for orders, reduced in self._orders():
            form = form_of(chart, orders, reduced)
            if form not in seen:
                seen.append(form)
                yield form

    def _orders(self) -> Iterator[tuple[Powers, bool]]:
        chart = self.grid.chart
        depths = range((_DEEPEST_NEAR if self.grid.n <= 4096 else 2) + 1 if chart.near else 1)
        for depth in depths:
            plain = orders = tuple(-depth * (i in chart.near) for i in range(len(chart.roots)))
            for end in range(2):
                if end != chart.infinite:
                    orders = shifted(orders, end, min(self.order(end, plain) or 0, 0))
            for base in dict.fromkeys((orders,) if depth else (plain, orders)):
                far = 0 if chart.infinite is None else self._decay(chart.infinite, base)
                for order in dict.fromkeys((far, min(far, 0))):
                    for reduced in (False, True):
                        yield shifted(base, chart.infinite or 0, order), reduced


def form_of(chart: Chart, orders: Powers, reduced: bool) -> Form:
    """Return the form that holds functions of these orders.

    Where an order is zero the odd part is y times a series, unless ``reduced`` allows it to
    vanish more slowly than y, as √x does on the cusp y² = x³.
    """
    even = tuple(q + (q & 1) for q in orders)
    odd = tuple(
        m if q == 0 and m >= 0 and not reduced else q + ((q - m) & 1)
        for q, m in zip(orders, chart.multiplicities, strict=True)
    )
    return even, odd
