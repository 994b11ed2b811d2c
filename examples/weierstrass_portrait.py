"""Phase portraits of ℘ and ℘′ on y² = 4x³ − 1, whose lattice is hexagonal.

The colours go twice round each double pole of ℘, and three times round each pole of ℘′.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import gamma

from curvefun import RiemannSurface

surface = RiemannSurface([4, 0, 0, -1])
a, b = (period.item() for period in surface.periods())
side = np.linspace(-4, 4, 500)
u = side + 1j * side[:, None]
wp, slope = surface.invert(u)

period_error = abs(min(abs(a), abs(b)) / (gamma(1 / 3) ** 3 / (2 * np.pi)) - 1)
near = u[abs(u) < 0.4]
laurent = near**-2 + near**4 / 28 + near**10 / 10192 + near**16 / 5422144
error = abs(surface.invert(near + 2 * a - b)[0] / laurent - 1).max()
print(f"the period differs from Gamma(1/3)^3/(2 pi) by {period_error:.1e}, relative")
print(f"beside a pole, P differs from its Laurent series by {error:.1e}")
assert period_error < 1e-14 and error < 1e-12

figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
cell = np.array([-a - b, a - b, a + b, b - a, -a - b]) / 2
for ax, values, name in zip(axes, (wp, slope), ("℘(u)", "℘′(u)"), strict=True):
    style = {"cmap": plt.get_cmap("hsv", 24), "vmin": -np.pi, "vmax": np.pi}
    image = ax.imshow(np.angle(values), extent=(-4, 4, -4, 4), origin="lower", **style)
    ax.plot(cell.real, cell.imag, "k")
    ax.set(title=name, xlabel="Re u", ylabel="Im u")
figure.colorbar(image, ax=axes, label="phase")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/weierstrass_portrait.png")
