"""Evolutions on a period, in Fourier modes where those serve, against closed forms."""

import logging

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from scipy.special import ellipj, ellipk

from curvefun import AccuracyWarning, CurveOperator, coordinates

X = np.linspace(0, 2 * pi, 201)


def flow(operator, length=2 * pi):
    return CurveOperator(operator, (0, length), bc="periodic")


@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-12])
def test_periodic_flows_meet_their_tolerance(tol, caplog):
    def viscous(x, t=0.0):
        return 0.4 * sin(x) / (1.1 * exp(t / 5) + cos(x))

    def cnoidal(x, t=0.0):
        return 1.8 * ellipj(x - 3.2 * t, 0.9)[1] ** 2

    caplog.set_level(logging.INFO, "curvefun")
    times = [0.01, 0.7, 2]
    for operator, length, exact in (
        (lambda x, u: u.diff(2) / 5 - u * u.diff(), 2 * pi, viscous),
        (lambda x, u: -u.diff(3) - 6 * u * u.diff(), 2 * ellipk(0.9), cnoidal),
    ):
        x, found = (
            X * length / (2 * pi),
            flow(operator, length).evolve(lambda x, f=exact: f(x), times, tol=tol),
        )
        for u, t in zip(found, times, strict=True):
            assert abs(u(x) - exact(x, t)).max() < tol * abs(exact(x)).max()
    assert "modes" in caplog.text
    assert "panels" not in caplog.text


@pytest.mark.parametrize(("length", "time"), [(1e-9, 1e-15), (1e7, 1e9)])
def test_a_complex_system_with_a_source_in_any_units(length, time):
    k = 2 * pi / length

    def system(x, u, v):
        return [1j * u.diff(2) / (k * k * time), (v.diff(2) / k**2 + cos(3 * k * x)) / time]

    u, v = flow(system, length).evolve([lambda x: exp(2j * k * x), 0], time / 2)
    assert abs(u(X / k) - exp(2j * X - 2j)).max() < 1e-12
    assert abs(v(X / k) + cos(3 * X) * np.expm1(-4.5) / 9).max() < 1e-12


def test_a_narrow_feature_on_a_period_is_seen():
    x, _ = coordinates((0, 2 * pi))
    heat = flow(lambda x, u: u.diff(2))
    assert heat.evolve(1 + exp(-1e6 * (x - 2) ** 2), 1).integrate() == pytest.approx(
        2 * pi + pi**0.5 / 1e3, rel=1e-9
    )
    assert abs(heat.evolve(cos(96 * x), 1e-4)(X) - exp(-0.9216) * cos(96 * X)).max() < 1e-9


def test_a_stiff_reaction_is_left_to_panels():
    u = flow(lambda x, u: u.diff(2) + 1e6 * (u - u**3)).evolve(lambda x: 1 + 0.1 * sin(x), 10)
    assert abs(u(X) - 1).max() < 1e-9


def test_a_chaotic_periodic_flow_warns():
    L = flow(lambda x, u: -u.diff(2) - u.diff(4) - u * u.diff(), 16 * pi)
    with pytest.warns(AccuracyWarning, match="nearby solutions part"):
        L.evolve(lambda x: cos(x / 8) * (1 + sin(x / 8)) + 0.1 * sin(3 * x / 8), 250, tol=1e-6)
