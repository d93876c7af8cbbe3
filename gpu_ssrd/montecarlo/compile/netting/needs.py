"""What the netting sets of a book need of the paths."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.layout import DateField, DefaultField
from gpu_ssrd.market.schedules import snap
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.products.netting import CloseOut, Funded, Netting, OwedAtDefault
from gpu_ssrd.settings import Settings

LANDMARKS = 10  # dates at which the controls and the density of the default times follow the curves
AT_DEFAULT = (
    DefaultField.TAU,
    DefaultField.TAU_WEIGHT,
    DefaultField.TAU_RATE_FACTOR,
    DefaultField.TAU_DISCOUNT,
    DefaultField.TAU_SURVIVAL,
)


@dataclass
class Needs:
    nettings: list[Netting] = field(default_factory=list)
    dates: set[float] = field(default_factory=set)
    followed: set[str] = field(default_factory=set)  # entities whose survival is read at any time
    bridged: bool = False  # a move over a margin period is drawn between the nodes of the grid

    @classmethod
    def of(cls, rows: Rows, settings: Settings) -> Self:
        """From the rows that the claims read. It allots those of the defaults."""
        needs = cls([subject for subject in rows.places if isinstance(subject, Netting)])
        if needs.nettings:
            horizon = max(netting.horizon for netting in needs.nettings)
            needs.dates |= set(map(snap, np.linspace(0, horizon, LANDMARKS + 1)))
        for netting in needs.nettings:
            for what, _, date in rows.places[netting]:
                if date is not None:
                    needs.dates.add(snap(max(date - netting.margin_period, 0)))
                elif isinstance(what, OwedAtDefault | Funded | CloseOut):
                    needs._add(what, rows, settings)
                    needs.bridged |= bool(netting.margin_period)
        return needs

    def _add(self, what: OwedAtDefault | Funded | CloseOut, rows: Rows, settings: Settings) -> None:
        counterparty, own = what.parties
        parties = [counterparty] if own is None else [counterparty, own]
        if own is not None and settings.estimator == "barrier":
            raise InputError(
                "The barrier estimator weighs each default on its own, so it cannot tell which of "
                'two comes first. Leave `own` out, or use estimator = "conditional" or "sampled".'
            )
        if isinstance(what, Funded):
            self.followed.update(parties)
            for entity in parties:
                rows.date(DateField.SURVIVAL, 0.0, entity)
            return
        for entity in parties:
            for kind in AT_DEFAULT:
                rows.default(kind, entity)
        if own is not None and settings.estimator == "conditional":
            self.followed.update(parties)
