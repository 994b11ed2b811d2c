"""Following F = 0 piece by piece, from the values of F alone.

A piece is a graph over a tangent: p + t·T + h(t)·N, with N to the right of T. Newton's method finds
h at Chebyshev points in t, and the arc length is ∫√(1 + h′²) dt. A piece is kept only if

- the series of h and of the arc length converge to the rounding that F shows there,
- it starts where the last piece ended, and
- the slope of F along N keeps its sign, and changes little.

Otherwise it is halved. The next component has the opposite sign of that slope, and the slope is
small beside a neck. So neither is crossed, and the pieces shrink towards a singular point.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebfit, chebint, chebval, chebvander

from curvefun._common import EPS, Array, cached_property
from curvefun._errors import DomainError
from curvefun.polynomials import chebyshev

#: F at an array of points x + iy, with NaN where it has no value.
Field: TypeAlias = Callable[[Array], Array]

# Limits
#: The most pieces in one direction.
MAX_PIECES = 2**12
#: The most steps of Newton's method. From a good guess it takes four.
_MAX_STEPS = 12

# Derived tolerances
#: A difference within this many times the root mean square of the rounding may be rounding.
WITHIN_NOISE = 16
#: Along the curve F is a parabola to rounding over this share of a piece.
_ALONG = EPS ** (1 / 3) / 4

# Tuned values
# See test_components_that_pass_close_by and test_a_singular_point_is_named.
#: The points on a piece, and the last coefficients that must be rounding.
_POINTS, _TAIL = 32, 6
#: The most by which the slope of F may vary on a piece, and the steepest h′.
_SLOPE_RATIO, _STEEPEST = 3.0, 0.6
#: A piece is at least this many times as long as its rounding.
_SHORTEST = 2.0**10
#: The degree of the polynomial that continues one piece into a guess for the next.
_GUESS_DEGREE = 4

NODES = chebyshev.nodes(_POINTS)
#: The far end is sampled too, as a test, since the next piece starts from it.
_SAMPLES = np.append(NODES, 1.0)
#: Offsets from a sample, uneven so that their roundings differ. A parabola is fitted to F at them.
_STENCIL = np.array([-1, -0.6180339887, -0.2360679775, 0.1415926536, 0.5772156649, 0.9159655942])
#: The matrix that takes h at `_SAMPLES` to its derivative by u there.
_SLOPES = chebval(_SAMPLES, chebder(np.linalg.pinv(chebvander(_SAMPLES, _POINTS - 1))))
_POWERS = np.vander(_STENCIL, 3, increasing=True)
_FIT = np.linalg.pinv(_POWERS).T


class Heading(NamedTuple):
    """A point on the curve or very near it, a unit tangent, and a length that is worth trying."""

    point: complex
    tangent: complex
    length: float
    #: The typical rounding in the place of the curve there.
    noise: float
    #: +1 if F > 0 on the right of the tangent, and otherwise −1.
    side: int = 1

    def reversed(self) -> "Heading":
        """Return the heading the other way."""
        return self._replace(tangent=-self.tangent, side=-self.side)


@dataclass(frozen=True)
class Piece:
    """The points start.point + t·T + h·N, with t = start.length·(1 + u)/2 and h a series in u."""

    start: Heading
    h: Array
    #: The typical rounding in h.
    noise: float

    def offset(self, u: Array | float) -> Array:
        """Return the points at u, less ``start.point``."""
        along = self.start.length * (1 + u) / 2
        return np.asarray(self.start.tangent * (along - 1j * chebval(u, self.h)))

    def velocity(self, u: Array | float) -> Array:
        """Return the derivative of the point by u."""
        rise = chebval(u, chebyshev.derivative(self.h))
        return np.asarray(self.start.tangent * (self.start.length / 2 - 1j * rise))

    def heading(self, u: float, length: float) -> Heading:
        """Return the heading at u."""
        point, velocity = self.start.point + complex(self.offset(u)), complex(self.velocity(u))
        return Heading(point, velocity / abs(velocity), length, self.noise, self.start.side)

    @cached_property
    def arc(self) -> Array:
        """The series in u of the arc length from the start."""
        return np.asarray(chebint(chebyshev.to_coefficients(abs(self.velocity(NODES))), lbnd=-1))

    def locate(self, heading: Heading) -> float | None:
        """Return the u at which the piece passes through a heading in its direction, if it does."""
        wanted = heading.point - self.start.point
        u = 2 * (wanted / self.start.tangent).real / self.start.length - 1
        slack = WITHIN_NOISE * (heading.noise + self.noise + EPS * abs(heading.point))
        if abs(u) > 1 + slack / self.start.length or abs(self.offset(u) - wanted) > slack:
            return None
        return u if (self.velocity(u) / heading.tangent).real > 0 else None


def fit_piece(F: Field, start: Heading, guess: Array) -> Piece | None:
    """Return the piece from a heading, or None if it is too long. ``guess`` is h at `_SAMPLES`."""
    p, T, length, noise, side = start
    t, h = length * (1 + _SAMPLES) / 2, guess
    least = EPS * length
    # The stencil across the curve is far wider than rounding, and so narrow that F is a parabola on
    # it. A wider one along the curve sees the rounding of terms that hardly change along N.
    rounding = max(noise, least + EPS * abs(p))
    width = rounding * math.cbrt(length / rounding) / 4
    for _ in range(_MAX_STEPS):
        along = max(width, _ALONG * length) * (1 - 2j * (h @ _SLOPES) / length)
        arms = np.array([np.full(t.size, -1j * width), along])[..., None] * _STENCIL
        values = side * F(p + T * ((t - 1j * h)[:, None] + arms))
        parabolas = values @ _FIT
        slopes = parabolas[0, :, 1] / width
        if not 0 < slopes.max() < _SLOPE_RATIO * slopes.min():
            return None
        misfit = (values - parabolas @ _POWERS.T) / slopes[:, None] / length
        noise = least + length * math.sqrt(2 * np.mean(misfit**2, axis=(1, 2)).max())
        step = parabolas[0, :, 0] / slopes
        h = h - step
        if abs(step).max() <= WITHIN_NOISE * noise:
            break
    else:
        return None
    c = chebyshev.to_coefficients(h[:-1])
    terms = 1 + np.flatnonzero(abs(c) > (noise - least + EPS * abs(h).max()) / 4).max(initial=0)
    piece = Piece(start, c[:terms], noise)
    tail = max(abs(c[-_TAIL:]).max(), abs(piece.arc[-_TAIL:]).max())
    is_resolved = tail <= noise <= length / _SHORTEST
    is_resolved &= abs(piece.h.sum() - h[-1]) <= WITHIN_NOISE * noise / 2
    is_flat = abs((piece.velocity(NODES) / T).imag).max() <= _STEEPEST * length / 2
    return piece if is_resolved and is_flat else None


def _continued(last: Piece | None, start: Heading) -> Array:
    """Return a guess for h at `_SAMPLES`."""
    if last is None:
        return np.zeros(_SAMPLES.size)
    behind = (last.offset(NODES) - last.offset(1.0)) / start.tangent
    c = chebfit(1 + 2 * behind.real / last.start.length, -behind.imag, _GUESS_DEGREE)
    return np.asarray(chebval(1 + start.length * (1 + _SAMPLES) / last.start.length, c))


def pieces(
    F: Field, start: Heading, *, longest: float = math.inf, is_exact: bool = True
) -> Iterator[Piece]:
    """Yield the pieces from a heading on, whose point is on the curve if it ``is_exact``."""
    last, covered, failed = None, start.length, False
    for _ in range(MAX_PIECES):
        start = start._replace(length=min(start.length, longest))
        while True:
            if not _SHORTEST * max(start.noise, EPS * (covered + abs(start.point))) < start.length:
                raise singular(F, start.point, covered, start.length)
            piece = fit_piece(F, start, _continued(last, start))
            if piece and (not (is_exact or last) or _joins(piece)):
                break
            start, failed = start._replace(length=start.length / 2), True
        yield piece
        last, covered = piece, covered + start.length
        start, failed = piece.heading(1.0, start.length * (1 if failed else 2)), False
    raise DomainError(
        f"the curve needs more than the limit of {MAX_PIECES:,} pieces, which reach "
        f"{format_point(start.point)}"
    )


def _joins(piece: Piece) -> bool:
    rounding = piece.start.noise + piece.noise + EPS * abs(piece.start.point)
    return bool(abs(piece.offset(-1.0)) <= WITHIN_NOISE * rounding)


def format_point(point: complex, scale: float = 0.0) -> str:
    """Return a point as a pair, to five digits of a scale."""
    digits = 5 - math.ceil(math.log10(scale or abs(point) or 1.0))
    return "({:.15g}, {:.15g})".format(*(round(c, digits) + 0.0 for c in (point.real, point.imag)))


def singular(F: Field, point: complex, scale: float, step: float) -> DomainError:
    """Return the error for a point that the curve cannot be followed through."""
    around = F(point + _SHORTEST * step * np.array([1, 1j, -1, -1j]))
    where = format_point(point, scale)
    if np.isfinite(around).all():
        return DomainError(
            f"the curve has a singular point at {where}, to within rounding: the gradient of F "
            "vanishes or jumps there. If it should not, write F so that it does not cancel, and "
            "give x and y like sizes"
        )
    return DomainError(f"the curve ends at {where}, beside which F is not real and finite")
