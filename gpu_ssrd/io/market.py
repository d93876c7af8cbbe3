"""The [rates] and [credit] sections of a job, read and fitted."""

from pathlib import Path
from typing import TypeVar, cast

from gpu_ssrd.calibration.fits import fit_credit, fit_rates
from gpu_ssrd.calibration.quotes import CapQuote, CDSOptionQuote, SwaptionQuote
from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io import schema
from gpu_ssrd.io.saved import load_calibration
from gpu_ssrd.io.tables import read_table
from gpu_ssrd.market.bootstrap import bootstrap
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve, Interpolation

Q = TypeVar("Q")
CAP_COLUMNS = ("maturity", "strike", "frequency", "black_vol", "normal_vol", "price")
OPTION_COLUMNS = {
    CapQuote: CAP_COLUMNS,
    SwaptionQuote: ("expiry", *CAP_COLUMNS),
    CDSOptionQuote: ("expiry", "maturity", "strike_bp", "black_vol"),
}


def read_calibration(file: schema.JobFile, folder: Path) -> Calibration:
    if file.calibration is not None:
        if file.rates is not None or file.credit is not None:
            raise InputError(
                "A saved calibration takes the place of [rates] and [credit], and the job has "
                "both. Remove the key 'calibration', or those sections."
            )
        return load_calibration(folder / file.calibration)
    if file.rates is None:
        raise InputError('The section [rates] is missing. Add it, or calibration = "saved.json".')

    # The tables are read before any parameter is fitted, so that a fault shows at once.
    with located("[rates]"):
        rates = schema.parse(schema.Rates, file.rates)
    with located("[rates] curve"):
        curve = _discount_curve(rates, folder)
    with located("[rates] caps"):
        caps = _options(CapQuote, rates.caps, folder)
    with located("[rates] swaptions"):
        swaptions = _options(SwaptionQuote, rates.swaptions, folder)
    intensity, fit_at_rho = None, False
    if file.credit is not None:
        with located("[credit]"):
            credit = schema.parse(schema.Credit, file.credit)
            hazard, fit_at_rho = _hazard_curve(credit, curve, folder), credit.fit_at_rho
        with located("[credit] option_vols"):
            options = _options(CDSOptionQuote, credit.option_vols, folder)
        with located("[credit]"):
            intensity = fit_credit(hazard, curve, options, fixed=credit.cir, feller=credit.feller)
    with located("[rates]"):
        short_rate = fit_rates(curve, [*caps, *swaptions], fixed=rates.cir, feller=rates.feller)
    return Calibration(rates=short_rate, credit=intensity, fit_at_rho=fit_at_rho)


def _options(kind: type[Q], source: schema.Table | None, folder: Path) -> list[Q]:
    if source is None:
        return []
    table = read_table(source, folder, OPTION_COLUMNS[kind])
    lengths = {name: len(column) for name, column in table.items()}
    if len(set(lengths.values())) != 1 or 0 in lengths.values():
        raise InputError(
            f"The columns have the lengths {lengths}. Give each a value for every quote, and at "
            "least one quote."
        )
    rows = zip(*table.values(), strict=True)
    return [schema.build(kind, dict(zip(table, row, strict=True))) for row in rows]


def _discount_curve(rates: schema.Rates, folder: Path) -> DiscountCurve:
    if isinstance(rates.curve, int | float):
        return DiscountCurve.flat(rates.curve)
    table = read_table(rates.curve, folder, ("maturity", "zero_rate", "discount_factor"))
    if table.keys() == {"maturity", "zero_rate"}:
        return DiscountCurve.from_zero_rates(table["maturity"], table["zero_rate"])
    if table.keys() == {"maturity", "discount_factor"}:
        return DiscountCurve.from_discount_factors(table["maturity"], table["discount_factor"])
    raise InputError(
        f"The columns are {list(table)}. Give maturity, and one of zero_rate and discount_factor."
    )


def _hazard_curve(credit: schema.Credit, curve: DiscountCurve, folder: Path) -> HazardCurve:
    table = read_table(credit.quotes, folder, ("maturity", "spread_bp"))
    if len(table) != 2:
        raise InputError(f"The quotes have the columns {list(table)}. Give maturity and spread_bp.")
    return bootstrap(
        table["maturity"],
        [spread / 1e4 for spread in table["spread_bp"]],
        curve,
        recovery=credit.recovery,
        frequency=credit.frequency,
        interpolation=cast(Interpolation, credit.interpolation),
    )
