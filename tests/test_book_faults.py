"""Books that release 0.2.0 priced wrongly, with their right answers.

The answers come from QuantLib, from quadrature, from a simulation of the literal cash flows or from
an identity. A statistical test fails for at most 1 seed in 10,000.
"""

import datetime as dt
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import sem

import gpu_ssrd as ssrd
from gpu_ssrd.notices import Kind
from gpu_ssrd.views.report.summary import summary
from tests import netting, pools
from tests.conftest import slow
from tests.markets import z_bound

FAULTS = Path(__file__).parent / "faults"
TODAY = dt.date(2026, 2, 10)
FEW = {"paths": 2048, "steps_per_year": 2}
pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")


@cache
def job(fault, name="job"):
    return ssrd.load_job(FAULTS / fault / f"{name}.toml")


def assert_holds(estimate, truth, accuracy=0.0):
    allowed = z_bound(10) * estimate.std_error + (estimate.step_error or 0) + accuracy
    assert abs(estimate.value - truth) <= allowed, f"{estimate} against {truth}"


def messages(results, kind):
    return " ".join(notice.message for notice in results.notices if notice.kind is kind)


def marked(row, kind):
    return {mark.figure for mark in row.marks if mark.kind == kind}


# Totals


def test_a_total_includes_a_netting_set_that_has_no_adjoints():
    total = job("total-omits-a-product").price(sensitivities=True).total()
    assert_holds(total.estimate("par_ir01_5y"), 44_060)
    assert_holds(total.estimate("cs01_A_5y"), -43)
    assert total.cs01_A_5y_std_error < 20


def test_a_total_that_a_product_cannot_join_is_absent_and_the_warning_names_the_product():
    curves = {
        f"E{k}": ssrd.bootstrap([2], [0.02], pools.CURVE, recovery=0.3 + k / 997) for k in range(21)
    }
    model = ssrd.Model(rates=pools.CURVE, entities=curves)
    cds = ssrd.CDS(entity="E0", maturity=2, spread=0.01)
    equity = ssrd.Tranche(name="equity", attachment=0, detachment=0.1, maturity=2, spread=0.05)
    results = ssrd.price(model, [cds, equity], sensitivities=True, totals_by="type", **FEW)
    of_cds, of_tranche = results.subtotals
    for figure in ("cs01_E0", "cs01_E0_2y", "jump_to_default_E0"):
        assert figure in of_cds.figures
        assert figure not in {**of_tranche.figures, **results.total().figures}
    assert "no cs01_by_quote for 'equity', nor for the totals" in messages(results, Kind.OMITTED)
    named = ssrd.price(model, [cds, equity], sensitivities="cs01_by_quote", **FEW)
    assert named.total().cs01_E0_2y == pytest.approx(sum(row.cs01_E0_2y for row in named))


def test_a_total_has_no_jump_to_default_that_a_payoff_of_ones_own_lacks():
    def mine(paths):
        return paths.entity("E0").at(1).alive

    book = [ssrd.CDS(entity="E0", maturity=1, spread=0.01), mine]
    results = ssrd.price(pools.still([0.02, 0.03]), book, sensitivities="jump_to_default", **FEW)
    assert "jump_to_default" in results["cds"].figures
    assert list(results.total().figures) == ["change"]
    assert "for 'mine', nor for the totals" in messages(results, Kind.OMITTED)


def test_the_jumps_of_a_pool_of_one_and_of_its_cds_are_one_total():
    terms = {"maturity": 1, "spread": 0.01}
    book = [ssrd.CDS(**terms), ssrd.NthToDefault(n=1, **terms)]
    results = ssrd.price(pools.still([0.02]), book, sensitivities="jump_to_default", **FEW)
    assert list(results.total().figures) == ["change", "jump_to_default"]
    assert results.total().jump_to_default == pytest.approx(
        2 * results[0].jump_to_default, rel=0.01
    )


