"""The names of figures, as a reader sees them."""

import datetime as dt
import re

from gpu_ssrd.market.dates import DAY, YEAR, tenor_labels
from gpu_ssrd.results.valuations import Run

NEAR = 6 / YEAR  # a time so close to whole months, or shorter than a month, is called by its tenor
_YEARS = re.compile(r"((?:cs01|ir01|exposure)(?:_.*)?_)(\d+\.\d+)y", re.DOTALL)


def figure_label(figure: str, run: Run) -> str:
    """With a tenor or a date in place of years such as 2.003y, which files keep in their keys."""
    match = _YEARS.fullmatch(figure)
    return match[1] + time_label(float(match[2]), run.valuation_date) if match else figure


def time_label(years: float, valuation_date: str | None) -> str:
    if years < 1 / 12 or abs(years - round(12 * years) / 12) < NEAR:
        return tenor_labels([years])[0]
    if valuation_date is None:
        return f"{years:.3g}y"
    return str(dt.date.fromisoformat(valuation_date) + round(years * YEAR) * DAY)
