"""`price` as a user meets it: products, their own payoffs, results and mistakes."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import gpu_ssrd as ssrd
from tests import markets
from tests.markets import BP, assert_within_errors

CDS = ssrd.CDS(maturity=5, spread=94 * BP)
SMALL = {"paths": 2**14}


def test_each_quote_reprices_at_zero_correlation():
    model = markets.model("volatile", 0)
    quotes = model.credit.curve.quotes
    results = ssrd.price(
        model, [ssrd.CDS(maturity=q.maturity, spread=q.spread) for q in quotes], **SMALL
    )
    for price in results:
        assert_within_errors(price, 0, comparisons=5)
        assert price.protection_leg - price.premium_leg == pytest.approx(price.value, abs=1e-15)


def test_a_cds_is_worth_nothing_at_its_own_par_spread():
    par = ssrd.price(markets.model(), CDS, **SMALL).par_spread_bp
    again = ssrd.price(markets.model(), ssrd.CDS(maturity=5, spread=par * BP), **SMALL)
    assert again.value == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("paid", ["default", "maturity"])
@pytest.mark.parametrize("estimator", ["conditional", "sampled"])
def test_a_forward_coupon_bond_on_flat_curves(paid, estimator):
    cir = ssrd.CIR(kappa=0.5, theta=0.03, sigma=0.1, x0=0.02)
    rates = ssrd.CIRPlusPlus(cir, ssrd.DiscountCurve.flat(0.04))
    model = ssrd.SSRD(rates=rates, credit=ssrd.CIRPlusPlus(cir, ssrd.HazardCurve.flat(0.06)))
    bond = ssrd.RiskyBond(
        maturity=3, start=1, coupon=0.05, frequency=2, recovery_paid=paid, notional=100
    )
    recovered = {
        "default": 0.6 * (np.exp(-0.1) - np.exp(-0.3)),
        "maturity": np.exp(-0.12) * (np.exp(-0.06) - np.exp(-0.18)),
    }
    exact = (
        np.exp(-0.3)
        + 0.025 * np.exp(-0.1 * np.array([1.5, 2, 2.5, 3])).sum()
        + 0.4 * recovered[paid]
    )
    assert_within_errors(ssrd.price(model, bond, estimator=estimator, paths=2**16), 100 * exact)


def test_a_book_on_shared_legs_prices_as_its_trades_do_alone():
    book = [ssrd.CDS(start=a, maturity=b, spread=0.01) for b in range(1, 6) for a in range(b)]
    together = ssrd.price(markets.model(), book, **SMALL)[10]
    alone = ssrd.price(markets.model(), book[10], **SMALL)
    assert (book[10].start, book[10].maturity) == (0, 5)
    assert together.value == pytest.approx(alone.value, abs=1e-14)
    assert together.std_error == pytest.approx(alone.std_error, rel=1e-6)


@pytest.mark.parametrize("estimator", ["conditional", "sampled", "barrier"])
def test_a_users_class_reproduces_a_built_in_product_under_every_estimator(estimator):
    @dataclass
    class Digital:
        by: float

        def __call__(self, paths):
            default = paths.at_default(self.by)
            return default.weight * default.discount

    price = ssrd.price(markets.model(rho=1), Digital(5), estimator=estimator, paths=2**17)
    assert price.product == "Digital"
    assert_within_errors(price, markets.truths()["term_b", 1][0])


def test_the_discounted_bond_is_a_martingale_up_to_default():
    def stopped(paths):
        default, end = paths.at_default(3), paths.at(3)
        return default.weight * default.discount * default.bond(
            7
        ) + end.alive * end.discount * end.bond(7)

    model = markets.model("parmalat_2003", 1)
    assert_within_errors(ssrd.price(model, stopped, paths=2**18), model.rates.curve.discount(7))


@pytest.mark.parametrize(
    ("payoff", "error", "message"),
    [
        (lambda p: p.xp.log(p.at(1).discount - 0.97), ssrd.RunError, "'lambda' is infinite or NaN"),
        (lambda p: p.at(1).discount[:2], ssrd.InputError, "one number for each path"),
        (lambda p: None, ssrd.InputError, "returned None"),
        (lambda p: p.at(-1).discount, ssrd.InputError, "time is -1"),
        (lambda p: p.at(2).bond(1), ssrd.InputError, "has no price at 2"),
        (
            lambda p: p.at(1 + 0.5 * (p.at(1).discount[0] > 0.5)).discount,
            ssrd.InputError,
            "trial call",
        ),
        ("cds", ssrd.InputError, "is no product"),
    ],
)
def test_faulty_payoffs_are_explained(payoff, error, message):
    with pytest.raises(error, match=message):
        ssrd.price(markets.model(), [CDS, payoff], paths=256)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"path": 10}, "Did you mean 'paths'"),
        ({"paths": 0}, "paths is 0"),
        ({"paths": 10}, "too few for a standard error"),
        ({"paths": 1.5}, "whole number"),
        ({"seed": -1}, "seed is -1"),
        ({"scheme": "implict"}, "Did you mean 'implicit'"),
        ({"antithetic": "no"}, "antithetic is 'no'"),
        ({"rho": [0, 2]}, "rho is 2"),
        ({"rho": [0.5, 0.5]}, "lists 0.5 2 times"),
        ({"rho": []}, "0 values"),
        ({"barrier": 0.3}, 'Set estimator = "barrier"'),
        ({"tolerance_bp": float("nan")}, "tolerance_bp is nan"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(markets.model(), CDS, **settings)


def test_an_odd_number_of_paths_is_rounded_up_aloud():
    with pytest.warns(ssrd.ModelWarning, match="1,002 paths were run"):
        assert ssrd.price(markets.model(), CDS, paths=1001).run.paths == 1002


def test_results_are_found_by_name_and_correlation():
    results = ssrd.price(
        markets.model(), [CDS, CDS, ssrd.RiskyBond(maturity=1)], rho=np.array([0, 1]), paths=256
    )
    assert [p.product for p in results][::2] == ["cds_1", "cds_2", "risky_bond"]
    assert results["cds_2", 1] is results[3]
    assert results[3].change == results[3].value - results[2].value
    with pytest.raises(KeyError, match="priced at rho = 0, 1"):
        results["cds_2"]
    with pytest.raises(AttributeError, match="Did you mean 'par_spread_bp'"):
        _ = results[0].par_spread


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory_does_not_grow_with_the_paths(native):
    code = f"""
import gpu_ssrd as ssrd
model = ssrd.load_job({str(markets.REFERENCE / "volatile.toml")!r}).model
cds = ssrd.CDS(maturity=0.25, spread=0.01)
for paths in (10**6, 10**8):
    ssrd.price(model, cds, paths=paths, steps_per_year=4, backend="native", threads=2)
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    few, many = map(int, subprocess.check_output([sys.executable, "-c", code]).split())
    assert many < min(few + 20_000, 500_000)  # kB
