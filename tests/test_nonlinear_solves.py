"""Nonlinear equations and conditions."""

import numpy as np
import pytest
import scipy.special
from equations import METHODS, OVAL, error, reference, setup, time_on_oval
from scipy.optimize import brentq

from curvefun import CurveOperator, SolveError
from curvefun.operators.partials import PARTIALS

x, y, D = setup(OVAL)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("start", "shift"), [(1, 5), (-1.5, -5)])
def test_the_condition_picks_a_solution_of_the_riccati_equation(start, shift, method):
    _, curve = reference("riccati_lame")
    L = CurveOperator(lambda x, y, u: y * u.diff() + u**2, curve, bc={0: start})
    u, report = L.solve(lambda x, y: 2 * x + 2, method=method, full_output=True)
    assert u.sheets == (1, -1)
    assert error(u, lambda x, y: (y - shift) / (2 * (x - 2))) < 1e-13
    assert len(report.history) == report.newton_steps + 1 > 2


@pytest.mark.parametrize(("guess", "bracket"), [(None, (0, 1.2)), (3 * (1 - x * x), (1.2, 5))])
def test_the_guess_picks_a_branch_of_bratus_problem(guess, bracket):
    L = CurveOperator(lambda x, y, u: u.diff(2) + np.exp(u) / 2, OVAL, bc={-1: 0, 1: 0})
    a = brentq(lambda a: 2 * a - np.cosh(a), *bracket, xtol=1e-15)
    assert error(L.solve(guess=guess), lambda x, y: 2 * np.log(np.cosh(a) / np.cosh(a * x))) < 1e-12


def test_an_initial_value_problem_on_the_upper_sheet():
    u = CurveOperator(lambda x, y, u: y * u.diff() - (1 - u * u), OVAL, bc={-1: 0}).solve()
    assert u.sheets == (1,)
    assert error(u, lambda x, y: np.tanh(time_on_oval(x))) < 1e-12


def test_derivatives_of_nonlinear_expressions_and_a_singular_zero_guess():
    for equation in (lambda x, y, u: (u * u).diff() - 1, lambda x, y, u: u.diff() - 0.5 / u):
        assert (
            error(CurveOperator(equation, OVAL, bc={0: 2}) // 0, lambda x, y: np.sqrt(4 + x))
            < 1e-14
        )


@pytest.mark.parametrize(
    "bc", [lambda u: u(0) ** 3 - 8, lambda u: (u * u).integrate() * u(0) - 8 * np.sinh(2)]
)
def test_nonlinear_conditions(bc):
    assert error((D - y).solve(bc=bc), lambda x, y: 2 * np.exp(x)) < 1e-13


def test_a_nonlinear_system():
    L = CurveOperator(lambda x, y, u, v: [u.diff() - u * v, v.diff() + v * v], OVAL)
    u, v = L.solve(bc={0: (3, 1 / 3)})
    assert error(u, lambda x, y: 3 + x) + error(v, lambda x, y: 1 / (3 + x)) < 1e-13


@pytest.mark.parametrize("scale", [1, 2.0**100, 2.0**-100])
def test_a_periodic_solution_with_no_conditions_at_any_scale(scale):
    L = CurveOperator(lambda x, y, u: scale * (y * (y * u.diff()).diff() - u**3), OVAL)
    assert error(L // L(2 + x * y), lambda x, y: 2 + x * y) < 1e-13


def test_the_zero_solution_is_found_from_a_guess():
    L = CurveOperator(lambda x, y, u: y * (y * u.diff()).diff() - u - u**3, OVAL)
    assert L.solve(guess=np.cos(x)).norm(np.inf) == 0


@pytest.mark.parametrize(
    "L",
    [
        CurveOperator(lambda x, y, u: y * u.diff() - 1 - u * u, OVAL),
        CurveOperator(
            lambda x, y, u: u.diff(2) + np.exp(u),
            OVAL.restrict(-0.99, 0.99),
            bc={-0.99: 0, 0.99: 0},
        ),
    ],
)
def test_failure_reports_the_residual_history(L):
    with pytest.raises(SolveError, match=r"residual history \d"):
        L.solve()


@pytest.mark.parametrize("name", PARTIALS)
def test_each_partial_derivative_against_a_difference_quotient(name):
    ufunc = getattr(np, name, None)
    ufunc = ufunc if isinstance(ufunc, np.ufunc) else getattr(scipy.special, name)
    point = np.array([1.7 if name == "arccosh" else 0.6, 1.3][: ufunc.nin])
    for partial, step in zip(PARTIALS[name], 1e-6 * np.eye(ufunc.nin), strict=True):
        quotient = (ufunc(*(point + step)) - ufunc(*(point - step))) / 2e-6
        assert partial(*point) == pytest.approx(quotient, abs=1e-8)
