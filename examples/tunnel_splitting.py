"""The tunnel splitting in the double well V = (x² − 1)², from the curve y² = 2(E − V).

The a-cycle is the motion in one well, with the action ∮y dx = 2πħ(n + ½) and the period T. The
b-cycle crosses the barrier, where y is imaginary. With its action iS, a pair of levels splits by

    ΔE = g·(2ħ/T)·exp(−S/2ħ),    g = √(2π)·((n + ½)/e)^(n + ½)/n!,

to leading order in ħ. The factor g is near 1, and allows for the parabolic floor of the well.
"""

import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import eigvalsh, toeplitz
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

from curvefun import RiemannSurface

HBAR, PAIRS = 0.07, 5


def cycles(energy):
    """Return the period and the action in a well, and the action of the forbidden cycle."""
    surface = RiemannSurface([-2, 0, 4, 0, 2 * (energy - 1)])
    (period, action), (_, forbidden) = np.abs(surface.periods([1, lambda x, y: y * y]))[..., 0]
    return period, action, forbidden


levels, splittings = [], []
for n in range(PAIRS):
    energy = brentq(lambda e, n=n: cycles(e)[1] - 2 * np.pi * HBAR * (n + 0.5), 0.01, 0.99)
    period, _, forbidden = cycles(energy)
    g = math.sqrt(2 * np.pi) * ((n + 0.5) / np.e) ** (n + 0.5) / math.factorial(n)
    levels.append(energy)
    splittings.append(g * 2 * HBAR / period * np.exp(-forbidden / (2 * HBAR)))

inner, outer = 1 - energy**0.5, 1 + energy**0.5  # the squares of the turning points
m = inner / outer
legendre = 4 / 3 * (2 * outer) ** 0.5 * (2 * ellipe(m) - (outer - inner) * ellipk(m))
x, step = np.linspace(-2.2, 2.2, 201, retstep=True)
k = np.arange(1, x.size)
kinetic = toeplitz(np.r_[np.pi**2 / 3, 2 * (-1.0) ** k / k**2]) * (HBAR / step) ** 2 / 2
spectrum = eigvalsh(kinetic + np.diag((x * x - 1) ** 2))[: 2 * PAIRS]  # by sinc collocation
exact = spectrum[1::2] - spectrum[::2]
error, misfit = abs(forbidden / legendre - 1), abs(splittings / exact - 1).max()
print(f"the forbidden action differs from Legendre's form by {error:.1e}, relative")
print(f"splittings from {exact[0]:.1e} to {exact[-1]:.1e} are matched within {misfit:.1%}")
assert error < 1e-13 and misfit < HBAR

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
left.plot(x, (x * x - 1) ** 2, "k")
near, far = np.sqrt(1 - np.sqrt(levels)), np.sqrt(1 + np.sqrt(levels))
left.hlines(2 * levels, np.r_[-far, near], np.r_[-near, far], label="allowed")
left.hlines(levels, -near, near, "C1", "dotted", label="forbidden")
left.set(title="Levels", xlabel="x", ylabel="energy", xlim=(-1.6, 1.6), ylim=(0, 1.4))
left.legend(loc="upper center", ncols=2)
right.semilogy(spectrum[::2], exact, "o", fillstyle="none", markersize=10, label="eigenvalues")
right.semilogy(levels, splittings, "C1.", label="forbidden cycle")
right.set(title="Splittings", xlabel="energy", ylabel="ΔE")
right.legend()
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/tunnel_splitting.png")
