"""A formula on a curve, ready to be sampled: its program, its features and its local expansions."""

import numpy as np

from curvefun._common import Array
from curvefun.curves.chart import Chart
from curvefun.curves.grids import Grid, chebyshev_grid
from curvefun.curves.panels import Panels, cover
from curvefun.curves.status import Status
from curvefun.formulas import cancellation
from curvefun.formulas import expressions as ex
from curvefun.formulas.expressions import Node
from curvefun.formulas.features import features_of
from curvefun.formulas.program import Program, Sites, name_of
from curvefun.formulas.rounding import Value
from curvefun.formulas.source import MAX_MAGNITUDE, Samples, Source


class Formula:
    """An expression on the known sheets of a chart.

    On a bounded domain it is first run on a grid of so many ``nodes``, which as a rule shows that
    it has no feature, and which a series then starts from.
    """

    def __init__(self, chart: Chart, root: Node, status: Status, nodes: int) -> None:
        self.chart, self.status, self.sheets = chart, status, len(status.signs)
        self.program, self.name = Program(chart, root), name_of(root)
        self.leaves = [item.detail for item in self.program.leaves]
        first = None
        if chart.is_bounded:
            sites = Sites.of_grid(chebyshev_grid(chart, nodes, rounded=False), self.sheets)
            first = self.program.run(sites), sites
        self.features = features_of(self.program, self.sheets, first)
        cancellation.mend(self.program, self.features, self.sheets)
        self._first: tuple[Grid | None, Value] | None = None
        if first and not self.program.patches:
            self._first = sites.grid, self.program.floats(first[0], root, sites)

    @property
    def is_broken(self) -> bool:
        """Whether it is known to have a kink or a jump inside the domain."""
        breaks = self.features.breaks
        return bool(breaks.size and ((self.chart.lo < breaks) & (breaks < self.chart.hi)).any())

    def on_grid(self, grid: Grid, sheets: int) -> Samples:
        """Return its samples on a grid."""
        is_known = self._first and self._first[0] is grid and sheets == self.sheets
        found = self._first[1] if self._first and is_known else None
        return self.program.sample(Sites.of_grid(grid, sheets), found)

    def sample(self, x: Array, offset: Array, sheets: int) -> Samples:
        """Return its samples at the points ``x + offset``."""
        return self.program.sample(Sites(x, offset, sheets))

    @property
    def source(self) -> Source:
        """The formula as panels sample it."""
        chart, program = self.chart, self.program
        anchors, meshes = self.features.layout(chart.lo, chart.hi)
        sources = [item.detail.source for item in program.leaves if not item.args]
        meshes += tuple(dict.fromkeys(mesh for source in sources for mesh in source.meshes))
        if not chart.is_line and ex.Y in program.order and not chart.is_single_sheet:
            meshes += (Panels(cover(chart, chart.lo, chart.hi, 1)),)
        return Source(
            self.sample,
            np.concatenate([anchors[np.isfinite(anchors)], *(leaf.anchors for leaf in sources)]),
            meshes,
            self.status,
            name=self.name,
            magnitude=min((source.magnitude for source in sources), default=MAX_MAGNITUDE),
            length=0.0 if chart.is_bounded else self.features.length or chart.scale * (not sources),
        )
