"""Credit default swaps on a pool of entities: the nth to default, and the tranche."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

from gpu_ssrd import limits
from gpu_ssrd.errors import (
    InputError,
    check_choice,
    check_distinct,
    check_integer,
    check_name,
    check_number,
)
from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.flows import Flows, OnDefault
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import IN_BP, Bounds, Claim, Figures, Product
from gpu_ssrd.products.cds import CDS
from gpu_ssrd.products.observables import Layer, LayerFlows, Pool
from gpu_ssrd.support.doubts import HIGH, Doubt
from gpu_ssrd.support.text import quoted

SHARES = "It is a share of the pool's notional: 0.03 is 3%."
LEAST_SPREAD, USUAL_SPREAD = 1e-4, 1.0  # of a senior layer, and of a first loss


@dataclass(frozen=True, kw_only=True)
class PoolSwap(Product):
    """A CDS in which a layer of the pool's losses takes the place of the entity.

    It has the same figures, and with a valuation date it follows the same standard contract.
    """

    times = ("maturity",)
    needs_entity = False

    maturity: Time
    spread: float = field(metadata=IN_BP)
    entities: Sequence[str] | None = None  # all, by default
    side: Literal["buy", "sell"] = "buy"
    frequency: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.entity is not None:
            raise InputError(
                f"entity is {quoted(self.entity)}, but a {self.kind} is on several. "
                "List them as `entities`, or leave it out to take all."
            )
        swap = self._swap
        self._keep(spread=swap.spread, side=swap.side, frequency=swap.frequency)
        if self.entities is not None:
            self._keep(entities=_checked_names(self.entities))

    @abstractmethod
    def layers(self, pool: Pool) -> tuple[Layer, Layer]:
        """That whose losses are paid, and that on which premiums are paid."""

    @property
    @abstractmethod
    def layer(self) -> str:
        """What it covers, in a few words, once it is `resolved`."""

    @cached_property
    def _swap(self) -> CDS:
        return CDS(
            maturity=self._given(self.maturity),
            spread=self.spread,
            side=self.side,
            frequency=self.frequency,
            notional=self.notional,
        )

    @property
    def _pool(self) -> Pool:
        return Pool(tuple(sorted(self.entities or ())))

    def depends_on(self, model: Model) -> tuple[str, ...]:
        return model.names if self.entities is None else tuple(self.entities)

    def view(self, model: Model) -> SSRD:
        """The first entity's, whose conventions it follows."""
        return model.view(self.depends_on(model)[0])

    def resolved(self, model: Model) -> Self:
        return replace(self, entities=tuple(map(model.named, self.depends_on(model))))

    def dated(self, model: SSRD) -> Self:
        contract = self._swap.contract(model)
        return replace(self, maturity=contract.maturity, _dates=contract.dates_by_time)

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        paying, outstanding = self.layers(self._pool)
        protection, annuity = self._swap.legs(model)
        return {
            "protection": LayerFlows(paying, protection),
            "annuity": LayerFlows(outstanding, annuity),
        }

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        annuity = values["annuity"] - values.get("unpaid", 0.0)
        return self._swap.figures_of_legs(model, values["protection"], annuity)

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        """A first loss can cost far more than any of its entities, and a senior one far less."""
        if self.spread > HIGH:
            return self._swap.doubts(rate, max(spread, USUAL_SPREAD))
        return self._swap.doubts(rate, spread) if self.spread < LEAST_SPREAD else ()

    def bounds(self, model: SSRD) -> dict[str, Bounds]:
        return self._swap.bounds(model)


