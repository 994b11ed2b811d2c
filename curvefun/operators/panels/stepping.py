"""One step of Gauss collocation across a panel, from the state at the edge where it enters.

Newton's method finds the highest derivatives at the nodes. The step is *resolved* if the last
coefficients of the state are at rounding level, no perturbation grows so much across the panel that
its start would lose digits, and the state does not shrink so much that its end would. Each entry of
the state is judged by its size on that panel, so a solution keeps its relative accuracy as it grows
or decays. A sample of each step's errors is carried along by the linearization.
"""

import math
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.panels import ORDER
from curvefun.formulas.source import MAX_MAGNITUDE
from curvefun.kernels import collocation as kernels
from curvefun.kernels import panels as panel_kernels
from curvefun.operators.panels.space import AT_NODES, AT_RIGHT, AT_TAIL, TAIL, level_keys, rule
from curvefun.operators.panels.system import NOISE_RATIO, gaussians
from curvefun.operators.panels.tape import Tape
from curvefun.operators.problems.problem import Problem
from curvefun.operators.problems.sites import Sites

_EVERY_PANEL, _TINY = np.empty(0, np.intp), np.finfo(float).tiny

# Limits
#: The most Newton steps on one panel.
_MAX_STEPS = 10

# Derived tolerances
#: Newton's method has met rounding if a change this small is not halved by the next step.
_STALLED_CHANGE = math.sqrt(EPS)

# Tuned values
# Where no test is named, they affect speed alone.
#: The most that a perturbation may grow across a panel. See
#: test_a_growing_solution_keeps_its_digits.
_MAX_GROWTH = 100.0
#: The most that the state may shrink, by its size at the last few nodes and the far edge. See
#: test_a_solution_that_decays_and_returns_keeps_its_digits.
_MAX_DECAY, _AT_EXIT = 16.0, slice(ORDER - 8, ORDER + 1)
#: A panel is given up once its last coefficients are this many times the error of Newton's method.
_HOPELESS_RATIO = 1e3
#: A panel is easy if the coefficients of this degree are within so many times the tolerance.
_EASY_DEGREE, _EASY_RATIO = 21, 64
#: The linearization that carries the error may spoil it by this share of the solution. See
#: test_an_eccentric_orbit_does_not_warn.
_CARRYING_ERROR = 16 * EPS
#: An error past this share of the solution is carried with no more care, since it warns anyway.
_LOST_SHARE = 1e-6


class Cell(NamedTuple):
    """A panel, with its levels and their errors in the order of travel."""

    row: Array
    levels: Array
    errors: Array
    is_stuck: bool = False


class Step(NamedTuple):
    """A cell on which Newton's method converged, with the size of each level that is judged."""

    cell: Cell
    sizes: Array
    is_resolved: bool


