"""Identities over seeded random mixed books, with random and with deterministic rates.

A test that compares simulated figures fails for at most 1 seed in 10,000 if the errors are true.
"""

import math
import re
from dataclasses import replace
from functools import cache
from itertools import pairwise

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.results.estimates import Estimate
from tests.conftest import slow
from tests.markets import z_bound
from tests.random_books import NAMES, Desk

DESKS = [(1, True), (2, False), *(slow(seed, seed % 4 < 2) for seed in range(3, 19))]
pytestmark = [
    pytest.mark.parametrize(("seed", "random_rates"), DESKS),
    pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning"),
]
FEW = {"paths": 2048, "steps_per_year": 4, "precision": "double"}
TAILS = FEW | {"estimator": "sampled", "step_error": False}
# A bump of a basis point differs from the derivative by its convexity, which is no error of either.
CONVEXITY = 2e-3
CURVE_RISKS = ["cs01", "cs01_by_entity", "cs01_by_quote", "ir01", "ir01_by_quote"]
SHOCK = ssrd.Scenario(name="shock", spread_scale=1.5, rates_shift=0.005, recovery=0.3)


def added(estimates):
    return Estimate(*map(math.fsum, zip(*estimates, strict=True)))


def assert_agree(first, second, what, slack=0.0):
    allowed = z_bound(1000) * (first.std_error + second.std_error) + slack + 1e-6
    allowed += first.step_error + second.step_error + 1e-9 * abs(first.value)
    assert abs(first.value - second.value) <= allowed, f"{what}: {first} against {second}"


@cache
def with_every_risk(seed, random_rates):
    desk = Desk(seed, random_rates)
    book = desk.book()
    keys = {"sensitivities": True, "scenario_sensitivities": False, "totals_by": ["Desk", "type"]}
    return desk, book, ssrd.stress(desk.model, book, SHOCK, **keys, **FEW)


def test_buckets_add_up_to_the_parallel_figure(seed, random_rates):
    _, _, results = with_every_risk(seed, random_rates)
    families = [("cs01", r"cs01_[A-Z]+"), ("cs01", r"cs01_[A-Z]+_.*y"), ("ir01", r"ir01_.*y")]
    for row in (row for row in (*results, *results.totals) if row.scenario == "base"):
        for parallel, pattern in families:
            buckets = [row.figures[name] for name in row.figures if re.fullmatch(pattern, name)]
            slack = CONVEXITY * sum(abs(bucket.value) for bucket in buckets)
            whole = added([Estimate(0.0), *buckets])
            assert_agree(whole, row.estimate(parallel), f"{pattern} of {row}", slack)


def test_a_total_is_the_sum_of_its_rows(seed, random_rates):
    """A netting set's row has only its CVA's risks, so those are compared for other types."""
    _, book, results = with_every_risk(seed, random_rates)
    for total in results.totals:
        rows = [row for row in results if row.case == total.case]
        values = [row.book_weight * row.value for row in rows]
        values += [row.risk_free_value + row.dva for row in rows if row.profile]
        assert total.value == pytest.approx(math.fsum(values), rel=1e-9)
        for by in ("Desk", "type"):
            parts = [part for part in results.subtotals if (part.by, part.case) == (by, total.case)]
            for name, whole in total.figures.items():
                each = [part.figures[name].value for part in parts if name in part.figures]
                assert whole.value == pytest.approx(math.fsum(each), rel=1e-9, abs=1e-6), name

    for kind in {product.kind for product in book} - {"cva"}:
        (subtotal, _) = (part for part in results.subtotals if part.group == kind)
        rows = [results[product.name, "base"] for product in book if product.kind == kind]
        for name in {name for row in rows for name in row.sensitivity_methods}:
            each = [
                row.book_weight * row.figures[name].value for row in rows if name in row.figures
            ]
            if not name.startswith("jump"):
                assert subtotal.figures[name].value == pytest.approx(sum(each), abs=1e-6), name


