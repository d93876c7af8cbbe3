"""The defaultable HJM model, against today's curves, Hull-White's closed forms and identities."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.backends.selection import open_backend
from gpu_ssrd.kernels.layout import DateField, Fate
from gpu_ssrd.market.shapes import Piecewise
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.plan import Planner
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.settings import Settings
from tests import markets
from tests.conftest import require
from tests.markets import assert_within_errors, z_bound
from tests.plans import CREDIT, RATES, hjm, table_of

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
RHOS = [-0.25, 0, 0.25]
MC = {"method": "monte_carlo", "paths": 2**16}
PLAIN = MC | {"control_variates": False, "step_error": False}
OPTION = ssrd.CDSOption(expiry=1, maturity=3, strike=0.03)


def flat(hazard, credit=CREDIT, rates=RATES):
    return ssrd.SSRD(
        rates=ssrd.HJM(rates, ssrd.DiscountCurve.flat(0.05)),
        credit=ssrd.HJM(credit, ssrd.HazardCurve.flat(hazard)),
    )


def as_hjm(side):
    process = side.process
    return ssrd.HJM(ssrd.ForwardVolatility(decay=process.kappa, constant=process.sigma), side.curve)


def assert_agree(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        margin = z_bound(len(found)) * (theirs.std_error or 0) + (theirs.step_error or 0)
        assert_within_errors(ours, theirs.value, comparisons=len(found), accuracy=margin)


@pytest.mark.parametrize(
    ("model", "years", "steps_per_year"),
    [
        (flat(0.0007), 1, 100),
        (flat(0.0167), 5, 24),
        (hjm(0, market=markets.PAPER), 3, 12),
        (
            flat(0.03, replace(CREDIT, spot=0.1, forward=0.2, power=0.5), replace(RATES, power=2)),
            3,
            4,
        ),
    ],
    ids=["the paper's job", "spreads that explode", "market curves", "powers"],
)
def test_todays_bonds_are_repriced_with_no_step_error(model, years, steps_per_year):
    times = [0.3 * years, years]
    bonds = [ssrd.ZeroBond(maturity=t) for t in times]
    bonds += [ssrd.RiskyBond(maturity=t, recovery=0) for t in times]
    riskless = model.rates.curve.discount(times)
    truths = np.repeat([*riskless, *(riskless * model.credit.curve.survival(times))], len(RHOS))
    found = ssrd.price(model, bonds, rho=RHOS, steps_per_year=steps_per_year, **PLAIN)
    for price, truth in zip(found, truths, strict=True):
        assert price.std_error > 0
        assert_within_errors(price, truth, comparisons=len(found), accuracy=1e-7)


def test_the_papers_volatility_moves_each_forward_over_a_short_time():
    """To first order in time, log P(t, T) has the variance t (the volatility's integral)^2."""
    model, t, maturity = hjm(0, market=markets.PAPER), 0.002, 3.0
    u = (np.arange(3000) + 0.5) * maturity / 3000

    def square(paths, side):
        curve = (model.rates, model.credit)[side].curve
        bond = (paths.at(t).bond, paths.at(t).survival_to)[side](maturity)
        return (np.log(bond) - math.log(curve.factor(maturity) / curve.factor(t))) ** 2 / t

    payoffs = [lambda paths: square(paths, 0), lambda paths: square(paths, 1)]
    found = ssrd.price(model, payoffs, precision="double", **PLAIN)
    for price, side in zip(found, (model.rates, model.credit), strict=True):
        v, rate = side.process, side.curve.shape.rate
        bracket = v.constant + v.spot * rate(0) + v.forward * rate(u)
        truth = (maturity * np.mean(np.exp(-v.decay * u) * bracket)) ** 2
        assert_within_errors(price, truth, comparisons=2, accuracy=0.01 * truth)


def test_a_proportional_volatility_makes_a_small_spread_lognormal():
    model = flat(1e-5, ssrd.ForwardVolatility(forward=0.5))
    paths = ssrd.simulate(model, [1], paths=2**14, steps_per_year=100, antithetic=False)
    logs = np.log(paths.intensity[:, 0] / 1e-5)
    assert abs(logs.std() - 0.5) < z_bound() * 0.5 / 2**7.5 + 0.003  # the last is for the steps


@pytest.mark.parametrize("rho", [0, -0.6, 0.6])
def test_constant_volatilities_are_hull_white_fitted_to_the_same_risky_bonds(rho):
    gaussian = markets.hull_white(rho)
    times = np.arange(1, 73) / 24
    bonds = [ssrd.RiskyBond(maturity=t, recovery=0) for t in times]
    risky = np.array([price.value for price in ssrd.price(gaussian, bonds, method="analytic")])
    hazards = 24 * np.diff(-np.log(risky / gaussian.rates.curve.discount(times)), prepend=0)
    curve = replace(gaussian.credit.curve, shape=Piecewise(tuple(times), tuple(hazards)))
    credit = replace(gaussian.credit, curve=curve) if rho else gaussian.credit
    model = ssrd.SSRD(rates=as_hjm(gaussian.rates), credit=as_hjm(credit), rho=rho)

    products = [
        ssrd.CDS(maturity=3, spread=0.03),
        ssrd.CDS(maturity=3, spread=0.03, style="postponed"),
        ssrd.RiskyBond(start=1, maturity=3, coupon=0.05, recovery_paid="maturity"),
        ssrd.DefaultFloater(fixing=1, payment=2, window=(0, 2)),
        ssrd.Swaption(expiry=1, maturity=3, strike=0.04),
        OPTION,
        replace(OPTION, side="receiver", style="continuous"),
    ]
    exact = ssrd.price(gaussian, products, method="analytic")
    assert_agree(ssrd.price(model, products, **MC), exact)
    cva = [ssrd.SwapCVA(maturity=3, fixed_rate=0.04)]
    assert_agree(ssrd.price(model, cva, **MC), ssrd.price(gaussian, cva, seed=2, **MC))


def test_the_hedge_and_the_controls_have_the_means_that_are_claimed():
    """A payer less a receiver is the forward CDS, which is priced here with neither."""
    model, plain = hjm(0.8, market=markets.PAPER), PLAIN | {"seed": 2}
    payer = replace(OPTION, strike=0.01)
    buy, sell = ssrd.price(model, [payer, replace(payer, side="receiver")], **MC)
    forward = ssrd.price(model, payer.underlying, **plain)
    noise = math.hypot(buy.std_error + sell.std_error, forward.std_error)
    assert abs(buy.value - sell.value - forward.value) < z_bound() * noise
    assert min(buy.value, sell.value) > 20 * noise


@pytest.mark.parametrize("settings", [{"estimator": "sampled"}, {"sampler": "sobol"}], ids=str)
def test_other_estimators_and_samplers_agree(settings):
    model = hjm(0.5, credit=ssrd.ForwardVolatility(decay=0.3, forward=0.5))
    products = [
        ssrd.CDS(maturity=3, spread=0.03),
        OPTION,
        ssrd.SwapCVA(maturity=3, fixed_rate=0.04),
    ]
    expected = ssrd.price(model, products, seed=2, steps_per_year=12, **MC)
    assert_agree(ssrd.price(model, products, steps_per_year=12, **MC | settings), expected)


def test_a_bare_curve_or_hull_white_rates_may_stand_beside_hjm():
    base, cds = markets.hull_white(), ssrd.CDS(maturity=2, spread=0.03)
    credit, small = as_hjm(base.credit), MC | {"paths": 2**10}
    mixed = ssrd.price(replace(base, credit=credit), cds, **small)
    pure = ssrd.price(replace(base, rates=as_hjm(base.rates), credit=credit), cds, **small)
    assert mixed.value == pure.value
    bare = ssrd.SSRD(rates=base.rates.curve, credit=credit)
    found = ssrd.price(bare, cds, **small)
    assert found.run.scheme == {"rates": "deterministic", "credit": "hjm"}
    assert_within_errors(found, ssrd.price(bare, cds, method="deterministic").value)


def test_what_hjm_cannot_do_is_refused():
    cds, model = ssrd.CDS(maturity=5, spread=0.03), hjm(0.5)
    with pytest.raises(ssrd.InputError, match="CIRPlusPlus, which cannot be simulated beside HJM"):
        ssrd.price(replace(model, rates=markets.model().rates), cds)
    with pytest.raises(ssrd.InputError, match="needs a bound on the integrated intensity"):
        ssrd.price(model, cds, estimator="barrier")
    with pytest.raises(ssrd.InputError, match="square of the steps"):
        ssrd.price(model, cds, steps_per_year=5000)


def test_explosions_are_counted_and_a_calm_run_says_nothing():
    cds, small = ssrd.CDS(maturity=5, spread=0.01), PLAIN | {"paths": 2**13}
    assert not ssrd.price(flat(0.0167, CREDIT.times(0.2)), cds, **small).warnings
    _, warning = ssrd.price(flat(0.0167), cds, **small).warnings  # the first is the row's mark
    with pytest.warns(ssrd.ModelWarning, match=r"exploded on \d+ of 8,192 paths") as caught:
        paths = ssrd.simulate(flat(0.0167), [5], paths=2**13)
    assert str(caught[0].message) == warning
    assert np.isfinite([paths.intensity, paths.survival]).all()


def test_exploded_paths_are_the_same_on_every_backend_and_in_any_batch(compiled_backend):
    rows = Rows()
    rows.fate = rows.spare()
    for field in DateField.RATE_FACTOR, DateField.DISCOUNT, DateField.SURVIVAL:
        rows.date(field, 3.0)
    settings = Settings(precision="double")
    plan = Planner(Grid.through((0.0, 3.0), 8), settings).plan(flat(0.3), rows)
    opened = open_backend(compiled_backend)
    found, shifted = (table_of(opened, plan, first, 100) for first in (0, 3))
    assert {Fate.CALM, Fate.EXPLODED} <= set(found[rows.fate])
    np.testing.assert_allclose(found, table_of(open_backend("numpy"), plan, 0, 100), atol=1e-8)
    assert np.array_equal(found[:, 3:100], shifted[:, :97])


@pytest.mark.parametrize("name", ["native", "numpy"])
def test_paths_that_overflow_fail_the_run(name):
    model = replace(flat(0.2, rates=ssrd.ForwardVolatility(forward=100, power=3)), rho=-0.9)
    with pytest.raises(ssrd.RunError, match="some paths overflowed"):
        ssrd.simulate(model, [10], paths=2**12, steps_per_year=4, backend=require(name))


@pytest.mark.parametrize("multiple", [1.5, 2])
def test_wilder_spreads_still_reprice_the_bond(multiple):
    """Without the bounds on a bond's gain and shock, these miss by up to 23 standard errors."""
    bond = ssrd.RiskyBond(maturity=5, recovery=0)
    found = ssrd.price(flat(0.0167, CREDIT.times(multiple)), bond, **PLAIN)
    assert_within_errors(found, math.exp(-5 * 0.0667))


def test_a_run_that_explosions_have_spoilt_fails():
    with pytest.raises(ssrd.RunError, match="Too many paths exploded"):
        ssrd.price(flat(0.0167, CREDIT.times(3)), ssrd.CDS(maturity=5, spread=0.01), paths=2**12)


def test_sampled_defaults_report_what_a_negative_intensity_adds():
    bond, settings = ssrd.RiskyBond(maturity=2, recovery=0), PLAIN | {"estimator": "sampled"}
    model = flat(0.01, ssrd.ForwardVolatility(constant=0.03), ssrd.ForwardVolatility())
    found = ssrd.price(model, bond, **settings)
    (added,) = re.findall(r"adds ([\d.]+) bp", " ".join(found.warnings))
    truth = math.exp(-0.1) * (math.exp(-0.02) - float(added) * markets.BP)
    assert_within_errors(found, truth)
    assert math.exp(-0.12) - truth > 2 * z_bound() * found.std_error


def test_dates_that_nearly_coincide_leave_the_short_rate_alone():
    paths = ssrd.simulate(hjm(0.5), [2.25, 2.25 + 1e-8, 2.5], paths=256)
    assert paths.short_rate[:, 0] == pytest.approx(paths.short_rate[:, 1], abs=1e-4)


def test_vega_raises_every_volatility_by_one_percent():
    gaussian = markets.hull_white(0)
    root = ssrd.ForwardVolatility(decay=1.5, constant=0.03**2, power=0.5)
    model = replace(gaussian, credit=ssrd.HJM(root, gaussian.credit.curve))
    wanted = {"sensitivities": ["credit_vega", "jump_to_default"]}
    (found,) = ssrd.stress(model, [OPTION], **wanted, paths=2**14, steps_per_year=12)
    (exact,) = ssrd.stress(gaussian, [OPTION], **wanted, method="analytic")
    for name in wanted["sensitivities"]:
        ours = found.figures[name]
        allowed = z_bound(2) * ours.std_error + ours.step_error
        assert abs(ours.value - exact.figures[name].value) <= allowed
