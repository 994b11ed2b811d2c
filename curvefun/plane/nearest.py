"""The point of F = 0 that is nearest to a given one, in a plane whose scale is not known.

Newton's method runs from rings of seeds about the point, outwards from the radius at which F first
changes much. It finds components that lie too close together for any sample to fall between them.
The nearest zero is then followed along the curve to where the distance is least.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from curvefun._common import EPS, Array
from curvefun._errors import DomainError
from curvefun.plane.tracing import Field, Heading, Piece, format_point, pieces, singular

# Limits
#: The radii that are searched lie between this and its reciprocal.
_FARTHEST = 1e100
#: The rings of seeds, each twice as large as the last, and the steps of Newton's method from them.
_MAX_RINGS, _MAX_STEPS = 48, 60

# Tuned values
# See test_a_rough_point_finds_the_nearest_component.
#: The seeds on a ring, and the rings that are tried together.
_SEEDS, _RINGS = 32, 4
#: A zero is located to this share of its ring's radius.
_LOCATED = 1e-9
#: F is linear on a circle if the rest is below this share.
_LINEAR = 0.02


def _ring(n: int) -> Array:
    """Return n points round the unit circle, off the axes and the diagonals."""
    return np.asarray(np.exp(2j * np.pi * (np.arange(n) + 0.382) / n))


def _radii(point: complex) -> Array:
    """Return radii in the ratio 4, from the rounding of a point up, in rows to try together."""
    least = max(4 * EPS * abs(point), 1 / _FARTHEST)
    radii = least * 4.0 ** np.arange(336)
    return radii.reshape(-1, 8)[radii[::8] < _FARTHEST]


class _Linear(NamedTuple):
    """The gradient of F at a point, and the radii between which F is linear about it."""

    gradient: complex
    least: float
    greatest: float


def _linear_parts(F: Field, point: complex) -> Iterator[_Linear]:
    """Yield the linear part of F on each range of radii where it has one, from the least."""
    ring, run = _ring(8), list[tuple[float, complex, float]]()
    centre = F(np.array([point]))
    for radii in _radii(point):
        values = F(point + radii[:, None] * ring) - centre
        rises = 2 * (values * ring).mean(axis=1)
        rests = abs(values - (rises[:, None] * ring.conj()).real).max(axis=1) / abs(rises)
        for rest, rise, radius in zip(rests, rises, radii, strict=True):
            if rest < _LINEAR:
                run.append((rest, rise / radius, radius))
                continue
            if len(run) > 1:  # rounding can look linear on one circle
                yield _Linear(min(run, key=lambda item: item[0])[1], run[0][2], run[-1][2])
            run.clear()
    if run:
        yield _Linear(run[-1][1], run[0][2], run[-1][2])


def _first_radius(F: Field, near: complex) -> float | None:
    """Return the least radius at which F changes by half its value, or failing that at all."""
    centre, at_all = F(np.array([near]))[0], None
    for radii in _radii(near):
        values = F(near + radii[:, None] * _ring(_SEEDS))
        changes = np.where(np.isfinite(values), np.nan_to_num(abs(values / centre - 1), nan=1), 0)
        largest = changes.max(axis=1)
        if (largest >= 0.5).any():
            return float(radii[largest >= 0.5][0])
        if at_all is None and largest.any():
            at_all = float(radii[largest > 0][0])
    return at_all


def _zeros(F: Field, seeds: Array, reach: Array) -> Array:
    """Return where F changes sign, by Newton's method with steps of at most ``reach``."""
    found, points, last = [seeds[:0]], seeds, reach
    for _ in range(_MAX_STEPS):
        least = _LOCATED * reach + 16 * EPS * abs(points)
        width = np.maximum(last / 1024, least)
        values = F(points[:, None] + width[:, None] * np.array([0, 1, -1, 1j, -1j]))
        is_zero = (width == least) & (values.min(axis=1) < 0) & (values.max(axis=1) > 0)
        found.append(points[is_zero])
        rises = (values[:, 1] - values[:, 2]) - 1j * (values[:, 3] - values[:, 4])
        steps = 2 * width * values[:, 0] / rises
        last = np.minimum(abs(steps), reach)
        points = points - last * np.exp(1j * np.angle(steps))
        goes_on = ~is_zero & np.isfinite(steps)
        points, last, reach = points[goes_on], last[goes_on], reach[goes_on]
        if not points.size:
            break
    return np.concatenate(found)


