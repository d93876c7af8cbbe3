"""One side of a model, its rates or its credit: some dynamics, fitted to a curve."""

from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.curves import Curve, DiscountCurve
from gpu_ssrd.support.numerics import Array

C = TypeVar("C", bound=Curve, covariant=True)


@dataclass(frozen=True)
class Side(Generic[C]):
    """`process` is a frozen dataclass of parameters, which says whether it is `random`.

    The methods are those of a model with one affine factor. Other models refuse them.
    """

    accepts: ClassVar[type]

    process: Any
    curve: C

    def __post_init__(self) -> None:
        if not isinstance(self.process, self.accepts) or not isinstance(self.curve, Curve):
            given = " and a ".join(type(part).__name__ for part in (self.process, self.curve))
            raise InputError(
                f"{type(self).__name__} got a {given}. Give a {self.accepts.__name__}, then a "
                "DiscountCurve or a HazardCurve."
            )

    def shift(self, t: ArrayLike) -> Array:
        raise self._refusal()

    def shift_integral(self, t: ArrayLike) -> Array:
        raise self._refusal()

    def affine(self, t: ArrayLike, maturity: ArrayLike) -> tuple[Array, Array]:
        raise self._refusal()

    def bond(self, t: Any, maturity: float, x: Any, shift_integral: Any = None) -> Any:
        raise self._refusal()

    def _refusal(self) -> InputError:
        return InputError(
            f"This needs bond prices as a function of one factor, which {type(self).__name__} "
            "does not have. Use CIRPlusPlus or HullWhite on that side."
        )


class Unsimulated(Side[DiscountCurve]):
    """A model of rates alone, which is priced by formula or on a tree."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.curve, DiscountCurve):
            raise InputError(
                f"{type(self).__name__} is a model of rates alone. For credit, use cir, "
                "hull_white, vasicek or hjm."
            )
