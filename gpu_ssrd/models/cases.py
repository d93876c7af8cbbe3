"""The cases of a run: the models under which one book is valued, and how they are compared."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gpu_ssrd.errors import located
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.sweeps import Point
from gpu_ssrd.notices import Notice
from gpu_ssrd.support.text import quoted

BASE = "base"  # the scenario in which nothing moves


@dataclass(frozen=True, eq=False)
class Direction:
    """A model, moved either way by a small share of a bump."""

    up: Model
    down: Model
    span: float  # from one to the other, in bumps


class Derivative(NamedTuple):
    """A sensitivity that is wanted without a bump."""

    figure: str
    direction: Direction | None  # None for the jump to default of a member of a pool
    # If there is one, only what the direction does to this entity counts. So one direction that
    # moves a quote of every entity serves them all.
    entity: str | None = None


@dataclass(frozen=True, eq=False)
class Case:
    """One labelled model: a scenario at a correlation, or a bump of one.

    `bases` says which differences in value are wanted: for each figure, the place of the case
    whose value is subtracted from this one's. That is an earlier case, or this one itself.
    """

    model: Model
    rho: float = 0.0  # before any bump
    scenario: str | None = None  # None outside a stress run
    bases: Mapping[str, int] = field(default_factory=dict)
    bump: bool = False  # it has no row of results, and its difference goes on the row of its base
    swept: Mapping[str, float] = field(default_factory=dict)  # the other correlations of its row
    derivatives: Sequence[Derivative] = ()
    scenario_rho: float | None = None  # which takes the place of `rho` for every entity

    @property
    def label(self) -> str | None:
        """What a message calls it, if it is the row of a scenario."""
        if self.bump or self.scenario in (None, BASE):
            return None
        return f"Scenario {quoted(self.scenario)}"

    def located(self) -> AbstractContextManager[None]:
        """Names the case in any InputError."""
        return located(self.label) if self.label else nullcontext()

    def located_in_full(self) -> AbstractContextManager[None]:
        """The same with its correlations, for any row of a stress run."""
        if self.scenario is None:
            return nullcontext()
        return located(f"Scenario {quoted(self.scenario)} at {Point(self.rho, self.swept)}")


def pairs_of(cases: Sequence[Case]) -> list[tuple[int, int]]:
    """The places (case, base) of each difference. A checkpoint depends on their order."""
    return [(k, base) for k, case in enumerate(cases) for base in case.bases.values() if base != k]


def notices_by_scenario(
    cases: Sequence[Case], notices_on: Callable[[int], Iterable[Notice]]
) -> list[Notice]:
    """Those on the first case, and what more there is to say of each scenario's first case."""
    common = list(notices_on(0))
    found, seen = list(common), set()
    for k, case in enumerate(cases):
        if case.label and case.scenario not in seen:
            seen.add(case.scenario)
            for notice in notices_on(k):
                if notice not in common:
                    found.append(replace(notice.at(case.label), scenario=case.scenario))
    return found
