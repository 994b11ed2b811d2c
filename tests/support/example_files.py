"""The functions in the example files of tests/data, and the writer of the newest version's.

While a version of the format is unreleased and still grows, write its files again with

    PYTHONPATH=tests python -m support.example_files

The files of a released version are never rewritten.
"""

from fractions import Fraction

import numpy as np

from curvefun import CubicCurve, CurveFunction, HyperellipticCurve, Interval, Jacobi, Laguerre
from curvefun.functions.storage import VERSION
from support import DATA

LAST_RELEASED_VERSION = 2
TOL = 1e-6

_OVAL = CubicCurve.from_roots([-1, 1, 2])
_HALF_LINE = CubicCurve([1, 0, -2, 4])
_VERSION_1 = {
    "plain": (_OVAL, lambda x, y: np.sin(3 * x + y)),
    "complex": (HyperellipticCurve([-0.5, 0, -1, 0, 11]), lambda x, y: np.exp(1j * x) + y),
    "pole": (CubicCurve([4, 0, -4, 1]), lambda x, y: np.exp(x) + x / y),
    "one_sheet": (_OVAL, lambda x, y: np.exp(-3 * y)),
    "half_line": (_HALF_LINE, lambda x, y: x + y / (x + 3) ** 2),
    "left_half_line": (CubicCurve([-1, 0, 2, 4]), lambda x, y: np.exp(x) * (1 + y)),
    "jacobi": (_OVAL, lambda x, y: np.cos(x) + y * x),
    "given": (_OVAL, lambda x, y: (1 + 2 * np.sqrt(3) * x + 3 * y) / np.sqrt(2)),
    "laguerre": (_HALF_LINE, lambda x, y: np.exp(-x) * (1 + y)),
}
#: The functions that were built with ``tol=TOL``.
WITH_TOL = {
    "tol": (_OVAL, lambda x, y: np.sin(10 * x + 5 * x * y)),
    "laguerre_tol": _VERSION_1["laguerre"],
}
_RATIONAL = {"fractions": (CubicCurve([2, -1, 0, Fraction(1, 27)]), lambda x, y: np.exp(x) + y)}
_INTERVAL = {"interval": (Interval(0, 2), lambda x, y: np.exp(x) + y)}
_PANELS = {
    "kink": (_OVAL, lambda x, y: abs(x - 0.3) * np.exp(1j * y) + (1 + x) ** (1 / 3)),
    "line": (HyperellipticCurve([1, 0, 1, 0, 1]), lambda x, y: y / (1 + x * x)),
}
#: The curve and the formula of each file, by version and name.
FILES = {1: _VERSION_1, 2: _VERSION_1 | WITH_TOL | _RATIONAL | _INTERVAL | _PANELS}
FILES[3] = FILES[2] | {"small_values": (Interval(-40, 40), lambda x, y: np.cosh(x))}


def path_of(version, name):
    return DATA / f"version_{version}" / f"{name}.npz"


def build(name):
    """Return the function that the newest version's file of this name is written from."""
    curve, formula = FILES[VERSION][name]
    if name == "given":
        return CurveFunction.from_coefficients([1, 2], [3], curve, weight=Jacobi(0, 0))
    if name in ("pole", "half_line", "small_values"):
        return formula(*CurveFunction.coordinates(curve))
    options = {
        "one_sheet": {"sheet": +1},
        "jacobi": {"basis": "angle", "weight": Jacobi(0.5, -0.25, factor=lambda x: 1 + x * x)},
        "laguerre": {"basis": "angle", "weight": Laguerre(0.5)},
        "tol": {"tol": TOL},
        "laguerre_tol": {"tol": TOL, "weight": Laguerre()},
    }
    return CurveFunction(formula, curve, **options.get(name, {}))


if __name__ == "__main__":
    if VERSION <= LAST_RELEASED_VERSION:
        raise SystemExit(f"version {VERSION} is released: raise storage.VERSION to change it")
    for name in FILES[VERSION]:
        path_of(VERSION, name).parent.mkdir(exist_ok=True)
        build(name).save(path_of(VERSION, name))
