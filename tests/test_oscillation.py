"""Motion in potentials that are not polynomials."""

import io
import math
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from curvefun import (
    AccuracyWarning,
    CurveFunction,
    CurveOperator,
    DomainError,
    Region,
    UnresolvedWarning,
    coordinates,
    load,
    oscillation,
)


def kepler(r, energy, square):
    return 2 * energy + 2 / r - square / r**2


def pendulum(x, amplitude=2.0):
    return 2 * (np.cos(x) - np.cos(amplitude))


def isochrone(r, energy, momentum):
    return 2 * (energy + 1 / (1 + np.sqrt(1 + r * r))) - (momentum / r) ** 2


def period(phi, near):
    return (1 / oscillation(phi, near=near)[1]).line_integral()


@pytest.mark.parametrize(
    ("phi", "near", "exact"),
    [
        (lambda x: 2 * (np.cos(x) - np.cos(2)), 0, 8.349752926918494734),
        (lambda x: 2 * (math.cos(x) - math.cos(2)), -1.9, 8.349752926918494734),
        (lambda r: 2 * (np.exp(-r / 5) / r - 0.25) - 1 / (2 * r * r), 1, 8.699588152116770159),
        (lambda r: 2 / r - 1 - 0.02 / r**2, 1, 2 * np.pi),
        (lambda x: 2 * (0.98 - (1 - np.exp(-x)) ** 2), 0, 2 * np.pi / np.sqrt(2 * (1 - 0.98))),
        (lambda x: 1e-40 - x * x, 0, 2 * np.pi),
        (lambda x: 1e40 - x * x, 3, 2 * np.pi),
    ],
)
def test_oscillation_periods(phi, near, exact):
    assert_allclose(period(phi, near), exact, 2e-13)


def test_the_motion_of_a_pendulum():
    x, y = oscillation(lambda x: 2 * (np.cos(x) - np.cos(2)), near=0)
    assert x.curve.kind == "oval"
    assert_allclose(x.curve.domain, (-2, 2), 1e-15)
    t, k = np.linspace(0, 30, 40), np.sin(1)
    points = (1 / y).antiderivative(start=0).inverse(t)
    sn, cn, *_ = special.ellipj(t, k * k)
    assert_allclose([x(points), y(points)], [2 * np.arcsin(k * sn), 2 * k * cn], 0, 1e-12)
    # dT/dE from T = 4K(m) with m = (1 + E)/2
    m = k * k
    slope = (special.ellipe(m) - (1 - m) * special.ellipk(m)) / (m * (1 - m))
    assert_allclose((-1 / y**3).line_integral(finite_part=True), slope, 1e-11)


@pytest.mark.parametrize("amplitude", [3.0, 3.1, 3.14])
def test_a_pendulum_that_nearly_tops_over(amplitude):
    level = np.cos(amplitude)
    exact = 4 * special.ellipkm1((1 + level) / 2)
    assert_allclose(period(lambda x: 2 * (np.cos(x) - level), 0), exact, 1e-15 / (1 + level))


def test_a_thin_barrier_is_a_turning_point():
    x, _ = oscillation(lambda x: 1 - x * x - 3 * np.exp(-(((x - 0.5) / 0.003) ** 2)), near=0)
    assert 0.49 < x.curve.domain[1] < 0.5


@pytest.mark.parametrize(
    "bump",
    [
        lambda u: np.exp(-(u**2)),
        lambda u: 1 / (1 + u**4),
        lambda u: 1 / (1 + u**6),
        lambda u: 1 - np.sqrt(1 + u**-12.0) ** -1,
        lambda u: np.where(abs(u) < 4, 1 - (u / 4) ** 2, 0),
        lambda u: np.interp(u, [-4, 0, 4], [0, 1, 0]),
    ],
)
def test_a_thin_barrier_is_found_in_a_family_of_any_size(bump):
    def phi(x, centre, height):
        return 1 - x * x - height * bump((x - centre) / 3e-4)

    centre, height = np.resize(np.linspace(0.2, 0.9, 50), 4200), 3.0 * (np.arange(4200) < 50)
    exact = [optimize.brentq(phi, 0, c - 1e-9, (c, 3), xtol=1e-16) for c in centre[:50]]
    for size in (50, 4200):
        x, _ = oscillation(phi, near=0, args=(centre[:size], height[:size]))
        assert_allclose(x.curve.domain[1][:50], exact, 1e-14)


