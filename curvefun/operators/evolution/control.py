"""The lengths of the steps, and the meshes.

A step is taken again, shorter, if its last coefficient in time is too large, and on a finer mesh if
its last coefficients in space are. A sample of the errors is carried along by the linearized steps,
to tell when the flow magnifies them.

From rough data no first step is accurate, however short. But a parabolic flow soon damps such
errors, so in its *transient* they are judged by what is left of them at its end.
"""

import math
from collections.abc import Iterator, Sequence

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
from curvefun.operators.panels.functions import Snapshot
from curvefun.operators.panels.space import PanelSpace, State, moved
from curvefun.operators.problems.noise import gaussians
from curvefun.operators.problems.pace import Pace
from curvefun.operators.problems.problem import Problem, logger
from curvefun.operators.symbolic.expressions import Expression
from curvefun.operators.symbolic.tape import Tape

# Limits
#: The most panels, beyond four times those of the initial function, and the next many on each side
#: of an end or a breakpoint.
MAX_PANELS, _PANELS_PER_SIDE = 512, 64
#: The most steps, and those after which their pace is first measured.
MAX_STEPS, _FIRST_PACE = 100_000, 256
#: The most times in one step that L′ is taken anew.
_MAX_RENEWALS = 8
#: The shortest step, over the time so far; and the shortest first step, over the whole time.
_SHORTEST_STEP, _SHORTEST_START = 1e-9, 1e-40

# Tuned values
# Where no test is named, they affect speed alone, or the wording of an error.
#: The steps between attempts to join panels. See test_a_travelling_front_leaves_no_panels_behind.
_JOINING_STEPS = 4
#: A decaying solution keeps its relative accuracy down to this share of its largest size.
_DECAY_SHARE = 1e-4
#: In a nonlinear flow it does so while a step may err by under this many times its error so far.
#: See test_a_solution_that_decays_and_regrows for this and the next.
_ERROR_RATIO = 10.0
#: A long step damps what should grow. So it is at most the first of these over a growth rate that
#: is new, and each step makes the next share of that rate old.
_NEW_GROWTH, _AGEING = 3.0, 0.2
#: The errors of steps that end within this share of the transient are damped by two long steps,
#: each of the next share. See test_heat_from_many_jumps.
_EARLY_SHARE, _DAMPING_SHARE = 1 / 8, 0.4
#: The share of the solution by which the first step is to change it.
_FIRST_CHANGE = 0.1
#: The safety factor of a step's length, the most that it grows, and the least growth that is worth
#: new matrices.
_SAFETY, _MOST_GROWTH, _LEAST_GROWTH = 0.85, 4.0, 1.25
#: The most that a step shrinks, and that the first does.
_MOST_SHRINKING, _FIRST_SHRINKING = 0.1, 1e-3
#: A step whose error in time is this many times too large says nothing of the mesh.
_USELESS_EXCESS = 1e3
#: A guess that misses the values on a cell by this share of the largest is replaced by their mean.
_GUESS_SHARE = 1e-6
#: Panels are joined if the whole would hold this share of the error that is allowed.
_JOINING_SHARE = 0.02
#: A solution, or its slope, that has grown by this factor when its steps vanish has blown up.
_BLOWN_UP = 100.0
#: Errors of this share of the solution are no longer linear. See test_an_unstable_tail_warns.
_LOST_SHARE = 0.1


