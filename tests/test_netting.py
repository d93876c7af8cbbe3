"""Netting sets. Each statistical test fails for at most 1 seed in 10,000."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm, sem

import gpu_ssrd as ssrd
from gpu_ssrd import CVA, Swap
from gpu_ssrd.results.estimates import Estimate
from tests import markets
from tests.netting import (
    CIR,
    CURVE,
    HAZARD,
    HULL_WHITE,
    RATE,
    RECOVERY,
    Literal,
    credit,
    fixing_dates,
    one_name,
    two_names,
)

SWAP = Swap(maturity=4, fixed_rate=0.03)
SWAPS = [
    Swap(
        start=-0.3, maturity=3.7, fixed_rate=0.028, floating_frequency=2, fixing=0.035, notional=3
    ),
    Swap(
        start=-0.6,
        maturity=2.4,
        fixed_rate=0.033,
        floating="overnight",
        fixing=0.02,
        side="receiver",
    ),
    Swap(
        start=0.9,
        maturity=3.9,
        fixed_rate=0.03,
        floating_frequency=4,
        spread=0.002,
        side="receiver",
    ),
    ssrd.FRA(start=1.1, maturity=1.6, fixed_rate=0.031, notional=4),
    ssrd.ZeroBond(maturity=2.8, notional=-0.01),
]
OPTIONS = [
    ssrd.Cap(start=0.5, maturity=3.0, strike=0.032, frequency=2, notional=2),
    ssrd.Swaption(expiry=1.0, maturity=4.0, strike=0.031, notional=-1),
    replace(SWAP, side="receiver", notional=0.3),
]
TERMS = ssrd.Collateral(
    threshold=0.01,
    own_threshold=0.02,
    margin_period=0.1,
    minimum_transfer=0.002,
    independent_amount=0.005,
)
FEW = {"paths": 2**14}


def bare(trades, **keys):
    return CVA(trades=trades, **{"exposure_times": (), "shares": False} | keys)


def assert_agree(ours, truth, comparisons=1, widest=0.1):
    """Unless `widest` is None, the allowance must be small beside the truth."""
    truth = truth if isinstance(truth, Estimate) else Estimate(truth)
    noise = markets.z_bound(comparisons) * np.hypot(ours.std_error, truth.std_error)
    allowed = noise + ours.step_error + truth.step_error
    assert abs(ours.value - truth.value) <= allowed, f"{ours} against {truth}"
    assert widest is None or allowed <= widest * abs(truth.value), f"{ours} is too wide"


def mean_of(samples):
    return Estimate(samples.mean(), sem(samples))


def literal_exposure(paths, trades, terms, t):
    value = paths.value(trades, t)
    if terms is None:
        return value
    called = paths.value(trades, max(t - terms.margin_period, 0)) + terms.independent_amount
    held = np.maximum(called - terms.threshold, 0) - np.maximum(-called - terms.own_threshold, 0)
    if step := terms.minimum_transfer:  # the balance is the call, rounded up or down at random
        held = step * np.floor(held / step + np.random.default_rng(2).random(paths.paths))
    return value - held


def literal_paths(trades, terms, times, paths):
    earlier = [t - terms.margin_period for t in times] if terms else []
    return Literal([*times, *earlier, *fixing_dates(trades)], paths)


def test_the_reference_job(native):
    """Its ENE of 0 at 0.45 years is a sample in which no path was negative; one in a million is."""
    name = "netting/four_swaps"
    job = markets.job(name)
    book = [replace(product, shares=False) for product in job.products]
    results = ssrd.price(job.model, book, rho=job.rho, paths=2**18, backend=native)
    truths = list(csv.DictReader((markets.REFERENCE / f"{name}.expected.csv").open()))
    for truth in truths:
        row = results[truth["product"], float(truth["rho"])]
        if truth["time"]:
            dated = {own.time: own for own in row.profile.exposures}[float(truth["time"])]
            ours = getattr(dated, truth["figure"])
        else:
            ours = row.estimate(truth["figure"])
        true = Estimate(float(truth["value"]), 0.0, float(truth["tolerance"]) + 1e-7)
        assert_agree(ours, true, len(truths), widest=0.25 if true.value > 1e-3 else None)


@pytest.mark.parametrize("terms", [None, TERMS], ids=["open", "collateral"])
@pytest.mark.parametrize("trades", [SWAPS, OPTIONS], ids=["swaps", "options"])
def test_a_profile_is_that_of_the_literal_cash_flows(trades, terms):
    times = [0.35, 1.0, 1.33, 2.71]
    product = CVA(trades=trades, collateral=terms, exposure_times=times, shares=False)
    row = ssrd.price(one_name(), product, paths=2**17)
    paths = literal_paths(trades, terms, times, 2**17)
    for ours in row.profile.exposures:
        exposure = literal_exposure(paths, trades, terms, ours.time)
        for sign, estimate in ((1, ours.epe), (-1, ours.ene), (1, ours.epe_given_default)):
            owed = paths.discount(ours.time) * np.maximum(sign * exposure, 0)
            assert_agree(estimate, mean_of(owed), 17, widest=0.3 if owed.mean() > 2e-4 else None)
        quantiles = np.quantile(exposure.reshape(64, -1), 0.95, axis=1)
        assert_agree(ours.pfe, Estimate(np.quantile(exposure, 0.95), sem(quantiles)), 17)
    today = Estimate(paths.value(trades, 0.0)[0], 0.0, 1e-14)  # rounding
    assert_agree(row.estimate("risk_free_value"), today, 17, widest=0.01)


@pytest.mark.parametrize(
    ("trades", "terms"), [(SWAPS, TERMS), (OPTIONS, None)], ids=["swaps", "options"]
)
def test_the_adjustments_integrate_the_literal_profile(trades, terms):
    """Every payment falls on an edge of the cells, so the midpoint rule is of second order."""
    times = np.arange(0.025, 4, 0.05)
    paths = literal_paths(trades, terms, times, 2**14)
    alive = 0.05 * np.exp(-1.5 * HAZARD * times)
    flows = np.array([paths.discount(t) * literal_exposure(paths, trades, terms, t) for t in times])
    owed, owing = alive @ np.maximum(flows, 0), alive @ np.maximum(-flows, 0)
    product = bare(trades, collateral=terms, counterparty="THEM", own="US", funding_spread=0.01)
    row = ssrd.price(two_names(), product, paths=2**18)
    loss = (1 - RECOVERY) * HAZARD
    truths = {"value": loss * owed, "dva": loss / 2 * owing}
    truths |= {"funding_cost": 0.01 * owed, "funding_benefit": 0.01 * owing}
    for figure, samples in truths.items():
        assert_agree(row.estimate(figure), mean_of(samples), 4, widest=0.15)


@pytest.mark.parametrize("rates", [CIR, HULL_WHITE], ids=["cir", "hull_white"])
def test_one_swap_agrees_with_swap_cva(rates):
    book = [bare([SWAP]), ssrd.SwapCVA(maturity=4, fixed_rate=0.03)]
    results = ssrd.price(one_name(rates), book, rho=[-0.8, 0.8], paths=2**16)
    for rho in (-0.8, 0.8):
        ours, theirs = results["cva", rho], results["swap_cva", rho]
        assert ours.value == pytest.approx(theirs.value, rel=3e-3)  # on the same paths
    assert results["cva", 0.8].value > 1.3 * results["cva", -0.8].value


def test_the_exposure_given_default_integrates_to_the_cva():
    times = np.arange(0.05, 4, 0.1)
    model = replace(one_name(CIR, 0.8), fit_at_rho=False)
    row = ssrd.price(model, CVA(trades=[SWAP], exposure_times=times), paths=2**16)
    given = np.array([own.epe_given_default.value for own in row.profile.exposures])
    plain = np.array([own.epe.value for own in row.profile.exposures])
    weights = 0.1 * (1 - RECOVERY) * HAZARD * np.exp(-HAZARD * times)
    assert weights @ given == pytest.approx(row.value, rel=0.02)
    assert weights @ plain < 0.85 * row.value, "wrong-way risk shows in it alone"


@pytest.mark.parametrize(
    "product",
    [
        CVA(
            trades=[*SWAPS, *OPTIONS, *(replace(t, notional=-t.notional) for t in SWAPS + OPTIONS)],
            shares=False,
        ),
        CVA(trades=SWAPS, collateral={}),
    ],
    ids=["offsetting", "fully collateralised"],
)
def test_no_exposure_gives_zero(product):
    product = replace(product, counterparty="THEM", own="US")
    with pytest.warns(ssrd.ModelWarning, match="No path paid anything"):
        row = ssrd.price(two_names(CIR), product, paths=2**10)
    assert (row.value, row.dva, row.basel_eepe) == (0, 0, 0)
    assert {own.epe.value + own.ene.value + own.pfe.value for own in row.profile.exposures} == {0}


@pytest.mark.parametrize("estimator", ["conditional", "sampled"])
def test_who_defaults_first_follows_the_copula(estimator):
    """A zero bond's discounted exposure is constant, so the CVA is a chance of defaulting first."""
    model = ssrd.Model(
        rates=CURVE,
        entities={"THEM": credit(0.2, random=False), "US": credit(0.1, random=False)},
        correlation={"defaults": 0.6},
    )

    def first(t):
        theirs, ours = norm.ppf(-np.expm1(-np.array([0.2, 0.1]) * t))
        return 0.2 * np.exp(-0.2 * t) * norm.sf((ours - 0.6 * theirs) / 0.8)

    scale = (1 - RECOVERY) * np.exp(-3 * RATE)
    either = 1 - multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf(norm.ppf(np.exp([-0.6, -0.3])))
    held, owed = ([ssrd.ZeroBond(maturity=3, notional=sign)] for sign in (1, -1))
    book = [bare(own, counterparty="THEM", own="US") for own in (held, owed)]
    with pytest.warns(ssrd.ModelWarning, match="No path paid anything"):
        ours, theirs = ssrd.price(model, book, estimator=estimator, paths=2**16)
    assert_agree(ours.estimate("value"), scale * quad(first, 0, 3)[0], 2)
    assert_agree(theirs.estimate("dva"), scale * (either - quad(first, 0, 3)[0]), 2)


