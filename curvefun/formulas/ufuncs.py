"""The partial derivatives of ufuncs.

The rules are themselves written with ufuncs, so they serve both for arrays, in forward-mode
differentiation at nodes, and for expressions, in the chain rule for d/dx.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def named(name: str) -> Any:
    """Return the ufunc of NumPy, or else of SciPy, that has this name."""
    if isinstance(found := getattr(np, name, None), np.ufunc):
        return found
    import scipy.special

    return getattr(scipy.special, name)


def _gaussian(a: Any) -> Any:
    return 2 / math.sqrt(math.pi) * np.exp(-(a * a))


_POWER = (lambda a, b: b * a ** (b - 1), lambda a, b: a**b * np.log(a))

#: For the name of a ufunc, its derivative in each argument.
PARTIALS: dict[str, tuple[Callable[..., Any], ...]] = {
    "add": (lambda a, b: 1.0, lambda a, b: 1.0),
    "subtract": (lambda a, b: 1.0, lambda a, b: -1.0),
    "multiply": (lambda a, b: b, lambda a, b: a),
    "divide": (lambda a, b: 1 / b, lambda a, b: -(a / b) / b),
    "power": _POWER,
    "float_power": _POWER,
    "hypot": (lambda a, b: a / np.hypot(a, b), lambda a, b: b / np.hypot(a, b)),
    "arctan2": (lambda a, b: b / (a * a + b * b), lambda a, b: -a / (a * a + b * b)),
    "maximum": (lambda a, b: (1 + np.sign(a - b)) / 2, lambda a, b: (1 - np.sign(a - b)) / 2),
    "minimum": (lambda a, b: (1 - np.sign(a - b)) / 2, lambda a, b: (1 + np.sign(a - b)) / 2),
    "negative": (lambda a: -1.0,),
    "positive": (lambda a: 1.0,),
    "absolute": (np.sign,),
    "sign": (lambda a: 0.0,),
    "square": (lambda a: 2 * a,),
    "reciprocal": (lambda a: -1 / (a * a),),
    "sqrt": (lambda a: 0.5 / np.sqrt(a),),
    "cbrt": (lambda a: 1 / (3 * np.cbrt(a) ** 2),),
    "exp": (np.exp,),
    "expm1": (np.exp,),
    "exp2": (lambda a: math.log(2) * np.exp2(a),),
    "log": (lambda a: 1 / a,),
    "log1p": (lambda a: 1 / (1 + a),),
    "log2": (lambda a: 1 / (math.log(2) * a),),
    "log10": (lambda a: 1 / (math.log(10) * a),),
    "sin": (np.cos,),
    "cos": (lambda a: -np.sin(a),),
    "tan": (lambda a: 1 + np.tan(a) ** 2,),
    "sinh": (np.cosh,),
    "cosh": (np.sinh,),
    "tanh": (lambda a: np.cosh(a) ** -2,),
    "arcsin": (lambda a: 1 / np.sqrt((1 - a) * (1 + a)),),
    "arccos": (lambda a: -1 / np.sqrt((1 - a) * (1 + a)),),
    "arctan": (lambda a: 1 / (1 + a * a),),
    "arcsinh": (lambda a: 1 / np.sqrt(1 + a * a),),
    "arccosh": (lambda a: 1 / (np.sqrt(a - 1) * np.sqrt(a + 1)),),
    "arctanh": (lambda a: 1 / ((1 - a) * (1 + a)),),
    "erf": (_gaussian,),
    "erfc": (lambda a: -_gaussian(a),),
    "expit": (lambda a: named("expit")(a) * named("expit")(-a),),
    "j0": (lambda a: -named("j1")(a),),
    "j1": (lambda a: (named("j0")(a) - named("jv")(2, a)) / 2,),
    "i0": (lambda a: named("i1")(a),),
    "i1": (lambda a: (named("i0")(a) + named("iv")(2, a)) / 2,),
}
