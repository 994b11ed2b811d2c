"""Loop integrals on a few members, each in one compiled call.

There the interpreter costs far more than the arithmetic. So an algebraic integrand is written as a
tape, which is remembered by the form of the expression, and ``kernels.taped_loops`` runs the whole
midpoint rule on it. That calls the kernels of `quadrature` in the same order, so the bits are those
of a large family.
"""

import functools
import math
from typing import Any

import numpy as np

from curvefun._common import Array
from curvefun.families import chunks, kernels, quadrature
from curvefun.families.evaluation import FEATURE, Program
from curvefun.formulas import expressions as ex
from curvefun.formulas.expressions import Node

# Limits
#: The most forms that are remembered, and the most operations on a tape.
_MAX_FORMS, _MAX_STEPS = 256, 256

# Tuned values
#: Beyond so many members, lanes side by side are quicker. It affects speed alone.
MAX_MEMBERS = 64

_CODES: dict[Any, int] = {op: k for k, op in enumerate(ex.ARITHMETIC)} | {
    np.sqrt: kernels.SQUARE_ROOT,
    ex.CONSTANT: kernels.CONSTANT,
    ex.ORDINATE: kernels.ORDINATE,
    ex.ABSCISSA: kernels.AFTER,
    ex.AFTER: kernels.AFTER,
    ex.BEFORE: kernels.BEFORE,
}
#: The tape of each form, which is empty for a multiple of 1/y and None if there can be none.
_tapes: dict[tuple[Any, ...], Array | None] = {}


def _tape(root: Node, place: dict[Node, int]) -> Array | None:
    if len(place) > _MAX_STEPS or any(item.op not in _CODES for item in place):
        return None
    if ex.factor_of_period(root) is not None:
        return np.empty((0, 6), np.intp)
    program, rows = Program(root), []
    for item in place:
        a, b = ([place[arg] for arg in item.args] + [-1, -1])[:2]
        divisor = place[item.args[program.divisors[item]]] if item in program.divisors else -1
        rows.append(
            [_CODES[item.op], a, b, item in program.doubled, item in program.watches, divisor]
        )
    return np.array(rows, np.intp)


@functools.cache
def _rules() -> Array:
    """Return a row for each size of the midpoint rule, with its three arrays end to end."""
    rules = np.zeros((quadrature.SIZES.size, 7 * (quadrature.SIZES[-1] + 2)))
    for row, n in zip(rules, quadrature.SIZES.tolist(), strict=True):
        flat = np.concatenate([part.ravel() for part in quadrature.midpoint_rule(n)])
        row[: flat.size] = flat
    return rules


def loops(root: Node, rows: Array, shape: tuple[int, ...]) -> Array | None:
    """Return ∮f dx for a real f that is odd in y, or None if any member needs more than that."""
    count = math.prod(shape)
    place: dict[Node, int] = {}
    form: list[Any] = []
    numbers = []
    for k, item in enumerate(ex.in_order(root)):
        place[item] = k
        form += item.op, *map(place.__getitem__, item.args)
        if item.op == ex.CONSTANT:
            numbers.append((k, item.detail))
    try:
        tape = _tapes[key := tuple(form)]
    except KeyError:
        if len(_tapes) >= _MAX_FORMS:
            _tapes.clear()
        tape = _tapes[key] = _tape(root, place)
    if tape is None:
        return None
    rows, out = chunks.gather(rows, shape, slice(0, count), rows=True), np.empty(shape)
    rows.flags.writeable = False
    if not tape.size:
        kernels.periods(rows, out.reshape(-1))
        factor = root.args[0].number if root.args[1] is ex.Y and root.op is np.divide else None
        if factor != 1:
            with np.errstate(all="ignore"):
                out *= ex.factor_of_period(root)
        return out if all(map(math.isfinite, out.flat)) else None
    constants = np.empty((len(tape), *shape))
    for k, value in numbers:
        constants[k] = value
    is_done = kernels.taped_loops(
        tape,
        constants.reshape(len(tape), count),
        rows,
        quadrature.SIZES,
        quadrature.LEAST_AXES,
        _rules(),
        (quadrature.INTERPOLATION, quadrature.WEIGHTED, FEATURE),
        out.reshape(-1),
    )
    return out if is_done else None
