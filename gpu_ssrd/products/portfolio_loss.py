"""The loss of a portfolio to defaults by a horizon."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gpu_ssrd.errors import InputError, check_distinct, check_name, check_number
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Product
from gpu_ssrd.support.text import quoted


@dataclass(frozen=True, kw_only=True)
class PortfolioLoss(Product):
    """The undiscounted sum of exposure x (1 - recovery) over the defaults by `horizon`.

    Its `value` is the mean, and `var_99`, `var_99.9`, `es_99` and `es_99.9` are its tail. It is a
    measure of risk, and no part of the book's total. `exposures` maps entities to amounts; by
    default, every entity of the model has 1.

    >>> trade = ssrd.PortfolioLoss(horizon=1, exposures={"A": 100, "B": 50})
    >>> round(ssrd.price(pool, trade, paths=4096).var_99, 1)
    60.0
    """

    kind = "portfolio_loss"
    times = ("horizon",)
    needs_entity = False

    horizon: Any = None  # a time. It must be given: the default only hides Product.horizon.
    exposures: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if self.horizon is None:
            raise InputError("The key 'horizon' is missing. Add it, as in horizon = 1.")
        super().__post_init__()
        check_number("notional", self.notional, above=0, hint="It multiplies every exposure.")
        if self.entity is not None:
            raise InputError(
                f"entity is {quoted(self.entity)}, but a portfolio has several. "
                "List them in `exposures`, or leave it out to take all."
            )
        if self.exposures is not None:
            self._keep(exposures=_checked_exposures(self.exposures))

    def has_matured(self, today: dt.date | None) -> bool:
        """Never, as it is no trade: a horizon that has passed is a mistake."""
        return False

    def depends_on(self, model: Model) -> tuple[str, ...]:
        return tuple(self.exposures or model.names)

    def resolved(self, model: Model) -> Self:
        exposures = self.exposures or dict.fromkeys(model.names, 1.0)
        return replace(self, exposures={model.named(name): x for name, x in exposures.items()})

    def losses(self, model: Model) -> dict[str, float]:
        """What each entity's default costs, once it is `resolved`."""
        return {
            name: self.notional * exposure * (1 - model.views[name].recovery)
            for name, exposure in (self.exposures or {}).items()
        }

    def means(self, model: Model) -> dict[str, float]:
        """They need no paths: every model reprices each entity's survival, whatever joins them."""
        hazards, losses = model.market.hazards, self.losses(model).items()
        return {name: x * (1 - float(hazards[name].survival(self.horizon))) for name, x in losses}

    def mean(self, model: Model) -> float:
        return sum(self.means(model).values())

    def jumps(self, model: Model) -> dict[str, float]:
        """What each entity's default at once would add to the mean."""
        means = self.means(model)
        return {name: loss - means[name] for name, loss in self.losses(model).items()}

    @property
    def book_weight(self) -> float:
        return 0.0

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        """None: a quantile is no mean, so risk/losses.py searches for it."""
        return {}


def _checked_exposures(given: Any) -> dict[str, float]:
    """From a mapping, or from a table with the columns `entity` and `exposure`."""
    if not hasattr(given, "items"):
        raise InputError(f'exposures is {given!r}. Give amounts by entity: {{"ALDER": 5e6}}.')
    pairs = list(given.items())
    if set(given.keys()) == {"entity", "exposure"} and np.ndim(given["entity"]) == 1:
        if np.shape(given["entity"]) != np.shape(given["exposure"]):
            raise InputError("exposures has columns of unequal length. Give one for each entity.")
        pairs = list(zip(given["entity"], given["exposure"], strict=True))
    check_distinct("exposures", (check_name("An entity", name) for name, _ in pairs))
    hint = "Net any hedge against it first."
    exposures = {
        check_name("An entity", name): check_number(
            f"The exposure to {quoted(name)}", amount, at_least=0, at_most=1e18, hint=hint
        )
        for name, amount in pairs
    }
    if not any(exposures.values()):
        raise InputError("There is no exposure above 0, so nothing can be lost. Give some.")
    return exposures