@pytest.mark.parametrize("others", ["eight swaps", "a payoff", "twenty entities"])
def test_further_trades_take_no_figure_from_the_first(others):
    curve = ssrd.DiscountCurve.from_par_rates([1, 3], [0.03, 0.035], instrument="swap")
    credit = ssrd.CIRPlusPlus(
        pools.intensity(0.03).process, ssrd.bootstrap([1, 2], [0.02, 0.021], curve)
    )
    names = [f"E{k}" for k in range(21 if others == "twenty entities" else 2)]
    model = ssrd.Model(rates=curve, entities=dict.fromkeys(names, credit))
    first = [ssrd.CDS(name="first", entity="E0", maturity=2, spread=0.01)]
    keys = {"sensitivities": True, "paths": 256, "steps_per_year": 1}
    if others == "eight swaps":
        more = [replace(first[0], name=f"{k}", spread=0.001 * k) for k in range(1, 9)]
    elif others == "a payoff":
        first, more = (
            [ssrd.Swap(name="first", maturity=2, fixed_rate=0.03)],
            [lambda p: p.at(1).discount],
        )
    else:
        keys["estimator"] = "sampled"
        more = [replace(first[0], name=name, entity=name) for name in names[1:]]
    alone, among = (ssrd.price(model, book, **keys)["first"] for book in (first, first + more))
    assert "par_ir01_3y" in alone.figures
    assert alone.figures.keys() <= among.figures.keys()


def test_the_error_of_a_total_allows_for_what_its_rows_allow_for():
    total = job("total-error-pools").price(sensitivities="defaults01").total()
    assert_holds(total.estimate("defaults01"), -118_568)
    assert total.defaults01_std_error < 500


# Tails


def test_a_swap_whose_only_coupon_is_known_has_no_tail(backend):
    (whole,) = job("swap-tail").stress(paths=1024, backend=backend).book.values()
    assert whole.quantile(0) == whole.quantile(1) == 0


def literal_swap(rate, years, paths):
    """What a payer gets from each year's coupon, fixed a year before."""
    literal = netting.Literal(range(years + 1), paths)
    coupons = (1 / literal.bond(year, year + 1) - 1 - rate for year in range(years))
    return sum(literal.discount(year + 1) * coupon for year, coupon in enumerate(coupons))


@pytest.mark.parametrize("netted", [False, True])
def test_a_swap_has_the_tail_of_its_real_coupons_inside_a_set_too(netted):
    swap = ssrd.Swap(maturity=5, fixed_rate=0.03)
    model = ssrd.SSRD(rates=netting.HULL_WHITE, credit=ssrd.HazardCurve.flat(1e-7))
    product = ssrd.CVA(trades=[swap], exposure_times=[]) if netted else swap
    (whole,) = ssrd.stress(model, product, estimator="sampled", paths=2**15).book.values()
    tail, literal = whole.tail(0.99), literal_swap(0.03, 5, 2**20)
    noise = np.hypot(
        tail["lower_quantile_std_error"], sem(np.quantile(literal.reshape(32, -1), 0.01, axis=1))
    )
    assert abs(tail["lower_quantile"] - np.quantile(literal, 0.01)) <= z_bound(2) * noise
    assert noise < 0.02 * abs(tail["lower_quantile"])


def test_the_books_tail_has_the_market_risk_of_a_netting_set(backend):
    netted = job("set-has-no-tail")
    keys = {"paths": 2048, "backend": backend}
    (inside,) = netted.stress(**keys).book.values()
    (alone,) = ssrd.stress(
        netted.model, netted.products[0].trades, **netted.settings | keys
    ).book.values()
    inside, alone = inside.tail(0.99), alone.tail(0.99)
    noise = np.hypot(inside["lower_quantile_std_error"], alone["lower_quantile_std_error"])
    assert abs(inside["lower_quantile"] - alone["lower_quantile"]) <= z_bound(3) * noise
    assert inside["lower_quantile"] < -1e7


