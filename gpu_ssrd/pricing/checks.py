"""What is checked of a model and a book, once for a run and whichever method prices it."""

from collections.abc import Sequence

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.market import of_entity
from gpu_ssrd.models.cases import Case, notices_by_scenario
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.negative_intensity import NOTABLE_CHANCE, negative_intensity
from gpu_ssrd.models.ssrd import NO_DEFAULT
from gpu_ssrd.models.vasicek import OwnRate
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.pricing.plausibility import unit_notices
from gpu_ssrd.products.base import Product
from gpu_ssrd.support.many import grouped_by_entity
from gpu_ssrd.support.text import quoted

GRACE = 10 / 365  # spot lags and holidays put a contract's end so far past that of its own quote
LEAST_IN_SCENARIO = 1e-3  # chance of a negative intensity that is worth a warning
UNREVIVED = (
    "A negative intensity revives no path whose default was sampled, so there are more "
    'defaults than the quotes imply. Only estimator = "conditional" reprices them.'
)


def input_notices(model: Model, book: Sequence[Product]) -> list[Notice]:
    """Doubtful units, and curves that end too soon. The products are `dated`."""
    market, risky = model.market, [product for product in book if not product.default_free]
    notices = unit_notices(model, book)
    notices += _extrapolated("discount curve", market.discount.shape.knots, book)
    exposed: dict[str, list[Product]] = {entity: [] for entity in model.names}
    for product in risky:
        for entity in product.depends_on(model):
            exposed[entity].append(product)
    notices += grouped_by_entity(
        (entity, notice)
        for entity, hazard in market.hazards.items()
        for notice in _extrapolated(
            of_entity("hazard curve", entity), hazard.maturities, exposed[entity]
        )
    )
    for hazard in market.hazards.values():
        if risky and hazard is NO_DEFAULT:
            message = (
                f"{quoted(risky[0].name)} depends on default, but the model has no credit, so the "
                "name never defaults. Give SSRD a hazard curve as credit=..."
            )
            notices.append(Notice(Kind.INPUT, risky[0].name, message))
    return notices


def _extrapolated(
    curve: str, maturities: Sequence[float], products: Sequence[Product]
) -> list[Notice]:
    late = [p for p in products if maturities and p.horizon > maturities[-1] + GRACE]
    if not late:
        return []
    longest = max(late, key=lambda product: product.horizon)
    others = f" {len(late):,} products rely on that." if len(late) > 1 else ""
    message = (
        f"{quoted(longest.name)} runs for {longest.horizon:.5g} years, past the {curve}'s "
        f"last quote at {maturities[-1]:.5g}, so the curve is extrapolated.{others}"
    )
    return [Notice(Kind.EXTRAPOLATION, curve, message)]


def intensity_notices(cases: Sequence[Case], horizon: float, *, sampled: bool) -> list[Notice]:
    """Where an intensity can be negative before the horizon, and what that does to sampling."""

    def notices_on(case: int) -> list[Notice]:
        views = cases[case].model.views.items()
        found = [(name, own) for name, view in views if (own := negative_intensity(view, horizon))]
        if cases[case].label:  # a fit leaves its shift touching 0, so any scenario takes it below
            found = [(name, own) for name, own in found if own.chance >= LEAST_IN_SCENARIO]
        notices, revived = [], []
        for entity, negative in sorted(found, key=lambda pair: -pair[1].chance):
            subject = of_entity("intensity", entity)
            notices.append((entity, negative.notice(subject)))
            if sampled and negative.chance >= NOTABLE_CHANCE:
                revived.append(Notice(Kind.BIAS, subject, UNREVIVED))
        return grouped_by_entity(notices) + revived[:1]

    return notices_by_scenario(cases, notices_on)


def check_own_hazards(cases: Sequence[Case], simulated: Sequence[Product]) -> None:
    """Default times are drawn from the hazard curve, and Vasicek's own can turn negative."""
    risky = [product for product in simulated if not product.default_free]
    if not risky:
        return
    horizons = [product.horizon for product in risky]
    for case in cases:
        for hazard in case.model.market.hazards.values():
            if (
                isinstance(hazard.shape, OwnRate)
                and (rates := hazard.hazard_rate(horizons)).min() < 0
            ):
                k = rates.argmin()
                raise InputError(
                    f"Product {quoted(risky[k].name)}: Vasicek's own hazard rate is {rates[k]:.3g} "
                    f"at {horizons[k]:g} years, so survival rises with time, which cannot be "
                    "simulated. Lower its sigma, or use hull_white."
                )
