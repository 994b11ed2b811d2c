"""The propositions and theorems of Fasondini, Olver and Xu, on each of their example curves."""

import math
import pickle
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pytest
from scipy import special

from curvefun import (
    CubicCurve,
    CurveFunction,
    DomainError,
    HyperellipticCurve,
    Jacobi,
    Laguerre,
    OrthogonalBasis,
)

CUSP = CubicCurve([1, 0, 0, 0])
OVAL, OPEN = CubicCurve([1, 0, -4, 0]).components
EXAMPLES = {
    "cusp": (CUSP, Laguerre(0.5)),
    "tear drop": (CubicCurve.teardrop(), Jacobi(0.5, -0.25)),
    "elliptic": (CubicCurve.elliptic(-2, 4), Laguerre()),
    "elliptic arc": (CubicCurve.elliptic(-2, 4, (-2, 2)), Jacobi(0, 0)),
    "oval": (OVAL, Jacobi(-0.5, -0.5)),
    "open": (OPEN, Laguerre(1)),
    "leftward": (CubicCurve.from_roots([1, 2, 5], (-np.inf, 1), leading=-2), Laguerre()),
    "segment": (CubicCurve.from_roots([-1.5, -2, -3], (-1, 4)), Jacobi(1, 0, factor=np.cosh)),
}
NEAR_ROOTS = {
    "bounded cusp": (CUSP.restrict(0, 1), Jacobi(-0.5, -0.5)),
    "right cusp": (CubicCurve.from_roots([1, 1, 1], (-2, 1), leading=-1), Jacobi(0, 0)),
    "real gap": (CubicCurve.from_roots([-1, 1, 1 + 1e-14]), Jacobi(-0.75, 0)),
    "double gap": (CubicCurve.from_roots([-1e-9, -1e-9, -1], (0, 1)), Jacobi(0, -0.5)),
    "neck": (CubicCurve.from_roots([-1, 0.3 + 1e-9j, 0.3 - 1e-9j], (-1, 1)), Jacobi(2, 3)),
    "end pair": (CubicCurve.from_roots([-1, 1e-7j, -1e-7j], (0, 1)), Jacobi(-0.5, -0.5)),
    "half-line gap": (CubicCurve.from_roots([-1e-12, -1, -2], (0, np.inf)), Laguerre(-0.5)),
    "half-line neck": (CubicCurve.from_roots([0, 2 + 1e-8j, 2 - 1e-8j]), Laguerre()),
}


@pytest.fixture(params=EXAMPLES)
def example(request):
    return EXAMPLES[request.param]


@pytest.fixture(params=["angle", "bracket"])
def basis(request, example):
    return OrthogonalBasis(example[0], request.param, weight=example[1])


