"""What every product is: a few claims to be valued, and the figures that follow from them."""

import datetime as dt
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from gpu_ssrd.errors import InputError, check_name, check_number
from gpu_ssrd.market.curves import DECIMALS
from gpu_ssrd.market.dates import Time, check_when, has_passed, to_date, to_time
from gpu_ssrd.market.deals import Deal
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.market.schedules import check_time, schedule
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Notice
from gpu_ssrd.products.cash_flows import CashFlows, is_replicated
from gpu_ssrd.products.observables import LayerFlows
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.support.assumptions import Assumable
from gpu_ssrd.support.doubts import Doubt
from gpu_ssrd.support.keywords import DERIVED, ExplainsKeywords
from gpu_ssrd.support.text import quoted

PayoffFunction = Callable[[Paths], DeviceArray]
Conversion = Callable[[str, Time], Time]  # of a time, which its name explains in an error
Claim = Flows | LayerFlows | PayoffFunction
Figures = dict[str, float | None]  # None where a figure has no value
Bounds = tuple[float, float]  # the least and the most
NOT_NEGATIVE = 0.0, math.inf
EXPIRED = "Drop the option, and if it was exercised, price what it became."
IN_BP = {"bp": True}  # field metadata: a job file gives this decimal as `<name>_bp`


@dataclass(frozen=True, kw_only=True)
class Product(Assumable, ExplainsKeywords, ABC):
    """A contract. It knows its dates and cash flows, but no step size, estimator or backend."""

    kind: ClassVar[str]  # its `type` in a job file
    default_free: ClassVar[bool] = False  # whether it depends on rates alone
    needs_entity: ClassVar[bool] = True  # where the model has several, and it is not default_free
    simulated: ClassVar[bool] = True  # whether it can be priced along paths
    traceable: ClassVar[bool] = True  # its payoffs use only operations that can be traced
    # Its payoffs are positive parts, which no rounding touches on the paths where they are 0.
    positive_parts: ClassVar[bool] = False
    reads_default_time: ClassVar[bool] = False  # so even the conditional estimator draws one
    times: ClassVar[tuple[str, ...]] = ()  # the fields that hold its times, in ascending order
    # A time that may have passed while the contract lives, but is refused then; and the remedy.
    if_passed: ClassVar[tuple[str, str] | None] = None

    name: str = ""
    notional: float = 1.0
    entity: str | None = None  # whose default it depends on, if the model has several
    # Free text by heading, such as {"Desk": "Flow"}. Totals can be taken by any of them.
    labels: Mapping[str, str] | None = field(default=None, repr=False, compare=False)
    # Once it is `dated`: the date of each time that was given as a date or a tenor.
    _dates: Mapping[float, dt.date] = field(
        default_factory=dict, repr=False, compare=False, metadata=DERIVED
    )

    def __post_init__(self) -> None:
        notional = check_number("notional", self.notional, at_least=-1e18, at_most=1e18)
        self._keep(name=check_name("name", self.name), notional=notional)
        if self.entity is not None:
            self._keep(entity=check_name("entity", self.entity))
            if self.default_free:
                raise InputError(
                    f"entity is {quoted(self.entity)}, but a {self.kind} depends on no entity's "
                    "default. Leave it out."
                )
        if self.labels is not None:
            self._keep(labels=_checked_labels(self.labels))
        self._check_not_passed(None)
        earlier = 0.0 if len(self.times) == 1 else None
        for name in self.times:
            earlier = self._checked_time(name, getattr(self, name), after=earlier)
            self._keep(**{name: earlier})

    @property
    def label(self) -> str:
        """What it is called if it has no name."""
        return self.kind

    @property
    def gross(self) -> float:
        """The amount that basis points and tolerances are of."""
        return self.notional

    @property
    def horizon(self) -> float:
        """The last time that its terms name, once it is `dated`."""
        return getattr(self, self.times[-1]) if self.times else 0.0

    @property
    def onset(self) -> float:
        """The time from which it pays on a default, once it is `dated`."""
        return getattr(self, self.times[0]) if len(self.times) > 1 else 0.0

    def entity_in(self, model: Model) -> str | None:
        """The one entity whose paths it is given, if there is such."""
        optional = self.entity is None and (self.default_free or not self.needs_entity)
        return None if optional and len(model.entities) > 1 else model.named(self.entity)

    def depends_on(self, model: Model) -> tuple[str, ...]:
        """The entities whose defaults may change what it pays."""
        if self.default_free:
            return ()
        entity = self.entity_in(model)
        return model.names if entity is None else (entity,)

    def view(self, model: Model) -> SSRD:
        """The part of a model that it sees, which its other methods take."""
        entity = self.entity_in(model)
        return model.rates_view if entity is None else model.views[entity]

    def resolved(self, model: Model) -> Self:
        """With any entities that it left to the model filled in. Pricing does this first."""
        return self

    def dated(self, model: SSRD) -> Self:
        """The same product with its dates and tenors as years."""
        today, dates = model.rates.curve.valuation_date, {}
        self._check_not_passed(today)

        def years(name: str, time: Time) -> float:
            when = self._given(time)
            time = to_time(name, when, today)
            if today and not isinstance(when, float):
                dates[time] = to_date(name, when, today)
            return time

        return replace(self, **self._converted(years, today), _dates=dates)

    def has_matured(self, today: dt.date | None) -> bool:
        """Whether it has nothing to pay after today."""
        end = self._given(getattr(self, self.times[-1])) if self.times else None
        return isinstance(end, dt.date) and today is not None and end <= today

    def as_given(self) -> Self:
        """The inverse of `dated`, but that a tenor has become its date."""
        if not self._dates:
            return self
        return replace(self, **self._converted(lambda _, time: self._given(time), None), _dates={})

    @abstractmethod
    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        """What has to be valued, per unit of notional.

        One set of claims serves every correlation and scenario of a run. So they may take
        conventions from `model`, but no market level: that belongs in `figures`, or comes from
        `paths.model`.
        """

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        """The "value" first, then anything else to report, from the values of the claims."""
        return {"value": self.notional * sum(values.values())}

    @property
    def parts(self) -> Sequence["Product"]:
        """The trades that it holds, if it is made of others."""
        return ()

    @cached_property
    def memory(self) -> dict[str, Any]:
        """For what is slow to work out from its terms. A changed copy starts with none."""
        return {}

    def why_no_adjoint(self) -> str | None:
        """The reason, if its payoff can jump when the model moves a little. It is `dated`."""
        return None if self.traceable else "a payoff of your own may have a jump"

    def bare(self) -> Self:
        """The same product, without the costly details that its value does not need."""
        return self

    @property
    def book_weight(self) -> float:
        """Its value counts so many times in that of a book: -1 for a cost."""
        return 1.0

    def companions(self) -> Sequence["Product"]:
        """What else it brings to a book's value. They have no rows of their own. It is `dated`."""
        return ()

    @property
    def principal(self) -> "Product":
        """Itself, or the product whose companion it is."""
        return self

    def deal(self, model: SSRD) -> Deal | None:
        """What it pays for a notional of 1, if a netting set can hold it. It is `dated`."""
        return None

    def cash_flows(self, model: SSRD) -> PayoffFunction | None:
        """What it really pays for each unit of `gross`, if its claims only have the same mean."""
        deal = self.deal(model)
        return CashFlows(deal) if deal and is_replicated(deal) else None

    def bounds(self, model: SSRD) -> dict[str, Bounds]:
        """The range of those figures that have one in every model of default."""
        return {}

    def notices(self, model: SSRD) -> list[Notice]:
        """What is doubtful in its times as they were given, before it is `dated`."""
        return []

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        """Its terms that seem to be in the wrong unit, beside the market's highest levels."""
        return ()

    def _held(self, low: float = 0.0, high: float = math.inf) -> Bounds:
        """The bounds of an amount in this position, from those for a notional of 1."""
        ends = (self.notional * low, self.notional * high) if self.notional else (0.0, 0.0)
        return min(ends), max(ends)

    def _converted(self, convert: Conversion, today: dt.date | None) -> dict[str, Any]:
        """Its times by field. The last goes first, so that what has matured is told so."""
        return {name: convert(name, getattr(self, name)) for name in reversed(self.times)}

    def _given(self, time: Time) -> Time:
        """The date that these years stand for, if they do."""
        return self._dates.get(time, time) if isinstance(time, float) else time

    def _schedule(self, start: float, maturity: float, frequency: int) -> tuple[float, ...]:
        return schedule(start, maturity, frequency, self._dates.get(maturity))

    def _checked_time(self, name: str, value: Time, *, after: Time | None = None) -> Time:
        """Years, a tenor or a date. The order of the last two is checked when they become years."""
        if not isinstance(value, numbers.Real):
            return check_when(name, value)
        after = after if isinstance(after, float) else None
        if isinstance(self._given(value), dt.date) and after is not None and value <= after:
            earlier = self._dates.get(after, f"{after:g} years from today")
            raise InputError(f"{name} is {self._given(value)}. Give a date after {earlier}.")
        return check_time(name, value, after=after)

    def _check_not_passed(self, today: dt.date | None) -> None:
        if self.if_passed is None:
            return
        name, remedy = self.if_passed
        when, end = (self._given(getattr(self, key)) for key in (name, self.times[-1]))
        if has_passed(when, today) and not has_passed(end, today):
            raise InputError(f"{name} is {when}, which has passed. {remedy}")

    def _keep(self, **checked: Any) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False)
