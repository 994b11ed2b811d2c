"""What panels are fitted to: callables, series, polynomials, and functions of those."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.chart import Chart, singular_factor
from curvefun.curves.status import COMPLETE, Status
from curvefun.formulas.polynomial import Polynomial
from curvefun.formulas.source import UNDERFLOW, Samples, Source
from curvefun.panels import derivative, mesh
from curvefun.panels.piecewise import Piecewise
from curvefun.series import accuracy, evaluation
from curvefun.series.endpoints import deflate_endpoint_zeros
from curvefun.series.series import Series
from curvefun.series.shadow import hashed_noise

# Derived tolerances
#: A root within this share of the domain from an anchor may be nearer than the probes of `fitting`.
_HIDDEN_ROOT = 1e-30

# Tuned values
#: The step of a finite difference, in errors of the operand. It is not critical.
_DIFFERENCE_STEP = 16.0
#: Towards infinity, a global series within this many times its error has decayed to zero. See
#: test_a_solution_on_a_half_line_meets_panels.
_SIGNAL_TO_NOISE = 8.0
#: A step between two panels counts as noise of its size over this. See
#: test_inherited_errors_make_no_breakpoint.
_STEP_PER_NOISE = 16.0


def exact(values: Array, roundings: float) -> Samples:
    return Samples(values, roundings * EPS * abs(values) + UNDERFLOW, np.zeros(values.shape))


def of_polynomial(chart: Chart, p: Polynomial, status: Status) -> Source:
    """Return a short polynomial, times a power of y."""

    def sample(x: Array, offset: Array, sheets: int) -> Samples:
        return exact(p.values(chart, x, offset, sheets), 1 + (p.degree + abs(p.k)) / 4)

    is_graded = p.k or not chart.is_bounded
    meshes = mesh.first_mesh(chart, mesh.inner_anchors(chart, []), 1) if is_graded else []
    for root in p.factors[1]:
        x = min(max(root.real, chart.lo), chart.hi)
        if 0 < (gap := math.hypot(root.real - x, root.imag)) < _HIDDEN_ROOT * chart.scale:
            ways = [way for way, end in ((1, chart.hi), (-1, chart.lo)) if x != end]
            meshes += [mesh.terminal_panel(x, way * gap, 1) for way in ways]
    return Source(sample, meshes=tuple(meshes), status=status)


def of_series(f: Series, has_noisy_tail: bool = False) -> Source:
    """Return a global series. With ``has_noisy_tail``, its rounding towards infinity is zero."""
    chart = f.chart
    forms = [f] if has_noisy_tail else [f, f.factored or deflate_endpoint_zeros(f)]

    def sample(x: Array, offset: Array, sheets: int) -> Samples:
        factors = chart.locate(x, offset)[1]

        def on_sheets(g: Series) -> Array:
            upper = evaluation.evaluate(g, x, offset, 1)
            if sheets == 1 or not (g.even.size and g.odd.size):
                return np.array([upper, -upper if g.odd.size else upper][:sheets])
            return np.array([upper, evaluation.evaluate(g, x, offset, -1)])

        values, error = accuracy.most_accurate(forms, factors, on_sheets)
        # The rounding of t moves a series by its slope, which Bernstein's inequality bounds.
        slope = np.minimum(f.terms / np.sqrt(4 * factors[0] * factors[1]), f.terms**2)
        envelope = f.allowance * singular_factor(factors, f.common_exponents)
        noise = np.minimum(error * (1 + slope / 16), envelope) + EPS * abs(values)
        if has_noisy_tail:
            floor = _SIGNAL_TO_NOISE * np.minimum(error, envelope)
            is_far = factors[chart.infinite_end] < 0.5
            is_tail = is_far & (abs(values) < floor)
            values, error = np.where(is_tail, 0.0, values), np.where(is_tail, 0.0, error)
            noise = floor + np.where(is_far, np.minimum(noise, EPS * slope * abs(values)), noise)
        error = hashed_noise(values) * error / 2
        return Samples(values, noise, error)

    meshes = mesh.first_mesh(chart, mesh.inner_anchors(chart, []), f.terms // 2)
    return Source(sample, meshes=tuple(meshes), status=f.status)


def of_piecewise(f: Piecewise) -> Source:
    """Return a function that is on panels already."""
    # Panels were fitted one by one, so errors that they inherited leave small steps between them.
    levels = np.where(f.sizes > 0, f.noise, f.error_sizes) + derivative.steps(f) / _STEP_PER_NOISE

    def sample(x: Array, offset: Array, sheets: int) -> Samples:
        panel, sigma = f.mesh.find(f.chart, x, offset)
        values, error = (
            np.array([f.on_panels(c, row, panel, sigma) for row in range(sheets)])
            for c in (f.c, f.error)
        )
        noise = levels[:sheets, panel]
        if f.exponents.any():
            noise = noise * (sigma / f.mesh.outer[panel]) ** f.exponents[:sheets, panel]
        return Samples(values, noise + UNDERFLOW, error)

    return Source(sample, derivative.needed_anchors(f), (f.mesh,), f.status)


def mirrored(source: Source, combine: Callable[[Array, Array], Array]) -> Source:
    """Return ``combine(f(x, y), f(x, −y))``, for a sum or a difference."""
    source.status.require_sheet(-1)

    def sample(x: Array, offset: Array, sheets: int) -> Samples:
        values, noise, error = source.sample(x, offset, 2)
        values, error = (combine(a, a[::-1])[:sheets] for a in (values, error))
        return Samples(values, (noise + noise[::-1])[:sheets], error)

    return source._replace(sample=sample)


def _off_the_singularity(
    function: Callable[..., Array], arguments: list[Array], steps: list[Array], is_lost: Array
) -> list[Array]:
    """Move by their noise the arguments that rounding put on a singularity, as x in log1p(x)."""
    for i, step in enumerate(steps):
        for way in (1, -1):
            moved = [*arguments[:i], arguments[i] + way * step, *arguments[i + 1 :]]
            is_mended = is_lost & np.isfinite(function(*moved))
            arguments = [np.where(is_mended, *pair) for pair in zip(moved, arguments, strict=True)]
            is_lost = is_lost & ~is_mended
    return arguments


def _at_least(values: Array, samples: Samples) -> Array:
    """Return the values, with the least that each may be where it has overflowed."""
    largest = np.finfo(float).max
    return np.where(
        np.isinf(values),
        np.nan_to_num(values) * np.fmin(samples.noise.ravel() / largest, 1),
        values,
    )


def composed(function: Callable[..., Array], operands: Sequence[Source], name: str) -> Source:
    """Return ``function(*operands)``, for a function that maps vectors to a vector."""

    def sample(x: Array, offset: Array, sheets: int) -> Samples:
        found = [operand.sample(x, offset, sheets) for operand in operands]
        arguments = [samples.values.ravel() for samples in found]
        steps = [_DIFFERENCE_STEP * samples.noise.ravel() for samples in found]
        values = function(*arguments)
        is_lost = ~np.isfinite(values)
        if is_lost.any():
            arguments = _off_the_singularity(function, arguments, steps, is_lost)
            values = function(*arguments)
        noise = np.zeros(values.size)
        for i, step in enumerate(steps):
            up, down = (
                abs(function(*arguments[:i], moved, *arguments[i + 1 :]) - values)
                for moved in (arguments[i] + step, arguments[i] - step)
            )
            noise += np.fmax(up, down)
        moved = [
            a + _DIFFERENCE_STEP * f.error.ravel() for a, f in zip(arguments, found, strict=True)
        ]
        error = function(*moved) - values
        if is_lost.any():
            whole = _DIFFERENCE_STEP * abs(values)
            noise, error = np.where(is_lost, whole, noise), np.where(is_lost, whole, error)
        noise, error = (np.where(np.isfinite(a), a / _DIFFERENCE_STEP, 0.0) for a in (noise, error))
        if any(np.isinf(a).any() for a in (values, *arguments)):
            least = function(*map(_at_least, arguments, found))
            doubt = np.nan_to_num(least - values, posinf=0.0, neginf=0.0)
            noise, error = np.where(np.isinf(values), abs(least), noise + abs(doubt)), error + doubt
        return Samples(*(a.reshape(sheets, -1) for a in (values, noise, error)))

    anchors = np.concatenate([operand.anchors for operand in operands])
    meshes = tuple(dict.fromkeys(mesh for operand in operands for mesh in operand.meshes))
    status = COMPLETE.combine(*(operand.status for operand in operands))
    magnitude = min(operand.magnitude for operand in operands)
    return Source(sample, anchors, meshes, status, name=name, magnitude=magnitude)


def with_anchors(source: Source, anchors: Sequence[float] | Array) -> Source:
    """Return the source with more points at which it is not smooth, or changes fast."""
    return source._replace(anchors=np.concatenate((source.anchors, anchors)))
