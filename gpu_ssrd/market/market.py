"""Today's market: the discount curve, and each entity's hazard curve with its quotes."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.market.bootstrap import refit
from gpu_ssrd.market.cds import Quote
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve
from gpu_ssrd.support.numerics import Array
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

    def spreads(self, entity: str) -> Array:
        """The par spreads of its quotes, in order of maturity."""
        return np.array([quote.spread for quote in self.hazards[entity].quotes])

    def shifted_discount(self, zero_shifts: ArrayLike) -> DiscountCurve:
        """With its zero rates moved by one number, or by one for each maturity."""
        if not np.any(zero_shifts):
            return self.discount
        return replace(self.discount, shape=self.discount.shape.shifted(zero_shifts))

    def moved(
        self,
        *,
        discount: DiscountCurve | None = None,
        spreads: Mapping[str, Array] | None = None,
        recoveries: Mapping[str, float] | None = None,
        nearby: bool = False,
    ) -> "Market":
        """The market with other quotes. A hazard curve is fitted again if its inputs have moved.

        What is not given stays: in particular the CDS quotes, so that the hazard rate moves
        instead. `nearby` asks for fits that move smoothly, as a sensitivity needs.
        """
        discount, spreads, recoveries = discount or self.discount, spreads or {}, recoveries or {}
        hazards = {}
        for entity, hazard in self.hazards.items():
            recovery = recoveries.get(entity)
            with in_entity(entity):
                if entity in spreads:
                    quotes = _requoted(hazard, spreads[entity])
                    hazard = refit(
                        hazard, discount, quotes=quotes, recovery=recovery, nearby=nearby
                    )
                elif hazard.quotes and (recovery is not None or discount is not self.discount):
                    hazard = refit(hazard, discount, recovery=recovery, nearby=nearby)
                elif recovery is not None:
                    hazard = replace(hazard, recovery=recovery)
            hazards[entity] = hazard
        return Market(discount, hazards)


def _requoted(hazard: HazardCurve, spreads: Array) -> list[Quote]:
    quotes = []
    for quote, spread in zip(hazard.quotes, spreads.tolist(), strict=True):
        if spread < 0:
            raise InputError(f"The {quote} would be {spread * 1e4:g} bp. Shift it by less.")
        quotes.append(replace(quote, spread=spread))
    return quotes