class Stepper:
    """Steps for one problem. ``state`` and ``error`` are at the point that has been reached."""

    def __init__(self, problem: Problem, tol: float, state: Array) -> None:
        self.problem, self.tol = problem, tol
        self.orders = orders = np.array(problem.orders, np.intp)
        self.keys = keys = level_keys(problem.orders)
        self.lower = np.flatnonzero([j < orders[v] for v, j in keys])
        self.tops = np.flatnonzero([j == orders[v] for v, j in keys])
        #: The levels that are judged: the state, and the unknowns that are not differentiated.
        self.judged = np.flatnonzero([j < max(orders[v], 1) for v, j in keys])
        self.state, self.error = state, EPS / 2 * abs(state) * gaussians(state.size)
        #: For each judged level, the noise on the last panel, and the largest value so far.
        self.floor, self.largest = np.zeros((2, self.judged.size))
        #: The panels that have been crossed.
        self.count = 0
        self._tape = Tape(problem.equations, {key: k for k, key in enumerate(keys)})
        self._highest, self._relative_error = np.zeros(orders.size, state.dtype), 0.0
        self._rates = np.empty(0)
        self._allocate()

    def _allocate(self) -> None:
        """Make room for the factors of a panel's matrix, and its response to each entry."""
        rows, kind = ORDER * self.orders.size, self.state.dtype
        width = rows + self.state.size
        self._lu, self._pivots = np.empty((1, rows, width), kind), np.empty((1, width), np.intp)
        self._null = np.empty((self.state.size, 1, width), kind)

    def _levels(self, x: Array) -> Array:
        out = np.empty((1, 1, len(self.keys), ORDER + 1 + TAIL), x.dtype)
        kernels.levels(x.reshape(1, 1, -1), self._rates, self.orders, rule().maps, out)
        levels: Array = out[0, 0]
        return levels

    def _factorize(self, table: Array) -> None:
        factors = self._lu, self._pivots, self._null
        rows = self._lu.shape[1]
        kernels.condense(table[None], self._rates, self.orders, rule().integral, rows, *factors)

    def _response(self, f: Array) -> Array:
        """Return the levels that start from zero, and whose linearized equations equal f."""
        x = np.empty((1, *self._pivots.shape), self._lu.dtype)
        kernels.particular(self._lu, self._pivots, f.astype(x.dtype).reshape(1, 1, -1), x)
        return self._levels(x)

    def _least_units(self) -> Array:
        return NOISE_RATIO / self.tol * self.floor + 1 / MAX_MAGNITUDE

    def attempt(self, row: Array, sign: int, least: Array) -> Step | None:
        """Return the step across a panel, or None if Newton's method fails.

        ``row`` has z in the direction of travel. Each level counts as at least ``least`` in size.
        """
        placed = np.empty((3, ORDER))
        panel_kernels.place(row[None], _EVERY_PANEL, rule().nodes, placed)
        sites = Sites(self.problem.sampling, placed[0], placed[1], (sign,))
        self._rates = sites.at(self.problem.rate) * placed[2]
        self._tape.move_to(sites)
        if (found := self._newton(least)) is None:
            return None
        levels, table, sizes, remainder = found
        fresh = self._response(self._noise(levels, table))
        carried = self._levels(self.error @ self._null[:, 0])
        moduli, noise = abs(np.array((levels, fresh)).take(self.judged, 1))
        self.floor, tails = noise[:, : ORDER + 1].max(axis=1), moduli[:, AT_TAIL].max(axis=1)
        units = np.maximum(sizes, least) + self._least_units()
        at_exit = (moduli[:, _AT_EXIT] + noise[:, _AT_EXIT] / EPS).max(axis=1) + least
        is_sharp = np.maximum(tails, remainder) <= self.tol * units
        is_sharp &= sizes <= _MAX_DECAY * at_exit + 1 / MAX_MAGNITUDE
        # At the edge, the truncation error of Gauss's method is about the square of that within.
        at_edge = EPS / 4 * sizes + tails * (tails / (sizes + _TINY)) + remainder
        fresh[self.judged, AT_RIGHT] += at_edge * gaussians(sizes.size, self.count + 1)
        is_resolved = bool(is_sharp.all()) and self._is_calm(carried, units)
        return Step(Cell(row, levels, fresh + carried), sizes, is_resolved)

    def _newton(self, least: Array) -> tuple[Array, Array, Array, Array] | None:
        """Return the levels and their linearization, and the size and error of each judged one."""
        levels = self._levels(np.concatenate((self._highest.repeat(ORDER), self.state)))
        least_units, last = self._least_units(), math.inf
        # Repeated integration magnifies rounding, so a high order gets one step of refinement.
        linear_steps = 1 + (max(self.problem.orders) > 2)
        for count in range(1, _MAX_STEPS + 1):
            values, table = self._tape.linearized(levels[:, AT_NODES], count + self.count == 1)
            if values.dtype.kind == "c" and levels.dtype.kind != "c":
                self.state = self.state + 0j
                self._allocate()
                return self._newton(least)
            self._factorize(table)
            step = self._response(values)
            levels = levels - step  # see `State.plus`
            moduli = abs(np.array((step, levels)).take(self.judged, 1))
            steps, sizes = moduli[:, :, : ORDER + 1].max(axis=2)
            units = np.maximum(sizes, least) + least_units
            change = float((steps / units).max())
            if not change < 2 * last or not sizes.max() < MAX_MAGNITUDE:
                return None
            if self.problem.is_linear and count == linear_steps:
                return levels, table, sizes, 0 * steps
            # Convergence is quadratic, so the next change would be about this share of that one.
            share = min(change / last, 1.0) ** 2 if count > 1 else 1.0
            # Its error adds up from panel to panel, so it is held to that of Gauss's method.
            is_converged = share * change <= max(self.tol**2, 2 * EPS)
            # The matrix is as far from that at the solution as this step was long.
            is_converged &= change * self._relative_error <= max(_CARRYING_ERROR, self.tol**2)
            if is_converged or last / 2 < change < _STALLED_CHANGE:
                return levels, table, sizes, share * steps
            if count > 1:
                tail = float((moduli[1, :, AT_TAIL] / units[:, None]).max())
                if tail > _HOPELESS_RATIO * max(share * change, self.tol):
                    return levels, table, sizes, share * steps
            last = change
        return None

    def _noise(self, levels: Array, table: Array) -> Array:
        """Return a sample of the errors in the equations; see `PanelSystem.noise`."""
        bound = self._tape.rounding(levels[:, AT_NODES])
        highest = (table.take(self.tops, 1) * levels[self.tops, AT_NODES]).sum(axis=1)
        return np.asarray((bound * gaussians(bound.shape, self.count) + EPS * highest) / 2)

    def _is_calm(self, carried: Array, units: Array) -> bool:
        """Say whether the error that enters a panel grows only moderately across it."""
        shares = abs(carried[self.judged, : ORDER + 1]) / units[:, None]
        # On a stiff panel it vanishes at the nodes, and comes back at the far edge.
        entering = np.zeros(len(self.keys))
        entering[self.lower] = abs(self.error)
        first = max(shares[:, 0].max(), (entering[self.judged] / units).max())
        return not shares.max() > _MAX_GROWTH * first

    def is_easy(self, step: Step) -> bool:
        """Say whether a panel twice as long is likely to be resolved too."""
        middle = rule().series[:, _EASY_DEGREE : _EASY_DEGREE + 2]
        rough = abs(step.cell.levels[self.judged, AT_NODES] @ middle).max(axis=1)
        sizes = step.sizes + 1 / MAX_MAGNITUDE
        return bool((rough <= _EASY_RATIO * (self.tol * sizes + self.floor)).all())

    def accept(self, cell: Cell) -> None:
        """Move to the far edge of a cell."""
        self.count += 1
        self.state = cell.levels[self.lower, AT_RIGHT]
        self._highest = cell.levels[self.tops, ORDER - 1]
        self.error = cell.errors[self.lower, AT_RIGHT]
        sizes, errors = abs(np.array(cell[1:3])[:, self.judged, AT_NODES]).max(axis=2)
        if sizes.max() < 1 / MAX_MAGNITUDE:  # it underflows, which Gauss's method would not let it
            self.error = self.error + self.state
            self.state, self._highest = 0 * self.state, 0 * self._highest
        self.largest = np.maximum(self.largest, sizes)
        self._relative_error = min(float((errors / (sizes + 1 / MAX_MAGNITUDE)).max()), _LOST_SHARE)
