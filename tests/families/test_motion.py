"""Motion in bulk: the inverse of an antiderivative, its values at points, and harmonics."""

import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numpy import inf, pi
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from scipy.integrate import quad

from curvefun import AccuracyWarning, CurveFamily, DomainError, coordinates

C = np.array([1.001, 2.0, 3.0])


def clock(c=C, **options):
    return (1 / coordinates(CurveFamily.from_roots([-1, 1, c]))[1]).antiderivative(**options)


def motion(t, c=C):
    """Return x and x′ for x′² = (x² − 1)(x − c), from x = −1."""
    rate = np.sqrt(c + 1) / 2
    sn, cn, dn, _ = special.ellipj(t * rate, 2 / (c + 1))
    return 2 * sn * sn - 1, 4 * rate * sn * cn * dn


def test_the_motion_is_jacobis():
    t = np.c_[[0, 1e-9, -1e-9, 0.3, 2.0, -3.0, 15.0, -40.0]]
    points = clock().inverse(t)
    assert_allclose(tuple(points), motion(t), 0, 1e-12)
    assert_allclose(points.y[1:3], motion(t[1:3])[1], 1e-13)
    assert_allclose(clock()(points), t + 0 * C, 1e-13)


def test_sliced_points_keep_their_loops():
    F = clock()
    P = F.inverse(15.0)
    found = [F[1](P[1]), F[:1](P[:1])[0], F[1, ...](F[1].inverse(15.0)), F[2, ...](P[2])]
    assert_allclose(found, 15, 1e-14)
    with pytest.raises(DomainError, match="not on these curves"):
        F[::-1](P)


def test_a_start_may_be_a_point_of_either_sheet():
    for start in (motion(-0.7), clock().inverse(-0.7)):
        assert_allclose(clock(start=start).inverse(2.0).x, motion(1.3)[0], 0, 1e-13)
    assert_allclose(clock(start=[0.0, 0.5, 1.0]).inverse(0).x, [0, 0.5, 1], 0, 1e-15)


def test_a_time_out_of_reach_spoils_only_its_own_entry():
    _, y = coordinates(CurveFamily([1, 0, -np.ones(1), 0, 0], near=50))
    t = np.c_[[0, 1e-30, 0.5, 2.0, 4.0, -1.0, np.nan]]
    with pytest.warns(AccuracyWarning, match="2 of 7 .* does not reach"):
        r = (1 / y).antiderivative(start=inf).inverse(-t).x[:, 0]
    assert_allclose(r, [inf, *1 / np.sin(t[1:4, 0]), np.nan, np.nan, np.nan], 1e-14)


def test_a_pole_further_on_does_no_harm():
    phi = [1, 0, 0.81 - 1, 2 * 1.81, -0.81]
    r, y = coordinates(CurveFamily(phi, near=[50.0]))
    P = (1 / y).antiderivative(start=50).inverse(-0.1)

    def rate(r, y):
        return 1.8 * r / (r * r - 2 * r + 0.81) / y

    exact = quad(lambda r: rate(r, np.sqrt(np.polyval(phi, r))), 50, P.x[0], epsabs=1e-14)[0]
    angle = rate(r, y).antiderivative(start=50)
    assert_allclose([angle(P), rate(r, y).integrate(50, P)], exact, 1e-12)
    assert_allclose(angle.inverse(exact).x, P.x, 1e-12)


def test_a_soliton_and_a_parabola_go_on_for_ever():
    x, y = coordinates(CurveFamily([-4, 4, 0, 0], near=[0.5]))
    t = np.c_[[-200, -3, 0.5, 30, 200.0]]
    assert_allclose(x((1 / y).antiderivative(start=1).inverse(t)), np.cosh(t) ** -2, 1e-12)
    x, y = coordinates(CurveFamily([4, [0.0]]))
    t = np.c_[[-1e40, -2, 3, 1e9, 1e40]]
    assert_allclose((1 / y).antiderivative().inverse(t).x, t * t, 1e-12)


