"""One discount curve and its swaptions, here and in QuantLib, where a year is exactly 1."""

from contextlib import contextmanager

import QuantLib as ql

import gpu_ssrd as ssrd

TODAY, DAYS, CALENDAR = ql.Date(15, 1, 2020), ql.SimpleDayCounter(), ql.NullCalendar()
YEARS = [0, 1, 5, 10, 30]
CURVE = ssrd.DiscountCurve.from_zero_rates(YEARS[1:], [0.03, 0.04, 0.045, 0.047])


@contextmanager
def quantlib_curve():
    """With the evaluation date set to its own."""
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, TODAY
    try:
        yield handle()
    finally:
        settings.evaluationDate = before


def date(years):
    return TODAY + ql.Period(years, ql.Years)


def handle():
    curve = ql.DiscountCurve([*map(date, YEARS)], CURVE.discount(YEARS).tolist(), DAYS)
    return ql.YieldTermStructureHandle(curve)


def swaption_value(product, engine):
    year, curve = ql.Period(1, ql.Years), handle()
    dates = [date(round(t)) for t in product.dates]
    index = ql.IborIndex(
        "rate", year, 0, ql.EURCurrency(), CALENDAR, ql.Unadjusted, False, DAYS, curve
    )
    side, resets = (
        (ql.Swap.Payer if product.side == "payer" else ql.Swap.Receiver),
        ql.Schedule(dates),
    )
    swap = ql.VanillaSwap(
        side, 1, resets, product.strike, DAYS, resets, index, 0, DAYS, ql.Unadjusted
    )
    early = isinstance(product, ssrd.BermudanSwaption)
    swaption = ql.Swaption(
        swap, ql.BermudanExercise(dates[:-1]) if early else ql.EuropeanExercise(dates[0])
    )
    swaption.setPricingEngine(engine)
    return swaption.NPV()


def rates_only(side):
    return ssrd.SSRD(rates=side, credit=ssrd.HazardCurve.flat(0.0))
