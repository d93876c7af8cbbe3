"""The means from which the tail of a portfolio's loss is found, as products of their own.

Losses are shares of the most that the portfolio can lose. A notional of 0 says that these are no
trades, so that one which pays on no path draws no warning.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, Product
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.support.keywords import DERIVED


class _Drawn(NamedTuple):
    weight: DeviceArray
    default_times: dict[str, DeviceArray]
    loss: DeviceArray


@dataclass(frozen=True, eq=False)
class Portfolio:
    sizes: Mapping[str, float]  # of each entity's loss; they add up to 1
    horizon: float

    def drawn(self, paths: Paths) -> _Drawn:
        def draw() -> _Drawn:
            weight, *times = paths.source.default_times(self.sizes, self.horizon)
            own = dict(zip(self.sizes, times, strict=True))
            loss = sum((own[name] <= self.horizon) * size for name, size in self.sizes.items())
            return _Drawn(weight, own, loss)

        drawn: _Drawn = paths.shared(self, draw)
        return drawn


@dataclass(frozen=True)
class _Beyond:
    """1 if the loss passes the level, and if `entity` is given, that entity has defaulted too."""

    portfolio: Portfolio
    level: float
    entity: str | None = None

    def __call__(self, paths: Paths) -> DeviceArray:
        weight, times, loss = self.portfolio.drawn(paths)
        beyond = paths.shared((self.portfolio, self.level), lambda: weight * (loss > self.level))
        if self.entity is None:
            return beyond
        return beyond * (times[self.entity] <= self.portfolio.horizon)


@dataclass(frozen=True)
class _Excess:
    portfolio: Portfolio
    level: float

    def __call__(self, paths: Paths) -> DeviceArray:
        beyond = _Beyond(self.portfolio, self.level)(paths)
        return beyond * (self.portfolio.drawn(paths).loss - self.level)


@dataclass(frozen=True, kw_only=True)
class _OfPortfolio(Product):
    needs_entity = False

    notional: float = 0.0
    portfolio: Portfolio = field(metadata=DERIVED)


@dataclass(frozen=True, kw_only=True)
class Level(_OfPortfolio):
    """The `chance` that the loss passes a level, and the mean `excess` over it.

    Near the quantile that has the chance `tail` of being passed, its value moves as the expected
    shortfall does, so that a tolerance on values bounds the errors of that.
    """

    kind = "loss_level"

    level: float
    tail: float | None = None

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        terms = self.portfolio, self.level
        return {"chance": _Beyond(*terms), "excess": _Excess(*terms)}

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        return {"value": values["excess"] / self.tail if self.tail else 0.0, **values}


class Bracket(NamedTuple):
    """Two levels, between which lies the quantile that has the chance `tail` of being passed."""

    tail: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Contribution(_OfPortfolio):
    """For each bracket: an entity's mean loss over the worst outcomes, whose chance is `tail`.

    They are all those beyond the bracket, and as many of those inside it as make up the chance.
    """

    kind = "loss_contribution"

    of: str
    size: float
    brackets: Mapping[str, Bracket]  # by the name of the figure

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        claims: dict[str, Claim] = {}
        for name, (_, low, high) in self.brackets.items():
            for end, level in (("low", low), ("high", high)):
                claims[f"{name} {end}"] = _Beyond(self.portfolio, level)
                claims[f"{name} {end}, own"] = _Beyond(self.portfolio, level, self.of)
        return claims

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        figures: Figures = {"value": 0.0}
        for name, bracket in self.brackets.items():
            low, high, own_low, own_high = (
                values[f"{name} {end}"] for end in ("low", "high", "low, own", "high, own")
            )
            inside = (bracket.tail - high) / (low - high) if low > high else 0.0
            figures[name] = self.size * (own_high + inside * (own_low - own_high)) / bracket.tail
        return figures
