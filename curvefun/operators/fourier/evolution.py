"""Exponential collocation for ∂u/∂t = Λu + N(u), where Λ multiplies each Fourier mode.

Λ holds the terms with constant coefficients, and N has only lower derivatives. In a step, N is the
polynomial in time through its values at Gauss's nodes, and the rest is integrated exactly. Those
values are found by iteration. See Hochbruck and Ostermann, "Exponential Runge–Kutta methods for
parabolic problems". A second solution, which each step disturbs, shows how the errors grow.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import legendre

from curvefun._common import EPS, Array
from curvefun.curves.panels import ORDER
from curvefun.kernels.collocation import TAIL
from curvefun.operators.fourier import period
from curvefun.operators.fourier.period import ROUNDING, Modes, Period
from curvefun.operators.panels import mesh as meshes
from curvefun.operators.panels.functions import Snapshot
from curvefun.operators.panels.rule import rule
from curvefun.operators.panels.space import PanelSpace
from curvefun.operators.problems.noise import gaussians
from curvefun.operators.problems.problem import logger
from curvefun.operators.problems.statement import Statement
from curvefun.operators.symbolic.expressions import Expression
from curvefun.operators.symbolic.tape import Tape

# Limits
#: The most iterations in a step, and the most steps that may be left at the present length.
_MAX_ITERATIONS, _MAX_STEPS = 24, 100_000

# Derived tolerances
#: From this |hΛ| on, the terms of an integration by parts do not cancel.
_BY_PARTS = 16.0

# Tuned values
#: The stages. The next shares of the tolerance are for the last coefficients in space, and for the
#: iteration. See test_periodic_flows_meet_their_tolerance.
_STAGES, _SPACE_SHARE, _ITERATION_SHARE = 8, 1e-2, 1e-3
#: A problem is stiff if the iteration fails though the last error was this share of the allowed,
#: with so many steps to go. They affect speed alone.
_STIFF_SHARE, _STIFF_STEPS = 1e-4, 2000

_NODES = (1 + legendre.leggauss(_STAGES)[0]) / 2
_TO_SERIES = np.linalg.inv(legendre.legvander(2 * _NODES - 1, _STAGES - 1))


def _basis(shares: Array, derivative: int = 0) -> Array:
    """Return a derivative of the nodes' Lagrange polynomials, along a last axis."""
    series = legendre.legder(_TO_SERIES, derivative, 2)
    return np.asarray(legendre.legvander(2 * shares - 1, len(series) - 1) @ series)


@functools.lru_cache(maxsize=2)
def _tables(shares: tuple[float, ...]) -> tuple[Array, Array, Array]:
    ends = np.array(shares)[:, None]
    points = ends * (1 + rule().nodes) / 2
    derivatives = np.array([_basis(np.append(0.0, shares), k) for k in range(_STAGES)])
    return ends - points, _basis(points) * (ends * rule().weights / 2)[..., None], derivatives


def _weights(z: Array, shares: tuple[float, ...]) -> Array:
    """Return for each z and share c the row e^(cz), and ∫₀ᶜ e^((c − s)z)·ℓⱼ(s) ds for each j."""
    gaps, weighted, derivatives = _tables(shares)
    z = z if z.imag.any() else z.real
    found, is_large = np.empty((*z.shape, len(shares), 1 + _STAGES), z.dtype), abs(z) >= _BY_PARTS
    found[..., 0] = np.exp(z[..., None] * shares)
    found[~is_large, :, 1:] = (np.exp(z[~is_large, None] * gaps[:, None]) @ weighted).swapaxes(0, 1)
    sums = np.tensordot(
        np.vander(1 / z[is_large], _STAGES + 1, increasing=True)[:, 1:], derivatives, 1
    )
    found[is_large, :, 1:] = found[is_large, :, :1] * sums[:, :1] - sums[:, 1:]
    return found


