"""Comparisons, their connectives, and np.where."""

import numpy as np
import pytest
from numpy import exp, inf, log, sin, sqrt
from numpy.testing import assert_allclose

from curvefun import CubicCurve, CurveFunction, CurveOperator, coordinates

X = coordinates((-1, 1))[0]


@pytest.mark.parametrize(
    ("condition", "length"),
    [
        (X > 0.3, 0.7),
        (X <= 0.3, 1.3),
        (np.float64(0.3) < X, 0.7),
        (X**2 >= X, 1),
        ((X > 0) & (X < 0.25), 0.25),
        (~(X > -0.5) | (X >= 0.9), 0.6),
        ((X > 0) ^ (X > 0.5), 0.5),
        (True & (X > 0), 1),
        (X > 2, 0),
        (sin(50 * X) > 0.999999, 16 * np.arccos(0.999999) / 25),
        (CurveFunction(np.exp, (-1, 1)) > 2, 1 - log(2)),
        (coordinates((-1, 1e4))[0] <= 0, 1),
        (exp(X).antiderivative() > 1, 1 - log(1 + exp(-1))),
    ],
)
def test_a_condition_is_one_where_it_holds(condition, length):
    assert_allclose(condition.integrate(), length, rtol=1e-10)


def test_a_window_far_out_on_the_line():
    x = coordinates((-inf, inf))[0]
    window = (x > 5e3) & (x < 5e3 + 1)
    assert_allclose(window.integrate(), 1, rtol=1e-13)
    assert window.breakpoints.x.tolist() == [5e3, 5e3 + 1]


def test_a_branch_need_be_finite_only_where_it_is_chosen():
    assert_allclose(np.where(X > 0, sqrt(X), 0).integrate(), 2 / 3, rtol=1e-14)
    entropy = np.where(X > 0, X * log(X), -X)
    assert_allclose(entropy.integrate(), 1 / 4, rtol=1e-14)
    assert_allclose(entropy.diff()([-0.5, 0.5]), [-1, 1 + log(0.5)], rtol=1e-13)
    bump = np.where(abs(2 * X) < 1, exp(-1 / (1 - 4 * X * X)), 0)
    assert_allclose(bump([0, 0.25, 0.75]), [exp(-1), exp(-4 / 3), 0], rtol=1e-13)
    assert_allclose(np.where(X > 5, sqrt(X - 5), 1j).integrate(), 2j, rtol=1e-14)


def test_a_choice_of_sheet():
    y = coordinates(CubicCurve.from_roots([-1, 1, 2]))[1]
    f = np.where(y > 0, 1, 3 * y)
    assert_allclose([f(0), f(0, sheet=-1)], [1, -3 * sqrt(2)], rtol=1e-14)


def test_a_choice_inside_an_operator():
    L = CurveOperator(lambda x, u: u.diff() - np.where(x > 0.5, u, 2 * u), (0, 1), bc={0: 1})
    assert_allclose(L.solve()(1), exp(1.5), rtol=1e-13)


@pytest.mark.parametrize(
    ("attempt", "advice"),
    [
        (lambda: bool(X > 0), r"np\.where"),
        (lambda: 0 < X < 1, r"np\.where"),
        (lambda: max(X, 0), r"np\.where"),
        (lambda: X > 0 & X < 1, "parentheses"),
        (lambda: 1j * X > 0, "no order"),
    ],
)
def test_a_slip_is_named(attempt, advice):
    with pytest.raises(TypeError, match=advice):
        attempt()
