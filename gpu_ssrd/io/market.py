"""The [rates] and [credit] sections of a job, read and fitted."""

import datetime as dt
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from gpu_ssrd.calibration.fits import fit_credit, fit_rates
from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io import schema
from gpu_ssrd.io.curves import discount_curve, hazard_curve, option_quotes
from gpu_ssrd.io.saved import load_calibration
from gpu_ssrd.io.tables.reader import Table, read_table
from gpu_ssrd.market.curves import DiscountCurve
from gpu_ssrd.market.dates import check_valuation_date
from gpu_ssrd.market.standard import Roll
from gpu_ssrd.models.catalogue import FAMILIES
from gpu_ssrd.models.vasicek import Vasicek
from gpu_ssrd.notices import Kind, warn


def read_calibration(file: schema.JobFile, folder: Path) -> Calibration:
    today = check_valuation_date(file.valuation_date)
    if file.calibration is not None:
        if file.rates is not None or file.credit is not None:
            raise InputError(
                "A saved calibration takes the place of [rates] and [credit], and the job has "
                "both. Remove the key 'calibration', or those sections."
            )
        return _saved(folder / file.calibration, today)
    if file.rates is None:
        raise InputError('The section [rates] is missing. Add it, or calibration = "saved.json".')

    readings = {}

    def table(name: str, source: schema.Table | None) -> Table:
        assert source is not None
        found = read_table(name, source, folder, today)
        readings[name] = asdict(found.reading)
        return found

    def options(name: str, source: schema.Table | None, roll: Roll | None = None) -> list[Any]:
        return [] if source is None else option_quotes(name, table(name, source), today, roll)

    # The tables are read before any parameter is fitted, so that a fault shows at once.
    with located("[rates]"):
        rates = schema.parse_with_model(schema.Rates, file.rates)
        rate_model, rate_fixed = rates.chosen()
        if file.rates.get("cir") == {} and rates.caps is None and rates.swaptions is None:
            raise InputError(
                "cir is empty, and there are no caps or swaptions to fit it to. Give its "
                "parameters, or leave it out for deterministic rates."
            )
        unshifted = _unshifted(rates, "curve")
    with located("[rates] curve"):
        if unshifted:
            curve = unshifted.discount_curve(valuation_date=today)
        elif isinstance(rates.curve, int | float):
            curve = DiscountCurve.flat(rates.curve, valuation_date=today)
        else:
            curve = discount_curve(table("curve", rates.curve), today)
    with located("[rates] caps"):
        caps = options("caps", rates.caps)
    with located("[rates] swaptions"):
        swaptions = options("swaptions", rates.swaptions)
    intensity, fit_at_rho = None, False
    if file.credit is not None:
        with located("[credit]"):
            credit = schema.parse_with_model(schema.Credit, file.credit)
            (model, fixed), fit_at_rho = credit.chosen(), credit.fit_at_rho
            if today is None and "roll" in credit.model_fields_set:
                warn(Kind.UNUSED, "roll", "roll has no effect, as the job has no valuation_date.")
            if unshifted := _unshifted(credit, "quotes", "interpolation", "fit_at_rho"):
                terms = credit.model_dump(include={"recovery", "frequency"}, exclude_none=True)
                roll: Any = credit.roll
                hazard = replace(unshifted.hazard_curve(**terms), roll=roll)
            else:
                terms = credit.model_dump(include={"frequency", "interpolation", "roll"})
                hazard = hazard_curve(
                    table("quotes", credit.quotes), curve, credit.recovery, **terms
                )
        with located("[credit] option_vols"):
            vols = options("option_vols", credit.option_vols, hazard.roll)
        with located("[credit]"):
            intensity = fit_credit(
                hazard,
                curve,
                vols,
                model=model,
                fixed=fixed,
                feller=credit.feller,
                negative_intensity=credit.negative_intensity,
            )
    with located("[rates]"):
        short_rate = fit_rates(
            curve, [*caps, *swaptions], model=rate_model, fixed=rate_fixed, feller=rates.feller
        )
    return Calibration(rates=short_rate, credit=intensity, fit_at_rho=fit_at_rho, tables=readings)


def _unshifted(section: schema.ModelSection, source: str, *others: str) -> Vasicek | None:
    """The section's Vasicek process, if it has one. Any other model needs its curve's `source`."""
    name, parameters = section.chosen()
    if not FAMILIES[name].own_curve:
        if getattr(section, source) is None:
            raise InputError(f"The key {source!r} is missing. Add it.")
        return None
    if idle := sorted(section.model_fields_set & {source, *others}):
        raise InputError(
            f"vasicek makes its own curve, so {idle[0]} has no use. Leave it out, or use "
            "hull_white = { kappa, sigma }, which is Vasicek shifted to fit a curve."
        )
    process: Vasicek = FAMILIES[name].process(**parameters)
    return process


def _saved(path: Path, today: dt.date | None) -> Calibration:
    calibration = load_calibration(path)
    own = calibration.rates.factor.curve.valuation_date
    if today not in (None, own):
        raise InputError(
            f"valuation_date is {today}, but {path} was calibrated with {own or 'none'}. Calibrate "
            "again for this date, or drop the key."
        )
    return calibration
