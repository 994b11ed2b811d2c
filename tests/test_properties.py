"""Identities on random curves of every kind and scale.

The examples are the same on every run. Set CURVEFUN_EXAMPLES=100 for 100 times as many.
"""

import math
import pickle
import warnings

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.curve_cases import EPS
from support.everyday import everyday
from support.strategies import bounded_curves, curves, seeded, weights

import curvefun
from curvefun import AccuracyWarning, CurveFunction, HyperellipticCurve


def _close(setting, f, g, error):
    """Check that two functions agree on both sheets."""
    x = setting.points()
    for sign in (1, -1):
        assert_allclose(f(x, sheet=sign), g(x, sheet=sign), rtol=0, atol=error)


def _composed(setting, chosen):
    return setting.smooth(chosen)(*setting.case.coordinates) + 0 * setting.case.coordinates[0]


@seeded
@given(curves, weights)
def test_a_callable_and_its_formula_are_right(setting, chosen):
    formula, x = setting.smooth(chosen), setting.points()
    sampled = CurveFunction(formula, setting.case.curve)
    assert setting.case.error(sampled, formula, x) < 1e3 * setting.blur
    assert setting.case.error(_composed(setting, chosen), formula, x) < 1e-11


@seeded
@given(everyday())
def test_arithmetic_agrees_with_the_callable_on_wide_domains(case):
    typed, x = case.formula(curvefun.coordinates(case.domain)[0]), case.points()
    sampled = CurveFunction(case.formula, case.domain, breakpoints=case.centres)
    values = case.formula(x)
    for f in (typed, sampled):
        assert_allclose(f(x), values, rtol=0, atol=1e-12 * abs(values).max())
    if case.is_integrable:
        assert_allclose(typed.integrate(), sampled.integrate(), atol=1e-12 * abs(typed).integrate())


@seeded
@given(everyday(), st.integers(-20, 20), st.integers(-20, 20), st.sampled_from([0, 0, 7, -1000]))
def test_no_unit_is_special(case, decades_in_x, decades_in_f, shift):
    unit, size = 10.0**decades_in_x, 10.0**decades_in_f
    origin, x = shift * unit, case.points()
    f = case.formula(curvefun.coordinates(case.domain)[0])
    moved = curvefun.coordinates([origin + unit * end for end in case.domain])[0]
    g = size * case.formula((moved - origin) / unit)
    blur = 1e-12 + 16 * EPS * (abs(shift) + max(map(abs, case.centres))) / min(case.widths)
    there = np.clip(origin + unit * x, *g.domain)
    largest = f.norm(np.inf)
    assert_allclose(g(there) / size, f(x), rtol=0, atol=blur * largest)
    assert_allclose(g.max() / size, f.max(), rtol=0, atol=blur * largest)
    if case.is_integrable:
        total = abs(f).integrate()
        assert_allclose(g.integrate() / size / unit, f.integrate(), rtol=0, atol=blur * total)


@seeded
@given(curves, weights, weights, weights)
def test_ring_laws(setting, first, second, third):
    f, g, h = (_composed(setting, chosen) for chosen in (first, second, third))
    _close(setting, f * g, g * f, 1e-12)
    _close(setting, (f * g) * h, f * (g * h), 1e-11)
    _close(setting, f * (g + h), f * g + f * h, 1e-11)
    _close(setting, (f - g) + g, f, 1e-12)
    _close(setting, f / (5 + g * g) * (5 + g * g), f, 1e-10)


@seeded
@given(bounded_curves, weights, weights)
def test_product_and_chain_rules(setting, first, second):
    f, g = _composed(setting, first), _composed(setting, second)
    y = setting.case.coordinates[1] * (setting.width / setting.height)

    def along(h):
        return y * h.diff()

    _close(setting, along(f * g), along(f) * g + f * along(g), 1e-9)
    _close(setting, along(np.sin(f)), np.cos(f) * along(f), 1e-9)


@seeded
@given(curves, weights, st.sampled_from([1, -1]))
def test_the_fundamental_theorem(setting, chosen, sign):
    f, x = _composed(setting, chosen), setting.points()
    lo, hi = setting.case.domain
    slope = f.diff()
    with warnings.catch_warnings(record=True) as caught:
        # Between roots that nearly meet a derivative loses digits, and says so at half of them.
        warnings.simplefilter("always" if setting.is_crowded else "error", AccuracyWarning)
        total, primitive = slope.integrate(sheet=sign), slope.antiderivative()
    assume(not caught)
    bound = math.sqrt(EPS) if setting.is_crowded else 1e-10
    assert_allclose(total, f(hi, sheet=sign) - f(lo, sheet=sign), rtol=0, atol=bound)
    assert_allclose(primitive(x), f(x) - f(lo), rtol=0, atol=bound)


