"""Periods, paths, the Abel map and its inverse, against mpmath, closed forms and identities."""

import itertools
import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import beta, ellipe, ellipk, ellipkm1, elliprf
from support.surfaces import KINDS, random_roots

from curvefun import AccuracyWarning, CubicCurve, DomainError, RiemannSurface, coordinates
from curvefun.riemann import homology

QUINTIC = [-2, -1, 0, 1, 2]


def normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def off_lattice(surface, u):
    """Return how far the vectors u are from periods, in periods."""
    lattice, u = np.hstack(surface.periods()), np.reshape(u, (-1, surface.genus)).T
    steps = np.linalg.solve(np.vstack([lattice.real, lattice.imag]), np.vstack([u.real, u.imag]))
    return abs(steps - steps.round()).max()


def powers(n):
    return [lambda x, k=k: x**k for k in range(n)]


def segment(roots, leading, j, k):
    """Return the integral of xᵏ dx/y from root j to the next, with y at x + i0."""
    e = [mp.mpf(root) for root in roots]

    def integrand(angle):
        x = e[j] + (e[j + 1] - e[j]) * mp.sin(angle) ** 2
        return -2j * x**k / mp.fprod(mp.sqrt(x - r) for r in e[:j] + e[j + 2 :])

    return mp.quad(integrand, [0, mp.pi / 2]) / mp.sqrt(leading)


@pytest.mark.parametrize(
    ("roots", "leading"),
    [(QUINTIC, 1), ([-3, -1, -1 + 1e-10, 0.5, 0.5 + 1e-10, 4], -1), (range(1000, 1007), 2j)],
)
def test_real_roots_have_the_stated_basis(roots, leading):
    surface = RiemannSurface.from_roots(list(roots), leading=leading)
    g = surface.genus
    with mp.workdps(30):
        c = [[2 * segment(roots, leading, j, k) for j in range(2 * g)] for k in range(g)]
        a = mp.matrix([row[::2] for row in c])
        b = mp.matrix([[sum(row[2 * j + 1 :: 2]) for j in range(g)] for row in c])
        exact = [np.array(matrix.tolist(), complex) for matrix in (a, b, a**-1 * b)]
    for found, expected in zip([*surface.periods(), surface.tau], exact, strict=True):
        assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize("gap", [0.5, 1e-10, 1e-100])
def test_tau_is_a_ratio_of_complete_integrals(gap):
    tau = RiemannSurface.from_roots([0, gap, 1]).tau
    assert_allclose(tau, [[1j * ellipkm1(gap) / ellipk(gap)]], rtol=1e-14)


@pytest.mark.parametrize("kind", KINDS)
def test_riemanns_relations_on_random_curves(kind):
    """The surface warns unless its τ is symmetric, and warnings are errors here."""
    rng = np.random.default_rng(1)
    for degree in 38 * list(range(3, 13)):
        tau = RiemannSurface.from_roots(random_roots(rng, kind, degree), leading=normal(rng)).tau
        assert np.linalg.eigvalsh(tau.imag).min() > 0


def test_a_tau_that_fails_the_relations_warns(monkeypatch):
    monkeypatch.setattr(homology, "_chain_cycles", lambda genus: np.eye(4)[[0, 2, 1, 3]])
    with pytest.warns(AccuracyWarning, match="asymmetry"):
        RiemannSurface.from_roots(QUINTIC)


@pytest.mark.parametrize("degree", [3, 4, 7, 12])
def test_the_covolume_does_not_depend_on_the_tree(degree):
    """Under x → 1/x an even degree keeps its differentials, and an odd one gains the root 0."""
    roots = normal(np.random.default_rng(degree), degree)
    images = [*1 / roots, *[0] * (degree % 2)]
    pair = RiemannSurface.from_roots(roots), RiemannSurface.from_roots(images, leading=roots.prod())
    volumes = [abs(np.linalg.det(s.periods()[0])) ** 2 * np.linalg.det(s.tau.imag) for s in pair]
    assert_allclose(*volumes, rtol=1e-12)


