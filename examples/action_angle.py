"""Actions, frequencies and angles for a catalogue of stars, from their positions and velocities.

The radial motion in a spherical potential V is y² = 2(E − V(r)) − L²/r². Here V is the isochrone's,
with GM = b = 1, whose closed forms check the results; any other V would do. The stars are a smooth
halo and the debris of a cluster, which has spread in angle but not in action.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from curvefun import oscillation

HALO, DEBRIS, AGE = 9500, 500, 1500.0


def potential(r):
    return -1 / (1 + np.sqrt(1 + r * r))


def orbits(r, speed, momentum):
    """Return E, r and dr/dt on each star's orbit, and the time since its pericentre."""
    energy = potential(r) + (speed**2 + (momentum / r) ** 2) / 2
    x, y = oscillation(
        lambda r, E, L: 2 * (E - potential(r)) - (L / r) ** 2, near=r, args=(energy, momentum)
    )
    return energy, x, y, (1 / y).antiderivative()


def catalogue(random):
    """Return r, dr/dt and L. The debris has moved for `AGE` since it left one place."""
    r = np.exp(random.normal(1, 0.5, HALO))
    speed = np.sqrt(-2 * potential(r)) * random.uniform(0.2, 0.85, HALO)
    cosine = random.uniform(-1, 1, HALO)
    halo = r, speed * cosine, r * speed * np.sqrt(1 - cosine**2)
    r, speed, momentum = random.normal([[4], [0.25], [1.2]], [[0.02], [0.004], [0.01]], (3, DEBRIS))
    time = orbits(r, speed, momentum)[-1]
    return np.hstack([halo, [*time.inverse(time(r, speed) + AGE), momentum]])


def main():
    r, speed, L = catalogue(np.random.default_rng(0))
    E, x, y, time = orbits(r, speed, L)
    action = y.line_integral() / (2 * np.pi)
    frequency = 2 * np.pi / time.period
    ratio = (L / x**2 / y).line_integral() / (2 * np.pi)
    angle = frequency * time(r, speed)

    # With √(1 + r²) = 1 + c·(1 − e·cos η), the angle obeys an equation like Kepler's.
    c = -1 / (2 * E) - 1
    cosine, sine = 1 - (np.sqrt(1 + r * r) - 1) / c, r * speed * np.sqrt(c + 1) / c
    exact_angle = np.arctan2(sine, cosine) - sine * c / (c + 1)
    errors = {
        "radial action": action - (1 / np.sqrt(-2 * E) - (L + np.sqrt(L * L + 4)) / 2),
        "radial frequency": frequency / (-2 * E) ** 1.5 - 1,
        "ratio of the frequencies": ratio - (1 + L / np.sqrt(L * L + 4)) / 2,
        "radial angle": np.angle(np.exp(1j * (angle - exact_angle))),
    }
    print(f"{r.size:,} stars")
    for name, error in errors.items():
        print(f"{name}: error {abs(error).max():.0e}")
        assert abs(error).max() < 1e-10

    figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), layout="constrained")
    for ax, across, up in zip(axes, (r, L, angle), (speed, action, frequency), strict=True):
        ax.plot(across[:HALO], up[:HALO], ".", color="0.7", markersize=1, label="halo")
        ax.plot(across[HALO:], up[HALO:], ".", color="C3", markersize=2, label="debris")
    axes[0].set(xlabel="r", ylabel="dr/dt", xlim=(0, 10))
    axes[1].set(xlabel="L", ylabel="radial action", xlim=(0, 2.5), ylim=(0, 1))
    axes[2].set(xlabel="radial angle", ylabel="radial frequency", ylim=(0.09, 0.14))
    axes[0].legend(markerscale=5, loc="upper right")
    figure.suptitle("The debris of a cluster in phase space, in actions and in angles")
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/action_angle.png")


if __name__ == "__main__":
    main()