def test_all_sensitivities_are_those_that_are_asked_for_by_name(seed, random_rates):
    desk, book, results = with_every_risk(seed, random_rates)
    named = ssrd.price(
        desk.model, book, sensitivities=["cs01_by_quote", "ir01_by_par_quote"], **FEW
    )
    assert len(named.total().figures) > 5
    for name, estimate in named.total().figures.items():
        assert_agree(results.total().estimate(name), estimate, name)


def assert_rows_remain(results, others):
    for row in (row for row in results if row.scenario == "base"):
        other = others[row.product]
        assert not row.figures.keys() - other.figures.keys() - {"scenario_change"}
        scale = max(abs(row.figures[name].value) for name in row.sensitivity_methods)
        for name in ["value", *row.sensitivity_methods]:
            same = row.sensitivity_methods.get(name) == other.sensitivity_methods.get(name)
            slack = 0.0 if same else 0.03 * abs(row.estimate(name).value) + CONVEXITY * scale
            assert_agree(row.estimate(name), other.estimate(name), f"{name} of {row}", slack)


def test_a_further_trade_changes_no_other_row(seed, random_rates):
    desk, book, results = with_every_risk(seed, random_rates)
    further = [Desk(seed + 100, random_rates).credit_trade()]
    further = [replace(trade, name="further") for trade in further]
    assert_rows_remain(results, ssrd.price(desk.model, further + book, sensitivities=True, **FEW))


def test_the_order_of_the_entities_changes_no_row(seed, random_rates):
    desk, book, _ = with_every_risk(seed, random_rates)
    backwards = replace(desk.model, entities=desk.model.entities[::-1])
    keys = {"sensitivities": ["cs01_by_entity", "ir01"], **FEW}
    results = ssrd.stress(desk.model, book, **keys)
    assert_rows_remain(results, ssrd.price(backwards, book, **keys))


def test_a_swap_has_the_same_risk_inside_a_set_and_outside(seed, random_rates):
    desk = Desk(seed, random_rates)
    model, trades = desk.with_safe_counterparty(), [desk.rate_trade("swap"), desk.rate_trade()]
    netted = ssrd.CVA(counterparty="SAFE", trades=trades, exposure_times=[], shares=False)
    keys = {"sensitivities": ["ir01", "ir01_by_quote", "ir01_by_par_quote"], **FEW}
    inside, outside = (ssrd.stress(model, book, SHOCK, **keys) for book in ([netted], trades))
    for scenario in ("base", "shock"):
        within, without = inside.total(scenario), outside.total(scenario)
        assert within.figures.keys() == without.figures.keys()
        slack = 0.01 * sum(abs(trade.notional) for trade in trades) * 1e-4  # an option's convexity
        for name in ["value", *without.figures]:
            assert_agree(within.estimate(name), without.estimate(name), name, slack)


def assert_one_distribution(first, second, size):
    """On common paths, they differ only by the bins of their histograms."""
    for probability in (0.002, 0.01, 0.25, 0.5, 0.75, 0.99):
        quantile = pytest.approx(second.quantile(probability), rel=2e-3, abs=1e-5 * size)
        assert first.quantile(probability) == quantile


def test_two_spellings_of_a_trade_have_one_distribution(seed, random_rates):
    desk = Desk(seed, random_rates)
    model, size, rate = desk.with_safe_counterparty(), 1e7, desk.rng.uniform(0.01, 0.04)
    swap = ssrd.Swap(start=1, maturity=3, fixed_rate=rate, notional=size)
    option = {"start": 1, "maturity": 3, "strike": rate}
    entered = {"expiry": 1, "maturity": 3, "strike": rate}
    spellings = [
        [replace(swap, side="receiver", notional=-size)],
        [ssrd.FRA(start=k, maturity=k + 1, fixed_rate=rate, notional=size) for k in (1, 2)],
        [ssrd.Cap(notional=size, **option), ssrd.Floor(notional=-size, **option)],
        [
            ssrd.Swaption(notional=size, **entered),
            ssrd.Swaption(notional=-size, side="receiver", **entered),
        ],
        [ssrd.CVA(counterparty="SAFE", trades=[swap], exposure_times=[], shares=False)],
    ]
    for spelling in spellings:
        hedged = ssrd.stress(model, [replace(swap, notional=-size), *spelling], **TAILS)
        (whole,) = hedged.book.values()
        assert abs(whole.quantile(0)) + abs(whole.quantile(1)) <= 1e-5 * size, spelling
        assert (
            hedged[0].distribution.quantile(0) < hedged[0].distribution.quantile(1)
        ) == random_rates