def test_after_a_default_a_set_pays_what_is_recovered_and_no_more():
    """With no rates, a zero bond in a set pays 1, or else the recovery."""
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.0), credit=ssrd.HazardCurve.flat(0.3))
    netted = ssrd.CVA(trades=[ssrd.ZeroBond(maturity=2)], exposure_times=[])
    (whole,) = ssrd.stress(model, netted, estimator="sampled", **FEW).book.values()
    assert (whole.quantile(0), whole.quantile(0.3)) == pytest.approx((0.4, 0.4), rel=1e-3)
    assert (whole.quantile(0.6), whole.quantile(1)) == pytest.approx((1, 1), rel=1e-3)


def test_the_error_of_a_quantile_includes_the_width_of_its_bin():
    (whole,) = job("horizon-zero-error").stress(horizon=1, paths=2**17).book.values()
    tail = whole.tail(0.999)
    assert abs(tail["lower_quantile"] + 5_984_950) <= z_bound() * tail["lower_quantile_std_error"]
    assert tail["lower_quantile_std_error"] < 1e4


def test_a_contribution_that_rests_on_few_paths_is_marked():
    (row,) = job("small-contribution").price(seed=3)
    assert "N0" in row.losses.unreliable["es_99.9"]
    assert row.losses.remark("N1") == ""
    assert row.losses.to_dict()["contributions"][0]["remark"].startswith("unreliable error")
    assert "contributions to es_99.9" in marked(row, "unreliable_error")


# Quotes and scenarios


def test_the_quoted_contract_keeps_its_upfront_when_recovery_or_rates_move():
    results = job("upfront-not-held").stress()
    assert [row.upfront for row in results] == pytest.approx([4.8e6] * 3, abs=1e-3)


@pytest.mark.parametrize("interpolation", ["flat", "linear"])
@pytest.mark.parametrize("today", [None, TODAY])
@pytest.mark.parametrize(
    ("quoted_as", "levels"), [("upfront", [0.05, 0.2, 0.3]), ("quoted_spread", [0.1, 0.12, 0.13])]
)
def test_a_scenario_is_a_bootstrap_of_the_quotes_as_given(
    quoted_as, levels, today, interpolation, tmp_path
):
    def model(rate, recovery):
        curve = ssrd.DiscountCurve.flat(rate, valuation_date=today)
        keys = {"quoted_as": quoted_as, "coupon": 0.05, "interpolation": interpolation}
        return ssrd.SSRD(
            rates=curve, credit=ssrd.bootstrap([1, 3, 5], levels, curve, recovery=recovery, **keys)
        )

    def survival(of):
        return pytest.approx(of.credit.curve.survival([1, 3, 5]), abs=1e-12)

    base, shock = model(0.03, 0.25), ssrd.Scenario(name="s", rates_shift=0.01, recovery=0.4)
    assert shock.apply(base).credit.curve.survival([1, 3, 5]) == survival(model(0.04, 0.4))

    there, back = (ssrd.Scenario(name="s", spread_scale=scale) for scale in (1.25, 0.8))
    undone = shock.apply(back.apply(there.apply(base)))
    assert undone.credit.curve.survival([1, 3, 5]) == survival(model(0.04, 0.4))
    cds = ssrd.CDS(maturity=5, spread=0.05)
    wider, held = there.apply(base), ssrd.Scenario(name="s", recovery=0.3).apply(there.apply(base))
    spreads = [ssrd.price(each, cds, method="analytic") for each in (base, wider, held)]
    assert spreads[1].par_spread_bp == pytest.approx(1.25 * spreads[0].par_spread_bp)
    assert (spreads[2].value == pytest.approx(spreads[1].value)) == (quoted_as == "upfront")

    fit = ssrd.fit_credit(base.credit.curve, base.rates.curve, deterministic=True)
    ssrd.save_calibration(
        ssrd.Calibration(rates=ssrd.fit_rates(base.rates.curve), credit=fit), tmp_path / "c.json"
    )
    loaded = ssrd.load_calibration(tmp_path / "c.json").model
    assert shock.apply(loaded).credit.curve.survival([1, 3, 5]) == survival(model(0.04, 0.4))