@pytest.mark.parametrize("near", [0, -0.9999])
def test_a_barrier_between_two_nodes_is_found(near):
    centre, half = np.linspace(0.2, 0.9, 200), np.geomspace(1e-2, 2e-5, 200)
    x, _ = oscillation(
        lambda x, c, w: (1 - x * x) * ((x - c) ** 2 - w * w), near=near, args=(centre, half)
    )
    assert_allclose(x.curve.domain[1], centre - half, 1e-14)
    x, _ = oscillation(lambda x, c: (1 - x * x) * (x - c) ** 2, near=near, args=(centre,))
    assert (x.curve.kind == "none").all()


def test_a_zoom_whirl_orbit_from_its_apastron():
    e = np.linspace(0.05, 0.9, 300)
    p = 6.01 + 2 * e
    square, energy = p * p / (p - 3 - e * e), ((p - 2) ** 2 - 4 * e * e) / (p * (p - 3 - e * e))
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # E² − V cancels
        r, _ = oscillation(
            lambda r, energy, square: energy - (1 - 2 / r) * (1 + square / r**2),
            near=p / (1 - e),
            args=(energy, square),
        )
    assert_allclose(r.curve.domain, (p / (1 + e), p / (1 - e)), 1e-10)


def test_a_double_well_keeps_its_digits_beside_the_separatrix():
    energy = np.geomspace(1e-12, 0.1, 12)
    _, y = oscillation(lambda x, e: 2 * e + x * x - x**4 / 2, near=1, args=([energy, -energy],))
    s, t = np.sqrt(1 + 4 * energy), np.sqrt(1 - 4 * energy)
    over = 4 * special.ellipkm1(2 * energy / (s * (1 + s))) / np.sqrt(s)
    under = 2 * special.ellipkm1(4 * energy / (1 + t) ** 2) / np.sqrt((1 + t) / 2)
    assert_allclose((1 / y).line_integral(), [over, under], 1e-13)


@pytest.mark.parametrize("near", [1e-6, 1, 30, 1e6])
def test_a_rough_radius_finds_the_orbit_on_its_own_side(near):
    s = np.hypot(1, radius := np.geomspace(0.1, 100, 50))
    momentum = radius**2 / np.sqrt(s) / (1 + s)
    energy = (momentum / radius) ** 2 / 2 - 1 / (1 + s)
    r, y = oscillation(isochrone, near=near, args=(energy, momentum * np.c_[[1, 0.999, 0.5]]))
    assert (r.curve.domain[0] > 0).all()
    assert_allclose((1 / y).line_integral() * (-2 * energy) ** 1.5, 2 * np.pi, 1e-10)


@pytest.mark.parametrize("axis", [5.29e-11, 1.496e11, 2.5e22])
def test_an_orbit_in_physical_units_is_found_from_one(axis):
    e = np.array([0, 1e-3, 0.5])
    _, y = oscillation(kepler, near=1, args=(-0.5 / axis, axis * (1 - e * e)))
    assert_allclose((1 / y).line_integral(), 2 * np.pi * axis**1.5, 1e-12)


@pytest.mark.parametrize(("centre", "stiffness"), [(10, 0), (10, 1e-6), (10, -1e-6), (300, 0.01)])
def test_a_steep_well_away_from_the_origin(centre, stiffness):
    energy = np.geomspace(1e-6, 1, 100)
    _, y = oscillation(
        lambda x, e: e - stiffness * (x - centre) ** 2 - (x - centre) ** 4,
        near=centre,
        args=(energy,),
    )
    s = np.sqrt(stiffness**2 + 4 * energy)
    exact = 4 * special.ellipk((s - stiffness) / (2 * s)) / np.sqrt(s)
    assert_allclose((1 / y).line_integral(), exact, 1e-10)


