"""The triangular factor of a small damped least-squares problem."""

import numpy as np

from curvefun._common import Array
from curvefun.kernels.compiler import kernel

#: Rows that are summed apart. One running sum over all of them has several times the rounding.
_RUN = 16


@kernel
def reduce_below(a: Array, r: Array) -> None:
    """Turn the diagonal matrix ``r`` into the triangular factor of [r; a], by reflections.

    One pass over the rows applies a reflection and gathers the products that define the next.
    """
    rows, width = a.shape
    products, partial, shares = np.zeros(width), np.zeros(width), np.zeros(width)
    for j in range(width):
        total, gathered, removed = products[j:], partial[j:], shares[j:]
        for k in range(total.size):
            total[k] = 0.0
        for i in range(rows):
            row, before = a[i, j:], a[i, max(j - 1, 0)]
            lead = row[0] - before * removed[0]
            for k in range(row.size):
                entry = row[k] - before * removed[k]
                row[k] = entry
                gathered[k] += lead * entry
            if i % _RUN == _RUN - 1 or i == rows - 1:
                for k in range(total.size):
                    total[k] += gathered[k]
                    gathered[k] = 0.0
        damping = r[j, j]
        r[j, j] = length = np.sqrt(damping**2 + products[j])
        for k in range(j + 1, width):
            r[j, k] = products[k] / length if length else 0.0
            shares[k] = r[j, k] / (length + damping) if length else 0.0