def test_the_contract_that_an_upfront_quotes_has_no_risk_to_recovery():
    row = job("upfront-not-held").price(sensitivities=["recovery01", "cs01"])[0]
    assert abs(row.recovery01) < 1e-3
    assert row.cs01 > 100


def test_a_scenario_that_admits_no_curve_takes_the_nearest_and_marks_its_rows():
    results = job("scenario-aborts-run").stress(method="analytic")
    base, tighter = results
    assert tighter.par_spread_bp == pytest.approx(28)
    assert (base.remark, tighter.remark) == ("", "nearest curve: value")
    assert results.total("tighten 20").remark == "nearest curve: value"
    assert "quote of -9.5 bp was taken at 0 bp" in messages(results, Kind.NEAREST_CURVE)


@pytest.mark.parametrize("interpolation", ["flat", "linear", slow("nelson_siegel")])
@pytest.mark.parametrize(
    "keys",
    [
        {"spread_shift": -0.005},
        {"spread_shift": {"1Y": 0.02, "3Y": -0.002}, "entities": ["THIN"]},
        {"recovery": 0.99, "spread_scale": {"1Y": 1, "2Y": 90}, "entities": ["THIN"]},
    ],
    ids=["negative", "inverted", "too steep"],
)
def test_only_the_rows_of_an_entity_with_no_curve_are_marked(keys, interpolation):
    def hazard(spread):
        spreads = spread * np.array([1, 1.1, 1.2, 1.3])
        return ssrd.bootstrap([1, 2, 3, 5], spreads, pools.CURVE, interpolation=interpolation)

    model = ssrd.Model(rates=pools.CURVE, entities={"THIN": hazard(0.004), "WIDE": hazard(0.02)})
    book = [ssrd.CDS(name=name, entity=name, maturity=5, spread=0.01) for name in model.names]
    scenario, risks = ssrd.Scenario(name="s", **keys), ["cs01", "ir01"]
    results = ssrd.stress(model, book, scenario, sensitivities=risks, method="analytic")
    assert results["WIDE", "s"].remark == results["THIN", "base"].remark == ""
    if interpolation != "nelson_siegel" or "entities" not in keys:  # least squares takes any shape
        assert "value" in marked(results["THIN", "s"], "nearest_curve")
        assert "'THIN'" in messages(results, Kind.NEAREST_CURVE)
    assert all(np.isfinite([row.value, row.cs01, row.ir01]).all() for row in results)


def test_an_upfront_that_a_recovery_cannot_give_takes_the_nearest():
    held = job("upfront-not-held")
    row = held.stress(scenarios=[ssrd.Scenario(name="s", recovery=0.6)])["cds", "s"]
    assert row.upfront == pytest.approx(4e6, rel=0.01)  # all that a default at once pays
    assert row.remark == "nearest curve: value"


def test_a_bump_that_admits_no_curve_marks_its_own_figure():
    curve = ssrd.DiscountCurve.flat(0.03)
    safe_later = ssrd.SSRD(
        rates=curve, credit=ssrd.HazardCurve.from_hazard_rates([1, 2], [0.03, 1e-5])
    )
    spreads = [
        ssrd.price(safe_later, ssrd.CDS(maturity=years, spread=0), method="analytic").par_spread_bp
        / 1e4
        for years in (1, 2)
    ]
    model = ssrd.SSRD(rates=curve, credit=ssrd.bootstrap([1, 2], spreads, curve))
    keys = {"sensitivities": "cs01_by_quote", "sensitivity_method": "bump", "method": "analytic"}
    assert (
        ssrd.price(model, ssrd.CDS(maturity=2, spread=0.01), **keys).remark
        == "nearest curve: cs01_1y"
    )


