"""Hadamard's finite part of an integral round an oval, which is that round a contour about it.

The odd part of f is G(t)·(1 − t²)^(−m−½), where G is smooth on the oval. Then

    ⨎ G·(1 − t²)^(−m−½) dt = (−1)ᵐ/((2m − 1)!!)² ∫ G⁽²ᵐ⁾·(1 − t²)^(m−½) dt,

as the two sides agree on every power of t. The right side is an ordinary integral, for graded
panels. G is a Chebyshev series times powers of the other factors of φ, so its derivative comes from
Leibniz's rule, and a root next to the oval costs no digits.

The result is linear in the series, so the same sum gives the effect of the series' own error.

That integral cancels where G has a peak, as it has just above a barrier. Then the series goes on
panels, where only those beside the ends are differentiated, and the smaller error decides.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import DomainError
from curvefun.calculus import integration, panel_integration, verdicts
from curvefun.curves import panels
from curvefun.curves.chart import Chart, DoubledExponents, singular_factor
from curvefun.curves.status import UPPER_ONLY, Status
from curvefun.panels import transfer
from curvefun.polynomials import chebyshev
from curvefun.series import accuracy, arithmetic
from curvefun.series.derivative import differentiate
from curvefun.series.series import Part, Series, coordinates

_ONE = np.ones(1)

# Limits
#: The highest order of a pole in 1/y.
MAX_POLE = 61

# Tuned values
#: The cancellation that is accepted over the whole oval, to save time. It is not critical.
_CANCELLATION = 32


def require_root(chart: Chart, measure: str) -> None:
    """Raise unless a finite part has a meaning on this domain, and by this measure."""
    if measure == "ds":
        raise ValueError('a finite part is by "dx" or "dy", since ds has branch points of its own')
    if not chart.end_roots:
        raise DomainError(
            "a finite part is taken round an oval, or round the root of an arc or a half-line, but "
            "no end of this domain is a root of φ; use the whole component, from curve.components"
        )


def report(status: Status, integral: complex, error: float, scale: float) -> None:
    """Warn if the ``error`` of a finite part is large beside its ``scale``."""
    if not error <= accuracy.reported_error(status) * scale:
        verdicts.warn_of_error(
            "the finite part",
            error / abs(integral) if error < abs(integral) else 1,
            "it takes derivatives of the integrand's series, and its terms cancel. A CurveFamily, "
            "whose shape may be (), takes them exactly for terms g(x)·y**k",
        )


def finite_part(f: Series, measure: str) -> complex:
    """Return the finite part of the integral over both sheets, by ``"dx"`` or ``"dy"``."""
    chart = f.chart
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
    c, n, floor = odd.c, odd.c.size, max(odd.error.interior, f.status.tol * odd.size)
    cover = transfer.cover(chart, n + order)
    with np.errstate(all="ignore"):  # a form that overflows has an infinite error, and is not used
        form = _whole_oval(chart, cover, odd)
        integral, size, rounding = form.sums(c)
        error = rounding + sum(abs(form.sums(doubt)[0]) for doubt in _doubts(odd, floor))
        if not rounding <= _CANCELLATION * EPS * abs(integral):
            pieces = transfer.of_series(f.of_parity(odd=True).inheriting(UPPER_ONLY), cover)
            half, its_error, _ = panel_integration.finite_part(pieces)
            if not 2 * its_error >= error:
                integral, error = 2 * half, 2 * its_error
        # An integral that vanishes is judged by its integrand, away from the poles.
        t, weights = _rule(chart, cover, odd.exponents)
        is_middle = abs(t).min(axis=1) < 0.5
        middle = _Form(t[is_middle], weights[None, is_middle], _ONE).sums(c)[1]
    # A short polynomial gives zero exactly, but a series that decays into its rounding does not.
    is_polynomial = not size and (n == 1 or abs(c[-1] / odd.size) ** 2 > floor / odd.size)
    scale = max(abs(integral), middle if is_polynomial else min(size, middle))
    error = error if size or is_polynomial else math.inf
    report(f.status, integral, error, scale)
    return integral + (0j if f.is_complex else 0)


def _rule(chart: Chart, cover: panels.Panels, exponents: DoubledExponents) -> tuple[Array, Array]:
    """Return t and the weights that integrate a singular factor on both sheets, a row a panel."""
    x, offset, weights = cover.quadrature()
    t, factors = chart.locate(x, offset)
    weights = 2 * weights * singular_factor(factors, exponents)
    return t.reshape(cover.size, -1), weights.reshape(cover.size, -1)


class _Form(NamedTuple):
    """The sum of Σⱼ weights[j]·(factor·c)⁽ʲ⁾(t)/j! over the nodes of panels, for a series c."""

    t: Array
    weights: Array
    factor: Array

    def sums(self, c: Array) -> tuple[complex, float, float]:
        """Return the sum, that of the moduli, and its error from rounding and quadrature."""
        c = chebyshev.product(c, self.factor)
        terms, error = np.zeros(self.t.shape, c.dtype), 0.0
        for j, weights in enumerate(self.weights):
            if c.any():
                terms += chebyshev.values(c, self.t.ravel()).reshape(terms.shape) * weights
                error += EPS * abs(c).sum() * abs(weights).sum()
            c = chebyshev.derivative(c) / (j + 1)
        tails = (terms / panels.weights()) @ panels.transform()[:, -2:]
        error += abs(tails).sum() / panels.ORDER**2  # Tₙ integrates to about n⁻²
        return terms.sum(), abs(terms).sum(), np.fmin(error, np.inf)


def _doubts(odd: Part, floor: float) -> Iterator[Array]:
    """Yield the errors that a series may have: its rounding, and the terms too small to keep.

    Beside a pole just beyond an end, those terms add up to the error at that end.
    """
    if (n := odd.c.size) == 1:
        return
    moduli = abs(odd.c[-3:])
    following = min(floor, moduli[-1] * math.sqrt(moduli[-1] / moduli.max()))
    for k in range(n - 2, n + 2):
        doubt = np.zeros(k + 1)
        doubt[k] = max(odd.error) / 2 if k < n else following
        yield doubt


def _whole_oval(chart: Chart, cover: panels.Panels, odd: Part) -> _Form:
    """Return the finite part as the integral of G⁽²ᵐ⁾."""
    m = -min(odd.exponents[:2]) // 2
    outer = (2 * m - 1, 2 * m - 1, *odd.exponents[2:])
    t, weights = _rule(chart, cover, outer)
    weights = weights * (-16.0) ** m * (math.factorial(2 * m) / math.prod(range(1, 2 * m, 2)) ** 2)
    x, offset, _ = cover.nodes()
    taylor = _relative_taylor(chart, (0, 0, *outer[2:]), x, offset, 2 * m)
    at_ends = (*(e + 2 * m + 1 for e in odd.exponents[:2]), *chart.zero_exponents[2:])
    return _Form(t, weights * taylor[::-1].reshape(-1, *t.shape), chart.polynomial(at_ends))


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
