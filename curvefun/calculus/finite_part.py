"""Hadamard's finite part of an integral round an oval, which is that round a contour about it.

The odd part of f is G(t)·(1 − t²)^(−m−½), where G is smooth on the oval. Then

    ⨎ G·(1 − t²)^(−m−½) dt = (−1)ᵐ/((2m − 1)!!)² ∫ G⁽²ᵐ⁾·(1 − t²)^(m−½) dt,

as the two sides agree on every power of t. The right side is an ordinary integral, for graded
panels. G is a Chebyshev series times powers of the other factors of φ, so its derivative comes from
Leibniz's rule, and a root next to the oval costs no digits.

That integral cancels where G has a peak, as it has just above a barrier. Then the oval is cut near
each end, and the middle is an ordinary integral. With d = t − end and the integrand written as
G·|d|ᵃ, each of the two rests is integrated by parts m times:

    ∫ G·|d|ᵃ dt = Σⱼ₌₀..ₘ₋₁ (−1)ʲ·G⁽ʲ⁾·dʲ⁺¹·|d|ᵃ/(a + 1)ⱼ₊₁ + (−1)ᵐ/(a + 1)ₘ ∫ G⁽ᵐ⁾·dᵐ·|d|ᵃ dt,

and the finite part drops the sum at the end. Either way the result is linear in the series, so the
same sums give the effect of the series' own error.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, DomainError, warn
from curvefun.calculus import integration
from curvefun.curves import panels
from curvefun.curves.chart import Chart, DoubledExponents, singular_factor
from curvefun.curves.status import Status
from curvefun.polynomials import chebyshev
from curvefun.series import accuracy, arithmetic
from curvefun.series.derivative import differentiate
from curvefun.series.series import Part, Series, coordinates, shifted

_ONE = np.ones(1)

# Limits
#: The highest order of a pole in 1/y.
MAX_POLE = 61

# Tuned values
#: The cancellation that is accepted over the whole oval, to save cutting. It is not critical.
_CANCELLATION = 32


def require_oval(chart: Chart, measure: str) -> None:
    """Raise unless a finite part has a meaning on this domain, and by this measure."""
    if measure == "ds":
        raise ValueError('a finite part is by "dx" or "dy", since ds has branch points of its own')
    if not chart.is_oval:
        raise DomainError(
            "a finite part is taken round an oval, but this domain does not have a root of φ at "
            "both ends; use the whole component, from curve.components"
        )


def report(status: Status, error: float, scale: float) -> None:
    """Warn if the ``error`` of a finite part is large beside its ``scale``."""
    if not error <= accuracy.reported_error(status) * scale:
        share = error / scale if error < scale else 1
        warn(
            f"the finite part may be accurate only to about {share:.0e}: it "
            "takes derivatives of the integrand's series, and its terms cancel. A CurveFamily, "
            "whose shape may be (), takes them exactly for terms g(x)·y**k",
            AccuracyWarning,
        )


def finite_part(f: Series, measure: str) -> complex:
    """Return the finite part of the integral over both sheets, by ``"dx"`` or ``"dy"``."""
    chart = f.chart
    require_oval(chart, measure)
    f.status.require_sheet(-1)
    if measure == "dy":
        f = arithmetic.multiply(f, differentiate(coordinates(chart)[1]))
    odd = f.odd
    if not odd.size or min(odd.exponents[:2]) >= -1:
        return integration.line_integral(f.of_parity(odd=True), "dx") + (0j if f.is_complex else 0)
    if not chart.is_smooth_loop:
        raise DomainError(
            "the integral diverges, and has no finite part: an end of the oval is a double root "
            "of φ, which pinches every contour about it"
        )
    if (order := -min(odd.exponents[:2])) > MAX_POLE:
        raise ValueError(
            f"a pole of order {order} is past the limit of {MAX_POLE} for a finite part"
        )
    c, n = odd.c, odd.c.size
    cover = panels.Panels(panels.cover(chart, chart.lo, chart.hi, n + order))
    with np.errstate(all="ignore"):  # a form that overflows has an infinite error, and is not used
        ordinary = _Form.at_nodes(chart, cover, odd.exponents)
        forms = [_whole_oval(chart, cover, odd)]
        integral, size, error = _total(forms, c)
        if not error <= _CANCELLATION * EPS * abs(integral):
            cut = _cut(chart, cover, odd, ordinary)
            if not (found := _total(cut, c))[2] >= error:
                forms, (integral, _, error) = cut, found
        error += sum(abs(_total(forms, doubt)[0]) for doubt in _doubts(odd))
        # An integral that vanishes is judged by its integrand, away from the poles.
        middle = ordinary.rows(abs(ordinary.t).min(axis=1) < 0.5).sums(c)[1].sum()
    # A short polynomial gives zero exactly, but a series that decays into its rounding does not.
    is_polynomial = not size and (n == 1 or _next_term(odd) > odd.error.interior)
    scale = max(abs(integral), middle if is_polynomial else min(size, middle))
    report(f.status, error, scale)
    return integral + (0j if f.is_complex else 0)


class _Form(NamedTuple):
    """Sums Σⱼ weights[j]·(factor·c)⁽ʲ⁾(t)/j! for a series c, in a row for each panel or cut."""

    t: Array
    weights: Array
    factor: Array = _ONE

    @classmethod
    def at_nodes(cls, chart: Chart, cover: panels.Panels, exponents: DoubledExponents) -> "_Form":
        """Return the ordinary integral of c times a singular factor, on both sheets."""
        x, offset, weights = cover.quadrature()
        t, factors = chart.locate(x, offset)
        weights = 2 * weights * singular_factor(factors, exponents)
        return cls(t.reshape(cover.size, -1), weights.reshape(1, cover.size, -1))

    def rows(self, index: Array) -> "_Form":
        """Return some of the rows."""
        return _Form(self.t[index], self.weights[:, index], self.factor)

    def sums(self, c: Array) -> tuple[Array, Array, Array]:
        """Return each row's sum, that of the moduli, and its error from rounding and quadrature."""
        c = chebyshev.product(c, self.factor)
        terms, error = np.zeros(self.t.shape, c.dtype), np.zeros(len(self.t))
        for j, weights in enumerate(self.weights):
            if c.any():
                terms += chebyshev.values(c, self.t.ravel()).reshape(terms.shape) * weights
                error += EPS * abs(c).sum() * abs(weights).sum(axis=1)
            c = chebyshev.derivative(c) / (j + 1)
        if self.t.shape[1] == panels.ORDER:  # Tₙ integrates to about n⁻²
            tails = (terms / panels.weights()) @ panels.transform()[:, -2:]
            error += abs(tails).sum(axis=1) / panels.ORDER**2
        return terms.sum(axis=1), abs(terms).sum(axis=1), np.fmin(error, np.inf)


