"""The credit default swap."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from gpu_ssrd.errors import check_choice
from gpu_ssrd.market.cds import Legs, Style, cds_legs
from gpu_ssrd.market.schedules import check_frequency, check_time
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import IN_BP, Claim, Figures, Product, check_spread


@dataclass(frozen=True, kw_only=True)
class CDS(Product):
    """Protection of 1 - recovery from `start` to `maturity`, against premiums at `spread`.

    It also reports `protection_leg` and `premium_leg`, which have the same sign for either side,
    and `par_spread_bp`, which for a later start is the forward CDS rate.
    """

    kind = "cds"

    maturity: float
    spread: float = field(metadata=IN_BP)
    start: float = 0.0
    frequency: int | None = None  # the hazard curve's, by default
    side: Literal["buy", "sell"] = "buy"
    style: Style = "running"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("side", self.side, ("buy", "sell"))
        check_choice("style", self.style, get_args(Style))
        start = check_time("start", self.start)
        self._keep(
            start=start,
            maturity=check_time("maturity", self.maturity, after=start),
            spread=check_spread("spread", self.spread),
            frequency=None if self.frequency is None else check_frequency(self.frequency),
        )

    def legs(self, model: SSRD) -> Legs:
        frequency = self.frequency or model.credit.curve.frequency
        return cds_legs(self.start, self.maturity, frequency, self.style)

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return self.legs(model)._asdict()

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        protection, annuity = (1 - model.recovery) * values["protection"], values["annuity"]
        sign = 1 if self.side == "buy" else -1
        return {
            "value": sign * self.notional * (protection - self.spread * annuity),
            "protection_leg": self.notional * protection,
            "premium_leg": self.notional * self.spread * annuity,
            "par_spread_bp": 1e4 * protection / annuity if annuity > 0 else None,
        }