def _constants(on: Period) -> Array | None:
    """Return the coefficient of each level in Λ, or NaN if it is in N; or None if N is not milder."""
    tape, layout, space = on.problem.tape, on.problem.layout, on.space
    inputs = 1 + abs(gaussians((space.cells, len(layout.keys), ORDER)))
    slopes = tape.evaluate(tape.sampled(space.sites.at, ORDER), inputs, True).slopes
    own = slopes[0, layout.unknown, np.arange(len(layout.keys)), 0]
    rest = abs(slopes - (np.eye(layout.orders.size)[:, layout.unknown] * own)[..., None]).max(
        axis=(0, 3)
    )
    is_read = ~(rest <= ORDER * ROUNDING * abs(own))
    orders = np.maximum.reduceat(
        layout.derivative * (~is_read.any(axis=0) & (own != 0)), layout.own
    )
    is_mild = (is_read * layout.derivative).max(axis=1) < np.maximum(orders, 1)
    return (
        np.where(is_read.any(axis=0), np.nan, own)
        if is_mild.all() and not tape.kinds.size
        else None
    )


class _Stepper:
    """Steps in some modes. Coefficients are indexed by unknown and mode, and then by solution."""

    def __init__(self, on: Period, modes: Modes, constants: Array) -> None:
        self.modes, self.tape, layout = modes, on.problem.tape, on.problem.layout
        known = (
            on.sampled(lambda s: self.tape.sampled(s.at, s.x.size).swapaxes(0, 1), modes.n)
            if self.tape.known
            else np.empty((0, modes.n))
        )
        powers = (2j * np.pi / on.length * modes.waves) ** layout.derivative[:, None]
        self.rates = np.add.reduceat(np.nan_to_num(constants)[:, None] * powers, layout.own)
        self._known, self._read = known[:, None], np.flatnonzero(np.isnan(constants))
        self._powers, self._unknown, self._keys = (
            powers[self._read],
            layout.unknown[self._read],
            len(powers),
        )
        self._is_kept = 2 * abs(modes.waves) < modes.n
        self.weights = functools.lru_cache(8)(lambda h: _weights(h * self.rates, (*_NODES, 1.0)))

    def forces(self, c: Array) -> Array:
        """Return N for coefficients by unknown, mode, stage and solution."""
        values = self.modes.back(c[self._unknown].transpose(2, 3, 0, 1) * self._powers)
        inputs = np.zeros((c[0, 0].size, self._keys, self.modes.n), values.dtype)
        inputs[:, self._read] = values.reshape(len(inputs), *values.shape[2:])
        found = self.modes.forward(self.tape.evaluate(self._known, inputs).values) * self._is_kept
        return found.transpose(1, 2, 0).reshape(c.shape)

    def step(self, c: Array, forces: Array, h: float, allowed: Array) -> tuple[Array, Array] | None:
        """Return the stages with the end, and the start with h·N, from a guess of N; or None."""
        data, last = np.concatenate((c[:, :, None], h * forces), axis=2), math.inf
        stages = _applied(self.weights(h), data)
        for _ in range(_MAX_ITERATIONS):
            data[:, :, 1:] = h * self.forces(stages[:, :, :-1])
            before, stages = stages, _applied(self.weights(h), data)
            change = float(
                (abs(stages[:, :, -1, 0] - before[:, :, -1, 0]).sum(axis=1) / allowed).max()
            )
            if change <= 1 and last < math.inf:
                return stages, data
            if not change < 4 * last:
                break
            last = change
        return None


def _applied(weights: Array, data: Array) -> Array:
    return (
        weights @ data if weights.dtype.kind == "c" else (weights @ data.view(float)).view(complex)
    )


