"""CIR++: a CIR process plus the deterministic shift that fits it to a curve."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.curves import Curve
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.numerics import Array

C = TypeVar("C", bound=Curve, covariant=True)


@dataclass(frozen=True)
class CIRPlusPlus(Generic[C]):
    """x(t) + shift(t), where E[exp(-its integral)] is the curve at every maturity.

    On a DiscountCurve it is the short rate, and the shift is the paper's phi. On a HazardCurve it
    is the default intensity, and the shift is psi. A negative shift is kept as it is.
    """

    process: CIR
    curve: C

    def __post_init__(self) -> None:
        if not isinstance(self.process, CIR) or not isinstance(self.curve, Curve):
            raise InputError(
                f"CIRPlusPlus got a {type(self.process).__name__} and a "
                f"{type(self.curve).__name__}. Give a CIR, then a DiscountCurve or a HazardCurve."
            )

    def shift(self, t: ArrayLike) -> Array:
        """The curve's instantaneous rate at t, less the process's."""
        return self.curve.shape.rate(t) - self.process.forward(t)

    def shift_integral(self, t: ArrayLike) -> Array:
        """The integral of the shift from today to t."""
        return self.curve.shape.integral(t) + self.process.log_bond(t)

    def affine(self, t: ArrayLike, maturity: ArrayLike) -> tuple[Array, Array]:
        """(log A, B), where the bond from t to `maturity` is A exp(-B x(t))."""
        log_a, b = self.process.affine(np.subtract(maturity, t, dtype=float))
        return log_a + self.shift_integral(t) - self.shift_integral(maturity), b

    def bond(self, t: Any, maturity: float, x: Any, shift_integral: Any = None) -> Any:
        """The discount factor, or survival probability, from t to `maturity`, given x(t) = x.

        `x` may be an array of any backend. So may `t`, if `shift_integral` is given for it.
        """
        if shift_integral is None:
            shift_integral = float(self.shift_integral(t))
        log_a, b = self.process.affine(maturity - t)
        if np.ndim(b) == 0:  # a NumPy scalar would turn single precision into double
            log_a, b = float(log_a), float(b)
        return np.exp(log_a + (shift_integral - float(self.shift_integral(maturity))) - b * x)
