"""Equations at corners, against series, closed forms and rational approximation."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import special
from support.region_cases import ARC, DISK, REFERENCES, TEARDROP, minus_laplacian, points

import curvefun
from curvefun import (
    AccuracyWarning,
    CubicCurve,
    DomainError,
    HyperellipticCurve,
    Region,
    Robin,
    SolveError,
    UnresolvedWarning,
    coordinates,
)

SQUARE, HALF_DISK = Region((-1, 1)), Region(HyperellipticCurve([-1, 0, 1], (0, 1)))
ODD = np.arange(1.0, 200_000, 2)[:, None]
TORSION = REFERENCES["arc"]["torsion_integral"]["values"][0]


def segment(a):
    """The part x ≥ a of the unit disk, whose corners have the angle arccos a."""
    return Region(HyperellipticCurve([-1, 0, 1], (a, 1)))


def wedge(degrees):
    """The triangle with this angle at the origin, and its base at x = 1."""
    return Region(HyperellipticCurve([np.tan(np.radians(degrees / 2)) ** 2, 0, 0], (0, 1)))


def height(region, x):
    return np.sqrt(abs(region.curve.phi(x)))


def near_corners(region, count=24):
    """Return points all over a region, and others from 1e-2 to 1e-9 from each end of each sheet."""
    (lo, hi), (x, y) = region.curve.domain, points(region, count)
    gap, eta = np.meshgrid([1e-2, 1e-4, 1e-6, 1e-9], [0.5, -2])
    ends = np.r_[lo + gap.ravel(), hi - gap.ravel()]
    eta = np.tile((np.sign(eta) * (1 - abs(eta) * gap)).ravel(), 2)
    return np.r_[x[4:], ends], np.r_[y[4:], eta * height(region, ends)]


def square_torsion(x, y):
    k = ODD * np.pi / 2
    ratio = np.exp(k * (abs(y) - 1)) * (1 + np.exp(-2 * k * abs(y))) / (1 + np.exp(-2 * k))
    return (1 - x * x) / 2 - (2 * np.sin(k * (1 - abs(x))) * ratio / k**3).sum(axis=0)


def half_disk_torsion(x, y):
    terms = np.hypot(x, y) ** ODD * np.sin(ODD * np.arctan2(x, abs(y))) / (ODD * (ODD**2 - 4))
    return -x * x / 2 - 4 / np.pi * terms.sum(axis=0)


def rational_torsion(region):
    """Return −y²/2 plus the real part of a rational function, fitted on the upper boundary.

    Its poles crowd the corners. By the maximum principle its error is its residual.
    """
    (lo, hi), middle = region.curve.domain, np.mean(region.curve.domain)
    graded = np.r_[
        np.geomspace(1e-13, 0.05, 400), np.sin(np.linspace(0.2, np.pi / 2, 200)) ** 2 / 2
    ]
    x = np.r_[lo + (hi - lo) * graded, hi - (hi - lo) * graded]
    z, poles = [x + 1j * height(region, x)], []
    distances = np.exp(-3.6 * (np.sqrt(70) - np.sqrt(np.arange(1, 71))))
    for end, out in ((lo, -1), (hi, 1)):
        top, beside = height(region, np.array([end, end - out * 1e-8]))
        if top:
            z.append(end + 1j * top * (1 - 2 * graded))
            along = out * 1e-8 + 1j * (top - beside)
            way = along / abs(along) + 1j
            poles.append(end + 1j * top + way / abs(way) * distances)
        elif beside < 1e-6:
            poles.append(end + out * distances)
    z, poles, scales = np.concatenate(z), np.concatenate(poles), np.tile(distances, len(poles))

    def columns(z):
        upper, lower = (scales / (w[:, None] - poles) for w in (z, z.conj()))
        powers = ((z[:, None] - middle) / abs(fitted - middle).max()) ** np.arange(50)
        return np.hstack([(upper + lower).real, (upper + lower).imag, powers.real])

    fitted = z
    matrix = columns(z)
    norms = np.linalg.norm(matrix, axis=0) + 1e-300
    c = np.linalg.lstsq(matrix / norms, z.imag**2 / 2, rcond=1e-15)[0] / norms
    assert abs(matrix @ c - z.imag**2 / 2).max() < 5e-12
    return lambda x, y: columns(x + 1j * y) @ c - y * y / 2


def sector(corner, first, opening, order, radial):
    """Return radial(r)·sin(order·θ), with θ measured from an edge through this signed opening."""

    def u(x, y):
        z = (x + 1j * y - corner) * np.exp(-1j * (first + opening / 2))
        return radial(abs(z)) * np.sin(order * (np.sign(opening) * np.angle(z) + abs(opening) / 2))

    return u


def true_error(u, exact):
    x, y = near_corners(u.region)
    values = exact(x, y)
    return abs(u(x, y) - values).max() / abs(values).max()


@pytest.fixture(scope="module")
def torsion():
    return minus_laplacian(ARC).solve(1, bc=0)


@pytest.mark.parametrize(
    ("region", "exact"),
    [(ARC, None), (TEARDROP, None), (SQUARE, square_torsion), (HALF_DISK, half_disk_torsion)],
    ids=["arc", "tear drop", "square", "half disk"],
)
def test_torsion_has_ten_digits_and_says_so(region, exact):
    u, report = minus_laplacian(region).solve(1, bc=0, full_output=True)
    assert true_error(u, exact or rational_torsion(region)) < 5e-11 and u.resolved
    # By the maximum principle, the error is about the largest value on the boundary.
    (lo, hi), z = region.curve.domain, np.tanh(np.linspace(-15, 15, 401))
    x = lo + (hi - lo) * (1 + z) / 2
    edges = [(x, height(region, x)), *((end, z * height(region, end)) for end in (lo, hi))]
    true = max(abs(u(*edge)).max() for edge in edges) / u.max()
    assert true / 30 < report.error < 30 * true and report.size < 1000


@pytest.mark.parametrize("degrees", [30, 60, 89.999, 90.5, 120, 150])
def test_torsion_at_every_angle(degrees):
    region = segment(np.cos(np.radians(degrees)))
    u = minus_laplacian(region).solve(1, bc=0)
    x, y = near_corners(region)
    assert abs(u(x, y) - rational_torsion(region)(x, y)).max() < 1e-11


@pytest.mark.parametrize(
    ("region", "exact"),
    [
        (ARC, REFERENCES["arc"]["dirichlet"]["values"]),
        (SQUARE, np.pi**2 / 4 * np.array([2, 5, 5, 8, 10, 10])),
        (HALF_DISK, np.sort([special.jn_zeros(m, 3) ** 2 for m in range(1, 6)], None)[:6]),
    ],
    ids=["arc", "square", "half disk"],
)
def test_six_eigenvalues(region, exact):
    np.testing.assert_allclose(minus_laplacian(region).eigs(6, bc=0)[0], exact, rtol=1e-11)


def test_other_spectra_of_the_arc():
    L, case = minus_laplacian(ARC), REFERENCES["arc"]
    values = L.eigs(7, bc=Robin(0))[0]
    np.testing.assert_allclose(values, [0, *case["neumann"]["values"]], rtol=1e-11)
    values = case["dirichlet"]["values"]
    np.testing.assert_allclose(L.eigs(3, bc=0, sigma=24)[0], values[3:], rtol=1e-11)
    np.testing.assert_allclose(L.eigs(6, bc=0, tol=1e-9)[0], values, rtol=1e-9)
    with pytest.warns(UnresolvedWarning):  # too few terms for any but the dense solver
        np.testing.assert_allclose(L.eigs(3, bc=0, sigma=24, n=14)[0], values[3:], rtol=1e-4)


def test_mixed_eigenvalues_are_those_of_the_mirrored_region():
    """A lens's modes that are even in x have Neumann's condition on its axis."""
    lens = minus_laplacian(Region(HyperellipticCurve.from_roots([-1, -1, 1, 1])))
    half = minus_laplacian(Region(lens.region.curve.restrict(0, 1)))
    parts = [half.eigs(3, bc={"curve": 0, "left": bc})[0] for bc in (0, Robin(0))]
    np.testing.assert_allclose(np.sort(parts, None)[:4], lens.eigs(4, bc=0)[0], rtol=1e-11)


def test_modes_with_an_infinite_gradient_solve_their_equation():
    x, y = coordinates(ARC)
    L, bc, mass = minus_laplacian(ARC), {"curve": 0, "right": Robin(0)}, 2 + x + y / 2
    values, modes = L.eigs(2, bc=bc, mass=mass)
    u = modes[1]
    energy = (u.diff("x") ** 2 + u.diff("y") ** 2).integrate()
    assert energy / u.inner(mass * u) == pytest.approx(values[1], rel=1e-10)
    assert abs(u.inner(mass * modes[0])) < 1e-10 and u.max() == pytest.approx(1, abs=1e-12)
    assert true_error(L.solve(values[1] * mass * u, bc=bc), u) < 1e-9


def test_a_rectangle_with_one_side_held_at_1():
    def series(x, y):  # the sum of the series, by images
        z = np.pi / 2 * (x + 1 + 1j * (1 - y))
        images = [np.exp(1j * z - 2 * np.pi * n) for n in range(7)]
        images += [-np.exp(1j * np.conj(z) - 2 * np.pi * n) for n in range(1, 8)]
        return 4 / np.pi * sum(np.arctanh(w).imag for w in images)

    k = ODD[:50] * np.pi / 2
    terms = 2 / k * np.sin(k * 1.3) * np.sinh(k * 1.2) / np.sinh(2 * k)
    assert series(0.3, 0.2) == pytest.approx(terms.sum(), abs=1e-15)
    L, (x, y) = minus_laplacian(SQUARE), near_corners(SQUARE)
    keep = np.hypot(1 - abs(x), 1 - y) > 1e-7  # nearer, the rounding of the series' angle shows
    x, y = x[keep], y[keep]
    for bc in (
        lambda x, y: np.isclose(y, 1),
        {"curve": coordinates(SQUARE)[1] > 0, "left": 0, "right": 0},
    ):
        assert abs(L.solve(0, bc=bc)(x, y) - series(-abs(x), y)).max() < 1e-10
    u = L.solve(0, bc={"curve": 0, "left": 0, "right": 1})
    assert abs(u(y, x) - series(-abs(x), y)).max() < 1e-10
    assert (u.min(), u.max(), u.integrate()) == pytest.approx((0, 1, 1), abs=1e-12)
    assert u.diff("x").integrate() == pytest.approx(2, abs=1e-11)
    with pytest.raises(DomainError, match="diverges"):
        u.diff("x").norm()


def test_a_rectangle_with_two_insulated_sides():
    L, (x, y), k = minus_laplacian(Region((0, 3))), near_corners(Region((0, 3))), ODD * np.pi / 3
    bc = {"curve": lambda x, y: x * (y > 0), "left": Robin(0), "right": Robin(0)}
    ratio = np.exp(k * (y - 1)) * np.expm1(-2 * k * (y + 1)) / np.expm1(-4 * k)
    series = 0.75 * (y + 1) - (4 / 3 / k**2 * np.cos(k * x) * ratio).sum(axis=0)
    summed = y < 1 - 2e-4  # where its terms have decayed
    u = L.solve(0, bc=bc)
    assert abs(u(x, y) - series)[summed].max() < 1e-11
    assert abs(u(x, 1) - x).max() < 1e-11
    u = L.solve(0, bc={"curve": Robin(0), "left": 1, "right": 0})
    assert abs(u(x, y) - (1 - x / 3)).max() < 1e-14 and "singular" not in repr(u)


def test_robins_condition_on_a_square():
    mu = np.pi * np.arange(20_000.0)[:, None]
    roots = mu + 1
    for _ in range(60):  # of μ·tan μ = 2
        roots = mu + np.arctan(2 / roots)

    def series(x, y):
        amplitudes = 2 * np.sin(roots) / (roots + np.sin(2 * roots) / 2) / roots**2
        ratio = np.exp(roots * (abs(y) - 1)) * (1 + np.exp(-2 * roots * abs(y)))
        ratio /= roots * -np.expm1(-2 * roots) / 2 + 1 + np.exp(-2 * roots)
        return (amplitudes * np.cos(roots * x) * (1 - ratio)).sum(axis=0)

    assert true_error(minus_laplacian(SQUARE).solve(1, bc=Robin(2)), series) < 1e-11


def test_a_jump_at_curved_corners_and_at_a_node():
    region, top = segment(-0.6), -0.6 + 0.8j

    def subtended(x, y):
        angle = np.angle(x + 1j * y - top.conjugate()) - np.angle(x + 1j * y - top)
        return (angle - np.arccos(0.6)) / (np.pi - np.arccos(0.6))

    u, (x, y) = minus_laplacian(region).solve(0, bc={"curve": 0, "left": 1}), near_corners(region)
    assert (abs(u(x, y) - subtended(x, y)) < 1e-12 + 1e-15 / abs(x + 1j * abs(y) - top)).all()
    u = minus_laplacian(TEARDROP).solve(0, bc=lambda x, y: np.arctan2(y, 1 - x))
    assert true_error(u, lambda x, y: np.arctan2(y, 1 - x)) < 1e-11


@pytest.mark.parametrize("degrees", [50, 110])
def test_waves_and_a_variable_diffusivity_at_a_node(degrees):
    region, angle, nu = wedge(degrees), np.radians(degrees), 180 / degrees
    wave = sector(0, -angle / 2, angle, nu, lambda r: special.jv(nu, 5 * r))
    u, report = (minus_laplacian(region) - 25).solve(
        0, bc={"curve": 0, "right": wave}, full_output=True
    )
    assert true_error(u, wave) < min(1e-10, 30 * report.error)
    v = sector(0, -angle / 2, angle, nu, lambda r: special.iv(nu, r / np.sqrt(2)))

    def exact(x, y):
        return np.exp(-(x + y) / 2) * v(x, y)

    L = minus_laplacian(region, diffusivity=lambda x, y: np.exp(x + y))
    u, report = L.solve(0, bc={"curve": 0, "right": exact}, full_output=True)
    assert true_error(u, exact) < min(1e-10, 30 * report.error)


def test_dirichlets_condition_meets_neumanns_with_a_complex_wavenumber():
    region = Region(HyperellipticCurve([1, 0, 0], (1, 2)))  # a trapezium, with 135° at 1 + i
    k, angle = np.sqrt(-3 - 2j), 3 * np.pi / 4
    exact = sector(1 + 1j, np.pi / 4, -angle, 2 / 3, lambda r: special.jv(2 / 3, k * r))
    bc = {"curve": lambda x, y: exact(x, y) * (y < 0), "left": Robin(0), "right": exact}
    u = (minus_laplacian(region) + 3 + 2j).solve(0, bc=bc, tol=1e-9)
    assert true_error(u, exact) < 1e-9
    assert true_error(u.imag, lambda x, y: exact(x, y).imag) < 1e-8
    assert u.diff("x").norm(np.inf) == np.inf


def test_a_pure_neumann_solution_has_mean_zero_and_the_right_energy():
    f = coordinates(ARC)[0]
    f -= f.integrate() / ARC.area
    u = minus_laplacian(ARC).solve(f, bc=Robin(0))
    assert abs(u.integrate()) < 1e-14
    assert u.diff("x").norm() ** 2 + u.diff("y").norm() ** 2 == pytest.approx(u.inner(f), rel=1e-11)


@pytest.mark.parametrize("width", [0.1, 30])
def test_a_long_rectangle(width):
    region = Region((0, width))
    u, (x, y) = minus_laplacian(region).solve(1, bc=0), near_corners(region)
    k = ODD * np.pi / 2
    ends = (np.exp(-k * x) + np.exp(k * (x - width))) / (1 + np.exp(-k * width))
    series = (1 - y * y) / 2 - (2 * np.sin(k * (1 - abs(y))) * ends / k**3).sum(axis=0)
    assert abs(u(x, y) - series).max() < 1e-11


def test_a_short_side():
    """If −Δu + 3u = 1, the mean of u − 1/3 over a circle is I₀(√3·r) times that at its centre."""
    u = (minus_laplacian(segment(-0.999)) + 3).solve(1, bc=0)
    circle = np.exp(2j * np.pi * np.arange(400) / 400)
    for radius in (0.003, 0.02, 0.2):
        z = -0.999 + radius * (1.02 + circle)
        centre = u(-0.999 + 1.02 * radius, 0) - 1 / 3
        mean = u(z.real, z.imag).mean() - 1 / 3
        assert mean == pytest.approx(centre * special.i0(np.sqrt(3) * radius), abs=1e-11)


def test_two_short_sides():
    """With κ = e^x, the function v = e^(x/2)·u has Δv = v/4, and so a mean-value property."""
    region = Region(CubicCurve.from_roots([-1, 1, 3], (-0.996, 0.995), leading=2.5))
    L = minus_laplacian(region, diffusivity=lambda x: np.exp(x))
    u, report = L.solve(
        0, bc={"curve": 0, "left": Robin(2), "right": 1}, tol=1e-9, full_output=True
    )
    for centre in np.linspace(-0.85, 0.85, 9):
        z = centre + 0.1 * np.exp(2j * np.pi * np.arange(100) / 100)
        mean = (np.exp((z.real - centre) / 2) * u(z.real, z.imag)).mean()
        assert abs(mean - u(centre, 0) * special.i0(0.05)) < 10 * report.error


@pytest.mark.parametrize(("centre", "radius"), [(1e6, 1), (0, 1e-20), (0, 1e20)])
def test_no_unit_is_special(centre, radius):
    ends = [centre - radius, centre + radius]
    region = Region(HyperellipticCurve.from_roots(ends, (centre, ends[1]), leading=-1))
    u, (x, y) = minus_laplacian(region).solve(1, bc=0), near_corners(HALF_DISK, 8)
    x, y = (centre + radius * x - centre) / radius, y * (1 - 1e-4)
    assert (
        abs(u(centre + radius * x, radius * y) / radius**2 - half_disk_torsion(x, y)).max() < 1e-11
    )


def test_resonances_are_those_of_the_singular_modes():
    L, lowest = minus_laplacian(ARC), REFERENCES["arc"]["dirichlet"]["values"][0]
    with pytest.raises(SolveError, match="resonance"):
        (L - lowest).solve(1, bc=0, max_size=8000)
    with pytest.warns(AccuracyWarning, match="resonance"):
        (L - lowest * (1 - 1e-6)).solve(1, bc=0)


def test_calculus_includes_the_singular_terms(torsion):
    u, (x, y) = torsion, coordinates(ARC)
    ux, uy = u.diff("x"), u.diff("y")
    for value in (u.integrate(), u.norm(1), ux.inner(ux) + uy.norm() ** 2, -(x * ux).integrate()):
        assert value == pytest.approx(TORSION, rel=1e-12)
    assert -uy.inner(y) == pytest.approx(TORSION, rel=1e-12)
    assert u.trace().norm(np.inf) < 1e-13
    assert (minus_laplacian(ARC)(u) - 1).norm() < 1e-9
    # The gradient vanishes at the corner like r^0.31, which no polynomial would show.
    top, nu = np.sqrt(1.125), 180 / (90 + np.degrees(np.arctan(2.25 / 2 / np.sqrt(1.125))))
    assert ux(0.5, top - 1e-8) / ux(0.5, top - 1e-10) == pytest.approx(100 ** (nu - 1), rel=1e-5)
    assert ux(*u.argmax()) == pytest.approx(0, abs=1e-6)


def test_the_flux_through_the_curve_is_the_area_however_singular():
    u = minus_laplacian(ARC).solve(1, bc={"curve": 0, "right": Robin(0)})
    flux = u.diff("x").trace().line_integral("dy") - u.diff("y").trace().line_integral("dx")
    assert flux == pytest.approx(ARC.area, rel=1e-10)


def test_sums_and_formulas_keep_the_singular_terms(torsion):
    u, (x, y) = torsion, coordinates(ARC)
    a, b = near_corners(ARC)
    values, slopes = u(a, b), u.diff("x")(a, b)
    f = np.conj((2 + 1j) * u + np.exp(x) - u / 4)
    assert abs(f(a, b) - (1.75 - 1j) * values - np.exp(a)).max() < 1e-13
    assert abs(f.imag(a, b) + values).max() < 1e-15 and f.size < 2 * u.size
    assert np.isnan(u(np.nan, 0)) and np.isnan(u(0, np.nan)) and u([], []).size == 0
    assert (u - u).size == 0 and (u + u).size == u.size
    g = y * np.exp(u)
    assert abs(g(a, b) - b * np.exp(values)).max() < 1e-15
    assert abs(g.diff("x")(a, b) - b * np.exp(values) * slopes).max() < 1e-14
    assert u.compose(np.sin)(0.1, 0.2) == pytest.approx(np.sin(u(0.1, 0.2)), abs=1e-15)
    assert g.trace()(0.5 - 1e-7) == pytest.approx(np.sqrt(ARC.curve.phi(0.5 - 1e-7)), abs=1e-12)
    assert minus_laplacian(ARC).solve(u, bc=0).integrate() == pytest.approx(
        u.norm() ** 2, rel=1e-11
    )
    with pytest.warns(UnresolvedWarning, match="singular terms"):
        (x * u).save(io.BytesIO())


def test_files_and_pickles_keep_the_singular_terms(torsion):
    f, (x, y), file = 1j * torsion.diff("y") + torsion, near_corners(ARC), io.BytesIO()
    f.save(file)
    for g in (curvefun.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(f))):
        assert (g(x, y) == f(x, y)).all() and repr(g) == repr(f)
    fields = dict(np.load(io.BytesIO(file.getvalue())))
    for name, factor in [("places", 2), ("shapes", 2), ("exponents", 1e9), ("series", np.inf)]:
        with np.errstate(invalid="ignore"):
            changed = {f"corner_{name}": fields[f"corner_{name}"] * factor}
        np.savez(damaged := io.BytesIO(), **fields | changed)
        with pytest.raises(ValueError, match="damaged"):
            curvefun.load(io.BytesIO(damaged.getvalue()))


def test_a_plot_is_not_scaled_by_an_infinite_corner():
    u = minus_laplacian(SQUARE).solve(0, bc={"curve": 0, "left": 0, "right": 1})
    assert u.plot(plt.figure().gca()).collections[0].zmax == pytest.approx(1)
    assert 3 < u.diff("x").plot(plt.figure().gca()).collections[0].zmax < 20
    assert u.diff("x").plot3d().get_zlim()[1] < 20


def test_a_condition_for_each_piece():
    L, x = minus_laplacian(ARC), coordinates(ARC.curve)[0]
    bc = {"curve": x, "right": Robin(0, 1)}
    K = pickle.loads(pickle.dumps(L.with_bc(bc)))
    bc["right"] = 7
    assert (K // 0)(0.1, 0.2) == pytest.approx(0.1, abs=1e-14)
    for bc, cause in [
        ({"curve": 0}, "none for 'right'"),
        ({"curve": 0, "right": 0, "left": 0}, "closes the region on the left"),
        ({"curve": 0, "right": 0, "top": 0}, "'top' is no piece"),
        ({"curve": 0, "right": x}, "vertical side"),
    ]:
        with pytest.raises(ValueError, match=cause):
            L.with_bc(bc)
    with pytest.raises(TypeError, match=r"bc\['right'\]"):
        L.solve(1, bc={"curve": 0, "right": "insulated"})
    with pytest.raises(ValueError, match="homogeneous"):
        L.eigs(bc={"curve": 0, "right": 1})
    zero = 0 * coordinates(ARC)[1]
    assert L.eigs(1, bc=Robin(zero, zero), tol=1e-3)[0] == 0
    oval = minus_laplacian(Region(CubicCurve.from_roots([-1, 1, 2])))
    assert oval.solve(0, bc={"curve": 3})(0, 0) == pytest.approx(3)


@pytest.mark.parametrize("a", [0.3, -0.7])
def test_a_corner_where_data_jump_has_their_mean(a):
    u = minus_laplacian(segment(a)).solve(0, bc={"curve": 0, "left": 1})
    top = np.sqrt(1 - a * a)
    assert u(a, [2e-16 + top, -2e-16 - top]) == pytest.approx(0.5, abs=1e-11)
    assert (u.min(), u.max()) == pytest.approx((0, 1), abs=1e-11)
    x, y = np.meshgrid(a + 1e-16 * np.arange(4), top + 1e-16 * np.arange(-3, 4))
    assert (abs(u(x, y) - 0.5) < 0.5 + 1e-11).all()  # some are outside by rounding


def test_a_fin_with_a_high_biot_number():
    mu = shifts = np.pi * np.arange(2000.0)[:, None]
    for _ in range(20):  # the roots of μ·tan μ = 100
        mu = shifts + np.arctan2(100, mu)
    x, y = np.array([0.01, 1, 2]), np.array([0.99, 0, 1])
    decay = (np.exp(-mu * x) + np.exp(mu * (x - 4))) / (1 + np.exp(-4 * mu))
    exact = (2 * np.sin(mu) / (mu + np.sin(2 * mu) / 2) * np.cos(mu * y) * decay).sum(axis=0)
    bc = {"curve": Robin(100), "left": 1, "right": Robin(0)}
    assert abs(minus_laplacian(Region((0, 2))).solve(0, bc=bc)(x, y) - exact).max() < 1e-10


@pytest.mark.parametrize("centre", [0, 1e4])
def test_an_integral_over_part_of_a_region(centre):
    region = Region((centre - 1, centre + 1))
    u, (x, y) = minus_laplacian(region).solve(1, bc=0), coordinates(region)
    k = ODD * np.pi / 2
    exact = 5 / 24 - (4 * (1 - np.cos(k / 2)) * np.tanh(k) / k**5).sum()
    assert (u * (x > centre + 0.5)).integrate() == pytest.approx(exact, abs=1e-11)
    assert (u * (y < -0.5)).integrate() == pytest.approx(exact, abs=1e-11)


def test_a_small_patch_of_a_solution_is_not_missed():
    u, (x, y) = minus_laplacian(SQUARE).solve(1, bc=0), coordinates(SQUARE)
    patch, angles = u * (np.hypot(x - 0.3, y - 0.2) < 0.01), np.linspace(3, 4.5, 2001)
    with pytest.warns(UnresolvedWarning):
        assert patch.integrate() == pytest.approx(np.pi * 1e-4 * u(0.3, 0.2), rel=1e-2)
    rim = u(0.3 + 0.01 * np.cos(angles), 0.2 + 0.01 * np.sin(angles))
    assert patch.max() == pytest.approx(rim.max(), rel=1e-6)
    with pytest.warns(UnresolvedWarning):  # u is its largest value less r²/4
        assert (u > u(0, 0) - 1e-5).integrate() == pytest.approx(4e-5 * np.pi, rel=0.05)


def test_steep_and_removable_formulas_of_a_solution():
    u = minus_laplacian(SQUARE).solve(0, bc={"curve": 0, "left": 0, "right": 1})
    x = coordinates(SQUARE)[0]
    assert np.exp(10 * u).min() == pytest.approx(1, abs=1e-10)
    assert (u * np.sin(x) / x).integrate() == pytest.approx(
        (u * np.sinc(x / np.pi)).integrate(), rel=1e-11
    )
    wave = minus_laplacian(SQUARE).solve(0, bc=np.sin(x) / x)
    assert wave([0, 0.5], 1) == pytest.approx([1, 2 * np.sin(0.5)], abs=1e-10)


@pytest.mark.parametrize(
    ("region", "bc"),
    [
        (DISK, lambda x, y: np.exp(-((x - 0.3) ** 2) / 1e-10)),
        (DISK, lambda x, y: x + ((x + 0.3) ** 2 < 1e-8)),
        (DISK, lambda x, y: Robin(1 + np.where(abs(x - 0.3) < 1e-4, 1e4, 0))),
        (SQUARE, lambda x, y: {"curve": 0, "left": 0, "right": (y > 0.3) & (y < 0.3001)}),
    ],
)
def test_a_narrow_feature_of_typed_boundary_data_is_reported(region, bc):
    with pytest.warns(UnresolvedWarning):
        minus_laplacian(region).solve(1, bc=bc(*coordinates(region)), max_size=2000)


def test_a_narrow_flux_is_counted_whole():
    x = coordinates(DISK)[0]
    with pytest.warns(UnresolvedWarning):
        u = minus_laplacian(DISK).solve(0, bc=Robin(1, abs(x - 0.3) < 1e-4), max_size=2000)
    assert u(0, 0) == pytest.approx((np.arcsin(0.3001) - np.arcsin(0.2999)) / np.pi, rel=1e-8)
