"""A table of entities and the exposure to each."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io.tables.cells import is_missing, text_of
from gpu_ssrd.io.tables.plain import read_plain
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import ENTITY_NAMES, Schema, squash
from gpu_ssrd.support.many import Faults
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

    def places(row: list[str]) -> list[int]:
        headings = ["" if source.ignores(heading) else squash(heading) for heading in row]
        chosen = {key: (squash(heading),) for key, heading in source.columns.items()}
        found = [[n for n in own if n in headings] for own in (_NAMES | chosen).values()]
        return [headings.index(names[0]) for names in found if names]

    wanted = 'entity and exposure. Name others with columns = { exposure = "its heading" }'
    table = read_plain(source, folder, lambda row: len(set(places(row))) == 2, wanted)
    of_name, of_amount = places(table.header.headings)
    exposures: dict[str, float] = {}
    faults = Faults("rows")
    for number, cells in table.lines:
        name, cell = text_of(cells[of_name]), cells[of_amount]
        with faults.of(f"Row {number}"):
            if not name or is_missing(cell):
                raise InputError("It lacks its entity or its exposure. Give both.")
            if name in exposures:
                raise InputError(f"An earlier row is for {quoted(name)} too. Give their sum.")
            with located(f"The exposure to {quoted(name)} is {text_of(cell)[:60]!r}"):
                exposures[name] = table.decimal(cell)
    with located(table.origin):
        faults.check()
    return exposures