@pytest.mark.parametrize("scale", [2.0**-200, 2.0**200, 3e7])
def test_tau_has_no_units(scale):
    roots = normal(np.random.default_rng(2), 12)
    scaled = RiemannSurface.from_roots(scale * roots, leading=1e-300)
    assert_allclose(scaled.tau, RiemannSurface.from_roots(roots).tau, atol=1e-13)


def test_coefficients_count_as_exact():
    gap = 2.0**-26
    for roots in ([1j, 1j + gap, 2], [1j, -1j, 1j + gap * 1j, -1j - gap * 1j]):
        for turn in (1, 1j):
            exact = [Fraction(1), 0, 1 + (1 + Fraction(gap)) ** 2, 0, (1 + Fraction(gap)) ** 2]
            given = exact if len(roots) == 4 else turn * np.poly(roots)
            assert_allclose(RiemannSurface(given).tau, RiemannSurface.from_roots(roots).tau, 1e-14)
    # (x² + 1)² − δ has the roots ±i·√(1 ± √δ), which no floats hold.
    delta = Fraction(1, 10**21)
    with mp.workdps(40):
        inner, outer = (mp.sqrt(1 + sign * mp.sqrt(mp.mpf(10) ** -21)) for sign in (-1, 1))
        m = ((outer - inner) / (outer + inner)) ** 2
        covolume = float(16 * mp.ellipk(m) * mp.ellipk(1 - m) / (outer + inner) ** 2)
    a, b = RiemannSurface([1, 0, 2, 0, 1 - delta]).periods()
    assert_allclose((a.conj() * b).imag, covolume, rtol=1e-14)


def test_every_way_to_give_a_surface():
    surface = RiemannSurface.from_roots([2, -1, 1])
    cubic = [1, -2, -1, 2]
    for given in (cubic, np.array(cubic, complex), np.poly1d(cubic), CubicCurve(cubic)):
        assert RiemannSurface(given) == surface
    turned = RiemannSurface(1j * np.polynomial.Polynomial(cubic[::-1]))
    assert turned == RiemannSurface.from_roots([2, -1, 1], leading=1j) != surface
    assert surface.roots.tolist() == [-1, 1, 2]
    copy = pickle.loads(pickle.dumps(surface))
    assert hash(copy) == hash(surface)
    copy.tau[:] = 0
    assert copy.tau == surface.tau
    with pytest.raises(AttributeError, match="immutable"):
        surface.genus = 2


def test_it_is_imported_at_first_use():
    code = "import sys, curvefun\n"
    code += "assert not {'curvefun.riemann', 'curvefun.plane'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_periods_of_other_differentials():
    m = 0.3
    surface = RiemannSurface.from_roots([-(m**-0.5), -1, 1, m**-0.5], leading=m)
    assert_allclose(abs(surface.periods(lambda x: 1 - m * x * x)[1]), 4 * ellipe(m), rtol=1e-14)
    assert_allclose(surface.periods(lambda x, y: y * np.exp(x)), 0, atol=1e-14)
    surface = RiemannSurface.from_roots(normal(np.random.default_rng(3), 8), leading=2 - 1j)
    assert_allclose(surface.periods(powers(3)), surface.periods(), atol=1e-13)


def test_y_is_continued_along_a_path():
    """∫φ′/2 dx/y is the change in y, and a loop round one root changes its sign."""
    surface, phi = RiemannSurface.from_roots(QUINTIC), np.poly1d(QUINTIC, r=True)
    half_slope = phi.deriv() / 2
    loop = [0.5 + 0.5j, -0.5 + 0.5j, -0.5 - 0.5j, 0.5 - 0.5j, 0.5 + 0.5j]
    y = np.sqrt(phi(loop[0]))
    assert_allclose(surface.integrate(half_slope, loop), -2 * y, rtol=1e-14)
    assert_allclose(surface.integrate(half_slope, loop, sheet=-1), 2 * y, rtol=1e-14)
    assert_allclose(surface.integrate(lambda x, y: y / x, loop), 2j * np.pi, rtol=1e-14)
    assert_allclose(surface.integrate(half_slope, [1, 1.5]), np.sqrt(phi(1.5) + 0j), rtol=1e-14)
    assert surface.integrate(1, [3, 3]) == 0