def test_an_integral_that_grows_fast_is_inverted_everywhere():
    _x, y = coordinates(CurveFamily([4, [0.0]]))
    t = np.c_[[1e-8, 1, 1e10, 1e200]]
    assert_allclose((2 * np.exp(y) / y).antiderivative().inverse(t).y, np.log1p(t), 1e-13)


def test_what_is_not_monotone_has_no_inverse():
    x, y = coordinates(CurveFamily([-1, 0, 1]))
    with pytest.warns(AccuracyWarning, match="1 of 2 .* not monotone"):
        found = ((x + np.array([0.5, 2])) / y).antiderivative().inverse(2 * pi).x
    assert_allclose(found, [np.nan, 1])
    with pytest.raises(ValueError, match="complex"):
        (1j / y).antiderivative().inverse(1)


def test_arithmetic_gives_antiderivatives():
    F = clock()
    assert_allclose((2 * F + 1).inverse(7.0).x, motion(3.0)[0], 0, 1e-13)
    angle = pickle.loads(pickle.dumps(2 * pi * F / F.period))
    assert_allclose(angle.inverse(5 * pi).x, 1, 1e-14)
    G = 1 - (F + clock(start=motion(0.5)))
    assert_allclose(G(F.inverse(9.0)), -16.5, 1e-14)
    assert_allclose([G.inverse(-16.5).x[1], G[1].inverse(-16.5).x], motion(9.0)[0][1], 1e-12)
    with pytest.raises(TypeError, match="evaluate first"):
        np.cos(F)


@pytest.mark.parametrize("centre", [0.0, 1.0])
def test_a_point_moves_as_small_ovals_do(centre):
    radius = np.array([0.0, 0.5])
    x, y = coordinates(CurveFamily.from_roots([centre - radius, centre + radius], leading=-1))
    time, t = (1 / y).antiderivative(), np.c_[[1.0, 4.0, -20.0]]
    points = time.inverse(t)
    assert_allclose([points.x, x(points)], [centre - radius * np.cos(t)] * 2, 0, 1e-14)
    assert_allclose(((x + 2) / y).antiderivative()(points), (centre + 2) * t - points.y, 1e-14)
    assert_allclose(((x - centre) / y)(points), -1 / np.tan(t) + 0 * radius, 1e-13)
    assert_allclose(time.harmonics(x, 1), [-radius / 2, [centre] * 2, -radius / 2], 0, 1e-15)


def test_harmonics_of_eccentric_orbits():
    e, k = np.array([0.1, 0.9, 0.9999]), np.c_[1:301]
    r, y = coordinates(CurveFamily.from_roots([1 - e, 1 + e], leading=-1))
    time = (r / y).antiderivative()
    exact = -e * special.jvp(k, k * e) / k
    assert_allclose(time.harmonics(r, 300)[301:], exact, 0, 2e-14)
    shifted = (time + 1).harmonics(1j * r, 300)[301:]
    assert_allclose(shifted, 1j * exact * np.exp(-1j * k), 0, 2e-14)


def test_motion_has_the_same_bits_in_any_slice_and_bounded_memory(monkeypatch):
    c, t = np.linspace(1.1, 9, 20_000), np.linspace(0, 9, 20)[:, None]
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    F, some = clock(c), clock(c[::997]).inverse(t)
    tracemalloc.start()
    points = F.inverse(t)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * points.x.nbytes + 40e6
    assert_array_equal(points.x[:, ::997], some.x)


def test_threads_leave_the_warning_filters_alone():
    def job(n):
        _x, y = coordinates(CurveFamily.from_roots([-1, 1, np.linspace(2, 3, n)]))
        (np.exp(y) / y**3).line_integral(finite_part=True)
        return (1 / y).antiderivative().inverse(0.5)

    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(job, [2, 3]))
    assert warnings.filters == filters


@pytest.mark.parametrize("centre", [1e3, 1e6, 1e12, 1e20])
def test_a_far_feature_is_found(centre):
    x, _ = coordinates(CurveFamily([1, 0]))
    assert_allclose(np.exp(-((x - centre) ** 2)).integrate(), np.sqrt(pi), 1e-13)
    assert_allclose((1 / np.cosh(x - centre) ** 2).integrate(), 2, 1e-13)


