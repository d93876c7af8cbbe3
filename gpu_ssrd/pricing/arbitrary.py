"""Marks the figures that rest on an intensity's sigma, where no quote determined it.

CDS quotes fix only the mean of an intensity. A fit to them alone gives a sigma that is an accident
of the curve's slope, and an option's value and any effect of a correlation are in proportion to it.
"""

from collections.abc import Collection, Iterable, Sequence

from gpu_ssrd.calibration.spread_vol import spread_vol
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.market.market import UNNAMED
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.cds_option import CDSOption
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.results.rows import Price
from gpu_ssrd.results.valuations import Mark
from gpu_ssrd.support.many import MOST_NAMES, some
from gpu_ssrd.support.text import quoted

REMEDY = "Give sigma, as in cir = { sigma = 0.1 }, or give option_vols to fit it to."
WHY = f"It rests on an intensity's sigma, which no quote determined. {REMEDY}"


def arbitrary_marks(
    product: Product, case: Case, cases: Sequence[Case], figures: Collection[str]
) -> list[Mark]:
    """A mark on each of a row's figures that is arbitrary. `cases` are those of the whole run.

    The curves all but fix the value of a linear product, so only its effects of rho are marked.
    """
    model, entities = case.model, arbitrary_entities(product, case.model)
    if not entities or isinstance(product, PortfolioLoss):  # whose mean comes from the curves
        return []
    claims = product.claims(product.view(model)).values()
    is_linear = all(isinstance(claim, Flows) for claim in claims)

    def is_arbitrary_in(other: Model) -> bool:
        if isinstance(product, CDSOption):
            return True
        return not is_linear and _feels_correlation(product, entities, other)

    def change_is_arbitrary(base: Model) -> bool:
        moves_rho = any(base.views[name].rho != model.views[name].rho for name in entities)
        return is_arbitrary_in(model) or is_arbitrary_in(base) or (moves_rho and has_random_rates)

    has_random_rates = model.rates.process.diffusive
    marked = ["value", "implied_vol"] if is_arbitrary_in(model) else []
    for figure, place in case.bases.items():
        if cases[place] is not case and change_is_arbitrary(cases[place].model):
            marked.append(figure)
    marked += ["rho01"] * has_random_rates
    marked += ["intensities01"] * (len(product.depends_on(model)) > 1)
    return [Mark(name, "arbitrary", WHY) for name in marked if name == "value" or name in figures]


def arbitrary_entities(product: Product, model: Model) -> list[str]:
    """The product's entities whose sigma no quote determined."""
    return [name for name in product.depends_on(model) if model.views[name].credit.is_arbitrary]


def _feels_correlation(product: Product, entities: Sequence[str], model: Model) -> bool:
    """Whether the intensity of one of these entities moves with the rate, or with another's."""
    views = [model.views[name] for name in entities]
    if any(not view.independent for view in views):
        return True
    random = [name for name in product.depends_on(model) if model.views[name].credit.process.random]
    given = model.correlation.intensities
    joined = any(view.rho for view in views) if given is None else given != 0
    return len(random) > 1 and joined


def arbitrary_notices(
    prices: Iterable[Price], book: Sequence[Product], model: Model
) -> list[Notice]:
    """A notice that names the marked products, and the spread volatility that each fit implies."""
    marked = {row.product for row in prices if any(mark.kind == "arbitrary" for mark in row.marks)}
    products = [product for product in book if product.name in marked]
    if not products:
        return []
    entities = [*dict.fromkeys(name for p in products for name in arbitrary_entities(p, model))]
    implied = [
        _in_percent(spread_vol(model.views[name])) + f" for {quoted(name)}" * (name != UNNAMED)
        for name in entities[:MOST_NAMES]
    ]
    if others := len(entities) - len(implied):
        implied.append(f"and others for {others:,} more entities")
    message = (
        "No quote determined the intensity's sigma, so the value of an option and any effect of "
        f"rho are arbitrary. They are marked for {some([product.name for product in products])}. "
        f"The fit happens to imply a spread volatility of {', '.join(implied)}. {REMEDY}"
    )
    return [Notice(Kind.ARBITRARY, products[0].name, message)]


def _in_percent(volatility: float | None) -> str:
    return "about 0%" if volatility is None else f"{volatility:.1%}"
