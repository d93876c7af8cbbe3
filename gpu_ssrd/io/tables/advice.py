"""What to tell the user of a table in which no header was found."""

import re
from collections.abc import Sequence

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.cells import is_date, is_number
from gpu_ssrd.io.tables.names import Names
from gpu_ssrd.io.tables.remedies import listing, with_article
from gpu_ssrd.io.tables.top import Top, full_of, is_data, is_figure, is_tenor, is_term
from gpu_ssrd.io.tables.vocabulary import FORWARD_WORDS, QUANTITIES, TIMES, words_of

Rows = Sequence[Sequence[str]]
_MIDDLE = {"atm", "mid", "close", "last"}  # words that mark the figure to take among several


def no_header(tops: Sequence[Top], names: Names) -> InputError:
    candidates = [(top, k) for top in tops if (k := _likeliest_header(top, names)) is not None]
    if not candidates:
        return InputError("It is empty. Give a header and at least one row.")
    top, k = max(candidates, key=lambda pair: _merit(pair[0], pair[1], names))
    if names.source.file and is_data(top.rows[k]) and not names.among(top.rows[k]):
        return _no_headings(top, k, names)
    return _unknown_headings(top.rows[k], top.under(k), names)


def _merit(top: Top, k: int, names: Names) -> tuple[bool, int]:
    return bool(top.under(k)) or is_data(top.rows[k]), len(names.among(top.rows[k]))


def _likeliest_header(top: Top, names: Names) -> int | None:
    """The row with most known headings; else that above the data; else the first of the data."""
    rows = top.rows if names.source.file else top.rows[:1]
    filled = [k for k, row in enumerate(rows) if any(row)]
    known = {k: len(names.among(rows[k])) for k in filled if not is_data(rows[k])}
    if known and max(known.values()):
        return max(known, key=lambda k: (known[k], sum(map(bool, rows[k]))))
    first = next((k for k in filled if is_data(rows[k])), None)
    if first is None:
        return filled[0] if filled else None
    above = [k for k in filled if k < first and len(rows[k]) == len(rows[first])]
    return above[-1] if above and sum(map(bool, rows[above[-1]])) > 1 else first


def _no_headings(top: Top, k: int, names: Names) -> InputError:
    rows = [top.rows[k], *top.under(k)]
    free = list(range(len(rows[0])))
    times = _pick_times(_times_needed(names, []), rows, free)
    numbers: dict[str, str | int] = {name: position + 1 for name, position in times.items()}
    figures = [k + 1 for k in free if k not in times.values() and full_of(is_figure, rows, k)]
    problem = f"It has no header: its first row is {listing(map(repr, rows[0]))}."
    if not times or not figures:
        return InputError(f"{problem} {_whole_header(names)}.")
    check = f" Its figures are in the columns {listing(figures)}." if len(figures) > 1 else ""
    offers = _offers(names, numbers, figures[0])
    return InputError(f"{problem} Add one, or number the columns: set {offers}.{check}")


