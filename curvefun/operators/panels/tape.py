"""Equations as a flat list of ufuncs, for a marcher that evaluates them thousands of times.

A sweep forwards gives the value of every node. A sweep backwards gives the derivative of each
equation by every node, and from those come both its linearization and a bound on its rounding. See
Griewank and Walther, "Evaluating Derivatives", chapter 3.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.panels import ORDER
from curvefun.formulas.ufuncs import PARTIALS
from curvefun.operators.problems.linearization import require_real
from curvefun.operators.problems.sites import Sites, is_constant
from curvefun.operators.symbolic.affine import Key
from curvefun.operators.symbolic.expressions import Expression, Known, Linear, Tree


class _Operation(NamedTuple):
    ufunc: np.ufunc
    arguments: list[int]
    result: int
    #: The place of each argument that is an expression, and the partial derivative by it.
    partials: list[tuple[int, Any]]


class Tape:
    """Some equations on one panel at a time. ``index`` numbers the levels that they read."""

    def __init__(self, equations: Sequence[Expression], index: Mapping[Key, int]) -> None:
        #: The value of every node and number. Operations refer to them by their places here.
        self._values: list[Any] = []
        self._operations: list[_Operation] = []
        self._places: dict[int, int] = {}
        self._leaves: dict[int, Linear | Known] = {}
        self._results = [self._record(equation) for equation in equations]
        # A leaf is a row of factors, one for each level and a last one for the free term.
        self._shape = len(self._leaves), len(index) + 1, ORDER
        self._factors: list[tuple[int, int, Any]] = []
        for row, leaf in enumerate(self._leaves.values()):
            if isinstance(leaf, Linear):
                self._factors += [(row, index[key], c) for key, c in leaf.form.terms.items()]
            free = leaf.form.inhomogeneous if isinstance(leaf, Linear) else leaf
            self._factors.append((row, -1, free))
        self._is_autonomous = not any(
            isinstance(f, Known) or not is_constant(f) for _, _, f in self._factors
        )
        self._varying = np.flatnonzero([leaf.degree for leaf in self._leaves.values()])
        self._table, self._errors, self._slopes = np.empty((3, 0))
        self._derivatives: list[dict[int, Any]] = []

    def _record(self, item: Any) -> int:
        if id(item) not in self._places:
            arguments = [*map(self._record, item.arguments)] if isinstance(item, Tree) else []
            place = self._places[id(item)] = len(self._values)
            self._values.append(None if isinstance(item, Expression) else np.asarray(item)[()])
            if isinstance(item, Tree):
                rules = zip(arguments, PARTIALS[item.ufunc.__name__], strict=True)
                partials = [(k, rule) for k, rule in rules if self._values[k] is None]
                self._operations.append(_Operation(item.ufunc, arguments, place, partials))
            elif isinstance(item, (Linear, Known)):
                self._leaves[place] = item
        return self._places[id(item)]

    def move_to(self, sites: Sites) -> None:
        """Sample the known functions at the nodes of a panel."""
        if self._is_autonomous and self._table.size:
            return
        samples = [sites.at(f) for _, _, f in self._factors]
        self._table = np.zeros(self._shape, np.result_type(float, *{s.dtype for s in samples}))
        self._errors = np.zeros(self._shape)
        for (row, column, f), values in zip(self._factors, samples, strict=True):
            self._table[row, column], self._errors[row, column] = values, sites.error_at(f)
        self._slopes = self._table[self._varying, :-1]

    def linearized(self, levels: Array, is_start: bool) -> tuple[Array, Array]:
        """Return the values by equation and node, and the derivatives by equation, level, node.

        At the start an infinite derivative is left out, as that of √u at u = 0, if u moves away.
        """
        values = self._values
        leaves = np.einsum("lkn,kn->ln", self._table[:, :-1], levels) + self._table[:, -1]
        for place, leaf in zip(self._leaves, leaves, strict=True):
            values[place] = leaf
        for ufunc, arguments, result, _ in self._operations:
            require_real(ufunc, values[arguments[0]])
            values[result] = ufunc(*[values[k] for k in arguments])
        results = np.array([values[k] for k in self._results])
        self._derivatives = [*map(self._backwards, self._results)]
        by_leaf = np.zeros((len(results), *leaves.shape), results.dtype)
        for rows, derivatives in zip(by_leaf, self._derivatives, strict=True):
            for row, place in enumerate(self._leaves):
                if place in derivatives:
                    rows[row] = derivatives[place]
        if is_start and results.any():
            by_leaf[np.isinf(by_leaf)] = 0
        return results, np.einsum("eln,lkn->ekn", by_leaf.take(self._varying, 1), self._slopes)

    def _backwards(self, last: int) -> dict[int, Any]:
        """Return the derivative of one node by each that it depends on."""
        found: dict[int, Any] = {last: 1.0}
        for _, arguments, result, partials in reversed(self._operations):
            if result in found:
                operands, outer = [self._values[k] for k in arguments], found[result]
                for k, partial in partials:
                    term = partial(*operands) * outer
                    found[k] = found[k] + term if k in found else term
        return found

    def rounding(self, levels: Array) -> Array:
        """Return a bound on the error of the last values, by equation and node.

        It counts the errors of the known functions, and half an ulp in each operation.
        """
        leaves = np.einsum("lkn,kn->ln", self._errors[:, :-1], abs(levels)) + self._errors[:, -1]
        errors = dict(zip(self._leaves, leaves, strict=True))
        errors |= {op.result: EPS / 2 * self._values[op.result] for op in self._operations}
        bounds = np.array(
            [
                abs(np.array([d * errors[k] for k, d in by.items()])).sum(0)
                for by in self._derivatives
            ]
        )
        return np.where(np.isfinite(bounds), bounds, 0.0)
