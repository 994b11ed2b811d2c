"""The arguments F and ``near``. SymPy's objects are known by their attributes, and not imported."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from curvefun._arguments import real_array
from curvefun._callables import required_arguments
from curvefun._common import Array
from curvefun.formulas.ufuncs import named

Equation: TypeAlias = Callable[[Any, Any], Any]

#: SymPy's functions that NumPy or SciPy has under another name.
_RENAMED = {
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{f"bessel{kind}": f"{kind}v" for kind in "jyik"},
    "Abs": "absolute",
    "Max": "maximum",
    "Min": "minimum",
}


def read_point(near: Any) -> Array:
    """Return the argument ``near``."""
    point = real_array(near, "near")
    if point.shape != (2,) or not np.isfinite(point).all():
        raise ValueError(f"near must be a point (x, y) of two finite numbers, not {near!r}")
    return point.copy()


def read_equation(F: Any, number: Callable[[Any], Any]) -> Equation:
    """Return F as a callable of x and y, in which ``number`` converts each of SymPy's constants."""
    if not hasattr(F, "free_symbols"):
        if not callable(F):
            raise TypeError(
                f"F must be a callable of x and y, or a SymPy expression, not {type(F).__name__}"
            )
        if (needed := required_arguments(F)) not in (None, 2) and not _takes_two(F):
            raise TypeError(f"F must take the two arguments x and y, but it takes {needed}")
        function: Equation = F
        return function
    symbols = sorted(F.free_symbols, key=str)
    if hasattr(F, "variables") and hasattr(F, "expr"):  # a Lambda
        symbols, F = list(F.variables), F.expr
    elif getattr(F, "is_Equality", False):
        F = F.lhs - F.rhs
    elif getattr(F, "is_Poly", False):
        F = F.as_expr()
    names = [str(symbol) for symbol in symbols]
    if names in (["x"], ["y"]):
        names = ["x", "y"]
    if len(set(names)) != 2 or F.free_symbols - set(symbols) or F.is_Relational:
        raise ValueError(
            f"F must be an expression or an Eq in two symbols, which {F} is not; "
            "substitute numbers for any parameters"
        )
    return lambda x, y: _evaluate(F, dict(zip(names, (x, y), strict=True)), number)


def _takes_two(F: Any) -> bool:
    """Say whether parameters with defaults make up the two."""
    from inspect import signature

    try:
        signature(F).bind(0, 0)
    except TypeError:
        return False
    except ValueError:  # a compiled function has no signature
        pass
    return True


def _evaluate(node: Any, values: dict[str, Any], number: Callable[[Any], Any]) -> Any:
    if node.is_Symbol:
        return values[str(node)]
    if node.is_number:
        return number(node)
    arguments = [_evaluate(argument, values, number) for argument in node.args]
    if node.is_Add:
        return reduce(operator.add, arguments)
    if node.is_Mul:
        return math.prod(arguments)
    if node.is_Pow:
        return arguments[0] ** arguments[1]
    name = type(node).__name__
    try:
        ufunc = named(_RENAMED.get(name, name))
    except AttributeError:
        raise TypeError(f"SymPy's {name} is not known here; pass F through lambdify") from None
    return reduce(ufunc, arguments) if name in ("Max", "Min") else ufunc(*arguments)
