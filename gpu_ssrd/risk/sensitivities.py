"""Which sensitivities a run gives. Each is the change in value that a stated small bump makes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.errors import InputError, check_choice
from gpu_ssrd.methods.catalogue import choose_method
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.correlation import Correlation
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.sweeps import Point, why_idle
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.baskets import PoolSwap
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.risk.bumps import JUMP, OF_PAIRS, POINT, Bump, bumps_of
from gpu_ssrd.risk.quote_vegas import QuoteVegas
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.many import some
from gpu_ssrd.support.text import quoted

NAMES = (
    "cs01",  # every par spread up 1 bp
    "cs01_by_entity",
    "cs01_by_quote",
    "ir01",  # every zero rate up 1 bp
    "ir01_by_quote",
    "ir01_by_par_quote",
    "recovery01",  # up 0.01
    "rho01",  # up 0.01
    "intensities01",
    "defaults01",
    "rates_vega",  # the volatility up by 1% of itself
    "credit_vega",
    "vega_by_quote",
    "parameters",  # each of the others up by 1% of itself
    JUMP,
)
OF_CORRELATIONS = ("rho01", *OF_PAIRS)
BY_ENTITY = ("cs01_by_entity", "cs01_by_quote", JUMP)
MOST_UNASKED = 20  # entities of one product that are bumped in turn, unless that is asked by name
FIRST_RUN, RHO_RUN = "bumps", "bumps at another rho"
BY_NAME = "so ask for it by name if you want it"
Wanted = bool | str | Iterable[str]


class Sensitivities:
    """Those that are `wanted` and that the run can have. `notices` says why it lacks any."""

    def __init__(
        self,
        wanted: Wanted,
        model: Model,
        book: Sequence[Product],
        settings: Settings,
        calibration: Calibration | None,
    ) -> None:
        if not isinstance(calibration, Calibration | None):
            raise InputError(f"calibration is a {type(calibration).__name__}. Give a Calibration.")
        self._vegas, self._all = QuoteVegas(calibration), wanted is True
        self._entities, self._in_pools = (
            _exposed(model, book),
            _exposed(model, filter(is_on_pool, book), alone=False),
        )
        names = self._all_names(model, book) if self._all else _checked_names(wanted)
        reasons = self._unavailable(model, book, settings) if names else {}
        self.notices = [_omitted(name, why) for name, why in reasons.items() if name in names]
        self.names = [name for name in names if name not in reasons]
        self._method = settings.method
        self._many = self._with_many_bumps(model) if self._all else set()

    def bumps(self, model: Model) -> Iterator[tuple[str, Bump]]:
        """Each with the name of its kind."""
        for name in self.names:
            if name == "vega_by_quote":
                own = self._vegas.bumps(model, self._entities)
            else:
                own = bumps_of(model, name, self._in_pools if name == JUMP else self._entities)
            yield from ((name, bump) for bump in own)

    def is_affordable(self, name: str, entities: Sequence[str]) -> bool:
        """Whether bumps may find it for a product on these entities. No other product matters."""
        return not (self._all and name in BY_ENTITY and len(entities) > MOST_UNASKED)

    def run_of(self, name: str, bump: Bump) -> str:
        """The label of the run that makes a bump. Kinds that have many take one for each entity."""
        if name == "rho01" and self._method == "fastest":  # it alone may need paths
            return RHO_RUN
        return f"bumps of {bump.entity}" if name in self._many else FIRST_RUN

    def without_room(self, rows: Sequence[Case], made: Sequence[set[str]]) -> Iterator[Notice]:
        """On the rows at which a correlation can be bumped neither up nor down."""
        for name in (name for name in OF_CORRELATIONS if name in self.names):
            if stuck := [row for row, own in zip(rows, made, strict=True) if name not in own]:
                place = f"at {Point(stuck[0].rho, stuck[0].swept)}"
                place += f" in the scenario {quoted(stuck[0].scenario)}" if stuck[0].label else ""
                place += f", nor in {len(stuck) - 1:,} more cases" if len(stuck) > 1 else ""
                why = f"the correlations could not hold together if it moved by {POINT} either way"
                yield Notice(Kind.OMITTED, name, f"There is no {name} {place}: {why}.")

    def _all_names(self, model: Model, book: Sequence[Product]) -> list[str]:
        """Without those that mean nothing for this model and book."""
        is_joint = any(len(product.depends_on(model)) > 1 for product in book)
        idle = [name for name, key in OF_PAIRS.items() if not is_joint or why_idle(model, key)]
        idle += ["cs01_by_entity"] * (len(model.entities) == 1)
        idle += ["ir01_by_par_quote"] * (not model.market.discount.loans)
        idle += ["vega_by_quote"] * (not self._vegas.fits)
        return [name for name in NAMES if name not in idle]

    def _with_many_bumps(self, model: Model) -> set[str]:
        quoted_entities = sum(bool(model.market.hazards[name].quotes) for name in self._entities)
        names = {"ir01_by_par_quote", "parameters"}
        if len(model.entities) > 1:
            names.add("cs01_by_quote")
        if quoted_entities > MOST_UNASKED:
            names.add("cs01_by_entity")
        if len(self._in_pools) > MOST_UNASKED:
            names.add(JUMP)
        return names

    def _unavailable(
        self, model: Model, book: Sequence[Product], settings: Settings
    ) -> dict[str, str]:
        """The sensitivities that this run cannot have, and why."""
        reasons = {}
        if not any(curve.quotes for curve in model.market.hazards.values()):
            names = "cs01", "cs01_by_entity", "cs01_by_quote"
            reasons = dict.fromkeys(names, "there are no CDS quotes to bump")
        elif len(model.entities) == 1:
            reasons["cs01_by_entity"] = "the model has one entity, whose bump is cs01"
        if len(model.market.discount.shape.knots) < 2:
            reasons["ir01_by_quote"] = "the discount curve has one rate, whose bump is ir01"
        if not model.market.discount.loans:
            reasons["ir01_by_par_quote"] = "the discount curve was not fitted to par rates"
        if not self._vegas.fits:
            reasons["vega_by_quote"] = (
                "it needs parameters that this job, or in Python the `calibration` that you give, "
                "fitted to option quotes. A saved calibration cannot be fitted again"
            )
        elif self._all:
            reasons["vega_by_quote"] = f"it fits the parameters again for each quote, {BY_NAME}"
        correlated = replace(model, rho=POINT, correlation=Correlation())
        try:
            for product in book:
                choose_method(product, [product.view(correlated)], settings.method)
        except InputError:
            reasons["rho01"] = "this method and model price only at rho = 0"
        return reasons | {
            name: why for name, key in OF_PAIRS.items() if (why := why_idle(model, key))
        }


def is_on_pool(product: Product) -> bool:
    return isinstance(product, PoolSwap | PortfolioLoss)


def bears_on(name: str, bump: Bump, product: Product, entities: Sequence[str]) -> bool:
    """Whether a product's row shows it. `entities` are those that the product depends on."""
    return (bump.entity is None or bump.entity in entities) and (
        name != JUMP or is_on_pool(product)
    )


def _checked_names(wanted: Wanted) -> list[str]:
    if wanted is False:
        return []
    is_list = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    given: list[Any] = list(wanted) if isinstance(wanted, Iterable) and is_list else [wanted]
    for name in given:
        check_choice("A sensitivity", name, NAMES)
    return [name for name in NAMES if name in given]


def _exposed(model: Model, book: Iterable[Product], *, alone: bool = True) -> list[str]:
    """The entities that are bumped one by one. An only entity is, even if it stands `alone`."""
    exposed = {entity for product in book for entity in product.depends_on(model)}
    return [name for name in model.names if name in exposed or (alone and len(model.names) == 1)]


def _omitted(name: str, why: str) -> Notice:
    return Notice(Kind.OMITTED, name, f"There is no {name}: {why}.")


def unaffordable_notice(name: str, products: Sequence[str], bumps: int) -> Notice:
    message = (
        f"There is no {name} for {some(products)}, nor for the totals that include "
        f"{'them' if len(products) > 1 else 'it'}: it takes {bumps:,} bumps, {BY_NAME}."
    )
    return Notice(Kind.OMITTED, name, message)