def test_a_credit_scale_applies_to_the_entities_that_have_the_parameter():
    mixed = job("credit-scale-mixed")
    scaled = mixed.scenarios[0].apply(mixed.model)
    assert [entity.intensity.process.sigma for entity in scaled.entities] == [0.3, 0, 0]
    assert "skips 'B' and 'C'" in messages(mixed.stress(), Kind.UNUSED)
    with pytest.raises(ssrd.InputError, match="no parameter 'sigm'"):
        ssrd.Scenario(name="s", credit_scale={"sigm": 2}).apply(mixed.model)
    with pytest.raises(ssrd.InputError, match="scaling does nothing"):
        ssrd.Scenario(name="s", credit_scale={"sigma": 2}, entities=["B"]).apply(mixed.model)


def test_a_unit_that_was_stated_is_not_doubted():
    assert not messages(job("distressed-warning").stress(), Kind.UNIT)


# Contracts


def test_a_dated_tranche_of_the_whole_pool_is_the_sum_of_its_cds(backend):
    whole = job("recovery-never-amortises")
    keys = {"paths": 1024, "steps_per_year": 4, "backend": backend}
    assert_holds(whole.price(**keys)[0].estimate("value"), -332_669)
    unamortised = ssrd.price(whole.model, replace(whole.products[0], amortising=False), **keys)
    assert_holds(unamortised.estimate("value"), -463_795, accuracy=300)


@pytest.mark.parametrize(
    "recoveries", [[0.4, 0.4, 0.4, 0.4], [0.2, 0.4, 0.0, 0.6], [0.31, 0.43, 0.27, 0.59]]
)
@pytest.mark.parametrize(("low", "high"), [(0.1, 0.8), (0.75, 1.0)])
def test_an_amortising_tranche_against_quadrature(recoveries, low, high):
    hazards, sizes = [0.2, 0.1, 0.15, 0.3], np.array(recoveries) / 4
    protection, annuity = pools.layer_legs(hazards, 0.25 - sizes, low, high, 2, 0.3)
    _, unrecovered = pools.layer_legs(hazards, sizes, 1 - high, 1 - low, 2, 0.3)
    riskless = sum(np.exp(-pools.RATE * np.arange(1, 9) / 4)) / 4
    tranche = ssrd.Tranche(attachment=low, detachment=high, maturity=2, spread=0.5, amortising=True)
    row = ssrd.price(pools.still(hazards, recoveries, defaults=0.3), tranche, paths=2**14)
    assert_holds(row.estimate("value"), protection - 0.5 * (annuity + unrecovered - riskless))
    assert riskless - unrecovered > 20 * (row.std_error + row.step_error)


@pytest.mark.parametrize("recovery", [0.4, 0.25])
def test_the_adjoints_of_an_amortising_tranche_are_its_bumps(recovery):
    entities = {"A": pools.intensity(0.2), "B": pools.intensity(0.1, recovery=recovery)}
    model = ssrd.Model(rates=pools.RATES, entities=entities, rho=0.3, correlation={"defaults": 0.3})
    tranche = ssrd.Tranche(
        attachment=0.13, detachment=0.93, maturity=2, spread=0.3, amortising=True
    )
    keys = {"sensitivities": ["ir01", "credit_vega", "defaults01"], "precision": "double", **FEW}
    adjoint, bump = (
        ssrd.price(model, tranche, sensitivity_method=way, **keys) for way in ("adjoint", "bump")
    )
    for name in keys["sensitivities"]:
        first, second = adjoint.estimate(name), bump.estimate(name)
        noise = z_bound(6) * (first.std_error + second.std_error)
        assert abs(first.value - second.value) <= noise + 0.01 * abs(second.value), name


def quantlib_bond(issue, maturity, day_count, calendar, rule):
    """A semiannual bond of 6%, on a flat curve of 4%: its full price and its accrued interest."""
    today, issue, maturity = (ql.Date.from_date(date) for date in (TODAY, issue, maturity))
    schedule = ql.Schedule(
        issue, maturity, ql.Period("6M"), calendar, rule, rule, ql.DateGeneration.Backward, False
    )
    leg = ql.FixedRateBond(0, 1.0, schedule, [0.06], day_count, rule).cashflows()
    curve = ql.FlatForward(today, 0.04, ql.Actual365Fixed())
    handle = ql.YieldTermStructureHandle(curve)
    return ql.CashFlows.npv(leg, handle, False, today, today), ql.CashFlows.accruedAmount(
        leg, False, today
    )


