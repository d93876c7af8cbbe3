"""A job file, read into a model, products and settings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, Unpack

import numpy as np

from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.calibration.tranche_quotes import ImpliedCorrelation, TrancheQuote
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io.correlation import correlated
from gpu_ssrd.io.draft import Draft, read_draft
from gpu_ssrd.io.unused import LeftOut, unused_notices
from gpu_ssrd.market.dates import Time, check_when
from gpu_ssrd.models.catalogue import check_simulated
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.sweeps import points
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.notices import Kind, Notice, collected, gravest_first, warn_of
from gpu_ssrd.pricing.implied import implied_correlation
from gpu_ssrd.pricing.keywords import PriceKeywords, StressKeywords
from gpu_ssrd.pricing.prices import price
from gpu_ssrd.pricing.stress import stress
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.groups import checked_keys
from gpu_ssrd.products.lists import ready_products
from gpu_ssrd.results.prices import Results
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.risk.sensitivities import Wanted
from gpu_ssrd.settings import Settings, overridden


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
    scenario_notices: tuple[Notice, ...] = ()  # on how its table of scenarios was read

    def __repr__(self) -> str:
        sizes = f"{len(self.products):,} products, {len(self.scenarios):,} scenarios"
        return f"<Job: {sizes}, {len(Model.of(self.model).entities):,} entities, rho {self.rho}>"

    def price(self, **overrides: Unpack[PriceKeywords]) -> Results:
        """Every product at every correlation. Keywords of `price` override the job's."""
        return self._run(price, overrides)

    def stress(self, **overrides: Unpack[StressKeywords]) -> Results:
        """The same under every scenario. It takes the keywords of `stress`."""
        keys = "scenarios", "scenario_sensitivities", "horizon"
        keywords = {**{key: getattr(self, key) for key in keys}, **overrides}
        return self._run(
            stress, keywords, () if "scenarios" in overrides else self.scenario_notices
        )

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

    def _run(
        self,
        function: Callable[..., Any],
        overrides: Mapping[str, Any],
        notices: Sequence[Notice] = (),
    ) -> Results:
        if not self.products:
            raise InputError("The job has no products. Add a [[product]] section.")
        own = {key: getattr(self, key) for key in ("calibration", "sensitivities", "totals_by")}
        keywords = self.keywords(own | dict(overrides))
        results: Results = function(self.model, self.products, **keywords)
        unused = unused_notices(self.model, self.products) if isinstance(self.model, Model) else []
        warn_of(unused)
        return results.with_notices([*self.all_notices(results.notices), *notices, *unused])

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
        """The keywords of a run: the job's correlations and settings, with these overrides."""
        return {"rho": self.rho, **self.sweeps, **overridden(self.settings, overrides)}


def load_job(path: str | PathLike[str]) -> Job:
    """Read a job file, and fit its curves and parameters.

    >>> from gpu_ssrd.examples import EXAMPLES
    >>> job = ssrd.load_job(EXAMPLES / "dated" / "job.toml")
    >>> round(job.price(rho=0, method="analytic")["cds_5y"].par_spread_bp)
    128
    """
    return fitted(read_draft(path))


def fitted(draft: Draft) -> Job:
    """The job, with its curves and parameters fitted, and its products dated."""
    file, left_out = draft.file, LeftOut(draft.unused_entities())
    with located(str(draft.path)):
        with collected() as of_fits:
            calibration = draft.market.calibration(left_out)
        for keys in (draft.correlation, *(scenario.correlation for scenario in draft.scenarios)):
            left_out.add_uncorrelated(calibration, keys or {})
        calibration = left_out.from_calibration(calibration)
        of_market = [*draft.market.notices, *of_fits, *left_out.notices()]
        # For the one that is held back, see Job.all_notices.
        warn_of(n for n in dict.fromkeys(of_market) if n.kind is not Kind.NEGATIVE_INTENSITY)
        model = replace(calibration.model, rho=draft.rho[0])
        with collected() as of_correlation:
            keys = draft.correlation and left_out.from_correlation(
                draft.correlation, Model.of(model)
            )
            model, sweeps = correlated(model, keys, draft.rho, draft.path.parent)
        products = draft.products
        if draft.trades:
            with located("products"):
                draft.trades.check_credit_terms(Model.of(model))
        book, of_terms = ready_products(products, Model.of(model)) if products else ([], [])
        of_terms = list(dict.fromkeys([*draft.notices, *of_correlation, *of_terms]))
        warn_of(of_terms)
        return Job(
            model=model,
            calibration=replace(calibration, notices=tuple(of_market), inputs=draft.inputs),
            products=tuple(book),
            scenarios=left_out.from_scenarios(draft.scenarios),
            sensitivities=file.sensitivities,
            scenario_sensitivities=file.scenario_sensitivities,
            totals_by=checked_keys(file.totals_by, book),
            horizon=None if file.horizon is None else check_when("horizon", file.horizon),
            rho=draft.rho,
            settings=draft.settings,
            sweeps=sweeps,
            tranche_quotes=draft.tranche_quotes,
            product_notices=tuple(of_terms),
            scenario_notices=tuple(draft.scenario_notices),
        )
