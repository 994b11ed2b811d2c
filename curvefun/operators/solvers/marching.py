"""An initial-value problem, marched from panel to panel by Gauss collocation.

A panel is halved until the step across it is resolved; see `panels.stepping`. The march goes from
the initial point to both ends, and on round a branch point if both sheets are solved for.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.curves.panels import ORDER, Panels
from curvefun.curves.status import Status
from curvefun.formulas.source import MAX_MAGNITUDE
from curvefun.operators.panels import functions
from curvefun.operators.panels import mesh as meshes
from curvefun.operators.panels.space import (
    AT_NODES,
    AT_RIGHT,
    AT_TAIL,
    TAIL,
    PanelSpace,
    level_keys,
    resampled,
)
from curvefun.operators.panels.stepping import Cell, Step, Stepper
from curvefun.operators.panels.system import NOISE_RATIO
from curvefun.operators.problems import failures, initial_values
from curvefun.operators.problems.failures import Failure
from curvefun.operators.problems.initial_values import Start
from curvefun.operators.problems.problem import Problem, logger
from curvefun.operators.solvers.outcome import PANELS, Outcome, Solution
from curvefun.operators.solvers.panel_newton import CONVERGED_TAIL, MAX_FAR_PANELS
from curvefun.panels import mesh as piecewise_mesh
from curvefun.panels.piecewise import Piecewise

# Limits
#: The most panels on one sheet.
MAX_PANELS = 2**16
#: Progress is logged after every so many panels.
_LOGGED_PANELS = 1024
#: Floats allow any panel to be halved while its half-width in σ is at least this.
_ALWAYS_DIVISIBLE = 2.0**-40
#: A solution that grows as a power towards an end is extrapolated once a level passes this.
_HUGE = math.sqrt(MAX_MAGNITUDE)

# Tuned values
# Where no test is named, they affect speed alone.
#: A panel that cannot be halved again may keep last coefficients and errors of these shares of the
#: solution, as at a kink in the equation. See test_a_blow_up_is_located.
_STUCK_TAIL, _STUCK_ERROR = 1e-9, 1e-3
#: The first terminal panel that is shorter than this in σ sets the scale for those inside it; the
#: second is for infinity. See test_a_solution_that_decays_and_returns_keeps_its_digits.
_SHORT_TERMINAL = 2.0**-20, 0.1
#: Growth is a power if its factors in two octaves agree to this. See test_unbounded_solutions.
_SAME_GROWTH = 1e-12
#: A loop closes if the state comes back to within this share of its size, or the next many times
#: its error or the tolerance. See test_no_solution.
_CLOSING_SHARE, _CLOSING_RATIO = 1e-11, 100


class Leg(NamedTuple):
    """The cells of one sheet that were crossed in one direction."""

    sign: int
    rightwards: bool
    cells: list[Cell]


class _Panel(NamedTuple):
    """A row of a mesh, whose z runs in the direction of travel; see `Panels`."""

    anchor: float
    length: float
    power: float
    centre: float
    half: float

    @property
    def is_far(self) -> bool:
        return self.power < 0

    @property
    def is_terminal(self) -> bool:
        return self.centre == abs(self.half)

    @property
    def outer(self) -> float:
        return self.centre + abs(self.half)

    @property
    def width(self) -> float:
        """A length by which to compare it with its neighbours; relative, towards infinity."""
        return abs(self.half) / self.outer if self.is_far else abs(self.half * self.length)

    def halves(self) -> list["_Panel"]:
        """Return its second half, and then its first."""
        quarter = self.half / 2
        return [self._replace(centre=self.centre + s * quarter, half=quarter) for s in (1, -1)]

    def is_divisible(self, order: int) -> bool:
        if abs(self.half) >= _ALWAYS_DIVISIBLE:
            return True
        return bool(meshes.levels_left(Panels.of_rows(np.array([self])), order)[0])

    def entrance(self) -> float:
        """Return the x at which it is entered."""
        x, offset = Panels.of_rows(np.array([self])).points(np.zeros(1, np.intp), -np.ones(1))
        return float((x + offset)[0])


class Marcher(Stepper):
    """A stepper that chooses its panels."""

    #: The width of panel that is expected to be resolved. Wider ones are halved untried.
    _wanted = math.inf

    def cross(self, mesh: Sequence[Array], sign: int) -> list[Cell] | Failure:
        """March over some panels of one sheet, whose z runs in the direction of travel."""
        cells: list[Cell] = []
        self._wanted = math.inf
        for row in mesh:
            if failure := self._cross_panel(_Panel(*row.tolist()), sign, row is mesh[-1], cells):
                return failure
        return cells

    def _cross_panel(
        self, whole: _Panel, sign: int, is_last: bool, cells: list[Cell]
    ) -> Failure | None:
        """Append the cells that make up one panel of the first mesh."""
        order, pending, far = max(self.problem.orders), [whole], 0
        # A power of σ looks the same on every terminal panel, until it is negligible beside this.
        least = np.zeros(self.judged.size)
        approach: list[Array] = []
        self._wanted = math.inf if whole.is_far else self._wanted
        while pending:
            panel = pending.pop()
            is_end = is_last and panel.is_terminal and panel.half < 0
            approach += [self.state] * is_end
            if is_end and _is_huge_power(approach, cells):
                self._keep(self._blank(panel), cells)
                break
            is_divisible, step = panel.is_divisible(order), None
            if panel.width <= self._wanted or not is_divisible:
                step = self._try(panel, sign, least * panel.is_terminal)
            is_short = panel.is_terminal and panel.outer < _SHORT_TERMINAL[panel.is_far]
            if step and is_short and not least.any():
                least = step.sizes
            if step and (step.is_resolved or (not is_divisible and self._is_negligible(step.cell))):
                self._keep(step.cell, cells)
                self._wanted = max(self._wanted, panel.width * (2 if self.is_easy(step) else 1))
                # A wave that is dying out will underflow, and then needs no more panels.
                far += panel.is_far and bool((step.sizes > EPS * self.largest).any())
            elif is_divisible:
                pending += panel.halves()
            elif is_end and self.count:
                self._keep(self._blank(panel), cells)
            else:
                overflows = bool(self.largest.max() > EPS * MAX_MAGNITUDE)
                return failures.blown_up(panel.entrance(), overflows)
            if len(cells) > MAX_PANELS or far > MAX_FAR_PANELS:
                return failures.unsettled(self.problem, panel.entrance(), len(cells))
        return None

    def _try(self, panel: _Panel, sign: int, least: Array) -> Step | None:
        step = self.attempt(np.array(panel), sign, least)
        if not (step and step.is_resolved):
            self._wanted = min(panel.width, self._wanted) if panel.is_far else panel.width / 2
        return step

    def _keep(self, cell: Cell, cells: list[Cell]) -> None:
        cells.append(cell)
        self.accept(cell)
        if not len(cells) % _LOGGED_PANELS:
            logger.info("%d panels, up to x = %.6g", len(cells), _Panel(*cell.row).entrance())

    def _is_negligible(self, cell: Cell) -> bool:
        """Say whether a cell that is not resolved does the state no harm."""
        tails = abs(cell.levels[self.judged, AT_TAIL]).max(axis=1)
        is_smooth = (tails <= _STUCK_TAIL * self.largest)[np.isin(self.judged, self.lower)]
        errors = abs(cell.errors[self.lower, AT_RIGHT])
        return bool(is_smooth.all() and (errors <= _STUCK_ERROR * self.largest.max()).all())

    def _blank(self, panel: _Panel) -> Cell:
        """Return the very last cell, which will be extrapolated from its neighbour."""
        zeros = np.zeros((len(self.keys), ORDER + 1 + TAIL), self.state.dtype)
        return Cell(np.array(panel), zeros, zeros, is_stuck=True)


def _is_huge_power(approach: Sequence[Array], cells: Sequence[Cell]) -> bool:
    """Say whether states an octave apart grow as a power, and derivatives will soon overflow."""
    if len(approach) < 3 or abs(cells[-1].levels).max() < _HUGE:
        return False
    first, second, third = (float(abs(state).max()) for state in approach[-3:])
    return 0 < first < second and math.isclose(second / first, third / second, rel_tol=_SAME_GROWTH)


def travel(mesh: Panels, first: int, last: int) -> list[Array]:
    """Return the panels from one seam to another, with z in the direction of travel."""
    return list(
        mesh.rows[first:last] if first <= last else (mesh.rows[last:first] * [1, 1, 1, 1, -1])[::-1]
    )


def _legs(problem: Problem, mesh: Panels, start: Start, tol: float) -> list[Leg] | Failure:
    """Return the sheet, whether it runs to the right, and the cells, of each leg from a start."""
    chart, legs = problem.chart, []
    seam = (
        mesh.size
        if start.x == chart.hi
        else int(mesh.find(chart, np.array([start.x]), np.empty(0))[0][0])
    )
    ends, marchers = (0, mesh.size), [Marcher(problem, tol, start.state) for _ in range(2)]
    for end, marcher in enumerate(marchers):
        cells = marcher.cross(travel(mesh, seam, ends[end]), start.sign)
        if isinstance(cells, Failure):
            return cells
        legs.append(Leg(start.sign, bool(end), cells))
    joints = [end for end in range(2) if chart.multiplicities[end] & 1 and not problem.upper]
    if joints:
        turn = min(joints, key=chart.is_infinite)
        if any(cell.is_stuck for cell in legs[turn].cells[-1:]):
            return failures.singular_solution(problem, (chart.lo, chart.hi)[turn])
        cells = marchers[turn].cross(travel(mesh, ends[turn], ends[1 - turn]), -start.sign)
        if isinstance(cells, Failure):
            return cells
        legs.append(Leg(-start.sign, not turn, cells))
    if len(joints) == 2:
        first, second = marchers
        sizes = np.maximum(first.largest, second.largest)[np.isin(first.judged, first.lower)]
        gaps, errors = abs(first.state - second.state), abs(first.error) + abs(second.error)
        allowed = max(_CLOSING_SHARE, _CLOSING_RATIO * tol) * sizes
        allowed += np.minimum(_CLOSING_RATIO * errors, math.sqrt(EPS) * sizes)
        if (gaps > allowed + NOISE_RATIO * first.floor.max()).any():
            return failures.inconsistent(problem, float((gaps / (sizes + (sizes == 0))).max()))
    return legs


def _error(legs: list[Leg], own: list[int]) -> float:
    """Return the largest error of an unknown over its size, or over the largest if it is lost."""
    cells = [cell[1:3] for leg in legs for cell in leg.cells]
    sizes, errors = abs(np.array(cells)[:, :, own, AT_NODES]).max(axis=(0, 3))
    sizes = np.where(sizes > NOISE_RATIO * errors, sizes, sizes.max() or 1.0)
    return float((errors / sizes).max())


def _sheet(legs: list[Leg], sign: int, own: list[int]) -> tuple[Panels, Array, Array]:
    """Return one sheet's mesh, each unknown's values and errors there, and its stuck panels."""
    rows, values, stuck = [], [], []
    for _, rightwards, cells in (leg for leg in legs if leg.sign == sign and leg.cells):
        way = 1 if rightwards else -1
        row, levels, errors, is_stuck = (np.array(a)[::way] for a in zip(*cells, strict=True))
        rows.append(row * [1, 1, 1, 1, way])
        values.append(np.array([levels, errors])[:, :, own, AT_NODES][..., ::way])
        stuck.append(is_stuck)
    by_unknown = np.moveaxis(np.concatenate(values, axis=1), 2, 0)
    return Panels.of_rows(np.concatenate(rows)), by_unknown, np.concatenate(stuck)


def _functions(problem: Problem, legs: list[Leg], own: list[int]) -> list[Piecewise]:
    """Return the unknowns on one mesh for all the sheets."""
    sheets = [_sheet(legs, sign, own) for sign in problem.signs]
    mesh, values, stuck = sheets[0][0], sheets[0][1][:, :, None], sheets[0][2][None]
    if len(sheets) == 2:
        anchors = mesh.anchors[1:][mesh.is_anchor]
        mesh = piecewise_mesh.at_least_as_fine(problem.chart, anchors, [s[0] for s in sheets])
        space = PanelSpace(problem, mesh)
        values = np.stack([resampled(s[0], s[1], space) for s in sheets], axis=2)
        stuck = np.zeros((2, mesh.size), bool)
        stuck[:, [0, -1]] = [s[2][[0, -1]] for s in sheets]
    status = Status(upper_only=problem.upper)
    return [functions.piecewise(problem.chart, mesh, u, e, status, stuck) for u, e in values]


def solve(problem: Problem, tol: float | None) -> Outcome | None:
    """Return the solution of an initial-value problem, or None if this is not one."""
    starts = initial_values.starts(problem)
    if not starts:
        return None
    inner = set(meshes.singular_points(problem).tolist()) - {problem.chart.lo, problem.chart.hi}
    if any(min(abs(x - start.x) for start in starts) > problem.chart.slack(x) for x in inner):
        return None  # beyond a singular point, only smoothness says how a solution goes on
    mesh = meshes.first_mesh(problem, points=[start.x for start in starts])
    accuracy, legs = max(CONVERGED_TAIL, (tol or 0.0) / NOISE_RATIO), []
    for start in starts:
        with np.errstate(all="ignore"):
            found = _legs(problem, mesh, start, accuracy)
        if isinstance(found, Failure):
            return found
        legs += found
    keys = level_keys(problem.orders)
    own = [keys.index((v, 0)) for v in range(problem.statement.returned)]
    error = _error(legs, own) + accuracy
    width = sum(problem.orders) + ORDER * len(problem.orders)
    size = width * sum(len(leg.cells) for leg in legs)
    history = () if problem.is_linear else (accuracy,)
    return Solution(
        _functions(problem, legs, own), PANELS, size, accuracy, error, True, history, marched=True
    )
