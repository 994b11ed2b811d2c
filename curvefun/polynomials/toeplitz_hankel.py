"""Fast products with an upper triangular matrix whose entries are T[k − j]·H[k + j]."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from curvefun._common import Array

_LARGEST_LEAF = 96
# A block is as far from the diagonal as it is wide, so interpolation gains a factor 3 + √8
# with each node, and 22 nodes reach rounding level.
_NODES = 22


def padded_length(n: int) -> int:
    """Return the least length, from n up, that halves evenly down to a leaf."""
    leaves = 1
    while leaves * _LARGEST_LEAF < n:
        leaves *= 2
    return -(-n // leaves) * leaves


def multiply(toeplitz: Array, hankel: Array, x: Array) -> Array:
    """Return yⱼ = Σ T[k − j]·H[k + j]·xₖ, summed over k ≥ j, in O(n log n) time and O(n) memory.

    The length n of ``x`` comes from `padded_length`; T has n entries and H has 2n. Both must
    be smooth away from index 0, as ratios of gamma functions are.

    This is Alpert and Rokhlin's method: blocks beside the diagonal are summed directly, and
    the others are interpolated in both indices. The nodes are integers, so the two tables are
    all that is needed. Each entry keeps its own relative accuracy, which an FFT would lose.
    """
    n = size = len(x)
    while size > _LARGEST_LEAF:
        size //= 2
    y = _near_diagonal(toeplitz, hankel, x, size)
    while 4 * size <= n:
        nodes, cardinal = _interpolation(size)
        moments = x.reshape(-1, size) @ cardinal
        values = np.zeros_like(moments)
        # The blocks whose parents are neighbours, but which are not neighbours themselves.
        for gap, stride in ((2, 1), (3, 2)):
            rows = np.arange(0, len(moments) - gap, stride)
            along = hankel[((2 * rows + gap) * size)[:, None, None] + (nodes + nodes[:, None])]
            across = toeplitz[gap * size + nodes - nodes[:, None]]
            values[rows] += np.einsum("bjk,jk,bk->bj", along, across, moments[rows + gap])
        y += (values @ cardinal.T).ravel()
        size *= 2
    return y


def _near_diagonal(toeplitz: Array, hankel: Array, x: Array, size: int) -> Array:
    """Return the product with the diagonal blocks and those just above them."""
    blocks = x.reshape(-1, size)
    along = sliding_window_view(sliding_window_view(hankel, size), size, axis=0)
    offset = np.arange(size) - np.arange(size)[:, None]
    y: Array = np.einsum("bjk,jk,bk->bj", along[:: 2 * size], np.triu(toeplitz[offset]), blocks)
    if len(blocks) > 1:
        above = along[size :: 2 * size]
        y[:-1] += np.einsum("bjk,jk,bk->bj", above, toeplitz[offset + size], blocks[1:])
    return y.ravel()


def _interpolation(size: int) -> tuple[Array, Array]:
    """Return distinct integers near Chebyshev's points in range(size), and their cardinals."""
    index = np.arange(_NODES // 2)
    half = np.maximum(np.rint((size - 1) * np.sin(index * np.pi / (2 * _NODES - 2)) ** 2), index)
    nodes = np.concatenate([half, size - 1 - half[::-1]])
    weights = 1 / np.prod(nodes[:, None] - nodes + np.eye(_NODES), axis=1)
    gaps = np.arange(size)[:, None] - nodes
    whole = nodes.astype(np.intp)
    gaps[whole] = 1
    cardinal = weights / gaps
    cardinal[whole] = np.eye(_NODES)
    return whole, cardinal / cardinal.sum(axis=1, keepdims=True)
