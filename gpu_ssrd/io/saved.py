"""A calibration as JSON, and back. Floats keep every digit, so a loaded model is the saved one."""

import datetime as dt
import json
import math
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from gpu_ssrd import __version__, limits
from gpu_ssrd.calibration.least_shift import shift_score
from gpu_ssrd.calibration.quotes import Comparison
from gpu_ssrd.calibration.results import Calibration, Fit, Method
from gpu_ssrd.errors import InputError, check_number, located, warn
from gpu_ssrd.io.export import write_results
from gpu_ssrd.io.files import check_writable, read_text
from gpu_ssrd.io.tables.reader import Reading
from gpu_ssrd.market.cds import Legs, Quote, cds_legs
from gpu_ssrd.market.curves import Curve, DiscountCurve, HazardCurve, pillars
from gpu_ssrd.market.dates import DAY, check_date, to_date
from gpu_ssrd.market.schedules import check_frequency, check_time
from gpu_ssrd.market.shapes import NelsonSiegel, Piecewise, Shape
from gpu_ssrd.market.standard import Roll, standard_contract
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.shifted import CIRPlusPlus
from gpu_ssrd.models.ssrd import STILL

C = TypeVar("C", bound=Curve)
FORMAT = 1
SUFFIXES = (".json",)
USUAL_MATURITIES = (1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)  # at which a flat curve is shown
AGAIN = "Write the file again with `gpu-ssrd calibrate JOB --out FILE.json`."


def save_calibration(calibration: Calibration, path: str | PathLike[str]) -> None:
    """Write the file that `load_calibration` reads, as does a job's key `calibration`."""
    if not isinstance(calibration, Calibration):
        raise InputError(
            f"Cannot save a {type(calibration).__name__}. Give Calibration(rates=..., credit=...)."
        )
    check_writable(Path(path), SUFFIXES)
    write_results(to_document(calibration), Path(path))


def to_document(calibration: Calibration) -> dict[str, Any]:
    """The JSON form. `discount` and `hazard` are for reading; the curves load from `shape`."""
    curve = calibration.rates.factor.curve
    today = curve.valuation_date

    def when(t: float) -> dict[str, Any]:
        return {"maturity": t, **({"date": str(to_date("maturity", t, today))} if today else {})}

    document: dict[str, Any] = {
        "format": FORMAT,
        "version": __version__,
        "warnings": list(calibration.warnings),
        "valuation_date": today and str(today),
        "tables": dict(calibration.tables),
        "discount": [
            {
                **when(t),
                "discount_factor": float(curve.discount(t)),
                "zero_rate": float(curve.shape.integral(t)) / t,
            }
            for t in _shown(curve.shape.knots)
        ],
        "hazard": [],
        "rates": _side(calibration.rates),
        "credit": None,
    }
    if credit := calibration.credit:
        hazard = credit.factor.curve
        document["hazard"] = [
            {
                **when(t),
                "hazard_rate": float(hazard.hazard_rate(t)),
                "survival": float(hazard.survival(t)),
            }
            for t in _shown(hazard.maturities)
        ]
        document["credit"] = {
            **_side(credit),
            "psi_squared": shift_score(credit.process, hazard),
            "recovery": hazard.recovery,
            "frequency": hazard.frequency,
            "interpolation": hazard.interpolation,
            "roll": hazard.roll,
            "fit_at_rho": calibration.fit_at_rho,
            "contracts": [_contract(quote, hazard.frequency, today) for quote in hazard.quotes],
        }
    return document


def _shown(maturities: tuple[float, ...]) -> tuple[float, ...]:
    return USUAL_MATURITIES if maturities == (limits.YEARS,) else maturities


def _side(fit: Fit[Any]) -> dict[str, Any]:
    return {
        "cir": None if fit.method == "deterministic" else asdict(fit.process),
        "feller_holds": fit.process.feller,
        "method": fit.method,
        "fitted": list(fit.fitted),
        "quotes": [{**asdict(quote), "error": quote.error} for quote in fit.quotes],
        "rms_errors": fit.rms_errors,
        "shape": asdict(fit.factor.curve.shape),
    }


