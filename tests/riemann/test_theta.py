"""Riemann's theta function against mpmath, its defining series, and Thomae's formula."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from curvefun import AccuracyWarning, RiemannSurface, theta

#: Jacobi's four functions by their characteristics, with the sign of θ₁.
JACOBI = {1: ((0.5, 0.5), -1), 2: ((0.5, 0), 1), 3: ((0, 0), 1), 4: ((0, 0.5), 1)}


def plain_sum(z, tau, a, b, directions, reach):
    n = np.array(list(itertools.product(range(-reach, reach + 1), repeat=len(tau)))) + a
    terms = np.exp(1j * np.pi * (((n @ tau) * n).sum(axis=1) + 2 * n @ (z + b)))
    return terms @ (2j * np.pi * n @ directions.T).prod(axis=1)


@pytest.mark.parametrize("tau", [1j, 0.3 + 0.02j, -0.5 + 0.866j, 0.9 + 30j])
@pytest.mark.parametrize("order", [0, 1, 3])
def test_genus_one_gives_jacobis_functions(tau, order):
    z = np.array([0.2 + 0.1j, -1.3 + 0.25j])
    for k, (characteristic, sign) in JACOBI.items():
        with mp.workdps(60):
            q = mp.expjpi(tau)
            exact = [complex(mp.jtheta(k, mp.pi * w, q, order) * mp.pi**order) for w in z]
        found = theta(z, tau, characteristic=characteristic, derivatives=[1] * order)
        assert_allclose(sign * found, exact, rtol=2e-13)


@pytest.mark.parametrize(("genus", "order"), [(2, 0), (2, 1), (2, 2), (2, 6), (3, 0), (3, 4)])
def test_against_the_unreduced_series(genus, order):
    rng = np.random.default_rng(10 * genus + order)
    x, y = rng.normal(size=(2, genus, genus))
    tau = x + x.T + 1j * (0.2 * y @ y.T + 0.15 * np.eye(genus))
    a, b, z = rng.uniform(-1, 1, (3, genus))
    z, directions = z + 0.1j, rng.normal(size=(order, genus)) + 0.5j
    found = theta(z, tau, characteristic=(a, b), derivatives=directions)
    assert_allclose(found, plain_sum(z, tau, a, b, directions, 14), rtol=1e-12)


@pytest.mark.parametrize("order", [0, 1, 2, 3, 4])
def test_the_logarithm_and_its_derivatives(order):
    tau, z = 0.2 + 0.3j, 0.3 + 0.4j
    with mp.workdps(30):
        exact = mp.diff(lambda w: mp.log(mp.jtheta(3, mp.pi * w, mp.expjpi(tau))), z, order)
    assert_allclose(theta(z, tau, derivatives=[1] * order, log=True), complex(exact), rtol=1e-13)


def test_extremes_of_size():
    assert_allclose(theta([5j, 0], 10j), [2, 1 + 2 * np.exp(-10 * np.pi)], rtol=1e-15)
    assert_allclose(theta(500j, 1000j), 2, rtol=1e-15)
    assert_allclose(theta(0, 1e-8j), 1e4, rtol=1e-14)
    assert_allclose(theta(100j, 1j, log=True), 1e4 * np.pi + np.log(theta(0, 1j)), rtol=1e-15)
    with pytest.warns(AccuracyWarning, match="log=True"):
        theta(100j, 1j)


@pytest.mark.parametrize("tau", [1j, 0.3 + 0.01j, 0.05j, 0.9 + 30j])
def test_an_odd_theta_keeps_its_digits_beside_zero(tau):
    z, odd = np.array([1e-30, 1e-10j, 1e-5, 3e-4 + 3e-4j, 0.015, 2 + 1e-9]), (0.5, 0.5)
    with mp.workdps(80):
        value, slope = (
            np.array([complex(mp.jtheta(1, mp.pi * w, mp.expjpi(tau), k)) for w in z])
            for k in (0, 1)
        )
    assert_allclose(theta(z, tau, characteristic=odd), -value, rtol=1e-13)
    found = theta(z, tau, characteristic=odd, derivatives=[1], log=True)
    assert_allclose(found, np.pi * slope / value, rtol=1e-13)
    assert theta(0, tau, characteristic=odd) == 0


def test_an_odd_theta_of_genus_two_is_linear_beside_zero():
    tau, z = np.array([[0.2 + 0.5j, 0.3 + 0.1j], [0.3 + 0.1j, 0.4j]]), np.array([1e-12, 2e-12j])
    a, b = np.array([[0.5, 0.5], [0, 0.5]])
    exact = plain_sum(0 * z, tau, a, b, z[None], 10)
    assert_allclose(theta(z, tau, characteristic=(a, b)), exact, rtol=1e-13)


@pytest.mark.parametrize(("a", "b"), [(0.5, 0.5), (0, 1 / 3), (0.3, 7.1)])
@pytest.mark.parametrize(("z", "tau"), [(1e12 + 0.125, 1j), (0.1, 1e9 + 0.5 + 1j), (-3e9, 1j - 7)])
def test_real_periods_cost_no_digits(z, tau, a, b):
    z += 0.1j
    with mp.workdps(50):
        shifted = [n + mp.mpf(a) for n in range(-8, 9)]
        exact = mp.fsum(mp.expjpi(n * (n * tau + 2 * (mp.mpc(z) + b))) for n in shifted)
    assert_allclose(theta(z, tau, characteristic=(a, b)), complex(exact), rtol=2e-14)


def test_a_nearly_real_tau_keeps_its_digits():
    tau = 0.3 + 1e-4j
    with mp.workdps(30):
        exact = mp.fsum(mp.expjpi(n * (n * mp.mpc(tau) + 2 * 0.2)) for n in range(-400, 401))
    assert_allclose(theta(0.2, tau), complex(exact), rtol=1e-13)


def test_thomaes_formula():
    """In genus 2 the ten even θ⁸ are (det A/4π²)⁴·Π(eᵢ − eⱼ)², within the parts of a split."""
    roots = np.array([-2 + 1j, -1, 0.3j, 1 - 1j, 2, 0.5 + 2j])
    surface = RiemannSurface.from_roots(roots)
    halves = np.array(list(itertools.product([0, 0.5], repeat=4))).reshape(16, 2, 2)
    even = [pair for pair in halves if 4 * pair[0] @ pair[1] % 2 == 0]
    found = [theta([0, 0], surface.tau, characteristic=pair) ** 8 for pair in even]
    exact = []
    for others in itertools.combinations(range(1, 6), 2):
        parts = roots[[0, *others]], np.delete(roots, [0, *others])
        product = np.prod([part - np.roll(part, 1) for part in parts])
        exact.append((np.linalg.det(surface.periods()[0]) / (4 * np.pi**2)) ** 4 * product**2)
    assert_allclose(sorted(found, key=abs), sorted(exact, key=abs), rtol=1e-12)


def test_a_high_genus_in_a_skewed_basis():
    rng = np.random.default_rng(0)
    diagonal, z = np.array([1j, 0.5 + 2j, 0.25j, 0.25 + 1j, 4j, 1.5j]), rng.normal(size=6) + 0.1j
    basis = np.eye(6) + np.triu(rng.integers(-2, 3, (6, 6)), 1)
    exact = mp.fprod(
        mp.jtheta(3, mp.pi * w, mp.expjpi(t)) for w, t in zip(z, diagonal, strict=True)
    )
    assert_allclose(theta(z @ basis, basis.T * diagonal @ basis), complex(exact), rtol=1e-12)


def test_a_peak_far_from_every_lattice_point():
    """Rounding the peak one coordinate at a time misses the largest term by far."""
    steep, peak = 1e5 * np.array([[2, 1], [1, 2]]), np.array([0.25, 0.45])
    tau = 1j * np.eye(6)
    tau[4:, 4:] = 1j * steep
    n = np.array(list(itertools.product(range(-2, 3), repeat=2)))
    exact = (np.pi * (n @ steep * (2 * peak - n)).sum(axis=1)).max() + 4 * np.log(theta(0, 1j))
    assert_allclose(theta([0, 0, 0, 0, *(-1j * steep @ peak)], tau, log=True), exact, rtol=1e-14)


def test_a_million_small_terms_are_not_lost():
    exact = float(mp.pi**0.25 / mp.gamma(0.75)) ** 10
    assert_allclose(theta(np.zeros(10), 1j * np.eye(10)), exact, rtol=1e-14)


def test_shapes():
    z = np.zeros((3, 1))
    assert theta(z, 1j).shape == (3, 1)
    assert theta(z, [[1j]]).shape == theta(z[:, 0], [[1j]]).shape == (3,)
    assert theta(np.zeros((0, 4, 2)), 1j * np.eye(2)).shape == (0, 4)
    assert np.isnan(theta([0, np.nan], 1j)).tolist() == [False, True]


@pytest.mark.parametrize(
    ("z", "tau", "options", "words"),
    [
        (0, 0.5, {}, "positive definite"),
        (0, 1e-20j, {}, "limit"),
        (1e20j, 1j, {}, "limit"),
        (0, [1j, 2j], {}, "square"),
        ([0, 0], [[1j, 0.1], [0, 1j]], {}, "symmetric"),
        ([0, 0, 0], 1j * np.eye(2), {}, "shape"),
        (np.zeros(13), 1j * np.eye(13), {}, "genus 13"),
        (np.zeros(12), 1j * np.eye(12), {"derivatives": np.ones((6, 12))}, "terms"),
        (0, 1j, {"derivatives": [1] * 7}, "limit of 6"),
        ([0, 0], 1j * np.eye(2), {"derivatives": [0, 1]}, "vectors"),
        ([0, 0], 1j * np.eye(2), {"characteristic": [0, 1]}, "vectors"),
    ],
)
def test_bad_input_is_named(z, tau, options, words):
    with pytest.raises(ValueError, match=words):
        theta(z, tau, **options)
