"""The complex curve: ℘ beside python-flint at 53 bits, and a new surface beside a new real curve.

python-flint works in ball arithmetic, so it also bounds its error. Its arguments are converted
before the clock starts, and its values at 120 bits are the reference.
"""

import sys

import numpy as np
from measuring import seconds, show, table

from curvefun import CubicCurve, RiemannSurface, coordinates, theta

CUBIC = [4, 0, -4, 1]


def weierstrass_rows(flint, size):
    surface = RiemannSurface(CUBIC)
    u = np.random.default_rng(0).uniform(-3, 3, (size, 2)) @ [1, 1j]
    ours = seconds(lambda: surface.invert(u))
    with flint.ctx.workprec(120):
        e3, e2, e1 = sorted(root.real for root, _ in flint.fmpz_poly(CUBIC[::-1]).complex_roots())
        omega = flint.arb.pi() / (e1 - e3).sqrt().agm((e1 - e2).sqrt())
        tau = flint.acb(0, flint.arb.pi() / (e1 - e3).sqrt().agm((e2 - e3).sqrt()) / omega)
        z, factor = [flint.acb(w) / omega for w in u.tolist()], 1 / omega**2
        exact = np.array([complex(w.elliptic_p(tau) * factor) for w in z[:1000]])
    with flint.ctx.workprec(53):
        theirs = seconds(lambda: [w.elliptic_p(tau) for w in z], budget=0)
        peer = np.array([complex(w.elliptic_p(tau) * factor) for w in z[:1000]])
    found = surface.invert(u[:1000])[0]
    errors = [f"{(abs(side - exact) / (1 + abs(exact))).max():.0e}" for side in (found, peer)]
    yield f"P at {size:,} points", show(ours), show(theirs), f"{theirs / ours:.0f}×", *errors


def real_period(curve):
    return (1 / coordinates(curve)[1]).line_integral()


def construction_rows(budget):
    for name, build in (
        ("coefficients", lambda kind: kind(CUBIC)),
        ("roots", lambda kind: kind.from_roots([-1, 1, 2])),
    ):
        ours = seconds(lambda build=build: build(RiemannSurface).tau, budget=budget)
        real = seconds(lambda build=build: real_period(build(CubicCurve)), budget=budget)
        yield name, show(ours), show(real), f"{real / ours:.1f}×"


def genus_rows(size, budget):
    rng = np.random.default_rng(0)
    for genus in (1, 2, 5):
        roots, x = (rng.normal(size=(n, 2)) @ [1, 1j] for n in (2 * genus + 1, size))
        surface, z = RiemannSurface.from_roots(roots), rng.normal(size=(size, genus))
        works = (
            (lambda roots=roots: RiemannSurface.from_roots(roots).tau, 1),
            (lambda surface=surface, x=x: surface.abel(x), size),
            (lambda surface=surface, z=z: theta(z, surface.tau), size),
        )
        yield str(genus), *(show(seconds(work, budget=budget) / n) for work, n in works)


def main(quick):
    budget = 0.01 if quick else 0.5
    header = "genus 1, from", "surface and tau", "real curve and period", "speed-up"
    table("A new curve", header, construction_rows(budget))
    header = "genus", "surface and tau", "Abel map, a point", "theta, a point"
    table("Complex roots", header, genus_rows(10 if quick else 2000, budget))
    try:
        import flint
    except ImportError:
        print("\nWeierstrass's P: skipped; install python-flint for the row against it")
        return
    header = "work", "curvefun", "python-flint", "speed-up", "our error", "its error"
    table("Weierstrass's P", header, weierstrass_rows(flint, 100 if quick else 10**5))


if __name__ == "__main__":
    main("--quick" in sys.argv)
