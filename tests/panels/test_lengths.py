"""No unit is special to the panels: a source names its length and its features, and no more."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from curvefun import CurveFunction, HyperellipticCurve, coordinates
from curvefun.formulas.source import Source
from curvefun.panels import mesh, piecewise, refinement, sources

INF, ROOT_PI = np.inf, np.sqrt(np.pi)
SHAPES = {
    "gaussian": lambda t: np.exp(-t * t),
    "lorentzian": lambda t: 1 / (1 + t * t),
    "step": np.tanh,
    "cusp": lambda t: np.sqrt(abs(t)) / (1 + t * t),
    "logarithmic": lambda t: np.log(2 + t**8) / (1 + t * t),
}


def feature(domain, shape, centres, width):
    """Return the chart, and the source of a sum of shapes that sees its offsets exactly."""

    def sample(x, offset, sheets):
        values = sum(shape(((x - centre) + offset) / width) for centre in centres)
        return sources.exact(np.tile(values, (sheets, 1)), 4.0)

    panels = [mesh.terminal_panel(c, way * width, 1) for c in centres for way in (1, -1)]
    source = Source(sample, np.array(centres), tuple(panels), length=width)
    return coordinates(domain)[0]._chart, source


def assert_matches(f, source, centres, width):
    steps = np.geomspace(1e-3, 1e12, 60)
    x = np.repeat(centres, 2 * steps.size)
    offset = np.tile(width * np.append(steps, -steps), len(centres))
    inside = (x + offset > f.chart.lo) & (x + offset < f.chart.hi)
    x, offset = x[inside], offset[inside]
    assert f.status.resolved
    exact = source.sample(x, offset, 1).values[0]
    assert_allclose(piecewise.evaluate(f, x, offset, 1), exact, rtol=0, atol=1e-13)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("width", [1e-30, 1.0, 1e30])
@pytest.mark.parametrize(
    ("domain", "places"),
    [((0, INF), [0.0]), ((-INF, 0), [-1e9]), ((-INF, INF), [1e9]), ((-INF, INF), [-3.0, 1e9])],
)
def test_a_source_of_any_length(domain, places, width, shape):
    centres = [place * width for place in places]
    chart, source = feature(domain, SHAPES[shape], centres, width)
    f = refinement.construct(chart, source)
    assert_matches(f, source, centres, width)
    again = refinement.construct(chart, sources.of_piecewise(f))
    assert_matches(again, source, centres, width)
    assert mesh.length_of(chart, [again.mesh]) == mesh.length_of(chart, [f.mesh])


@pytest.mark.parametrize("width", [1e-30, 1e30])
def test_a_length_that_is_far_from_the_roots(width):
    curve = HyperellipticCurve.from_roots([0, -1, -2], (0, INF))
    chart, source = feature(curve, SHAPES["gaussian"], [0.0], width)
    assert_matches(refinement.construct(chart, source._replace(meshes=())), source, [0.0], width)


@pytest.mark.parametrize("centre", [2e4, 3e4, 5e4, 1e5])
def test_both_halves_of_a_distant_peak(centre):
    x, _ = coordinates((0, INF))
    assert_allclose(np.exp(-((x - centre) ** 2)).integrate(), ROOT_PI, rtol=1e-10)


def test_both_halves_of_a_spectral_line():
    f = CurveFunction(lambda x: np.exp(-(((x - 656.28) / 0.02) ** 2) / 2), (-INF, INF))
    assert_allclose(f.integrate(), 0.02 * np.sqrt(2 * np.pi), rtol=1e-10)
