"""Inner products, norms and projections of functions that are on panels, or by a plain measure.

Each is the integral of a product, which is first put on panels of its own.
"""

import math
from collections.abc import Callable

import numpy as np

from curvefun._arguments import count
from curvefun._common import EPS, Array
from curvefun._errors import DomainError
from curvefun.calculus import panel_integration as integration
from curvefun.curves import line
from curvefun.curves.chart import Chart
from curvefun.curves.status import UPPER_ONLY
from curvefun.expansions import inner_products
from curvefun.expansions.space import ExpansionSpace
from curvefun.formulas.source import Samples, Source
from curvefun.panels import mesh, refinement, sources
from curvefun.panels.piecewise import Piecewise
from curvefun.representations import calculus
from curvefun.representations.held import Held, of_panels


def _is_on_panels(*functions: Held) -> bool:
    return any(f.is_on_panels for f in functions)


def _upper(source: Source) -> Source:
    return source._replace(status=source.status.combine(UPPER_ONLY))


def _total(chart: Chart, integrand: Source, measure: str) -> complex:
    """Return the integral by dx on the upper sheet, or by ds on the known ones."""
    pieces = calculus.by_measure(
        chart, _upper(integrand) if measure == "dx" else integrand, measure
    )
    return sum(integration.whole(pieces, sign) for sign in pieces.signs)


def _unit(f: Held) -> float:
    """Return a power of two near f's size, so that powers of f do not overflow."""
    held = f.for_calculus()
    size = (
        float(held.sizes[:, held.mesh.outer > 2.0**-12].max())
        if isinstance(held, Piecewise)
        else held.size
    )
    return 2.0 ** max(math.frexp(size)[1] - 1, -1000)


def plain_inner(chart: Chart, f: Held, g: Held, measure: str) -> complex:
    """Return the integral of conj(f)·g."""
    operands = [h.for_arithmetic().as_source() for h in (f, g)]
    return _total(
        chart, sources.composed(lambda a, b: a.conj() * b, operands, "the product"), measure
    )


def plain_norm(chart: Chart, f: Held, p: float, measure: str) -> float:
    """Return the p-th root of the integral of |f|ᵖ."""
    f, signs = f.for_arithmetic(), f.status.signs[: 1 if measure == "dx" else 2]
    if p == math.inf or p > 2:
        real = (
            of_panels(refinement.sampled(chart, sources.composed(np.absolute, [f.as_source()], "")))
            if f.is_complex
            else f
        )
        unit = max(way * calculus.extremum(real, signs, way)[1] for way in (1, -1))
        if p == math.inf or not unit:
            return unit
    if p <= 2 or unit == math.inf:
        unit = _unit(f)
    source = sources.composed(lambda a: (abs(a) / unit) ** p, [f.as_source()], "the power")
    if p % 2:
        source = sources.with_anchors(source, calculus.zeros_of(f)[0])
    if p > 2 and not f.is_complex:  # a high power peaks narrowly
        source = sources.with_anchors(source, calculus.stationary_points(f))
    norm: float = unit * _total(chart, source, measure).real ** (1 / p)
    return norm


def _weight(space: ExpansionSpace, terms: int = 1) -> Source:
    """Return the weight of a space against dx, on panels for polynomials of so many terms."""
    chart = space.chart
    if chart.is_line:
        raise DomainError(f'{line.unsupported("a basis")}, or pass measure="dx"')

    def sample(x: Array, offset: Array, sheets: int) -> Samples:
        values = np.tile(inner_products.density(space, x, offset)[0], (sheets, 1))
        return Samples(values, 4 * EPS * values, np.zeros(values.shape))

    return Source(
        sample, meshes=tuple(mesh.first_mesh(chart, mesh.inner_anchors(chart, []), terms))
    )


def _parts(space: ExpansionSpace, f: Held) -> list[Source]:
    """Return a, and then y·b, or b itself in the bracket basis."""
    chart, source = space.chart, f.for_arithmetic().as_source()
    if chart.is_single_sheet:
        return [source]
    even = sources.mirrored(source, lambda a, b: (a + b) / 2)
    odd = sources.mirrored(source, lambda a, b: (a - b) / 2)
    if space.basis == "bracket":
        # On panels of its own the odd part has its zeros at the ends exactly.
        odd = of_panels(refinement.sampled(chart, odd)).as_source()
        y = sources.of_y(chart)
        odd = sources.composed(np.divide, [odd, y], "the odd part")
    return [even, odd]


def _weighted(
    space: ExpansionSpace, factors: list[Source], product: Callable[..., Array]
) -> complex:
    try:
        return _total(space.chart, sources.composed(product, factors, "the integrand"), "dx")
    except DomainError as error:
        raise DomainError(str(error).replace("the integral", "the inner product")) from None


def inner(space: ExpansionSpace, f: Held, g: Held, unit: float = 1.0) -> complex:
    """Return the inner product of the space, of f/unit and g/unit, conjugating f."""
    if not _is_on_panels(f, g) or space.laguerre:
        return inner_products.inner(space, f, g)
    weight, first = _weight(space), _parts(space, f)
    pairs = zip(first, first if g is f else _parts(space, g), strict=True)
    terms = (
        _weighted(space, [weight, *pair], lambda w, a, b: w * (a / unit).conj() * (b / unit))
        for pair in pairs
    )
    return space.sheets_counted * sum(terms)


def norm(space: ExpansionSpace, f: Held) -> float:
    """Return the norm of the space."""
    if not _is_on_panels(f):
        return inner_products.norm(space, f)
    return _unit(f) * math.sqrt(inner(space, f, f, _unit(f)).real)


def projection(space: ExpansionSpace, f: Held, sizes: tuple[int, int]) -> list[Array]:
    """Return so many orthonormal coefficients of the even and the odd part."""
    if not _is_on_panels(f):
        return inner_products.projection(space, f, sizes)
    chart, result = space.chart, [np.zeros(size) for size in sizes]
    terms = count(
        max(sizes), "the length of a projection from panels", 0, inner_products.MAX_PROJECTION
    )
    for parity, part in enumerate(_parts(space, f)):
        factors = [_weight(space, terms + 1), part]
        if parity and space.basis == "angle":
            factors.append(sources.of_y(chart))
        source = _upper(sources.composed(lambda *a: np.prod(a, axis=0), factors, "the integrand"))
        pieces = refinement.construct(chart, source._replace(is_merged=False))
        x, offset, values = integration.rule(pieces, 0)
        result[parity] = space.moments(parity, sizes[parity], *space.locate(x, offset), values)
    return result
