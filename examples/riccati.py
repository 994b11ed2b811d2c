"""A nonlinear problem: the Riccati equation y·u′ + u² = 2x + 2 on the oval of y² = 4x³ − 4x + 1.

Its single-valued solutions are the logarithmic derivatives of the two Bloch waves of a Lamé
potential, u = (y ∓ 5)/(2x − 4). The value at x = 0 picks one.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from curvefun import CubicCurve, CurveOperator

curve = CubicCurve([4, 0, -4, 1])
riccati = CurveOperator(lambda x, y, u: y * u.diff() + u**2 - 2 * x - 2, curve)

x = np.linspace(*curve.domain, 501)
y = np.sqrt(curve.phi(x))
figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
for start, shift in ((1, -5), (-1.5, 5)):
    u = riccati.solve(bc={0: start})
    error = max(abs(u(x, sheet=s) - (s * y + shift) / (2 * x - 4)).max() for s in (1, -1))
    print(f"u(0) = {start}: {u.size} coefficients, error against the closed form {error:.1e}")
    assert error < 1e-12
    u.plot(ax, label=f"u(0) = {start}")

ax.set(title="Two single-valued solutions", ylabel="u")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/riccati.png")
