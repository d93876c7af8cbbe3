"""A job file, read into a model, products and settings."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ssrd.errors import InputError, check_choice, located, suggest
from gpu_ssrd.io import schema
from gpu_ssrd.io.files import read_text
from gpu_ssrd.io.market import read_model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.book import Book
from gpu_ssrd.pricing import correlations, name_products, price
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.catalogue import PRODUCTS
from gpu_ssrd.results import Results
from gpu_ssrd.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Job:
    model: SSRD  # at the first correlation
    products: tuple[Product, ...]
    rho: tuple[float, ...]
    settings: Mapping[str, Any]  # the other keys of [simulation]

    def price(self, **overrides: Any) -> Results:
        """Every product at every correlation. Keywords of `price` override the job's."""
        if not self.products:
            raise InputError("The job has no products. Add a [[product]] section.")
        return price(self.model, self.products, **self.keywords(overrides))

    def quarters(self) -> list[float]:
        """Today and each quarter, up to the last date of any product, or else the last quote."""
        last = self.model.credit.curve.shape.knots[-1]
        if self.products:
            last = Book(self.products, self.model, Settings(), np).dates[-1]
        return sorted({*np.arange(0, last, 0.25).tolist(), last})

    def keywords(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """`rho` and the settings. Overriding `paths` or `tolerance_bp` drops the other."""
        rivals = {"paths", "tolerance_bp"}
        dropped = rivals if rivals & overrides.keys() else set()
        kept = {key: value for key, value in self.settings.items() if key not in dropped}
        return {"rho": self.rho, **kept, **overrides}


def load_job(path: str | PathLike[str]) -> Job:
    """Read a job file, and fit its curves."""
    path = Path(path)
    text = read_text(path)
    with located(str(path)):
        try:
            document = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
            raise InputError(f"This is not valid TOML: {error}. Correct that line.") from None
        if isinstance(version := document.get("format"), int) and version != schema.FORMAT:
            raise InputError(
                f"format is {version}, and this release reads {schema.FORMAT}. Upgrade gpu-ssrd."
            )
        file = schema.parse(schema.JobFile, document)
        products = [_product(keys, k + 1) for k, keys in enumerate(file.product)]
        model = read_model(file, path.parent)
        with located("[simulation]"):
            settings = dict(file.simulation)
            rho = correlations(model, settings.pop("rho", None))
            known = ["rho", *(item.name for item in fields(Settings))]
            for key in settings.keys() - known:
                raise InputError(f"Unknown key {key!r}. {suggest(key, known)}")
            Settings(**settings)
        return Job(
            model=replace(model, rho=rho[0]),
            products=tuple(name_products(products) if products else ()),
            rho=tuple(rho),
            settings=settings,
        )


def _product(keys: Mapping[str, Any], number: int) -> Product:
    keys = dict(keys)
    with located(f"[[product]] {keys.get('name', number)!r}"):
        if "type" not in keys:
            raise InputError(f"The key 'type' is missing. Choose from: {', '.join(PRODUCTS)}.")
        kind = keys.pop("type")
        check_choice("type", kind, PRODUCTS)
        return schema.build(PRODUCTS[kind], keys)
