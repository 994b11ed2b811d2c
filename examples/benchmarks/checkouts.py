"""Time the basic operations here and in another checkout, in turns, and print the ratios."""

import argparse
import json
from pathlib import Path

import numpy as np
from measuring import OVAL, built, python, seconds, show, table, wave

from curvefun import CubicCurve, CurveFunction, CurveOperator, coordinates


def recurrence():
    x = coordinates(OVAL)[0]
    previous, current = 1, x
    for _ in range(300):
        previous, current = current, 2 * x * current - previous
    return built(current)


def sturm_liouville():
    L = CurveOperator(lambda x, u: -u.diff(2) + np.exp(x) * u, (0, np.pi), bc={0: 0, np.pi: 0})
    return L.eigs(6)[0]


def times():
    f, (x, y), t = CurveFunction(wave, OVAL), coordinates(OVAL), coordinates((-1, 1))[0]
    works = {
        "construct f": lambda: CurveFunction(wave, OVAL),
        "type f in the coordinates": lambda: built(wave(x, y)),
        "`f * f`": lambda: built(f * f),
        "`np.exp(f)`": lambda: built(np.exp(f)),
        "`f.integrate()`": f.integrate,
        "`f.roots()`": f.roots,
        "`f.max()`": f.max,
        "a new curve and its period": lambda: (
            1 / coordinates(CubicCurve.from_roots([-1, 1, 2]))[1]
        ).line_integral(),
        "`(1 / y).antiderivative()`": lambda: (1 / y).antiderivative(),
        "`abs(sin 20x + 0.1)` and its integral": lambda: abs(np.sin(20 * t) + 0.1).integrate(),
        "a recurrence of 900 operations": recurrence,
        "six Sturm–Liouville values": sturm_liouville,
    }
    return {name: seconds(work, None, 0.2) for name, work in works.items()}


def compare(other, rounds):
    folders = Path(__file__).resolve().parents[2], other.resolve()
    runs = [
        [json.loads(python(__file__, PYTHONPATH=str(folder))) for folder in folders]
        for _ in range(rounds)
    ]
    for name in runs[0][0]:
        here, there = (min(run[side][name] for run in runs) for side in range(2))
        yield name, show(here), show(there), f"{here / there:.2f}×"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="without it, print the times here")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if arguments.other:
        rows = compare(arguments.other, arguments.rounds)
        table("Against another checkout", ("work", "here", "there", "ratio"), rows)
    else:
        print(json.dumps(times()))