@pytest.mark.parametrize("height", [1e-3, 1e-10, 1e-14])
def test_a_path_may_graze_roots(height):
    surface = RiemannSurface.from_roots(QUINTIC)
    ends = 2.5 + height * 1j, -1.5 + height * 1j
    wide = surface.integrate(powers(3), [ends[0], 3j, ends[1]])
    assert_allclose(surface.integrate(powers(3), ends), wide, rtol=1e-13)


def test_an_end_that_just_misses_a_root_warns():
    with pytest.warns(AccuracyWarning, match="surface.roots"):
        RiemannSurface.from_roots(QUINTIC).integrate(1, [1 + 1e-14, 2])


@pytest.mark.parametrize("m", [*np.linspace(0.8, 0.99, 20), 0.999, 0.9999, 0.98 + 0.01j])
def test_a_root_of_rounded_coefficients_is_still_an_end(m):
    surface = pickle.loads(pickle.dumps(RiemannSurface([m, 0, -1 - m, 0, 1])))
    exact, condition = complex(mp.ellipk(m)), abs(1 - m) ** -2
    assert_allclose(surface.integrate(1, [0, 1]), exact, rtol=1e-15 * condition)
    assert off_lattice(surface, surface.abel(1) - surface.abel(0) - exact) < 1e-15 * condition


def test_an_ill_conditioned_end_warns():
    m = 1 - 1e-6
    with pytest.warns(AccuracyWarning, match="surface.roots"):
        RiemannSurface([m, 0, -1 - m, 0, 1]).integrate(1, [0, 1])


def test_roots_from_numpy_are_roots():
    e = np.sort(np.roots([4, 0, -4, 1]))
    exact = elliprf(0, e[2] - e[1], e[2] - e[0])
    assert_allclose(RiemannSurface([4, 0, -4, 1]).integrate(1, e[:2]), exact, rtol=1e-14)
    surface = RiemannSurface.from_roots([1, 2, 3, 4, 5])
    assert off_lattice(surface, 2 * surface.abel(surface.roots + 1e-13, 0)) < 1e-13


def test_exact_coefficients_keep_an_end_beside_a_root():
    surface, step = RiemannSurface(np.poly(np.arange(1, 12))), 2.0**-32
    exact = 2 * step**0.5 / 17280**0.5  # φ′(7) = 6!·4!
    assert_allclose(surface.integrate(1, [7, 7 + step]), exact, rtol=1e-9)


@pytest.mark.parametrize("degree", [4, 6, 12])
def test_a_path_along_the_whole_line(degree):
    surface = RiemannSurface([1, *[0] * (degree - 1), 1])
    half = beta(1 / degree, 0.5 - 1 / degree) / degree
    assert_allclose(surface.integrate(1, [-np.inf, np.inf]), 2 * half, rtol=1e-14)
    assert_allclose(surface.integrate(1, [np.inf, 0], sheet=-1), half, rtol=1e-14)


def test_a_path_from_infinity_starts_on_the_principal_sheet():
    surface, half = RiemannSurface([1, 0, 0, 1]), beta(1 / 6, 1 / 2) / 3
    assert_allclose(surface.integrate(1, [-np.inf, -1]), -1j * half, rtol=1e-14)
    for x in (-3 + 0.5j, -3 - 0.5j):  # φ keeps to one side of the cut
        assert_allclose(surface.integrate(1, [-np.inf, x]), -surface.integrate(1, [x, -np.inf]))


def test_a_narrow_feature_of_f_is_not_missed():
    surface, width = RiemannSurface.from_roots([5, 6, 7]), 1 / 400
    for centre in np.linspace(0.05, 0.95, 40):
        found = surface.integrate(
            lambda x, y, c=centre: y * np.maximum(1 - ((x - c) / width) ** 2, 0) ** 8, [0, 1]
        )
        assert_allclose(found, width * beta(0.5, 9), rtol=1e-12)