@pytest.mark.parametrize("start", [None, dt.date(2021, 3, 15), dt.date(2025, 12, 1), TODAY])
@pytest.mark.parametrize(
    "maturity", [dt.date(2031, 3, 15), dt.date(2026, 2, 12), dt.date(2029, 8, 8)]
)
@pytest.mark.parametrize("kind", ["bond", "bond on a calendar", "risky_bond"])
def test_a_dated_bond_pays_its_whole_running_coupon(kind, maturity, start):
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.04, valuation_date=TODAY))
    terms = {"maturity": maturity, "coupon": 0.06, "frequency": 2, "notional": -1e6}
    terms |= {"start": start} if start else {}
    conventions = ql.Actual365Fixed(), ql.NullCalendar(), ql.Unadjusted
    if kind == "bond on a calendar":
        terms |= {"day_count": "30E/360", "calendar": "TARGET"}
        conventions = ql.Thirty360(ql.Thirty360.European), ql.TARGET(), ql.ModifiedFollowing
    bond = (ssrd.RiskyBond if kind == "risky_bond" else ssrd.Bond)(**terms)
    issue = start if start and kind != "risky_bond" else dt.date(2020, 1, 1)
    full_price, accrued = quantlib_bond(issue, maturity, *conventions)
    for product in (bond, bond.dated(model)):
        row = ssrd.price(model, product, method="deterministic")
        assert (row.value, row.accrued) == pytest.approx(
            (-1e6 * full_price, -1e6 * accrued), abs=0.01
        )
        assert row.clean_price == pytest.approx(full_price - accrued, abs=1e-8)


def test_a_risky_bond_says_that_its_start_is_no_date_of_issue():
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.04, valuation_date=TODAY))
    bonds = [
        ssrd.RiskyBond(name=name, start=start, maturity=dt.date(2031, 3, 15), coupon=0.06)
        for name, start in (("new", dt.date(2025, 3, 25)), ("old", dt.date(2025, 3, 15)))
    ]
    said = messages(ssrd.price(model, bonds, method="analytic"), Kind.INPUT)
    assert "'new' pays its whole running coupon, which accrues from 2025-03-15" in said
    assert "too high by 10 days" in said
    assert "'old' pays" not in said


def test_the_bonds_of_a_trade_list_pay_their_whole_running_coupons():
    assert job("bond-loses-accrued").price()[0].value == pytest.approx(1_113_685, abs=1)
    assert job("risky-bond-loses-accrued").price()[0].value == pytest.approx(1_009_297, abs=100)


@pytest.mark.parametrize("kind", [ssrd.BondOption, ssrd.BermudanBondOption])
def test_a_call_for_nothing_on_a_dated_bond_is_worth_the_bond(kind):
    curve = ssrd.DiscountCurve.flat(0.04, valuation_date=TODAY)
    model = ssrd.SSRD(rates=ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.01), curve))
    terms = {"maturity": dt.date(2028, 3, 15), "coupon": 0.06, "frequency": 2}
    call, bond = ssrd.price(model, [kind(expiry="1W", strike=0, **terms), ssrd.Bond(**terms)])
    assert call.value == pytest.approx(bond.value, abs=1e-6)


def test_an_options_holder_sees_no_other_default():
    """So the copula cannot matter, and at a known intensity an at-the-money option is worth 0."""
    option = job("option-ignores-copula")
    assert [row.value for row in option.price(defaults=[0, 0.6], **FEW)] == pytest.approx(
        [0, 0], abs=1e-7
    )


# Netting sets


