"""A caller's function, as panels sample it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from curvefun._callables import of_x_and_y
from curvefun._common import Array
from curvefun.curves.chart import Chart
from curvefun.formulas.source import Samples, Source
from curvefun.panels import mesh
from curvefun.panels.sources import exact


def of_callable(chart: Chart, function: Callable[..., Any], terms: int) -> Source:
    """Return a caller's f(x, y) or g(x), to be sampled as finely as a series of so many terms."""
    call = of_x_and_y(function)

    def sample(x: Array, offset: Array, sheets: int) -> Samples:
        y, floats = chart.y(x, offset), x + np.where(offset, offset + chart.low_words(x), 0.0)
        # An anchor may be a singularity, so no other point is rounded onto it.
        floats = np.where(
            (floats == x) & (offset != 0), np.nextafter(x, np.copysign(np.inf, offset)), floats
        )
        values = call(np.tile(floats, sheets), np.concatenate((y, -y)[:sheets]))
        return exact(values.reshape(sheets, -1), 1.0)

    meshes = mesh.first_mesh(chart, mesh.inner_anchors(chart, []), terms)
    return Source(sample, meshes=tuple(meshes), rounded=True)
