"""Equations on regions, against closed forms and values from boundary integrals."""

import pickle
import re

import numpy as np
import pytest
from scipy import special
from scipy.optimize import brentq
from support.region_cases import (
    ARC,
    DISK,
    OVAL,
    REFERENCES,
    REGIONS,
    TEARDROP,
    error,
    minus_laplacian,
)

from curvefun import (
    AccuracyWarning,
    CurveFunction,
    HyperellipticCurve,
    Region,
    RegionFunction,
    RegionOperator,
    Robin,
    SolveError,
    UnresolvedWarning,
    coordinates,
)
from curvefun.regions.equations import solve

BESSEL = np.sort(
    np.concatenate([special.jn_zeros(m, 12) ** 2 for m in range(30) for _ in range(1 + (m > 0))])
)
HALF_DISK = Region(HyperellipticCurve([-1, 0, 1], (0, 1)))


def exact(x, y):
    return np.exp(x / 2) * np.sin(2 * y + x + 1)


def gradient(x, y):
    other = np.exp(x / 2) * np.cos(2 * y + x + 1)
    return exact(x, y) / 2 + other, 2 * other


def laplacian(x, y):
    return -4.75 * exact(x, y) + gradient(x, y)[1] / 2


def normal_derivative(region):
    def derivative(x, y):
        curve = region.curve
        normal = -y * sum(1 / (x - root) for root in curve.roots).real / 2, np.ones(y.shape)
        along, across = gradient(x, y)
        curved = np.sign(y) * (normal[0] * along + normal[1] * across) / np.hypot(*normal)
        on_side = np.isin(x, [end for end in curve.domain if curve.phi(end) > 0])
        return np.where(on_side, np.sign(x - np.mean(curve.domain)) * along, curved)

    return derivative


def named(record, pattern):
    return float(re.search(pattern + r" (\de[-+]\d+)", str(record[0].message))[1])


@pytest.mark.parametrize(
    ("name", "tol", "bound"),
    [("disk", None, 1e-14), ("oval", None, 1e-14), ("teardrop", 1e-10, 1e-11)],
)
def test_torsion(name, tol, bound):
    u, case = minus_laplacian(REGIONS[name]).solve(1, bc=0, tol=tol), REFERENCES[name]
    x, y = np.transpose(case["torsion_at"]["points"])
    assert abs(u(x, y) - case["torsion_at"]["values"]).max() < bound
    assert abs(u.integrate() - case["torsion_integral"]["values"][0]) < bound


@pytest.mark.parametrize("name", ["disk", "oval", "teardrop"])
def test_eigenvalues_with_their_multiplicities(name):
    L, case = minus_laplacian(REGIONS[name]), REFERENCES[name]
    np.testing.assert_allclose(L.eigs(6, bc=0)[0], case["dirichlet"]["values"], rtol=1e-12)
    values = L.eigs(7, bc=Robin(0))[0]
    np.testing.assert_allclose(values, [0, *case["neumann"]["values"]], rtol=1e-12)


def test_too_small_a_space_names_its_accuracy_and_the_corner():
    L, exact = minus_laplacian(ARC), REFERENCES["arc"]["dirichlet"]["values"]
    with pytest.warns(UnresolvedWarning, match="137°") as record:
        u = L.solve(1, bc=0, n=10)
    true = (u - L.solve(1, bc=0)).norm(np.inf) / u.max()
    assert not u.resolved and true / 10 < named(record, "only to about") < 10 * true
    with pytest.warns(UnresolvedWarning, match="137°") as record:
        true = abs(L.eigs(6, bc=0, n=(15, 20))[0] / exact - 1).max()
    assert true / 10 < named(record, "accurate to about") < 100 * true


