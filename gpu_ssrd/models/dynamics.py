"""What a model of the short rate, or of an intensity, offers to the rest of the package."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.curves import Curve, DiscountCurve
from gpu_ssrd.models.forward_volatility import ForwardVolatility
from gpu_ssrd.models.process import Process
from gpu_ssrd.models.spaces import Range, Space
from gpu_ssrd.support.numerics import Array

C = TypeVar("C", bound=Curve, covariant=True)


@dataclass(frozen=True)
class Dynamics(ABC, Generic[C]):
    """A process, fitted to a curve. Other code asks what it can do, and never what type it is."""

    accepts: ClassVar[Any]  # the class of its process, a dataclass of `Parameters`
    ranges: ClassVar[Mapping[str, Range]] = {}  # of the parameters that a fit may choose

    simulated: ClassVar[bool] = True
    closed_form: ClassVar[bool] = False  # it is `Shifted`: its bonds follow from one affine factor
    whole_curve: ClassVar[bool] = False  # a path carries its whole curve, from which bonds are read
    on_tree: ClassVar[bool] = False  # it has one factor, for which a tree can be built
    lognormal: ClassVar[bool] = False  # the shifted factor is the logarithm of the rate

    process: Any
    curve: C
    # The sigma that a fit chose though no quote determined it. Any other sigma is the user's.
    _arbitrary_sigma: float | None = field(default=None, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        own, wanted = type(self).__name__, self.accepts.__name__
        if not isinstance(self.process, self.accepts) or not isinstance(self.curve, Curve):
            given = " and a ".join(type(part).__name__ for part in (self.process, self.curve))
            raise InputError(
                f"{own} got a {given}. Give a {wanted}, then a DiscountCurve or a HazardCurve."
            )
        if further := fields(self.process)[len(fields(self.accepts)) :]:
            raise InputError(
                f"{own} would ignore the parameter {further[0].name!r} of "
                f"{type(self.process).__name__}. Give a {wanted}, or dynamics of its own."
            )

    @abstractmethod
    def shift(self, t: ArrayLike) -> Array:
        """What is added to the factor at t, so that the model reprices the curve."""

    @abstractmethod
    def shift_integral(self, t: ArrayLike) -> Array:
        """The integral of the shift from today to t."""

    @classmethod
    def space(cls, fixed: Mapping[str, float], feller: bool) -> Space[Any]:
        """The processes among which a fit chooses. `feller` is for a square-root process."""
        return Space(build=cls.accepts, ranges=cls.ranges, fixed=fixed)

    @property
    def is_arbitrary(self) -> bool:
        """Whether its sigma is one that no quote determined."""
        return self._arbitrary_sigma is not None and self._arbitrary_sigma == self.process.sigma

    def as_arbitrary(self) -> Self:
        """A copy that knows that no quote determined its sigma."""
        return replace(self, _arbitrary_sigma=self.process.sigma)

    @property
    def own_curve(self) -> bool:
        """Whether the curve is the one that the process makes with no shift."""
        return False

    @property
    def forward_volatility(self) -> ForwardVolatility | None:
        """The volatility with which HJM is this same model, if there is one."""
        return None

    def level(self, t: Array, rates: "Dynamics[Any]", rho: float) -> tuple[Process, Array] | None:
        """A process and a shift whose sum has the law of this intensity at each t, if known."""
        return None

    def on(self, curve: Any) -> Self:
        """Fitted to another curve."""
        return self if curve is self.curve else replace(self, curve=curve)

    def scaled(self, scales: Mapping[str, float]) -> Self:
        """With these parameters so many times as large."""
        scaled = replace(self, process=self.process.scaled(scales))
        return scaled.as_arbitrary() if self.is_arbitrary else scaled


class RatesOnly(Dynamics[DiscountCurve]):
    """A model of rates alone, which is priced by formula or on a tree, and never needs its shift.

    The three methods below are public on every model, so here they explain themselves.
    """

    simulated = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.curve, DiscountCurve):
            raise InputError(
                f"{type(self).__name__} is a model of rates alone. For credit, use cir, "
                "hull_white, vasicek or hjm."
            )

    def shift(self, t: ArrayLike) -> Array:
        raise no_closed_form(self)

    def shift_integral(self, t: ArrayLike) -> Array:
        raise no_closed_form(self)

    def bond(self, t: Any, maturity: float, x: Any, shift_integral: Any = None) -> Any:
        raise no_closed_form(self)


def no_closed_form(dynamics: Dynamics[Any]) -> InputError:
    return InputError(
        f"This needs bond prices as a function of one factor, which {type(dynamics).__name__} "
        "does not have. Use CIRPlusPlus or HullWhite."
    )
