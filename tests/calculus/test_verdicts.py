"""What is said of an integral that diverges, may diverge, or has lost digits."""

import math
import re
import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from curvefun import CurveFunction, DomainError, HyperellipticCurve, UnresolvedWarning, coordinates

HALF_LINE = (0, np.inf)


def assert_honest(call, exact, silent_error=1e-10):
    """It is right, or warns of at least its error, or says that it cannot tell."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            error = abs(call() / exact - 1)
        except DomainError as refusal:
            assert re.match("cannot tell(?!.*(diverge|pole))", str(refusal))
            return
    stated = [float(re.search(r"about (\S+):", str(w.message))[1]) for w in caught]
    assert min(error, 1) <= max(stated, default=silent_error)


@pytest.mark.parametrize(
    ("formula", "domain"), [(np.sinc, HALF_LINE), (lambda x: np.sin(1 / x) / x, (0, 1))]
)
def test_an_endless_oscillation_is_not_called_divergent(formula, domain):
    with pytest.warns(UnresolvedWarning):
        f = CurveFunction(lambda x: formula(x), domain, max_length=4096)
    with pytest.raises(DomainError, match=r"^cannot tell(?!.*(diverge|pole))"):
        f.integrate()


@pytest.mark.parametrize("p", [1.02, 1.06, 1.2, 2, 3, 6])
def test_a_guessed_exponent_decides_nothing(p):
    x, exact = coordinates((2, np.inf))[0], math.log(2) ** (1 - p) / (p - 1)
    for f in (
        1 / (x * np.log(x) ** p),
        CurveFunction(lambda x: 1 / (x * np.log(x) ** p), (2, np.inf)),
        CurveFunction(lambda x: 1 / (x * (-np.log(x)) ** p), (0, 0.5)),
        CurveFunction(lambda x: 1 / ((1 - x) * (-np.log(1 - x)) ** p), (0.5, 1)),
    ):
        assert_honest(f.integrate, exact)


@pytest.mark.parametrize("m", [0.001, 0.01, 0.1])
def test_a_logarithm_does_not_hide_a_convergent_power(m):
    assert_honest(CurveFunction(lambda x: np.log(x) * x ** (m - 1), (0, 1)).integrate, -(m**-2))


def test_an_antiderivative_has_no_value_at_an_undecided_end():
    x = coordinates((2, np.inf))[0]
    integral = (1 / (x * np.log(x) ** 1.02)).antiderivative()
    assert_allclose(integral(1e6), 50 * (np.log(2) ** -0.02 - np.log(1e6) ** -0.02), rtol=1e-13)
    with pytest.raises(DomainError, match="cannot tell"):
        integral(np.inf)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-10])
@pytest.mark.parametrize("k", [0, 3, 8])
def test_growth_does_not_make_a_tolerance_diverge(tol, k):
    x = coordinates(HALF_LINE)[0]
    for formula, exact in (
        (lambda x: np.exp(-x), math.factorial(k)),
        (lambda x: (1 + x) ** (-k - 1.5), special.beta(k + 1, 0.5)),
    ):
        with warnings.catch_warnings(action="ignore"):
            f = CurveFunction(formula, HALF_LINE, tol=tol) * x**k
        assert_honest(f.integrate, exact, 1e4 * tol)


@pytest.mark.parametrize("power", [0.77, 2.2, 4.17])
def test_a_tail_that_has_sunk_into_rounding_is_integrated(power):
    f = CurveFunction(lambda x: (1 + (x - 0.74) ** 2) ** -power, (-np.inf, np.inf))
    assert_allclose(f.integrate(), special.beta(0.5, power - 0.5), rtol=1e-12)


@pytest.mark.parametrize(
    ("formula", "domain"),
    [
        (np.tan, (0, 3)),
        (special.gamma, (-1.5, 1)),
        (np.log, HALF_LINE),
        (lambda x: np.exp(-x) + 1e-14, HALF_LINE),
    ],
)
def test_a_clear_divergence_is_named(formula, domain):
    with pytest.raises(DomainError, match="diverges"):
        CurveFunction(lambda x: formula(x), domain).integrate()


@pytest.mark.parametrize("m", [1, 2, 4, 6])
@pytest.mark.parametrize("k", [0.01, 0.3, 2, 40])
@pytest.mark.parametrize("tol", [None, 1e-8])
def test_a_finite_part_is_right_or_warns_of_its_error(m, k, tol):
    circle = HyperellipticCurve([-1, 0, 1])
    f = CurveFunction(lambda x: np.cos(k * x), circle, tol=tol) / coordinates(circle)[1] ** (
        2 * m + 1
    )
    exact = 2 * math.sqrt(math.pi) * math.gamma(0.5 - m) * (-k / 2) ** m * mpmath.besselj(m, k)
    assert_honest(lambda: f.line_integral(finite_part=True), float(exact), 1e4 * (tol or 1e-14))
