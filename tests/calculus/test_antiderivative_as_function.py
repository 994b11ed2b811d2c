"""An antiderivative has the methods of a function, and never loses count of its loops."""

import io
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from curvefun import (
    Antiderivative,
    CubicCurve,
    CurveFunction,
    DomainError,
    HyperellipticCurve,
    Interval,
    load,
)

OVAL = CubicCurve.from_roots([-1, 1, 2])
x, y = CurveFunction.coordinates(OVAL)
time = (1 / y).antiderivative()
PERIOD = 4 * special.ellipk(2 / 3) / math.sqrt(3)
TIMES = np.array([-31.0, -0.7, 0.4, 3.9, 15.0, 100.0])
LATER = time.inverse(15.0)


def position(t):
    return -1 + 2 * special.ellipj(t * math.sqrt(3) / 2, 2 / 3)[0] ** 2


def close(found, expected, tol=1e-13):
    assert_allclose(found, expected, rtol=0, atol=tol * max(np.max(np.abs(expected)), 1e-300))


def reloaded(f):
    file = io.BytesIO()
    f.save(file)
    return load(io.BytesIO(file.getvalue()))


def test_the_methods_of_a_function():
    t, _ = CurveFunction.coordinates(Interval(0, 2))
    F = np.cos(5 * t).antiderivative()
    assert F.domain == (0, 2)
    close(F.roots().x, np.arange(4) * math.pi / 5)
    close(F.extrema().x, [0.1 * math.pi, 0.3 * math.pi, 0.5 * math.pi])
    close([F.max(), F.min(), np.max(F), np.ptp(F), F.norm(np.inf)], [0.2, -0.2, 0.2, 0.4, 0.2])
    close([F(F.argmax()), F.argmin().x], [0.2, 0.3 * math.pi])
    area, square = (1 - math.cos(10)) / 25, (1 - math.sin(20) / 20) / 25
    close([F.integrate(), F.antiderivative()(2), 2 * np.mean(F), F.inner(1)], [area] * 4)
    close([F.norm() ** 2, np.linalg.norm(F) ** 2, F.inner(F)], [square] * 3)
    value = math.sin(3.5) / 5
    close([F.restrict(0.5, 1)(0.7), F.diff(0)(0.7), F.diff(2)(0.7) / -25], [value] * 3)
    close([F.compose(math.exp)(0.7), (F % 0.15)(0.7)], [math.exp(value), value % 0.15])
    close([F(t / 2)(1.4), F(1 + F)(0.7)], [value, math.sin(5 + 5 * value) / 5])


def test_the_methods_over_the_first_loop():
    close(
        [time.max(), time.max(sheet="both"), time.min(sheet=-1)], PERIOD * np.array([0.5, 1, 0.5])
    )
    close((time - 1).roots().x, [position(1)])
    close((time - 3).roots(sheet="both").x, [position(3)])
    assert not len((time - 3).roots()) and not len(time.extrema(sheet="both"))
    # By parts, ∫t dx = [t·x] − ∫x dt.
    close(time.integrate(), PERIOD / 2 - (x / y).integrate())


def test_a_divergent_end():
    t, _ = CurveFunction.coordinates(Interval(0, 2))
    F = (1 / t).antiderivative(start=1)
    close([F.max(), F.roots().x[0], F.integrate()], [math.log(2), 1, 2 * math.log(2) - 2])
    assert F.min() == -np.inf


def test_a_half_line():
    F = CurveFunction(lambda x: np.exp(-x), (0, np.inf)).antiderivative()
    close([F.max(), (F - 0.5).roots().x[0], (1 - F).integrate()], [1, math.log(2), 1])
    with pytest.raises(DomainError, match="diverges"):
        (1 + 1e-13 - F).integrate()


@pytest.mark.parametrize(
    ("f", "domain", "constant", "area"),
    [
        (lambda x: (1 - x) * np.exp(-x), (0, np.inf), 0, 1),
        (lambda x: -(x**2) * np.exp(-x), (0, np.inf), 2, 6),
        (lambda x: -2 / (1 + x) ** 3, (0, np.inf), 1, 1),
        (lambda x: -(1 + x) * np.exp(x), (-np.inf, 0), 0, 1),
        (lambda x: -2 * x * np.exp(-x * x), (-np.inf, np.inf), 1, math.sqrt(math.pi)),
    ],
)
def test_a_limit_of_zero_at_infinity_is_not_left_at_its_rounding(f, domain, constant, area):
    close((CurveFunction(f, domain).antiderivative(start=0) + constant).integrate(), area)


