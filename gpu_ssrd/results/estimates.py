"""A number with its errors."""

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