@seeded
@given(curves, weights, st.sampled_from([1, -1]))
def test_roots_against_changes_of_sign(setting, chosen, sign):
    formula, x = setting.smooth(chosen), setting.points()
    f = _composed(setting, chosen) - 0.123
    points = f.roots(sign)
    assert (np.diff(points.x) >= 0).all()
    assert_allclose(f(points), 0, atol=1e-11)
    values = formula(x, sign * setting.case.y(x)) - 0.123
    assume(abs(values).min() > 1e-6)
    counts = np.diff(np.searchsorted(points.x, x))
    clear = ~np.isin(x, points.x)
    changes = values[1:] * values[:-1] < 0
    assert_array_equal((counts % 2 == changes)[clear[1:] & clear[:-1]], True)


@seeded
@given(curves, weights)
def test_extrema_bound_the_values(setting, chosen):
    f, x = _composed(setting, chosen), setting.points()
    values = np.append(f(x), f(x, sheet=-1))
    assert f.min("both") - 1e-11 <= values.min() <= values.max() <= f.max("both") + 1e-11
    assert_allclose(f(f.argmax()), f.max(), rtol=0, atol=1e-13)


@seeded
@given(curves, st.integers(-4, 4))
def test_poles_are_exact(setting, k):
    y, x = setting.case.coordinates[1] / setting.height, setting.points(ends=False)
    x = x[abs(x - setting.origin) < 1e3 * setting.width]
    error = setting.case.error(y**k, lambda x, y: (y / setting.height) ** k, x, relative=True)
    assert error < 1e-13


@seeded
@given(curves, st.integers(0, 2**16))
def test_time_is_inverted(setting, seed):
    x = setting.points(ends=False)
    x = x[abs(x - setting.origin) < 10 * setting.width]
    y = setting.case.coordinates[1]
    time = (1 / y).antiderivative(start=x[seed % x.size])
    t = time(x)
    assert (np.diff(t) >= -8 * EPS * abs(t[1:])).all()
    points = time.inverse(t)
    reach = 64 * EPS * (abs(x) + setting.width + setting.case.y(x) * abs(t).max())
    assert (abs(points.x - x) <= reach).all()


@seeded
@given(bounded_curves, weights, st.integers(0, 7), st.integers(1, 8))
def test_restriction_keeps_values_and_splits_integrals(setting, chosen, start, length):
    lo, hi = setting.case.domain
    a, b = lo + (hi - lo) * start / 8, min(lo + (hi - lo) * (start + length) / 8, hi)
    f, x = _composed(setting, chosen), setting.points()
    part, x = f.restrict(a, b), x[(a <= x) & (x <= b)]
    assert_allclose(part(x, sheet=-1), f(x, sheet=-1), rtol=0, atol=1e-11)
    total = f.integrate(lo, a) + part.integrate() + f.integrate(b, hi)
    assert_allclose(total, f.integrate(), rtol=0, atol=(1e-12 + 64 * setting.blur) * setting.width)


@seeded
@given(bounded_curves, weights)
def test_one_sheet_is_recovered(setting, chosen):
    formula = setting.smooth(chosen)
    f = CurveFunction(formula, setting.case.curve, sheet=+1)
    error = setting.case.error(f, formula, setting.points())
    assert error < 1e4 * setting.blur


def test_a_round_trip_between_bases_is_right_or_warns():
    warned = []

    @seeded
    @given(bounded_curves, weights)
    def round_trip(setting, chosen):
        f = _composed(setting, chosen)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            angle = f.to_basis("angle")
            back = CurveFunction.from_coefficients(*angle.coefficients, f.curve, basis="angle")
            back = back.to_basis("bracket")
        warned.append(bool(caught))
        if not caught:
            _close(setting, back, f, 1e-10)

    round_trip()
    assert np.mean(warned) <= 0.05  # a warning excuses an example, so it must be rare


@seeded
@given(curves, weights, st.sampled_from(["bracket", "angle"]))
def test_round_trips_through_files_and_pickles(tmp_path_factory, setting, chosen, basis):
    f = _composed(setting, chosen).to_basis(basis)
    path = tmp_path_factory.getbasetemp() / "round_trip.npz"
    f.save(path)
    for twin in (curvefun.load(path), pickle.loads(pickle.dumps(f))):
        assert (twin.curve, twin.basis) == (f.curve, basis)
        _close(setting, twin, f, 0)


@seeded
@given(
    st.lists(st.tuples(st.integers(-6, 6), st.integers(0, 2)), min_size=1, max_size=6),
    st.integers(-30, 30),
)
def test_roots_are_recovered_from_exact_coefficients(pairs, exponent):
    roots = [z for a, b in pairs for z in ([complex(a, b), complex(a, -b)] if b else [a])]
    unit = 2.0**exponent
    coefficients = np.poly(roots).real * unit ** np.arange(len(roots) + 1)
    curve = HyperellipticCurve(coefficients, (7 * unit, math.inf))
    assert_array_equal(curve.roots, np.sort_complex(roots) * unit)