@pytest.mark.parametrize("curve", [Interval(-1, 1), OVAL])
def test_without_a_period_a_function_of_it_is_one_smooth_series(curve):
    t, _ = CurveFunction.coordinates(curve)
    F = np.cos(t).antiderivative(start=0)
    g = np.exp(F)
    assert g.size == np.exp(F.to_function()).size and not len(g.breakpoints)
    close(g(0.3), math.exp(math.sin(0.3)))
    if curve is OVAL:
        close(g(time.inverse(TIMES)), np.exp(np.sin(position(TIMES))))


def test_beside_its_start_a_function_of_it_keeps_its_digits():
    t, _ = CurveFunction.coordinates(Interval(0, 1))
    F, at = np.exp(t).antiderivative(), np.array([1e-14, 1e-8, 0.5])
    assert_allclose((1 / F)(at), 1 / np.expm1(at), rtol=1e-12)
    assert_allclose(np.log(F)(at), np.log(np.expm1(at)), rtol=1e-12)
    assert_allclose(np.sqrt(F)(at), np.sqrt(np.expm1(at)), rtol=1e-12)


def test_sums_count_loops():
    points = time.inverse(TIMES)
    shifted = (1 / y).antiderivative(start=time.inverse(3.9))
    height = CurveFunction(1, OVAL).antiderivative(start=0.25)
    total = 3 * time - shifted / 2 + height + 1
    assert isinstance(total, Antiderivative)
    expected = 3 * TIMES - (TIMES - 3.9) / 2 + position(TIMES) + 0.75
    for F in (total, pickle.loads(pickle.dumps(total)), (total + 1j * time).real):
        close(F(points), expected)
        close(F.period, 2.5 * PERIOD)
    close((time + time).inverse(30.0).x, position(15.0), 1e-12)
    close(np.conj(1j * time).imag(points), -TIMES)
    close(sum([time, time, time])(points), 3 * TIMES)
    assert not (time - time)(points).any()


def test_what_is_left_of_a_secular_term_is_single_valued():
    angle, points = (x / y).antiderivative(), time.inverse(TIMES)
    wobble = angle - angle.period / time.period * time
    close(np.exp(wobble)(points), np.exp(angle(points) - angle.period / PERIOD * TIMES), 1e-12)


def test_each_term_diverges_at_the_other_start():
    t, _ = CurveFunction.coordinates(Interval(0, 1))
    F = (1 / (1 - t)).antiderivative() - (1 / t).antiderivative(start=1)
    at = np.array([1e-12, 0.3, 0.999])
    close(F(at), -np.log(at * (1 - at)))
    assert F(0.0) == F(1.0) == np.inf


def test_terms_that_are_huge_at_the_other_start():
    t, _ = CurveFunction.coordinates(Interval(0, 1))
    F = (t**-3).antiderivative(start=1) + ((1 - t) ** -3).antiderivative(start=1e-9)
    G = (1 + 0 * t).antiderivative(start=1e-9) + (t**-3).antiderivative(start=1)
    close([F(0.5), G(0.5)], [-1e-9, 0.5 - 1e-9 - 1.5])


@pytest.mark.parametrize(
    ("curve", "second"),
    [
        (OVAL.restrict(-0.5, 0.5), lambda x, y: x + y),
        (OVAL.restrict(-1, 0.5), lambda x, y: x + y),
        (OVAL, lambda x, y: 1 / ((1 - x) * y)),
        (OVAL, lambda x, y: 1 / ((1 + x) * y)),
        (OVAL, lambda x, y: 1 / y**3),
        (OVAL, lambda x, y: -1 / y),
        (HyperellipticCurve.from_roots([-1, 1, 1], domain=(-1, 1)), lambda x, y: x + y),
        (CubicCurve([1, 0, 0, 1]), lambda x, y: x / y),
    ],
)
def test_a_sum_has_the_sum_of_the_values_wherever_the_sheets_meet(curve, second):
    x, y = CurveFunction.coordinates(curve)
    F, G = (1 / y).antiderivative(start=0.1), second(x, y).antiderivative(start=-0.3)
    at, total = np.linspace(-0.4, 0.4, 5), F + G
    for sheet in (1, -1):
        f, g = F(at, sheet=sheet), G(at, sheet=sheet)
        close(total(at, sheet=sheet), f + g)
        close(pickle.loads(pickle.dumps(2 * total))(at, sheet=sheet), 2 * (f + g))
        close((total - G)(at, sheet=sheet), f, 1e-12)
        close((total * total)(at, sheet=sheet), (f + g) ** 2, 1e-12)