def test_paths_to_roots_and_to_infinity():
    surface = RiemannSurface([1, 0, 0, 1])
    assert_allclose(surface.integrate(1, [0, np.inf]), beta(1 / 3, 1 / 6) / 3, rtol=1e-14)
    assert_allclose(surface.integrate(1, [-1, np.inf]), beta(1 / 3, 1 / 6) / 2, rtol=1e-14)
    corner = np.exp(1j * np.pi / 3)
    assert_allclose(surface.integrate(1, [0, corner]), corner * beta(1 / 3, 1 / 2) / 3, rtol=1e-14)
    assert_allclose(surface.integrate(1, [-1, -np.inf]), 1j * beta(1 / 6, 1 / 2) / 3, rtol=1e-14)


@pytest.mark.parametrize(
    ("f", "path"),
    [
        (lambda x: 1 / (x - 3.5), [3, 4]),
        (lambda x: 1 / (x - 3.125), [3, 4]),
        (lambda x: 1 / (x - 3), [3, 4]),
        (lambda x: 1 / (x - 2), [2, 4]),
        (lambda x, y: 1 / y, [0, 1]),
        (lambda x: x * x, [3, np.inf]),
    ],
)
def test_a_divergent_integral_is_refused(f, path):
    with pytest.raises(DomainError, match="does not converge"):
        RiemannSurface.from_roots(QUINTIC).integrate(f, path)


@pytest.mark.parametrize("degree", [3, 4, 5, 8, 11])
def test_the_abel_map_is_an_integral(degree):
    rng = np.random.default_rng(degree)
    roots, leading = normal(rng, degree), normal(rng)
    surface = RiemannSurface.from_roots(roots, leading=leading)
    first, integrands = surface.roots[0], powers(surface.genus)
    for x in normal(rng, 4) * [0.5, 2, 20, 1e6]:
        step = surface.abel(first) - surface.abel(x)
        assert off_lattice(surface, step - surface.integrate(integrands, [x, first])) < 1e-12
        y = np.sqrt(leading * np.prod(x - roots))
        assert_allclose(surface.abel(x, -y), surface.abel(x, sheet=-1), rtol=1e-13)
    assert off_lattice(surface, 2 * surface.abel(surface.roots)) < 1e-12


@pytest.mark.parametrize("degree", [5, 6])
def test_abels_theorem(degree):
    """The zeros of y − p(x), for a cubic p, sum to a period."""
    rng = np.random.default_rng(degree)
    phi, p = np.poly1d(normal(rng, degree + 1)), np.poly1d(normal(rng, 4))
    surface, x = RiemannSurface(phi), (phi - p * p).roots
    assert off_lattice(surface, surface.abel(x, p(x)).sum(axis=0)) < 1e-12


def test_the_abel_map_keeps_its_digits_far_out():
    roots, x = [-1.5, 0.25, 1.25], np.array([[2, 50], [1e20, 1e299]])
    surface = RiemannSurface.from_roots(roots, leading=4)
    exact = -elliprf(*(x - root for root in roots))
    assert off_lattice(surface, surface.abel(x)[..., 0] - exact) < 1e-14
    assert_allclose(surface.abel(x)[1, :, 0], exact[1], rtol=1e-14)
    assert surface.abel(np.inf) == 0
    assert np.isnan(surface.abel([np.nan, 1])).tolist() == [[True], [False]]


def test_the_abel_map_takes_points():
    curve = CubicCurve.from_roots([-1, 1, 2])
    points, surface = coordinates(curve)[0].roots(sheet="both"), RiemannSurface(curve)
    assert_allclose(surface.invert(surface.abel(points)), [points.x, points.y], atol=1e-14)


