"""A process plus the deterministic shift that fits it to a curve: CIR++ and Hull-White."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.models.dynamics import C, Dynamics, no_closed_form
from gpu_ssrd.models.process import Process
from gpu_ssrd.support.numerics import Array


class Shifted(Dynamics[C]):
    """x(t) + shift(t), where E[exp(-its integral)] is the curve at every maturity.

    On a DiscountCurve it is the short rate, and the shift is the paper's phi. On a HazardCurve it
    is the default intensity, and the shift is psi. A negative shift is kept as it is.
    """

    closed_form = True
    on_tree = True
    process: Process

    def shift(self, t: ArrayLike) -> Array:
        """The curve's instantaneous rate at t, less the process's."""
        return self.curve.shape.rate(t) - self.process.forward(t)

    def shift_integral(self, t: ArrayLike) -> Array:
        """The integral of the shift from today to t."""
        return self.curve.shape.integral(t) + self.process.log_bond(t)

    def level(self, t: Array, rates: Dynamics[Any], rho: float) -> tuple[Process, Array]:
        return self.process, self.shift(t)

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


def as_shifted(dynamics: Dynamics[C]) -> Shifted[C]:
    """The same object, for a formula that needs its `closed_form`."""
    if not isinstance(dynamics, Shifted):
        raise no_closed_form(dynamics)
    return dynamics
