"""Searching an expression, and rebuilding it with other leaves."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from curvefun.operators import forms
from curvefun.operators.expressions import Expression, Linear, Reading, Tree, known
from curvefun.operators.forms import Form


def walk(expression: Any) -> list[Expression]:
    """Return an expression and all those within it, each once."""
    if type(expression) is Linear:
        return [expression]
    pending, seen = [expression], {}
    while pending:
        item = pending.pop()
        if isinstance(item, Expression) and id(item) not in seen:
            seen[id(item)] = item
            if isinstance(item, Tree):
                pending += item.arguments
            elif isinstance(item, Reading):
                pending.append(item.inner)
    return list(seen.values())


def forms_in(expressions: Sequence[Expression]) -> list[Form]:
    """Return the linear forms at the leaves."""
    return [item.form for e in expressions for item in walk(e) if isinstance(item, Linear)]


def is_linear(expression: Any) -> bool:
    """Say whether an expression, function or number, is linear but for a free term."""
    if isinstance(expression, Reading):
        return is_linear(expression.inner)
    if not isinstance(expression, Tree):
        return True
    ufunc, arguments = expression.ufunc, expression.arguments
    varying = [isinstance(item, Expression) for item in arguments]
    return (
        expression.is_number
        and all(map(is_linear, arguments))
        and (
            ufunc in (np.add, np.subtract, np.negative, np.positive)
            or (ufunc is np.multiply and not all(varying))
            or (ufunc is np.divide and not varying[1])
        )
    )


def rebuild(expression: Any, leaf: Callable[[Linear | Reading], Any]) -> Any:
    """Return the expression with each outermost leaf replaced."""
    if isinstance(expression, Tree):
        return expression.ufunc(*[rebuild(item, leaf) for item in expression.arguments])
    return leaf(expression) if isinstance(expression, (Linear, Reading)) else expression


def substitute(expression: Expression, unknowns: Sequence[Expression]) -> Expression:
    """Return the expression with other expressions in place of its unknowns."""
    curve = expression.curve
    derivatives = [[unknown] for unknown in unknowns]

    def derivative(index: int, order: int) -> Expression:
        found = derivatives[index]
        while len(found) <= order:
            last = found[-1]
            if isinstance(last, Linear):
                found.append(Linear(curve, last.form.delta()))
            else:
                found.append(known(curve, forms.rate(curve._chart, inverse=True)) * last.diff())
        return found[order]

    def leaf(item: Linear | Reading) -> Expression:
        if isinstance(item, Reading):
            return item.of(rebuild(item.inner, leaf))
        total: Expression = known(curve, item.form.free)
        for key, c in item.form.terms.items():
            total = total + known(curve, c) * derivative(*key)
        return total

    result: Expression = rebuild(expression, leaf)
    return result
