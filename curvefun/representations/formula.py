"""The formula of a short polynomial in files and pickles, where its fractions are hexadecimal."""

import re
from fractions import Fraction
from typing import Any

import numpy as np

from curvefun.formulas.polynomial import MAX_DEGREE, Polynomial
from curvefun.representations.npz import Fields

# Limits
#: The highest power of y, and the most digits in a fraction, that are read.
MAX_POWER = 2**31
MAX_DIGITS = 2**16


def fields(p: Polynomial | None) -> dict[str, Any]:
    """Return the fields of a formula, or of none."""
    texts = [f"{c.numerator:x}/{c.denominator:x}" for c in p.coefficients] if p else []
    counts = [p.k, p.operations] if p else []
    return {"formula": np.array(texts, str), "formula_counts": np.array(counts, np.int64)}


def read(fields: Fields) -> Polynomial | None:
    """Undo `fields`."""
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
