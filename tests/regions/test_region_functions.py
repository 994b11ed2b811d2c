"""Functions on regions, against formulas, reference moments and integrals on the curve."""

import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import special
from support.region_cases import ARC, DISK, OVAL, REFERENCES, REGIONS, TEARDROP, error, points

import curvefun
from curvefun import (
    AccuracyWarning,
    CubicCurve,
    DomainError,
    HyperellipticCurve,
    Region,
    RegionFunction,
    UnresolvedWarning,
    coordinates,
)


def wave(x, y):
    return np.sin(10 * x + 5 * x * y)


@pytest.mark.parametrize("name", REFERENCES)
def test_moments(name):
    x, y = coordinates(REGIONS[name])
    moments = REFERENCES[name]["moments"]
    found = [(x**i * y**j).integrate() for i, j in moments["powers"]]
    np.testing.assert_allclose(found, moments["values"], rtol=1e-13)
    assert REGIONS[name].area == pytest.approx(moments["values"][0], rel=1e-14)


@pytest.mark.parametrize("name", REGIONS)
def test_values_derivatives_and_traces_are_accurate_up_to_the_corners(name):
    region = REGIONS[name]
    f = RegionFunction(wave, region)
    assert error(f, wave) < 1e-13
    assert error(f.diff("x"), lambda x, y: np.cos(10 * x + 5 * x * y) * (10 + 5 * y)) < 2e-12
    assert error(f.diff("y"), lambda x, y: np.cos(10 * x + 5 * x * y) * 5 * x) < 1e-11
    x = points(region)[0]
    for sheet in f.trace().sheets:
        exact = wave(x, sheet * np.sqrt(region.curve.phi(x)))
        assert abs(f.trace()(x, sheet=sheet) - exact).max() < 1e-13


@pytest.mark.parametrize("name", ["oval", "teardrop", "peanut", "near root", "cusp"])
def test_greens_theorem(name):
    f = RegionFunction(lambda x, y: wave(x, y) + y * np.exp(x), REGIONS[name])
    assert abs(f.diff("x").integrate() + f.trace().line_integral("dy")) < 1e-13
    assert abs(f.diff("y").integrate() - f.trace().line_integral("dx")) < 1e-13


def test_high_frequencies():
    assert (
        error(RegionFunction(lambda x: np.sin(700 * x), OVAL), lambda x, y: np.sin(700 * x)) < 1e-12
    )
    exact = lambda x, y: np.exp(60j * (x + y))  # noqa: E731
    assert error(RegionFunction(exact, TEARDROP), exact) < 2e-13


def test_the_two_directions_adapt_apart():
    assert RegionFunction(lambda x, y: np.cos(100 * x) * y, OVAL).size < 160
    assert RegionFunction(lambda x, y: x * y, OVAL).size == 2


def test_a_narrow_bump_is_not_missed():
    with pytest.warns(UnresolvedWarning):
        RegionFunction(
            lambda x, y: 1 + np.exp(-1e4 * ((x - 0.21) ** 2 + (y - 0.13) ** 2)),
            DISK,
            max_length=100,
        )


def test_an_unresolved_function_names_about_its_error():
    with pytest.warns(UnresolvedWarning, match=r"error is about \de-04"):
        assert 1e-4 < abs(coordinates(DISK)[0])(0, 0) < 1e-3


def test_a_tolerance_holds_at_a_singular_point():
    assert abs(RegionFunction(lambda x, y: np.hypot(x, y) ** 3, DISK, tol=1e-6)(0, 0)) < 1e-6


def test_arithmetic_and_ufuncs():
    x, y = coordinates(ARC)

    def formula(x, y):
        z = x + 1j * y
        return (
            np.exp(z) / (3 - z)
            - 2**x * np.conj(z) ** 3
            + special.jv(2, x * y) * np.hypot(x + 3, y)
            - np.square(-y) / 4
            + abs(z + 4)
        )

    f = formula(x, y)
    assert error(f, formula) < 2e-14
    assert error(f.real, lambda x, y: formula(x, y).real) < 2e-14
    assert error(f.imag, lambda x, y: formula(x, y).imag) < 2e-14
    assert error((x + y).compose(math.erf), lambda x, y: special.erf(x + y)) < 2e-14
    assert (f - f).size == 0


