"""Drawing functions, their coefficients and their antiderivatives."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from curvefun._common import Array
from curvefun._errors import held_warnings
from curvefun.calculus.antiderivative import CurveIntegral
from curvefun.curves.chart import Chart
from curvefun.curves.curve import HyperellipticCurve, chart_of
from curvefun.curves.panels import ORDER
from curvefun.curves.plots import (
    COEFFICIENT_LINES,
    REACH,
    Style,
    Track,
    annotate,
    axes_for,
    draw,
    draw_sheets,
    track_of,
)
from curvefun.curves.points import PointArray
from curvefun.panels import derivative
from curvefun.panels.piecewise import Piecewise
from curvefun.polynomials import chebyshev
from curvefun.representations.held import Held

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


# Tuned values
# They set a picture's window, by eye, and none is critical.
#: Values within this share of the window from a pole do not set the vertical range.
_POLE_MARGIN = 0.02
#: On a half-line, a function has settled once it stays this near its limit, relative to its range.
_LIMIT_DISTANCE = 0.005
#: A slow tail is followed only to this many times the distance at which it last changed fast.
_TAIL_RATIO = 6.0
#: The distance at which a Laguerre weight with α = 0 has fallen to 1e-7.
_LAGUERRE_REACH = 16.0
#: The points that are shared among panels, and the σ within which no picture tells them apart.
_PANEL_POINTS = 2**16
_LEAST_SIGMA = 2.0**-40
#: With more columns than this the colours repeat, and there is no legend.
_NAMED_COLUMNS = 10


class _Graph(NamedTuple):
    """The values on each known sheet along a track, and which points set the vertical range."""

    track: Track
    values: dict[int, Array]
    calm: Array
    #: The points before which a line is broken, since the function jumps there.
    gaps: Array

    def components(self) -> dict[str, dict[int, Array]]:
        """Return the real and imaginary parts by name, or real values under no name."""
        if not np.iscomplexobj(self.values[1]):
            return {"": self.values}
        return {
            name: {sign: part(values) for sign, values in self.values.items()}
            for name, part in (("real", np.real), ("imaginary", np.imag))
        }

    def in_view(self, values: Array) -> Array:
        """Say which values are within the range of the calm ones, widened to hold a mild peak."""
        calm = np.concatenate(
            [sheet[self.calm] for part in self.components().values() for sheet in part.values()]
        )
        calm = calm[np.isfinite(calm)]
        low, high = calm.min(), calm.max()
        room = (high - low) / 2
        view: Array = (values >= low - room) & (values <= high + room)
        return view


class _Outline(NamedTuple):
    """What a graph must show: its oscillation, its poles, and for panels their points and jumps."""

    terms: int
    poles: list[float]
    x: Array = np.empty(0)
    offset: Array = np.empty(0)
    jumps: Array = np.empty(0)


def _outline(f: Held) -> _Outline:
    if not f.is_on_panels:
        poles = [
            pole.root.real for pole in f.poles() if np.isfinite(pole.root) and max(pole[1:]) > 0
        ]
        return _Outline(f.size, poles)
    held = f.for_calculus()
    assert isinstance(held, Piecewise)
    mesh = held.mesh
    count = int(np.clip(_PANEL_POINTS // mesh.size, 4, 3 * ORDER))
    x, offset, _ = (a[mesh.outer > _LEAST_SIGMA].ravel() for a in mesh.at(chebyshev.nodes(count)))
    is_pole = np.isinf(held.edge_values).any(axis=(0, 2)) & (mesh.powers > 0)
    seams = derivative.seam_points(mesh)
    anchors, jumps = seams[mesh.is_anchor], seams[derivative.jumps(held).any(axis=0)]
    x, offset = np.append(x, anchors), np.append(offset, 0 * anchors)
    return _Outline(1, mesh.anchors[is_pole].tolist(), x, offset, jumps)


def _track(chart: Chart, outline: _Outline, reach: float) -> Track:
    """Return the points of a graph, with those of the outline that are within its window."""
    track = track_of(chart, outline.terms, reach)
    if not outline.x.size:
        return track
    shift = 0.0 if track.name == "x" else (track.anchor[0] + track.offset[0]) - track.abscissas[0]
    abscissas = (outline.x - shift) + outline.offset
    shown = (track.abscissas[0] < abscissas) & (abscissas < track.abscissas[-1])
    columns = zip(track[:3], (outline.x, outline.offset, abscissas), strict=True)
    x, offset, abscissas = (np.append(own, more[shown]) for own, more in columns)
    order = np.argsort(abscissas, kind="stable")
    return track._replace(anchor=x[order], offset=offset[order], abscissas=abscissas[order])


def _reach(
    chart: Chart, evaluate: Callable[[PointArray], Array], outline: _Outline, calm: float
) -> float:
    """Return how far towards infinity a function changes, judged beyond the distance ``calm``."""
    track, reaches = _track(chart, outline, np.inf), []
    signed, all_values = (track.anchor - chart.centre) + track.offset, evaluate(track.on(1))
    for way in (-1, 1):
        if not chart.is_infinite(way > 0):
            continue
        beyond = np.flatnonzero((way * signed > calm) & np.isfinite(all_values))[::way]
        distances, values = way * signed[beyond], all_values[beyond]
        limit = evaluate(PointArray(np.array([way * np.inf]), np.zeros(1), 1, (1,)))[0]
        if not np.isfinite(limit) or not (values != limit).any():
            reaches.append(REACH * chart.scale)
            continue
        gaps = abs(values - limit)
        settled = distances[gaps >= _LIMIT_DISTANCE * gaps.max()][-1]
        change = abs(np.diff(values)) / np.maximum(np.diff(distances) / distances[1:], 1e-9)
        fast = distances[1:][change >= change.max() / 2][-1]
        reaches.append(min(1.25 * settled, _TAIL_RATIO * fast))
    return float(max(reaches))


def _graph(
    chart: Chart,
    evaluate: Callable[[PointArray], Array],
    signs: Sequence[int],
    outline: _Outline,
    reach: float | None = None,
) -> _Graph:
    poles = outline.poles
    with held_warnings():  # a picture does not need the digits that are lost beside a singularity
        if reach is None and not chart.is_bounded:
            start = chart.scale / 16 if poles else 0.0
            reach = max(_reach(chart, evaluate, outline, start), REACH * chart.scale * bool(poles))
        track = _track(chart, outline, reach or 0.0)
        values = {sign: evaluate(track.on(sign)) for sign in signs}
    margin = _POLE_MARGIN * np.ptp(track.abscissas)
    calm = np.ones(track.anchor.size, bool)
    for pole in poles:
        calm &= abs((track.anchor - pole) + track.offset) > margin
    gaps = np.searchsorted(track.anchor + track.offset, outline.jumps)
    return _Graph(
        track, values, calm if calm.any() else ~calm, gaps[(gaps > 0) & (gaps < calm.size)]
    )


def _graph_of(chart: Chart, f: Held) -> _Graph:
    reach = _LAGUERRE_REACH + 2 * f.own_weight.alpha if f.own_weight else None
    return _graph(chart, f.evaluate, f.status.signs, _outline(f), reach)


def _draw_lines(graph: _Graph, ax: "Axes", style: Style) -> list["Line2D"]:
    x, drawn = graph.track.abscissas, []
    for part, sheets in graph.components().items():
        views = {sign: graph.in_view(values) for sign, values in sheets.items()}
        columns = {sign: [x[view], sheets[sign][view]] for sign, view in views.items()}
        # Axes scale to the data that a line starts with, so what comes later runs off the frame.
        lines = draw_sheets(ax, columns, style, part, graph.track.single_sheet)
        for line, values in zip(lines, sheets.values(), strict=True):
            shown = np.insert(np.isfinite(values), graph.gaps, True)
            line.set_data(*(np.insert(v, graph.gaps, np.nan)[shown] for v in (x, values)))
        drawn += lines
    ax.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
    return drawn


def _draw_flat(graph: _Graph, ax: "Axes | None", style: Style, title: str, name: str) -> "Axes":
    ax = axes_for(ax)
    drawn = _draw_lines(graph, ax, style)
    return annotate(ax, title, len(drawn), xlabel=graph.track.name, ylabel=name)


def plot_columns(
    curve: HyperellipticCurve, columns: Sequence[Held], ax: "Axes | None", style: Style
) -> "Axes":
    """Draw several functions in one window, with a colour and an entry in the legend for each."""
    chart, ax = chart_of(curve), axes_for(ax)
    graphs = [_graph_of(chart, f) for f in columns]
    if not chart.is_bounded:
        reach = max(abs((g.track.anchor - chart.centre) + g.track.offset).max() for g in graphs)
        graphs = [_graph(chart, f.evaluate, f.status.signs, _outline(f), reach) for f in columns]
    before = len(ax.lines)
    for j, graph in enumerate(graphs):
        colour = {} if style.keys() & {"color", "c"} else {"color": f"C{j}"}
        lines = _draw_lines(graph, ax, colour | style)
        for k, line in enumerate(lines):
            line.set_label("")
            if k >= len(graph.values):  # an imaginary part
                line.set_linestyle(":")
        if "label" in style:
            lines[0].set_label("" if j else style["label"])
        elif len(graphs) <= _NAMED_COLUMNS:
            lines[0].set_label(f"column {j}")
    return annotate(ax, curve._equation(), len(ax.lines) - before, xlabel=graphs[0].track.name)


def plot_function(curve: HyperellipticCurve, f: Held, ax: "Axes | None", style: Style) -> "Axes":
    """Draw f against x."""
    return _draw_flat(_graph_of(chart_of(curve), f), ax, style, curve._equation(), "f")


def plot_antiderivative(
    integral: CurveIntegral, f: Held, ax: "Axes | None", style: Style
) -> "Axes":
    """Draw an antiderivative against x."""
    ends = integral.chart.lo, integral.chart.hi
    poles = {ends[i] for sheet in integral.sheets.values() for i in (0, 1) if sheet.open[i]}
    outline = _outline(f.for_arithmetic())._replace(
        poles=[*filter(np.isfinite, poles)], jumps=np.empty(0)
    )
    graph = _graph(integral.chart, integral, f.status.signs, outline)
    return _draw_flat(graph, ax, style, "", "∫ f dx")


def plot_function_3d(curve: HyperellipticCurve, f: Held, ax: "Axes | None", style: Style) -> "Axes":
    """Draw f above its curve, which lies in grey on the floor."""
    graph = _graph_of(chart_of(curve), f)
    ax = axes_for(ax, "3d")
    x, y = graph.track.abscissas, chart_of(curve).shown_y(graph.track.anchor, graph.track.offset)
    before = len(ax.lines)
    heights: list[Array] = []
    for part, sheets in graph.components().items():
        shown = {sign: np.where(graph.in_view(z), z, np.nan) for sign, z in sheets.items()}
        columns = {sign: [x, sign * y, z] for sign, z in shown.items()}
        draw_sheets(ax, columns, style, part, graph.track.single_sheet)
        heights += shown.values()
    low, high = np.nanmin(heights), np.nanmax(heights)
    floor = np.full(x.size, low - ((high - low) / 4 or abs(low) or 1.0))
    for sign in chart_of(curve).signs:
        ax.plot(x, sign * y, floor, color="0.6", linewidth=1, zorder=1)
    labels = {"xlabel": graph.track.name, "ylabel": "y", "zlabel": "f"}
    return annotate(ax, curve._equation(), len(ax.lines) - before, **labels)


def plot_coefficients(
    curve: HyperellipticCurve, coefficients: tuple[Array, Array], ax: "Axes | None", style: Style
) -> "Axes":
    """Draw the moduli of the coefficients that are not zero, on a logarithmic scale."""
    names = ("",) if chart_of(curve).is_single_sheet else ("even part", "odd part")
    return _plot_moduli(curve, dict(zip(names, coefficients, strict=False)), ax, style)


def plot_panel_coefficients(
    curve: HyperellipticCurve, coefficients: Array, ax: "Axes | None", style: Style
) -> "Axes":
    """Draw the coefficients of every panel against their degree, in a colour for each sheet."""
    names = ("",) if len(coefficients) == 1 else ("upper sheet", "lower sheet")
    return _plot_moduli(curve, dict(zip(names, coefficients, strict=True)), ax, style)


def _plot_moduli(
    curve: HyperellipticCurve, named: dict[str, Array], ax: "Axes | None", style: Style
) -> "Axes":
    ax = axes_for(ax, of_coefficients=True)
    for (name, c), marker in zip(named.items(), "ox", strict=False):
        where = np.nonzero(c)
        line = draw(
            ax,
            [where[-1], abs(c[where])],
            style if c.any() else style | {"label": None},  # no legend entry without points
            name * bool(c.any()),
            linestyle="none",
            marker=marker,
            markersize=3,
        )
        COEFFICIENT_LINES.add(line)
    ax.set_yscale("log")
    ax.locator_params(axis="x", integer=True)
    return annotate(ax, curve._equation(), len(named), xlabel="degree", ylabel="|coefficient|")
