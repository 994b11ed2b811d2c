"""Functions on a family: expressions, values, members, and work at scale."""

import logging
import math
import pickle
import tracemalloc

import mpmath
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from curvefun import (
    AccuracyWarning,
    CubicCurve,
    CurveFamily,
    CurveFunction,
    DomainError,
    FamilyFunction,
    coordinates,
)

C = np.array([1.001, 2.0, 5.0])


def cubics(c=C):
    return CurveFamily.from_roots([-1, 1, c])


def height(x):
    return np.sqrt((1 - x * x) * (C - x))


def test_a_script_for_one_curve_runs_on_a_family():
    def script(curve):
        x, y = CurveFunction.coordinates(curve)
        f = CurveFunction(lambda x, y: np.sin(x + y), curve)
        lo, hi = curve.domain
        return [
            (f / y).line_integral(),
            CurveFunction(1, curve).line_integral("ds"),
            x.line_integral("dy"),
            (y * f.diff()).integrate(lo, (lo + hi) / 2),
            f.odd(0.2) + f.even(curve.roots[0]),
            np.exp(1j * f).imag.restrict(0, hi).integrate(),
            np.polyval([1, 2, 3], y).compose(np.cos)(0.5, sheet=-1),
        ]

    singles = [script(CubicCurve.from_roots([-1, 1, c])) for c in C]
    assert_allclose(script(cubics()), np.transpose(singles), 1e-12)


def test_values():
    x, y = coordinates(cubics())
    f, points = np.exp(x) * y, np.c_[[-1, -0.3, 0.999, 1, np.nan]]
    exact = np.exp(points) * height(points)
    assert_allclose(f(points), exact, 1e-13)
    assert_allclose(f(points, sheet=[1, -1, 1]), exact * [1, -1, 1], 1e-13)
    assert_allclose(f(0.5, -height(0.5)), -np.exp(0.5) * height(0.5), 1e-15)
    assert_array_equal([(np.sin(y) / y)(1), (1 / y)(1, sheet=-1)], [[1] * 3, [-np.inf] * 3])
    for arguments in ((1.5,), (0.5, 7.0)):
        with pytest.warns(AccuracyWarning, match="not on the curve"):
            assert np.isnan(f(*arguments)).all()
    x, y = coordinates(CurveFamily([4, 0, 0, 1]))
    assert_allclose([(x**1.5 / y)(np.inf), (1 / y)(np.inf), y(np.inf)], [0.5, 0, np.inf], 1e-15)


def test_arrays_broadcast_against_the_family_and_are_copied():
    (x, y), k = coordinates(cubics()), np.c_[[0.0, 1.0]]
    f = k * x**2 + [1, 2, 3] - y * y / (C - x)
    k[:] = 9
    assert f.shape == (2, 3)
    assert_allclose(f.integrate(), np.c_[[-4 / 3, -2 / 3]] + [2, 4, 6], 1e-14)
    with pytest.raises(ValueError, match="broadcast"):
        x * np.ones(4)


def test_an_index_gives_a_curve_function_or_a_smaller_family():
    (x, y), k = coordinates(cubics()), np.c_[[1.0, 2.0]]
    f = special.ellipj(k * x, 0.5)[1] / y + (2 - x) * (y**3).diff()
    assert isinstance(f[1, 2], CurveFunction)
    assert f[1, 2].curve == cubics()[2]
    assert_allclose([[g(0.3) for g in row] for row in f], f(0.3), 1e-13)
    assert_array_equal(f[:, 1:].line_integral(), f.line_integral()[:, 1:])
    assert_array_equal(pickle.loads(pickle.dumps(f))(0.3), f(0.3))
    assert FamilyFunction(C, cubics())[1](0.3) == 2


def test_a_long_recurrence():
    x, _ = coordinates(CurveFamily([-1, 0, 1]))
    before, last = 1, x
    for _ in range(1499):
        before, last = last, 2 * x * last - before
    with mpmath.workdps(30):
        exact = float(mpmath.cos(1500 * mpmath.acos(0.3)))
    assert_allclose(pickle.loads(pickle.dumps(last))(0.3), exact, 1e-12)


