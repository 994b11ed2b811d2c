"""Equations on regions beside NGSolve's curved finite elements of high order, at their best.

Both sides start from nothing: a new region, or a new mesh. curvefun adapts to a tolerance, and
estimates its error. NGSolve is told the mesh and the order that reach the same accuracy soonest,
which ``python regions.py --search`` finds. Both run on one thread.

Its meshes follow the curve exactly: a disk, or a slice of one, is deformed by y → y·√(2 − x). The
references are from a boundary integral equation, confirmed by a second method to 12 digits or more.
"""

import contextlib
import itertools
import sys

import numpy as np
from measuring import seconds, show, table
from scipy.sparse.linalg import LinearOperator, eigsh

from curvefun import CubicCurve, Region, RegionOperator

#: By the right end of the domain: the oval, and its arc with two corners of 137°.
EIGENVALUES = {
    1.0: "4.436497298708042 9.287302746652143 12.980489453021272 16.219282242550403 "
    "20.15992477143694 25.130410103053013",
    0.5: "6.035330322285415 10.409479549263706 16.918574788970748 20.16387114194969 "
    "25.109672753508022 26.804826272442067",
}
#: The integral of the solution of −Δu = 1.
TORSION = {1.0: 0.7122183337536909, 0.5: 0.44159066150544035}

#: (name, right end, work, accuracy, our tol, NGSolve's best (size, order, layers))
CASES = [
    ("six eigenvalues of the oval, to 12 digits", 1.0, "values", 1e-12, 1e-12, (0.8, 14, 0)),
    ("the same, and each mode at a point", 1.0, "modes", 1e-12, 1e-12, (0.8, 14, 0)),
    ("the same eigenvalues, with our default `tol`", 1.0, "values", 1e-12, None, (0.8, 14, 0)),
    ("∬u for −Δu = 1 on the oval, to 12 digits", 1.0, "torsion", 1e-12, 1e-7, (0.8, 14, 0)),
    ("six eigenvalues of the arc, to 10 digits", 0.5, "values", 1e-10, 1e-9, (0.45, 8, 3)),
    ("the same eigenvalues, with our default `tol`", 0.5, "values", 1e-10, None, (0.45, 8, 3)),
    ("∬u for −Δu = 1 on the arc, to 10 digits", 0.5, "torsion", 1e-10, 1e-6, (0.45, 8, 3)),
    ("the same integral, with our default `tol`", 0.5, "torsion", 1e-10, None, (0.45, 8, 3)),
]


def ours(hi, work, tol):
    L = -RegionOperator.laplacian(Region(CubicCurve.from_roots([-1, 1, 2], (-1, hi))))
    if work == "torsion":
        return L.solve(1, bc=0, tol=tol).integrate()
    values, modes = L.eigs(6, bc=0, tol=tol)
    for u in modes if work == "modes" else ():  # a mode becomes a series when it is first used
        u(0.1, 0.2)
    return values


def curved_mesh(hi, size, order, layers):
    """Return a mesh of the region, with so many layers of geometric refinement at each corner."""
    import ngsolve as ng
    from netgen import occ

    shape = occ.Circle((0, 0), 1).Face()
    if hi < 1:
        shape *= occ.MoveTo(-2, -2).Rectangle(2 + hi, 4).Face()
        for vertex in shape.vertices:
            vertex.hpref = int(abs(vertex.p[0] - hi) < 1e-9)
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=size, curvaturesafety=0.5))
    if layers:
        mesh.RefineHP(layers, 0.2)
    mesh.Curve(order)
    shift = ng.GridFunction(ng.VectorH1(mesh, order=order))
    shift.components[1].Set(ng.y * (ng.sqrt(2 - ng.x) - 1), dual=True, bonus_intorder=2)
    mesh.SetDeformation(shift)
    return mesh


def theirs(hi, work, size, order, layers):
    import ngsolve as ng

    space = ng.H1(curved_mesh(hi, size, order, layers), order=order, dirichlet=".*")
    (u, v), dx = space.TnT(), ng.dx(bonus_intorder=2)
    stiffness = ng.BilinearForm(ng.grad(u) * ng.grad(v) * dx, symmetric=True).Assemble()
    inverse = stiffness.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    given, found = (stiffness.mat.CreateColVector() for _ in range(2))
    if work == "torsion":
        load = ng.LinearForm(v * dx).Assemble().vec
        found.data = inverse * load
        return ng.InnerProduct(found, load)

    def operator(matrix):
        def product(vector):
            given.FV().NumPy()[:] = vector
            found.data = matrix * given
            return found.FV().NumPy().copy()

        return LinearOperator((space.ndof, space.ndof), product, dtype=float)

    mass, solve = operator(ng.BilinearForm(u * v * dx).Assemble().mat), operator(inverse)
    start = solve @ np.random.default_rng(0).standard_normal(space.ndof)
    values, vectors = eigsh(mass, 6, mass, sigma=0, OPinv=solve, v0=start, ncv=16, tol=1e-6)
    for vector in vectors.T if work == "modes" else ():
        u = ng.GridFunction(space)
        u.vec.FV().NumPy()[:] = vector
        u(space.mesh(0.1, 0.2))
    return np.sort(values)


def error(result, hi, work):
    exact = TORSION[hi] if work == "torsion" else np.array(EIGENVALUES[hi].split(), float)
    return np.max(abs(result / exact - 1))


def search():
    """Print NGSolve's quickest settings for each case."""
    for hi, work, accuracy in dict.fromkeys(case[1:4] for case in CASES):
        reached = []
        for size, layers in itertools.product(
            (2, 1, 0.8, 0.6, 0.45), range(2, 6) if hi < 1 else [0]
        ):
            for order in range(6, 21):
                settings = hi, work, size, order, layers
                if error(theirs(*settings), hi, work) <= accuracy:
                    time = seconds(lambda settings=settings: theirs(*settings), budget=0)
                    reached.append((time, settings[2:]))
                    break
                if hi < 1 and order > 13:
                    break
        print(hi, work, [(show(time), best) for time, best in sorted(reached)[:3]], flush=True)


def rows(quick):
    for name, hi, work, _, tol, best in CASES[: 1 if quick else None]:
        sides = (
            lambda hi=hi, work=work, tol=tol: ours(hi, work, tol),
            lambda hi=hi, work=work, best=best: theirs(hi, work, *best),
        )
        times = [seconds(side, budget=0.01 if quick else 1.0) for side in sides]
        errors = [f"{error(side(), hi, work):.0e}" for side in sides]
        yield name, *map(show, times), f"{times[1] / times[0]:.2g}×", *errors


def one_thread():
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        return contextlib.nullcontext()
    return threadpool_limits(1)


def main(quick):
    try:
        import ngsolve
    except ImportError:
        print("\nRegions: skipped; install ngsolve for the rows against it")
        return
    ngsolve.SetNumThreads(1)
    header = "work", "curvefun", "NGSolve", "speed-up", "our error", "its error"
    with one_thread():
        table("Regions", header, rows(quick))


if __name__ == "__main__":
    search() if "--search" in sys.argv else main("--quick" in sys.argv)
