"""Eigenvalues, from the shifted inverse that least-squares collocation gives.

If (A − σM)⁺ is the least-squares inverse, conditions included, then an eigenpair of A·u = λM·u is
one of (A − σM)⁺M, with eigenvalue 1/(λ − σ). That holds with surplus rows and a redundant basis.
The matrix has other eigenpairs too, which their residuals give away.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun._errors import SolveError
from curvefun.operators import collocation, linear, methods, posing, sampling
from curvefun.operators.expressions import Expression
from curvefun.operators.problem import NoSolution, NotUnique, Problem, functions_in, logger
from curvefun.operators.trial import Space
from curvefun.polynomials import least_squares
from curvefun.series import algebra
from curvefun.series.extrema import largest_modulus
from curvefun.series.record import Series

#: The most eigenvalues, and the most unknowns in the dense eigenproblem.
MAX_COUNT, MAX_UNKNOWNS = 500, 2048
#: Relative residuals: of a pair that is resolved, and of one that is on its way to that.
_RESOLVED, _PLAUSIBLE = 3e-12, 1e-4
#: Eigenvalues this near, relative to the largest chosen, agree; or are real.
_SAME = 1e-10
#: Terms a part after which the search ends, unless it is still finding eigenvalues.
_PATIENCE = 160
_DAMPING = 8 * EPS


class Spectrum(NamedTuple):
    """Plausible eigenpairs: a column of coefficients, and of values, for each."""

    values: Array
    c: Array
    samples: Array
    residuals: Array
    roughness: Array

    def take(self, chosen: Array) -> "Spectrum":
        """Return some of the pairs."""
        return Spectrum(*[array[..., chosen] for array in self])


def _shifted(problem: Problem, mass: Sequence[Expression], shift: complex) -> Problem:
    return replace(
        problem, equations=[e - shift * m for e, m in zip(problem.equations, mass, strict=True)]
    )


def _unit(problem: Problem, mass: Sequence[Expression]) -> float:
    """Return about the spacing of the lowest eigenvalues: the highest term over the mass."""
    sites = sampling.nodes(problem.chart, 24, problem.signs)
    ratios = []
    for tangent, weight in zip(problem.tangents(sites), mass, strict=True):
        order = max((j for _, j in tangent.coefficients), default=0)
        top = {key: c for key, c in tangent.coefficients.items() if key[1] == order}
        above = problem.magnitude(tangent._replace(coefficients=top), sites, 1.0)
        below = problem.magnitude(sampling.tangent(weight, sites, None), sites, 1.0)
        ratios += (above[below > 0] / below[below > 0]).tolist()
    if not ratios:
        raise ValueError("mass is zero, so there are no eigenvalues")
    return float(np.median(ratios)) or 1.0


def _levels(problem: Problem, mass: Sequence[Expression]) -> list[complex]:
    """Return where the spectrum may begin: at zero, or at an extreme of the potential."""
    sites = sampling.nodes(problem.chart, 24, problem.signs)
    potential = problem.tangents(sites)[0].coefficients.get((0, 0))
    weight = sampling.tangent(mass[0], sites, None).coefficients.get((0, 0))
    if potential is None or weight is None or not weight.all():
        return [0.0]
    levels = (potential / weight).real
    return [0.0, float(levels.min()), float(levels.max())]


def _spectrum(
    problem: Problem, mass: Sequence[Expression], space: Space, n: int, shift: complex
) -> Spectrum:
    """Return the plausible eigenpairs with n terms a part."""
    shifted = _shifted(problem, mass, shift)
    sites = collocation.sites_for(problem, space, n)
    conditions, targets = space.condition_rows(problem.linear_conditions(n), n)
    if targets.any():
        raise ValueError(
            "the conditions of an eigenvalue problem must be homogeneous, as u(0) = 0 is"
        )
    a_rows, m_rows = [conditions], [0 * conditions.real]
    for tangent, weight in zip(shifted.tangents(sites), mass, strict=True):
        weights = problem.weights(tangent, sites, n) / math.sqrt(tangent.value.size)
        for rows, terms in ((a_rows, tangent), (m_rows, sampling.tangent(weight, sites, None))):
            rows.append(
                space.matrix(sites, {k: c * weights for k, c in terms.coefficients.items()}, n)
            )
    a, m = np.concatenate(a_rows), np.concatenate(m_rows)
    norms, unit = collocation.column_norms(a), float(abs(m).max())
    a, m = a / norms, m / norms / unit
    r = least_squares.triangle(a, m, _DAMPING)
    r, z = np.asfortranarray(r[: norms.size, : norms.size]), r[: norms.size, norms.size :]

    def sampled(c: Array, order: int) -> Array:
        pace = np.broadcast_to(sites.pace**-order, sites.shape) / math.sqrt(sites.n)
        blocks = [space.matrix(sites, {(v, order): pace}, n) for v in range(len(mass))]
        return np.concatenate([block @ (c / norms[:, None]) for block in blocks])

    probes = np.random.default_rng(0).standard_normal((norms.size, 2))
    if np.linalg.norm(sampled(least_squares.back_substitute(r, probes), 0)) > linear.SINGULAR:
        raise NotUnique(
            "every number is an eigenvalue, to working precision: the conditions leave more than "
            "one solution. Add conditions with bc="
        )
    mu, vectors = np.linalg.eig(least_squares.back_substitute(r, z.conj().T, adjoint=True).conj().T)
    vectors, mu = vectors[:, abs(mu) > 1e-100], mu[abs(mu) > 1e-100]
    c = least_squares.back_substitute(r, vectors)
    samples, left, right = sampled(c, 0), a @ c, (m @ c) / mu
    sizes = np.maximum(np.linalg.norm(samples, axis=0), 1e-300)
    errors = np.linalg.norm(left - right, axis=0) + EPS * np.linalg.norm(c, axis=0)
    residuals = errors / np.maximum(np.linalg.norm(left, axis=0), sizes)
    keep = errors <= _PLAUSIBLE * np.linalg.norm(left, axis=0)
    c = c[:, keep] / sizes[keep]
    roughness = np.linalg.norm(sampled(c, 1), axis=0)
    values = shift + 1 / (unit * mu[keep])
    return Spectrum(
        values, c / norms[:, None], samples[:, keep] / sizes[keep], residuals[keep], roughness
    )


def _centre(spectrum: Spectrum, k: int) -> complex:
    """Return the eigenvalue of the smoothest eigenfunction, or the end of the spectrum near it."""
    values = spectrum.values
    centre: complex = values[np.argmin(spectrum.roughness)]
    if (abs(values.imag) <= _PLAUSIBLE * abs(values - centre).max()).all():
        below, above = (values.real < centre.real).sum(), (values.real > centre.real).sum()
        if min(below, above) <= max(k, 8) and 3 * min(below, above) < max(below, above):
            centre = values[np.argmin(values.real) if below < above else np.argmax(values.real)]
    return centre


def _nearest(spectrum: Spectrum, centre: complex, k: int, spread: float) -> Array:
    """Return the indices of the k values nearest to the centre; ties go the same way each time."""
    values = spectrum.values
    grain = 1e-7 * max(spread, float(np.sort(abs(values - centre))[:k][-1]))
    return np.argsort(abs(values - (centre + grain * (-1 + 0.7j))), kind="stable")[:k]


def _independent(spectrum: Spectrum, chosen: Array, real: bool, scale: float) -> Spectrum:
    """Return the chosen pairs, real where they can be, and orthogonal within a multiple value."""
    values, c = spectrum.values.astype(complex), spectrum.c.astype(complex)
    values.imag[abs(values.imag) <= _SAME * scale] = 0
    todo = set(chosen.tolist())
    while todo:
        group = np.flatnonzero(abs(values - values[min(todo)]) <= _SAME * scale / 100)
        todo -= set(group.tolist())
        columns, samples = spectrum.c[:, group], spectrum.samples[:, group]
        if real and not values[group[0]].imag:
            columns, samples = (np.hstack((v.real, v.imag)) for v in (columns, samples))
        _, sizes, rotation = np.linalg.svd(samples, full_matrices=False)
        if sizes[group.size - 1] > 1e-5 * sizes[0]:  # otherwise the eigenvalue is defective
            c[:, group] = columns @ (rotation[: group.size].conj().T / sizes[: group.size])
    result = spectrum._replace(values=values, c=c).take(chosen)
    rounded = (
        np.round(result.values.real / (100 * _SAME * scale))
        if result.values.imag.any()
        else result.values.real
    )
    return result.take(np.lexsort((result.values.imag, rounded)))


def _search(
    problem: Problem, mass: Sequence[Expression], k: int, sigma: complex | None
) -> tuple[Array, list[list[Series]]]:
    """Return k resolved eigenpairs that two discretisations agree on."""
    space = methods.plans(problem, "collocation", 0)[0].space
    most, unit = MAX_UNKNOWNS // space.stride, _unit(problem, mass)
    starts = [
        start - 0.371 * unit for start in (_levels(problem, mass) if sigma is None else [sigma])
    ]
    needs = [linear.least_terms(_shifted(problem, mass, start)) for start in starts]
    shift = starts[int(np.argmin(needs))]
    each = k / len(mass) * (0.65 if problem.signs == (1, -1) else 1.0)
    n = start = max(min(needs), 8 * math.ceil(each / 6 + 3))
    if n > most:
        raise SolveError(
            f"the eigenfunctions need {n * space.stride:,} unknowns, past the limit of "
            f"{MAX_UNKNOWNS:,}; ask for fewer, or for lower ones"
        )
    real = not any(f.is_complex for f in functions_in([*problem.equations, *mass]))
    real = real and not np.iscomplexobj(space.condition_rows(problem.linear_conditions(2), 2)[0])
    before, progress = np.empty(0), (0, math.inf)
    while True:
        spectrum = _spectrum(problem, mass, space, n, shift)
        found, worst, values = min(spectrum.values.size, k), math.inf, np.empty(0)
        if found:
            centre = _centre(spectrum, k) if sigma is None else sigma
            chosen = _nearest(spectrum, centre, k, unit)
            values, worst = spectrum.values[chosen], float(spectrum.residuals[chosen].max())
            scale = max(float(abs(values).max()), unit)
            settled = found == k == before.size and worst <= _RESOLVED
            if settled and abs(values[:, None] - before).min(axis=1).max() <= 1000 * _SAME * scale:
                return _pairs(problem, space, n, _independent(spectrum, chosen, real, scale))
            # The next shift lies among the chosen values, but as far from any as it can.
            spread = max(float(abs(values - centre).max()), unit / 100)
            middle = centre if abs(centre.imag) > spread else centre.real
            trials = middle + spread * np.array([-0.371, -0.113, 0.057, 0.209, 0.433])
            shift = trials[np.argmax(abs(trials[:, None] - spectrum.values).min(axis=1))].item()
        logger.info("%d unknowns: %d eigenvalues, residual %.1e", n * space.stride, found, worst)
        gaining = found > progress[0] or worst < progress[1] / 10
        if n >= most or (n >= max(_PATIENCE, 2 * start) and not gaining):
            good = int((spectrum.residuals <= _RESOLVED).sum())
            advice = "" if problem.upper else ", or pass sheet=+1 for the upper sheet alone"
            raise NoSolution(
                f"the eigenvalues did not converge: {min(good, k)} of {k} are resolved with {n:,} "
                "terms a part. The conditions may leave no solution, or the spectrum may be "
                f"continuous or ill-conditioned; ask for fewer, give sigma={advice}"
            )
        before, progress, n = values, (found, worst), min(most, 8 * math.ceil(1.4 * n / 8))


def _pairs(
    problem: Problem, space: Space, n: int, spectrum: Spectrum
) -> tuple[Array, list[list[Series]]]:
    edge = n * n / 8 if problem.upper and space.parts == 2 else 2.0
    functions = []
    for c, residual in zip(spectrum.c.T, spectrum.residuals, strict=True):
        c = c if c.imag.any() else c.real
        functions.append(space.functions(c, 2 * max(residual, EPS) * linear.norm(c), edge))
    values = spectrum.values
    return (values if values.imag.any() else values.real.copy()), functions


def _normalised(functions: list[Series]) -> list[Series]:
    """Scale so that the largest modulus is 1, and the first sizeable value is positive."""
    sites = sampling.nodes(functions[0].chart, 2 * functions[0].terms + 8, (1,))
    values = np.concatenate([sites.at(f)[0] for f in functions])
    first = values[np.argmax(abs(values) > 0.5 * abs(values).max())].item() or 1.0
    largest = float(max(map(largest_modulus, functions)))
    return [algebra.scale(f, abs(first) / first / largest) for f in functions]


def eigs(
    equations: Sequence[Expression],
    mass: Sequence[Expression],
    given: Sequence[Expression],
    k: int,
    sheet: int | str | None,
    sigma: complex | None,
) -> tuple[Array, list[list[Series]]]:
    """Return k eigenvalues and their eigenfunctions, on the sheets that the rule chooses."""
    chart, known = equations[0].curve._chart, [*equations, *mass]
    resolved = all(f.resolved for f in functions_in([*known, *given]))
    order = posing.sheets(known, given, sheet)
    if len(order) == 2 and not given and all(m > 0 and m & 1 for m in chart.multiplicities[:2]):
        order = [False]
    # The upper sheet goes first. Its spectrum holds that of the whole curve, where a swamped
    # eigenfunction could go missing unnoticed; so the whole is taken only if it agrees.
    result, failures = None, []
    for upper in order[::-1]:
        try:
            values, functions = _search(
                posing.pose(equations, given, upper, chart.flat), mass, k, sigma
            )
        except SolveError as failure:
            failures.append(failure)
            continue
        if result:
            same = np.allclose(values, result[0], rtol=0, atol=1000 * _SAME * abs(values).max())
            if not same or any(map(posing.swamping, functions)):
                break
        result = (
            values,
            [[posing.restore(f, chart.flat, upper, resolved) for f in fs] for fs in functions],
        )
    if result is None:
        raise SolveError(str(failures[0])) from None
    return result[0], [*map(_normalised, result[1])]
