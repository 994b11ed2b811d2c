"""Cnoidal waves of the Korteweg–de Vries equation uₜ + 6uuₓ + uₓₓₓ = 0, and their soliton.

A wave u(s), with s = x − ct, obeys (du/ds)² = −2(u + gap)·u·(u − 2). As the gap closes the
wavelength grows without bound, and on the curve with a node one crest is left.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import ellipe, ellipj, ellipk

from curvefun import CubicCurve, CurveFunction

s = np.linspace(-12, 12, 1201)
figure, ax = plt.subplots(figsize=(8, 3.4), layout="constrained")
for gap, dashes in ((0.25, "-"), (0.002, "-"), (0, "k--")):
    u, y = CurveFunction.coordinates(CubicCurve.from_roots([-gap, 0, 2], leading=-2))
    position = (1 / y).antiderivative(start=2)
    wave = position.inverse(s).x
    ax.plot(s, wave, dashes, label=f"gap {gap}")

    m = 2 / (2 + gap)
    error = abs(wave - 2 * ellipj(s / np.sqrt(m), m)[1] ** 2).max()
    print(f"gap {gap}: wavelength {position.period:.6f}, error against Jacobi's cn² {error:.1e}")
    assert error < 1e-12
    if gap:
        mean, exact = (u / y).line_integral() / position.period, ellipe(m) / ellipk(m)
        exact = (2 + gap) * exact - gap
        print(f"    mean height {mean:.13f}; by Legendre's E and K {exact:.13f}")
        assert abs(mean / exact - 1) < 1e-13

ax.set(title="From a wave train to a soliton", xlabel="s = x − ct", ylabel="u", ylim=(-0.1, 2.5))
ax.legend(loc="upper center", ncols=3)
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/cnoidal_wave.png")
