"""The sparse spectral method: banded equations under dense conditions, solved in linear time."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from curvefun._common import Array
from curvefun.operators.almost_banded import Entries, Factorisation
from curvefun.operators.clearing import Cleared, Pair, cleared
from curvefun.operators.expressions import Expression
from curvefun.operators.failures import TooLarge
from curvefun.operators.problem import Problem
from curvefun.operators.reduced import Reduced, floored, require_finite
from curvefun.operators.sparse import Matrices
from curvefun.operators.trial import Space
from curvefun.polynomials import least_squares

#: The most terms in a part, and the most entries in the band.
MAX_TERMS, MAX_ENTRIES = 2**20, 2**27
#: The widest band, since the cost of each column grows as its square.
MAX_WIDTH = 4096


class System(NamedTuple):
    """The matrix with rows ``dense`` and then ``entries``, its columns divided by ``norms``.

    ``b`` is the right-hand side, ``forces`` are further ones, and ``mass`` is the second matrix of
    an eigenvalue problem.
    """

    dense: Array
    entries: Entries
    mass: Entries
    b: Array
    forces: list[Array]
    norms: Array


def width(problem: Problem, space: Space) -> int:
    """Estimate the diagonals on each side of the main one."""
    return space.stride * (problem.lengths[0] + 3 * max(problem.orders) + 2)


def most_terms(problem: Problem, space: Space) -> int:
    """Return the most terms that a part may have."""
    if width(problem, space) > MAX_WIDTH:
        return 0
    return min(MAX_TERMS, MAX_ENTRIES // (3 * width(problem, space) * space.stride))


def _equation(
    equation: Cleared, space: Space, n: int, forcing: Sequence[Pair]
) -> tuple[dict[int, Any], list[Array]]:
    """Return one equation's matrix for each unknown, of size about 1, and its right-hand sides.

    The first is its own. The rest are the ``forcing`` functions and their lower derivatives.
    """
    terms, free = equation
    order = max((j for _, j in terms), default=0)
    longest = max((max(a.size, b.size) for a, b in terms.values()), default=0)
    margin = longest + (order + 1) * (len(space.chart.roots) * 2 + 2)
    matrices = Matrices(space, max(n + margin, free[0].size, free[1].size) + 1)
    scales = [*space.scales] * 2  # those of the mass's unknowns too
    size = sum(
        scales[index] * 0.5**j * max(abs(c).max(initial=0.0) for c in pair)
        for (index, j), pair in terms.items()
    )
    size = size or max(abs(c).max(initial=0.0) for c in free) or 1.0
    target = matrices.vector(-free[0] / size, -free[1] / size)
    derivatives = [matrices.multiplication(0, np.ones(1), np.zeros(0))[:, : n * space.parts]]
    for level in range(order):
        conversion = matrices.conversion(level)
        highest = matrices.derivative(level) @ derivatives[-1]
        derivatives = [*[conversion @ d for d in derivatives], highest]
        target = conversion @ target
    blocks: dict[int, Any] = {}
    for (index, j), (a, b) in terms.items():
        factor = scales[index] / size
        block = matrices.multiplication(order, a * factor, b * factor) @ derivatives[j]
        blocks[index] = blocks[index] + block if index in blocks else block
    forces = [matrices.vector(*pair)[: n * space.parts] for pair in forcing]
    return blocks, [target, *[d @ force for force in forces for d in derivatives[:-1]]]


def _joined(pieces: Sequence[Entries]) -> Entries:
    return Entries(*[np.concatenate([np.zeros(0, int), *[p[k] for p in pieces]]) for k in range(3)])


def assemble(
    problem: Problem,
    equations: Sequence[Expression],
    space: Space,
    n: int,
    forcing: Sequence[Pair] = (),
) -> System:
    """Discretise with n terms a part. Terms in a second set of unknowns go to the mass matrix."""
    if n > most_terms(problem, space):
        raise TooLarge(
            f"the banded method would need {n:,} terms a part and about "
            f"{width(problem, space):,} diagonals a side, past its limits of {MAX_TERMS:,} terms, "
            f"{MAX_WIDTH:,} diagonals and {MAX_ENTRIES:,} entries; "
            "use a smaller n or domain, or tol="
        )
    dense, dense_targets = space.condition_rows(problem.linear_conditions(n), n)
    require_finite(dense, dense_targets)
    count, first = len(space.scales), len(dense)
    pieces: tuple[list[Entries], list[Entries]] = [], []
    targets, forces = [], []
    for row, equation in enumerate(equations):
        blocks, (target, *further) = _equation(cleared(equation, problem, space), space, n, forcing)
        targets.append(target)
        forces += [(row, force) for force in further]
        for index, block in blocks.items():
            (which, unknown), coo = divmod(index, count), block.tocoo()
            rows, columns = first + count * coo.row + row, count * coo.col + unknown
            pieces[which].append(Entries(rows, columns, coo.data))
    entries, mass = map(_joined, pieces)
    kind = np.result_type(float, dense, dense_targets, entries.values, mass.values, *targets)
    height = first + count * max(target.size for target in targets)

    def interlaced(sides: Iterable[tuple[int, Array]]) -> Array:
        vector = np.zeros(height, kind)
        for row, side in sides:
            vector[first + row :: count][: side.size] = side
        return vector

    b = interlaced(enumerate(targets))
    b[:first] = dense_targets
    squares = np.bincount(entries.columns, abs(entries.values) ** 2, dense.shape[1])
    norms = floored(np.sqrt(squares + (abs(dense) ** 2).sum(axis=0)))
    entries, mass = (e._replace(values=e.values / norms[e.columns]) for e in (entries, mass))
    return System(dense / norms, entries, mass, b, [interlaced([f]) for f in forces], norms)


def reduce(problem: Problem, space: Space, n: int) -> Reduced:
    """Discretise with n terms a part, and factorise."""
    dense, entries, _, b, _, norms = assemble(problem, problem.equations, space, n)
    unit = float(abs(b).max()) or 1.0
    b /= unit
    back = Factorisation(entries, dense, b).back
    z, rest = b[: norms.size], float(np.linalg.norm(b[norms.size :]))
    residuals = least_squares.running_residuals(z, rest)
    return Reduced("banded", space, n, back, z * unit, residuals * unit, norms)
