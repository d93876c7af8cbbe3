"""Swaps and bonds as desks hold them, against QuantLib's, and against a curve's own quotes."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import gpu_ssrd as ssrd
from gpu_ssrd.market.calendars import _CALENDARS, calendar_named
from gpu_ssrd.market.dates import from_quantlib, to_quantlib

TODAY = dt.date(2024, 3, 15)
DAYS = [0, 180, 730, 1825, 3650, 14_600]
ZEROS = {None: [0.052, 0.045, 0.04, 0.041, 0.038], "term": [0.0555, 0.047, 0.0425, 0.042, 0.04]}
CURVES = {
    name: ssrd.DiscountCurve.from_zero_rates(np.array(DAYS[1:]) / 365, zeros, valuation_date=TODAY)
    for name, zeros in ZEROS.items()
}
MODEL = ssrd.SSRD(rates=CURVES[None].with_projection(term=CURVES["term"]))
COUNTERS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
}
CALENDARS = {
    "TARGET": ql.TARGET(),
    "New York": ql.UnitedStates(ql.UnitedStates.Settlement),
    "GBLO+JPTO": ql.JointCalendar(ql.UnitedKingdom(), ql.Japan()),
}
RULES = {
    "modified_following": ql.ModifiedFollowing,
    "following": ql.Following,
    "preceding": ql.Preceding,
}


@pytest.fixture
def handles():
    """The two curves in QuantLib, whose evaluation date is theirs."""
    settings, today = ql.Settings.instance(), to_quantlib(TODAY)
    before, settings.evaluationDate = settings.evaluationDate, today
    dates = [today + days for days in DAYS]
    yield {
        name: ql.YieldTermStructureHandle(
            ql.DiscountCurve(
                dates, curve.discount(np.array(DAYS) / 365).tolist(), ql.Actual365Fixed()
            )
        )
        for name, curve in CURVES.items()
    }
    ql.IndexManager.instance().clearHistories()
    settings.evaluationDate = before


def schedule_of(product, frequency):
    ends = to_quantlib(product.start), to_quantlib(product.maturity)
    calendar, rule = CALENDARS[product.calendar_given], RULES[product.adjustment]
    period, backward = ql.Period(12 // frequency, ql.Months), ql.DateGeneration.Backward
    return ql.Schedule(*ends, period, calendar, rule, rule, backward, product.end_of_month)


def drawn(kind, rng, **terms):
    """Seasoned or forward, often with a stub, and often at a month's end."""
    start = TODAY + dt.timedelta(int(rng.integers(-1500, 500)))
    maturity = max(start, TODAY) + dt.timedelta(int(rng.integers(40, 3000)))
    if rng.random() < 0.4:
        maturity = from_quantlib(ql.Date.endOfMonth(to_quantlib(maturity)))
    calendar = str(rng.choice(list(CALENDARS)))
    product = kind(
        start=start,
        maturity=maturity,
        frequency=int(rng.choice([1, 2, 4])),
        day_count=str(rng.choice(list(COUNTERS))),
        calendar=calendar,
        adjustment=str(rng.choice(list(RULES))),
        end_of_month=bool(rng.random() < 0.3),
        **terms,
    )
    object.__setattr__(product, "calendar_given", calendar)
    return product


def quantlib_swap(swap, handles):
    """It, and its running coupon's rate, from fixings that differ from day to day."""
    calendar, today = CALENDARS[swap.calendar_given], to_quantlib(TODAY)
    counter, curve = COUNTERS[swap.floating_day_count], handles[swap.index]
    resets = schedule_of(swap, swap.floating_frequency)
    fixed = schedule_of(swap, swap.frequency), swap.fixed_rate, COUNTERS[swap.day_count]
    side = ql.Swap.Payer if swap.side == "payer" else ql.Swap.Receiver
    began = max((date for date in resets if date < today), default=None)
    began = None if today in resets.dates() else began
    ql.IndexManager.instance().clearHistories()
    fixing = None
    if swap.overnight:
        index = ql.OvernightIndex("on", 0, ql.EURCurrency(), calendar, counter, curve)
        if began:
            days, growth = calendar.businessDayList(began, today), 1.0
            for k, day in enumerate(days[:-1]):
                index.addFixing(day, rate := 0.05 + 1e-5 * k)
                growth *= 1 + rate * counter.yearFraction(day, days[k + 1])
            fixing = (growth - 1) / counter.yearFraction(began, today)
        leg = ql.OvernightLeg([1], resets, index, counter, spreads=[swap.spread])
        own = ql.FixedRateLeg(fixed[0], fixed[2], [1], [fixed[1]])
        theirs = ql.Swap([own, leg], [swap.side == "payer", swap.side != "payer"])
    else:
        period, rule = resets.tenor(), RULES[swap.adjustment]
        index = ql.IborIndex(
            "term", period, 0, ql.EURCurrency(), calendar, rule, False, counter, curve
        )
        if began:
            index.addFixing(began, fixing := 0.0531)
        theirs = ql.VanillaSwap(side, 1, *fixed, resets, index, swap.spread, counter)
    theirs.setPricingEngine(ql.DiscountingSwapEngine(handles[None]))
    return theirs, fixing


