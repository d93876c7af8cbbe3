"""What a claim can read of the paths: a kind, an entity and a date."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from gpu_ssrd.kernels.layout import Bond, DateField, DefaultField
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.products.netting import Netting, NettingField


@dataclass(frozen=True)
class Pool:
    """Entities whose losses are added up, in equal weights."""

    entities: tuple[str, ...]


@dataclass(frozen=True)
class Layer:
    """The part of a pool's losses between two levels, which is followed as if it were an entity.

    It is ALIVE to the extent that it is outstanding, and each loss is a default of that share.
    """

    pool: Pool
    low: float
    high: float
    by_count: bool = False  # the levels are numbers of defaults, and not shares of the notional
    pays_loss: bool = False  # its PROTECTION is times 1 - recovery of whichever entity defaulted
    of_recoveries: bool = False  # what is added up is each default's recovery, and not its loss


@dataclass(frozen=True)
class LayerFlows:
    """Cash flows in which a layer takes the place of the entity."""

    layer: Layer
    flows: Flows


@dataclass(frozen=True)
class Sampled:
    """An entity's default as drawn from the copula, in a run that integrates defaults out.

    Each path then counts with the copula's WEIGHT.
    """

    entity: str


class CopulaField(Enum):
    WEIGHT = auto()  # of the path, since the common factor is drawn with a tilt


@dataclass(frozen=True)
class Benchmark:
    """The weighted chance that a made-up entity defaults, given the copula's factor."""

    number: int
    mean: float


Kind = DateField | DefaultField | Bond | CopulaField | Benchmark | NettingField
Subject = str | Sampled | Layer | Pool | Netting | None  # None for what belongs to no entity


class Observable(NamedTuple):
    kind: Kind
    entity: Subject
    date: float | None  # None: at the entity's default, or at no time in particular

    @classmethod
    def on(cls, kind: DateField | Bond, entity: Subject, date: float) -> "Observable":
        """On a date, the rates belong to no entity."""
        of_rates = kind.curve == 0 if isinstance(kind, Bond) else kind in _OF_RATES
        return cls(kind, None if of_rates else entity, date)


_OF_RATES = DateField.RATE_FACTOR, DateField.DISCOUNT
WEIGHT = Observable(CopulaField.WEIGHT, None, None)
