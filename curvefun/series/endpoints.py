"""What a function does at an end of its domain: zeros that cancel poles, and limits.

To *deflate* a part c·E is to write it as q·(Fᵏ·E), where F is the end's factor and q minimizes
‖c − Fᵏ·q‖₂. A limit is read from the leading term of the Puiseux series in F.
"""

import math
from collections.abc import Sequence

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart
from curvefun.kernels import chebyshev as kernels
from curvefun.polynomials import chebyshev
from curvefun.series.series import Part, Series, make_part, shifted, zero_part

# Limits
#: The highest order of a zero that is looked for without being needed.
MAX_ZERO_ORDER = 24

# Tuned values
#: A remainder within this many times the estimated error is zero. See
#: test_poles_that_cancel_on_one_sheet_of_a_node.
_ZERO_WITHIN_ERRORS = 4.0
#: Coefficients tapered by this power of a cosine sum to a peak that decays by the next power. No
#: test is sensitive to it.
_TAPER_POWER = 4


def deflate(
    chart: Chart,
    part: Part,
    end: int,
    power: int | None,
    allowance: float,
    at_any_size: bool = False,
) -> Part:
    """Move zeros at ``end`` into the singular factor, up to the doubled exponent ``power``.

    The quotient is taken by least squares, so the part changes by no more than its own error, and
    never by more than ``allowance``. With ``at_any_size`` it may also change by the rounding of
    a quotient that is far larger. A ``power`` of None moves every zero.
    """
    most = MAX_ZERO_ORDER if power is None else (power - part.exponents[end] + 1) // 2
    if most <= 0 or not part.size:
        return part
    n = part.c.size
    interior, endpoint = part.error.interior, part.error.at_end(end)
    allowed = min(_ZERO_WITHIN_ERRORS * max(interior, endpoint / math.sqrt(n)), allowance)
    if abs(chebyshev.end_value(part.c, end)) > allowed * math.sqrt(n):
        return part
    if part.size <= allowed:
        return zero_part(part.exponents)
    c, quotient, order, change = part.c / part.size, None, 0, 0.0
    for k in range(1, min(most, n - 1) + 1):
        trial, residual = _divide(chart, c, end, k)
        if at_any_size:
            residual -= _ZERO_WITHIN_ERRORS * EPS * float(np.linalg.norm(trial))
        if residual * part.size > allowed:
            break
        quotient, order, change = trial, k, residual * part.size
    if quotient is None:
        return part
    if change > _ZERO_WITHIN_ERRORS * interior:
        quotient = _divide_locally(chart, c, end, order)
    error = part.error.of_quotient(end, n, order)
    return make_part(quotient * part.size, shifted(part.exponents, end, 2 * order), error)


def is_bound_by_allowance(f: Series) -> bool:
    """Say whether f's allowance, and not its error estimate, may be what stops `deflate`."""
    return _ZERO_WITHIN_ERRORS * max(f.even.error + f.odd.error) > f.allowance


def _divide(chart: Chart, c: Array, end: int, k: int) -> tuple[Array, float]:
    """Return the least-squares quotient by the k-th power of an end's factor, and its residual."""
    quotient = np.empty(c.size - k, c.dtype)
    return quotient, kernels.divide(
        c, chart.polynomial(shifted(chart.zero_exponents, end, 2 * k)), quotient
    )


def _divide_locally(chart: Chart, c: Array, end: int, k: int) -> Array:
    """Return a quotient whose remainder is confined to a distance O(n⁻²) from the end.

    Least squares spreads a remainder over the domain, which is too much where the error is far
    greater at the end than elsewhere. A series with smoothly tapered coefficients does not.
    """
    for _ in range(k):
        peak = np.cos(np.pi / (2 * c.size) * np.arange(c.size)) ** _TAPER_POWER
        peak[0] /= 2
        peak[1::2] *= 1 if end else -1
        remainder = chebyshev.end_value(c, end) / chebyshev.end_value(peak, end)
        c = _divide(chart, c - remainder * peak, end, 1)[0]
    return c


