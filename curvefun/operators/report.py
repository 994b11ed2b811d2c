"""What a solve did."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SolveReport:
    """What a solve did, as returned by ``L.solve(..., full_output=True)``.

    Attributes
    ----------
    method : str
        ``"collocation"`` or ``"banded"``: the method that gave the solution.
    size : int
        The unknown coefficients in its last discretisation.
    residual : float
        The largest residual of the equations and the conditions, relative to their terms, at
        points that the method did not use.
    error : float
        An estimate of the error, relative to the solution.
    sheets : tuple of int
        The sheets that were solved for.
    newton_steps : int
        The steps of Newton's method, or 0 for a linear problem.
    history : tuple of float
        The residual before each of those steps, and after the last.
    """

    __module__ = "curvefun"

    method: str
    size: int
    residual: float
    error: float
    sheets: tuple[int, ...]
    newton_steps: int
    history: tuple[float, ...]
