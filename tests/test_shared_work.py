"""Cases that share work, against the same cases when each is simulated by itself."""

from dataclasses import replace

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.kernels.layout import Sharing
from gpu_ssrd.kernels.routine import Simulate
from gpu_ssrd.montecarlo.compile import legs, routines
from gpu_ssrd.montecarlo.compile.order import Family
from gpu_ssrd.montecarlo.statistics import sections
from tests import markets
from tests.conftest import slow

SCENARIOS = [
    ssrd.Scenario(name="rates", rates_shift=0.02),
    ssrd.Scenario(name="wider", spread_scale=3, recovery=0.2),
    ssrd.Scenario(name="both", rates_shift=-0.01, spread_shift=0.03),
    ssrd.Scenario(name="wild", credit_scale={"sigma": 1.5}, spread_scale=1.1),
]
LINEAR = [
    ssrd.CDS(maturity=2, spread=0.01),
    ssrd.CDS(maturity=1.5, spread=0.02, style="continuous"),
    ssrd.RiskyBond(maturity=2, coupon=0.05),
    ssrd.DefaultDigital(window=(0.5, 1.25)),
]
PAYOFFS = [
    ssrd.CDSOption(expiry=1, maturity=2, strike=0.02, frequency=2),
    ssrd.SwapCVA(maturity=2, fixed_rate=0.03),
    ssrd.DefaultFloater(fixing=1, payment=2, window=(0.5, 2)),
]
MANY = [ssrd.CDS(maturity=k / 4, start=j / 4, spread=0.01) for k in range(1, 9) for j in range(k)]
SMALL = {"paths": 1000, "steps_per_year": 24}


@pytest.fixture
def simulations(monkeypatch):
    """How each table of the main routine of the last run is simulated."""
    found, build = [], routines.RoutineBuilder.routine

    def spy(*arguments):
        routine = build(*arguments)
        found[:] = [call.sharing for call in routine.calls if isinstance(call, Simulate)]
        return routine

    monkeypatch.setattr(routines.RoutineBuilder, "routine", spy)
    return found


def apart(monkeypatch, run):
    with monkeypatch.context() as patch:
        alone = lambda plans, *_: [Family(k, []) for k in range(len(plans))]  # noqa: E731
        patch.setattr(routines, "families", alone)
        return run()


def assert_same(found, expected, tolerance):
    for ours, theirs in zip(found.to_dict()["results"], expected.to_dict()["results"], strict=True):
        assert ours.keys() == theirs.keys()
        for name, value in theirs.items():
            if name.startswith("implied_vol"):  # the value says the same, without magnifying it
                continue
            scale = 1e4 if "_bp" in name else 100 if name.startswith("exposure") else 1
            inexact = isinstance(value, float)
            wanted = pytest.approx(value, rel=0, abs=scale * tolerance) if inexact else value
            assert ours[name] == wanted, f"{name} of {ours['product']}"


@pytest.mark.parametrize(
    "book", [LINEAR, slow(LINEAR + PAYOFFS), MANY], ids=["linear", "all", "legs"]
)
def test_followers_give_what_their_own_paths_would(backend, book, simulations, monkeypatch):
    """To five roundings of a notional in single precision. A scenario moves them by over 1e-4."""

    def run():
        return ssrd.stress(markets.model(rho=0.6), book, SCENARIOS, backend=backend, **SMALL)

    found = run()
    assert simulations == [Sharing.RECORD, Sharing.REPLAY]
    assert_same(found, apart(monkeypatch, run), 6e-7)


@pytest.mark.parametrize("sampler", ["philox", "sobol"])
def test_bumps_follow_too(sampler, simulations, monkeypatch):
    def run():
        options = {"sensitivities": ["cs01_by_quote", "ir01", "recovery01"], "sampler": sampler}
        return ssrd.stress(markets.hull_white(), LINEAR + PAYOFFS, **options, **SMALL)

    found = run()
    assert simulations == [Sharing.ALONE]
    assert_same(found, apart(monkeypatch, run), 6e-7)


@pytest.mark.parametrize(
    "options",
    [{"precision": "double"}, {"estimator": "sampled"}, {"estimator": "barrier"}],
    ids=str,
)
def test_what_cannot_follow_shares_noise_and_rates_to_the_bit(options, simulations, monkeypatch):
    def run():
        book = LINEAR + PAYOFFS
        return ssrd.stress(markets.model(), book, SCENARIOS, rho=[-1, 0.5], **options, **SMALL)

    found = run()
    assert simulations == [Sharing.RECORD] + 9 * [Sharing.REPLAY]
    assert_same(found, apart(monkeypatch, run), 0)


def test_a_shift_that_is_large_for_its_steps_is_simulated(simulations):
    huge = ssrd.Scenario(name="huge", spread_shift=0.2)
    ssrd.stress(markets.model(), LINEAR, huge, paths=64, steps_per_year=1)
    assert len(simulations) == 2


@pytest.mark.parametrize("backend", [slow("cuda"), "native", "numpy"], indirect=True)
def test_running_sums_give_what_the_legs_do(backend, monkeypatch):
    book = LINEAR + PAYOFFS + [replace(PAYOFFS[0], style="continuous", name="continuous")]

    def run():
        options = {"precision": "double", "estimator": "sampled", "backend": backend}
        return ssrd.stress(markets.model("volatile"), book, paths=1000, steps_per_year=4, **options)

    expected = run()
    monkeypatch.setattr(legs, "MOST_OVERLAP", 0)
    found = run()
    assert_same(found, expected, 1e-10)
    for ours, theirs in zip(found, expected, strict=True):
        assert np.array_equal(ours.distribution.counts, theirs.distribution.counts)


def test_sections_give_what_the_whole_book_does(monkeypatch):
    book = [ssrd.SwapCVA(maturity=3, fixed_rate=0.02 + 0.002 * k) for k in range(12)]

    def run():
        return ssrd.price(markets.model(), book + LINEAR, rho=[0, 1], **SMALL)

    expected = run()
    monkeypatch.setattr(sections, "SECTION_PRODUCTS", 5)
    assert_same(run(), expected, 1e-13)
