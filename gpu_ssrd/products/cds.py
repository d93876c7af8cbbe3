"""The credit default swap."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self, get_args

from gpu_ssrd.errors import check_word
from gpu_ssrd.market.cds import Legs, Style
from gpu_ssrd.market.dates import Time, has_passed, show
from gpu_ssrd.market.schedules import check_frequency
from gpu_ssrd.market.standard import Contract, cds_contract
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import (
    IN_BP,
    NOT_NEGATIVE,
    Bounds,
    Claim,
    Figures,
    Product,
    check_spread,
    from_today,
)
from gpu_ssrd.support.doubts import (
    Doubt,
    spread_doubts,
)
from gpu_ssrd.support.text import quoted

ONE_COUPON = dt.timedelta(days=95)  # a contract traded today accrues from at most so long ago


@dataclass(frozen=True, kw_only=True)
class CDS(Product):
    """Protection of 1 - recovery from `start` to `maturity`, against premiums at `spread`.

    It also reports `protection_leg` and `premium_leg`, which have the same sign for either side,
    and `par_spread_bp`, which for a later start is the forward CDS rate. A `start` that has passed
    is the same as none.

    With a valuation date it is the standard contract, and `spread` is its coupon. The value is
    then clean. It also reports `upfront`, the value to a buyer at cash settlement, and `accrued`,
    the premium that the buyer gets back on that day.

    >>> trade = ssrd.CDS(maturity="5Y", spread=0.01, side="sell")
    >>> round(ssrd.price(model, trade, method="analytic").value, 4)
    -0.0088
    """

    kind = "cds"
    times = ("start", "maturity")

    maturity: Time
    spread: float = field(metadata=IN_BP)
    start: Time = 0.0
    frequency: int | None = None  # the hazard curve's, by default
    side: Literal["buy", "sell"] = "buy"
    style: Style = "running"

    def __post_init__(self) -> None:
        self._keep(start=from_today(self.start))
        super().__post_init__()
        self._keep(
            side=check_word("side", self.side, ("buy", "sell")),
            style=check_word("style", self.style, get_args(Style)),
            spread=check_spread("spread", self.spread),
            frequency=None if self.frequency is None else check_frequency(self.frequency),
        )

    def contract(self, model: SSRD) -> Contract:
        hazard, today = model.credit.curve, model.rates.curve.valuation_date
        maturity = self._given(self.maturity)
        if today and isinstance(maturity, float) and maturity % 0.25:  # a quote's, perhaps
            quoted_dates = {quote.maturity: quote.date for quote in hazard.quotes}
            maturity = quoted_dates.get(maturity) or maturity
        return cds_contract(
            from_today(self._given(self.start), today),
            maturity,
            today=today,
            roll=hazard.roll,
            frequency=self.frequency or hazard.frequency,
            style=self.style,
        )

    def dated(self, model: SSRD) -> Self:
        contract = self.contract(model)
        return replace(
            self, start=contract.start, maturity=contract.maturity, _dates=contract.dates_by_time
        )

    def notices(self, model: SSRD) -> list[Notice]:
        """A trade's own tenor counts from its start, whereas `maturity` counts from today."""
        today = model.rates.curve.valuation_date
        start, tenor = self.start, self._given(self.maturity)
        if today is None or isinstance(tenor, dt.date) or not has_passed(start, today - ONE_COUPON):
            return []
        message = (
            f"{quoted(self.name)} began on {start}, but its {show(tenor)} maturity counts from "
            f"today, and ends on {self.contract(model).label}. If it should count from the "
            "start, give the maturity as a date."
        )
        return [Notice(Kind.INPUT, self.name, message)]

    def legs(self, model: SSRD) -> Legs:
        return self.contract(model).legs

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return self.legs(model)._asdict()

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        protection = (1 - model.recovery) * values["protection"]
        return self.figures_of_legs(model, protection, values["annuity"])

    def figures_of_legs(self, model: SSRD, protection: float, annuity: float) -> Figures:
        """From the value of what is paid on default, and of premiums at a spread of 1."""
        sign = 1 if self.side == "buy" else -1
        bought = self.notional * (protection - self.spread * annuity)
        figures = {
            "value": sign * bought,
            "protection_leg": self.notional * protection,
            "premium_leg": self.notional * self.spread * annuity,
            "par_spread_bp": 1e4 * protection / annuity if annuity > 0 else None,
        }
        if model.rates.curve.valuation_date is not None:
            contract = self.contract(model)
            figures["upfront"] = contract.upfront(bought, model.rates.curve.shape)
            figures["accrued"] = self.notional * self.spread * contract.accrued
        return figures

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        return spread_doubts("spread", self.spread, spread)

    def bounds(self, model: SSRD) -> dict[str, Bounds]:
        return {"protection_leg": self._held(), "par_spread_bp": NOT_NEGATIVE}
