"""What a payoff sees: a batch of paths, as arrays of whichever backend made them."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from types import ModuleType
from typing import Any, Protocol

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.layout import Bond, DateField, DefaultField
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.market.market import UNNAMED
from gpu_ssrd.market.schedules import check_time
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.shifted import as_shifted
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.observables import Observable
from gpu_ssrd.support.text import quoted

DeviceArray = Any  # a numpy.ndarray or a cupy.ndarray, with one value for each path


class Source(Protocol):
    """Where the numbers come from: a simulated table, or a dry run that notes what is read."""

    @property
    def xp(self) -> ModuleType: ...

    def read(self, observable: Observable, by: float) -> DeviceArray:
        """`by` is its date, or else the last date on which a default counts."""

    def value(self, flows: Flows, entity: str | None) -> DeviceArray: ...

    def default_times(self, sizes: Mapping[str, float], by: float) -> list[DeviceArray]:
        """Each path's weight, and then these entities' default times, as the copula joins them.

        Paths are drawn more often where the sizes of the defaults add up to much.
        """


Reader = Callable[[DateField | Bond], DeviceArray]


class Paths:
    """The argument of a payoff function, which returns each path's payoff, discounted to today.

    Multiply what is paid on survival by `at(t).alive`, and what is paid at default by
    `at_default(by).weight`. The payoff is then right under every estimator. Do not write into
    the arrays: payoffs share them. With several entities, `entity(name)` gives the paths of each.

    >>> def bond_with_no_recovery(paths):
    ...     return paths.at(5).discount * paths.at(5).alive
    >>> round(ssrd.price(model, bond_with_no_recovery, paths=4096).value, 3)
    0.779
    """

    def __init__(
        self,
        model: SSRD,
        source: Source,
        *,
        realised: bool = False,
        whole: Model | None = None,
        name: str | None = UNNAMED,
    ) -> None:
        """`model` is the view of the entity of this `name`, or with None that of the rates."""
        self.model, self.whole, self.name = model, whole or Model.of(model), name
        self.realised = realised  # each path's payoff matters, not only their mean
        self.xp = source.xp  # numpy or cupy
        self.source = source
        self._known: dict[object, Any] = {}

    @classmethod
    def of(cls, whole: Model, source: Source, *, realised: bool) -> "Paths":
        """Those of no entity, unless there is only one."""
        name = whole.names[0] if len(whole.names) == 1 else None
        return cls(whole.rates_view, source, realised=realised, whole=whole, name=name)

    @property
    def entities(self) -> tuple[str, ...]:
        return self.whole.names

    def entity(self, name: str | None) -> "Paths":
        """The same paths, with the intensity and the default of another entity."""
        if name is None or name == self.name:
            return self
        whole, view = self.whole, self.whole.view(name)
        build = partial(Paths, view, self.source, realised=self.realised, whole=whole, name=name)
        paths: Paths = self.shared(("entity", name), build)
        return paths

    def at(self, time: float) -> "State":
        """The state on a date, in years from today."""
        time = check_time("The time", time)

        def read(kind: DateField | Bond) -> DeviceArray:
            observable = Observable.on(kind, self.name or UNNAMED, time)
            if observable.entity is not None:
                self._check_named()
            return self.source.read(observable, time)

        state: State = self.shared(time, lambda: State(self.model, read, time))
        return state

    def at_default(self, by: float) -> "DefaultState":
        """The state at the default time, for defaults no later than `by`."""
        by = check_time("by", by, after=0)
        self._check_named()
        state: DefaultState = self.shared(("default", by), lambda: DefaultState(self, by))
        return state

    def value(self, flows: Flows) -> DeviceArray:
        """What the flows pay along each path, discounted."""
        if flows.risky:
            self._check_named()
        return self.shared(flows, lambda: self.source.value(flows, self.name))

    def _check_named(self) -> None:
        if self.name is None:
            raise InputError(
                f"The payoff reads an intensity or a default, and the model has "
                f"{len(self.entities):,} entities. Read it from "
                f"paths.entity({quoted(self.entities[0])}), or give the Payoff an entity."
            )

    def shared(self, key: object, compute: Callable[[], Any]) -> Any:
        """The result of `compute`, evaluated once for all payoffs that give an equal key."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]