def _total(forms: list[_Form], c: Array) -> tuple[complex, float, float]:
    """Return the three results of `_Form.sums`, over every row of these forms."""
    value, size, error = map(np.concatenate, zip(*(form.sums(c) for form in forms), strict=True))
    return value.sum(), size.sum(), error.sum()


def _next_term(odd: Part) -> float:
    """Return about the size of the term that would follow a series' last."""
    last = float(abs(odd.c[-1]))
    return last * min(1.0, last / float(abs(odd.c[:-1]).max(initial=EPS * odd.size)))


def _doubts(odd: Part) -> Iterator[Array]:
    """Yield the errors that a series may have: its rounding, and the terms too small to keep.

    Beside a pole just beyond an end, those terms add up to the error at that end.
    """
    if (n := odd.c.size) == 1:
        return
    for k in range(n - 2, n + 2):
        doubt = np.zeros(k + 1)
        doubt[k] = max(odd.error) / 2 if k < n else min(odd.error.interior, _next_term(odd))
        yield doubt


def _whole_oval(chart: Chart, cover: panels.Panels, odd: Part) -> _Form:
    """Return the finite part as the integral of G⁽²ᵐ⁾."""
    m = -min(odd.exponents[:2]) // 2
    outer = (2 * m - 1, 2 * m - 1, *odd.exponents[2:])
    t, weights, _ = _Form.at_nodes(chart, cover, outer)
    weights = weights * (-16.0) ** m * (math.factorial(2 * m) / math.prod(range(1, 2 * m, 2)) ** 2)
    x, offset, _ = cover.nodes()
    taylor = _relative_taylor(chart, (0, 0, *outer[2:]), x, offset, 2 * m)
    at_ends = (*(e + 2 * m + 1 for e in odd.exponents[:2]), *chart.zero_exponents[2:])
    return _Form(t, weights * taylor[::-1].reshape(-1, *t.shape), chart.polynomial(at_ends))


