"""Which spaces and methods can solve a problem, and which is the quickest."""

import math
from typing import NamedTuple

from curvefun._common import EPS
from curvefun.operators import banded, collocation, continuation, forms
from curvefun.operators.problem import Problem
from curvefun.operators.reduced import Reduced
from curvefun.operators.trial import Space

#: On one sheet η is taken into the series, and b left out, if it needs no more terms than this.
_SMOOTH_ETA = 56
#: Below this many unknowns, setting up sparse matrices takes longer than a dense solve.
_SMALL = 400
#: The banded method is the quicker when the unknowns are this many times the band's half-width.
_NARROW = 12
#: Past this many terms a part, continuing a solution is quicker than fitting it to one sheet.
_SHORT_FIT = 208
#: Past this many a fit takes seconds, and is not tried once the continuation has failed.
_SLOW_FIT = 640


class Plan(NamedTuple):
    """A space, and the method to use in it, which may be ``"auto"``, up to some terms a part."""

    space: Space
    method: str
    limit: int = banded.MAX_TERMS

    def most_terms(self, problem: Problem) -> int:
        """Return the most terms that a part may have."""
        dense, sparse = collocation.most_terms(self.space), banded.most_terms(problem, self.space)
        most = {"collocation": dense, "banded": sparse, "auto": max(dense, sparse)}[self.method]
        return min(most, self.limit, problem.most_terms)

    def method_for(self, problem: Problem, n: int) -> str:
        """Return the method for n terms a part."""
        if self.method != "auto":
            return self.method
        unknowns = n * self.space.stride
        cheap = unknowns <= max(_SMALL, _NARROW * banded.width(problem, self.space))
        return "collocation" if cheap and n <= collocation.most_terms(self.space) else "banded"

    def reduce(self, problem: Problem, n: int) -> Reduced:
        """Discretise with n terms a part, and factorise."""
        if self.space.continued:
            return continuation.reduce(problem, self.space, n)
        method = collocation if self.method_for(problem, n) == "collocation" else banded
        reduced: Reduced = method.reduce(problem, self.space, n)
        return reduced


def terms_for_roots(problem: Problem, ends: bool = False) -> float:
    """Return the Chebyshev terms of a function that is singular at the nearest branch point.

    Only with ``ends`` do those that end the domain count.
    """
    chart, slowest = problem.chart, math.inf
    factors = [*zip(chart.pairs, forms.eta_powers(chart), strict=True)]
    for (a, b), power in factors[0 if ends else 2 :]:
        if power and a != b:
            t = complex((a + b) / (b - a))
            slowest = min(slowest, abs(math.log(abs(t + (t * t - 1) ** 0.5) or math.inf)))
    return -math.log(EPS) / slowest if slowest else math.inf


def short_space(problem: Problem) -> Space:
    """Return the space with one part if a root does not make that long, and otherwise with two."""
    plain = problem.upper and terms_for_roots(problem, ends=True) <= 8 * _SMOOTH_ETA
    return Space(problem.chart, problem.scales, 1 if plain else 2)


def general(problem: Problem, method: str) -> Plan:
    """Return the plan that asks nothing of the lower sheet, unless that is solved for."""
    if not problem.upper:
        return Plan(Space(problem.chart, problem.scales, 2), method)
    if terms_for_roots(problem, ends=True) <= _SMOOTH_ETA:
        return Plan(Space(problem.chart, problem.scales, 1), method)
    return Plan(Space(problem.chart, problem.scales, 2), "collocation")


def plans(problem: Problem, method: str, terms: int) -> list[Plan]:
    """Return the plans to try in turn, for a solution of at least so many terms.

    On one sheet with a branch point, or a root very near, a + η·b is redundant, and collocation
    fits it at a cubic cost. The banded method needs the solution's continuation to the other
    sheet: as it is, if that happens to be harmless, or else with the equation freed there.
    """
    last = general(problem, method)
    if not problem.is_redundant(last.space):
        return [last]
    found = []
    if Plan(last.space, method).method_for(problem, terms) == "banded":
        found.append(Plan(last.space, "banded"))
    if method != "banded" and terms <= _SHORT_FIT:
        found.append(last._replace(limit=_SHORT_FIT))
    if short_space(problem).parts == 1:
        found.append(Plan(short_space(problem), method))
    if method != "collocation" and continuation.suits(problem):
        found.append(Plan(last.space._replace(continued=True), "banded"))
        if terms > _SLOW_FIT:
            return found
    return [*found, last]
