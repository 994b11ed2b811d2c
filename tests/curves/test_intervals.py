"""Plain intervals, and functions on them, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from curvefun import (
    CurveFunction,
    CurveOperator,
    DomainError,
    HyperellipticCurve,
    Interval,
    Jacobi,
    Laguerre,
    OrthogonalBasis,
    Region,
    UnresolvedWarning,
    coordinates,
    hermite_pade,
    load,
)

INF = np.inf
X = np.linspace(0, 2, 9)


def close(found, expected, tol=2e-14):
    assert_allclose(found, expected, rtol=0, atol=tol * np.max(np.abs(expected)))


@pytest.mark.parametrize(
    ("ends", "kind"),
    [((0, 2), "segment"), ((1, INF), "half-line"), ((-INF, 1), "half-line"), ((-INF, INF), "line")],
)
def test_an_interval_is_a_value(ends, kind):
    interval = Interval(*ends)
    assert (interval.domain, interval.kind, interval.degree) == (ends, kind, 0)
    assert interval.components == (interval,)
    assert interval.roots.size == 0
    assert_array_equal(interval.phi([1.0, 7.0]), 1)
    copy = pickle.loads(pickle.dumps(interval))
    assert (type(copy), copy, hash(copy)) == (Interval, Interval(*ends), hash(interval))
    assert interval != Interval(0, 3)
    assert interval != HyperellipticCurve([1, 0, 1], ends)
    assert repr(interval) == f"<Interval [{ends[0]:g}, {ends[1]:g}]>"


def test_a_part_of_an_interval_is_an_interval():
    assert repr(Interval(-INF, INF).restrict(0, INF).restrict(1, 2)) == "<Interval [1, 2]>"
    with pytest.raises(DomainError, match="outside the domain"):
        Interval(0, 1).restrict(0, 2)


@pytest.mark.parametrize(
    ("ends", "error", "cause"),
    [
        ((1, 0), DomainError, "reversed"),
        ((1, 1), DomainError, "empty"),
        ((INF, INF), DomainError, "empty"),
        ((0, np.nan), DomainError, "NaN"),
        ((0, None), DomainError, "np.inf"),
        ((0, "1"), TypeError, "the end b"),
        ((1j, 2), ValueError, "the end a"),
        ((-1e308, 1e308), DomainError, "too large"),
        ((0, 1, 2), TypeError, "tuple of length 3"),
    ],
)
def test_bad_ends_are_named(ends, error, cause):
    with pytest.raises(error, match=cause):
        CurveFunction(np.sin, ends)


@pytest.mark.parametrize("pair", [(0, 2), [0.0, 2.0], np.array([0, 2])])
def test_a_pair_stands_for_an_interval(pair):
    made = [
        CurveFunction(np.sin, pair),
        CurveFunction.fit(X, X, pair, n=2),
        CurveFunction.from_coefficients([1], [], pair),
        *CurveFunction.coordinates(pair),
        *coordinates(pair),
        CurveOperator(lambda x, u: u.diff(), pair, bc={0: 1}),
        CurveOperator.derivative(pair),
        OrthogonalBasis(pair),
    ]
    assert all(type(item.curve) is Interval and item.curve == Interval(0, 2) for item in made)


def test_an_interval_stands_for_a_pair():
    close(hermite_pade(np.sqrt, Interval(0, 2), order=2, degree=1)(0.25), 0.5)


def exponentials():
    x, y = coordinates((0, 2))
    data = 1 - np.cos(np.linspace(0, np.pi, 24))
    a = 2 * math.e * special.iv(np.arange(20), 1) * math.sqrt(math.pi / 2)
    a[0] /= math.sqrt(2)
    return {
        "callable": lambda: CurveFunction(math.exp, (0, 2)),
        "callable of y": lambda: CurveFunction(lambda x, y: y * np.exp(x * y), (0, 2)),
        "one sheet": lambda: CurveFunction(np.exp, (0, 2), sheet=1),
        "fixed length": lambda: CurveFunction(np.exp, (0, 2), n=20, sheet=1),
        "ufunc": lambda: np.exp(x / y) * y**3 + y - 1,
        "number": lambda: CurveFunction(math.e, (0, 2)) ** x,
        "quotient": lambda: 1 / np.exp(-x),
        "composition": lambda: x.compose(math.exp),
        "fit": lambda: CurveFunction.fit(data, np.exp(data), (0, 2), n=24),
        "coefficients": lambda: CurveFunction.from_coefficients(a, [0], (0, 2), basis="angle"),
        "weight": lambda: np.exp(x).to_basis("angle", weight=Jacobi(1, 0.5)),
        "restriction": lambda: CurveFunction(np.exp, (-1, 2)).restrict(0, 2),
        "antiderivative": lambda: np.exp(x).antiderivative().to_function() + 1,
        "solve": lambda: CurveOperator(lambda x, u: u.diff() - u, (0, 2), bc={0: 1}) // 0,
        "interpolant": lambda: OrthogonalBasis((0, 2)).interpolate(np.exp, 20, rule="lobatto"),
        "projection": lambda: OrthogonalBasis((0, 2), "angle").project(np.exp, 20),
    }


@pytest.mark.parametrize("way", exponentials())
def test_every_function_is_one_plain_series(way, tmp_path):
    made = exponentials()[way]()
    made.save(tmp_path / "f.npz")
    for f in made, load(tmp_path / "f.npz"), pickle.loads(pickle.dumps(made)):
        assert (f.sheets, f.resolved, type(f.curve)) == ((1,), True, Interval)
        assert f.coefficients[1].size == f.odd.size == 0
        assert f.size <= 24
        close(f(X), np.exp(X))
        assert_array_equal([f(X, 1), f.even(X)], [made(X), made.even(X)])
        assert "sheet" not in repr(f)


def test_y_is_one_even_at_infinity():
    x, y = coordinates((1, INF))
    assert_array_equal(y([1, 5, INF]), 1)
    assert (1 / x).argmin().y == 1
    assert (1 / x)(INF, 1) == 0


@pytest.mark.parametrize(
    "call",
    [
        lambda f: f(1, sheet=-1),
        lambda f: f(1, -1),
        lambda f: f([0, 1], sheet=[1, -1]),
        lambda f: f.integrate(sheet=-1),
        lambda f: f.roots("both"),
        lambda f: f.max(-1),
        lambda f: f.compose(np.sin, sheet="both"),
        lambda f: f.antiderivative()(1, sheet=-1),
        lambda f: f.antiderivative().to_function(sheet="both"),
        lambda f: CurveFunction(np.sin, f.curve, sheet="both"),
        lambda f: CurveFunction.fit(X, X, f.curve, n=2, sheet=-1),
        lambda f: CurveOperator.derivative(f.curve).solve(np.sin, bc={0: 0}, sheet="both"),
        lambda f: CurveOperator.derivative(f.curve).eigs(bc=lambda u: u.integrate(sheet=-1)),
    ],
)
def test_there_is_no_lower_sheet_to_ask_for(call):
    with pytest.raises(DomainError, match="single sheet y = 1"):
        call(CurveFunction(np.sin, (0, 2)))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda f: f(1, 2), "y = 1 on an Interval"),
        (lambda f: f.at_y(1), "does not determine x"),
        (lambda f: f.line_integral(finite_part=True), "round an oval"),
        (lambda f: f.antiderivative().harmonics(f, 2), "period"),
        (lambda f: f + CurveFunction(1, (0, 3)), r"the interval \[0, 2\] and the interval"),
        (lambda f: CurveFunction.from_coefficients([1], [1], f.curve), "no odd part"),
        (lambda f: CurveFunction.fit(X, X, f.curve, n=10), "at least 10 distinct points"),
        (lambda f: Region((0, INF)), "needs a bounded domain"),
    ],
)
def test_what_needs_a_curve_is_refused_by_name(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(CurveFunction(np.sin, (0, 2)))


def test_an_end_near_zero_does_not_set_the_scale():
    u = CurveOperator(lambda x, u: u.diff() + u, (1e-9, INF), bc={1e-9: 1}) // 0
    close(u(1e-9 + X), np.exp(-X))


def test_noise_gets_no_advice_on_sheets():
    noise = np.random.default_rng(0).standard_normal
    with pytest.warns(UnresolvedWarning) as caught:
        CurveFunction(lambda x: noise(x.shape), (0, 1), max_length=256)
    assert "sheet" not in str(caught[0].message)


def test_calculus():
    f = CurveFunction(np.sin, (0, 10))
    close([f.integrate(), f.line_integral(), f.line_integral("ds")], 1 - math.cos(10))
    assert f.line_integral("dy") == 0
    close(f.diff()(X), np.cos(X), 1e-13)
    close(f.roots().x, np.pi * np.arange(4))
    close([f.max(), -f.min(), f.norm(INF)], 1)
    F = (f + 2).antiderivative()
    assert (F.period, F.sheets) == (None, (1,))
    close(F.inverse(1 - np.cos(X) + 2 * X).x, X)


@pytest.mark.parametrize("side", [1, -1])
def test_calculus_on_a_half_line(side):
    x, _ = coordinates(sorted((0, side * INF)))
    f = np.exp(-side * x)
    close([f.integrate(), (1 / (1 + x * x)).line_integral("ds")], [1, np.pi / 2], 1e-13)
    close(f.antiderivative(start=0).to_function()(side * X), side * (1 - np.exp(-X)), 1e-13)
    close(f.restrict(*sorted((side, side * INF)))(side * (1 + X)), np.exp(-1 - X), 1e-13)
    with pytest.raises(DomainError, match="diverges"):
        (x * x / (1 + x * x)).line_integral()


@pytest.mark.parametrize("basis", ["bracket", "angle"])
def test_inner_products_count_the_one_sheet(basis):
    close(CurveFunction(1, (-1, 1), basis=basis).norm(measure="weight"), math.sqrt(math.pi))
    f, g = (CurveFunction(h, (0, 2), basis=basis, weight=Jacobi(0, 0)) for h in (np.exp, 1))
    products = [f.inner(h, measure="weight") for h in (f, g, 1)]
    close(products, [math.expm1(4) / 2, *[math.expm1(2)] * 2])
    x, _ = coordinates((0, 2))
    close((1 / x).to_basis(basis, weight=Jacobi(0, 2)).norm(measure="weight"), math.sqrt(2))


@pytest.mark.parametrize("basis", ["bracket", "angle"])
@pytest.mark.parametrize("options", [{}, {"n": 60}, {"sheet": 1}])
def test_a_laguerre_series(basis, options, tmp_path):
    f = CurveFunction(
        lambda x, y: y * np.exp(-x), (0, INF), basis=basis, weight=Laguerre(), **options
    )
    f.save(tmp_path / "f.npz")
    x, y = coordinates(f.curve)
    for g in f, load(tmp_path / "f.npz"), np.exp(-x).to_basis(basis, weight=Laguerre()), f * y:
        a, b = g.coefficients
        assert (g.sheets, b.size, g.odd.size) == ((1,), 0, 0)
        close(a[:30], 0.5 * (-0.5) ** np.arange(30))
    close([f.norm() ** 2, (f * f).inner(f), f.inner(1)], [1 / 3, 1 / 4, 1 / 2])
    close((x * f + 1).diff()(X), (1 - X) * np.exp(-X), 1e-11)
    close(f.restrict(0, 2)(X), np.exp(-X), 1e-13)


@pytest.mark.parametrize("name", ["bracket", "angle"])
def test_the_orthogonal_polynomials_are_the_classical_ones(name):
    basis, k = OrthogonalBasis((0, 2), name, weight=Jacobi(0, 0)), np.arange(6)
    x, y, w = basis.quadrature(6)
    nodes, weights = special.roots_legendre(6)
    close([x, y, w], [1 + nodes, np.ones(6), weights])
    table = basis.evaluate(5, x)
    close(table, special.eval_legendre(k, nodes[:, None]) * np.sqrt(k + 0.5))
    jx, jy = basis.jacobi_operators(5)
    close(jx @ table.T, x * table.T)
    assert_array_equal(jy.toarray(), np.eye(6))
    close(basis.coefficients(np.exp, 5), 2 * math.e * np.sqrt(k + 0.5) * special.spherical_in(k, 1))
    half = OrthogonalBasis((0, INF), name)
    close(half.evaluate(5, X), (-1.0) ** k * special.eval_laguerre(k, X[:, None]))
    close(half.coefficients(lambda x: np.exp(-x), 5), 0.5 * (-0.5) ** k)
    close(half.interpolate(lambda x: x**3, 4)(X), X**3)
    assert pickle.loads(pickle.dumps(half)) == half


def test_a_file_with_a_lower_sheet_is_damaged(tmp_path):
    CurveFunction(np.sin, (0, 2)).save(tmp_path / "f.npz")
    fields = dict(np.load(tmp_path / "f.npz"))
    odd = {key.replace("even", "odd"): fields[key] for key in ("even_series", "even_size")}
    for change in {"upper_only": False}, odd:
        np.savez(tmp_path / "g.npz", **(fields | change))
        with pytest.raises(ValueError, match="interval"):
            load(tmp_path / "g.npz")


def test_plots_name_no_sheet_and_no_equation():
    f = CurveFunction(np.sin, (0, 2))
    for plot in f.plot, f.plot_coefficients, f.antiderivative().plot, f.curve.plot:
        ax = plot(Figure().add_subplot())
        assert (len(ax.lines), ax.get_legend(), ax.get_title()) == (1, None, "")
    assert len(f.plot3d(Figure().add_subplot(projection="3d")).lines) == 2
    ax = (1j * f).plot(f.plot(Figure().add_subplot(), label="sin"))
    assert [text.get_text() for text in ax.get_legend().texts] == ["sin", "real", "imaginary"]
    x, values = ax.lines[0].get_data()
    close(values, np.sin(x))
