"""Values that are allowed, but are probably in the wrong unit.

Each is judged beside the market that it is used with, so that a high spread passes on a distressed
name.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.support.text import quoted

USUAL_RATES = (-0.05, 0.25)
USUAL_SPREAD = 0.6  # the highest
HIGH = 0.15  # a rate or a spread above this is doubted if it is also far above the market's
LEAST_RECOVERY = 0.01


class Doubt(NamedTuple):
    key: str
    value: float
    meaning: str  # what the value stands for as it is
    remedy: str

    def __str__(self) -> str:
        return f"{self.key} is {self.value:.6g}, which {self.meaning}. {self.remedy}"


def grouped(noun: str, doubts: Iterable[tuple[str, Doubt]]) -> list[Notice]:
    """From the doubts on things of these names: for each key, the first doubt and a count."""
    by_key: dict[str, list[tuple[str, Doubt]]] = {}
    for name, doubt in doubts:
        by_key.setdefault(doubt.key, []).append((name, doubt))
    notices = []
    for (name, doubt), *others in by_key.values():
        message = f"{noun} {quoted(name)}: {doubt}"
        if others:
            example = f"{noun} {quoted(others[0][0])}"
            message += f" The same doubt holds for {len(others):,} more, such as {example}."
        notices.append(Notice(Kind.UNIT, name, message))
    return notices


def in_percent(key: str, value: float) -> Doubt:
    remedy = f"It is a decimal: if {value:.6g}% is meant, give {value / 100:.6g}."
    return Doubt(key, value, f"is {100 * value:,.6g}%", remedy)


def too_many_bp(key: str, value: float) -> Doubt:
    remedy = (
        f"In Python it is a decimal: give {value / 100:.6g} for {value:.6g}%, or "
        f"{value / 1e4:.6g} for {value:.6g} bp. A job file gives {key}_bp, in basis points."
    )
    return Doubt(key, value, f"is {1e4 * value:,.6g} bp", remedy)


def too_few_bp(key: str, value: float) -> Doubt:
    remedy = (
        f"A job file's {key}_bp is in basis points, not a decimal or a percentage: for 1%, give "
        "100 there, or 0.01 in Python."
    )
    return Doubt(key, value, f"is only {1e4 * value:.6g} bp", remedy)


def far_above(value: float, market: float, usual: float) -> bool:
    """High and ten times the market's level, or beyond the usual and well above that level."""
    return value > max(HIGH, 10 * market) or value > max(usual, 1.5 * market)


def rate_doubts(key: str, rate: float, market: float) -> Iterator[Doubt]:
    low, high = USUAL_RATES
    if far_above(rate, market, high) or rate < min(low, -2 * market):
        yield in_percent(key, rate)


def spread_doubts(key: str, spread: float, market: float) -> Iterator[Doubt]:
    if far_above(abs(spread), market, USUAL_SPREAD):
        yield too_many_bp(key, spread)
    elif 0 < spread <= min(0.001, market / 30):
        yield too_few_bp(key, spread)


def recovery_doubts(recovery: float | None) -> Iterator[Doubt]:
    if recovery and recovery < LEAST_RECOVERY:
        remedy = f"It is a fraction: if {1e4 * recovery:.6g}% is meant, give {100 * recovery:.6g}."
        yield Doubt("recovery", recovery, f"is only {100 * recovery:.6g}%", remedy)
