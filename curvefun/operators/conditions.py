"""Conditions as weighted sums of the unknowns' derivatives at points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from curvefun._common import Array
from curvefun._errors import DomainError
from curvefun.curves import panels
from curvefun.curves.chart import Chart
from curvefun.curves.grids import Grid
from curvefun.operators import forms, sampling, trees
from curvefun.operators.expressions import Expression, Linear, Reading
from curvefun.operators.forms import Key
from curvefun.operators.sampling import Dual, Sites, State, differentiate, tangent
from curvefun.series import algebra, integration
from curvefun.series.accuracy import error_at
from curvefun.series.ends import limit
from curvefun.series.record import Series, monomial, shifted

#: A coefficient within this many times its error of zero is zero. Scaled up as a condition is,
#: its rounding would impose something that was never asked for.
_MARGIN = 8.0


class Condition(NamedTuple):
    """Σ weights[v, j]·δʲu_v over some sites must equal ``target``; ``value`` is as in a tangent."""

    sums: list[tuple[Sites, dict[Key, Array]]]
    target: complex
    value: complex

    def size(self, scales: Sequence[float]) -> float:
        """Return the size of the sum for smooth unknowns of these sizes."""
        weighted = (item for _, weights in self.sums for item in weights.items())
        return float(sum(scales[index] * abs(w).sum() for (index, _), w in weighted))


def _end_of(reading: Reading) -> int | None:
    chart = reading.curve._chart
    if reading.point is None or reading.point[1] or reading.point[0] not in (chart.lo, chart.hi):
        return None
    return int(reading.point[0] == chart.hi)


def without_poles(conditions: Sequence[Expression]) -> list[Expression]:
    """Rewrite each value read at a pole, such as u′ at a branch point, as its limit.

    With ω a function that vanishes simply there, let g be the expression times the power ωʳ that
    clears its poles. The limit exists if δⁱg = 0 for i < r, which are further conditions, and
    l'Hôpital's rule gives it.
    """
    further: list[Expression] = []

    def leaf(reading: Linear | Reading) -> Expression:
        assert isinstance(reading, Reading)
        end, inner = _end_of(reading), reading.inner
        if end is None or not isinstance(inner, Linear):
            return reading
        chart = reading.curve._chart
        order = min((f.orders[end] for f in inner.form.functions if f.size), default=0)
        if order >= 0:
            return reading
        branch = bool(chart.multiplicities[end] & 1)
        r = -order if branch else -order // 2
        powers = (
            tuple(r * p for p in forms.eta_powers(chart))
            if branch
            else shifted(chart.flat, end, 2 * r)
        )
        omega = monomial(chart, 1.0, powers, odd=branch and bool(r & 1))
        g = inner.form.times(omega)
        for _ in range(r):
            further.append(reading.of(Linear(reading.curve, g)))
            g, omega = g.delta(), forms.delta(omega)
        factor = 1 / limit(omega, end, reading.signs[0])
        return reading.of(Linear(reading.curve, g.mapped(lambda f: algebra.scale(f, factor))))

    return [*[trees.rebuild(condition, leaf) for condition in conditions], *further]


def needed_decay(conditions: Sequence[Expression], end: int) -> int:
    """Return the order to which the unknowns must vanish at ``end`` for integrals to converge."""
    needed = 0
    for reading in (item for c in conditions for item in trees.walk(c)):
        if isinstance(reading, Reading) and reading.limits:
            chart = reading.curve._chart
            if (chart.lo, chart.hi)[end] not in reading.limits:
                continue
            least = integration.least_order(chart, end)
            if not isinstance(reading.inner, Linear):
                needed = max(needed, least)
                continue
            integration.require_convergence(reading.inner.form.free, reading.limits, reading.signs)
            step = 1 if chart.multiplicities[end] & 1 else 2
            for (_, order), c in reading.inner.form.terms.items():
                if c.orders[end] < least:
                    needed = max(needed, least - c.orders[end] + step * order)
    return needed


def _quadrature(chart: Chart, reading: Reading, terms: int) -> tuple[Sites, Array]:
    """Return the sites and the weights of a reading, for unknowns of so many terms."""
    if reading.point:
        return sampling.point(chart, *reading.point, reading.signs), np.ones((1, 1))
    assert reading.limits
    a, b = reading.limits
    lengths = [f.terms for form in trees.forms_in([reading]) for f in form.functions]
    terms = terms * (1 if isinstance(reading.inner, Linear) else 3) + max(lengths)
    x, offset, jacobian = panels.Panels(panels.cover(chart, min(a, b), max(a, b), terms)).nodes()
    weights = math.copysign(1, b - a) * (jacobian * panels.weights()).ravel()
    sites = Sites(Grid(chart, x, offset, x.size, False), reading.signs)
    return sites, np.array([weights, -weights][: len(reading.signs)])


def _is_rounding(value: complex, f: Series, site: Sites) -> bool:
    """Say whether a value is no more than the error of f at one site."""
    if value and len(f.parts) == 1 and f.terms == 1:  # a multiple of an envelope has no other zero
        return False
    return bool(abs(value) <= _MARGIN * error_at(f, site.grid.factors)[0])


def linearise(condition: Expression, state: State | None, terms: int) -> Condition:
    """Linearise a condition at a state, for unknowns of so many terms; None stands for zero."""
    chart = condition.curve._chart
    readings: list[tuple[Sites, dict[Key, Array], complex]] = []

    def leaf(reading: Reading) -> Dual:
        sites, weights = _quadrature(chart, reading, terms)
        with np.errstate(invalid="ignore"):
            local = tangent(reading.inner, sites, state)
        if not isinstance(reading.inner, Linear) and _end_of(reading) is not None:
            _require_no_pole(reading)
        coefficients, value = dict(local.coefficients), (weights * local.value).sum()
        if reading.point and isinstance(reading.inner, Linear):
            form = reading.inner.form
            for key, c in form.terms.items():
                if _is_rounding(coefficients[key][0, 0], c, sites):
                    del coefficients[key]
            if not coefficients and _is_rounding(value, form.free, sites):
                return 0.0, {}
        varying = (weights * (local.value + local.target)).sum()
        readings.append((sites, {key: weights * c for key, c in coefficients.items()}, varying))
        return value, {len(readings) - 1: 1.0}

    value, partials = differentiate(condition, leaf)
    sums, target = [], -value
    for index, partial in partials.items():
        sites, weights, varying = readings[index]
        with np.errstate(all="ignore"):
            sums.append((sites, {key: partial * w for key, w in weights.items()}))
            target = target + partial * varying
    return Condition(sums, target, value)


def _require_no_pole(reading: Reading) -> None:
    end = _end_of(reading) or 0
    if any(
        f.size and f.orders[end] < 0 for form in trees.forms_in([reading]) for f in form.functions
    ):
        raise DomainError(
            "a condition reads a nonlinear expression at a pole of its parts; evaluate first, "
            "as in u.diff()(a)**2, or clear the pole, as in (y * u.diff())(a)"
        )
