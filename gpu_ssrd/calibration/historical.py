"""Each entity's rho, and the correlations of the intensities, as their histories show them."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.calibration.changes import Changes, changes_of
from gpu_ssrd.calibration.concordance import LEAST_CHANGES, Concordance, Estimates, Interval
from gpu_ssrd.errors import InputError, check_integer, check_number, suggest
from gpu_ssrd.market.dates import parse_tenor
from gpu_ssrd.market.history import History
from gpu_ssrd.models.feasibility import holds, nearest_matrix
from gpu_ssrd.notices import Kind, Notice, gravest_first, messages
from gpu_ssrd.support.many import some
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

FORMAT = 1  # of the JSON form
DECIMALS = 3  # of the figures that are meant for a job
LAG_CONFIDENCE = 0.9995  # so that 1 history in 1,000 is doubted for nothing
NOTABLE_STALENESS = 0.02
CAVEAT = (
    "These figures are historical, and the market may price others. They say nothing of "
    "defaults, the copula's correlation, which leaves no trace in the moves of spreads."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class HistoricalCorrelations:
    """What `estimate_correlations` finds. Each Interval has a `value`, a `low` and a `high`."""

    rho: Mapping[str, Interval]  # by entity
    pooled_rho: Interval  # their mean
    pooled_intensities: Interval | None  # the mean over pairs, if there are any
    # The table for Correlation(intensities=...). It holds together with `rounded_rho`.
    intensities: Mapping[str, list[Any]] = field(repr=False)
    changes: Mapping[str, int] = field(repr=False)  # that each entity shares with the rate
    rate: str
    period: tuple[dt.date, dt.date] | None
    horizon: int
    confidence: float
    notices: tuple[Notice, ...] = field(repr=False)
    _pairs: Estimates = field(repr=False)

    @property
    def rounded_rho(self) -> dict[str, float]:
        return {name: _rounded_rho(interval.value) for name, interval in self.rho.items()}

    def pair(self, one: str, other: str) -> Interval:
        """The correlation of two entities' intensities."""
        names = list(self.rho)
        for name in (one, other):
            if name not in self.rho:
                raise InputError(f"There is no entity {quoted(name)}. {suggest(name, names)}")
        return self._pairs.at(names.index(one), names.index(other))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        names, pooled = list(self.rho), self.pooled_intensities
        return {
            "format": FORMAT,
            "warnings": list(messages(self.notices)),
            "notices": [notice.to_dict() for notice in self.notices],
            "rate": self.rate,
            "period": self.period and [str(date) for date in self.period],
            "horizon": self.horizon,
            "confidence": self.confidence,
            "pooled_rho": self.pooled_rho._asdict(),
            "pooled_intensities": pooled and pooled._asdict(),
            "rho": [
                {"entity": name, **interval._asdict(), "changes": self.changes[name]}
                for name, interval in self.rho.items()
            ],
            "pairs": [
                {"entities": [names[i], names[j]], **self._pairs.at(i, j)._asdict()}
                for i, j in combinations(range(len(names)), 2)
            ],
            "intensities": dict(self.intensities),
        }


def from_histories(
    rate: History,
    spreads: History,
    *,
    horizon: int,
    confidence: float,
    since: dt.date | None,
    until: dt.date | None,
) -> HistoricalCorrelations:
    horizon = check_integer("horizon", horizon, at_least=1, at_most=limits.HORIZON)
    check_number("confidence", confidence, at_least=0.5, below=1, hint="For 95%, give 0.95.")
    if not 1 <= len(spreads.names) <= limits.HISTORIES:
        raise InputError(
            f"There are spreads of {len(spreads.names):,} entities. Give from 1 to "
            f"{limits.HISTORIES:,}, or choose some with entities."
        )
    changes = changes_of(rate, spreads, horizon, since, until)
    notices = [*_on_spreads(spreads), *_on_staleness([*rate.names, *spreads.names], changes)]
    of_rate, of_spreads = changes.values[:, :1], changes.values[:, 1:]
    everyone = Concordance(of_rate, of_spreads, horizon)
    rho, counts = everyone.estimate(confidence), everyone.changes()[0]
    kept = np.flatnonzero(rho.known[0]).tolist()
    if not kept:
        raise _too_few(int(counts.max()), horizon, notices)
    names = [spreads.names[k] for k in kept]
    if thin := [name for name in spreads.names if name not in names]:
        message = (
            f"Left out, with under {LEAST_CHANGES} changes on the rate's dates: {some(thin)}. "
            "If they are quoted less often than the others, raise horizon to match."
        )
        notices.append(Notice(Kind.OMITTED, thin[0], message))

    of_spreads = of_spreads[:, kept]
    among = Concordance(of_spreads, of_spreads, horizon)
    pairs, others = among.estimate(confidence), ~np.eye(len(kept), dtype=bool)
    for matrix in (pairs.value, pairs.low, pairs.high):
        np.fill_diagonal(matrix, 1.0)  # rounding makes ties, which lower a series' own tau
    known = pairs.known & others
    pooled = among.mean(pairs, known, confidence) if known.any() else None
    rounded = np.array([_rounded_rho(value) for value in rho.value[0, kept]])
    if (unknown := others & ~known).any():
        pairs.value[unknown] = pooled.value if pooled else np.outer(rounded, rounded)[unknown]
        notices.append(_on_unknown_pairs(names, unknown, "the mean" if pooled else "rho × rho"))
    matrix = _usable(pairs.value, rounded)
    notices += [*_on_repair(names, matrix - pairs.value), *_on_lags(of_rate, of_spreads, horizon)]
    return HistoricalCorrelations(
        rho={spreads.names[k]: rho.at(0, k) for k in kept},
        pooled_rho=everyone.mean(rho, rho.known, confidence),
        pooled_intensities=pooled,
        intensities={"entity": names, **dict(zip(names, matrix.tolist(), strict=True))},
        changes={spreads.names[k]: int(counts[k]) for k in kept},
        rate=rate.names[0],
        period=(changes.dates[0], changes.dates[-1]) if changes.dates else None,
        horizon=horizon,
        confidence=confidence,
        notices=gravest_first(notices),
        _pairs=pairs,
    )