def test_the_estimators_agree_under_students_copula():
    model = two_names(CIR, defaults=0.5, copula="student_t", degrees_of_freedom=4)
    product = bare(SWAPS, counterparty="THEM", own="US")
    ours, sampled = (
        ssrd.price(model, product, rho=0.4, estimator=e, paths=2**18)
        for e in ("conditional", "sampled")
    )
    for figure in ("value", "dva"):
        assert_agree(ours.estimate(figure), sampled.estimate(figure), 2, widest=0.2)


@pytest.mark.parametrize("terms", [None, TERMS], ids=["open", "collateral"])
def test_shares_add_up_and_are_marginal_costs(terms):
    """Without collateral, a share is the slope of the CVA against that trade's size."""
    trades = [replace(trade, name=f"T{k}") for k, trade in enumerate(SWAPS[:3])]
    more = replace(trades[2], name="more", notional=0.01)
    product = CVA(trades=trades, new_trades=[more], collateral=terms, exposure_times=())
    row = ssrd.price(one_name(CIR, 0.5), product, paths=2**16)
    shares = row.profile.shares
    assert sum(share.value for share in shares.values()) == pytest.approx(row.value, rel=1e-12)
    assert max(share.step_error for share in shares.values()) < 0.15 * row.value
    if terms is None:
        assert 100 * row.incremental_cva == pytest.approx(shares["T2"].value, rel=0.03)


