"""Scenarios, sensitivities and distributions."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gpu_ssrd as ssrd
from tests import markets
from tests.markets import BP, run_cli, z_bound

CDS = ssrd.CDS(name="cds", maturity=5, spread=250 * BP)
BOND = ssrd.RiskyBond(name="bond", maturity=4, coupon=0.05, notional=-2)
CRISIS = ssrd.Scenario(
    name="crisis",
    rates_shift=-100 * BP,
    spread_scale=3,
    spread_shift=10 * BP,
    recovery=0.25,
    credit_scale={"theta": 2, "sigma": 1.5},
    rates_scale={"sigma": 2},
)
PILLARS, ZEROS = np.array([1, 2, 5, 10]), np.array([0.015, 0.02, 0.029, 0.037])
TENORS, SPREADS = np.array([1, 3, 5, 7, 10]), np.array([234, 248, 250, 251, 253]) * BP


def by_hand(zeros=ZEROS, spreads=SPREADS, recovery=0.4, x=None, y=None, rho=0.0):
    """The market of volatile.toml, built without the code for scenarios."""
    base, curve = markets.model("volatile"), ssrd.DiscountCurve.from_zero_rates(PILLARS, zeros)
    hazard = ssrd.bootstrap(TENORS, spreads, curve, recovery=recovery)
    rates = ssrd.CIRPlusPlus(replace(base.rates.process, **(x or {})), curve)
    credit = ssrd.CIRPlusPlus(replace(base.credit.process, **(y or {})), hazard)
    return ssrd.SSRD(rates=rates, credit=credit, rho=rho)


def test_a_scenario_prices_as_its_market_built_by_hand_does():
    settings = {"rho": [0, 0.7], "paths": 4096, "precision": "double"}
    results = ssrd.stress(by_hand(), [CDS, BOND], [CRISIS], **settings)
    y = {"theta": 0.07, "sigma": 0.4125}
    crisis = by_hand(ZEROS - 0.01, 3 * SPREADS + 10 * BP, 0.25, {"sigma": 0.24}, y)
    assert [(p.scenario, p.rho) for p in results][:4] == [
        ("base", 0),
        ("base", 0.7),
        ("crisis", 0),
        ("crisis", 0.7),
    ]
    for name, market in (("base", by_hand()), ("crisis", crisis)):
        for alone in ssrd.price(market, [CDS, BOND], **settings):
            row = results[alone.product, alone.rho, name]
            assert (row.value, row.std_error) == pytest.approx(
                (alone.value, alone.std_error), abs=1e-12
            )
            assert row.scenario_change == row.value - results[row.product, row.rho, "base"].value
            assert row.change == row.value - results[row.product, 0, "base"].value


def test_paired_errors_match_the_scatter_over_seeds():
    """The ratio of two deviations from 150 seeds leaves these bounds for 1 choice in 10,000."""
    wider = ssrd.Scenario(name="wider", spread_shift=20 * BP)
    small = {"paths": 2048, "steps_per_year": 4, "step_error": False, "estimator": "conditional"}
    model = markets.model("volatile", 0.7)
    rows = [ssrd.stress(model, CDS, wider, seed=s, **small)[1] for s in range(150)]
    claimed = np.mean([row.scenario_change_std_error for row in rows])
    assert 0.78 < np.std([row.scenario_change for row in rows], ddof=1) / claimed < 1.24
    assert claimed < rows[0].std_error / 5


@pytest.mark.parametrize(
    ("keys", "settings", "message"),
    [
        ({"credit_scale": {"sigam": 2}}, {}, "Did you mean 'sigma'"),
        ({"credit_scale": {"sigma": 3}}, {"scheme": "splitting"}, "Scenario 'bad': The splitting"),
    ],
)
def test_an_impossible_scenario_is_named_before_any_path_runs(keys, settings, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.stress(
            by_hand(), CDS, [ssrd.Scenario(name="bad", **keys)], progress=pytest.fail, **settings
        )


@pytest.mark.parametrize("keys", [{"spread_scale": 60}, {"spread_shift": -0.03}])
def test_the_nearest_curve_is_simulated_as_its_formulas_price_it(keys):
    """Its hazard rate reaches 50, or 0. Fails for 1 seed in 10,000."""
    scenario, model = ssrd.Scenario(name="far", **keys), replace(by_hand(), rho=0)
    simulated = ssrd.stress(model, CDS, scenario, paths=4096)[1]
    assert "nearest curve: value" in simulated.remark
    markets.assert_within_errors(
        simulated, ssrd.stress(model, CDS, scenario, method="analytic")[1].value
    )


def test_sensitivities_agree_with_bumped_closed_forms():
    """Fails for 1 seed in 10,000."""
    cva = ssrd.SwapCVA(name="cva", maturity=5, fixed_rate=0.03)
    products = [CDS, BOND, cva]
    bumped = {
        "cs01": by_hand(spreads=SPREADS + BP),
        **{f"cs01_{t}y": by_hand(spreads=SPREADS + BP * (t == TENORS)) for t in TENORS},
        "ir01": by_hand(ZEROS + BP),
        **{f"ir01_{t}y": by_hand(ZEROS + BP * (t == PILLARS)) for t in PILLARS},
        "recovery01": by_hand(recovery=0.41),
        "rates_vega": by_hand(x={"sigma": 0.1212}),
        "credit_vega": by_hand(y={"sigma": 0.27775}),
    }
    settings = {"paths": 2**15, "precision": "double", "sensitivity_method": "bump"}
    results = ssrd.stress(by_hand(), products, sensitivities=True, **settings)
    base = ssrd.price(by_hand(), products, method="analytic")
    for figure, market in bumped.items():
        for row, up, now in zip(
            results, ssrd.price(market, products, method="analytic"), base, strict=True
        ):
            found = row.figures[figure]
            allowed = z_bound(3 * len(bumped)) * found.std_error + found.step_error + 1e-12
            assert abs(found.value - (up.value - now.value)) <= allowed, (row.product, figure)
            assert allowed < 0.1 * BP, "so wide an allowance would hide a wrong figure"
    assert results["cds"].cs01_std_error < results["cds"].cs01 / 1000
    assert results["cva"].rates_vega > 10 * results["cva"].rates_vega_std_error


@pytest.mark.parametrize("rho", [0, 1])
def test_the_correlation_sensitivity_is_the_slope_of_the_reference_prices(rho):
    """The parabola through three reference prices gives the slope to about 2%."""
    true = [markets.truths()["cds_5y", r][0] for r in (-1, 0, 1)]
    slope = np.polyval(np.polyder(np.polyfit([-1, 0, 1], true, 2)), rho)
    row = ssrd.stress(
        markets.model(rho=rho), markets.job().products[0], sensitivities="rho01", paths=2**17
    )[0]
    assert row.rho01 == pytest.approx(
        0.01 * slope, abs=0.0002 * slope + z_bound() * row.rho01_std_error
    )


def test_jump_to_default():
    """Only the floater's coupon is still random afterwards, and fails for 1 seed in 10,000."""
    model = by_hand(rho=0.5)
    discount = model.rates.curve.discount
    swap = 1 - discount(5) - 0.02 * discount([1, 2, 3, 4, 5]).sum()
    afterwards = {
        CDS: 0.6,
        BOND: -2 * 0.4,
        replace(CDS, name="forward", start=1): 0,
        replace(CDS, name="postponed", style="postponed"): 0.6 * discount(0.25),
        ssrd.SwapCVA(name="cva", maturity=5, fixed_rate=0.02): 0.6 * swap,
        ssrd.DefaultFloater(name="floater", fixing=1, payment=2, window=(0, 1)): discount(1)
        - discount(2),
        ssrd.CDSOption(name="option", expiry=1, maturity=3, strike=0.02, knock_out=False): 0.6
        * discount(1),
        ssrd.ZeroBond(name="riskless", maturity=2): discount(2),
    }
    results = ssrd.stress(model, afterwards, sensitivities="jump_to_default", paths=2**14)
    for row, value in zip(results, afterwards.values(), strict=True):
        noise = z_bound() * row.jump_to_default_std_error if row.product == "floater" else 0
        assert row.value + row.jump_to_default == pytest.approx(value, abs=1e-6 + noise), (
            row.product
        )


