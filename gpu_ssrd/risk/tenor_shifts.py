"""A scenario's shift or scale: one number, or one for each of some tenors."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_number, located
from gpu_ssrd.market.curves import DiscountCurve, pillars
from gpu_ssrd.market.dates import check_when
from gpu_ssrd.market.shapes import Piecewise
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import time_of

ByTenor = float | Mapping[Any, float]  # the keys are tenors, years or dates
SAME_KNOT = 7 / 365


def checked(name: str, given: Any, **bounds: Any) -> ByTenor:
    if not isinstance(given, Mapping):
        return check_number(name, given, **bounds)
    if not 1 <= len(given) <= limits.BOOTSTRAPPED:
        raise InputError(f"{name} has {len(given):,} tenors. Give from 1 to {limits.BOOTSTRAPPED}.")
    for tenor, size in given.items():
        check_when(f"A tenor of {name}", time_of(tenor))
        check_number(f"{name} at {tenor}", size, **bounds)
    return dict(given)


def largest(given: ByTenor) -> float:
    """In size."""
    return max(given.values(), key=abs) if isinstance(given, Mapping) else given


def at_times(given: ByTenor, times: Sequence[float], today: dt.date | None) -> Array | float:
    """It is linear between its tenors, and flat outside them."""
    return np.interp(times, *_points(given, today)) if isinstance(given, Mapping) else given


def shifted_by_tenor(curve: DiscountCurve, shifts: Mapping[Any, float]) -> DiscountCurve:
    """The curve first gets a knot at each tenor that it lacks, which changes none of its rates."""
    shape, today = curve.shape, curve.valuation_date
    if not isinstance(shape, Piecewise) or shape.linear:
        raise InputError(
            "Only a curve from quotes or a flat rate can shift by tenor. Give one number."
        )
    own = np.array(shape.knots)
    more = [t for t in _points(shifts, today)[0] if np.abs(own - t).min() > SAME_KNOT]
    knots = sorted([*shape.knots, *more])
    finer = Piecewise(tuple(knots), tuple(shape.rate(knots).tolist()))
    return replace(curve, shape=finer.shifted(at_times(shifts, knots, today)))


def _points(
    given: Mapping[Any, float], today: dt.date | None
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    with located("By tenor"):
        return pillars(list(map(time_of, given)), list(given.values()), "shift", today)