def test_an_incremental_cva_is_a_paired_difference():
    new = replace(SWAP, notional=0.05)
    book = [bare(SWAPS, new_trades=[new], name="before"), bare([*SWAPS, new], name="after")]
    before, after = ssrd.price(one_name(CIR, 0.5), book, **FEW)
    assert before.incremental_cva == pytest.approx(after.value - before.value, rel=1e-4)
    assert before.incremental_cva_std_error < before.std_error / 10


def test_basel_averages_are_those_of_the_first_year():
    row = ssrd.price(one_name(), CVA(trades=SWAPS, shares=False), **FEW)
    year = [own for own in row.profile.exposures if own.time <= 1]
    expected = np.array([own.epe.value * np.exp(RATE * own.time) for own in year])
    assert len(year) == 13
    assert row.basel_epe == pytest.approx(expected[1:].mean(), rel=1e-6)
    assert row.basel_eepe == pytest.approx(np.maximum.accumulate(expected)[1:].mean(), rel=1e-6)
    assert row.basel_eepe > row.basel_epe


def test_a_crowd_of_swaps_is_worth_its_literal_cash_flows():
    """Their fixings fall between the nodes of the grid, and are merged."""
    random = np.random.default_rng(5)
    trades = [
        Swap(
            start=-start,
            maturity=years - start,
            fixed_rate=0.03,
            fixing=0.03,
            side=side,
            floating=kind,
        )
        for start, years, side, kind in zip(
            random.uniform(0.01, 0.99, 60).round(3),
            random.integers(2, 5, 60),
            random.choice(["payer", "payer", "receiver"], 60),
            random.choice(["term", "overnight"], 60),
            strict=True,
        )
    ]
    row = ssrd.price(
        one_name(), CVA(trades=trades, exposure_times=[1.5]), paths=2**16, steps_per_year=6
    )
    paths = literal_paths(trades, None, [1.5], 2**16)
    owed = paths.discount(1.5) * np.maximum(paths.value(trades, 1.5), 0)
    assert_agree(row.profile.exposures[0].epe, mean_of(owed))
    assert not row.profile.shares, "a large set has them only if it asks"