@pytest.mark.parametrize("index", [None, "term"])
@pytest.mark.parametrize("floating", ["term", "overnight"])
def test_dated_swaps_agree_with_quantlib(handles, floating, index):
    rng = np.random.default_rng(1)
    for _ in range(40):
        swap = drawn(
            ssrd.Swap,
            rng,
            fixed_rate=0.04,
            floating=floating,
            index=index,
            floating_frequency=int(rng.choice([1, 2, 4, 12])),
            floating_day_count=str(rng.choice(["ACT/360", "ACT/365F"])),
            spread=float(rng.choice([0, 0.0015])),
            side=str(rng.choice(["payer", "receiver"])),
        )
        theirs, fixing = quantlib_swap(swap, handles)
        swap = replace(swap, fixing=fixing)
        price = ssrd.price(MODEL, swap)
        assert price.value == pytest.approx(theirs.NPV(), abs=1e-9), swap
        par_rate = -0.04 * theirs.legNPV(1) / theirs.legNPV(0)
        assert price.par_rate == pytest.approx(par_rate, rel=1e-6)
        deal = swap.dated(MODEL).deal(MODEL)
        assert deal.value(MODEL.rates.curve) == pytest.approx(price.value, abs=1e-14)
        assert set(deal.coupons[:, 3]) <= {floating == "overnight"}


def test_bonds_agree_with_quantlib(handles):
    rng = np.random.default_rng(2)
    for _ in range(60):
        bond = drawn(ssrd.Bond, rng, coupon=0.045)
        terms = [0.045], COUNTERS[bond.day_count], RULES[bond.adjustment]
        theirs = ql.FixedRateBond(0, 1.0, schedule_of(bond, bond.frequency), *terms)
        theirs.setPricingEngine(ql.DiscountingBondEngine(handles[None]))
        assert ssrd.price(MODEL, bond).value == pytest.approx(theirs.NPV(), abs=1e-9), bond
        deal = bond.dated(MODEL).deal(MODEL)
        assert deal.value(MODEL.rates.curve) == pytest.approx(theirs.NPV(), abs=1e-9)


TENORS = ["1W", "3W", "6M", "1Y", "18M", "2Y", "5Y", "10Y"]
QUOTES = [0.0533, 0.0532, 0.052, 0.05, 0.047, 0.045, 0.041, 0.0403]


@pytest.mark.parametrize("today", [None, TODAY, "2024-02-27", "2024-08-22", "2023-09-30"])
@pytest.mark.parametrize("convention", ["ois", "swap"])
@pytest.mark.parametrize("terms", [{}, {"frequency": 2, "day_count": "ACT/365F"}])
def test_a_swap_with_the_conventions_of_a_quote_reprices_it(today, convention, terms):
    curve = ssrd.DiscountCurve.from_par_rates(
        TENORS, QUOTES, instrument=convention, valuation_date=today, **terms
    )
    swaps = [ssrd.Swap(maturity=t, fixed_rate=0.04, convention=convention, **terms) for t in TENORS]
    model = ssrd.SSRD(rates=curve)
    for book in (swaps, [swap.dated(model).as_given() for swap in swaps]):
        assert [p.par_rate for p in ssrd.price(model, book)] == pytest.approx(QUOTES, abs=3e-9)


@pytest.mark.parametrize("today", [None, TODAY])
@pytest.mark.parametrize("often", [None, 4])
def test_the_swaps_of_a_projection_curve_reprice_its_quotes(today, often):
    ois = ssrd.DiscountCurve.from_par_rates(TENORS, QUOTES, instrument="ois", valuation_date=today)
    tenors, quotes = ["1Y", "2Y", "5Y", "10Y"], [0.056, 0.049, 0.044, 0.042]
    term = ssrd.DiscountCurve.from_par_rates(
        tenors, quotes, instrument="swap", discount=ois, floating_frequency=often
    )
    terms = {"fixed_rate": 0.04, "convention": "swap", "index": "3m", "floating_frequency": often}
    model = ssrd.SSRD(rates=ois.with_projection({"3m": term}))
    prices = ssrd.price(model, [ssrd.Swap(maturity=tenor, **terms) for tenor in tenors])
    assert [price.par_rate for price in prices] == pytest.approx(quotes, abs=1e-9)


