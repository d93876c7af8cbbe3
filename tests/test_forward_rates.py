"""The lognormal forward-rate model's approximations, against a simulation of the rates."""

from functools import cache

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.models.black import Optionlet, Strip
from tests.markets import z_bound
from tests.quantlib_rates import CURVE

DATES = np.arange(1.0, 8.0)
FIXINGS = DATES[:-1]
AHEAD = np.abs(FIXINGS[:, None] - FIXINGS)
VOLS = 0.12 + 0.25 * np.exp(-2 * AHEAD)  # each rate grows more volatile as its fixing nears
RHO = np.exp(-0.1 * AHEAD)
KEYS = {"dates": DATES, "volatilities": VOLS, "correlation": RHO}
MODEL = ssrd.LognormalForwards(CURVE, **KEYS)
PAIRS, STEPS = 200_000, 4


@cache
def simulated():
    """The rates from 3 years on, at 3 years, under that date's measure, as (2, pair, rate)."""
    rng, rho = np.random.default_rng(1), RHO[2:, 2:]
    logs = np.tile(np.log(MODEL.forwards[2:]), (2, PAIRS, 1))
    for vols in np.repeat(VOLS[2:, :3].T, STEPS, axis=0):
        covariance = rho * np.outer(vols, vols) / STEPS
        noise = rng.standard_normal((PAIRS, 4)) @ np.linalg.cholesky(covariance).T
        moved = logs + np.array([noise, -noise]) - covariance.diagonal() / 2
        middle = np.exp((logs + moved) / 2)
        logs = moved + middle / (1 + middle) @ np.triu(covariance)
    return np.exp(logs)


@pytest.mark.parametrize("method", ["rebonato", "hull_white"])
def test_the_swaption_volatility_agrees_with_simulation(method):
    """Fails for 1 seed in 10,000, if the approximation is good to 0.1 points of volatility."""
    annuity = CURVE.discount(DATES[3:]).sum()
    rate = (CURVE.discount(3) - CURVE.discount(7)) / annuity
    bonds = np.cumprod(1 / (1 + simulated()), axis=-1)
    straddles = np.abs(1 - bonds[..., -1] - rate * bonds.sum(axis=-1)).mean(axis=0)
    payoffs, strip = (
        CURVE.discount(3) * straddles / 2,
        Strip((Optionlet(3, rate, annuity),), rate, 1),
    )
    noise = z_bound() * payoffs.std() / np.sqrt(PAIRS)
    low, high = (strip.implied_vol(payoffs.mean() + gap) for gap in (-noise, noise))
    assert low - 1e-3 < MODEL.swaption_vol(expiry=3, maturity=7, method=method) < high + 1e-3


def test_terminal_correlations_agree_with_simulation():
    """Fails for 1 seed in 10,000, if the drift moves a correlation by less than 0.002."""
    approximate, sample = (
        MODEL.terminal_correlation(3)[2:, 2:],
        np.corrcoef(np.log(simulated()[0]).T),
    )
    allowed = z_bound(6) * (1 - approximate**2) / np.sqrt(PAIRS) + 0.002
    assert (np.abs(sample - approximate) < allowed).all()
    assert (np.abs(sample - RHO[2:, 2:]) > allowed).any()


def test_hull_and_white_take_the_slopes_of_the_swap_rate():
    def log_rate(logs):
        bonds = np.cumprod(1 / (1 + np.exp(logs)))
        return np.log((1 - bonds[-1]) / bonds.sum())

    logs = np.log(MODEL.forwards)
    slopes = np.array([log_rate(logs + h) - log_rate(logs - h) for h in 1e-5 * np.eye(6)]) / 2e-5
    loads = slopes * VOLS[:, 0]
    vol = MODEL.swaption_vol(expiry=1, maturity=7, method="hull_white")
    assert vol == pytest.approx(np.sqrt(loads @ RHO @ loads), rel=1e-8)


def test_rates_that_move_as_one_give_rebonatos_swap_rate_their_volatility():
    model = ssrd.LognormalForwards(
        CURVE, dates=DATES, volatilities=[0.2] * 6, correlation=np.ones((6, 6))
    )
    assert model.swaption_vol(expiry=2, maturity="6Y") == pytest.approx(0.2, rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dates": DATES[::-1]}, "ascending"),
        ({"volatilities": [0.2, 0.2]}, r"shape \(6,\) or \(6, 6\)"),
        ({"volatilities": [20] * 6}, "0.2 is 20%"),
        ({"correlation": 2 * np.eye(6) - 1}, "no correlation matrix"),
        ({"dates": DATES + 0.25}, "expiry is 3. Give one of the dates, such as 3.25"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.LognormalForwards(CURVE, **KEYS | keys).swaption_vol(expiry=3, maturity=7)
