"""From a step to a series or panels. The first of these that is accurate is taken:

1. algebra on the coefficients of its operands, which keeps poles exact;
2. a short global series, from samples of its formula;
3. panels, from samples of its formula, with anchors at the features that the formula names;
4. a long global series, or else the formula alone if that overflows.

Samples come from the formula and never from what was built of its steps: the series of 1 + x⁸ on
(0, 100) has no digits near 0, and does not know it.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import AccuracyWarning, Doubts, held_warnings
from curvefun.approximation import adaptive, composition, ufuncs
from curvefun.approximation.adaptive import DEFAULTS, MAX_LENGTH, MIN_SAMPLES, Options
from curvefun.approximation.sampling import NotFiniteError, Sampler, first_grid, refuse
from curvefun.curves.grids import chebyshev_grid
from curvefun.curves.status import UNRESOLVED
from curvefun.formulas import expressions as ex
from curvefun.formulas import rounding
from curvefun.formulas.formula import Formula
from curvefun.formulas.program import Sites, name_of
from curvefun.formulas.rounding import Value
from curvefun.formulas.source import UNDERFLOW
from curvefun.panels import global_form
from curvefun.panels.leaves import SeriesLeaf
from curvefun.panels.piecewise import Piecewise
from curvefun.representations.choice import beyond_a_short_series
from curvefun.representations.held import Form, Held
from curvefun.series import accuracy, evaluation, shadow
from curvefun.series.series import SILENT_CHANGE, Series
from curvefun.series.size import size_of

# Tuned values
#: A singularity within this share of the domain is too near for a global series to be short. See
#: test_third_kind.
_NEAR_POLE = 1e-4
#: A series may be off by this many times the typical rounding of the formula's own samples. See
#: test_cancellation_costs_no_more_than_with_floats.
_MISFIT = 64.0
#: A chain of more steps than this has about so much rounding of its own. It affects speed alone.
_LONG_CHAIN = 128
#: Nearer an anchor than this share of the domain, a loss is reported only where a value is used.
_BESIDE_ANCHOR = 1e-12

_NOTHING = Form()


def build(f: Held) -> Form:
    """Return a step as a series or on panels."""
    owner: Held | None
    owner, by_algebra = f, _NOTHING
    if _is_algebraic(f):
        owner, by_algebra = None, _by_algebra(f)
        if by_algebra.series and _is_accurate(by_algebra.series, f, by_algebra.doubts):
            return by_algebra
    with held_warnings() as held:
        form = _multiple_of_panels(f) or approximated(f.formula, DEFAULTS, owner, by_algebra)
    return form._replace(doubts=(*form.doubts, *held)) if held else form


def _is_algebraic(f: Held) -> bool:
    return f.operation is not None and f.operation.on_series is not None


def _by_algebra(f: Held) -> Form:
    """Return the series from those of the operands, or nothing if one of them has no short series.

    Which of them have been used already makes no difference, so that results repeat to the bit.
    """
    pending = [f]
    while pending:
        g = pending[-1]
        if g.first_series is None:
            for h in g.operands if _is_algebraic(g) else ():
                if isinstance(h, Held) and h.first_series is None:
                    pending.append(h)
                    break
            else:
                g.first_series = _one_step(g) if _is_algebraic(g) else _operand_series(g)
        elif not pending.pop().first_series.series:  # type: ignore[union-attr]
            return _NOTHING
    return f.first_series or _NOTHING


def _one_step(f: Held) -> Form:
    assert f.operation and f.operation.on_series
    doubts: Doubts = ()
    arguments: list[Series | complex] = []
    for g in f.operands:
        if isinstance(g, Held):
            form = g.first_series
            if not (form and form.series):
                return _NOTHING
            arguments.append(form.series)
            doubts += form.doubts
        else:
            arguments.append(g)
    try:
        with held_warnings() as held:
            series = f.operation.on_series(*arguments)
    except (OverflowError, ZeroDivisionError):
        return _NOTHING
    return Form(series, None, tuple(dict.fromkeys((*doubts, *held))) if held or doubts else ())


def _operand_series(f: Held) -> Form:
    """Return a formula as a short series, if it is one."""
    formula = f.formula
    if _may_be_series(formula):
        with contextlib.suppress(NotFiniteError):
            return _short_series(formula, DEFAULTS)
    return _NOTHING


def _short_series(formula: Formula, options: Options) -> Form:
    """Return a series that is short and accurate, or nothing.

    Unless both sheets were asked for, the smaller must not have lost digits to the larger.
    """
    with held_warnings() as held:
        series = _sampled_series(formula, options.with_fallback())
    if held or not (series.status.resolved and _is_sound(series, formula, options)):
        return _NOTHING
    return Form(series, None, _loss(formula, series))


def _is_accurate(series: Series, f: Held, doubts: Doubts) -> bool:
    """Say whether a series by algebra is as good as one from samples would be."""
    if not series.status.resolved:
        return True
    if not series.chart.is_bounded:
        if not doubts and series.size and global_form.is_locally_accurate(series):
            return True
        # What an operand has lost at some scale, panels cannot bring back.
        leaves = f.formula.leaves
        if any(isinstance(leaf, SeriesLeaf) and leaf.has_noisy_tail for leaf in leaves):
            return True
        return not series.size and _matches(series, f.formula)
    if not doubts and series.size and shadow.is_at_rounding_level(series):
        return True
    if (
        not doubts
        and f.count_steps() > _LONG_CHAIN
        and accuracy.relative_error(series) < SILENT_CHANGE
    ):
        return True
    return not doubts and _matches(series, f.formula)


def _matches(series: Series, formula: Formula) -> bool:
    """Say whether a series is within the rounding of its formula, on a grid and at each feature."""
    chart, sheets = series.chart, len(series.signs)
    grid = chebyshev_grid(chart, first_grid(MIN_SAMPLES, series.terms // 4), False)
    with np.errstate(all="ignore"):
        values, noise, error = (
            a[:, : grid.n] for a in formula.program.sample(Sites.of_grid(grid, sheets))
        )
        misses = abs(evaluation.on_grid(series, grid, sheets)[:, : grid.n] - values)
        size = np.maximum(abs(values), size_of(series) if series.size else 0.0)
        noise = np.maximum(noise, np.median(noise / size) * size if series.size else 0.0)
        is_near = misses <= _MISFIT * (EPS * size + noise + abs(error))
    return bool(is_near.all()) and _has_every_feature(series, formula)


def _multiple_of_panels(f: Held) -> Form | None:
    """Return a multiple of a function that has only panels, which needs no samples."""
    if not (f.operation and f.operation.on_series is ufuncs.multiply):
        return None
    g, number = f.operands if isinstance(f.operands[0], Held) else f.operands[::-1]
    if isinstance(number, Held) or not (isinstance(g, Held) and number) or g.operation:
        return None
    _, pieces, doubts, _ = g.form
    if not pieces or not 0 < abs(number) * float(pieces.sizes.max()) < math.inf:
        return None
    c, error, noise = pieces.c * number, pieces.error * number, pieces.noise * abs(number)
    return Form(None, replace(pieces, c=c, error=error, noise=noise), doubts)


def _may_be_series(formula: Formula) -> bool:
    """Say whether nothing that is known of a formula rules out a short series."""
    chart, features = formula.chart, formula.features
    is_outer = [bool(item.args) for item in formula.program.leaves]
    return not (
        chart.is_line
        or not (chart.is_bounded or features.is_algebraic)
        or formula.is_broken
        or (features.widths[features.is_singular] < _NEAR_POLE * chart.scale).any()
        or not all(
            leaf.terms or outer for leaf, outer in zip(formula.leaves, is_outer, strict=True)
        )
    )


def _sampled_series(formula: Formula, options: Options) -> Series:
    terms = formula.terms
    if options.max_length == MAX_LENGTH and formula.status.resolved:
        options = options._replace(max_length=max(MAX_LENGTH, 2 * terms))
    options = options._replace(
        sheet=1 if formula.status.upper_only else options.sheet,
        min_samples=first_grid(options.min_samples, min(terms, options.max_length)),
    )
    sampler = Sampler(formula.on_grid, rounded=False, name=formula.name)
    series = adaptive.construct(formula.chart, sampler, options).inheriting(formula.status)
    inner = [item for item in formula.program.leaves if not item.args]
    operands = [item.detail.series for item in inner if isinstance(item.detail, SeriesLeaf)]
    if not operands:
        return series
    series = composition.with_errors_times(series, composition.withheld(operands))
    if any(f.chart is not formula.chart for f in operands) or len(operands) < len(inner):
        return series

    def on_runs(*runs: Array) -> Array:
        grid = shadow.points(formula.chart)
        copies = runs[0].size // (grid.n * len(series.signs))
        rows = [run.reshape(copies, -1) for run in runs]
        sites, program = Sites.of_grid(grid, len(series.signs)), formula.program
        found = (
            program.run(sites, None, False, dict(zip(inner, map(Value, own), strict=True)))
            for own in zip(*rows, strict=True)
        )
        return np.concatenate([program.floats(run, program.root, sites).values for run in found])

    with held_warnings():  # the shadow caps the estimate, and `_loss` judges it
        return shadow.checked(series, on_runs, operands, sampled=True)


def _has_every_feature(series: Series, formula: Formula) -> bool:
    features, chart = formula.features, formula.chart
    if not (features.centres.size or features.is_singular_inside(chart.lo, chart.hi)):
        return True
    x, offset = features.test_points(chart.lo, chart.hi)
    return not x.size or global_form.agrees(series, formula.source, x, offset)


def _is_sound(series: Series, formula: Formula, options: Options) -> bool:
    """Say whether a series that has converged holds the formula."""
    if not _has_every_feature(series, formula):
        return False
    if options.tol:
        return global_form.meets_tolerance(series, formula.source, options.tol)
    # A series spreads the worst rounding of its samples over the whole domain, and panels do not.
    if not (formula.leaves or shadow.is_at_rounding_level(series) or _matches(series, formula)):
        return False
    # What an operand has lost at some scale, panels cannot bring back.
    is_noisy = any(isinstance(f, SeriesLeaf) and f.has_noisy_tail for f in formula.leaves)
    return (
        series.chart.is_bounded
        or is_noisy
        or global_form.is_locally_accurate(series, formula.source)
    )


def approximated(
    formula: Formula, options: Options, owner: Held | None = None, by_algebra: Form = _NOTHING
) -> Form:
    """Return a formula as a series or on panels, with the warnings that it is due.

    Its ``owner`` shares the short series with any algebra in which it is an operand.
    """
    chart = formula.chart
    is_tried = _may_be_series(formula) and not (by_algebra.series and not chart.is_bounded)
    if options.n is not None:
        return Form(_sampled_series(formula, options))
    if is_tried and not formula.status.resolved:
        with held_warnings():  # an operand has said so
            return Form(_sampled_series(formula, options))

    def attempt(options: Options) -> Series:
        with held_warnings() as held:
            series = _sampled_series(formula, options)
        if held and series.status.resolved and options.has_fallback:
            return series.inheriting(UNRESOLVED)
        held.release()
        return series

    def is_sound(series: Series) -> bool:
        return _is_sound(series, formula, options)

    try:
        short = owner and owner.first_series
        if not short:
            short = _short_series(formula, options) if is_tried else _NOTHING
            if owner:
                owner.first_series = short
        if short.series:
            return short
        found = beyond_a_short_series(
            chart, attempt if is_tried else None, formula.source, options, is_sound
        )
    except NotFiniteError as error:
        return _not_finite(formula, options, error, by_algebra)
    series, pieces, *_ = found.form
    if pieces:
        pieces = _with_own_rounding(pieces, formula)
        series = None if by_algebra.doubts or chart.is_bounded else by_algebra.series
    built = pieces or series
    assert built is not None
    return Form(series, pieces, _loss(formula, built))


def _not_finite(
    formula: Formula, options: Options, error: NotFiniteError, by_algebra: Form
) -> Form:
    """Return the form of a formula that overflows, and raise if it is undefined instead."""
    x, offset = error.points
    values = formula.sample(x, offset, formula.sheets).values
    culprit = formula.program.culprit(x, offset, formula.sheets)
    if culprit.op is np.divide:
        divisor = formula.program.at(Sites(x, offset, formula.sheets), culprit.args[1])
        if not (divisor.values.any() or formula.program.is_wide):
            raise ZeroDivisionError(
                f"division by a function that is zero all about x = {float((x + offset)[0])!r}"
            )
    if options == DEFAULTS and not np.isnan(values).any():
        # A global series holds a high power of x in its exponents, where samples overflow.
        is_held = not (by_algebra.doubts or formula.chart.is_bounded)
        return Form(by_algebra.series if is_held else None, refusal=str(error))
    try:
        refuse(name_of(culprit), formula.chart, x, offset, values)
    except NotFiniteError as named:
        raise named from None


def _middles(f: Piecewise) -> Sites:
    mesh = f.mesh
    return Sites(*mesh.points(np.arange(mesh.size), np.zeros(mesh.size)), len(f.signs))


def _with_own_rounding(f: Piecewise, formula: Formula) -> Piecewise:
    """Count as an error any rounding of the formula that is large, and that no fit would show.

    Terms that cancel to the last bit leave an exact zero, as cosh x − sinh x does far out.
    """
    if not any(item.op in ex.SUMS for item in formula.program.order):
        return f
    with np.errstate(all="ignore"):
        noise = formula.program.sample(_middles(f)).noise / 0.5**f.exponents
        unseen = np.where(noise > np.maximum(SILENT_CHANGE * f.scales, f.error_sizes), noise, 0.0)
    if not unseen.any():
        return f
    error = f.error.copy()
    error[..., 0] += 2 * unseen
    return replace(f, error=error)


def _loss(formula: Formula, f: Series | Piecewise) -> Doubts:
    """Return the warning that is due if a result has lost digits."""
    is_exposed = formula.leaves and (formula.features.is_blind or formula.features.singular.size)
    if isinstance(f, Series) and f.size and not is_exposed and shadow.is_at_rounding_level(f):
        return ()
    given = [leaf.errors()[1] for leaf in formula.leaves]
    allowed = max(accuracy.reported_error(f.status), shadow.GIVEN_RATIO * max(given, default=0.0))
    error = math.inf if given and _is_blind(formula, f) else _lost_share(formula, f, allowed)
    if not f.status.resolved or error <= allowed:
        return ()
    cause = accuracy.MAGNIFIED if given else accuracy.CANCELLED
    return ((f"the result {accuracy.accurate_to(error)}: {cause}", AccuracyWarning),)


def _is_blind(formula: Formula, f: Series | Piecewise) -> bool:
    """Say whether a leaf's error could hide a peak, or pass for a pole, as a multiple zero does."""
    features, chart = formula.features, formula.chart
    if features.is_blind or not features.singular.size:
        return features.is_blind
    x = features.singular.repeat(2)
    offset = np.resize([16, -16], x.size) * _BESIDE_ANCHOR * np.maximum(abs(x), chart.scale)
    inside = (chart.lo < x + offset) & (x + offset < chart.hi)
    values, noise, error = formula.sample(x[inside], offset[inside], formula.sheets)
    size = float(np.median(f.scales)) if isinstance(f, Piecewise) else f.size
    return bool((8 * (noise + abs(error)) > np.maximum(abs(values), size)).any())


