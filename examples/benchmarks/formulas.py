"""Formulas in the coordinates beside the same callables, and the cost of long chains."""

import numpy as np
from measuring import OVAL, built, peak_bytes, seconds, show, table

from curvefun import CurveFunction, coordinates

FORMULAS = {
    "exp(-x)·cos x on (0, inf)": (lambda x: np.exp(-x) * np.cos(x), (0, np.inf)),
    "1/(1 + x^8) on (0, 100)": (lambda x: 1 / (1 + x**8), (0, 100)),
    "exp(-cosh x) on (-50, 50)": (lambda x: np.exp(-np.cosh(x)), (-50, 50)),
}


def against_callables(budget):
    for name, (formula, domain) in FORMULAS.items():
        typed, called = (
            seconds(lambda make=make: make().integrate(), None, budget)
            for make in (
                lambda formula=formula, domain=domain: formula(coordinates(domain)[0]),
                lambda formula=formula, domain=domain: CurveFunction(formula, domain),
            )
        )
        yield name, show(typed), show(called), f"{typed / called:.1f}×"


def chain(operations):
    """Return the result of a stable iteration, of three operations a step."""
    x, y = coordinates(OVAL)
    f = y
    for _ in range(operations // 3):
        f = np.cos(f / 2 + x)
    return built(f)


def chains(lengths, budget):
    for length in lengths:
        time = seconds(lambda length=length: chain(length), None, budget)
        memory = peak_bytes(lambda length=length: chain(length))
        yield f"{length:,}", show(time), show(time / length), f"{memory / 1e6:.1f} MB"


def main(quick):
    budget = 0.01 if quick else 0.5
    header = "a function and its integral", "typed", "as a callable", "ratio"
    table("Formulas against callables", header, against_callables(budget))
    rows = chains((30, 300) if quick else (900, 9000), budget)
    table("Chains", ("operations", "time", "for each", "peak memory"), rows)