def _unknown_headings(headings: list[str], rows: Rows, names: Names) -> InputError:
    found = names.among(headings, loosely=not is_data(headings))
    taken = {c.position for name, columns in found.items() for c in columns if name != "start"}
    free = [k for k, h in enumerate(headings) if k not in taken and not names.source.ignores(h)]
    needed = _times_needed(names, list(found))
    has_value = any(map(names.is_value, found))
    wanted = [*needed[-1:]] or list(names.schema.values)
    shown = listing(map(repr, filter(None, headings)))
    problem = f"No heading stands for {' or '.join(wanted)} among: {shown}."

    def handle(position: int) -> str | int:
        return headings[position] or position + 1

    times = _pick_times(needed, rows, free)
    figures = [k for k in free if k not in times.values() and full_of(is_figure, rows, k)]
    figures = [k for k in figures if k not in {c.position for c in found.get("start", ())}]
    if len(times) < len(needed) or not (has_value or figures):
        return InputError(f"{problem} {_whole_header(names)}.")
    chosen = {name: handle(position) for name, position in times.items()}
    if has_value and "par_rate" in names.schema.values and _is_an_expiry(chosen):
        starts = _columns(names, {"start": chosen["maturity"]})
        return InputError(
            f"{problem} If each rate's period ends then, as a SOFR future's does, set "
            f"{_columns(names, chosen)}. If it begins then, as a Euribor future's does, "
            f"set {starts}."
        )
    if has_value:
        return InputError(f"{problem} Set {_columns(names, chosen)}.")
    if "maturity" not in found and "date" in found and _are_coded([headings[k] for k in figures]):
        return InputError(
            f"{problem} If each of these is a maturity, nothing says whether its number counts "
            "months or years. Head the columns with tenors, such as 6M and 5Y."
        )
    best = max(figures, key=lambda k: bool(_MIDDLE.intersection(words_of(headings[k]))))
    if "par_rate" in names.schema.values and {*words_of(headings[best])} & {*FORWARD_WORDS}:
        has_starts = "start" in found and found["start"][0].position not in times.values()
        first = "If" if has_starts else "Forward rates need a column start, so add one. Then, if"
        return InputError(
            f"{problem} {first} each is the simple rate from its start, set "
            f'{_columns(names, chosen | {"par_rate": handle(best)})} and instrument = "fra".'
        )
    others = listing(repr(handle(k)) for k in figures if k != best)
    choices = f" Other figures are under {others}." if others else ""
    return InputError(f"{problem} Set {_offers(names, chosen, handle(best))}.{choices}")


def _is_an_expiry(chosen: dict[str, str | int]) -> bool:
    return bool(re.search("expir|last ?trad", str(chosen.get("maturity")).lower()))


def _are_coded(headings: Sequence[str]) -> bool:
    return len(headings) > 1 and all(re.search(r"\d", heading) for heading in headings)


def _times_needed(names: Names, has: Sequence[str]) -> list[str]:
    if "expiry" not in names.schema.times:
        return [] if {"maturity", "date"}.intersection(has) else ["maturity"]
    needed = [] if "expiry" in has else ["expiry"]
    return needed if {"maturity", "length"}.intersection(has) else [*needed, "length"]


def _pick_times(needed: Sequence[str], rows: Rows, free: Sequence[int]) -> dict[str, int]:
    """Columns of tenors are the likeliest, then of dates that differ, and then of numbers."""

    def order(k: int) -> int:
        if full_of(is_tenor, rows, k):
            return 0
        return 2 if full_of(is_number, rows, k) and not full_of(is_date, rows, k) else 1

    def is_one_day(k: int) -> bool:
        days = {row[k] for row in rows if k < len(row)}
        return len(rows) > 1 and len(days) == 1 and full_of(is_date, rows, k)

    usable = [k for k in free if full_of(is_term, rows, k) and not is_one_day(k)]
    positions = sorted(sorted(usable, key=order)[: len(needed)])
    return dict(zip(needed, positions, strict=False))


def _offers(names: Names, times: dict[str, str | int], value: str | int) -> str:
    """One key for each kind of value that the column may hold, as only the user knows which."""
    schema, source = names.schema, names.source
    kind = source.kind or next((name for name in source.columns if name in schema.values), None)
    kinds = [kind] if kind else schema.values
    if len(kinds) == 1:
        return _columns(names, times | {kinds[0]: value})
    offers = [
        f"{_columns(names, times | {kind: value})} if each is {with_article(QUANTITIES[kind].noun)}"
        for kind in kinds
    ]
    return ", or ".join(offers)


def _columns(names: Names, headings: dict[str, str | int]) -> str:
    """Without those of the job's that say nothing, or that these replace."""
    kept = {
        name: heading
        for name, heading in names.source.columns.items()
        if "".join(words_of(str(heading))) not in names.schema.names(name)
        and (name in (*TIMES, *names.schema.extras) or not any(map(names.is_value, headings)))
    }
    return remedies.setting("columns", kept | headings)


def _whole_header(names: Names) -> str:
    schema = names.schema
    return f"Give a header with {' and '.join(schema.times[:2])} and {' or '.join(schema.values)}"
