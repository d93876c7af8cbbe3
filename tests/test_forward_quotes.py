"""Quotes that start later or are shifted: FRAs, futures, forward swaps, caps and swaptions."""

import datetime as dt
import math
from itertools import pairwise

import pytest
import QuantLib as ql

import gpu_ssrd as ssrd
from gpu_ssrd.market.dates import Tenor, from_quantlib, parse_tenor, to_quantlib
from tests.markets import BP, assert_within_errors
from tests.quantlib_rates import CURVE, handle, rates_only

TODAY = dt.date(2024, 1, 29)  # spot is the 31st, on which 30E/360 and month ends matter
CALENDAR, RULE, ACT360 = ql.WeekendsOnly(), ql.ModifiedFollowing, ql.Actual360()
par_curve = ssrd.DiscountCurve.from_par_rates


@pytest.fixture
def libor():
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, to_quantlib(TODAY)
    yield ql.IborIndex("", ql.Period("3M"), 2, ql.USDCurrency(), CALENDAR, RULE, False, ACT360)
    settings.evaluationDate = before


def assert_same_curve(ours, helpers):
    nodes = ql.PiecewiseLogLinearDiscount(to_quantlib(TODAY), helpers, ql.Actual365Fixed()).nodes()
    times = [ours.time(from_quantlib(date)) for date, _ in nodes]
    assert times[1:] == pytest.approx(ours.shape.knots, abs=1e-9)
    assert ours.discount(times) == pytest.approx([factor for _, factor in nodes], abs=1e-10)


def test_fras_give_quantlibs_curve(libor):
    fras = {1: 0.031, 3: 0.034, 7: 0.029, 12: 0.027}
    helpers = [ql.DepositRateHelper(0.03, libor)] + [
        ql.FraRateHelper(rate, months, libor, ql.Pillar.LastRelevantDate, ql.Date(), False)
        for months, rate in fras.items()
    ]
    ours = par_curve(
        ["3M", *(f"{months + 3}M" for months in fras)],
        [0.03, *fras.values()],
        instrument=["deposit"] + ["fra"] * 4,
        starts=[None, *(f"{months}M" for months in fras)],
        day_count="30/360",  # which is meant for swaps
        valuation_date=TODAY,
    )
    assert_same_curve(ours, helpers)


@pytest.mark.parametrize("given", ["start", "maturity", "both"])
def test_futures_give_quantlibs_curve(libor, given):
    starts = [dt.date(2024, 3, 20), dt.date(2024, 6, 19), dt.date(2024, 9, 18)]
    ends = [start.replace(month=start.month + 3) for start in starts]
    prices, convexities = [94.8, 95.1, 95.55], [0.0, 0.0001, 0.0003]
    helpers = [
        ql.FuturesRateHelper(price, to_quantlib(start), libor, convexity)
        for price, start, convexity in zip(prices, starts, convexities, strict=True)
    ]
    ours = par_curve(
        [None] * 3 if given == "start" else ends,
        [1 - price / 100 for price in prices],
        instrument="future",
        starts=None if given == "maturity" else starts,
        convexities=convexities,
        valuation_date=TODAY,
    )
    assert_same_curve(ours, helpers)


def test_futures_with_no_convexity_are_warned_of():
    with pytest.warns(ssrd.ModelWarning, match="no adjustment"):
        curve = par_curve([None], [0.04], instrument="future", starts=[0.5])
    assert curve.discount(0.5) / curve.discount(0.75) == pytest.approx(1 + 0.01 * 365 / 360)


@pytest.mark.parametrize(
    ("day_count", "basis"),
    [("30/360", ql.Thirty360.BondBasis), ("30E/360", ql.Thirty360.European)],
)
def test_forward_swaps_give_quantlibs_curve(libor, day_count, basis):
    def swap(rate, years, wait):
        terms = CALENDAR, ql.Quarterly, RULE, ql.Thirty360(basis), libor, ql.QuoteHandle()
        return ql.SwapRateHelper(rate, ql.Period(years, ql.Years), *terms, ql.Period(wait))

    ours = par_curve(
        ["1Y", "3Y", "5Y"],
        [0.03, 0.035, 0.04],
        instrument="swap",
        starts=[None, "1Y", dt.date(2025, 1, 31)],
        frequency=4,
        day_count=day_count,
        valuation_date=TODAY,
    )
    assert_same_curve(ours, [swap(0.03, 1, "0D"), swap(0.035, 2, "1Y"), swap(0.04, 5, "1Y")])


