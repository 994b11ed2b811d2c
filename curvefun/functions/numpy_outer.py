"""NumPy's elementwise functions that are no ufuncs, as steps of a formula."""

import functools
from typing import Any

import numpy as np

from curvefun._arguments import number_array, real_array
from curvefun.formulas.expressions import Outer


def _interp(
    xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Outer | None:
    """Return the broken line through some data, which is copied, with its knots."""
    if period is not None:
        return None
    knots, values = np.array(real_array(xp, "xp")), np.array(number_array(fp, "fp"))
    if not (knots.ndim == 1 and knots.size and knots.shape == values.shape):
        raise ValueError("xp and fp of np.interp must be vectors of one length, and not empty")
    if not (np.isfinite(knots).all() and (np.diff(knots) >= 0).all()):
        raise ValueError("xp of np.interp must be finite and increasing; sort the data by xp")
    line: Any = functools.partial(np.interp, xp=knots, fp=values, left=left, right=right)
    return Outer(
        line,
        "the result of interp",
        values.dtype.kind == "c",
        tuple(np.unique(knots).tolist()),
    )


def outer_of(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Outer | None:
    """Return ``function(·, *args, **options)``, if it is one of these."""
    if function is np.interp:
        return _interp(*args, **options)
    is_plain = function in (np.sinc, np.i0) and not args and not options
    return Outer(function, f"the result of {function.__name__}", False) if is_plain else None
