"""Which of a header's columns are read, and as what."""

import re
from dataclasses import dataclass

from gpu_ssrd.errors import InputError, suggest, warn
from gpu_ssrd.io.tables.header import Column, Finder, Header, listing
from gpu_ssrd.io.tables.vocabulary import QUANTITIES, TIMES, VAGUE, readings, squash

GUESSED = -1  # the rank of a wide table's first column, which holds dates or else names


@dataclass(frozen=True)
class Layout:
    kind: str  # the canonical value column
    values: list[Column]  # one in a long table, and one for each tenor in a wide one
    others: dict[str, Column]  # times and extras
    date: Column | None  # the as-of date

    @property
    def wide(self) -> bool:
        return self.values[0].tenor is not None

    @property
    def columns(self) -> list[Column]:
        return [*self.values, *self.others.values(), *([self.date] if self.date else [])]


def lay_out(header: Header, finder: Finder, origin: str) -> Layout:
    schema, source = finder.schema, finder.source
    for name, heading in source.columns.items():
        if name not in header.found and squash(heading) not in header.wide:
            raise InputError(f"There is no column {heading!r}. {suggest(heading, header.headings)}")
    others = {
        name: _one(name, header.found[name])
        for name in (*schema.times, "date", *schema.extras)
        if name in header.found
    }
    date = others.pop("date", None)
    if header.wide:
        kind, values = _wide_values(header, finder)
        corner = Column(0, header.headings[0]) if values[0].position else None
        others = {name: c for name, c in others.items() if name not in ("maturity", "length")}
        if corner and date is None and all(column.position for column in others.values()):
            if "expiry" not in schema.times:
                date = corner._replace(rank=GUESSED)
            elif re.match("exp|opt|index$|$", squash(corner.heading)):
                others.setdefault("expiry", corner)  # of a matrix of expiries and lengths
        unread = header.other_tenors([*values, *others.values()])
        if unread and kind not in source.columns:
            warn(
                f"{origin}: only the columns headed like {values[0].heading!r} were read, and not "
                f"{listing(map(repr, unread))}. Rename any that belong."
            )
    else:
        kind, values = _long_value(header, finder, origin)
        if "maturity" in others:
            others.pop("length", None)
        elif "length" not in others and date:
            others["maturity"], date = _dates(header.found["date"], "date" in source.columns)
    if "expiry" in schema.times and "expiry" not in others:
        raise InputError('No heading stands for expiry. Add columns = { expiry = "its heading" }.')
    for name in others.keys() & source.constants.keys():
        raise InputError(f"{name} is both a key and the column {others[name].heading!r}. Keep one.")
    layout = Layout(kind, values, others, date)
    finder.check_spelling(header, layout.columns)
    return layout


def _one(name: str, candidates: list[Column]) -> Column:
    """Times may stand side by side, as a tenor and its date do. Other columns must be alone."""
    best = min(column.rank for column in candidates)
    rivals = [c for c in candidates if c.rank == best or name not in (*TIMES, "date")]
    if len(rivals) > 1:
        raise InputError(
            f"The columns {listing(repr(c.heading) for c in rivals)} may each be {name}. Keep one, "
            f'or choose with columns = {{ {name} = "{rivals[0].heading}" }}.'
        )
    return rivals[0]


def _dates(candidates: list[Column], chosen: bool) -> tuple[Column, Column | None]:
    """The maturity and the as-of date, in a table whose only times are dates."""
    plain = [c for c in candidates if chosen or squash(c.heading).startswith("date")]
    if not plain:
        heading = candidates[0].heading
        raise InputError(
            f"No heading stands for maturity: {heading!r} is the day of the quote. Add a column "
            f'of maturities, or set columns = {{ maturity = "{heading}" }}.'
        )
    as_of = [column for column in candidates if column not in plain]
    return _one("maturity", plain), _one("date", as_of) if as_of else None


def _choose_kind(present: list[str], finder: Finder, headings: str) -> tuple[str, str]:
    """The canonical value column, and the one of those `present` that holds it."""
    schema, source = finder.schema, finder.source
    kind = source.kind or next((name for name in source.columns if name in schema.values), None)
    named = [name for name in present if name != VAGUE]
    if kind in named:
        return kind, kind
    if kind is None and len(named) == 1:
        return named[0], named[0]
    if kind is None and named:
        raise InputError(f"It holds several kinds of value. Set kind to one of: {listing(named)}.")
    if kind is None and schema.default is None:
        raise InputError(
            f"Nothing says what the values under {headings} are. Set kind to one of: "
            f"{listing(schema.values)}."
        )
    if VAGUE in present:
        return kind or schema.default or "", VAGUE
    if (kind, named) == ("quoted_spread_bp", ["spread_bp"]):  # people call both a spread
        return "quoted_spread_bp", "spread_bp"
    raise InputError(f"kind is {kind!r}, but the headings give {listing(named)}. Correct kind.")


def _long_value(header: Header, finder: Finder, origin: str) -> tuple[str, list[Column]]:
    present = [name for name in (*finder.schema.values, VAGUE) if name in header.found]
    first = header.found[present[0]][0]
    if present == [VAGUE] and finder.source.kind is None and "par_rate" in finder.schema.values:
        if "instrument" in {*header.found, *finder.source.constants}:
            return "par_rate", [_one("par_rate", header.found[VAGUE])]
        if any(name == "rate" for name, _ in readings(first.heading)):
            warn(
                f"{origin}: the column {first.heading!r} was read as continuously compounded zero "
                'rates. Confirm that with kind = "zero_rate", or set kind = "par_rate".'
            )
            return "zero_rate", [_one("zero_rate", header.found[VAGUE])]
    kind, holder = _choose_kind(present, finder, repr(first.heading))
    return kind, [_one(kind, header.found[holder])]


def _wide_values(header: Header, finder: Finder) -> tuple[str, list[Column]]:
    kinds = {label: finder.kind_of(label) for label in header.wide}
    known = {label: kind for label, kind in kinds.items() if kind} or dict.fromkeys(kinds, VAGUE)
    shown = listing((c.heading for label in known for c in header.wide[label]), 3)
    kind, holder = _choose_kind(list(dict.fromkeys(known.values())), finder, shown)
    labels = [label for label in known if known[label] == holder]
    if len(labels) > 1:
        raise InputError(
            f"There are tenors under each of {listing(map(repr, labels))}. Choose with columns = "
            f'{{ {kind} = "{labels[0]}" }}.'
        )
    if kinds[labels[0]] is None and finder.source.kind is None:
        raise InputError(
            f"Nothing says that {shown} are of a {QUANTITIES[kind].noun}. Set kind to one of: "
            f"{listing(finder.schema.values)}."
        )
    return kind, header.wide[labels[0]]
