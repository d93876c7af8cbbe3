"""Linear cash flows as weights on legs: the few path quantities that all such flows share.

A flow that lasts takes a leg from each period that it covers. If many flows cover many periods,
that is quadratic work. Then they are written as differences of running sums of those legs instead.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable

from gpu_ssrd.kernels.layout import DateField
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.products.observables import Observable, Subject

Leg = tuple[Observable, ...]  # the product of one or two
Dates = tuple[float, ...]  # they ascend from 0, and include all those of the flows

OVER_PERIODS = (DateField.PROTECTION, DateField.ACCRUAL, DateField.ANNUITY)
MOST_OVERLAP = 64  # flows that cover the average period, beyond which running sums are used


def leg_weights(flows: Flows, entity: Subject, dates: Dates) -> dict[Leg, float]:
    weights = defaultdict(float, payment_weights(flows, entity))

    def add(field: DateField, period: int, weight: float) -> None:
        weights[(Observable(field, entity, dates[period]),)] += weight

    for start, end, amount, slope in flows.on_default:
        for k in _periods(start, end, dates):
            add(DateField.PROTECTION, k, amount + slope * (dates[k - 1] - start))
            add(DateField.ACCRUAL, k, slope)
    for start, end, amount in flows.annuities:
        for k in _periods(start, end, dates):
            add(DateField.ANNUITY, k, amount)
    return {leg: weight for leg, weight in weights.items() if weight}


def payment_weights(flows: Flows, entity: Subject) -> dict[Leg, float]:
    """Of the flows that are paid on fixed dates."""
    weights: dict[Leg, float] = defaultdict(float)
    for time, alive_at, amount in flows.payments:
        alive = (Observable(DateField.ALIVE, entity, alive_at),) if alive_at > 0 else ()
        weights[Observable(DateField.DISCOUNT, None, time), *alive] += amount
    return weights


def needs_running_sums(all_flows: Iterable[Flows], dates: Dates) -> bool:
    covered = 0
    for flows in all_flows:
        for start, end, *_ in (*flows.on_default, *flows.annuities):
            covered += len(_periods(start, end, dates))
    return covered > MOST_OVERLAP * len(dates)


def running_weights(flows: Flows) -> dict[tuple[DateField, float], float]:
    """Of the flows that last, on the running sum of a field up to a date. At 0 that sum is 0."""
    weights: dict[tuple[DateField, float], float] = defaultdict(float)
    for start, end, amount, slope in flows.on_default:
        for time, sign in ((start, -1), (end, 1)):
            weights[DateField.PROTECTION, time] += sign * (amount - slope * start)
            weights[DateField.ACCRUAL, time] += sign * slope
    for start, end, amount in flows.annuities:
        weights[DateField.ANNUITY, start] -= amount
        weights[DateField.ANNUITY, end] += amount
    return {(field, time): w for (field, time), w in weights.items() if w and time > 0}


def running_fields(all_flows: Iterable[Flows]) -> list[DateField]:
    return sorted({field for flows in all_flows for field, _ in running_weights(flows)})


def running_step(field: DateField, entity: Subject, start: float, end: float) -> dict[Leg, float]:
    """What one period adds to a field's running sum. That of ACCRUAL accrues from today."""
    step: dict[Leg, float] = {(Observable(field, entity, end),): 1.0}
    if field == DateField.ACCRUAL:
        step[(Observable(DateField.PROTECTION, entity, end),)] = start
    return step


def _periods(start: float, end: float, dates: Dates) -> range:
    return range(bisect_left(dates, start) + 1, bisect_left(dates, end) + 1)
