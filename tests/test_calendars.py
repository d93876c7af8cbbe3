"""What the package assumes of QuantLib's calendars."""

import datetime as dt
import subprocess
import sys
from calendar import isleap
from math import log

import pytest
import QuantLib as ql
from dateutil.easter import easter

import gpu_ssrd as ssrd
from gpu_ssrd.market import holidays
from gpu_ssrd.market.calendars import _CALENDARS, WEEKENDS, calendar_named, check_calendar
from gpu_ssrd.market.dates import from_quantlib

NAMES = [name for name in _CALENDARS if name != WEEKENDS]
MODEL = ssrd.SSRD(
    rates=ssrd.DiscountCurve.flat(0.04, valuation_date="2024-03-15"),
    credit=ssrd.HazardCurve.flat(0.02),
)


def closed(calendar, first, last):
    dates = calendar.holidayList(ql.Date(1, 1, first), ql.Date(31, 12, last), True)
    return set(map(from_quantlib, dates))


def days_to_payment(maturity, calendar):
    """Those of a bond with no coupon, from its price on the flat curve."""
    bond = ssrd.Bond(maturity=maturity, coupon=0, calendar=calendar, adjustment="following")
    return round(-log(ssrd.price(MODEL, bond).value) / 0.04 * 365)


@pytest.mark.parametrize("name", ["USD", "usny", "Fed"])
def test_dollars_are_paid_on_the_friday_before_a_saturday_holiday(name):
    """Independence Day of 2026 is a Saturday, and the Federal Reserve opens the day before."""
    friday = dt.date(2026, 7, 3)
    assert days_to_payment(friday, name) == (friday - dt.date(2024, 3, 15)).days
    assert days_to_payment(friday, "UnitedStates") == days_to_payment(friday, name) + 3
    fed = ql.UnitedStates(ql.UnitedStates.FederalReserve)
    assert closed(calendar_named(check_calendar(name)), 2024, 2060) == closed(fed, 2024, 2060)


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_is_closed_when_quantlibs_calendar_is(name):
    theirs = holidays._shared_calendar(name)
    assert closed(calendar_named(name), 2000, 2060) == closed(theirs, 2000, 2060)


def test_joined_calendars_have_the_holidays_of_both():
    theirs = ql.JointCalendar(ql.TARGET(), ql.Japan())
    assert closed(calendar_named("TARGET+Japan"), 2024, 2040) == closed(theirs, 2024, 2040)


CHANGED = """
import QuantLib as ql, gpu_ssrd as ssrd
{older}
added, removed = ql.Date(16, 6, 2026), ql.Date(1, 5, 2026)
ql.TARGET().addHoliday(added)
ql.TARGET().removeHoliday(removed)
curve = ssrd.DiscountCurve.flat(0.04, valuation_date="2024-03-15")
for maturity, paid in (("2026-06-16", "2026-06-16"), ("2026-05-01", "2026-05-04")):
    for calendar in ("TARGET", "EUR+weekends"):
        bonds = [ssrd.Bond(maturity=maturity, coupon=0, calendar=calendar)]
        ours, right = ssrd.price(ssrd.SSRD(rates=curve), [*bonds, ssrd.ZeroBond(maturity=paid)])
        assert abs(ours.value - right.value) < 1e-12, (maturity, ours.value, right.value)
assert ql.TARGET().isHoliday(added) and ql.TARGET().isBusinessDay(removed)
"""
OLDER = "if hasattr(ql.Calendar, 'addedHolidays'): del ql.Calendar.addedHolidays"


@pytest.mark.parametrize("older", ["", OLDER], ids=["installed", "older"])
def test_a_programs_own_holidays_move_no_payment_and_are_kept(older):
    """In a new process, so that they are changed before the package first reads the calendar."""
    subprocess.run([sys.executable, "-c", CHANGED.format(older=older)], check=True)


def years_with_listed_holidays(name):
    """Those from 2025 to 2070 with a holiday that no rule gives.

    A rule gives the same dates in every year with the same weekdays, or else follows Easter or
    an equinox. So each year is compared with its like in the next century.
    """
    calendar = holidays._shared_calendar(name)

    def days(year):
        dates = calendar.holidayList(ql.Date(1, 1, year), ql.Date(31, 12, year))
        ruled = {easter(year) + dt.timedelta(k) for k in (-3, -2, 1, 26, 39, 40, 50, 60)}
        found = {(date.month, date.day) for date in set(map(from_quantlib, dates)) - ruled}
        return {day for day in found if not (name == "Japan" and day[0] in (3, 9))}

    def weekdays(year):
        return dt.date(year, 1, 1).weekday(), isleap(year)

    by_rule = {}
    for year in range(2101, 2199):
        by_rule.setdefault(weekdays(year), set()).update(days(year))
    return [year for year in range(2025, 2071) if days(year) - by_rule[weekdays(year)]]


def run_out(calendar, maturity, **terms):
    swap = ssrd.Swap(maturity=maturity, fixed_rate=0.04, calendar=calendar, **terms)
    return [n.message for n in ssrd.price(MODEL, [swap]).notices if "run out" in n.message]


@pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
@pytest.mark.parametrize("name", NAMES)
def test_a_warning_begins_in_the_year_after_a_table_ends(name):
    years = years_with_listed_holidays(name)
    if name not in holidays.TABULATED:
        assert 2025 not in years or 2026 not in years, "it seems to have a table"
        assert not run_out(name, "2070-06-15")
        return
    assert not run_out(name, dt.date(years[-1], 12, 15))
    (message,) = run_out(f"TARGET+{name}", dt.date(years[-1] + 1, 6, 15))
    assert name in message
    assert f"of {years[-1] + 1}" in message
    assert not run_out(name, "2070-06-15", adjustment="unadjusted")


def test_the_trades_of_a_netting_set_share_one_warning():
    swaps = [ssrd.Swap(maturity=f"{k}Y", fixed_rate=0.04, calendar="HKD") for k in (12, 15)]
    with pytest.warns(ssrd.ModelWarning, match="HongKong has run out"):
        ssrd.price(MODEL, ssrd.Bond(maturity="15Y", coupon=0.04, calendar="HKD"))
    rates = ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, theta=0, sigma=0.01, x0=0), MODEL.rates.curve)
    netted = ssrd.CVA(trades=swaps, exposure_times=[])
    with pytest.warns(ssrd.ModelWarning) as caught:
        ssrd.price(ssrd.SSRD(rates=rates, credit=MODEL.credit), netted, paths=64, steps_per_year=1)
    assert sum("run out" in str(each.message) for each in caught) == 1
