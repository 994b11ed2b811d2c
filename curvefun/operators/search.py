"""The search for eigenvalues: shift towards them and add terms, until two attempts agree."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from curvefun._common import EPS, Array
from curvefun.operators import (
    banded,
    failures,
    fitting,
    methods,
    pencils,
    resolution,
    spectra,
    survey,
)
from curvefun.operators.expressions import Expression
from curvefun.operators.failures import NoSolution, TooLarge
from curvefun.operators.problem import Problem, functions_in, logger
from curvefun.operators.spectra import Spectrum, Suspects
from curvefun.series.record import Series

#: The most eigenvalues, unknowns in a dense eigenproblem, and entries in a Krylov basis.
MAX_COUNT, MAX_UNKNOWNS, MAX_KRYLOV = 500, 2048, 2**23
#: The relative residual of a pair that is resolved.
_RESOLVED = 3e-12
#: Eigenvalues this near, relative to the largest chosen, agree.
AGREE = 1e-7
#: Terms a part after which the search ends, unless it is still making progress.
_PATIENCE = 160
#: The banded method is the quicker past this many unknowns, and this many for each Krylov vector.
_SMALL, _PER_VECTOR = 300, 4
#: Where a shift may lie, in units of the values' spread. No spectrum is likely to hit these.
_OFFSETS = np.array([-0.371, -0.113, 0.057, 0.209, 0.433])
#: Terms a part beyond those that the waves of the eigenfunctions call for.
SPARE = 24
#: A suspect that moves by less than this share of the values' spread is no accident.
_PERSISTS = 0.02


class Pairs(NamedTuple):
    """Eigenvalues, with a function for each unknown of each."""

    values: Array
    functions: list[list[Series]]


class _Round(NamedTuple):
    """The values that one discretisation chose, and how far they are from an answer.

    ``residual`` is the worst of theirs, and ``doubt`` that of the values lying among them which
    are not yet plausible, or 0.
    """

    values: Array
    residual: float = math.inf
    doubt: float = 0.0


class Search:
    """The search for the k values nearest to sigma, on the sheets that a problem is posed on."""

    def __init__(
        self, problem: Problem, mass: Sequence[Expression], k: int, sigma: complex | None
    ) -> None:
        self.problem, self.mass, self.k, self.sigma = problem, mass, k, sigma
        self.space = methods.short_space(problem)
        self.unit = survey.unit(problem, mass)
        rows, targets = self.space.condition_rows(problem.linear_conditions(2), 2)
        if targets.any():
            raise ValueError(
                "the conditions of an eigenvalue problem must be homogeneous, as u(0) = 0 is"
            )
        known = functions_in([*problem.equations, *mass])
        self.real = not (np.iscomplexobj(rows) or any(f.is_complex for f in known))
        self.direction = survey.direction(problem, mass)
        self.suspected: Array = np.empty(0)
        levels = survey.levels(problem, mass, self.direction) if sigma is None else [sigma]
        shifts = [level + _OFFSETS[0].item() * self.unit for level in levels]
        needs = [resolution.least_terms(pencils.shifted(problem, mass, s)) for s in shifts]
        self.shift = shifts[int(np.argmin(needs))]
        # The j-th eigenfunction has about j half-waves, or half as many on each of two sheets.
        half_waves = k / len(mass) * (1.0 if problem.upper else 0.65)
        self.start = max(min(needs), resolution.rounded_up(4 * half_waves / 3 + SPARE))
        self.vectors = pencils.krylov_dimension(problem, k)
        self.most_dense = MAX_UNKNOWNS // self.space.stride
        self.most_banded = 0
        if not problem.is_redundant(self.space):
            room = MAX_KRYLOV // (self.vectors * self.space.stride)
            shifted = pencils.shifted(problem, mass, self.shift)
            self.most_banded = min(room, banded.most_terms(shifted, self.space))
        self.most = min(max(self.most_dense, self.most_banded), max(problem.most_terms, self.start))

    def _is_banded(self, n: int) -> bool:
        large = max(_SMALL, _PER_VECTOR * self.vectors, banded.width(self.problem, self.space))
        return n > self.most_dense or (n * self.space.stride > large and n <= self.most_banded)

    def _pencil(self, n: int) -> pencils.Pencil:
        problem = pencils.shifted(self.problem, self.mass, self.shift)
        if self._is_banded(n):
            return pencils.sparse(problem, self.mass, self.space, n, self.k, self.unit)
        return pencils.dense(problem, self.mass, self.space, n)

    def _move_shift(self, centre: complex, chosen: Array, values: Array, n: int) -> None:
        """Put the shift among the chosen values, but as far from any value as it can be."""
        if self._is_banded(2 * n):  # a Krylov space converges outwards from the shift
            centre = (chosen.real.min() + chosen.real.max()) / 2 + 1j * centre.imag
        radius = max(float(abs(chosen - centre).max()), self.unit / 100)
        trials = (centre if abs(centre.imag) > radius else centre.real) + radius * _OFFSETS
        self.shift = trials[np.argmax(abs(trials[:, None] - values).min(axis=1))].item()

    def _doubt(self, suspects: Suspects, centre: complex, values: Array) -> float:
        """Return the worst residual of the suspects that would displace a chosen value, or 0.

        Short eigenfunctions may be resolved long before others that lie between or below them.
        Surplus conditions make false suspects that stay, and a redundant basis ones that wander.
        """
        if self.problem.has_surplus:
            return 0.0
        radius, distances = abs(values - centre).max(), abs(suspects.values - centre)
        moves = abs(suspects.values[:, None] - self.suspected).min(axis=1, initial=math.inf)
        persists = moves <= _PERSISTS * max(radius, self.unit)
        among = (distances < radius) & (persists | (not self.problem.is_redundant(self.space)))
        if self.sigma is None:
            among |= persists & (self.direction * (suspects.values - centre).real < 0)
        return float(suspects.residuals[among].max(initial=0.0))

    def _is_hopeful(self, last: _Round, now: _Round, n: int) -> bool:
        """Say whether more terms are likely to help."""
        if n < max(_PATIENCE, 2 * self.start) or now.values.size > last.values.size:
            return True
        if now.residual < last.residual / 10 or now.doubt < last.doubt / 3:
            return True
        return n < methods.terms_for_roots(self.problem) <= self.most_banded

    def run(self) -> Pairs:
        """Return k resolved eigenpairs that two discretisations agree on."""
        k, n, last = self.k, self.start, _Round(np.empty(0))
        if n > self.most:
            raise TooLarge(
                f"the eigenfunctions need {n:,} terms a part, past the limit of {self.most:,}; "
                "ask for fewer, or for lower ones"
            )
        while True:
            spectrum, suspects = spectra.of_pencil(self._pencil(n), self.shift)
            now = _Round(np.empty(0))
            if spectrum.values.size:
                centre = spectra.default_centre(spectrum, k) if self.sigma is None else self.sigma
                chosen = spectra.nearest(spectrum, centre, k, self.unit)
                values = spectrum.values[chosen]
                doubt = self._doubt(suspects, centre, values)
                now = _Round(values, float(spectrum.residuals[chosen].max()), doubt)
                scale = max(float(abs(values).max()), self.unit)
                if self._is_answer(last, now, scale):
                    return self._pairs(spectra.tidied(spectrum, chosen, self.real, scale), n)
                if values.size == k and not doubt:
                    self._move_shift(centre, values, spectrum.values, n)
            self.suspected = suspects.values
            logger.info(
                "%d unknowns: %d eigenvalues, residual %.1e",
                n * self.space.stride,
                now.values.size,
                max(now.residual, now.doubt),
            )
            if n >= self.most or not self._is_hopeful(last, now, n):
                raise self._failure(now, n)
            growth = 2.0 if self._is_banded(n) and now.residual > _RESOLVED else 1.4
            last, n = now, min(self.most, resolution.rounded_up(growth * n))

    def _is_answer(self, last: _Round, now: _Round, scale: float) -> bool:
        complete = now.values.size == last.values.size == self.k
        if not complete or now.doubt or now.residual > _RESOLVED:
            return False
        return bool(abs(now.values[:, None] - last.values).min(axis=1).max() <= AGREE * scale)

    def _failure(self, now: _Round, n: int) -> NoSolution:
        if now.values.size == self.k and now.residual <= _RESOLVED and not now.doubt:
            cause = "they move with rounding, as those of an operator far from normal do"
        elif self.problem.chart.near:
            cause = "a root is so near that the eigenfunctions may be too long to be resolved"
        else:
            cause = "the conditions may leave no solution, or the spectrum may be continuous"
        return NoSolution(
            f"the eigenvalues did not converge with {n:,} terms a part: {cause}. Ask for fewer, "
            f"give sigma={failures.one_sheet_advice(self.problem)}"
        )

    def _pairs(self, spectrum: Spectrum, n: int) -> Pairs:
        edge = fitting.end_magnification(self.problem, self.space, n)
        functions = []
        for column, residual in zip(spectrum.c.T, spectrum.residuals, strict=True):
            c = column if column.imag.any() else column.real
            error = 2 * max(residual, EPS) * fitting.norm(c)
            functions.append(self.space.functions(c, error, edge))
        values = spectrum.values
        return Pairs(values if values.imag.any() else values.real.copy(), functions)
