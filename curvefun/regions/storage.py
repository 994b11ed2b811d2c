"""A function on a region as named arrays, for files and pickles; see docs/files.md."""

import math
from typing import Any

import numpy as np

from curvefun.curves.status import Status
from curvefun.regions.basis import MAX_LENGTH
from curvefun.regions.corners import CornerTerms, Powers
from curvefun.regions.geometry import Geometry
from curvefun.regions.series import RegionSeries
from curvefun.representations.npz import Fields

# Limits
#: The most exponents, or whole powers, in the singular terms of one corner.
MAX_CORNER_LENGTH = 1024

#: The field by which a file is known to hold a function on a region.
SERIES = "region_series"


def to_fields(f: RegionSeries) -> dict[str, Any]:
    """Return all the fields of a function but those of its curve."""
    groups = f.singular
    return {
        SERIES: f.c,
        "region_noise": float(f.noise),
        "region_tail": float(f.low_word),
        "resolved": bool(f.status.resolved),
        "tol": float(f.status.tol),
        "corner_places": np.reshape(
            [(g.powers.end, g.sheet, *g.powers[1:3]) for g in groups], (-1, 4)
        ),
        "corner_shapes": np.array([g.c.shape[1:] for g in groups], np.int64).reshape(-1, 3),
        "corner_exponents": np.array(
            [alpha for g in groups for alpha in g.powers.exponents], float
        ),
        "corner_chained": np.array([link for g in groups for link in g.powers.chained], bool),
        "corner_series": np.concatenate([np.zeros(0), *(g.c.ravel() for g in groups)]),
    }


def _corner_terms(fields: Fields, geometry: Geometry, dtype: Any) -> tuple[CornerTerms, ...]:
    places = fields.array("corner_places", "f", None, 4).tolist()
    shapes = fields.array("corner_shapes", "i", len(places), 3).tolist()
    fields.require(
        all(0 < n <= MAX_CORNER_LENGTH for shape in shapes for n in shape)
        and all(span % 2 for _, span, _ in shapes),
        "its singular terms have impossible shapes",
    )
    count = sum(shape[0] for shape in shapes)
    exponents = fields.array("corner_exponents", "f", count).tolist()
    chained = fields.array("corner_chained", "b", count).tolist()
    c = fields.array("corner_series", "fc", sum(2 * math.prod(shape) for shape in shapes))
    fields.require(
        np.isfinite(c).all() and np.can_cast(c.dtype, dtype),
        "its singular terms are not finite, or are complex though it is real",
    )
    heights, groups = {corner.end: corner.y for corner in geometry.corners}, []
    for (end, sheet, y, length), (n, span, height) in zip(places, shapes, strict=True):
        powers = Powers(end, y, length, tuple(exponents[:n]), tuple(chained[:n]))
        is_corner = end in heights and math.isclose(y, heights[end], rel_tol=1e-9)
        fields.require(
            is_corner and abs(sheet) == 1 and 0 < length < math.inf,
            "it has singular terms at no corner of its region",
        )
        fields.require(powers.is_sound, "the exponents of its singular terms are impossible")
        mine, c = np.split(c, [2 * n * span * height])
        groups.append(CornerTerms(powers, int(sheet), mine.reshape(2, n, span, height)))
        del exponents[:n], chained[:n]
    return tuple(groups)


def from_fields(fields: Fields, geometry: Geometry, version: int) -> RegionSeries:
    """Undo `to_fields`, as it was in this version of the format."""
    c = fields.array(SERIES, "fc", None, None)
    noise, low_word, tol = (fields.scalar(k, "f") for k in ("region_noise", "region_tail", "tol"))
    fields.require(
        c.size and max(c.shape) <= MAX_LENGTH and np.isfinite(c).all(),
        "its coefficients are missing, too many or not finite",
    )
    fields.require(0 <= tol < 1, f"no function has the tolerance {tol}")
    fields.require(0 <= noise < math.inf and math.isfinite(low_word), "its errors are impossible")
    status = Status(resolved=fields.scalar("resolved", "b"), tol=tol)
    singular = _corner_terms(fields, geometry, c.dtype) if version >= 3 else ()
    return RegionSeries(geometry, c, status, noise, low_word, singular=singular)
