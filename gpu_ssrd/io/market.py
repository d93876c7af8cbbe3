"""The [rates] and [credit] sections of a job, read into a model."""

from pathlib import Path
from typing import cast

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io import schema
from gpu_ssrd.io.tables import read_table
from gpu_ssrd.market.bootstrap import bootstrap
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve, Interpolation
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.cir_plus_plus import CIRPlusPlus
from gpu_ssrd.models.ssrd import SSRD, STILL


def read_model(file: schema.JobFile, folder: Path) -> SSRD:
    with located("[rates]"):
        rates = schema.parse(schema.Rates, file.rates)
    with located("[credit]"):
        credit = schema.parse(schema.Credit, file.credit)
    with located("[rates] curve"):
        curve = _discount_curve(rates, folder)
    with located("[credit]"):
        hazard = _hazard_curve(credit, curve, folder)
    with located("[rates] cir"):
        x = STILL if rates.cir is None else schema.build(CIR, rates.cir)
    with located("[credit] cir"):
        y = schema.build(CIR, credit.cir)
    return SSRD(rates=CIRPlusPlus(x, curve), credit=CIRPlusPlus(y, hazard))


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
