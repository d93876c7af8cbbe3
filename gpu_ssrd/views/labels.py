"""The names of figures and times, as a reader sees them."""

import datetime as dt
import re

from gpu_ssrd.market.dates import DAY, YEAR, tenor_labels
from gpu_ssrd.results.valuations import Run

NEAR = 12 / YEAR  # spot lags and holidays move a maturity so far from its tenor
_YEARS = re.compile(r"((?:cs01|ir01|exposure)(?:_.*)?_)(\d+\.\d+)y", re.DOTALL)


def figure_label(figure: str, run: Run) -> str:
    """With a tenor or a date in place of years such as 2.003y, which files keep in their keys."""
    match = _YEARS.fullmatch(figure)
    if not match:
        return figure
    years, today = float(match[2]), run.valuation_date
    is_tenor = years < 1 / 12 or abs(years - round(12 * years) / 12) < NEAR
    if today and (figure.startswith("cs01") or not is_tenor):  # a CDS ends on a standard date
        return match[1] + time_label(years, today)
    return match[1] + (tenor_labels([years])[0] if is_tenor else f"{years:.3g}y")


def time_label(years: float, today: str | None) -> str:
    """Its date, if there is a valuation date."""
    return (
        str(dt.date.fromisoformat(today) + round(years * YEAR) * DAY) if today else f"{years:.6g}"
    )