def test_the_backends_agree(compiled_backend):
    """The simulated device compiles each program, so the set is small."""
    product = CVA(
        trades=[SWAPS[1], OPTIONS[1]], counterparty="THEM", own="US", collateral=TERMS,
        funding_spread=0.01, exposure_times=[1.2], shares=False,
    )  # fmt: skip
    settings = {"paths": 512, "steps_per_year": 2, "precision": "double", "step_error": False}
    ours, reference = (
        ssrd.price(two_names(CIR, defaults=0.3), product, rho=0.5, backend=name, **settings)
        for name in (compiled_backend, "numpy")
    )
    for figure in ("value", "dva", "funding_cost", "risk_free_value", "basel_eepe"):
        assert getattr(ours, figure) == pytest.approx(getattr(reference, figure), rel=1e-8)
    dated, expected = ours.profile.exposures[0], reference.profile.exposures[0]
    assert dated.pfe.value == pytest.approx(expected.pfe.value, rel=1e-6)


def test_threads_change_no_bit(native):
    one, three = (
        ssrd.price(
            one_name(CIR, 0.5), CVA(trades=[SWAP], exposure_times=[1]), paths=50_000, threads=n
        )
        for n in (1, 3)
    )
    assert (one.to_dict(), one.profile) == (three.to_dict(), three.profile)


def test_a_scenario_is_a_price_on_the_moved_market():
    model, product = one_name(CIR, 0.5), CVA(trades=SWAPS, exposure_times=[1], shares=False)
    higher = ssrd.Scenario(name="higher", rates_shift=0.01)
    wanted = ["ir01", "jump_to_default"]
    halfway = ssrd.Scenario(name="halfway", rates_shift=0.005)
    base, moved, middle = ssrd.stress(
        model, product, [higher, halfway], sensitivities=wanted, **FEW
    )
    rates = replace(CIR, curve=ssrd.DiscountCurve.flat(RATE + 0.01))
    alone = ssrd.price(replace(model, rates=rates), product, **FEW)
    assert moved.value == pytest.approx(alone.value, rel=1e-5)
    assert moved.risk_free_value == pytest.approx(alone.risk_free_value, rel=1e-9)
    assert moved.profile.exposures[0].epe.value == pytest.approx(
        alone.profile.exposures[0].epe.value
    )
    by_simpsons_rule = 100 * (base.ir01 + 4 * middle.ir01 + moved.ir01) / 6
    assert by_simpsons_rule == pytest.approx(moved.scenario_change, rel=0.01)
    loss = (1 - RECOVERY) * Literal((), 1).value(SWAPS, 0.0)[0]
    assert base.jump_to_default == pytest.approx(max(loss, 0) - base.value)


def test_a_checkpoint_extends_to_the_same_bits(tmp_path):
    model, product = one_name(CIR, 0.5), CVA(trades=SWAPS[:2], exposure_times=[1])
    ssrd.stress(model, product, paths=2**14, checkpoint=tmp_path)
    (resumed,) = ssrd.stress(model, product, paths=2**15, checkpoint=tmp_path)
    (whole,) = ssrd.stress(model, product, paths=2**15)
    assert (resumed.to_dict(), resumed.profile) == (whole.to_dict(), whole.profile)
    changed = replace(product, trades=[SWAPS[0], replace(SWAPS[1], fixing=0.021)])
    with pytest.raises(ssrd.InputError, match="another job"):
        ssrd.stress(model, changed, paths=2**15, checkpoint=tmp_path)


