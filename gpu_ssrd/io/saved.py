"""A calibration as JSON, and back. Floats keep every digit, so a loaded model is the saved one."""

import datetime as dt
import json
import math
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from gpu_ssrd import __version__, limits
from gpu_ssrd.calibration.least_shift import shift_score
from gpu_ssrd.calibration.quotes import Comparison
from gpu_ssrd.calibration.results import Calibration, Fit, Origin
from gpu_ssrd.errors import InputError, check_distinct, check_number, located
from gpu_ssrd.io.export import write_results
from gpu_ssrd.io.files import read_text
from gpu_ssrd.io.tables.reader import Reading
from gpu_ssrd.market.cds import Legs, Quote, cds_legs
from gpu_ssrd.market.curves import Curve, DiscountCurve, HazardCurve, pillars
from gpu_ssrd.market.dates import DAY, check_valuation_date, to_date
from gpu_ssrd.market.loans import Loan
from gpu_ssrd.market.market import in_entity
from gpu_ssrd.market.projections import Projection
from gpu_ssrd.market.schedules import check_frequency, check_time
from gpu_ssrd.market.shapes import NelsonSiegel, Piecewise, Shape
from gpu_ssrd.market.standard import Roll, standard_contract
from gpu_ssrd.models.catalogue import family_named, family_of
from gpu_ssrd.models.cir import STILL
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.vasicek import OwnRate
from gpu_ssrd.notices import Kind, Notice, warn_of
from gpu_ssrd.support.storage import check_writable

C = TypeVar("C", bound=Curve)
_SavedShape = Piecewise | NelsonSiegel | OwnRate
FORMATS = (1, 2)  # the second has entities, and is written only for them
SUFFIXES = (".json",)
USUAL_MATURITIES = (1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)  # at which a flat curve is shown
AGAIN = "Write the file again with `gpu-ssrd calibrate JOB --out FILE.json`."


def save_calibration(calibration: Calibration, path: str | PathLike[str]) -> None:
    """Write the file that `load_calibration` reads, as does a job's key `calibration`.

    >>> credit = ssrd.fit_credit(hazard, curve, deterministic=True)
    >>> whole = ssrd.Calibration(rates=ssrd.fit_rates(curve), credit=credit)
    >>> ssrd.save_calibration(whole, "fit.json")
    """
    if not isinstance(calibration, Calibration):
        raise InputError(
            f"Cannot save a {type(calibration).__name__}. Give Calibration(rates=..., credit=...)."
        )
    check_writable(Path(path), SUFFIXES, calibration.inputs)
    write_results(to_document(calibration), Path(path))


def to_document(calibration: Calibration) -> dict[str, Any]:
    """The JSON form. `discount` and `hazard` are for reading; the curves load from `shape`."""
    curve = calibration.rates.factor.curve
    today = curve.valuation_date
    document: dict[str, Any] = {
        "format": 2 if calibration.entities else 1,
        "version": __version__,
        "warnings": list(calibration.warnings),
        "notices": [notice.to_dict() for notice in calibration.notices],
        "valuation_date": today and str(today),
        "tables": dict(calibration.tables),
        "discount": _discount_points(curve.shape, today),
        "hazard": [],
        "rates": _fit_keys(calibration.rates),
        "credit": None,
    }
    if curve.loans:
        document["par_instruments"] = [loan._asdict() for loan in curve.loans]
    if curve.projections:
        document["projections"] = [
            {**asdict(own), "points": _discount_points(own.shape, today)}
            for own in curve.projections
        ]
    if credit := calibration.credit:
        document["hazard"] = _hazard_points(credit.factor.curve, today)
        document["credit"] = _credit_keys(credit, bool(calibration.fit_at_rho), today)
    if isinstance(calibration.model, Model):
        document["entities"] = [
            {
                "name": entity.name,
                "rho": entity.rho,
                "hazard": _hazard_points(entity.intensity.curve, today),
                **_credit_keys(calibration.entities[entity.name], entity.fit_at_rho, today),
            }
            for entity in calibration.model.entities
        ]
    return document


def _when(t: float, today: dt.date | None) -> dict[str, Any]:
    return {"maturity": t, **({"date": str(to_date("maturity", t, today))} if today else {})}


def _discount_points(shape: Shape, today: dt.date | None) -> list[dict[str, Any]]:
    return [
        {
            **_when(t, today),
            "discount_factor": float(DiscountCurve(shape).discount(t)),
            "zero_rate": float(shape.integral(t)) / t,
        }
        for t in _shown(shape.knots)
    ]


