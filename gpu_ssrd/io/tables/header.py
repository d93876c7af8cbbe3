"""A table's header, and its columns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gpu_ssrd.errors import InputError, suggest
from gpu_ssrd.io.tables.pages import Page, Row
from gpu_ssrd.io.tables.vocabulary import squash
from gpu_ssrd.market.dates import When

GUESSED = -1  # the rank of a wide table's first column, which holds dates or else names
BY_CONTENT = 99  # the rank of a column that is known by its cells, and not by its heading


class Column(NamedTuple):
    position: int
    heading: str
    unit: str | None = None  # as the heading states it
    rank: int = 0  # of its name among the synonyms; 0 is the canonical name
    tenor: When | None = None  # in a wide table


class Line(NamedTuple):
    number: int
    cells: Row


@dataclass(frozen=True)
class Header:
    """A long table has one value column. A wide one has one for each tenor."""

    page: Page
    row: int
    headings: list[str]
    found: dict[str, list[Column]]  # the candidates for each canonical column
    wide: dict[str, list[Column]] = field(default_factory=dict)  # for each label, such as Spread
    dates: list[Column] = field(default_factory=list)  # of a wide table: each tenor's maturity
    titles: list[list[str]] = field(default_factory=list)  # the filled cells of the rows above

    def column(self, heading: str, key: str) -> Column:
        """The column that a key, such as `where`, names."""
        names = [squash(name) for name in self.headings]
        if squash(heading) not in names:
            choices = suggest(heading, filter(None, self.headings))
            raise InputError(f"{key} names the column {heading!r}, which is not there. {choices}")
        exact = heading in self.headings
        index = self.headings.index(heading) if exact else names.index(squash(heading))
        return Column(index, self.headings[index])
