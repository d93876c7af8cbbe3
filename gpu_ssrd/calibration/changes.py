"""From the histories of a rate and of spreads to their changes over the same spans of time."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.history import History
from gpu_ssrd.support.numerics import Array

DIGITS = 10  # changes that agree to so many digits of the level are equal


class Changes(NamedTuple):
    """The rate's are in the first column. There is a NaN wherever a level is missing or stale."""

    values: Array
    dates: tuple[dt.date, ...] | None  # of the levels that were used
    stale: Array  # for each series, the share of its levels


def changes_of(
    rate: History, spreads: History, horizon: int, since: dt.date | None, until: dt.date | None
) -> Changes:
    dates, levels = _joined(rate, spreads, since or dt.date.min, until or dt.date.max)
    present = np.isfinite(levels)
    levels = levels / np.abs(levels).max(axis=0, where=present, initial=np.finfo(float).tiny)
    steps = np.column_stack([_steps(column) for column in levels.T])
    # A weekend or a holiday on which every level is carried forward is no date at all.
    kept = present[:, 0] & present[:, 1:].any(axis=1) & (present & (steps != 0)).any(axis=1)
    levels, steps, present = levels[kept], steps[kept], present[kept]
    stale = (steps == 0) & np.array([_has_stale_levels(column) for column in steps.T])
    levels[stale] = np.nan
    return Changes(
        np.round(levels[horizon:] - levels[:-horizon], DIGITS),
        dates and tuple(date for date, keep in zip(dates, kept, strict=True) if keep),
        stale.sum(axis=0) / np.maximum(present.sum(axis=0), 1),
    )


def _joined(
    rate: History, spreads: History, since: dt.date, until: dt.date
) -> tuple[tuple[dt.date, ...] | None, Array]:
    if rate.dates is None or spreads.dates is None:
        if rate.dates or spreads.dates:
            raise InputError(
                f"The {'rates' if rate.dates else 'spreads'} have dates, but the "
                f"{'spreads' if rate.dates else 'rates'} have none. Give dates for both."
            )
        if (since, until) != (dt.date.min, dt.date.max):
            raise InputError("The histories have no dates, so since and until cannot be used.")
        if len(rate.levels) != len(spreads.levels):
            raise InputError(
                f"There are {len(rate.levels):,} rates and {len(spreads.levels):,} rows of "
                "spreads. Give a row for each date in both, or give their dates."
            )
        return None, np.hstack([rate.levels, spreads.levels])
    shared = {date for date in {*rate.dates} & {*spreads.dates} if since <= date <= until}
    if not shared:
        window = "" if (since, until) == (dt.date.min, dt.date.max) else " within since and until"
        raise InputError(
            f"The rates run from {rate.dates[0]} to {rate.dates[-1]}, and the spreads from "
            f"{spreads.dates[0]} to {spreads.dates[-1]}. They share no date{window}. Give both on "
            "the same dates."
        )
    rates = rate.levels[[date in shared for date in rate.dates]]
    others = spreads.levels[[date in shared for date in spreads.dates]]
    return tuple(sorted(shared)), np.hstack([rates, others])


def _steps(levels: Array) -> Array:
    """Each level less the last one before it, across any gap."""
    steps, rows = np.full(len(levels), np.nan), np.flatnonzero(np.isfinite(levels))
    steps[rows[1:]] = np.round(np.diff(levels[rows]), DIGITS)
    return steps


def _has_stale_levels(steps: Array) -> bool:
    """Whether it repeats more often than rounding explains, which is half as often as it moves by
    one tick. Repeats that come of rounding must stay: without them, correlation looks higher.
    """
    moves = np.abs(steps[np.isfinite(steps) & (steps != 0)])
    ticks = np.sum(moves < 1.5 * moves.min(initial=np.inf))
    return bool(np.sum(steps == 0) > ticks)