def test_a_cluster_gives_the_same_bits():
    from distributed import Client

    model, product = one_name(CIR, 0.5), CVA(trades=OPTIONS, exposure_times=[1], shares=False)
    with Client(
        n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None
    ) as client:
        (shared,) = ssrd.stress(model, product, paths=2**15, scheduler=client)
    (alone,) = ssrd.stress(model, product, paths=2**15)
    assert (shared.to_dict(), shared.profile) == (alone.to_dict(), alone.profile)


@pytest.mark.parametrize(
    "settings", [{"sampler": "sobol"}, {"tolerance_bp": 0.2}, {"estimator": "barrier"}], ids=str
)
def test_other_settings_give_the_closed_form(settings):
    exact = ssrd.price(one_name(CIR), ssrd.SwapCVA(maturity=4, fixed_rate=0.03), method="analytic")
    paths = {} if "tolerance_bp" in settings else {"paths": 2**16}
    row = ssrd.price(one_name(CIR), bare([SWAP]), **paths, **settings)
    assert_agree(row.estimate("value"), exact.value)


def test_a_set_counts_in_a_book_as_its_value_less_its_cva():
    results = ssrd.stress(one_name(CIR), bare(SWAPS), estimator="sampled", **FEW)
    (whole,), (row,) = results.book.values(), results
    mean = whole.values @ whole.counts / whole.paths
    assert mean == pytest.approx(row.risk_free_value - row.value, abs=5 * row.std_error + 1e-4)


@pytest.mark.parametrize("rates", [CIR, HULL_WHITE], ids=["cir", "hull_white"])
def test_simulated_bonds_are_martingales(rates, backend):
    paths = ssrd.simulate(
        one_name(rates), [1, 3], bonds=[2, 5], paths=2**12, backend=backend, antithetic=False
    )
    prices = paths.bond_prices * paths.discount[:, :, None]
    prices = prices.get() if hasattr(prices, "get") else prices
    assert not prices[:, 1, 0].any(), "the first bond has matured"
    for samples, maturity in ((prices[:, 0, 0], 2), (prices[:, 0, 1], 5), (prices[:, 1, 1], 5)):
        assert_agree(mean_of(samples.astype(float)), np.exp(-RATE * maturity), 3, widest=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trades": [ssrd.CDS(maturity=5, spread=0.01)]}, "cannot hold a cds"),
        (
            {"trades": [ssrd.BermudanSwaption(expiry=1, maturity=5, strike=0.03)]},
            "bermudan_swaption",
        ),
        ({"trades": [ssrd.RiskyBond(maturity=5)]}, "cannot hold a risky_bond"),
        (
            {"trades": [replace(SWAP, name="old", start=-0.5, maturity=3.5)]},
            "'old'.*0.5 years ago.*fixing",
        ),
        ({"trades": []}, "trades is empty"),
        ({"counterparty": "THEN"}, "THEM"),
        ({"counterparty": None}, "several entities"),
        ({"own": "THEM"}, "who is the counterparty"),
        ({"collateral": {"margin_period": 10}}, "ten business days are 0.04"),
        ({"collateral": {"treshold": 1}}, "threshold"),
        ({"exposure_times": range(1001)}, "at most 1,000"),
    ],
)
def test_bad_sets_are_refused(keys, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(two_names(), CVA(**{"trades": [SWAP], "counterparty": "THEM"} | keys))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "analytic"}, "monte_carlo"),
        ({"estimator": "barrier"}, "which of two comes first"),
    ],
)
def test_what_cannot_price_a_set_is_refused(settings, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(two_names(), bare([SWAP], counterparty="THEM", own="US"), **settings)


def test_hjm_is_refused():
    volatility = ssrd.ForwardVolatility(constant=0.01)
    model = ssrd.SSRD(rates=ssrd.HJM(volatility, CURVE), credit=credit(random=False))
    with pytest.raises(ssrd.InputError, match=r"HJM.*netting set"):
        ssrd.price(model, bare([SWAP]))
