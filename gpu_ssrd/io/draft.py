"""A job as it is written. Its products and its size are known before any entity is fitted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.calibration.tranche_quotes import TrancheQuote
from gpu_ssrd.errors import InputError, located, suggest
from gpu_ssrd.io import schema
from gpu_ssrd.io.correlation import is_sweep, with_tables_read
from gpu_ssrd.io.files import files_read
from gpu_ssrd.io.job_files import input_files, read_document
from gpu_ssrd.io.market import SavedMarket, UnfittedMarket, read_market
from gpu_ssrd.io.netting_sets import build_netting_sets
from gpu_ssrd.io.products import build_product, class_of, without_total_exposure
from gpu_ssrd.io.scenario_tables import read_scenario_table
from gpu_ssrd.io.trade_lists import TradeList, read_trades
from gpu_ssrd.io.unused import unused_entities
from gpu_ssrd.models.correlation import Matrix
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.sweeps import SWEEPS, count_points, rho_values
from gpu_ssrd.notices import Notice, collected, warn_of
from gpu_ssrd.pricing.sizes import check_book_size, check_model_count
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.lists import check_product, check_product_count, named
from gpu_ssrd.products.matured import live_products
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.settings import Settings, overridden
from gpu_ssrd.support.text import quoted

Section = Callable[[Model], Sequence[Product]]  # it gives the products of one [[product]]


@dataclass
class Draft:
    """A job before its fit. The market and the products take longer, and are read on demand."""

    path: Path
    inputs: tuple[Path, ...]  # the files that it reads
    file: schema.JobFile
    sections: list[Section]
    trades: TradeList | None
    scenarios: tuple[Scenario, ...]
    tranche_quotes: tuple[TrancheQuote, ...]
    rho: tuple[float, ...]
    settings: dict[str, Any]  # the other keys of [simulation]
    correlation: dict[str, Any] | None  # the keys of [correlation], with its tables read
    notices: list[Notice]  # on the products and [correlation]. They have not been raised
    scenario_notices: list[Notice]

    @cached_property
    def market(self) -> UnfittedMarket | SavedMarket:
        with located(str(self.path)):
            return read_market(self.file, self.path.parent)

    @cached_property
    def products(self) -> list[Product]:
        """The job's products, named, and checked as far as they can be without a fit."""
        outline = self.market.outline
        with located(str(self.path)):
            with collected() as notices:
                products = [product for section in self.sections for product in section(outline)]
                if self.trades:
                    with located("products"):
                        check = partial(check_product, model=outline)
                        products += self.trades.checked(check, outline)
            self.notices += notices
            if products:
                check_product_count(len(products))
            return named(products, "products")

    @cached_property
    def live(self) -> list[Product]:
        """The products that have neither matured nor expired."""
        outline, products = self.market.outline, self.products
        with located(str(self.path)):
            live = []
            for product in live_products(products, outline.rates.curve.valuation_date)[0]:
                if not (self.market.has_credit or product.default_free):
                    raise InputError(
                        f"{quoted(product.name)} depends on default, and the job has no credit "
                        "curve. Add a [credit] section, and calibrate again if it was saved."
                    )
                with located(f"Product {quoted(product.name)}"):
                    product.depends_on(outline)  # which refuses an entity that is not there
                _check_set_size(product, outline)
                live.append(product)
            return live

    def unused_entities(self) -> set[str]:
        """A job with no products and no tranche quotes is for its entities, and uses them all."""
        users = [*self.live, *(quote.tranche for quote in self.tranche_quotes)]
        has_users = self.products or self.tranche_quotes
        return set(unused_entities(self.market.outline, users) if has_users else ())

    def checked_settings(self, overrides: Mapping[str, Any]) -> Settings:
        """The settings of a run with these keywords. Keywords of other kinds are passed over."""
        keywords = overridden(self.settings, overrides)
        given = (item.name for item in fields(Settings) if item.name in keywords)
        return Settings(**{name: keywords[name] for name in given})

    def check_run(self, overrides: Mapping[str, Any], *, stress: bool = False) -> None:
        """Refuse a run with these keywords that is past a limit. The quickest checks come first."""
        keywords = {
            "rho": self.rho,
            **_sweeps(self.correlation),
            "sensitivities": self.file.sensitivities,
            "scenario_sensitivities": self.file.scenario_sensitivities,
            "totals_by": self.file.totals_by,
            **overrides,
        }
        settings = self.checked_settings(overrides)
        sweeps = {key: keywords[key] for key in SWEEPS if key in keywords}
        points = count_points(rho_values(keywords["rho"]), sweeps)
        rows = points * (1 + len(self.scenarios)) if stress else points
        bumped = rows if keywords["scenario_sensitivities"] else points
        has_quotes = "quotes" in (self.file.credit or {})
        check_model_count(rows, bumped, keywords["sensitivities"], has_quotes=has_quotes)
        if self.live:
            check_book_size(
                self.live,
                self.market.outline,
                settings,
                totals_by=keywords["totals_by"],
                sensitivities=keywords["sensitivities"],
                rates_simulated=self.market.rates_simulated,
            )