class State:
    """The paths on one date."""

    def __init__(self, model: SSRD, read: Reader, time: float) -> None:
        self.time = time
        self._model, self._read = model, read
        self._bonds: dict[Bond, DeviceArray] = {}

    @property
    def rate_factor(self) -> DeviceArray:
        """x, the short rate before its shift. Under HJM, the shift is today's forward rate."""
        return self._read(DateField.RATE_FACTOR)

    @property
    def credit_factor(self) -> DeviceArray:
        """y, the intensity before its shift."""
        return self._read(DateField.CREDIT_FACTOR)

    @property
    def short_rate(self) -> DeviceArray:
        return self.rate_factor + float(self._model.rates.shift(self.time))

    @property
    def intensity(self) -> DeviceArray:
        return self.credit_factor + float(self._model.credit.shift(self.time))

    @property
    def discount(self) -> DeviceArray:
        """exp(-integral of the short rate), from today."""
        return self._read(DateField.DISCOUNT)

    @property
    def survival(self) -> DeviceArray:
        """exp(-integral of the intensity), from today."""
        return self._read(DateField.SURVIVAL)

    @property
    def alive(self) -> DeviceArray:
        """The weight of no default so far: 0 or 1 if defaults are sampled, else a probability."""
        return self._read(DateField.ALIVE)

    def bond(self, maturity: float) -> DeviceArray:
        """The price on this date of a riskless 1 at `maturity`."""
        return self._bond(0, maturity)

    def survival_to(self, maturity: float) -> DeviceArray:
        """The survival curve on this date, at `maturity`, for a name that is still alive."""
        return self._bond(1, maturity)

    def _bond(self, which: int, maturity: float) -> DeviceArray:
        maturity = check_time("maturity", maturity)
        if maturity < self.time:
            raise InputError(
                f"A bond that matures at {maturity:g} has no price at {self.time:g}. "
                "Give a later maturity."
            )
        bond, dynamics = Bond(which, maturity), (self._model.rates, self._model.credit)[which]
        if bond in self._bonds:
            return self._bonds[bond]
        if dynamics.whole_curve:
            forward = math.exp(
                dynamics.shift_integral(self.time) - dynamics.shift_integral(maturity)
            )
            price = forward * self._read(bond)
        else:
            factor = self.credit_factor if which else self.rate_factor
            price = as_shifted(dynamics).bond(self.time, maturity, factor)
        return self._bonds.setdefault(bond, price)


class DefaultState:
    """The paths at their default times. Where `weight` is 0, the rest is finite but meaningless."""

    def __init__(self, paths: Paths, by: float) -> None:
        self._model, self._source, self._entity, self._by = (
            paths.model,
            paths.source,
            paths.name,
            by,
        )
        self._bonds: dict[float, DeviceArray] = {}

    def _read(self, field: DefaultField | Bond) -> DeviceArray:
        return self._source.read(Observable(field, self._entity, None), self._by)

    @cached_property
    def time(self) -> DeviceArray:
        return self._source.xp.minimum(self._read(DefaultField.TAU), self._by)

    @cached_property
    def weight(self) -> DeviceArray:
        """The probability that this default stands for: 0 or 1 if defaults are sampled."""
        return self._read(DefaultField.TAU_WEIGHT) * (self._read(DefaultField.TAU) <= self._by)

    @property
    def rate_factor(self) -> DeviceArray:
        return self._read(DefaultField.TAU_RATE_FACTOR)

    @property
    def credit_factor(self) -> DeviceArray:
        return self._read(DefaultField.TAU_CREDIT_FACTOR)

    @property
    def short_rate(self) -> DeviceArray:
        return self._read(DefaultField.TAU_SHORT_RATE)

    @property
    def intensity(self) -> DeviceArray:
        return self._read(DefaultField.TAU_INTENSITY)

    @property
    def discount(self) -> DeviceArray:
        return self._read(DefaultField.TAU_DISCOUNT)

    @property
    def survival(self) -> DeviceArray:
        return self._read(DefaultField.TAU_SURVIVAL)

    def bond(self, maturity: float) -> DeviceArray:
        """The price at default of a riskless 1 at `maturity`; 0 where that date has passed."""
        maturity = check_time("maturity", maturity)
        rates, xp = self._model.rates, self._source.xp
        if maturity in self._bonds:
            return self._bonds[maturity]
        if rates.whole_curve:
            discounted = float(rates.curve.discount(maturity)) * self._read(Bond(0, maturity))
            price = discounted / xp.maximum(self.discount, 1e-30)
        else:
            shift = self._read(DefaultField.TAU_RATE_SHIFT)
            price = as_shifted(rates).bond(
                xp.minimum(self.time, maturity), maturity, self.rate_factor, shift
            )
        return self._bonds.setdefault(maturity, price * (self.time <= maturity))
