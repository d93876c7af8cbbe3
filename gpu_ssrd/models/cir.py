"""The Cox-Ingersoll-Ross process, in closed form. Shifted to fit a curve, it is CIR++."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError, check_number
from gpu_ssrd.kernels.declarations import CIR_SCHEMES
from gpu_ssrd.models.dynamics import C
from gpu_ssrd.models.forward_volatility import ForwardVolatility
from gpu_ssrd.models.laws import ChiSquared
from gpu_ssrd.models.process import Branching, Coordinate, Process, decay_integral
from gpu_ssrd.models.shifted import Shifted
from gpu_ssrd.models.spaces import Range, Space
from gpu_ssrd.support.numerics import Array

NEAR_ZERO = 0.05  # of the top of the pricing equation's axis. One that ends lower ends at zero.
LEAN = 0.1  # of a spacing. A tree's middle branch leans up by this, which the lowest nodes need
RANGES = {
    "kappa": Range(0.01, 10.0, small=0.05, usual=0.1),
    "theta": Range(0.0, 2.0, small=1e-3),
    "sigma": Range(1e-3, 3.0, small=0.02),
    "x0": Range(0.0, 5.0, small=2e-3),
}
IN_FELLER = "kappa", "theta", "sigma"
INSIDE = 1 - 1e-9  # so that rounding cannot break the Feller condition


@dataclass(frozen=True, kw_only=True)
class CIR(Process):
    """dx = kappa (theta - x) dt + sigma sqrt(x) dW, with time in years.

    >>> round(float(ssrd.CIR(kappa=0.4, theta=0.03, sigma=0.1, x0=0.02).bond(5)), 4)
    0.8808
    """

    square_root = True
    schemes = tuple(dict.fromkeys(("splitting", "qe", *CIR_SCHEMES)))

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

    def integral_bound(self, times: Array, chance: float) -> float:
        """Chernoff's: for any u > 0, P(Y > b) <= E[exp(u Y)] exp(-u b), and Y only rises."""
        if self.sigma == 0:
            return -float(self.log_bond(times[-1]))
        if self.kappa == 0:
            return math.inf
        return self._chernoff(float(times[-1]), chance, self.kappa**2 / (2 * self.sigma**2))

    def _chernoff(self, horizon: float, chance: float, most: float) -> float:
        bound = math.inf
        for u in np.geomspace(1e-3, 0.999, 40) * min(most, 1e6):
            log_a, b = self.affine(horizon, scale=-u)
            bound = min(bound, (log_a - b * self.x0 - math.log(chance)) / u)
        return bound

    def coordinate(self, horizon: float, reach: float) -> Coordinate:
        """The root of x is nearly normal, with a variance of at most the law's unit."""
        law = CIR.law(self, horizon * np.linspace(0, 1, 17) ** 2)
        roots, far = np.sqrt(law.mean), reach * math.sqrt(law.unit[-1])
        low, high = float(roots.min() - far), float(roots.max() + far)
        middle = math.sqrt(max(float(np.mean(law.mean - law.unit)), 0.0))
        power = 4 * self.kappa * self.theta / self.sigma**2 - 1
        low = low if low > NEAR_ZERO * high else 0.0
        return Coordinate(
            low,
            (low + high) / 2 if low else middle,
            high,
            self.sigma / 2,
            self.kappa / 2,
            is_root=True,
            power=power,
        )

    def branching(self, mean: Array, dt: float) -> Branching:
        """Evenly spaced in the root, from zero, whether or not the Feller condition holds."""
        g = float(decay_integral(self.kappa, dt))
        variance = self.sigma**2 * g * np.maximum(mean - self.kappa * self.theta * g / 2, mean / 2)
        spacing = self.sigma * math.sqrt(g / 2)
        middle = np.maximum(np.rint(np.sqrt(mean) / spacing + LEAN), 1)
        return Branching(spacing, 2, middle, variance)


STILL = CIR(kappa=0, theta=0, sigma=0, x0=0)  # with this process, the shift is the whole rate


class CIRPlusPlus(Shifted[C]):
    """CIRPlusPlus(CIR(...), curve): a CIR process, shifted to fit the curve.

    >>> round(float(ssrd.CIRPlusPlus(process, hazard).shift(2.0)), 4)
    0.0073
    """

    accepts: ClassVar[Any] = CIR
    ranges = RANGES
    process: CIR

    @classmethod
    def space(cls, fixed: Mapping[str, float], feller: bool) -> Space[Any]:
        """Those that agree with `fixed` and, if `feller`, have 2 kappa theta >= sigma^2."""
        if feller and not (best := cls.accepts(**_most_feller(cls.ranges, fixed))).feller:
            held = ", ".join(
                f"{name} = {value:g}" for name, value in fixed.items() if name in IN_FELLER
            )
            raise InputError(
                f"feller is set, but with {held}, 2 kappa theta is at most "
                f"{2 * best.kappa * best.theta:.3g} and sigma^2 is {best.sigma**2:.3g}. "
                "Leave one of them out to have it fitted, or drop feller."
            )
        range_of = partial(_feller_range if feller else _range, cls.ranges)
        return replace(super().space(fixed, feller), range_of=range_of, feller=feller)

    @property
    def forward_volatility(self) -> ForwardVolatility | None:
        return ForwardVolatility() if self.process == STILL else None


def _range(ranges: Mapping[str, Range], name: str, known: Mapping[str, float]) -> Range:
    """At small kappa only kappa theta matters. Searching in that straightens a long valley."""
    span = ranges[name]
    if name != "theta":
        return span
    kappa = max(known["kappa"], RANGES["kappa"].low)
    return Range(span.low, span.high * (1 + 0.25 / kappa), span.small / kappa)


def _most_feller(ranges: Mapping[str, Range], known: Mapping[str, float]) -> dict[str, float]:
    """With what is not yet known at the end of its range that most helps the condition."""
    return {**{name: span.high for name, span in ranges.items()}, "sigma": 0.0, **known}


def _feller_range(ranges: Mapping[str, Range], name: str, known: Mapping[str, float]) -> Range:
    span, best = _range(ranges, name, known), _most_feller(ranges, known)
    if name == "sigma":
        most = INSIDE * math.sqrt(2 * best["kappa"] * best["theta"])
        return span._replace(low=min(span.low, most), high=min(span.high, most))
    if name not in IN_FELLER or best["sigma"] == 0:
        return span
    least = best["sigma"] ** 2 / (
        2 * INSIDE * (best["theta"] if name == "kappa" else best["kappa"])
    )
    return span._replace(low=max(span.low, least), high=max(span.high, least))
