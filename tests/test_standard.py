"""Standard CDS contracts and dated curves, against QuantLib's ISDA engine and its bootstraps."""

import datetime as dt

import numpy as np
import pytest
import QuantLib as ql

import gpu_ssrd as ssrd
from gpu_ssrd.market.bootstrap import refit
from gpu_ssrd.market.dates import from_quantlib, to_quantlib

TODAY = dt.date(2009, 5, 21)
CALENDAR, ACT365 = ql.WeekendsOnly(), ql.Actual365Fixed()
CURVE = ssrd.DiscountCurve.flat(0.03, valuation_date=TODAY)


@pytest.fixture(autouse=True)
def _quantlib_today():
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, to_quantlib(TODAY)
    yield
    settings.evaluationDate = before


def det(curve, hazard, product):
    return ssrd.price(ssrd.SSRD(rates=curve, credit=hazard), product, method="deterministic")


def quantlib_curves(today, rate=0.03, hazard=0.05):
    dates = [to_quantlib(today) + days for days in (0, 200, 900, 2500, 9000)]
    factors = np.exp(-rate * np.array([0, 0.3, 2.1, 7.2, 27])).tolist()
    hazards = (hazard * np.array([1, 1, 1.6, 0.8, 1.1])).tolist()
    return ql.DiscountCurve(dates, factors, ACT365), ql.HazardRateCurve(dates, hazards, ACT365)


def isda(today, maturity, coupon, discount, credit):
    trade = ql.Settings.instance().evaluationDate = to_quantlib(today)
    rules = (ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False)
    schedule = ql.Schedule(trade, to_quantlib(maturity), ql.Period("3M"), CALENDAR, *rules)
    cds = ql.CreditDefaultSwap(
        *(ql.Protection.Buyer, 1.0, 0.0, coupon, schedule, ql.Following, ql.Actual360()),
        *(True, True, trade, CALENDAR.advance(trade, 3, ql.Days), ql.FaceValueClaim()),
        *(ql.Actual360(True), True, trade),
    )
    credit = ql.DefaultProbabilityTermStructureHandle(credit)
    cds.setPricingEngine(ql.IsdaCdsEngine(credit, 0.4, ql.YieldTermStructureHandle(discount)))
    return cds


@pytest.mark.parametrize("rate", [0.03, -0.005])
@pytest.mark.parametrize("maturity", ["2010-06-20", "2014-06-20", "2019-12-20"])
@pytest.mark.parametrize("today", ["2009-05-21", "2009-03-18", "2009-03-20", "2009-06-19"])
def test_a_dated_cds_is_that_of_the_isda_engine(today, maturity, rate):
    today, maturity = dt.date.fromisoformat(today), dt.date.fromisoformat(maturity)
    discount, credit = quantlib_curves(today, rate)
    theirs = isda(today, maturity, 0.05, discount, credit)
    curves = ssrd.DiscountCurve.from_quantlib(discount), ssrd.HazardCurve.from_quantlib(credit)
    ours = det(*curves, ssrd.CDS(maturity=maturity, spread=0.05))
    assert ours.upfront == pytest.approx(theirs.fairUpfront(), abs=1e-8)
    assert ours.value == pytest.approx(theirs.NPV(), abs=1e-8)
    assert ours.par_spread_bp == pytest.approx(1e4 * theirs.fairSpread(), abs=1e-4)
    assert ours.accrued == pytest.approx(theirs.accrualRebate().amount(), abs=1e-15)


@pytest.mark.parametrize(
    ("today", "days"),
    [
        ("2009-03-18", 87),
        ("2009-03-19", 0),
        ("2009-06-20", 93),
        ("2009-06-21", 0),
        ("2014-06-19", 92),
    ],
)
def test_the_accrued_runs_to_the_step_in_date(today, days):
    curve = ssrd.DiscountCurve.flat(0.03, valuation_date=today)
    cds = ssrd.CDS(maturity="2014-06-20", spread=0.01, notional=3.6e4, side="sell")
    assert det(curve, ssrd.HazardCurve.flat(0.02), cds).accrued == pytest.approx(days)


@pytest.mark.parametrize(
    ("today", "semiannual", "quarterly"),
    [
        ("2016-03-19", "2020-12-20", "2021-03-20"),
        ("2016-03-20", "2021-06-20", "2021-06-20"),
        ("2016-06-20", "2021-06-20", "2021-09-20"),
        ("2016-12-21", "2021-12-20", "2022-03-20"),
    ],
)
def test_five_years_roll_by_either_rule(today, semiannual, quarterly):
    curve = ssrd.DiscountCurve.flat(0.03, valuation_date=today)
    for roll, date in (("semiannual", semiannual), ("quarterly", quarterly)):
        hazard = refit(ssrd.bootstrap(["5Y"], [0.01], curve, roll=roll), curve)
        assert hazard.maturities == (curve.time(date),)
        prices = {
            det(curve, hazard, ssrd.CDS(maturity=m, spread=0.05)).value for m in (5, "60M", date)
        }
        assert len(prices) == 1