def _contract(quote: Quote, frequency: int, today: dt.date | None) -> dict[str, Any]:
    """Its legs are written out unless they are those of the usual CDS of its maturity."""
    keys: dict[str, Any] = TypeAdapter(Quote).dump_python(quote, mode="json")
    if quote.legs == _usual_legs(quote.maturity, frequency, today):
        del keys["legs"]
    return keys


def _usual_legs(maturity: float, frequency: int, today: dt.date | None) -> Legs:
    if today is None:
        return cds_legs(0.0, maturity, frequency)
    end = max(to_date("maturity", maturity, today), today + DAY)
    return standard_contract(today, today, end).legs


@dataclass
class _Side:
    cir: CIR | None
    method: Method
    fitted: tuple[str, ...]
    quotes: tuple[Comparison, ...]
    shape: Piecewise | NelsonSiegel

    def fit(self, curve: C) -> Fit[C]:
        factor = CIRPlusPlus(self.cir or STILL, curve)
        return Fit(factor=factor, method=self.method, fitted=self.fitted, quotes=self.quotes)

    def checked_shape(self) -> Shape:
        shape = self.shape
        if isinstance(shape, NelsonSiegel):
            check_number("scale", shape.scale, above=0)
        elif pillars(shape.knots, shape.rates, "rate")[0] != shape.knots:
            raise InputError(f"The knots {list(shape.knots)} do not ascend. {AGAIN}")
        return shape


@dataclass
class _Credit(_Side):
    recovery: float
    frequency: int
    fit_at_rho: bool
    contracts: tuple[dict[str, Any], ...]
    roll: Roll = "semiannual"

    def curve(self, today: dt.date | None) -> HazardCurve:
        frequency, quotes = check_frequency(self.frequency), []
        for keys in self.contracts:
            maturity = check_time("A contract's maturity", keys.get("maturity"), after=0)
            usual = {"legs": _usual_legs(maturity, frequency, today)}
            quotes.append(TypeAdapter(Quote).validate_python(usual | keys))
        if not quotes and not self.shape.knots:
            raise InputError(f"The Nelson-Siegel hazard rate has no contracts. {AGAIN}")
        return HazardCurve(
            self.checked_shape(),
            recovery=self.recovery,
            frequency=frequency,
            roll=self.roll,
            quotes=tuple(quotes),
        )


@dataclass
class _Saved:
    warnings: tuple[str, ...]
    rates: _Side
    credit: _Credit | None
    valuation_date: str | None = None
    tables: dict[str, Reading] = field(default_factory=dict)


def load_calibration(path: str | PathLike[str]) -> Calibration:
    """Read a saved calibration. Nothing is fitted again, and its warnings are repeated."""
    text = read_text(Path(path))
    with located(str(path)):
        try:
            saved = TypeAdapter(_Saved).validate_python(_parse(text))
            rates, credit = saved.rates, saved.credit
            given = saved.valuation_date
            today = None if given is None else check_date("valuation_date", given)
            calibration = Calibration(
                rates=rates.fit(DiscountCurve(rates.checked_shape(), valuation_date=today)),
                credit=credit.fit(credit.curve(today)) if credit else None,
                fit_at_rho=credit.fit_at_rho if credit else False,
                warnings=saved.warnings,
                tables={name: asdict(reading) for name, reading in saved.tables.items()},
            )
        except ValidationError as failure:
            error = failure.errors()[0]
            place = ".".join(map(str, error["loc"]))
            raise InputError(f"{place}: {error['msg'].rstrip('.')}. {AGAIN}") from None
    for note in calibration.warnings:
        warn(note)
    return calibration


def _parse(text: str) -> dict[str, Any]:
    def finite(digits: str) -> float:
        if not math.isfinite(number := float(digits)):
            raise ValueError(f"{digits} is not a finite number")
        return number

    try:
        document = json.loads(text, parse_float=finite, parse_constant=finite)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid JSON: {error}. {AGAIN}") from None
    if not isinstance(document, dict) or not {"format", "rates"} <= document.keys():
        raise InputError(f"This is no saved calibration. {AGAIN}")
    if document["format"] != FORMAT:
        raise InputError(
            f"format is {document['format']!r}, and this release reads {FORMAT}. "
            "Upgrade gpu-ssrd, or calibrate again."
        )
    return document
