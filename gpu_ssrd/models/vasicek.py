"""The Vasicek process, in closed form. Shifted to fit a curve, it is the Hull-White model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd import limits
from gpu_ssrd.errors import check_number
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve
from gpu_ssrd.models.dynamics import C
from gpu_ssrd.models.forward_volatility import ForwardVolatility
from gpu_ssrd.models.laws import Normal
from gpu_ssrd.models.process import Branching, Coordinate, Process, decay_integral
from gpu_ssrd.models.shifted import Shifted
from gpu_ssrd.models.spaces import Range
from gpu_ssrd.support.numerics import Array

REVERSION = Range(0.0, 10.0, small=0.05, usual=0.05)
NORMAL_VOL = Range(1e-5, 0.3, small=2e-3, usual=0.005)
RANGES = {"kappa": REVERSION, "sigma": NORMAL_VOL}


@dataclass(frozen=True, kw_only=True)
class Vasicek(Process):
    """dx = kappa (theta - x) dt + sigma dW, with time in years.

    Once it is shifted to fit a curve, `theta` and `x0` make no difference. Unshifted, as in
    SSRD(rates=Vasicek(...), ...), it makes its own curve.

    >>> own = ssrd.Vasicek(kappa=0.3, theta=0.05, sigma=0.01, x0=0.02)
    >>> round(float(own.discount_curve().discount(5)), 4)
    0.8424
    """

    gaussian = True
    schemes = ("exact",)

    kappa: float  # speed of mean reversion, per year
    theta: float = 0.0
    sigma: float  # a normal volatility: 0.01 is 100 bp a year
    x0: float = 0.0

    def __post_init__(self) -> None:
        hint = "It is a decimal: 0.01 is 100 bp."
        checked = {
            "kappa": check_number("kappa", self.kappa, at_least=0, at_most=1000),
            "theta": check_number("theta", self.theta, at_least=-1, at_most=1, hint=hint),
            "sigma": check_number("sigma", self.sigma, at_least=0, at_most=1, hint=hint),
            "x0": check_number("x0", self.x0, at_least=-1, at_most=1, hint=hint),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def random(self) -> bool:
        return self.sigma > 0

    def discount_curve(self, *, valuation_date: Any = None) -> DiscountCurve:
        """Its own bond prices. On this curve, `HullWhite` has no shift."""
        return DiscountCurve(OwnRate(self), valuation_date=valuation_date)

    def hazard_curve(self, *, recovery: float = 0.4, frequency: int = 4) -> HazardCurve:
        """Its own survival probabilities. On this curve, `HullWhite` has no shift."""
        for name in ("theta", "x0"):
            check_number(name, getattr(self, name), at_least=0, hint="It is an intensity.")
        return HazardCurve(OwnRate(self), recovery=recovery, frequency=frequency)

    def convexity(self, t: Any) -> Any:
        """The integral of B^2 up to t: the variance of the integral of x, over sigma^2.

        It is (t - B - kappa B^2 / 2) / kappa^2, which cancels if u = kappa B is small. There it is
        summed as B^3 (1/3 + u/4 + u^2/5 + ...).
        """
        b = decay_integral(self.kappa, t)
        u, series = self.kappa * b, 0.0
        for power in range(15, 2, -1):
            series = series * u + 1 / power
        direct = (t - b - u * b / 2) / max(self.kappa, 1e-9) ** 2
        return np.where(u < 0.06, b**3 * series, direct)

    def affine(self, t: Any) -> tuple[Any, Any]:
        """B = (1 - exp(-kappa t)) / kappa, and log A = theta (B - t) + sigma^2 convexity / 2."""
        b = decay_integral(self.kappa, t)
        return self.theta * (b - t) + self.sigma**2 / 2 * self.convexity(t), b

    def forward(self, t: ArrayLike) -> Array:
        """The mean, less (sigma B)^2 / 2."""
        return (
            self.mean(t) - (self.sigma * decay_integral(self.kappa, np.asarray(t, float))) ** 2 / 2
        )

    def law(
        self, t: ArrayLike, *, tilt: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> Normal:
        t = np.asarray(t, float)
        b, variance = (
            decay_integral(self.kappa, t),
            self.sigma**2 * decay_integral(2 * self.kappa, t),
        )
        level = np.asarray(self.x0 if start is None else start, float)
        mean = level + (self.theta - level) * self.kappa * b
        if tilt is not None:
            mean = mean - (self.sigma * b) ** 2 / 2 - variance * np.asarray(tilt, float)
        return Normal(mean, np.sqrt(variance))

    def volatility(self, law: Normal) -> tuple[Array, Array]:
        return np.full_like(law.mean, self.sigma), np.zeros_like(law.mean)

    def integral_bound(self, times: Array, chance: float) -> float:
        """The integral can fall again, so it is bounded at every one of the times."""
        if self.sigma == 0:
            return -float(self.log_bond(times[-1]))
        reach = self.sigma * np.sqrt(-2 * math.log(chance / len(times)) * self.convexity(times))
        return float(np.max(reach - replace(self, sigma=0).log_bond(times)))

    def coordinate(self, horizon: float, reach: float) -> Coordinate:
        """Discounting weighs low rates more, so the axis goes further down."""
        times = horizon * np.linspace(0, 1, 17) ** 2
        means, far = self.mean(times), reach * math.sqrt(self.variance(horizon))
        lean = float(self.sigma * decay_integral(self.kappa, horizon)) ** 2 / 2
        low, high = float(means.min() - far - lean), float(means.max() + far)
        return Coordinate(
            low, (low + high) / 2, high, self.sigma, self.kappa, self.kappa * self.theta
        )

    def branching(self, mean: Array, dt: float) -> Branching:
        variance = self.sigma**2 * decay_integral(2 * self.kappa, dt)
        spacing = math.sqrt(3 * variance)
        return Branching(spacing, 1, np.rint(mean / spacing), variance)


@dataclass(frozen=True)
class OwnRate:
    """The Shape of the curve that a process makes when it is not shifted."""

    process: Vasicek

    @property
    def knots(self) -> tuple[float, ...]:
        return (limits.YEARS,)

    def rate(self, t: ArrayLike) -> Array:
        return self.process.forward(t)

    def integral(self, t: ArrayLike) -> Array:
        return -self.process.log_bond(t)

    def shifted(self, zero_shifts: ArrayLike) -> "OwnRate":
        own, shift = self.process, np.asarray(zero_shifts, float).item()
        return OwnRate(replace(own, theta=own.theta + shift, x0=own.x0 + shift))


class HullWhite(Shifted[C]):
    """HullWhite(Vasicek(kappa=..., sigma=...), curve): a Vasicek process, shifted to fit the curve.

    On its own curve it stays unshifted: whichever of the two moves takes the other with it.

    >>> other = ssrd.HullWhite(ssrd.Vasicek(kappa=0.05, sigma=0.012), curve)
    >>> option = ssrd.Swaption(expiry=1, maturity=5, strike=0.03)
    >>> round(ssrd.price(ssrd.SSRD(rates=other), option).value, 4)
    0.0166
    """

    accepts = Vasicek
    ranges = RANGES
    process: Vasicek

    @property
    def own_curve(self) -> bool:
        return self.curve.shape == OwnRate(self.process)

    @property
    def forward_volatility(self) -> ForwardVolatility:
        return ForwardVolatility(decay=self.process.kappa, constant=self.process.sigma)

    def on(self, curve: Any) -> Self:
        if self.own_curve and isinstance(curve.shape, OwnRate):
            return replace(self, process=curve.shape.process, curve=curve)
        return super().on(curve)

    def scaled(self, scales: Mapping[str, float]) -> Self:
        if self.own_curve:
            return self.on(replace(self.curve, shape=OwnRate(self.process.scaled(scales))))
        return super().scaled(scales)
