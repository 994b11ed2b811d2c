"""The *levels* of some unknowns: every derivative of each, up to its order, in one list.

Linear equations are a table of *slopes*: their coefficients by any leading axes, and then by
equation, level and point.
"""

import functools
from typing import NamedTuple

import numpy as np

from curvefun._common import Array
from curvefun.operators.symbolic.affine import Key


class Layout(NamedTuple):
    """The levels in order, and the places of some of them."""

    orders: Array
    keys: list[Key]
    place: dict[Key, int]
    #: For each level, its unknown and the order of its derivative.
    unknown: Array
    derivative: Array
    #: Each unknown itself, and its highest derivative.
    own: Array
    tops: Array
    #: The *state*, which is all the levels below those. It is continuous.
    lower: Array
    #: The levels whose accuracy is judged: the state, and the unknowns that have no derivative.
    judged: Array
    #: Where among those each unknown begins.
    first_judged: Array


@functools.lru_cache(maxsize=64)
def layout_of(orders: tuple[int, ...]) -> Layout:
    """Return the layout for unknowns of these orders."""
    keys = [(v, j) for v, order in enumerate(orders) for j in range(order + 1)]
    unknown, derivative = np.array(keys, np.intp).T.copy()
    highest = np.array(orders, np.intp)
    is_top = derivative == highest[unknown]
    is_judged = ~is_top | (derivative == 0)
    marks = derivative == 0, is_top, ~is_top, is_judged, derivative[is_judged] == 0
    places = {key: k for k, key in enumerate(keys)}
    return Layout(highest, keys, places, unknown, derivative, *map(np.flatnonzero, marks))
