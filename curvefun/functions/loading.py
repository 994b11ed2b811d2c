"""Opening a saved function."""

import os

from curvefun.functions import storage
from curvefun.functions.function import CurveFunction


def load(path: str | os.PathLike[str]) -> CurveFunction:
    """Return the function that `CurveFunction.save` wrote, bit for bit, with its curve.

    Files hold only numbers and text, so loading one runs no code. A file from any earlier
    release opens.

    Parameters
    ----------
    path : str or pathlib.Path
        The file, named exactly as it was for ``save``.

    Raises
    ------
    ValueError
        If the file is truncated, damaged, not from curvefun, or from a newer release.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import curvefun
    >>> x, y = curvefun.CurveFunction.coordinates(curvefun.CubicCurve.from_roots([-1, 1, 2]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "f.npz")
    ...     (x / y).save(path)
    ...     f = curvefun.load(path)
    >>> bool(f(0.3) == (x / y)(0.3))
    True
    """
    return CurveFunction._wrap(*storage.read(path))
