"""The Cox-Ingersoll-Ross process, in closed form."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import check_number
from gpu_ssrd.models.laws import ChiSquared
from gpu_ssrd.models.process import Process, decay_integral
from gpu_ssrd.support.numerics import Array


@dataclass(frozen=True, kw_only=True)
class CIR(Process):
    """dx = kappa (theta - x) dt + sigma sqrt(x) dW, with time in years."""

    kappa: float  # speed of mean reversion, per year
    theta: float  # long-run level, per year: 0.02 is 200 bp
    sigma: float  # scales sqrt(x), so it is no lognormal volatility
    x0: float  # level today, in the units of theta

    def __post_init__(self) -> None:
        for name, most in (("kappa", 1000), ("theta", 100), ("sigma", 100), ("x0", 100)):
            value = check_number(name, getattr(self, name), at_least=0, at_most=most)
            object.__setattr__(self, name, value)

    @property
    def feller(self) -> bool:
        """Whether 2 kappa theta >= sigma^2, so that x never reaches zero."""
        return 2 * self.kappa * self.theta >= self.sigma**2

    @property
    def random(self) -> bool:
        return self.sigma > 0 and self.x0 + self.kappa * self.theta > 0

    def affine(self, t: Any, scale: float = 1.0) -> tuple[Any, Any]:
        """(log A, B), where E[exp(-scale * integral of x over t years)] = A exp(-B x).

        With h = sqrt(kappa^2 + 2 scale sigma^2), g = (1 - exp(-h t)) / h and
        d = scale sigma^2 / (h + kappa), B = scale g / (1 - d g), and
        log A = -2 scale kappa theta (t + log(1 - d g) / d) / (h + kappa).
        Unlike the usual form, this neither overflows at large h t nor cancels at small sigma.
        `t` may be an array of any backend, and keeps its precision.
        """
        h = math.sqrt(self.kappa**2 + 2 * scale * self.sigma**2)
        if h + self.kappa == 0:
            return 0.0 * t, scale * t
        g = decay_integral(h, t)
        d = scale * self.sigma**2 / (h + self.kappa)
        lag = np.log1p(-d * g) / d if abs(d) > 1e-18 else -g
        level = -2 * scale * self.kappa * self.theta / (h + self.kappa)
        return level * (t + lag), scale * g / (1 - d * g)

    def forward(self, t: ArrayLike) -> Array:
        """-d log bond / dt = kappa theta B + x0 (1 - kappa B - sigma^2 B^2 / 2)."""
        b: Array = self.affine(np.asarray(t, float))[1]
        slope = 1 - self.kappa * b - self.sigma**2 * b**2 / 2
        return self.kappa * self.theta * b + self.x0 * slope

    def law(
        self, t: ArrayLike, *, tilt: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> ChiSquared:
        t = np.asarray(t, float)
        h = self.kappa if tilt is None else math.sqrt(self.kappa**2 + 2 * self.sigma**2)
        g: Array = decay_integral(h, t)
        pull = 0.0 if tilt is None else self.kappa - h + self.sigma**2 * np.asarray(tilt, float)
        m = 1 + pull * g / 2
        level = self.x0 if start is None else np.maximum(start, 0.0)
        return ChiSquared(
            unit=self.sigma**2 * g / (4 * m),
            drift=self.kappa * self.theta * g / m,
            centre=level * np.exp(-h * t) / m**2,
        )

    def volatility(self, law: ChiSquared) -> tuple[Array, Array]:
        """The mean and the deviation of sigma sqrt(x), where x has this law.

        The sum of their squares is exact. Its split between the two is approximate.
        """
        total = self.sigma**2 * law.mean
        share = law.variance / np.maximum(law.variance + 4 * law.mean**2, 1e-300)
        return np.sqrt(total * (1 - share)), np.sqrt(total * share)