def test_what_cannot_be_done_says_so():
    x, y = coordinates(cubics())
    for action in (lambda: math.sin(x), lambda: x if x > 0 else y, lambda: np.isnan(x)):
        with pytest.raises(TypeError, match="arithmetic and ufuncs"):
            action()
    with pytest.raises(TypeError, match="one curve"):
        x[0] * x
    with pytest.raises(DomainError, match="different families"):
        x + coordinates(cubics(C + 1))[0]
    with pytest.raises(AttributeError, match=r"f\[i\].roots"):
        x.roots()
    with pytest.raises(NotImplementedError, match="gamma"):
        special.gamma(x + 2).diff()
    with pytest.raises(TypeError, match="n="):
        CurveFunction(np.exp, cubics(), n=5)
    assert_array_equal((x + coordinates(cubics())[0])(0.5), 1)


def test_a_member_has_the_same_bits_on_any_threads_and_in_any_slice(monkeypatch):
    c = 1 + np.random.default_rng(0).permutation(np.logspace(-4, 1, 70_000))

    def results(c):
        x, y = coordinates(CurveFamily([1, -c, -1, c]))
        return np.array([(1 / y).line_integral(), (np.exp(x) / y).line_integral(), y.integrate(0)])

    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 4)
    threaded = results(c)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    assert_array_equal(results(c), threaded)
    assert_array_equal(results(c[5::997]), threaded[:, 5::997])


def test_a_large_call_logs_its_progress_in_bounded_memory(caplog, monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    x, y = coordinates(cubics(np.linspace(2, 3, 1000)))
    (x / y).line_integral()
    f = np.c_[np.linspace(1, 2, 2000)] * x / y
    tracemalloc.start()
    with caplog.at_level(logging.INFO, "curvefun"):
        result = f.line_integral()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < result.nbytes + 20e6
    assert len(caplog.messages) >= 10
    assert "2000000 of 2000000 members" in caplog.messages[-1]
    assert_allclose(result[-1], 2 * result[0], 1e-15)


def test_a_limit_is_right_or_is_lost_with_a_warning():
    x, y = coordinates(CurveFamily([-1, 2, [-1, 0]]))  # a point at 1, and the oval over [0, 2]
    assert_allclose(np.sinc(x - 1)(1), 1, 1e-15)
    assert_allclose((np.sinh(y) / y**2).line_integral()[0], 2 * np.pi, 1e-15)
    assert_allclose(((np.exp(x) - np.e) / y).line_integral()[0], 0, 0, 1e-14)
    for action in (
        lambda: ((np.exp(y) - 1) / y)([1, 2]),
        lambda: ((1 - np.cos(y)) / y**3)[0, ...].line_integral(),
        lambda: ((2 * x - x * x - 1) / y**3)[0, ...].line_integral(),
    ):
        with pytest.warns(AccuracyWarning, match="cancellation"):
            assert np.isnan(action()).all()


def test_motion_in_time_on_a_family():
    e, k = np.array([0.1, 0.5, 0.99]), np.c_[1:6]
    r, y = coordinates(CurveFamily.from_roots([1 - e, 1 + e], leading=-1))
    time, anomaly = (r / y).antiderivative(), np.c_[[1e-9, 1.0, 4.0, 100.0, -7.0]]
    points = time.inverse(anomaly - e * np.sin(anomaly))  # Kepler's equation
    assert_allclose(time.period, 2 * np.pi, 1e-15)
    assert_allclose([points.x, r(points)], [1 - e * np.cos(anomaly)] * 2, 1e-12)
    assert_allclose(y(points), e * np.sin(anomaly), 1e-12)
    angle = pickle.loads(pickle.dumps((1 / y).antiderivative()))
    assert_allclose(angle(points), anomaly + 0 * e, 1e-12)
    assert_allclose(
        [angle(1), angle(1, sheet=-1), angle(1, -e)], np.outer([0.5, 1.5, 1.5], [np.pi] * 3)
    )
    assert_allclose((1 / y).antiderivative(start=np.c_[[1, 1.05]])[1, 1](1.05), 0, 0, 1e-15)
    assert_allclose(time.harmonics(r, 5)[6:], -e * special.jvp(k, k * e) / k, 0, 1e-14)


def test_members_with_no_motion_warn_once():
    _, y = coordinates(CurveFamily([-1, [0, 0, 0], [1, 0, -1]]))
    time = (1 / y).antiderivative()
    with pytest.warns(AccuracyWarning, match="1 of 3 members.*no such component") as caught:
        assert_allclose(time.inverse(np.pi).x, [1, 0, np.nan])
    assert len(caught) == 1
    with pytest.warns(AccuracyWarning, match="no oval"):
        assert np.isnan((1 / y[:1].restrict(0, 1)).antiderivative().period).all()
