"""Points of a curve, and the ways in which a caller may name them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from curvefun._arguments import real_array, sheet_option
from curvefun._common import EPS, Array, Immutable, frozen
from curvefun._errors import DomainError
from curvefun.curves.chart import NO_OFFSET, Chart

#: The relative error allowed in a caller's y².
_ON_CURVE = 1e-12
#: The most that rounding in a caller's own φ(x) may excuse, relative to the height squared.
_EXCUSED = 1e-9
_MAX_STEPS = 100


class Places(NamedTuple):
    """The points ``x + offset``, flat. ``offset`` may be empty, and ``sign`` one number."""

    x: Array
    offset: Array
    sign: Array | int
    shape: tuple[int, ...]
    loop: Array | int = 0

    def offsets(self) -> Array:
        """Return an offset for every point."""
        return self.offset if self.offset.size else np.zeros(self.x.size)


class Points(Immutable):
    """Points of a curve, as returned by ``roots``, ``argmax`` and ``inverse``.

    They unpack as ``x, y``. Passed whole to a function, as in ``f(points)``, they keep what the
    two floats lose: the distance from a branch point, and the number of loops round an oval.
    Indexing selects points, and ``len`` counts them.

    Examples
    --------
    >>> from curvefun import CubicCurve, CurveFunction
    >>> x, y = CurveFunction.coordinates(CubicCurve.from_roots([-1, 1, 2]))
    >>> points = (2 * x - 1).roots(sheet="both")
    >>> len(points), points.x.round(12), points.sheet
    (2, array([0.5, 0.5]), array([ 1, -1]))
    """

    __module__ = "curvefun"
    __slots__ = ("_key", "_places", "_x", "_y")

    _key: tuple[Any, ...]
    _places: Places
    _x: Array
    _y: Array

    def __init__(self) -> None:
        raise TypeError("Points come from roots, argmax, argmin and inverse; call f(x, y) instead")

    @classmethod
    def _at(cls, chart: Chart, places: Places) -> "Points":
        offset = places.offsets()
        x = np.clip(places.x + (offset + chart.tails(places.x)), chart.lo, chart.hi)
        sign, loop = (np.broadcast_to(v, x.shape) for v in (places.sign, places.loop))
        y = sign * chart.y(places.x, offset) + 0.0
        return cls._hold(chart.key, Places(places.x, offset, sign, places.shape, loop), x, y)

    @classmethod
    def _hold(cls, key: tuple[Any, ...], places: Places, x: Array, y: Array) -> "Points":
        points = object.__new__(cls)
        for name, value in (("_key", key), ("_places", places), ("_x", x), ("_y", y)):
            object.__setattr__(points, name, value)
        return points

    def _shaped(self, values: Array | int) -> Any:
        return frozen(np.array(values).reshape(self._places.shape))[()]

    @property
    def x(self) -> Any:
        """The abscissas."""
        return self._shaped(self._x)

    @property
    def y(self) -> Any:
        """The ordinates."""
        return self._shaped(self._y)

    @property
    def sheet(self) -> Any:
        """+1 on the upper sheet and −1 on the lower."""
        return self._shaped(self._places.sign)

    @property
    def loop(self) -> Any:
        """The whole loops round an oval that an inverse made to reach each point."""
        return self._shaped(self._places.loop)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.x, self.y))

    def __len__(self) -> int:
        return self._x.size

    def __getitem__(self, index: Any) -> "Points":
        chosen = np.asarray(np.arange(self._x.size).reshape(self._places.shape)[index])
        flat = chosen.ravel()
        x, offset, sign, _, loop = self._places
        places = Places(
            x[flat], offset[flat], np.take(sign, flat), chosen.shape, np.take(loop, flat)
        )
        return self._hold(self._key, places, self._x[flat], self._y[flat])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        raise TypeError("Points are not one array; use points.x and points.y, or x, y = points")

    def __reduce__(self) -> tuple[Any, ...]:
        return self._hold, (self._key, self._places, self._x, self._y)

    def __repr__(self) -> str:
        return f"Points(x={np.asarray(self.x)}, y={np.asarray(self.y)})"


def places(chart: Chart, x: Any, y: Any, sheet: Any) -> Places:
    """Return the points that the arguments of a call name, checked to be on the curve."""
    if isinstance(x, Points):
        if y is not None or sheet is not None:
            raise TypeError("Points know their own y and sheet; pass them alone")
        if x._key == chart.key:
            return x._places
        x, y = x
    if y is not None and sheet is not None:
        raise TypeError("give y or sheet, not both: the sign of y is the sheet")
    abscissas = real_array(x, "x")
    chart.require_inside(abscissas)
    if y is not None:
        abscissas, ordinates = np.broadcast_arrays(abscissas, real_array(y, "y"))
        return _on_curve(chart, abscissas.ravel(), ordinates.ravel(), abscissas.shape)
    sign = 1 if sheet is None else signs(sheet)
    if not isinstance(sign, int):
        abscissas, sign = np.broadcast_arrays(abscissas, sign)
        sign = sign.ravel()
    return Places(abscissas.reshape(-1), NO_OFFSET, sign, abscissas.shape)


def one_sign(sheet: Any) -> int:
    """Return the argument ``sheet`` as ±1."""
    return 1 if sheet_option(sheet, (1, -1)) == 1 else -1


def signs(sheet: Any) -> Array | int:
    """Return the argument ``sheet`` as ±1, or as an array of ±1."""
    if np.ndim(sheet) == 0:
        return one_sign(sheet)
    sign = real_array(sheet, "sheet")
    if not (abs(sign) == 1).all():
        raise ValueError("an array given as sheet must hold only +1 and -1")
    return sign.astype(np.int64)


def _log_slope(chart: Chart, x: Array, offset: Array) -> Array:
    """Return φ′/φ."""
    total = np.zeros(x.size)
    for root in chart.roots:
        if root.multiplicity:
            d = chart.distances(x, offset, root)
            total += root.multiplicity * (
                2 / (d + root.imag * (root.imag / d)) if root.imag else 1 / d
            )
    return total


def _on_curve(chart: Chart, x: Array, y: Array, shape: tuple[int, ...]) -> Places:
    """Check (x, y), and move x within its rounding to match y, which is sharper near a root."""
    x = np.where(np.isnan(y), np.nan, np.clip(x, chart.lo, chart.hi))
    offset, target = np.zeros(x.size), abs(y)
    with np.errstate(all="ignore"):
        heights = chart.y(x)
        (off,) = np.nonzero(abs(target - heights) > 8 * EPS * np.minimum(heights, target))
        if off.size:
            near, given, found = x[off], target[off], heights[off]
            slack = np.maximum(8 * EPS * abs(near), chart.slack(0.0))
            moved = _match(chart, near, given, slack)
            matched = abs(moved) <= slack
            offset[off] = np.where(matched, moved, 0.0)
            terms = 64 * EPS * abs(chart.key[0]) / chart.height / chart.height
            for root in chart.key[1]:
                size = abs(near) + np.hypot(root.real, root.imag)
                terms = terms * size ** (root.multiplicity * (2 if root.imag else 1))
            given, found = given / chart.height, found / chart.height
            allowed = _ON_CURVE * found**2 + np.minimum(terms, _EXCUSED)
            wrong = off[~(matched | (abs(given**2 - found**2) < allowed))]
            if wrong.size:
                i = wrong[0]
                raise DomainError(
                    f"the point ({float(x[i])!r}, {float(y[i])!r}) is off the curve, where "
                    f"y = ±{float(heights[i])!r}; give x alone, with sheet=+1 or sheet=-1"
                )
    return Places(x, offset, np.where(y < 0, -1, 1), shape)


def _match(chart: Chart, x: Array, y: Array, slack: Array) -> Array:
    """Return the offsets at which the curve has height y, or NaN, by Newton's method in log y."""
    real = [root for root in chart.roots if root.multiplicity and not root.imag]
    gaps = np.array([chart.distances(x, np.zeros(1), root) for root in real] or [np.inf + x])
    gap = np.take_along_axis(gaps, abs(gaps).argmin(axis=0)[None], 0)[0]
    distance = np.where(gap == 0, np.where(x == chart.lo, slack, -slack) / 8, gap)
    for _ in range(4):
        offset = distance - gap
        exponent = distance * _log_slope(chart, x, offset) / 2
        distance = distance * (y / chart.y(x, offset)) ** (1 / exponent)
    offset = distance - gap
    at_root = (y == 0) & (abs(gap) <= slack)
    inside = (chart.distances(x, offset, chart.roots[0]) >= 0) & (
        chart.distances(x, offset, chart.roots[1]) <= 0
    )
    return np.where(at_root, -gap, np.where(inside & (y > 0), offset, np.nan))


