"""A process and a product that the package does not know, written as docs/architecture.md says."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpu_ssrd.models.laws import Normal
from gpu_ssrd.models.process import Process
from gpu_ssrd.models.shifted import Shifted
from gpu_ssrd.models.vasicek import NORMAL_VOL, Vasicek
from gpu_ssrd.products.base import Product, check_rate
from gpu_ssrd.support.doubts import rate_doubts


@dataclass(frozen=True, kw_only=True)
class Brownian(Process):
    """dx = sigma dW."""

    kappa = theta = x0 = 0.0
    gaussian = True
    schemes = ("exact",)

    sigma: float

    @property
    def random(self):
        return self.sigma > 0

    def affine(self, t):
        return self.sigma**2 * t**3 / 6, t

    def forward(self, t):
        return -((self.sigma * np.asarray(t, float)) ** 2) / 2

    def law(self, t, *, tilt=None, start=None):
        t = np.asarray(t, float)
        pull = 0 * t if tilt is None else self.sigma**2 * t * (t / 2 + tilt)
        return Normal((0.0 if start is None else start) - pull, self.sigma * np.sqrt(t))

    def volatility(self, law):
        return np.full_like(law.mean, self.sigma), np.zeros_like(law.mean)

    def integral_bound(self, times, chance):
        return self.sigma * np.sqrt(-2 * np.log(chance / len(times)) * times[-1] ** 3 / 3)

    def coordinate(self, horizon, reach):
        return Vasicek(kappa=0, sigma=self.sigma).coordinate(horizon, reach)

    def branching(self, mean, dt):
        return Vasicek(kappa=0, sigma=self.sigma).branching(mean, dt)


class HoLee(Shifted):
    accepts = Brownian
    ranges: ClassVar = {"sigma": NORMAL_VOL}


@dataclass(frozen=True, kw_only=True)
class RiskyDigital(Product):
    """1 at `maturity` if the name is alive, and the short rate was above `strike` at `fixing`."""

    kind = "risky_digital"
    times = ("fixing", "maturity")

    fixing: float
    maturity: float
    strike: float

    def __post_init__(self):
        super().__post_init__()
        self._keep(strike=check_rate("strike", self.strike))

    def claims(self, model):
        return {"payoff": self.payoff}

    def payoff(self, paths):
        end = paths.at(self.maturity)
        return end.discount * end.alive * (paths.at(self.fixing).short_rate > self.strike)

    def doubts(self, rate, spread):
        return rate_doubts("strike", self.strike, rate)
