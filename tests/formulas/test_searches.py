"""The roots, extrema and partial integrals of a formula keep its small values."""

import numpy as np
import pytest
from numpy import exp, inf, sin
from numpy.testing import assert_allclose
from scipy import special

from curvefun import coordinates

HALF_LINE, LINE = (0, inf), (-inf, inf)


def on(domain):
    return coordinates(domain)[0]


@pytest.mark.parametrize(
    ("formula", "domain", "roots"),
    [
        (lambda x: x**4 - x**2, (-1e4, 1e4), [-1, 0, 1]),
        (lambda x: x**3 - x, (-1e9, 2e9), [-1, 0, 1]),
        (lambda x: x**3 + x - 1, (-1e6, 2e6), [0.68232780382801933]),
        (lambda x: x * x + 1, (-1e9, 1e9), []),
        (lambda x: x * x + 1e-8 * x - 1e-14, (0, 1), [(401**0.5 - 1) / 2e8]),
        (lambda x: (x - 1) * (x - 1.001), (0, 1e6), [1, 1.001]),
        (lambda x: x - sin(x), (-1, 2), [0]),
        (lambda x: special.gammainc(50, x) - 1e-25, (0, 200), [special.gammaincinv(50, 1e-25)]),
        (lambda x: special.jv(50, x), (0, 65), [0, *special.jn_zeros(50, 2)]),
        (lambda x: special.jv(100, x), (0, 118), [0, *special.jn_zeros(100, 2)]),
    ],
)
def test_roots_where_a_formula_is_small(formula, domain, roots):
    assert_allclose(formula(on(domain)).roots().x, roots, rtol=1e-13)


@pytest.mark.parametrize("domain", [(-1, 2), (-30, 20), (-1e3, 2e3)])
@pytest.mark.parametrize("root", [0.1, 0.3, 0.7])
def test_a_double_root_of_rounded_coefficients_comes_once(root, domain):
    x = on(domain)
    square = x * x - 2 * root * x + round(root**2, 2)
    for f in (square, square * (2 + sin(x))):
        assert_allclose(f.roots().x, [root], rtol=1e-7)


def test_a_minimum_far_below_the_largest_value():
    x = on((-1e5, 1e5))
    assert_allclose((x**4 - x**2).min(), -0.25, rtol=1e-14)
    assert_allclose((x**4 - x**2).extrema().x, [-(0.5**0.5), 0, 0.5**0.5], rtol=1e-13)
    assert_allclose((0.3 * (1 + on((0, 1e8))) ** 3 + 0.7).min(), 1, rtol=1e-14)


@pytest.mark.parametrize("domain", [(0, 800), HALF_LINE, LINE])
def test_extrema_with_an_underflow_between_them(domain):
    x = on(domain)
    lines = exp(-((x - 486) ** 2)) + exp(-((x - 656) ** 2))
    assert_allclose(lines.extrema().x, [486, 571, 656], rtol=1e-13)


def test_a_partial_integral_is_spared_what_lies_beyond_its_limits():
    x = on(HALF_LINE)
    assert_allclose(exp(x).integrate(0, [1, 2]), np.expm1([1, 2]), rtol=1e-14)
    assert_allclose((sin(x) / x).integrate(0, 10), special.sici(10)[0], rtol=1e-14)
    assert_allclose((on((-1e9, 1e9)) ** 2).integrate(0, 1), 1 / 3, rtol=1e-14)


@pytest.mark.parametrize("start", [1e9, 1e12])
def test_a_comparison_far_from_the_origin_is_sharp(start):
    x = on(HALF_LINE)
    assert_allclose(np.where(x > start, exp(start - x), 0).integrate(), 1, rtol=1e-14)


def test_a_special_function_that_fails_far_out_can_be_evaluated():
    x = on(HALF_LINE)
    ratio = special.kv(2, x) / special.kv(1, x)
    assert_allclose(ratio(2.0), special.kv(2, 2) / special.kv(1, 2), rtol=1e-14)
