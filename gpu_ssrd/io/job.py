"""A job file, read into a model, products and settings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.calibration.tranche_quotes import ImpliedCorrelation, TrancheQuote
from gpu_ssrd.errors import InputError, located, suggest
from gpu_ssrd.io import schema
from gpu_ssrd.io.correlation import correlated, with_tables_read
from gpu_ssrd.io.job_files import input_files, read_document
from gpu_ssrd.io.market import read_calibration
from gpu_ssrd.io.netting_sets import build_netting_sets
from gpu_ssrd.io.products import build_product, class_of
from gpu_ssrd.io.scenario_tables import read_scenario_table
from gpu_ssrd.io.trade_lists import TradeList, read_trades
from gpu_ssrd.market.dates import Time, check_when
from gpu_ssrd.models.catalogue import check_simulated
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.sweeps import correlations, points
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.notices import Kind, Notice, collected, gravest_first, warn_of
from gpu_ssrd.pricing.implied import implied_correlation
from gpu_ssrd.pricing.keywords import PriceKeywords, StressKeywords
from gpu_ssrd.pricing.prices import price
from gpu_ssrd.pricing.stress import stress
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.groups import checked_keys
from gpu_ssrd.products.lists import ready_products
from gpu_ssrd.results.prices import Results
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.risk.sensitivities import Wanted
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted


@dataclass(frozen=True, kw_only=True)
class Job:
    model: SSRD | Model  # at the first correlation. It is an SSRD for a plain [credit]
    calibration: Calibration  # its notices are all those of reading and fitting the market
    products: tuple[Product, ...]
    scenarios: tuple[Scenario, ...]
    rho: tuple[float, ...]
    settings: Mapping[str, Any]  # the other keys of [simulation]
    sweeps: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # from [correlation]
    tranche_quotes: tuple[TrancheQuote, ...] = ()
    product_notices: tuple[Notice, ...] = ()  # on the products, and on [correlation]
    totals_by: tuple[str, ...] = ()
    horizon: Time | None = None  # of the loss tails of a stress run
    sensitivities: Wanted = False
    scenario_sensitivities: bool = True

    def __repr__(self) -> str:
        sizes = f"{len(self.products):,} products, {len(self.scenarios):,} scenarios"
        return f"<Job: {sizes}, {len(Model.of(self.model).entities):,} entities, rho {self.rho}>"

    def price(self, **overrides: Unpack[PriceKeywords]) -> Results:
        """Every product at every correlation. Keywords of `price` override the job's."""
        return self._run(price, overrides)

    def stress(self, **overrides: Unpack[StressKeywords]) -> Results:
        """The same under every scenario. It takes the keywords of `stress`."""
        keys = "scenarios", "scenario_sensitivities", "horizon"
        return self._run(stress, {**{key: getattr(self, key) for key in keys}, **overrides})

    def implied(self, **overrides: Any) -> list[ImpliedCorrelation]:
        """The correlations that its tranche quotes imply, at one rho and one `intensities`."""
        if not self.tranche_quotes:
            raise InputError("The job has no tranche quotes. Add a [[tranche_quote]] section.")
        keywords = self.keywords(overrides)
        held = {key: keywords.pop(key, None) for key in ("rho", "intensities")}
        if "defaults" not in overrides:
            keywords.pop("defaults", None)
        first, *others = points(self.model, **held)
        message = f"Of several correlations, the first was used: {first}."
        warn_of(notes := [Notice(Kind.OMITTED, "rho", message)] if others else [])
        model = first.of(Model.of(self.model))
        found = implied_correlation(model, self.tranche_quotes, **keywords)
        own = found[0].notices
        notes += [notice for notice in self.all_notices(own) if notice not in own]
        return [replace(each, notices=gravest_first([*notes, *each.notices])) for each in found]

    def _run(self, function: Callable[..., Any], overrides: Mapping[str, Any]) -> Results:
        if not self.products:
            raise InputError("The job has no products. Add a [[product]] section.")
        own = {key: getattr(self, key) for key in ("calibration", "sensitivities", "totals_by")}
        keywords = self.keywords(own | dict(overrides))
        results: Results = function(self.model, self.products, **keywords)
        return results.with_notices(self.all_notices(results.notices))

    def all_notices(self, of_run: Sequence[Notice] = ()) -> list[Notice]:
        """Those of loading the job, and then those of a run.

        A run reports a negative intensity over its own dates. So loading holds that notice back,
        and it is raised here unless the run has done so.
        """
        loaded = (*self.calibration.notices, *self.product_notices)
        held = [notice for notice in loaded if notice.kind is Kind.NEGATIVE_INTENSITY]
        if any(n.kind is Kind.NEGATIVE_INTENSITY and not n.scenario for n in of_run):
            return [*(notice for notice in loaded if notice not in held), *of_run]
        warn_of(held)
        return [*loaded, *of_run]

    def quarters(self) -> list[float]:
        """Today and each quarter, up to the last date of any product, or else the last quote."""
        fits = [self.calibration.credit, *self.calibration.entities.values()]
        quoted = [fit.factor.curve.maturities[-1] for fit in fits if fit]
        last = max(quoted or self.model.rates.curve.shape.knots)
        check_simulated(self.model.rates)
        simulated = [p for p in self.products if p.simulated]
        if simulated and isinstance(self.model, SSRD):
            last = CompiledBook(simulated, [Model.of(self.model)], Settings(), np).dates[-1] or last
        elif simulated:
            last = max(product.horizon for product in simulated)
        return sorted({*np.arange(0, last, 0.25).tolist(), last})

    def keywords(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """Correlations and settings. Overriding `paths` or `tolerance_bp` drops the other."""
        rivals = {"paths", "tolerance_bp"}
        dropped = rivals if rivals & overrides.keys() else set()
        kept = {key: value for key, value in self.settings.items() if key not in dropped}
        return {"rho": self.rho, **self.sweeps, **kept, **overrides}


def load_job(path: str | PathLike[str]) -> Job:
    """Read a job file, and fit its curves and parameters.

    >>> from gpu_ssrd.examples import EXAMPLES
    >>> job = ssrd.load_job(EXAMPLES / "dated" / "job.toml")
    >>> round(job.price(rho=0, method="analytic")["cds_5y"].par_spread_bp)
    128
    """
    path = Path(path)
    document = read_document(path)
    inputs = input_files(path, document)
    with located(str(path)):
        file = schema.parse(schema.JobFile, document)
        sections = [_section(keys, k + 1, path.parent) for k, keys in enumerate(file.product)]
        with collected() as of_trades:
            trades = _trades(file.products, path.parent)
        with collected() as notices:
            calibration = read_calibration(file, path.parent)
        # For the one that is held back, see Job.all_notices.
        warn_of(n for n in dict.fromkeys(notices) if n.kind is not Kind.NEGATIVE_INTENSITY)
        model = calibration.model
        with collected() as of_sets:
            products = [own for build in sections for own in build(Model.of(model))]
        if trades:
            with located("products"):
                products += trades.checked(partial(ready_products, model=Model.of(model)))
        for product in products:
            if not (calibration.credit or calibration.entities or product.default_free):
                raise InputError(
                    f"{quoted(product.name or product.label)} depends on default, and the job has "
                    "no credit curve. Add a [credit] section, and calibrate again if it was saved."
                )
        with located("[simulation]"):
            settings = dict(file.simulation)
            rho = correlations(model, settings.pop("rho", None))
            known = ["rho", *(item.name for item in fields(Settings))]
            if unknown := [key for key in settings if key not in known]:
                raise InputError(f"Unknown key {unknown[0]!r}. {suggest(unknown[0], known)}")
            Settings(**settings)
        with collected() as of_correlation:
            model, sweeps = correlated(
                replace(model, rho=rho[0]), file.correlation, rho, path.parent
            )
        book, of_terms = ready_products(products, Model.of(model)) if products else ([], [])
        of_terms = [*of_trades, *of_sets, *of_correlation, *of_terms]
        warn_of(of_terms)
        return Job(
            model=model,
            calibration=replace(calibration, notices=tuple(notices), inputs=inputs),
            products=tuple(book),
            scenarios=_scenarios(file, path.parent),
            sensitivities=file.sensitivities,
            scenario_sensitivities=file.scenario_sensitivities,
            totals_by=checked_keys(file.totals_by, book),
            horizon=None if file.horizon is None else check_when("horizon", file.horizon),
            rho=tuple(rho),
            settings=settings,
            sweeps=sweeps,
            tranche_quotes=tuple(_quote(keys, k + 1) for k, keys in enumerate(file.tranche_quote)),
            product_notices=tuple(of_terms),
        )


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


def _section(
    keys: Mapping[str, Any], number: int, folder: Path
) -> Callable[[Model], Sequence[Product]]:
    """What gives its products. All but netting sets are checked before any model is fitted."""
    place = f"[[product]] {quoted(keys.get('name', number))}"

    def netting_sets(model: Model) -> Sequence[Product]:
        with located(place):
            return build_netting_sets(keys, folder, model)

    with located(place):
        if class_of(keys.get("type")) is CVA:
            return netting_sets
        product = build_product(keys, folder)
    return lambda _: [product]


def _trades(given: Any, folder: Path) -> TradeList | None:
    if not isinstance(given, str | dict | None):
        raise InputError(
            'products is one table, such as { file = "trades.csv" }. For a section on each '
            "product, did you mean 'product'?"
        )
    with located("products"):
        return None if given is None else read_trades(given, folder)