def _by_parts(chart: Chart, cover: panels.Panels, odd: Part, end: int) -> tuple[_Form, _Form]:
    """Return what integration by parts at an end leaves: sums at the seams, and an integral."""
    power, sign = odd.exponents[end], -1.0 if end else 1.0
    m, others = max(-power // 2, 0), shifted(odd.exponents, end, -power)
    x, offset, _ = (column[1:, 0].copy() for column in cover.at(-np.ones(1)))
    seams, factors = chart.locate(x, offset)
    taylor = _relative_taylor(chart, others, x, offset, m)
    outside, factor = np.zeros((max(m, 1), x.size)), 1.0
    for j in range(m):
        factor *= 2 * sign / (power / 2 + j + 1)  # d is ±2 times the end's factor
        weight = singular_factor(factors, shifted(odd.exponents, end, 2 * j + 2))
        outside[: j + 1] += 2 * sign * chart.scale * factor * weight * taylor[j::-1]
        factor *= -(j + 1)
    t, weights, _ = _Form.at_nodes(chart, cover, shifted(odd.exponents, end, 2 * m))
    x, offset, _ = cover.nodes()
    inside = factor * _relative_taylor(chart, others, x, offset, m)[::-1].reshape(-1, *t.shape)
    return _Form(seams[:, None], outside[..., None]), _Form(t, weights * inside)


def _cut(chart: Chart, cover: panels.Panels, odd: Part, ordinary: _Form) -> list[_Form]:
    """Return the finite part cut at the seam, in each half, that makes its error least."""
    half = min(max(int((ordinary.t[:, 0] < 0).sum()), 1), cover.size - 1)
    forms: list[_Form] = []
    for end, inwards in enumerate((np.arange(half), np.arange(cover.size - 1, half - 1, -1))):
        outside, inside = _by_parts(chart, cover, odd, end)
        parts = [inside.rows(inwards), outside.rows(inwards - end), ordinary.rows(inwards)]
        beyond, at_cut, middle = (form.sums(odd.c)[2] for form in parts)
        errors = beyond.cumsum() + at_cut
        errors[:-1] += middle[:0:-1].cumsum()[::-1]
        side = np.arange(inwards.size) - errors.argmin()
        forms += map(_Form.rows, parts, (side <= 0, side == 0, side > 0))
    return forms


def _relative_taylor(
    chart: Chart, exponents: DoubledExponents, x: Array, offset: Array, order: int
) -> Array:
    """Return H⁽ᵏ⁾/(k!·H) in t for k up to ``order``, where H is the factor with these exponents.

    They follow from the power sums of 1/(root − t) by Newton's identities.
    """
    sums = np.zeros((order + 1, x.size))
    for root, exponent in zip(chart.roots, exponents, strict=True):
        if not exponent:
            continue
        inverse = -chart.scale / (chart.distances(x, offset, root) + 1j * root.imag)
        power = np.full(x.size, complex(exponent if root.imag else exponent / 2))
        for k in range(1, order + 1):
            power *= inverse
            sums[k] -= power.real
    taylor = [np.ones(x.size)]
    for k in range(1, order + 1):
        taylor.append(np.sum(sums[1 : k + 1] * taylor[::-1], axis=0) / k)
    return np.array(taylor)
