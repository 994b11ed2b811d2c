"""Operators, ufuncs and poles."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from support.curve_cases import BOUNDED, CUSP, EPS, NECK, OVAL, SEGMENT, TEARDROP, Case, each, wave

from curvefun import AccuracyWarning, CurveFunction, DomainError

OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv, operator.pow]
INF = np.inf


def _first(x, y):
    return 2 + np.sin(x + y / 2)


def _second(x, y):
    return 1.5 + np.cos(2 * x) * np.tanh(y / 3) / 2


@each(BOUNDED)
@pytest.mark.parametrize("operation", OPERATORS)
def test_operators_between_functions(case, operation):
    f, g = (CurveFunction(formula, case.curve) for formula in (_first, _second))
    error = case.error(operation(f, g), lambda x, y: operation(_first(x, y), _second(x, y)))
    assert error < 3e-14


@pytest.mark.parametrize("operation", OPERATORS)
@pytest.mark.parametrize(
    "number",
    [
        2,
        2.5,
        True,
        np.int8(3),
        np.uint64(2),
        np.float32(0.5),
        np.array(2.0),
        Fraction(3, 2),
        1 + 1j,
    ],
    ids=repr,
)
def test_numbers_on_either_side(operation, number):
    f, clean = CurveFunction(_first, OVAL.curve), complex(number)
    left, right = operation(number, f), operation(f, number)
    assert OVAL.error(left, lambda x, y: operation(clean, _first(x, y))) < 5e-14
    assert OVAL.error(right, lambda x, y: operation(_first(x, y), clean)) < 5e-14
    assert isinstance(left(0.5), complex) == isinstance(right(0.5), complex) == bool(clean.imag)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: np.exp(x + y),
        lambda x, y: special.j1(10 * y + 20 * x),
        lambda x, y: special.jv(x + 2, 3 + y),
        lambda x, y: special.eval_legendre(3, x),
        lambda x, y: special.ellipj(y, 0.5)[1],
        lambda x, y: special.hankel1(0, x + 3),
        lambda x, y: np.arctan2(y, x + 2),
        lambda x, y: np.hypot(x, y + 3),
        lambda x, y: np.ldexp(y, -1),
        lambda x, y: np.maximum(x, -2),
        lambda x, y: abs(np.exp(1j * y) + 3 * x + 5) / 9,
        lambda x, y: np.conj(np.exp(1j * (x + y))),
        lambda x, y: np.exp(1j * y).real + np.imag(np.exp(1j * x)),
        lambda x, y: np.square(x) - np.reciprocal(2 + y) + np.negative(+y),
        lambda x, y: (1 + x * y / 100) ** 100,
        lambda x, y: np.polynomial.Polynomial([1, 2, 3])(x) / 6,
    ],
)
def test_a_formula_means_the_same_for_functions_and_arrays(formula):
    assert OVAL.error(formula(*OVAL.coordinates), formula) < 3e-14


def test_compose_takes_any_callable():
    y = OVAL.coordinates[1]
    assert OVAL.error(y.compose(np.sinc), lambda x, y: np.sinc(y)) < 8 * EPS
    assert OVAL.error(y.compose(lambda v: float(v) ** 2), lambda x, y: y * y) < 16 * EPS
    with pytest.raises(TypeError, match="callable"):
        y.compose(2)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda f: f < 1j,
        lambda f: np.equal(f, "1"),
        lambda f: np.isnan(f),
        lambda f: f + "1",
        lambda f: f * [1, 2],
        lambda f: np.ones(2) * f,
        lambda f: np.sin(f, out=np.empty(1)),
    ],
)
def test_what_is_not_a_function_is_a_type_error(attempt):
    with pytest.raises(TypeError):
        attempt(OVAL.coordinates[0])


@pytest.mark.parametrize("operation", [*OPERATORS, np.hypot])
def test_curves_do_not_mix(operation):
    x = OVAL.coordinates[0] + 2
    for other in (SEGMENT.coordinates[0], x.restrict(0, 1)):
        with pytest.raises(DomainError, match="different curves"):
            operation(x, other)


def test_numbers_that_are_not_finite_are_refused():
    x = OVAL.coordinates[0]
    for zero in (0, x - x):
        with pytest.raises(ZeroDivisionError):
            (x / zero)(0.5)
    for operation in OPERATORS:
        with pytest.raises(ValueError, match="finite"):
            operation(x, np.nan)
    with pytest.raises(ValueError, match="overflows"):
        ((1e200 * x) * (1e200 * x)).integrate()


def test_the_zero_function_does_everything():
    f = CurveFunction(wave, OVAL.curve)
    zero = f - f
    for g in (zero, zero * f, zero / (2 + f), zero.diff(), np.sin(zero), zero.restrict(0, 1)):
        assert (g.size, g(0.5)) == (0, 0)
    assert zero.integrate() == zero.line_integral("ds") == zero.antiderivative()(0.5) == 0
    assert zero.max() == zero.norm() == zero.norm(INF) == 0
    assert np.exp(zero)(0.5) == (zero**0)(0.5) == 1


@each(BOUNDED)
def test_even_and_odd_parts(case):
    f = CurveFunction(lambda x, y: np.cos(x) + y * np.exp(x), case.curve)
    y = case.coordinates[1]
    assert case.error(f.even, lambda x, y: np.cos(x)) < 2e-14
    assert case.error(f.odd, lambda x, y: np.exp(x)) < 2e-12
    assert case.error(f.even + y * f.odd, lambda x, y: np.cos(x) + y * np.exp(x)) < 3e-14


@each(BOUNDED)
@pytest.mark.parametrize("k", [-1, -2, -5, 3])
def test_powers_of_y_have_relative_accuracy(case, k):
    x, y = case.coordinates
    f = (x + 3) * y**k
    assert case.error(f, lambda x, y: (x + 3) * y**k, relative=True) < 1e-14


@each(BOUNDED)
@pytest.mark.parametrize(
    "formula", [lambda x, y: (x + 3) / y, lambda x, y: np.exp(x) / y**2, lambda x, y: 1 / y**3]
)
def test_callables_with_poles(case, formula):
    assert case.error(CurveFunction(formula, case.curve), formula, relative=True) < 1e-13


@pytest.mark.parametrize(
    ("case", "formula", "upper", "lower"),
    [
        (OVAL, lambda x, y: x / y, [-INF, INF], [INF, -INF]),
        (OVAL, lambda x, y: 1 / y**2 - 1 / y, [INF, INF], [INF, INF]),
        (OVAL, lambda x, y: y / (1 - x), [0, INF], [0, -INF]),
        (OVAL, lambda x, y: (x + 1) / y**2, [1 / 6, INF], [1 / 6, INF]),
        (OVAL, lambda x, y: np.sin(y) / y, [1, 1], [1, 1]),
        (OVAL, lambda x, y: (np.exp(y) - 1) / y, [1, 1], [1, 1]),
        (OVAL, lambda x, y: (1 - np.cos(y)) / y**2, [0.5, 0.5], [0.5, 0.5]),
        (OVAL, lambda x, y: y / (np.exp(y) - 1), [1, 1], [1, 1]),
        (TEARDROP, lambda x, y: y / (1 - x), [0, 0.5**0.5], [0, -(0.5**0.5)]),
        (CUSP, lambda x, y: x / y, [INF, 1], [-INF, -1]),
        (CUSP, lambda x, y: np.exp(y / x), [1, np.e], [1, 1 / np.e]),
        (SEGMENT, lambda x, y: 1 / (x + 1), [INF, 0.5], [INF, 0.5]),
    ],
)
def test_an_end_gives_infinity_or_the_limit(case, formula, upper, lower):
    for f in (formula(*case.coordinates), CurveFunction(formula, case.curve)):
        assert_allclose(f(case.domain), upper, rtol=1e-13, atol=1e-14)
        assert_allclose(f(case.domain, sheet=-1), lower, rtol=1e-13, atol=1e-14)


def test_poles_that_cancel_on_one_sheet_of_a_node():
    x, y = TEARDROP.coordinates
    f = 1 / y - 2**0.5 / (1 - x)  # (2/√(1 + x) − √2)/(1 − x) on the upper sheet
    assert_allclose(f(1), 2**-1.5, rtol=1e-13)
    assert f(1, sheet=-1) == -INF
    with pytest.warns(AccuracyWarning, match="cancel"):
        f(1 - 1e-13)


@pytest.mark.parametrize("gap", [1e-3, 1e-8, 1e-14])
def test_a_root_just_outside_is_never_cancelled(gap):
    case = Case((-1 - gap, -2, -3), (-1, 1))
    x, y = case.coordinates
    assert case.error(y * y / y, lambda x, y: y, relative=True) < 16 * EPS
    assert ((x + 1) / y**2)(-1) == 0
    assert case.error((x + 1) / y**2, lambda x, y: (x + 1) / y**2, relative=True) < 16 * EPS


@pytest.mark.parametrize(
    "case",
    [
        Case((0, 0, 0, 1e-12, -1.5 + 1e-7j, -1.5 - 1e-7j, -1.56), (-1, 0), 0.3),
        Case((0, 0, 0, 1, 1, 2e-4j, -2e-4j, -0.1 + 0.2j, -0.1 - 0.2j), (0, 1), 100),
        Case((0, 1, 1, 1, 5j, -5j, 5j, -5j), (0, 1), -0.015),
    ],
)
def test_a_smooth_function_gets_no_poles_at_crowded_or_repeated_roots(case):
    def formula(x, y):
        return np.sin(6 * y - x) / (5 + np.cos(12 * y) ** 2)

    for f in (formula(*case.coordinates), CurveFunction(formula, case.curve)):
        assert f.poles == ()
        assert case.error(f, formula) < 5e-15


def test_poles_are_listed_and_survive_restriction():
    x, y = OVAL.coordinates
    assert [tuple(pole) for pole in (1 / (1 - x) + y).poles] == [(1, 1, 0)]
    assert [pole.root for pole in (1 / y).poles] == [-1, 1, 2]
    for domain in ((-1, 0), (-0.5, 1), (-1 + 1e-12, 1 - 1e-9)):
        part = ((2 + x) / y**3).restrict(*domain)
        error = Case(OVAL.roots, domain).error(part, lambda x, y: (2 + x) / y**3, relative=True)
        assert error < 1e-14
    assert_array_equal((1 / y).restrict(-1, 0)([-1], sheet=-1), -INF)


def test_a_neck_is_divided_out_exactly():
    x, y = NECK.coordinates
    assert NECK.error(np.exp(x) / y, lambda x, y: np.exp(x) / y, relative=True) < 1e-14


def test_a_zero_inside_the_domain_is_cancelled_or_reported():
    x, y = OVAL.coordinates
    assert OVAL.error(np.sin(x) / x, lambda x, y: np.sinc(x / np.pi)) < 1e-14
    with pytest.raises(DomainError, match=r"x = 0\.0, where the function has a pole"):
        (1 / x).integrate()
    with pytest.raises(DomainError, match=r"x = -0\.80193773580483.*has a pole"):
        (1 / (1 + y)).line_integral()


def test_lost_digits_are_reported():
    def exp(k):
        return CurveFunction(lambda x: np.exp(k * x), OVAL.curve)

    with pytest.warns(AccuracyWarning, match="magnifies"):
        (exp(-15) * exp(15))(0)
    with pytest.warns(AccuracyWarning, match="magnifies"):
        np.log(exp(13))(0)
    with pytest.warns(AccuracyWarning, match="smaller here"):
        exp(30).restrict(-1, 0)


def test_a_formula_loses_none_of_those_digits():
    x = OVAL.coordinates[0]
    assert OVAL.error(np.exp(-15 * x) * np.exp(15 * x), lambda x, y: 1 + 0 * x) < 1e-14
    assert OVAL.error(np.log(np.exp(13 * x)), lambda x, y: 13 * x) < 1e-14
    assert_allclose(np.exp(30 * x).restrict(-1, 0)(-0.1), np.exp(-3), rtol=1e-14)
