"""What kind of value a table holds, and under which headings."""

import re
from collections.abc import Sequence

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.cells import choice_of, is_missing, text_of
from gpu_ssrd.io.tables.contracts import names_contract, names_month
from gpu_ssrd.io.tables.header import BY_CONTENT, Column, Header, Line
from gpu_ssrd.io.tables.names import FUTURE_PRICES, Names
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.vocabulary import (
    QUANTITIES,
    SECTION,
    VAGUE,
    readings,
    squash,
    words_of,
)
from gpu_ssrd.notices import warn_at

SAMPLE = 2000  # rows that are looked at
_TYPE = re.compile(
    f"(rate|quote|product|inst|instr|security|asset|)type|kind|product|instr?|{SECTION}"
)
_PAR_WORDS = {"swap", "swaps", "irs", "ois", "par", "deposit", "deposits", "fra", "futures"}
_ZERO_WORDS = {"zero", "zeros", "zc", "spot"}


def is_offset(heading: str) -> bool:
    """Whether a heading gives strikes by their distance from the forward rate."""
    words = "offset|moneyness|relative|relstrike|atmspread|toatm|^spread(bps?)?$"
    return bool(re.search(words, squash(heading)))


def _heads_types(heading: str) -> bool:
    """Whether a row says under this heading what it is a quote of."""
    return _TYPE.fullmatch(squash(heading)) is not None


def _texts(lines: Sequence[Line], position: int) -> set[str]:
    texts = {text_of(line.cells[position]) for line in lines[:SAMPLE]}
    return {text for text in texts if not is_missing(text)}


def instrument_column(header: Header, lines: Sequence[Line], names: Names) -> Column | None:
    """A column that is full of instruments, or is headed Type and holds some.

    Elsewhere than under Type, a letter is no instrument, and nor is an index such as Euribor.
    """
    if "instrument" not in names.schema.extras:
        return None
    candidates = []
    for position, heading in enumerate(header.headings):
        if names.identify(position, heading) or names.source.ignores(heading):
            continue
        texts = _texts(lines, position)
        if len(texts) > 20:
            continue
        known = {text: choice_of(text, "instrument") for text in texts}
        plain = [t for t in texts if known[t] and len(t) > 1 and not squash(t).endswith("ibor")]
        is_type = _heads_types(heading)
        if any(known.values()) if is_type else plain and all(known.values()):
            merit = is_type, len(set(known.values()))
            candidates.append((merit, Column(position, heading, None, BY_CONTENT)))
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def long_value(
    header: Header, lines: Sequence[Line], names: Names, typed: Column | None, origin: str
) -> tuple[str, str]:
    """The canonical value column, and the key of `header.found` that holds it."""
    present = [name for name in (*names.schema.values, VAGUE) if name in header.found]
    heading = header.found[present[0]][0].heading
    if present == [VAGUE] and names.source.kind is None and "par_rate" in names.schema.values:
        if _has_instruments(header, lines, names, typed):
            return "par_rate", VAGUE
        if squash(heading) in FUTURE_PRICES:
            raise InputError(
                f"Nothing says what {heading!r} holds. For the prices of futures, set instrument = "
                '"future". For those of zero bonds, set kind = "discount_factor".'
            )
        is_rate = any(name == "rate" for name, _ in readings(heading))
        if is_rate and not typed and not _may_be_par(header, lines, names):
            if "compounding" not in (*header.found, *names.source.constants):
                warn_at(
                    origin,
                    f"the column {heading!r} was read as continuously compounded zero "
                    'rates. Confirm that with kind = "zero_rate", or set kind = "par_rate".',
                )
            return "zero_rate", VAGUE
    _check_kind_is_there(header, names, present)
    return _choose_kind(present, names, repr(heading))


def _check_kind_is_there(header: Header, names: Names, present: list[str]) -> None:
    """A table of zero rates may hold the par rates too, under a heading such as Market Rate."""
    kind = names.source.kind
    if kind is None or kind in present or VAGUE in present:
        return
    for position, heading in enumerate(header.headings):
        hit = None if names.identify(position, heading) else names.identify_value(position, heading)
        if hit and hit[0] in (kind, VAGUE):
            raise InputError(
                f"kind is {kind!r}, but the headings give {listing(present)}. Correct kind, or "
                f"name its column: {remedies.columns(names.source, **{kind: heading})}."
            )


def _has_instruments(
    header: Header, lines: Sequence[Line], names: Names, typed: Column | None
) -> bool:
    if "instrument" in (*header.found, *names.source.constants):
        return True
    if typed and _heads_types(typed.heading):
        return True
    are_prices = any(squash(heading) in FUTURE_PRICES for heading in header.headings)
    is_contract = names_month if are_prices else names_contract
    positions = [column.position for column in header.found.get("maturity", ())]
    if are_prices:
        positions = list(range(len(header.headings)))
    return any(is_contract(text) for position in positions for text in _texts(lines, position))


def _may_be_par(header: Header, lines: Sequence[Line], names: Names) -> bool:
    """Whether a title speaks of swaps and not of zero rates, or the rows differ in their start."""
    words = {word for row in header.titles for cell in row for word in words_of(cell)}
    if words & _ZERO_WORDS or "compounding" in (*header.found, *names.source.constants):
        return False
    starts = {text for c in header.found.get("start", ()) for text in _texts(lines, c.position)}
    return bool(words & _PAR_WORDS) or len(starts) > 1


def _choose_kind(present: list[str], names: Names, headings: str) -> tuple[str, str]:
    """The canonical value column, and the one of those `present` that holds it."""
    schema, source = names.schema, names.source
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


def wide_values(header: Header, names: Names) -> tuple[str, list[Column]]:
    kinds = {label: names.kind_of(label) for label in header.wide}
    if not any(kinds.values()):
        for label, columns in header.wide.items():
            hit = names.identify_value(0, re.sub(r"\d+ ?[A-Za-z]+", " ", columns[0].heading))
            kinds[label] = hit[0] if hit and names.source.kind in (None, hit[0]) else None
    known = {label: kind for label, kind in kinds.items() if kind} or dict.fromkeys(kinds, VAGUE)
    shown = listing((c.heading for label in known for c in header.wide[label]), 3)
    kind, holder = _choose_kind(list(dict.fromkeys(known.values())), names, shown)
    labels = [label for label in known if known[label] == holder]
    if len(labels) > 1:
        raise InputError(
            f"There are tenors under each of {listing(map(repr, labels))}. Choose with "
            f"{remedies.columns(names.source, **{kind: labels[0]})}."
        )
    if kinds[labels[0]] is None and names.source.kind is None:
        raise InputError(
            f"Nothing says that {shown} are of a {QUANTITIES[kind].noun}. Set kind to one of: "
            f"{listing(names.schema.values)}."
        )
    return kind, header.wide[labels[0]]
