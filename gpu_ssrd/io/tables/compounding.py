"""Zero rates of any compounding, as continuous ones."""

import math

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.vocabulary import FREQUENCY_WORDS


def continuous_rate(rate: float, years: float, compounding: str | None) -> float:
    if compounding in (None, "continuous"):
        return rate
    period = years if compounding == "simple" else 1 / FREQUENCY_WORDS[compounding]
    if rate * period <= -1:
        raise InputError(
            f"A simple rate of {rate:.2%} for {years:g} years repays nothing. Drop it."
        )
    return math.log1p(rate * period) / period
