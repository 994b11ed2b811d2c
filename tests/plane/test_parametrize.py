"""`parametrize` against closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy.special import ellipe, gamma, j0, jn_zeros, lambertw

from curvefun import AccuracyWarning, DomainError, Interval, parametrize
from curvefun.plane import tracing


def circle(x, y):
    return x * x + y * y - 1


def area(x, y):
    return (x * y.diff()).line_integral()


def test_fermats_quartic():
    x, y = parametrize(lambda x, y: x**4 + y**4 - 1, near=(1, 0))
    assert isinstance(x.curve, Interval) and x.domain[0] == 0
    assert abs(x.domain[1] - 7.01769794356403) < 1e-13
    assert abs(np.hypot(x.diff(), y.diff()).integrate() - 7.01769794356403) < 1e-13
    assert abs(area(x, y) - 4 * gamma(1.25) ** 2 / gamma(1.5)) < 1e-13
    assert x.plot().lines and pickle.loads(pickle.dumps(y))(1.0) == pytest.approx(y(1.0), 1e-14)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("span", [None, (-7, 20), (1, 2), (-2, -1)])
def test_the_start_is_nearest_and_the_positive_side_is_on_the_right(sign, span):
    x, y = parametrize(lambda x, y: sign * circle(x, y), near=[1.2, 1.6], span=span)
    assert x.domain == pytest.approx(span or (0, 2 * np.pi), 1e-15)
    s = np.linspace(*x.domain, 50)
    assert abs(x(s) + 1j * y(s) - (0.6 + 0.8j) * np.exp(1j * sign * s)).max() < 1e-13


@pytest.mark.parametrize(("unit", "shift"), [(1e-30, 0), (1e30, 0), (1, 1), (1, 1e6)])
def test_no_unit_is_special(unit, shift):
    x, _ = parametrize(lambda x, y: circle((x - shift) / unit / 3, y / unit), near=(shift, 0))
    assert x.domain[1] == pytest.approx(12 * ellipe(8 / 9) * unit, 1e-14 * (1 + shift), 0)


def test_a_thin_ellipse():
    x, y = parametrize(lambda x, y: circle(x / 1e4, y), near=(0, 2))
    assert x.domain[1] == pytest.approx(4e4 * ellipe(1 - 1e-8), 1e-14)
    assert x.max() == pytest.approx(1e4, 1e-14) and abs(y.min() + 1) < 1e-13


@pytest.mark.parametrize(
    ("F", "near", "radius"),
    [
        (circle, (0, 0), 1),
        (circle, (1e3, -2e3), 1),
        (lambda x, y: np.exp(-x * x - y * y) - 0.5, (8, 3), math.log(2) ** 0.5),
        (lambda x, y: j0(np.hypot(x, y)), (0, 3.9), jn_zeros(0, 2)[0]),
        (lambda x, y: j0(np.hypot(x, y)), (0, 4.0), jn_zeros(0, 2)[1]),
        (lambda x, y: math.log(math.hypot(x, y) - 1), (0.5, 0), 2),
        (lambda x, y: circle(x, y) * circle(x / 2 - 3, y / 2), (2.49, 0), 1),
        (lambda x, y: circle(x, y) * circle(x / 2 - 3, y / 2), (2.51, 0), 2),
    ],
)
def test_a_rough_point_finds_the_nearest_component(F, near, radius):
    assert parametrize(F, near=near)[0].domain[1] == pytest.approx(2 * np.pi * radius, 1e-14)


@pytest.mark.parametrize("gap", [1e-3, 1e-7])
def test_components_that_pass_close_by(gap):
    def rings(x, y):
        return circle(x, y) * circle(x / (1 + gap), y / (1 + gap))

    for F, near, radius in (
        (rings, (0.3, 0.1), 1),
        (rings, (3, 1), 1 + gap),
        (lambda x, y: rings(x, y) * circle(x / (1 - gap), y / (1 - gap)), (3, 1), 1 + gap),
        (lambda x, y: circle(x, y) * circle(x - 2 - gap, y), (-1, 1), 1),
    ):
        assert parametrize(F, near=near)[0].domain[1] == pytest.approx(2 * np.pi * radius, 1e-14)
    x, y = parametrize(lambda x, y: x * y - gap**2, near=(1, 0), span=(-3, 3))
    assert (x(-3.0), y(3.0)) == pytest.approx((4, 2), abs=2 * gap)


@pytest.mark.parametrize(("gap", "lobes"), [(1e-12, 1), (-1e-12, 2)])
def test_a_neck_is_no_breakpoint(gap, lobes):
    """Each lobe of Bernoulli's lemniscate has the area 1."""
    x, y = parametrize(lambda x, y: (x * x + y * y) ** 2 - 2 * (x * x - y * y) + gap, near=(1, 0))
    assert abs(area(x, y) - lobes) < 1e-10 and not len(x.breakpoints.x)


@pytest.mark.parametrize("near", [(0, 1), (1, 0), (1, 2)])
@pytest.mark.parametrize("offset", [1e2, 1e4])
def test_one_term_may_be_rounded_more_coarsely_than_the_other(offset, near):
    x, _ = parametrize(lambda x, y: circle(0, y) + ((x * x + offset) - offset), near=near)
    assert x.domain[1] == pytest.approx(2 * np.pi, 1e-15 * offset)


