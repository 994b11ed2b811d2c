"""Assembling, factorizing and solving, one step at a time, in each discretization."""

import dataclasses

import numpy as np
import pytest
from support.equations import CURVES, OVAL_CURVE, error

from curvefun import CurveFunction, CurveOperator
from curvefun.curves.status import UPPER_ONLY
from curvefun.operators.global_series import selection
from curvefun.operators.global_series.collocation import Collocation
from curvefun.operators.global_series.linearization import Iterate, Linearized
from curvefun.operators.global_series.trial_space import TrialSpace
from curvefun.operators.global_series.ultraspherical import Ultraspherical
from curvefun.operators.problems.failures import NOT_FINITE, Reason
from curvefun.operators.problems.formulation import formulate
from curvefun.operators.problems.statement import local_form
from curvefun.operators.symbolic import tracing

BASES = [
    (Collocation, "curve", "oval"),
    (Collocation, "polynomial", "segment"),
    (Ultraspherical, "curve", "oval"),
    (Ultraspherical, "polynomial", "segment"),
]
ONE_SHEET = [(Collocation, "frame", "oval")]


def discretized(build, kind, equation, curve, bc=None):
    statement = local_form(
        tracing.equations(equation, curve, 0), tracing.conditions(bc, curve, 1, 0)
    )
    chart = statement.chart
    problem = formulate(statement, kind != "curve", chart.zero_exponents)
    return build(TrialSpace(chart, 1, kind)), Linearized(problem)


def manufactured(build, kind, name, k, potential=2.0):
    """Pose (y·d/dx)²u − potential·u = f for u = exp(k·x), with f written out by hand."""
    curve = CURVES[name]

    def equation(x, y, u):
        phi, slope = (x * x - 1) * (x - 2), 3 * x * x - 4 * x - 1
        f = (k * k * phi + k * slope / 2 - potential) * np.exp(k * x)
        return y * (y * u.diff()).diff() - potential * u - f

    bc = None if kind == "curve" else {end: np.exp(k * end) for end in curve.domain}
    return discretized(build, kind, equation, curve, bc)


def upper_sheet(discretization, c, curve):
    (series,) = discretization.space.functions(c)
    return CurveFunction._of_series(curve, series.inheriting(UPPER_ONLY))


def dense(system):
    if hasattr(system, "matrix"):
        return system.matrix
    a = np.zeros((system.b.size, system.norms.size), system.b.dtype)
    a[: len(system.dense)] = system.dense
    a[system.entries.rows, system.entries.columns] = system.entries.values
    return a


@pytest.mark.parametrize("potential", [2.0, 2.0 + 1j])
@pytest.mark.parametrize("case", BASES)
def test_one_factorization_gives_every_coarser_solution(case, potential):
    discretization, problem = manufactured(*case, 3.0, potential)
    system = discretization.assemble(problem, 24)
    factors = system.factorize()
    a = dense(system)  # and the system is as it was
    for k in (1, 4, 9):
        x = np.linalg.lstsq(a[:, :k], system.b, rcond=None)[0]
        assert abs(factors.solve_triangular(factors.z[:k]) - x).max() < 1e-12 * abs(x).max()
        assert factors.residuals[k] == pytest.approx(np.linalg.norm(a[:, :k] @ x - system.b))


@pytest.mark.parametrize("k", [0.9, 1j])
@pytest.mark.parametrize("case", BASES + ONE_SHEET)
def test_a_factorization_solves_its_equation(case, k):
    discretization, problem = manufactured(*case, k)
    factors = discretization.assemble(problem, 40).factorize()
    c = factors.solve_triangular(factors.z) / factors.norms
    assert (
        error(upper_sheet(discretization, c, CURVES[case[2]]), lambda x, y: np.exp(k * x)) < 1e-11
    )


@pytest.mark.parametrize("case", BASES)
def test_a_system_that_cannot_be_assembled_is_a_failure_and_no_exception(case):
    build, kind, name = case
    curve = CURVES[name]
    discretization, problem = discretized(build, kind, lambda x, y, u: u.diff() - np.log(u), curve)
    negative = Linearized(problem.problem, Iterate([CurveFunction(-1, curve)._series()]))
    assert discretization.assemble(negative, 16) is NOT_FINITE
    too_long = discretization.max_length(problem) + 1
    assert discretization.assemble(problem, too_long).reason is Reason.TOO_LARGE


def test_a_problem_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        manufactured(*BASES[0], 1.0)[1].problem.upper = True


@pytest.mark.parametrize("power", [1, 3])
def test_a_new_discretization_needs_only_an_entry_in_the_table(monkeypatch, power):
    class Oversampled(Collocation):
        method = "oversampled"

        def nodes(self, problem, n):
            return super().nodes(problem, 2 * n)

    monkeypatch.setitem(selection.DISCRETIZATIONS, Oversampled.method, Oversampled)
    L = CurveOperator(lambda x, y, u: y * u.diff() + u + u**power, OVAL_CURVE)
    u, report = L.solve(lambda x, y: y + x + x**power, method="oversampled", full_output=True)
    assert report.method == "oversampled"
    assert error(u, lambda x, y: x) < 1e-13
