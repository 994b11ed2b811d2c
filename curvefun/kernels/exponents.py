"""The characteristic exponents of an equation of low order, and the mesh that they ask for."""

import cmath

import numpy as np

from curvefun._common import Array
from curvefun.kernels.compiler import kernel

# Limits
#: Stands in for a leading coefficient that is zero, relative to the others.
MIN_LEADING = 1e-290

# Tuned values
#: Exponents that vary by more than this factor across a panel mark a turning point.
#: See test_the_linear_problems_of_cash_and_mazzia.
_TURNING_RATIO = 6.0


@kernel
def low_order(c: Array, out: Array) -> None:
    """Set ``out[g, point]`` to the roots of Σ c[g, j, point]·μʲ, of degree 1 or 2, if finite."""
    order = c.shape[1] - 1
    for g in range(c.shape[0]):
        for p in range(c.shape[2]):
            size = max(abs(c[g, 0, p]), abs(c[g, 1, p]), abs(c[g, order, p]))
            if not 0 < size < np.inf:
                continue
            leading = c[g, order, p] / size
            factor = -1 / (leading if abs(leading) >= MIN_LEADING else MIN_LEADING + 0j)
            product, total = c[g, 0, p] / size * factor, c[g, order - 1, p] / size * factor
            unit = max(abs(total), np.sqrt(abs(product)))
            if not 0 < unit < np.inf:
                continue
            out[g, p, 0] = total
            if order == 2:  # with no cancellation or overflow
                half, product = total / unit / 2, product / unit / unit
                root = cmath.sqrt(half * half + product)
                larger = half - root if (half.conjugate() * root).real < 0 else half + root
                out[g, p, 0], out[g, p, 1] = larger * unit, -product / larger * unit


@kernel
def parts_needed(exponents: Array, rates: Array, is_far: Array, anchors: Array, out: Array) -> None:
    """Set ``out[cell]`` to the parts into which a cell must be cut.

    The exponents are sorted, and times the ``rates`` they are phases of which a cell holds 1. A
    cell has an anchor at its left edge if ``anchors`` is 1, and at its right if that is −1.
    """
    cells, nodes, count = exponents.shape
    for cell in range(cells):
        need, fewest, most = 1.0, np.inf, 0.0
        for n in range(nodes):
            waves = 0.0
            for k in range(count):
                phase = exponents[cell, n, k] * abs(rates[cell, n])
                waves = max(
                    waves, abs(phase.imag) if abs(phase.real) < 1 and not is_far[cell] else 0.0
                )
                # A mode that grows away from an anchor has no layer there.
                if anchors[cell] and n == (0 if anchors[cell] > 0 else nodes - 1):
                    grows = phase.real * rates[cell, n] * anchors[cell] > 0
                    need = max(need, abs(phase.imag) if grows else abs(phase))
            fewest, most = min(fewest, waves), max(most, waves)
        if most > 1:  # it is halved more than once only if it needs that at every node
            need = max(need, fewest, 2.0)
        # Far out, the exponents are compared in x, which varies as σ⁻².
        ratio = _TURNING_RATIO**3 if is_far[cell] else _TURNING_RATIO
        for k in range(count):
            low, high, is_fast = np.inf, -np.inf, False
            for n in range(nodes):
                real = exponents[cell, n, k].real
                is_fast |= abs(real * rates[cell, n]) > 1
                real *= abs(rates[cell, n]) if is_far[cell] else 1.0
                low, high = min(low, real), max(high, real)
            if is_fast and not (ratio * low > high >= low > 0 or ratio * high < low <= high < 0):
                need = max(need, 2.0)
        out[cell] = need