def test_tails_agree_with_a_sorted_sample():
    model, settings = by_hand(rho=0.7), {"paths": 200_000, "steps_per_year": 4, "backend": "native"}
    bonds = [
        ssrd.RiskyBond(maturity=t, recovery_paid="maturity", notional=n)
        for t, n in ((2, -300), (5, 200))
    ]
    results = ssrd.stress(model, bonds, estimator="sampled", **settings)
    paths = ssrd.simulate(model, [2, 5], **settings)
    payoffs = (
        paths.discount * np.where(paths.default_time[:, None] > paths.times, 1, 0.4) * [-300, 200]
    )
    samples = *payoffs.T, payoffs.sum(axis=1)
    distributions = results[0].distribution, results[1].distribution, results.book["base", 0.7]
    for sample, distribution in zip(samples, distributions, strict=True):
        ordered = np.sort(sample)
        close = {
            "rel": 1.001 * distribution.relative_resolution,
            "abs": distribution.absolute_resolution,
        }
        assert distribution.paths == distribution.histogram()[0].sum() == 200_000
        for level, count in ((0.95, 10_000), (0.999, 200), (0.9999, 20)):
            tail = distribution.tail(level)
            assert tail["lower_quantile"] == pytest.approx(ordered[count - 1], **close)
            assert tail["upper_quantile"] == pytest.approx(ordered[-count - 1], **close)
            assert tail["expected_shortfall"] == pytest.approx(ordered[:count].mean(), **close)
        assert distribution.tail(0.99999)["expected_shortfall"] is None


def test_the_errors_of_a_tail_match_its_scatter_over_seeds():
    """Bounds as for the paired errors."""
    small = {"paths": 8192, "steps_per_year": 1, "step_error": False, "antithetic": False}
    bond = ssrd.ZeroBond(maturity=10)
    tails = [
        ssrd.stress(by_hand(), bond, estimator="sampled", seed=s, **small)[0].distribution.tail(
            0.95
        )
        for s in range(150)
    ]
    for name in ("lower_quantile", "expected_shortfall"):
        claimed = np.mean([tail[f"{name}_std_error"] for tail in tails])
        assert 0.78 < np.std([tail[name] for tail in tails], ddof=1) / claimed < 1.24


