"""A CIR intensity with exponential jumps, as in Brigo and El-Bachir's SSRJD model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError, check_number
from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.models.cir import CIR, RANGES, CIRPlusPlus
from gpu_ssrd.models.laws import REACH, ChiSquared
from gpu_ssrd.models.process import Coordinate, decay_integral
from gpu_ssrd.models.spaces import Range
from gpu_ssrd.support.numerics import Array

MOST_RATE, MOST_MEAN = 100.0, 10.0
# Abate and Whitt's inversion of a Laplace transform. Its aliasing error is exp(-DAMPING), and its
# last AVERAGED partial sums are averaged.
DAMPING, TERMS, AVERAGED = 22.0, 36, 12
_SHARES = np.cumsum([math.comb(AVERAGED, k) / 2**AVERAGED for k in range(AVERAGED + 1)])[::-1]
_WEIGHTS = np.concatenate([[0.5], np.ones(TERMS - 1), _SHARES]) * (-1) ** np.arange(
    TERMS + AVERAGED + 1
)
_POINTS = DAMPING / 2 + 1j * np.pi * np.arange(len(_WEIGHTS))


@dataclass(frozen=True, kw_only=True)
class JumpCIR(CIR):
    """dx = kappa (theta - x) dt + sigma sqrt(x) dW + dJ, with time in years.

    J jumps `jump_rate` times a year on average, each time by an exponential amount.

    >>> terms = {"kappa": 0.6, "theta": 0.02, "sigma": 0.1, "x0": 0.02}
    >>> round(float(ssrd.JumpCIR(**terms, jump_rate=0.2, jump_mean=0.1).bond(5)), 4)
    0.8191
    """

    jump_rate: float
    jump_mean: float  # in the units of theta

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, most, hint in (
            ("rate", MOST_RATE, "It counts jumps a year."),
            ("mean", MOST_MEAN, "It is a decimal: 0.035 adds 350 bp to the intensity."),
        ):
            given = getattr(self, f"jump_{name}")
            value = check_number(f"The jumps' {name}", given, at_least=0, at_most=most, hint=hint)
            object.__setattr__(self, f"jump_{name}", value)

    @property
    def jumps(self) -> tuple[float, float] | None:
        return (self.jump_rate, self.jump_mean) if self.jump_rate and self.jump_mean else None

    @property
    def random(self) -> bool:
        return bool(self.jumps) or super().random

    @property
    def diffusive(self) -> bool:
        return self.sigma > 0 and self.random

    def affine(self, t: Any, scale: float = 1.0) -> tuple[Any, Any]:
        log_a, b = super().affine(t, scale)
        return (log_a + self.exponent(t, scale, 0.0, np.log1p) if self.jumps else log_a), b

    def forward(self, t: ArrayLike) -> Array:
        """That of CIR, plus rate mean B / (1 + mean B)."""
        size = self.jump_mean * super().affine(np.asarray(t, float))[1]
        return super().forward(t) + self.jump_rate * size / (1 + size)

    def mean(self, t: ArrayLike) -> Array:
        inflow = self.jump_rate * self.jump_mean
        return super().mean(t) + inflow * decay_integral(self.kappa, np.asarray(t, float))

    def law(
        self, t: ArrayLike, *, tilt: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> Any:
        diffusion = super().law(t, tilt=tilt, start=start)
        if not self.jumps:
            return diffusion
        return WithJumps(
            self, diffusion, np.asarray(t, float), None if tilt is None else np.asarray(tilt, float)
        )

    def integral_bound(self, times: Array, chance: float) -> float:
        """A jump adds at most its size over kappa to the integral, and that has a finite moment."""
        if not self.jumps:
            return super().integral_bound(times, chance)
        if self.kappa == 0:
            return math.inf
        most = min(
            self.kappa**2 / (2 * max(self.sigma, 1e-6) ** 2), self.kappa / (2 * self.jump_mean)
        )
        return self._chernoff(float(times[-1]), chance, most)

    def coordinate(self, horizon: float, reach: float) -> Coordinate:
        own = super().coordinate(horizon, reach)
        if not self.jumps:
            return own
        lasting = float(decay_integral(self.kappa, horizon))
        far = self.jump_mean * (reach**2 / 3 + 2 * self.jump_rate * lasting)
        high = math.hypot(own.high, math.sqrt(far))
        return own._replace(high=high, jump_rate=self.jump_rate, jump_mean=self.jump_mean)

    def exponent(self, t: Any, scale: float, tilt: Any, log1p: Callable[[Any], Any]) -> Any:
        """What the jumps add to log E[exp(-scale * integral of x - tilt x(t))].

        It is the integral of rate (1 / (1 + mean B) - 1), where B solves CIR's Riccati equation
        from `tilt`. With g and d as in CIR.affine, 1 + mean B is (p + c g) / (1 + e g).
        """
        m, h = self.jump_mean, math.sqrt(self.kappa**2 + 2 * scale * self.sigma**2)
        total = max(h + self.kappa, 1e-12)
        p, limit = 1 + m * tilt, total / (total + 2 * scale * m)
        c = self.sigma**2 * (tilt / 2 - scale / total) + m * (scale - total * tilt / 2)
        c = c + 1e-14 * (abs(c) < 1e-14)
        return self.jump_rate * (
            (limit - 1) * t + (1 - limit * p) / c * log1p(c / p * decay_integral(h, t))
        )


@dataclass(frozen=True)
class WithJumps:
    """The law of a JumpCIR: that of its diffusion, plus what the jumps have become.

    Paths with no jump have the diffusion's own law. The rest comes from the Laplace transform.
    """

    process: JumpCIR
    diffusion: ChiSquared
    time: Array
    tilt: Array | None

    @property
    def mean(self) -> Array:
        """It ignores the tilt of the jumps, as does the variance."""
        return (
            self.diffusion.mean + self.process.mean(self.time) - CIR.mean(self.process, self.time)
        )

    @property
    def variance(self) -> Array:
        own, m = self.process, self.process.jump_mean
        once, twice = (decay_integral(k * own.kappa, self.time) for k in (1, 2))
        return self.diffusion.variance + own.jump_rate * m * (
            2 * m * twice + (own.sigma * once) ** 2 / 2
        )

    @property
    def bounds(self) -> tuple[Array, Array]:
        low, high = self.diffusion.bounds
        size = self.process.jump_mean + 2 * self.diffusion.unit
        return low, high + size * (REACH**2 / 2 + 3 * self.process.jump_rate * self.time)

    def cdf(self, level: ArrayLike) -> Array:
        return self._no_jump * self.diffusion.cdf(level) + self._after_jumps(
            np.asarray(level, float)
        )

    def quantile(self, chance: float) -> Array:
        """For a small chance, at which few paths have jumped."""
        level = self.diffusion.quantile(chance)
        for _ in range(3):
            share = chance / np.maximum(self.cdf(level), 1e-300)
            wanted = np.clip(self.diffusion.cdf(level) * share, chance, 1 - 1e-9)
            level = self.diffusion.quantile(wanted)
        return level

    def _log_transform(self, s: Any) -> Any:
        """log E[exp(-s J)], for the jumps' part J. `s` has a further axis."""
        from scipy.special import log1p

        scale, tilt = (0.0, 0.0) if self.tilt is None else (1.0, self.tilt[..., None])
        exponent, time = self.process.exponent, self.time[..., None]
        return exponent(time, scale, tilt + s, log1p) - exponent(time, scale, tilt, log1p)

    @cached_property
    def _no_jump(self) -> Array:
        """The chance that nothing is left of any jump."""
        return np.exp(self._log_transform(np.array([1e13]))[..., 0])

    def _after_jumps(self, level: Array) -> Array:
        """The chance of being below the level, and of not being in `_no_jump`.

        The variable is first moved down to begin near 0, where a narrow diffusion does no harm.
        """
        from scipy.special import log1p

        own = self.diffusion
        origin = np.clip(level - REACH * np.sqrt(own.variance), 0, own.bounds[0])
        span = np.maximum(level - origin, 1e-12)[..., None]
        s, twice = _POINTS / span, np.maximum(2 * own.unit, 1e-30)[..., None]
        exponent = origin[..., None] * s - own.drift[..., None] / twice * log1p(twice * s)
        exponent = exponent - own.centre[..., None] * s / (1 + twice * s)
        jumped = np.exp(self._log_transform(s)) - self._no_jump[..., None]
        terms = (np.exp(exponent) * jumped / _POINTS).real
        return math.exp(DAMPING / 2) * (terms @ _WEIGHTS) * (level > own.bounds[0])


class JumpCIRPlusPlus(CIRPlusPlus[HazardCurve]):
    """JumpCIRPlusPlus(JumpCIR(...), hazard): an intensity with jumps, shifted to fit the curve.

    >>> terms = {"kappa": 0.6, "theta": 0.005, "sigma": 0.05, "x0": 0.005}
    >>> jumpy = ssrd.JumpCIRPlusPlus(ssrd.JumpCIR(**terms, jump_rate=0.2, jump_mean=0.03), hazard)
    >>> option = ssrd.CDSOption(expiry=1, maturity=5, strike=0.02)
    >>> row = ssrd.price(ssrd.SSRD(rates=curve, credit=jumpy), option, method="analytic")
    >>> round(row.implied_vol, 2)
    0.36
    """

    accepts = JumpCIR
    ranges = RANGES | {
        "jump_rate": Range(0.0, 10.0, small=0.02, usual=0.2),
        "jump_mean": Range(1e-4, 1.0, small=3e-3),
    }
    on_tree = False
    process: JumpCIR

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.curve, HazardCurve):
            raise InputError("Only an intensity can have jumps. For rates, use cir with none.")