def test_the_error_at_a_corner_is_the_one_named():
    """The real part of (corner − z)^ν is harmonic, and singular unlike the corner's own terms."""

    def singular(x, y):
        return sum(((0.5 + 1j * s * np.sqrt(1.125) - x - 1j * y) ** 1.3).real for s in (1, -1))

    with pytest.warns(UnresolvedWarning) as record:
        u = minus_laplacian(ARC).solve(0, bc=singular, max_size=2500)
    gap = np.geomspace(1e-7, 0.1, 80)[:, None]
    x = 0.5 - gap
    y = np.sqrt(ARC.curve.phi(x)) * (1 - np.r_[0, gap[:, 0]])
    true = abs(u(x, y) - singular(x, y)).max() / u.norm(np.inf)
    assert true / 10 < named(record, "only to about") < 10 * true


@pytest.mark.parametrize("name", REGIONS)
def test_each_kind_of_condition(name):
    region = REGIONS[name]
    x, y = coordinates(region)
    L, flux = minus_laplacian(region), normal_derivative(region)
    f, mean = -laplacian(x, y), exact(x, y).integrate() / region.area
    assert error(L.with_bc(exact) // f, exact) < 1e-12
    assert error(L.solve(f, bc=Robin(0, flux)) + mean, exact) < 1e-12
    bc = Robin(lambda x, y: 2 + 1j * y, lambda x, y: flux(x, y) + (2 + 1j * y) * exact(x, y))
    assert error((L + 1j).solve(f + 1j * exact(x, y), bc=bc), exact) < 1e-11


@pytest.mark.parametrize("name", ["oval", "arc", "peanut"])
def test_a_variable_diffusivity(name):
    x, y = coordinates(REGIONS[name])
    L = minus_laplacian(x.region, diffusivity=lambda x, y: np.exp(x + y)) + x
    f = x * exact(x, y) - np.exp(x + y) * (laplacian(x, y) + sum(gradient(x, y)))
    u, report = L.solve(f, bc=exact(x, y), full_output=True)
    assert error(u, exact) < 1e-13 and report.error < 1e-12 and report.residual < 1e-10
    assert error(L.solve(f, bc=Robin(0, normal_derivative(x.region))), exact) < 1e-12
    assert (L(u) - f).norm() < 1e-10 * f.norm()


def test_the_iteration_gives_what_the_factorization_does(monkeypatch):
    monkeypatch.setattr(solve, "MAX_DIRECT", 0)
    monkeypatch.setattr(solve, "_MAX_PRECONDITIONER", 50_000)
    x, y = coordinates(ARC)
    L, flux = minus_laplacian(ARC, diffusivity=np.exp(x + y)) - 30, normal_derivative(ARC)
    f = -30 * exact(x, y) - np.exp(x + y) * (laplacian(x, y) + sum(gradient(x, y)))
    bc = Robin(2 + y, lambda x, y: flux(x, y) + (2 + y) * exact(x, y))
    assert error(L.solve(f, bc=bc), exact) < 1e-11


def test_waves_through_a_vertical_side():
    def plane_wave(x, y):
        return np.cos(12 * x + 16 * y)

    assert error((minus_laplacian(ARC) - 400).solve(0, bc=plane_wave), plane_wave) < 1e-11


def test_helmholtz_with_wavenumber_40():
    def source(x, y):
        return special.hankel1(0, 40 * np.hypot(x - 2, y - 1))

    u = (minus_laplacian(OVAL) - 1600).solve(0, bc=CurveFunction(source, OVAL.curve))
    assert error(u, source) < 1e-11
    u = (RegionOperator.laplacian(DISK) + 1600).solve(1600, bc=0)
    assert error(u, lambda x, y: 1 - special.j0(40 * np.hypot(x, y)) / special.j0(40)) < 1e-11


@pytest.mark.parametrize("name", ["peanut", "near root"])
def test_torsion_by_its_mean_values_and_its_flux(name):
    """u + (x² + y²)/4 is harmonic, so it has the mean-value property; and −∮∂u/∂n is the area."""
    region = REGIONS[name]
    u, z = minus_laplacian(region).solve(1, bc=0), 0.25 * np.exp(2j * np.pi * np.arange(64) / 64)
    assert u(z.real, z.imag).mean() + 0.25**2 / 4 == pytest.approx(u(0, 0), abs=1e-14)
    flux = u.diff("x").trace().line_integral("dy") - u.diff("y").trace().line_integral("dx")
    assert flux == pytest.approx(region.area, rel=1e-11)
    assert u.trace().norm(np.inf) < 1e-14


def test_a_faint_fast_source_is_seen():
    def u(x, y):
        return (1 - x * x - y * y) * (1 + 1e-6 * special.eval_gegenbauer(50, 2, x) / 1e3)

    L = minus_laplacian(DISK)
    assert error(L.solve(L(u), bc=0), u) < 1e-13


def test_rough_data_warn_and_are_right_inside():
    with pytest.warns(UnresolvedWarning, match="not smooth"):
        u = minus_laplacian(DISK).solve(0, bc=lambda x, y: 1.0 * (x > 0), max_size=3000)
    assert u(0.5, 0) == pytest.approx(0.5 + 2 / np.pi * np.arctan(0.5), abs=1e-3)
    # The jumps of this flux are integrated exactly, or it would seem incompatible.
    bc = Robin(0, lambda x, y: np.sign(x - 0.3) + 2 / np.pi * np.arcsin(0.3))
    with pytest.warns(UnresolvedWarning):
        u = minus_laplacian(DISK).solve(0, bc=bc, max_size=1000)
    assert u.diff("x")(0, 0) == pytest.approx(4 / np.pi * np.sqrt(0.91), abs=1e-3)


@pytest.mark.parametrize(
    ("region", "shift", "bc"),
    [
        (DISK, BESSEL[0], 0),
        (DISK, BESSEL[41], 0),
        (DISK, 0, Robin(-1)),
        (TEARDROP, REFERENCES["teardrop"]["dirichlet"]["values"][1], 0),
        (OVAL, REFERENCES["oval"]["neumann"]["values"][2], Robin(0)),
    ],
)
def test_a_resonance_is_refused_even_if_it_is_not_excited(region, shift, bc):
    with pytest.raises(SolveError, match="resonance"):
        (minus_laplacian(region) - shift).solve(0, bc=bc)


def test_ill_conditioning_is_reported():
    with pytest.warns(AccuracyWarning, match="resonance") as record:
        u = (minus_laplacian(DISK) - 5.783186).solve(5.783186, bc=0)
    k = np.sqrt(5.783186)
    assert error(u, lambda x, y: special.j0(k * np.hypot(x, y)) / special.j0(k) - 1) < 3 * named(
        record, "only to about"
    )
    with pytest.warns(AccuracyWarning, match="wide range"):
        minus_laplacian(DISK, diffusivity=lambda x: np.exp(9 * x)).solve(1, bc=0, tol=1e-11)


def test_ill_posed_problems_are_refused():
    x, _ = coordinates(DISK)
    L = minus_laplacian(DISK)
    with pytest.raises(SolveError, match="incompatible"):
        L.solve(x + 1e-9, bc=Robin(0))
    with pytest.raises(SolveError, match="needs a boundary condition"):
        L // 1
    with pytest.raises(SolveError, match="wavenumber"):
        (L - 1e8).solve(1, bc=0)
    for diffusivity in (0, -1, 1j, x, 1 - x * x, lambda x, y: (x - 0.3) ** 2 + y * y - 1e-9):
        with pytest.raises(ValueError, match="positive"):
            RegionOperator.laplacian(DISK, diffusivity=diffusivity)
    with pytest.raises(ValueError, match="vertical side"):
        minus_laplacian(ARC).with_bc(coordinates(ARC.curve)[0])
    with pytest.raises(ValueError, match="homogeneous"):
        L.eigs(bc=1)
    with pytest.raises(TypeError, match="real operator"):
        (L + 1j).eigs(bc=0)
    with pytest.raises(TypeError, match="Neumann"):
        L.solve(1, bc="neumann")
    with pytest.raises(TypeError, match="nothing more general"):
        x * L
    with pytest.raises(TypeError, match="would lose it"):
        L.with_bc(0) + 1


def test_the_algebra_of_operators():
    x, y = coordinates(OVAL)
    plain, other = RegionOperator.laplacian(OVAL), RegionOperator.laplacian(OVAL, diffusivity=2 + x)
    L = pickle.loads(pickle.dumps((y - (np.float64(2) * plain + other) / 2j).with_bc(exact(x, y))))
    f = y * exact(x, y) - ((4 + x) * laplacian(x, y) + gradient(x, y)[0]) / 2j
    assert (L @ exact - f).norm() < 1e-11 * f.norm()
    assert error(L // f, exact) < 1e-13


def test_modes_are_orthogonal_scaled_and_accurate():
    values, modes = minus_laplacian(DISK).eigs(30, bc=0)
    np.testing.assert_allclose(values, BESSEL[:30], rtol=1e-12)
    assert error(modes[5], lambda x, y: special.j0(np.sqrt(BESSEL[5]) * np.hypot(x, y))) < 1e-12
    gram = np.array([[u.inner(v) for u in modes[:8]] for v in modes[:8]])
    assert abs(gram - np.diag(gram.diagonal())).max() < 1e-12
    assert [u.max() for u in modes[:8]] == pytest.approx([1] * 8, abs=1e-12)


def test_other_spectra():
    x, y = coordinates(DISK)
    L = minus_laplacian(DISK)
    np.testing.assert_allclose((-L).eigs(3, bc=0)[0], -BESSEL[2::-1], rtol=1e-12)
    for sigma in (BESSEL[5], 300):
        nearest = np.sort(BESSEL[np.argsort(abs(BESSEL - sigma))[:4]])
        np.testing.assert_allclose(L.eigs(4, bc=0, sigma=sigma)[0], nearest, rtol=1e-12)
    surface = brentq(lambda k: k * special.i1(k) - 10 * special.i0(k), 5, 20, xtol=1e-14)
    assert L.eigs(1, bc=Robin(-10))[0][0] == pytest.approx(-(surface**2), rel=1e-12)
    oscillator = (L + 2500 * (x * x + y * y)).eigs(3, bc=0, tol=1e-12)[0]
    np.testing.assert_allclose(oscillator, [100, 200, 200], rtol=1e-12)
    # With this density the half disk is a hemisphere's half, whose eigenvalues are l(l + 1).
    sphere = minus_laplacian(HALF_DISK).eigs(
        3, bc=0, mass=lambda x, y: 4 / (1 + x * x + y * y) ** 2
    )
    np.testing.assert_allclose(sphere[0], [6, 12, 20], rtol=1e-12)
    lame = 16 * np.pi**2 / 9 * np.array([3, 7, 7, 12])
    np.testing.assert_allclose(
        minus_laplacian(REGIONS["triangle"]).eigs(4, bc=0)[0], lame, rtol=1e-12
    )


@pytest.mark.parametrize(("centre", "radius"), [(1e8, 1), (0, 1e-30), (0, 1e30)])
def test_shifted_and_scaled_disks(centre, radius):
    region = Region(HyperellipticCurve.from_roots([centre - radius, centre + radius], leading=-1))
    L = minus_laplacian(region)
    np.testing.assert_allclose(L.eigs(3, bc=0)[0] * radius**2, BESSEL[:3], rtol=1e-12)
    u = L.solve(RegionFunction(4, region), bc=Robin(2 / radius))
    assert error(u, lambda x, y: 2 * radius**2 - (x - centre) ** 2 - y * y) < 1e-13


def test_a_tall_ellipse_has_the_spectrum_of_a_wide_one():
    wide, tall = (Region(HyperellipticCurve([-b * b, 0, b * b])) for b in (1e-3, 1e3))
    values = [minus_laplacian(region).eigs(4, bc=Robin(0))[0] for region in (wide, tall)]
    np.testing.assert_allclose(values[1] * 1e6, values[0], rtol=1e-12)
