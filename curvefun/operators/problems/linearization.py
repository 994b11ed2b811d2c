"""An expression F and its Fréchet derivative, at nodes, by forward-mode differentiation.

About an iterate u₀, F(u) ≈ F(u₀) + Σ c[v, j]·δʲ(u − u₀)_v, where c[v, j] = ∂F/∂(δʲu_v). The chain
rule carries the values of each c through the tree. See Birkisson and Driscoll, "Automatic Fréchet
differentiation for the numerical solution of boundary-value problems".
"""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart
from curvefun.curves.grids import Grid, chebyshev_grid, doubly_clustered_grid
from curvefun.formulas.ufuncs import PARTIALS
from curvefun.operators.symbolic import affine
from curvefun.operators.symbolic.affine import Key
from curvefun.operators.symbolic.expressions import Expression, Known, Linear, Tree
from curvefun.series import accuracy
from curvefun.series.evaluation import at_nodes
from curvefun.series.series import Series

# Limits
#: The largest set of nodes that is cached.
_MAX_CACHED_NODES = 512

# Tuned values
# No test is known to fix it.
#: δθ is smoothed at an endpoint as for a series of at least this length.
_MIN_SMOOTHING_LENGTH = 8


class Samples(Protocol):
    """Points on some sheets, where known functions can be sampled: `Nodes`, or `sites.Sites`."""

    def at(self, f: Any) -> Array:
        """Return the values of a function, with a row for each sheet."""

    def error_at(self, f: Any) -> Array:
        """Return their estimated error."""


class Unknowns(Protocol):
    """Functions in place of the unknowns: an `Iterate`, or a state on panels."""

    def at(self, nodes: Any, key: Key, /) -> Array:
        """Return a derivative of one of them at some points."""


class Nodes:
    """The first ``n`` points of a grid on some sheets. Arrays have a row for each sheet."""

    def __init__(self, grid: Grid, signs: tuple[int, ...], n: int | None = None) -> None:
        self.grid, self.signs = grid, signs
        self.n = grid.n if n is None else n
        self.shape = len(signs), self.n
        self._signs = np.array(signs, float)
        self._by_t: dict[tuple[int, int], dict[int, Array]] = {}

    def at(self, f: Series) -> Array:
        """Return the values of a function."""
        return at_nodes(f, self.grid, self._signs, self.n)

    def error_at(self, f: Series) -> Array:
        """Return their estimated error."""
        return accuracy.error_at(f, self.grid.factors[:, : self.n])

    def in_derivatives_by_t(self, parity: int, order: int) -> dict[int, Array]:
        """Return the values of `affine.in_derivatives_by_t`."""
        if (parity, order) not in self._by_t:
            table = affine.in_derivatives_by_t(self.grid.chart, parity, order)
            self._by_t[parity, order] = {i: self.at(f) for i, f in table.items()}
        return self._by_t[parity, order]

    def delta_theta_for(self, n: int) -> Array:
        """Return δθ for the angle θ = arccos t, smoothed within n⁻² of each endpoint."""
        factors = self.grid.factors[:, : self.n] + max(n, _MIN_SMOOTHING_LENGTH) ** -2.0
        odd = np.array(affine.eta_exponents(self.grid.chart), bool)
        delta_theta: Array = 0.5 * np.sqrt(factors[odd].prod(axis=0) / (factors[0] * factors[1]))
        return delta_theta

    @functools.cached_property
    def delta_theta(self) -> Array:
        """δθ, smoothed over the distance between these nodes."""
        return self.delta_theta_for(self.n)

    def magnitude(
        self, coefficients: dict[Key, Array], scales: Sequence[float], rate: Array
    ) -> Array:
        """Return Σ |coefficients·δʲu|, for unknowns of these sizes that δ multiplies by a rate."""
        total = np.zeros(self.shape)
        for (index, order), c in coefficients.items():
            size = abs(c) * rate**order if order else abs(c)
            total += size if scales[index] == 1 else size * scales[index]
        return total


def single_node(chart: Chart, x: float, offset: float, signs: tuple[int, ...]) -> Nodes:
    """Return the one node ``x + offset``."""

    def build() -> Nodes:
        return Nodes(Grid(chart, np.array([x]), np.array([offset]), 1, False), signs)

    return chart.cached(single_node, (x, offset, signs), build)


def chebyshev_nodes(
    chart: Chart, n: int, signs: tuple[int, ...], doubly_clustered: bool = False
) -> Nodes:
    """Return about n Chebyshev nodes, or nodes that cluster doubly at the endpoints."""

    def build() -> Nodes:
        return Nodes(
            (doubly_clustered_grid if doubly_clustered else chebyshev_grid)(chart, n, False), signs
        )

    return (
        chart.cached(chebyshev_nodes, (n, signs, doubly_clustered), build)
        if n <= _MAX_CACHED_NODES
        else build()
    )


class Iterate:
    """Functions in place of the unknowns, with their derivatives."""

    def __init__(self, functions: Sequence[Series]) -> None:
        self.functions = tuple(functions)
        self._derivatives = {(index, 0): f for index, f in enumerate(functions)}

    def __getitem__(self, key: Key) -> Series:
        if key not in self._derivatives:
            self._derivatives[key] = affine.delta(self[key[0], key[1] - 1])
        return self._derivatives[key]

    def at(self, nodes: Nodes, key: Key) -> Array:
        """Return a derivative of one unknown at nodes."""
        return nodes.at(self[key])