FIRST_LOOP_ONLY = {
    "ufunc": lambda: np.cos(time),
    "product": lambda: x * time,
    "sum": lambda: time + y,
    "power": lambda: time**2,
    "abs": lambda: abs(time - 1),
    "remainder": lambda: time % 1,
    "compose": lambda: time.compose(math.cos),
    "constructor": lambda: CurveFunction(time, OVAL),
    "one sheet": lambda: time.to_function(sheet=1),
    "from one sheet": lambda: np.cos(CurveFunction(1 / y, OVAL, sheet=1).antiderivative()),
    "arithmetic": lambda: np.exp(x + np.cos(time)) / 2,
    "derivative": lambda: np.cos(time).diff(),
    "part": lambda: np.cos(time).even,
    "real": lambda: np.exp(1j * time).real,
    "restriction": lambda: np.cos(time).restrict(-1, 0.9),
    "basis": lambda: np.cos(time).to_basis("angle"),
    "inner function": lambda: np.exp(x)(np.cos(time) / 2),
    "antiderivative": lambda: (time * x).antiderivative(),
    "second antiderivative": lambda: time.antiderivative(),
    "sum of antiderivatives": lambda: time + time.antiderivative(),
    "function of that": lambda: np.cos(time.antiderivative()),
    "pickle": lambda: pickle.loads(pickle.dumps(np.cos(time))),
    "file": lambda: reloaded(np.cos(time)),
    "series in a file": lambda: reloaded(time.to_function(sheet=1)),
}


@pytest.mark.parametrize("name", FIRST_LOOP_ONLY)
def test_other_functions_refuse_later_loops(name):
    f = FIRST_LOOP_ONLY[name]()
    for points in (LATER, time.inverse([0.4, 0.4 - PERIOD])):
        with pytest.raises(DomainError, match="beyond the first loop"):
            f(points)
    close(f(time.inverse(0.4)), f(position(0.4)))


def test_later_loops_are_refused_as_limits_and_results():
    f = np.cos(time)
    close(f(time.inverse([0.4, 3.9])), np.cos([0.4, 3.9]))
    close(f(*LATER), math.cos(15 % PERIOD))
    for call in (
        lambda: f.integrate(0.0, LATER),
        lambda: time.integrate(LATER, 0.0),
        lambda: f.antiderivative(start=LATER),
        lambda: ((2 + f) / y).antiderivative().inverse(100.0),
    ):
        with pytest.raises(DomainError, match="beyond the first loop"):
            call()


def test_a_periodic_function_of_the_angle_is_right_in_every_loop():
    angle, points = 2 * math.pi * time / time.period, time.inverse(TIMES)
    exact = 2 * math.pi * TIMES / PERIOD
    close((x * np.cos(3 * angle))(points), position(TIMES) * np.cos(3 * exact), 1e-12)
    close(np.exp(1j * angle)(points), np.exp(1j * exact), 1e-12)
    close((time % time.period)(points), TIMES % PERIOD, 1e-12)
    with pytest.raises(DomainError, match="beyond the first loop"):
        np.sin(angle / 2)(points)


def test_an_oval_that_is_left_by_its_left_end():
    _, y = CurveFunction.coordinates(CubicCurve.from_roots([0, 1, 1], domain=(0, 1)))
    F = (1 / y).antiderivative()
    for f in (np.cos(F), reloaded(np.cos(F))):
        close(f(F.inverse([-3.0, 2.0])), np.cos([-3, 2]), 1e-12)
