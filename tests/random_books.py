"""Seeded random markets and mixed books, on which identities must hold.

A new product joins the identities by getting a line in `credit_trade` or `rate_trade`.
"""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

import gpu_ssrd as ssrd

NAMES = ("ALDER", "BIRCH", "CEDAR", "ELM")
TODAY = dt.date(2026, 2, 10)
RATE_KINDS = ("swap", "fra", "bond", "zero_bond", "cap", "floor", "swaption")
CREDIT_KINDS = ("cds", "risky_bond", "cds_option", "swap_cva", "tranche", "nth_to_default", "cva")


@dataclass
class Desk:
    """Makes up one market, and trades in it. Odd seeds have a valuation date."""

    seed: int
    random_rates: bool

    def __post_init__(self):
        self.rng = np.random.default_rng([self.seed, self.random_rates])
        self.today = TODAY if self.seed % 2 else None
        self.count = 0
        self.model = self._model()

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def _model(self):
        uniform = self.rng.uniform
        par_rates = uniform(0.01, 0.04) + np.array([0, 0.002, 0.005])
        curve = ssrd.DiscountCurve.from_par_rates(
            [1, 2, 5], par_rates, instrument="swap", valuation_date=self.today
        )
        rates = self.pick(
            ssrd.HullWhite(
                ssrd.Vasicek(kappa=uniform(0.03, 0.3), sigma=uniform(0.005, 0.012)), curve
            ),
            ssrd.CIRPlusPlus(
                ssrd.CIR(kappa=0.3, theta=0.03, sigma=uniform(0.03, 0.1), x0=0.02), curve
            ),
        )
        quoted_as = self.pick({}, {"quoted_as": "quoted_spread", "coupon": 0.01})
        entities, recovery = {}, self.pick(0.25, 0.4)
        for name in NAMES:
            spread = uniform(0.01, 0.05)
            spreads = [spread, 1.1 * spread, 1.2 * spread]
            hazard = ssrd.bootstrap([1, 3, 5], spreads, curve, recovery=recovery, **quoted_as)
            process = ssrd.CIR(
                kappa=0.5, theta=spread, sigma=uniform(0.3, 0.9) * spread**0.5, x0=spread
            )
            entities[name] = hazard if name == NAMES[-1] else ssrd.CIRPlusPlus(process, hazard)
        return ssrd.Model(
            rates=rates if self.random_rates else curve,
            entities=entities,
            rho=uniform(-0.5, 0.5),
            correlation={"intensities": uniform(0.3, 0.6), "defaults": uniform(0.1, 0.5)},
        )

    def _terms(self, kind):
        self.count += 1
        notional = self.pick(1, 1, -1) * round(self.rng.uniform(1e6, 1e7), -4)
        return {
            "name": f"{kind} {self.count}",
            "notional": notional,
            "labels": {"Desk": self.pick(*"xy")},
        }

    def maturity(self):
        return self.pick(2.0, 2.5, 3.0)

    def rate_trade(self, kind=None):
        kind = kind or self.pick(*RATE_KINDS)
        terms = self._terms(kind) | {"maturity": self.maturity()}
        rate, side = self.rng.uniform(0.01, 0.045), self.pick("payer", "receiver")
        often = {"frequency": self.pick(1, 2)}
        match kind:
            case "swap":
                floating = self.pick("term", "overnight")
                return ssrd.Swap(fixed_rate=rate, side=side, floating=floating, **often, **terms)
            case "fra":
                return ssrd.FRA(start=1.5, fixed_rate=rate, side=side, **terms)
            case "bond":
                return ssrd.Bond(coupon=rate, **often, **terms)
            case "zero_bond":
                return ssrd.ZeroBond(**terms)
            case "swaption":
                return ssrd.Swaption(expiry=1, strike=rate, side=side, **terms)
        return {"cap": ssrd.Cap, "floor": ssrd.Floor}[kind](strike=rate, **often, **terms)

    def credit_trade(self, kind=None):
        kind = kind or self.pick(*CREDIT_KINDS)
        terms, entity = self._terms(kind), self.pick(*NAMES)
        if kind == "cva":
            trades = [self.rate_trade("swap"), self.rate_trade()]
            own = self.pick(None, NAMES[NAMES.index(entity) - 1])
            margin = self.pick(None, {"threshold": 2e4, "minimum_transfer": 1e4})
            keys = {"own": own, "collateral": margin, "exposure_times": [], "shares": False}
            return ssrd.CVA(counterparty=entity, trades=trades, **keys, **terms | {"notional": 1})
        terms["maturity"], spread = self.maturity(), self.rng.uniform(0.01, 0.05)
        match kind:
            case "cds":
                return ssrd.CDS(
                    entity=entity, spread=spread, side=self.pick("buy", "sell"), **terms
                )
            case "risky_bond":
                return ssrd.RiskyBond(entity=entity, coupon=spread, **terms)
            case "cds_option":
                return ssrd.CDSOption(
                    entity=self.pick(*NAMES[:-1]), expiry=1, strike=spread, **terms
                )
            case "swap_cva":
                return ssrd.SwapCVA(entity=entity, fixed_rate=0.01, **terms)
            case "tranche":
                low, high = self.pick((0, 0.1), (0.1, 0.3), (0.2, 1))
                return ssrd.Tranche(attachment=low, detachment=high, spread=spread, **terms)
        return ssrd.NthToDefault(n=self.pick(1, 2), spread=spread, **terms)

    def book(self):
        """It always has a netting set and a CDS."""
        credit = [self.credit_trade(kind) for kind in ("cva", "cds", None, None)]
        return [*credit, self.rate_trade()]

    def with_safe_counterparty(self):
        """The model with a further entity, SAFE, which never defaults."""
        safe = ssrd.Entity("SAFE", ssrd.bootstrap([5], [0.0], self.model.rates.curve))
        return replace(self.model, entities=(*self.model.entities, safe))