@pytest.mark.parametrize("interpolation", ["flat", "linear"])
def test_quoted_spreads_and_upfronts_reprice(interpolation):
    """QuantLib turns each quoted spread into its upfront, through a flat hazard rate of its own."""
    discount, _ = quantlib_curves(TODAY)
    maturities = [dt.date(year, 6, 20) for year in (2010, 2012, 2014)]
    quoted, upfronts = [0.03, 0.04, 0.06], []
    for maturity, spread in zip(maturities, quoted, strict=True):
        level = ql.SimpleQuote(0.1)
        flat = ql.FlatHazardRate(to_quantlib(TODAY), ql.QuoteHandle(level), ACT365)
        par = isda(TODAY, maturity, spread, discount, flat)
        handle = ql.YieldTermStructureHandle(discount)
        level.setValue(par.impliedHazardRate(0, handle, ACT365, 0.4, 1e-12, par.ISDA))
        upfronts.append(isda(TODAY, maturity, 0.05, discount, flat).fairUpfront())
    curve = ssrd.DiscountCurve.from_quantlib(discount)
    for kind, levels in (("quoted_spread", quoted), ("upfront", upfronts)):
        hazard = ssrd.bootstrap(
            maturities, levels, curve, quoted_as=kind, coupon=0.05, interpolation=interpolation
        )
        ours = [det(curve, hazard, ssrd.CDS(maturity=m, spread=0.05)).upfront for m in maturities]
        assert ours == pytest.approx(upfronts, abs=1e-8)


def test_a_forward_and_a_spot_contract_add_up():
    """Cut on the eve of a coupon date, where the half day is all that tells the legs apart."""
    hazard, cut = ssrd.HazardCurve.flat(0.05), dt.date(2011, 6, 19)
    whole, front, back = (
        det(CURVE, hazard, ssrd.CDS(start=start, maturity=end, spread=0.01))
        for start, end in ((0, "2014-06-20"), (0, cut), (cut, "2014-06-20"))
    )
    assert front.value + back.value == pytest.approx(whole.value, abs=1e-10)
    assert back.accrued == 0


def helpers(instrument):
    fixed = CALENDAR, ql.ModifiedFollowing
    libor = ql.IborIndex("", ql.Period("3M"), 2, ql.USDCurrency(), *fixed, False, ql.Actual360())
    overnight = ql.OvernightIndex("", 0, ql.USDCurrency(), CALENDAR, ql.Actual360())
    bond_basis = ql.Thirty360(ql.Thirty360.BondBasis)

    def bond(rate, tenor):
        start, rules = (
            to_quantlib(TODAY),
            (ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward),
        )
        schedule = ql.Schedule(start, start + tenor, ql.Period("6M"), CALENDAR, *rules, False)
        price, count = ql.QuoteHandle(ql.SimpleQuote(100)), ql.ActualActual(ql.ActualActual.ISMA)
        return ql.FixedRateBondHelper(price, 0, 100, schedule, [rate], count, ql.Unadjusted)

    return {
        "deposit": lambda rate, tenor: ql.DepositRateHelper(
            rate, tenor, 2, *fixed, False, ql.Actual360()
        ),
        "swap": lambda rate, tenor: ql.SwapRateHelper(
            rate, tenor, CALENDAR, ql.Semiannual, fixed[1], bond_basis, libor
        ),
        "ois": lambda rate, tenor: ql.OISRateHelper(2, tenor, rate, overnight),
        "bond": bond,
    }[instrument]


@pytest.mark.parametrize("instrument", ["deposit", "swap", "ois", "bond"])
def test_par_rates_give_quantlibs_curve(instrument):
    tenors, rates = ["3M", "1Y", "2Y", "5Y", "10Y"], [-0.002, 0.012, 0.017, 0.026, 0.033]
    quotes = [helpers(instrument)(r, ql.Period(t)) for t, r in zip(tenors, rates, strict=True)]
    theirs = ql.PiecewiseLogLinearDiscount(to_quantlib(TODAY), quotes, ACT365)
    nodes = theirs.nodes()
    ql.Settings.instance().evaluationDate = elsewhere = ql.Date(1, 1, 2000)
    frequency = 2 if instrument == "swap" else None
    ours = ssrd.DiscountCurve.from_par_rates(
        tenors[::-1], rates[::-1], instrument=instrument, frequency=frequency, valuation_date=TODAY
    )
    for date, factor in nodes:
        assert ours.discount(ours.time(from_quantlib(date))) == pytest.approx(factor, abs=1e-11)
    assert ql.Settings.instance().evaluationDate == elsewhere