def test_fras_chain_their_forward_rates():
    dates = ["2023-02-01", "2023-05-01", "2023-08-01", "2023-11-01", "2024-02-01"]
    curve = par_curve(
        [*dates[1:], "2025-02-03"],
        [0.02, 0.026, 0.032, 0.038, 0.036],
        instrument=["deposit", "fra", "fra", "fra", "ois"],
        starts=[*dates[:-1], dates[0]],
        valuation_date=dates[0],
    )
    assert curve.discount(1) == pytest.approx(9710.63 * BP, abs=0.005 * BP)


def test_spot_next_and_spot_week_run_from_spot(libor):
    def deposit(rate, tenor, lag):
        return ql.DepositRateHelper(rate, ql.Period(tenor), lag, CALENDAR, RULE, False, ACT360)

    ours = par_curve(
        ["ON", "TN", "SN", "SW"],
        [0.05, 0.04, 0.03, 0.045],
        instrument="deposit",
        starts=[None, "ON", None, None],
        valuation_date=TODAY,
    )
    terms = [(0.05, "1D", 0), (0.04, "1D", 1), (0.03, "1D", 2), (0.045, "1W", 2)]
    assert_same_curve(ours, [deposit(*term) for term in terms])


@pytest.mark.parametrize(
    ("usual", "others"),
    [
        ("1D", ["ON", "O/N", "Overnight"]),
        ("2D", ["TN", "t/n", "Tom/Next", "tom-next"]),
        ("SN", ["S/N", "Spot Next", "spot/next"]),
        ("1W", ["SW", "S/W", "Spot-Week"]),
        ("6M", ["6 mon", "6 mnths", "6 Mo"]),
    ],
)
def test_spellings_of_tenors(usual, others):
    assert isinstance(parse_tenor(usual), Tenor)
    assert {parse_tenor(text) for text in others} == {parse_tenor(usual)}
    assert parse_tenor(str(parse_tenor(usual))) == parse_tenor(usual)


@pytest.mark.parametrize("today", [None, TODAY])
@pytest.mark.parametrize(
    ("maturity", "keys", "message"),
    [
        ("6M", {"instrument": "fra"}, "no start"),
        (None, {"instrument": "swap", "starts": [1]}, "no maturity"),
        (None, {"instrument": "future"}, "no maturity"),
        ("1M", {"instrument": "future"}, "began before today"),
        ("2Y", {"instrument": "swap", "starts": ["5Y"]}, "count from spot"),
        ("2Y", {"instrument": "swap", "convexities": [0.001]}, "only a future"),
        ("2Y", {"instrument": "future", "convexities": [1.5]}, "0.0002 is 2 bp"),
        ("2Y", {"instrument": "swap", "starts": [1, 2]}, "one start for each"),
    ],
)
def test_bad_par_rates_are_refused(maturity, keys, message, today):
    with pytest.raises(ssrd.InputError, match=message):
        par_curve([maturity], [0.03], valuation_date=today, **keys)


def test_shifted_volatilities_are_fitted_as_such(tmp_path):
    quotes = [
        ssrd.SwaptionQuote(expiry=expiry, maturity=expiry + 5, black_vol=vol, shift=0.03)
        for expiry, vol in [(1, 0.16), (2, 0.158), (5, 0.153)]
    ]
    curve = ssrd.DiscountCurve.flat(0.02)
    alone, fit = (
        ssrd.fit_rates(curve, some, model="hull_white", fixed={"kappa": 0.02})
        for some in (quotes[1:2], quotes)
    )
    swaption = ssrd.Swaption(expiry=2, maturity=7, strike=0.0202013)
    quoted = 202.12 * BP  # by Black's formula at 15.8%, with the forward and the strike shifted
    value = ssrd.price(rates_only(alone.factor), swaption).value
    assert value == pytest.approx(quoted, abs=0.005 * BP)
    # One sigma cannot meet all three quotes. The price is off by as much as the volatility is.
    assert fit.rms_errors["black_vol"] < 0.001
    value = ssrd.price(rates_only(fit.factor), swaption).value
    assert value == pytest.approx(quoted * fit.quotes[1].model / 0.158, abs=0.01 * BP)
    ssrd.save_calibration(ssrd.Calibration(rates=fit), tmp_path / "saved.json")
    loaded = ssrd.load_calibration(tmp_path / "saved.json").rates.quotes
    assert [quote.shift for quote in loaded] == [0.03] * 3


