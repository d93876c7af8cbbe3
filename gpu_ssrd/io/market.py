"""The [rates], [credit] and [entity] sections of a job, read and fitted."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from gpu_ssrd.calibration.entities import Request, checked_fits, fit_each
from gpu_ssrd.calibration.fits import fit_credit, fit_rates
from gpu_ssrd.calibration.results import Calibration, Fit
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io import schema
from gpu_ssrd.io.credit import (
    Listing,
    Tables,
    list_entities,
    parse_credit,
    read_credit,
    read_entities,
    unshifted,
)
from gpu_ssrd.io.curves import discount_curve, option_quotes
from gpu_ssrd.io.saved import load_calibration
from gpu_ssrd.io.unused import LeftOut
from gpu_ssrd.market.curves import DiscountCurve
from gpu_ssrd.market.dates import check_valuation_date
from gpu_ssrd.market.market import UNNAMED
from gpu_ssrd.models.catalogue import FAMILIES
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import NO_DEFAULT, as_credit
from gpu_ssrd.notices import Notice, collected
from gpu_ssrd.support.text import quoted


@dataclass
class SavedMarket:
    """The market of a job that names a saved calibration."""

    saved: Calibration
    notices: list[Notice]  # of reading it. They have not been raised

    @property
    def outline(self) -> Model:
        return Model.of(self.saved.model)

    @property
    def has_credit(self) -> bool:
        return bool(self.saved.credit or self.saved.entities)

    @property
    def rates_simulated(self) -> bool:
        return self.saved.rates.factor.simulated

    def calibration(self, left_out: LeftOut) -> Calibration:
        return self.saved


@dataclass
class UnfittedMarket:
    """The discount curve, and the names of the entities. No CDS quote is bootstrapped yet."""

    curve: DiscountCurve
    rates: schema.Rates
    options: list[Any]  # the quotes of caps and swaptions
    credit: Listing | schema.Credit | None
    tables: Tables
    threads: int | None
    notices: list[Notice] = field(default_factory=list)  # of reading it. They have not been raised

    @cached_property
    def outline(self) -> Model:
        """A model with the job's discount curve and entities, on which products can be checked.

        Its entities never default. With no recovery and the later roll, they refuse no product
        that the fitted entities would accept.
        """
        intensity = as_credit(replace(NO_DEFAULT, recovery=0.0, roll="quarterly"))
        names = self.credit.names if isinstance(self.credit, Listing) else [UNNAMED]
        return Model(rates=self.curve, entities=dict.fromkeys(names, intensity))

    @property
    def has_credit(self) -> bool:
        return self.credit is not None

    @property
    def rates_simulated(self) -> bool:
        return FAMILIES[self.rates.chosen()[0]].dynamics.simulated

    def calibration(self, left_out: LeftOut) -> Calibration:
        """Fit it all. An unused entity that cannot be fitted is added to `left_out`."""
        credit: dict[str, Any] = {}
        if isinstance(self.credit, Listing):
            credit = self._entities(self.credit, left_out)
        elif self.credit is not None:
            with left_out.if_unused(UNNAMED, "The fault"):
                request = self._with_rates(read_credit(self.credit, self.curve, self.tables))
                with located("[credit]"):
                    credit = {"credit": fit_credit(**request), "fit_at_rho": self.credit.fit_at_rho}
        return Calibration(rates=self._short_rate, tables=self.tables.readings, **credit)

    def _entities(self, listing: Listing, left_out: LeftOut) -> dict[str, Any]:
        """The keywords of a Calibration that hold the entities."""
        entities = read_entities(listing, self.curve, self.tables, left_out)
        requests = {name: self._with_rates(request) for name, request in entities.requests.items()}
        outcomes = {}
        for name, outcome in fit_each(requests, self.threads).items():
            if isinstance(outcome, str) and name in left_out.unused:
                left_out.add(name, entities.labels[name], outcome)
            else:
                outcomes[name] = outcome
        fits = checked_fits(outcomes, entities.labels)
        return {
            "entities": fits,
            "rho": {name: rho for name, rho in entities.rho.items() if name in fits},
            "fit_at_rho": entities.fit_at_rho & fits.keys() or False,
        }

    def _with_rates(self, request: Request) -> Request:
        return {**request, "rates": self._short_rate if request["options_rho"] else None}

    @cached_property
    def _short_rate(self) -> Fit[DiscountCurve]:
        """The short rate's fit. It is made after the credit is read, so bad input fails at once."""
        model, fixed = self.rates.chosen()
        with located("[rates]"):
            return fit_rates(
                self.curve, self.options, model=model, fixed=fixed, feller=self.rates.feller
            )


