"""Functions in either basis with any Jacobi weight: coefficients, inner products and files."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import special

import curvefun
from curvefun import (
    AccuracyWarning,
    CubicCurve,
    CurveFunction,
    DomainError,
    HyperellipticCurve,
    Jacobi,
    Laguerre,
)

OVAL = CubicCurve.from_roots([-1, 1, 2])
CUSP = CubicCurve([1, 0, 0, 0], (0, 1))
HALF_LINE = CubicCurve.elliptic(-2, 4)
SEXTIC = HyperellipticCurve.from_roots([0, 3, -1e-9, 4, 1 + 1e-3j, 1 - 1e-3j], (0, 3))
WEIGHTS = [None, Jacobi(0, 0), Jacobi(1.5, -0.25), Jacobi(0, 1, factor=lambda x: 2 + np.sin(x))]
BASES = ["angle", "bracket"]


def smooth(x, y):
    return np.exp(1j * x) + y * np.cos(2 * x)


def crowded(curve):
    lo, hi = curve.domain
    near = np.r_[0, np.geomspace(1e-14, 0.5, 100)] * (hi - lo)
    return np.r_[lo + near, hi - near]


def integral(g, curve, weight):
    """∫g(x)·w dx by mpmath, in the angle that makes the ends smooth."""
    weight, (lo, hi) = weight or Jacobi(-0.5, -0.5), curve.domain

    def integrand(theta):
        u, v = mpmath.sin(theta) ** 2, mpmath.cos(theta) ** 2
        x = lo + (hi - lo) * u
        w = (2 * v) ** weight.alpha * (2 * u) ** weight.beta * mpmath.sin(2 * theta) * (hi - lo)
        return g(x) * w * (weight.factor(float(x)) if weight.factor else 1)

    with mpmath.workdps(20):
        return complex(mpmath.quad(integrand, [0, mpmath.pi / 4, mpmath.pi / 2], maxdegree=5))


@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("curve", [OVAL, CUSP, SEXTIC])
def test_round_trips_and_norms(curve, basis, weight):
    f = CurveFunction(smooth, curve, basis=basis, weight=weight)
    assert (f.basis, f.weight) == (basis, weight or Jacobi(-0.5, -0.5))
    g = CurveFunction.from_coefficients(*f.coefficients, curve, basis=basis, weight=weight)
    x = crowded(curve)
    for sign in (1, -1):
        assert abs(g(x, sheet=sign) - smooth(x, sign * np.sqrt(curve.phi(x)))).max() < 1e-12
    odd = (lambda x: curve.phi(float(x))) if basis == "angle" else (lambda x: 1)
    square = integral(lambda x: 1 + odd(x) * mpmath.cos(2 * x) ** 2, curve, weight).real
    square *= 2 if basis == "angle" else 1
    assert f.norm() ** 2 == pytest.approx(square, rel=1e-12)
    assert (1j * f).inner(g) == pytest.approx(-1j * square, rel=1e-12)


def test_coefficients_against_bessel_functions():
    curve, k = OVAL.restrict(-0.5, 0.5), np.arange(12)
    f = CurveFunction(lambda x, y: np.exp(2 * x) * (1 + 3 * y), curve)
    expected = np.sqrt(np.where(k, np.pi, np.pi / 2)) * special.iv(k, 1)
    for c, scale in zip(f.coefficients, (1, 3), strict=True):
        assert abs(c[:12] - scale * expected).max() < 1e-14
    legendre = f.to_basis("bracket", weight=Jacobi(0, 0)).coefficients[0]
    assert abs(legendre[:12] - np.sqrt(2 * k + 1) * special.spherical_in(k, 1)).max() < 1e-14


@pytest.mark.parametrize("curve", [CUSP, CubicCurve.teardrop()])
def test_a_round_trip_with_a_hundred_thousand_terms(curve):
    k = 1.8e5 / np.ptp(curve.domain)
    f = CurveFunction(lambda x, y: np.sin(k * x) + y * np.cos(k * x), curve, n=10**5)
    x = crowded(curve)
    for weight, bound in ((None, 1e-11), (Jacobi(0, 0), 1e-10)):
        a, b = f.to_basis("angle", weight=weight).coefficients
        g = CurveFunction.from_coefficients(a, b, curve, basis="angle", weight=weight)
        assert abs(g(x) - f(x)).max() < bound


def test_a_lone_polynomial_on_a_cusp_keeps_its_digits_or_warns():
    n, x = 300, np.array([1e-6, 0.3, 0.9])
    b = np.eye(1, n + 1, n)[0]
    f = CurveFunction.from_coefficients([], b, CUSP, basis="angle", weight=Jacobi(0, 0))
    assert np.array_equal(f.coefficients[1], b) and f.size == n + 1
    exact = [
        math.sqrt(2 * n + 4) * p**1.5 * mpmath.jacobi(n, 0, 3, 2 * mpmath.mpf(p) - 1) for p in x
    ]
    assert abs(f(x) - np.array(exact, float)).max() < 1e-13
    assert f.to_basis("angle").norm() == pytest.approx(math.sqrt(2), rel=1e-15)
    for convert in (lambda: f.to_basis("bracket"), lambda: 2 * f):
        with pytest.warns(AccuracyWarning, match="conversion"):
            convert()


def test_coefficients_that_cannot_fix_the_values_warn():
    f = CurveFunction(lambda x: np.sin(100 * x), OVAL, weight=Jacobi(12, 0))
    with pytest.warns(AccuracyWarning, match="weight is small"):
        CurveFunction.from_coefficients(*f.coefficients, OVAL, weight=f.weight)


def test_results_keep_the_basis_of_the_leftmost_function():
    weight = WEIGHTS[3]
    f = CurveFunction(lambda x, y: 3 + x * y, OVAL, basis="angle", weight=weight)
    given = CurveFunction.from_coefficients([1, 2], [3], OVAL, basis="angle", weight=weight)
    x, _ = CurveFunction.coordinates(OVAL)
    for g in (f, given):
        results = [g * x, 1 - g, np.exp(g / 9), g.diff(), g.even, g.odd, g.real, g.compose(np.sin)]
        for result in (*results, g.restrict(0, 0.5), g.to_basis("angle")):
            assert (result.basis, result.weight) == ("angle", weight)
        assert ((x * g).basis, np.add(x, g).weight) == ("bracket", Jacobi(-0.5, -0.5))
    assert CurveFunction(f, OVAL).basis == "bracket"
    assert f.to_basis("bracket").weight == weight


def test_no_array_is_shared_with_the_caller():
    a = np.array([1.0, 2.0])
    f = CurveFunction.from_coefficients(a, 3, OVAL)
    a[:] = f.coefficients[0][:] = 0
    assert [c.tolist() for c in f.coefficients] == [[1, 2], [3]]
    assert CurveFunction.from_coefficients([], [], OVAL).norm() == 0


def test_inner_products_of_functions_with_poles():
    x, y = CurveFunction.coordinates(OVAL)
    weight = Jacobi(0.25, 1.5, factor=np.exp)
    f = (x / y).to_basis("angle", weight=weight)
    with mpmath.workdps(20):  # 1 − x = s⁴
        exact = mpmath.quad(
            lambda s: (
                8 * (1 - s**4) ** 2 * mpmath.exp(1 - s**4) * mpmath.sqrt(2 - s**4) / (1 + s**4)
            ),
            [0, mpmath.root(2, 4)],
        )
    assert f.norm() ** 2 == pytest.approx(float(exact.real), rel=1e-13)
    assert (2.0**600 * f).norm() == pytest.approx(2.0**600 * f.norm(), rel=1e-15)
    with pytest.raises(DomainError, match="diverges"):
        f.to_basis("bracket").norm()
    gap = 2.0**-40
    y = CurveFunction.coordinates(HyperellipticCurve.from_roots([-gap], (0, 1)))[1]
    near = (1 / y).to_basis("angle", weight=Jacobi(0, 0))
    assert near.norm() ** 2 == pytest.approx(2 * math.log1p(1 / gap), rel=1e-14)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("curve", [OVAL, HALF_LINE])
def test_numerators_and_poles_give_the_function_back(curve, basis):
    x, y = CurveFunction.coordinates(curve)
    f = ((x + y) / (x + 3) ** 2).diff().to_basis(basis)
    g = CurveFunction.from_coefficients(*f.coefficients, curve, basis=basis, poles=f.poles)
    points = np.array([-0.9, 0.1, 0.8])
    assert g.poles == f.poles and abs(g(points, sheet=-1) - f(points, sheet=-1)).max() < 1e-12


def test_a_half_line_with_no_weight_uses_the_mapped_variable():
    one = CurveFunction(1, HALF_LINE)
    assert one.weight is None and one.norm() ** 2 == pytest.approx(np.pi, rel=1e-14)
    with pytest.raises(DomainError, match="Laguerre"):
        CurveFunction.coordinates(HALF_LINE)[0].norm()


def saved_kinds():
    half = CurveFunction(lambda x, y: np.exp(-x) * (1j + y), HALF_LINE, weight=Laguerre(0.5))
    return [
        CurveFunction(
            smooth, OVAL, basis="angle", weight=Jacobi(0, 1, factor=lambda x: np.exp(9 * x))
        ),
        CurveFunction.from_coefficients([1j], np.eye(1, 301, 300)[0], CUSP, basis="angle"),
        CurveFunction.from_coefficients([1], [2], OVAL, poles=[(2, 1, 0)]),
        CurveFunction.from_coefficients([1, 2], [], HALF_LINE, weight=Laguerre()),
        half,
        half.diff(),
        half - half,
    ]


def test_files_and_pickles_restore_every_bit(tmp_path):
    for f in saved_kinds():
        f.save(tmp_path / "f.npz")
        x = np.linspace(0.1, 0.9, 7)
        for g in (curvefun.load(tmp_path / "f.npz"), pickle.loads(pickle.dumps(f))):
            assert (g.basis, g.weight, g.poles, repr(g)) == (f.basis, f.weight, f.poles, repr(f))
            assert g(x, sheet=-1).tobytes() == f(x, sheet=-1).tobytes()
            assert [c.tobytes() for c in g.coefficients] == [c.tobytes() for c in f.coefficients]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("basis", "round"),
        ("weight_exponents", [-2.0]),
        ("weight_exponents", [0.0, 0.0]),
        ("weight_factor", [1.0]),
        ("laguerre_series", [1.0]),
        ("laguerre_accuracy", np.zeros(0)),
        ("given_even", [1.0]),
    ],
)
def test_a_damaged_basis_is_noticed(tmp_path, field, value):
    path = tmp_path / "f.npz"
    saved_kinds()[4].save(path)
    with np.load(path) as archive:
        fields = dict(archive) | {field: value}
    np.savez(path, **fields)
    with pytest.raises(ValueError, match="damaged"):
        curvefun.load(path)


def test_weights_are_values():
    assert Jacobi(0, 1) == Jacobi(0.0, np.float32(1)) != Jacobi(1, 0)
    assert len({Jacobi(0, 1), Jacobi(0, 1), Laguerre(), Laguerre(0), Laguerre(1)}) == 3
    weight = Jacobi(0, 0, factor=math.cosh)
    first, second = (CurveFunction(g, OVAL, weight=weight).weight for g in (1, smooth))
    assert first == second == weight != Jacobi(0, 0, factor=np.exp) != first != Jacobi(0, 0)
    assert hash(first) == hash(weight) and pickle.loads(pickle.dumps(weight)) == first
    assert first.factor(0.5) == pytest.approx(math.cosh(0.5), rel=1e-15)
    with pytest.raises(AttributeError):
        weight.alpha = 1


def test_a_factor_on_a_tiny_domain_far_from_the_origin():
    curve = CubicCurve.from_roots([2.0**20, 2.0**20 + 2.0**-10, 2.0**21])
    weight = Jacobi(0, 0, factor=lambda x: np.exp(1024 * (x - 2.0**20)))
    one = CurveFunction(1, curve, weight=weight)
    assert one.weight == weight
    assert one.norm() ** 2 == pytest.approx(math.expm1(1) / 1024, rel=2.0**-22)  # an ulp of x


def with_factor(factor):
    return lambda: CurveFunction(1, OVAL, weight=Jacobi(0, 0, factor=factor))


@pytest.mark.parametrize(
    ("error", "match", "call"),
    [
        (ValueError, "above −1", lambda: Jacobi(-1, 0)),
        (ValueError, "above −1", lambda: Jacobi(0, np.nan)),
        (ValueError, "above −1", lambda: Laguerre(-1.5)),
        (ValueError, "limit", lambda: Jacobi(np.inf, 0)),
        (TypeError, "factor", lambda: Jacobi(0, 0, factor="x")),
        (ValueError, "positive", with_factor(lambda x: x)),
        (ValueError, "positive", with_factor(lambda x: 1 - x * x)),
        (ValueError, "positive", with_factor(lambda x: (x - 0.3) ** 2)),
        (ValueError, "smooth", with_factor(lambda x: 1 + abs(x))),
        (ValueError, "finite", with_factor(lambda x: 1 / (1 + x))),
        (ValueError, "real", with_factor(lambda x: 1 + 1j * x)),
        (DomainError, "half-line", lambda: CurveFunction(1, OVAL, weight=Laguerre())),
        (DomainError, "bounded", lambda: CurveFunction(1, HALF_LINE, weight=Jacobi(0, 0))),
        (TypeError, "weight", lambda: CurveFunction(1, OVAL, weight="legendre")),
        (ValueError, "basis", lambda: CurveFunction(1, OVAL).to_basis("round")),
        (
            ValueError,
            "to_basis",
            lambda: CurveFunction(1, OVAL).inner(CurveFunction(1, OVAL, basis="angle")),
        ),
        (TypeError, "number", lambda: CurveFunction(1, OVAL).inner(np.sin)),
        (DomainError, "upper sheet", lambda: CurveFunction(1, OVAL, sheet=1).norm()),
        (ValueError, "p must", lambda: CurveFunction(1, OVAL).norm(3, measure="weight")),
        (ValueError, "finite", lambda: CurveFunction.from_coefficients([np.nan], [], OVAL)),
        (ValueError, "vector", lambda: CurveFunction.from_coefficients([[1]], [], OVAL)),
        (
            ValueError,
            "limit",
            lambda: CurveFunction.from_coefficients(np.broadcast_to(1, 10**10), [], OVAL),
        ),
        (
            ValueError,
            "root",
            lambda: CurveFunction.from_coefficients([1], [], OVAL, poles=[(7, 1, 0)]),
        ),
    ],
)
def test_refusals(error, match, call):
    with pytest.raises(error, match=match):
        call()
