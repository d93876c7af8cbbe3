"""Which of a header's columns are read, and as what."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import kinds, remedies
from gpu_ssrd.io.tables.header import GUESSED, Column, Header, Line
from gpu_ssrd.io.tables.names import Names
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import TIMES, squash
from gpu_ssrd.io.tables.wide import other_tenors
from gpu_ssrd.notices import warn_at

_ONLY_FOR = {  # columns that mean nothing beside other kinds of value
    "instrument": ("par_rate",),
    "convexity": ("par_rate",),
    "shift": ("black_vol",),
}
_STEMS = {"strike": "strike", "strike_bp": "strike", "recovery": "recovery", "shift": "shift|displ"}


@dataclass(frozen=True)
class Layout:
    kind: str  # the canonical value column
    values: list[Column]  # one in a long table, and one for each tenor in a wide one
    others: dict[str, Column]  # times and extras
    date: Column | None  # the as-of date
    overridden: dict[str, Column] = field(default_factory=dict)  # by a key of the same name

    @property
    def wide(self) -> bool:
        return self.values[0].tenor is not None

    @property
    def columns(self) -> list[Column]:
        return [*self.values, *self.others.values(), *([self.date] if self.date else [])]


def lay_out(header: Header, lines: Sequence[Line], names: Names, origin: str) -> Layout:
    schema, source = names.schema, names.source
    found = dict(header.found)
    for name, heading in source.columns.items():
        if name not in found and not header.has_label(heading):
            found[name] = [header.column(heading, "columns")._replace(rank=1)]
    if header.wide:
        kind, values = kinds.wide_values(header, names)
    else:
        typed = kinds.instrument_column(header, lines, names)
        kind, holder = kinds.long_value(header, lines, names, typed, origin)
        values = [_one(kind, found[holder], source)]
        if typed and "instrument" not in found:
            found["instrument"] = [typed]
    others = {
        name: _one(name, found[name], source)
        for name in (*schema.times, "date", *schema.extras)
        if name in found and kind in _ONLY_FOR.get(name, (kind,))
    }
    date = others.pop("date", None)
    if header.wide:
        others = {name: c for name, c in others.items() if name not in ("maturity", "length")}
        if values[0].position and date is None and all(c.position for c in others.values()):
            date = _read_corner(header, names, others)
        _report_other_tenors(header, [*values, *others.values()], kind, source, origin)
    elif "maturity" in others:
        others.pop("length", None)
    elif "length" not in others and date:
        others["maturity"], date = _dates(found["date"], source)
    if "expiry" in schema.times and "expiry" not in others:
        raise InputError('No heading stands for expiry. Add columns = { expiry = "its heading" }.')
    overridden = {name: others.pop(name) for name in source.constants if name in others}
    layout = Layout(kind, values, others, date, overridden)
    _check_spelling(header, layout, names)
    return layout


def _read_corner(header: Header, names: Names, others: dict[str, Column]) -> Column | None:
    """A wide table's first column: expiries, which join `others`, or perhaps the as-of date."""
    corner = Column(0, header.headings[0])
    if names.source.ignores(corner.heading):
        return None
    if "expiry" not in names.schema.times:
        return corner._replace(rank=GUESSED)
    if re.match("exp|opt|index$|$", squash(corner.heading)):
        others.setdefault("expiry", corner)
    return None


def _report_other_tenors(
    header: Header, taken: list[Column], kind: str, source: Source, origin: str
) -> None:
    unread = [h for h in other_tenors(header.headings, taken) if not source.ignores(h)]
    if unread and kind not in source.columns:
        warn_at(
            origin,
            f"only the columns headed like {taken[0].heading!r} were read, and not "
            f"{listing(map(repr, unread))}. Rename any that belong.",
        )


def _one(name: str, candidates: list[Column], source: Source) -> Column:
    """Times may stand side by side, as a tenor and its date do. Other columns must be alone."""
    best = min(column.rank for column in candidates)
    rivals = [c for c in candidates if c.rank == best or name not in (*TIMES, "date")]
    rivals = [c for c in rivals if c.heading == source.columns.get(name)] or rivals
    if len(rivals) > 1:
        first = next((c for c in rivals if "mid" in squash(c.heading)), rivals[0])
        is_repeated = sum(column.heading == first.heading for column in rivals) > 1
        key = remedies.columns(
            source, **{name: first.position + 1 if is_repeated else first.heading}
        )
        raise InputError(
            f"The columns {listing(repr(c.heading) for c in rivals)} may each be {name}. Keep one, "
            f"or choose with {key}."
        )
    return rivals[0]


def _dates(candidates: list[Column], source: Source) -> tuple[Column, Column | None]:
    """The maturity and the as-of date, in a table whose only times are dates."""
    chosen = "date" in source.columns
    plain = [c for c in candidates if chosen or squash(c.heading).startswith("date")]
    if not plain:
        raise InputError(
            f"No heading stands for maturity: {candidates[0].heading!r} is the day of the quote. "
            'Add a column of maturities, or name it with columns = { maturity = "its heading" }.'
        )
    as_of = [column for column in candidates if column not in plain]
    return _one("maturity", plain, source), _one("date", as_of, source) if as_of else None


def _check_spelling(header: Header, layout: Layout, names: Names) -> None:
    """A column that was meant to be read must not pass for a remark."""
    source, used = names.source, {column.position for column in layout.columns}
    absent = [
        name
        for name in names.schema.extras
        if name not in (*header.found, *layout.others, *source.constants, "start", "convexity")
        and layout.kind in _ONLY_FOR.get(name, (layout.kind,))
    ]
    problems = Problems()
    for index, heading in enumerate(header.headings):
        if index in used or names.identify(index, heading) or source.ignores(heading):
            continue
        for name in absent:
            given, spellings = squash(heading), [names.schema.names(name)[0], squash(name)]
            alike = difflib.get_close_matches(given, spellings, cutoff=0.8)
            within = name in _STEMS and re.search(_STEMS[name], given)
            if (alike or within) and not kinds.is_offset(heading):
                problems.add(
                    f"The column {heading!r} is not known. If it is {name}, set "
                    f"{remedies.columns(source, **{name: heading})}. If it has no bearing, set "
                    f"{remedies.ignore(source, heading)}."
                )
                break
    problems.check()
