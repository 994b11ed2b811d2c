"""NumPy's functions do the right thing with a function, or name the call to use."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from curvefun import CubicCurve, CurveOperator, HyperellipticCurve, Region, coordinates

X, Y = coordinates(CubicCurve.from_roots([-1, 1, 2]))
GRID = np.linspace(-0.99, 0.99, 21)


def test_reductions_run_over_the_upper_sheet():
    f = (X - 0.5) ** 2
    assert_allclose([np.max(f), np.nanmax(f), np.ptp(f), np.min(f) + 2.25], 2.25, rtol=1e-14)
    assert_allclose([np.argmax(f).x, np.argmin(f).x], [-1, 0.5], rtol=1e-14)
    assert_allclose([np.mean(f), np.average(f, axis=None)], 7 / 12, rtol=1e-14)
    assert np.linalg.norm(f) == f.norm()
    assert_allclose(np.linalg.norm(X - 2, np.inf), 3, rtol=1e-14)


def test_reductions_on_a_region():
    x, y = coordinates(Region(HyperellipticCurve([-1, 0, 1])))
    assert_allclose([np.mean(x * x), np.max(x + y)], [1 / 4, np.sqrt(2)], rtol=1e-13)
    assert np.iscomplexobj(1j * x) and np.isrealobj(x)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: np.polyval([1, 2, 3], x),
        lambda x, y: np.polyval([1j, 0, 3], 1 / y),
        lambda x, y: np.polyval([4], x),
        lambda x, y: np.polyval([], x),
        lambda x, y: np.poly1d([1, 2, 3])(y),
        lambda x, y: np.polynomial.chebyshev.chebval(y, [1, 2, 3]),
        lambda x, y: np.sinc(3 * y),
        lambda x, y: np.i0(x),
        lambda x, y: np.emath.sqrt(x - 2),
        lambda x, y: np.interp(x, [-2, 2], [0, 1]),
        lambda x, y: np.clip(x, -2, None),
        lambda x, y: np.angle(2 + x + 1j * y, deg=True),
        lambda x, y: np.real(x + 1j * y) - np.imag(x + 1j * y),
        lambda x, y: np.dot(2, x),
        lambda x, y: np.dot([1, 2], np.stack([x, y])),
        lambda x, y: np.sum([x, y], axis=0) + np.mean([x, y], axis=0),
        lambda x, y: np.where(True, x, y) * np.ones_like(x),
    ],
)
def test_a_formula_means_the_same_for_functions_and_for_values(formula):
    assert_allclose(formula(X, Y)(GRID), formula(GRID, Y(GRID)), rtol=1e-13, atol=1e-13)


def test_the_type_of_the_values():
    for f in (X, X.antiderivative()):
        assert np.isrealobj(f) and not np.iscomplexobj(f)
    for f in (X + 1j * Y, (1j * X).antiderivative()):
        assert np.iscomplexobj(f) and not np.isrealobj(f)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (np.sum, r"f\.integrate"),
        (np.cumsum, r"f\.antiderivative"),
        (np.gradient, r"f\.diff"),
        (np.nonzero, r"f\.roots"),
        (np.median, "its values"),
        (lambda f: np.dot(f, Y), r"f\.inner"),
        (lambda f: np.allclose(f, Y), "norm"),
        (lambda f: np.where(f, 1, 0), "comparison"),
        (lambda f: np.max(f, axis=1), "no axes"),
        (lambda f: np.average(f, weights=Y), "alone"),
        (lambda f: np.median(f.antiderivative()), "its values"),
        (lambda f: np.linalg.eigvals(CurveOperator.derivative(f.curve)), r"L\.eigs"),
    ],
)
def test_what_has_no_meaning_names_the_call_to_use(call, advice):
    with pytest.raises(TypeError, match=advice):
        call(X)


def test_there_is_no_mean_on_a_half_line():
    with pytest.raises(ValueError, match="unbounded"):
        np.mean(1 / coordinates(HyperellipticCurve([1, -1]))[0])
