"""A function on a region as named arrays, for files and pickles; see docs/files.md."""

import math
from typing import Any

import numpy as np

from curvefun.curves.status import Status
from curvefun.regions.basis import MAX_LENGTH
from curvefun.regions.geometry import Geometry
from curvefun.regions.series import RegionSeries
from curvefun.representations.npz import Fields

#: The field by which a file is known to hold a function on a region.
SERIES = "region_series"


def to_fields(f: RegionSeries) -> dict[str, Any]:
    """Return all the fields of a function but those of its curve."""
    return {
        SERIES: f.c,
        "region_noise": float(f.noise),
        "region_tail": float(f.low_word),
        "resolved": bool(f.status.resolved),
        "tol": float(f.status.tol),
    }


def from_fields(fields: Fields, geometry: Geometry) -> RegionSeries:
    """Undo `to_fields`."""
    c = fields.array(SERIES, "fc", None, None)
    noise, low_word, tol = (fields.scalar(k, "f") for k in ("region_noise", "region_tail", "tol"))
    fields.require(
        c.size and max(c.shape) <= MAX_LENGTH and np.isfinite(c).all(),
        "its coefficients are missing, too many or not finite",
    )
    fields.require(0 <= tol < 1, f"no function has the tolerance {tol}")
    fields.require(0 <= noise < math.inf and math.isfinite(low_word), "its errors are impossible")
    status = Status(resolved=fields.scalar("resolved", "b"), tol=tol)
    return RegionSeries(geometry, c, status, noise, low_word)
