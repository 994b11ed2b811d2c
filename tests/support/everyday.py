"""Sums of peaks and steps, each with its own centre and width, on domains far wider than they."""

import math
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

PEAKS = (
    lambda t: np.exp(-(t**2)),
    lambda t: 1 / (1 + t**8),
    lambda t: 1 / np.cosh(t) ** 2,
    lambda t: np.exp(-np.cosh(t)),
    lambda t: np.exp(-abs(t)),
    lambda t: np.exp(-(t**2) / 4) * np.cos(3 * t),
    lambda t: t / (1 + t * t) ** 2,
    lambda t: (1 + t * t) ** -1.75,
    lambda t: t**10 * np.exp(-t * t),
    lambda t: 1 - np.tanh(t) ** 2,
)
STEPS = (np.tanh, np.arctan, lambda t: 1 / (1 + np.exp(t)), lambda t: t / np.sqrt(1 + t * t))


class Everyday(NamedTuple):
    domain: tuple[float, float]
    shapes: tuple
    centres: tuple[float, ...]
    widths: tuple[float, ...]

    def formula(self, x):
        with np.errstate(over="ignore"):
            terms = zip(self.shapes, self.centres, self.widths, strict=True)
            return sum(shape((x - centre) / width) for shape, centre, width in terms)

    @property
    def is_integrable(self):
        return math.isfinite(sum(self.domain)) or all(shape in PEAKS for shape in self.shapes)

    def points(self):
        steps = np.outer((1, -1), np.geomspace(0.01, 300, 30)).ravel()
        x = np.concatenate([c + w * steps for c, w in zip(self.centres, self.widths, strict=True)])
        return x[(self.domain[0] <= x) & (x <= self.domain[1])]


@st.composite
def everyday(draw):
    span = draw(st.sampled_from([1.0, 100.0, 1e4]))
    domain = draw(st.sampled_from([(0, span), (-span, span), (0, math.inf), (-math.inf, math.inf)]))
    terms = st.tuples(
        st.sampled_from(PEAKS + STEPS),
        st.integers(0, 97).map(lambda k: span * k / 97),
        st.sampled_from([0.3, 0.02, 1e-3, 1e-4]).map(lambda share: span * share),
    )
    return Everyday(domain, *zip(*draw(st.lists(terms, min_size=1, max_size=3)), strict=True))