@pytest.mark.parametrize("gap", np.geomspace(1e-6, 0.4, 12))
@pytest.mark.parametrize("width", [1, 0.1])
@pytest.mark.parametrize("case", ["cubic", "over", "under"])
def test_lost_digits_beside_a_separatrix_warn(case, width, gap):
    w, d = width, gap * width
    factor, exact = {
        "cubic": (lambda x: w + d - x, 4 * special.ellipkm1(d / (2 * w + d)) / np.sqrt(2 * w + d)),
        "over": (lambda x: x * x + d * d, 4 * special.ellipkm1(1 / (1 + gap**-2)) / np.hypot(w, d)),
        "under": (lambda x: x * x - d * d, 2 * special.ellipkm1(gap**2) / w),
    }[case]
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = period(lambda x: (1 + (w * w - x * x) * factor(x)) - 1, [0.7 * w])
    is_warned = any("rounding in φ" in str(warning.message) for warning in caught)
    assert is_warned or abs(found / exact - 1) < 1e-9
    assert not is_warned or gap < 0.1


def test_cancellation_in_the_potential_warns():
    with pytest.warns(AccuracyWarning, match="rounding in φ"):
        assert_allclose(period(lambda x: 2 * (np.cos(x) - np.cos(3.14159)), 0), 59.6748, 1e-4)


def test_a_thin_layer_is_not_taken_for_rounding():
    def phi(x):
        return (1 - x * x) / (1 + np.exp(-(((x - 0.3) / 1e-3) ** 2))) ** 2

    t, weights = special.roots_hermite(20)
    extra = 2e-3 * weights @ (1 - (0.3 + 1e-3 * t) ** 2) ** -0.5
    # The rounding of x, times the layer's slope, scatters the result by 2e-12.
    assert_allclose(period(phi, 0), 2 * np.pi + extra, 1e-11)


def test_a_nearly_radial_orbit():
    assert_allclose(period(lambda r: -1 + 2 / r - 2e-7 / r**2, 1), 2 * np.pi, 1e-13)


@pytest.mark.parametrize("near", [0.2, [0.2]])
def test_a_potential_may_have_kinks_and_jumps(near):
    assert_allclose(period(lambda x: 2 - abs(x - 0.1), near), 8 * 2**0.5, 1e-13)
    exact = 2 * (np.pi + np.arcsin(0.1) - np.arcsin(0.1 / 2**0.5))
    assert_allclose(period(lambda x: 1 - x * x + (x > 0.1), near), exact, 1e-13)


def test_endless_waves_warn():
    with pytest.warns(UnresolvedWarning, match="endless waves"):
        oscillation(lambda x: (1 - x * x) * (2 + np.sin(1e6 * x)), near=[0])


def test_y_is_the_velocity():
    x, y = oscillation(pendulum, near=0)
    m, v, time = np.sin(1) ** 2, np.sqrt(pendulum(0.5)), (1 / y).antiderivative()
    velocity = 2 * np.sqrt(m) * special.ellipj(1 - special.ellipk(m), m)[1]
    assert_allclose(time.inverse(1.0).y, velocity, 1e-13)
    kinetic = 2 * (special.ellipe(m) / special.ellipk(m) - 1 + m)
    assert_allclose(time.harmonics(lambda x, y: y * y / 2, 0), kinetic, 1e-13)
    found = [
        coordinates(x.curve.restrict(0, 1))[1](0.5),
        CurveFunction(lambda x, y: y, x.curve)(0.5),
        -y(0.5, -v),
        np.sqrt(x.curve.phi(0.5)),
        CurveOperator(lambda x, y, u: y * u.diff(), x.curve)(x)(0.5),
        2 * v * (x * y).odd(0.5),
    ]
    assert_allclose(found, v, 1e-13)
    assert_allclose(-x.line_integral("dy"), y.line_integral(), 1e-13)
    across, up = x.curve.plot().lines[0].get_data()
    assert_allclose(up**2, pendulum(across), 0, 1e-13)
    with pytest.raises(DomainError, match="off the curve"):
        x(0.5, np.sqrt(4 - 0.25))
    with pytest.raises(DomainError, match="different curves"):
        y + oscillation(lambda x: 2 * pendulum(x), near=0)[1]
    with pytest.raises(DomainError, match="polynomial"):
        Region(x.curve)