class Payoff(Product):
    """Your own product: a function of Paths, with a name and a notional.

    >>> mine = ssrd.Payoff(lambda paths: paths.at(5).discount, name="zero", notional=100)
    >>> round(ssrd.price(model, mine, paths=4096).value, 2)
    86.07
    """

    kind = "payoff"
    traceable = False
    needs_entity = False

    function: PayoffFunction

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function) or isinstance(self.function, type):
            raise InputError(
                f"{self.function!r} is no product. Give one such as CDS(maturity=5, spread=0.01), "
                "or a function of Paths."
            )

    @property
    def label(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__)).strip("<>")

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"payoff": self.payoff}

    def payoff(self, paths: Paths) -> DeviceArray:
        return self.function(paths)


def _checked_labels(given: object) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError(f'labels is {given!r}. Give text by heading: {{ Desk = "Flow" }}.')
    return {check_name("A label", k): check_name(f"The label {k}", v) for k, v in given.items()}


def from_today(start: Time, today: dt.date | None = None) -> Time:
    """The start of a cover against default. The name is alive, so what is past does not count."""
    return 0.0 if has_passed(start, today) else start


def check_rate(name: str, rate: object) -> float:
    return check_number(name, rate, at_least=-1, at_most=1, hint=DECIMALS)


def check_spread(name: str, spread: object, *, at_least: float = 0) -> float:
    hint = f"As a decimal, 0.0094 is 94 bp; a job file gives {name}_bp."
    return check_number(name, spread, at_least=at_least, at_most=10, hint=hint)


def check_fraction(name: str, fraction: object) -> float:
    hint = "It is a fraction of notional, such as 0.4."
    return check_number(name, fraction, at_least=0, at_most=1, hint=hint)