def deflate_endpoint_zeros(
    f: Series, power: int | None = None, ends: Sequence[int] = (0, 1)
) -> Series:
    """Move the zeros at the ends into the singular factors, for relative accuracy there.

    ``power`` is the highest doubled exponent wanted.
    """
    chart, even, odd = f.chart, f.even, f.odd
    if f.terms == 1:
        return f
    for end in ends:
        even = deflate_beside_roots(chart, even, end, power, f.allowance)
        # A zero of the odd part beyond the even part's is no zero of the function.
        wanted = even.exponents[end] if even.size else power
        odd = deflate_beside_roots(chart, odd, end, wanted, f.allowance)
    return f if even is f.even and odd is f.odd else f.with_parts(even, odd)


def deflate_simple_zeros(f: Series) -> Series:
    """As `deflate_endpoint_zeros`, but only at an end where the zero is simple.

    A multiple zero cannot be told from a small value that the rounding hides, as that of 1 + x⁸ is
    on (0, 100).
    """
    given, found = f.common_exponents, deflate_endpoint_zeros(f)
    if found is f:
        return f
    is_simple = [found.common_exponents[end] - given[end] <= 2 for end in range(2)]
    if all(is_simple):
        return found
    return deflate_endpoint_zeros(f, ends=[end for end in range(2) if is_simple[end]])


def deflate_beside_roots(
    chart: Chart, part: Part, end: int, power: int | None, allowance: float
) -> Part:
    """Deflate; but at an end that is no root and has one beside it, only by an exact zero."""
    beside_root = chart.has_neighbour(end) and not chart.multiplicities[end]
    if part.c.size < 2 or (beside_root and chebyshev.end_value(part.c, end) != 0):
        return part
    return deflate(chart, part, end, power, allowance)


def leading_term(series: Series, end: int, sign: int, below: int) -> tuple[int, complex]:
    """Return (p, c) such that the function is about c·F^(p/2) at ``end`` of one sheet.

    If it is of order ``below`` or higher, the answer is ``(below, 0)``. Where φ has a root of
    even order the two parts have the same kind of exponents, and can cancel on one sheet.
    """
    terms: dict[int, list[complex]] = {}
    for part, factor in ((series.even, 1), (series.odd, sign)):
        part = deflate(series.chart, part, end, below, series.allowance)
        count = (below - part.exponents[end] + 1) // 2
        if part.size and count > 0:
            error = _ZERO_WITHIN_ERRORS * part.error.at_end(end)
            unit, expansion = _taylor(series.chart, part, end, count)
            for k, value in enumerate(expansion.tolist()):
                term = terms.setdefault(part.exponents[end] + 2 * k, [0.0, 0.0, 0])
                term[0] += factor * unit * value
                term[1] += unit * error * (2.0 * part.c.size**2) ** k
                term[2] += 1
    for power, (value, error_bound, shared) in sorted(terms.items()):
        if value and (shared == 1 or abs(value) > abs(error_bound)):
            return power, value
    return below, 0.0


def _taylor(chart: Chart, part: Part, end: int, count: int) -> tuple[float, Array]:
    """Expand the part, less its power of the end's factor F, in powers of F: a unit and terms."""
    c, step = part.c, -2.0 if end else 2.0  # dt/dF
    numerator = []
    for k in range(count):
        numerator.append(chebyshev.end_value(c, end))
        c = chebyshev.derivative(c) * (step / (k + 1))
    expansion, unit, k_all = np.array(numerator), 1.0, np.arange(1, count)
    for i, power in enumerate(part.exponents):
        if power and i != end:
            here, there = chart.pairs[i] if end else chart.pairs[i][::-1]
            rates = [there / here - 1] + [(there / here - 1).conjugate()] * bool(
                chart.roots[i].imag
            )
            binomial = np.ones(1)
            for rate in rates:
                unit *= abs(here) ** (power / 2)
                series = np.cumprod([1.0, *(rate * (power / 2 + 1 - k_all) / k_all)])
                binomial = np.convolve(binomial, series)[:count]
            expansion = np.convolve(expansion, binomial.real)[:count]
    return unit, expansion


def limit(series: Series, end: int, sign: int) -> complex:
    """Return the limit at ``end`` along one sheet; at a pole it is infinite."""
    power, value = leading_term(series, end, sign, 1)
    return value if power >= 0 else infinite(value)


def infinite(value: complex) -> complex:
    """Return the infinity in the direction of ``value``."""
    real, imag = (math.copysign(math.inf, v) if v else 0.0 for v in (value.real, value.imag))
    return complex(real, imag) if isinstance(value, complex) else real
