"""A callable has no special unit, and its tails may overflow or sink into rounding."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from curvefun import CubicCurve, CurveFunction, DomainError, UnresolvedWarning, coordinates
from curvefun.approximation.fit import NOISE_CEILING
from curvefun.calculus import panel_integration
from curvefun.curves.panels import NODES
from curvefun.formulas.source import Samples, Source
from curvefun.panels import refinement

INF, PI = np.inf, np.pi
HALF, LINE = (0, INF), (-INF, INF)


@pytest.mark.parametrize("unit", [1e-30, 1e-15, 1e-9, 1e14, 1e30])
@pytest.mark.parametrize("domain", [HALF, (-INF, 0), LINE])
@pytest.mark.parametrize(
    "g", [np.tanh, lambda t: 1 - np.exp(-((abs(t) - 90) ** 2)), lambda t: 2 + t / (1 + t * t)]
)
def test_a_change_at_any_scale(g, domain, unit):
    t = np.append(np.geomspace(1e-6, 1e6, 99), np.linspace(85, 95, 31))
    t = np.clip(np.append(t, -t), *domain)
    assert_allclose(CurveFunction(lambda x: g(x / unit), domain)(t * unit), g(t), atol=1e-12)


def test_a_fermi_integral_in_joules():
    level, kt = 5 * 1.602e-19, 1.380649e-23 * 300
    f = CurveFunction(lambda e: e / (1 + np.exp((e - level) / kt)), HALF)
    assert_allclose(f.integrate(), level**2 / 2 + (PI * kt) ** 2 / 6, rtol=1e-13)


@pytest.mark.parametrize("domain", [HALF, LINE])
@pytest.mark.parametrize("unit", [1e-20, 1e-9, 1, 1e20])
@pytest.mark.parametrize(("centre", "width"), [(550, 20), (656.28, 0.02)])
def test_a_narrow_line_at_any_scale(centre, width, unit, domain):
    f = CurveFunction(lambda x: np.exp(-(((x / unit - centre) / width) ** 2) / 2), domain)
    assert_allclose(f.integrate(), width * unit * np.sqrt(2 * PI), rtol=1e-10)


@pytest.mark.parametrize("width", [1e-14, 1e-20, 1e-35])
@pytest.mark.parametrize("domain", [(0, 1), (-3, 0)])
@pytest.mark.parametrize("rest", [np.cos, lambda x: abs(abs(x) - 0.3)])
def test_a_thin_layer_at_an_end(rest, domain, width):
    def g(x):
        return rest(x) + np.exp(-abs(x) / width)

    x = np.geomspace(1e-40, 1, 200) * sum(domain)
    assert_allclose(CurveFunction(g, domain)(x), g(x), rtol=0, atol=1e-13)


def test_a_faint_layer_on_a_slope():
    f = CurveFunction(lambda x: 1 + x + 1e-8 * np.exp(-x / 1e-9), (0, 1))
    assert_allclose(f(0.0) - 1, 1e-8, rtol=1e-6)


@pytest.mark.parametrize(
    ("g", "domain", "x", "limit"),
    [
        (lambda x: (np.exp(x) - 1) / x, (0, 1), 0, 1),
        (lambda x: x / (math.exp(x) - 1), (0, 1), 0, 1),
        (lambda x: np.log(1 + x) / x, (0, 1), 0, 1),
        (lambda x, y: (np.exp(y) - 1) / y, CubicCurve.from_roots([0, 1, 2]), 0, 1),
        (lambda x, y: (1 - np.cos(y)) / y**2, CubicCurve.from_roots([0, 1, 2]), 0, 0.5),
        (lambda x: (np.sqrt(1 + x) - 1) / x, (0, 1), 0, 0.5),
        (lambda x: np.sin(x - 1) / (x * x - 1), (1, 2), 1, 0.5),
        (lambda x: (np.exp(x - 1e4) - 1) / (x - 1e4), (1e4, 1e4 + 1), 1e4, 1),
    ],
)
def test_a_formulas_rounding_is_no_layer(g, domain, x, limit):
    f = CurveFunction(g, domain)
    assert "panels" not in repr(f)
    assert_allclose(f(x), limit, rtol=1e-10)


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
@pytest.mark.parametrize(
    ("g", "domain", "exact"),
    [
        (lambda t: np.exp(t) / (1 + np.exp(t)) ** 2, LINE, 1),
        (lambda t: t**100 * np.exp(-t), HALF, float(math.factorial(100))),
        (lambda t: t**4 * np.exp(t) / np.expm1(t) ** 2, HALF, 4 * PI**4 / 15),
        (lambda t: np.cosh(t) / np.cosh(2 * t), LINE, PI / 2**0.5),
    ],
)
def test_a_tail_may_overflow_once_it_has_decayed(g, domain, exact, unit):
    f = CurveFunction(lambda x: g(x / unit), domain)
    assert_allclose(f.integrate(), exact * unit, rtol=1e-12)
    assert not f.breakpoints.x.size


def test_a_tail_may_overflow_once_it_is_level():
    f = CurveFunction(lambda x: np.exp(x) / (1 + np.exp(x)), LINE)
    x = np.array([-INF, -30, 0.3, 30, 800, INF])
    assert_allclose(f(x), special.expit(x), rtol=1e-13)


@pytest.mark.parametrize(
    "g",
    [
        lambda x: np.exp(x) / np.exp(x) / (1 + x * x),
        lambda x: np.sqrt(5 - x) * np.exp(-x),
        lambda x: np.tanh(x) + np.exp(np.exp(x - 1000)),
        lambda x: np.where(x < 5, 1, np.nan),
    ],
)
def test_a_tail_that_has_no_limit_yet_is_refused(g):
    with pytest.raises(ValueError, match="must be finite"):
        CurveFunction(g, HALF)


@pytest.mark.parametrize("breakpoints", [[], [1.5]])
def test_a_node_may_hit_a_removable_singularity(breakpoints):
    seen = []

    def g(x):
        seen.extend(np.ravel(x)[[NODES.size // 2]] if np.size(x) > NODES.size and not seen else [])
        return np.sin(x - seen[0]) / (x - seen[0]) if seen else np.ones_like(x)

    f, x = CurveFunction(g, (1, 2), breakpoints=breakpoints), np.linspace(1, 2, 99)
    assert_allclose(f(x), np.sinc((x - seen[0]) / PI), rtol=1e-14)


@pytest.mark.parametrize(
    ("g", "exact"),
    [
        (lambda x: 1 - np.tanh(x) ** 2, 1),
        (lambda x: 0.3 - (0.1 + 0.2 * np.tanh(x)), 0.2 * math.log(2)),
        (lambda x: np.exp(-x) + np.cos(x) ** 2 + np.sin(x) ** 2 - 1, 1),
    ],
)
def test_a_tail_that_sinks_into_its_rounding_is_zero(g, exact):
    assert_allclose(CurveFunction(g, HALF).integrate(), exact, rtol=1e-13)

    def sample(x, offset, sheets):
        values = g(x + offset)[None]
        return Samples(values, np.full(values.shape, 2e-16), np.zeros(values.shape))

    f = refinement.construct(coordinates(HALF)[0]._chart, Source(sample, length=1.0))
    assert_allclose(panel_integration.whole(f, 1), exact, rtol=1e-13)


def test_the_rounding_of_a_formula_does_not_lead_panels_astray():
    planck = CurveFunction(lambda x: x**3 / (np.exp(x) - 1), HALF)
    assert_allclose(planck.integrate(), PI**4 / 15, rtol=1e-13)
    x = np.geomspace(1e-3, 1e20, 50)
    f = CurveFunction(lambda x: np.log(1 + 1 / x**2), HALF)
    assert_allclose(f(x), np.log1p(1 / x**2), rtol=1e-14, atol=1e-14)


def test_a_divisor_that_overflows_makes_no_step():
    assert_allclose(CurveFunction(lambda x: x**10 / np.sqrt(1 + x**20), HALF)(INF), 1, rtol=1e-13)
    f = CurveFunction(lambda x: 1 / (1 + np.exp((x - 1e20) / 1e16)), HALF)
    assert_allclose(f.integrate(), 1e20, rtol=1e-13)


@pytest.mark.parametrize("width", [0.5, 1, 2, 3])
def test_a_tail_between_powers_and_exponentials(width):
    f = CurveFunction(lambda x: np.exp(-((np.log(x) / width) ** 2) / 2) / x, HALF)
    assert_allclose(f.integrate(), width * np.sqrt(2 * PI), rtol=1e-13)


def test_waves_on_an_algebraic_tail():
    f = CurveFunction(lambda x: np.exp(1j * x) / (1 + x * x) ** 4, LINE)
    assert_allclose(f.integrate(), 37 * PI / 48 / math.e, rtol=1e-12)


def test_a_small_limit_is_no_rounding():
    f = CurveFunction(lambda x: np.exp(-x) + 1e-20, HALF)
    assert_allclose(f(INF), 1e-20, rtol=1e-13)
    with pytest.raises(DomainError, match="diverges"):
        f.integrate()


@pytest.mark.parametrize("power", [0.5312, 0.83, 1.3719, 2.013, 4.17, 5.555, 7.301, 12.77, 30.1])
@pytest.mark.parametrize("centre", [0, 0.74, -31.7])
def test_the_exponent_at_infinity(centre, power):
    f = CurveFunction(lambda x: (1 + (x - centre) ** 2) ** -power, LINE)
    assert_allclose(f.integrate(), special.beta(0.5, power - 0.5), rtol=1e-12)
    x = np.geomspace(1e2, 1e70 ** (1 / power), 30)
    assert_allclose(f(x), (1 + (x - centre) ** 2) ** -power, rtol=1e-11)


def test_endless_waves_are_given_up_early():
    counts = []

    def g(x):
        counts.append(x.size)
        return np.cos(x)

    with pytest.warns(UnresolvedWarning):
        assert not CurveFunction(g, LINE).resolved
    assert sum(counts) < 100_000


def test_a_series_that_misses_what_panels_cannot_hold_is_unresolved():
    with pytest.warns(UnresolvedWarning):
        assert not CurveFunction(lambda x: np.tanh(x / 1e-30), HALF, max_length=64).resolved


def test_many_waves_that_die_away_are_resolved():
    """Waves below the ceiling pass for noise, so the integral is accurate to that share of ∫|f|."""
    f = CurveFunction(lambda x: np.exp(-x / 1000) * np.cos(x), HALF)
    assert_allclose(f.integrate(), 1e3 / (1 + 1e6), rtol=0, atol=NOISE_CEILING * 2000 / PI)