def _lowest_radius(F: Field, near: complex) -> float | None:
    """Return the least radius at which F has changed its sign, or else that where |F| is least."""
    radii, values = _radii(near), np.empty((0, _SEEDS))
    for row in radii:
        values = np.vstack([values, F(near + row[:, None] * _ring(_SEEDS))])
        if (values > 0).any() and (values < 0).any():
            first = max(signs.any(axis=1).argmax() for signs in (values > 0, values < 0))
            return float(radii.flat[first])
    return (
        None if np.isnan(values).all() else float(radii.flat[np.nanargmin(abs(values)) // _SEEDS])
    )


def _zeros_outwards(F: Field, near: complex, first: float | None) -> Array:
    """Return the zeros from rings of seeds, which grow until one is found within them."""
    zeros = np.empty(0, complex)
    for k in range(0, _MAX_RINGS if first else 0, _RINGS):
        radii = np.repeat((first or 0.0) * 2.0 ** np.arange(k - 2, k - 2 + _RINGS), _SEEDS)
        zeros = np.append(zeros, _zeros(F, near + radii * np.tile(_ring(_SEEDS), _RINGS), radii))
        if zeros.size and abs(zeros - near).min() <= radii[-1]:
            break
    return zeros


def _nearest_zero(F: Field, near: complex) -> complex:
    zeros = _zeros_outwards(F, near, _first_radius(F, near))
    # At a pole, such as a point charge, F changes much on every scale and so shows none.
    if not zeros.size and (lowest := _lowest_radius(F, near)):
        zeros = _zeros_outwards(F, near, lowest / 4**_RINGS)
    if not zeros.size:
        raise DomainError(
            f"no point where F changes sign was found from near = {format_point(near)}; give a "
            "point closer to the curve, and an F with no repeated factor"
        )
    # A ring through the best zero so far shows any other component that is about as near.
    radius = abs(zeros - near).min()
    ring = _ring(4 * _SEEDS)
    zeros = np.append(zeros, _zeros(F, near + 0.99 * radius * ring, np.full(ring.size, radius / 8)))
    return complex(zeros[abs(zeros - near).argmin()])


def starts(F: Field, near: complex, reach: float) -> Iterator[Callable[[], Heading]]:
    """Yield ways to find the heading nearest to ``near``, for a curve wanted within ``reach``.

    The first trusts F on the least scale. But a coarsely rounded term, such as cos x beside 0, is
    constant there, and gives a false gradient. The others take that scale for rounding.
    """
    point, value = near, F(np.array([near]))[0]
    parts = _linear_parts(F, point)
    linear = next(parts, None)
    if value and not (
        linear and abs(value / linear.gradient) < _LINEAR**2 * min(linear.greatest, reach)
    ):
        point = _nearest_zero(F, near)
        parts = _linear_parts(F, point)
        linear = next(parts, None)
    if linear is None:
        raise singular(F, point, abs(point - near), EPS * abs(point))
    yield partial(_foot, F, point, linear, near, reach)
    for linear in parts:
        # Far enough out, y − sin x is linear too, but its waves are no rounding.
        if linear.least < _LINEAR**2 * min(linear.greatest, reach) < _FARTHEST**0.5:
            yield partial(_foot, F, point, linear, near, reach)


def _foot(F: Field, point: complex, linear: _Linear, near: complex, reach: float) -> Heading:
    """Return the heading nearest to ``near``, from a point beside the curve."""
    length = min(4 * linear.greatest, max(reach, abs(point)))
    start = Heading(
        point, 1j * linear.gradient / abs(linear.gradient), length, _LINEAR * linear.least / 4
    )
    first = next(pieces(F, start, is_exact=False))
    start = first.heading(0.0, first.start.length)
    is_ahead = ((start.point - near) / start.tangent).real < 0
    foot = _descend(F, start if is_ahead else start.reversed(), near)
    return foot if is_ahead else foot.reversed()


def _descend(F: Field, start: Heading, near: complex) -> Heading:
    """Return the heading at which the distance from ``near`` first stops falling."""

    def recession(u: float, piece: Piece) -> float:
        return float((((piece.start.point - near) + piece.offset(u)) / piece.velocity(u)).real)

    piece = next(p for p in pieces(F, start) if max(recession(u, p) for u in (-1, 1)) >= 0)
    u = brentq(recession, -1, 1, (piece,), xtol=EPS) if recession(-1, piece) < 0 else -1.0
    return piece.heading(u, piece.start.length)
