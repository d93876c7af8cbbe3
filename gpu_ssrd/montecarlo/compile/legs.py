"""Linear cash flows as weights on legs: the few path quantities that all such flows share."""

from bisect import bisect_left
from collections import defaultdict

from gpu_ssrd.kernels.layout import DateField
from gpu_ssrd.market.flows import Flows

Leg = tuple[tuple[DateField, float], ...]  # the product of one or two fields, each on a date


def leg_weights(flows: Flows, dates: tuple[float, ...]) -> dict[Leg, float]:
    """`dates` ascend, and include all of the flows' own."""

    def periods(start: float, end: float) -> range:
        return range(bisect_left(dates, start) + 1, bisect_left(dates, end) + 1)

    weights: dict[Leg, float] = defaultdict(float)
    for time, alive_at, amount in flows.payments:
        alive = ((DateField.ALIVE, alive_at),) if alive_at > 0 else ()
        weights[(DateField.DISCOUNT, time), *alive] += amount
    for start, end, amount, slope in flows.on_default:
        for k in periods(start, end):
            weights[((DateField.PROTECTION, dates[k]),)] += amount + slope * (dates[k - 1] - start)
            weights[((DateField.ACCRUAL, dates[k]),)] += slope
    for start, end, amount in flows.annuities:
        for k in periods(start, end):
            weights[((DateField.ANNUITY, dates[k]),)] += amount
    return {leg: weight for leg, weight in weights.items() if weight}