def _hazard_points(hazard: HazardCurve, today: dt.date | None) -> list[dict[str, Any]]:
    return [
        {
            **_when(t, today),
            "hazard_rate": float(hazard.hazard_rate(t)),
            "survival": float(hazard.survival(t)),
        }
        for t in _shown(hazard.maturities)
    ]


def _credit_keys(fit: Fit[HazardCurve], fit_at_rho: bool, today: dt.date | None) -> dict[str, Any]:
    hazard = fit.factor.curve
    return {
        **_fit_keys(fit),
        "psi_squared": shift_score(fit.process, hazard) if fit.process.square_root else None,
        "recovery": hazard.recovery,
        "frequency": hazard.frequency,
        "interpolation": None if isinstance(hazard.shape, OwnRate) else hazard.interpolation,
        "roll": hazard.roll,
        "fit_at_rho": fit_at_rho,
        "contracts": [_contract(quote, hazard.frequency, today) for quote in hazard.quotes],
    }


@cache
def _quote_adapter() -> TypeAdapter[Quote]:
    return TypeAdapter(Quote)


def _shown(maturities: tuple[float, ...]) -> tuple[float, ...]:
    return USUAL_MATURITIES if maturities == (limits.YEARS,) else maturities


def _fit_keys(fit: Fit[Any]) -> dict[str, Any]:
    family, shape = family_of(fit.factor), fit.factor.curve.shape
    return {
        "model": family.name,
        "cir": None,
        family.name: None if fit.method == "deterministic" else family.values(fit.process),
        "feller_holds": fit.process.feller if fit.process.square_root else None,
        "method": fit.method,
        "fitted": list(fit.fitted),
        "undetermined": list(fit.undetermined),
        "quotes": [{**asdict(quote), "error": quote.error} for quote in fit.quotes],
        "rms_errors": fit.rms_errors,
        "shape": asdict(shape),
    }


def _contract(quote: Quote, frequency: int, today: dt.date | None) -> dict[str, Any]:
    """Its legs are written out unless they are those of the usual CDS of its maturity."""
    keys: dict[str, Any] = _quote_adapter().dump_python(quote, mode="json", exclude={"date"})
    if quote.traded is None:
        del keys["traded"]
    if quote.legs == _usual_legs(quote.maturity, frequency, today):
        del keys["legs"]
    return keys


def _usual_legs(maturity: float, frequency: int, today: dt.date | None) -> Legs:
    if today is None:
        return cds_legs(0.0, maturity, frequency)
    end = max(to_date("maturity", maturity, today), today + DAY)
    return standard_contract(today, today, end).legs


@dataclass(kw_only=True)
class _SavedFit:
    model: str = "cir"
    parameters: dict[str, Any] | None  # under the model's name, in the file
    method: Origin
    fitted: tuple[str, ...]
    quotes: tuple[Comparison, ...]
    shape: _SavedShape
    undetermined: tuple[str, ...] = ()

    def fit(self, curve: C) -> Fit[C]:
        family = family_named(self.model)
        process = STILL if self.parameters is None else family.process(**self.parameters)
        factor = family.dynamics(process, curve)
        return Fit(
            factor=factor,
            method=self.method,
            fitted=self.fitted,
            quotes=self.quotes,
            undetermined=self.undetermined,
        )


def _checked(shape: _SavedShape) -> Shape:
    if isinstance(shape, NelsonSiegel):
        check_number("scale", shape.scale, above=0)
    elif (
        isinstance(shape, Piecewise) and pillars(shape.knots, shape.rates, "rate")[0] != shape.knots
    ):
        raise InputError(f"The knots {list(shape.knots)} do not ascend. {AGAIN}")
    return shape


@dataclass(kw_only=True)
class _SavedProjection:
    name: str
    shape: _SavedShape
    base: _SavedShape


@dataclass(kw_only=True)
class _SavedCredit(_SavedFit):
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
            quotes.append(_quote_adapter().validate_python(usual | keys))
        if not quotes and not self.shape.knots:
            raise InputError(f"The Nelson-Siegel hazard rate has no contracts. {AGAIN}")
        return HazardCurve(
            _checked(self.shape),
            recovery=self.recovery,
            frequency=frequency,
            roll=self.roll,
            quotes=tuple(quotes),
            valuation_date=today,
            unit_stated=True,
        )


