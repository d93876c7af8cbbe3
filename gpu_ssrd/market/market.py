"""Today's market: the discount curve, and each entity's hazard curve with its quotes."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import located
from gpu_ssrd.market.bootstrap import SpreadMove, refit
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve
from gpu_ssrd.support.text import quoted

UNNAMED = ""  # the entity of a model that has only one


def of_entity(thing: str, entity: str) -> str:
    """Such as "hazard curve of 'ALDER'", for a message."""
    return thing if entity == UNNAMED else f"{thing} of {quoted(entity)}"


def in_entity(entity: str) -> AbstractContextManager[None]:
    """Names the entity in any InputError."""
    return nullcontext() if entity == UNNAMED else located(f"Entity {quoted(entity)}")


@dataclass(frozen=True)
class Market:
    discount: DiscountCurve
    hazards: Mapping[str, HazardCurve]  # by entity

    def shifted_discount(self, zero_shifts: ArrayLike) -> DiscountCurve:
        """With its zero rates moved by one number, or by one for each maturity."""
        if not np.any(zero_shifts):
            return self.discount
        return replace(self.discount, shape=self.discount.shape.shifted(zero_shifts))

    def moved(
        self,
        *,
        discount: DiscountCurve | None = None,
        spreads: Mapping[str, SpreadMove] | None = None,
        recoveries: Mapping[str, float] | None = None,
        nearby: bool = False,
    ) -> "Market":
        """The market with other quotes. A hazard curve is fitted again if its inputs have moved.

        What is not given stays: in particular the CDS quotes, so that the hazard rate moves
        instead. Quotes that then admit no curve take the nearest, which lists them as `unmet`.
        `nearby` asks for fits that move smoothly, as a sensitivity needs.
        """
        discount, spreads, recoveries = discount or self.discount, spreads or {}, recoveries or {}
        hazards = {}
        for entity, hazard in self.hazards.items():
            move, recovery = spreads.get(entity), recoveries.get(entity)
            implies_another = recovery is not None or discount is not self.discount
            with in_entity(entity):
                if move or (hazard.quotes and implies_another):
                    hazard = refit(
                        hazard, discount, move=move, recovery=recovery, nearby=nearby, nearest=True
                    )
                elif recovery is not None:
                    hazard = replace(hazard, recovery=recovery)
            hazards[entity] = hazard
        return Market(discount, hazards)

    @cached_property
    def unmet(self) -> dict[str, tuple[str, ...]]:
        """The quotes that a nearest curve misses, in sentences, by its entity."""
        return {entity: hazard.unmet for entity, hazard in self.hazards.items() if hazard.unmet}