def _lost_share(formula: Formula, f: Series | Piecewise, allowed: float) -> float:
    """Return the relative error of a result, or 0 if that is no loss.

    A difference that cancels, such as a residual, is accurate to the size of its terms, as it is
    with floats. That is no loss, unless it has all its digits in one place and none in another, or
    a formula in x and y divides it.
    """
    program, is_of_series = formula.program, all(leaf.terms for leaf in formula.leaves)
    sites: Sites | None
    if isinstance(f, Piecewise):
        error, sites, scales = f.relative_error, _middles(f), f.scales
        is_hidden = bool(formula.leaves and is_of_series)  # the panels beside an anchor count too
    else:
        error, is_hidden = accuracy.relative_error(f) if f.size else 0.0, not f.size
        sites = (
            Sites.of_grid(shadow.points(f.chart), len(f.signs))
            if error > allowed or is_hidden
            else None
        )
        scales = np.full((1, 1), size_of(f) if sites and f.size else 0.0)
    if not sites or not (error > allowed or is_hidden):
        return error
    with np.errstate(all="ignore"):
        found = program.run(sites)
        value = program.floats(found, program.root, sites)
        moduli, doubt = (np.nan_to_num(a, posinf=0.0) for a in (abs(value.values), value.doubt))
        shares = np.where(doubt > UNDERFLOW / EPS, doubt / np.maximum(scales, moduli), 0.0)
        if isinstance(f, Piecewise):
            shares *= abs(sites.offset) > _BESIDE_ANCHOR * np.maximum(abs(sites.x), f.chart.scale)
        error = max(error, float(shares.max())) if is_hidden else error
        if not (is_lost := shares > allowed / 8).any():
            return error
        relative = {
            item: rounding.rounded(
                found[item]._replace(changes=None), k, 2 + 2 * item.detail.errors()[0] / EPS
            )
            for k, item in enumerate(program.leaves)
        }
        with_floats = program.floats(program.run(sites, given=relative), program.root, sites).doubt
    divisors = {item.args[1] for item in program.order if item.op is np.divide}
    divisors -= {ex.Y} if program.root.op in ex.SUMS else set()  # as in any derivative on a curve
    signal = moduli.max(initial=0.0, where=doubt < allowed * moduli)
    is_loss = (
        (is_lost & (doubt > shadow.BEYOND_FLOATS * with_floats)).any()
        or 0 < signal < doubt.max() / math.sqrt(allowed)
        or (not formula.leaves and any(u.number is None for u in divisors))
    )
    return error if is_loss else 0.0