@pytest.mark.parametrize("energy", [-0.3, 0.3])
def test_files_and_pickles_keep_the_velocity(energy):
    x, y = oscillation(kepler, near=1, args=(energy, 1.0))
    y.save(file := io.BytesIO())
    family = oscillation(kepler, near=[1, 1], args=(energy, [0.5, 1.0]))[1]
    for copy in (load(io.BytesIO(file.getvalue())), *pickle.loads(pickle.dumps((y, family[1:])))):
        found = copy(2.0), coordinates(copy.curve)[1](2.0)
        assert_allclose(np.square(found), kepler(2, energy, 1), 1e-13)
    assert load(io.BytesIO(file.getvalue())).curve == x.curve


def test_small_and_circular_orbits_keep_their_periods():
    e = np.array([0, 1e-7, 1e-5, 1e-3, 0.05, 0.3, 0.9, 1 - 1e-9])
    for near in (1, 1 - e, 1 + e, 0.7):
        r, y = oscillation(kepler, near=near, args=(-0.5, (1 - e) * (1 + e)))
        assert_allclose((1 / y).line_integral(), 2 * np.pi, 1e-12)
    assert r.curve.kind.tolist() == ["point"] + ["oval"] * 7
    found = (1 / y).antiderivative().inverse(2 - e * np.sin(2)).x
    assert (abs(found - 1 + e * np.cos(2)) < 1e-14 / np.maximum(e, 1e-7)).all()
    assert_allclose((-1 / y**3).line_integral(finite_part=True), 6 * np.pi, 1e-9)
    assert_allclose(period(lambda x: pendulum(x, 1e-6), 0), 2 * np.pi, 1e-12)


def test_typed_turning_points_are_the_turning_points():
    e = np.array([1e-4, 0.01, 0.1, 0.9])
    _, y = oscillation(kepler, near=1, args=(-0.5, (1 - e) * (1 + e)))
    for rate, size in [(1 / y, e), *zip(1 / y, e, strict=True)]:
        found = (
            rate.integrate(1 - size, 1 + size),
            rate.antiderivative(start=(1 - size, 0))(1 + size, 0),
        )
        assert_allclose(found, np.pi, 2e-12)


def test_a_wide_view_hides_no_feature():
    """The window about an oval may hold the thin barrier of a nearly radial orbit."""
    r, momentum = np.meshgrid(np.linspace(0.05, 0.2, 30), np.geomspace(1e-7, 1e-3, 30))
    energy = (momentum / r) ** 2 / 2 - 1 / (1 + np.sqrt(1 + r * r))
    _, y = oscillation(isochrone, near=r, args=(energy, momentum))
    assert_allclose((1 / y).line_integral(), 2 * np.pi / (-2 * energy) ** 1.5, 1e-10)
    assert oscillation(lambda x: -abs(x) - x * x, near=[0])[0].curve.kind == "none"


def test_a_star_is_placed_by_its_velocity():
    random = np.random.default_rng(0)
    r, speed = random.uniform(0.5, 5, 5000), 0.2 * random.uniform(-1, 1, 5000) ** 9
    momentum = r * random.uniform(0.05, 0.3, 5000)
    energy = (speed**2 + (momentum / r) ** 2) / 2 - 1 / (1 + np.sqrt(1 + r * r))
    _, y = oscillation(isochrone, near=r, args=(energy, momentum))
    action = 1 / np.sqrt(-2 * energy) - (momentum + np.sqrt(momentum**2 + 4)) / 2
    assert_allclose(y.line_integral() / (2 * np.pi), action, 0, 1e-14)
    assert_allclose(
        tuple((1 / y).antiderivative(start=(r, speed)).inverse(0)), (r, speed), 0, 1e-11
    )