def test_high_powers_and_long_chains_keep_their_accuracy():
    x, y = coordinates(TEARDROP)
    assert error(np.sin(20 * y) ** 12, lambda x, y: np.sin(20 * y) ** 12) < 2e-13
    assert error(y**60, lambda x, y: y**60) < 2e-13
    z = (x + y) / 2
    before, now = 1, z
    for _ in range(39):
        before, now = now, 2 * z * now - before
    assert error(now, lambda x, y: np.cos(40 * np.arccos((x + y) / 2))) < 2e-13
    assert error(now.diff("x"), lambda x, y: 20 * special.eval_chebyu(39, (x + y) / 2)) < 1e-11


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: 1 / (1 + x**8 + y * y),
        lambda x, y: (x + 1) ** 4 * np.exp(10 * x + 1) / np.expm1(10 * x + 1) ** 2 * np.cos(y),
        lambda x, y: special.j0(np.hypot(x - 50, y)),
        lambda x, y: np.where(x > 0, np.sin(x) / x, 1) * np.sinc(np.sqrt(y * y)),
    ],
)
def test_a_formula_is_not_spoilt_by_its_steps(formula):
    region = Region((0, 100))
    x, y = points(region)
    x = np.clip(x, 1e-9, 30)  # beyond, the floats overflow
    values = formula(x, y)
    assert abs(formula(*coordinates(region))(x, y) - values).max() < 1e-13 * abs(values).max()


def test_a_feature_that_a_formula_names_is_not_missed():
    x, y = coordinates(DISK)
    for f in (
        1 + np.exp(-1e10 * ((x - 0.21) ** 2 + (y - 0.13) ** 2)),
        np.exp(-1e10 * (x - 0.21) ** 2) / np.cosh(1e6 * (y + 0.4)),
        np.where((abs(x - 0.21) < 1e-6) & ~(abs(y) >= 1e-6), 1, 0),
    ):
        with pytest.warns(UnresolvedWarning, match="narrow peak"):
            assert not f.resolved
    assert np.exp(-50 * ((x - 0.21) ** 2 + y * y)).max() == pytest.approx(1, abs=1e-13)
    assert np.where(x < 2, y, np.log(x))(0.1, 0.2) == pytest.approx(0.2, abs=1e-15)
    with pytest.raises(TypeError, match="no truth value"):
        bool(x > 0)
    with pytest.raises(TypeError, match="must be a comparison"):
        np.where(x, 1, 0)
    with pytest.raises(TypeError, match="no order"):
        np.less(1j * x, 0)


def test_a_long_loop_stays_accurate():
    f = x = coordinates(DISK)[0]
    for _ in range(1500):
        f = np.sin(f) / 2 + x
    assert abs(f(0.4, 0) - np.sin(f(0.4, 0)) / 2 - 0.4) < 1e-14


def test_norms_and_extrema():
    x, y = coordinates(DISK)
    f = np.exp(3 * x + 4 * y)
    assert f.norm() ** 2 == pytest.approx(2 * np.pi * special.i1(10) / 10, rel=1e-13)
    assert f.norm(1) == pytest.approx(2 * np.pi * special.i1(5) / 5, rel=1e-13)
    assert (1e200 * f).norm() == pytest.approx(1e200 * f.norm(), rel=1e-14)
    assert (1j * x).inner(f) == pytest.approx(-1.2j * np.pi * special.iv(2, 5) / 5, rel=1e-13)
    assert f.max() == pytest.approx(np.exp(5), rel=1e-14)
    assert f.argmax() == pytest.approx((0.6, 0.8), abs=1e-6)
    assert (1j * f).norm(np.inf) == pytest.approx(np.exp(5), rel=1e-14)
    # Of many peaks of nearly one height, the highest is the one at (0.3, −0.2).
    g = (
        np.cos(30 * (x - 0.3))
        * np.cos(30 * (y + 0.2))
        * (1 - ((x - 0.3) ** 2 + (y + 0.2) ** 2) / 100)
    )
    assert (-g).min() == pytest.approx(-1, abs=1e-13)
    assert (-g).argmin() == pytest.approx((0.3, -0.2), abs=1e-6)