@pytest.mark.parametrize("keys", [TAILS, FEW | {"horizon": 0.5}], ids=["lifetime", "horizon"])
def test_a_known_payment_has_no_tail_but_that_of_discounting(seed, random_rates, keys):
    """A swap's first coupon is fixed today, so it is a zero bond, and at par it is nothing."""
    desk = Desk(seed, random_rates)
    par_rate = 1 / float(desk.model.rates.curve.discount(1)) - 1
    book = [
        ssrd.Swap(name="par", maturity=1, fixed_rate=par_rate, notional=1e8),
        ssrd.Swap(name="swap", maturity=1, fixed_rate=par_rate - 0.01, notional=1e8),
        ssrd.ZeroBond(name="zero", maturity=1, notional=1e6),
    ]
    tails = {row.product: row.distribution for row in ssrd.stress(desk.model, book, **keys)}
    assert tails["par"].quantile(0) == tails["par"].quantile(1) == 0
    assert_one_distribution(tails["swap"], tails["zero"], 1e7)
    assert (tails["zero"].quantile(0) < tails["zero"].quantile(1)) == random_rates


def test_the_mean_of_the_books_distribution_is_its_total(seed, random_rates):
    desk = Desk(seed, random_rates)
    results = ssrd.stress(desk.model, desk.book(), **FEW | {"estimator": "sampled", "paths": 8192})
    (whole,) = results.book.values()
    mean = whole.counts @ whole.values / whole.paths
    deviation = math.sqrt(whole.counts @ (whole.values - mean) ** 2 / whole.paths)
    counted = Estimate(mean, deviation / math.sqrt(whole.paths / 2), 5e-4 * (abs(mean) + deviation))
    assert_agree(counted, results.total().estimate("value"), "the mean")


def test_tranches_add_up_to_their_pool(seed, random_rates):
    """In value, in a scenario's change, and in each sensitivity to the curves."""
    desk = Desk(seed, random_rates)
    ends = [0, *sorted(desk.rng.choice([0.05, 0.2, 0.5, 0.65, 0.8], 2, replace=False)), 1]
    terms = {"maturity": desk.maturity(), "spread": 0.03}
    amortising = {} if desk.today else {"amortising": True}
    book = [
        ssrd.Tranche(attachment=a, detachment=b, notional=1e7 * (b - a), **terms, **amortising)
        for a, b in pairwise(ends)
    ]
    book += [ssrd.CDS(entity=name, notional=1e7 / len(NAMES), **terms) for name in NAMES]
    keys = {"sensitivities": [*CURVE_RISKS, "recovery01", "jump_to_default"], "totals_by": "type"}
    results = ssrd.stress(desk.model, book, SHOCK, scenario_sensitivities=False, **keys, **FEW)
    by_type = {(part.group, part.scenario): part for part in results.subtotals}
    for scenario in ("base", "shock"):
        tranches, swaps = by_type["tranche", scenario], by_type["cds", scenario]
        assert tranches.figures.keys() == swaps.figures.keys()
        for name in ["value", *swaps.figures]:
            # The recursion dates a default at once to the middle of its first step.
            slack = (0.01 if name.startswith("jump") else CONVEXITY) * abs(
                swaps.estimate(name).value
            )
            assert_agree(
                tranches.estimate(name), swaps.estimate(name), name, slack * (name != "value")
            )