def at_height(chart: Chart, y: Any) -> Places:
    """Return the points with ordinate y, on a curve where φ is monotone."""
    ordinates = real_array(y, "y")
    target = abs(ordinates).ravel()
    heights = chart.y(np.array([chart.lo, chart.hi]))
    rising = heights[0] < heights[1]
    low, high = sorted(heights.tolist())
    start, finish, way = (chart.lo, chart.hi, 1.0) if rising else (chart.hi, chart.lo, -1.0)
    span = 2 * chart.scale if chart.infinite is None else np.finfo(float).max / 2
    # The ends are rounded, so each reaches as far in y as a few ulps in x take it.
    inward = way * np.array([chart.slack(start), -chart.slack(finish) if high < np.inf else 0.0])
    with np.errstate(all="ignore"):
        play = abs(chart.y(np.array([start, finish]), inward) - [low, high])
        outside = (target < low - play[0] - 8 * EPS * low) | (
            target > high + play[1] + 8 * EPS * high
        )
        if outside.any():
            raise DomainError(
                f"y = {float(ordinates.ravel()[outside][0])!r} is off the curve, "
                f"on which |y| runs from {low!r} to {high!r}"
            )
        table = np.exp2(np.arange(-1020.0, np.log2(span), 1.0))
        table = np.concatenate(([0.0], table, [span]))
        levels = np.maximum.accumulate(chart.y(np.full(table.size, start), way * table))
        index = np.clip(np.searchsorted(levels, target), 1, table.size - 1)
        below, above = table[index - 1], table[index]
        s = (below + above) / 2
        (todo,) = np.nonzero((target > low) & (target < high))
        for _ in range(_MAX_STEPS):
            if not todo.size:
                break
            anchors, now = np.full(todo.size, start), s[todo]
            ratio = target[todo] / chart.y(anchors, way * now)
            below[todo] = a = np.where(ratio > 1, now, below[todo])
            above[todo] = b = np.where(ratio > 1, above[todo], now)
            new = now * ratio ** (2 / (way * now * _log_slope(chart, anchors, way * now)))
            done = (abs(ratio - 1) <= 4 * EPS) | (b - a <= 2 * EPS * b)
            s[todo] = np.where((new >= a) & (new <= b), new, np.where(done, now, (a + b) / 2))
            todo = todo[~done]
    x = np.where(target >= high, finish, np.where(np.isnan(target), np.nan, start))
    offset = np.where((target > low) & (target < high), way * s, 0.0)
    return Places(x, offset, np.where(ordinates.ravel() < 0, -1, 1), ordinates.shape)