@pytest.mark.parametrize(("centre", "width", "height"), [(1e8, 1, 1), (0, 1e-20, 1e15)])
def test_shifted_and_badly_scaled_regions(centre, width, height):
    ends = [centre - width, centre + width]
    region = Region(HyperellipticCurve.from_roots(ends, leading=-((height / width) ** 2)))

    def formula(x, y):
        return np.exp((x - centre) / width + y / height)

    f = formula(*coordinates(region))
    assert error(f, formula) < 1e-14
    assert error(f.diff("x") * width, formula) < 1e-12
    exact = 2 * np.pi * special.i1(np.sqrt(2)) / np.sqrt(2) * width * height
    assert f.integrate() == pytest.approx(exact, rel=1e-14)


def test_a_callable_far_from_the_origin_warns_of_its_rounding():
    region = Region(HyperellipticCurve.from_roots([1e9 - 1, 1e9 + 1], leading=-1))
    with pytest.warns(AccuracyWarning, match="sees x rounded"):
        RegionFunction(lambda x, y: np.sin(x), region)


def test_lost_digits_are_reported():
    x, y = coordinates(DISK)
    with pytest.warns(AccuracyWarning, match="magnifies the rounding"):
        np.sin((1e9 + x) - y)(0, 0)
    with pytest.warns(AccuracyWarning, match="derivative may be wrong"):
        np.sin(x + y).diff("x", 12)
    assert np.sin(y).diff("x").norm(np.inf) < 1e-12


def test_tolerances_and_limits():
    rng = np.random.default_rng(1)
    f = RegionFunction(
        lambda x, y: wave(x, y) + 1e-9 * rng.standard_normal(x.shape), OVAL, tol=1e-6
    )
    assert error(f, wave) < 1e-6 and f.size < 0.6 * RegionFunction(wave, OVAL).size
    with pytest.warns(UnresolvedWarning, match="kink"):
        g = RegionFunction(lambda x, y: abs(x + y), OVAL, max_length=64)
    assert not g.resolved and not (g + 1).resolved and not g.trace().resolved
    with pytest.warns(UnresolvedWarning, match="larger n"):
        RegionFunction(wave, OVAL, n=(20, 10))
    assert error(RegionFunction(wave, OVAL, n=(70, 30)), wave) < 1e-13


def test_a_basis_that_underflows_is_refused():
    cusp = Region(HyperellipticCurve.from_roots([-1, *[1] * 11], leading=-1))
    with pytest.raises(ValueError, match="underflows"):
        RegionFunction(lambda x, y: x, cusp, n=(1300, 200))


def test_points_outside_raise_and_points_on_the_boundary_do_not():
    f = RegionFunction(lambda x, y: np.exp(x + y), DISK)
    angle = np.r_[1e-9, np.linspace(0, 2 * np.pi, 101)]
    x, y = np.cos(angle), np.sin(angle)
    assert DISK.contains(x, y).all() and not DISK.contains(x * (1 + 1e-9), y * (1 + 1e-9)).any()
    np.testing.assert_allclose(f(x, y), np.exp(x + y), rtol=2e-14)
    np.testing.assert_allclose(f(np.float32(x), np.float32(y)), np.exp(x + y), rtol=1e-6)
    assert f(np.zeros((3, 1)), np.zeros(2)).shape == (3, 2) and np.isnan(f(0.1, np.nan))
    top = f.trace().argmax()
    assert f(top) == pytest.approx(np.exp(np.sqrt(2)), rel=1e-14)
    for outside in [(0.6, 0.8 + 1e-9), (1.1, 0), (1, 1e-6), ([0, 0], [0, np.inf])]:
        with pytest.raises(DomainError, match="outside"):
            f(*outside)


