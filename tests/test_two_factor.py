"""G2++ and CIR2++."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import gpu_ssrd as ssrd
from tests.markets import assert_within_errors
from tests.quantlib_rates import CURVE, quantlib_curve, rates_only, swaption_value

G2 = ssrd.G2(kappa1=0.6, sigma1=0.015, kappa2=0.05, sigma2=0.01, correlation=-0.7)
CIR2 = ssrd.CIR2(
    kappa1=0.8, theta1=0.02, sigma1=0.12, x01=0.015, kappa2=0.1, theta2=0.02, sigma2=0.1, x02=0.01
)
SIDES = [ssrd.G2PlusPlus(G2, CURVE), ssrd.CIR2PlusPlus(CIR2, CURVE)]
OPTIONS = [
    ssrd.BondOption(expiry=2, maturity=6, strike=0.83),
    ssrd.Swaption(expiry=2, maturity=7, strike=0.045),
    ssrd.Floor(maturity=3, strike=0.04),
]


@pytest.mark.parametrize("correlation", [-0.95, 0, 0.6])
def test_g2_agrees_with_quantlib(correlation):
    model = rates_only(ssrd.G2PlusPlus(replace(G2, correlation=correlation), CURVE))
    call, swaption, floor = ssrd.price(model, OPTIONS)
    with quantlib_curve() as curve:
        theirs = ql.G2(curve, 0.6, 0.015, 0.05, 0.01, correlation)
        assert call.value == pytest.approx(
            theirs.discountBondOption(ql.Option.Call, 0.83, 2, 6), abs=1e-12
        )
        calls = [theirs.discountBondOption(ql.Option.Call, 1 / 1.04, t, t + 1) for t in (1, 2)]
        assert floor.value == pytest.approx(1.04 * sum(calls), abs=1e-12)
        value = swaption_value(OPTIONS[1], ql.G2SwaptionEngine(theirs, 8, 2000))
        assert swaption.value == pytest.approx(value, abs=1e-8)


def test_two_cir_factors_of_one_speed_and_sigma_add_up_to_one():
    two = replace(CIR2, kappa2=0.8, sigma2=0.12, theta2=0.005)
    one = ssrd.CIR(kappa=0.8, theta=0.025, sigma=0.12, x0=0.025)
    sides = ssrd.CIR2PlusPlus(two, CURVE), ssrd.CIRPlusPlus(one, CURVE)
    summed, single = (
        [price.value for price in ssrd.price(rates_only(side), OPTIONS)] for side in sides
    )
    assert summed == pytest.approx(single, abs=1e-8)


def test_cir2_agrees_with_a_simulation_of_its_factors():
    """The intensity stands in for the second factor. Fails for 1 seed in 10,000."""
    first, second = CIR2.factors
    rates = ssrd.CIRPlusPlus(first, CURVE)
    credit = ssrd.CIRPlusPlus(second, ssrd.HazardCurve.flat(0.0))

    def swaption(paths):
        state = paths.at(2)
        bonds = [state.bond(t) * credit.bond(2, t, state.credit_factor) for t in range(3, 8)]
        swap = 1 - bonds[-1] - 0.045 * sum(bonds)
        return state.discount * state.survival * paths.xp.maximum(swap, 0)

    with pytest.warns(ssrd.ModelWarning, match="psi is negative"):
        simulated = ssrd.price(ssrd.SSRD(rates=rates, credit=credit), swaption, paths=2**19)
    assert_within_errors(simulated, ssrd.price(rates_only(SIDES[1]), OPTIONS[1]).value)


def test_g2_is_fitted_to_swaptions():
    terms = [{"expiry": t, "maturity": t + n, "strike": 0.045} for t in (1, 5) for n in (1, 3, 10)]
    prices = ssrd.price(rates_only(SIDES[0]), [ssrd.Swaption(**keys) for keys in terms])
    quotes = [
        ssrd.SwaptionQuote(normal_vol=p.normal_vol, **k) for p, k in zip(prices, terms, strict=True)
    ]
    fit = ssrd.fit_rates(CURVE, quotes, model="g2", fixed={"kappa1": 0.6, "kappa2": 0.05})
    found = fit.process.sigma1, fit.process.sigma2, fit.process.correlation
    assert found == pytest.approx((0.015, 0.01, -0.7), rel=2e-3)


@pytest.mark.parametrize("side", SIDES)
def test_vega_moves_both_volatilities(side):
    louder = replace(
        side.process, sigma1=1.01 * side.process.sigma1, sigma2=1.01 * side.process.sigma2
    )
    values = [
        ssrd.price(rates_only(replace(side, process=p)), OPTIONS[1]).value
        for p in (side.process, louder)
    ]
    stressed = ssrd.stress(
        rates_only(side), OPTIONS[1], sensitivities="rates_vega", sensitivity_method="bump"
    )
    assert stressed[0].rates_vega == pytest.approx(np.diff(values)[0])


@pytest.mark.parametrize(
    "side", [*SIDES, ssrd.BlackKarasinski(ssrd.Vasicek(kappa=0.1, sigma=0.2), CURVE)]
)
def test_simulation_is_refused(side):
    with pytest.raises(ssrd.InputError, match="cannot be simulated"):
        ssrd.price(rates_only(side), OPTIONS, method="monte_carlo")
    with pytest.raises(ssrd.InputError, match="cannot be simulated"):
        ssrd.simulate(rates_only(side), [1], paths=64)
    with pytest.raises(ssrd.InputError, match="rates alone"):
        replace(side, curve=ssrd.HazardCurve.flat(0.01))
