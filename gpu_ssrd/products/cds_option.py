"""The option on a credit default swap."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from gpu_ssrd.errors import check_choice, check_word
from gpu_ssrd.market.cds import Style
from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.flows import Flows, Payment
from gpu_ssrd.models.black import Optionlet, Strip
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import (
    EXPIRED,
    IN_BP,
    NOT_NEGATIVE,
    Bounds,
    Claim,
    Figures,
    Product,
    check_spread,
)
from gpu_ssrd.products.cds import CDS
from gpu_ssrd.products.exercise import ForwardCDS, RightToEnter
from gpu_ssrd.products.swaps import SIGNS, Side
from gpu_ssrd.support.doubts import (
    Doubt,
    spread_doubts,
)


@dataclass(frozen=True, kw_only=True)
class CDSOption(Product):
    """The right, at `expiry`, to a CDS until `maturity` whose spread is the strike.

    A payer may buy protection, and a receiver may sell it. An earlier default voids the option,
    but without `knock_out` a payer then gets 1 - recovery at expiry.

    It also reports `par_spread_bp`, the model's forward CDS rate, and `implied_vol`: Black's
    volatility of that rate, from the price with knock-out.

    >>> trade = ssrd.CDSOption(expiry=1, maturity=5, strike=0.0125)
    >>> round(ssrd.price(model, trade, method="analytic").implied_vol, 3)
    0.218
    """

    kind = "cds_option"
    times = ("expiry", "maturity")
    if_passed = ("expiry", EXPIRED)

    expiry: Time
    maturity: Time
    strike: float = field(metadata=IN_BP)
    side: Side = "payer"
    frequency: int | None = None  # the hazard curve's, by default
    style: Style = "running"
    knock_out: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(side=check_word("side", self.side, SIGNS))
        check_choice("knock_out", self.knock_out, (True, False))
        self._keep(strike=check_spread("strike", self.strike))
        cds = self.underlying
        self._keep(frequency=cds.frequency, style=cds.style)

    @cached_property
    def underlying(self) -> CDS:
        return CDS(
            start=self.expiry,
            maturity=self.maturity,
            spread=self.strike,
            frequency=self.frequency,
            style=self.style,
            _dates=self._dates,
        )

    def dated(self, model: SSRD) -> Self:
        self._check_not_passed(model.rates.curve.valuation_date)
        contract = self.underlying.contract(model)
        return replace(
            self, expiry=contract.start, maturity=contract.maturity, _dates=contract.dates_by_time
        )

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        expiry, legs = self.expiry, self.underlying.legs(model)
        option = RightToEnter(ForwardCDS(expiry, legs, self.strike), SIGNS[self.side])
        claims: dict[str, Claim] = {"option": option, **legs._asdict()}
        if self.side == "payer" and not self.knock_out:
            early = Payment(expiry, 0.0, 1.0), Payment(expiry, expiry, -1.0)
            claims["early default"] = Flows(payments=early)
        return claims

    def strip(self, model: SSRD) -> Strip:
        """The option with knock-out as the market quotes it, from today's curves."""
        protection, annuity = (leg.value(model.curves) for leg in self.underlying.legs(model))
        return self._strip((1 - model.recovery) * protection, annuity)

    def _strip(self, protection: float, annuity: float) -> Strip:
        option = Optionlet(self.expiry, protection / annuity, annuity)
        return Strip((option,), self.strike, SIGNS[self.side])

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        loss, option, annuity = 1 - model.recovery, values["option"], values["annuity"]
        strip = self._strip(loss * values["protection"], annuity) if annuity > 0 else None
        return {
            "value": self.notional * (option + loss * values.get("early default", 0.0)),
            "par_spread_bp": 1e4 * strip.forward if strip else None,
            "implied_vol": strip.implied_vol(option) if strip else None,
        }

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        return spread_doubts("strike", self.strike, spread)

    def bounds(self, model: SSRD) -> dict[str, Bounds]:
        return {"value": self._held(), "par_spread_bp": NOT_NEGATIVE}