@pytest.mark.parametrize("sigma", [0, 1e-9, 1e-5, 1e-3])
@pytest.mark.parametrize("maturity", [1 / 12, 2])
@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_set_agrees_with_swap_cva_however_still_the_rates(sigma, maturity, precision):
    rates = (
        ssrd.HullWhite(ssrd.Vasicek(kappa=0.05, sigma=sigma), netting.CURVE)
        if sigma
        else netting.CURVE
    )
    terms, model = {"maturity": maturity, "fixed_rate": 0.02}, netting.one_name(rates)
    netted = ssrd.CVA(trades=[ssrd.Swap(**terms)], exposure_times=[])
    truth = ssrd.price(model, ssrd.SwapCVA(**terms), method="analytic").value
    assert_holds(ssrd.price(model, netted, precision=precision, **FEW).estimate("value"), truth)


@pytest.mark.parametrize("fault", ["cva-deterministic-rates", "cva-short-swap"])
def test_the_sets_that_crashed_are_priced(fault):
    small = job(fault)
    (swap,) = small.products[0].trades
    alone = ssrd.SwapCVA(
        maturity=swap.as_given().maturity, fixed_rate=swap.fixed_rate, notional=1e7
    )
    assert_holds(
        small.price()[0].estimate("value"), ssrd.price(small.model, alone, method="analytic").value
    )


def test_a_short_set_that_few_drawn_defaults_reach_beside_a_long_one_is_marked():
    short, long = (
        ssrd.CVA(trades=[ssrd.ZeroBond(maturity=years)], exposure_times=[]) for years in (0.01, 10)
    )
    assert not ssrd.price(netting.one_name(), short, **FEW).marks
    results = ssrd.price(netting.one_name(), [short, long], **FEW)
    assert [row.remark for row in results] == ["unreliable error: value", ""]


@pytest.mark.parametrize("side", ["payer", "receiver"])
@pytest.mark.parametrize(
    "terms", [{}, {"threshold": 3e5, "own_threshold": 1e9}, {"margin_period": 0.04}]
)
def test_a_minimum_transfer_lowers_neither_the_cva_nor_the_dva(side, terms):
    swap = ssrd.Swap(maturity=3, fixed_rate=0.04, side=side, notional=1e8)
    parties = {"counterparty": "THEM", "own": "US", "exposure_times": [], "shares": False}
    book = [
        ssrd.CVA(trades=[swap], collateral=terms | {"minimum_transfer": amount}, **parties)
        for amount in (0, 1e4, 5e5, 1e12)
    ]
    # Without controls the prices are plain means over common paths, so the order is exact.
    keys = {"control_variates": False, "step_error": False, "precision": "double", **FEW}
    without, *others = ssrd.price(netting.two_names(), book, **keys)
    assert all(row.value >= without.value and row.dva >= without.dva for row in others)
    assert others[1].value > without.value


def test_a_minimum_transfer_adds_what_daily_calls_would():
    """Against a balance that follows the literal calls, day by day."""
    swap, day, amount = ssrd.Swap(maturity=5, fixed_rate=0.07), 1 / 250, 0.005
    times = np.arange(176) * day
    literal = netting.Literal([*times, 1, 2, 3, 4], 2**14)
    balances = [literal.value([swap], 0.0)]
    for time in times[1:-10]:
        value = literal.value([swap], time)
        balances.append(np.where(abs(value - balances[-1]) >= amount, value, balances[-1]))
    value, called = literal.value([swap], times[-1]), literal.value([swap], times[-11])
    daily = np.maximum(value - balances[-1], 0).mean() / np.maximum(value - called, 0).mean() - 1

    sets = [
        ssrd.CVA(
            trades=[swap],
            exposure_times=[0.7],
            collateral={"margin_period": 10 * day, "minimum_transfer": own},
        )
        for own in (0, amount)
    ]
    without, lagged = (
        row.profile.exposures[0].epe.value
        for row in ssrd.price(netting.one_name(), sets, paths=2**16)
    )
    assert 0.02 < daily < 0.1
    assert lagged / without - 1 == pytest.approx(daily, abs=0.02)


def test_a_minimum_transfer_raises_the_cva_of_a_trade_that_we_collateralise():
    results = job("minimum-transfer").price(paths=2**14)
    assert 1.03 < results["with"].value / results["without"].value < 1.2


