"""Which row of the table holds what."""

from dataclasses import dataclass, field, replace
from typing import Self

from gpu_ssrd.kernels.layout import UNUSED, Bond, DateField, DefaultField
from gpu_ssrd.market.market import UNNAMED
from gpu_ssrd.products.observables import Observable, Subject

Places = dict[Observable, int]


@dataclass
class Rows:
    """Asking for an observable's row allots it."""

    places: dict[Subject, Places] = field(default_factory=dict)
    count: int = 0
    fate: int = UNUSED  # HJM writes each path's Fate here
    by_step: bool = False  # the kernel adds two rows for each step; Plan.by_step has the first

    def spare(self, rows: int = 1) -> int:
        """The first of some rows that hold no observable."""
        self.count += rows
        return self.count - rows

    def row(self, observable: Observable) -> int:
        own = self.places.setdefault(observable.entity, {})
        if observable not in own:
            own[observable] = self.spare()
        return own[observable]

    def date(self, kind: DateField | Bond, time: float, entity: Subject = UNNAMED) -> int:
        return self.row(Observable.on(kind, entity, time))

    def default(self, kind: DefaultField | Bond, entity: Subject = UNNAMED) -> int:
        return self.row(Observable(kind, entity, None))

    def find(self, observable: Observable) -> int | None:
        return self.places.get(observable.entity, {}).get(observable)

    def of(self, entity: Subject) -> Self:
        """Those of one entity alone."""
        return replace(self, places={entity: self.places.get(entity, {})})

    def copy(self) -> Self:
        return replace(self, places={entity: dict(own) for entity, own in self.places.items()})

    @property
    def on_dates(self) -> Places:
        each = (item for own in self.places.values() for item in own.items())
        return {observable: row for observable, row in each if observable.date is not None}

    @property
    def at_default(self) -> Places:
        each = (
            item
            for entity, own in self.places.items()
            if entity is not None
            for item in own.items()
        )
        return {observable: row for observable, row in each if observable.date is None}