def test_scattering_orbits():
    energy = np.array([0, 1e-12, 0.01, 100])
    r, y = oscillation(kepler, near=10, args=(energy, 1.0))
    assert (r.curve.kind == "half-line").all()
    angle, sweep = 2 * np.arctan2(np.sqrt(2 * energy), -1), 1 / r**2 / y
    assert_allclose([sweep.line_integral(), [f.line_integral() for f in sweep]], [angle] * 2, 1e-13)
    assert_allclose(y(np.inf), np.sqrt(2 * energy), 1e-13)
    slope = -2 / np.sqrt(2 * energy[2:]) / (1 + 2 * energy[2:])
    assert_allclose((-sweep / y**2)[2:].line_integral(finite_part=True), slope, 1e-10)
    x, y = oscillation(lambda x: 1 - 2 * np.exp(x), near=-50)
    t = np.array([-5, 0.3, 100])
    found = (1 / y).antiderivative(start=x.domain[1]).inverse(t).x
    assert_allclose(found, -np.log(2 * np.cosh(t / 2) ** 2), 1e-13)
    assert_allclose((1 / oscillation(lambda x: np.exp(x) - 1, near=5)[1]).integrate(), np.pi, 1e-13)


@pytest.mark.parametrize("centre", [-2, 0, 2])
def test_a_distant_target_turns_the_orbit(centre):
    x, _ = oscillation(lambda x: 1 - np.exp(1 - (x - centre) ** 2), near=-500)
    assert_allclose(x.domain, (-np.inf, centre - 1), 1e-15)


def test_members_with_no_orbit_disturb_no_other():
    r, y = oscillation(kepler, near=1, args=([-0.6, -0.5, np.nan, -0.5], [1, 0, 1, 0.5]))
    assert r.curve.kind.tolist() == ["none"] * 3 + ["oval"]
    with pytest.warns(AccuracyWarning, match="3 of 4.*no such component.*not simple"):
        assert_allclose((1 / y).line_integral(), [np.nan] * 3 + [2 * np.pi])


def test_arguments_as_people_hold_them():
    def morse(x, energy, well):
        return 2 / well["m"] * (energy - well["D"] * math.expm1(2e10 * (7e-11 - x)) ** 2)

    well, share = {"m": 8e-28, "D": 7e-19}, np.array([[1e-3], [0.9]])
    _, y = oscillation(morse, near=[7e-11, 7.01e-11], args=(7e-19 * share, well))
    exact = np.pi / 1e10 / np.sqrt(2 * 7e-19 * (1 - share) / 8e-28)
    assert_allclose((1 / y).line_integral(), exact * np.ones(2), 1e-12)
    with pytest.raises(ValueError, match="in args="):
        oscillation(lambda x: share - x * x, near=[0, 0])
    with pytest.raises(TypeError, match="tuple"):
        oscillation(pendulum, near=0, args=share)


@pytest.mark.parametrize(
    ("phi", "near", "words"),
    [
        (lambda x: 1 - x * x, 2, "between the turning points"),
        (lambda x: 2 + np.cos(x), 0, "no zero on either side"),
        (lambda x: -x * x, 0, "only a family"),
        (lambda r: 2 / r - 1, 1, "singular"),
        (lambda x: np.where(abs(x) < 1, 1.0, -1.0), 0, "jumps"),
        (lambda x: np.cos(x) + 1, 0, "not simple"),
        (lambda x: x * x * (1 - x), 0.5, "not simple"),
    ],
)
def test_what_is_no_oscillation(phi, near, words):
    with pytest.raises(DomainError, match=words):
        oscillation(phi, near=near)