def test_the_shares_and_the_adjoints_of_a_set_include_its_minimum_transfer():
    trades = [ssrd.Swap(maturity=3, fixed_rate=0.03), ssrd.Swap(maturity=2, fixed_rate=0.025)]
    netted = ssrd.CVA(trades=trades, collateral={"minimum_transfer": 0.02}, exposure_times=[])
    keys = {
        "sensitivities": "rates_vega",
        "precision": "double",
        "paths": 2**13,
        "steps_per_year": 2,
    }
    adjoint, bump = (
        ssrd.price(netting.one_name(), netted, sensitivity_method=way, **keys)
        for way in ("adjoint", "bump")
    )
    assert adjoint.value > 50 * adjoint.std_error  # with no lag it would be 0
    assert all(share.step_error < 0.1 * adjoint.value for share in adjoint.profile.shares.values())
    assert_holds(
        adjoint.estimate("rates_vega"), bump.rates_vega, z_bound(10) * bump.rates_vega_std_error
    )


# A sigma that no quote determined


@pytest.mark.parametrize(("name", "low", "high"), [("job", 0.3, 1), ("tilted", 10, 40)])
def test_the_effect_of_rho_on_a_fit_to_cds_alone_is_arbitrary(name, low, high):
    results = job("arbitrary-volatility", name).price(sensitivities=["rho01", "cs01"], **FEW)
    assert marked(results["swap_cva", 0], "arbitrary") == {"rho01"}
    assert marked(results["swap_cva", 0.5], "arbitrary") == {"value", "change", "rho01"}
    assert marked(results.total(0.5), "arbitrary") == {"value", "change", "rho01"}
    stated = re.search(r"spread volatility of ([\d.]+)%", messages(results, Kind.ARBITRARY))
    assert low < float(stated[1]) < high


@pytest.mark.parametrize("rho", [[0, 0.5], [0.5]])
def test_the_reports_effect_of_correlation_is_marked_too(rho):
    fitted = job("arbitrary-volatility")
    results = fitted.price(rho=rho, **FEW)
    page = summary(replace(fitted.model, rho=rho[0]), fitted.products, results, results.notices)
    assert re.search(r"ρ = 0.5 against ρ = 0[^<]*\(arbitrary\)", page)


def test_of_a_cds_only_the_effect_of_rho_is_arbitrary():
    model, wider = job("arbitrary-volatility").model, ssrd.Scenario(name="wider", spread_scale=2)
    results = ssrd.stress(model, ssrd.CDS(maturity=5, spread=0.01), wider, rho=[0.2, 0.5], **FEW)
    assert [marked(row, "arbitrary") for row in results] == [set(), {"change"}] * 2


def test_an_option_is_arbitrary_until_sigma_is_given(tmp_path):
    fitted = job("arbitrary-volatility", "tilted")
    ssrd.save_calibration(fitted.calibration, tmp_path / "fit.json")
    option = ssrd.CDSOption(expiry=0.5, maturity=5.5, strike=0.008)
    book, credit = [option, ssrd.CDS(maturity=5, spread=0.008)], fitted.model.credit
    wilder = ssrd.Scenario(name="s", credit_scale={"sigma": 2}).apply(fitted.model)
    for model in (fitted.model, wilder, ssrd.load_calibration(tmp_path / "fit.json").model):
        results = ssrd.price(model, book, method="analytic")
        assert [row.remark for row in results] == ["arbitrary: value, implied_vol", ""]
        stated = re.search(r"spread volatility of ([\d.]+)%", messages(results, Kind.ARBITRARY))
        assert float(stated[1]) == pytest.approx(100 * results[0].implied_vol, rel=0.05)

    held = ssrd.fit_credit(credit.curve, fitted.model.rates.curve, fixed={"sigma": 0.05}).factor
    for given in (held, replace(credit, process=replace(credit.process, sigma=0.05))):
        assert not ssrd.price(replace(fitted.model, credit=given), option, method="analytic").marks
    assert not ssrd.price(fitted.model, option, method="deterministic").marks
