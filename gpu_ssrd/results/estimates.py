"""A number with its errors."""

from collections.abc import Sequence
from typing import NamedTuple


class Estimate(NamedTuple):
    """A number with its sampling error and its time-step error. Both are 0 for a formula."""

    value: float
    std_error: float = 0.0
    step_error: float | None = 0.0  # None if it was switched off

    def times(self, factor: float) -> "Estimate":
        """For a factor that is not negative."""
        step_error = None if self.step_error is None else factor * self.step_error
        return Estimate(factor * self.value, factor * self.std_error, step_error)


def columns_of(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    """A figure and its two errors, as a row of the JSON form has them."""
    names = name, f"{name}_std_error", f"{name}_step_error"
    return dict(zip(names, estimate or [None] * 3, strict=True))


def adding_up(parts: Sequence[Estimate], whole: float) -> list[Estimate]:
    """Parts that miss their whole a little, each moved in proportion to its size.

    What a part was moved by goes into its step error.
    """
    gap, size = whole - sum(part.value for part in parts), sum(abs(part.value) for part in parts)
    moved = []
    for value, std_error, step_error in parts:
        move = gap * abs(value) / size if size else gap / len(parts)
        step_error = None if step_error is None else step_error + abs(move)
        moved.append(Estimate(value + move, std_error, step_error))
    return moved
