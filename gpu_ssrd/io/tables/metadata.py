"""The rows between a header and its data, which give units or describe each column."""

from collections.abc import Sequence

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import is_missing, is_number, text_of
from gpu_ssrd.io.tables.header import Header, Line
from gpu_ssrd.io.tables.layout import Layout
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.top import is_term
from gpu_ssrd.io.tables.vocabulary import IDENTITIES, LABELS, UNIT_WORDS, squash, suits

_UNITS = ("unit", "units")
_SCALES = ("multiplier", "scale", "scaling")
_DESCRIPTIONS = (
    *("description", "title", "currency", "frequency", "type", "source", "publicationdate"),
    *("uniqueidentifier", "identifier", "seriesid", "seriescode", "mnemonic", "code"),
    *("timeperiod", "date", "dates"),
)


def read_metadata(
    header: Header, layout: Layout, lines: Sequence[Line]
) -> tuple[int, dict[str, str]]:
    """How many such rows there are, and the units that they give, by canonical column."""
    units: dict[str, str] = {}
    for count, line in enumerate(lines):
        stated = _units(header, layout, line)
        if stated is None and layout.wide:
            stated = _labelled(layout, line)
        if stated is None:
            return count, units
        units |= stated
    return len(lines), units


def _units(header: Header, layout: Layout, line: Line) -> dict[str, str] | None:
    """From a row of units, or of the same maturities in another unit."""

    def unit(name: str, position: int) -> str | None:
        found = UNIT_WORDS.get(squash(line.cells[position]).removeprefix("in"))
        return found if found and suits(name, found) else None

    holds_names = squash(header.headings[0]) in (*IDENTITIES, *LABELS)  # DAY is a ticker
    if layout.wide and not holds_names and unit("maturity", 0):
        return {}
    stated = {unit(layout.kind, column.position) for column in layout.values}
    if None in stated or len(stated) > 1:
        return None
    columns = {**layout.others, layout.kind: layout.values[0]}
    return {name: found for name, c in columns.items() if (found := unit(name, c.position))}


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
