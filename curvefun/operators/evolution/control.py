"""The lengths of the steps, and the meshes.

A step is taken again, shorter, if its last coefficient in time is too large, and on a finer mesh if
its last coefficients in space are. A sample of the errors is carried along by the linearized steps,
to tell when the flow magnifies them.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import SolveError
from curvefun.curves.panels import ORDER, Panels
from curvefun.formulas.source import MAX_MAGNITUDE
from curvefun.operators.evolution import posedness, radau, tolerance
from curvefun.operators.evolution.radau import STAGES, Step, Stepper, unknowns
from curvefun.operators.panels import equations, functions
from curvefun.operators.panels import mesh as meshes
from curvefun.operators.panels.equations import Evaluation
from curvefun.operators.panels.space import PanelSpace, State, resampled
from curvefun.operators.problems.linearization import dual
from curvefun.operators.problems.problem import Problem
from curvefun.operators.symbolic.expressions import Expression

# Limits
#: The most panels, beyond four times those of the initial function.
MAX_PANELS = 512
#: The shortest step, over the time so far; and the shortest first step, over the whole time.
_SHORTEST_STEP, _SHORTEST_START = 1e-9, 1e-40

# Tuned values
# Where no test is named, they affect speed alone, or the wording of an error.
#: A nonlinear flow may be at rest until something brief happens, so it takes at least this many
#: steps. See test_a_brief_pulse_is_not_stepped_over.
_FEWEST_STEPS = 32
#: A decaying solution keeps its relative accuracy down to this share of its largest size.
_DECAY_SHARE = 1e-4
#: The share of the solution by which the first step is to change it.
_FIRST_CHANGE = 0.1
#: The safety factor of a step's length, the most that it grows, and the least growth that is worth
#: new matrices.
_SAFETY, _MOST_GROWTH, _LEAST_GROWTH = 0.85, 4.0, 1.25
#: The most that a step shrinks, and that the first does.
_MOST_SHRINKING, _FIRST_SHRINKING = 0.1, 1e-3
#: A step whose error in time is this many times too large says nothing of the mesh.
_HOPELESS_EXCESS = 1e3
#: A guess that misses the values on a cell by this share of the largest is replaced by their mean.
_GUESS_SHARE = 1e-6
#: Panels are joined if the whole would hold this share of the error that is allowed.
_JOINING_SHARE = 0.02
#: A solution that has grown by this factor when its steps vanish has blown up.
_BLOWN_UP = 100.0
#: Errors of this share of the solution are no longer linear. See test_an_unstable_tail_warns.
_LOST_SHARE = 0.1


class Evolution:
    """The ``values`` at the time ``t``, a sample of their ``error``, and the next length ``h``."""

    def __init__(self, problem: Problem, start: Sequence[Expression], tol: float) -> None:
        self.problem, self.tol, self.t = problem, tol, 0.0
        space = PanelSpace(problem, meshes.first_mesh(problem, start))
        given = [dual(f, space.sites, None)[0] for f in start]
        values = np.stack([f.reshape(-1, ORDER) for f in given], axis=1)
        self._enter(functions.state_of(space, given), values)
        self.singular = meshes.SingularPoints(self.state)
        self.limit = min(MAX_PANELS + 4 * space.mesh.size, meshes.max_panels(problem))
        #: No mesh is coarser than that of the coefficients.
        self.coarsest = meshes.first_mesh(problem)
        self.sizes = self.largest = self.first_sizes = abs(values).max(axis=(0, 2))
        self.error = tolerance.in_space(values, self.sizes, 0)
        self.count = 0
        #: The first step that was tried, and its sizes. Until then they stand for those of a
        #: solution that grows from zero.
        self.foreseen: tuple[float, Array] | None = None
        at = Evaluation(self.state)
        posedness.require_a_start(at, self.mass, self.singular.cells(space))
        # A first step that is too long is soon cut, so the slowest unknown sets it.
        speeds = abs(at.values[:, : len(self.mass)]).mean(axis=(0, 2))
        rates = speeds[self.sizes > 0] / self.sizes[self.sizes > 0]
        self.h = _FIRST_CHANGE / float(rates.min()) if rates.size and rates.all() else math.inf
        #: The time at which the errors had grown so large that they can no longer be estimated.
        self.lost_at: float | None = None

    @property
    def relative_error(self) -> float:
        """The estimated error over the largest value so far."""
        error = float(abs(self.error).max() / (self.largest.max() or 1.0))
        return error if self.lost_at is None else max(error, 1.0)

    def _enter(self, state: State, values: Array) -> None:
        """Go on from some values on a new mesh. The state is only a guess for Newton's method.

        It is built from its highest derivatives, so on a very long cell it may be far off.
        """
        misses = abs(unknowns(state) - values).max(axis=(1, 2))
        flat = np.zeros((state.space.cells, len(state.space.keys), ORDER), state.x.dtype)
        flat[:, [state.space.index[v, 0] for v in range(values.shape[1])]] = values
        is_off = (misses > _GUESS_SHARE * abs(values).max())[:, None]
        self.state = State(state.space, np.where(is_off, state.space.from_levels(flat).x, state.x))
        self.values, self.weights = values, tolerance.cell_weights(state.space)
        self.mass = equations.at_state(self.problem.statement.mass, state.space.zero())[1]
        self.last: Step | None = None
        self.stepper: Stepper | None = None

    def _remesh(self, mesh: Panels) -> None:
        old, space = self.state.space, PanelSpace(self.problem, mesh)
        shape = 2, len(old.signs), old.mesh.size, -1, ORDER
        both = np.reshape([self.values, self.error], shape)
        moved = resampled(old.mesh, np.moveaxis(both, 3, 2), space)
        values, self.error = np.moveaxis(moved, 2, 3).reshape(2, space.cells, -1, ORDER)
        self._enter(self.state.on(space), values)

    def _stepper_at(self, at: Evaluation, h: float) -> Stepper:
        space = at.state.space
        conditions = [c.value for c in at.conditions]
        parts: list[Any] = [at.state.x, at.values, at.integrands, conditions]
        is_real = not any(map(np.iscomplexobj, [*parts, *equations.kernel_matrices(space)]))
        implicit = equations.shifted(at.coefficients, self.mass, 1 / h)
        scales = equations.balanced_scales(space, implicit)
        singular = np.union1d(self.singular.cells(space), posedness.turning_cells(at))
        return Stepper(at, self.mass, singular, scales, h, is_real)

    def _attempt(self, h: float) -> Step | None:
        """Return a step of length h on the present mesh, unless Newton's method fails."""
        is_linear = self.problem.is_linear
        guess = np.broadcast_to(self.state.x, (STAGES, *self.state.x.shape))
        if self.last and not is_linear:
            guess = self.last.next_stages(min(h / self.last.h, _MOST_GROWTH))
        if not (self.stepper and self.stepper.h == h and is_linear):
            at = Evaluation(State(self.state.space, guess[STAGES // 2]))
            if not at.is_finite:
                return None
            if self.stepper is None or not is_linear:
                now = Evaluation(self.state) if self.last else at
                posedness.require_stability(now, self.mass, self.t)
            self.stepper = self._stepper_at(at, h)
        with np.errstate(all="ignore"):
            step = self.stepper.step(self.values, guess, self.sizes, self.tol)
        if not self.t:
            posedness.require_a_first_step(self.stepper.systems[STAGES // 2], step, self.tol)
        return step

    def _units(self, stepper: Stepper, values: Array) -> Array:
        sizes = abs(values).max(axis=(0, 1, 3))
        if self.foreseen is None:
            self.foreseen = stepper.h, np.where(self.first_sizes > 0, 0.0, sizes)
        least = self.foreseen[1] if self.t < self.foreseen[0] else _DECAY_SHARE * self.largest
        return tolerance.units(self.tol, np.maximum(sizes, least), stepper.systems[0], stepper.h)

    def _stopped(self, cause: str) -> SolveError:
        space, peak = self.state.space, self.largest.max()
        x = (space.sites.x + space.sites.offset).reshape(-1, ORDER)
        if self.lost_at is not None:
            return SolveError(
                f"the solution is lost by t = {self.lost_at:.4g}: its errors have grown to its own "
                "size, as they do in a tail that is unstable, or near a singularity. Evolve to an "
                "earlier time, or on a smaller domain"
            )
        if peak > _BLOWN_UP * self.first_sizes.max() > 0 and self.sizes.max() == peak:
            moduli = abs(self.values)[: space.mesh.size].max(axis=1)
            return SolveError(
                f"the solution blows up at t = {self.t:.8g}, near x = {x.flat[moduli.argmax()]:.4g}"
                f", where it has reached {peak:.1e}. Evolve to an earlier time"
            )
        return SolveError(
            f"the solution loses its resolution at t = {self.t:.8g}, near x = "
            f"{x[space.mesh.widths.argmin()].mean():.4g}: {cause}. A shock or a singularity may "
            "form there. Evolve to an earlier time, add viscosity, or raise tol"
        )

    def _length(self, stop: float, output: float) -> float:
        """Return the length to try, so that no sliver is left before ``stop``."""
        left = stop - self.t
        self.h = min(self.h, max(output, EPS * stop) if self.foreseen is None else math.inf)
        if not self.problem.is_linear:
            self.h = min(self.h, stop / _FEWEST_STEPS)
        h = left if self.h >= left else min(self.h, left / 2)
        if h < left and h < max(_SHORTEST_STEP * self.t, _SHORTEST_START * stop):
            raise self._stopped("its steps in time vanish")
        return h

    def _refine(self, levels: Array) -> None:
        mesh = meshes.refined(self.state.space, levels)
        if mesh.size > self.limit:
            raise self._stopped(f"it needs more than {self.limit} panels")
        self._remesh(mesh)

    def advance(self, stop: float, output: float) -> Step:
        """Take one step that ends by ``stop``. The next output is at the time ``output``."""
        while True:
            h = self._length(stop, output)
            if (step := self._attempt(h)) is None:
                self.h, self.last = h / 3, None
                continue
            stepper, values = self.stepper, step.values
            assert stepper
            units = self._units(stepper, values)
            # Every cell counts in full at an output.
            is_output, is_within = self.t < output <= self.t + h, 0 < self.t < output < self.t + h
            last, excess = tolerance.in_time(values, units, np.maximum(self.weights, is_within))
            growth = min(_SAFETY * max(excess, EPS) ** (-1 / STAGES), _MOST_GROWTH)
            if not excess <= 1:
                self.h = h * max(growth, _MOST_SHRINKING if self.t else _FIRST_SHRINKING)
            if self.t and not excess <= _HOPELESS_EXCESS:
                continue
            system, weights = stepper.systems[STAGES // 2], np.maximum(self.weights, is_output)
            if (levels := tolerance.refinement(system, values, units, weights, not self.t)).any():
                self._refine(levels)
            elif excess <= 1:
                break
        peaks = np.maximum(abs(last).max(axis=(0, 2)), 1 / MAX_MAGNITUDE)
        fresh = last * (radau.NEWTON_SHARE * excess * units / peaks)[:, None]
        self.count += 1
        fresh += tolerance.in_space(values[-1], self.sizes, self.count)
        self.error, self.units = stepper.carried(self.error) + fresh, units
        self.t = stop if h == stop - self.t else self.t + h
        self.h = h if 1 <= growth < _LEAST_GROWTH and self.problem.is_linear else h * growth
        self._accept(step, abs(values[-1]).max(axis=(0, 2)))
        return step

    def _accept(self, step: Step, sizes: Array) -> None:
        self.state, self.last = State(self.state.space, step.stages.x[-1]), step
        self.values = step.values[-1]
        self.largest = np.maximum(self.largest, sizes)
        self.sizes = np.maximum(sizes, _DECAY_SHARE * self.largest)
        is_bounded = self.largest.max() <= _BLOWN_UP * self.first_sizes.max()
        if self.lost_at is None and is_bounded and self.relative_error > _LOST_SHARE:
            self.lost_at = self.t
        if self.largest.max() > MAX_MAGNITUDE**0.5:
            raise self._stopped("it is beyond the range of floats")

    def join_panels(self) -> None:
        """Join the panels that the solution no longer needs."""
        allowed = np.full(self.state.space.orders.size, np.inf)
        allowed[: self.units.size] = _JOINING_SHARE * tolerance.SPACE_SHARE * self.units
        mesh = meshes.coarsened(self.state, allowed, self.coarsest)
        if mesh.size < self.state.space.mesh.size:
            self._remesh(mesh)
