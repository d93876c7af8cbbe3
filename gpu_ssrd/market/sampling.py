"""A QuantLib term structure, as a rate that is flat between some of its days."""

import datetime as dt
from typing import Any

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError
from gpu_ssrd.market.dates import YEAR, check_date
from gpu_ssrd.market.shapes import Piecewise

LAST_DAY = int(limits.YEARS * YEAR)
MOST_KNOTS = 200
EXACT = 1e-12  # in the logarithm of a factor
SAME_RATE = 1e-9
NEGLIGIBLE = 1e-100  # the curve ends before its factor falls to this


def sample_curve(curve: Any, method: str) -> tuple[Piecewise, dt.date]:
    """The rate whose factors are those of `curve.method(date)`, and the curve's reference date.

    The day that is matched worst becomes a knot, again and again. That finds the nodes of a
    log-linear curve exactly, and follows any other closely. Past the curve's end, the rate is the
    mean of QuantLib's own over the next year: that of the last days alone may be 0 under 30/360.
    """
    if not hasattr(curve, method) or not hasattr(curve, "referenceDate"):
        raise InputError(
            f"The curve is a {type(curve).__name__}. Give a QuantLib term structure with {method}."
        )
    try:
        first, factor = curve.referenceDate(), getattr(curve, method)
        today = check_date("The curve's reference date", first)
        last = min(curve.maxDate() - first, LAST_DAY)
        factors = np.array([factor(first + day) for day in range(last + 1)])
        beyond = factor(first + last + YEAR, True)
    except RuntimeError as error:
        raise InputError(f"QuantLib cannot evaluate the curve: {error}. Correct it.") from None
    logs = -np.log(factors[np.logical_and.accumulate(factors > NEGLIGIBLE)])
    if len(logs) < 2:
        raise InputError("The curve has no positive value after today. Give a longer one.")
    days, knots = np.arange(len(logs)), [0, len(logs) - 1]
    while len(knots) <= MOST_KNOTS:
        misses = np.abs(np.interp(days, knots, logs[knots]) - logs)
        if misses.max() < EXACT:
            break
        knots = sorted([*knots, int(misses.argmax())])
    times = np.array(knots) / YEAR
    rates = np.diff(logs[knots]) / np.diff(times)
    shape = Piecewise(tuple(times[1:].tolist()), tuple(rates.tolist()))
    if last < LAST_DAY and beyond > NEGLIGIBLE:
        onward = float(np.log(factors[-1] / beyond))
        if abs(onward - rates[-1]) > SAME_RATE:
            shape = shape.extended((last + 1) / YEAR, onward)
    return shape, today
