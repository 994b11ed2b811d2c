"""A two-gap solution of uₜ + 6uuₓ + uₓₓₓ = 0, as u = 2∂ₓ² log θ(Ux + Wt) + c.

The roots of φ are the band edges of −ψ″ − uψ, and s is their sum. With one Dirichlet eigenvalue μⱼ
in each gap, u = 2(μ₁ + μ₂) − s. The Abel map of the pair moves at the rate (0, 2i) in x, and
(8i, 4is) in t. At the origin each μⱼ is at the lower end of its gap, where θ's argument is zero.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

from curvefun import RiemannSurface, theta

edges = np.array([0, 0.5, 1, 2, 2.25])
surface, s = RiemannSurface.from_roots(edges), edges.sum()
U, W = np.linalg.solve(surface.periods()[0], [[0, 8j], [2j, 4j * s]]).T


def wave(x, t, *directions):
    """Return u − c, or its derivative along further directions."""
    z = np.multiply.outer(x, U) + np.multiply.outer(t, W)
    return 2 * theta(z, surface.tau, derivatives=[U, U, *directions], log=True).real


def eigenvalues(angles):
    return edges[1::2] + (edges[2::2] - edges[1::2]) * np.sin(angles) ** 2


def dubrovin(x, angles):
    mu = eigenvalues(angles)
    others = (mu - edges[0]) * (mu - edges[[3, 1]]) * (mu - edges[[4, 2]])
    return np.sqrt(others) / (mu[1] - mu[0])


c = 2 * (edges[1] + edges[3]) - s - wave(0, 0)
x, t = np.linspace(0, 20, 300), np.linspace(0, 2, 150)[:, None]
u = wave(x, t) + c

angles = solve_ivp(dubrovin, (0, 20), [0, 0], "DOP853", x, rtol=1e-13, atol=1e-13).y
error = abs(u[0] - (2 * eigenvalues(angles.T).sum(axis=1) - s)).max()
residual = abs(wave(x, 2, W) + 6 * u[-1] * wave(x, 2, U) + wave(x, 2, U, U, U)).max()
print(f"u differs from Dubrovin's equations by {error:.1e}; its residual in KdV is {residual:.1e}")
assert error < 1e-9 and residual < 1e-10

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
image = left.imshow(u, extent=(0, 20, 0, 2), origin="lower", aspect="auto")
figure.colorbar(image, label="u")
left.set(title="Two phases", xlabel="x", ylabel="t")
right.plot(x, u[0], label="t = 0")
right.plot(x, u[-1], label="t = 2")
right.set(title="Profiles", xlabel="x", ylabel="u", ylim=(None, u.max() + 0.4))
right.legend(ncols=2)
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/two_gap_kdv.png")
