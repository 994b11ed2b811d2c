"""Evaluation of a long Chebyshev series from its values on a fine grid of angles."""

import numpy as np

from curvefun._common import Array
from curvefun.kernels.compiler import kernel

#: Nodes on each side of a point. With eight samples a term, the error is about (π/16)^(2·REACH).
REACH = 11


@kernel
def interpolate(samples: Array, angles: Array, weights: Array, t: Array, out: Array) -> None:
    """Interpolate ``samples``, taken at θ = πj/M and padded by REACH + 1, at θ = arccos t.

    A rounded arccos would cost an error of ε times the degree. So θ is found as a small step
    from a row of ``angles``: cos, its rounding error and sin, at equal steps from 0 to π/2.
    """
    intervals = samples.size - 2 * (REACH + 1) - 1
    steps = 2 * (angles.shape[0] - 1)
    for j in range(t.size):
        s = abs(t[j])
        if not s <= 1:
            s = 1.0 if s > 1 else s
            if s != 1:
                out[j] = s
                continue
        k = int(np.arccos(s) * (steps / np.pi) + 0.5)
        cos, sin = angles[k, 0], angles[k, 2]
        below = np.sqrt((1 - s) * (1 + s)) * cos + s * sin
        z = ((cos - s) + angles[k, 1]) * (cos + s) / below if below > 0 else 0.0
        step = z * (1 + z * z * (1 / 6 + z * z * (3 / 40))) * (intervals / np.pi)
        node = k * (intervals // steps)
        if t[j] < 0:
            node, step = intervals - node, -step
        whole = np.floor(step)
        fraction = step - whole
        near = samples[node + int(whole) + 2 :]
        if fraction < 1e-100 or fraction == 1:
            out[j] = near[REACH - 1 + int(fraction)]
            continue
        above = total = 0.0
        for i in range(2 * REACH):
            term = weights[i] / (fraction - (i - (REACH - 1)))
            above += term * near[i]
            total += term
        out[j] = above / total