def test_running_coupons_in_years_are_worth_what_is_worked_out_by_hand():
    def p(t):
        return np.exp(-0.04 * t)

    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.04))
    swap = ssrd.Swap(start=-1.75, maturity=1.25, fixed_rate=0.03, fixing=0.05, spread=0.001)
    fixed = (0.03 - 0.001) * (p(0.25) + p(1.25))
    term, overnight = ssrd.price(model, [swap, replace(swap, floating="overnight")])
    assert term.value == pytest.approx(1.05 * p(0.25) - p(1.25) - fixed, abs=1e-14)
    assert overnight.value == pytest.approx(1 + 0.05 * 0.75 - p(1.25) - fixed, abs=1e-14)


@pytest.mark.parametrize("method", ["deterministic", "gaussian_mapping", "monte_carlo"])
def test_every_method_prices_a_live_swap(method):
    """Four comparisons at 4.5 errors: a false alarm for 3 seeds in 100,000."""
    cir = ssrd.CIR(kappa=0.2, theta=0.04, sigma=0.06, x0=0.04)
    model = ssrd.SSRD(rates=ssrd.CIRPlusPlus(cir, MODEL.rates.curve))
    swap = ssrd.Swap(start="2022-01-10", maturity="2028-01-10", fixed_rate=0.03, fixing=0.05)
    book = [
        replace(swap, convention="ois"),
        replace(swap, index="term", floating_frequency=2, calendar="TARGET"),
        replace(swap, maturity="2024-06-10", fixing=0),
        ssrd.Bond(start="2022-01-10", maturity="2028-01-10", coupon=0.03),
    ]
    found = ssrd.price(model, book, method=method, paths=4096, seed=1)
    for price, exact in zip(found, ssrd.price(model, book), strict=True):
        allowed = 4.5 * price.std_error + abs(price.step_error or 0) + 1e-7
        assert price.value == pytest.approx(exact.value, abs=allowed)


def test_a_scenario_moves_all_curves_together():
    swap = ssrd.Swap(maturity=5, fixed_rate=0.04, index="term", floating_frequency=2)
    up = {
        name: ssrd.DiscountCurve.from_zero_rates(np.array(DAYS[1:]) / 365, np.add(zeros, 0.01))
        for name, zeros in ZEROS.items()
    }
    moved = ssrd.price(ssrd.SSRD(rates=up[None].with_projection(term=up["term"])), swap)
    stressed = ssrd.stress(MODEL, swap, scenarios=[ssrd.Scenario(name="up", rates_shift=0.01)])
    assert stressed[-1].value == pytest.approx(moved.value, abs=1e-13)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"start": "2022-01-08", "calendar": "TARGET"}, "began on 2024-01-08. Give the rate"),
        (
            {"start": "2022-01-08", "convention": "ois"},
            "simple rate compounded since then as fixing",
        ),
        ({"index": "trem"}, "no projection curve. Did you mean 'term'"),
        ({"calendar": "Londn"}, "Did you mean 'London'"),
        ({"calendar": "TARGET", "frequency": 5}, "whole months"),
        ({"floating_day_count": "ACT/364"}, "floating_day_count is 'ACT/364'"),
        ({"fixing": 4.3}, "fixing is 4.3.*decimals"),
        ({"start": "1850-01-08", "convention": "ois"}, "within 100 years"),
        ({"start": -3, "maturity": -1}, "has matured"),
        ({"start": -1, "maturity": -3}, "after the start"),
        ({"start": "2023-03-15", "maturity": TODAY, "fixing": 0.05}, "has matured"),
        ({"start": "2024-03-16", "maturity": "2024-03-17", "calendar": "US"}, "ends by its start"),
    ],
)
def test_a_bad_swap_is_refused(terms, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(MODEL, ssrd.Swap(**{"maturity": "2030-01-08", "fixed_rate": 0.03, **terms}))


def test_a_calendar_needs_a_valuation_date():
    swap = ssrd.Swap(maturity=5, fixed_rate=0.03, calendar="TARGET")
    with pytest.raises(ssrd.InputError, match="no valuation_date"):
        ssrd.price(ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.03)), swap)


def test_every_calendar_is_one_of_quantlibs():
    for name in _CALENDARS:
        assert not calendar_named(name).isBusinessDay(ql.Date(17, 3, 2024))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"start": 1, "fixing": 0.05}, "its fixing has no effect"),
        ({"start": "2022-03-15", "maturity": "5Y"}, "counts from today"),
        ({"maturity": 45, "index": "term"}, "projection curve 'term', at 40 years"),
    ],
)
def test_doubtful_terms_are_pointed_out(terms, message):
    swap = ssrd.Swap(**{"maturity": 5, "fixed_rate": 0.03, **terms})
    assert any(message in notice.message for notice in swap.notices(MODEL))
