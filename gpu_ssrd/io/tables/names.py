"""Which canonical column a heading names."""

import re
from collections import defaultdict
from collections.abc import Sequence

from gpu_ssrd.io.tables.header import Column
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import (
    UNIT_WORDS,
    VAGUE,
    Schema,
    readings,
    squash,
    stated_unit,
    suits,
    words_of,
)

FUTURE_PRICES = ("price", "settle", "settlement", "settlementprice", "futuresprice", "lastprice")
_MORE_NAMES = {  # which count only in a table that has no better heading for its values
    VAGUE: ("close", "closing", "pxmid", "marketquote"),
    "par_rate": ("ois", "swap", "swaps", "fixedrate", "futuresrate", "frarate"),
    "black_vol": ("slnvol", "lnvol"),
}
_NEEDS_CONTEXT = ("spread", "spreads", "premium", "price", "pv", "value", "level", "quote", "spot")
_OTHER_FIGURE = re.compile(  # a word that makes a heading something other than today's level
    "forward|fwd|change|chg|delta|diff|prev|previous|prior|bumped|stressed|basis|fx|error"
    "|recovery|hazard|default|coupon|strike|inflation"
)


class Names:
    """The headings that one kind of table knows, with those that the job names or ignores."""

    def __init__(self, schema: Schema, source: Source) -> None:
        self.schema, self.source = schema, source
        self._mapped = {squash(heading): column for column, heading in source.columns.items()}
        self._names = dict.fromkeys(schema.vague, (VAGUE, 1))
        for column in schema.columns:
            if column not in source.columns:
                self._names |= {name: (column, k) for k, name in enumerate(schema.names(column))}
        values = (VAGUE, *schema.values)
        self._values = {name: c for name, (c, _) in self._names.items() if c in values}
        for column in values:
            self._values |= dict.fromkeys(_MORE_NAMES.get(column, ()), column)

    def identify(self, index: int, heading: str) -> tuple[str, Column] | None:
        """The canonical column that a heading names, if any."""
        if self.source.ignores(heading):
            return None
        if column := self._mapped.get(squash(heading)):
            return column, Column(index, heading, stated_unit(column, heading), 1)
        if not heading or heading[0].isdigit():  # as most cells of the top rows are
            return None
        for name, unit in readings(heading):
            column, rank = self._names.get(name, ("", 0))
            if column and (unit is None or suits(column, unit)):
                return column, Column(index, heading, unit, rank)
        return None

    def identify_value(self, index: int, heading: str) -> tuple[str, Column] | None:
        """The value column whose name ends a longer heading, such as SOFR Swap Rate (%)."""
        words = [word for word in words_of(heading) if word not in (*UNIT_WORDS, "in", "mid")]
        if self.source.ignores(heading) or any(map(_OTHER_FIGURE.fullmatch, words)):
            return None
        column = None
        if "par_rate" in self.schema.values and "".join(words) in FUTURE_PRICES:
            column = VAGUE
        for first in range(len(words)):
            name = "".join(words[first:])
            if column is None and not (first and name in _NEEDS_CONTEXT):
                column = self._values.get(name)
        if column is None:
            return None
        return column, Column(index, heading, stated_unit(column, heading), 1)

    def among(self, headings: Sequence[str], *, loosely: bool = False) -> dict[str, list[Column]]:
        """The candidates for each canonical column."""
        found = defaultdict(list)
        hits = [self.identify(index, heading) for index, heading in enumerate(headings)]
        if loosely and not any(hit and self.is_value(hit[0]) for hit in hits):
            hits = [hit or self.identify_value(k, headings[k]) for k, hit in enumerate(hits)]
        for name, column in filter(None, hits):
            found[name].append(column)
        return dict(found)

    def is_value(self, column: str) -> bool:
        return column == VAGUE or column in self.schema.values

    def kind_of(self, label: str) -> str | None:
        """The value column that the label of a wide table names."""
        if not label or label in UNIT_WORDS:
            return VAGUE
        hit = self.identify(0, label)
        return hit[0] if hit and self.is_value(hit[0]) else None
