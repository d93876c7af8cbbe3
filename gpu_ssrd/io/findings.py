"""All that must be said of a list of trades or scenarios: one error, or else a few warnings."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.remedies import listing, setting
from gpu_ssrd.notices import Kind, warn_at
from gpu_ssrd.support.assumptions import Assumable
from gpu_ssrd.support.many import Faults
from gpu_ssrd.support.text import quoted

MOST_PLACES = 20  # that one sentence lists
MOST_REASONS = 3  # that are given for one column
Marked = TypeVar("Marked", bound=Assumable)


class Findings:
    """Faults, assumptions and notes, by place. A place is such as "Row 3"."""

    def __init__(self, origin: str, ignored: Sequence[str] = (), things: str = "rows") -> None:
        self.origin = origin
        self.names: dict[str, str] = {}  # of the trade or the scenario in each place
        self._ignored = ignored  # the headings that the job ignores already
        self._things = things
        self._table_faults: list[str] = []
        self._table_notes: list[tuple[str, Kind]] = []
        self._column_faults: dict[str, dict[str, list[str]]] = {}  # by heading, then by message
        self._faults: dict[str, list[str]] = {}
        self._assumptions: dict[str, list[str]] = {}
        self._notes: dict[str, list[str]] = {}

    def afresh(self) -> "Findings":
        """Findings on the same table, with none so far."""
        return Findings(self.origin, self._ignored, self._things)

    @contextmanager
    def of(self, place: str) -> Iterator[None]:
        """Keeps an InputError as a fault of this place."""
        try:
            yield
        except InputError as error:
            self.refuse(place, str(error))

    def refuse(self, place: str, *messages: str) -> None:
        _extend(self._faults, place, messages)

    def refuse_table(self, message: str) -> None:
        self._table_faults.append(message)

    def refuse_column(self, heading: str, message: str, place: str | None = None) -> None:
        """The error goes on to offer `ignore` for this column."""
        places = self._column_faults.setdefault(heading, {}).setdefault(message, [])
        places += [place] if place else []

    def assume(self, place: str, *sentences: str) -> None:
        _extend(self._assumptions, place, sentences)

    def note(self, place: str, *sentences: str) -> None:
        _extend(self._notes, place, sentences)

    def note_table(self, message: str, kind: Kind = Kind.INPUT) -> None:
        self._table_notes.append((message, kind))

    def marked(self, place: str, thing: Marked) -> Marked:
        """The trade or the scenario of this place, with what was assumed of it."""
        return thing.assuming(*self._assumptions[place]) if place in self._assumptions else thing

    def report(self) -> None:
        """Raises one error for all the faults. If there are none, it warns of the rest."""
        if lines := [*self._table_faults, *self._column_lines(), *self._row_lines()]:
            raise InputError(f"{self.origin}: " + "\n".join(lines))
        if assumed := self._by_sentence(self._assumptions):
            message = f"some terms were assumed, so their figures are marked. {' '.join(assumed)}"
            warn_at(self.origin, message, Kind.ASSUMED)
        for note in self._by_sentence(self._notes):
            warn_at(self.origin, note)
        for message, kind in self._table_notes:
            warn_at(self.origin, message, kind)

    def _column_lines(self) -> list[str]:
        lines = []
        for heading, faults in self._column_faults.items():
            places = list(dict.fromkeys(place for found in faults.values() for place in found))
            where = f" See {listing((place.lower() for place in places), 5)}." if places else ""
            ignore = setting("ignore", [*self._ignored, heading])
            reasons = " ".join(list(faults)[:MOST_REASONS])
            verdict = "is not known" if reasons.startswith("If it is") else "cannot be read"
            lines.append(
                f"The column {heading!r} {verdict}. {reasons} "
                f"If it has no bearing, set {ignore}.{where}"
            )
        if len(lines) > 1:
            ignore = setting("ignore", [*self._ignored, *self._column_faults])
            lines.append(f"If none of these columns has a bearing, set {ignore}.")
        return lines

    def _row_lines(self) -> list[str]:
        faults = Faults(self._things)
        for place in sorted(self._faults, key=_number):
            faults.add(place, " ".join(self._faults[place]))
        return faults.lines()

    def _by_sentence(self, sentences: dict[str, list[str]]) -> list[str]:
        """Each sentence once, after the places of which it holds."""
        places: dict[str, list[str]] = {}
        for place in sorted(sentences, key=_number):
            name = self.names.get(place)
            is_named = name and name != place.lower()
            for sentence in sentences[place]:
                places.setdefault(sentence, []).append(
                    f"{place} ({quoted(name)})" if is_named else place
                )
        return [f"{listing(found, MOST_PLACES)}: {sentence}" for sentence, found in places.items()]


def _extend(found: dict[str, list[str]], place: str, sentences: Iterable[str]) -> None:
    for sentence in sentences:
        if sentence not in found.setdefault(place, []):
            found[place].append(sentence)


def _number(place: str) -> int:
    return int(place.split()[1])
