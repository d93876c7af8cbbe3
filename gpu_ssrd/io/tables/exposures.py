"""A table of entities and the exposure to each."""

import math
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io.tables.cells import is_missing, text_of
from gpu_ssrd.io.tables.header import Column, position_among
from gpu_ssrd.io.tables.money import MULTIPLES, multiple_in_titles, split_money, unknown_unit
from gpu_ssrd.io.tables.plain import Plain, read_plain
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.totals import ROUNDING, says_total
from gpu_ssrd.io.tables.vocabulary import ENTITY_NAMES, Schema, squash
from gpu_ssrd.notices import Kind, warn, warn_at
from gpu_ssrd.support.text import quoted

_NAMES = {  # of several that a table has, the first is taken
    "entity": (*ENTITY_NAMES, "name", "counterparty"),
    "exposure": ("exposure", "exposures", "ead", "exposureatdefault", "notional", "amount"),
}


def read_exposures(given: Any, folder: Path) -> Mapping[str, Any]:
    """From a table. A mapping from entities to numbers is returned as it is."""
    if isinstance(given, Mapping) and all(isinstance(v, int | float) for v in given.values()):
        return given
    source = Source.parse(given, Schema(("entity",), ("exposure",)))
    wanted = 'entity and exposure. Name others with columns = { exposure = "its heading" }'
    table = read_plain(source, folder, partial(_is_header, source), wanted, has_totals=True)
    with located(table.origin):
        columns = _columns(table.header.headings, table.source)
        if "exposure" not in columns:  # as its row of units has changed its heading
            raise InputError(
                "Its row of units gives the exposures a unit that is not known. Give a currency, "
                "a multiple such as mm, or both."
            )
        of_name, of_amount = columns["entity"], columns["exposure"]
        multiple = _multiple(table, of_amount.heading)
        exposures: dict[str, float] = {}
        problems = Problems()
        for line in table.lines:
            name, amount = text_of(line.cells[of_name.position]), line.cells[of_amount.position]
            with problems.at(line, of_name):
                if not name:
                    raise InputError("Name the entity.")
                if name in exposures:
                    raise InputError("An earlier row is for this entity too. Give their sum.")
            exposures[name] = math.nan
            with problems.at(line, of_amount):
                if is_missing(amount):
                    raise InputError("Give the exposure, or remove the row.")
                exposures[name] = multiple * table.decimal(amount)
        problems.check()
    return exposures


def _multiple(table: Plain, heading: str) -> float:
    """What the heading, or else a title, multiplies the exposures by. A doubt is warned of."""
    stated = split_money(heading)[1]
    titled = None if stated else multiple_in_titles(table.header.titles)
    if unknown := unknown_unit(heading) or (None if titled in MULTIPLES else titled):
        warn_at(table.origin, f"{unknown!r} is no known unit, and does not scale the exposures.")
    if titled in MULTIPLES:
        warn_at(table.origin, f"the exposures are read in {titled}, as its title says.")
    return 10.0 ** MULTIPLES.get(stated or titled or "ones", 0)


def without_total(exposures: Mapping[str, float], entities: Collection[str]) -> dict[str, float]:
    """The exposures without a last one that adds up the others, unless it is to a known entity.

    In a table of two columns, only the market tells a total from a company named Total.
    """
    *others, last = exposures
    total = sum(exposures[name] for name in others)
    is_sum = bool(others) and math.isclose(total, exposures[last], rel_tol=ROUNDING)
    if not is_sum or not says_total(last) or last in entities:
        return dict(exposures)
    message = f"The exposure to {quoted(last)} is the sum of the others, and was left out."
    warn(Kind.OMITTED, "exposures", message)
    return {name: exposures[name] for name in others}


def _is_header(source: Source, row: list[str]) -> bool:
    return len({column.position for column in _columns(row, source).values()}) == len(_NAMES)


def _columns(headings: list[str], source: Source) -> dict[str, Column]:
    """The columns of the entities and of their exposures, as far as these headings have them."""
    stems = ["" if source.ignores(text) else _stem(text) for text in headings]
    columns = {}
    for key, names in _NAMES.items():
        if key in source.columns:
            position = position_among(headings, source.columns[key])
        else:
            position = next((stems.index(name) for name in names if name in stems), None)
        if position is not None:
            columns[key] = Column(position, headings[position])
    return columns


def _stem(heading: str) -> str:
    """A heading without its currency and its multiple, if it has them."""
    rest, multiple, currency = split_money(heading)
    return rest if multiple or currency else squash(heading)
