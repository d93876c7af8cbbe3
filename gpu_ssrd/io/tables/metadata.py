"""What the rows between a header and its quotes say of each column, such as its unit."""

from collections.abc import Sequence

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import is_missing, is_number, text_of
from gpu_ssrd.io.tables.header import Header, Line
from gpu_ssrd.io.tables.layout import Layout
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.top import is_term
from gpu_ssrd.io.tables.unit_rows import unit_in
from gpu_ssrd.io.tables.vocabulary import (
    DESCRIPTIONS,
    IDENTITIES,
    LABELS,
    UNIT_WORDS,
    squash,
    suits,
)

_UNITS = ("unit", "units")
_SCALES = ("multiplier", "scale", "scaling")
_DESCRIPTIONS = (*DESCRIPTIONS, "timeperiod", "date", "dates")


def read_metadata(
    header: Header, layout: Layout, lines: Sequence[Line]
) -> tuple[int, dict[str, str]]:
    """How many rows describe a wide table's series, and the stated units by canonical column."""
    units = _from_row_of_units(header, layout)
    for count, line in enumerate(lines):
        stated = _described(header, layout, line) if layout.wide else None
        if stated is None:
            return count, units
        units |= stated
    return len(lines), units


def _from_row_of_units(header: Header, layout: Layout) -> dict[str, str]:
    """A unit that suits no value is refused. Under another column, such a word is a remark."""
    units = {}
    for name, column in layout.others.items():
        unit = unit_in(header.units.get(column.position, ""))
        if unit and suits(name, unit):
            units[name] = unit
    texts = {header.units[c.position] for c in layout.values if c.position in header.units}
    if not texts:
        return units
    unit, *rivals = {unit_in(text) for text in texts}
    if rivals or unit is None or not suits(layout.kind, unit):
        raise InputError(
            f"Its row of units gives {listing(map(repr, sorted(texts)))} for the values. Give one "
            "unit for all of them: %, bp or decimal."
        )
    return units | {layout.kind: unit}


def _described(header: Header, layout: Layout, line: Line) -> dict[str, str] | None:
    """The units that a row of descriptions gives. None if it is a row of quotes."""
    holds_names = squash(header.headings[0]) in (*IDENTITIES, *LABELS)  # DAY is a ticker
    unit = unit_in(text_of(line.cells[0]))
    if unit and suits("maturity", unit) and not holds_names:  # the tenors again, as in "years:"
        return {}
    return _labelled(layout, line)


def _labelled(layout: Layout, line: Line) -> dict[str, str] | None:
    """From a row such as `Unit:, Percent:_Per_Year`, as central banks write them."""
    first = text_of(line.cells[0])
    texts = {text_of(line.cells[column.position]) for column in layout.values}
    texts = {text for text in texts if not is_missing(text)}
    if squash(first) in _SCALES:
        if texts - {"1"}:
            raise InputError(
                f"Row {line.number} gives the multiplier {listing(sorted(texts))}, and only 1 is "
                "read. Multiply the values, and delete that row."
            )
        return {}
    if squash(first) in _UNITS:
        return _one_unit(layout.kind, line, texts)
    is_label = squash(first) in _DESCRIPTIONS or (first.endswith(":") and not is_term(first))
    has_figures = any(map(is_number, texts)) and squash(first) != "publicationdate"
    return {} if is_label and not has_figures else None


def _one_unit(kind: str, line: Line, texts: set[str]) -> dict[str, str]:
    words = [word for word, unit in UNIT_WORDS.items() if suits(kind, unit)]
    units = {next((UNIT_WORDS[w] for w in words if squash(t).startswith(w)), None) for t in texts}
    if len(units) > 1:
        raise InputError(
            f"Row {line.number} gives several units: {listing(sorted(texts))}. Keep the columns "
            "of one unit, and list the others in ignore."
        )
    unit = units.pop() if units else None
    return {kind: unit} if unit else {}
