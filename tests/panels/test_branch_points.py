"""Callables that change fast in y beside a branch point, where floats are far apart."""

import numpy as np
import pytest
from support.curve_cases import Case

from curvefun import AccuracyWarning, CurveFunction


def oval_from(a):
    return Case((a, a + 2, a + 10), (a, a + 2))


def largest_error(g, a):
    """Return the error at the ends of both sheets, and at every distance from them."""
    distances = np.append(0, np.geomspace(1e-15, 1, 500))
    case, x = oval_from(a), np.append(a + distances, a + 2 - distances)
    f = CurveFunction(g, case.curve)
    assert f.sheets == (1, -1)
    return case.error(f, g, x)


@pytest.mark.parametrize(("a", "width"), [(1, 1e-3), (100.3, 1e-2), (10998.46, 0.1)])
def test_nodes_that_are_moved_onto_floats_keep_every_digit(a, width):
    def g(x, y):
        return np.arctan(4 * np.cos(22 * np.tanh(3.6 / (y / width + 2.6) ** 2)))

    assert largest_error(g, a) < 2e-13


@pytest.mark.parametrize(("a", "width"), [(1, 1e-4), (100.3, 1e-4), (10998.46, 1e-2)])
def test_a_steep_rise_to_a_finite_limit_is_no_pole(a, width):
    assert largest_error(lambda x, y: 1 / (1 + (y / width - 1) ** 2), a) < 1e-14


def test_a_value_at_an_end_that_rounding_hides_warns():
    a = 10998.46
    f = CurveFunction(lambda x, y: 1 / (1 + (y / 1e-4 - 1) ** 2), oval_from(a).curve)
    with pytest.warns(AccuracyWarning, match="rounding hides it"):
        f(a, sheet=-1)