@pytest.mark.parametrize(
    "roots", [[-1.5, 0.25, 1.25], [-2, 1 - 2.0**-33, 1 + 2.0**-33], [1 + 1j, -2 + 0.5j, 1 - 1.5j]]
)
def test_invert_is_weierstrass_function(roots):
    u = np.array([0.3 + 0.2j, 7.25 - 3.5j, 1e-5 + 2e-5j])
    with mp.workdps(40):
        e3, e2, e1 = map(mp.mpc, roots)
        rate, m = mp.sqrt(e1 - e3), (e2 - e3) / (e1 - e3)
        jacobi = [[mp.ellipfun(f, rate * z, m=m) for f in ("sn", "cn", "dn")] for z in u]
        exact = [(e3 + (rate / s) ** 2, -2 * c * d * (rate / s) ** 3) for s, c, d in jacobi]
    surface = RiemannSurface.from_roots(roots, leading=4)
    assert_allclose(surface.invert(u), np.array(exact, complex).T, rtol=1e-13)
    assert surface.invert(0) == (np.inf, np.inf)


def test_a_quartic_inverts_to_jacobis_sn():
    m, u = 0.25, np.array([0, 0.3 + 0.2j, -2 + 1j, 5])
    x, y = RiemannSurface.from_roots([-2, -1, 1, 2], leading=m).invert(u)
    s, c, d = (np.array([complex(mp.ellipfun(f, z, m=m)) for z in u]) for f in ("sn", "cn", "dn"))
    assert_allclose([x, y], [-2 * d / c, -2 * (1 - m) * s / c**2], rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize(("kind", "degree"), list(itertools.product(KINDS, [3, 4])))
def test_invert_undoes_the_abel_map(kind, degree):
    rng = np.random.default_rng(degree)
    roots = random_roots(rng, kind, degree)
    surface = RiemannSurface.from_roots(roots, leading=normal(rng))
    x = roots.mean() + roots.std() * normal(rng, 2, 20)
    assert_allclose(surface.invert(surface.abel(x))[0], x, rtol=0, atol=1e-11 * abs(x).max())


def test_y_restores_what_x_loses_beside_a_root():
    surface = RiemannSurface([4, 0, -4, 1])
    u = surface.periods()[0].item() / 2 + np.array([1e-5, 1e-9j, 0])
    assert off_lattice(surface, surface.abel(*surface.invert(u))[:, 0] - u) < 1e-14


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda s: RiemannSurface([1, -2, 1, 0]), DomainError, "repeated"),
        (lambda s: RiemannSurface(np.poly([1j, 1j, 2])), DomainError, "repeated"),
        (lambda s: RiemannSurface([1j, 1, 0, 0]), DomainError, "repeated"),
        (lambda s: RiemannSurface.from_roots([1j, 1j, 2]), DomainError, "repeated"),
        (lambda s: RiemannSurface.from_roots([0, 1e-200, 2]), DomainError, "limit"),
        (lambda s: RiemannSurface([1, 0, 1]), ValueError, "degree 2"),
        (lambda s: RiemannSurface([1j] * 14), ValueError, "degree 13"),
        (lambda s: RiemannSurface([1j, np.nan, 0, 1]), ValueError, "finite"),
        (lambda s: RiemannSurface.from_roots(QUINTIC, leading=0), ValueError, "leading"),
        (lambda s: RiemannSurface.from_roots(1e300 * s.roots).periods(), ValueError, "range"),
        (lambda s: s.integrate(1, [-0.5, 0.5]), DomainError, "through the root"),
        (lambda s: s.integrate(1, [1j, 0, -1j]), DomainError, "through the root"),
        (lambda s: s.integrate(1, [1j]), ValueError, "sequence"),
        (lambda s: s.integrate(1, [4, np.inf, 3]), ValueError, "finite"),
        (lambda s: s.integrate(1, [3, 1e200]), ValueError, "limit"),
        (lambda s: s.integrate("x", [3, 4]), TypeError, "callable"),
        (lambda s: s.abel(3, 1), DomainError, "not on the curve"),
        (lambda s: s.abel(3, sheet=0), ValueError, "sheet"),
        (lambda s: s.invert([0, 0]), DomainError, "genus 1"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call(RiemannSurface.from_roots(QUINTIC))
