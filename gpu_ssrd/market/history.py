"""Past levels of rates or spreads."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from gpu_ssrd.errors import InputError, suggest
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted


@dataclass(frozen=True, eq=False)
class History:
    """`levels` has a row for each date, oldest first, and a column for each name. NaN is a gap."""

    names: tuple[str, ...]
    dates: tuple[dt.date, ...] | None = field(repr=False)  # None if the rows came with none
    levels: Array = field(repr=False)

    def only(self, names: Sequence[str]) -> Self:
        """These series, whose names may be in any case."""
        places = {name.casefold(): k for k, name in enumerate(self.names)}
        places |= {name: k for k, name in enumerate(self.names)}
        columns = []
        for name in names:
            if name not in places and name.casefold() not in places:
                raise InputError(f"There is no series {quoted(name)}. {suggest(name, self.names)}")
            columns.append(places[name if name in places else name.casefold()])
        return replace(
            self, names=tuple(self.names[k] for k in columns), levels=self.levels[:, columns]
        )