class Evolution:
    """The ``values`` at the time ``t``, a sample of their ``error``, and the next length ``h``."""

    def __init__(
        self, problem: Problem, start: Sequence[Expression], times: Array, tol: float
    ) -> None:
        self.problem, self.times, self.tol, self.t = problem, times, tol, 0.0
        space = PanelSpace(problem, meshes.first_mesh(problem, start))
        given = list(Tape(start).at(space.sites).values.swapaxes(0, 1))
        values = np.stack([f.reshape(-1, ORDER) for f in given], axis=1)
        self._enter(functions.state_of(space, given), values)
        self.singular = meshes.SingularPoints(self.state)
        most = (
            MAX_PANELS + 4 * space.mesh.size + _PANELS_PER_SIDE * int(space.mesh.is_terminal.sum())
        )
        self.limit = min(most, meshes.max_panels(problem))
        self.sizes = self.largest = self.first_sizes = abs(values).max(axis=(0, 2))
        #: For each unknown, the largest size that its errors have been measured against.
        self.error, self.scales = tolerance.in_space(values, self.sizes, 0), self.sizes
        self.count, self.least_slope = 0, math.inf
        #: The first step that was tried, and its sizes. Until then they stand for those of a
        #: solution that grows from zero.
        self.foreseen: tuple[float, Array] | None = None
        at = Evaluation(self.state)
        posedness.require_a_start(at, self.mass, self.singular.cells(space))
        # A first step that is too long is soon cut, so the slowest unknown sets it.
        speeds = abs(at.values[:, : len(start)]).mean(axis=(0, 2))
        rates = speeds[self.sizes > 0] / self.sizes[self.sizes > 0]
        self.h = _FIRST_CHANGE / float(rates.min()) if rates.size and rates.all() else math.inf
        #: The rate of growth that the steps have allowed for.
        self.rate = posedness.growth_rate(at, self.mass, self.weights == 1)
        #: The length of the transient, in which the smooth part of the solution hardly changes.
        self.transient = min(self.h, float(times[0]), posedness.smoothing_time(at, self.mass))
        #: The time at which the errors had grown so large that they can no longer be estimated.
        self.lost_at: float | None = None

    def snapshots(self) -> Iterator[Snapshot]:
        """Yield the solution at each of the times, which are positive and in order."""
        pace, stop, coarsest = (
            Pace(MAX_STEPS, _FIRST_PACE),
            float(self.times[-1]),
            meshes.first_mesh(self.problem),
        )
        for time in self.times.tolist():
            while self.t < time:
                if self.count and not self.count % _JOINING_STEPS:
                    self._join_panels(coarsest)
                begin, step = self.t, self._advance(stop, time)
                logger.info(
                    "t = %.6g after %d steps: a step of %.1e on %d panels",
                    self.t,
                    self.count,
                    step.h,
                    step.stages.space.mesh.size,
                )
                if self.count >= pace.next_check and self.t < stop:
                    change = float(
                        (abs(step.values[-1] - step.values[0]).max(axis=(0, 2)) / self.units).max()
                    )
                    if needed := pace.needed(self.count, self.t, stop, change):
                        raise self._overlong(needed)
            values = step.at((time - begin) / step.h)
            noise = self.error + tolerance.SPACE_SHARE / 16 * self.units[:, None] * gaussians(
                values.shape
            )
            yield Snapshot(step.stages.space, values, noise, self._relative_error)

    @property
    def _relative_error(self) -> float:
        """The estimated error over the largest value so far."""
        error = float((abs(self.error).max(axis=(0, 2)) / self.scales).max())
        return error if self.lost_at is None else max(error, 1.0)

    def _enter(self, state: State, values: Array) -> None:
        """Go on from some values on a new mesh. The state is only a guess for Newton's method.

        It is built from its highest derivatives, so on a very long cell it may be far off.
        """
        space, misses = state.space, abs(unknowns(state) - values).max(axis=(1, 2))
        if (is_off := misses > _GUESS_SHARE * abs(values).max()).any():
            flat = np.zeros_like(state.levels[..., :ORDER])
            flat[:, space.layout.own[: values.shape[1]]] = values
            state = State(
                space, np.where(is_off[:, None, None], space.from_nodes(flat).levels, state.levels)
            )
        self.state, self.values, self.mass = state, values, equations.mass_of(space)
        self.weights = tolerance.cell_weights(state, self.mass, float(self.times[0]))
        self.last: Step | None = None
        self.stepper: Stepper | None = None
        self.damper: Stepper | None = None

    def _remesh(self, mesh: Panels) -> None:
        old, space = self.state.space, PanelSpace(self.problem, mesh)
        both = moved(old, np.concatenate((self.values, self.error), axis=1), space)
        values, self.error = np.split(both, 2, axis=1)
        self._enter(self.state.on(space), values)

    def _stepper(self, at: Evaluation, h: float) -> Stepper:
        singular = np.union1d(self.singular.cells(at.space), posedness.turning_cells(at))
        return Stepper(at, self.mass, singular, h, self.sizes)

    def _attempt(self, h: float) -> Step | None:
        """Return a step of length h on the present mesh, unless its guess is not finite."""
        space, is_linear, step = self.state.space, self.problem.is_linear, None
        guess = np.broadcast_to(self.state.levels, (STAGES, *self.state.levels.shape))
        if self.last and not is_linear:
            guess = self.last.next_stages(min(h / self.last.h, _MOST_GROWTH))
        if not (self.stepper and is_linear):
            posedness.require_stability(Evaluation(self.state), self.mass, self.t)
        # Data that contradict the conditions jump at once, so no shorter step is nearer to them.
        for _ in range(1 if self.t or is_linear else _MAX_RENEWALS):
            if not (self.stepper and self.stepper.h == h and is_linear):
                if not (at := Evaluation(State(space, guess[STAGES // 2]))).is_finite:
                    break
                self.stepper = self._stepper(at, h)
            self.felt = tolerance.felt_sizes(self.tol, self.sizes, self.stepper)
            step = self.stepper.step(self.values, guess, self.felt, self.tol)
            if not self.t:
                posedness.require_a_first_step(self.stepper.system, step, self.tol)
            if step.is_converged:
                break
            guess = step.stages.levels
        return step

    def _units(self, step: Step) -> Array:
        """Return the error that each unknown may have in a step."""
        sizes = abs(step.values).max(axis=(0, 1, 3))
        if self.foreseen is None:
            self.foreseen = step.h, np.where(self.first_sizes > 0, 0.0, sizes)
            self.sizes = np.maximum(self.sizes, _DECAY_SHARE * self.foreseen[1])
        return np.asarray(self.tol * np.maximum(sizes, self.felt) + 1 / MAX_MAGNITUDE)

    def _excess(self, step: Step, last: Array, units: Array, output: float) -> float:
        """Return the error in time of a step, over what is allowed."""
        # Every cell counts in full at an output.
        weights = np.maximum(self.weights, 0 < self.t < output < self.t + step.h)
        excess, end = tolerance.excess(last, units, weights), self.t + step.h
        if excess <= 1 or end >= _EARLY_SHARE * self.transient:
            return excess
        if self.damper is None:
            at = Evaluation(State(step.stages.space, step.stages.levels[-1]))
            self.damper = self._stepper(at, _DAMPING_SHARE * self.transient)
        damped = self.damper.carried(self.damper.carried(last))
        return min(excess, tolerance.excess(damped, units, 1.0))

    @property
    def _slope(self) -> float:
        """About the steepest slope of an unknown, in units of its size."""
        changes = np.ptp(self.values.real, axis=2) / np.maximum(self.sizes, 1 / MAX_MAGNITUDE)
        return float((changes.max(axis=1) / self.state.space.spans).max())

    def _stopped(self, cause: str) -> SolveError:
        space, peak = self.state.space, self.largest.max()
        if self.lost_at is not None:
            return SolveError(
                f"the solution is lost by t = {self.lost_at:.4g}: its errors have grown to its own "
                "size, as they do in a tail that is unstable, or near a singularity. Evolve to an "
                "earlier time, or on a smaller domain"
            )
        if peak > _BLOWN_UP * self.first_sizes.max() > 0 and self.sizes.max() == peak:
            moduli = abs(self.values)[: space.mesh.size].max(axis=1)
            return SolveError(
                f"the solution blows up at t = {self.t:.8g}, near x = "
                f"{space.x.flat[moduli.argmax()]:.4g}, where it has reached {peak:.1e}. Evolve to "
                "an earlier time"
            )
        advice = (
            self._steepening or "Raise tol, or give data that are smooth and meet the conditions"
        )
        return SolveError(
            f"the solution loses its resolution at t = {self.t:.8g}, near x = "
            f"{space.x[space.mesh.widths.argmin()].mean():.4g}: {cause}. {advice}"
        )

    def _overlong(self, needed: float) -> SolveError:
        return SolveError(
            f"the evolution has taken {self.count:,} steps to reach t = {self.t:.6g}, and would "
            f"need about {needed:.0e}; the limit is {MAX_STEPS:,}. "
            + (self._steepening or "Raise tol, or evolve in several parts")
        )

    @property
    def _steepening(self) -> str:
        """The advice for a solution that has grown far steeper, and otherwise nothing."""
        ratio = self._slope / max(self.least_slope, 1 / self.state.space.spans.sum())
        return bool(ratio > _BLOWN_UP) * (
            f"It has become {ratio:.0e} times as steep, as at a shock. Evolve to an earlier time, "
            "or add viscosity"
        )

    def _length(self, stop: float, output: float) -> float:
        """Return the length to try, so that no sliver is left before ``stop``."""
        left = stop - self.t
        self.h = min(self.h, max(output, EPS * stop) if self.foreseen is None else math.inf)
        h = left if self.h >= left else min(self.h, left / 2)
        if h < left and h < max(_SHORTEST_STEP * self.t, _SHORTEST_START * stop):
            raise self._stopped("its steps in time vanish")
        return h

    def _refine(self, levels: Array) -> None:
        mesh = meshes.refined(self.state.space, levels)
        if mesh.size > self.limit:
            raise self._stopped(f"it needs more than {self.limit} panels")
        self._remesh(mesh)

    def _advance(self, stop: float, output: float) -> Step:
        """Take one step that ends by ``stop``. The next output is at the time ``output``."""
        while True:
            h = self._length(stop, output)
            with np.errstate(all="ignore"):
                step = self._attempt(h)
            if not self.t and self.stepper:
                system, start = self.stepper.system, Evaluation(self.state)
                posedness.require_no_lasting_jump(system, start, self.mass, self.tol)
                levels = tolerance.first_layers(system, start, self.tol)
                if levels.any():
                    self._refine(levels)
                    continue
            if step is None or not step.is_converged:
                self.h, self.last = h / 3, None
                continue
            stepper, values = self.stepper, step.values
            assert stepper
            units, last = self._units(step), tolerance.in_time(values)
            excess = self._excess(step, last, units, output)
            growth = min(_SAFETY * max(excess, EPS) ** (-1 / STAGES), _MOST_GROWTH)
            if not excess <= 1:
                self.h = h * max(growth, _MOST_SHRINKING if self.t else _FIRST_SHRINKING)
            if self.t and not excess <= _USELESS_EXCESS:
                continue
            weights = np.maximum(self.weights, self.t < output <= self.t + h)
            levels = tolerance.refinement(stepper.system, values, units, weights, not self.t)
            if not levels.any() and excess <= 1:
                is_hidden, cells = tolerance.hidden(self.state, step.stages, self.tol)
                levels = meshes.for_excess(self.state.space, 2.0 * cells)
                end = Evaluation(State(stepper.space, step.stages.levels[-1]))
                rate = posedness.growth_rate(end, self.mass, self.weights == 1)
                is_hidden |= h * (rate - self.rate) > _NEW_GROWTH
                if not (is_hidden or levels.any()):
                    break
                self.h = h / (1 + is_hidden)
            if levels.any():
                self._refine(levels)
        peaks = np.maximum(abs(last).max(axis=(0, 2)), 1 / MAX_MAGNITUDE)
        # At its end a step has twice the order, unless it is long for the change that it makes.
        changes = np.maximum(abs(values - values[0]).max(axis=(0, 1, 3)), peaks)
        shares = np.clip(STAGES**2 * peaks / changes, radau.NEWTON_SHARE, 1.0)
        fresh = last * (shares * excess * units / peaks)[:, None]
        if not self.problem.is_linear:
            self.error = self.error + h / 2 * end.rounding()[:, : units.size] * gaussians(
                last.shape, self.count
            )
        self.count += 1
        self.rate = min(rate, self.rate + _AGEING * (rate - self.rate))
        fresh += tolerance.in_space(values[-1], self.sizes, self.count)
        self.error, self.units = stepper.carried(self.error) + fresh, units
        self.t = stop if h == stop - self.t else self.t + h
        self.h = h if 1 <= growth < _LEAST_GROWTH and self.problem.is_linear else h * growth
        self._accept(step, abs(values[-1]).max(axis=(0, 2)))
        return step

    def _accept(self, step: Step, sizes: Array) -> None:
        self.state, self.last = State(self.state.space, step.stages.levels[-1]), step
        self.values = step.values[-1]
        self.largest = np.maximum(self.largest, sizes)
        self.scales = np.maximum(self.scales, self.units / self.tol)
        assert self.foreseen
        foreseen = self.foreseen[1] * (self.t < self.foreseen[0])
        least = _DECAY_SHARE * self.largest
        if not self.problem.is_linear:  # what has decayed may come back, so it keeps its digits
            least = np.minimum(least, _ERROR_RATIO / self.tol * abs(self.error).max(axis=(0, 2)))
        self.sizes = np.maximum(sizes, np.maximum(least, _DECAY_SHARE * foreseen))
        self.least_slope = min(self.least_slope, self._slope)
        is_bounded = self.largest.max() <= _BLOWN_UP * self.first_sizes.max()
        if self.lost_at is None and is_bounded and self._relative_error > _LOST_SHARE:
            self.lost_at = self.t
        if self.largest.max() > MAX_MAGNITUDE**0.5:
            raise self._stopped("it is beyond the range of floats")

    def _join_panels(self, coarsest: Panels) -> None:
        """Join the panels that the solution no longer needs."""
        allowed = np.full(len(self.problem.orders), np.inf)
        allowed[: self.units.size] = _JOINING_SHARE * tolerance.SPACE_SHARE * self.units
        mesh = meshes.coarsened(self.state, allowed, coarsest)
        if mesh.size < self.state.space.mesh.size:
            self._remesh(mesh)
