"""Whether a march will pass its limit of steps, as soon as its pace shows that."""

import math

# Tuned values
# See test_an_overlong_problem_is_refused_quickly for each.
#: A pace is a power of the count if twice the steps went less than this many times as far.
_STEADY_RATIO = 5.0
#: At such a pace a march is given up if it would need this many times the limit.
_MARGIN = 8.0


class Pace:
    """The progress of a march that may take so many steps.

    It is measured after the ``first`` so many, and then at each doubling.
    """

    def __init__(self, limit: int, first: int) -> None:
        self.limit, self.count, self.next_check = limit, 0, first
        self._marks: list[tuple[int, float, float]] = []

    def needed(self, count: int, position: float, goal: float, size: float) -> float:
        """Return about how many steps the goal needs, if those are too many, and otherwise 0.

        A solution that decays needs no more steps once its ``size`` has fallen to 1.
        """
        self.count, self.next_check = count, min(2 * count, self.limit + 1)
        self._marks.append((count, position, math.log(max(size, 1.0))))
        if len(self._marks) < 3:
            return count * (count > self.limit)
        first, second, last = self._marks[-3:]
        before, now = (
            abs(b[1] - a[1]) / (b[0] - a[0]) for a, b in ((first, second), (second, last))
        )
        decay = (second[2] - last[2]) / (last[0] - second[0])
        left = abs(goal - position) / now if now else math.inf
        if count > self.limit:
            return count + left
        is_steady = 2 * now < _STEADY_RATIO * before and math.isfinite(goal)
        if is_steady and now > before:
            power = math.log2(2 * now / before)
            left = count * (1 + power * left / count) ** (1 / power) - count
        fewest = min(left, last[2] / decay if decay > 0 else math.inf)
        return (count + left) * (is_steady and fewest > _MARGIN * self.limit)