#: A value, and its partial derivatives in whatever the leaves depend on.
Dual = tuple[Any, dict[Any, Any]]


def differentiate(expression: Any, leaf: Callable[[Any], Dual]) -> Dual:
    """Return the value and the partial derivatives of a tree, given those of its leaves."""
    done: dict[int, Dual] = {}

    def visit(item: Any) -> Dual:
        if not isinstance(item, Expression):
            return item, {}
        if id(item) not in done:
            done[id(item)] = (
                _chain(item, [*map(visit, item.arguments)])
                if isinstance(item, Tree)
                else leaf(item)
            )
        return done[id(item)]

    if not isinstance(expression, Tree):
        return leaf(expression)
    with np.errstate(all="ignore"):  # the solver looks for NaN, and steps back
        return visit(expression)


def require_real(ufunc: np.ufunc, argument: Any) -> None:
    """Refuse the modulus of a complex value, which has no complex derivative."""
    if ufunc is np.absolute and np.iscomplexobj(argument):
        raise TypeError("abs of a complex unknown has no derivative; write a system of real parts")


def _chain(tree: Tree, arguments: list[Dual]) -> Dual:
    values = [v if type(v) is np.ndarray else np.asarray(v)[()] for v, _ in arguments]
    total: dict[Hashable, Any] = {}
    require_real(tree.ufunc, values[0])
    for partial, (_, inner) in zip(PARTIALS[tree.ufunc.__name__], arguments, strict=True):
        if inner:
            outer = partial(*values)
            is_one = type(outer) is float and outer == 1
            for key, slope in inner.items():
                term = slope if is_one else outer * slope
                total[key] = total[key] + term if key in total else term
    return tree.ufunc(*values), total


class Linearization(NamedTuple):
    """An expression near an iterate, as Σ coefficients[v, j]·δʲu_v − ``target``, at nodes.

    ``value`` is its value at the iterate, and ``terms`` the sum of its terms' moduli.
    """

    coefficients: dict[Key, Array]
    target: Array
    value: Array
    terms: Array


def dual(expression: Expression, nodes: Samples, values: Callable[[Key], Any] | None) -> Dual:
    """Return an expression and its partial derivatives, given the δʲu; None stands for zero."""

    def leaf(item: Linear | Known) -> Dual:
        if isinstance(item, Known):
            return nodes.at(item), {}
        coefficients = {key: nodes.at(c) for key, c in item.form.terms.items()}
        value = nodes.at(item.form.inhomogeneous)
        if values:
            for key, c in coefficients.items():
                value = value + c * values(key)
        return value, coefficients

    return differentiate(expression, leaf)


def rounding(expression: Expression, nodes: Samples, values: Callable[[Key], Array]) -> Array:
    """Return a running bound on the error of an expression's values, given the δʲu.

    It counts the errors of the known functions, and half an ulp in each operation. See Higham,
    "Accuracy and Stability of Numerical Algorithms", section 3.3.
    """
    done: dict[int, tuple[Any, Any]] = {}

    def visit(item: Any) -> tuple[Any, Any]:
        if not isinstance(item, Expression):
            return np.asarray(item)[()], None
        if id(item) in done:
            return done[id(item)]
        if isinstance(item, Tree):
            arguments, errors = zip(*map(visit, item.arguments), strict=True)
            value = item.ufunc(*arguments)
            bound = EPS / 2 * abs(value)
            for partial, error in zip(PARTIALS[item.ufunc.__name__], errors, strict=True):
                if error is not None:
                    bound = bound + abs(partial(*arguments)) * error
        elif isinstance(item, Linear):
            free = item.form.inhomogeneous
            value, bound = (nodes.at(free), nodes.error_at(free)) if free.size else (0.0, 0.0)
            for key, c in item.form.terms.items():
                value = value + nodes.at(c) * values(key)
                bound = bound + nodes.error_at(c) * abs(values(key))
        else:
            value, bound = nodes.at(item), nodes.error_at(item)
        done[id(item)] = value, bound
        return value, bound

    with np.errstate(all="ignore"):
        bound = visit(expression)[1]
    return np.asarray(np.where(np.isfinite(bound), bound, 0.0))


def linearize(expression: Expression, nodes: Samples, iterate: Unknowns | None) -> Linearization:
    """Linearize an expression about an iterate; None stands for zero."""
    values: dict[Key, Array] = {}

    def sampled(key: Key) -> Array:
        if key not in values:
            assert iterate
            values[key] = iterate.at(nodes, key)
        return values[key]

    value, coefficients = dual(expression, nodes, sampled if iterate else None)
    if not iterate:
        return Linearization(coefficients, -value, value, abs(value))
    target, terms = -value, np.zeros(value.shape)
    with np.errstate(all="ignore"):
        for key, values_of_key in values.items():
            term = coefficients[key] * values_of_key
            target, terms = target + term, terms + abs(term)
        return Linearization(coefficients, target, value, terms + abs(target))