def test_a_shifted_forward_cap_on_negative_rates_has_quantlibs_price():
    curve, forward = ssrd.DiscountCurve.flat(-0.005), math.expm1(-0.005)
    quote = ssrd.CapQuote(start=2, maturity=5, strike=-0.002, black_vol=0.2, shift=0.02)
    fit = ssrd.fit_rates(curve, [quote], model="hull_white", fixed={"kappa": 0.05})
    truth = sum(
        ql.blackFormula(
            ql.Option.Call, -0.002, forward, 0.2 * t**0.5, math.exp(0.005 * (t + 1)), 0.02
        )
        for t in (2, 3, 4)
    )
    cap = ssrd.Cap(start=2, maturity=5, strike=-0.002)
    assert ssrd.price(rates_only(fit.factor), cap).value == pytest.approx(truth, rel=1e-6)
    assert (fit.quotes[0].expiry, fit.quotes[0].model) == (2, pytest.approx(0.2))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"black_vol": 0.2, "shift": 3}, "0.03 is 3%"),
        ({"normal_vol": 0.008, "shift": 0.03}, "only a black_vol is shifted"),
        ({"black_vol": 0.2, "shift": 0.01, "strike": -0.02}, "above minus the shift"),
    ],
)
def test_bad_shifts_are_refused(keys, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.fit_rates(CURVE, [ssrd.CapQuote(maturity=5, **keys)], model="hull_white")


CIR = ssrd.CIR(kappa=0.4, theta=0.03, sigma=0.1, x0=0.02)
HULL_WHITE = ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.01), CURVE)


@pytest.mark.parametrize("method", ["analytic", "gaussian_mapping", "lattice", "monte_carlo"])
def test_a_forward_cap_is_quantlibs_puts_on_bonds(method):
    """Simulated, it fails for 1 seed in 10,000."""
    theirs = ql.HullWhite(handle(), 0.1, 0.01)
    truth = sum(
        1.045 * theirs.discountBondOption(ql.Option.Put, 1 / 1.045, a, b)
        for a, b in pairwise(range(5, 9))
    )
    cap = ssrd.Cap(start=5, maturity=8, strike=0.045)
    price = ssrd.price(rates_only(HULL_WHITE), cap, method=method, paths=2**14)
    assert_within_errors(price, truth, accuracy=1e-10)


@pytest.mark.parametrize(
    "rates",
    [
        CURVE,
        ssrd.CIRPlusPlus(CIR, CURVE),
        ssrd.BlackKarasinski(ssrd.Vasicek(kappa=0.1, sigma=0.2), CURVE),
        ssrd.G2PlusPlus(ssrd.G2(kappa1=0.1, sigma1=0.01, kappa2=0.5, sigma2=0.008), CURVE),
        ssrd.HJM(ssrd.ForwardVolatility(constant=0.01), CURVE),
    ],
    ids=lambda rates: type(rates).__name__,
)
def test_a_forward_cap_less_its_floor_is_the_forward_swap(rates):
    """Under HJM, which is simulated, it fails for at most 1 seed in 5,000."""
    terms = {"start": "2Y", "maturity": 4.5, "frequency": 2}
    book = [ssrd.Cap(strike=0.04, **terms), ssrd.Floor(strike=0.04, **terms)]
    cap, floor = ssrd.price(rates_only(rates), book, paths=2**13)
    swap = ssrd.price(rates_only(CURVE), ssrd.Swap(fixed_rate=0.04, **terms)).value
    noise = 4 * floor.std_error + (floor.step_error or 0)
    assert_within_errors(cap, floor.value + swap, accuracy=noise + 1e-10)


def test_a_dated_cap_keeps_its_first_period_only_if_it_starts_later():
    curve = ssrd.DiscountCurve.flat(0.03, valuation_date=TODAY)
    model = rates_only(ssrd.CIRPlusPlus(CIR, curve))
    plain, today, later = (
        ssrd.price(model, ssrd.Cap(start=start, maturity="3Y", strike=0.03)).value
        for start in (0, TODAY, "2025-01-29")
    )
    assert plain == today == later > 0
