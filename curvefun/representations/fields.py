"""A function as the named arrays of a file or a pickle; see docs/files.md.

Every field is always written, and is empty where it does not apply.
"""

import math
import re
from fractions import Fraction
from typing import Any

import numpy as np

from curvefun.curves.chart import Chart, DoubledExponents
from curvefun.curves.panels import ORDER, Panels
from curvefun.curves.status import Status
from curvefun.expansions.laguerre_series import MAX_SUMMANDS, LaguerreSeries, Term
from curvefun.expansions.space import ExpansionSpace
from curvefun.formulas import expressions as ex
from curvefun.formulas.polynomial import MAX_DEGREE, Polynomial
from curvefun.panels.piecewise import Piecewise
from curvefun.representations import held
from curvefun.representations.given import Given
from curvefun.representations.held import Form, Held
from curvefun.representations.npz import Fields
from curvefun.series.error_estimate import ErrorEstimate
from curvefun.series.poles import Pole
from curvefun.series.series import Part, Series, constant

# Limits
#: The highest power of y, and the most digits in a fraction, that are read.
MAX_POWER = 2**31
MAX_DIGITS = 2**16
#: Doubled exponents beyond this overflow everywhere but in a sliver of the domain.
MAX_EXPONENT = 2**24


def to_fields(f: Held) -> dict[str, Any]:
    """Return the fields of a function. Of its formula, only a short polynomial is kept."""
    chart, converted = f.chart, f.given.converted if f.given else f
    series, pieces, _, refusal = converted.used()
    series = converted.as_series() if refusal else series
    return (
        _polynomial_fields(None if refusal else f.polynomial)
        | _series_fields(series or constant(chart, 0.0))
        | _laguerre_fields(chart, f.laguerre)
        | _given_fields(f.given)
        | _panel_fields(pieces or converted.fine_pieces)
    )


def from_fields(fields: Fields, space: ExpansionSpace, status: Status, version: int) -> Held:
    """Undo `to_fields`."""
    chart = space.chart
    even = _read_part(fields, "even", chart.zero_exponents)
    odd = _read_part(fields, "odd", chart.multiplicities)
    fields.require(not (odd.size and chart.is_single_sheet), "it has an odd part on an interval")
    series = Series(chart, even, odd, status)
    exact = _read_polynomial(fields) if version >= 2 else None
    weighted = _read_laguerre(fields, space, status)
    fields.require(not (weighted and series.size), "it has a Chebyshev and a Laguerre series")
    if version >= 2 and (pieces := _read_panels(fields, chart, status)):
        fields.require(not weighted, "it has panels and a Laguerre series")
        if (
            version >= 3 and chart.is_bounded and series.size
        ):  # the panels serve for its small values
            f = held.of_series(series)
            f.fine_pieces, f.first_series = pieces, Form()
        else:
            f = held.of_panels(pieces, series if series.size else None)
    else:
        fields.require(not chart.is_line, "it is on the whole line, but has no panels")
        f = held.of_laguerre(weighted) if weighted else held.of_series(series)
        if given := _read_given(fields, space, f):
            return held.with_given(given)
    return held.with_formula(f, ex.node(ex.POLYNOMIAL, (), exact)) if exact and not weighted else f


def _series_fields(f: Series) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, part in (("even", f.even), ("odd", f.odd)):
        fields[f"{name}_series"] = part.c
        fields[f"{name}_powers"] = np.array(part.exponents, np.int64)
        fields[f"{name}_size"] = float(part.size)
        fields[f"{name}_noise"] = np.array(part.error, np.float64)
        fields[f"{name}_tail"] = np.array([] if part.low_word is None else [part.low_word])
    return fields


def _read_part(fields: Fields, name: str, parities: DoubledExponents) -> Part:
    c = fields.array(f"{name}_series", "fc", None)
    exponents = tuple(fields.array(f"{name}_powers", "i", len(parities)).tolist())
    size = fields.scalar(f"{name}_size", "f")
    error = ErrorEstimate(*fields.array(f"{name}_noise", "f", 3).tolist())
    tail = fields.array(f"{name}_tail", "fc", None)
    fields.require(
        np.isfinite(c).all() and np.isfinite(tail).all() and tail.size <= min(c.size, 1),
        f"the series of its {name} part is not finite",
    )
    fields.require(
        0 <= size < math.inf and bool(size) == bool(c.any()) and min(error) >= 0,
        f"the size or the error estimate of its {name} part does not match the series",
    )
    fields.require(
        all(
            abs(power) <= MAX_EXPONENT and (not size or (power - parity) % 2 == 0)
            for power, parity in zip(exponents, parities, strict=True)
        ),
        f"no {name} part has the doubled exponents {exponents}",
    )
    return Part(c, exponents, size, error, tail.item() if tail.size else None)


def _polynomial_fields(p: Polynomial | None) -> dict[str, Any]:
    """Return the fields of a short polynomial, whose fractions are hexadecimal, or of none."""
    texts = [f"{c.numerator:x}/{c.denominator:x}" for c in p.coefficients] if p else []
    counts = [p.k, p.operations] if p else []
    return {"formula": np.array(texts, str), "formula_counts": np.array(counts, np.int64)}


def _read_polynomial(fields: Fields) -> Polynomial | None:
    texts = fields.array("formula", "U", None).tolist()
    counts = fields.array("formula_counts", "i", None)
    if not (texts or counts.size):
        return None
    fields.require(
        0 < len(texts) <= MAX_DEGREE + 1
        and counts.size == 2
        and abs(counts).max() <= MAX_POWER
        and all(
            len(text) <= MAX_DIGITS and re.fullmatch("-?[0-9a-f]+/[1-9a-f][0-9a-f]*", text)
            for text in texts
        ),
        "its formula is no short polynomial",
    )
    c = [Fraction(*(int(digits, 16) for digits in text.split("/"))) for text in texts]
    return Polynomial(lambda: c, len(c) - 1, *counts.tolist())