@dataclass(kw_only=True)
class _SavedEntity(_SavedCredit):
    name: str
    rho: float | None


@dataclass
class _Saved:
    warnings: tuple[str, ...]
    notices: tuple[Notice, ...]
    rates: _SavedFit
    credit: _SavedCredit | None
    valuation_date: str | None = None
    tables: dict[str, Reading] = field(default_factory=dict)
    entities: tuple[_SavedEntity, ...] = ()
    projections: tuple[_SavedProjection, ...] = ()
    par_instruments: tuple[Loan, ...] = ()

    def discount_curve(self, today: dt.date | None) -> DiscountCurve:
        check_distinct("projection curves", (own.name for own in self.projections))
        projections = tuple(
            Projection(own.name, _checked(own.shape), _checked(own.base))
            for own in self.projections
        )
        shape = _checked(self.rates.shape)
        loans = self.par_instruments
        if loans and [
            (own.times[-1], len(own.times) - len(own.accruals)) for own in loans if own.times
        ] != [(t, 1) for t in shape.knots]:
            raise InputError(f"The par_instruments do not end at the curve's knots. {AGAIN}")
        curve = DiscountCurve(shape, valuation_date=today, unit_stated=True)
        return replace(curve, projections=projections, loans=loans)

    def credit_keywords(self, today: dt.date | None) -> dict[str, Any]:
        """Those of a Calibration."""
        check_distinct("entities", (entity.name for entity in self.entities))
        keywords: dict[str, Any] = {"entities": {}}
        for entity in self.entities:
            with in_entity(entity.name):
                keywords["entities"][entity.name] = entity.fit(entity.curve(today))
        if self.entities:
            keywords["rho"] = {e.name: e.rho for e in self.entities if e.rho is not None}
            keywords["fit_at_rho"] = [e.name for e in self.entities if e.fit_at_rho]
        if credit := self.credit:
            keywords |= {"credit": credit.fit(credit.curve(today)), "fit_at_rho": credit.fit_at_rho}
        return keywords


def load_calibration(path: str | PathLike[str]) -> Calibration:
    """Read a saved calibration. Nothing is fitted again, and its warnings are repeated.

    >>> ssrd.save_calibration(ssrd.Calibration(rates=ssrd.fit_rates(curve)), "fit.json")
    >>> ssrd.load_calibration("fit.json").model.rates.curve == curve
    True
    """
    text = read_text(Path(path), limits.TABLE_BYTES)
    with located(str(path)):
        try:
            saved = TypeAdapter(_Saved).validate_python(_parse(text))
            today = check_valuation_date(saved.valuation_date)
            calibration = Calibration(
                rates=saved.rates.fit(saved.discount_curve(today)),
                **saved.credit_keywords(today),
                warnings=saved.warnings,
                notices=saved.notices,
                tables={name: asdict(reading) for name, reading in saved.tables.items()},
            )
        except ValidationError as failure:
            error = failure.errors()[0]
            place = ".".join(map(str, error["loc"]))
            raise InputError(f"{place}: {error['msg'].rstrip('.')}. {AGAIN}") from None
    warn_of(calibration.notices)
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
    if document["format"] not in FORMATS:
        raise InputError(
            f"format is {document['format']!r}, and this release reads 1 and 2. "
            "Upgrade gpu-ssrd, or calibrate again."
        )
    entities = document.get("entities")
    if document["format"] == 2 and not (entities and isinstance(entities, list)):
        raise InputError(f"Its format is 2, but it has no list of entities. {AGAIN}")
    for keys in (
        document["rates"],
        document.get("credit"),
        *(entities if isinstance(entities, list) else ()),
    ):
        if isinstance(keys, dict):
            name = family_named(keys.get("model", "cir")).name
            if name not in keys:
                raise InputError(f"The parameters of {name} are missing. {AGAIN}")
            keys["parameters"] = keys[name]
    if "notices" not in document and isinstance(texts := document.get("warnings"), list):
        document["notices"] = [_notice_of(text) for text in texts if isinstance(text, str)]
    return document


def _notice_of(text: str) -> Notice:
    """From a file of release 0.1.0, which kept only the messages."""
    if text.startswith(("A Gaussian intensity can be negative", "The shift psi is negative")):
        return Notice(Kind.NEGATIVE_INTENSITY, "intensity", text)
    return Notice(Kind.OTHER, "", text)
