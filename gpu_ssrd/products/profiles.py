"""The means behind a netting set's profile and its trades' shares, as products of their own.

Their figures are in units of the set's size. A notional of 0 says that they are no trades.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from statistics import NormalDist

from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, Product
from gpu_ssrd.products.cva import Read
from gpu_ssrd.products.netting import Exposure, Netting
from gpu_ssrd.products.observables import Observable
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.support.keywords import DERIVED

PFE_CHANCE = 0.95
TRIAL_CHANCES = 0.93, 0.945, 0.955, 0.97  # of the levels between which the quantile is sought
JITTER = 1e-6  # of an exposure that a threshold holds at one amount
JUMP = 0.5  # in normal scores: chances that differ by more have an atom between them


def exposure_on(netting: Netting, time: float) -> Observable:
    return Observable(Exposure(), netting, time)


@dataclass(frozen=True)
class _OnDate:
    netting: Netting
    time: float

    def exposure(self, paths: Paths) -> DeviceArray:
        return paths.source.read(exposure_on(self.netting, self.time), self.time)


@dataclass(frozen=True)
class _Discounted(_OnDate):
    sign: int = 1

    def __call__(self, paths: Paths) -> DeviceArray:
        return paths.at(self.time).discount * paths.xp.maximum(self.sign * self.exposure(paths), 0)


@dataclass(frozen=True)
class _Reaches(_OnDate):
    level: float

    def __call__(self, paths: Paths) -> DeviceArray:
        return self.exposure(paths) > self.level - JITTER


@dataclass(frozen=True)
class _Density:
    """Of the entity's default on a date, times something on that date."""

    time: float
    times: _Discounted | None = None

    def __call__(self, paths: Paths) -> DeviceArray:
        state = paths.at(self.time)
        density = paths.shared(("density", self.time), lambda: state.intensity * state.survival)
        return density if self.times is None else density * self.times(paths)


@dataclass(frozen=True, kw_only=True)
class _OfNetting(Product):
    positive_parts = True

    notional: float = 0.0
    netting: Netting = field(metadata=DERIVED)


@dataclass(frozen=True, kw_only=True)
class ProfileDate(_OfNetting):
    """`pfe_gap` is how far the interpolation between the levels may be off."""

    kind = "exposure"

    time: float
    levels: Sequence[float]  # the quantiles of a short run, at TRIAL_CHANCES

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        terms = self.netting, self.time
        claims: dict[str, Claim] = {"epe": _Discounted(*terms), "ene": _Discounted(*terms, -1)}
        claims["defaults"] = _Density(self.time)
        claims["owed"] = _Density(self.time, _Discounted(*terms))
        return claims | {f"{k}": _Reaches(*terms, level) for k, level in enumerate(self.levels)}

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        chances = [values[f"{k}"] for k in range(len(self.levels))]
        pfe, gap = _quantile(self.levels, chances)
        return {
            "value": 0.0,
            "epe": values["epe"],
            "ene": values["ene"],
            "pfe": max(pfe, 0.0),
            "epe_given_default": values["owed"] / values["defaults"]
            if values["defaults"] > 0
            else None,
            "pfe_gap": gap if pfe + gap > 0 else 0.0,
        }


def _quantile(levels: Sequence[float], reached: Sequence[float]) -> tuple[float, float]:
    """The level is nearly linear in the normal score of its chance. The gap is its curvature's."""
    normal = NormalDist()
    scores = [-normal.inv_cdf(min(max(chance, 1e-12), 1 - 1e-12)) for chance in reached]
    wanted = normal.inv_cdf(PFE_CHANCE)
    cells = [
        (low, (high - low) / (end - start), start, end)
        for (low, start), (high, end) in pairwise(zip(levels, scores, strict=True))
        if end > start and high > low + JITTER
    ]
    if not cells or (wanted > cells[-1][3] and levels[-1] <= levels[-2] + JITTER):
        return levels[-1], 0.0  # it lies on an atom
    low, slope, start, end = next((cell for cell in cells if wanted <= cell[3]), cells[-1])
    slopes = [cell[1] for cell in cells]
    bend = (max(slopes) - min(slopes)) * abs((wanted - start) * (end - wanted)) / (end - start)
    return low + slope * (wanted - start), slope * (end - start) if end - start > JUMP else bend


@dataclass(frozen=True, kw_only=True)
class BaselAverages(_OfNetting):
    """Of the expected exposure over its dates, and of the highest that it has been by each."""

    kind = "basel_averages"

    dates: Sequence[float]  # from today

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {f"{date}": _Discounted(self.netting, date) for date in self.dates}

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        discounts = model.rates.curve.discount(list(self.dates)).tolist()
        expected = [values[f"{t}"] / own for t, own in zip(self.dates, discounts, strict=True)]
        weights = [0.0, *((end - start) / self.dates[-1] for start, end in pairwise(self.dates))]

        def average(profile: Sequence[float]) -> float:
            return math.fsum(weight * own for weight, own in zip(weights, profile, strict=True))

        effective = list(accumulate(expected, max))
        return {"value": 0.0, "basel_epe": average(expected), "basel_eepe": average(effective)}


@dataclass(frozen=True, kw_only=True)
class Share(Product):
    kind = "cva_share"
    positive_parts = True

    notional: float = 0.0
    claim: Read = field(metadata=DERIVED)

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"share": self.claim}

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        return {"value": values["share"]}
