"""What a payoff sees: a batch of paths, as arrays of whichever backend made them."""

import math
from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Any, Protocol

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.layout import Bond, DateField, DefaultField
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.market.schedules import check_time
from gpu_ssrd.models.shifted import as_shifted
from gpu_ssrd.models.ssrd import SSRD

DeviceArray = Any  # a numpy.ndarray or a cupy.ndarray, with one value for each path


class Source(Protocol):
    """Where the numbers come from: a simulated table, or a dry run that notes what is read."""

    @property
    def xp(self) -> ModuleType: ...

    def read(self, field: DateField | Bond, time: float) -> DeviceArray: ...

    def read_default(self, field: DefaultField | Bond, by: float) -> DeviceArray: ...

    def value(self, flows: Flows) -> DeviceArray: ...


class Paths:
    """The argument of a payoff function, which returns each path's payoff, discounted to today.

    Multiply what is paid on survival by `at(t).alive`, and what is paid at default by
    `at_default(by).weight`. The payoff is then right under every estimator. Do not write into
    the arrays: payoffs share them.
    """

    def __init__(self, model: SSRD, source: Source, *, realised: bool = False) -> None:
        self.model = model
        self.realised = realised  # each path's payoff matters, not only their mean
        self.xp = source.xp  # numpy or cupy
        self.source = source
        self._known: dict[object, Any] = {}

    def at(self, time: float) -> "State":
        """The state on a date, in years from today."""
        time = check_time("The time", time)
        state: State = self.shared(time, lambda: State(self.model, self.source, time))
        return state

    def at_default(self, by: float) -> "DefaultState":
        """The state at the default time, for defaults no later than `by`."""
        by = check_time("by", by, after=0)
        state: DefaultState = self.shared(
            ("default", by), lambda: DefaultState(self.model, self.source, by)
        )
        return state

    def value(self, flows: Flows) -> DeviceArray:
        """What the flows pay along each path, discounted."""
        return self.shared(flows, lambda: self.source.value(flows))

    def shared(self, key: object, compute: Callable[[], Any]) -> Any:
        """The result of `compute`, evaluated once for all payoffs that give an equal key."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]


class State:
    """The paths on one date."""

    def __init__(self, model: SSRD, source: Source, time: float) -> None:
        self.time = time
        self._model, self._source = model, source
        self._bonds: dict[Bond, DeviceArray] = {}

    @property
    def rate_factor(self) -> DeviceArray:
        """x, the short rate before its shift. Under HJM, the shift is today's forward rate."""
        return self._source.read(DateField.RATE_FACTOR, self.time)

    @property
    def credit_factor(self) -> DeviceArray:
        """y, the intensity before its shift."""
        return self._source.read(DateField.CREDIT_FACTOR, self.time)

    @property
    def short_rate(self) -> DeviceArray:
        return self.rate_factor + float(self._model.rates.shift(self.time))

    @property
    def intensity(self) -> DeviceArray:
        return self.credit_factor + float(self._model.credit.shift(self.time))

    @property
    def discount(self) -> DeviceArray:
        """exp(-integral of the short rate), from today."""
        return self._source.read(DateField.DISCOUNT, self.time)

    @property
    def survival(self) -> DeviceArray:
        """exp(-integral of the intensity), from today."""
        return self._source.read(DateField.SURVIVAL, self.time)

    @property
    def alive(self) -> DeviceArray:
        """The weight of no default so far: 0 or 1 if defaults are sampled, else a probability."""
        return self._source.read(DateField.ALIVE, self.time)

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
            price = forward * self._source.read(bond, self.time)
        else:
            factor = self.credit_factor if which else self.rate_factor
            price = as_shifted(dynamics).bond(self.time, maturity, factor)
        return self._bonds.setdefault(bond, price)


class DefaultState:
    """The paths at their default times. Where `weight` is 0, the rest is finite but meaningless."""

    def __init__(self, model: SSRD, source: Source, by: float) -> None:
        self._model, self._source, self._by = model, source, by
        self._bonds: dict[float, DeviceArray] = {}

    def _read(self, field: DefaultField | Bond) -> DeviceArray:
        return self._source.read_default(field, self._by)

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
