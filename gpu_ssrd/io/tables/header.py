"""A table's header, its columns, and the rows below it."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

from gpu_ssrd.errors import InputError, suggest
from gpu_ssrd.io.tables.cells import text_of
from gpu_ssrd.io.tables.pages import Page, Row
from gpu_ssrd.io.tables.vocabulary import TIMES, squash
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
    """A row of data, with its number in the source."""

    number: int
    cells: Row

    def place(self, column: Column) -> str:
        """Where one cell is and what it holds, for a message."""
        heading, cell = column.heading or column.position + 1, text_of(self.cells[column.position])
        return f"Row {self.number}, column {heading!r}, is {cell[:60]!r}"


@dataclass(frozen=True)
class Header:
    """A long table has one value column. A wide one has one for each tenor."""

    page: Page
    row: int  # the place on the page of the last row above the data
    headings: list[str]
    found: dict[str, list[Column]] = field(default_factory=dict)  # candidates, by canonical name
    wide: dict[str, list[Column]] = field(default_factory=dict)  # for each label, such as Spread
    dates: list[Column] = field(default_factory=list)  # of a wide table: each tenor's maturity
    titles: list[list[str]] = field(default_factory=list)  # the filled cells of the rows above
    units: dict[int, str] = field(default_factory=dict)  # from a row of units, by position
    is_numbered: bool = False  # the source has no header, so the headings are made up

    @classmethod
    def numbered(cls, page: Page, first: int, width: int) -> Self:
        """The header of a page that has none, and whose data begins at the row `first`."""
        headings = [f"column {position + 1}" for position in range(width)]
        return cls(page, first - 1, headings, is_numbered=True)

    @property
    def times(self) -> list[int]:
        """The positions of the columns that were found to hold times or dates."""
        return [column.position for name in (*TIMES, "date") for column in self.found.get(name, ())]

    def has_label(self, given: object) -> bool:
        """Whether this is what the headings of a wide table share, such as Spread."""
        return squash(given) in self.wide

    def with_unit(self, position: int) -> str:
        """A heading, followed by whatever a row of units says of its column."""
        return heading_with_unit(self.headings[position], self.units.get(position, ""))

    def position(self, given: object) -> int | None:
        """The position of the column that a key names, by its heading with or without its unit."""
        position = position_among(self.headings, given)
        if position is None and self.units:
            return position_among([*map(self.with_unit, range(len(self.headings)))], given)
        return position

    def column(self, given: object, key: str) -> Column:
        """The column that a key, such as `where`, names."""
        position = self.position(given)
        if position is None:
            remedy = suggest(given, filter(None, self.headings))
            raise InputError(f"{key} names the column {given!r}, which is not there. {remedy}")
        return Column(position, self.headings[position])


def is_column(given: object, position: int, heading: str) -> bool:
    """Whether a heading in any case, or a number from 1, names the column at this position."""
    return given == position + 1 if type(given) is int else squash(given) == squash(heading)


def position_among(headings: list[str], given: object) -> int | None:
    """Where a column is that is given by its heading, in any case, or by its number from 1."""
    if str(given) in headings:
        return headings.index(str(given))
    if type(given) is int:
        return given - 1 if 0 < given <= len(headings) else None
    names = [squash(heading) for heading in headings]
    return names.index(squash(given)) if squash(given) in names else None


def heading_with_unit(heading: str, unit: str) -> str:
    """Such as "Coupon (bp)". A unit that ends the heading already is not repeated."""
    is_new = heading and unit and not (squash(unit) and squash(heading).endswith(squash(unit)))
    return f"{heading} ({unit})" if is_new else heading
