"""The plans that make up one case's paths, each of which can be built alone for any model."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from gpu_ssrd.kernels.layout import Noise, Plan
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.plan import Planner
from gpu_ssrd.products.observables import Subject


class Part(NamedTuple):
    """What one plan writes: the rates, a subject's rows, or with no subject an entity's marks."""

    subject: Subject
    entity: str | None

    def view(self, model: Model) -> SSRD:
        return model.rates_alone if self.entity is None else model.views[self.entity]


RATES = Part(None, None)


class Parts:
    """Those of one entity, which has one plan. LinkedPaths has those of several."""

    def __init__(self, book: CompiledBook, planner: Planner) -> None:
        self._book, self._planner, self.grid = book, planner, planner.grid
        self._first = book.models[0].names[0]

    @property
    def all(self) -> list[Part]:
        return [Part(self._first, self._first)]

    @property
    def tracks(self) -> list[range]:
        """The runs of rows that hold something at every node."""
        return []

    def linkage(self, part: Part, model: Model) -> Hashable:
        return None

    def plan(
        self, part: Part, model: Model, schemes: Sequence[str], *, exact: bool = False
    ) -> Plan:
        """`schemes` are those of the rates and of each entity. An `exact` plan is never run."""
        planner, guide = (
            self._exact if exact else self._planner,
            part.view(self._book.models[0]).credit.curve,
        )
        return planner.plan(
            part.view(model), self._book.rows, (schemes[0], schemes[1]), guide=guide
        )

    @cached_property
    def _exact(self) -> Planner:
        settings = replace(self._planner.settings, precision="double")
        return replace(self._planner, settings=settings, noise=Noise.PLAIN)
