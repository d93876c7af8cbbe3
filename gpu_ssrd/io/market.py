"""The [rates], [credit] and [entity] sections of a job, read and fitted."""

import datetime as dt
from functools import cache
from pathlib import Path
from typing import Any

from gpu_ssrd.calibration.entities import Request, fit_each
from gpu_ssrd.calibration.fits import fit_credit, fit_rates
from gpu_ssrd.calibration.results import Calibration, Fit
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io import schema
from gpu_ssrd.io.credit import Tables, read_credit, read_entities, unshifted
from gpu_ssrd.io.curves import discount_curve, option_quotes
from gpu_ssrd.io.saved import load_calibration
from gpu_ssrd.market.curves import DiscountCurve
from gpu_ssrd.market.dates import check_valuation_date
from gpu_ssrd.support.text import quoted


def read_calibration(file: schema.JobFile, folder: Path) -> Calibration:
    today = check_valuation_date(file.valuation_date)
    if file.calibration is not None:
        if file.rates is not None or file.credit is not None or file.entity is not None:
            raise InputError(
                "A saved calibration takes the place of [rates] and [credit] or [entity], and the "
                "job has both. Remove the key 'calibration', or those sections."
            )
        return _saved(folder / file.calibration, today)
    if file.rates is None:
        raise InputError('The section [rates] is missing. Add it, or calibration = "saved.json".')

    tables = Tables(folder, today)

    def options(name: str, source: schema.Table | None) -> list[Any]:
        return [] if source is None else option_quotes(name, tables.read(name, source), today, None)

    # The tables are read before any parameter is fitted, so that a fault shows at once.
    with located("[rates]"):
        rates = schema.parse_with_model(schema.Rates, file.rates)
        rate_model, rate_fixed = rates.chosen()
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

    @cache
    def short_rate() -> Fit[DiscountCurve]:
        """It waits until the credit has been read, so that bad input is refused at once."""
        with located("[rates]"):
            return fit_rates(
                curve, [*caps, *swaptions], model=rate_model, fixed=rate_fixed, feller=rates.feller
            )

    def with_rates(request: Request) -> Request:
        return {**request, "rates": short_rate() if request["options_rho"] else None}

    credit: dict[str, Any] = {}
    if file.entity is not None or "by" in (file.credit or {}):
        entities = read_entities(file, curve, tables)
        requests = {name: with_rates(own) for name, own in entities.requests.items()}
        threads = file.simulation.get("threads")
        credit["entities"] = fit_each(requests, entities.labels, threads)
        credit |= {"rho": entities.rho, "fit_at_rho": entities.fit_at_rho}
    elif file.credit is not None:
        request = with_rates(read_credit(file.credit, curve, tables))
        with located("[credit]"):
            credit["credit"] = fit_credit(**request)
        credit["fit_at_rho"] = file.credit.get("fit_at_rho", False)
    return Calibration(rates=short_rate(), tables=tables.readings, **credit)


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
