"""The credit valuation adjustment of a netting set."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_choice, check_name, check_number, located
from gpu_ssrd.market.dates import Time, check_when, to_time
from gpu_ssrd.market.deals import Deal
from gpu_ssrd.market.schedules import check_time
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Notice
from gpu_ssrd.products.base import IN_BP, Bounds, Claim, Figures, Product, check_spread
from gpu_ssrd.products.companions import DVA, PaidUntilCloseOut, RiskFreeValue
from gpu_ssrd.products.netting import (
    Collateral,
    Funded,
    Netting,
    NettingField,
    OwedAtDefault,
    Part,
    Parties,
    RightsToday,
)
from gpu_ssrd.products.observables import Observable
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.products.trades import Trade, ready_trades
from gpu_ssrd.support.doubts import Doubt, spread_doubts
from gpu_ssrd.support.keywords import DERIVED
from gpu_ssrd.support.text import quoted

FEW_TRADES = 25  # a set with no more has its shares, unless it says otherwise


@dataclass(frozen=True)
class Read:
    """A claim to something that is read of a netting set, times the loss of whoever owes it."""

    netting: Netting
    what: NettingField

    def __call__(self, paths: Paths) -> DeviceArray:
        value = paths.source.read(Observable(self.what, self.netting, None), self.netting.horizon)
        if not isinstance(self.what, OwedAtDefault):
            return value
        counterparty, own = self.what.parties
        return value * (1 - paths.whole.view(own if self.what.ours else counterparty).recovery)


class _Sets(NamedTuple):
    """What `dated` makes of the trades."""

    present: Netting
    proposed: Netting | None  # with the new trades
    trades: Mapping[str, tuple[float, Deal]]  # each one's notional and its deal, by name
    curve: object  # that the dates and the projections were read from


@dataclass(frozen=True, kw_only=True)
class CVA(Product):
    """The expected cost of the counterparty's default, on trades that are netted.

    It also reports `dva`, the same for our default if `own` names us, `risk_free_value`, and a
    profile of exposures. With `new_trades` it reports what they would add, and with a
    `funding_spread` the cost and the benefit of funding what is not collateralised.

    >>> swap = ssrd.Swap(maturity=5, fixed_rate=0.03, notional=1e6)
    >>> round(ssrd.price(model, ssrd.CVA(trades=[swap]), paths=4096).value, -1)
    610.0
    """

    kind = "cva"
    needs_entity = False
    positive_parts = True
    reads_default_time = True

    trades: Sequence[Product]
    counterparty: str | None = None  # needed if the model has several entities
    own: str | None = None
    collateral: Collateral | Mapping[str, float] | None = None
    exposure_times: Sequence[Time] | None = None
    funding_spread: float | None = field(default=None, metadata=IN_BP)
    new_trades: Sequence[Product] = ()
    shares: bool | None = None  # whether each trade's share is wanted
    _sets: _Sets | None = field(default=None, repr=False, compare=False, metadata=DERIVED)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("notional", self.notional, above=0, hint="It multiplies the whole set.")
        if self.entity is not None:
            raise InputError(f"entity is {quoted(self.entity)}. A cva calls it `counterparty`.")
        for name in ("counterparty", "own"):
            if getattr(self, name) is not None:
                self._keep(**{name: check_name(name, getattr(self, name))})
        self._keep(trades=_listed("trades", self.trades))
        self._keep(new_trades=_listed("new_trades", self.new_trades))
        if not self.trades and not self.new_trades:
            raise InputError("trades is empty. Give at least one.")
        check_choice("shares", self.shares, (None, True, False))
        self._keep(collateral=_checked_collateral(self.collateral))
        if self.funding_spread is not None:
            self._keep(funding_spread=check_spread("funding_spread", self.funding_spread))
        if self.exposure_times is not None:
            self._keep(exposure_times=_checked_times(self.exposure_times))

    @property
    def sets(self) -> _Sets:
        assert self._sets, "it must be dated first"
        return self._sets

    @property
    def parties(self) -> Parties:
        return Parties(self.counterparty or "", self.own)

    @property
    def parts(self) -> Sequence[Product]:
        return *self.trades, *self.new_trades

    @property
    def gross(self) -> float:
        """The trades' gross notional."""
        return self.notional * (self._sets.present.size if self._sets else 1.0)

    @property
    def horizon(self) -> float:
        return (self._sets.proposed or self._sets.present).horizon if self._sets else 0.0

    def entity_in(self, model: Model) -> str:
        if self.counterparty is None and len(model.entities) > 1:
            example = f"counterparty = {quoted(model.names[0])}"
            raise InputError(f"The model has several entities. Name one, as in {example}.")
        with located("counterparty"):
            return model.named(self.counterparty)

    def depends_on(self, model: Model) -> tuple[str, ...]:
        with located("own"):
            own = () if self.own is None else (model.named(self.own),)
        return self.entity_in(model), *own

    def resolved(self, model: Model) -> Self:
        counterparty, *own = self.depends_on(model)
        if own == [counterparty]:
            raise InputError(
                f"own is {quoted(counterparty)}, who is the counterparty. Name another."
            )
        return (
            self if counterparty == self.counterparty else replace(self, counterparty=counterparty)
        )

    def notices(self, model: SSRD) -> list[Notice]:
        if self._is_dated(model):
            return []
        return [notice.at(f"Product {quoted(self.name)}") for notice in self._ready(model)[2]]

    def dated(self, model: SSRD) -> Self:
        curve = model.rates.curve
        if self._is_dated(model):
            return self
        trades, new, _ = self._ready(model)
        if not trades and not new:
            raise InputError("Every trade has matured, so nothing is at risk. Drop the set.")
        if self.shares and len(trades) > limits.SHARES:
            raise InputError(
                f"shares is true, and the set has {len(trades):,} trades. Each share costs as much "
                f"as a small set, so the limit is {limits.SHARES:,}. Leave it out."
            )
        present, added = (
            {t.product.name: (t.product.notional, t.deal) for t in own} for own in (trades, new)
        )
        both = [*present.values(), *added.values()]
        size = sum(abs(notional) for notional, _ in both) or 1.0
        horizon = max(deal.horizon for _, deal in both)

        def netting(parts: Iterable[tuple[float, Deal]]) -> Netting:
            deal = Deal.total((notional / size, deal) for notional, deal in parts)
            return Netting(deal, size, horizon, _checked_collateral(self.collateral))

        sets = _Sets(netting(present.values()), netting(both) if new else None, present, curve)
        times = self.exposure_times
        if times is not None:
            years = (to_time("An exposure time", time, curve.valuation_date) for time in times)
            times = tuple(sorted({check_time("An exposure time", time) for time in years}))
        old, proposed = ([trade.product for trade in own] for own in (trades, new))
        return replace(self, trades=old, new_trades=proposed, exposure_times=times, _sets=sets)

    def _is_dated(self, model: SSRD) -> bool:
        return self._sets is not None and self._sets.curve is model.rates.curve

    def _ready(self, model: SSRD) -> tuple[list[Trade], list[Trade], list[Notice]]:
        trades, notices = ready_trades(self.trades, model)
        with located("new_trades"):
            new, more = ready_trades(self.new_trades, model)
        return trades, new, [*notices, *more]

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        present, proposed, *_ = self.sets
        wanted: dict[str, NettingField] = {"cva": OwedAtDefault(self.parties)}
        if self.own is not None:
            wanted["dva"] = OwedAtDefault(self.parties, ours=True)
        if self.funding_spread is not None:
            wanted |= {"cost": Funded(self.parties), "benefit": Funded(self.parties, ours=True)}
        claims = {name: Read(present, what) for name, what in wanted.items()}
        if proposed:
            claims |= {f"new {name}": Read(proposed, what) for name, what in wanted.items()}
        if present.deal.rights:
            claims["rights"] = Read(present, RightsToday())
        return claims

    def share_claims(self) -> dict[str, Read]:
        """For each trade by name, if they are wanted."""
        netting, trades = self.sets.present, self.sets.trades
        if not (len(trades) <= FEW_TRADES if self.shares is None else self.shares):
            return {}
        gross = sum(abs(notional) for notional, _ in trades.values()) or 1.0
        claims = {}
        for name, (notional, deal) in trades.items():
            part = Part(Deal.total([(notional / netting.size, deal)]), abs(notional) / gross)
            claims[name] = Read(netting, OwedAtDefault(self.parties, part=part))
        return claims

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        linear = self.sets.present.deal.value(model.rates.curve)
        own = {"value": values["cva"], "dva": values.get("dva", 0.0)}
        own["risk_free_value"] = linear + values.get("rights", 0.0)
        scales = {"cva": 1.0, "dva": 1.0}
        if self.funding_spread is not None:
            scales |= dict.fromkeys(("cost", "benefit"), self.funding_spread)
            own |= {f"funding_{k}": self.funding_spread * values[k] for k in ("cost", "benefit")}
        for name, scale in scales.items():
            if f"new {name}" in values:
                figure = name if name in ("cva", "dva") else f"funding_{name}"
                own[f"incremental_{figure}"] = scale * (values[f"new {name}"] - values[name])
        return {name: self.gross * value for name, value in own.items()}

    def loss_today(self, model: SSRD, risk_free_value: float, *, ours: bool = False) -> float:
        """If the counterparty defaults at once. With `ours`, its loss if we do."""
        value, collateral = risk_free_value / self.notional, self.sets.present.collateral
        added = 0.0
        if collateral:
            held = float(collateral.held(value + collateral.independent_amount, 1.0))
            value -= held
            if lag := collateral.lag(held, 1.0):
                added = float(lag.added_exposure(value))
        return self.notional * (1 - model.recovery) * (max(-value if ours else value, 0.0) + added)

    def why_no_adjoint(self) -> str | None:
        """A caplet is worth nothing where it is barely exercised, but a swap that goes on is."""
        if any(len(right.deal.coupons) > 1 for right in self.sets.present.deal.rights):
            return "its exposure jumps where a swaption is exercised"
        return None

    def bare(self) -> Self:
        return replace(self, exposure_times=(), shares=False)

    @property
    def book_weight(self) -> float:
        return -1.0

    def companions(self) -> Sequence[Product]:
        """So the set counts as its trades' value, less the CVA and plus the DVA."""
        paid = PaidUntilCloseOut(self.sets.present, self.parties)
        trades = RiskFreeValue(name=f"the trades of {self.name}", of=self, paid=paid)
        return [trades] if self.own is None else [trades, DVA(name=f"DVA of {self.name}", of=self)]

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        if self.funding_spread is not None:
            yield from spread_doubts("funding_spread", self.funding_spread, spread)
        first: dict[str, Doubt] = {}  # of each key, since a file's trades all err alike
        for trade in self.parts:
            for doubt in trade.doubts(rate, spread):
                first.setdefault(
                    doubt.key, doubt._replace(key=f"{doubt.key} of {quoted(trade.name)}")
                )
        yield from first.values()

    def bounds(self, model: SSRD) -> dict[str, Bounds]:
        return dict.fromkeys(("value", "dva"), self._held())


def _listed(name: str, given: Any) -> tuple[Product, ...]:
    trades = (
        tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    )
    for trade in trades:
        if not isinstance(trade, Product):
            raise InputError(
                f"{name} holds {trade!r}. Give products, such as Swap(...). For a table of "
                "trades, call read_netting_sets."
            )
    return trades


def _checked_collateral(given: Any) -> Collateral | None:
    with located("collateral"):
        if isinstance(given, Mapping):
            return Collateral(**given)
    if not isinstance(given, Collateral | None):
        raise InputError(f"collateral is {given!r}. Give its keys, as in {{ threshold = 0 }}.")
    return given


def _checked_times(given: Any) -> tuple[Time, ...]:
    times = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if len(times) > limits.EXPOSURE_TIMES:
        raise InputError(
            f"There are {len(times):,} exposure_times. Give at most {limits.EXPOSURE_TIMES:,}."
        )
    return tuple(check_when("An exposure time", time) for time in times)
