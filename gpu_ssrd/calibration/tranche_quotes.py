"""The market's quote of a tranche, and the correlations that reprice it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from gpu_ssrd.errors import InputError, check_number
from gpu_ssrd.market.dates import Time
from gpu_ssrd.notices import Notice
from gpu_ssrd.products.base import IN_BP
from gpu_ssrd.products.baskets import Tranche
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.support.keywords import ExplainsKeywords

Meaning = Literal["compound", "base"]


@dataclass(frozen=True, kw_only=True)
class TrancheQuote(ExplainsKeywords):
    """The terms of a Tranche, with what the buyer of protection pays for it.

    That is the running `spread`, and `upfront` at once, as a share of the tranche's notional.

    >>> ssrd.TrancheQuote(attachment=0, detachment=0.1, maturity=5, spread=0.05).upfront
    0.0
    """

    attachment: float
    detachment: float
    maturity: Time
    spread: float = field(metadata=IN_BP)
    upfront: float = 0.0
    entities: Sequence[str] | None = None
    frequency: int = 4
    name: str = ""

    def __post_init__(self) -> None:
        hint = "It is a share of the tranche's notional: 0.3 is 30 points."
        check_number("upfront", self.upfront, above=-1, below=1, hint=hint)
        object.__setattr__(self, "entities", self.tranche.entities)
        if not (self.spread or self.upfront):
            raise InputError("spread and upfront are both 0. Give what the protection costs.")

    @property
    def tranche(self) -> Tranche:
        return Tranche(
            name=self.name,
            attachment=self.attachment,
            detachment=self.detachment,
            maturity=self.maturity,
            spread=self.spread,
            entities=self.entities,
            frequency=self.frequency,
        )

    @property
    def label(self) -> str:
        """Its name, or else its bounds."""
        return str(self.name) or f"{100 * self.attachment:.6g}-{100 * self.detachment:.6g}%"


@dataclass(frozen=True, kw_only=True)
class ImpliedCorrelation:
    """The values of `defaults` at which a model gives a quote, in rising order."""

    quote: str
    kind: Meaning
    roots: tuple[Estimate, ...]
    figure: str  # that was matched: "par_spread_bp" or "upfront"
    quoted: float  # its value
    attainable: tuple[float, float] | None  # its least and greatest. None if it was not sought
    notices: tuple[Notice, ...] = field(repr=False)

    @property
    def root(self) -> Estimate:
        """The only one."""
        if len(self.roots) != 1:
            raise InputError(
                f"{len(self.roots)} correlations give the quote {self.quote}. Look at `roots`, "
                "`attainable` and `notices`."
            )
        return self.roots[0]

    def to_dict(self) -> dict[str, Any]:
        return {
            "quote": self.quote,
            "kind": self.kind,
            "figure": self.figure,
            "quoted": self.quoted,
            "attainable": self.attainable and list(self.attainable),
            "roots": [root._asdict() for root in self.roots],
        }