SAMPLED = {"estimator": "sampled", "paths": 4002, "steps_per_year": 2, "precision": "double"}


def test_distributions_agree_with_the_reference_backend(compiled_backend):
    found, expected = (
        ssrd.stress(by_hand(), [CDS, BOND], backend=name, step_error=False, **SAMPLED)
        for name in (compiled_backend, "numpy")
    )
    assert found.to_dict()["distributions"] == expected.to_dict()["distributions"]


def test_a_distributions_mean_is_the_price(backend):
    """Both come from the same paths, so only the histogram's resolution lies between them."""
    raw = {"control_variates": False, "step_error": False}
    for row in ssrd.stress(by_hand(), [CDS, BOND], backend=backend, **raw, **SAMPLED):
        counted = row.distribution
        shares = counted.counts / counted.paths
        allowed = counted.relative_resolution * (np.abs(counted.values) @ shares)
        allowed += counted.absolute_resolution
        assert counted.values @ shares == pytest.approx(row.value, abs=allowed)


def test_one_gpu_and_two_agree_to_the_bit(simulated_device):
    def run(**settings):
        simulated_device.reset_counters()
        small = {"paths": 70_000, "steps_per_year": 1, "step_error": False, "precision": "double"}
        document = ssrd.stress(
            by_hand(), CDS, CRISIS, estimator="sampled", backend="cuda", **small, **settings
        ).to_dict()
        return document["results"], document["distributions"]

    both = run()
    assert all(simulated_device.launches_per_device[k] for k in (0, 1))
    assert run(devices=[1]) == both
    assert simulated_device.launches_per_device[0] == 0
    with pytest.raises(ssrd.InputError, match=r"this machine has \[0, 1\]"):
        run(devices=[2])


def test_the_command(tmp_path):
    job = tmp_path / "job.toml"
    scenario = (
        '[[scenario]]\nname = "crisis"\nrates_shift_bp = -100\ncredit_scale = { sigma = 2 }\n'
    )
    job.write_text((markets.REFERENCE / "volatile.toml").read_text() + scenario)
    flags = "--paths", 4096, "--rho", 0.5, "--estimator", "sampled", "--sensitivity", "cs01"
    document = json.loads(run_cli("stress", job, "--json", *flags).stdout)
    assert [row["scenario"] for row in document["results"]] == ["base", "crisis"] * 4
    same = {"paths": 4096, "rho": 0.5, "estimator": "sampled", "sensitivities": "cs01"}
    assert document["results"] == ssrd.load_job(job).stress(**same).to_dict()["results"]
    assert document["results"][0]["cs01"] == pytest.approx(4.4e-4, rel=0.2)  # the annuity, in bp
    assert len(document["distributions"]) == 10
    shown = run_cli("stress", job, *flags).stdout
    assert all(word in shown for word in ("crisis", "cs01", "shortfall", "whole book"))
    job.write_text(job.read_text().replace("rates_shift_bp", "rate_shift_bp"))
    assert "Did you mean 'rates_shift_bp'" in run_cli("stress", job).stderr


def test_an_exercised_option_pays_what_its_cds_does():
    """At a strike of 0 a payer always exercises."""
    option = ssrd.CDSOption(expiry=1, maturity=3, strike=0)
    forward = ssrd.CDS(start=1, maturity=3, spread=0)
    rows = ssrd.stress(by_hand(rho=0.5), [option, forward], estimator="sampled", paths=2**14)
    assert rows[0].distribution.quantile(0.5) == 0
    assert rows[0].distribution.quantile(0.99) == pytest.approx(
        rows[1].distribution.quantile(0.99), rel=1e-3
    )


@pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
@pytest.mark.parametrize("interpolation", ["flat", "nelson_siegel"])
def test_buckets_add_up_and_what_cannot_be_bumped_is_named(interpolation):
    curve, spreads = ssrd.DiscountCurve.flat(0.03), np.array([80, 95, 105, 110, 113]) * BP
    hazard = ssrd.bootstrap(TENORS, spreads, curve, interpolation=interpolation)
    x, y = (ssrd.CIR(kappa=0.5, theta=0.005, sigma=0.05, x0=0.005),) * 2
    model = ssrd.SSRD(rates=ssrd.CIRPlusPlus(x, curve), credit=ssrd.CIRPlusPlus(y, hazard))
    row = ssrd.stress(
        model, ssrd.CDS(maturity=4, spread=0.01), method="analytic", sensitivities=True
    )[0]
    assert sum(row.figures[f"cs01_{t}y"].value for t in TENORS) == pytest.approx(row.cs01, rel=0.01)
    assert abs(row.ir01) < row.cs01 / 100
    assert [w.partition(":")[0] for w in row.warnings[-2:]] == [
        "There is no ir01_by_quote",
        "There is no rho01",
    ]
