"""Unevaluated expressions in x and y, and what can be learnt from them without a curve.

An expression is a graph of `Node` objects. Equal nodes are one object, so a repeated part is
evaluated once. Powers, squares and negatives are written with the four operations. Nothing here
recurses, so a long recurrence is no harder than a short one.
"""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from curvefun._arithmetic import Arithmetic
from curvefun._common import Array, frozen
from curvefun.formulas.ufuncs import (
    EXTREMES,
    INEQUALITIES,
    RULES,
    UNKNOWN,
    Kind,
    Rule,
    Watch,
    named,
)

# Limits
#: The most operations in one expression.
MAX_NODES = 2**17
#: Whole powers up to this are multiplied out.
_MAX_POWER = 64

#: The leaves: a number or an array; x; y; the derivative of φ of a given order; and x − c and
#: c − x for a constant c, which keep their relative accuracy beside an end.
CONSTANT, ABSCISSA, ORDINATE, PHI, AFTER, BEFORE = "c", "x", "y", "φ", "x − c", "c − x"
#: The leaves of finite parts, on an oval with φ = (x − lo)(hi − x)·h: h; x − lo or x − hi, for the
#: detail 0 or 1; the first two factors over their largest value; and Σ (x − r)⁻ᵏ over h's roots.
COFACTOR, FROM_END, BULGE, POWER_SUM = "h", "x − end", "bulge", "power sum"
#: The derivative of a given order of a family's `curves.cofactor.Cofactor`. Its y is Y times the
#: square root of that.
TABULATED = "tabulated"
#: The leaves of single curves, whose detail is a `source.Leaf` or a short `Polynomial`. A sampled
#: leaf that has an argument is taken at that argument's values, in place of x.
SAMPLED, POLYNOMIAL = "sampled", "polynomial"

SUMS = (np.add, np.subtract)
ARITHMETIC = (*SUMS, np.multiply, np.divide)
#: The real-linear maps, which are not analytic.
PARTS = (np.real, np.imag, np.conjugate)

_RATIONAL = {CONSTANT, ABSCISSA, AFTER, BEFORE, *ARITHMETIC}
_CHOICES = {np.where, *EXTREMES}
_LEAF_PARITIES = {ORDINATE: -1, SAMPLED: 0}

_nodes: "weakref.WeakValueDictionary[tuple[Any, ...], Node]" = weakref.WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class Outer:
    """A function of one number that is no ufunc, with the arguments at which it breaks."""

    function: Callable[[Array], Array]
    name: str
    is_complex: bool
    levels: tuple[float, ...] = ()

    def __call__(self, values: Array) -> Array:
        return self.function(values)


