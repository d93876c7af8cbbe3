"""Above the simulation, a model of two entities behaves as each of them does alone."""

from dataclasses import replace

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Entity, Model
from gpu_ssrd.models.refit import refit_at_rho
from gpu_ssrd.pricing.checks import input_notices, intensity_notices
from gpu_ssrd.risk.bumps import JUMP, OF_PAIRS, bumps_of
from gpu_ssrd.risk.sensitivities import NAMES

CURVE = ssrd.DiscountCurve.from_zero_rates([1, 10], [0.02, 0.03])
RATES = ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.01), CURVE)
ALDER = ssrd.CIRPlusPlus(
    ssrd.CIR(kappa=0.4, theta=0.01, sigma=0.05, x0=0.01),
    ssrd.bootstrap([3, 10], [0.01, 0.012], CURVE),
)
BIRCH = ssrd.HullWhite(
    ssrd.Vasicek(kappa=0.2, sigma=0.03), ssrd.bootstrap([5], [0.03], CURVE, recovery=0.25)
)
ALONE = {
    "ALDER": ssrd.SSRD(rates=RATES, credit=ALDER, rho=-0.2),
    "BIRCH": ssrd.SSRD(rates=RATES, credit=BIRCH, rho=0.6, fit_at_rho=True),
}
BOTH = Model(
    rates=RATES,
    entities=[Entity("ALDER", ALDER, rho=-0.2), Entity("BIRCH", BIRCH, rho=0.6, fit_at_rho=True)],
)


def test_a_scenario_and_a_refit_move_each_entity_as_they_would_alone():
    shock = ssrd.Scenario(name="s", rates_shift=0.01, spread_scale=2, credit_scale={"sigma": 1.5})
    together = refit_at_rho(shock.moved(BOTH))
    for name, model in ALONE.items():
        assert together.view(name) == refit_at_rho(Model.of(shock.apply(model))).view() != model


def test_a_bucket_moves_one_entity_and_any_other_bump_moves_all():
    names = [
        name for name in NAMES if name not in ("cs01_by_entity", "parameters", JUMP, *OF_PAIRS)
    ]

    def bumps(model):
        each = (bump for name in names for bump in bumps_of(model, name, model.names))
        return {bump.figure: bump.move(bump.sign) for bump in each}

    together = bumps(BOTH)
    for name, model in ALONE.items():
        for figure, alone in bumps(Model.of(model)).items():
            assert together[figure.replace("cs01_", f"cs01_{name}_")].view(name) == alone.view()
    assert together["cs01_BIRCH_5y"].view("ALDER") == ALONE["ALDER"]


def test_notices_and_errors_name_the_entity():
    book = [ssrd.CDS(name="cds", entity="BIRCH", maturity=7, spread=0.01)]
    notices = input_notices(BOTH, book) + intensity_notices([Case(BOTH)], 7, sampled=False)
    assert [n.subject for n in notices] == ["hazard curve of 'BIRCH'", "intensity of 'BIRCH'"]
    with pytest.warns(ssrd.ModelWarning, match="quotes of 'ALDER'.*3-year quote of -100 bp was"):
        ssrd.Scenario(name="s", spread_shift=-0.02).apply(BOTH)
    with pytest.raises(ssrd.InputError, match="Did you mean 'BIRCH'"):
        BOTH.view("BIRCHH")
    with pytest.raises(ssrd.InputError, match="The model has 2 entities"):
        BOTH.view()
    with pytest.raises(ssrd.InputError, match="2 entities are named 'ALDER'"):
        replace(BOTH, entities=BOTH.entities[:1] * 2)
