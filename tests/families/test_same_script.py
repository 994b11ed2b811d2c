"""A script for one curve runs on a family by changing only the line that makes it.

The two share no quadrature and no inversion, so each is an independent check of the other. Where
the curve raises, the family must warn and give no finite number.
"""

import os
import pickle
import warnings

import numpy as np
import pytest
from numpy import inf, pi
from numpy.testing import assert_allclose

from curvefun import (
    AccuracyWarning,
    CurveFamily,
    CurveFunction,
    HyperellipticCurve,
    coordinates,
    oscillation,
)

SEEDS = range(2 * int(os.environ.get("CURVEFUN_EXAMPLES", "1")))
KINDS = ["oval", "coefficients", "arc", "segment", "right", "left", "line", "well", "scattering"]


def pair(kind, random):
    """Return a curve, a family that has it for member 1, its unit, and its typed ends."""
    unit, shift = 10.0 ** random.integers(-6, 7), random.uniform(-2, 2)
    spread = np.array([1.1, 1.0, 1.2])
    if kind in ("well", "scattering"):
        energy = random.uniform(0.1, 0.9) + (kind == "scattering")

        def morse(x, energy):
            return energy - np.expm1(shift - x / unit) ** 2

        ends = shift - np.log1p([energy**0.5, -(min(energy, 1) ** 0.5) * (1 - 1e-16)])
        curve, family = (
            oscillation(morse, near=shift * unit, args=(e,))[0].curve
            for e in (energy, energy * spread**0.25)
        )
        return curve, family, unit, (ends[0] * unit, ends[1] * unit if kind == "well" else inf)
    lo, hi, gap = (shift - 1) * unit, (shift + 1) * unit, unit * 10 ** random.uniform(-3, 1)
    inside = {"arc": (lo, shift * unit), "segment": (lo + unit / 2, hi - unit / 3)}
    ends = (inside | {"right": (hi, inf), "left": (-inf, lo), "line": (-inf, inf)}).get(
        kind, (lo, hi)
    )

    def made(cls, stretch):
        centre = shift * unit + unit / 4
        roots = [centre + 1j * gap**0.5 * unit**0.5 * stretch * way for way in (1, -1)]
        roots += [lo + 1j * unit, lo - 1j * unit] if kind == "line" else [lo, hi]
        leading = (1 if inf in np.abs(ends) else -1) / unit**4
        if kind == "coefficients":
            c = hi + gap * stretch
            phi = [1, -(lo + hi + c), lo * hi + (lo + hi) * c, -lo * hi * c]
            return cls([entry / unit**3 for entry in phi], near=shift * unit)
        return cls.from_roots(roots, leading=leading, domain=ends)

    return made(HyperellipticCurve, 1.0), made(CurveFamily, spread), unit, ends


def script(curve, unit, ends, shares):
    """Return the steps of a script, by name. It is written for one curve."""
    x, y = coordinates(curve)
    lo, hi = ends
    first = lo if lo > -inf else hi - 3 * unit if hi < inf else -unit
    a, b = first + np.sort(shares) * (min(hi, first + 3 * unit) - first)
    u = (x - a) / unit
    bump = 1 / (1 + u * u) ** 2
    f, rate = bump * (np.cos(np.arctan(u)) + np.tanh(y) / 3), (1 + bump) / y / unit
    ordinate = -np.sqrt(curve.phi(a))

    last = (hi, 0) if np.max(abs(curve.phi(hi))) < 1e-9 else (b,)

    def time(**options):
        return rate.antiderivative(**{"start": a} | options)

    def along(t):
        points = time().inverse(t)
        angle = (bump / y / unit).antiderivative(start=b)
        return *points, points.sheet, f(points), angle(points), (f / y).integrate(b, points) / unit

    def angle_variable():
        angle = 2 * pi * time() / time().period + 1
        return (
            angle.inverse(-20.0).x,
            angle.harmonics(x, 2)[1],
            angle.harmonics(lambda x, y: y, 1)[0],
        )

    return {
        "ends": lambda: curve.domain,
        "values": lambda: (f(a), f(b, sheet=-1), f(a, ordinate), f(lo), f(hi), curve.phi(b)),
        "parts": lambda: (f.even(a), f.odd(b), (1j * f + u).imag(a), f.compose(np.exp)(b)),
        "derivative": lambda: f.diff()(b) * unit,
        "callable": lambda: CurveFunction(lambda x, y: y / (1 + y * y), curve)(b, sheet=-1),
        "whole": lambda: (f.integrate(), f.integrate(sheet=-1), (f / y).line_integral()),
        "limits": lambda: (
            (f / y).integrate(b, a),
            (f / y).integrate(lo, b),
            (f / y).integrate(a, hi),
        ),
        "typed ends": lambda: (f / y).integrate(lo, hi),
        "outside": lambda: f.integrate(a, hi + unit if hi < inf else lo - unit),
        "measures": lambda: (
            (f * bump).line_integral("dy"),
            (f * bump).line_integral("ds") / max(unit, 1),
        ),
        "conditions": lambda: (
            np.where((x > a) & ~(x > b), u, bump) + (u == 0) + abs(u) * bump
        ).integrate(),
        "restricted": lambda: f.restrict(a, b).line_integral(),
        "finite part": lambda: (bump / y**3).line_integral(finite_part=True),
        "pickle": lambda: pickle.loads(pickle.dumps(time() - 1))(b),
        "antiderivative": lambda: (
            time()(b),
            time()(b, sheet=-1),
            time(start=hi if hi < inf else b)(a),
        ),
        "typed start": lambda: (f / y).antiderivative(start=lo if lo > -inf else a)(*last),
        "start at a point": lambda: time(start=(a, ordinate))(b, sheet=-1),
        "sums": lambda: (
            (2 * time() - f.antiderivative(start=b) / unit)(b),
            time().diff()(b) * unit,
        ),
        **{f"motion to {t}": lambda t=t: along(t) for t in (0.01, -0.3, 1.7, -40.0)},
        "angle": angle_variable,
    }


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_script_for_a_curve_runs_on_a_family(kind, seed):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    curve, family, unit, ends = pair(kind, random)
    shares = random.uniform(0.05, 0.95, 2)
    on_family = script(family[1:2], unit, ends, shares)
    for name, step in script(curve, unit, ends, shares).items():
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always", AccuracyWarning)
            found = np.ravel(on_family[name]())
        try:
            right = np.ravel(step())
        except (ValueError, TypeError):  # a TypeError is from a period of None
            assert not np.isfinite(found).all(), name
            assert heard or name == "outside" or np.isinf(found).any(), name
            continue
        assert not heard, name
        scale = abs(right[np.isfinite(right)]).max(initial=0)
        assert_allclose(found, right, 1e-10, 1e-12 * min(scale, 1, unit), err_msg=name)