def read_market(file: schema.JobFile, folder: Path) -> UnfittedMarket | SavedMarket:
    today = check_valuation_date(file.valuation_date)
    if file.calibration is None:
        with collected() as notices:
            market = _unfitted(file, Tables(folder, today))
        return replace(market, notices=notices)
    if file.rates is not None or file.credit is not None or file.entity is not None:
        raise InputError(
            "A saved calibration takes the place of [rates] and [credit] or [entity], and the "
            "job has both. Remove the key 'calibration', or those sections."
        )
    with collected() as notices:
        saved = _saved(folder / file.calibration, today)
    return SavedMarket(saved, notices)


def _unfitted(file: schema.JobFile, tables: Tables) -> UnfittedMarket:
    if file.rates is None:
        raise InputError('The section [rates] is missing. Add it, or calibration = "saved.json".')
    today = tables.today

    def options(name: str, source: schema.Table | None) -> list[Any]:
        return [] if source is None else option_quotes(name, tables.read(name, source), today, None)

    # The tables are read before any parameter is fitted, so that a fault shows at once.
    with located("[rates]"):
        rates = schema.parse_with_model(schema.Rates, file.rates)
        rates.chosen()  # which refuses two models
        if rates.jumps is not None:
            raise InputError("The short rate cannot take jumps. Move them to [credit].")
        if file.rates.get("cir") == {} and rates.caps is None and rates.swaptions is None:
            raise InputError(
                "cir is empty, and there are no caps or swaptions to fit it to. Give its "
                "parameters, or leave it out for deterministic rates."
            )
        process = unshifted(rates, "curve")
    with located("[rates] curve"):
        if process:
            curve = process.discount_curve(valuation_date=today)
        elif isinstance(rates.curve, int | float):
            curve = DiscountCurve.flat(rates.curve, valuation_date=today)
        else:
            curve = discount_curve(tables.read("curve", rates.curve), today)
    for name, source in (rates.projection or {}).items():
        with located(f"[rates] projection {quoted(name)}"):
            curve = curve.with_projection({name: _projection(name, source, curve, tables)})
    with located("[rates] caps"):
        caps = options("caps", rates.caps)
    with located("[rates] swaptions"):
        swaptions = options("swaptions", rates.swaptions)

    credit: Listing | schema.Credit | None = None
    if file.entity is not None or "by" in (file.credit or {}):
        credit = list_entities(file, tables)
    elif file.credit is not None:
        credit = parse_credit(file.credit, today)
    threads = file.simulation.get("threads")
    return UnfittedMarket(curve, rates, [*caps, *swaptions], credit, tables, threads)


def _projection(name: str, source: Any, discount: DiscountCurve, tables: Tables) -> DiscountCurve:
    today, frequency = discount.valuation_date, None
    if isinstance(source, int | float):
        return DiscountCurve.flat(source, valuation_date=today)
    if name in ("file", "maturity") or not isinstance(source, str | dict):
        raise InputError('Give each curve a name, as in projection = { term_6m = "6m.csv" }.')
    if isinstance(source, dict):
        source = dict(source)
        frequency = source.pop("floating_frequency", None)
    table = tables.read("curve", source, f"index {name}")
    return discount_curve(table, today, discount, frequency)


def _saved(path: Path, today: dt.date | None) -> Calibration:
    calibration = load_calibration(path)
    own = calibration.rates.factor.curve.valuation_date
    if today not in (None, own):
        raise InputError(
            f"valuation_date is {today}, but {path} was calibrated with {own or 'none'}. Calibrate "
            "again for this date, or drop the key."
        )
    return calibration