def read_draft(path: str | PathLike[str]) -> Draft:
    """Read a job file, with its trade list, its scenarios and its tables of correlations."""
    path = Path(path)
    document, folder = read_document(path), path.parent
    with located(str(path)), files_read() as tables:
        file = schema.parse(schema.JobFile, document)
        rho, settings = _simulation(file.simulation)
        check_product_count(max(len(file.product), 1))
        with collected() as notices:
            sections = [_section(keys, k + 1, folder) for k, keys in enumerate(file.product)]
            trades = _trades(file.products, folder)
            correlation = _correlation(file.correlation, rho, folder)
        if trades and trades.products:
            check_product_count(len(sections) + len(trades.products))
        with collected() as of_scenarios:
            scenarios = _scenarios(file, folder)
        warn_of(of_scenarios)
        return Draft(
            path=path,
            inputs=tuple(dict.fromkeys([*input_files(path, document), *tables])),
            file=file,
            sections=sections,
            trades=trades,
            scenarios=scenarios,
            tranche_quotes=tuple(_quote(keys, k + 1) for k, keys in enumerate(file.tranche_quote)),
            rho=rho,
            settings=settings,
            correlation=correlation,
            notices=notices,
            scenario_notices=of_scenarios,
        )


def _check_set_size(product: Product, outline: Model) -> None:
    """Dating a netting set takes long, so it is done now only if a limit may refuse the set."""
    if isinstance(product, CVA) and (product.shares or len(product.parts) > limits.TRADES):
        check_product(product, outline)


def _simulation(keys: Mapping[str, Any]) -> tuple[tuple[float, ...], dict[str, Any]]:
    """The values of rho, and the other settings."""
    with located("[simulation]"):
        settings = dict(keys)
        rho = rho_values(settings.pop("rho", 0.0))
        known = ["rho", *(item.name for item in fields(Settings))]
        if unknown := [key for key in settings if key not in known]:
            raise InputError(f"Unknown key {unknown[0]!r}. {suggest(unknown[0], known)}")
        Settings(**settings)
    return tuple(rho), settings


def _correlation(
    keys: Mapping[str, Any] | None, rho: Sequence[float], folder: Path
) -> dict[str, Any] | None:
    """The keys of [correlation], with a Matrix in place of each table."""
    if keys is None:
        return None
    with located("[correlation]"):
        schema.parse(schema.Correlation, keys)
        count_points(rho, _sweeps(keys))
        read = with_tables_read(keys, folder)
        for key in SWEEPS:
            if isinstance(read.get(key), Mapping):
                with located(key):
                    read[key] = Matrix.of(read[key])
    return read


def _sweeps(correlation: Mapping[str, Any] | None) -> dict[str, Any]:
    return {key: given for key, given in (correlation or {}).items() if is_sweep(given)}


def _quote(keys: Mapping[str, Any], number: int) -> TrancheQuote:
    with located(f"[[tranche_quote]] {quoted(keys.get('name', number))}"):
        return schema.build(TrancheQuote, keys)


def _scenarios(file: schema.JobFile, folder: Path) -> tuple[Scenario, ...]:
    scenarios = [_scenario(keys, k + 1, folder) for k, keys in enumerate(file.scenario)]
    if not isinstance(file.scenarios, str | dict | None):
        raise InputError(
            'scenarios is one table, such as { file = "scenarios.csv" }. For a section on each '
            "scenario, did you mean 'scenario'?"
        )
    if file.scenarios is not None:
        with located("scenarios"):
            scenarios += read_scenario_table(file.scenarios, folder)
    return tuple(scenarios)


def _scenario(keys: Mapping[str, Any], number: int, folder: Path) -> Scenario:
    with located(f"[[scenario]] {quoted(keys.get('name', number))}"):
        if isinstance(keys.get("correlation"), Mapping):
            with located("correlation"):
                keys = {**keys, "correlation": with_tables_read(keys["correlation"], folder)}
        return schema.build(Scenario, keys)


def _section(keys: Mapping[str, Any], number: int, folder: Path) -> Section:
    """What gives its products. Netting sets wait for the discount curve, which dates them."""
    place = f"[[product]] {quoted(keys.get('name', number))}"

    def netting_sets(model: Model) -> Sequence[Product]:
        with located(place):
            return build_netting_sets(keys, folder, model)

    with located(place):
        if class_of(keys.get("type")) is CVA:
            return netting_sets
        product = build_product(keys, folder)
    return lambda model: [without_total_exposure(product, model.names)]


def _trades(given: Any, folder: Path) -> TradeList | None:
    if not isinstance(given, str | dict | None):
        raise InputError(
            'products is one table, such as { file = "trades.csv" }. For a section on each '
            "product, did you mean 'product'?"
        )
    with located("products"):
        return None if given is None else read_trades(given, folder)
