"""What is said of figures on the nearest hazard curve, where moved quotes admit none."""

from collections.abc import Iterable

from gpu_ssrd.market.market import UNNAMED, Market, of_entity
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.results.valuations import Mark
from gpu_ssrd.support.many import some


def unmet_notices(market: Market) -> list[Notice]:
    """A notice that names the entities and explains the first, if any quote is unmet."""
    if not market.unmet:
        return []
    first, *others = market.unmet
    message = _explained(market, first)
    if others:
        message += f" The nearest curve is also taken for {some(others, most=len(others))}."
    message += " The rows that depend on it are marked. For exact ones, move the quotes by less."
    return [Notice(Kind.NEAREST_CURVE, first if first != UNNAMED else "hazard curve", message)]


def unmet_marks(market: Market, entities: Iterable[str], figure: str = "value") -> list[Mark]:
    """A mark on the figure, if any of these entities has only the nearest curve."""
    first = next((name for name in entities if name in market.unmet), None)
    if first is None:
        return []
    cause = "" if figure == "value" else f"{figure} is of a bump that admits no curve. "
    return [Mark(figure, "nearest_curve", cause + _explained(market, first))]


def _explained(market: Market, entity: str) -> str:
    misses = " ".join(dict.fromkeys(market.unmet[entity]))
    return (
        f"No curve meets the {of_entity('moved quotes', entity)}, so the nearest is taken. {misses}"
    )