def _coefficients(
    on: Period, stepper: _Stepper, constants: Array, c: Array, times: Array, tol: float
) -> list[tuple[Modes, Array, float]] | None:
    """Return the modes, both solutions and the error at each time, or None."""
    t, stop, rung, excess, found = 0.0, float(times[-1]), 0, 1.0, []
    largest, last = abs(stepper.modes.back(c[..., 0])).max(axis=1), None
    for count in itertools.count():
        modes, h = stepper.modes, min(stop * 2 ** (-rung / 2), stop - t)
        if (t and stop - t > _MAX_STEPS * h) or rung > 64:
            return None
        if last is None:
            guess = stepper.forces(c[:, :, None]).repeat(_STAGES, axis=2)
        else:
            guess = _basis(1 + _NODES * h / last[0]) @ last[1]
        sizes = np.maximum(largest, abs(h * guess[..., 0]).sum(axis=1).max(axis=1) * (largest == 0))
        step = stepper.step(c, guess, h, max(_ITERATION_SHARE * tol, ORDER * EPS) * sizes + 1e-300)
        if step is None:
            if excess < _STIFF_SHARE and stop - t > _STIFF_STEPS * h:
                return None
            rung, last = rung + 2, None
            continue
        stages, data = step
        sizes = abs(modes.back(stages[..., 0].swapaxes(1, 2))).max(axis=(1, 2))
        error = (
            stepper.weights(h)[..., 1:]
            @ legendre.legval(2 * _NODES - 1, np.eye(_STAGES)[-1])
            * (data[:, :, 1:, 0] @ _TO_SERIES[-1])[..., None]
        )
        excess = float(
            (abs(modes.back(error.swapaxes(1, 2))).max(axis=(1, 2)) / (tol * sizes + 1e-300)).max()
        )
        change = math.ceil(2 * math.log2(max(excess, EPS)) / _STAGES + 0.5)
        rung = max(rung, round(2 * math.log2(stop / h))) + max(change, -2)
        if not excess <= 1:
            last = None
            continue
        if not modes.holds(stages[:, :, -1, 0], sizes, _SPACE_SHARE * tol):
            if modes.n == period.SIZES[-1]:
                return None
            stepper = _Stepper(
                on,
                Modes(period.SIZES[period.SIZES.index(modes.n) + 1], on.length, modes.is_real),
                constants,
            )
            c, last, rung = (
                np.moveaxis(modes.shifted(np.moveaxis(c, 1, -1), stepper.modes), -1, 1),
                None,
                rung - max(change, -2),
            )
            continue
        begin, t, largest = t, stop if h == stop - t else t + h, np.maximum(largest, sizes)
        logger.info("t = %.6g: a step of %.1e in %d modes", t, h, modes.n)
        c, last = stages[:, :, -1].copy(), (h, data[:, :, 1:] / h)
        c[..., 1] += (
            _ITERATION_SHARE * error[:, :, _STAGES // 2] + EPS * c[..., 0] * h * stepper.rates.imag
        )
        c[..., 1] += modes.forward(
            2 * EPS * sizes[:, None] * gaussians((sizes.size, modes.n), count)
        )
        for time in times[len(found) : np.searchsorted(times, t, "right")].tolist():
            within = (
                c[..., 0]
                if time == t
                else (_weights(h * stepper.rates, ((time - begin) / h,)) @ data)[:, :, 0, 0]
            )
            errors = c[..., 1] - c[..., 0]
            found.append(
                (
                    modes,
                    np.array([within, errors]),
                    abs(modes.back(errors)).max() / (largest.max() or 1.0),
                )
            )
        if t == stop:
            break
    return found


def _on_panels(
    space: PanelSpace, found: list[tuple[Modes, Array, float]], tol: float
) -> Iterator[Snapshot]:
    for modes, c, error in found:
        while True:
            values, noise = modes.at(c, space).reshape(2, -1, space.cells, ORDER).swapaxes(1, 2)
            allowed = (
                max(_SPACE_SHARE * tol, modes.n * EPS / 8) * abs(values).max(axis=(0, 2)) + 1e-300
            )
            excess = (abs(values @ rule().series[:, -TAIL:]).max(axis=2) / allowed).max(axis=1)
            if not (levels := meshes.for_excess(space, np.minimum(excess, 2))).any():
                break
            space = PanelSpace(space.problem, meshes.refined(space, levels))
        yield Snapshot(space, values, noise, error)


def snapshots(
    statement: Statement, upper: bool, start: Sequence[Expression], times: Array, tol: float
) -> Iterator[Snapshot] | None:
    """Return the solution at some times, which are positive and in order; or None."""
    if (on := period.of(statement, upper, start)) is None or (constants := _constants(on)) is None:
        return None
    tape, initial = on.problem.tape, Tape(start)
    given = on.resolved(lambda sites: initial.at(sites).values, _SPACE_SHARE * tol)
    known = (
        on.resolved(lambda s: tape.sampled(s.at, s.x.size).swapaxes(0, 1)) if tape.known else given
    )
    if not (given and known):
        return None
    modes = Modes(
        max(given[0].n, known[0].n), on.length, not (tape.is_complex or initial.is_complex)
    )
    c = modes.forward(on.sampled(lambda sites: initial.at(sites).values, modes.n))
    with np.errstate(all="ignore"):
        found = _coefficients(
            on, _Stepper(on, modes, constants), constants, np.stack((c, c), axis=-1), times, tol
        )
    return found and _on_panels(on.space, found, tol)