@dataclass(frozen=True, kw_only=True)
class NthToDefault(PoolSwap):
    """1 - that entity's recovery at the nth default, against premiums until then, with accrual.

    >>> trade = ssrd.NthToDefault(n=1, maturity=5, spread=0.04)
    >>> round(ssrd.price(pool, trade, paths=4096).par_spread_bp, -1)
    480.0
    """

    kind = "nth_to_default"

    n: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(n=check_integer("n", self.n, at_least=1, at_most=limits.ENTITIES))
        if self.entities is not None and self.n > len(self.entities):
            count = len(self.entities)
            raise InputError(
                f"n is {self.n}, but the basket has only {count} to default. Give at most {count}."
            )

    @property
    def layer(self) -> str:
        return f"default {self.n:,} of {len(self.entities or ()):,}"

    def layers(self, pool: Pool) -> tuple[Layer, Layer]:
        nth = Layer(pool, self.n - 1, self.n, by_count=True)
        return replace(nth, pays_loss=True), nth


@dataclass(frozen=True, kw_only=True)
class Tranche(PoolSwap):
    """The pool's losses between two shares of it, against premiums on what is left, with accrual.

    The entities have equal weights. The notional is the tranche's own, and losses reduce it. If it
    is `amortising`, recoveries also write the pool down from the top, as in the standard contract.
    That is the default with a valuation date.

    >>> trade = ssrd.Tranche(attachment=0, detachment=0.1, maturity=5, spread=0.05)
    >>> round(ssrd.price(pool, trade, paths=4096).par_spread_bp, -1)
    800.0
    """

    kind = "tranche"

    attachment: float
    detachment: float
    amortising: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        low = check_number("attachment", self.attachment, at_least=0, below=1, hint=SHARES)
        high = check_number("detachment", self.detachment, above=low, at_most=1, hint=SHARES)
        if high - low < limits.LEAST_TRANCHE:
            raise InputError(
                f"The tranche is {high - low:.3g} wide, which rounding would blur. "
                f"Give a detachment at least {limits.LEAST_TRANCHE:g} above the attachment."
            )
        self._keep(attachment=low, detachment=high)
        check_choice("amortising", self.amortising, (None, True, False))

    def amortises(self, model: SSRD | Model) -> bool:
        is_dated = model.rates.curve.valuation_date is not None
        return is_dated if self.amortising is None else self.amortising

    def resolved(self, model: Model) -> Self:
        resolved = super().resolved(model)
        losses = [1 - model.views[name].recovery for name in resolved.depends_on(model)]
        most = sum(losses) / len(losses)
        if self.attachment >= most and not self.amortises(model):
            raise InputError(
                f"attachment is {self.attachment:g}, but the pool loses only {most:.4g} if every "
                "entity defaults, so the tranche has no risk. Give a lower one."
            )
        return resolved

    @property
    def layer(self) -> str:
        ends = f"{100 * self.attachment:g}-{100 * self.detachment:g}%"
        return f"{ends} of {len(self.entities or ()):,}"

    def layers(self, pool: Pool) -> tuple[Layer, Layer]:
        own = Layer(pool, self.attachment, self.detachment)
        return own, own

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        """Recoveries take a layer off the tranche as losses do, but count from the pool's top."""
        claims = dict(super().claims(model))
        if self.amortises(model):
            recovered = Layer(
                self._pool, 1 - self.detachment, 1 - self.attachment, of_recoveries=True
            )
            claims["unpaid"] = LayerFlows(recovered, _forgone(self._swap.legs(model).annuity))
        return claims


def _forgone(premiums: Flows) -> Flows:
    """The premiums that the write-down of a layer stops, less what accrues until each."""
    at_risk = [payment for payment in premiums.payments if payment.alive_at]
    whole = (payment._replace(alive_at=0.0) for payment in at_risk)
    paid = (payment._replace(amount=-payment.amount) for payment in at_risk)
    accrued = (OnDefault(a, b, -amount, -slope) for a, b, amount, slope in premiums.on_default)
    return Flows(payments=(*whole, *paid), on_default=tuple(accrued))


def _checked_names(given: object) -> tuple[str, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f'entities is {given!r}. Give a list of names, such as ["A", "B"].')
    names = tuple(check_name("An entity", name) for name in given)
    if not names:
        raise InputError("entities is empty. List some, or leave it out to take all.")
    check_distinct("entities", names)
    return names