class Rule(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    w: np.ndarray


def reference_rule(curve, weight, n=80):
    """SciPy's Gauss rule on the upper sheet, its weights recomputed in extended precision."""
    lo, hi = curve.domain
    if isinstance(weight, Laguerre):
        s, w = special.roots_genlaguerre(n, weight.alpha)
        x = lo + s if np.isfinite(lo) else hi - s
    else:
        a, b = Decimal(float(weight.alpha)), Decimal(float(weight.beta))
        t = np.array([*map(Decimal, special.roots_jacobi(n, weight.alpha, weight.beta)[0])])
        for _ in range(3):
            before, p = 1 + 0 * t, (a - b + (a + b + 2) * t) / 2
            for k in range(2, n + 1):
                c = 2 * k + a + b
                new = (c - 1) * (c * (c - 2) * t + a * a - b * b) * p
                new -= 2 * (k + a - 1) * (k + b - 1) * c * before
                before, p = p, new / (2 * k * (k + a + b) * (c - 2))
            slope = (n * (a - b - c * t) * p + 2 * (n + a) * (n + b) * before) / (c * (1 - t * t))
            t, w = t - p / slope, 1 / ((1 - t * t) * slope**2)
        mass = 2 ** float(a + b + 1) * special.beta(weight.alpha + 1, weight.beta + 1)
        x = (Decimal(lo) + Decimal(hi - lo) * (1 + t) / 2).astype(float)
        w = (w / w.sum()).astype(float) * (mass * (hi - lo) / 2)
        w = w * (weight.factor(x) if weight.factor else 1)
    return Rule(x, np.sqrt(curve.phi(x)), w)


def products(basis, rule, f, g):
    """The matrix of inner products of the columns of f(x, y) with those of g(x, y)."""
    x, y, w = rule
    (f_up, f_down), (g_up, g_down) = ((h(x, y), h(x, -y)) for h in (f, g))
    if basis.basis == "angle":
        return f_up.T * w @ g_up + f_down.T * w @ g_down
    even = (f_up + f_down).T * w @ (g_up + g_down)
    return (even + (f_up - f_down).T * (w / y**2) @ (g_up - g_down)) / 4


def columns(basis, n):
    return lambda x, y: basis.evaluate(n, x, y)


def smooth(x, y):
    return np.exp(-x * x / 16) * (np.cos(x) + y / 3)


def block(matrix, m, n):
    rows, cols = (slice(max(3 * k - 3, min(k, 1)), max(3 * k, 1)) for k in (m, n))
    return matrix[rows, cols]


def test_the_basis_spans_exactly_the_polynomials_of_its_degree(basis):
    rule = reference_rule(basis.curve, basis.weight)
    assert basis.evaluate(0, rule.x, rule.y).shape == (80, 1)
    for n in range(1, 6):
        assert basis.evaluate(n, rule.x, rule.y).shape == (80, 3 * n)

        def monomials(x, y, n=n):
            return np.array([x**i * y**j for i in range(n + 1) for j in range(n + 1 - i)]).T

        c = products(basis, rule, columns(basis, n + 2), monomials)
        c /= np.sqrt(np.diag(products(basis, rule, monomials, monomials)))
        assert abs(np.linalg.norm(c[: 3 * n], axis=0) - 1).max() < 1e-13
        assert abs(c[3 * n :]).max() < 1e-12
        assert np.linalg.matrix_rank(c, 1e-10) == 3 * n


@pytest.mark.parametrize("name", [*EXAMPLES, *NEAR_ROOTS])
@pytest.mark.parametrize("kind", ["angle", "bracket"])
def test_the_gram_matrix_is_the_identity(name, kind):
    curve, weight = (EXAMPLES | NEAR_ROOTS)[name]
    basis = OrthogonalBasis(curve, kind, weight=weight)
    n, nodes = (30, 50) if isinstance(weight, Laguerre) else (200, 320)
    gram = products(basis, reference_rule(curve, weight, nodes), *[columns(basis, n)] * 2)
    assert abs(gram - np.eye(3 * n)).max() < 1e-12


def graded(p, q, n):
    listed = [p(0), p(1), q(0)]
    for degree in range(2, n + 1):
        k = 3 * (degree // 2)
        listed += [p(k + 1), q(k), q(k - 1)] if degree % 2 else [p(k), p(k - 1), q(k - 2)]
    return np.array(listed).T


def test_the_basis_on_the_cusp_is_made_of_laguerre_polynomials():
    x, alpha = np.array([0, 0.3, 2, 11]), 0.5

    def orthonormal(k, a):
        norm = math.sqrt(2 * math.gamma(k + a + 1) / math.factorial(k))
        return (-1) ** k * special.eval_genlaguerre(k, a, x) / norm

    y = -(x**1.5)
    expected = graded(lambda k: orthonormal(k, alpha), lambda k: y * orthonormal(k, alpha + 3), 9)
    found = OrthogonalBasis(CUSP, "angle", weight=Laguerre(alpha)).evaluate(9, x, y)
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-14)


def test_the_basis_on_the_tear_drop_is_made_of_jacobi_polynomials():
    x, alpha, beta = np.array([-1, -0.4, 0.7, 1]), 0.5, -0.25

    def orthonormal(k, a, b):
        norm = 2 ** (a + b + 2) * math.gamma(k + a + 1) * math.gamma(k + b + 1)
        norm /= (2 * k + a + b + 1) * math.gamma(k + a + b + 1) * math.factorial(k)
        return special.eval_jacobi(k, a, b, x) / math.sqrt(norm)

    y = (1 - x) * np.sqrt(1 + x) / 2
    expected = graded(
        lambda k: orthonormal(k, alpha, beta),
        lambda k: 2 * y * orthonormal(k, alpha + 2, beta + 1),
        9,
    )
    basis = OrthogonalBasis(CubicCurve.teardrop(), "angle", weight=Jacobi(alpha, beta))
    np.testing.assert_allclose(basis.evaluate(9, x, y), expected, rtol=1e-13, atol=1e-14)


def test_leading_terms_are_positive_on_a_leftward_half_line():
    basis = OrthogonalBasis(EXAMPLES["leftward"][0], "angle")
    degrees = graded(lambda k: k, lambda k: k, 5)
    assert (np.sign(basis.evaluate(5, -1e4)) == (-1.0) ** degrees).all()


def test_coefficients_partial_sums_and_parseval(basis):
    rule = reference_rule(basis.curve, basis.weight, 150)

    def f(x, y):
        return smooth(x, y)[:, None]

    expected = products(basis, rule, columns(basis, 7), f)[:, 0]
    np.testing.assert_allclose(basis.coefficients(smooth, 7), expected, atol=1e-12)
    for n, sizes in ((6, (10, 8)), (7, (11, 10))):
        partial = basis.project(smooth, n)
        assert tuple(map(len, partial.coefficients)) == sizes
        values = basis.evaluate(n, rule.x, -rule.y) @ expected[: 3 * n]
        assert abs((partial(rule.x, sheet=-1) - values) * np.sqrt(rule.w)).max() < 1e-12
        assert partial.norm() == pytest.approx(np.linalg.norm(expected[: 3 * n]), rel=1e-12)
    norm = math.sqrt(products(basis, rule, f, f).item())
    assert np.linalg.norm(basis.coefficients(smooth, 100)) == pytest.approx(norm, rel=1e-12)


def test_coefficients_of_a_function_with_poles():
    curve = CubicCurve.from_roots([-1, 1, 1.001])
    x, y = CurveFunction.coordinates(curve)
    basis = OrthogonalBasis(curve, "angle", weight=Jacobi(0, 0))
    rule = reference_rule(curve, basis.weight, 600)
    expected = products(
        basis, rule, columns(basis, 6), lambda x, y: (x / y + y**-2 * (1 - x * x))[:, None]
    )
    found = basis.coefficients(x / y + y**-2 * (1 - x * x), 6)
    np.testing.assert_allclose(found, expected[:, 0], atol=1e-11)
    with pytest.raises(DomainError, match="diverges"):
        basis.coefficients(y**-2, 3)


def test_the_jacobi_operators_are_the_inner_products(basis):
    n, rule = 9, reference_rule(basis.curve, basis.weight)
    for axis, matrix in enumerate(basis.jacobi_operators(n)):

        def moved(*point, axis=axis):
            return point[axis][:, None] * basis.evaluate(n, *point)

        expected = products(basis, rule, moved, columns(basis, n))
        assert abs(matrix.toarray() - expected).max() < 2e-13 * abs(expected).max()


def test_both_recurrences_and_the_equation_of_the_curve(basis):
    n, (x, y, _) = 12, basis.quadrature(5)
    jx, jy = (matrix.toarray() for matrix in basis.jacobi_operators(n))
    values = basis.evaluate(n, x, y).T
    for coordinate, matrix in ((x, jx), (y, jy)):
        scale = (abs(matrix) @ abs(values)).max(axis=0)
        assert (abs(coordinate * values - matrix @ values)[:-3] < 1e-13 * scale).all()
    lo, hi = basis.curve.domain
    inside = min(max(0.25, lo + 0.25), hi - 0.25)
    phi = basis.curve.phi(inside) / np.prod(inside - basis.curve.roots) * np.eye(3 * n)
    for root in basis.curve.roots:
        phi = phi @ (jx - root * np.eye(3 * n))
    assert abs(jy @ jy - phi)[:-9, :-9].max() < 1e-13 * abs(phi).max()


PATTERNS = {  # (operator, parity of the degree): (diagonal block, block above it)
    (0, 0): ("**. **. ..*", "*.. ... ..*"),
    (0, 1): ("*.. .** .**", ".*. ..* ..."),
    (1, 0): ("..* ..* **.", ".** ..* *.."),
    (1, 1): (".** *.. *..", "..* **. .*."),
}


def test_block_patterns_in_the_angle_basis(example):
    n = 8
    for axis, matrix in enumerate(
        OrthogonalBasis(example[0], "angle", weight=example[1]).jacobi_operators(n)
    ):
        dense = matrix.toarray()
        assert abs(dense - dense.T).max() <= 1e-15 * abs(dense).max()
        for m in range(2, n):
            for offset, pattern in enumerate(PATTERNS[axis, m % 2]):
                allowed = np.array([[mark == "*" for mark in row] for row in pattern.split()])
                assert not block(dense, m, m + offset)[~allowed].any()
                if offset:
                    assert block(dense, m, m + 1)[allowed].all()
            assert not dense[: 3 * m, 3 * m + 3 :].any()


def test_the_bracket_jy_has_one_block_above_and_three_below(example):
    jy = OrthogonalBasis(example[0], weight=example[1]).jacobi_operators(10)[1].toarray()
    offsets = {k - m for m in range(11) for k in range(11) if block(jy, m, k).any()}
    assert (min(offsets), max(offsets)) == (-3, 1)


def test_long_jacobi_operators_are_sparse_and_short_ones_their_corners(basis):
    for long, small, least in zip(*map(basis.jacobi_operators, (5000, 1, 0)), strict=True):
        assert long.shape == (15000, 15000)
        assert long.nnz <= 4 * 15000
        np.testing.assert_allclose(small.toarray(), long[:3, :3].toarray(), atol=1e-14)
        np.testing.assert_allclose(least.toarray(), long[:1, :1].toarray(), atol=1e-14)


@pytest.mark.parametrize("n", [1, 4, 5])
def test_gauss_quadrature_is_exact_to_degree_2n_minus_1(basis, n):
    x, y, w = basis.quadrature(3 * n // 2)
    exact = reference_rule(basis.curve, basis.weight)
    for i in range(2 * n):
        for j in range(2 * n - i):
            terms = exact.w * exact.x**i * exact.y**j
            error = w @ (x**i * y**j) - (1 + (-1) ** j) * terms.sum()
            assert abs(error) < 1e-12 * abs(terms).sum()


def rules_of(basis):
    return ["gauss", "radau"] + ["lobatto"] * (basis.curve.kind != "half-line")


def test_fixed_nodes_and_their_exactness(basis):
    exact = reference_rule(basis.curve, basis.weight)
    for fixed, rule in enumerate(rules_of(basis)):
        x, y, w = basis.quadrature(6, rule=rule)
        assert (np.diff(x[:6]) > 0).all() and (x[:6] == x[6:]).all() and (y[:6] == -y[6:]).all()
        assert np.isin(x[:6], basis.curve.domain).sum() == fixed
        terms = 2 * exact.w * exact.x ** (11 - fixed)
        assert abs(w @ x ** (11 - fixed) - terms.sum()) < 1e-12 * abs(terms).sum()


def test_radau_prefers_a_branch_point():
    for name, end in (("right cusp", 1), ("bounded cusp", 0), ("double gap", 0)):
        assert end in OrthogonalBasis(NEAR_ROOTS[name][0]).quadrature(4, rule="radau")[0]


@pytest.mark.parametrize("size", [2, 3, 10])
def test_interpolation(basis, size):
    for rule in rules_of(basis):
        x, y, w = basis.quadrature(size, rule=rule)
        f = basis.interpolate(smooth, size, rule=rule)
        assert abs((f(x, y) - smooth(x, y)) * np.sqrt(w)).max() < 1e-12
        assert tuple(map(len, f.coefficients)) == (size, np.count_nonzero(y[:size]))
        assert (f.basis, f.weight) == (basis.basis, basis.weight)
        again = basis.interpolate(f, size, rule=rule)
        for first, second in zip(f.coefficients, again.coefficients, strict=True):
            np.testing.assert_allclose(first, second, atol=1e-12)


def discrete_gram(basis, size, rule="gauss"):
    """The discrete Gram matrices of the first pₖ, and of the first y·qₖ."""
    x, y, w = basis.quadrature(size, rule=rule)
    gram = products(basis, Rule(x[:size], y[:size], w[:size]), *[columns(basis, size + 1)] * 2)
    index = graded(lambda k: k, lambda k: 1000 + k, size + 1)
    for start in (0, 1000):
        chosen = [int(np.flatnonzero(index == start + k)[0]) for k in range(size + 1)]
        yield gram[np.ix_(chosen, chosen)]


@pytest.mark.parametrize("size", [6, 7])
def test_discrete_orthogonality_under_the_gauss_rule(basis, size):
    even, odd = discrete_gram(basis, size)
    assert abs(even - np.diag([1] * size + [0])).max() < 1e-12
    if basis.basis == "bracket":
        assert abs(odd - even).max() < 1e-12
    else:  # only 2N − 1 of the angle functions
        assert abs(odd[: size - 1, : size - 1] - np.eye(size - 1)).max() < 1e-12
        assert abs(odd[size - 1, size - 2]) > 1e-3


def test_lobatto_nodes_on_an_oval_make_the_angle_basis_discretely_orthogonal():
    even, odd = discrete_gram(OrthogonalBasis(OVAL, "angle", weight=Jacobi(0, 0)), 7, "lobatto")
    for gram in (even[:7, :7], odd[:5, :5]):
        assert abs(gram - np.diag(np.diag(gram))).max() < 1e-13 < np.diag(gram).min() - 0.1


def test_a_long_chebyshev_interpolant():
    def f(x, y):
        return np.sin(5000 * x) + y * np.cos(5000 * x)

    x = np.linspace(-2, 0, 101)
    for rule in ("gauss", "radau", "lobatto"):
        g = OrthogonalBasis(OVAL).interpolate(f, 20000, rule=rule)
        assert abs(g(x) - f(x, np.sqrt(OVAL.phi(x)))).max() < 2e-11


def test_other_degrees_have_quadrature_and_interpolation_only():
    curve = HyperellipticCurve.from_roots([-1, 1, 2, 3, 1j, -1j], (-1, 1), leading=-1)
    basis = OrthogonalBasis(curve, "angle", weight=Jacobi(0, 0))
    x, y, w = basis.quadrature(9)
    exact = reference_rule(curve, basis.weight)
    assert w @ y**4 == pytest.approx(2 * exact.w @ exact.y**4, rel=1e-13)
    assert abs(basis.interpolate(smooth, 9)(x, y) - smooth(x, y)).max() < 1e-14
    for call in (
        lambda: basis.evaluate(2, x, y),
        lambda: basis.jacobi_operators(2),
        lambda: basis.coefficients(smooth, 2),
        lambda: basis.project(smooth, 2),
    ):
        with pytest.raises(ValueError, match="cubics"):
            call()


def test_shapes_pickling_and_refusals():
    basis = OrthogonalBasis(OVAL, "angle", weight=Jacobi(0, 1, factor=lambda x: 3 + x))
    copy = pickle.loads(pickle.dumps(basis))
    assert copy == basis != OrthogonalBasis(OVAL) and hash(copy) == hash(basis)
    x = np.full((2, 4), -1.0)
    assert np.array_equal(copy.evaluate(3, x, np.sqrt(3)), basis.evaluate(3, x))
    assert basis.evaluate(3, x).shape == (2, 4, 9) and basis.evaluate(3, -1).shape == (9,)
    assert np.isnan(basis.evaluate(2, np.nan)).all()
    for error, match, call in (
        (DomainError, "off the curve", lambda: basis.evaluate(2, -1, 1)),
        (ValueError, "limit", lambda: basis.evaluate(10**6, np.full(10**4, -1.0))),
        (ValueError, "limit", lambda: basis.jacobi_operators(10**9)),
        (ValueError, "limit", lambda: basis.quadrature(10**6)),
        (ValueError, "at least 2", lambda: basis.quadrature(1, rule="lobatto")),
        (ValueError, "rule", lambda: basis.quadrature(3, rule="simpson")),
        (ValueError, "node", lambda: basis.interpolate(lambda x, y: 1 / y, 4, rule="radau")),
        (DomainError, "radau", lambda: OrthogonalBasis(CUSP).quadrature(3, rule="lobatto")),
        (AttributeError, "immutable", lambda: setattr(basis, "basis", "bracket")),
    ):
        with pytest.raises(error, match=match):
            call()