def test_a_formula_has_its_own_unit():
    x, _ = coordinates(CurveFamily([1, 0]))
    w = np.array([1e-60, 1e-20, 1, 1e20, 1e60])
    assert_allclose(np.exp(-x / w).integrate(), w, 1e-14)
    assert_allclose((1 / (1 + (x / w) ** 2)).integrate(), pi / 2 * w, 1e-14)
    assert_allclose(np.exp(-((100 - x / w) ** 2)).integrate(), pi**0.5 * w, 1e-13)
    assert_allclose((np.exp(-x / w) + np.exp(-x)).integrate(), 1 + w, 1e-14)


def test_conditions_are_functions():
    x, _ = coordinates(CurveFamily([-1, 0, 1]))
    c = np.array([-0.5, 0.3])
    assert_allclose(((x > c) & (x <= c + 1e-6)).integrate(), (c + 1e-6) - c, 1e-14)
    assert_allclose(np.where(x == c, 1, 2)([-0.5, 0]), [1, 2])
    assert_allclose((abs(x - c) ** -0.5).integrate(), 2 * ((1 - c) ** 0.5 + (1 + c) ** 0.5), 1e-14)
    assert_allclose(np.where(x > c, np.sqrt(x - c), 1).integrate(), (1 - c) ** 1.5 / 1.5 + 1 + c)


def test_a_family_that_cannot_fit_says_so(monkeypatch):
    monkeypatch.setattr("curvefun.families.chunks._physical_memory", lambda: 1e9)
    with pytest.raises(MemoryError, match=r"12.0 GB.*slices"):
        CurveFamily.from_roots([-1, np.ones((10_000, 1)), np.full(10_000, 2.0)])


def test_labelled_arrays_are_read_as_meant_or_refused():
    pd = pytest.importorskip("pandas")
    with pytest.raises(TypeError, match="rows or its columns"):
        CurveFamily.from_roots(pd.DataFrame([[-1.0, 1, 2]] * 3))
    c = pd.Series(C)
    with pytest.raises(ValueError, match="indexes differ"):
        CurveFamily.from_roots([-1, c[::-1], c + 5])
    x, _ = coordinates(CurveFamily.from_roots([-1, 1, c]))
    assert_allclose((c * x)(0.5), C / 2)
    xr = pytest.importorskip("xarray")
    a, b = xr.DataArray([2.0, 3], dims="a"), xr.DataArray([0.0, 0.5], dims="b")
    with pytest.raises(ValueError, match=r"xarray.broadcast"):
        CurveFamily.from_roots([-1, b + 0.1 * a, a + b])
    x, _ = coordinates(CurveFamily.from_roots([-1, 1, a]))
    assert_allclose((x * a)(0.5), [1, 1.5])
    for use in (lambda: x * b, lambda: x.integrate(b), lambda: x.antiderivative().inverse(b)):
        with pytest.raises(ValueError, match=r"xarray.broadcast"):
            use()
    with pytest.raises(TypeError, match="put the function first"):
        a * x


def test_a_bare_limit_is_on_the_upper_sheet_whatever_the_other_is():
    rate = clock().diff()
    for f, start in ((rate, motion(0.3)[0]), (rate[1], motion(0.3)[0][1])):
        points = f.antiderivative().inverse(-0.2)
        assert_allclose(f.integrate(start, points), -0.5, 1e-13)


def test_a_circular_orbit_may_start_from_a_point():
    _, y = coordinates(CurveFamily([-1, 2, [-1.0, 0.0]]))
    assert_allclose((1 / y).antiderivative(start=(1, [0, -1])).inverse(1).x, [1, 1 - np.sin(1)])


def test_a_few_members_have_the_bits_of_many():
    c = np.geomspace(1.001, 50, 200)
    x, y = coordinates(CurveFamily([1, -c, -1, c]))
    peak = 1 / (1 + ((x - 0.3) * c) ** 8)
    for f in (c / y, (1 - x * x) / (x - 2 * c) / y, np.sqrt(c - x) * y**3, (1 + peak) / y):
        few = [f[k : k + 2].line_integral() for k in range(0, 200, 2)]
        assert_array_equal(np.ravel(few), f.line_integral())
