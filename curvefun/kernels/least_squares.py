"""The triangular factor of a small damped least-squares problem."""

import numpy as np

from curvefun._common import Array
from curvefun.kernels.compiler import kernel

#: Rows in one pass. Summed apart, they also have less rounding than one running sum would.
ROWS = 4
#: Columns that a vectorised loop takes at once. Any left over would be taken one by one.
LANES = 8


@kernel
def reduce_below(a: Array, r: Array) -> None:
    """Turn the diagonal matrix ``r`` into the triangular factor of [r; a], by reflections.

    One pass over the rows applies a reflection and gathers the products that define the next.
    ``a`` is padded with zeros to multiples of ROWS and LANES.
    """
    rows, padded = a.shape
    products, shares = np.zeros(padded), np.zeros(padded)
    for j in range(r.shape[1]):
        first = j - j % LANES  # the columns before j have no share, and stay as they are
        last, share = max(j - 1, 0), shares[j]
        for k in range(first, padded):
            products[k] = 0.0
        for i in range(0, rows, ROWS):
            b0, b1, b2, b3 = a[i, last], a[i + 1, last], a[i + 2, last], a[i + 3, last]
            c0, c1 = a[i, j] - b0 * share, a[i + 1, j] - b1 * share
            c2, c3 = a[i + 2, j] - b2 * share, a[i + 3, j] - b3 * share
            for column in range(np.uint64(first), np.uint64(padded)):
                s = shares[column]
                a[i, column] = e0 = a[i, column] - b0 * s
                a[i + 1, column] = e1 = a[i + 1, column] - b1 * s
                a[i + 2, column] = e2 = a[i + 2, column] - b2 * s
                a[i + 3, column] = e3 = a[i + 3, column] - b3 * s
                products[column] += (c0 * e0 + c1 * e1) + (c2 * e2 + c3 * e3)
        damping, shares[j] = r[j, j], 0.0
        r[j, j] = length = np.sqrt(damping**2 + products[j])
        for k in range(j + 1, r.shape[1]):
            r[j, k] = products[k] / length if length else 0.0
            shares[k] = r[j, k] / (length + damping) if length else 0.0