class Node(Arithmetic[Any]):
    """A leaf, or a function ``op`` of other nodes.

    ``detail`` is the value of a constant, the order of a leaf, or which output of a ufunc is meant.
    ``parity`` is 1 or −1 if the node is even or odd in y, and otherwise 0. A ``rational`` node is a
    real rational function of x, and can be evaluated to twice the precision. A ``stepwise`` node
    is constant between jumps.
    """

    __slots__ = (
        "__weakref__",
        "args",
        "detail",
        "is_complex",
        "number",
        "op",
        "parity",
        "rational",
        "stepwise",
    )

    def __init__(self, op: Any, args: tuple["Node", ...], detail: Any) -> None:
        self.op, self.args, self.detail = op, args, detail
        #: The value of a node that is one number, and otherwise None.
        self.number: Any = None
        if op in ARITHMETIC:  # the commonest, for speed alone
            a, b = args
            self.is_complex: bool = a.is_complex or b.is_complex
            self.rational: bool = a.rational and b.rational
            self.stepwise: bool = a.stepwise and b.stepwise
            sign = a.parity * b.parity
            self.parity: int = (a.parity if sign > 0 else 0) if op in SUMS else sign
            return
        is_even, is_complex, is_rational = True, False, op in _RATIONAL
        is_stepwise = op == CONSTANT or not isinstance(op, str)
        for arg in args:
            is_even &= arg.parity == 1
            is_complex |= arg.is_complex
            is_rational &= arg.rational
            is_stepwise &= arg.stepwise
        if op == CONSTANT:
            self.number = None if isinstance(detail, np.ndarray) else detail
            is_complex = type(detail) is not float and bool(np.iscomplexobj(detail))
        elif op == SAMPLED:
            is_complex = detail.is_complex
        elif isinstance(op, Outer):
            is_complex |= op.is_complex
        elif not isinstance(op, str) and (is_complex or rule_of(op) is UNKNOWN):
            with np.errstate(all="ignore"):
                is_complex = bool(np.iscomplexobj(self.call([*map(_example, args)])))
        self.is_complex = is_complex
        self.rational = is_rational and not is_complex
        self.stepwise = is_stepwise or (op is np.sign and not is_complex) or rule_of(op).is_step
        self.parity = _LEAF_PARITIES.get(op, 1) if is_even else _parity(op, args)
        if op == POLYNOMIAL:
            self.parity = -1 if detail.k & 1 else 1

    @property
    def is_exact(self) -> bool:
        """Whether its own step adds no noise, so that a tie in a comparison is not put in doubt.

        A choice rounds nothing, and a stepwise node is as exact as a number that is typed.
        """
        is_choice = self.op in _CHOICES or (self.op is np.absolute and not self.args[0].is_complex)
        return self.stepwise or is_choice

    def call(self, values: Sequence[Any]) -> Any:
        """Return the node's function of these values."""
        result = self.op(*values)
        return result if self.detail is None else result[self.detail]

    @property
    def real(self) -> "Node":
        """The real part."""
        return apply(np.real, self)

    @property
    def imag(self) -> "Node":
        """The imaginary part."""
        return apply(np.imag, self)

    def watches(self) -> Sequence[Watch]:
        """Return the quantities that tell where the node's own function changes."""
        outer = self.op if isinstance(self.op, Outer) else self.op == SAMPLED and self.detail
        if outer and self.args and len(outer.levels):
            return [Watch(Kind.BREAK, self.args[0], np.array(outer.levels))]
        is_leaf = isinstance(self.op, str) and not outer
        return () if is_leaf or not self.args else rule_of(self.op).watches(*self.args)

    def __neg__(self) -> "Node":
        return apply(np.negative, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Node":
        return apply(ufunc, *inputs)


def _parity(op: Any, args: tuple[Node, ...]) -> int:
    parities = [arg.parity for arg in args]
    if (own := rule_of(op).parity) < 0:
        return -1 if all(parity == -1 for parity in parities) else 0
    return int(own > 0 and all(parities))


def _example(node: Node) -> Any:
    if node.op == CONSTANT and np.size(node.detail):
        return np.ravel(node.detail)[:1]
    return np.full(1, 0.5 + 0.5j if node.is_complex else 0.5)


def name_of(op: Any) -> str:
    """Return the name of a leaf or of one of NumPy's or SciPy's functions, and else nothing."""
    if isinstance(op, np.ufunc) or op in (np.real, np.imag, np.where):
        return str(op.__name__)
    return op if isinstance(op, str) else ""


def rule_of(op: Any) -> Rule:
    """Return what is known of a function."""
    return RULES.get(op.__name__ if type(op) is np.ufunc else name_of(op), UNKNOWN)


def node(op: Any, args: tuple[Node, ...] = (), detail: Any = None) -> Node:
    """Return the one node with these fields."""
    is_plain = detail is None or isinstance(detail, (int, float, complex))
    mark = repr(detail) if is_plain else id(detail)
    key = (op, mark, *map(id, args))
    found = _nodes.get(key)
    if found is None:
        found = _nodes[key] = Node(op, args, detail)
    return found


def constant(value: Any) -> Node:
    """Return a number, or an array that nothing else will change, as a node."""
    if isinstance(value, Node):
        return value
    if type(value) is float:
        return node(CONSTANT, (), value)
    value = np.asarray(value)
    return node(CONSTANT, (), frozen(value) if value.ndim else value.item())


X, Y, ZERO, ONE = node(ABSCISSA), node(ORDINATE), constant(0.0), constant(1.0)


def apply(op: Callable[..., Any], *inputs: Any, output: int | None = None) -> Node:
    """Return a function of nodes and numbers, with its trivial cases worked out."""
    args = tuple(map(constant, inputs))
    a, b = args[0], args[-1]
    if a.op == CONSTANT == b.op and all(arg.op == CONSTANT for arg in args):
        with np.errstate(all="ignore"):
            return constant(Node(op, args, output).call([arg.detail for arg in args]) * 1.0)
    if op in ARITHMETIC:
        return _arithmetic(op, a, b)
    if op is np.where and a.number is not None:
        return args[1] if a.detail else b
    if op is np.positive or (op in (np.conjugate, np.real) and not a.is_complex):
        return a
    if op is np.imag and not a.is_complex:
        return ZERO
    if op is np.negative:
        return apply(np.multiply, -1.0, a)
    if op is np.square:
        return apply(np.multiply, a, a)
    if op is np.reciprocal:
        return apply(np.divide, 1.0, a)
    if op in (np.power, np.float_power):
        return _power(a, b)
    if op in INEQUALITIES and a.rational and b.rational and ZERO not in args and _is_finite(a, b):
        return node(op, (a - b, ZERO))  # x − c keeps the offset of a point, which x rounds away
    return node(op, args, output)


def _arithmetic(op: Any, a: Node, b: Node) -> Node:
    if a.op == CONSTANT and op in (np.add, np.multiply):
        a, b = b, a
    is_sum = op in SUMS
    if b.number == (not is_sum) and not b.is_complex:
        return a
    if is_sum and X in (a, b) and CONSTANT in (a.op, b.op):
        c = b if a is X else a
        c = constant(-1.0 * c.detail) if op is np.add else c
        real = node(AFTER if a is X else BEFORE, (apply(np.real, c) if c.is_complex else c,))
        if not c.is_complex:
            return real
        return apply(np.add, real, np.imag(c.detail) * (-1j if a is X else 1j))
    return node(op, (a, b))


def _is_finite(*items: Node) -> bool:
    return all(item.op != CONSTANT or np.isfinite(item.detail).all() for item in items)


def _power(base: Node, exponent: Node) -> Node:
    k = exponent.number
    if k == 0.5:
        return apply(np.sqrt, base)
    if not isinstance(k, (int, float)) or not abs(k) <= _MAX_POWER or k != int(k):
        return node(np.power, (base, exponent))
    result = ONE
    for bit in f"{abs(int(k)):b}":
        result = result * result * base if bit == "1" else result * result
    return result if k >= 0 else apply(np.divide, 1.0, result)


def in_order(root: Node) -> list[Node]:
    """Return the nodes of an expression, each once and after its arguments."""
    done: dict[Node, None] = {}
    pending = [root]
    while pending:
        for arg in pending[-1].args:
            if arg not in done:
                pending.append(arg)
                break
        else:
            done[pending.pop()] = None
    if len(done) > MAX_NODES:
        raise ValueError(
            f"the expression has {len(done):,} operations, past the limit of {MAX_NODES:,}; "
            "integrate its terms one by one"
        )
    return list(done)


def rebuilt(root: Node, leaf: Callable[[Node], Node]) -> Node:
    """Return the expression with every leaf that has no arguments replaced."""
    new: dict[Node, Node] = {}
    for item in in_order(root):
        args = tuple(new[arg] for arg in item.args)
        new[item] = node(item.op, args, item.detail) if args else leaf(item)
    return new[root]


def substituted(root: Node, inner: Node) -> Node:
    """Return f(g), for an expression f in x alone."""
    new: dict[Node, Node] = {X: inner}
    for item in in_order(root):
        args = [new[arg] for arg in item.args]
        if item.op in (AFTER, BEFORE):
            new[item] = inner - args[0] if item.op == AFTER else args[0] - inner
        elif item is not X:
            new[item] = apply(item.op, *args, output=item.detail) if args else item
    return new[root]


def reflected(root: Node) -> Node:
    """Return f(x, −y)."""
    return rebuilt(root, lambda leaf: -Y if leaf is Y else leaf)


def derivative(root: Node, of_leaf: Callable[[Node], Node] | None = None) -> Node:
    """Return d/dx along the curve, on which dy/dx = φ′/(2y); or given that of each leaf, any."""
    slopes: dict[Node, Node] = {}
    for item in in_order(root):
        if of_leaf and isinstance(item.op, str):
            slope = of_leaf(item)
        elif item.op in (CONSTANT, ABSCISSA, AFTER, BEFORE):
            slope = constant({CONSTANT: 0.0, BEFORE: -1.0}.get(item.op, 1.0))
        elif item.op in (PHI, TABULATED):
            slope = node(item.op, (), item.detail + 1)
        elif item is Y:
            slope = 0.5 * node(PHI, (), 1) / Y
        elif item.op in PARTS:
            slope = apply(item.op, slopes[item.args[0]])
        elif item.op is np.where:  # the slope of a branch need be finite only where it is chosen
            slope = apply(np.where, item.args[0], *(slopes[arg] for arg in item.args[1:]))
        elif item.op is np.absolute and item.args[0].is_complex:
            slope = apply(np.real, apply(np.conjugate, *item.args) * slopes[item.args[0]]) / item
        elif partials := rule_of(item.op).partials:
            slope = ZERO
            for partial, arg in zip(partials, item.args, strict=True):
                if (
                    slopes[arg].number != 0
                    and (factor := constant(partial(*item.args))).number != 0
                ):
                    slope = slope + factor * slopes[arg]
        else:
            raise NotImplementedError(
                f"the derivative of {name_of(item.op) or 'a callable'} is not known on a family; "
                "write the derivative out, or take f[i].diff()"
            )
        slopes[item] = slope
    return slopes[root]


def factor_of_period(root: Node) -> Any:
    """Return the constant c if the expression is c/y, and otherwise None."""
    monomials: dict[Node, tuple[Any, int]] = {Y: (np.float64(1), 1)}
    for item in in_order(root):
        if item.op == CONSTANT:
            monomials[item] = item.detail, 0
        elif item.op in (np.multiply, np.divide):
            (a, j), (b, k) = (monomials[arg] for arg in item.args)
            with np.errstate(all="ignore"):
                monomials[item] = item.op(a, b), j + k if item.op is np.multiply else j - k
        elif item is not Y:
            return None
    factor, power = monomials[root]
    return factor if power == -1 else None


def has_one_exponential(root: Node) -> bool:
    """Say whether all that grows or decays faster than a power of x comes from one eᵘ.

    Then what has decayed with eᵘ does not rise again, as e^(−x²)·e^(εx⁴) does.
    """
    exponents = set()
    for item in in_order(root):
        name = name_of(item.op)
        if name in ("exp", "expm1", "sinh", "cosh"):
            exponents.add(item.args[0])
        elif name == "power" or name.startswith("eval_"):  # SciPy's orthogonal polynomials
            fixed = item.args[1:] if name == "power" else item.args[:-1]
            if any(arg.op != CONSTANT for arg in fixed):
                return False
        elif not (isinstance(item.op, str) or item.op in ARITHMETIC or rule_of(item.op).is_slow):
            return False
    return len(exponents) == 1


def powers_of_y(root: Node) -> dict[int, Node] | None:
    """Return the functions gₖ of x alone in f = Σ gₖ·yᵏ, if f plainly has that form."""
    forms: dict[Node, dict[int, Node]] = {}
    for item in in_order(root):
        args = [forms[arg] for arg in item.args]
        terms: list[tuple[int, Node]] = []
        if not args:
            terms = [(1, ONE)] if item is Y else [(0, item)]
        elif all(form == {0: arg} for form, arg in zip(args, item.args, strict=True)):
            terms = [(0, item)]
        elif item.op in (np.add, np.subtract):
            sign = 1.0 if item.op is np.add else -1.0
            terms = [*args[0].items(), *((k, sign * g) for k, g in args[1].items())]
        elif item.op is np.multiply:
            terms = [(j + k, f * g) for j, f in args[0].items() for k, g in args[1].items()]
        elif item.op is np.divide and len({k & 1 for k in args[1]}) == 1:
            least = min(args[1])
            terms = [(k - least, g / _in_x(args[1], least)) for k, g in args[0].items()]
        elif item.op in PARTS:
            terms = [(k, apply(item.op, g)) for k, g in args[0].items()]
        elif all(k >= 0 and not k & 1 for form in args for k in form):
            terms = [(0, node(item.op, tuple(_in_x(form, 0) for form in args), item.detail))]
        form: dict[int, Node] = {}
        for k, g in terms:
            form[k] = form[k] + g if k in form else g
        if not 0 < len(form) <= _MAX_POWER:
            return None
        forms[item] = form
    return forms[root]


def _in_x(form: dict[int, Node], least: int) -> Node:
    """Return Σ gₖ·y^(k − least), whose powers are even, with φ for y²."""
    return sum((g * node(PHI, (), 0) ** ((k - least) // 2) for k, g in form.items()), ZERO)


def to_list(root: Node) -> list[tuple[Any, ...]]:
    """Return the expression as a flat list that pickles, with SciPy's ufuncs by name."""
    place = {item: i for i, item in enumerate(in_order(root))}
    return [(_by_name(i.op), [place[arg] for arg in i.args], i.detail) for i in place]


def _by_name(op: Any) -> Any:
    try:
        return [op.__name__] if isinstance(op, np.ufunc) and named(op.__name__) is op else op
    except AttributeError:
        return op


def from_list(entries: list[tuple[Any, ...]]) -> Node:
    """Return the expression that `to_list` wrote."""
    nodes: list[Node] = []
    for op, args, detail in entries:
        op = named(op[0]) if isinstance(op, list) else op
        nodes.append(node(op, tuple(nodes[i] for i in args), detail))
    return nodes[-1]
