"""Entities on which no product depends. They never stop a job.

One that can be fitted stays in the model, so that the other entities keep their random numbers,
and a program may price its own products on it. One that would stop the job is left out.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.errors import InputError
from gpu_ssrd.models.correlation import Matrix
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.sweeps import SWEEPS, why_idle
from gpu_ssrd.notices import Kind, Notice, warn
from gpu_ssrd.products.base import Product
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.support.batches import BATCH, in_batches
from gpu_ssrd.support.text import quoted

MOST_REASONS = 3  # that one notice gives


def unused_entities(model: Model, products: Iterable[Product]) -> list[str]:
    """The entities on which none of these products depends. A pool may depend on all."""
    used = {entity for product in products for entity in product.depends_on(model)}
    return [name for name in model.names if name not in used]


def unused_notices(model: Model, products: Iterable[Product]) -> list[Notice]:
    """A notice that lists the entities which are in the model, but in none of a run's figures."""
    if not (unused := unused_entities(model, products)):
        return []
    count, listed = next(in_batches(unused))
    more = f" and {len(unused) - count:,} more" if len(unused) > count else ""
    message = f"{_subject(len(unused))} left out of the figures: {listed}{more}."
    return [Notice(Kind.UNUSED, "entities", message)]


def _subject(count: int) -> str:
    if count == 1:
        return "1 entity that no product uses is"
    return f"{count:,} entities that no product uses are"


@dataclass
class LeftOut:
    """The unused entities that a job's model goes without, each with the fault that it has."""

    unused: Collection[str]
    reasons: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def if_unused(self, name: str, label: str) -> Iterator[None]:
        """An InputError inside leaves an unused entity out. That of any other entity is raised."""
        try:
            yield
        except InputError as error:
            if name not in self.unused:
                raise
            self.add(name, label, str(error))

    def add(self, name: str, label: str, fault: str) -> None:
        """`label` is what an error would call the entity, such as its name and its row."""
        self.reasons.setdefault(name, f"{label}: {fault}")

    def add_uncorrelated(self, calibration: Calibration, keys: Mapping[str, Any]) -> None:
        """Leave out the unused entities that a table among these keys of a correlation lacks."""
        for key in SWEEPS:
            if not isinstance(table := keys.get(key), Matrix):
                continue
            listed = set(table.entities)
            for name, fit in calibration.entities.items():
                is_needed = key == "defaults" or fit.process.random
                if is_needed and name in self.unused and name not in listed:
                    self.add(name, f"Entity {quoted(name)}", f"The table {key} lacks it.")

    def notices(self) -> list[Notice]:
        """Notices that name every entity, and give the first few faults."""
        names = [name or "[credit]" for name in self.reasons]
        notices, reasons = [], list(self.reasons.values())
        for k, (count, listed) in enumerate(in_batches(names)):
            faults = " ".join(reasons[k * BATCH :][:MOST_REASONS])
            message = (
                f"{_subject(count)} left out of the model for faulty input: {listed}. {faults}"
            )
            notices.append(Notice(Kind.OMITTED, "entities", message))
        return notices

    def from_calibration(self, calibration: Calibration) -> Calibration:
        if not self.reasons.keys() & calibration.entities.keys():
            return calibration
        kept = {name: fit for name, fit in calibration.entities.items() if name not in self.reasons}
        refitted: Any = calibration.fit_at_rho  # the names, as there are entities
        return replace(
            calibration,
            entities=kept,
            rho={name: rho for name, rho in calibration.rho.items() if name in kept},
            fit_at_rho=[name for name in refitted if name in kept] or False,
        )

    def from_correlation(self, keys: Mapping[str, Any], model: Model) -> dict[str, Any]:
        """The keys of [correlation] without these entities, or a sweep that needed them."""
        kept = dict(keys)
        for key in SWEEPS if self.reasons else ():
            given = keys.get(key)
            if isinstance(given, Matrix):
                kept[key] = self._from_matrix(given)
            elif isinstance(given, list) and (why := why_idle(model, key)):
                warn(Kind.UNUSED, key, f"{key} is not swept, as {why}.")
                del kept[key]
        return kept

    def _from_matrix(self, table: Matrix) -> Matrix:
        names = [name for name in table.entities if name not in self.reasons]
        return Matrix(tuple(names), tuple(map(tuple, table.among(names).tolist())))

    def from_scenarios(self, scenarios: Sequence[Scenario]) -> tuple[Scenario, ...]:
        return tuple(map(self._from_scenario, scenarios))

    def _from_moves(self, moves: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
        return moves and {name: size for name, size in moves.items() if name not in self.reasons}

    def _from_scenario(self, scenario: Scenario) -> Scenario:
        """A scenario that chose only such entities still moves the rates and the correlation."""
        scenario = replace(
            scenario,
            entity_spread_scale=self._from_moves(scenario.entity_spread_scale),
            entity_spread_shift=self._from_moves(scenario.entity_spread_shift),
        )
        if self.reasons.keys().isdisjoint(scenario.entities or ()):
            return scenario
        if kept := [name for name in scenario.entities or () if name not in self.reasons]:
            return replace(scenario, entities=kept)
        return replace(
            scenario,
            entities=None,
            spread_scale=1.0,
            spread_shift=0.0,
            recovery=None,
            credit_scale=None,
            rho=None,
        )
