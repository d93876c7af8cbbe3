"""A product from the keys of a job's [[product]]."""

from collections.abc import Collection, Mapping
from dataclasses import Field, replace
from functools import cache
from pathlib import Path
from typing import Any

from gpu_ssrd.errors import InputError, check_word, located
from gpu_ssrd.io import schema
from gpu_ssrd.io.tables.exposures import read_exposures, without_total
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.catalogue import PRODUCTS
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.support.keywords import key_fields


def build_product(keys: Mapping[str, Any], folder: Path) -> Product:
    """A file's name is relative to `folder`."""
    keys = dict(keys)
    product = class_of(keys.pop("type", None))
    if "exposures" in keys and "exposures" in fields_of(product):
        with located("exposures"):
            keys["exposures"] = read_exposures(keys["exposures"], folder)
    return schema.build(product, keys)


def without_total_exposure(product: Product, entities: Collection[str]) -> Product:
    """The product, without the Total row of its exposures. Only the market's entities show it."""
    if isinstance(product, PortfolioLoss) and product.exposures:
        return replace(product, exposures=without_total(product.exposures, entities))
    return product


def class_of(kind: object) -> type[Product]:
    if kind is None:
        raise InputError(f"The key 'type' is missing. Choose from: {', '.join(PRODUCTS)}.")
    return PRODUCTS[check_word("type", kind, PRODUCTS)]


@cache
def fields_of(product: type[Product]) -> dict[str, Field[Any]]:
    """By their keys in a job file."""
    return {schema.key_of(item): item for item in key_fields(product)}