def test_an_overnight_swap_from_a_saturday_runs_to_monday():
    curve = ssrd.DiscountCurve.from_par_rates(
        ["O/N"], [0.036], instrument="ois", frequency=np.int64(1), valuation_date="2024-03-16"
    )
    assert curve.discount(2 / 365) == pytest.approx(1 / 1.0002, abs=1e-14)


def test_holidays_that_the_process_gives_quantlib_change_nothing():
    curve, holiday = (
        ssrd.DiscountCurve.flat(0.03, valuation_date="2011-06-20"),
        ql.Date(20, 6, 2011),
    )
    CALENDAR.addHoliday(holiday)
    try:
        price = det(curve, ssrd.HazardCurve.flat(0.02), ssrd.CDS(maturity="1Y", spread=0.036))
    finally:
        CALENDAR.removeHoliday(holiday)
    assert price.accrued == pytest.approx(0.0001)


def test_undated_par_yields_compound_twice_a_year():
    curve = ssrd.DiscountCurve.from_par_rates(["6M", 2, "10Y"], [0.05] * 3, instrument="bond")
    assert curve.discount([0.5, 7, 10]) == pytest.approx(1.025 ** -np.array([1, 14, 20]), abs=1e-14)


def test_a_smooth_quantlib_curve_is_followed_closely():
    dates = [to_quantlib(TODAY) + days for days in (0, 365, 1826, 3652, 10957)]
    theirs = ql.CubicZeroCurve(dates, [0.01, 0.015, 0.03, 0.04, 0.035], ql.Actual360())
    ours, days = ssrd.DiscountCurve.from_quantlib(theirs), np.arange(0, 10957, 37)
    factors = [theirs.discount(dates[0] + int(day)) for day in days]
    assert ours.discount(days / 365) == pytest.approx(factors, rel=2e-5)


@pytest.mark.parametrize("end", [ql.Date(1, 3, 2014), ql.Date(1, 4, 2014)])
def test_a_30_360_curve_is_not_extrapolated_from_its_last_day(end):
    """That day counts for three at the end of February, and for none at the end of March."""
    count = ql.Thirty360(ql.Thirty360.BondBasis)
    theirs = ql.ZeroCurve([to_quantlib(TODAY), end], [0.04, 0.04], count)
    assert ssrd.DiscountCurve.from_quantlib(theirs).forward_rate(10) == pytest.approx(0.04)


def test_curves_of_two_dates_make_no_model():
    later = TODAY + dt.timedelta(days=30)
    then, now = (ssrd.DiscountCurve.flat(0.03, valuation_date=day) for day in (TODAY, later))
    copied = ssrd.HazardCurve.from_quantlib(quantlib_curves(TODAY, 0.03)[1])
    for hazard in (copied, ssrd.bootstrap(["5Y"], [0.01], then)):
        with pytest.raises(ssrd.InputError, match=f"dated {later}, but the hazard curve {TODAY}"):
            ssrd.SSRD(rates=now, credit=hazard)
    assert ssrd.SSRD(rates=now, credit=ssrd.HazardCurve.flat(0.02)).rates.curve == now


def test_a_quantlib_curve_is_checked_like_any_other():
    today, negative = to_quantlib(TODAY), ql.QuoteHandle(ql.SimpleQuote(-0.01))
    with pytest.raises(ssrd.InputError, match=r"zero rate is 3\.5.*decimals"):
        ssrd.DiscountCurve.from_quantlib(ql.FlatForward(today, 3.5, ACT365))
    with pytest.raises(ssrd.InputError, match=r"hazard rate is -0\.01"):
        ssrd.HazardCurve.from_quantlib(ql.FlatHazardRate(today, negative, ACT365))


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((["2009-03-20"], [0.01]), {}, "matured on 2009-03-20"),
        ((["5Y", "2014-06-20"], [0.01, 0.02]), {}, "2014-06-20 spread is given twice"),
        ((["4M"], [0.01]), {}, "no standard CDS"),
        ((["5Y"], [0.01]), {"frequency": 2}, "pays quarterly"),
        ((["5Y"], [0.01]), {"recovery": 1}, "nothing to pay"),
        ((["5Y"], [0.01]), {"quoted_as": "upfront"}, "Give a coupon"),
        ((["5Y"], [0.7]), {"quoted_as": "upfront", "coupon": 0.05}, "upfront of 70.0000%"),
        ((["5Y"], [-0.3]), {"quoted_as": "upfront", "coupon": 0.01}, "lies between -4"),
    ],
)
def test_bad_quotes_are_explained(arguments, keywords, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.bootstrap(*arguments, CURVE, **keywords)
