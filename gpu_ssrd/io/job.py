"""A job file, read into a model, products and settings."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.errors import InputError, ModelWarning, check_word, located, suggest, warn
from gpu_ssrd.io import schema
from gpu_ssrd.io.files import read_text
from gpu_ssrd.io.market import read_calibration
from gpu_ssrd.io.toml_text import parse_toml
from gpu_ssrd.models.catalogue import check_simulated
from gpu_ssrd.models.negative_intensity import NEGATIVE_INTENSITY
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import Book
from gpu_ssrd.pricing.prices import correlations, price
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.bermudans import Bermudan
from gpu_ssrd.products.catalogue import PRODUCTS
from gpu_ssrd.products.lists import ready_products
from gpu_ssrd.results.prices import Results
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.risk.stress import stress
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted


@dataclass(frozen=True, kw_only=True)
class Job:
    model: SSRD  # at the first correlation
    calibration: Calibration  # its warnings are all those of loading the job
    products: tuple[Product, ...]
    scenarios: tuple[Scenario, ...]
    rho: tuple[float, ...]
    settings: Mapping[str, Any]  # the other keys of [simulation]

    def price(self, **overrides: Any) -> Results:
        """Every product at every correlation. Keywords of `price` override the job's."""
        return self._run(price, overrides)

    def stress(self, **overrides: Any) -> Results:
        """The same under every scenario. It takes the keywords of `stress`."""
        return self._run(stress, {"scenarios": self.scenarios, **overrides})

    def _run(self, function: Callable[..., Any], overrides: Mapping[str, Any]) -> Results:
        if not self.products:
            raise InputError("The job has no products. Add a [[product]] section.")
        results: Results = function(self.model, self.products, **self.keywords(overrides))
        marked = len({mark.kind for row in results for mark in row.marks})  # these stay first
        notes = (*results.warnings[:marked], *self.all_warnings(results.warnings[marked:]))
        prices = tuple(replace(row, warnings=notes) for row in results)
        return replace(results, prices=prices, warnings=notes)

    def all_warnings(self, of_run: Sequence[str] = ()) -> tuple[str, ...]:
        """The warnings of loading the job and then those of a run, once each.

        A run reports a negative intensity over its own dates. So loading holds that warning back,
        and it is raised here unless the run has done so.
        """
        reported = any(note.startswith(NEGATIVE_INTENSITY) for note in of_run)
        notes = []
        for note in self.calibration.warnings:
            if note.startswith(NEGATIVE_INTENSITY):
                if reported:
                    continue
                warn(note)
            notes.append(note)
        return tuple(dict.fromkeys([*notes, *of_run]))

    def quarters(self) -> list[float]:
        """Today and each quarter, up to the last date of any product, or else the last quote."""
        quoted = self.model.credit.curve.maturities if self.calibration.credit else ()
        last = (quoted or self.model.rates.curve.shape.knots)[-1]
        check_simulated(self.model.rates)
        if simulated := [p for p in self.products if not isinstance(p, Bermudan)]:
            last = Book(simulated, self.model, Settings(), np).dates[-1]
        return sorted({*np.arange(0, last, 0.25).tolist(), last})

    def keywords(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """`rho` and the settings. Overriding `paths` or `tolerance_bp` drops the other."""
        rivals = {"paths", "tolerance_bp"}
        dropped = rivals if rivals & overrides.keys() else set()
        kept = {key: value for key, value in self.settings.items() if key not in dropped}
        return {"rho": self.rho, **kept, **overrides}


def load_job(path: str | PathLike[str]) -> Job:
    """Read a job file, and fit its curves and parameters."""
    path = Path(path)
    text = read_text(path)
    with located(str(path)):
        document = parse_toml(text)
        if isinstance(version := document.get("format"), int) and version != schema.FORMAT:
            raise InputError(
                f"format is {version}, and this release reads {schema.FORMAT}. Upgrade gpu-ssrd."
            )
        file = schema.parse(schema.JobFile, document)
        products = [_product(keys, k + 1) for k, keys in enumerate(file.product)]
        calibration = _calibrate(file, path.parent)
        model = calibration.model
        for product in products:
            if calibration.credit is None and not product.default_free:
                raise InputError(
                    f"{quoted(product.name or product.label)} depends on default, and the job has "
                    "no credit curve. Add a [credit] section, and calibrate again if it was saved."
                )
        with located("[simulation]"):
            settings = dict(file.simulation)
            rho = correlations(model, settings.pop("rho", None))
            known = ["rho", *(item.name for item in fields(Settings))]
            for key in settings.keys() - known:
                raise InputError(f"Unknown key {key!r}. {suggest(key, known)}")
            Settings(**settings)
        return Job(
            model=replace(model, rho=rho[0]),
            calibration=calibration,
            products=tuple(ready_products(products, model) if products else ()),
            scenarios=tuple(_scenario(keys, k + 1) for k, keys in enumerate(file.scenario)),
            rho=tuple(rho),
            settings=settings,
        )


def _calibrate(file: schema.JobFile, folder: Path) -> Calibration:
    """The job's calibration, with every warning that reading and fitting it raised."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        calibration = read_calibration(file, folder)
    raised = {str(warning.message): warning.category for warning in caught}
    for note, category in raised.items():
        if not note.startswith(NEGATIVE_INTENSITY):  # see Job.all_warnings
            warnings.warn(note, category, stacklevel=3)
    return replace(calibration, warnings=tuple(n for n in raised if raised[n] is ModelWarning))


def _scenario(keys: Mapping[str, Any], number: int) -> Scenario:
    with located(f"[[scenario]] {quoted(keys.get('name', number))}"):
        return schema.build(Scenario, keys)


def _product(keys: Mapping[str, Any], number: int) -> Product:
    keys = dict(keys)
    with located(f"[[product]] {quoted(keys.get('name', number))}"):
        if "type" not in keys:
            raise InputError(f"The key 'type' is missing. Choose from: {', '.join(PRODUCTS)}.")
        kind = check_word("type", keys.pop("type"), PRODUCTS)
        return schema.build(PRODUCTS[kind], keys)
