"""Which spaces and methods can solve a problem, and which is the quickest."""

import math
from typing import NamedTuple

from curvefun._common import EPS
from curvefun.operators import banded, collocation, forms
from curvefun.operators.problem import Problem
from curvefun.operators.reduced import Reduced
from curvefun.operators.trial import Space

#: On one sheet η is taken into the series, and b left out, if it needs no more terms than this.
_SMOOTH_ETA = 56
#: Below this many unknowns, setting up sparse matrices takes longer than a dense solve.
_SMALL = 400
#: The banded method is the quicker when the unknowns are this many times the band's half-width.
_NARROW = 12


class Plan(NamedTuple):
    """A space, and the method to use in it, which may be ``"auto"``."""

    space: Space
    method: str

    def most_terms(self, problem: Problem) -> int:
        """Return the most terms that a part may have."""
        dense, sparse = collocation.most_terms(self.space), banded.most_terms(problem, self.space)
        return {"collocation": dense, "banded": sparse, "auto": max(dense, sparse)}[self.method]

    def method_for(self, problem: Problem, n: int) -> str:
        """Return the method for n terms a part."""
        if self.method != "auto":
            return self.method
        unknowns = n * self.space.stride
        cheap = unknowns <= max(_SMALL, _NARROW * banded.width(problem, self.space))
        return "collocation" if cheap and n <= collocation.most_terms(self.space) else "banded"

    def reduce(self, problem: Problem, n: int) -> Reduced:
        """Discretise with n terms a part, and factorise."""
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


def plans(problem: Problem, method: str, terms: int) -> list[Plan]:
    """Return the plans to try in turn, for a solution of at least so many terms.

    On one sheet with a branch point, or a root very near, a + η·b is redundant. That needs
    collocation, unless the equation's continuation to the other sheet happens to be harmless.
    """
    whole = Space(problem.chart, problem.scales, 2)
    if not problem.upper:
        return [Plan(whole, method)]
    eta = terms_for_roots(problem, ends=True)
    plain = Plan(whole._replace(parts=1), method)
    if eta <= _SMOOTH_ETA:
        return [plain]
    found = [Plan(whole, "collocation")]
    if Plan(whole, method).method_for(problem, terms) == "banded":
        found.insert(0, Plan(whole, "banded"))
    if eta <= 8 * _SMOOTH_ETA:
        found.insert(len(found) - (terms * whole.stride > _SMALL), plain)
    return found
