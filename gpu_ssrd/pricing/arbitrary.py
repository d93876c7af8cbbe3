"""Marks the figures that rest on an intensity's sigma, where no quote determined it.

CDS quotes fix only the mean of an intensity. A fit to them alone gives a sigma that is an accident
of the curve's slope, and an option's value and any effect of a correlation are in proportion to it.
"""

from collections.abc import Collection, Iterable, Sequence

from gpu_ssrd.calibration.spread_vol import described_spread_vol
from gpu_ssrd.market.market import UNNAMED
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.cds_option import CDSOption
from gpu_ssrd.results.rows import Price
from gpu_ssrd.results.valuations import Mark
from gpu_ssrd.support.many import MOST_NAMES, some
from gpu_ssrd.support.text import quoted

REMEDY = "Give sigma, as in cir = { sigma = 0.1 }, or give option_vols to fit it to."
WHY = f"It rests on an intensity's sigma, which no quote determined. {REMEDY}"


def arbitrary_marks(
    product: Product, case: Case, cases: Sequence[Case], figures: Collection[str]
) -> list[Mark]:
    """A mark on each of a row's figures that is arbitrary. `cases` are those of the whole run."""
    model = case.model
    if not arbitrary_entities(product, model):
        return []
    marked = []
    if isinstance(product, CDSOption):
        marked = ["value", "implied_vol", "credit_vega"]
    elif _feels_correlation(product, model):
        marked = ["value", "credit_vega"]
    for figure, place in case.bases.items():
        base = cases[place]
        if base is not case and ("value" in marked or _feels_correlation(product, base.model)):
            marked.append(figure)
    marked += ["rho01"] * model.rates.process.diffusive
    marked += ["intensities01"] * (len(product.depends_on(model)) > 1)
    return [Mark(name, "arbitrary", WHY) for name in marked if name == "value" or name in figures]


def arbitrary_entities(product: Product, model: Model) -> list[str]:
    """The product's entities whose sigma no quote determined."""
    return [name for name in product.depends_on(model) if model.views[name].credit.is_arbitrary]


def _feels_correlation(product: Product, model: Model) -> bool:
    """Whether an arbitrary intensity of the product's moves with the rate, or with another."""
    views = [model.views[name] for name in arbitrary_entities(product, model)]
    if product.book_weight == 0:  # a portfolio's mean loss comes from the curves alone
        return False
    if any(not view.independent for view in views):
        return True
    random = [name for name in product.depends_on(model) if model.views[name].credit.process.random]
    given = model.correlation.intensities
    joined = any(view.rho for view in views) if given is None else given != 0
    return len(random) > 1 and joined


def arbitrary_notices(
    prices: Iterable[Price], book: Sequence[Product], model: Model
) -> list[Notice]:
    """One that names the marked products, and the spread volatility that each fit implies."""
    marked = {row.product for row in prices if any(mark.kind == "arbitrary" for mark in row.marks)}
    products = [product for product in book if product.name in marked]
    if not products:
        return []
    entities = [*dict.fromkeys(name for p in products for name in arbitrary_entities(p, model))]
    implied = [
        described_spread_vol(model.views[name]) + f" for {quoted(name)}" * (name != UNNAMED)
        for name in entities[:MOST_NAMES]
    ]
    others = len(entities) - len(implied)
    message = (
        "No quote determined the intensity's sigma, so the value of an option and any effect of "
        f"rho are arbitrary. They are marked for {some([product.name for product in products])}. "
        f"The fit happens to imply {', '.join(implied)}"
        f"{f', and others for {others:,} more entities' if others else ''}. {REMEDY}"
    )
    return [Notice(Kind.ARBITRARY, products[0].name, message)]
