"""The distribution of a portfolio's loss, and who its tail is owed to."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from gpu_ssrd.results.estimates import Estimate, columns_of

CONFIDENCES = {"99": 0.99, "99.9": 0.999}  # by the suffix of a figure's name


@dataclass(frozen=True)
class Losses:
    exceedance: Mapping[float, Estimate]  # the chance of losing more than each of some amounts
    contributions: Mapping[str, Mapping[str, Estimate]]  # by entity, to "es_99" and to "es_99.9"
    # By shortfall, the entities whose contributions rest on too few paths for reliable errors.
    unreliable: Mapping[str, Collection[str]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Losses({len(self.exceedance)} amounts, {len(self.contributions):,} entities)"

    def ranked(self, figure: str) -> list[str]:
        """The entities, from the one that adds most to that expected shortfall."""
        each = self.contributions
        return sorted(each, key=lambda entity: -each[entity][figure].value)

    def remark(self, entity: str) -> str:
        """Such as "unreliable error: es_99.9". It is empty if the entity's errors are sound."""
        figures = [figure for figure, entities in self.unreliable.items() if entity in entities]
        return f"unreliable error: {', '.join(figures)}" if figures else ""

    def to_dict(self) -> dict[str, Any]:
        contributions = []
        for entity, figures in self.contributions.items():
            contributions.append(row := dict[str, Any](entity=entity))
            for name, estimate in figures.items():
                row |= columns_of(name, estimate)
            if remark := self.remark(entity):
                row["remark"] = remark
        chances = self.exceedance.items()
        exceedance = [{"loss": loss, **columns_of("chance", chance)} for loss, chance in chances]
        return {"contributions": contributions, "exceedance": exceedance}
