"""An expansion on the loop of Descartes's folium, x³ + y³ = 3xy.

The loop has a corner at the node, and is no graph over x. On the standard form Y² = X²(X + 1) a
smooth function of x and y is a(X) + Y·b(X), with two short series.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import quad

from curvefun import standard_form


def wave(x, y):
    return np.sin(6 * x + 2 * x * y)


def loop(t):
    """Return the point x + iy at which y = tx, and its derivative in t."""
    point = 3 * t * (1 + 1j * t) / (1 + t**3)
    return point, (3 + 6j * t - 3 * t * t * point) / (1 + t**3)


x, y = standard_form(lambda x, y: x**3 + y**3 - 3 * x * y, near=(1.5, 1.5))
f, speed = wave(x, y), np.hypot(x.diff(), y.diff())
area = (x * y.diff()).line_integral()
length, total = (sum(g.integrate(sheet=s) for s in (1, -1)) for g in (speed, f * speed))


def along_the_loop(g):
    """Return ∫g ds, by the half with t ≤ 1 and its mirror image."""

    def integrand(t):
        point, velocity = loop(t)
        return (g(point.real, point.imag) + g(point.imag, point.real)) * abs(velocity)

    return quad(integrand, 0, 1, epsabs=1e-13, epsrel=0)[0]


errors = area - 1.5, length - along_the_loop(lambda x, y: 1), total - along_the_loop(wave)
print(f"the loop has the area {area:.14f} and the length {length:.14f}")
print("errors in the area, the length and the integral of f:", *(f"{abs(e):.1e}" for e in errors))
assert max(map(abs, errors)) < 1e-13

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for t in (np.linspace(-0.45, 0, 50), 1 / np.linspace(-0.45, -1e-9, 50)):
    left.plot(loop(t)[0].real, loop(t)[0].imag, "0.6")
X = -(np.cos(np.linspace(0, np.pi / 2, 400)) ** 2)
for sheet in (1, -1):
    dots = left.scatter(
        *(g(X, sheet=sheet) for g in (x, y)), 14, f(X, sheet=sheet), vmin=-1, vmax=1
    )
figure.colorbar(dots, label="f")
left.set(title="f = sin(6x + 2xy)", xlabel="x", ylabel="y", aspect="equal")
f.plot_coefficients(ax=right).set(title="Coefficients")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/folium.png")