def _rounded_rho(value: float) -> float:
    """Short of 1, so that each intensity keeps some noise of its own."""
    most = 1 - 10.0**-DECIMALS
    return round(min(max(float(value), -most), most), DECIMALS) + 0.0


def _usable(matrix: Array, rho: Array) -> Array:
    """Rounded, and able to hold with these rho, as estimates made pair by pair may not be."""
    rounded = np.round(matrix, DECIMALS) + 0.0
    return rounded if holds(rounded, rho) else nearest_matrix(matrix, rho)


def _too_few(count: int, horizon: int, notices: Sequence[Notice]) -> InputError:
    shorter = ", or a shorter horizon" if horizon > 1 else ""
    return InputError(
        f"The rate and the spreads share only {count:,} changes at horizon = {horizon}, and an "
        f"estimate needs {LEAST_CHANGES}. Give a longer history{shorter}."
        + "".join(f" {notice}" for notice in notices if notice.subject == "stale")
    )


def _on_spreads(spreads: History) -> Iterator[Notice]:
    names = spreads.names
    if len(names) > 1 and all(map(parse_tenor, names)):
        message = (
            f"{some(names)} look like tenors, but each was taken for an entity. Give one tenor "
            "of each entity, or choose one with entities."
        )
        yield Notice(Kind.INPUT, names[0], message)
    if low := [name for name, own in zip(names, spreads.levels.T, strict=True) if np.any(own <= 0)]:
        message = (
            f"Some spreads of {some(low)} are 0 or less. If that stands for no quote, leave "
            "those cells empty."
        )
        yield Notice(Kind.INPUT, low[0], message)


def _on_staleness(names: Sequence[str], changes: Changes) -> Iterator[Notice]:
    stale = [k for k in np.argsort(-changes.stale) if changes.stale[k] >= NOTABLE_STALENESS]
    if stale:
        message = (
            f"Levels of {some([names[k] for k in stale])} repeat the one before, on up to "
            f"{changes.stale.max():.0%} of dates. They were taken for stale quotes, and left out."
        )
        yield Notice(Kind.INPUT, "stale", message)


def _on_unknown_pairs(names: Sequence[str], unknown: Any, stand_in: str) -> Notice:
    one, other = (quoted(names[k]) for k in np.argwhere(unknown)[0])
    count = int(unknown.sum()) // 2
    more = f" So do {count - 1:,} more pairs." if count > 1 else ""
    message = (
        f"{one} and {other} share under {LEAST_CHANGES} changes.{more} Such a pair is given "
        f"{stand_in}, with an interval from -1 to 1."
    )
    return Notice(Kind.FIT, "intensities", message)


def _on_repair(names: Sequence[str], moves: Array) -> Iterator[Notice]:
    if (most := np.abs(moves).max()) > 10.0**-DECIMALS:
        one, other = (quoted(names[k]) for k in np.argwhere(np.abs(moves) == most)[0])
        message = (
            "The estimates of the pairs cannot all hold at once, so the table of intensities "
            f"departs from them: most for {one} and {other}, by {most:.3f}. The pooled figures "
            "are not affected."
        )
        yield Notice(Kind.FIT, "intensities", message)


def _on_lags(rate: Array, spreads: Array, horizon: int) -> Iterator[Notice]:
    """Spreads that close at another time than the rate share moves with its neighbouring days."""
    early, late = slice(None, -horizon), slice(horizon, None)
    for word, of_rate, of_spreads in (("last", early, late), ("next", late, early)):
        lagged = Concordance(rate[of_rate], spreads[of_spreads], horizon, apart=2)
        estimates = lagged.estimate(LAG_CONFIDENCE)
        if estimates.known.any():
            value, low, high = lagged.mean(estimates, estimates.known, LAG_CONFIDENCE)
            if low > 0 or high < 0:
                message = (
                    f"Spreads have a correlation of {value:.2f} with the rate's {word} change, "
                    "which rho leaves out. They may close at another time, or be slow to move. "
                    f"Set horizon to {min(5 * horizon, limits.HORIZON)} to take most of it in."
                )
                yield Notice(Kind.BIAS, "horizon", message)
