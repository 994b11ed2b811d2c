"""A thin disk about a spinning black hole, traced back from 256 × 256 pixels as two families.

In Mino's time τ a ray's motions in r and in u = cos θ separate (M = 1):

    r′² = r⁴ + (a² − η − λ²)·r² + 2(η + (λ − a)²)·r − a²η,    u′² = η + (a² − η − λ²)·u² − a²u⁴.

The second says when a ray crosses the disk's plane, and the first where it then is. The disk's gas
is on circular orbits from the innermost stable one outwards.
"""

import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

from curvefun import CurveFamily, coordinates

SPIN, TILT, OUTER = 0.9, np.radians(80), 12.0
HORIZON = 1 + np.sqrt(1 - SPIN**2)
CROSSINGS = np.arange(3)[:, None]


def constants(alpha, beta):
    """Return λ, η and the two middle coefficients, for a point of a distant screen."""
    lam, eta = -alpha * np.sin(TILT), beta**2 + (alpha**2 - SPIN**2) * np.cos(TILT) ** 2
    return lam, eta, SPIN**2 - eta - lam**2, 2 * (eta + (lam - SPIN) ** 2)


def radii(alpha, beta):
    """Return r at each ray's first three crossings of the plane; NaN once it has gone."""
    _, eta, c2, c1 = constants(alpha, beta)
    _, y = coordinates(CurveFamily([-(SPIN**2), 0, c2, 0, eta], near=0))
    polar = (1 / y).antiderivative(start=(np.cos(TILT), beta * np.sin(TILT)))
    half = polar.period / 2
    tau = polar(0) % half + half * CROSSINGS

    family = CurveFamily([1, 0, c2, c1, -(SPIN**2) * eta], near=1e3)
    radial = (-1 / coordinates(family)[1]).antiderivative(start=np.inf)
    turn = family.domain[0]
    last = radial(np.maximum(turn, HORIZON)) * np.where(turn > HORIZON, 2, 1)
    return radial.inverse(np.where(tau < last, tau, np.nan)).x


def by_solve_ivp(alpha, beta):
    """Return the same for one ray, from the second-order equations for w = 1/r and u."""
    _, eta, c2, c1 = constants(alpha, beta)

    def rates(_, state):
        w, dw, u, du = state
        pull = c2 + w * (1.5 * c1 - 2 * SPIN**2 * eta * w)
        return dw, w * pull, du, u * (c2 - 2 * SPIN**2 * u * u)

    def gone(tau, state):
        return state[0] * (1 / HORIZON - state[0]) if tau else 1

    gone.terminal = True
    start, events = (0, 1, np.cos(TILT), beta * np.sin(TILT)), (lambda _, s: s[2], gone)
    ray = solve_ivp(rates, (0, 20), start, "DOP853", events=events, rtol=1e-13, atol=1e-15)
    return [*(1 / state[0] for state in ray.y_events[0]), np.nan, np.nan, np.nan][:3]


def innermost_stable_radius(a):
    z1 = 1 + np.cbrt(1 - a * a) * (np.cbrt(1 + a) + np.cbrt(1 - a))
    z2 = np.sqrt(3 * a * a + z1 * z1)
    return 3 + z2 - np.sqrt((3 - z1) * (3 + z1 + 2 * z2))


def main():
    alpha, beta = np.meshgrid(*[np.linspace(-14, 14, 256)] * 2)
    lam, eta, *_ = constants(alpha, beta)
    crosses = eta > 0  # the other rays never reach the plane
    r, started = np.full((3, *alpha.shape), np.nan), time.perf_counter()
    r[:, crosses] = radii(alpha[crosses], beta[crosses])
    print(f"{alpha.size:,} rays in {time.perf_counter() - started:.1f} s")

    some = np.random.default_rng(0).choice(
        np.flatnonzero(crosses & (np.hypot(alpha, beta) < 8)), 60
    )
    exact = np.transpose([by_solve_ivp(alpha.flat[k], beta.flat[k]) for k in some])
    found = r.reshape(3, -1)[:, some]
    error = np.nanmax(abs(found / exact - 1))
    print(f"{np.isfinite(exact).sum()} crossings differ from solve_ivp's by {error:.0e}")
    assert error < 1e-9 and np.array_equal(np.isnan(found), np.isnan(exact))

    inner = innermost_stable_radius(SPIN)
    hits = (inner < r) & (r < OUTER)
    first = hits.argmax(axis=0)[None]
    r = np.where(hits.any(axis=0), np.take_along_axis(r, first, axis=0)[0], np.nan)
    shift = np.sqrt(r**3 - 3 * r * r + 2 * SPIN * r**1.5) / (r**1.5 + SPIN - lam)
    flux = np.nan_to_num(shift**4 * (1 - np.sqrt(inner / r)) / r**3)

    figure, axes = plt.subplots(1, 2, figsize=(9, 4.1), layout="constrained")
    frame = {"origin": "lower", "extent": (-14, 14, -14, 14)}
    axes[0].imshow((flux / flux.max()) ** 0.3, cmap="afmhot", **frame)
    shading = axes[1].imshow(shift, cmap="RdBu", vmin=0.4, vmax=1.6, **frame)
    figure.colorbar(shading, label="frequency seen over frequency sent", extend="min")
    axes[0].set(title="Brightness", xlabel="α / M", ylabel="β / M")
    axes[1].set(title="Doppler and gravitational shift", xlabel="α / M", facecolor="black")
    figure.suptitle(f"A disk about a black hole of spin {SPIN}, seen 80° from its axis")
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/kerr_disk.png")


if __name__ == "__main__":
    main()
