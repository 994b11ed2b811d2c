"""What a repr says of how a function is held."""

import numpy as np

from curvefun.curves import notation
from curvefun.curves.grids import chebyshev_grid
from curvefun.curves.panels import ORDER
from curvefun.panels import derivative
from curvefun.panels.piecewise import Piecewise
from curvefun.representations.held import Held
from curvefun.series import evaluation, poles
from curvefun.series.endpoints import limit
from curvefun.series.series import Series

# Limits
#: The most points that a repr lists.
MAX_LISTED = 4

# Tuned values
#: The scale in a repr is taken this share of the domain away from a pole. It is not critical.
_AWAY_FROM_POLE = 0.25


def describe(f: Held) -> list[str]:
    """Return notes on its lengths, its scale and its poles."""
    f = f.given.converted if f.given else f
    if g := f.laguerre:
        a, b = (g.of_parity(odd).length for odd in (False, True))
        notes = [f"lengths {a} + {b}", f"scale {g.size:.3g}"]
        return notes + ["complex"] * f.is_complex + ["with poles"] * f.has_poles()
    series, pieces, _, refusal = f.used()
    if pieces:
        return _of_panels(pieces)
    return (
        _of_series(series) if series and not refusal else ["overflows, and is held by its formula"]
    )


def _of_series(f: Series) -> list[str]:
    """The scale is the largest |f|, but away from an end where that is unbounded."""
    chart, (a, b, _) = f.chart, poles.numerators(f)
    grid = chebyshev_grid(chart, max(128, 2 << f.terms.bit_length()), rounded=False)
    unbounded = [end for end in range(2) if any(np.isinf(limit(f, end, s)) for s in f.signs)]
    away = (grid.factors[unbounded] > _AWAY_FROM_POLE).all(axis=0)
    with np.errstate(all="ignore"):
        scale = abs(evaluation.on_grid(f, grid, len(f.signs))[:, away]).max()
    notes = [f"lengths {a.size} + {b.size}", f"scale {scale:.3g}"] + ["complex"] * f.is_complex
    if ends := [(chart.lo, chart.hi)[end] for end in unbounded if not chart.is_infinite(end)]:
        noun = "poles" if len(ends) > 1 else "a pole"
        notes.append(f"{noun} at x = {', '.join(notation.numbers(ends))}")
    return notes + ["grows at infinity"] * any(map(chart.is_infinite, unbounded))


def _of_panels(f: Piecewise) -> list[str]:
    mesh = f.mesh
    is_unbounded = np.isinf(f.edge_values).any(axis=(0, 2))
    # The scale is taken away from where the function is unbounded.
    is_away = ~is_unbounded & ((mesh.outer > 0.25) | (not is_unbounded.any()))
    values = f.c @ np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, 2 * ORDER), ORDER - 1).T
    sizes = f.with_zeros(f.c, abs(values).max(axis=-1))
    scale = sizes[:, is_away if is_away.any() else slice(None)].max()
    notes = [f"{mesh.size:,} panels", f"{int(f.lengths.sum()):,} terms", f"scale {scale:.3g}"]
    notes += ["complex"] * f.is_complex
    seams = derivative.seam_points(mesh)[derivative.breaks(f).any(axis=0)]
    singular = np.unique(mesh.anchors[is_unbounded & (mesh.powers > 0)])
    for name, x in (("unbounded", singular), ("not smooth", np.setdiff1d(seams, singular))):
        if x.size > MAX_LISTED:
            notes.append(f"{name} at {x.size:,} points")
        elif x.size:
            notes.append(f"{name} at x = {', '.join(notation.numbers(x.tolist()))}")
    return notes + ["grows at infinity"] * bool((is_unbounded & (mesh.powers < 0)).any())
