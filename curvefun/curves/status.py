"""What is known of a function besides its values, and is inherited by all that is made from it."""

from typing import Any, NamedTuple

import numpy as np

from curvefun._errors import DomainError
from curvefun.curves.points import PointArray, Points, no_lower_sheet


class Status(NamedTuple):
    """The sheets, the convergence and the tolerance of a function, in any representation."""

    #: Whether only the upper sheet is known. The values on the lower are then arbitrary.
    upper_only: bool = False
    #: Whether the function, and all that it was computed from, converged.
    resolved: bool = True
    #: The loosest relative accuracy that was asked of it or of its operands, or 0.
    tol: float = 0.0
    #: Whether there is no lower sheet to know, as on an `Interval`. It implies ``upper_only``.
    single_sheet: bool = False
    #: None for a single-valued function. One that was made from an antiderivative with a period
    #: is known in the first loop of its oval alone. This is then the loop in which `Points` may
    #: name its lower sheet besides: 0, or −1 if the oval is left by its left end.
    lower_loop: int | None = None

    def combine(self, *others: "Status") -> "Status":
        """Return the status of a result whose operands have these: the weakest of each field."""
        status = self
        for other in others:
            if other != status:
                loops = {status.lower_loop, other.lower_loop}
                status = Status(
                    status.upper_only or other.upper_only,
                    status.resolved and other.resolved,
                    max(status.tol, other.tol),
                    status.single_sheet or other.single_sheet,
                    max((loop for loop in loops if loop is not None), default=None),
                )
        return status

    @property
    def signs(self) -> tuple[int, ...]:
        """The sheets that are known."""
        return (1,) if self.upper_only else (1, -1)

    def require_sheet(self, sign: int) -> None:
        """Raise if the sheet of this sign is not known."""
        if sign < 0 and self.upper_only:
            if self.single_sheet:
                raise no_lower_sheet()
            raise DomainError(
                "only the upper sheet of this function is known (its .sheets is (1,)); "
                "build or solve it on both sheets to use the lower"
            )

    def require_parts(self) -> None:
        """Raise if a and b in f = a + y·b are not determined."""
        if self.upper_only and not self.single_sheet:
            raise DomainError(
                "only the upper sheet of this function is known (its .sheets is (1,)), which does "
                "not determine a and b in a + y·b; build or solve it on both sheets"
            )

    def require_loops(self, *given: Any) -> None:
        """Raise if any of these arguments are points in a loop that is not known."""
        if self.lower_loop is None:
            return
        for item in given:
            points = item._array if isinstance(item, Points) else item
            if isinstance(points, PointArray) and np.any(
                (points.loop != 0) & ((points.sign > 0) | (points.loop != self.lower_loop))
            ):
                raise DomainError(
                    "the points lie beyond the first loop, but this function was made from an "
                    "antiderivative that has a period, and is known in the first loop alone; "
                    "evaluate first, as in np.cos(F(points)), or call it with points.x and "
                    "points.y to ignore the loops"
                )

    def notes(self) -> list[str]:
        """Return what a repr should say of it."""
        lacks_a_sheet = self.upper_only and not self.single_sheet
        return (
            ["upper sheet only"] * lacks_a_sheet
            + ["first loop only"] * (self.lower_loop is not None)
            + ["unresolved"] * (not self.resolved)
        )


#: The status of a function that is known on both sheets, to machine precision.
COMPLETE = Status()
UPPER_ONLY = Status(upper_only=True)
UNRESOLVED = Status(resolved=False)
#: What every function on a chart that `is_single_sheet` inherits.
SINGLE_SHEET = Status(upper_only=True, single_sheet=True)