def _panel_fields(f: Piecewise | None) -> dict[str, Any]:
    rows, series, table = np.zeros((0, 5)), np.zeros((2, 0, ORDER)), np.zeros((0, 2))
    if f:
        rows, series = f.mesh.rows, np.stack((f.c, f.error)).reshape(2, -1, ORDER)
        table = np.stack((f.exponents, f.noise), axis=-1).reshape(-1, 2)
    return {"panels": rows, "panel_series": series, "panel_table": table}


def _read_panels(fields: Fields, chart: Chart, status: Status) -> Piecewise | None:
    rows = fields.array("panels", "f", None, 5)
    shape = len(status.signs), len(rows)
    series = fields.array("panel_series", "fc", 2, math.prod(shape), ORDER)
    table = fields.array("panel_table", "f", math.prod(shape), 2)
    if not len(rows):
        return None
    fields.require(
        all(np.isfinite(array).all() for array in (rows, series, table))
        and (table[:, 1] >= 0).all(),
        "its series on panels are not finite",
    )
    mesh = Panels.of_rows(rows)
    fields.require(_covers(mesh, chart), "its panels do not cover its domain")
    c, error = np.ascontiguousarray(series).reshape(2, *shape, ORDER)
    exponents, noise = (np.ascontiguousarray(column).reshape(shape) for column in table.T)
    return Piecewise(chart, mesh, c, error, exponents, noise, status)


def _covers(mesh: Panels, chart: Chart) -> bool:
    """Say whether panels run from one end of a domain to the other, with no gap."""
    _, length, power, centre, half = mesh.rows.T
    if not (np.isin(power, (1, 2, -2)) & (centre >= abs(half)) & (length * half * power > 0)).all():
        return False
    x, offset, _ = mesh.at(np.array([-1.0, 1.0]))
    with np.errstate(invalid="ignore"):
        gaps = (x[1:, 0] - x[:-1, 1]) + (offset[1:, 0] - offset[:-1, 1])
    room = 1e-14 * (abs(offset[1:, 0]) + abs(x[1:, 0]) * (x[1:, 0] != x[:-1, 1]))
    ends = (x[0, 0], offset[0, 0], x[-1, 1], offset[-1, 1])
    return ends == (chart.lo, 0, chart.hi, 0) and bool((abs(gaps) <= room).all())


def _laguerre_fields(chart: Chart, f: LaguerreSeries | None) -> dict[str, Any]:
    terms = f.terms if f else ()
    rows = [(c.size, c.dtype.kind == "c", odd, *exponents) for c, odd, exponents in terms]
    return {
        "laguerre_series": np.concatenate([np.zeros(0), *(term.c for term in terms)]),
        "laguerre_terms": np.array(rows, np.int64).reshape(-1, 3 + len(chart.zero_exponents)),
        "laguerre_accuracy": np.array([f.reach, f.error] if f else []),
    }


def _read_laguerre(fields: Fields, space: ExpansionSpace, status: Status) -> LaguerreSeries | None:
    c = fields.array("laguerre_series", "fc", None)
    table = fields.array("laguerre_terms", "i", None, 3 + len(space.chart.zero_exponents))
    limits = fields.array("laguerre_accuracy", "f", None).tolist()
    if not space.laguerre:
        fields.require(not (c.size or table.size or limits), "its Laguerre series has no weight")
        return None
    fields.require(
        len(table) <= MAX_SUMMANDS
        and ((table[:, 0] > 0) & (table[:, 0] <= c.size)).all()
        and table[:, 0].sum() == c.size
        and np.isfinite(c).all()
        and len(limits) == 2
        and limits[0] > 0
        and 0 <= limits[1] < math.inf,
        "its Laguerre series is not finite, or not complete",
    )
    pieces = np.split(c, np.cumsum(table[:, 0]))
    terms = tuple(
        Term(np.array(piece if is_complex else piece.real), bool(odd), tuple(exponents))
        for piece, (_, is_complex, odd, *exponents) in zip(pieces, table.tolist(), strict=False)
    )
    reach, error = limits
    return LaguerreSeries(space, terms, reach, error, status)


def _given_fields(f: Given[Held] | None) -> dict[str, Any]:
    return {
        "given_even": f.a if f else np.zeros(0),
        "given_odd": f.b if f else np.zeros(0),
        "given_poles": np.array(f.poles if f else (), np.complex128).reshape(-1, 3),
        "given_loss": np.array([f.loss] if f else []),
    }


def _read_given(fields: Fields, space: ExpansionSpace, converted: Held) -> Given[Held] | None:
    a, b = (fields.array(f"given_{name}", "fc", None) for name in ("even", "odd"))
    table, loss = fields.array("given_poles", "c", None, 3), fields.array("given_loss", "f", None)
    fields.require(
        all(np.isfinite(array).all() for array in (a, b, loss, table[:, 1:]))
        and (loss.size == 1 or not (loss.size or a.size or b.size or table.size)),
        "its given coefficients are not finite, or not complete",
    )
    if not loss.size:
        return None
    found = tuple(
        Pole(root if root.imag else root.real, int(even.real), int(odd.real))
        for root, even, odd in table.tolist()
    )
    return Given(space, a, b, found, converted, loss.item())
