"""The books whose figures and checkpoints release 0.2.0 left in tests/stored/.

They use the public interface alone. A book must stay as it is, because its figures were recorded
from it. Add new ones beside it.
"""

import datetime as dt
from dataclasses import replace

import gpu_ssrd as ssrd

CURVE = ssrd.DiscountCurve.from_zero_rates([1, 3, 10], [0.025, 0.03, 0.037])
SPREADS = {"ALDER": 0.03, "BIRCH": 0.012, "CEDAR": 0.02, "ELM": 0.006}


def market(curve, **quotes):
    """Four entities, of which the last has a deterministic intensity."""
    entities = {}
    for name, spread in SPREADS.items():
        hazard = ssrd.bootstrap([1, 5], [spread, 1.2 * spread], curve, **quotes)
        process = ssrd.CIR(kappa=0.5, theta=1.4 * spread, sigma=0.8 * spread**0.5, x0=spread)
        entities[name] = hazard if name == "ELM" else ssrd.CIRPlusPlus(process, hazard)
    return ssrd.Model(
        rates=ssrd.HullWhite(ssrd.Vasicek(kappa=0.08, sigma=0.01), curve),
        entities=entities,
        rho=0.3,
        correlation=ssrd.Correlation(intensities=0.4, defaults=0.3),
    )


MODEL = market(CURVE)
STUDENT = replace(
    MODEL, correlation={"defaults": 0.2, "copula": "student_t", "degrees_of_freedom": 5}
)
DATED_CURVE = ssrd.DiscountCurve.flat(0.03, valuation_date=dt.date(2026, 2, 10))
DATED = market(DATED_CURVE)
BY_QUOTED_SPREADS = market(DATED_CURVE, quoted_as="quoted_spread", coupon=0.01)

SWAP = ssrd.Swap(name="swap", maturity=3, fixed_rate=0.03, frequency=2, notional=2e7)
SHORT_SWAP = ssrd.Swap(name="short", maturity=2, fixed_rate=0.028, side="receiver", notional=1e7)
SWAPTION = ssrd.Swaption(name="swaption", expiry=1, maturity=3, strike=0.033, notional=1e7)
CDS = ssrd.CDS(name="cds", entity="BIRCH", maturity=3, spread=0.01, notional=5e6)
BOND = ssrd.RiskyBond(name="bond", entity="CEDAR", maturity=2, coupon=0.05, notional=1e6)
OPTION = ssrd.CDSOption(
    name="option", entity="ALDER", expiry=1, maturity=3, strike=0.035, notional=-4e6
)
FIRST = ssrd.NthToDefault(name="first", n=1, maturity=3, spread=0.06, notional=2e6)
TRANCHE = ssrd.Tranche(
    name="tranche", attachment=0.1, detachment=0.4, maturity=3, spread=0.02, notional=3e6
)
LOSS = ssrd.PortfolioLoss(name="loss", horizon=2, exposures={"ALDER": 2, "BIRCH": 5, "CEDAR": 9})
SET = ssrd.CVA(
    name="set", counterparty="ALDER", trades=[SWAP, SHORT_SWAP], exposure_times=[0.7, 1.6]
)
MARGINED = ssrd.CVA(
    name="margined",
    counterparty="CEDAR",
    own="ELM",
    trades=[SWAP, SWAPTION],
    collateral=ssrd.Collateral(threshold=1e5, own_threshold=2e5, margin_period=0.04),
    funding_spread=0.005,
    new_trades=[SHORT_SWAP],
    exposure_times=[0.7, 1.6],
)
WIDER = ssrd.Scenario(name="wider", spread_scale=1.5, rates_shift=-0.005)
MIXED = [CDS, BOND, OPTION, TRANCHE, SET, SWAP]
RISKS = ["cs01", "cs01_by_entity", "ir01", "rho01"]

# The model, the products and the keywords of `stress`.
BOOKS = {
    "pools": (MODEL, [FIRST, TRANCHE, LOSS], {"scenarios": WIDER}),
    "pools under Student's copula": (STUDENT, [FIRST, TRANCHE], {}),
    "sampled pools": (MODEL, [FIRST, TRANCHE, CDS], {"estimator": "sampled"}),
    "netting sets": (MODEL, [SET, MARGINED], {"rho": [0, 0.3]}),
    "adjoints": (MODEL, MIXED, {"sensitivities": True}),
    "totals": (MODEL, MIXED, {"scenarios": WIDER, "totals_by": ["entity", "type"]}),
    "horizon": (MODEL, [CDS, BOND], {"horizon": 1}),
}
CHECKPOINTS = {
    # It has profiles, a loss tail, adjoints and bumps, each in a run of its own.
    "book": (MODEL, [CDS, TRANCHE, SET, MARGINED, LOSS], {"sensitivities": RISKS}),
    "horizon": (MODEL, [CDS, BOND], {"horizon": 1, "scenarios": WIDER}),
}
# Release 0.2.0 priced these wrongly. Their checkpoints must open all the same.
CORRECTED = {
    "senior_tranche": (DATED, [replace(TRANCHE, detachment=1.0, maturity="3Y"), CDS], {}),
    "seasoned_bond": (DATED, [replace(BOND, maturity=dt.date(2028, 3, 15))], {}),
    "swap_tail": (MODEL, [SWAP, CDS], {"horizon": 1}),
    "set_tail": (MODEL, [SET], {"estimator": "sampled"}),
    "minimum_transfer": (MODEL, [replace(SET, collateral={"minimum_transfer": 1e5})], {}),
    "quoted_spreads": (BY_QUOTED_SPREADS, [CDS], {"scenarios": WIDER}),
}
SETTINGS = {"paths": 2**15, "steps_per_year": 4, "precision": "double"}
CHECKPOINT_SETTINGS = SETTINGS | {"paths": 2**14, "backend": "numpy"}


def document(book, **settings):
    """The JSON form of a book's results, without its warnings and the facts of its run."""
    model, products, keywords = book
    whole = ssrd.stress(model, products, **keywords | settings).to_dict()
    return {key: whole[key] for key in whole if key not in ("warnings", "notices", "run")}
