"""The weight in which an equation is self-adjoint, and the envelope of its eigenfunctions.

With the drift d = cₙ₋₁/(n·cₙ), the weight is (m/cₙ)·exp(2∫d dτ). It makes an equation of the second
order self-adjoint, and no weight leaves one of a higher order nearer to that.

Where an eigenfunction oscillates, its size follows exp(−∫d dτ), and under a strong drift that spans
hundreds of decades. Elsewhere it need not, and may keep its size where the weight is negligible. So
rounding is measured against an *envelope*, and the weight is kept from falling far below that.
"""

import numpy as np

from curvefun._common import Array
from curvefun.curves.panels import ORDER
from curvefun.operators.panels.rule import rule
from curvefun.operators.panels.space import PanelSpace
from curvefun.operators.symbolic.expressions import Functional
from curvefun.operators.symbolic.traversal import nodes_in

# Limits
#: The largest logarithm of a weight, or of its reciprocal, whose sums are still floats.
_LARGEST_LOG = 640.0

# Tuned values
#: The least weight, over its largest, for a function of the envelope's size. Where it is smaller an
#: eigenfunction would lose digits. See test_advection_and_diffusion.
_LEAST_WEIGHT = 1e-10
#: An envelope whose logarithm varies by less than this is taken as constant, and a cell may span
#: this much of one. See test_strong_convection.
ENVELOPE_STEP = 4.0


def _integral(space: PanelSpace, slopes: Array) -> Array:
    """Return ∫slopes dz at the nodes, from the middle panel of each sheet."""
    totals = np.nan_to_num(slopes @ rule().weights, posinf=0.0, neginf=0.0)
    totals = totals.reshape(len(space.signs), -1)
    before = np.cumsum(totals, axis=1) - totals
    before -= before[:, [space.mesh.size // 2]] * (not _is_loop(space))
    return np.asarray(before.reshape(-1, 1) + slopes @ rule().integral)


def _singular_integral(space: PanelSpace, slopes: Array, singular: Array) -> Array:
    """Return that integral, with the pole that the slopes have at a singular point done exactly."""
    sides, residues = np.zeros((2, space.cells, 1))
    sides[singular, 0] = np.where(space.starts_inside[singular], 1, -1)
    distances = 1 + sides * rule().nodes
    nearest = np.where(sides[singular, 0] > 0, 0, -1)
    residues[singular, 0] = (slopes * distances * sides)[singular, nearest]
    smooth = _integral(space, slopes - residues * sides / distances)
    return np.asarray(smooth + residues * np.log(distances / 2))


def _is_loop(space: PanelSpace) -> bool:
    return not space.problem.upper and space.chart.is_smooth_loop


def _is_periodic(space: PanelSpace) -> bool:
    """Say whether the sheets form a loop, or a condition ties two points together."""
    return _is_loop(space) or any(
        len({(f.point, f.limits) for f in nodes_in([condition], Functional)}) > 1
        for condition in space.problem.conditions
    )


class Weight:
    """The ``density`` of the weight at the nodes, and the logarithm of the ``envelope`` there.

    Both are constant for a system, or if the mass has derivatives. The cells that crowd a singular
    end say nothing of where the spectrum begins.
    """

    def __init__(
        self, space: PanelSpace, slopes: Array, mass: Array, singular: Array, is_crowded: Array
    ) -> None:
        self.density, self.envelope = np.ones_like(space.rates), np.zeros_like(space.rates)
        #: The envelope itself on each cell.
        self.on_cells: Array | float = 1.0
        #: With an envelope that varies, about the eigenvalue at the finite end of the spectrum.
        self.edge: float | None = None
        (order, *others), c = space.problem.orders, slopes[:, 0].swapaxes(0, 1)
        if others or not (order and c[order].any()) or mass[:, 0, 1:].any():
            return
        lower, m = c[order - 1] / c[order], mass[:, 0, 0] / c[order]
        drift = lower.real / order * (order > 1)
        is_periodic = drift.any() and _is_periodic(space)
        if is_periodic:  # the weight must be periodic too
            drift = drift - (abs(space.rates) * drift @ rule().weights).sum() / space.spans.sum()
        symmetric = (
            -_singular_integral(space, drift * space.rates, singular) if drift.any() else drift
        )
        if (
            order == 2
            and drift.any()
            and not (is_periodic or (space.is_far & space.is_terminal).any())
        ):
            self._follow(space, drift, (c[0] / c[2]).real, m.real, symmetric, is_crowded)
        logs = np.log(abs(m)) - 2 * symmetric
        logs += 2 * self.envelope
        logs = np.nan_to_num(logs - np.nanmax(logs[space.is_inner, ORDER // 2]), nan=-np.inf)
        logs = np.maximum(logs, np.log(_LEAST_WEIGHT)) - 2 * self.envelope
        self.density = np.exp(np.minimum(logs, _LARGEST_LOG))

    def _follow(
        self,
        space: PanelSpace,
        drift: Array,
        c: Array,
        m: Array,
        symmetric: Array,
        is_crowded: Array,
    ) -> None:
        """Find the envelope of δ²u + 2·drift·δu + c·u = λ·m·u, at the first λ that oscillates.

        The exponents are −drift ± √(drift² − c + λ·m). The envelope's slope is the least that lies
        between their real parts, which keeps the problem for u/envelope well conditioned. But it
        falls at least as the weight grows, or rounding would weigh more than the eigenfunction.
        """
        if not ((m > 0).all() or (m < 0).all()):
            return
        potential = (drift**2 - c) / abs(m)
        bottom = np.where(is_crowded[:, None], np.inf, potential).argmin()
        root = np.sqrt(abs(m) * np.maximum(potential - potential.flat[bottom], 0.0))
        slopes = -np.sign(drift) * np.maximum(abs(drift) - root, 0.0)
        logs = _integral(space, slopes * space.rates)
        logs = np.minimum(logs - logs.flat[bottom], symmetric - symmetric.flat[bottom])
        if ENVELOPE_STEP < np.ptp(logs) < _LARGEST_LOG:
            self.envelope = logs - (logs.max() + logs.min()) / 2
            self.on_cells = np.exp(self.envelope.mean(axis=1))
            self.edge = float(-np.sign(m[0, 0]) * potential.flat[bottom])
