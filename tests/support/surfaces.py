"""Random roots for complex curves, of the kinds that are hard in different ways."""

import numpy as np

KINDS = ["complex", "real", "conjugate", "clusters", "far", "graded", "grid", "ring"]


def random_roots(rng, kind, n):
    z = rng.normal(size=n) + 1j * rng.normal(size=n)
    if kind == "real":
        return z.real
    if kind == "conjugate":
        return np.r_[z[: n // 2], z[: n // 2].conj(), z.real[: n % 2]]
    if kind == "clusters":  # each root may lie beside an earlier one, down to 1e-10
        for k in np.flatnonzero(rng.random(n) < 0.6)[1:]:
            z[k] = z[rng.integers(k)] + z[k] / abs(z[k]) * 10 ** rng.uniform(-10, -2)
    if kind == "far":
        return z + 1000
    if kind == "graded":
        return z * 10 ** rng.uniform(-5, 5, n)
    if kind == "grid":  # with many equal distances
        cells = rng.choice(16, n, replace=False)
        return cells // 4 + 1j * (cells % 4)
    if kind == "ring":
        return np.exp(2j * np.pi * (np.arange(n) + rng.integers(4) / 4) / n)
    return z
