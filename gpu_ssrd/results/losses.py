"""The distribution of a portfolio's loss, and who its tail is owed to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gpu_ssrd.results.estimates import Estimate, columns_of

CONFIDENCES = {"99": 0.99, "99.9": 0.999}  # by the suffix of a figure's name


@dataclass(frozen=True)
class Losses:
    exceedance: Mapping[float, Estimate]  # the chance of losing more than each of some amounts
    contributions: Mapping[str, Mapping[str, Estimate]]  # by entity, to "es_99" and to "es_99.9"

    def __repr__(self) -> str:
        return f"Losses({len(self.exceedance)} amounts, {len(self.contributions):,} entities)"

    def ranked(self, figure: str) -> list[str]:
        """The entities, from the one that adds most to that expected shortfall."""
        each = self.contributions
        return sorted(each, key=lambda entity: -each[entity][figure].value)

    def to_dict(self) -> dict[str, Any]:
        contributions = []
        for entity, figures in self.contributions.items():
            contributions.append(row := dict[str, Any](entity=entity))
            for name, estimate in figures.items():
                row |= columns_of(name, estimate)
        chances = self.exceedance.items()
        exceedance = [{"loss": loss, **columns_of("chance", chance)} for loss, chance in chances]
        return {"contributions": contributions, "exceedance": exceedance}