def test_bad_arguments():
    x, _ = coordinates(DISK)
    with pytest.raises(DomainError, match="bounded"):
        Region(CubicCurve.elliptic(0, 1))
    with pytest.raises(DomainError, match="different regions"):
        x + coordinates(OVAL)[0]
    with pytest.raises(TypeError, match=r"Region\(curve\)"):
        RegionFunction(wave, DISK.curve)
    with pytest.raises(TypeError, match="trace"):
        coordinates(DISK.curve)[0] * x
    with pytest.raises(ValueError, match="must be finite on the whole region"):
        np.log(x)(0.5, 0)
    with pytest.raises(ValueError, match="'x' or 'y'"):
        x.diff(1)
    with pytest.raises(ValueError, match="past the limit"):
        RegionFunction(wave, DISK, n=10**6)
    with pytest.raises(OverflowError):
        RegionFunction(wave, DISK) * 1e200 * 1e200
    with pytest.raises(AttributeError, match="immutable"):
        x.size = 3


def test_files_and_pickles_restore_every_bit(tmp_path):
    curve = HyperellipticCurve([-1, 0.1, 0.7, 0, 0.3])
    f = RegionFunction(lambda x, y: np.exp(1j * wave(x, y)), Region(curve), tol=1e-9)
    x, y = points(f.region)
    f.save(tmp_path / "f")
    for g in (curvefun.load(tmp_path / "f"), pickle.loads(pickle.dumps(f))):
        RegionFunction(lambda x, y: np.cos(150 * x) * y**40, g.region)  # a longer recurrence
        assert g.region == f.region and repr(g) == repr(f)
        assert (g(x, y) == f(x, y)).all()
    with np.load(tmp_path / "f") as file:
        np.savez(tmp_path / "bad.npz", **{**file, "region_series": np.full((2, 2), np.inf)})
    with pytest.raises(ValueError, match="damaged"):
        curvefun.load(tmp_path / "bad.npz")


def test_a_function_on_a_rectangle_is_restored(tmp_path):
    RegionFunction(lambda x, y: np.exp(x * y), Region((0, 2))).save(tmp_path / "f")
    assert curvefun.load(tmp_path / "f")(1.5, -0.5) == pytest.approx(np.exp(-0.75), rel=1e-14)


def test_a_file_of_format_2_opens(request):
    f = curvefun.load(request.config.rootpath / "tests" / "data" / "regions" / "version_2.npz")
    assert f.region == ARC and error(f, lambda x, y: np.exp(x + 1j * y)) < 1e-14


def test_plots_draw_the_closed_boundary():
    f = RegionFunction(lambda x, y: x * y, ARC)
    for ax in (f.plot(plt.figure().gca(), levels=5), ARC.plot(plt.figure().gca())):
        x, y = ax.lines[0].get_data()
        assert (x[0], y[0]) == (x[-1], y[-1]) and ax.collections + ax.patches
        np.testing.assert_allclose(y**2, ARC.curve.phi(x), atol=1e-14)
    assert f.plot3d().name == "3d"


@pytest.mark.parametrize("order", [6, 7, 8])
def test_a_high_derivative_states_its_error(order):
    disk = Region(HyperellipticCurve([-1, 0, 1]))
    f = RegionFunction(lambda x, y: np.sin(3 * x + 5 * y), disk)
    angle = np.linspace(0, 2 * np.pi, 200)
    x, y = (1 - 1e-12) * np.cos(angle), (1 - 1e-12) * np.sin(angle)
    exact = np.sin(3 * x + 5 * y + order * np.pi / 2)
    for derivative in (
        lambda: f.diff("y", order),
        lambda: (2 * f.diff("y", 3)).diff("y", order - 3) / 2,
    ):
        with pytest.warns(AccuracyWarning, match="derivative may be wrong") as caught:
            error = abs(derivative()(x, y) / 5**order - exact).max()
        assert error < float(str(caught[-1].message).split()[6]) < 30 * error
