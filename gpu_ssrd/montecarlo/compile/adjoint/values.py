"""A product's value on one path, traced from the rows of the table in one piece."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.models.cases import Direction
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.adjoint.differences import (
    KINK,
    Jacobian,
    NoDerivativeError,
    difference,
)
from gpu_ssrd.montecarlo.compile.adjoint.slopes import unit_of
from gpu_ssrd.montecarlo.compile.adjoint.tapes import sensitive_constants
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.claims import Linear, Nonlinear, linear_form
from gpu_ssrd.montecarlo.compile.linked import LinkedPaths
from gpu_ssrd.montecarlo.compile.netting.programs import NettingTracer
from gpu_ssrd.montecarlo.compile.parts import Parts
from gpu_ssrd.montecarlo.compile.sources import TableSource
from gpu_ssrd.montecarlo.compile.tracing import Tape, Traced
from gpu_ssrd.products.netting import Netting
from gpu_ssrd.products.observables import Observable
from gpu_ssrd.products.paths import Paths
from gpu_ssrd.support.numerics import Array


class _Source(TableSource):
    """It traces what is read of a netting set, where the book's own program reads a row."""

    def __init__(self, tape: Tape, book: CompiledBook, model: Model, parts: Parts) -> None:
        super().__init__(tape, book.rows, book.dates, np, running=False)
        self._tape, self._model, self._parts = tape, model, parts
        self._tracers: dict[Netting, NettingTracer] = {}

    def read(self, observable: Observable, by: float) -> Any:
        what, netting, date = observable
        if not isinstance(netting, Netting):
            return super().read(observable, by)
        if netting not in self._tracers:
            assert isinstance(self._parts, LinkedPaths)
            self._tracers[netting] = self._parts.tracer(netting, self._model, self._tape)
        return self._tracers[netting].read(what, date)


def is_linear(book: CompiledBook, number: int) -> bool:
    """Then the model enters its traced value only through `_form`, and the grid not at all."""
    return all(isinstance(book.claims[claim], Linear) for claim in book.holdings[number].values())


def _form(book: CompiledBook, number: int, model: Model) -> tuple[float, dict[str, float]]:
    product = book.products[number]
    view = product.view(model)
    return linear_form(lambda values: product.figures(view, values)["value"], book.holdings[number])


def traced_value(book: CompiledBook, number: int, model: Model, parts: Parts) -> Traced:
    """In the unit of its slopes."""
    product, held, tape = book.products[number], book.holdings[number], Tape()
    source = _Source(tape, book, model, parts)
    paths, unit = Paths.of(model, source, realised=False), unit_of(product)
    constant, weights = _form(book, number, model)
    value = tape.multiply_add(constant / unit, 1, 0)
    for name, weight in weights.items():
        claim = book.claims[held[name]]
        if weight and isinstance(claim, Linear):
            value = tape.multiply_add(weight / unit, source.value(*claim), value)
        elif weight and isinstance(claim, Nonlinear):
            value = tape.multiply_add(
                weight / unit, claim.payoff(paths.entity(claim.entity)), value
            )
    return value


def constants_jacobian(
    value: Traced,
    book: CompiledBook,
    number: int,
    model: Model,
    parts: Parts,
    directions: Iterable[Direction],
) -> Jacobian:
    """Of the constants of a product's traced value."""
    sensitive, entries, known = sensitive_constants(value), value.tape.entries, 0
    base = value.tape.constants[sensitive]

    form = _form(book, number, model) if is_linear(book, number) else None

    def constants(moved: Model) -> Array:
        if form and form == _form(book, number, moved):
            return base
        tape = traced_value(book, number, moved, parts).tape
        if tape.entries != entries or tape.constant_count != len(sensitive):
            raise NoDerivativeError(KINK)
        return tape.constants[sensitive]

    def along(direction: Direction) -> Array:
        nonlocal known
        if known > limits.TABLE_ENTRIES:
            raise NoDerivativeError("the tables of its netting set are too large")
        slopes = np.zeros(len(sensitive))
        slopes[sensitive] = difference(
            constants(direction.up), base, constants(direction.down), direction
        )
        known += len(slopes) * bool(slopes.any())
        return slopes

    return Jacobian.of(directions, along)