@pytest.mark.parametrize(
    ("F", "near", "radius"),
    [
        (lambda x, y: 1 / np.hypot(x, y) - 2, (0, 0), 0.5),
        (lambda x, y: 1 / np.hypot(x, y) - 1e10, (1e-40, 0), 1e-10),
        (lambda x, y: math.log(math.hypot(x - 0.01, y)), (0.01, 0), 1),
        (lambda x, y: np.sin(np.hypot(x, y)) / np.hypot(x, y), (0, 0), np.pi),
        (lambda x, y: 1 / np.hypot(x, y) + np.hypot(x, y) / 9 - 0.68, (0, 0), 3.06 - 0.3636**0.5),
    ],
)
def test_near_may_be_a_singularity_of_the_equation(F, near, radius):
    assert parametrize(F, near=near)[0].domain[1] == pytest.approx(2 * np.pi * radius, 1e-13, 0)


def test_a_narrow_bump_is_not_missed():
    def bump(x):
        return np.maximum(1 - ((x - 4.3) / 0.03) ** 2, 0) ** 8 / 100

    _, y = parametrize(lambda x, y: bump(x) - y, near=(0, 0), span=(0, 10))
    assert abs(y.max() - 0.01) < 1e-14


def test_a_curve_beside_the_edge_of_its_equation():
    """This orbit of Lotka and Volterra passes 6e-9 from both axes."""
    x, _ = parametrize(lambda x, y: x - np.log(x) + y - np.log(y) - 20, near=(1, 1))
    extremes = [-lambertw(-math.exp(-19), branch).real for branch in (0, -1)]
    assert (x.min(), x.max()) == pytest.approx(extremes, abs=1e-13)


def test_open_curves():
    x, y = parametrize(lambda x, y: np.cosh(x) - y, near=(0, 0), span=(-1e3, 30))
    s = np.array([-1e3, -3, 0, 0.1, 30])
    assert abs(x(s) - np.arcsinh(s)).max() < 1e-12 and abs(y(s) / np.hypot(1, s) - 1).max() < 1e-14
    x, y = parametrize(lambda x, y: x, near=(1, 1), span=(-1, 2))
    assert x.norm() == 0 and abs(y(2.0) - 3) < 1e-14
    for F in (lambda x, y: y, lambda x, y: y - x * x, lambda x, y: x * y - 1):
        with pytest.raises(DomainError, match="goes to infinity; give span"):
            parametrize(F, near=(1, 0))


@pytest.mark.parametrize(
    ("F", "near"),
    [
        (lambda x, y: x**3 + y**3 - 3 * x * y, (1.5, 1.5)),
        (lambda x, y: x**3 + y**3 - 3 * x * y, (0, 0)),
        (lambda x, y: y * y - x**3, (1, 1)),
        (lambda x, y: circle(x + 1, y) * circle(x - 1, y), (-2, 1)),
        (lambda x, y: y - abs(x), (1, 1)),
    ],
)
def test_a_singular_point_is_named(F, near):
    with pytest.raises(DomainError, match=r"singular point at \(0.25, -2\)"):
        parametrize(lambda x, y: F(x - 0.25, y + 2), near=np.add(near, (0.25, -2)), span=(-5, 5))


def test_a_span_may_stop_short_of_a_singular_point():
    x, _ = parametrize(lambda x, y: y * y - x**3, near=(1, 1), span=(-1.4, 1.4))
    arc = (13**1.5 - 8) / 27 - 1.4  # from the cusp, where it is ((4 + 9x)^1.5 − 8)/27
    assert abs(x.min() - ((27 * arc + 8) ** (2 / 3) - 4) / 9) < 1e-14


def test_failures_say_why(monkeypatch):
    for F in (lambda x, y: circle(x, y) + 2, lambda x, y: circle(x, y) ** 2, lambda x, y: 1):
        with pytest.raises(DomainError, match="no point where F changes sign"):
            parametrize(F, near=(1, 1))
    with pytest.raises(DomainError, match=r"ends at \(0, 0\)"):
        parametrize(lambda x, y: y - math.sqrt(x), near=(1, 1), span=(-3, 3))
    with pytest.raises(ValueError, match="could not convert"):
        parametrize(lambda x, y: x + float("a"), near=(1, 0))
    with pytest.raises(TypeError, match="not a comparison"):
        parametrize(lambda x, y: x * x + y * y == 1, near=(1, 0))
    for span in (3, (1, 1), (0, np.inf)):
        with pytest.raises(ValueError, match="span must be"):
            parametrize(circle, near=(1, 0), span=span)
    with pytest.warns(AccuracyWarning, match="rounding in F"):
        parametrize(lambda x, y: np.float32(x * x + y * y) - 1, near=(1, 0))
    monkeypatch.setattr(tracing, "MAX_PIECES", 64)
    with pytest.raises(DomainError, match=r"limit of 64 pieces.*give span"):
        parametrize(lambda x, y: y - np.sin(x), near=(0, 0))
